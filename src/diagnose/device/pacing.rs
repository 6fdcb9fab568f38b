//! The least waits between commands, and a mailbox's counter.

use std::time::Duration;

use crate::grammar::model::{Model, Point, Role};
use crate::record::value::Raw;
use crate::record::{Finding, FindingId, Mode, Record, Severity, Status, Timestamp, Value};

/// Something that the next request must wait for.
struct Wait {
    since: Timestamp,
    least: Duration,
    /// The command that it follows.
    after: Value,
}

#[derive(Default)]
pub(super) struct Pacing {
    before_fetch: Option<Wait>,
    before_command: Option<Wait>,
    counter: Option<i64>,
}

fn millis(span: Duration) -> f64 {
    span.as_micros() as f64 / 1000.0
}

impl Wait {
    /// `early` says what came too soon, and `after` what it followed.
    fn check(&self, record: &Record, early: &str, after: &str) -> Option<Finding> {
        let waited = record.request.as_ref()?.first.time?.since(self.since);
        // Equal times mean a coarse clock, which shows nothing.
        (!waited.is_zero() && waited < self.least).then(|| {
            let (waited, least) = (millis(waited), millis(self.least));
            Finding::new(
                FindingId::WaitTooShort,
                Severity::Warning,
                format!(
                    "{early} {waited} ms after {after}\"{}\"; the device needs {least} ms",
                    self.after.reading()
                ),
                format!("Make the controller wait at least {least} ms here."),
            )
        })
    }
}

impl Pacing {
    #[inline]
    pub fn observe(&mut self, model: &Model, record: &mut Record) {
        if model.mailbox.is_some() || model.pause.is_some() {
            self.follow(model, record);
        }
    }

    fn follow(&mut self, model: &Model, record: &mut Record) {
        let Some(request) = &record.request else {
            return;
        };
        let find = |wanted: fn(&Point) -> bool| {
            let mut points = record
                .values
                .iter()
                .filter_map(|value| Some((value, model.point(value)?)));
            points.find(|(_, point)| wanted(point))
        };
        let command = find(|point| point.is_command);
        let counter = find(|point| point.role == Some(Role::Counter));
        let answered = record.response.as_ref().unwrap_or(request).last.time;
        let wait = |since: Option<Timestamp>, least: Option<Duration>, after: &Value| {
            Some(Wait {
                since: since?,
                least: least?,
                after: after.clone(),
            })
        };
        let mut findings = Vec::new();
        match (command, counter) {
            (Some((command, _)), None) => {
                let last = self.before_command.take();
                findings.extend(last.and_then(|last| last.check(record, "this command came", "")));
                self.before_command = wait(request.first.time, model.pause, command);
            }
            (Some((command, _)), Some(_)) if command.mode == Mode::Read => {
                let last = self.before_fetch.take();
                findings.extend(
                    last.and_then(|last| {
                        last.check(record, "the reply was fetched", "the command ")
                    }),
                );
                self.before_command = wait(answered, model.pause, command);
            }
            (Some((command, point)), Some((counter, _))) => {
                let last = self.before_command.take();
                findings.extend(
                    last.and_then(|last| last.check(record, "this command came", "the reply to ")),
                );
                self.before_fetch = wait(answered, point.wait, command);
                findings.extend(self.count(counter, command, record));
            }
            (None, _) => {}
        }
        record.findings.append(&mut findings);
    }

    fn count(&mut self, counter: &Value, command: &Value, record: &Record) -> Option<Finding> {
        let Raw::Int(count) = counter.raw else {
            return None;
        };
        // A command that did not arrive is rightly sent again as it was.
        let last = std::mem::replace(
            &mut self.counter,
            Some(count).filter(|_| record.status == Status::Ok),
        );
        (last == Some(count) && !record.has_finding(FindingId::CaptureGap)).then(|| {
            Finding::new(
                FindingId::CounterUnchanged,
                Severity::Warning,
                format!("\"{}\" has the counter {count}, as the command before it had", command.reading()),
                "Change the counter for every command. Otherwise the device may ignore it, and the old reply looks like the new one.",
            )
        })
    }
}
