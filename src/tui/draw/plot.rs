//! A line chart with labelled axes.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::symbols::Marker;
use ratatui::text::Line;
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{self, Canvas};

use super::style::{ACCENT, FAINT, WARNING};
use super::text::{right, widest};
use crate::record::Decimal;
use crate::record::value::Series;
use crate::tui::data::trend::Point;

/// The items of an array by their position, with gaps for its codes.
pub(super) fn curve(series: &Series) -> Vec<Point> {
    let scale = series.scale.map_or(1.0, Decimal::to_f64);
    let mut points: Vec<Point> = (0..series.items.len())
        .map(|at| Point::new(at as f64, None))
        .collect();
    for (at, item) in series.measured() {
        points[at] = Point::new(at as f64, Some(f64::from(item) * scale));
    }
    points
}

fn bounds(numbers: impl Iterator<Item = f64>) -> [f64; 2] {
    numbers.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], number| {
        [low.min(number), high.max(number)]
    })
}

/// With enough places to tell apart numbers that are a hundredth of `span` apart.
fn axis_label(number: f64, span: f64) -> String {
    if number.abs() >= 1e12 {
        return format!("{number:.3e}");
    }
    let places = (2.0 - span.log10().floor()).clamp(0.0, 9.0) as u8;
    Decimal::new((number * 10f64.powi(places.into())).round() as i64, places).to_string()
}

/// At least one of `points` must be measured. A `stepped` line holds each level until the next.
pub(super) fn draw(
    points: &[Point],
    stepped: bool,
    x_label: impl Fn(f64) -> String,
    area: Rect,
    buffer: &mut Buffer,
) {
    let measured = points.iter().filter(|point| point.is_measured());
    let [low, high] = bounds(measured.flat_map(|point| [point.low, point.high]));
    let [first, last] = bounds(points.iter().map(|point| point.at));
    let is_flat = low == high;
    let labels = match is_flat {
        true => [
            String::new(),
            axis_label(low, low.abs() / 1e4),
            String::new(),
        ],
        false => [high, low.midpoint(high), low].map(|number| axis_label(number, high - low)),
    };
    let label_width = widest(&labels);
    let [body, axis, below] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length(1),
        Constraint::Length(1),
    ])
    .areas(area);
    let columns = Layout::horizontal([
        Constraint::Length(label_width as u16 + 2),
        Constraint::Fill(1),
    ]);
    let ([scale, chart], [corner, axis], [_, below]) = (
        columns.areas(body),
        columns.areas(axis),
        columns.areas(below),
    );
    if chart.is_empty() {
        return;
    }

    // The middle label is only true of a row that lies in the middle.
    let middle = (is_flat || (!stepped && chart.height % 2 == 1)).then_some(chart.height / 2);
    for (at, row) in (0..).zip(scale.rows()) {
        let label = match at {
            _ if Some(at) == middle => &labels[1],
            0 => &labels[0],
            _ if at + 1 == chart.height => &labels[2],
            _ => "",
        };
        let tick = if label.is_empty() { "│" } else { "┤" };
        Line::from(vec![right(label, label_width, FAINT), tick.into()])
            .style(FAINT)
            .render(row, buffer);
    }
    Line::styled("└", FAINT)
        .right_aligned()
        .render(corner, buffer);
    Line::styled(x_label(first), FAINT).render(below, buffer);
    if last > first {
        Line::styled(x_label(last), FAINT)
            .right_aligned()
            .render(below, buffer);
    }

    let share = |number: f64, from: f64, to: f64| match to > from {
        true => (number - from) / (to - from),
        false => 0.5,
    };
    let (x, y) = (|at| share(at, first, last), |level| share(level, low, high));
    Line::styled("─".repeat(axis.width.into()), FAINT).render(axis, buffer);
    for point in points.iter().filter(|point| point.gap) {
        let column =
            axis.x + (x(point.at) * f64::from(axis.width.saturating_sub(1))).round() as u16;
        if let Some(cell) = buffer.cell_mut((column, axis.y)) {
            cell.set_symbol("×").set_style(WARNING.not_dim());
        }
    }
    let color = ACCENT.fg.unwrap_or_default();
    let paint = |context: &mut canvas::Context<'_>| {
        let mut line = |(x1, y1), (x2, y2)| {
            context.draw(&canvas::Line {
                x1,
                y1,
                x2,
                y2,
                color,
            })
        };
        let mut previous: Option<(f64, f64)> = None;
        for point in points {
            let middle = (x(point.at), y(point.low.midpoint(point.high)));
            if point.is_measured() {
                line((middle.0, y(point.low)), (middle.0, y(point.high)));
                if let Some(from) = previous {
                    let corner = if stepped { (middle.0, from.1) } else { from };
                    line(from, corner);
                    line(corner, middle);
                }
            }
            previous = (!point.gap).then_some(middle);
        }
    };
    let canvas = Canvas::default()
        .marker(Marker::Braille)
        .x_bounds([0.0, 1.0])
        .y_bounds([0.0, 1.0]);
    canvas.paint(paint).render(chart, buffer);
}
