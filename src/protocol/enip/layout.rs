//! Fixed structures, each declared once for both describing and rebuilding.

use std::net::Ipv4Addr;

use super::connection::{Parameters, Transport, timeout_factor};
use super::encap::{Command, ItemType};
use super::{names, refusal};
use crate::record::FieldSink;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// A number of this many bytes, low byte first.
    Number(usize),
    /// A number in network order, as in a socket address.
    BigEndian(usize),
    /// Bytes that are all zero unless the field is given.
    Reserved(usize),
    /// Text after a one-byte length.
    ShortText,
    /// Text, filled up with zeros to this many bytes.
    FilledText(usize),
    /// A size in words, and a path.
    Path,
    /// A size in words, a reserved byte, and a path.
    SpacedPath,
}

impl Form {
    /// How many bytes it takes at the start of `input`, if they are all there.
    pub fn len_in(self, input: &[u8]) -> Option<usize> {
        let size = || input.first().copied().map(usize::from);
        let len = match self {
            Self::Number(len)
            | Self::BigEndian(len)
            | Self::Reserved(len)
            | Self::FilledText(len) => len,
            Self::ShortText => 1 + size()?,
            Self::Path => 1 + size()? * 2,
            Self::SpacedPath => 2 + size()? * 2,
        };
        (len <= input.len()).then_some(len)
    }
}

type Explain = fn(u32, &mut dyn FieldSink);

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub key: &'static str,
    pub form: Form,
    pub explain: Option<Explain>,
}

/// Runs of fields, so that structures can share them.
pub(super) type Layout = &'static [&'static [Field]];

pub(super) fn fields(layout: Layout) -> impl Iterator<Item = &'static Field> {
    layout.iter().flat_map(|run| run.iter())
}

/// What follows the structure, if all of it is there.
pub(super) fn after(layout: Layout, input: &[u8]) -> Option<&[u8]> {
    fields(layout).try_fold(input, |rest, field| Some(&rest[field.form.len_in(rest)?..]))
}

pub(super) fn fits(layout: Layout, input: &[u8]) -> bool {
    after(layout, input).is_some()
}

const fn field(key: &'static str, form: Form) -> Field {
    Field {
        key,
        form,
        explain: None,
    }
}

const fn number(key: &'static str, len: usize) -> Field {
    field(key, Form::Number(len))
}

const fn explained(key: &'static str, len: usize, explain: Explain) -> Field {
    Field {
        key,
        form: Form::Number(len),
        explain: Some(explain),
    }
}

fn named(name: Option<&str>, sink: &mut dyn FieldSink) {
    sink.explain(format_args!("{}", name.unwrap_or("unknown")));
}

fn in_hex(number: u32, sink: &mut dyn FieldSink) {
    sink.explain(format_args!("0x{number:08X}"));
}

fn in_millis(micros: u32, sink: &mut dyn FieldSink) {
    sink.explain(format_args!("{} ms", f64::from(micros) / 1000.0));
}

fn short_parameters(word: u32, sink: &mut dyn FieldSink) {
    sink.explain(format_args!("{}", Parameters::from_short(word as u16)));
}

fn large_parameters(bits: u32, sink: &mut dyn FieldSink) {
    sink.explain(format_args!("{}", Parameters(bits)));
}

pub(super) const COMMAND: Layout = &[&[explained("command", 2, |code, sink| {
    named(names::command(Command(code as u16)), sink)
})]];

/// The encapsulation header after its command and length.
pub(super) const HEADER: Layout = &[&[
    explained("session", 4, in_hex),
    explained("encapsulation_status", 4, |code, sink| {
        named(Some(refusal::encapsulation_name(code)), sink)
    }),
    field("sender_context", Form::Reserved(8)),
    number("options", 4),
]];

pub(super) const REGISTRATION: Layout =
    &[&[number("protocol_version", 2), number("option_flags", 2)]];

pub(super) const SEND_PREFIX: Layout = &[&[number("interface_handle", 4), number("timeout", 2)]];

const CONNECTION_ID: Field = explained("connection_id", 4, in_hex);
pub(super) const CONNECTED_ADDRESS: Layout = &[&[CONNECTION_ID]];
pub(super) const SEQUENCED_ADDRESS: Layout = &[&[CONNECTION_ID, number("sequence_number", 4)]];

const SOCKET: &[Field] = &[
    field("family", Form::BigEndian(2)),
    field("port", Form::BigEndian(2)),
    Field {
        key: "ip_address",
        form: Form::BigEndian(4),
        explain: Some(|address, sink| sink.explain(format_args!("{}", Ipv4Addr::from(address)))),
    },
    field("reserved", Form::Reserved(8)),
];

const PRODUCT: &[Field] = &[
    number("vendor_id", 2),
    explained("device_type", 2, |code, sink| {
        named(names::device_type(code), sink)
    }),
    number("product_code", 2),
    number("major_revision", 1),
    number("minor_revision", 1),
];

pub(super) const ELECTRONIC_KEY: Layout = &[PRODUCT];

/// What comes before the Identity object's attributes in a ListIdentity reply.
pub(super) const IDENTITY_PREFIX: Layout = &[&[number("protocol_version", 2)], SOCKET];

const IDENTITY: Layout = &[
    IDENTITY_PREFIX[0],
    SOCKET,
    PRODUCT,
    &[
        number("identity_status", 2),
        explained("serial_number", 4, in_hex),
        field("product_name", Form::ShortText),
        explained("state", 1, |code, sink| {
            named(names::device_state(code), sink)
        }),
    ],
];

const SERVICE: Layout = &[&[
    number("protocol_version", 2),
    explained("capabilities", 2, |flags, sink| {
        let offers = |bit: u32| if flags >> bit & 1 == 1 { "yes" } else { "no" };
        sink.explain(format_args!(
            "CIP over TCP: {}, cyclic I/O over UDP: {}",
            offers(5),
            offers(8)
        ));
    }),
    field("name", Form::FilledText(16)),
]];

pub(super) fn of_item(kind: ItemType) -> Option<Layout> {
    match kind {
        ItemType::IDENTITY => Some(IDENTITY),
        ItemType::SERVICE => Some(SERVICE),
        ItemType::O_T_SOCKET | ItemType::T_O_SOCKET => Some(&[SOCKET]),
        _ => None,
    }
}

pub(super) const TICKS: Layout = &[&[
    explained("priority_tick", 1, |bits, sink| {
        sink.explain(format_args!("{} ms a tick", 1u32 << (bits & 0x0F)))
    }),
    number("timeout_ticks", 1),
]];

pub(super) const ROUTE: Layout = &[&[field("route", Form::SpacedPath)]];

const CONNECTION_IDS: &[Field] = &[
    explained("o_t_connection_id", 4, in_hex),
    explained("t_o_connection_id", 4, in_hex),
];

const TRIAD: &[Field] = &[
    number("connection_serial", 2),
    number("originator_vendor", 2),
    explained("originator_serial", 4, in_hex),
];

const TIMEOUT: &[Field] = &[
    explained("timeout_multiplier", 1, |code, sink| {
        sink.explain(format_args!(
            "times out after {} intervals",
            timeout_factor(code as u8)
        ));
    }),
    field("reserved", Form::Reserved(3)),
];

const fn flows(len: usize, explain: Explain) -> [Field; 6] {
    [
        explained("o_t_rpi", 4, in_millis),
        explained("o_t_parameters", len, explain),
        explained("t_o_rpi", 4, in_millis),
        explained("t_o_parameters", len, explain),
        explained("transport", 1, |bits, sink| {
            sink.explain(format_args!("{}", Transport(bits as u8)))
        }),
        field("connection_path", Form::Path),
    ]
}

pub(super) const FORWARD_OPEN: Layout = &[
    TICKS[0],
    CONNECTION_IDS,
    TRIAD,
    TIMEOUT,
    &flows(2, short_parameters),
];

pub(super) const LARGE_FORWARD_OPEN: Layout = &[
    TICKS[0],
    CONNECTION_IDS,
    TRIAD,
    TIMEOUT,
    &flows(4, large_parameters),
];

pub(super) const FORWARD_CLOSE: Layout = &[
    TICKS[0],
    TRIAD,
    &[field("connection_path", Form::SpacedPath)],
];

const APPLICATION_REPLY: &[Field] = &[
    number("reply_words", 1),
    field("reserved", Form::Reserved(1)),
];

pub(super) const OPENED: Layout = &[
    CONNECTION_IDS,
    TRIAD,
    &[
        explained("o_t_api", 4, in_millis),
        explained("t_o_api", 4, in_millis),
    ],
    APPLICATION_REPLY,
];

pub(super) const CLOSED: Layout = &[TRIAD, APPLICATION_REPLY];

/// The reply to a Forward Open or Close that was refused.
pub(super) const NOT_CONNECTED: Layout = &[TRIAD];
