//! The help screen, the prompts and the choice of a device.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Margin, Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Widget};
use unicode_width::UnicodeWidthStr;

use super::style::{ACCENT, ERROR, FAINT, HEADING, PLAIN, STRONG};
use super::text::{hanging, left, safe, widest};
use super::{list, pane};
use crate::tui::app::{BindDialog, Cursor, Prompt, Purpose};
use crate::tui::keys::{BINDINGS, Place, View};
use crate::tui::pointer::{Pointer, Target};
use crate::tui::save::Saving;

const FILTER_EXAMPLES: [(&str, &str); 5] = [
    ("status != ok and station == 3", "keys of records"),
    ("measured_value > 1.5", "keys of values, in their unit"),
    ("function == 6 or address == 400020", "fields and addresses"),
    ("not operation contains read", "parts of a text"),
    ("threshold", "a word anywhere"),
];

/// Clears a box in the middle of `area`, and gives the box and the room inside it.
fn popup(title: &str, width: u16, lines: usize, area: Rect, buffer: &mut Buffer) -> (Rect, Rect) {
    let height = u16::try_from(lines + 2).unwrap_or(u16::MAX);
    let area = area.centered(Constraint::Length(width), Constraint::Length(height));
    Clear.render(area, buffer);
    (
        area,
        pane(title, "", true, area, buffer).inner(Margin::new(1, 0)),
    )
}

fn help_lines() -> Vec<Line<'static>> {
    let section = |title: &str, places: &[Place]| {
        let bindings = BINDINGS
            .iter()
            .filter(|binding| places.contains(&binding.place));
        let keys = bindings
            .map(|binding| Line::from(vec![left(binding.label, 11, ACCENT), binding.help.into()]));
        let heading = Line::styled(title.to_owned(), STRONG);
        [heading]
            .into_iter()
            .chain(keys)
            .chain([Line::default()])
            .collect::<Vec<_>>()
    };
    let mut lines = section("Everywhere", &[Place::Anywhere, Place::Live]);
    for view in View::ALL {
        lines.extend(section(view.title(), &[Place::In(view)]));
        if view == View::Traffic {
            lines.extend(section("Traffic, among the fields", &[Place::Fields]));
        }
    }
    lines.push(Line::styled("Filters", STRONG));
    lines.extend(
        FILTER_EXAMPLES
            .map(|(filter, what)| Line::from(vec![left(filter, 35, ACCENT), what.into()])),
    );
    lines.push(Line::default());
    lines.push(Line::styled("Marks", STRONG));
    lines.push(Line::raw(
        "✗ error   ! warning   i remark   := written   ↑ ↓ • just changed",
    ));
    lines.push(Line::raw(
        "Times are UTC. To select text with the mouse, hold Shift.",
    ));
    lines
}

pub(super) fn help(cursor: &mut Cursor, area: Rect, buffer: &mut Buffer) {
    let lines = help_lines();
    let (border, inner) = popup(
        "Keys",
        if area.width <= 90 { area.width } else { 72 },
        lines.len(),
        area,
        buffer,
    );
    let height = usize::from(inner.height);
    cursor.len = lines.len().saturating_sub(height) + 1;
    cursor.row = cursor.row.min(cursor.len - 1);
    let shown = cursor
        .window
        .show(cursor.row..cursor.row + height, lines.len(), inner);
    list::scrollbar(&shown, lines.len(), border, buffer);
    if shown.end < lines.len() {
        super::caption(Span::styled(" ↓ more ", ACCENT), border, buffer);
    }
    for (line, place) in lines.into_iter().skip(shown.start).zip(inner.rows()) {
        list::row(line, false, place, buffer);
    }
}

pub(super) fn bind(
    dialog: &mut BindDialog,
    pointer: &mut Pointer,
    area: Rect,
    buffer: &mut Buffer,
) {
    let len = dialog.choices.len();
    let (border, inner) = popup("Which device is this?", 70, len + 4, area, buffer);
    let heights = [
        Constraint::Max(2),
        Constraint::Min(1),
        Constraint::Max(1),
        Constraint::Max(1),
    ];
    let [top, body, _, bottom] = Layout::vertical(heights).areas(inner);
    let place = dialog.places.first().map_or("", String::as_str);
    let place = match place.parse::<u16>() {
        _ if place.is_empty() => "all traffic".to_owned(),
        Ok(station) => format!("station {station}"),
        Err(_) => place.replace('/', " station "),
    };
    let arrows = [
        Span::styled("← ", ACCENT),
        Span::styled(place, STRONG),
        Span::styled(" →", ACCENT),
    ];
    Line::from_iter([Span::raw("Where: ")].into_iter().chain(arrows)).render(top, buffer);

    let id_width = widest(dialog.choices.iter().map(|choice| safe(&choice.id))).min(32) + 1;
    let shown = dialog
        .cursor
        .window
        .show_around(dialog.cursor.row, len, body);
    for (at, place) in shown.clone().zip(body.rows()) {
        let choice = &dialog.choices[at];
        let line = Line::from(vec![
            left(&safe(&choice.id), id_width, STRONG),
            safe(&choice.name).into(),
        ]);
        list::row(line, at == dialog.cursor.row, place, buffer);
        pointer.add(place, Target::Choice(at));
    }
    list::scrollbar(&shown, len, border, buffer);
    let flag = format!("Next time: --device {}", safe(&dialog.binding()));
    list::row(Line::styled(flag, FAINT), false, bottom, buffer);
}

/// What is wrong with the typed text, or else what may be typed.
pub(super) fn prompt_help(prompt: &Prompt, width: usize) -> Vec<Line<'static>> {
    if let Some(mistake) = &prompt.mistake {
        return hanging(
            Span::styled(" ✗ ", ERROR),
            &safe(&mistake.message),
            ERROR.not_bold(),
            width,
        );
    }
    let completions = prompt.completions();
    let help = match prompt.purpose {
        Purpose::Save {
            what: Saving::Records,
            ..
        } => "The ending picks the format: .csv, .jsonl or .txt. Esc cancels".to_owned(),
        Purpose::Save {
            what: Saving::Traffic,
            ..
        } => "All traffic is saved, whatever the filter. Esc cancels".to_owned(),
        Purpose::Filter { .. } if prompt.editor.text().is_empty() => {
            "Try: status != ok and station == 3, measured_value > 1.5, or any word".to_owned()
        }
        Purpose::Filter { .. } if completions.is_empty() => {
            "Enter applies, ↑ recalls, Esc cancels".to_owned()
        }
        Purpose::Filter { .. } => format!(
            "Tab: {}",
            safe(&completions[..completions.len().min(40)].join("  "))
        ),
    };
    vec![Line::styled(format!(" {help}"), FAINT)]
}

/// Gives the cursor's position.
pub(super) fn prompt(prompt: &Prompt, area: Rect, buffer: &mut Buffer) -> Position {
    let label = match prompt.purpose {
        Purpose::Filter { .. } => " Filter ",
        Purpose::Save {
            what: Saving::Records,
            ..
        } => " Save records as ",
        Purpose::Save {
            what: Saving::Traffic,
            ..
        } => " Save traffic as ",
    };
    let [lead, field] =
        Layout::horizontal([Constraint::Length(label.len() as u16), Constraint::Fill(1)])
            .areas(area);
    Line::styled(label, HEADING).render(lead, buffer);

    // A long text scrolls, so that the cursor stays in sight.
    let (text, before) = (prompt.editor.text(), prompt.editor.before_cursor());
    let fits = |&start: &usize| before[start..].width() < usize::from(field.width);
    let starts = before.char_indices().map(|(start, _)| start).rev();
    let start = starts.take_while(fits).last().unwrap_or(before.len());
    let wrong = prompt
        .mistake
        .as_ref()
        .map_or(0..0, |mistake| mistake.place.clone());
    let (from, to) = (wrong.start.max(start), wrong.end.max(start));
    let parts = [
        (start..from, PLAIN),
        (from..to, ERROR.reversed()),
        (to..text.len(), PLAIN),
    ];
    Line::from_iter(parts.map(|(part, style)| Span::styled(&text[part], style)))
        .render(field, buffer);
    Position::new(field.x + before[start..].width() as u16, field.y)
}
