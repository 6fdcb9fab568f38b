//! The rules that a grammar declares and that need a device's history.

mod alarms;
mod pacing;
mod settings;
#[cfg(test)]
mod tests;
mod wear;

use foldhash::HashMap;

use self::settings::is_kept;
use crate::grammar::{MOST_DEVICES, Namer, Place};
use crate::record::device::ModelId;
use crate::record::value::Target;
use crate::record::{Finding, FindingId, Mode, Recent, Record, Severity, Value};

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
    alarms: alarms::Alarms,
    pacing: pacing::Pacing,
    settings: settings::Settings,
    wear: wear::Wear,
}

#[derive(Default)]
pub(crate) struct DeviceRules {
    /// In the order in which the devices were first seen.
    histories: Vec<History>,
    /// Positions in `histories`, by place and grammar.
    positions: HashMap<(Place, u16), usize>,
    /// The same, by the model and by whether the device is the client.
    recent: Recent<(ModelId, bool), Option<usize>>,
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
        let key = (record.naming.model, record.naming.pushed);
        let position = self.recent.get_or_insert_with(record, key, || {
            let device = (Place::of_device(record, model), record.naming.model.grammar);
            if self.histories.len() < MOST_DEVICES && !self.positions.contains_key(&device) {
                self.positions.insert(device, self.histories.len());
                self.histories.push(History::default());
            }
            self.positions.get(&device).copied()
        });
        let Some(history) = position.map(|position| &mut self.histories[position]) else {
            self.overflowed = true;
            return;
        };
        history.alarms.observe(model, record);
        history.pacing.observe(model, record);
        history.settings.forget_what_is_void(record);
        // A poll of measurements concerns neither of the rest.
        if record
            .values
            .iter()
            .any(|value| value.mode == Mode::Write || is_kept(model, value))
        {
            history.wear.observe(model, record);
            history.settings.observe(model, record);
        }
    }

    /// What holds of the capture as a whole, so far.
    pub fn capture_findings(&self) -> Vec<Finding> {
        let unsaved = self
            .histories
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
