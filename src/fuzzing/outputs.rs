//! Renders records in every format, and checks what holds of all output.

use std::collections::HashSet;
use std::ops::ControlFlow;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::diagnose::summary::Summary;
use crate::grammar::{Fitting, Namer};
use crate::output::json::JsonLines;
use crate::output::text::{Palette, TextLines};
use crate::output::{self, tree};
use crate::pipeline::Consumer;
use crate::protocol::testing::assert_rebuilds;
use crate::record::printable::is_active;
use crate::record::{Finding, Record, Side};

/// With colour there would be escape sequences of our own.
const PLAIN: Palette = Palette { colour: false };
/// A small input can unpack to a great many records, which would only slow the search.
const RECORD_LIMIT: u64 = 300;

pub(super) struct Outputs {
    json: JsonLines,
    texts: [TextLines; 2],
    csv: Vec<u8>,
    summary: Summary,
    fitting: Fitting,
}

impl Outputs {
    pub fn new() -> Self {
        let mut csv = Vec::new();
        output::csv::write_header(&mut csv);
        Self {
            json: JsonLines::default(),
            texts: [false, true].map(|every_field| TextLines::new(PLAIN, every_field)),
            csv,
            summary: Summary::default(),
            fitting: Fitting::default(),
        }
    }

    pub fn finish(self) {
        assert_inert(&self.csv);
        for row in csv::Reader::from_reader(&self.csv[..]).byte_records() {
            row.expect("each CSV row has the header's columns");
        }
        let (mut text, mut json) = (Vec::new(), Vec::new());
        let suggestions = self.fitting.suggestions();
        output::summary::write_text(&mut text, &self.summary, &suggestions, "input", PLAIN);
        assert_inert(&text);
        output::summary::write_json(&mut json, &self.summary, suggestions);
        assert_json(&json);
    }
}

impl Consumer for Outputs {
    fn record(&mut self, record: Record, namer: &Namer) -> ControlFlow<()> {
        let mut out = Vec::new();
        self.json.write(&mut out, &record);
        assert_json(&out);
        for text in &mut self.texts {
            out.clear();
            text.write(&mut out, &record);
            assert_inert(&out);
        }
        output::csv::write_record(&mut self.csv, &record);
        self.summary.observe(&record);
        self.fitting.observe(namer, &record);
        assert_fields_lie_in_frames(&record);
        assert_rebuilds(std::slice::from_ref(&record));
        if record.index < RECORD_LIMIT {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    fn finding(&mut self, finding: Finding) {
        self.summary.add_finding(&finding);
    }
}

fn assert_fields_lie_in_frames(record: &Record) {
    for side in Side::BOTH {
        let bytes = record.frame(side).map_or(&[][..], |frame| &frame.bytes);
        for row in tree::rows(record, side) {
            let fits = row.span.range().end <= bytes.len();
            assert!(fits, "{row:?} lies outside {}", bytes.escape_ascii());
        }
    }
}

/// It is UTF-8, with nothing that a terminal would act on.
#[track_caller]
pub(super) fn assert_inert(output: &[u8]) {
    let text = str::from_utf8(output).expect("output is UTF-8");
    let active = text.split('\n').find(|line| line.contains(is_active));
    assert_eq!(active, None, "a control character in the output");
}

#[track_caller]
fn assert_json(output: &[u8]) {
    assert_inert(output);
    if let Err(error) = serde_json::from_slice::<DistinctKeys>(output) {
        panic!("{error} in {}", String::from_utf8_lossy(output));
    }
}

/// Any JSON in which no object has a key twice.
struct DistinctKeys;

impl<'de> Deserialize<'de> for DistinctKeys {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($method:ident($($scalar:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $scalar)?) -> Result<Self, E> {
            Ok(self)
        })*
    };
}

impl<'de> Visitor<'de> for DistinctKeys {
    type Value = Self;

    accept!(visit_unit(), visit_bool(bool), visit_str(&str));
    accept!(visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("JSON")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut keys = HashSet::new();
        while let Some((key, Self)) = entries.next_entry::<String, Self>()? {
            if let Some(key) = keys.replace(key) {
                return Err(de::Error::custom(format!("the key `{key}` comes twice")));
            }
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    #[should_panic = "the key `b` comes twice"]
    fn a_repeated_key_is_caught_at_any_depth() {
        super::assert_json(br#"{"a":[null,1.5,{"b":1,"b":2}]}"#);
    }
}
