//! What every layout hands on: bytes with their line and time, notes and findings.

use std::sync::Arc;

use super::clock::Clock;
use crate::record::{End, Finding, FindingId, Line, Origin, Severity, Stamp};
use crate::source::{Event, EventSink, LineBytes};

/// Flaws in the log itself are reported one by one up to this many, and then only counted.
const MAX_FLAWS_REPORTED: u64 = 20;

pub(super) struct Output<'a, 's> {
    sink: &'a mut EventSink<'s>,
    name: &'a str,
    nameless_line: Arc<Line>,
    pub clock: Clock,
    /// The line being read, from 1.
    pub number: u64,
    pub had_traffic: bool,
    /// The sink wants no more.
    pub stopped: bool,
    /// Why reading cannot go on.
    pub refusal: Option<String>,
    flaws: u64,
    /// The fixed notes that were given already.
    said: Vec<&'static str>,
}

impl<'a, 's> Output<'a, 's> {
    pub fn new(name: &'a str, sink: &'a mut EventSink<'s>) -> Self {
        Self {
            sink,
            name,
            nameless_line: Arc::default(),
            clock: Clock::default(),
            number: 0,
            had_traffic: false,
            stopped: false,
            refusal: None,
            flaws: 0,
            said: Vec::new(),
        }
    }

    pub fn send(&mut self, event: Event<'_>) {
        self.stopped = self.stopped || (self.sink)(event).is_break();
    }

    pub fn bytes(&mut self, from: Option<End>, data: &[u8]) {
        self.bytes_at(self.number, None, from, data);
    }

    pub fn bytes_at(
        &mut self,
        number: u64,
        line: Option<&Arc<Line>>,
        from: Option<End>,
        data: &[u8],
    ) {
        if data.is_empty() || self.stopped {
            return;
        }
        self.had_traffic = true;
        let event = Event::Bytes(LineBytes {
            stamp: Stamp {
                time: self.clock.now,
                origin: Origin::Line(number),
            },
            line: line.unwrap_or(&self.nameless_line),
            from,
            data,
        });
        self.stopped = (self.sink)(event).is_break();
    }

    pub fn note(&mut self, text: &str) {
        self.send(Event::Note(&format!("{}: {text}", self.name)));
    }

    pub fn note_once(&mut self, text: &'static str) {
        if !self.said.contains(&text) {
            self.said.push(text);
            self.note(text);
        }
    }

    /// Reports something on the present line that the log, not the device, is to blame for.
    pub fn flaw(&mut self, id: FindingId, message: &str, hint: &'static str) {
        self.flaws += 1;
        if self.flaws <= MAX_FLAWS_REPORTED {
            let message = format!("line {}: {message}", self.number);
            self.send(Event::Finding(&Finding::new(
                id,
                Severity::Warning,
                message,
                hint,
            )));
        }
    }

    pub fn note_unreported_flaws(&mut self) {
        if self.flaws > MAX_FLAWS_REPORTED {
            let flaws = self.flaws;
            self.note(&format!(
                "{flaws} lines have flaws; the first {MAX_FLAWS_REPORTED} were reported"
            ));
        }
    }
}
