//! wenglor's RS-232 protocol: short ASCII frames between one controller and one sensor.

mod forms;
mod frame;
#[cfg(test)]
mod tests;

use forms::{Message, REFUSED};
use frame::{Frame, NAK, START};

use super::checksum::hex_number;
use super::codec::{Codec, Evidence, Fit, Head, Hints, Profile, Scan, Turn};
use super::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::access::Refusal;
use crate::record::printable::PrintableBytes;
use crate::record::{
    Access, FieldSink, FieldValue, Finding, FindingId, Payload, Protocol, Record, Severity, Side,
    Span,
};

pub(super) static CODECS: &[&dyn Codec] = &[&Wenglor];

struct Wenglor;

fn intact(record: &Record, side: Side) -> Option<Frame<'_>> {
    Frame::parse(record.intact(side)?)
}

fn intact_message(record: &Record, side: Side) -> Option<Message<'_>> {
    Message::of(&intact(record, side)?, side)
}

fn refusal(record: &Record) -> Option<&'static [u8]> {
    match record.intact(Side::Response)? {
        [NAK] => Some(b"NAK"),
        reply => (Frame::parse(reply)?.command() == REFUSED).then_some(REFUSED),
    }
}

fn operation(record: &Record) -> &'static str {
    let known = |side| Message::of(&Frame::parse(&record.frame(side)?.bytes)?, side);
    let distance = |reply: &crate::record::Frame| {
        Frame::parse(&reply.bytes).is_some_and(|reply| forms::is_distance(&reply))
    };
    if record.request.is_none() && record.response.as_ref().is_some_and(distance) {
        return "emitted-distance";
    }
    (known(Side::Request).or_else(|| known(Side::Response)))
        .map_or("unknown", |message| message.form.operation)
}

/// A finding if the sensor confirmed another value than the one that it was sent.
fn wrong_confirmation(record: &Record) -> Option<Finding> {
    let sent = intact_message(record, Side::Request).filter(|sent| sent.form.confirms)?;
    let confirmed = intact_message(record, Side::Response)?;
    (!confirmed.rest.is_empty() && confirmed.rest != sent.rest).then(|| {
        Finding::new(
            FindingId::ResponseMismatch,
            Severity::Warning,
            format!(
                "the sensor confirmed `{}` but was sent `{}`",
                PrintableBytes(confirmed.rest),
                PrintableBytes(sent.rest)
            ),
            "Query the setting to see which value the sensor holds.",
        )
    })
}

/// Noise holds this byte now and then, so there it counts only as the last before a frame.
fn scan_nak(bytes: &[u8], hints: Hints<'_>) -> Scan {
    match bytes.get(1) {
        _ if hints.side == Some(Side::Request) => Scan::NoFrame,
        None if !hints.in_step && !hints.at_end => Scan::Need(2),
        Some(&next) if !hints.in_step && next != START => Scan::NoFrame,
        _ => Scan::Frame(Head::new(1, Some(Side::Response), Evidence::Weak)),
    }
}

impl Codec for Wenglor {
    fn profile(&self) -> &'static Profile {
        &Profile {
            protocol: Protocol::Wenglor,
            ports: &[],
            longest_frame: frame::LONGEST,
            start_bytes: &[START, NAK],
            pipelined: false,
            companions: &[],
        }
    }

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        match bytes[0] {
            START => {}
            NAK => return scan_nak(bytes, hints),
            _ => return Scan::NoFrame,
        }
        let Some(len) = frame::extent(bytes, hints.at_end) else {
            return Scan::Need(bytes.len() + 1);
        };
        let Some(frame) = Frame::parse(&bytes[..len]).filter(Frame::plausible) else {
            return Scan::NoFrame;
        };
        Scan::Frame(Head {
            turn: if forms::is_distance(&frame) {
                Turn::Optional
            } else {
                Turn::Paired
            },
            checksum: frame.checksum(),
            defect: frame.defect(),
            ..Head::new(len, forms::side(&frame), Evidence::Strong)
        })
    }

    fn answers(&self, request: &[u8], response: &[u8]) -> Fit {
        match (Frame::parse(request), Frame::parse(response)) {
            (Some(request), Some(reply)) if !forms::answers(&request, &reply) => Err(format!(
                "`{}` does not answer `{}`",
                PrintableBytes(reply.text),
                PrintableBytes(request.text)
            )
            .into()),
            _ => Ok(()),
        }
    }

    fn conclude(&self, record: &mut Record) {
        record.operation = operation(record).into();
        let (message, hint) = match refusal(record) {
            None => return record.findings.extend(wrong_confirmation(record)),
            Some(REFUSED) => (
                "the sensor refused the setting (0X)",
                "Check that the value suits the sensor's other settings.",
            ),
            Some(_) => (
                "the sensor could not read the command (NAK)",
                "Check the command's length, spelling and BCC.",
            ),
        };
        super::refuse(record, message, hint);
    }

    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
        let refusal = refusal(record);
        let request = intact(record, Side::Request);
        let reply = intact(record, Side::Response).filter(|_| refusal.is_none());
        if let Some(frame) = request.as_ref().or(reply.as_ref()) {
            // A confirmation adds nothing to the arguments that it repeats.
            let repeats =
                intact_message(record, Side::Request).is_some_and(|sent| sent.form.confirms);
            let data = |side, frame: &Frame<'r>| Payload::borrowed(side, frame.bytes, frame.data());
            visit(Access::Command {
                name: String::from_utf8_lossy(frame.command()),
                arguments: request.as_ref().map(|request| data(Side::Request, request)),
                reply: reply.as_ref().map(|reply| match repeats {
                    true => Payload::borrowed(Side::Response, reply.bytes, &reply.data()[..0]),
                    false => data(Side::Response, reply),
                }),
            });
        }
        if let Some(code) = refusal {
            visit(Access::Refusal(Refusal::Text(code)));
        }
    }

    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink) {
        let Some(bytes) = record.frame(side).map(|frame| frame.bytes.as_slice()) else {
            return;
        };
        if bytes == [NAK] {
            sink.put("nak", Span::new(0, 1), FieldValue::Bool(true));
        }
        let Some(frame) = Frame::parse(bytes) else {
            return;
        };
        if let Some(length) = hex_number(frame.length) {
            sink.uint("length", Span::of(bytes, frame.length), length);
        }
        sink.put(
            "command",
            Span::of(bytes, frame.command()),
            FieldValue::Text(frame.command()),
        );
        if frame.command() == REFUSED {
            sink.explain(format_args!("refused"));
        } else if let Some(message) = Message::of(&frame, side) {
            sink.explain(format_args!("{}", message.form.operation));
        }
        sink.put(
            "data",
            Span::of(bytes, frame.data()),
            FieldValue::Text(frame.data()),
        );
    }

    fn rebuild(&self, _side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        if fields.flag("nak")? {
            return Ok(vec![NAK]);
        }
        frame::seal(&fields.text("command")?, &fields.text("data")?)
    }

    fn build(&self, intent: &Intent, _route: Route) -> Result<Vec<u8>, EncodeError> {
        match intent {
            Intent::Command { name, arguments } => frame::seal(name.as_bytes(), arguments),
            _ => Err(intent.unsupported(Protocol::Wenglor)),
        }
    }
}
