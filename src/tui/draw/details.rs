//! One record in full: its findings, its values, and each frame's fields.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::bytes::Highlight;
use super::style::{self, ERROR, FAINT, HEADING, PLAIN, STRONG};
use super::text::{counted, duration, hanging, left, right, safe, widest};
use super::{list, pane};
use crate::output::csv::unnamed_cells;
use crate::output::text::{float_text, word_orders};
use crate::output::tree;
use crate::protocol;
use crate::record::value::Raw;
use crate::record::{self, Access, Cells, Mode, Record, Side};
use crate::tui::app::App;
use crate::tui::data::peer::device_text;
use crate::tui::pointer::Target;

/// Something that can be selected. It may take several lines.
struct Item {
    lines: Vec<Line<'static>>,
    bytes: Option<Highlight>,
}

struct Items<'a> {
    record: &'a Record,
    width: usize,
    /// The position of the item that is shown in full.
    selected: usize,
    items: Vec<Item>,
}

/// Draws the pane, and tells which bytes the selected item came from.
pub(super) fn draw(
    app: &mut App,
    record: &Record,
    area: Rect,
    buffer: &mut Buffer,
) -> Option<Highlight> {
    let focused = app.traffic.in_fields;
    let title = safe(&format!("{} {}", record.index, record.operation));
    let outcome = match record.latency {
        Some(latency) => format!("{}, {}", record.status.name(), duration(latency)),
        None => record.status.name().to_owned(),
    };
    let inner = pane(title.trim_end(), &outcome, focused, area, buffer);
    let cursor = &mut app.traffic.fields;
    let items = Items::of(
        record,
        inner.width.into(),
        if focused { cursor.row } else { 0 },
    );
    cursor.len = items.len();
    cursor.row = if focused {
        cursor.row.min(items.len().saturating_sub(1))
    } else {
        0
    };
    let lines_before = |row: usize| items.iter().take(row).map(|item| item.lines.len()).sum();
    let total = lines_before(items.len());
    let shown = cursor.window.show(
        lines_before(cursor.row)..lines_before(cursor.row + 1),
        total,
        inner,
    );
    let highlight = items
        .get(cursor.row)
        .and_then(|item| item.bytes)
        .filter(|_| focused);
    let lines = (0..)
        .zip(items)
        .flat_map(|(row, item)| item.lines.into_iter().map(move |line| (row, line)));
    for ((row, line), place) in lines.skip(shown.start).zip(inner.rows()) {
        list::row(line, focused && row == cursor.row, place, buffer);
        app.pointer.add(place, Target::Field(row));
    }
    list::scrollbar(&shown, total, area, buffer);
    highlight
}

impl<'a> Items<'a> {
    fn of(record: &'a Record, width: usize, selected: usize) -> Vec<Item> {
        let mut items = Self {
            record,
            width,
            selected,
            items: Vec::new(),
        };
        items.findings();
        items.values();
        protocol::accesses(record, &mut |access| {
            if let Access::Cells(cells) = access {
                items.unnamed_registers(&cells);
            }
        });
        Side::BOTH.into_iter().for_each(|side| items.frame(side));
        items.conversation();
        items.items
    }

    fn push(&mut self, lines: Vec<Line<'static>>, bytes: Option<(Side, record::Span)>) {
        let bytes = bytes.map(|(side, span)| Highlight { side, span });
        self.items.push(Item { lines, bytes });
    }

    /// `name` in a column of `name_width`, then `text`, wrapped, then `aside` where it fits.
    fn pair(
        &self,
        name: &str,
        name_width: usize,
        text: &str,
        style: Style,
        aside: &str,
    ) -> Vec<Line<'static>> {
        let name_width = name_width.min(self.width * 3 / 5);
        let mut lines = hanging(left(name, name_width, PLAIN), text, style, self.width);
        if let Some(last) = lines
            .last_mut()
            .filter(|last| last.width() + 2 + widest([aside]) <= self.width)
        {
            last.push_span(Span::styled(format!("  {aside}"), FAINT));
        }
        lines
    }

    fn findings(&mut self) {
        for finding in &self.record.findings {
            let style = style::of(finding.severity);
            let mark = left(style::mark(finding.severity), 1, style);
            let mut lines = hanging(mark, &safe(&finding.message), style.not_bold(), self.width);
            if !finding.hint.is_empty() {
                lines.extend(hanging(
                    "  ".into(),
                    &format!("Try: {}", safe(&finding.hint)),
                    PLAIN,
                    self.width,
                ));
            }
            let failed_sum = |side| {
                Some((
                    side,
                    self.record
                        .frame(side)?
                        .checksum
                        .filter(|sum| sum.valid() == Some(false))?
                        .place,
                ))
            };
            self.push(lines, Side::BOTH.into_iter().find_map(failed_sum));
        }
    }

    fn values(&mut self) {
        let values = &self.record.values;
        let name_width = widest(values.iter().map(|value| safe(&value.label.name))) + 1;
        for value in values {
            let label = &value.label;
            let written = if value.mode == Mode::Write { ":= " } else { "" };
            let raw = match value.raw {
                Raw::Int(raw) if value.to_string() != raw.to_string() => format!("raw {raw}"),
                _ => String::new(),
            };
            let reading = format!("{written}{value}");
            // As much of the small print as fits.
            let parts = [&label.address, &raw, &label.key].map(|part| safe(part));
            let parts: Vec<&str> = parts
                .iter()
                .map(String::as_str)
                .filter(|part| !part.is_empty())
                .collect();
            let room = self
                .width
                .saturating_sub(name_width.min(self.width * 3 / 5) + widest([&reading]) + 3);
            let aside = (0..=parts.len())
                .rev()
                .map(|count| parts[..count].join(", "))
                .find(|aside| widest([aside]) <= room);
            let lines = self.pair(
                &safe(&label.name),
                name_width,
                &reading,
                STRONG,
                &aside.unwrap_or_default(),
            );
            self.push(lines, Some((value.side, value.span)));
        }
    }

    /// With no grammar, neither the word order nor where a number starts is known. So each
    /// register is offered with the next in all four orders.
    fn unnamed_registers(&mut self, cells: &Cells<'_>) {
        let Some(side) = cells
            .data
            .as_ref()
            .map(|data| data.side)
            .filter(|_| !cells.space.holds_bits())
        else {
            return;
        };
        let unnamed: Vec<_> = unnamed_cells(self.record, cells).collect();
        for (at, &(address, word, mut span)) in unnamed.iter().enumerate() {
            let signed = if word.cast_signed() < 0 {
                format!(", signed {}", word.cast_signed())
            } else {
                String::new()
            };
            let mut lines = vec![Line::from(vec![
                Span::raw(format!("{address}  ")),
                Span::styled(word.to_string(), STRONG),
                Span::styled(format!("  0x{word:04X}{signed}"), FAINT),
            ])];
            let next = unnamed
                .get(at + 1)
                .filter(|(next, ..)| next.cell - address.cell == 1);
            let is_selected = self.selected == self.items.len();
            if let Some(&(next, second, next_span)) =
                next.filter(|_| is_selected || unnamed.len() == 2)
            {
                span.len += next_span.len;
                lines.push(Line::styled(
                    format!("  with {next}, as integer and float:"),
                    FAINT,
                ));
                lines.extend(word_orders(word, second).map(|(order, bits)| {
                    Line::from(vec![
                        Span::styled(format!("  {order} "), FAINT),
                        right(&bits.cast_signed().to_string(), 11, PLAIN),
                        right(&float_text(f32::from_bits(bits)), 14, PLAIN),
                    ])
                }));
            }
            self.push(lines, Some((side, span)));
        }
    }

    fn frame(&mut self, side: Side) {
        let Some(frame) = self.record.frame(side) else {
            return;
        };
        let title = if side == Side::Request {
            "Request"
        } else {
            "Response"
        };
        let about = format!(
            "  {}, {}",
            counted(frame.bytes.len() as u64, "byte"),
            frame.origin()
        );
        let heading = Line::from(vec![
            Span::styled(title, HEADING),
            Span::styled(about, FAINT),
        ]);
        self.push(
            vec![heading],
            Some((side, record::Span::new(0, frame.bytes.len()))),
        );

        let rows = tree::rows(self.record, side);
        let name = |row: &tree::Row| format!("{}{}", " ".repeat(row.depth + 1), row.key);
        let name_width = widest(rows.iter().map(name)) + 1;
        let failed_sum = frame.checksum.filter(|sum| sum.valid() == Some(false));
        for row in &rows {
            let is_wrong = row.key == "checksum" && failed_sum.is_some();
            let text = match (row.value.as_str(), row.meaning.as_str()) {
                (only, "") | ("", only) => only.to_owned(),
                (value, meaning) => format!("{value} ({meaning})"),
            };
            let lines = self.pair(
                &name(row),
                name_width,
                &text,
                if is_wrong { ERROR } else { PLAIN },
                "",
            );
            self.push(lines, Some((side, row.span)));
        }
    }

    fn conversation(&mut self) {
        let record = self.record;
        let line = record.link.line();
        let facts = [
            ("time", record.time().map(|time| time.to_string())),
            (
                "protocol",
                record.protocol.map(|protocol| protocol.to_string()),
            ),
            ("device", record.naming.device.as_deref().map(device_text)),
            ("client", record.client().map(|client| client.to_string())),
            ("server", record.server().map(|server| server.to_string())),
            (
                "line",
                line.map(|line| safe(&line.name))
                    .filter(|name| !name.is_empty()),
            ),
            (
                "settings",
                line.and_then(|line| line.settings)
                    .map(|settings| settings.to_string()),
            ),
            (
                "station",
                record.station.map(|station| station.0.to_string()),
            ),
            (
                "follows",
                record.related.map(|index| format!("record {index}")),
            ),
            (
                "place",
                record
                    .noise
                    .as_ref()
                    .map(|noise| noise.origin().to_string()),
            ),
        ];
        self.push(vec![Line::styled("Conversation", HEADING)], None);
        for (name, text) in facts
            .into_iter()
            .filter_map(|(name, text)| Some((name, text?)))
        {
            self.push(self.pair(&format!(" {name}"), 10, &text, PLAIN, ""), None);
        }
    }
}
