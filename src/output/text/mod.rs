//! Records for people: one line each, or every field.

mod detail;
mod gist;

use std::fmt::{Display, Write};
use std::net::SocketAddr;

use anstyle::{AnsiColor, Style};

pub(crate) use self::detail::{float_text, is_text};
pub(crate) use self::gist::{gist, word_orders};
use crate::record::device::DeviceName;
use crate::record::printable::Printable;
use crate::record::{Finding, Line, Recent, Record, Severity, Station, Status};

/// How many characters of values a line shows when the terminal's width is not known.
const GIST_WIDTH: usize = 160;

pub(crate) const DIM: Style = Style::new().dimmed();
pub(crate) const BOLD: Style = Style::new().bold();

pub(crate) fn severity_style(severity: Severity) -> Style {
    match severity {
        Severity::Info => AnsiColor::Cyan.on_default(),
        Severity::Warning => AnsiColor::Yellow.on_default(),
        Severity::Error => AnsiColor::Red.on_default().bold(),
    }
}

fn status_style(status: Status) -> Style {
    match status {
        Status::Ok | Status::OneWay => AnsiColor::Green.on_default(),
        Status::NoRequest | Status::Noise => severity_style(Severity::Warning),
        Status::Error | Status::NoResponse | Status::Corrupt => severity_style(Severity::Error),
    }
}

/// Whether text gets colours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Palette {
    pub colour: bool,
}

impl Palette {
    pub fn paint(self, style: Style, text: impl Display) -> impl Display {
        let style = if self.colour { style } else { Style::new() };
        std::fmt::from_fn(move |f| {
            write!(f, "{style}")?;
            text.fmt(f)?;
            write!(f, "{style:#}")
        })
    }

    fn push(self, line: &mut String, style: Style, text: &str, width: usize) {
        if self.colour {
            let _ = write!(line, "{style}{text}{style:#}");
        } else {
            line.push_str(text);
        }
        pad(line, text.len(), width);
    }

    /// `error checksum-mismatch: the CRC is ...`
    pub fn finding(self, finding: &Finding) -> impl Display {
        std::fmt::from_fn(move |f| {
            let label = format_args!("{} {}", finding.severity.name(), finding.id.name());
            write!(
                f,
                "{}: {}",
                self.paint(severity_style(finding.severity), label),
                Printable(&finding.message)
            )
        })
    }
}

fn pad(line: &mut String, used: usize, width: usize) {
    const SPACES: &str = "                                                                ";
    line.push_str(&SPACES[..width.saturating_sub(used).min(SPACES.len())]);
}

/// Whom a record talks to: `192.168.1.6:502 #1 hl-g2`.
pub(crate) fn party(record: &Record) -> String {
    party_text(
        record.server(),
        record.link.line(),
        record.station,
        record.naming.device.as_deref(),
    )
}

pub(crate) fn party_text(
    server: Option<SocketAddr>,
    line: Option<&Line>,
    station: Option<Station>,
    device: Option<&DeviceName>,
) -> String {
    let parts = [
        server.map(|server| server.to_string()),
        line.map(|line| Printable(&line.name).to_string()),
        station.map(|station| format!("#{}", station.0)),
        device.map(|device| Printable(&device.id).to_string()),
    ];
    let parts: Vec<String> = parts
        .into_iter()
        .flatten()
        .filter(|part| !part.is_empty())
        .collect();
    parts.join(" ")
}

/// Writes records as text. Columns widen as they must and never narrow, so lines stay aligned.
#[derive(Default)]
pub(crate) struct TextLines {
    palette: Palette,
    every_field: bool,
    line: String,
    /// By the address of the device's name.
    parties: Recent<usize, String>,
    protocol_width: usize,
    party_width: usize,
    operation_width: usize,
}

impl TextLines {
    pub fn new(palette: Palette, every_field: bool) -> Self {
        // Room for the usual names from the start keeps most files aligned from their first line.
        let operation_width = if every_field {
            0
        } else {
            "write-multiple-registers".len()
        };
        Self {
            palette,
            every_field,
            operation_width,
            ..Self::default()
        }
    }

    pub fn write(&mut self, out: &mut Vec<u8>, record: &Record) {
        self.line.clear();
        self.columns(record);
        if self.every_field {
            self.line.truncate(self.line.trim_end().len());
            detail::write(&mut self.line, record, self.palette);
        } else {
            self.story(record);
        }
        out.extend_from_slice(self.line.trim_end_matches(' ').as_bytes());
        out.push(b'\n');
    }

    fn columns(&mut self, record: &Record) {
        const INDEX_WIDTH: usize = 5;
        const STATUS_WIDTH: usize = "no-response ".len();
        const LATENCY_WIDTH: usize = "999.9".len();
        let (line, palette) = (&mut self.line, self.palette);
        let column = |line: &mut String, width: &mut usize, text: &str, style| {
            *width = text.len().max(*width);
            palette.push(line, style, text, if *width == 0 { 0 } else { *width + 2 });
        };

        let mut digits = itoa::Buffer::new();
        let index = digits.format(record.index);
        pad(line, index.len(), INDEX_WIDTH);
        palette.push(line, DIM, index, index.len() + 2);
        if let Some(clock) = record.time().map(|time| time.clock_text()) {
            palette.push(
                line,
                DIM,
                str::from_utf8(&clock).unwrap_or_default(),
                clock.len() + 2,
            );
        }
        let protocol = record.protocol.map_or("", |protocol| protocol.name());
        column(line, &mut self.protocol_width, protocol, DIM);

        let device = record
            .naming
            .device
            .as_ref()
            .map_or(0, |device| std::sync::Arc::as_ptr(device).addr());
        let party = (self.parties).get_or_insert_with(record, device, || party(record));
        column(line, &mut self.party_width, party, Style::new());

        if Printable(&record.operation).is_inert() {
            column(
                line,
                &mut self.operation_width,
                &record.operation,
                Style::new(),
            );
        } else {
            column(
                line,
                &mut self.operation_width,
                &Printable(&record.operation).to_string(),
                Style::new(),
            );
        }
        palette.push(
            line,
            status_style(record.status),
            record.status.name(),
            STATUS_WIDTH,
        );

        if let Some(latency) = record.latency {
            let tenths = (latency.as_micros() as u64 + 50) / 100;
            let whole = digits.format(tenths / 10);
            pad(line, whole.len() + 2, LATENCY_WIDTH);
            line.push_str(whole);
            line.extend(['.', char::from(b'0' + (tenths % 10) as u8)]);
            line.push_str(" ms  ");
        } else if record.time().is_some() {
            pad(line, 0, LATENCY_WIDTH + " ms  ".len());
        }
    }

    /// The main values, then what is wrong.
    fn story(&mut self, record: &Record) {
        let start = self.line.len();
        if record.noise.is_none() || record.findings.is_empty() {
            gist(&mut self.line, record, GIST_WIDTH);
        }
        for finding in &record.findings {
            let gap = if self.line.len() > start { "  " } else { "" };
            let _ = write!(self.line, "{gap}[{}]", self.palette.finding(finding));
        }
    }
}
