//! The `enip-io` codec: cyclic data.

use std::borrow::Cow;

use super::describe::Describer;
use super::encap::{Item, ItemType, Items};
use super::values::{Name, Source};
use super::{layout, little_endian, rebuild};
use crate::protocol::codec::{Codec, Evidence, Fit, Head, Hints, Profile, Scan, Turn};
use crate::protocol::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::{Access, Context, FieldSink, Mode, Payload, Protocol, Record, Side};

/// What follows the item count in every packet: the type and length of a sequenced address.
const ADDRESS_HEAD: [u8; 4] = [0x02, 0x80, 0x08, 0x00];
/// The count, the address item, and the data item's type and length.
const SHORTEST: usize = 18;
const MOST_ITEMS: u8 = 4;
pub(super) const RUN_IDLE_LEN: usize = 4;
pub(super) const RUN: u64 = 1;
const RUN_IDLE: Name = Name::new("run_idle", "Controller mode");

static PROFILE: Profile = Profile {
    protocol: Protocol::EnipIo,
    ports: &[2222],
    longest_frame: u16::MAX as usize,
    start_bytes: &[2, 3, MOST_ITEMS],
    // A packet gives its own length, so it is also found in a log of hex lines.
    pipelined: false,
    companions: &[Protocol::Enip],
};

pub(super) struct Cyclic;

#[derive(Clone, Copy, Debug)]
pub(super) struct IoPacket<'a> {
    address: Item<'a>,
    data: Item<'a>,
    more: Items<'a>,
}

impl<'a> IoPacket<'a> {
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let mut more = Items::parse(frame)?;
        let (address, data) = (more.next()?, more.next()?);
        (address.whole.starts_with(&ADDRESS_HEAD) && data.kind == ItemType::CONNECTED_DATA)
            .then_some(Self {
                address,
                data,
                more,
            })
    }

    pub fn connection_id(&self) -> u32 {
        little_endian(&self.address.data[..4]) as u32
    }

    /// It rises with every packet. The sequence count does not: it stays while the data is old.
    pub fn sequence_number(&self) -> u32 {
        little_endian(&self.address.data[4..]) as u32
    }

    /// The sequence count and what follows it. Class 1, which has the count, is by far the usual.
    pub fn split(&self, context: Context) -> (&'a [u8], &'a [u8]) {
        let counted = !matches!(context, Context::Cyclic { counted: false, .. });
        let data = self.data.data;
        data.split_at(if counted && data.len() >= 2 { 2 } else { 0 })
    }
}

/// The run/idle header, or nothing, and the data after it.
fn split_header(data: &[u8], context: Context, side: Side) -> (&[u8], &[u8]) {
    let present = |(header, _): &(&[u8], _)| match context {
        Context::Cyclic {
            run_idle_header, ..
        } => run_idle_header,
        _ => side == Side::Request && little_endian(header) == RUN,
    };
    data.split_at_checked(RUN_IDLE_LEN)
        .filter(present)
        .unwrap_or((&[], data))
}

fn run_idle_name(header: &[u8]) -> &'static str {
    if little_endian(header) & RUN == RUN {
        "run"
    } else {
        "idle"
    }
}

pub(super) fn operation(data: &[u8]) -> Cow<'static, str> {
    Cow::Borrowed(if data.is_empty() {
        "heartbeat"
    } else {
        "cyclic-data"
    })
}

impl Codec for Cyclic {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        let expected = [0].iter().chain(&ADDRESS_HEAD);
        if !(2..=MOST_ITEMS).contains(&bytes[0])
            || bytes[1..]
                .iter()
                .zip(expected)
                .any(|(found, expected)| found != expected)
        {
            return Scan::NoFrame;
        }
        if bytes.len() < SHORTEST && !hints.at_end {
            return Scan::Need(SHORTEST);
        }
        let bytes = &bytes[..bytes.len().min(PROFILE.longest_frame)];
        let Some(items) = IoPacket::parse(bytes).and(Items::parse(bytes)) else {
            return Scan::NoFrame;
        };
        let mut head = Head::new(bytes.len(), None, Evidence::Strong);
        head.turn = Turn::OneWay;
        match items.check() {
            Ok(extra) => head.len -= extra,
            Err(_) if !hints.at_end && bytes.len() < PROFILE.longest_frame => {
                return Scan::Need(bytes.len() + 1);
            }
            Err(defect) => head.defect = Some(defect),
        }
        Scan::Frame(head)
    }

    fn answers(&self, _request: &[u8], _response: &[u8]) -> Fit {
        Err("cyclic data is never answered".into())
    }

    fn conclude(&self, record: &mut Record) {
        let packet = record
            .first_frame()
            .and_then(|frame| IoPacket::parse(&frame.bytes));
        record.operation = packet.map_or("cyclic-data".into(), |packet| {
            operation(packet.split(record.context).1)
        });
    }

    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
        let side = if record.request.is_some() {
            Side::Request
        } else {
            Side::Response
        };
        let Some((frame, packet)) = record
            .intact(side)
            .and_then(|frame| Some((frame, IoPacket::parse(frame)?)))
        else {
            return;
        };
        let (_, data) = packet.split(record.context);
        let mut assembly = None;
        if let Context::Cyclic {
            assembly: agreed, ..
        } = record.context
        {
            assembly = agreed;
            if let (header @ [low, ..], _) = split_header(data, record.context, side) {
                let source = Source {
                    frame,
                    side,
                    mode: Mode::Write,
                };
                visit(Access::Value(source.choice(
                    RUN_IDLE.at(None),
                    header,
                    (low & 1).into(),
                    Some(run_idle_name(header)),
                )));
            }
        }
        // The header stays on: only the assembly's size can tell for certain whether there is one.
        if !data.is_empty() {
            visit(Access::Cyclic {
                assembly,
                data: Payload::borrowed(side, frame, data),
            });
        }
    }

    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink) {
        let frame = record.frame(side).map_or(&[][..], |frame| &frame.bytes);
        let mut out = Describer { frame, sink };
        let Some(packet) = IoPacket::parse(frame) else {
            return out.hex("data", frame);
        };
        out.number("item_count", &frame[..2]);
        out.item_type("address_item", &packet.address);
        out.structure(layout::SEQUENCED_ADDRESS, packet.address.data);
        out.item_type("data_item", &packet.data);
        let (count, data) = packet.split(record.context);
        out.number("sequence_count", count);
        let (header, data) = split_header(data, record.context, side);
        if !header.is_empty() {
            out.number("run_idle", header);
            out.sink.explain(format_args!("{}", run_idle_name(header)));
        }
        out.hex("data", data);
        if let (
            Context::Cyclic {
                assembly: Some(assembly),
                ..
            },
            [_, ..],
        ) = (record.context, data)
        {
            out.sink.explain(format_args!("assembly {assembly}"));
        }
        out.items(packet.more);
    }

    fn rebuild(&self, _side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        let address = rebuild::structure(layout::SEQUENCED_ADDRESS, fields)?;
        let data = [
            rebuild::number_if_given(fields, "sequence_count", 2)?,
            rebuild::number_if_given(fields, "run_idle", RUN_IDLE_LEN)?,
            fields.bytes("data")?,
        ];
        rebuild::items(
            vec![
                (ItemType::SEQUENCED_ADDRESS, address),
                (ItemType::CONNECTED_DATA, data.concat()),
            ],
            fields,
        )
    }

    /// A class 1 packet in run mode, with the header that a controller's data nearly always has.
    fn build(&self, intent: &Intent, route: Route) -> Result<Vec<u8>, EncodeError> {
        let Intent::Cyclic(data) = intent else {
            return Err(intent.unsupported(Protocol::EnipIo));
        };
        let sequence = route.sequence.unwrap_or(1);
        let address = [route.session.unwrap_or(0), sequence.into()]
            .map(u32::to_le_bytes)
            .concat();
        let header = if data.is_empty() {
            &[][..]
        } else {
            &RUN.to_le_bytes()[..RUN_IDLE_LEN]
        };
        let data = [&sequence.to_le_bytes(), header, data].concat();
        rebuild::item_list(&[
            (ItemType::SEQUENCED_ADDRESS, address),
            (ItemType::CONNECTED_DATA, data),
        ])
    }
}
