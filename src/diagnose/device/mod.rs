//! The rules that a grammar declares and that need a device's history.

mod alarms;
mod pacing;
mod settings;
#[cfg(test)]
mod tests;
mod wear;

use foldhash::HashMap;

use crate::grammar::{MOST_DEVICES, Namer, Place};
use crate::record::value::Target;
use crate::record::{Finding, FindingId, Record, Severity, Value};

/// How many settings, alarms or write counts are kept for one device.
const MOST_SUBJECTS: usize = 4096;

/// A value's identity, whichever protocol and address it came by.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Subject {
    key: String,
    target: Target,
}

impl Subject {
    fn new(key: &str, value: &Value) -> Self {
        Self {
            key: key.to_owned(),
            target: value.target.clone(),
        }
    }
}

/// A name with whom it belongs to: `HIGH set value (slave 3)`.
fn titled(name: &str, target: &Target) -> String {
    match target {
        Target::Known(target) => format!("{name} ({target})"),
        Target::Device | Target::Unknown => name.to_owned(),
    }
}

#[derive(Default)]
struct History {
    /// How many devices were seen before it.
    order: usize,
    alarms: alarms::Alarms,
    pacing: pacing::Pacing,
    settings: settings::Settings,
    wear: wear::Wear,
}

#[derive(Default)]
pub(crate) struct DeviceRules {
    /// By place and grammar.
    histories: HashMap<(Place, u16), History>,
    overflowed: bool,
}

impl DeviceRules {
    /// Adds findings to a record that has been named.
    pub fn observe(&mut self, namer: &Namer, record: &mut Record) {
        let Some(model) = namer
            .model(&record.naming)
            .filter(|_| !record.values.is_empty())
        else {
            return;
        };
        let device = (Place::of_device(record, model), record.naming.model.grammar);
        let order = self.histories.len();
        if order >= MOST_DEVICES && !self.histories.contains_key(&device) {
            self.overflowed = true;
            return;
        }
        let history = self.histories.entry(device).or_insert_with(|| History {
            order,
            ..History::default()
        });
        history.alarms.observe(model, record);
        history.pacing.observe(model, record);
        history.wear.observe(model, record);
        history.settings.observe(model, record);
    }

    /// What holds of the capture as a whole, so far.
    pub fn capture_findings(&self) -> Vec<Finding> {
        let mut histories: Vec<&History> = self.histories.values().collect();
        histories.sort_by_key(|history| history.order);
        let unsaved = histories
            .iter()
            .filter_map(|history| history.settings.unsaved());
        let overflow = self.overflowed.then(|| {
            Finding::new(
                FindingId::LimitReached,
                Severity::Warning,
                format!("more than {MOST_DEVICES} devices; alarms and settings are not followed for the rest"),
                "Capture fewer devices at a time.",
            )
        });
        unsaved.chain(overflow).collect()
    }
}
