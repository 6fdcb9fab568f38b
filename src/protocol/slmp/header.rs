//! The headers of the four frame types, each declared once as a row of slots.

use super::commands;
use super::end_codes;
use super::wire::{Parsed, Wire};
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{FieldSink, FieldValue, Side, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Serial,
    Reserved,
    Network,
    Node,
    Processor,
    Multidrop,
    SourceNetwork,
    SourceNode,
    SourceProcessor,
    PacketType,
    RouteReserved,
    Split,
    LargeNode,
    Length,
    Timer,
    EndCode,
    Command,
    Subcommand,
    CommandReserved,
    MessageId,
    Parts,
    Part,
}

use Slot::*;

const SLOTS: usize = Part as usize + 1;

/// The node number that means "the one at the other end of this link".
pub(super) const LOCAL_NODE: u16 = 0xFF;
const OWN_PROCESSOR: u16 = 0x03FF;
/// One second, in the timer's units of 250 ms.
const USUAL_TIMER: u16 = 4;

impl Slot {
    /// Its key, and its size in bytes.
    fn form(self) -> (&'static str, usize) {
        match self {
            Serial => ("serial", 2),
            Reserved => ("reserved", 2),
            Network => ("network", 1),
            Node => ("node", 1),
            Processor => ("processor", 2),
            Multidrop => ("multidrop", 1),
            SourceNetwork => ("source_network", 1),
            SourceNode => ("source_node", 1),
            SourceProcessor => ("source_processor", 2),
            PacketType => ("packet_type", 1),
            RouteReserved => ("route_reserved", 1),
            Split => ("split", 2),
            LargeNode => ("large_node", 2),
            Length => ("length", 2),
            Timer => ("timer", 2),
            EndCode => ("end_code", 2),
            Command => ("command", 2),
            Subcommand => ("subcommand", 2),
            CommandReserved => ("command_reserved", 1),
            MessageId => ("message_id", 1),
            Parts => ("parts", 2),
            Part => ("part", 2),
        }
    }

    /// Its value where a frame's fields leave it out; none if they must give it.
    fn usual(self) -> Option<u16> {
        match self {
            Command => None,
            Node => Some(LOCAL_NODE),
            Processor => Some(OWN_PROCESSOR),
            Timer => Some(USUAL_TIMER),
            _ => Some(0),
        }
    }

    fn explain(self, value: u16, sink: &mut dyn FieldSink) {
        let words = match (self, value) {
            (Node, LOCAL_NODE) => "the connected station",
            (Processor, OWN_PROCESSOR) => "its own processor",
            (Processor, 0x03E0..=0x03E3) => {
                return sink.explain(format_args!("CPU {}", value - 0x03DF));
            }
            (Processor, 0x03D0) => "control CPU",
            (Processor, 0x03D1) => "standby CPU",
            (Processor, 0x03D2) => "system A CPU",
            (Processor, 0x03D3) => "system B CPU",
            (Timer, 0) => "no limit",
            (Timer, _) => return sink.explain(format_args!("{} ms", u32::from(value) * 250)),
            (Command, _) => {
                let name = commands::find(value).map_or("unknown", |command| command.name);
                return sink.explain(format_args!("{value:04X}h, {name}"));
            }
            (Subcommand, _) => return sink.explain(format_args!("{value:04X}h")),
            (EndCode, _) => {
                let meaning = end_codes::explain(value).meaning;
                return sink.explain(format_args!("{value:04X}h, {meaning}"));
            }
            _ => return,
        };
        sink.explain(format_args!("{words}"));
    }
}

/// A frame type in one direction.
#[derive(Debug)]
pub(super) struct Kind {
    /// The first byte of the subheader; the second is zero.
    pub mark: u8,
    pub name: &'static str,
    pub side: Side,
    slots: &'static [Slot],
    /// What follows the header of a refusal.
    pub refusal: &'static [Slot],
}

pub(super) const ST_REQUEST: u8 = 0x50;
pub(super) const MT_REQUEST: u8 = 0x54;
const ST_RESPONSE: u8 = 0xD0;
pub(super) const PUSH: u8 = 0x9D;
/// What sets a response's mark apart from its request's.
pub(super) const RESPONSE_BIT: u8 = 0x80;

const ECHO: &[Slot] = &[Network, Node, Processor, Multidrop, Command, Subcommand];
#[rustfmt::skip]
const EMT_REQUEST: &[Slot] = &[
    Serial, Reserved, Network, Node, Processor, SourceNetwork, SourceNode, SourceProcessor,
    PacketType, RouteReserved, Split, Length, Command, Subcommand,
];

#[rustfmt::skip]
const KINDS: &[Kind] = &[
    Kind { mark: ST_REQUEST, name: "ST (3E) request", side: Side::Request, refusal: &[],
        slots: &[Network, Node, Processor, Multidrop, Length, Timer, Command, Subcommand] },
    Kind { mark: ST_RESPONSE, name: "ST (3E) response", side: Side::Response, refusal: ECHO,
        slots: &[Network, Node, Processor, Multidrop, Length, EndCode] },
    Kind { mark: MT_REQUEST, name: "MT (4E) request", side: Side::Request, refusal: &[],
        slots: &[Serial, Reserved, Network, Node, Processor, Multidrop, Length, Timer, Command,
            Subcommand] },
    Kind { mark: 0xD4, name: "MT (4E) response", side: Side::Response, refusal: ECHO,
        slots: &[Serial, Reserved, Network, Node, Processor, Multidrop, Length, EndCode] },
    Kind { mark: 0x5D, name: "EMT request", side: Side::Request, refusal: &[], slots: EMT_REQUEST },
    Kind { mark: PUSH, name: "EMT push", side: Side::Response, refusal: &[], slots: EMT_REQUEST },
    Kind { mark: 0xDD, name: "EMT response", side: Side::Response, refusal: &[],
        slots: &[Serial, Reserved, Network, Node, Processor, SourceNetwork, SourceNode,
            SourceProcessor, PacketType, RouteReserved, Split, Length, Command, Subcommand,
            EndCode] },
    Kind { mark: 0x68, name: "LMT request", side: Side::Request, refusal: &[],
        slots: &[Serial, Reserved, Network, Node, Processor, Multidrop, RouteReserved, LargeNode,
            Length, Timer, Command, Subcommand, CommandReserved, MessageId, Parts, Part] },
    Kind { mark: 0xE8, name: "LMT response", side: Side::Response,
        refusal: &[Network, Node, Processor, Multidrop, RouteReserved, LargeNode],
        slots: &[Serial, Reserved, Network, Node, Processor, Multidrop, RouteReserved, LargeNode,
            Length, EndCode, Command, Subcommand, CommandReserved, MessageId, Parts, Part] },
];

/// The first bytes of [`KINDS`], in binary and in ASCII.
pub(super) const START_BYTES: &[u8] = b"\x50\xD0\x54\xD4\x5D\x9D\xDD\x68\xE8\x35\x44";

/// The subheader that some bytes start with.
pub(super) enum Start {
    Known(Wire, &'static Kind),
    TooShort,
    Other,
}

impl Kind {
    fn with_mark(mark: u8) -> Option<&'static Self> {
        KINDS.iter().find(|kind| kind.mark == mark)
    }

    pub fn at_start(bytes: &[u8]) -> Start {
        let (wire, mark) = match *bytes {
            [mark, 0, ..] => (Wire::Binary, mark),
            [b'5', b'0', b'0', b'0', ..] => (Wire::Ascii, ST_REQUEST),
            [b'5', b'4', b'0', b'0', ..] => (Wire::Ascii, MT_REQUEST),
            [b'D', b'0', b'0', b'0', ..] => (Wire::Ascii, ST_RESPONSE),
            [b'D', b'4', b'0', b'0', ..] => (Wire::Ascii, MT_REQUEST | RESPONSE_BIT),
            [first] if START_BYTES.contains(&first) => return Start::TooShort,
            [b'5' | b'D', b'0' | b'4'] | [b'5' | b'D', b'0' | b'4', b'0'] => {
                return Start::TooShort;
            }
            _ => return Start::Other,
        };
        Self::with_mark(mark).map_or(Start::Other, |kind| Start::Known(wire, kind))
    }

    /// The size of the header, with the subheader.
    pub fn size(&self, wire: Wire) -> usize {
        wire.size(2) + size_of_slots(wire, self.slots)
    }

    /// The size of what the length field does not count.
    pub fn uncounted(&self, wire: Wire) -> usize {
        let counted = self.slots.rsplit(|&slot| slot == Length).next();
        self.size(wire) - size_of_slots(wire, counted.unwrap_or_default())
    }

    /// The frame type and wire form that `fields` ask for: binary ST unless they say otherwise.
    pub fn from_fields(
        side: Side,
        fields: FieldMap<'_>,
    ) -> Result<(Wire, &'static Self), EncodeError> {
        let usual = match side {
            Side::Request => ST_REQUEST,
            Side::Response => ST_RESPONSE,
        };
        let [mark, low] = (fields.number_or("subheader", u16::from(usual) << 8)?).to_be_bytes();
        let mut start = vec![mark, low];
        if fields.flag("ascii")? {
            start = const_hex::encode_upper(start).into_bytes();
        }
        match Self::at_start(&start) {
            Start::Known(wire, kind) if kind.side == side => Ok((wire, kind)),
            _ => Err(EncodeError(format!(
                "field `subheader` is {mark:02X}{low:02X}h, which starts no such SLMP {}",
                side.name()
            ))),
        }
    }

    /// A whole frame: the header that `fields` give, then `body`.
    pub fn encode(
        &self,
        wire: Wire,
        fields: FieldMap<'_>,
        body: &[u8],
    ) -> Result<Vec<u8>, EncodeError> {
        let mut frame = Vec::new();
        wire.put("subheader", self.mark.into(), 1, &mut frame)?;
        wire.put("subheader", 0, 1, &mut frame)?;
        let length = self.size(wire) - self.uncounted(wire) + body.len();
        for &slot in self.slots {
            match slot {
                Length => wire.put("length", length, 2, &mut frame)?,
                _ => encode_slots(wire, &[slot], fields, &mut frame)?,
            }
        }
        frame.extend(body);
        Ok(frame)
    }
}

fn size_of_slots(wire: Wire, slots: &[Slot]) -> usize {
    wire.size(slots.iter().map(|slot| slot.form().1).sum())
}

pub(super) fn encode_slots(
    wire: Wire,
    slots: &[Slot],
    fields: FieldMap<'_>,
    frame: &mut Vec<u8>,
) -> Result<(), EncodeError> {
    slots.iter().try_for_each(|slot| {
        let (key, bytes) = slot.form();
        let value = match slot.usual() {
            Some(usual) => fields.number_or(key, usual)?,
            None => fields.number(key)?,
        };
        wire.put(key, value.into(), bytes, frame)
    })
}

/// The values of a row of slots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    slots: &'static [Slot],
    values: [Option<u16>; SLOTS],
}

impl Row {
    pub fn parse<'a>(wire: Wire, slots: &'static [Slot], mut input: &'a [u8]) -> Parsed<'a, Self> {
        let mut values = [None; SLOTS];
        for &slot in slots {
            let (rest, value) = wire.number(slot.form().1, input)?;
            values[slot as usize] = Some(value as u16);
            input = rest;
        }
        Ok((input, Self { slots, values }))
    }

    pub fn get(&self, slot: Slot) -> Option<u16> {
        self.values[slot as usize]
    }

    /// `at` is where the row starts in its frame. Reserved slots show only if they are not zero.
    pub fn describe(&self, wire: Wire, mut at: usize, sink: &mut dyn FieldSink) {
        for &slot in self.slots {
            let (key, bytes) = slot.form();
            let value = self.get(slot).unwrap_or(0);
            if value != 0 || !matches!(slot, Reserved | RouteReserved | CommandReserved) {
                sink.uint(key, Span::new(at, wire.size(bytes)), value);
                slot.explain(value, sink);
            }
            at += wire.size(bytes);
        }
    }
}

/// A frame whose header is whole.
#[derive(Clone, Copy, Debug)]
pub(super) struct Message<'a> {
    pub frame: &'a [u8],
    pub wire: Wire,
    pub kind: &'static Kind,
    pub header: Row,
    pub body: &'a [u8],
}

impl<'a> Message<'a> {
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let Start::Known(wire, kind) = Kind::at_start(frame) else {
            return None;
        };
        let (body, header) = Row::parse(wire, kind.slots, &frame[wire.size(2)..]).ok()?;
        Some(Self {
            frame,
            wire,
            kind,
            header,
            body,
        })
    }

    pub fn subcommand(&self) -> u16 {
        self.header.get(Subcommand).unwrap_or(0)
    }

    /// The end code, unless it says that all went well.
    pub fn refused(&self) -> Option<u16> {
        self.header.get(EndCode).filter(|&code| code != 0)
    }

    /// What a refusal says of who refused what, and the bytes after that.
    pub fn refusal(&self) -> Option<(&'a [u8], Row)> {
        self.refused().filter(|_| !self.kind.refusal.is_empty())?;
        Row::parse(self.wire, self.kind.refusal, self.body).ok()
    }

    /// The command that this frame names. ST and MT responses name it only when they refuse.
    pub fn command(&self) -> Option<u16> {
        (self.header.get(Command)).or_else(|| self.refusal()?.1.get(Command))
    }

    /// Whether the body is only a part of a longer message.
    pub fn is_part(&self) -> bool {
        self.header.get(Parts).is_some_and(|parts| parts > 1)
            || self.header.get(Split).is_some_and(|split| split != 0)
    }

    /// Whether it is addressed as real frames are, to the connected station or to a CPU.
    pub fn has_usual_route(&self) -> bool {
        self.header.get(Node) == Some(LOCAL_NODE)
            || matches!(self.header.get(Processor), Some(0x03D0..=OWN_PROCESSOR))
    }

    pub fn has_local_route(&self) -> bool {
        self.route() == [Some(0), Some(LOCAL_NODE), Some(OWN_PROCESSOR)]
    }

    pub fn route(&self) -> [Option<u16>; 3] {
        [Network, Node, Processor].map(|slot| self.header.get(slot))
    }

    /// All that it says but its frame type and serial number.
    pub fn after_serial(&self) -> &'a [u8] {
        let serial_size = self.header.get(Serial).map_or(0, |_| 2);
        &self.frame[self.wire.size(2 + serial_size)..]
    }

    pub fn span(&self, part: &[u8]) -> Span {
        Span::of(self.frame, part)
    }

    pub fn describe_header(&self, sink: &mut dyn FieldSink) {
        let span = Span::new(0, self.wire.size(2));
        let Kind { mark, name, .. } = self.kind;
        sink.uint("subheader", span, u16::from(*mark) << 8);
        sink.explain(format_args!("{mark:02X}00h, {name}"));
        if self.wire == Wire::Ascii {
            sink.put("ascii", span, FieldValue::Bool(true));
        }
        self.header.describe(self.wire, span.range().end, sink);
    }
}
