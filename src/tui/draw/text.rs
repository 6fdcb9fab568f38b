//! Fitting text and numbers into the room that there is.

use std::time::Duration;

use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::record::Timestamp;
use crate::record::printable::Printable;

/// Text from the wire, a file or the user, with its control characters spelled out.
pub(super) fn safe(text: &str) -> String {
    Printable(text).to_string()
}

/// The length in bytes of the longest start of `text` that fits `width` columns.
fn fitting(text: &str, width: usize) -> usize {
    let mut used = 0;
    let overflows = |&(_, character): &(usize, char)| {
        used += character.width().unwrap_or(0);
        used > width
    };
    text.char_indices()
        .find(overflows)
        .map_or(text.len(), |(at, _)| at)
}

/// Cuts text that is too long, and shows that it did.
pub(super) fn cut(text: &str, width: usize) -> String {
    match width {
        0 => String::new(),
        _ if fitting(text, width) == text.len() => text.to_owned(),
        _ => format!("{}…", &text[..fitting(text, width - 1)]),
    }
}

/// For names, which often differ only at their ends: `External inp… to slave 4`.
pub(super) fn cut_middle(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let starts = text.char_indices().rev().map(|(at, _)| at);
    let end = &text[starts
        .take_while(|&at| text[at..].width() <= width * 2 / 5)
        .last()
        .unwrap_or(text.len())..];
    cut(text, width - end.width()) + end
}

pub(super) fn cut_line(line: Line<'_>, width: usize) -> Line<'_> {
    if line.width() <= width {
        return line;
    }
    let mut room = width;
    let mut spans = Vec::new();
    for span in line.spans {
        if span.width() >= room {
            // The space makes sure that the mark appears when a span ends at the very edge.
            spans.push(Span::styled(
                cut(&format!("{} ", span.content), room),
                span.style,
            ));
            break;
        }
        room -= span.width();
        spans.push(span);
    }
    Line::from(spans).style(line.style)
}

/// A table cell of `width` columns, and the gap after it.
pub(super) fn left(text: &str, width: usize, style: Style) -> Span<'static> {
    let text = cut(text, width);
    let padding = " ".repeat(width.saturating_sub(text.width()) + usize::from(width > 0));
    Span::styled(text + &padding, style)
}

pub(super) fn right(text: &str, width: usize, style: Style) -> Span<'static> {
    let padding = " ".repeat(width.saturating_sub(text.width()));
    left(&(padding + text), width, style)
}

/// The room that the widest of `texts` needs.
pub(super) fn widest<T: AsRef<str>>(texts: impl IntoIterator<Item = T>) -> usize {
    texts
        .into_iter()
        .map(|text| text.as_ref().width())
        .max()
        .unwrap_or(0)
}

/// Breaks at spaces, or within a word that is longer than a line.
pub(super) fn wrap(text: &str, width: usize) -> Vec<&str> {
    let mut lines = Vec::new();
    let mut rest = text;
    loop {
        let end = fitting(rest, width.max(2));
        if end == rest.len() {
            lines.push(rest);
            return lines;
        }
        let at_space = rest[..end]
            .rfind(' ')
            .filter(|&at| at > 0 && !rest[end..].starts_with(' '));
        let (line, after) = rest.split_at(at_space.unwrap_or(end));
        lines.push(line);
        rest = after.trim_start();
    }
}

/// `lead`, then `text` wrapped so that its lines start below each other.
pub(super) fn hanging(
    lead: Span<'static>,
    text: &str,
    style: Style,
    width: usize,
) -> Vec<Line<'static>> {
    let indent = lead.width();
    let mut lead = Some(lead);
    let line = |part: &str| {
        let lead = lead.take().unwrap_or_else(|| Span::raw(" ".repeat(indent)));
        Line::from(vec![lead, Span::styled(part.to_owned(), style)])
    };
    wrap(text, width.saturating_sub(indent))
        .into_iter()
        .map(line)
        .collect()
}

/// `1,204`
pub(in crate::tui) fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// `1 record`, `1,204 records`
pub(in crate::tui) fn counted(number: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        grouped(number),
        if number == 1 { "" } else { "s" }
    )
}

/// `0.42 ms`, `3.5 s`, `12 min`: at most seven columns.
pub(super) fn duration(span: Duration) -> String {
    match span.as_secs_f64() {
        0.0 => "0 ms".to_owned(),
        seconds @ ..0.009_995 => format!("{:.2} ms", seconds * 1e3),
        seconds @ ..0.099_95 => format!("{:.1} ms", seconds * 1e3),
        seconds @ ..0.9995 => format!("{:.0} ms", seconds * 1e3),
        seconds @ ..99.95 => format!("{seconds:.1} s"),
        seconds @ ..6000.0 => format!("{:.0} min", seconds / 60.0),
        seconds @ ..360_000.0 => format!("{:.1} h", seconds / 3600.0),
        seconds => format!("{:.0} d", seconds / 86_400.0),
    }
}

/// `08:15:04.120`
pub(super) fn clock(time: Timestamp) -> String {
    time.clock_text()[..12].escape_ascii().to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_characters_are_cut_and_wrapped_by_their_columns() {
        assert_eq!(cut("測定値です", 6), "測定…");
        assert_eq!(left("測定値です", 6, Style::new()).width(), 7);
        assert_eq!(
            wrap("測定値 is too long", 4),
            ["測定", "値", "is", "too", "long"]
        );
        assert_eq!(cut_middle("測定値 of slave 12", 10), "測定…e 12");
        assert_eq!(wrap("測", 0), ["測"]);
    }
}
