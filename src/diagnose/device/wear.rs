//! Writes that come often enough to wear out a device's memory.

use std::time::Duration;

use foldhash::HashMap;

use super::{MOST_SUBJECTS, Subject, titled};
use crate::grammar::model::{Model, Role};
use crate::record::{Finding, FindingId, Mode, Record, Severity, Status, Timestamp};

const MINUTE: f64 = 60.0;
const HOUR: f64 = 60.0 * MINUTE;
const DAY: f64 = 24.0 * HOUR;
const YEAR: f64 = 365.0 * DAY;

/// After so many writes, a life shorter than so many seconds is reported. Someone who tunes a
/// setting by hand makes fewer than the first number, and a slow rate needs more evidence.
const THRESHOLDS: [(u64, f64); 2] = [(20, YEAR), (200, 10.0 * YEAR)];

struct Writes {
    first: Timestamp,
    count: u64,
    reported: bool,
}

#[derive(Default)]
pub(super) struct Wear(HashMap<Subject, Writes>);

fn roughly(seconds: f64) -> String {
    let units = [(YEAR, "years"), (DAY, "days"), (HOUR, "hours")];
    let unit = units.into_iter().find(|(unit, _)| seconds >= 2.0 * unit);
    let (unit, name) = unit.unwrap_or((MINUTE, "minutes"));
    format!("{:.0} {name}", (seconds / unit).ceil())
}

impl Wear {
    #[inline(never)]
    pub fn observe(&mut self, model: &Model, record: &mut Record) {
        let accepted = matches!(record.status, Status::Ok | Status::OneWay);
        let Some((cycles, now)) = model.write_cycles.zip(record.time()).filter(|_| accepted) else {
            return;
        };
        let mut counted = None;
        for value in record
            .values
            .iter()
            .filter(|value| value.mode == Mode::Write)
        {
            let wears = match model.save {
                Some(_) => model
                    .point(value)
                    .is_some_and(|point| point.role == Some(Role::Save)),
                None => value.label.setting,
            };
            // Variants may read one write twice.
            if !wears || counted.replace(value.span) == Some(value.span) {
                continue;
            }
            let subject = Subject::new(&value.label.key, value);
            if self.0.len() == MOST_SUBJECTS && !self.0.contains_key(&subject) {
                continue;
            }
            let writes = self.0.entry(subject).or_insert(Writes {
                first: now,
                count: 0,
                reported: false,
            });
            writes.count += 1;
            let span = now.since(writes.first);
            let life = span.as_secs_f64() / (writes.count - 1).max(1) as f64 * cycles as f64;
            let is_short = THRESHOLDS
                .iter()
                .any(|&(count, limit)| writes.count >= count && life < limit);
            if is_short && span > Duration::ZERO && !std::mem::replace(&mut writes.reported, true) {
                let name = titled(
                    model.save.as_ref().unwrap_or(&value.label.name),
                    &value.target,
                );
                record.findings.push(Finding::new(
                    FindingId::MemoryWear,
                    Severity::Warning,
                    format!(
                        "{name} was written {} times in {:.1} s; at that rate the memory's {cycles} cycles last {} at most",
                        writes.count, span.as_secs_f64(), roughly(life)
                    ),
                    "Write a setting only when it changes, and not in every cycle of the controller.",
                ));
            }
        }
    }
}
