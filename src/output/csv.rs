//! CSV for spreadsheets and plots: a row for each value. See `docs/filter.md`.

use std::fmt::Display;
use std::io::Write;

use crate::protocol;
use crate::record::address::Address;
use crate::record::printable::Printable;
use crate::record::value::{Quantity, Raw, Series, Target};
use crate::record::{Access, Cells, Decimal, Record, Severity, Span, Value};

const HEADER: &str = "index,time,unix_time,protocol,device,client,server,station,operation,status,\
    latency_ms,key,name,address,access,raw,value,unit,text,flags,item,angle,target,variants,findings\n";

/// The columns from `key` to `variants`.
const VALUE_COLUMNS: usize = 13;

pub(crate) fn write_header(out: &mut Vec<u8>) {
    out.extend_from_slice(HEADER.as_bytes());
}

/// Writes a row for each value, each item of a series and each register that has no name.
/// A fault with none of these gets one row, so that it shows as a gap in a plot.
pub(crate) fn write_record(out: &mut Vec<u8>, record: &Record) {
    let start = out.len();
    let mut rows = Rows {
        out,
        record,
        first: None,
    };
    for value in &record.values {
        match &value.raw {
            Raw::Series(series) => rows.series(value, series),
            _ => rows.value(value),
        }
    }
    protocol::accesses(record, &mut |access| {
        if let Access::Cells(cells) = access {
            rows.unnamed_cells(&cells);
        }
    });
    if rows.out.len() == start && record.gravest() >= Some(Severity::Warning) {
        rows.row(|row| row.skip(VALUE_COLUMNS));
    }
}

/// The cells that hold data and are part of none of the record's values, with that data.
pub(crate) fn unnamed_cells<'a>(
    record: &'a Record,
    cells: &'a Cells<'_>,
) -> impl Iterator<Item = (Address, u16, Span)> + 'a {
    (0..cells.count)
        .map_while(move |offset| {
            let (data, content) = (cells.data.as_ref()?, cells.get(offset)?);
            let address = Address {
                space: cells.space,
                cell: cells.start.checked_add(offset)?,
            };
            let at = offset as usize;
            let span = match cells.packing {
                crate::record::Packing::Bits => data.span_of(at / 8, 1),
                crate::record::Packing::BitPerByte => data.span_of(at, 1),
                _ => data.span_of(at * 2, 2),
            };
            let covers = |value: &Value| {
                let (own, cell) = (value.span.range(), span.range());
                let overlaps =
                    value.side == data.side && own.start < cell.end && cell.start < own.end;
                // Eight bits share a byte, so only the address tells which of them is meant.
                overlaps
                    && (!cells.space.holds_bits() || value.label.address == address.to_string())
            };
            Some((!record.values.iter().any(covers)).then_some((address, content, span)))
        })
        .flatten()
}

/// The rows of one record.
struct Rows<'a> {
    out: &'a mut Vec<u8>,
    record: &'a Record,
    /// Where the first row has the columns that all rows share.
    first: Option<std::ops::Range<usize>>,
}

impl Rows<'_> {
    fn row(&mut self, value_columns: impl FnOnce(&mut Row<'_>)) {
        match self.first.clone() {
            Some(shared) => self.out.extend_from_within(shared),
            None => {
                let start = self.out.len();
                Row(self.out).record_columns(self.record);
                self.first = Some(start..self.out.len());
            }
        }
        let mut row = Row(self.out);
        value_columns(&mut row);
        row.words(self.record.findings.iter().map(|finding| finding.id.name()));
        self.out.pop();
        self.out.push(b'\n');
    }

    fn value(&mut self, value: &Value) {
        self.row(|row| {
            row.label(value);
            match &value.raw {
                Raw::Int(number) => row.integer(*number),
                Raw::Float(number) => row.float(*number),
                Raw::Text(text) => row.text(text),
                Raw::Bytes(bytes) => row.text(&const_hex::encode_prefixed(bytes)),
                Raw::Series(_) => row.skip(1),
            }
            let is_plain = value.text.is_none() && value.flags.is_none();
            match (value.quantity, &value.raw) {
                (Some(Quantity::Exact(decimal)), _) => row.decimal(decimal),
                (Some(Quantity::Float(number)), _) => row.float(number),
                (None, Raw::Int(number)) if is_plain => row.integer(*number),
                (None, Raw::Float(number)) if is_plain => row.float(*number),
                _ => row.skip(1),
            }
            row.text(value.label.unit.as_deref().unwrap_or_default());
            row.text(value.text.as_deref().unwrap_or_default());
            row.words(value.set_flags().map(|flag| flag.key.as_str()));
            row.skip(2);
            row.qualifiers(value);
        });
    }

    fn series(&mut self, value: &Value, series: &Series) {
        let scale = series.scale.unwrap_or(Decimal::ONE);
        let (_, first) = value.label.whole();
        for (at, &item) in series.items.iter().enumerate() {
            let item = i64::from(item);
            let special = series.special.iter().find(|code| code.raw.contains(&item));
            self.row(|row| {
                row.label(value);
                row.integer(item);
                match special {
                    None => {
                        row.decimal(Decimal::new(item.saturating_mul(scale.units), scale.places))
                    }
                    Some(_) => row.skip(1),
                }
                row.text(value.label.unit.as_deref().unwrap_or_default());
                row.text(special.map_or("", |code| &code.text));
                row.skip(1);
                row.integer(first + at);
                row.optional(series.angles, |row, angles| {
                    let degrees = angles.first + angles.step * at as f64;
                    row.decimal(Decimal::new((degrees * 1e6).round() as i64, 6));
                });
                row.qualifiers(value);
            });
        }
    }

    fn unnamed_cells(&mut self, cells: &Cells<'_>) {
        for (address, content, _) in unnamed_cells(self.record, cells) {
            self.row(|row| {
                row.skip(2);
                row.plain(address);
                row.text(cells.mode.name());
                row.integer(content);
                row.integer(content);
                row.skip(7);
            });
        }
    }
}

/// Appends cells, each followed by a comma.
struct Row<'a>(&'a mut Vec<u8>);

impl Row<'_> {
    fn record_columns(&mut self, record: &Record) {
        self.integer(record.index);
        self.optional(record.time(), Self::plain);
        self.optional(record.time(), |row, time| {
            row.decimal(Decimal::new(time.0.div_euclid(1000), 6));
        });
        self.text(record.protocol.map_or("", |protocol| protocol.name()));
        self.text(
            record
                .naming
                .device
                .as_ref()
                .map_or("", |device| &device.id),
        );
        self.optional(record.client(), Self::plain);
        self.optional(record.server(), Self::plain);
        self.optional(record.station, |row, station| row.integer(station.0));
        self.text(&record.operation);
        self.text(record.status.name());
        self.optional(record.latency, |row, latency| {
            row.decimal(Decimal::new(
                latency.as_micros().try_into().unwrap_or(i64::MAX),
                3,
            ));
        });
    }

    fn label(&mut self, value: &Value) {
        self.text(&value.label.key);
        self.text(&value.label.name);
        self.text(&value.label.address);
        self.text(value.mode.name());
    }

    fn qualifiers(&mut self, value: &Value) {
        self.text(match &value.target {
            Target::Device => "",
            Target::Unknown => "unknown",
            Target::Known(target) => target,
        });
        self.words(value.label.variants.iter().map(String::as_str));
    }

    fn skip(&mut self, cells: usize) {
        self.0.resize(self.0.len() + cells, b',');
    }

    fn optional<T>(&mut self, content: Option<T>, write: impl FnOnce(&mut Self, T)) {
        match content {
            Some(content) => write(self, content),
            None => self.skip(1),
        }
    }

    /// For our own notations, which need no quotes.
    fn plain(&mut self, content: impl Display) {
        // Writing to a vector cannot fail.
        let _ = write!(self.0, "{content},");
    }

    fn integer(&mut self, number: impl itoa::Integer) {
        self.0
            .extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
        self.skip(1);
    }

    fn decimal(&mut self, number: Decimal) {
        number.write_to(self.0);
        self.skip(1);
    }

    /// A spreadsheet would take `-inf` for a formula.
    fn float(&mut self, number: f64) {
        self.optional(number.is_finite().then_some(number), Self::plain);
    }

    fn words<'w>(&mut self, words: impl Iterator<Item = &'w str>) {
        self.text(&words.collect::<Vec<_>>().join(" "));
    }

    fn text(&mut self, text: &str) {
        let is_tame = |byte: u8| byte.is_ascii_alphanumeric() || b" -_./".contains(&byte);
        if text.bytes().all(is_tame) && !starts_formula(text) {
            self.0.extend_from_slice(text.as_bytes());
            return self.skip(1);
        }
        // Where the list separator is a semicolon, a spreadsheet starts a cell after each one.
        let defuse = |part: &str| format!("{}{part}", if starts_formula(part) { "'" } else { "" });
        let parts: Vec<String> = Printable(text).to_string().split(';').map(defuse).collect();
        let text = parts.join(";");
        match text.contains([',', '"', ';']) {
            true => self.plain(format_args!("\"{}\"", text.replace('"', "\"\""))),
            false => self.plain(text),
        }
    }
}

fn starts_formula(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_whitespace() || c == '"')
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}
