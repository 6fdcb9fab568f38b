//! Finding a frame. SLMP has no checksum, so a header must be plausible to count.

use std::borrow::Cow;

use super::commands;
use super::header::{Kind, LOCAL_NODE, Message, PUSH, Slot, Start};
use super::transfer::Transfer;
use super::wire::Wire;
use crate::protocol::codec::{Evidence, Head, Hints, Scan, Turn};
use crate::record::{Side, Station};

/// Above the longest that the commands allow: a read of 7168 bits, answered in ASCII, or a
/// file transfer.
pub(super) const LONGEST_FRAME: usize = 8448;

pub(super) fn scan(bytes: &[u8], hints: Hints<'_>) -> Scan {
    let need = |size| match hints.at_end {
        true => Scan::NoFrame,
        false => Scan::Need(size),
    };
    let (wire, kind) = match Kind::at_start(bytes) {
        Start::Known(wire, kind) => (wire, kind),
        Start::TooShort => return need(bytes.len() + 1),
        Start::Other => return Scan::NoFrame,
    };
    let header_size = kind.size(wire);
    let Some(header) = bytes.get(..header_size) else {
        return need(header_size);
    };
    let lower_case = wire == Wire::Ascii && header.iter().any(u8::is_ascii_lowercase);
    let header = match lower_case {
        true => Cow::Owned(header.to_ascii_uppercase()),
        false => Cow::Borrowed(header),
    };
    let Some(message) = Message::parse(&header) else {
        return Scan::NoFrame;
    };
    let length = usize::from(message.header.get(Slot::Length).unwrap_or(0));
    let size = kind.uncounted(wire) + length;
    let command = message.command().and_then(commands::find);
    let Some(evidence) = evidence(&message, command.is_some(), hints)
        .filter(|_| (header_size..=LONGEST_FRAME).contains(&size))
    else {
        return Scan::NoFrame;
    };
    if bytes.len() < size && !hints.at_end {
        return Scan::Need(size);
    }

    let mut head = Head::new(size.min(bytes.len()), Some(kind.side), evidence);
    head.key = message.header.get(Slot::Serial).map(u64::from);
    head.station = (message.header.get(Slot::Node))
        .filter(|&node| node != LOCAL_NODE)
        .map(Station);
    head.turn = match command {
        _ if kind.mark == PUSH => Turn::OneWay,
        _ if message.is_part() => Turn::Optional,
        Some(command) => command.turn,
        None => Turn::Paired,
    };
    head.defect = if bytes.len() < size {
        let seen = bytes.len() - kind.uncounted(wire);
        Some(format!("the length is {length} but {seen} bytes follow").into())
    } else if lower_case {
        Some("the header has hex digits in lower case".into())
    } else {
        body_defect(&message, &bytes[header_size..size]).map(Cow::Owned)
    };
    Scan::Frame(head)
}

/// None if the header is more likely to be data that happens to start like one.
fn evidence(message: &Message<'_>, known_command: bool, hints: Hints<'_>) -> Option<Evidence> {
    let follows_request = || {
        let request = hints.pending.and_then(Message::parse);
        request.is_some_and(|request| request.route() == message.route())
    };
    let usual_route = message.has_usual_route();
    if message.has_local_route() || (usual_route && known_command) {
        Some(Evidence::Strong)
    } else if hints.in_step || usual_route || known_command || follows_request() {
        Some(Evidence::Weak)
    } else {
        None
    }
}

fn body_defect(message: &Message<'_>, body: &[u8]) -> Option<String> {
    let transfer = Transfer::of(message).filter(|_| message.kind.side == Side::Request)?;
    // Makers vary the extended form, so one that does not parse is only shown as bytes.
    (transfer.runs(body).err()).filter(|_| !transfer.notation.extended)
}
