//! SCIP 2.0, the line protocol of Hokuyo's laser scanners and the SE2L's "B protocol".

pub(super) mod cadence;
mod command;
mod fields;
mod framer;
mod reply;
mod status;
pub(super) mod sweep;
#[cfg(test)]
mod tests;
mod tracker;
mod values;

use command::{Command, Kind};
use framer::{LF, Stop, split_request};
use reply::Reply;

use super::codec::{Codec, Evidence, Fit, Head, Hints, Profile, Scan, Tracker, Turn};
use super::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::access::Refusal;
use crate::record::printable::PrintableBytes;
use crate::record::{Access, FieldSink, Payload, Protocol, Record, Side};

pub(super) static CODECS: &[&dyn Codec] = &[&Scip];

/// Where the scanners listen, for either of their protocols.
pub(super) const PORT: u16 = 10940;
/// The operation of a scan that continuous mode sends unasked.
pub(super) const STREAMED_SCAN: &str = "streamed-scan";

struct Scip;

/// The command of a request, or the echo in a reply.
fn command_in(frame: &[u8]) -> Option<Command<'_>> {
    Command::parse(split_request(frame).0)
}

fn request_head(request: &[u8]) -> Option<Head> {
    let line = split_request(request).0;
    let evidence = if Command::parse(line)?.well_formed() {
        Evidence::Fair
    } else {
        Evidence::Weak
    };
    let odd = line.iter().find(|byte| !matches!(byte, b' '..=b'~'));
    Some(Head {
        defect: odd
            .map(|byte| format!("the request holds the byte {byte:02X}, which is not text").into()),
        ..Head::new(request.len(), Some(Side::Request), evidence)
    })
}

fn reply_head(bytes: &[u8], in_step: bool) -> Option<Head> {
    let reply = Reply::parse(bytes)?;
    let turn = match reply.command.kind() {
        _ if reply.is_streamed() => Turn::OneWay,
        // A fault ends or interrupts a stream with a status of its own.
        Kind::StartScans(_) if !reply.accepted() => Turn::Optional,
        _ => Turn::Paired,
    };
    // Any capital letters in front of a good reply make a reply to an unknown command.
    let evidence = match (reply.command.well_formed(), in_step) {
        (true, _) => Evidence::Strong,
        (false, true) => Evidence::Fair,
        (false, false) => Evidence::Weak,
    };
    Some(Head {
        turn,
        checksum: reply.checksum(),
        defect: reply.defect(),
        ..Head::new(bytes.len(), Some(Side::Response), evidence)
    })
}

impl Codec for Scip {
    fn profile(&self) -> &'static Profile {
        &Profile {
            protocol: Protocol::Scip,
            ports: &[PORT],
            longest_frame: framer::LONGEST,
            start_bytes: b"ABCDEFGHIJKLMNOPQRSTUVWXYZ%",
            pipelined: true,
            companions: &[Protocol::Se2l],
        }
    }

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        let head = match framer::extent(bytes, hints) {
            Err(Stop::NeedMore) => return Scan::Need(bytes.len() + 1),
            Err(Stop::NoFrame) => None,
            Ok((Side::Request, len)) => request_head(&bytes[..len]),
            Ok((Side::Response, len)) => reply_head(&bytes[..len], hints.in_step),
        };
        head.map_or(Scan::NoFrame, Scan::Frame)
    }

    fn answers(&self, request: &[u8], response: &[u8]) -> Fit {
        let (sent, echo) = (split_request(request).0, split_request(response).0);
        // What is too long for the sensor may come back cut short.
        let cut =
            |reply: Reply<'_>| matches!(reply.status(), b"0D" | b"0G") && sent.starts_with(echo);
        if sent == echo || Reply::parse(response).is_some_and(cut) {
            return Ok(());
        }
        Err(format!(
            "it repeats `{}`, not `{}`",
            PrintableBytes(echo),
            PrintableBytes(sent)
        )
        .into())
    }

    fn conclude(&self, record: &mut Record) {
        let reply = record
            .response
            .as_ref()
            .and_then(|frame| Reply::parse(&frame.bytes));
        let operation = match record
            .first_frame()
            .and_then(|frame| command_in(&frame.bytes))
        {
            _ if reply.is_some_and(|reply| reply.is_streamed()) => STREAMED_SCAN,
            Some(command) => command.operation(),
            None => "unknown",
        };
        record.operation = operation.into();
        if let Some(reply) = record
            .intact(Side::Response)
            .and_then(Reply::parse)
            .filter(|reply| !reply.accepted())
        {
            let message = format!(
                "the scanner answered {} with status {}: {}",
                PrintableBytes(reply.command.code),
                PrintableBytes(reply.status()),
                status::meaning(&reply.command, reply.status())
            );
            super::refuse(
                record,
                message,
                "Check the command against the scanner's manual. PP tells its range of steps, and II its state.",
            );
        }
    }

    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
        let request = record
            .intact(Side::Request)
            .and_then(|frame| Some((frame, command_in(frame)?)));
        let reply = record.intact(Side::Response).and_then(Reply::parse);
        if let Some(command) = request
            .map(|(_, command)| command)
            .or(reply.as_ref().map(|reply| reply.command))
        {
            visit(Access::Command {
                name: String::from_utf8_lossy(command.code),
                arguments: request
                    .map(|(frame, _)| Payload::borrowed(Side::Request, frame, command.parameters)),
                reply: (reply.as_ref().filter(|reply| reply.accepted()))
                    .map(|reply| Payload::borrowed(Side::Response, reply.bytes, &reply.body[..0])),
            });
        }
        match reply {
            Some(reply) if reply.accepted() => values::visit_reply(&reply, &record.context, visit),
            Some(reply) => visit(Access::Refusal(Refusal::Text(reply.status()))),
            None => {}
        }
    }

    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink) {
        let Some(frame) = record.frame(side) else {
            return;
        };
        if side == Side::Request {
            fields::describe_request(&frame.bytes, sink);
        } else if let Some(reply) = Reply::parse(&frame.bytes) {
            fields::describe_reply(&reply, sink);
        }
    }

    fn rebuild(&self, side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        fields::rebuild(side, fields)
    }

    fn build(&self, intent: &Intent, _route: Route) -> Result<Vec<u8>, EncodeError> {
        let Intent::Command { name, arguments } = intent else {
            return Err(intent.unsupported(Protocol::Scip));
        };
        let mut request = fields::command_line([name.as_bytes(), arguments].concat())?;
        request.push(LF);
        Ok(request)
    }

    fn tracker(&self) -> Option<Box<dyn Tracker>> {
        Some(Box::<tracker::ScipTracker>::default())
    }
}
