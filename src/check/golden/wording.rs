//! Tells a difference in the device's terms.

use std::ops::Range;

use super::align::Difference;
use super::entry::{Entry, Reading};
use crate::check::{capture, marks};
use crate::output::text::{gist, is_text};
use crate::record::{Record, Side};

const GIST_WIDTH: usize = 80;
const NAMED_VALUE_LIMIT: usize = 3;

pub(super) fn tell(difference: Difference<'_>, records: &[Record]) -> String {
    match difference {
        Difference::Added(entry) => {
            let record = &records[entry.position];
            let mut title = format!("added: {}  ", capture::place(record));
            gist(&mut title, record, GIST_WIDTH);
            format!("{}\n{}", title.trim_end(), first_bytes("now", entry))
        }
        Difference::Missing(entry) => {
            let title = format!(
                "missing: golden transaction {}, {}  {}",
                entry.position + 1,
                if entry.operation.is_empty() {
                    &entry.status
                } else {
                    &entry.operation
                },
                some_of(&entry.values.iter().collect::<Vec<_>>())
            );
            format!("{}\n{}", title.trim_end(), first_bytes("golden", entry))
        }
        Difference::Changed(old, new) => {
            let record = &records[new.position];
            let lines = changes(old, new, record).join("\n");
            format!("changed: {}\n{lines}", capture::place(record))
        }
    }
}

fn first_bytes(label: &str, entry: &Entry) -> String {
    let mut parts = entry.parts().into_iter();
    let bytes = parts.find(|(_, bytes)| !bytes.is_empty());
    let shown = bytes.map_or(&[][..], |(_, bytes)| &bytes.masked);
    marks::picture(&[(label, shown)], |_| false)
}

fn some_of(values: &[&Reading]) -> String {
    let named = values.iter().take(NAMED_VALUE_LIMIT);
    let named: Vec<_> = named
        .map(|value| format!("{} {}", value.name, value.reading))
        .collect();
    let more = if values.len() > named.len() {
        ", ..."
    } else {
        ""
    };
    named.join(", ") + more
}

fn changes(old: &Entry, new: &Entry, record: &Record) -> Vec<String> {
    let mut lines = Vec::new();
    for (what, old, new) in [
        ("operation", &old.operation, &new.operation),
        ("status", &old.status, &new.status),
    ] {
        if old != new {
            lines.push(format!("{what}: {old}, now {new}"));
        }
    }
    let is_broken = new.status.is_empty() && record.intact(Side::Request).is_none();
    if (old.status != new.status || is_broken) && !record.findings.is_empty() {
        lines.push(capture::faults(record));
    }
    let explained = value_changes(old, new, &mut lines);
    let sides = [Some(Side::Request), Some(Side::Response), None];
    for (((key, before), (_, after)), side) in old.parts().into_iter().zip(new.parts()).zip(sides) {
        if before.is_empty() || after.is_empty() || !before.differs(after) {
            continue;
        }
        let differs = |at| before.differs_at(after, at);
        if let Some(side) = side {
            let is_told =
                |at| (explained.iter()).any(|(own, place)| *own == side && place.contains(&at));
            let fields =
                marks::differing_fields(record, side, &filled(old, record, side), |span| {
                    span.clone().any(|at| differs(at) && !is_told(at))
                });
            let told = fields
                .iter()
                .map(|[path, old, new]| format!("{key}.{path}: {old}, now {new}"));
            lines.extend(told);
        }
        let frames = [("golden", &before.masked[..]), ("now", &after.masked[..])];
        lines.push(marks::picture(&frames, differs));
    }
    lines
}

/// Adds a line for each value that changed, and returns the bytes which that explains.
fn value_changes(old: &Entry, new: &Entry, lines: &mut Vec<String>) -> Vec<(Side, Range<usize>)> {
    let mut gone: Vec<&Reading> = old.values.iter().collect();
    let (mut fresh, mut explained) = (Vec::new(), Vec::new());
    for value in &new.values {
        let twin = gone.iter().position(|before| before.is_twin_of(value));
        let Some(at) = twin.or_else(|| gone.iter().position(|before| before.key == value.key))
        else {
            fresh.push(value);
            continue;
        };
        let before = gone.remove(at);
        let places = Side::BOTH.map(|side| Some((side, value.place(side)?)));
        // A grammar's new wording is no change.
        let has_moved = places.iter().flatten().any(|(side, place)| {
            place
                .clone()
                .any(|at| old.bytes(*side).differs_at(new.bytes(*side), at))
        });
        if before.reading != value.reading && (has_moved || value.is_masked) {
            lines.push(format!(
                "{}: {}, now {}",
                value.name, before.reading, value.reading
            ));
            explained.extend(places.into_iter().flatten());
        }
    }
    if old.request.differs(&new.request) && old.status == new.status {
        for (what, values) in [("no longer", gone), ("new", fresh)] {
            if !values.is_empty() {
                lines.push(format!("{what}: {}", some_of(&values)));
            }
        }
    }
    explained
}

/// The golden file's frame with its masked bytes filled in, so that it can be read.
fn filled(old: &Entry, record: &Record, side: Side) -> Vec<u8> {
    let current = record.frame(side).map_or(&[][..], |frame| &frame.bytes);
    let filler = if is_text(current) { b'0' } else { 0 };
    let bytes = old.bytes(side).masked.iter().enumerate();
    (bytes.map(|(at, byte)| byte.or(current.get(at).copied()).unwrap_or(filler))).collect()
}
