//! Checks a capture with no baseline: no corrupt frame, and no error finding.

use super::{Case, Failures, marks};
use crate::output::text::Palette;
use crate::record::{Finding, Record, Severity, Side, Status};

#[derive(Default)]
pub(crate) struct Soundness(Failures);

/// `record 7 (packet 12), read-holding-registers`
pub(super) fn place(record: &Record) -> String {
    let origin = record
        .first_frame()
        .map(|frame| format!(" ({})", frame.origin()))
        .unwrap_or_default();
    let what = if record.operation.is_empty() {
        record.status.name()
    } else {
        &record.operation
    };
    format!("record {}{origin}, {what}", record.index)
}

/// A record's findings, with the bytes of any damaged frame.
pub(super) fn faults(record: &Record) -> String {
    let findings = record
        .findings
        .iter()
        .map(|finding| Palette::default().finding(finding).to_string());
    let damaged = Side::BOTH.into_iter().filter_map(|side| {
        let frame = record.frame(side).filter(|frame| frame.damaged)?;
        Some(marks::marked(
            record,
            side,
            frame.checksum.map(|sum| sum.place).unwrap_or_default(),
        ))
    });
    findings.chain(damaged).collect::<Vec<_>>().join("\n")
}

impl Soundness {
    pub fn record(&mut self, record: &Record) {
        if record.status == Status::Corrupt || record.gravest() == Some(Severity::Error) {
            self.0
                .add(|| format!("{}: {}", place(record), faults(record)));
        }
    }

    pub fn finding(&mut self, finding: &Finding) {
        if finding.severity == Severity::Error {
            self.0
                .add(|| Palette::default().finding(finding).to_string());
        }
    }

    pub fn is_sound(&self) -> bool {
        self.0.listed.is_empty()
    }

    pub fn into_case(self) -> Case {
        self.0
            .into_case("should have no corrupt frame and no error".to_owned())
    }
}
