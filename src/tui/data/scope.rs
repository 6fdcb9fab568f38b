//! The records that the filter lets through, and all that the views derive from them.
//!
//! It catches up with the store in short slices, so keys are answered while a file loads.

use std::collections::{BTreeSet, VecDeque};
use std::time::Instant;

use super::board::Board;
use super::peer::{Peer, binding_places};
use super::store::Store;
use crate::diagnose::summary::Summary;
use crate::grammar::{Fitting, Namer, Suggestion};
use crate::output::filter::Filter;
use crate::record::value::{Raw, Series};
use crate::record::{Record, Severity, Status, Timestamp, Value};

/// Records that are read from the store at a time.
const BATCH: u64 = 128;
const MOST_ZONES: usize = 1024;

/// The value keys that the Scan view goes by. Any grammar may use them.
const SCAN_KEY: &str = "distance";
pub(in crate::tui) const AREA_KEY: &str = "area";
const ZONE_MARK: &str = "_zone";

/// Record indexes in ascending order.
#[derive(Clone, Default)]
pub(in crate::tui) struct Indexes(VecDeque<u64>);

impl Indexes {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, position: usize) -> Option<u64> {
        self.0.get(position).copied()
    }

    /// How many come before `index`.
    pub fn before(&self, index: u64) -> usize {
        self.0.partition_point(|&other| other < index)
    }

    /// The position of `index`, or else of the next after it, or else of the last.
    pub fn nearest(&self, index: u64) -> Option<usize> {
        Some(self.before(index).min(self.len().checked_sub(1)?))
    }

    /// The position of `index`, or else of the last before it, or else of the first.
    pub fn latest_at(&self, index: u64) -> Option<usize> {
        (self.len() > 0).then(|| self.before(index.saturating_add(1)).saturating_sub(1))
    }

    pub fn from(&self, position: usize) -> impl Iterator<Item = u64> {
        self.0.range(position.min(self.len())..).copied()
    }

    fn drop_before(&mut self, index: u64) {
        self.0.drain(..self.before(index));
    }
}

/// The outline of a zone that a scanner watches.
pub(in crate::tui) struct Zone {
    pub peer: Peer,
    pub area: Option<i64>,
    pub value: Value,
}

pub(in crate::tui) fn series(value: &Value) -> Option<&Series> {
    match &value.raw {
        Raw::Series(series) => Some(series),
        _ => None,
    }
}

/// A record's scan, if it holds one.
pub(in crate::tui) fn scan(record: &Record) -> Option<(&Value, &Series)> {
    let mut arrays = record
        .values
        .iter()
        .filter_map(|value| Some((value, series(value)?)));
    arrays.find(|(value, _)| value.label.key == SCAN_KEY)
}

pub(in crate::tui) fn area(record: &Record) -> Option<i64> {
    let value = record
        .values
        .iter()
        .find(|value| value.label.key == AREA_KEY)?;
    match value.raw {
        Raw::Int(area) => Some(area),
        _ => None,
    }
}

/// How grave a record's fault is, if it has one.
pub(in crate::tui) fn fault(record: &Record) -> Option<Severity> {
    let failed = matches!(record.status, Status::Error | Status::Corrupt);
    let gravest = record.gravest().max(failed.then_some(Severity::Warning));
    gravest.filter(|&severity| severity >= Severity::Warning)
}

#[derive(Default)]
pub(in crate::tui) struct Scope {
    pub filter: Option<Filter>,
    /// The index of the last record that was looked at.
    pub examined: u64,
    pub records: Indexes,
    pub faults: Indexes,
    pub scans: Indexes,
    /// Kept whatever the filter says, since they are the backdrop of every scan.
    pub zones: Vec<Zone>,
    pub board: Board,
    pub summary: Summary,
    pub fitting: Fitting,
    pub newest_time: Option<Timestamp>,
}

impl Scope {
    pub fn new(filter: Option<Filter>) -> Self {
        Self {
            filter,
            ..Self::default()
        }
    }

    /// Looks at the records up to index `last`, until `deadline`. Tells whether anything changed.
    pub fn catch_up(&mut self, store: &Store, last: u64, deadline: Instant) -> bool {
        let (oldest, before) = (store.kept().start, (self.examined, self.records.len()));
        for indexes in [&mut self.records, &mut self.faults, &mut self.scans] {
            indexes.drop_before(oldest);
        }
        self.examined = self.examined.max(oldest - 1);
        while self.examined < last {
            let end = last.min(self.examined + BATCH);
            store
                .records(self.examined + 1..=end)
                .for_each(|record| self.observe(record, &store.namer));
            self.examined = end;
            if Instant::now() >= deadline {
                break;
            }
        }
        before != (self.examined, self.records.len())
    }

    fn observe(&mut self, mut record: Record, namer: &Namer) {
        self.keep_zones(&record);
        self.newest_time = self.newest_time.max(record.time());
        if (self.filter.as_ref()).is_some_and(|filter| !filter.matches(&record)) {
            return;
        }
        self.records.0.push_back(record.index);
        if fault(&record).is_some() {
            self.faults.0.push_back(record.index);
        }
        if scan(&record).is_some() {
            self.scans.0.push_back(record.index);
        }
        self.summary.observe(&record);
        self.fitting.observe(namer, &record);
        self.board.observe(&mut record);
    }

    fn keep_zones(&mut self, record: &Record) {
        let is_zone = |value: &&Value| {
            series(value).is_some_and(|series| series.angles.is_some())
                && value.label.key.contains(ZONE_MARK)
        };
        for value in record.values.iter().filter(is_zone) {
            let (peer, area) = (Peer::of(record), area(record));
            self.zones.retain(|old| {
                (&old.peer, old.area, &old.value.label.key) != (&peer, area, &value.label.key)
            });
            if self.zones.len() < MOST_ZONES {
                self.zones.push(Zone {
                    peer,
                    area,
                    value: value.clone(),
                });
            }
        }
    }

    /// A device that the traffic of this record's conversation would fit.
    pub fn suggestion(&self, record: &Record) -> Option<Suggestion> {
        let places = binding_places(record);
        self.fitting.suggestions().into_iter().find(|found| {
            let place = found.binding.split_once('=').map_or("", |(place, _)| place);
            places.iter().any(|own| own == place)
        })
    }

    /// The keys of the values seen so far, tags among them.
    pub fn value_keys(&self) -> BTreeSet<String> {
        let keys = self
            .board
            .entries
            .iter()
            .map(|entry| &entry.latest.label.key);
        keys.filter(|key| !key.is_empty()).cloned().collect()
    }
}
