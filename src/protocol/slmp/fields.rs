//! A frame's fields, and the frame that a set of fields stands for.

use serde_json::{Map, Value as Json, json};

use super::commands::{self, Body, COMMANDS};
use super::flat;
use super::header::{Kind, MT_REQUEST, Message, ST_REQUEST, encode_slots};
use super::transfer::{IN_BITS, LONG, Transfer};
use super::wire::{Unit, Wire, used};
use crate::protocol::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::{
    FieldSink, FieldValue, Protocol, Record, Shape, Side, Space, Span, address::SlmpDevice,
};

/// Holds whatever of a body no other field explains.
const DATA: &str = "data";
const RESPONDER: &str = "responder";

pub(super) fn describe(record: &Record, side: Side, sink: &mut dyn FieldSink) {
    let Some(frame) = record.frame(side) else {
        return;
    };
    let rest = match Message::parse(&frame.bytes) {
        Some(message) => {
            message.describe_header(sink);
            let body = match side {
                Side::Request => describe_request(&message, sink),
                Side::Response => describe_response(record, &message, sink),
            };
            body.unwrap_or(message.body)
        }
        None => &frame.bytes,
    };
    if !rest.is_empty() {
        sink.put(DATA, Span::of(&frame.bytes, rest), FieldValue::Bytes(rest));
    }
}

/// Returns what is left of the body, or none if it described nothing.
fn describe_request<'a>(request: &Message<'a>, sink: &mut dyn FieldSink) -> Option<&'a [u8]> {
    if let Some(transfer) = Transfer::of(request) {
        transfer.describe(&transfer.runs(request.body).ok()?, request, sink);
        return Some(&[]);
    }
    match commands::find(request.command()?)?.body {
        Body::Flat {
            request: layout, ..
        } if !request.is_part() && flat::fits(layout, request) => {
            Some(flat::describe(layout, request, sink))
        }
        _ => None,
    }
}

fn describe_response<'a>(
    record: &Record,
    response: &Message<'a>,
    sink: &mut dyn FieldSink,
) -> Option<&'a [u8]> {
    if response.refused().is_some() {
        let (rest, row) = response.refusal()?;
        let span = response.span(used(response.body, rest));
        sink.open(RESPONDER, span, Shape::Object);
        row.describe(response.wire, span.range().start, sink);
        sink.close();
        return Some(rest);
    }
    if response.is_part() {
        return None;
    }
    let request = record.intact(Side::Request).and_then(Message::parse);
    if let Some(request) = request.filter(|request| request.wire == response.wire)
        && let Some(transfer) = Transfer::of(&request)
    {
        let runs = transfer.runs(request.body).ok()?;
        transfer.check_reply(&runs, response.body).ok()?;
        transfer.describe_reply(&runs, response, sink);
        return Some(&[]);
    }
    let command = response.command().or_else(|| request?.command())?;
    match commands::find(command)?.body {
        Body::Flat {
            response: layout, ..
        } if flat::fits(layout, response) => Some(flat::describe(layout, response, sink)),
        _ => None,
    }
}

pub(super) fn rebuild(side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
    let (wire, kind) = Kind::from_fields(side, fields)?;
    let mut body = Vec::new();
    match side {
        Side::Request => encode_request(wire, fields, &mut body)?,
        Side::Response => encode_response(wire, kind, fields, &mut body)?,
    }
    body.extend(fields.bytes(DATA)?);
    kind.encode(wire, fields, &body)
}

fn encode_request(wire: Wire, fields: FieldMap<'_>, body: &mut Vec<u8>) -> Result<(), EncodeError> {
    let command = fields.number("command")?;
    let transfer = Transfer::new(wire, command, fields.number_or("subcommand", 0)?);
    // A frame that was decoded has a length, and no body but the one that its fields show.
    let as_seen = fields.has(DATA) || fields.has("length");
    match (transfer, commands::find(command).map(|found| found.body)) {
        (Some(transfer), _) if !as_seen || transfer.keys_in(fields) => {
            transfer.encode(fields, body)
        }
        (_, Some(Body::Flat { request, .. })) if !as_seen || flat::keys_in(request, fields) > 0 => {
            flat::encode(request, wire, fields, body)
        }
        _ => Ok(()),
    }
}

/// Most responses do not name their command, so their keys tell their layout.
fn encode_response(
    wire: Wire,
    kind: &Kind,
    fields: FieldMap<'_>,
    body: &mut Vec<u8>,
) -> Result<(), EncodeError> {
    if fields.has(RESPONDER) {
        return encode_slots(wire, kind.refusal, fields.object(RESPONDER)?, body);
    }
    let layouts = COMMANDS.iter().filter_map(|command| match command.body {
        Body::Flat { response, .. } => Some((flat::keys_in(response, fields), response)),
        _ => None,
    });
    let best = layouts.max_by_key(|&(keys, layout)| (keys, keys == layout.len()));
    if let Some((1.., layout)) = best {
        return flat::encode(layout, wire, fields, body);
    }
    [Unit::Bit, Unit::Word, Unit::DoubleWord]
        .into_iter()
        .try_for_each(|unit| wire.put_listed(unit, fields, body))
}

/// A binary request: ST, or MT where the route has a serial number.
pub(super) fn build(intent: &Intent, route: Route) -> Result<Vec<u8>, EncodeError> {
    let mut fields = Map::new();
    let mut set = |key: &str, value: Json| fields.insert(key.into(), value);
    let mark = route.sequence.map_or(ST_REQUEST, |_| MT_REQUEST);
    set("subheader", json!(u16::from(mark) << 8));
    set("serial", json!(route.sequence.unwrap_or(0)));
    if let Some(station) = route.station {
        set("node", json!(station.0));
    }
    let (command, device, start) = match *intent {
        Intent::Read {
            space: Space::Slmp(device),
            start,
            count,
        } => {
            set("count", json!(count));
            (commands::READ, device, start)
        }
        Intent::Write {
            space: space @ Space::Slmp(device),
            start,
            ref cells,
        } => {
            let unit = if space.holds_bits() {
                Unit::Bit
            } else {
                Unit::Word
            };
            set(unit.key(), json!(cells));
            (commands::WRITE, device, start)
        }
        Intent::Command {
            ref name,
            ref arguments,
        } => {
            let command = (COMMANDS.iter().find(|command| command.name == name))
                .ok_or_else(|| intent.unsupported(Protocol::Slmp))?;
            set("command", json!(command.code));
            if !arguments.is_empty() {
                set(DATA, json!(const_hex::encode(arguments)));
            }
            return rebuild(Side::Request, FieldMap(&fields));
        }
        _ => return Err(intent.unsupported(Protocol::Slmp)),
    };
    set("command", json!(command));
    set("subcommand", json!(subcommand(device, start)));
    set("device_code", json!(device.0));
    set("address", json!(start));
    rebuild(Side::Request, FieldMap(&fields))
}

/// The short form, which every server takes, unless the device or address needs the long one.
fn subcommand(device: SlmpDevice, start: u32) -> u16 {
    const FIRST_SHORT_CODE: u16 = 0x90;
    let long = !(FIRST_SHORT_CODE..=0xFF).contains(&device.0) || start >= 1 << 24;
    (u16::from(Space::Slmp(device).holds_bits()) * IN_BITS) | (u16::from(long) * LONG)
}
