//! The Scan view: a lidar scan from above, with the sensor in the middle, facing up.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::symbols::Marker;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{self, Canvas, Context, Points};

use super::style::{ACCENT, CHANGED, ERROR, FAINT, GOOD, HEADING, PLAIN, STRONG, WARNING};
use super::text::{clock, grouped, left, safe, widest};
use super::{explain, list, pane, plot};
use crate::record::value::{Angles, Raw, Series};
use crate::record::{Decimal, Record, Value};
use crate::tui::app::App;
use crate::tui::data::peer::Peer;
use crate::tui::data::scope::{self, Zone};
use crate::tui::data::trend::Point;

/// The keys of the states that are listed, less any number at their end, and how each is shown
/// when it is not 0.
const STATES: [(&str, Style); 6] = [
    ("ossd_", ERROR),
    ("warning_", WARNING),
    ("lockout", ERROR),
    ("error_state", ERROR),
    ("window_contamination", WARNING),
    ("laser_off", WARNING),
];

/// Neighbours whose distances differ by less than this share, plus what a slanting wall
/// explains, are taken for one surface.
const SAME_SURFACE: f64 = 0.05;

/// A measured item of a scan.
#[derive(Clone, Copy)]
struct Ray {
    step: usize,
    degrees: f64,
    length: f64,
}

impl Ray {
    /// Angles count anticlockwise from straight ahead, which is up.
    fn end(self) -> (f64, f64) {
        let (sine, cosine) = self.degrees.to_radians().sin_cos();
        (-sine * self.length, cosine * self.length)
    }
}

fn rays(series: &Series, angles: Angles) -> Vec<Ray> {
    let scale = series.scale.map_or(1.0, Decimal::to_f64);
    let ray = |(step, item): (usize, i32)| Ray {
        step,
        degrees: angles.first + angles.step * step as f64,
        length: f64::from(item) * scale,
    };
    series.measured().map(ray).collect()
}

/// The first of 1, 2, 5, 10, 20... that is at least `number`.
fn round_step(number: f64) -> f64 {
    let power = 10f64.powf(number.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|&step| step >= number)
        .unwrap_or(10.0 * power)
}

/// A reach that holds nearly all of the scan. It takes few values, so that it holds still from
/// one scan to the next.
fn fitting_reach(rays: &[Ray], aspect: f64) -> f64 {
    let needed = |ray: &Ray| {
        let (x, y) = ray.end();
        (x.abs() / aspect).max(y).max(-y / BEHIND)
    };
    let mut reaches: Vec<f64> = rays.iter().map(needed).collect();
    reaches.sort_by(f64::total_cmp);
    let reach = reaches
        .get(reaches.len() * 97 / 100)
        .copied()
        .unwrap_or(0.0)
        .max(1.0)
        * 1.04;
    let step = round_step(reach / 10.0);
    (reach / step).ceil() * step
}

/// How much is shown behind the sensor, as a share of what is shown ahead.
const BEHIND: f64 = 0.6;

fn length_text(length: f64, unit: &str) -> String {
    let (length, unit) = if unit == "mm" && length >= 1000.0 {
        (length / 1000.0, "m")
    } else {
        (length, unit)
    };
    format!(
        "{} {unit}",
        Decimal::new((length * 1000.0).round() as i64, 3)
    )
}

fn zone_style(zone: &Zone) -> Style {
    match &zone.value.label.key {
        key if key.starts_with("protection") => ERROR.not_bold(),
        key if key.starts_with("warning") => WARNING,
        _ => GOOD,
    }
}

pub(super) fn draw(app: &mut App, area: Rect, buffer: &mut Buffer) {
    let position = app.scan_position();
    let record = position.and_then(|at| app.store.record(app.scope.scans.get(at)?));
    let Some((record, (value, series))) = record
        .as_ref()
        .and_then(|record| Some((record, scope::scan(record)?)))
    else {
        let inner = pane("Scan", "", true, area, buffer);
        let text = super::why_empty(app).unwrap_or_else(|| {
            "No lidar scans here. This view draws a laser scanner's distances from above."
                .to_owned()
        });
        return explain(&text, inner, buffer);
    };
    let side_width = match area.width {
        ..60 => 0,
        60..120 => 28,
        _ => 38,
    };
    let [picture, side] =
        Layout::horizontal([Constraint::Fill(1), Constraint::Length(side_width)]).areas(area);
    let scans = grouped(app.scope.scans.len() as u64);
    let note = format!("{} of {scans}", grouped(position.unwrap_or(0) as u64 + 1));
    let inner = pane("Scan", &note, true, picture, buffer);

    let (peer, area_number) = (Peer::of(record), scope::area(record));
    let in_force =
        |zone: &&Zone| zone.peer == peer && (area_number.is_none() || zone.area == area_number);
    let zones: Vec<&Zone> = app.scope.zones.iter().filter(in_force).collect();
    let rays = series
        .angles
        .map(|angles| rays(series, angles))
        .unwrap_or_default();
    let nearest = rays
        .iter()
        .copied()
        .min_by(|a, b| a.length.total_cmp(&b.length));
    let unit = safe(value.label.unit.as_deref().unwrap_or_default());
    let caption = if series.angles.is_none() {
        let points = plot::curve(series);
        if points.iter().any(Point::is_measured) {
            plot::draw(
                &points,
                false,
                |step| format!("point {step}"),
                inner,
                buffer,
            );
        }
        " by point: the sensor's angles were not seen ".to_owned()
    } else {
        // A cell is about twice as tall as it is wide.
        let aspect = f64::from(inner.width) / f64::from(inner.height.max(1)) / 4.0 * (1.0 + BEHIND);
        let reach = app
            .scan
            .reach
            .unwrap_or_else(|| fitting_reach(&rays, aspect.max(0.1)));
        app.scan.drawn_reach = reach;
        let ring = round_step(reach / 4.6);
        let picture = Picture {
            rays: &rays,
            nearest,
            zones: &zones,
            reach,
            aspect,
            ring,
            unit: &unit,
        };
        picture.draw(inner, buffer);
        let mode = if app.scan.reach.is_some() {
            "zoomed"
        } else {
            "fitted"
        };
        format!(" rings {} apart, {mode} ", length_text(ring, &unit))
    };
    super::caption(Span::styled(caption, FAINT), picture, buffer);

    let inner = pane(&format!("Record {}", record.index), "", false, side, buffer);
    let mut lines = vec![Line::raw(crate::output::text::party(record))];
    lines.extend(record.time().map(|time| Line::styled(clock(time), FAINT)));
    let measured = series.measured().count();
    lines.push(Line::styled(
        format!("{measured} of {} measured", series.items.len()),
        FAINT,
    ));
    if let Some(ray) = nearest {
        lines.push(Line::default());
        lines.push(Line::from(vec![
            Span::styled("◆ ", CHANGED),
            Span::styled("Nearest", HEADING),
        ]));
        lines.push(Line::styled(
            format!("  {} {unit} at {:.1}°", ray.length, ray.degrees),
            STRONG,
        ));
    }
    lines.extend(zones.iter().map(|zone| {
        Line::from(vec![
            Span::styled("⠒ ", zone_style(zone)),
            Span::raw(safe(&zone.value.label.name)),
        ])
    }));
    lines.push(Line::default());
    let room = usize::from(inner.height).saturating_sub(lines.len());
    lines.extend(states(record, inner.width.into(), room));
    for (line, place) in lines.into_iter().zip(inner.rows()) {
        list::row(line, false, place, buffer);
    }
}

fn states(record: &Record, width: usize, height: usize) -> Vec<Line<'static>> {
    let listed = |value: &Value| {
        let stem = value.label.key.trim_end_matches(char::is_numeric);
        let state = STATES.iter().position(|&(key, _)| key == stem);
        match (state, &value.raw) {
            (Some(at), Raw::Int(0)) => Some((at + 1, "○", PLAIN)),
            (Some(at), Raw::Int(_)) => Some((at + 1, "●", STATES[at].1)),
            _ => (value.label.key == scope::AREA_KEY).then_some((0, "", PLAIN)),
        }
    };
    let mut states: Vec<_> = record
        .values
        .iter()
        .filter_map(|value| Some((value, listed(value)?)))
        .collect();
    states.sort_by_key(|(_, (rank, ..))| *rank);
    // Where not all fit, none that is active may be the one left out.
    while states.len() > height
        && let Some(at) = states.iter().rposition(|(_, (_, mark, _))| *mark == "○")
    {
        states.remove(at);
    }
    let reading_width =
        widest(states.iter().map(|(value, _)| value.to_string())).clamp(9, width.max(18) / 2);
    let line = |(value, (_, mark, style)): (&Value, (usize, &str, Style))| {
        Line::from(vec![
            left(mark, 1, style),
            left(
                &safe(&value.label.name),
                width.saturating_sub(reading_width + 3),
                style,
            ),
            left(&value.to_string(), reading_width, style),
        ])
    };
    states.into_iter().map(line).collect()
}

struct Picture<'a> {
    rays: &'a [Ray],
    nearest: Option<Ray>,
    zones: &'a [&'a Zone],
    /// How far ahead the picture reaches.
    reach: f64,
    /// How far it reaches to each side, as a multiple of that.
    aspect: f64,
    ring: f64,
    unit: &'a str,
}

impl Picture<'_> {
    fn draw(&self, area: Rect, buffer: &mut Buffer) {
        if area.is_empty() {
            return;
        }
        let side = self.reach * self.aspect;
        let dot = self.reach * (1.0 + BEHIND) / f64::from(area.height) / 4.0;
        let canvas = Canvas::default().marker(Marker::Braille);
        let canvas = canvas
            .x_bounds([-side, side])
            .y_bounds([-self.reach * BEHIND, self.reach]);
        let paint = |context: &mut Context<'_>| {
            self.rings(context, dot);
            context.layer();
            self.zones.iter().for_each(|zone| outline(context, zone));
            context.layer();
            self.surfaces(context);
        };
        canvas.paint(paint).render(area, buffer);

        // The canvas would place text up to a row away from the dot that it stands for.
        let mut mark = |(x, y): (f64, f64), symbol, style| {
            let across = (x + side) / (2.0 * side);
            let down = (self.reach - y) / (self.reach * (1.0 + BEHIND));
            let cell = |share: f64, cells: u16| {
                (0.0..1.0)
                    .contains(&share)
                    .then(|| (share * f64::from(cells)) as u16)
            };
            if let Some((column, row)) = cell(across, area.width).zip(cell(down, area.height)) {
                buffer[(area.x + column, area.y + row)]
                    .set_symbol(symbol)
                    .set_style(style);
            }
        };
        mark((0.0, 0.0), "▲", STRONG.fg(Color::Reset));
        self.nearest
            .into_iter()
            .for_each(|ray| mark(ray.end(), "◆", CHANGED));
    }

    /// Sparse dots, so that rings are told from walls without colour.
    fn rings(&self, context: &mut Context<'_>, dot: f64) {
        let radii = (1..u8::MAX).map(|ring| f64::from(ring) * self.ring);
        for length in radii.take_while(|&length| length <= self.reach) {
            let count = (std::f64::consts::TAU * length / dot / 5.0).clamp(8.0, 400.0) as usize;
            let at = |step| {
                Ray {
                    step,
                    degrees: 360.0 * step as f64 / count as f64,
                    length,
                }
                .end()
            };
            let coords: Vec<_> = (0..count).map(at).collect();
            context.draw(&Points {
                coords: &coords,
                color: Color::Indexed(244),
            });
            context.print(
                0.0,
                -length,
                Span::styled(length_text(length, self.unit), FAINT),
            );
        }
    }

    fn surfaces(&self, context: &mut Context<'_>) {
        let color = ACCENT.fg.unwrap_or_default();
        let coords: Vec<_> = self.rays.iter().map(|ray| ray.end()).collect();
        context.draw(&Points {
            coords: &coords,
            color,
        });
        for [a, b] in self.rays.array_windows() {
            let leeway = SAME_SURFACE + 2.0 * (a.degrees - b.degrees).abs().to_radians();
            if a.step + 1 == b.step && (a.length - b.length).abs() < a.length * leeway {
                join(context, *a, *b, ACCENT);
            }
        }
    }
}

fn join(context: &mut Context<'_>, from: Ray, to: Ray, style: Style) {
    let ((x1, y1), (x2, y2)) = (from.end(), to.end());
    context.draw(&canvas::Line {
        x1,
        y1,
        x2,
        y2,
        color: style.fg.unwrap_or_default(),
    });
}

/// Where a zone does not reach, its length is 0, so its outline returns to the sensor.
fn outline(context: &mut Context<'_>, zone: &Zone) {
    let Some((series, angles)) =
        scope::series(&zone.value).and_then(|series| Some((series, series.angles?)))
    else {
        return;
    };
    let sensor = Ray {
        step: 0,
        degrees: 0.0,
        length: 0.0,
    };
    let corners = [vec![sensor], rays(series, angles), vec![sensor]].concat();
    for [from, to] in corners.array_windows() {
        join(context, *from, *to, zone_style(zone));
    }
}
