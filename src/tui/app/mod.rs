//! The interface's state, and how it keeps up with the input. Nothing here touches a terminal.

mod actions;
mod dialogs;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(super) use dialogs::{BindDialog, Mode, Prompt, Purpose};

use super::data::board::EntryId;
use super::data::feed::Feed;
use super::data::scope::Scope;
use super::data::store::{Report, Stage, Store};
use super::draw::text::counted;
use super::keys::{Place, View};
use super::pointer::{Pointer, Window};
use super::save::Job;
use crate::output::filter::Filter;
use crate::record::{Severity, Timestamp};

/// A list with one row selected.
#[derive(Default)]
pub(super) struct Cursor {
    pub row: usize,
    /// How many rows there were when it was last drawn.
    pub len: usize,
    pub window: Window,
}

#[derive(Default)]
pub(super) struct TrafficState {
    pub window: Window,
    /// Of the list's columns.
    pub widths: Vec<usize>,
    pub fields: Cursor,
    pub in_fields: bool,
    pub enlarged: bool,
}

#[derive(Default)]
pub(super) struct ValuesState {
    selected: Option<EntryId>,
    pub window: Window,
    /// The chart shows the newest readings, not all of them.
    pub recent: bool,
    pub enlarged: bool,
}

#[derive(Default)]
pub(super) struct ScanState {
    /// How far ahead the picture reaches, once the user has zoomed.
    pub reach: Option<f64>,
    pub drawn_reach: f64,
}

#[derive(Default)]
pub(super) struct HealthState {
    pub cursor: Cursor,
    /// Of the selected row, as it was last drawn.
    pub lead: Option<Lead>,
}

/// Where Enter leads from a row of the Health view.
#[derive(Clone)]
pub(super) enum Lead {
    Record(u64),
    /// As `--device` takes it.
    Binding(String),
}

/// A line for the user. It stays until the next key.
pub(super) struct Message {
    pub severity: Severity,
    pub text: String,
}

pub(super) struct App {
    pub feed: Feed,
    pub store: Arc<Store>,
    pub scope: Scope,
    pub report: Report,
    pub view: View,
    pub mode: Mode,
    pub message: Option<Message>,
    /// The record that the user is at. The filter may hide it, or it may not be read yet.
    place: u64,
    pub following: bool,
    /// While the view is paused, the last record in it and the time at which it stopped.
    pub paused: Option<(u64, Timestamp)>,
    /// How many of the oldest records were dropped to bound the memory.
    pub dropped: u64,
    pub traffic: TrafficState,
    pub values: ValuesState,
    pub scan: ScanState,
    pub health: HealthState,
    pub pointer: Pointer,
    earlier_filters: Vec<String>,
    pub saving: Option<Job>,
    pub wants_redraw: bool,
    pub wants_quit: bool,
}

impl App {
    pub fn new(feed: Feed, store: Arc<Store>, filter: Option<Filter>) -> Self {
        Self {
            store,
            earlier_filters: filter
                .iter()
                .map(|filter| filter.text().to_owned())
                .collect(),
            scope: Scope::new(filter),
            report: Report::default(),
            view: View::Traffic,
            mode: Mode::Browsing,
            message: None,
            place: 1,
            following: feed.is_live,
            paused: None,
            dropped: 0,
            traffic: TrafficState::default(),
            values: ValuesState {
                recent: feed.is_live,
                ..ValuesState::default()
            },
            scan: ScanState::default(),
            health: HealthState::default(),
            pointer: Pointer::default(),
            saving: None,
            wants_redraw: false,
            wants_quit: false,
            feed,
        }
    }

    /// Takes in what has happened on other threads, for about `slice` at most. Tells whether
    /// anything changed.
    pub fn update(&mut self, slice: Duration) -> bool {
        // The report is read first, so that an end is never seen before the last records.
        let mut changed = self.read_report();
        let oldest = self.store.kept().start;
        self.traffic.window.shift(self.scope.records.before(oldest));
        changed |= self
            .scope
            .catch_up(&self.store, self.last_wanted(), Instant::now() + slice);
        if self.dropped == 0 && oldest > 1 {
            self.say(
                Severity::Info,
                "The history is full, so the oldest records are being dropped",
            );
        }
        self.dropped = oldest - 1;
        if self.following {
            self.place = self.scope.examined;
        }
        if let Some(job) = self.saving.take_if(|job| job.is_finished()) {
            match job.join() {
                Ok(Ok(done)) => self.say(Severity::Info, done),
                Ok(Err(failure)) => self.say(Severity::Error, failure),
                Err(_) => {}
            }
            changed = true;
        }
        changed
    }

    fn read_report(&mut self) -> bool {
        let report = self.store.report();
        if *report == self.report {
            return false;
        }
        let earlier = std::mem::replace(&mut self.report, report.clone());
        drop(report);
        let Report {
            stage,
            notes,
            findings,
            ..
        } = &self.report;
        let is_new = |id| !earlier.findings.iter().any(|old| old.id == id);
        let finding = findings
            .iter()
            .filter(|new| is_new(new.id))
            .max_by_key(|new| new.severity);
        let news = match (
            stage,
            finding,
            notes.get(earlier.notes.len()..).and_then(<[_]>::last),
        ) {
            (Stage::Failed(reason), ..) => Some((Severity::Error, reason.clone())),
            (_, Some(finding), _) => Some((
                finding.severity,
                format!("{} (see Health)", finding.message),
            )),
            (.., Some(note)) => Some((Severity::Info, note.clone())),
            _ => None,
        };
        if let Some((severity, text)) = news {
            self.say(severity, text);
        }
        true
    }

    fn last_wanted(&self) -> u64 {
        let newest = self.store.kept().end - 1;
        self.paused.map_or(newest, |(last, _)| last.min(newest))
    }

    /// How many records are in the store but not yet looked at, pausing aside.
    pub fn backlog(&self) -> u64 {
        self.last_wanted().saturating_sub(self.scope.examined)
    }

    pub fn is_reading(&self) -> bool {
        self.report.stage == Stage::Reading
    }

    /// An input that cannot be read at all is better reported as any other command would.
    pub fn has_nothing_but_a_failure(&self) -> bool {
        matches!(self.report.stage, Stage::Failed(_)) && self.store.kept().end == 1
    }

    pub fn say(&mut self, severity: Severity, text: impl Into<String>) {
        self.message = Some(Message {
            severity,
            text: text.into(),
        });
    }

    /// What ages are counted up to.
    pub fn now(&self) -> Option<Timestamp> {
        match self.paused {
            _ if !(self.feed.is_live && self.is_reading()) => self.scope.newest_time,
            Some((_, since)) => Some(since),
            None => Some(Timestamp::now()),
        }
    }

    pub fn key_place(&self) -> Place {
        match self.view {
            View::Traffic if self.traffic.in_fields => Place::Fields,
            view => Place::In(view),
        }
    }

    /// Of the selected record, among those that pass the filter.
    pub fn position(&self) -> Option<usize> {
        self.scope.records.nearest(self.place)
    }

    pub fn selected(&self) -> Option<u64> {
        self.scope.records.get(self.position()?)
    }

    /// Of the scan that was current at the selected record.
    pub fn scan_position(&self) -> Option<usize> {
        self.scope.scans.latest_at(self.selected()?)
    }

    /// Until the user picks one, it is the value that makes the most telling chart.
    pub fn selected_entry(&self) -> Option<EntryId> {
        let entries = &self.scope.board.entries;
        let appeal = |&id: &EntryId| {
            let entry = &entries[id];
            let varies = entry.extremes.is_some_and(|[low, high]| low != high);
            (varies, entry.latest.label.main, std::cmp::Reverse(id))
        };
        (self.values.selected.filter(|&id| id < entries.len()))
            .or_else(|| (0..entries.len()).max_by_key(appeal))
    }

    /// Starts anew from the oldest record.
    fn rescope(&mut self, filter: Option<Filter>) {
        self.scope = Scope::new(filter);
        self.values.selected = None;
        self.health.cursor.row = 0;
    }

    /// `1,204 records`, or `12 of 1,204 records` under a filter.
    pub fn tally(&self) -> String {
        let kept = counted(self.scope.examined.saturating_sub(self.dropped), "record");
        match self.scope.filter {
            Some(_) => format!(
                "{} of {kept}",
                super::draw::text::grouped(self.scope.records.len() as u64)
            ),
            None => kept,
        }
    }
}
