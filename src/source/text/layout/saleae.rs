//! Exports of Saleae Logic's serial analyzer: a table with a row for each byte.

use crate::record::{End, FindingId, Timestamp};
use crate::source::text::escapes::{hex_pair, push_literal};
use crate::source::text::output::Output;
use crate::source::text::tokens::direction_word;

/// Columns beyond these are not looked at.
const MAX_COLUMNS: usize = 32;

pub(in crate::source::text) struct Saleae {
    delimiter: char,
    time: usize,
    value: usize,
    analyzer: Option<usize>,
    /// With their headings, in lower case.
    errors: Vec<(usize, String)>,
    /// The first two analyzers' names. Two are the two wires of one line.
    wires: Vec<String>,
    /// The values are characters, so `1` is 31h.
    as_characters: bool,
}

fn cells(line: &str, delimiter: char) -> Vec<&str> {
    let mut quoted = false;
    let ends_cell = |character| {
        quoted ^= character == '"';
        character == delimiter && !quoted
    };
    let unquote = |cell| {
        str::strip_prefix(cell, '"')
            .and_then(|cell| cell.strip_suffix('"'))
            .unwrap_or(cell)
    };
    line.split(ends_cell)
        .take(MAX_COLUMNS)
        .map(unquote)
        .collect()
}

impl Saleae {
    pub fn from_header(line: &str) -> Option<Self> {
        if !line.contains("ime [s]") && !line.contains("start_time") {
            return None;
        }
        let delimiter = [',', ';', '\t']
            .into_iter()
            .find(|&mark| line.contains(mark))?;
        let headings: Vec<String> = cells(line, delimiter)
            .iter()
            .map(|cell| cell.trim().to_lowercase())
            .collect();
        let column = |names: &[&str]| {
            headings
                .iter()
                .position(|heading| names.contains(&heading.as_str()))
        };
        Some(Self {
            delimiter,
            time: column(&["time [s]", "start_time"])?,
            value: column(&["value", "data"])?,
            analyzer: column(&["name", "analyzer name"]),
            errors: headings
                .iter()
                .cloned()
                .enumerate()
                .filter(|(_, heading)| heading.contains("error"))
                .collect(),
            wires: Vec::new(),
            as_characters: false,
        })
    }

    /// Learns from a row how the table spells bytes, and how many wires it has.
    pub fn survey(&mut self, line: &str) {
        let cells = cells(line, self.delimiter);
        self.learn(&cells);
    }

    fn learn(&mut self, cells: &[&str]) {
        let Some(value) = cells.get(self.value) else {
            return;
        };
        self.as_characters |=
            value.starts_with(['\'', '\\']) || value.len() == 1 && value.parse::<u8>().is_err();
        if let Some(name) = self.analyzer.and_then(|column| cells.get(column))
            && self.wires.len() < 2
            && !self.wires.iter().any(|wire| wire == name)
        {
            self.wires.push((*name).to_owned());
        }
    }

    fn byte(&self, value: &str) -> Option<u8> {
        if let Some((_, digits)) = value.rsplit_once("0x") {
            let digits = digits.trim_end_matches([')', ' ']);
            return u8::from_str_radix(digits, 16).ok();
        }
        let value = if value.trim().is_empty() {
            value
        } else {
            value.trim()
        };
        match value.as_bytes() {
            b"COMMA" => Some(b','),
            b"' '" => Some(b' '),
            b"\"\"" => Some(b'"'),
            [character] if self.as_characters => Some(*character),
            [b'\\', ..] => {
                let mut bytes = Vec::new();
                push_literal(value.as_bytes(), b'\n', &mut bytes);
                bytes.first().copied()
            }
            [b'0', b'b', ..] => u8::from_str_radix(&value[2..].replace(' ', ""), 2).ok(),
            other => value
                .trim_matches('\'')
                .parse()
                .ok()
                .or_else(|| hex_pair(other).filter(|_| other.len() == 2)),
        }
    }

    fn wire(&self, name: &str) -> Option<End> {
        let mut words = name.split(|c: char| !c.is_alphanumeric());
        let named = words.find_map(|word| direction_word(word.as_bytes()));
        match &self.wires[..] {
            [first, _] => Some(
                named.map_or(if first == name { End::A } else { End::B }, |mark| {
                    mark.from
                }),
            ),
            _ => None,
        }
    }

    pub fn take(&mut self, line: &str, out: &mut Output<'_, '_>) -> bool {
        let cells = cells(line, self.delimiter);
        let (Some(time), Some(value)) = (cells.get(self.time), cells.get(self.value)) else {
            return false;
        };
        // Times before the trigger are negative, and small ones may have an exponent.
        match time.trim().replace(',', ".").parse::<f64>() {
            Ok(seconds) => out.clock.now = Some(Timestamp((seconds * 1e9).round() as i64)),
            Err(_) if out.clock.read(time.trim()).is_some() => {}
            Err(_) if self.byte(value).is_some() => {}
            Err(_) => return false,
        }
        self.learn(&cells);
        out.note_once("read as a Saleae export, a byte to a row");
        match self.byte(value) {
            Some(byte) => {
                let from = self
                    .analyzer
                    .and_then(|column| self.wire(cells.get(column)?));
                out.bytes(from, &[byte]);
            }
            None => out.flaw(
                FindingId::CaptureGap,
                "the row's value is not a byte",
                "Export the table again with the radix set to hexadecimal.",
            ),
        }
        for (column, heading) in &self.errors {
            let cell = cells
                .get(*column)
                .map_or(String::new(), |cell| cell.trim().to_lowercase());
            if !matches!(cell.as_str(), "" | "0" | "false") {
                let kind = ["parity", "framing"]
                    .into_iter()
                    .find(|kind| heading.contains(kind) || cell.contains(kind));
                let message = format!(
                    "the analyzer reports a {} error in this byte",
                    kind.unwrap_or("line")
                );
                out.flaw(FindingId::LineSettings, &message, "Check the analyzer's baud rate, parity and polarity; if they are right, look for noise on the line.");
            }
        }
        true
    }
}
