//! The STX/ETX protocol of the IDEC SE2L and the Hokuyo UAM-05LP safety scanners.

mod body;
mod fields;
mod frame;
mod log;
#[cfg(test)]
mod tests;
mod tracker;
mod values;

use body::Command;
use frame::{Frame, STX};

use super::codec::{Codec, Evidence, Fit, Head, Hints, Profile, Scan, Tracker, Turn};
use super::encode::{EncodeError, FieldMap, Intent, Route};
use super::scip::{PORT, STREAMED_SCAN};
use crate::record::printable::PrintableBytes;
use crate::record::{Access, FieldSink, Protocol, Record, Side};

pub(super) static CODECS: &[&dyn Codec] = &[&Se2l];

struct Se2l;

fn intact(record: &Record, side: Side) -> Option<Frame<'_>> {
    Frame::parse(record.intact(side)?, side)
}

fn seen(record: &Record, side: Side) -> Option<Frame<'_>> {
    Frame::parse(&record.frame(side)?.bytes, side)
}

/// Whether a status says that the request could not be read, so the reply may not name it.
fn is_unreadable(status: &[u8]) -> bool {
    matches!(status, b"12" | [b'3', _] | b"41" | b"42")
}

impl Codec for Se2l {
    fn profile(&self) -> &'static Profile {
        &Profile {
            protocol: Protocol::Se2l,
            ports: &[PORT],
            longest_frame: frame::LONGEST,
            start_bytes: &[STX],
            pipelined: true,
            companions: &[Protocol::Scip],
        }
    }

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        if !frame::may_start(bytes) {
            return Scan::NoFrame;
        }
        let Some(len) = frame::extent(bytes, hints.at_end) else {
            return Scan::Need(bytes.len() + 1);
        };
        let side = frame::side(&bytes[..len], hints.side);
        let Some(frame) = Frame::parse(&bytes[..len], side).filter(Frame::plausible) else {
            return Scan::NoFrame;
        };
        let reply = (side == Side::Response).then_some(&frame);
        Scan::Frame(Head {
            turn: if reply.is_some_and(body::is_streamed) {
                Turn::OneWay
            } else {
                Turn::Paired
            },
            checksum: frame.checksum(),
            defect: frame.defect(side).or_else(|| reply.and_then(body::defect)),
            ..Head::new(len, Some(side), Evidence::Strong)
        })
    }

    fn answers(&self, request: &[u8], response: &[u8]) -> Fit {
        let (Some(request), Some(reply)) = (
            Frame::parse(request, Side::Request),
            Frame::parse(response, Side::Response),
        ) else {
            return Ok(());
        };
        if request.command == reply.command && request.parameters.starts_with(reply.parameters)
            || is_unreadable(reply.status)
        {
            return Ok(());
        }
        let [answered, asked] = [reply, request].map(|frame| {
            format!(
                "{}{}",
                PrintableBytes(frame.command),
                PrintableBytes(frame.parameters)
            )
        });
        Err(format!("it answers {answered}, not {asked}").into())
    }

    fn conclude(&self, record: &mut Record) {
        let reply = seen(record, Side::Response);
        let operation = if reply.as_ref().is_some_and(body::is_streamed) {
            STREAMED_SCAN
        } else {
            let commands = [seen(record, Side::Request), reply].into_iter().flatten();
            let known = commands
                .map(|frame| Command::of(&frame))
                .find(|&command| command != Command::Unknown);
            known.unwrap_or(Command::Unknown).operation()
        };
        record.operation = operation.into();
        if let Some(reply) = intact(record, Side::Response).filter(Frame::refused) {
            let message = format!(
                "the scanner refused {} with status {}",
                PrintableBytes(reply.command),
                PrintableBytes(reply.status)
            );
            super::refuse(
                record,
                message,
                "A status that the manual does not list is an internal error: read the scanner's display.",
            );
        }
    }

    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
        values::accesses(record, visit);
    }

    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink) {
        if let Some(frame) = seen(record, side) {
            fields::describe(&frame, sink);
        }
    }

    fn rebuild(&self, _side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        fields::rebuild(fields)
    }

    fn build(&self, intent: &Intent, _route: Route) -> Result<Vec<u8>, EncodeError> {
        match intent {
            Intent::Command { name, arguments } => {
                frame::seal(&[name.as_bytes(), arguments].concat())
            }
            _ => Err(intent.unsupported(Protocol::Se2l)),
        }
    }

    fn tracker(&self) -> Option<Box<dyn Tracker>> {
        Some(Box::<tracker::Se2lTracker>::default())
    }
}
