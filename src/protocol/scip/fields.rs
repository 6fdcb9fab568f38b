//! A message's fields, and the message that they describe.

use super::command::{Command, Content, Kind, SCAN_FIELDS, decimal};
use super::framer::{LF, split_request};
use super::reply::{BLOCK_LEN, Reply, TIME_LEN, six_bit_number};
use crate::protocol::checksum;
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{ChecksumKind, FieldSink, FieldValue, Shape, Side, Span};

fn put_text(sink: &mut dyn FieldSink, key: &'static str, frame: &[u8], text: &[u8]) {
    sink.put(key, Span::of(frame, text), FieldValue::Text(text));
}

fn describe_command(frame: &[u8], command: &Command<'_>, sink: &mut dyn FieldSink) {
    put_text(sink, "command", frame, command.code);
    sink.explain(format_args!("{}", command.operation()));
    if let Some(fields) = command.scan_fields() {
        for (key, digits) in fields {
            sink.uint(
                key,
                Span::of(frame, digits),
                decimal(digits).unwrap_or_default(),
            );
        }
    } else if !command.parameters.is_empty() {
        put_text(sink, "parameters", frame, command.parameters);
    }
    if let Some(user_string) = command.user_string {
        put_text(sink, "user_string", frame, user_string);
    }
}

pub(super) fn describe_request(frame: &[u8], sink: &mut dyn FieldSink) {
    let (line, terminator) = split_request(frame);
    if let Some(command) = Command::parse(line) {
        describe_command(frame, &command, sink);
        put_text(sink, "terminator", frame, terminator);
    }
}

fn describe_entries(reply: &Reply<'_>, sink: &mut dyn FieldSink) {
    sink.open("entries", Span::of(reply.bytes, reply.body), Shape::List);
    for line in reply.lines() {
        let (key, value) = line.entry().unwrap_or((&line.text[..0], line.text));
        sink.open("entry", Span::of(reply.bytes, line.text), Shape::Object);
        put_text(sink, "key", reply.bytes, key);
        put_text(sink, "value", reply.bytes, value);
        if line.sums_semicolon() {
            sink.put(
                "semicolon_summed",
                Span::of(reply.bytes, line.text),
                FieldValue::Bool(true),
            );
        }
        sink.close();
    }
    sink.close();
}

pub(super) fn describe_reply(reply: &Reply<'_>, sink: &mut dyn FieldSink) {
    let span = |part| Span::of(reply.bytes, part);
    describe_command(reply.bytes, &reply.command, sink);
    put_text(sink, "status", reply.bytes, reply.status());
    sink.explain(format_args!(
        "{}",
        super::status::meaning(&reply.command, reply.status())
    ));
    if reply.unchecked() {
        sink.put("unchecked", span(reply.status()), FieldValue::Bool(true));
    }
    if let Some(time) = reply.time() {
        sink.uint("timestamp", span(time), six_bit_number(time));
    }
    let mut lines = reply.lines().skip(reply.time().is_some().into()).peekable();
    if let Some(scan) = reply.scan() {
        let (distances, intensities) = scan.numbers();
        sink.put(
            "distances",
            span(scan.blocks),
            FieldValue::Numbers(&distances),
        );
        if scan.content == Content::DistanceAndIntensity {
            sink.put(
                "intensities",
                span(scan.blocks),
                FieldValue::Numbers(&intensities),
            );
        }
    } else if reply.is_informative() {
        describe_entries(reply, sink);
    } else if lines.peek().is_some() {
        sink.open("lines", span(reply.body), Shape::List);
        for line in lines {
            sink.open("line", span(line.text), Shape::Object);
            put_text(sink, "text", reply.bytes, line.text);
            sink.close();
        }
        sink.close();
    }
}

fn one_line(text: &[u8]) -> Result<&[u8], EncodeError> {
    if text.contains(&LF) {
        return Err(EncodeError("a scip line cannot hold a line feed".into()));
    }
    Ok(text)
}

/// Checks a request's line, which is without its terminator.
pub(super) fn command_line(line: Vec<u8>) -> Result<Vec<u8>, EncodeError> {
    if Command::parse(&line).is_none() || !split_request(&line).1.is_empty() {
        return Err(EncodeError(
            "a scip command is one line that starts with two capital letters".into(),
        ));
    }
    Ok(line)
}

fn rebuild_command(fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
    let mut line = fields.text("command")?;
    for (key, width) in SCAN_FIELDS.into_iter().filter(|(key, _)| fields.has(key)) {
        let digits = format!("{:0width$}", fields.number::<u32>(key)?);
        if digits.len() > width {
            return Err(EncodeError(format!(
                "field `{key}` must fit in {width} digits, not {digits}"
            )));
        }
        line.extend(digits.bytes());
    }
    if fields.has("parameters") {
        line.extend(fields.text("parameters")?);
    }
    if fields.has("user_string") {
        line.push(b';');
        line.extend(fields.text("user_string")?);
    }
    command_line(line)
}

fn push_line(frame: &mut Vec<u8>, text: &[u8]) -> Result<(), EncodeError> {
    let from = frame.len();
    frame.extend(one_line(text)?);
    checksum::append(ChecksumKind::ScipSum, frame, from);
    frame.push(LF);
    Ok(())
}

fn push_six_bit(
    text: &mut Vec<u8>,
    key: &str,
    number: u32,
    width: usize,
) -> Result<(), EncodeError> {
    if number >> (6 * width) != 0 {
        return Err(EncodeError(format!(
            "field `{key}` must fit in {} bits, not {number}",
            6 * width
        )));
    }
    text.extend(
        (0..width)
            .rev()
            .map(|place| b'0' + (number >> (6 * place) & 0x3F) as u8),
    );
    Ok(())
}

fn scan_data(fields: FieldMap<'_>, kind: Kind) -> Result<Vec<u8>, EncodeError> {
    let (Kind::Scan(content) | Kind::StartScans(content)) = kind else {
        return Err(EncodeError("field `distances` needs a scan command".into()));
    };
    let distances: Vec<u32> = fields.numbers("distances")?;
    let mut intensities = Vec::new();
    if content == Content::DistanceAndIntensity {
        intensities = fields.numbers("intensities")?;
        if intensities.len() != distances.len() {
            return Err(EncodeError(
                "fields `distances` and `intensities` must be equally long".into(),
            ));
        }
    }
    let (mut data, width) = (Vec::new(), content.widths().0);
    for (step, &distance) in distances.iter().enumerate() {
        push_six_bit(&mut data, "distances", distance, width)?;
        if let Some(&intensity) = intensities.get(step) {
            push_six_bit(&mut data, "intensities", intensity, width)?;
        }
    }
    Ok(data)
}

fn push_body(frame: &mut Vec<u8>, fields: FieldMap<'_>, kind: Kind) -> Result<(), EncodeError> {
    if fields.has("timestamp") {
        let mut time = Vec::new();
        push_six_bit(
            &mut time,
            "timestamp",
            fields.number("timestamp")?,
            TIME_LEN,
        )?;
        push_line(frame, &time)?;
    }
    if fields.has("distances") {
        for block in scan_data(fields, kind)?.chunks(BLOCK_LEN) {
            push_line(frame, block)?;
        }
    }
    if fields.has("entries") {
        for entry in fields.objects("entries")? {
            let text = [entry.text("key")?, entry.text("value")?].join(&b':');
            if entry.flag("semicolon_summed")? {
                push_line(frame, &[&text[..], b";"].concat())?;
            } else {
                push_line(frame, &text)?;
                frame.insert(frame.len() - 2, b';');
            }
        }
    }
    if fields.has("lines") {
        for line in fields.objects("lines")? {
            push_line(frame, &line.text("text")?)?;
        }
    }
    Ok(())
}

pub(super) fn rebuild(side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
    let mut frame = rebuild_command(fields)?;
    if side == Side::Request {
        let terminator = if fields.has("terminator") {
            fields.text("terminator")?
        } else {
            vec![LF]
        };
        if !matches!(&terminator[..], b"\n" | b"\r" | b"\r\n") {
            return Err(EncodeError(
                "field `terminator` must be LF, CR, or CR and LF".into(),
            ));
        }
        return Ok([frame, terminator].concat());
    }
    let kind = Command::parse(&frame).map_or(Kind::Other, |command| command.kind());
    frame.push(LF);
    let status = fields.text("status")?;
    if fields.flag("unchecked")? {
        frame.extend(one_line(&status)?);
        frame.push(LF);
    } else {
        push_line(&mut frame, &status)?;
    }
    push_body(&mut frame, fields, kind)?;
    frame.push(LF);
    Ok(frame)
}
