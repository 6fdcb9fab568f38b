//! Rules over many transactions, and the summary.

mod device;
mod line;
mod silence;
pub(crate) mod summary;

use self::device::DeviceRules;
use self::line::LineRules;
use self::silence::SilentStations;
use crate::grammar::Namer;
use crate::record::{Finding, Record};

/// The rules that need history.
#[derive(Default)]
pub(crate) struct Rules {
    devices: DeviceRules,
    lines: LineRules,
    silent: SilentStations,
}

impl Rules {
    /// Adds findings to a record that has been named.
    pub fn observe(&mut self, namer: &Namer, record: &mut Record) {
        self.devices.observe(namer, record);
        self.lines.observe(record);
        self.silent.observe(record);
    }

    /// What holds of the capture as a whole, so far.
    pub fn capture_findings(&self) -> Vec<Finding> {
        self.lines
            .capture_findings()
            .chain(self.devices.capture_findings())
            .collect()
    }
}
