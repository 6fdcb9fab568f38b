//! A transaction with what varies between runs masked out.

use std::ops::Range;

use serde::Deserialize;

use crate::check::marks::{self, Masked};
use crate::output::tree;
use crate::record::{ChecksumKind, Protocol, Record, Side};

/// Fields and values that a sound driver changes from run to run.
const VOLATILE_KEYS: &[&str] = &[
    "transaction_id",
    "serial",
    "message_id",
    "session",
    "connection_id",
    "o_t_connection_id",
    "t_o_connection_id",
    "connection_serial",
    "originator_serial",
    "sequence_number",
    "sequence_count",
    "counter",
    "timestamp",
    "clock",
    "server_port",
    "target_port",
    "sender_context",
];

/// EtherNet/IP's sender context is no field where it is zero, but it varies all the same.
const SENDER_CONTEXT: Range<usize> = 12..20;

#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Entry {
    #[serde(default)]
    pub protocol: String,
    /// The device's IP address. Only the order in which addresses appear is compared.
    pub server: Option<String>,
    pub station: Option<u16>,
    #[serde(default)]
    pub operation: String,
    pub status: String,
    #[serde(default)]
    pub request: Bytes,
    #[serde(default)]
    pub response: Bytes,
    #[serde(default)]
    pub noise: Bytes,
    #[serde(default)]
    pub values: Vec<Reading>,
}

/// Empty where there is no such frame.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Bytes(pub Masked);

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Reading {
    pub key: String,
    pub name: String,
    pub reading: String,
    /// The bytes that hold it, from the first to the one after the last, in one frame or the other.
    pub request: Option<[usize; 2]>,
    pub response: Option<[usize; 2]>,
}

impl Reading {
    pub fn place(&self, side: Side) -> Option<Range<usize>> {
        let [start, end] = if side == Side::Request {
            self.request
        } else {
            self.response
        }?;
        Some(start..end)
    }
}

impl TryFrom<String> for Bytes {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let byte = |pair: &str| match pair {
            "??" => Some(None),
            _ => const_hex::decode_to_array(pair)
                .ok()
                .map(|[byte]| Some(byte)),
        };
        let bytes = text.split_whitespace().map(byte).collect::<Option<_>>();
        bytes
            .map(Self)
            .ok_or("expected pairs of hex digits or ??, with spaces between them")
    }
}

impl Bytes {
    pub fn mask(&mut self, range: Range<usize>) {
        self.0
            .iter_mut()
            .take(range.end)
            .skip(range.start)
            .for_each(|byte| *byte = None);
    }
}

impl Entry {
    pub fn of(record: &Record) -> Self {
        let readings = record
            .values
            .iter()
            .filter(|value| !VOLATILE_KEYS.contains(&value.label.key.as_str()));
        let values = readings.map(|value| {
            let range = value.span.range();
            let place = |side| (value.side == side).then_some([range.start, range.end]);
            Reading {
                key: value.label.key.clone(),
                name: value.label.name.clone(),
                reading: value.to_string(),
                request: place(Side::Request),
                response: place(Side::Response),
            }
        });
        Self {
            protocol: record.protocol.map_or("", Protocol::name).to_owned(),
            server: record.server().map(|server| server.ip().to_string()),
            station: record.station.map(|station| station.0),
            operation: record.operation.to_string(),
            status: record.status.name().to_owned(),
            request: steady_bytes(record, Side::Request),
            response: steady_bytes(record, Side::Response),
            noise: Bytes(
                record
                    .noise
                    .as_ref()
                    .map(|noise| marks::unmasked(&noise.bytes))
                    .unwrap_or_default(),
            ),
            values: values.collect(),
        }
    }

    pub fn bytes(&self, side: Side) -> &Bytes {
        if side == Side::Request {
            &self.request
        } else {
            &self.response
        }
    }

    pub fn bytes_mut(&mut self, side: Side) -> &mut Bytes {
        if side == Side::Request {
            &mut self.request
        } else {
            &mut self.response
        }
    }
}

fn steady_bytes(record: &Record, side: Side) -> Bytes {
    let Some(frame) = record.frame(side) else {
        return Bytes::default();
    };
    let mut bytes = Bytes(marks::unmasked(&frame.bytes));
    let fields = tree::rows(record, side)
        .into_iter()
        .map(|row| (row.key, row.span));
    let values = record
        .values
        .iter()
        .filter(|value| value.side == side)
        .map(|value| (value.label.key.as_str(), value.span));
    for (_, span) in fields
        .chain(values)
        .filter(|(key, _)| VOLATILE_KEYS.contains(key))
    {
        bytes.mask(span.range());
    }
    if record.protocol == Some(Protocol::Enip) {
        bytes.mask(SENDER_CONTEXT);
    }
    // A valid checksum says nothing more than the bytes under it, and a wrong one shows in the status.
    match frame.checksum.filter(|sum| sum.valid() == Some(true)) {
        Some(sum) if sum.kind == ChecksumKind::ScipSum => {
            let line_ends = memchr::memchr_iter(b'\n', &frame.bytes).skip(1);
            line_ends
                .filter(|&end| frame.bytes[end - 1] != b'\n')
                .for_each(|end| bytes.mask(end - 1..end));
        }
        Some(sum) => bytes.mask(sum.place.range()),
        None => {}
    }
    bytes
}
