//! The Values view: each device's latest values, and the selected one as a chart.

use std::collections::BTreeMap;
use std::time::Duration;

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};

use super::style::{CHANGED, FAINT, HEADING, PLAIN, STRONG, WARNING};
use super::text::{clock, counted, cut_middle, duration, left, right, safe, widest};
use super::{explain, list, pane, plot};
use crate::record::value::{self, Quantity};
use crate::record::{Mode, Timestamp};
use crate::tui::app::App;
use crate::tui::data::board::{Board, Change, Device, Entry, EntryId, MOST_VALUES};
use crate::tui::data::peer::device_text;
use crate::tui::data::scope::series;
use crate::tui::data::trend::Point;
use crate::tui::pointer::Target;

/// How long a change stays marked while later readings repeat it.
const FRESH: Duration = Duration::from_secs(2);

enum Row<'a> {
    Device(&'a Device),
    Value(EntryId),
}

/// The widths of the columns. Those that there is no room for are 0.
struct Columns {
    name: usize,
    address: usize,
    reading: usize,
    extreme: usize,
    count: usize,
}

const AGE: usize = 7;

impl Columns {
    fn new(board: &Board, width: usize) -> Self {
        let extremes = board
            .entries
            .iter()
            .flat_map(|entry| entry.extremes)
            .flatten();
        let extreme = widest(extremes.map(number)).clamp(7, 12) * usize::from(width >= 64);
        let addresses = board
            .entries
            .iter()
            .map(|entry| &entry.latest.label.address);
        let (address, count) = if width >= 100 {
            (widest(addresses).clamp(7, 16), 9)
        } else {
            (0, 0)
        };
        let fixed = [2, 1, AGE, extreme, extreme, address, count];
        let room = width.saturating_sub(
            fixed
                .iter()
                .filter(|&&own| own > 0)
                .map(|own| own + 1)
                .sum(),
        );
        let name = widest(board.entries.iter().map(name)).clamp(8, (room * 3 / 5).max(8));
        let reading = room.saturating_sub(name + 1).min(48);
        Self {
            name,
            address,
            reading,
            extreme,
            count,
        }
    }

    fn header(&self) -> Line<'static> {
        Line::from(vec![
            Span::raw("  "),
            left("Name", self.name, PLAIN),
            left("Address", self.address, PLAIN),
            Span::raw("  "),
            left("Value", self.reading, PLAIN),
            right("Min", self.extreme, PLAIN),
            right("Max", self.extreme, PLAIN),
            right("Readings", self.count, PLAIN),
            right("Age", AGE, PLAIN),
        ])
    }

    fn row(&self, entry: &Entry, now: Option<Timestamp>) -> Line<'static> {
        let age_of = |time: Option<Timestamp>| Some(now?.since(time?));
        let is_fresh = |&(_, index, time): &(Change, u64, Option<Timestamp>)| match age_of(time) {
            Some(age) => age <= FRESH,
            None => index == entry.index,
        };
        let (mark, style) = match entry.change.filter(is_fresh) {
            Some((Change::Rose, ..)) => ("↑", CHANGED),
            Some((Change::Fell, ..)) => ("↓", CHANGED),
            Some((Change::Other, ..)) => ("•", CHANGED),
            None => ("", STRONG),
        };
        let written = if entry.latest.mode == Mode::Write {
            " (written)"
        } else {
            ""
        };
        let [low, high] = entry
            .extremes
            .map(|pair| pair.map(number))
            .unwrap_or_default();
        Line::from(vec![
            Span::raw("  "),
            left(&cut_middle(&name(entry), self.name), self.name, PLAIN),
            left(&safe(&entry.latest.label.address), self.address, FAINT),
            left(mark, 1, style),
            left(
                &format!("{}{written}", entry.latest.reading()),
                self.reading,
                style,
            ),
            right(&low, self.extreme, PLAIN),
            right(&high, self.extreme, PLAIN),
            right(
                &super::text::grouped(entry.trend.count()),
                self.count,
                FAINT,
            ),
            right(&age_of(entry.time).map(age).unwrap_or_default(), AGE, FAINT),
        ])
    }
}

/// Coarser than a latency, so that the column does not flicker.
fn age(span: Duration) -> String {
    match span.as_secs() {
        0 => "<1 s".to_owned(),
        seconds @ 1..100 => format!("{seconds} s"),
        _ => duration(span),
    }
}

fn number(quantity: Quantity) -> String {
    match quantity {
        Quantity::Float(float) if float.to_string().len() > 12 => format!("{float:.4e}"),
        _ => quantity.to_string(),
    }
}

fn name(entry: &Entry) -> String {
    let label = &entry.latest.label;
    match entry.latest.target {
        // Spelled out, this would crowd out the name. The chart's title has it in full.
        value::Target::Unknown if label.variants.is_empty() => safe(&label.name) + " (?)",
        _ => qualified(entry, &label.name),
    }
}

fn qualified(entry: &Entry, name: &str) -> String {
    // What follows the reading says whom it belongs to, and for which variants it holds.
    let (whole, reading) = (entry.latest.to_string(), entry.latest.reading().to_string());
    let qualifiers = whole.strip_prefix(&reading).unwrap_or_default();
    safe(if name.is_empty() {
        &entry.latest.label.address
    } else {
        name
    }) + qualifiers
}

fn heading(device: &Device) -> Line<'static> {
    let name = device.name.as_deref().map(|name| device_text(name) + "  ");
    let hint = if name.is_none() {
        "  no device bound (b)"
    } else {
        ""
    };
    Line::from(vec![
        Span::styled(name.unwrap_or_default(), HEADING),
        Span::styled(device.peer.to_string(), HEADING.not_bold()),
        Span::styled(hint, FAINT),
    ])
}

pub(super) fn draw(app: &mut App, area: Rect, buffer: &mut Buffer) {
    let Some(selected) = app.selected_entry() else {
        let inner = pane("Values", "", true, area, buffer);
        let text = super::why_empty(app).unwrap_or_else(|| {
            "No values so far. They come from good reads and writes; the Traffic view (1) shows \
             what went over the wire, and b binds a device so that its data can be named."
                .to_owned()
        });
        return explain(&text, inner, buffer);
    };
    let now = app.now();
    let board = &app.scope.board;
    let rows: Vec<Row<'_>> = (board.devices.iter())
        .flat_map(|device| {
            std::iter::once(Row::Device(device))
                .chain(device.entries.iter().map(|&id| Row::Value(id)))
        })
        .collect();
    let table_height = match area.height {
        _ if app.values.enlarged => 0,
        ..14 => area.height,
        height => (height * 11 / 20).min(rows.len() as u16 + 3),
    };
    let [table, chart] =
        Layout::vertical([Constraint::Length(table_height), Constraint::Fill(1)]).areas(area);

    let total = counted(board.entries.len() as u64, "value");
    let note = match board.overflowed {
        true => format!("only the first {MOST_VALUES} values; filter to see others"),
        false => total,
    };
    let inner = pane("Values", &note, true, table, buffer);
    let columns = Columns::new(board, inner.width.into());
    let body = list::header(columns.header(), inner, buffer);
    let position = rows
        .iter()
        .position(|row| matches!(row, Row::Value(id) if *id == selected));
    let position = position.unwrap_or(0);
    // A row above stays in sight, for the device's heading.
    let shown = app
        .values
        .window
        .show(position.saturating_sub(1)..position + 1, rows.len(), body);
    for (at, place) in shown.clone().zip(body.rows()) {
        // The top row always says whose values follow.
        let heading_above = || {
            rows[..=at]
                .iter()
                .rfind(|row| matches!(row, Row::Device(_)))
        };
        let sticky = (at == shown.start && at != position)
            .then(heading_above)
            .flatten();
        let line = match *sticky.unwrap_or(&rows[at]) {
            Row::Device(device) => heading(device),
            Row::Value(id) => {
                app.pointer.add(place, Target::Value(id));
                columns.row(&board.entries[id], now)
            }
        };
        list::row(line, at == position, place, buffer);
    }
    list::scrollbar(&shown, rows.len(), table, buffer);
    draw_chart(board, selected, app.values.recent, chart, buffer);
}

/// An array that is too long for one reply is read in parts. Where they overlap, the newest holds.
fn joined_curve(board: &Board, id: EntryId) -> Vec<Point> {
    let mut parts: Vec<&Entry> = board.parts(id).collect();
    parts.sort_by_key(|part| part.index);
    let mut points = BTreeMap::new();
    for part in parts {
        let (_, first) = part.latest.label.whole();
        let curve = series(&part.latest).map(plot::curve).unwrap_or_default();
        points.extend((first..).zip(curve).map(|(at, point)| {
            (
                at,
                Point {
                    at: at as f64,
                    ..point
                },
            )
        }));
    }
    points.into_values().collect()
}

fn draw_chart(board: &Board, id: EntryId, recent: bool, area: Rect, buffer: &mut Buffer) {
    let entry = &board.entries[id];
    let (whole_name, first) = entry.latest.label.whole();
    let unit = entry
        .latest
        .label
        .unit
        .as_deref()
        .map(|unit| format!(" ({})", safe(unit)));
    let title = qualified(entry, whole_name) + &unit.unwrap_or_default();
    let count = entry.trend.count();
    let array = series(&entry.latest);
    let points = match array {
        Some(_) => joined_curve(board, id),
        None if recent => entry.trend.recent(),
        None => entry.trend.whole(),
    };
    let note = match array {
        Some(_) => counted(points.len() as u64, "point"),
        None if recent && (points.len() as u64) < count => {
            format!("newest {} of {}", points.len(), counted(count, "reading"))
        }
        None => counted(count, "reading"),
    };
    let inner = pane(&title, &note, false, area, buffer);
    let is_single = array.is_none() && count == 1;
    if is_single || !points.iter().any(Point::is_measured) {
        return explain(&entry.latest.to_string(), inner, buffer);
    }
    if points.iter().any(|point| point.gap) {
        super::caption(Span::styled(" × no measurement ", WARNING), area, buffer);
    } else if array.is_none() && entry.extremes.is_none() {
        // The table may have cut it, and the axis shows only its number.
        super::caption(
            Span::raw(format!(" now {} ", entry.latest.reading())),
            area,
            buffer,
        );
    }
    let x_label = |at: f64| match (array.map(|array| array.angles), entry.time) {
        (Some(Some(angles)), _) => {
            format!("{:.1}°", angles.first + angles.step * (at - first as f64))
        }
        (Some(None), _) => at.to_string(),
        (None, Some(_)) => clock(Timestamp(((at * 1e6).round() as i64).saturating_mul(1000))),
        (None, None) => format!("record {at}"),
    };
    let stepped = array.is_none() && (entry.extremes.is_none() || entry.latest.label.setting);
    plot::draw(&points, stepped, x_label, inner, buffer);
}
