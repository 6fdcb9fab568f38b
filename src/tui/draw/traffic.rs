//! The Traffic view: the list of records above, the selected one's fields and bytes below.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};

use super::style::{self, ACCENT, FAINT, PLAIN};
use super::text::{clock, duration, grouped, left, right, safe, widest};
use super::{bytes, details, explain, list, pane};
use crate::output::text::{gist, party};
use crate::record::{Record, Status};
use crate::tui::app::App;
use crate::tui::data::peer::short_name;
use crate::tui::data::scope::fault;
use crate::tui::pointer::Target;

/// A column before the last, which tells the record's story.
struct Column {
    title: &'static str,
    /// The widths of the list at which it is shown.
    shown_at: std::ops::Range<u16>,
    widest: usize,
    is_number: bool,
    style: ratatui::style::Style,
    text: fn(&Record) -> String,
}

/// From this width on, the operation has a column of its own.
const OPERATION_FROM: u16 = 112;
const ANY: u16 = u16::MAX;

#[rustfmt::skip]
const COLUMNS: [Column; 7] = [
    Column { title: "#", shown_at: 0..ANY, widest: 20, is_number: true, style: FAINT, text: |record| record.index.to_string() },
    Column { title: "Time", shown_at: 70..ANY, widest: 12, is_number: false, style: FAINT, text: |record| record.time().map(clock).unwrap_or_default() },
    Column { title: "Protocol", shown_at: 130..ANY, widest: 12, is_number: false, style: FAINT, text: |record| record.protocol.map(|protocol| protocol.to_string()).unwrap_or_default() },
    Column { title: "Device", shown_at: 50..146, widest: 19, is_number: false, style: ACCENT, text: short_name },
    Column { title: "Device", shown_at: 146..ANY, widest: 36, is_number: false, style: ACCENT, text: party },
    Column { title: "Operation", shown_at: OPERATION_FROM..ANY, widest: 26, is_number: false, style: PLAIN, text: |record| safe(&record.operation) },
    Column { title: "Latency", shown_at: 94..ANY, widest: 7, is_number: true, style: FAINT, text: |record| record.latency.map(duration).unwrap_or_default() },
];

pub(super) fn draw(app: &mut App, area: Rect, buffer: &mut Buffer) {
    let record = app.selected().and_then(|index| app.store.record(index));
    let is_alone = app.traffic.enlarged || area.height < 14;
    let list_height = match (&record, app.traffic.in_fields) {
        (None, _) => area.height,
        (_, true) if is_alone => 0,
        (_, false) if is_alone => area.height,
        (_, true) => (area.height / 4).max(6),
        (_, false) => area.height / 2,
    };
    let [upper, lower] =
        Layout::vertical([Constraint::Length(list_height), Constraint::Fill(1)]).areas(area);
    draw_list(app, upper, buffer);
    if let Some(record) = record.filter(|_| !lower.is_empty()) {
        let widths = [
            Constraint::Fill(1),
            Constraint::Length(bytes::pane_width(area.width)),
        ];
        let [fields, dump] = Layout::horizontal(widths).areas(lower);
        app.pointer.add(lower, Target::Details);
        let highlight = details::draw(app, &record, fields, buffer);
        bytes::draw(&record, highlight, dump, buffer);
    }
}

fn draw_list(app: &mut App, area: Rect, buffer: &mut Buffer) {
    let mut note = app.tally();
    if app.dropped > 0 {
        note += &format!(", oldest {} dropped", grouped(app.dropped));
    }
    if app.following && app.is_reading() && app.paused.is_none() {
        note += ", following";
    }
    let inner = pane("Traffic", &note, !app.traffic.in_fields, area, buffer);
    let Some(position) = app.position() else {
        return explain(&super::why_empty(app).unwrap_or_default(), inner, buffer);
    };
    let len = app.scope.records.len();
    let shown = app
        .traffic
        .window
        .show_around(position, len, list::body(inner));
    let records: Vec<Record> = app
        .store
        .records(app.scope.records.from(shown.start).take(shown.len()))
        .collect();

    // Columns widen as they must and never narrow, so that they hold still while the list scrolls.
    app.traffic.widths.resize(COLUMNS.len(), 0);
    let mut columns = Vec::new();
    for (column, width) in COLUMNS.iter().zip(&mut app.traffic.widths) {
        let needed = widest(records.iter().map(column.text));
        if needed > 0 {
            *width = needed
                .max(column.title.len())
                .max(*width)
                .min(column.widest);
        }
        if *width > 0 && column.shown_at.contains(&inner.width) {
            columns.push((column, *width));
        }
    }
    let gap = if inner.width >= 100 { " " } else { "" };
    let cells = |mark: Span<'static>, text: &dyn Fn(&Column) -> String| {
        let cell = |&(column, width): &(&Column, usize)| {
            let align = if column.is_number { right } else { left };
            [align(&text(column), width, column.style), gap.into()]
        };
        Line::from_iter([mark].into_iter().chain(columns.iter().flat_map(cell)))
    };

    let mut titles = cells("  ".into(), &|column| column.title.to_owned());
    titles.spans.iter_mut().for_each(|span| span.style = PLAIN);
    titles.push_span("Summary");
    let room = usize::from(inner.width).saturating_sub(titles.width() - "Summary".len());
    let body = list::header(titles, inner, buffer);
    let selected = app.selected();
    for (record, place) in records.iter().zip(body.rows()) {
        let severity = fault(record).or(record.gravest());
        let mark = left(
            severity.map_or("", style::mark),
            1,
            severity.map_or(PLAIN, style::of),
        );
        let mut line = cells(mark, &|column| (column.text)(record));
        line.extend(story(record, room, inner.width < OPERATION_FROM));
        list::row(line, selected == Some(record.index), place, buffer);
        app.pointer.add(place, Target::Record(record.index));
    }
    list::scrollbar(&shown, len, area, buffer);

    let unnamed = records
        .iter()
        .find(|record| selected == Some(record.index) && record.naming.device.is_none());
    if let Some(found) = unnamed.and_then(|record| app.scope.suggestion(record)) {
        let hint = format!(" This fits the {}; b names its values ", safe(&found.name));
        super::caption(Span::styled(hint, ACCENT), area, buffer);
    }
}

/// What a record says and what is wrong with it, in about `room` columns.
fn story(record: &Record, room: usize, with_operation: bool) -> Vec<Span<'static>> {
    let gravest = record
        .findings
        .iter()
        .rev()
        .max_by_key(|finding| finding.severity);
    let style = fault(record).map_or(FAINT, style::of);
    let has_failed = !matches!(record.status, Status::Ok | Status::OneWay);
    let label = match gravest {
        Some(finding) if fault(record).is_some() => finding.id.name(),
        _ if has_failed => record.status.name(),
        _ => "",
    };
    let mut spans = Vec::new();
    if !label.is_empty() {
        spans.push(Span::styled(format!("{label} "), style));
    }
    let text = fitting_gist(
        record,
        room.saturating_sub(spans.iter().map(Span::width).sum()),
    );
    match gravest {
        // What was asked matters less than why it failed, except where nothing came back.
        Some(finding)
            if matches!(record.status, Status::Error | Status::Corrupt)
                || (text.is_empty() && !label.is_empty()) =>
        {
            spans.push(Span::raw(safe(&finding.message)));
        }
        _ if text.is_empty() && with_operation => spans.push(Span::raw(safe(&record.operation))),
        _ => spans.push(Span::raw(text)),
    }
    spans
}

/// The gist adds a count of what it left out, beyond the width that it is given.
fn fitting_gist(record: &Record, room: usize) -> String {
    const SPARED: [usize; 3] = [6, 12, 18];
    let within = |record: &Record, width| {
        let mut text = String::new();
        gist(&mut text, record, width);
        text
    };
    let whole = within(record, room);
    match record.values.as_slice() {
        // A command's name mostly repeats that of its only value, which tells more.
        [command, value] if command.label.key == "command" && whole.ends_with(" more)") => within(
            &Record {
                values: vec![value.clone()],
                ..record.clone()
            },
            room,
        ),
        _ if widest([&whole]) <= room => whole,
        _ => {
            let mut shorter = SPARED
                .iter()
                .map(|&spared| within(record, room.saturating_sub(spared)));
            shorter.find(|text| widest([text]) <= room).unwrap_or(whole)
        }
    }
}
