//! Drawing, with a file for each pane.
//!
//! ```text
//! tabs                     source and state
//! the view
//! a message, or a prompt's help
//! the keys, or a prompt
//! ```

mod bytes;
mod chrome;
mod details;
mod dialogs;
mod health;
mod list;
mod plot;
mod scan;
mod style;
pub(super) mod text;
mod traffic;
mod values;

use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::style::Color;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Widget};
use unicode_width::UnicodeWidthStr;

use self::style::{ACCENT, FAINT, HEADING, PLAIN};
use super::app::{App, Mode};
use super::keys::View;

const LEAST_WIDTH: u16 = 30;
const LEAST_HEIGHT: u16 = 7;

pub(super) fn draw(app: &mut App, frame: &mut Frame<'_>) {
    let (area, buffer) = (frame.area(), frame.buffer_mut());
    app.pointer.clear();
    if area.width < LEAST_WIDTH || area.height < LEAST_HEIGHT {
        let lines = text::wrap("The window is too small. q quits.", area.width.into());
        return lines
            .into_iter()
            .zip(area.rows())
            .for_each(|(line, row)| line.render(row, buffer));
    }
    let mut remarks = chrome::remarks(app, area.width.into());
    remarks.truncate(usize::from(area.height / 4));
    let heights = [
        1,
        area.height - 2 - remarks.len() as u16,
        remarks.len() as u16,
        1,
    ];
    let [top, body, above_footer, footer] =
        Layout::vertical(heights.map(Constraint::Length)).areas(area);

    chrome::header(app, top, buffer);
    match app.view {
        View::Traffic => traffic::draw(app, body, buffer),
        View::Values => values::draw(app, body, buffer),
        View::Scan => scan::draw(app, body, buffer),
        View::Health => health::draw(app, body, buffer),
    }
    for (line, row) in remarks.into_iter().zip(above_footer.rows()) {
        list::row(line, false, row, buffer);
    }
    match &mut app.mode {
        Mode::Typing(prompt) => {
            let cursor = dialogs::prompt(prompt, footer, buffer);
            return frame.set_cursor_position(cursor);
        }
        Mode::Help(cursor) => dialogs::help(cursor, body, buffer),
        Mode::Binding(dialog) => dialogs::bind(dialog, &mut app.pointer, body, buffer),
        Mode::Browsing | Mode::Quitting => {}
    }
    chrome::footer(app, footer, buffer);
}

/// Draws a border with a title on the left and a note on the right, and gives the room inside.
fn pane(title: &str, note: &str, focused: bool, area: Rect, buffer: &mut Buffer) -> Rect {
    let room = usize::from(area.width).saturating_sub(4);
    let title = text::cut(title, room);
    let note = text::cut(note, room.saturating_sub(title.width() + 3));
    let padded = |text: String| {
        if text.is_empty() {
            text
        } else {
            format!(" {text} ")
        }
    };
    let block = Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(if focused { ACCENT } else { FAINT })
        .title(Line::styled(
            padded(title),
            if focused { HEADING } else { PLAIN.not_dim() },
        ))
        .title(Line::styled(padded(note), PLAIN).right_aligned());
    let inner = block.inner(area);
    block.render(area, buffer);
    inner
}

/// Writes on a pane's lower border.
fn caption(text: Span<'_>, pane: Rect, buffer: &mut Buffer) {
    if let Some(border) = pane.inner(Margin::new(1, 0)).rows().next_back() {
        let style = PLAIN.fg(Color::Reset).not_dim().patch(text.style);
        text::cut_line(text.style(style).into(), border.width.into()).render(border, buffer);
    }
}

/// Puts a few sentences in the middle of an otherwise empty pane.
fn explain(text: &str, area: Rect, buffer: &mut Buffer) {
    let lines = text::wrap(text, usize::from(area.width).saturating_sub(2).min(64));
    let above = usize::from(area.height).saturating_sub(lines.len()) / 2;
    for (line, row) in lines.into_iter().zip(area.rows().skip(above)) {
        Line::raw(line).centered().render(row, buffer);
    }
}

/// Why there is no record to show, if there is none.
fn why_empty(app: &App) -> Option<String> {
    let (name, census) = (&app.feed.name, &app.report.census);
    let text = match &app.scope.filter {
        _ if app.scope.records.len() > 0 => return None,
        Some(_) if app.backlog() > 0 => "Searching…".to_owned(),
        Some(filter) if app.scope.examined > 0 => {
            let remark = filter
                .remark()
                .map(|remark| format!(" ({remark})"))
                .unwrap_or_default();
            format!("No record matches the filter{remark}. / changes it, and Esc clears it.")
        }
        _ if app.paused.is_some() => "Paused before the first record. Space goes on.".to_owned(),
        _ if app.backlog() > 0 || (app.is_reading() && app.feed.files.is_some()) => {
            format!("Reading {name}…")
        }
        _ if app.is_reading() => {
            if census.is_empty() {
                format!("Waiting for traffic on {name}.")
            } else {
                format!("Waiting for traffic on {name}. So far: {census}.")
            }
        }
        _ => format!("Nothing to decode in {name}: {census}."),
    };
    Some(text::safe(&text))
}
