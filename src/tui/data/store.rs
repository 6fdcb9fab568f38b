//! What one decoding of the input has yielded, shared between threads.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::history::History;
use crate::grammar::Namer;
use crate::record::{Finding, Record, Severity};

const MOST_NOTES: usize = 100;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(in crate::tui) enum Stage {
    #[default]
    Reading,
    Ended,
    /// With the reason. What was read before it stands.
    Failed(String),
}

/// All that is known about the input besides its records.
#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::tui) struct Report {
    pub stage: Stage,
    pub notes: Vec<String>,
    /// Findings about the capture as a whole.
    pub findings: Vec<Finding>,
    /// What the input held, for when none of it could be decoded.
    pub census: String,
    /// Among the findings that `--filter` lets through, for `--fail-on`.
    pub gravest: Option<Severity>,
}

impl Report {
    pub fn note(&mut self, note: &str) {
        if self.notes.len() < MOST_NOTES && !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.to_owned());
        }
    }
}

pub(in crate::tui) struct Store {
    history: Mutex<History>,
    report: Mutex<Report>,
    pub namer: Namer,
}

/// A panic ends the interface anyway, so a poisoned lock needs no second one.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Store {
    pub fn new(budget: usize, namer: Namer) -> Self {
        Self {
            history: Mutex::new(History::new(budget)),
            report: Mutex::default(),
            namer,
        }
    }

    pub fn push(&self, records: impl IntoIterator<Item = Record>) {
        let mut history = lock(&self.history);
        records.into_iter().for_each(|record| history.push(&record));
    }

    pub fn report(&self) -> MutexGuard<'_, Report> {
        lock(&self.report)
    }

    /// The indexes of the records that are kept.
    pub fn kept(&self) -> Range<u64> {
        lock(&self.history).kept()
    }

    pub fn record(&self, index: u64) -> Option<Record> {
        self.records([index]).next()
    }

    /// Those that are still kept. The lock is taken once, and not held while values are derived.
    pub fn records(&self, indexes: impl IntoIterator<Item = u64>) -> impl Iterator<Item = Record> {
        let history = lock(&self.history);
        let records: Vec<Record> = indexes
            .into_iter()
            .filter_map(|at| history.get(at))
            .collect();
        drop(history);
        records.into_iter().map(|mut record| {
            self.namer.rename(&mut record);
            record
        })
    }
}
