//! Rules over many transactions, and the summary.

mod line;
mod silence;
pub(crate) mod summary;

use self::line::LineRules;
use self::silence::SilentStations;
use crate::grammar::Namer;
use crate::record::{Finding, Record};

/// The rules that need history.
#[derive(Default)]
pub(crate) struct Rules {
    lines: LineRules,
    silent: SilentStations,
}

impl Rules {
    /// Adds findings to a record that has been named.
    pub fn observe(&mut self, _namer: &Namer, record: &mut Record) {
        self.lines.observe(record);
        self.silent.observe(record);
    }

    /// What holds of the capture as a whole, so far.
    pub fn capture_findings(&self) -> Vec<Finding> {
        self.lines.capture_findings().collect()
    }
}
