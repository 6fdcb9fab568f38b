//! Rules over many transactions, and the summary.

use crate::grammar::Namer;
use crate::record::{Finding, Record};

/// The rules that need history.
#[derive(Default)]
pub(crate) struct Rules {}

impl Rules {
    /// Adds findings to a record that has been named.
    pub fn observe(&mut self, _namer: &Namer, _record: &mut Record) {}

    /// What holds of the capture as a whole, so far.
    pub fn capture_findings(&self) -> Vec<Finding> {
        Vec::new()
    }
}
