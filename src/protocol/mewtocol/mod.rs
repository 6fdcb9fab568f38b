//! MEWTOCOL-COM, Panasonic's text protocol for PLCs and sensors.
//!
//! A long message comes in several frames, and its receiver prompts for each. Every such
//! exchange is a record of its own, related to the first.

mod accesses;
mod commands;
mod describe;
mod encode;
mod frame;
mod layout;
mod long_messages;
mod scan;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use commands::{REPLY_LETTERS, Request};
use frame::{ANY_STATION, HEADERS, Kind, LONGEST_FRAME, LONGEST_PLAIN_FRAME, Message};

use super::codec::{Codec, Fit, Hints, Profile, Scan, Tracker};
use super::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::printable::PrintableBytes;
use crate::record::{Access, FieldSink, Finding, FindingId, Protocol, Record, Severity, Side};

pub(super) static CODECS: &[&dyn Codec] = &[&Mewtocol];

struct Mewtocol;

static PROFILE: Profile = Profile {
    protocol: Protocol::Mewtocol,
    ports: &[9094],
    longest_frame: LONGEST_FRAME,
    start_bytes: HEADERS,
    pipelined: false,
    companions: &[],
};

impl Codec for Mewtocol {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        scan::scan(bytes, hints)
    }

    fn answers(&self, request: &[u8], response: &[u8]) -> Fit {
        match (Message::parse(request), Message::parse(response)) {
            (Some(request), Some(response)) => fit(&request, &response),
            _ => Err("it is not a MEWTOCOL frame".into()),
        }
    }

    fn conclude(&self, record: &mut Record) {
        let message = record.first_frame().and_then(Message::of);
        record.operation = message.map_or("unknown".into(), |message| operation(&message));
        let too_long = Side::BOTH.into_iter().find_map(|side| {
            let frame = record.intact(side)?;
            (frame.starts_with(b"%") && frame.len() > LONGEST_PLAIN_FRAME).then_some(frame.len())
        });
        if let Some(size) = too_long {
            record.findings.push(Finding::new(
                FindingId::Malformed,
                Severity::Warning,
                format!("a frame that starts with % has {size} characters, not at most 118"),
                "Start long frames with < instead, or move fewer words at a time.",
            ));
        }
        let response = record.intact(Side::Response).and_then(Message::parse);
        if let Some(error) = response.filter(|response| response.kind == Kind::Error) {
            let (meaning, advice) = commands::explain_error(error.text);
            let message = format!("error {}: {meaning}", PrintableBytes(error.text));
            super::refuse(record, message, advice);
        }
    }

    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
        accesses::accesses(record, visit);
    }

    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink) {
        describe::describe(record, side, sink);
    }

    fn rebuild(&self, side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        encode::rebuild(side, fields)
    }

    fn build(&self, intent: &Intent, route: Route) -> Result<Vec<u8>, EncodeError> {
        encode::build(intent, route)
    }

    fn tracker(&self) -> Option<Box<dyn Tracker>> {
        Some(Box::<long_messages::LongMessages>::default())
    }
}

fn operation(message: &Message<'_>) -> Cow<'static, str> {
    let name = match message.kind {
        Kind::Command => commands::find(message.text).map(|command| command.name),
        Kind::Reply => {
            let mut commands = commands::answered_by(message.text);
            match (commands.next(), commands.next()) {
                (Some(only), None) => Some(only.name),
                (Some(_), Some(_)) if message.text.starts_with(b"R") => Some("read-contacts"),
                (Some(_), Some(_)) => Some("write-contacts"),
                (None, _) => None,
            }
        }
        Kind::Error => Some("unknown"),
        Kind::Prompt | Kind::Sequel => Some("next-frame"),
    };
    match (name, message.text) {
        (Some(name), _) => name.into(),
        (None, &[first @ b'A'..=b'Z', second @ b'A'..=b'Z', ..]) => {
            let [first, second] = [first, second].map(|c| char::from(c.to_ascii_lowercase()));
            format!("command-{first}{second}").into()
        }
        (None, _) => "unknown".into(),
    }
}

fn fit(request: &Message<'_>, response: &Message<'_>) -> Fit {
    if request.station != response.station && request.station != Some(ANY_STATION) {
        let [asked, got] = [request, response].map(|message| PrintableBytes(&message.frame[1..3]));
        return Err(format!("it is from station {got}, not {asked}").into());
    }
    match (request.kind, response.kind) {
        (_, Kind::Error) | (Kind::Prompt, Kind::Sequel) => Ok(()),
        (Kind::Prompt, _) => Err("it is not the next frame of a long reply".into()),
        (_, Kind::Prompt) if request.more => Ok(()),
        (Kind::Sequel, Kind::Reply) => Ok(()),
        (Kind::Command, Kind::Reply) => reply_fit(request, response),
        _ => Err("it belongs to a long message, and none is under way".into()),
    }
}

fn reply_fit(request: &Message<'_>, reply: &Message<'_>) -> Fit {
    let [asked, got] = [request, reply].map(|message| message.text.get(..REPLY_LETTERS));
    let (Some(asked), Some(got)) = (asked, got) else {
        return Err("it has no command code".into());
    };
    if asked != got {
        let (asked, got) = (PrintableBytes(asked), PrintableBytes(got));
        return Err(format!("it answers {got}, not {asked}").into());
    }
    let Some((request, due)) =
        Request::parse(request).and_then(|request| Some((request.command, request.reply_size()?)))
    else {
        return Ok(());
    };
    let data = &reply.text[REPLY_LETTERS..];
    match data.len() {
        size if size < due && reply.more && data.iter().all(u8::is_ascii_hexdigit) => Ok(()),
        size if size != due => {
            Err(format!("it holds {size} characters of data where {due} are due").into())
        }
        _ if layout::parse(request.reply, data).is_none() => {
            Err(format!("its data is no reply to {}", request.letters).into())
        }
        _ => Ok(()),
    }
}
