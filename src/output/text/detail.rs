//! Every field, value and finding of a record, a line each.

use std::fmt::{self, Write};

use super::{BOLD, DIM, Palette, word_orders};
use crate::output::tree;
use crate::protocol;
use crate::record::address::Address;
use crate::record::printable::{Printable, PrintableBytes, SpacedHex};
use crate::record::value::Raw;
use crate::record::{Access, Cells, Frame, Mode, Record, Side, Value};

const INDENT: &str = "\n       ";

/// A frame is quoted up to this many bytes; JSON has them all.
const QUOTED_BYTE_LIMIT: usize = 260;

/// Appends the lines that follow a record's columns.
pub(super) fn write(text: &mut String, record: &Record, palette: Palette) {
    // Writing to a string cannot fail.
    let _ = lines(text, record, palette);
}

fn lines(text: &mut String, record: &Record, palette: Palette) -> fmt::Result {
    for side in Side::BOTH {
        if let Some(frame) = record.frame(side) {
            heading(text, side.name(), frame, palette)?;
            fields(text, record, side, frame, palette)?;
        }
    }
    if let Some(noise) = &record.noise {
        heading(text, "noise", noise, palette)?;
    }
    if let Some(related) = record.related {
        write!(
            text,
            "{INDENT}{} record {related}",
            palette.paint(BOLD, "follows")
        )?;
    }
    let name_width = record
        .values
        .iter()
        .map(|value| value.label.name.chars().count())
        .max();
    if let Some(width) = name_width {
        write!(text, "{INDENT}{}", palette.paint(BOLD, "values"))?;
        record
            .values
            .iter()
            .try_for_each(|one| value(text, one, width, palette))?;
    } else {
        protocol::accesses(record, &mut |access| {
            if let Access::Cells(run) = access {
                let _ = unnamed_words(text, &run, palette);
            }
        });
    }
    for finding in &record.findings {
        write!(text, "{INDENT}{}", palette.finding(finding))?;
        write!(
            text,
            "{INDENT}  {} {}",
            palette.paint(DIM, "try:"),
            Printable(&finding.hint)
        )?;
    }
    writeln!(text)
}

/// Whether a frame reads better as text than as hex.
pub(crate) fn is_text(bytes: &[u8]) -> bool {
    let legible = bytes
        .iter()
        .filter(|byte| matches!(byte, b' '..=b'~' | b'\r' | b'\n'))
        .count();
    legible >= 3 && legible + 2 >= bytes.len() && legible * 4 >= bytes.len() * 3
}

fn quote(bytes: &[u8], as_text: bool, limit: usize) -> String {
    let shown = &bytes[..bytes.len().min(limit)];
    let more = if shown.len() < bytes.len() {
        " ..."
    } else {
        ""
    };
    if as_text {
        format!("{}{more}", PrintableBytes(shown))
    } else {
        format!("{}{more}", SpacedHex(shown))
    }
}

fn heading(text: &mut String, title: &str, frame: &Frame, palette: Palette) -> fmt::Result {
    let place = frame.origin();
    let about = format!("({place}, {} bytes)", frame.bytes.len());
    let bytes = quote(&frame.bytes, is_text(&frame.bytes), QUOTED_BYTE_LIMIT);
    write!(
        text,
        "{INDENT}{:9} {bytes}  {}",
        palette.paint(BOLD, title),
        palette.paint(DIM, about)
    )
}

fn fields(
    text: &mut String,
    record: &Record,
    side: Side,
    frame: &Frame,
    palette: Palette,
) -> fmt::Result {
    const SHOWN_BYTES: usize = 4;
    let as_text = is_text(&frame.bytes);
    let rows = tree::rows(record, side);
    let key_width = rows
        .iter()
        .map(|row| row.depth * 2 + row.key.len())
        .max()
        .unwrap_or(0);
    for row in rows {
        let bytes = frame.bytes.get(row.span.range()).unwrap_or_default();
        let bytes = quote(
            bytes,
            as_text,
            if as_text {
                SHOWN_BYTES * 2
            } else {
                SHOWN_BYTES
            },
        );
        let key = format!("{:indent$}{}", "", row.key, indent = row.depth * 2);
        let line = format!("{key:key_width$}  {}  {}", row.value, row.meaning);
        write!(
            text,
            "{INDENT}  {:15}  {}",
            palette.paint(DIM, bytes),
            line.trim_end()
        )?;
    }
    Ok(())
}

fn value(text: &mut String, value: &Value, name_width: usize, palette: Palette) -> fmt::Result {
    let label = &value.label;
    let address = palette.paint(DIM, Printable(&label.address));
    let assignment = if value.mode == Mode::Write { ":= " } else { "" };
    write!(
        text,
        "{INDENT}  {address:15}  {:name_width$}  {assignment}{value}",
        Printable(&label.name)
    )?;
    match value.raw {
        Raw::Int(raw) => write!(
            text,
            "  {}",
            palette.paint(DIM, format_args!("(raw {raw}, {})", Printable(&label.key)))
        ),
        _ => write!(
            text,
            "  {}",
            palette.paint(DIM, format_args!("({})", Printable(&label.key)))
        ),
    }
}

/// With no grammar, the word order is not known, so each pair is offered in all four.
fn unnamed_words(text: &mut String, run: &Cells<'_>, palette: Palette) -> fmt::Result {
    if run.space.holds_bits() || run.get(1).is_none() {
        return Ok(());
    }
    write!(
        text,
        "{INDENT}{}",
        palette.paint(BOLD, "as 32-bit integer / float, in each word order")
    )?;
    for offset in (0..run.count).step_by(2) {
        let Some((first, second)) = run.get(offset).zip(run.get(offset + 1)) else {
            break;
        };
        let address = Address {
            space: run.space,
            cell: run.start.saturating_add(offset),
        };
        write!(text, "{INDENT}  {}", palette.paint(DIM, address))?;
        for (order, bits) in word_orders(first, second) {
            let float = float_text(f32::from_bits(bits));
            write!(
                text,
                "  {} {} / {float}",
                palette.paint(DIM, order),
                bits.cast_signed()
            )?;
        }
    }
    Ok(())
}

pub(crate) fn float_text(float: f32) -> String {
    let is_plain = float == 0.0 || (1e-3..1e7).contains(&float.abs());
    if is_plain {
        format!("{float:.4}")
    } else {
        format!("{float:.2e}")
    }
}
