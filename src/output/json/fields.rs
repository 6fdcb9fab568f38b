//! A frame's `fields` object.

use smallvec::SmallVec;

use super::writer::Writer;
use crate::protocol;
use crate::record::{FieldSink, FieldValue, Record, Shape, Side, Span};

struct Sink<'a, 'b> {
    json: &'a mut Writer<'b>,
    open: SmallVec<[Shape; 16]>,
}

pub(super) fn write(json: &mut Writer<'_>, record: &Record, side: Side) {
    json.raw("{");
    let mut sink = Sink {
        json,
        open: SmallVec::new(),
    };
    protocol::describe(record, side, &mut sink);
    // A damaged frame's description may stop in the middle of a group.
    while !sink.open.is_empty() {
        sink.close();
    }
    sink.json.close(b'}');
}

impl Sink<'_, '_> {
    fn key(&mut self, key: &str) {
        if self.open.last() != Some(&Shape::List) {
            self.json.raw("\"").raw(key).raw("\":");
        }
    }
}

impl FieldSink for Sink<'_, '_> {
    fn put(&mut self, key: &'static str, _: Span, value: FieldValue<'_>) {
        self.key(key);
        let json = &mut *self.json;
        match value {
            FieldValue::Uint(number) => json.int(number),
            FieldValue::Bool(flag) => json.raw(if flag { "true" } else { "false" }),
            FieldValue::Text(text) => json.wire_text(text),
            FieldValue::Bytes(bytes) => json.hex(bytes),
            FieldValue::WordsBe(_)
            | FieldValue::WordsLe(_)
            | FieldValue::Bits { .. }
            | FieldValue::Numbers(_) => {
                json.raw("[");
                value.for_each_number(|number| {
                    json.int(number).raw(",");
                });
                json.close(b']')
            }
        }
        .raw(",");
    }

    fn explain(&mut self, _: std::fmt::Arguments<'_>) {}

    fn open(&mut self, key: &'static str, _: Span, shape: Shape) {
        self.key(key);
        self.json.raw(if shape == Shape::List { "[" } else { "{" });
        self.open.push(shape);
    }

    fn close(&mut self) {
        if let Some(shape) = self.open.pop() {
            self.json
                .close(if shape == Shape::List { b']' } else { b'}' })
                .raw(",");
        }
    }
}
