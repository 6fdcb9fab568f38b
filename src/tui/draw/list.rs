//! The parts that every scrolling list is made of.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::style::{FAINT, SELECTED};
use super::text::cut_line;

/// The room below the column titles. A very low list does without them.
pub(super) fn body(area: Rect) -> Rect {
    let titles = u16::from(area.height > 2);
    Rect {
        y: area.y + titles,
        height: area.height - titles,
        ..area
    }
}

/// Draws the column titles, and gives the room below them.
pub(super) fn header(titles: Line<'_>, area: Rect, buffer: &mut Buffer) -> Rect {
    let body = body(area);
    titles.style(FAINT).render(
        Rect {
            height: body.y - area.y,
            ..area
        },
        buffer,
    );
    body
}

pub(super) fn row(mut line: Line<'_>, selected: bool, area: Rect, buffer: &mut Buffer) {
    // The gap after a table's last cell is no reason to cut it.
    if let Some(last) = line.spans.last_mut() {
        last.content = last.content.trim_end().to_owned().into();
    }
    cut_line(line, area.width.into()).render(area, buffer);
    if selected {
        buffer.set_style(area, SELECTED);
    }
}

/// Thickens the part of a pane's right border that stands for the rows in sight.
pub(super) fn scrollbar(shown: &Range<usize>, len: usize, pane: Rect, buffer: &mut Buffer) {
    let track = usize::from(pane.height.saturating_sub(2));
    if shown.len() >= len || track == 0 {
        return;
    }
    let size = (track * shown.len() / len).max(1);
    let start = (track - size) * shown.start / (len - shown.len());
    for at in start..start + size {
        if let Some(cell) =
            buffer.cell_mut((pane.right().saturating_sub(1), pane.y + 1 + at as u16))
        {
            cell.set_symbol("┃");
        }
    }
}
