//! The summary as a page to attach to a report.

use std::fmt::{self, Write};
use std::time::Duration;

use crate::diagnose::summary::{Change, Conversation, Group, Spread, Summary};
use crate::grammar::Suggestion;
use crate::output::text::{BOLD, DIM, Palette, party_text, severity_style};
use crate::record::printable::Printable;
use crate::record::{Mode, Severity};

const PAGE_WIDTH: usize = 96;

/// `0.42 ms`, `12.5 ms`, `3.2 s`, `1 h 05 min`
fn duration_text(span: Duration) -> String {
    let seconds = span.as_secs_f64();
    match span.as_millis() {
        0 => format!("{:.2} ms", seconds * 1e3),
        1..1000 => format!("{:.1} ms", seconds * 1e3),
        1000..120_000 => format!("{seconds:.1} s"),
        120_000..3_600_000 => format!("{} min {:02} s", span.as_secs() / 60, span.as_secs() % 60),
        _ => format!(
            "{} h {:02} min",
            span.as_secs() / 3600,
            span.as_secs() / 60 % 60
        ),
    }
}

struct Page<'a> {
    text: String,
    palette: Palette,
    summary: &'a Summary,
}

pub(crate) fn write(
    out: &mut Vec<u8>,
    summary: &Summary,
    suggestions: &[Suggestion],
    source: &str,
    palette: Palette,
) {
    let mut page = Page {
        text: String::new(),
        palette,
        summary,
    };
    // Writing to a string cannot fail.
    let _ = page.all(source, suggestions);
    out.extend(page.text.bytes());
}

fn party(conversation: &Conversation) -> String {
    party_text(
        conversation.server,
        conversation.line.as_deref(),
        conversation.station,
        conversation.device.as_deref(),
    )
}

fn spread_text(spread: &Spread) -> Option<String> {
    let [median, p99, max] =
        [spread.median()?, spread.percentile(99)?, spread.max()?].map(duration_text);
    Some(format!(
        "median {median}, 99th percentile {p99}, maximum {max}"
    ))
}

impl Page<'_> {
    fn all(&mut self, source: &str, suggestions: &[Suggestion]) -> fmt::Result {
        let summary = self.summary;
        let total = summary.statuses.total();
        write!(
            self.text,
            "{}: {total} record{}",
            Printable(source),
            if total == 1 { "" } else { "s" }
        )?;
        if let Some((first, last)) = summary.span() {
            let (date, clock) = (first.date_text(), first.clock_text());
            write!(
                self.text,
                " in {}, from {} {} UTC",
                duration_text(last.since(first)),
                date.escape_ascii(),
                clock[..8].escape_ascii()
            )?;
        }
        writeln!(self.text)?;
        if total > 0 {
            writeln!(self.text, "{}", summary.statuses)?;
        }

        self.heading("Findings")?;
        if summary
            .findings()
            .iter()
            .all(|group| group.severity == Severity::Info)
        {
            writeln!(self.text, "  No warning and no error.")?;
        }
        summary
            .findings()
            .iter()
            .try_for_each(|group| self.group(group))?;
        if !summary.conversations.is_empty() {
            self.heading("Conversations")?;
            summary
                .conversations
                .iter()
                .try_for_each(|conversation| self.conversation(conversation))?;
        }
        if !summary.changes().is_empty() {
            self.heading("Changed settings")?;
            summary
                .changes()
                .iter()
                .try_for_each(|change| self.change(change))?;
        }
        if !suggestions.is_empty() {
            self.heading("Unnamed traffic")?;
        }
        suggestions.iter().try_for_each(|found| {
            writeln!(
                self.text,
                "  It fits the {}. If that is the device, add --device {}",
                Printable(&found.name),
                Printable(&found.binding)
            )
        })
    }

    fn heading(&mut self, title: &str) -> fmt::Result {
        writeln!(self.text, "\n{}", self.palette.paint(BOLD, title))
    }

    /// Wraps at spaces, with later lines set in under the text.
    fn paragraph(&mut self, label: &str, text: &str) -> fmt::Result {
        const INDENT: usize = 4;
        let margin = INDENT + label.len();
        write!(
            self.text,
            "{:INDENT$}{}",
            "",
            self.palette.paint(DIM, label)
        )?;
        let mut column = margin;
        for word in Printable(text).to_string().split(' ') {
            let width = word.chars().count();
            if column > margin && column + 1 + width > PAGE_WIDTH {
                write!(self.text, "\n{:margin$}", "")?;
                column = margin;
            } else if column > margin {
                self.text.push(' ');
                column += 1;
            }
            self.text.push_str(word);
            column += width;
        }
        writeln!(self.text)
    }

    fn group(&mut self, group: &Group) -> fmt::Result {
        let title = format!("{} {}", group.severity.name(), group.id.name());
        let times = if group.count == 1 {
            "once".to_owned()
        } else {
            format!("{} times", group.count)
        };
        writeln!(
            self.text,
            "  {}, {times}",
            self.palette.paint(severity_style(group.severity), title)
        )?;
        for kind in &group.kinds {
            let place = kind.index.map(|index| format!("record {index}"));
            let clock = kind
                .time
                .map(|time| format!("at {}", time.clock_text()[..12].escape_ascii()));
            let alike = (group.kinds.len() > 1 && kind.count > 1)
                .then(|| format!("and {} alike", kind.count - 1));
            let about: Vec<String> = [place, clock, alike].into_iter().flatten().collect();
            let about = if about.is_empty() {
                String::new()
            } else {
                format!(" ({})", about.join(" "))
            };
            self.paragraph("", &format!("{}{about}", kind.first.message))?;
            self.paragraph("  try: ", &kind.first.hint)?;
        }
        Ok(())
    }

    fn conversation(&mut self, conversation: &Conversation) -> fmt::Result {
        let protocol = conversation
            .protocol
            .map_or("unknown protocol", |protocol| protocol.name());
        let client = conversation
            .client_text()
            .map(|client| format!("{client} -> "))
            .unwrap_or_default();
        let title = format!("{protocol}  {client}{}", party(conversation));
        write!(self.text, "  {}", title.trim_end())?;
        if conversation.connections > 1 {
            write!(self.text, ", {} connections", conversation.connections)?;
        }
        writeln!(self.text)?;
        let interval = |spread: &Spread| {
            let jitter = duration_text(spread.max()?.saturating_sub(spread.min()?));
            Some(format!("{}, jitter {jitter}", spread_text(spread)?))
        };
        let settings = conversation.line.as_ref().and_then(|line| line.settings);
        let load = self.summary.bus_load(conversation).zip(settings);
        let rows = [
            ("records      ", Some(conversation.statuses.to_string())),
            ("latency      ", spread_text(&conversation.latency)),
            (
                "poll period  ",
                conversation.poll_period().map(duration_text),
            ),
            ("client every ", interval(&conversation.intervals[0])),
            ("device every ", interval(&conversation.intervals[1])),
            (
                "bus load     ",
                load.map(|(load, settings)| {
                    format!("{load:.1}% of {settings}, all stations together")
                }),
            ),
        ];
        rows.into_iter()
            .try_for_each(|(label, text)| text.map_or(Ok(()), |text| self.paragraph(label, &text)))
    }

    fn change(&mut self, change: &Change) -> fmt::Result {
        let whose = party(&self.summary.conversations[change.conversation]);
        write!(
            self.text,
            "  {whose}  {}: ",
            Printable(&change.new.label.name)
        )?;
        match &change.old {
            Some(old) => write!(self.text, "{} -> {}", old.reading(), change.new)?,
            None => write!(self.text, "set to {}", change.new)?,
        }
        write!(self.text, "  (record {}", change.index)?;
        if change.count > 1 {
            write!(self.text, ", {} changes", change.count)?;
        }
        if change.new.mode == Mode::Read {
            write!(self.text, ", by no write in this capture")?;
        }
        writeln!(self.text, ")")
    }
}
