//! A frame's fields as rows for people, each with the bytes that it came from.

use std::fmt::{self, Write};

use crate::protocol;
use crate::record::printable::{Printable, PrintableBytes, SpacedHex};
use crate::record::{Checksum, FieldSink, FieldValue, Record, Shape, Side, Span};

/// Lists and byte strings are shown up to this many items; JSON has them all.
const SHOWN_ITEM_LIMIT: usize = 128;

/// One field. Its texts are safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    /// How many groups enclose it. The rows of a group follow it.
    pub depth: usize,
    pub key: &'static str,
    pub span: Span,
    /// Empty for a group.
    pub value: String,
    pub meaning: String,
}

#[derive(Default)]
struct Rows {
    rows: Vec<Row>,
    depth: usize,
}

/// The fields of one frame in wire order, with its checksum last.
pub(crate) fn rows(record: &Record, side: Side) -> Vec<Row> {
    let mut sink = Rows::default();
    protocol::describe(record, side, &mut sink);
    let checksum = record.frame(side).and_then(|frame| frame.checksum);
    sink.rows.extend(checksum.map(checksum_row));
    sink.rows
}

fn checksum_row(sum: Checksum) -> Row {
    let (label, width, expected) = (sum.kind.label(), sum.kind.digits(), sum.expected);
    Row {
        depth: 0,
        key: "checksum",
        span: sum.place,
        value: sum
            .found
            .map_or_else(|| "none".to_owned(), |found| format!("{found:0width$X}")),
        meaning: match sum.valid() {
            Some(true) => format!("{label} valid"),
            Some(false) => format!("{label} WRONG, expected {expected:0width$X}"),
            None => format!("{label} not checked; it would be {expected:0width$X}"),
        },
    }
}

fn show(value: FieldValue<'_>) -> String {
    let (mut text, len) = match value {
        FieldValue::Uint(number) => return number.to_string(),
        FieldValue::Bool(flag) => return flag.to_string(),
        FieldValue::Text(all) | FieldValue::Bytes(all) => {
            let shown = &all[..all.len().min(SHOWN_ITEM_LIMIT)];
            match value {
                FieldValue::Text(_) => (format!("\"{}\"", PrintableBytes(shown)), all.len()),
                _ => (SpacedHex(shown).to_string(), all.len()),
            }
        }
        FieldValue::WordsBe(_)
        | FieldValue::WordsLe(_)
        | FieldValue::Bits { .. }
        | FieldValue::Numbers(_) => {
            let (mut text, mut len) = (String::new(), 0);
            value.for_each_number(|number| {
                if len < SHOWN_ITEM_LIMIT {
                    let _ = write!(text, "{}{number}", if len == 0 { "" } else { " " });
                }
                len += 1;
            });
            (text, len)
        }
    };
    if len > SHOWN_ITEM_LIMIT {
        let _ = write!(text, " ... ({len} in all)");
    }
    text
}

impl Rows {
    fn push(&mut self, key: &'static str, span: Span, value: String) {
        self.rows.push(Row {
            depth: self.depth,
            key,
            span,
            value,
            meaning: String::new(),
        });
    }
}

impl FieldSink for Rows {
    fn put(&mut self, key: &'static str, span: Span, value: FieldValue<'_>) {
        self.push(key, span, show(value));
    }

    fn explain(&mut self, meaning: fmt::Arguments<'_>) {
        if let Some(row) = self.rows.last_mut() {
            row.meaning = Printable(&meaning.to_string()).to_string();
        }
    }

    fn open(&mut self, key: &'static str, span: Span, _: Shape) {
        self.push(key, span, String::new());
        self.depth += 1;
    }

    fn close(&mut self) {
        self.depth = self.depth.saturating_sub(1);
    }
}
