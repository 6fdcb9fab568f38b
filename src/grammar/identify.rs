//! Which grammar fits which device: the user's bindings, and what the traffic shows.

use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};

use super::compile::Sign;
use super::model::Family;
use super::{Binding, Catalog, MOST_DEVICES, Place};
use crate::record::access::Clue;
use crate::record::device::ModelId;
use crate::record::{End, Recent, Record};

#[derive(Clone, Copy, Debug)]
pub(super) struct Identified {
    pub model: ModelId,
    /// It is known to be at this place, and is not just the choice for every place.
    pub located: bool,
}

#[derive(Default)]
pub(super) struct Identifier {
    /// The most specific first.
    bindings: Vec<(Binding, ModelId)>,
    recognised: HashMap<Place, ModelId>,
    /// Devices whose product name no grammar recognises.
    strangers: HashSet<Place>,
    /// For each family, the grammar that it implies, and whether tentatively.
    implied: [OnceLock<Option<(ModelId, bool)>>; Family::NAMED.len()],
    /// Answers that hold until a binding or a clue comes.
    recent: Recent<(End, u64), Option<Identified>>,
    /// How many of those have come.
    changes: u64,
}

/// The grammar whose sign scores best. The user's grammars come last, and so win a tie.
fn best<T: Ord>(
    catalog: &Catalog,
    score: impl Fn(u16, &Sign) -> Option<T>,
) -> Option<(ModelId, &Sign)> {
    let signs = catalog.listed().flat_map(|listed| {
        let (grammar, signs) = (listed.position, listed.header.signs.iter());
        signs.map(move |(sign, variant)| {
            (
                ModelId {
                    grammar,
                    variant: *variant,
                },
                sign,
            )
        })
    });
    let scored = signs.filter_map(|(id, sign)| Some((score(id.grammar, sign)?, (id, sign))));
    scored.max_by(|a, b| a.0.cmp(&b.0)).map(|(_, found)| found)
}

/// `first`, with `second`'s variant if it has none and they are the same grammar.
fn refined(first: ModelId, second: Option<ModelId>) -> ModelId {
    let second = second.filter(|second| second.grammar == first.grammar);
    ModelId {
        variant: first.variant.or(second.and_then(|second| second.variant)),
        ..first
    }
}

impl Identifier {
    pub fn bind(&mut self, binding: &Binding, model: ModelId) {
        self.changes += 1;
        let specificity = binding.specificity();
        let position = (self.bindings).partition_point(|(own, _)| own.specificity() >= specificity);
        self.bindings.insert(position, (binding.clone(), model));
    }

    /// Learns from what the record's server said of itself.
    pub fn notice(&mut self, catalog: &Catalog, record: &Record, clue: &Clue<'_>) {
        self.changes += 1;
        let place = Place::at(record, record.client_end.other());
        let is_bound = |grammar| self.bindings.iter().any(|(_, id)| id.grammar == grammar);
        let found = best(catalog, |grammar, sign| {
            Some((is_bound(grammar), sign.strength(clue)?))
        });
        let has_room = self.recognised.len() + self.strangers.len() < MOST_DEVICES;
        match (found, self.recognised.get_mut(&place)) {
            (Some((id, _)), Some(known)) => *known = refined(id, Some(*known)),
            (Some((id, _)), None) if has_room => drop(self.recognised.insert(place, id)),
            (None, None) if has_room && matches!(clue, Clue::ProductName(_)) => {
                self.strangers.insert(place);
            }
            _ => {}
        }
    }

    /// The device at one end of a record's link.
    #[inline]
    pub fn identify(&mut self, catalog: &Catalog, record: &Record, end: End) -> Option<Identified> {
        let key = (end, self.changes);
        if let Some(&known) = self.recent.get(record, &key) {
            return known;
        }
        let found = self.look_up(catalog, record, end);
        self.recent.insert(record, key, found);
        found
    }

    fn look_up(&self, catalog: &Catalog, record: &Record, end: End) -> Option<Identified> {
        let protocol = record.protocol?;
        let speaks = |id: &ModelId| {
            catalog
                .model(*id)
                .is_some_and(|model| model.speaks(protocol))
        };
        let socket = record.link.socket(end);
        let place = Place::at(record, end);
        let recognised = [place, place.whole_host()]
            .iter()
            .find_map(|place| self.recognised.get(place).copied().filter(speaks));
        let mut covering = (self.bindings.iter())
            .filter(|(binding, id)| binding.covers(socket, record.station) && speaks(id));
        let (model, located) = match (covering.clone().next(), recognised) {
            (Some((binding, id)), _) if binding.specificity() > 0 => {
                (refined(*id, recognised), true)
            }
            (_, Some(seen)) => {
                let bound = covering.find(|(_, id)| id.grammar == seen.grammar);
                (bound.map_or(seen, |(_, id)| refined(*id, recognised)), true)
            }
            (Some((_, id)), None) => (*id, false),
            (None, None) => (self.implied(catalog, Family::of(protocol), place)?, false),
        };
        Some(Identified { model, located })
    }

    fn implied(&self, catalog: &Catalog, family: Family, place: Place) -> Option<ModelId> {
        let (id, tentative) =
            (*self.implied[family as usize].get_or_init(|| implied_by(catalog, family)))?;
        (!tentative || !self.strangers.contains(&place)).then_some(id)
    }
}

/// The grammar that a protocol implies, and whether only tentatively.
pub(super) fn implied_by(catalog: &Catalog, family: Family) -> Option<(ModelId, bool)> {
    if !family.is_textual() {
        return None;
    }
    let (id, sign) = best(catalog, |_, sign| {
        (sign.family() == Some(family)).then_some(())
    })?;
    Some((
        id,
        matches!(
            sign,
            Sign::Protocol {
                tentative: true,
                ..
            }
        ),
    ))
}
