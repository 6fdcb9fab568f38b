//! The Health view: the summary as it stands, and the selected row of it in full.

use std::time::Duration;

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};

use super::style::{self, ACCENT, ERROR, FAINT, GOOD, HEADING, PLAIN, STRONG};
use super::text::{counted, duration, grouped, hanging, left, right, safe, widest};
use super::{list, pane};
use crate::diagnose::summary::{Change, Conversation, Spread, Summary};
use crate::output::text::party_text;
use crate::record::{Finding, Severity, Status};
use crate::tui::app::{App, Lead};
use crate::tui::data::store::Stage;
use crate::tui::pointer::Target;

/// A row that can be selected.
#[derive(Clone)]
enum Item<'a> {
    /// The first of a kind, its record, and how many there were.
    Finding(&'a Finding, Option<u64>, u64),
    Conversation(&'a Conversation),
    Change(&'a Change),
    Suggestion {
        name: String,
        binding: String,
    },
    Note(Severity, &'a str),
}

enum Row<'a> {
    Title(Line<'static>),
    Item(Item<'a>),
}

fn party(conversation: &Conversation) -> String {
    let Conversation {
        server,
        line,
        station,
        device,
        ..
    } = conversation;
    let party = party_text(*server, line.as_deref(), *station, device.as_deref());
    if party.is_empty() {
        "serial".to_owned()
    } else {
        party
    }
}

fn failed(conversation: &Conversation) -> u64 {
    let failures = [Status::Error, Status::NoResponse, Status::Corrupt];
    failures
        .map(|status| conversation.statuses.of(status))
        .iter()
        .sum()
}

/// Records a second.
fn rate(conversation: &Conversation) -> Option<String> {
    let span = conversation.last_time?.since(conversation.first_time?);
    let gaps = conversation.statuses.total().saturating_sub(1);
    let rate = (gaps > 1 && span > Duration::ZERO).then(|| gaps as f64 / span.as_secs_f64())?;
    Some(format!("{rate:.*}/s", usize::from(rate < 100.0)))
}

/// The widths of the conversations' columns. Those that there is no room for are 0.
struct Columns {
    party: usize,
    protocol: usize,
    client: usize,
    timing: usize,
    more_timing: usize,
}

impl Columns {
    fn new(summary: &Summary, width: usize) -> Self {
        let from = |least: usize, own: usize| if width >= least { own } else { 0 };
        let conversations = summary.conversations.iter();
        let clients = widest(conversations.clone().filter_map(Conversation::client_text));
        let (protocol, client) = (from(70, 12), from(130, clients));
        let (timing, more_timing) = (from(60, 8), from(104, 8));
        let fixed = [
            protocol,
            client,
            9,
            6,
            timing,
            timing,
            more_timing,
            more_timing,
        ];
        let room = width.saturating_sub(
            fixed
                .iter()
                .filter(|&&own| own > 0)
                .map(|own| own + 1)
                .sum::<usize>()
                + 2,
        );
        let party = (widest(conversations.map(party)) + 1)
            .max("Conversations".len())
            .min(room);
        Self {
            party,
            protocol,
            client,
            timing,
            more_timing,
        }
    }

    fn header(&self) -> Line<'static> {
        Line::from(vec![
            left("Conversations", self.party + 2, HEADING),
            left("Protocol", self.protocol, FAINT),
            left("Client", self.client, FAINT),
            right("Records", 9, FAINT),
            right("Failed", 6, FAINT),
            right("Rate", self.timing, FAINT),
            right("Latency", self.timing, FAINT),
            right("Slowest", self.more_timing, FAINT),
            right("Period", self.more_timing, FAINT),
        ])
    }

    fn row(&self, conversation: &Conversation) -> Line<'static> {
        let time = |span: Option<Duration>, width| {
            right(&span.map(duration).unwrap_or_default(), width, PLAIN)
        };
        let failed = failed(conversation);
        let period = conversation.intervals.iter().rev().find_map(Spread::median);
        Line::from(vec![
            left(
                if failed > 0 {
                    style::mark(Severity::Error)
                } else {
                    ""
                },
                1,
                ERROR,
            ),
            left(&party(conversation), self.party, PLAIN),
            left(
                conversation.protocol.map_or("", |protocol| protocol.name()),
                self.protocol,
                FAINT,
            ),
            left(
                &conversation.client_text().unwrap_or_default(),
                self.client,
                FAINT,
            ),
            right(&grouped(conversation.statuses.total()), 9, PLAIN),
            right(&grouped(failed), 6, if failed > 0 { ERROR } else { FAINT }),
            right(&rate(conversation).unwrap_or_default(), self.timing, PLAIN),
            time(conversation.latency.median(), self.timing),
            time(conversation.latency.max(), self.more_timing),
            time(conversation.poll_period().or(period), self.more_timing),
        ])
    }
}

fn rows<'a>(app: &'a App, columns: &Columns) -> Vec<Row<'a>> {
    let summary = &app.scope.summary;
    let kinds = summary.findings().iter().flat_map(|group| &group.kinds);
    let of_records = kinds.map(|kind| (&kind.first, kind.index, kind.count));
    let mut findings: Vec<_> = app
        .report
        .findings
        .iter()
        .map(|finding| (finding, None, 1))
        .chain(of_records)
        .collect();
    findings.sort_by_key(|(finding, ..)| std::cmp::Reverse(finding.severity));

    let title = |title: &'static str| Line::styled(title, HEADING);
    let mut rows = vec![Row::Title(title("Findings"))];
    if let Stage::Failed(reason) = &app.report.stage {
        rows.push(Row::Item(Item::Note(Severity::Error, reason)));
    } else if findings
        .iter()
        .all(|(finding, ..)| finding.severity == Severity::Info)
    {
        rows.push(Row::Title(Line::styled("✓ No warning and no error", GOOD)));
    }
    rows.extend(
        findings
            .into_iter()
            .map(|(first, index, count)| Row::Item(Item::Finding(first, index, count))),
    );
    let mut section = |title: Line<'static>, items: Vec<Item<'a>>| {
        if !items.is_empty() {
            rows.extend([Row::Title(Line::default()), Row::Title(title)]);
            rows.extend(items.into_iter().map(Row::Item));
        }
    };
    section(
        columns.header(),
        summary
            .conversations
            .iter()
            .map(Item::Conversation)
            .collect(),
    );
    let suggestions = app.scope.fitting.suggestions().into_iter();
    section(
        title("Unnamed traffic"),
        suggestions
            .map(|found| Item::Suggestion {
                name: found.name,
                binding: found.binding,
            })
            .collect(),
    );
    section(
        title("Changed settings"),
        summary.changes().iter().map(Item::Change).collect(),
    );
    let notes = app
        .feed
        .settings
        .catalog
        .notes()
        .iter()
        .chain(&app.report.notes);
    section(
        title("Notes"),
        notes.map(|note| Item::Note(Severity::Info, note)).collect(),
    );
    rows
}

fn change_text(change: &Change) -> String {
    let name = safe(&change.new.label.name);
    match &change.old {
        Some(old) => format!("{name}: {} → {}", old.reading(), change.new),
        None => format!("{name}: set to {}", change.new),
    }
}

impl Item<'_> {
    fn line(&self, columns: &Columns) -> Line<'static> {
        let mark = |severity| left(style::mark(severity), 1, style::of(severity));
        Line::from(match self {
            Self::Finding(first, _, count) => vec![
                mark(first.severity),
                left(first.id.name(), 20, style::of(first.severity)),
                right(&format!("{}×", grouped(*count)), 6, STRONG),
                safe(&first.message).into(),
            ],
            Self::Conversation(conversation) => return columns.row(conversation),
            Self::Change(change) => vec!["  ".into(), change_text(change).into()],
            Self::Suggestion { name, binding } => vec![
                format!("  It fits the {}: ", safe(name)).into(),
                Span::styled(format!("--device {}", safe(binding)), ACCENT),
            ],
            Self::Note(severity, text) => vec![mark(*severity), safe(text).into()],
        })
    }

    fn lead(&self) -> Option<Lead> {
        match self {
            Self::Finding(_, index, _) => index.map(Lead::Record),
            Self::Conversation(conversation) => Some(Lead::Record(conversation.first_index)),
            Self::Change(change) => Some(Lead::Record(change.index)),
            Self::Suggestion { binding, .. } => Some(Lead::Binding(binding.clone())),
            Self::Note(..) => None,
        }
    }

    /// A title, and labelled paragraphs.
    fn in_full(&self, summary: &Summary) -> (String, Vec<(&'static str, Option<String>)>) {
        match self {
            Self::Finding(first, ..) => (
                format!("{} {}", first.severity.name(), first.id.name()),
                vec![
                    ("", Some(safe(&first.message))),
                    ("Try: ", Some(safe(&first.hint))),
                ],
            ),
            Self::Conversation(conversation) => {
                (party(conversation), figures(conversation, summary))
            }
            Self::Change(change) => (
                party(&summary.conversations[change.conversation]),
                vec![
                    ("", Some(change_text(change))),
                    ("", Some(counted(change.count, "change"))),
                ],
            ),
            Self::Suggestion { name, .. } => {
                let text = "The addresses and values fit this device, which is no proof. If it is the one, Enter decodes the traffic as such.";
                (safe(name), vec![("", Some(text.to_owned()))])
            }
            Self::Note(_, text) => ("Note".to_owned(), vec![("", Some(safe(text)))]),
        }
    }
}

fn figures(conversation: &Conversation, summary: &Summary) -> Vec<(&'static str, Option<String>)> {
    let spread = |spread: &Spread| {
        let [least, median, most, slowest] = [
            spread.min()?,
            spread.median()?,
            spread.percentile(99)?,
            spread.max()?,
        ]
        .map(duration);
        Some(format!(
            "median {median}, 99% within {most}, from {least} to {slowest}"
        ))
    };
    let connections = |client: String| match conversation.connections {
        0 | 1 => client,
        count => format!("{client}, {}", counted(count, "connection")),
    };
    let load = summary
        .bus_load(conversation)
        .zip(conversation.line.as_ref().and_then(|line| line.settings));
    vec![
        ("Records      ", Some(conversation.statuses.to_string())),
        ("Latency      ", spread(&conversation.latency)),
        ("Poll period  ", conversation.poll_period().map(duration)),
        ("Client every ", spread(&conversation.intervals[0])),
        ("Device every ", spread(&conversation.intervals[1])),
        (
            "Bus load     ",
            load.map(|(load, settings)| format!("{load:.1}% of {settings}, all stations together")),
        ),
        ("Client       ", conversation.client_text().map(connections)),
    ]
}

pub(super) fn draw(app: &mut App, area: Rect, buffer: &mut Buffer) {
    // The rows borrow the rest of the state.
    let (mut state, mut pointer) = (
        std::mem::take(&mut app.health),
        std::mem::take(&mut app.pointer),
    );
    let summary = &app.scope.summary;
    let width = usize::from(area.width).saturating_sub(2);
    let columns = Columns::new(summary, width);
    let rows = rows(app, &columns);
    let items: Vec<(usize, &Item<'_>)> = (0..)
        .zip(&rows)
        .filter_map(|(at, row)| match row {
            Row::Item(item) => Some((at, item)),
            Row::Title(_) => None,
        })
        .collect();
    state.cursor.len = items.len();
    state.cursor.row = state.cursor.row.min(items.len().saturating_sub(1));
    let selected = items.get(state.cursor.row).copied();
    state.lead = selected.and_then(|(_, item)| item.lead());

    let (title, paragraphs) = selected
        .map(|(_, item)| item.in_full(summary))
        .unwrap_or_default();
    let paragraph = |(label, text): (&'static str, Option<String>)| {
        Some(hanging(Span::styled(label, FAINT), &text?, PLAIN, width))
    };
    let details: Vec<Line<'_>> = paragraphs
        .into_iter()
        .filter_map(paragraph)
        .flatten()
        .collect();
    let details_height = match selected {
        Some(_) if area.height >= 10 => (details.len().max(4) as u16 + 2).min(area.height * 3 / 5),
        _ => 0,
    };
    let [upper, lower] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(details_height)]).areas(area);

    let span = summary
        .span()
        .map(|(first, last)| format!(" in {}", duration(last.since(first))));
    let note = counted(summary.statuses.total(), "record") + &span.unwrap_or_default();
    let inner = pane("Health", &note, true, upper, buffer);
    let position = selected.map_or(0, |(at, _)| at);
    // The rows above stay in sight, since they may be titles.
    let shown = state.cursor.window.show(
        position.saturating_sub(2.min(usize::from(inner.height) / 2))..position + 1,
        rows.len(),
        inner,
    );
    for (at, place) in shown.clone().zip(inner.rows()) {
        let line = match &rows[at] {
            Row::Title(title) => title.clone(),
            Row::Item(item) => {
                pointer.add(
                    place,
                    Target::Health(items.partition_point(|&(row, _)| row < at)),
                );
                item.line(&columns)
            }
        };
        list::row(line, selected.is_some() && at == position, place, buffer);
    }
    list::scrollbar(&shown, rows.len(), upper, buffer);
    if let Some(why) = super::why_empty(app) {
        let below = inner.rows().skip(shown.len()).reduce(Rect::union);
        super::explain(&why, below.unwrap_or_default(), buffer);
    }

    let first = match &state.lead {
        Some(Lead::Record(index)) => format!("first in record {index}"),
        _ => String::new(),
    };
    let inner = pane(&title, &first, false, lower, buffer);
    for (line, place) in details.into_iter().zip(inner.rows()) {
        list::row(line, false, place, buffer);
    }
    (app.health, app.pointer) = (state, pointer);
}
