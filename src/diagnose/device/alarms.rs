//! Alarms, reported when they begin and not on every poll.

use super::{MOST_SUBJECTS, Subject, titled};
use crate::grammar::model::{Kind, Model, Point};
use crate::record::value::Raw;
use crate::record::{Finding, FindingId, Mode, Record, Value};

const USUAL_HINT: &str = "Look this state up in the device's manual.";

/// The alarms that are on, each with the raw value that raised it.
#[derive(Default)]
pub(super) struct Alarms(Vec<Raised>);

struct Raised {
    subject: Subject,
    /// The point that it is a flag of, unless it was read on its own. Points may share flag keys.
    whole: Option<String>,
    raw: i64,
}

impl Alarms {
    pub fn observe(&mut self, model: &Model, record: &mut Record) {
        for value in &record.values {
            let (Some(point), &Raw::Int(raw)) = (model.point(value), &value.raw) else {
                continue;
            };
            if value.mode == Mode::Write && !record.naming.pushed {
                continue;
            }
            // Nearly always no alarm is on, and the value raises none.
            if self.0.is_empty() && !point.may_raise_alarm(raw) {
                continue;
            }
            let flags = point
                .flags
                .iter()
                .filter(|flag| flag.alarm.is_some())
                .filter_map(|flag| {
                    Some((&**flag, flag.bits?.take(raw.cast_unsigned()).cast_signed()))
                });

            for (part, raw) in [(point, raw)].into_iter().chain(flags) {
                let finding = self.update(model, part, raw, value);
                // Variants may read one state twice.
                record
                    .findings
                    .extend(finding.filter(|new| !record.findings.contains(new)));
            }
        }
    }

    /// `point` is the value's own, or one of its flags.
    #[inline(never)]
    fn update(&mut self, model: &Model, point: &Point, raw: i64, value: &Value) -> Option<Finding> {
        let alarm = point.alarm.as_ref()?;
        let whole = Some(&value.label.key).filter(|&key| *key != point.key);
        let known = self.0.iter().position(|own| {
            (&own.subject.key, &own.subject.target) == (&point.key, &value.target)
                && own
                    .whole
                    .as_ref()
                    .zip(whole)
                    .is_none_or(|(own, whole)| own == whole)
        });
        match (alarm.is_raised_by(raw), known) {
            (false, known) => {
                known.map(|at| self.0.swap_remove(at));
                return None;
            }
            // A measurement that stays within an alarming range is still the same alarm.
            (true, Some(at)) if self.0[at].raw == raw || is_measurement(point, raw) => return None,
            (true, Some(at)) => self.0[at].raw = raw,
            (true, None) if self.0.len() == MOST_SUBJECTS => return None,
            (true, None) => self.0.push(Raised {
                subject: Subject::new(&point.key, value),
                whole: whole.cloned(),
                raw,
            }),
        }
        let code = point.code(&Raw::Int(raw));
        let state = match code {
            Some(_) if point.is_plain_switch() && raw == 1 => String::new(),
            Some(code) if point.kind == Kind::Bool => format!(": {}", code.text),
            Some(code) => format!(": {} (raw {raw})", code.text),
            None => format!(": {}", value.reading()),
        };
        let hints = [code.map_or("", |code| &code.hint), &alarm.hint];
        let hint = hints
            .into_iter()
            .find(|hint| !hint.is_empty())
            .unwrap_or(USUAL_HINT);
        let message = format!(
            "{} reports {}{state}",
            model.device.id,
            titled(&point.name, &value.target)
        );
        Some(Finding::new(
            FindingId::DeviceAlarm,
            alarm.severity,
            message,
            hint.to_owned(),
        ))
    }
}

fn is_measurement(point: &Point, raw: i64) -> bool {
    point.unit.is_some() && point.code(&Raw::Int(raw)).is_none()
}
