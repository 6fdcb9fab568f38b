//! Settings that contradict each other, and settings that were changed and never saved.

use foldhash::HashMap;

use super::{MOST_SUBJECTS, titled};
use crate::grammar::model::{Constraint, Model, Role};
use crate::record::value::{Raw, Target};
use crate::record::{Finding, FindingId, Mode, Record, Severity, Status, Value};

/// How many unsaved settings a finding names.
const MOST_NAMED: usize = 5;
/// A sum within this share of its terms counts as zero, since floats hold decimals inexactly.
const ROUNDING: f64 = 1e-12;

struct Change {
    name: String,
    /// The record that made it.
    index: u64,
}

#[derive(Default)]
pub(super) struct Settings {
    /// The last reading of each setting, by key, for each target.
    known: HashMap<String, Vec<Value>>,
    unsaved: Vec<Change>,
    /// The device, and the name of what saves its settings.
    owner: Option<(String, String)>,
}

impl Settings {
    fn get(&self, key: &str, target: &Target) -> Option<&Value> {
        let mut values = self.known.get(key)?.iter();
        values.find(|value| value.target == *target || value.target == Target::Device)
    }

    fn keep(&mut self, value: &Value) {
        let has_room = self.known.len() < MOST_SUBJECTS;
        match self.known.get_mut(&value.label.key) {
            Some(values) => match values.iter().position(|own| own.target == value.target) {
                Some(at) if values[at].raw == value.raw => {}
                Some(at) => values[at] = value.clone(),
                None if values.len() < MOST_SUBJECTS => values.push(value.clone()),
                None => {}
            },
            None if has_room => drop(
                self.known
                    .insert(value.label.key.clone(), vec![value.clone()]),
            ),
            None => {}
        }
    }

    /// Comes before `observe`, and for every record.
    #[inline]
    pub fn forget_what_is_void(&mut self, record: &Record) {
        if record.naming.pushed {
            return;
        }
        if record.has_finding(FindingId::CaptureGap) {
            self.known.clear();
        }
        if let (Status::Error, Some(command)) = (record.status, record.related) {
            // The refusal of a command in a mailbox comes with the fetch of its reply.
            self.unsaved.retain(|change| change.index != command);
            self.known.clear();
        }
    }

    #[inline(never)]
    pub fn observe(&mut self, model: &Model, record: &mut Record) {
        if (model.save.is_none() && model.constraints.is_empty()) || record.naming.pushed {
            return;
        }
        if record.values.iter().any(|value| value.mode == Mode::Write) {
            self.check_constraints(model, record);
        }
        for value in &record.values {
            let Some(point) = model.point(value) else {
                continue;
            };
            match (value.mode, point.role, record.status) {
                (Mode::Write, _, Status::Error) => {}
                (Mode::Write, Some(Role::Save), _) => self.unsaved.clear(),
                (Mode::Write, Some(Role::Reload), _) => self.known.clear(),
                _ if !is_kept(model, value) => {}
                (Mode::Write, _, Status::Ok | Status::OneWay) => self.write(model, value, record),
                (Mode::Write, ..) => drop(self.known.remove(&value.label.key)),
                (Mode::Read, ..) if value.target == Target::Unknown => {}
                (Mode::Read, ..) => self.keep(value),
            }
        }
    }

    fn write(&mut self, model: &Model, value: &Value, record: &Record) {
        let old: Option<&Raw> = self
            .get(&value.label.key, &value.target)
            .map(|old| &old.raw);
        if let Some(save) = model
            .save
            .as_ref()
            .filter(|_| value.label.setting && old != Some(&value.raw))
        {
            let name = titled(&value.label.name, &value.target);
            if self.unsaved.len() < MOST_SUBJECTS
                && !self.unsaved.iter().any(|change| change.name == name)
            {
                self.unsaved.push(Change {
                    name,
                    index: record.index,
                });
            }
            self.owner.get_or_insert_with(|| {
                let place = record.server().map(|socket| format!(" at {}", socket.ip()));
                let place = place.or(record
                    .station
                    .map(|station| format!(" at station {}", station.0)));
                (
                    format!("{}{}", model.device.id, place.unwrap_or_default()),
                    save.clone(),
                )
            });
        }
        match value.target {
            // It may have changed the setting of any target.
            Target::Unknown => drop(self.known.remove(&value.label.key)),
            _ => self.keep(value),
        }
    }

    fn check_constraints(&self, model: &Model, record: &mut Record) {
        let written = || {
            record
                .values
                .iter()
                .filter(|value| value.mode == Mode::Write)
        };
        for constraint in &model.constraints {
            let is_term = |value: &&Value| {
                constraint
                    .terms
                    .iter()
                    .any(|(_, key)| *key == value.label.key)
            };
            let Some(trigger) = written().find(is_term) else {
                continue;
            };
            let values = constraint.terms.iter().map(|(_, key)| {
                (written().find(|value| value.label.key == *key))
                    .or_else(|| self.get(key, &trigger.target))
            });
            let finding =
                (values.collect::<Option<Vec<_>>>()).and_then(|values| breach(constraint, &values));
            record.findings.extend(finding);
        }
    }

    pub fn unsaved(&self) -> Option<Finding> {
        let ((device, save), first) = self.owner.as_ref().zip(self.unsaved.first())?;
        let names = self
            .unsaved
            .iter()
            .take(MOST_NAMED)
            .map(|change| change.name.as_str());
        let mut names = names.collect::<Vec<_>>().join(", ");
        if self.unsaved.len() > MOST_NAMED {
            names += &format!(" and {} more", self.unsaved.len() - MOST_NAMED);
        }
        Some(Finding::new(
            FindingId::UnsavedSettings,
            Severity::Warning,
            format!(
                "{device}: {names} changed, from record {} on, and no save followed",
                first.index
            ),
            format!(
                "Unsaved changes are lost at power-off. To keep them, send \"{save}\" after the last write."
            ),
        ))
    }
}

/// Whether a value is a setting, or a term of a constraint.
#[inline]
pub(super) fn is_kept(model: &Model, value: &Value) -> bool {
    let is_term = |point: u32| model.constrained.get(point as usize) == Some(&true);
    value.label.setting || (value.quantity.is_some() && value.label.point.is_some_and(is_term))
}

/// `values` has one value for each of the constraint's terms.
fn breach(constraint: &Constraint, values: &[&Value]) -> Option<Finding> {
    let (mut sum, mut size) = (constraint.constant, constraint.constant.abs());
    for ((factor, _), value) in constraint.terms.iter().zip(values) {
        let term = factor * value.quantity?.to_f64();
        (sum, size) = (sum + term, size + term.abs());
    }
    let holds = match sum.abs() <= size * ROUNDING {
        true => constraint.zero_passes,
        false => sum > 0.0,
    };
    (!holds).then(|| {
        let readings = values
            .iter()
            .map(|value| format!("{} {value}", value.label.name));
        let hint = match constraint.hint.as_str() {
            "" => "Change one of them, or write them in another order.",
            hint => hint,
        };
        Finding::new(
            FindingId::OutOfRange,
            Severity::Warning,
            format!(
                "{} break the rule {}",
                readings.collect::<Vec<_>>().join(", "),
                constraint.rule
            ),
            hint.to_owned(),
        )
    })
}
