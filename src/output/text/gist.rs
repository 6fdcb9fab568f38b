//! What a record says, in a few words.

use std::fmt::Write;

use crate::protocol;
use crate::record::address::Address;
use crate::record::printable::{Printable, PrintableBytes, SpacedHex};
use crate::record::{Access, Cells, Mode, Protocol, Record, Space, Value};

/// Appends a record's main values, or its raw data if it has none, in about `width` characters.
/// The text is safe for a terminal.
pub(crate) fn gist(line: &mut String, record: &Record, width: usize) {
    let start = line.len();
    if let Some(noise) = &record.noise {
        return bytes(line, &noise.bytes, width);
    }
    // Where the operation already names the command, its values say the rest.
    let is_named =
        |command: &Value| command.label.key == "command" && record.protocol != Some(Protocol::Enip);
    match record.values.as_slice() {
        [] => {}
        [command, rest @ ..] | [rest @ .., command] if is_named(command) && !rest.is_empty() => {
            return values(line, rest, start + width);
        }
        all => return values(line, all, start + width),
    }
    protocol::accesses(record, &mut |access| {
        let used = line.len() - start;
        let is_shown = matches!(
            access,
            Access::Cells(_) | Access::Attribute { .. } | Access::Cyclic { .. }
        );
        if !is_shown || used > width {
            return;
        }
        line.push_str(if used > 0 { "; " } else { "" });
        match access {
            Access::Cells(run) => cells(line, &run, start + width),
            Access::Attribute { path, mode, data } => {
                let _ = write!(line, "{path}");
                if let Some(data) = data {
                    line.push_str(assignment(mode));
                    bytes(line, &data.bytes, width - used);
                }
            }
            Access::Cyclic { data, .. } => bytes(line, &data.bytes, width - used),
            _ => {}
        }
    });
}

fn assignment(mode: Mode) -> &'static str {
    match mode {
        Mode::Read => " = ",
        Mode::Write => " := ",
    }
}

fn values(line: &mut String, values: &[Value], limit: usize) {
    // Among more than a few values, the main ones tell the story better alone.
    const FEW: usize = 4;
    let leads = |value: &Value| {
        value.label.main && (value.flags.is_none() || value.set_flags().next().is_some())
    };
    let mut shown = 0;
    for leading in [true, false] {
        for value in values.iter().filter(|value| leads(value) == leading) {
            let before = line.len();
            line.push_str(if shown > 0 { ", " } else { "" });
            named_reading(line, value);
            if line.len() > limit && shown > 0 {
                line.truncate(before);
                return more(line, values.len() - shown);
            }
            shown += 1;
        }
        if shown > 0 && values.len() > shown + FEW {
            return more(line, values.len() - shown);
        }
    }
}

fn named_reading(line: &mut String, value: &Value) {
    // A command's own name says what it is.
    if value.label.key != "command" || value.text.is_none() {
        let _ = Printable(&value.label.name).write_to(line);
        line.push_str(if value.mode == Mode::Write {
            " := "
        } else {
            " "
        });
    }
    let _ = value.write_to(line);
}

fn more(line: &mut String, count: usize) {
    line.push_str(" (+");
    line.push_str(itoa::Buffer::new().format(count));
    line.push_str(" more)");
}

fn cells(line: &mut String, run: &Cells<'_>, limit: usize) {
    let (space, first) = (run.space, run.start);
    let last = first.saturating_add(run.count.saturating_sub(1));
    let _ = write!(line, "{}", Address { space, cell: first });
    if last > first {
        let _ = write!(line, "-{}", Address { space, cell: last });
    }
    // Modbus manuals count from 1 or from 0, and mixing the two up is the classic mistake.
    if matches!(
        space,
        Space::Coil | Space::Discrete | Space::Input | Space::Holding
    ) {
        let _ = write!(line, " (address {first})");
    }
    for (offset, cell) in (0..run.count).map_while(|offset| Some((offset, run.get(offset)?))) {
        if line.len() > limit && offset > 0 {
            return more(line, (run.count - offset) as usize);
        }
        line.push_str(if offset == 0 {
            assignment(run.mode)
        } else {
            " "
        });
        line.push_str(itoa::Buffer::new().format(cell));
    }
}

fn bytes(line: &mut String, bytes: &[u8], width: usize) {
    let is_text = bytes.len() > 3
        && bytes
            .iter()
            .all(|byte| matches!(byte, b' '..=b'~' | b'\r' | b'\n'));
    let shown = &bytes[..bytes
        .len()
        .min(if is_text { width } else { width / 3 }.max(1))];
    let _ = if is_text {
        write!(line, "\"{}\"", PrintableBytes(shown))
    } else {
        write!(line, "{}", SpacedHex(shown))
    };
    if shown.len() < bytes.len() {
        more(line, bytes.len() - shown.len());
    }
}

/// The four ways to read two registers as one number: each order's name, with the bits.
pub(crate) fn word_orders(first: u16, second: u16) -> [(&'static str, u32); 4] {
    let join = |high: u16, low: u16| u32::from(high) << 16 | u32::from(low);
    [
        ("ABCD", join(first, second)),
        ("CDAB", join(second, first)),
        ("BADC", join(first.swap_bytes(), second.swap_bytes())),
        ("DCBA", join(second.swap_bytes(), first.swap_bytes())),
    ]
}
