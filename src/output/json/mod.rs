//! A record as one line of JSON. This is a public contract: keys may be added, never changed.
//!
//! It is written straight into a buffer, since this is the hottest path in the program.

mod fields;
mod value;
mod writer;

use self::writer::Writer;
use crate::record::{Checksum, Decimal, Finding, Frame, Origin, Recent, Record, Side, Value};

/// Writes records. It keeps the text that one record shares with the next ones.
#[derive(Default)]
pub(crate) struct JsonLines {
    /// The `client`, `server` or `serial_port` keys.
    ends: Recent<(), Vec<u8>>,
    values: value::Cache,
}

impl JsonLines {
    pub fn write(&mut self, out: &mut Vec<u8>, record: &Record) {
        let mut json = Writer(out);
        json.raw("{\"index\":").int(record.index);
        if let Some(time) = record.time() {
            json.raw(",\"time\":\"")
                .raw(time.date_text())
                .raw("T")
                .raw(time.clock_text())
                .raw("Z\"");
        }
        if let Some(protocol) = record.protocol {
            json.raw(",\"protocol\":\"").raw(protocol.name()).raw("\"");
        }
        if let Some(device) = &record.naming.device {
            json.raw(",\"device\":").string(&device.id);
            if let Some(variant) = &device.variant {
                json.raw(",\"variant\":").string(variant);
            }
        }
        json.raw(self.ends(record));
        if let Some(station) = record.station {
            json.raw(",\"station\":").int(station.0);
        }
        if !record.operation.is_empty() {
            json.raw(",\"operation\":").string(&record.operation);
        }
        json.raw(",\"status\":\"")
            .raw(record.status.name())
            .raw("\"");
        if let Some(latency) = record.latency {
            let micros = i64::try_from((latency.as_nanos() + 500) / 1000).unwrap_or(i64::MAX);
            json.raw(",\"latency_ms\":")
                .decimal(Decimal::new(micros, 3));
        }
        if let Some(related) = record.related {
            json.raw(",\"related\":").int(related);
        }
        for side in Side::BOTH {
            if let Some(frame) = record.frame(side) {
                json.raw(",\"").raw(side.name()).raw("\":");
                write_frame(&mut json, record, side, frame);
            }
        }
        if let Some(noise) = &record.noise {
            json.raw(",");
            write_bytes(&mut json, noise);
        }
        json.raw(",\"values\":")
            .list(&record.values, |json, value| self.values.write(json, value));
        json.raw(",\"findings\":")
            .list(&record.findings, write_finding);
        json.raw("}\n");
    }

    fn ends(&mut self, record: &Record) -> &[u8] {
        self.ends.get_or_insert_with(record, (), || {
            let mut text = Vec::new();
            let mut json = Writer(&mut text);
            if let Some((client, server)) = record.client().zip(record.server()) {
                json.raw(",\"client\":").string(&client.to_string());
                json.raw(",\"server\":").string(&server.to_string());
            }
            if let Some(line) = record.link.line().filter(|line| !line.name.is_empty()) {
                json.raw(",\"serial_port\":").string(&line.name);
            }
            text
        })
    }
}

/// Where the bytes were seen, and the bytes.
fn write_bytes(json: &mut Writer<'_>, frame: &Frame) {
    match frame.origin() {
        Origin::Packet(number) => json.raw("\"packet\":").int(number),
        Origin::Line(number) => json.raw("\"line\":").int(number),
        Origin::Offset(offset) => json.raw("\"offset\":").int(offset),
    };
    json.raw(",\"hex\":").hex(&frame.bytes);
}

fn write_frame(json: &mut Writer<'_>, record: &Record, side: Side, frame: &Frame) {
    json.raw("{");
    write_bytes(json, frame);
    json.raw(",\"fields\":");
    fields::write(json, record, side);
    if let Some(checksum) = &frame.checksum {
        json.raw(",\"checksum\":");
        write_checksum(json, checksum);
    }
    json.raw("}");
}

fn write_checksum(json: &mut Writer<'_>, checksum: &Checksum) {
    let skipped_bytes = 2 - checksum.kind.digits() / 2;
    json.raw("{\"kind\":\"")
        .raw(checksum.kind.name())
        .raw("\",\"valid\":");
    json.raw(match checksum.valid() {
        Some(true) => "true",
        Some(false) => "false",
        None => "null",
    });
    if let Some(found) = checksum.found {
        json.raw(",\"found\":")
            .hex(&found.to_be_bytes()[skipped_bytes..]);
    }
    json.raw(",\"expected\":")
        .hex(&checksum.expected.to_be_bytes()[skipped_bytes..])
        .raw("}");
}

fn write_finding(json: &mut Writer<'_>, finding: &Finding) {
    json.raw("{\"id\":\"").raw(finding.id.name());
    json.raw("\",\"severity\":\"")
        .raw(finding.severity.name())
        .raw("\"");
    if let Some(cause) = finding.cause {
        json.raw(",\"cause\":\"").raw(cause.name()).raw("\"");
    }
    json.raw(",\"message\":").string(&finding.message);
    json.raw(",\"hint\":").string(&finding.hint).raw("}");
}

/// A record as a JSON tree, for code that compares rather than prints.
pub(crate) fn to_tree(record: &Record) -> serde_json::Value {
    let mut line = Vec::new();
    JsonLines::default().write(&mut line, record);
    serde_json::from_slice(&line).unwrap_or_default()
}

/// One member of `values`.
pub(crate) fn value_text(value: &Value) -> String {
    let mut text = Vec::new();
    value::Cache::default().write(&mut Writer(&mut text), value);
    String::from_utf8_lossy(&text).into_owned()
}

/// Appends compact JSON from another writer, escaping what a terminal would act on.
pub(crate) fn push_inert(out: &mut Vec<u8>, json: &str) {
    json.chars()
        .for_each(|character| Writer(out).character(character));
}
