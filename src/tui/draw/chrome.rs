//! What surrounds every view: tabs and state above, messages and keys below.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::dialogs;
use super::style::{self, ACCENT, ERROR, FAINT, GOOD, HEADING, PLAIN, SELECTED, STRONG, WARNING};
use super::text::{counted, cut, grouped, hanging, safe};
use crate::tui::app::{App, Mode};
use crate::tui::data::store::Stage;
use crate::tui::keys::{self, Action, Place, View};
use crate::tui::pointer::Target;

/// Draws `line` at the start of `rest`, and gives the room that it took from it.
fn put(line: Line<'_>, rest: &mut Rect, buffer: &mut Buffer) -> Rect {
    let width = (line.width() as u16).min(rest.width);
    let place = Rect { width, ..*rest };
    line.render(place, buffer);
    (rest.x, rest.width) = (rest.x + width, rest.width - width);
    place
}

pub(super) fn header(app: &mut App, area: Rect, buffer: &mut Buffer) {
    let mut rest = area;
    if area.width >= 110 {
        put(Line::styled(" fieldtap  ", HEADING), &mut rest, buffer);
    }
    for (number, view) in (1..).zip(View::ALL) {
        let tab = match view == app.view {
            true => Line::styled(format!(" {number} {} ", view.title()), SELECTED.bold()),
            false if area.width < 70 => Line::styled(format!(" {number} "), ACCENT),
            false => Line::from(vec![
                Span::styled(format!(" {number} "), ACCENT),
                format!("{} ", view.title()).into(),
            ]),
        };
        let place = put(tab, &mut rest, buffer);
        app.pointer.add(place, Target::Tab(view));
    }
    let mut spans = Vec::new();
    if app.scope.faults.len() > 0 {
        spans.push(Span::styled(
            format!("  ✗ {}", counted(app.scope.faults.len() as u64, "fault")),
            ERROR,
        ));
    }
    spans.extend(
        state(app)
            .into_iter()
            .flat_map(|state| [Span::raw("  "), state]),
    );
    spans.push(Span::raw(" "));
    let room =
        usize::from(rest.width).saturating_sub(spans.iter().map(Span::width).sum::<usize>() + 1);
    if room >= 6 {
        let name = safe(&app.feed.name);
        let is_long_path = name.len() > room
            && app
                .feed
                .files
                .as_ref()
                .is_some_and(|files| files.paths.len() == 1);
        let last_part = name
            .rsplit(std::path::is_separator)
            .next()
            .filter(|_| is_long_path);
        spans.insert(0, Span::raw(cut(last_part.unwrap_or(&name), room)));
    }
    Line::from(spans).right_aligned().render(rest, buffer);
}

fn state(app: &App) -> Option<Span<'static>> {
    const BAR: usize = 8;
    let newest = app.store.kept().end - 1;
    let is_behind = app.backlog() > 0 && !app.is_reading();
    let read = app
        .feed
        .progress()
        .filter(|_| app.is_reading())
        .or(is_behind.then_some(1.0));
    Some(match (app.paused, &app.report.stage, read) {
        (Some((last, _)), ..) => Span::styled(
            format!(" PAUSED +{} ", grouped(newest.saturating_sub(last))),
            WARNING.reversed(),
        ),
        (_, _, Some(read)) => {
            let share = (read * app.scope.examined as f64 / newest.max(1) as f64).clamp(0.0, 0.99);
            let done = (share * BAR as f64).round() as usize;
            Span::styled(
                format!(
                    "{}{} {:2.0}%",
                    "█".repeat(done),
                    "░".repeat(BAR - done),
                    share * 100.0
                ),
                ACCENT,
            )
        }
        (_, Stage::Failed(_), _) => Span::styled("input failed", ERROR),
        (_, Stage::Reading, _) if app.feed.is_live => Span::styled("● live", GOOD.bold()),
        (_, Stage::Reading, _) => Span::styled("● reading", GOOD.bold()),
        (_, Stage::Ended, _) if app.feed.is_live => Span::styled("ended", WARNING),
        (_, Stage::Ended, _) => return None,
    })
}

/// The lines between the view and the footer.
pub(super) fn remarks(app: &App, width: usize) -> Vec<Line<'static>> {
    if let Mode::Typing(prompt) = &app.mode {
        return dialogs::prompt_help(prompt, width);
    }
    let filter = app.scope.filter.iter().map(|filter| {
        Line::from(vec![
            Span::styled(" Filter ", HEADING),
            Span::styled(safe(filter.text()), STRONG),
            Span::styled("  (Esc clears)", FAINT),
        ])
    });
    let message = app.message.iter().flat_map(|message| {
        let style = style::of(message.severity);
        let mark = Span::styled(format!(" {} ", style::mark(message.severity)), style.bold());
        hanging(mark, &safe(&message.text), style.not_bold(), width)
    });
    message.chain(filter).collect()
}

fn hint(key: &'static str, what: &'static str) -> Line<'static> {
    Line::from(vec![
        Span::styled(format!(" {key} "), HEADING),
        Span::styled(format!("{what} "), PLAIN),
    ])
}

pub(super) fn footer(app: &mut App, area: Rect, buffer: &mut Buffer) {
    let mut rest = area;
    let fixed: &[_] = match app.mode {
        Mode::Help(_) => &[("↑↓", "scroll"), ("Esc", "close")],
        Mode::Binding(_) => &[
            ("↑↓", "device"),
            ("←→", "where"),
            ("Enter", "bind and decode again"),
            ("Esc", "cancel"),
        ],
        Mode::Quitting => &[("q", "quit"), ("Esc", "go on")],
        Mode::Browsing | Mode::Typing(_) => &[],
    };
    if !fixed.is_empty() {
        return fixed
            .iter()
            .for_each(|&(key, what)| _ = put(hint(key, what), &mut rest, buffer));
    }
    let is_streaming = app.is_reading() && app.feed.files.is_none();
    let applies = |binding: &&keys::Binding| match binding.action() {
        _ if binding.brief.is_empty() => false,
        Action::Pause if app.paused.is_some() => true,
        Action::Follow if app.following => false,
        Action::NextFault => app.scope.faults.len() > 0,
        _ => binding.place != Place::Live || is_streaming,
    };
    let hints = keys::bindings(app.key_place())
        .filter(applies)
        .map(|binding| {
            let resumes = binding.action() == Action::Pause && app.paused.is_some();
            (
                hint(
                    binding.label,
                    if resumes { "resume" } else { binding.brief },
                ),
                binding.action(),
            )
        });
    // The way out and the way to every other key always have their room.
    let (last, others): (Vec<_>, Vec<_>) =
        hints.partition(|(_, action)| matches!(action, Action::Help | Action::Quit));
    let reserved: usize = last.iter().map(|(line, _)| line.width()).sum();
    let mut room = usize::from(area.width).saturating_sub(reserved);
    let fitting = others.into_iter().take_while(|(line, _)| {
        room.checked_sub(line.width())
            .map(|left| room = left)
            .is_some()
    });
    for (line, action) in fitting.chain(last) {
        let place = put(line, &mut rest, buffer);
        app.pointer.add(place, Target::Key(action));
    }
}
