//! A record's bytes, with those of the selected field highlighted.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::style::{ERROR, FAINT, HEADING, PLAIN, SELECTED};
use super::{list, pane};
use crate::output::text::is_text;
use crate::record::printable::PrintableBytes;
use crate::record::{self, Frame, Record, Side};
use crate::tui::pointer::Window;

#[derive(Clone, Copy)]
pub(super) struct Highlight {
    pub side: Side,
    pub span: record::Span,
}

/// The widths of the pane, with its border, for each way to lay out hex.
const EIGHT: u16 = 30;
const EIGHT_WITH_TEXT: u16 = 40;
const SIXTEEN_WITH_TEXT: u16 = 72;

pub(super) fn pane_width(screen_width: u16) -> u16 {
    match screen_width {
        ..64 => 0,
        64..100 => EIGHT,
        100..156 => EIGHT_WITH_TEXT,
        _ => SIXTEEN_WITH_TEXT,
    }
}

/// One frame, as it is laid out.
struct Dump<'a> {
    title: &'static str,
    frame: &'a Frame,
    selected: Range<usize>,
    pane_width: u16,
}

impl Dump<'_> {
    /// Where there is no room for both, a text protocol is better read as text.
    fn is_text_only(&self) -> bool {
        self.pane_width == EIGHT && is_text(&self.frame.bytes)
    }

    /// The bytes of each row.
    fn rows(&self) -> Vec<Range<usize>> {
        let bytes = &self.frame.bytes;
        if !self.is_text_only() {
            let starts = (0..bytes.len()).step_by(self.row_len());
            return starts
                .map(|start| start..bytes.len().min(start + self.row_len()))
                .collect();
        }
        let (mut rows, mut start, mut used) = (Vec::new(), 0, 0);
        for (at, &byte) in bytes.iter().enumerate() {
            let width = if is_legible(byte) {
                1
            } else {
                PrintableBytes(&[byte]).to_string().len()
            };
            if used + width > usize::from(self.pane_width - 2) || (at > 0 && bytes[at - 1] == b'\n')
            {
                rows.push(start..at);
                (start, used) = (at, 0);
            }
            used += width;
        }
        rows.push(start..bytes.len());
        rows
    }

    fn row_len(&self) -> usize {
        if self.pane_width == SIXTEEN_WITH_TEXT {
            16
        } else {
            8
        }
    }

    fn style(&self, at: usize, otherwise: Style) -> Style {
        let failed_sum = self.frame.checksum.filter(|sum| sum.valid() == Some(false));
        match failed_sum {
            _ if self.selected.contains(&at) => SELECTED,
            Some(sum) if sum.place.range().contains(&at) => ERROR.underlined(),
            _ => otherwise,
        }
    }

    fn line(&self, row: Range<usize>) -> Line<'static> {
        let bytes = || row.clone().map(|at| (at, self.frame.bytes[at]));
        if self.is_text_only() {
            return Line::from_iter(bytes().map(|(at, byte)| {
                let style = self.style(at, if is_legible(byte) { PLAIN } else { FAINT });
                Span::styled(PrintableBytes(&[byte]).to_string(), style)
            }));
        }
        let mut line = Line::from(Span::styled(format!("{:<4}", row.start), FAINT));
        for (at, byte) in bytes() {
            let joins =
                at > row.start && self.selected.contains(&at) && self.selected.contains(&(at - 1));
            line.push_span(Span::styled(" ", if joins { SELECTED } else { PLAIN }));
            line.push_span(Span::styled(format!("{byte:02X}"), self.style(at, PLAIN)));
        }
        if self.pane_width > EIGHT {
            line.push_span(" ".repeat((self.row_len() - row.len()) * 3 + 2));
            line.extend(bytes().map(|(at, byte)| match is_legible(byte) {
                true => Span::styled(char::from(byte).to_string(), self.style(at, PLAIN)),
                false => Span::styled("·", self.style(at, FAINT)),
            }));
        }
        line
    }
}

fn is_legible(byte: u8) -> bool {
    matches!(byte, b' '..=b'~')
}

pub(super) fn draw(record: &Record, highlight: Option<Highlight>, area: Rect, buffer: &mut Buffer) {
    let inner = pane("Bytes", "", false, area, buffer);
    if inner.is_empty() {
        return;
    }
    let frames = [
        ("Request", record.request.as_ref(), Some(Side::Request)),
        ("Response", record.response.as_ref(), Some(Side::Response)),
        ("Noise", record.noise.as_deref(), None),
    ];
    let dumps = frames.into_iter().filter_map(|(title, frame, side)| {
        let own = highlight.filter(|highlight| Some(highlight.side) == side);
        let selected = own.map_or(0..0, |highlight| highlight.span.range());
        Some(Dump {
            title,
            frame: frame?,
            selected,
            pane_width: area.width,
        })
    });
    let dumps: Vec<Dump<'_>> = dumps.collect();
    // `None` stands for a frame's title.
    let rows: Vec<(&Dump<'_>, Option<Range<usize>>)> = (dumps.iter())
        .flat_map(|dump| {
            [None]
                .into_iter()
                .chain(dump.rows().into_iter().map(Some))
                .map(move |row| (dump, row))
        })
        .collect();
    let is_selected = |(dump, row): &(&Dump<'_>, Option<Range<usize>>)| {
        row.as_ref()
            .is_some_and(|row| row.start < dump.selected.end && dump.selected.start < row.end)
    };
    let first = rows.iter().position(is_selected).unwrap_or(0);
    let last = rows.iter().rposition(is_selected).unwrap_or(0);
    let shown = Window::default().show(first.saturating_sub(1)..last + 2, rows.len(), inner);
    for ((dump, row), place) in rows[shown.clone()].iter().zip(inner.rows()) {
        let line = row
            .clone()
            .map_or_else(|| Line::styled(dump.title, HEADING), |row| dump.line(row));
        line.render(place, buffer);
    }
    list::scrollbar(&shown, rows.len(), area, buffer);
}
