//! The settings that changed, with their old and new values.

use foldhash::HashMap;

use crate::grammar::Place;
use crate::record::value::Target;
use crate::record::{Mode, Record, Status, Value};

const CHANGE_LIMIT: usize = 512;

/// How many settings' last values are kept, over all devices.
const KNOWN_VALUE_LIMIT: usize = 16_384;

#[derive(Clone, Debug)]
pub(crate) struct Change {
    /// Its place in the summary's conversations.
    pub conversation: usize,
    /// The value before the first change, if it was seen.
    pub old: Option<Value>,
    /// The value after the last change. If it was read, the write went some other way.
    pub new: Value,
    pub count: u64,
    /// The record of the first change.
    pub index: u64,
}

#[derive(Clone, Debug)]
struct Known {
    value: Value,
    change: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Settings {
    pub changes: Vec<Change>,
    /// By device, then by key: a value for each target.
    known: HashMap<Place, HashMap<String, Vec<Known>>>,
    known_count: usize,
    pub overflowed: bool,
}

impl Settings {
    pub fn observe(&mut self, record: &Record, conversation: usize) {
        let mut settings = record
            .values
            .iter()
            .filter(|value| value.label.setting)
            .peekable();
        if settings.peek().is_none() || !matches!(record.status, Status::Ok | Status::OneWay) {
            return;
        }
        let place = Place::of(record);
        if self.known_count >= KNOWN_VALUE_LIMIT && !self.known.contains_key(&place) {
            self.overflowed = true;
            return;
        }
        let points = self.known.entry(place).or_default();
        for value in settings {
            let key = &value.label.key;
            let targets = match points.get_mut(key) {
                Some(targets) => targets,
                None => points.entry(key.clone()).or_default(),
            };
            let at = targets
                .iter()
                .position(|known| known.value.target == value.target);
            // With no target known, two values may well be those of two controllers.
            let old = at
                .map(|at| &targets[at].value)
                .filter(|_| value.target != Target::Unknown);
            if old.is_some_and(|old| old.raw == value.raw) {
                continue;
            }
            let mut change = at.and_then(|at| targets[at].change);
            match change {
                _ if value.mode == Mode::Read && old.is_none() => {}
                Some(number) => {
                    let change = &mut self.changes[number];
                    (change.new, change.count) = (value.clone(), change.count + 1);
                }
                None if self.changes.len() == CHANGE_LIMIT => self.overflowed = true,
                None => {
                    change = Some(self.changes.len());
                    let (old, new) = (old.cloned(), value.clone());
                    self.changes.push(Change {
                        conversation,
                        old,
                        new,
                        count: 1,
                        index: record.index,
                    });
                }
            }
            let known = Known {
                value: value.clone(),
                change,
            };
            match at {
                Some(at) => targets[at] = known,
                None if self.known_count >= KNOWN_VALUE_LIMIT => self.overflowed = true,
                None => {
                    self.known_count += 1;
                    targets.push(known);
                }
            }
        }
    }
}
