//! A frame's fields, and the frame that they describe.

use super::body::{AREA_FIELDS, Command, Scan};
use super::frame::{self, ETX, Frame, hex_words, is_upper_hex};
use crate::protocol::checksum::hex_number;
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{FieldSink, FieldValue, Span};

pub(super) fn describe(frame: &Frame<'_>, sink: &mut dyn FieldSink) {
    let span = |part| Span::of(frame.bytes, part);
    let number = |sink: &mut dyn FieldSink, key, digits| {
        if let Some(number) = hex_number(digits) {
            sink.uint(key, span(digits), number);
        }
    };
    let text = |sink: &mut dyn FieldSink, key, part: &[u8]| {
        if !part.is_empty() {
            sink.put(key, Span::of(frame.bytes, part), FieldValue::Text(part));
        }
    };
    let numbers = |sink: &mut dyn FieldSink, key, digits: &[u8]| {
        if !digits.is_empty() {
            let numbers: Vec<u32> = hex_words(digits).map(u32::from).collect();
            sink.put(
                key,
                Span::of(frame.bytes, digits),
                FieldValue::Numbers(&numbers),
            );
        }
    };

    let command = Command::of(frame);
    number(sink, "size", frame.size);
    text(sink, "command", frame.command);
    sink.explain(format_args!("{}", command.operation()));
    let mut rest = frame.parameters;
    for (key, width) in AREA_FIELDS {
        let Some(digits) = rest.split_off(..width) else {
            break;
        };
        number(sink, key, digits);
    }
    if let Some(status) = hex_number(frame.status) {
        sink.uint("status", span(frame.status), status);
        let verdict = if status == 0 { "accepted" } else { "refused" };
        sink.explain(format_args!("{status:02X}, {verdict}"));
    }
    text(sink, "echoed_crc", frame.echoed_crc);
    let numeric = frame.data.len().is_multiple_of(4) && command == Command::Area;
    match Scan::of(frame) {
        Some(scan) if is_upper_hex(frame.data) => {
            text(sink, "state", scan.state);
            numbers(sink, "distances", scan.distances);
            numbers(sink, "intensities", scan.intensities);
        }
        _ if numeric && is_upper_hex(frame.data) => numbers(sink, "distances", frame.data),
        _ => text(sink, "data", frame.data),
    }
}

pub(super) fn rebuild(fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
    let mut text = fields.text("command")?;
    for (key, width) in AREA_FIELDS.into_iter().chain([("status", 2)]) {
        if fields.has(key) {
            let number = match width {
                2 => fields.number::<u8>(key)?.into(),
                _ => fields.number::<u16>(key)?,
            };
            text.extend(format!("{number:0width$X}").bytes());
        }
    }
    if fields.has("echoed_crc") {
        text.extend(fields.text("echoed_crc")?);
        text.push(ETX);
    }
    for key in ["state", "data"].into_iter().filter(|key| fields.has(key)) {
        text.extend(fields.text(key)?);
    }
    for key in ["distances", "intensities"]
        .into_iter()
        .filter(|key| fields.has(key))
    {
        for number in fields.numbers::<u16>(key)? {
            text.extend(format!("{number:04X}").bytes());
        }
    }
    frame::seal(&text)
}
