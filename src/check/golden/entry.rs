//! A transaction with what varies between runs masked out.

use std::ops::Range;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::{spelling, volatile};
use crate::check::marks::{self, Masked};
use crate::record::printable::did_you_mean;
use crate::record::{Protocol, Record, Side, Status};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Entry {
    #[serde(default)]
    pub protocol: String,
    /// The device's IP address. It tells devices apart, and may change between runs.
    #[serde(default)]
    pub server: String,
    #[serde(default)]
    pub operation: String,
    /// Empty where only requests are compared.
    #[serde(default, deserialize_with = "known_status")]
    pub status: String,
    /// It stands for any number of equal ones in a row.
    #[serde(default)]
    pub cyclic: bool,
    #[serde(default)]
    pub request: Bytes,
    #[serde(default)]
    pub response: Bytes,
    #[serde(default)]
    pub noise: Bytes,
    #[serde(default)]
    pub values: Vec<Reading>,
    /// Its position in the golden file, or among the capture's records.
    #[serde(skip)]
    pub position: usize,
}

fn known_status<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    let (name, known) = (String::deserialize(from)?, Status::ALL.map(Status::name));
    if known.contains(&name.as_str()) {
        return Ok(name);
    }
    let suggestion = did_you_mean(&name, known);
    Err(D::Error::custom(format!(
        "unknown status `{name}`{suggestion}"
    )))
}

/// Empty where there is no such frame.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Bytes {
    pub masked: Masked,
    /// Known only in a capture. There `??` means "valid", and not "anything".
    checksum: Range<usize>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Reading {
    pub key: String,
    pub name: String,
    pub reading: String,
    /// The bytes that hold it, from the first to the one after the last, in one frame or the other.
    pub request: Option<[usize; 2]>,
    pub response: Option<[usize; 2]>,
    /// It shares a byte with an ignored value, so only its reading can show a change.
    #[serde(skip)]
    pub is_masked: bool,
}

impl Reading {
    pub fn place(&self, side: Side) -> Option<Range<usize>> {
        let [start, end] = match side {
            Side::Request => self.request,
            Side::Response => self.response,
        }?;
        Some(start..end)
    }

    /// The same point in the same bytes.
    pub fn is_twin_of(&self, other: &Self) -> bool {
        (&self.key, self.request, self.response) == (&other.key, other.request, other.response)
    }
}

impl TryFrom<String> for Bytes {
    type Error = String;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        spelling::read(&text).map(Self::new)
    }
}

impl Bytes {
    fn new(masked: Masked) -> Self {
        let checksum = 0..0;
        Self { masked, checksum }
    }

    fn of(record: &Record, side: Side) -> Self {
        let Some(frame) = record.frame(side) else {
            return Self::default();
        };
        let mut bytes = Self {
            masked: marks::unmasked(&frame.bytes),
            checksum: frame.checksum.map_or(0..0, |sum| sum.place.range()),
        };
        for place in volatile::places(record, side, frame) {
            bytes.mask(place);
        }
        bytes
    }

    pub fn is_empty(&self) -> bool {
        self.masked.is_empty()
    }

    pub fn mask(&mut self, range: Range<usize>) {
        let within = self.masked.iter_mut().take(range.end).skip(range.start);
        within.for_each(|byte| *byte = None);
    }

    /// `self` is the golden file's frame. A byte that either one masks may be anything.
    pub fn differs_at(&self, now: &Self, at: usize) -> bool {
        match (self.masked.get(at), now.masked.get(at)) {
            (Some(None), Some(_)) | (Some(_), Some(None)) if !now.checksum.contains(&at) => false,
            (before, after) => before != after,
        }
    }

    pub fn differs(&self, now: &Self) -> bool {
        (0..self.masked.len().max(now.masked.len())).any(|at| self.differs_at(now, at))
    }
}

impl Entry {
    pub fn of(position: usize, record: &Record) -> Self {
        let steady = (record.values.iter().enumerate())
            .filter(|&(at, _)| !volatile::is_volatile(record, at));
        let values = steady.map(|(_, value)| {
            let range = value.span.range();
            let place = |side| (value.side == side).then_some([range.start, range.end]);
            Reading {
                key: value.label.key.clone(),
                name: value.label.name.clone(),
                reading: value.to_string(),
                request: place(Side::Request),
                response: place(Side::Response),
                is_masked: false,
            }
        });
        let noise = record.noise.as_ref().map_or(&[][..], |noise| &noise.bytes);
        Self {
            protocol: record.protocol.map_or("", Protocol::name).to_owned(),
            server: (record.server().map(|server| server.ip().to_string())).unwrap_or_default(),
            operation: record.operation.to_string(),
            status: record.status.name().to_owned(),
            cyclic: volatile::is_cyclic(record),
            request: Bytes::of(record, Side::Request),
            response: Bytes::of(record, Side::Response),
            noise: Bytes::new(marks::unmasked(noise)),
            values: values.collect(),
            position,
        }
    }

    pub fn bytes(&self, side: Side) -> &Bytes {
        match side {
            Side::Request => &self.request,
            Side::Response => &self.response,
        }
    }

    pub fn bytes_mut(&mut self, side: Side) -> &mut Bytes {
        match side {
            Side::Request => &mut self.request,
            Side::Response => &mut self.response,
        }
    }

    /// Each run of bytes, with its key in a golden file.
    pub fn parts(&self) -> [(&'static str, &Bytes); 3] {
        [
            ("request", &self.request),
            ("response", &self.response),
            ("noise", &self.noise),
        ]
    }

    /// `self` is the golden file's transaction.
    pub fn differs(&self, now: &Self) -> bool {
        let mut parts = self.parts().into_iter().zip(now.parts());
        let reads_otherwise = |value: &Reading| {
            let twin = self.values.iter().find(|old| old.is_twin_of(value));
            twin.is_some_and(|old| old.reading != value.reading)
        };
        self.status != now.status
            || parts.any(|((_, old), (_, new))| old.differs(new))
            || (now.values.iter()).any(|value| value.is_masked && reads_otherwise(value))
    }
}
