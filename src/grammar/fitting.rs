//! Which grammar would fit traffic that has none. It is suggested, and never applied.

use foldhash::HashMap;

use super::check::Checker;
use super::model::{Family, Model, Point};
use super::read::Reader;
use super::{MOST_DEVICES, Namer, Place};
use crate::protocol;
use crate::record::device::ModelId;
use crate::record::{Access, Naming, Record, Status};

/// How many of a device's transactions are tried.
const RECORDS_TRIED: u32 = 64;
/// With fewer values than this to go by, a fit is chance.
const FEWEST_VALUES: usize = 2;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Suggestion {
    /// What to give to `--device`.
    pub binding: String,
    pub name: String,
}

struct Candidate {
    grammar: u16,
    suggestion: Suggestion,
    /// How many telling values it has named.
    values: usize,
}

struct Trial {
    order: usize,
    records: u32,
    candidates: Vec<Candidate>,
}

#[derive(Default)]
pub(crate) struct Fitting {
    trials: HashMap<Place, Trial>,
}

/// Whether another device's traffic is unlikely to fit a point by chance. Any data fits a plain
/// register or bit.
fn is_telling(point: &Point) -> bool {
    let has_choices = !point.choices.is_empty() && !point.is_plain_switch();
    point.size > 2 || has_choices || !point.ranges.is_empty()
}

/// How many telling values a grammar names in a record, if the record keeps all its rules.
fn values_named(model: &Model, family: Family, record: &Record) -> Option<usize> {
    let mut reader = Reader::new(model, family, &Naming::default(), Vec::new());
    let mut checker = Checker::new(model, family);
    let mut is_aligned = true;
    protocol::accesses(record, &mut |access| {
        if let Access::Cells(cells) = &access {
            // Whoever knows the device starts and ends each access at one of its points.
            let last = cells.start.saturating_add(cells.count.saturating_sub(1));
            let is_listed = |cell: u32| {
                model
                    .slots(cells.space, cell..cell.saturating_add(1))
                    .next()
                    .is_some()
            };
            is_aligned &= is_listed(cells.start) && is_listed(last);
        }
        checker.access(&access);
        reader.read(&access);
    });
    let fits_layouts = reader.misfit.is_none();
    let values = reader.into_values();
    checker.ranges(&values);
    let is_listed = |value| {
        model
            .point(value)
            .is_none_or(|point| point.allows(&value.raw))
    };
    let is_plausible =
        (values.iter()).all(|value| is_listed(value) || !value.label.variants.is_empty());
    let telling = (values.iter()).filter(|value| model.point(value).is_some_and(is_telling));
    (is_aligned && is_plausible && checker.findings.is_empty() && fits_layouts)
        .then(|| telling.count())
}

impl Fitting {
    /// Tries every grammar that is still in the running on a record that has been named.
    pub fn observe(&mut self, namer: &Namer, record: &Record) {
        let is_evidence =
            record.naming.device.is_none() && matches!(record.status, Status::Ok | Status::OneWay);
        let Some(protocol) = record.protocol.filter(|_| is_evidence) else {
            return;
        };
        let (catalog, place, order) = (namer.catalog(), Place::of(record), self.trials.len());
        if Family::of(protocol).is_textual()
            || (order >= MOST_DEVICES && !self.trials.contains_key(&place))
        {
            return;
        }
        let trial = self.trials.entry(place).or_insert_with(|| {
            let speakers = catalog
                .listed()
                .filter(|listed| listed.header.speaks(protocol));
            let candidates = speakers.map(|loaded| Candidate {
                grammar: loaded.position,
                suggestion: Suggestion {
                    binding: format!("{}{}", place.binding_prefix(), loaded.id),
                    name: loaded.header.name.clone(),
                },
                values: 0,
            });
            Trial {
                order,
                records: 0,
                candidates: candidates.collect(),
            }
        });
        if trial.records == RECORDS_TRIED {
            return;
        }
        trial.records += 1;
        trial.candidates.retain_mut(|candidate| {
            let id = ModelId {
                grammar: candidate.grammar,
                variant: None,
            };
            let model = catalog.model(id).filter(|model| model.speaks(protocol));
            let named = model.and_then(|model| values_named(model, Family::of(protocol), record));
            named.inspect(|named| candidate.values += named).is_some()
        });
    }

    /// In the order in which the devices were first seen. Several may fit one device.
    pub fn suggestions(&self) -> Vec<Suggestion> {
        let mut trials: Vec<&Trial> = self.trials.values().collect();
        trials.sort_by_key(|trial| trial.order);
        let mut suggestions: Vec<Suggestion> = Vec::new();
        for candidate in trials.into_iter().flat_map(|trial| &trial.candidates) {
            if candidate.values >= FEWEST_VALUES && !suggestions.contains(&candidate.suggestion) {
                suggestions.push(candidate.suggestion.clone());
            }
        }
        suggestions
    }
}
