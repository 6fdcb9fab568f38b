//! Showing which bytes and which fields differ.

use std::ops::Range;

use crate::output::text::is_text;
use crate::output::tree;
use crate::record::printable::PrintableBytes;
use crate::record::{Record, Side, Span};

/// A long frame is shown around its first mark.
const SHOWN_BYTES: usize = 32;
const BYTES_BEFORE_MARK: usize = 8;

/// A frame in which some bytes do not count.
pub(super) type Masked = Vec<Option<u8>>;

pub(super) fn unmasked(bytes: &[u8]) -> Masked {
    bytes.iter().copied().map(Some).collect()
}

/// `01 03 ?? ??`
pub(super) fn masked_hex(bytes: &[Option<u8>]) -> String {
    let mut text = String::with_capacity(bytes.len() * 3);
    for byte in bytes {
        match *byte {
            Some(byte) => text += const_hex::Buffer::<1>::new().format_upper(&[byte]),
            None => text += "??",
        }
        text.push(' ');
    }
    text.pop();
    text
}

pub(super) fn is_masked_text(bytes: &[Option<u8>]) -> bool {
    is_text(&bytes.iter().flatten().copied().collect::<Vec<_>>())
}

/// Labelled frames one above the other, in hex or as text, with `^` under the marked bytes.
pub(super) fn picture(
    frames: &[(&str, &[Option<u8>])],
    is_marked: impl Fn(usize) -> bool,
) -> String {
    let as_text = frames.iter().all(|(_, bytes)| is_masked_text(bytes));
    let (shown, gap) = if as_text {
        (2 * SHOWN_BYTES, "")
    } else {
        (SHOWN_BYTES, " ")
    };
    let cell = |byte: Option<&Option<u8>>| match byte {
        None => String::new(),
        Some(None) if as_text => "?".to_owned(),
        Some(&Some(byte)) if as_text => PrintableBytes(&[byte]).to_string(),
        Some(&byte) => masked_hex(&[byte]),
    };
    let len = frames
        .iter()
        .map(|(_, bytes)| bytes.len())
        .max()
        .unwrap_or(0);
    let first_mark = (0..len).find(|&at| is_marked(at)).filter(|_| len > shown);
    let start = first_mark.unwrap_or(0).saturating_sub(BYTES_BEFORE_MARK);
    let end = len.min(start + shown);
    let lead = match start {
        0 => String::new(),
        _ => format!("(byte {start}) "),
    };
    let mut lines = Vec::from_iter(frames.iter().map(|(label, _)| format!("{label:9}{lead}")));
    let mut marks = " ".repeat(9 + lead.len());
    for at in start..end {
        let cells = Vec::from_iter(frames.iter().map(|(_, bytes)| cell(bytes.get(at))));
        let width = cells.iter().map(String::len).max().unwrap_or(0);
        for (line, cell) in lines.iter_mut().zip(cells) {
            *line += &format!("{cell:width$}{gap}");
        }
        marks += &(if is_marked(at) { "^" } else { " " }.repeat(width) + gap);
    }
    for (line, _) in (lines.iter_mut().zip(frames)).filter(|(_, frame)| frame.1.len() > end) {
        *line += "...";
    }
    let trimmed = lines.iter().chain([&marks]).map(|line| line.trim_end());
    Vec::from_iter(trimmed.filter(|line| !line.is_empty())).join("\n")
}

/// One frame of a record, with a span marked.
pub(super) fn marked(record: &Record, side: Side, span: Span) -> String {
    let bytes = record
        .frame(side)
        .map(|frame| unmasked(&frame.bytes))
        .unwrap_or_default();
    picture(&[(side.name(), &bytes)], |at| span.range().contains(&at))
}

pub(super) struct Field {
    /// Such as `address` or `records.1.file`.
    pub path: String,
    pub span: Range<usize>,
    pub text: String,
}

/// A frame's fields and groups, each with its whole path.
pub(super) fn fields(record: &Record, side: Side) -> Vec<Field> {
    let json = crate::output::json::to_tree(record);
    let top = &json[side.name()]["fields"];
    // For each enclosing group: its path, its JSON, and how many members have come.
    let mut groups = vec![(String::new(), top, 0)];
    let mut fields = Vec::new();
    for row in tree::rows(record, side) {
        groups.truncate(row.depth + 1);
        let Some((prefix, group, members)) = groups.last_mut() else {
            break;
        };
        let (path, member) = match group.as_array() {
            Some(_) => (format!("{prefix}{members}"), &group[*members]),
            None => (format!("{prefix}{}", row.key), &group[row.key]),
        };
        *members += 1;
        groups.push((format!("{path}."), member, 0));
        fields.push(Field {
            path,
            span: row.span.range(),
            text: row.value,
        });
    }
    fields
}

/// Narrows two long lists, or texts, down to where they first differ.
fn first_unlike_item(path: &str, old: &str, new: &str) -> [String; 3] {
    const SHOWN_CHARACTERS: usize = 48;
    let is_short = |text: &str| text.len() <= SHOWN_CHARACTERS;
    let mut items = old.split(' ').zip(new.split(' ')).enumerate();
    match items.find(|(_, (old, new))| old != new) {
        Some((at, (old_item, new_item)))
            if !is_short(old) && !is_short(new) && !old.starts_with('"') =>
        {
            [
                format!("{path}.{at}"),
                old_item.to_owned(),
                new_item.to_owned(),
            ]
        }
        _ => [path, old, new].map(str::to_owned),
    }
}

/// The fields that differ between a record's frame and other bytes in its place, each as its
/// path, its text in those bytes and its text in the record. Only counted bytes make a difference.
pub(super) fn differing_fields(
    record: &Record,
    side: Side,
    other: &[u8],
    counts: impl Fn(&Range<usize>) -> bool,
) -> Vec<[String; 3]> {
    const ABSENT: &str = "absent";
    let mut substitute = record.clone();
    if let Some(frame) = match side {
        Side::Request => &mut substitute.request,
        Side::Response => &mut substitute.response,
    } {
        frame.bytes = other.into();
        // Its checksum and fields are not known to be sound.
        frame.damaged = true;
    }
    let [theirs, ours] = [&substitute, record].map(|record| {
        let mut fields = fields(record, side);
        fields.retain(|field| field.path != "checksum" && !field.text.is_empty());
        fields
    });
    let text_in = |fields: &[Field], path: &str| {
        fields
            .iter()
            .find(|field| field.path == path)
            .map(|field| field.text.clone())
    };
    let changed = ours
        .iter()
        .filter(|field| counts(&field.span))
        .filter_map(|field| {
            let old = text_in(&theirs, &field.path).unwrap_or_else(|| ABSENT.to_owned());
            (old != field.text).then(|| first_unlike_item(&field.path, &old, &field.text))
        });
    let gone = theirs
        .iter()
        .filter(|field| counts(&field.span) && text_in(&ours, &field.path).is_none());
    changed
        .chain(gone.map(|field| [field.path.clone(), field.text.clone(), ABSENT.to_owned()]))
        .collect()
}
