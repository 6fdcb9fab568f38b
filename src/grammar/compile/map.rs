//! Putting points and forbidden ranges at their addresses.

use std::sync::Arc;

use super::Compiler;
use super::address::{Notation, spelled};
use super::point::MEANING_KEYS;
use super::repeat::Instance;
use crate::grammar::Result;
use crate::grammar::document::Node;
use crate::grammar::model::{
    CellMap, Family, Forbidden, Kind, Location, Model, Point, Reading, Role, Slot,
};
use crate::record::Space;
use crate::record::address::Address;

/// One entry of an `at` table, before it is stepped.
struct Place<'d> {
    node: &'d Node,
    location: Location,
    steps: bool,
}

type Slots = Vec<(Space, Vec<Slot>)>;

fn is_bit(location: Location) -> bool {
    matches!(location, Location::Cell(address) if address.space.holds_bits())
}

/// How many cells or attributes a point takes.
fn width(point: &Point, place: &Place<'_>) -> Result<usize> {
    let is_whole_number =
        matches!(point.kind, Kind::Unsigned | Kind::Signed) && !point.is_divisible();
    match (place.location, point.fixed_len()) {
        (Location::Attribute(_), _) => Ok(1),
        (location, _) if is_bit(location) => match point.bits {
            _ if point.kind == Kind::Bool => Ok(1),
            Some(run) if is_whole_number => Ok(run.width as usize),
            None if is_whole_number => Ok(point.size * 8),
            _ => Err((place.node).error("only a bool or a whole number can lie at a bit address")),
        },
        (_, Some(len)) => Ok(len.div_ceil(2)),
        (_, None) => Err((place.node).error("a point in registers needs a fixed size and count")),
    }
}

fn stepped(place: &Place<'_>, distance: u64, width: usize) -> Result<Location> {
    let mut location = place.location;
    let (number, limit) = match &mut location {
        Location::Attribute(path) => (&mut path.attribute, u32::MAX),
        Location::Cell(address) => match Family::of_space(address.space) {
            Family::Modbus => (&mut address.cell, 0x1_0000),
            _ => (&mut address.cell, u32::MAX),
        },
    };
    let start = u64::from(*number) + distance;
    if start + width as u64 > u64::from(limit) {
        return Err(place.node.error("this point runs past the last address"));
    }
    *number = start as u32;
    Ok(location)
}

impl<'d> Compiler<'d> {
    fn location(&self, node: &Node, text: &str) -> Result<Location> {
        let notation = Notation::of(node)?;
        (notation.parse(text, self.address_base))
            .ok_or_else(|| node.must_be(notation.form(self.address_base)))
    }

    fn places(&self, point: &'d Node, instance: &Instance) -> Result<Vec<Place<'d>>> {
        let nodes = point.entries_of("at")?.iter().flat_map(Node::items);
        let places = nodes.map(|node| {
            let text = spelled(node)?;
            Ok(Place {
                node,
                location: self.location(node, &instance.fill(&text))?,
                steps: !Instance::is_used_in(&text),
            })
        });
        places.collect()
    }

    /// Notes every point's key, so that layouts and rules can refer to it.
    pub(super) fn declare_points(&mut self) -> Result<()> {
        for node in self.root.items_of("point") {
            node.allow(&[MEANING_KEYS, &["key", "at", "repeat", "only", "when"]])?;
            let variants = self.variants_of(node)?;
            for instance in Instance::default().copies(node)? {
                self.spend(node)?;
                let key_node = node.require("key")?;
                let key = instance.key(key_node)?;
                for (other, _) in self.declared.get(&key).into_iter().flatten() {
                    if (self.variants_of(other)?.iter()).any(|other| variants.contains(other)) {
                        let help = match node.get("repeat") {
                            Some(_) => "; a repeated point's key needs `{n}`",
                            None => "",
                        };
                        return Err(
                            key_node.error(format_args!("the key `{key}` is used twice{help}"))
                        );
                    }
                }
                self.declared.entry(key).or_default().push((node, instance));
            }
        }
        Ok(())
    }

    pub(super) fn place_points(&mut self, model: &mut Model) -> Result<()> {
        let mut slots = Slots::new();
        for node in self.root.items_of("point") {
            let variants = self.variants_of(node)?;
            for instance in Instance::default().copies(node)? {
                let places = self.places(node, &instance)?;
                let only_bits = !places.is_empty() && places.iter().all(|at| is_bit(at.location));
                let has_parts = node.get("flags").or(node.get("groups")).is_some();
                let usual = match only_bits && !has_parts {
                    true => Kind::Bool,
                    false => Kind::Unsigned,
                };
                for point in self.readings_of(&[node], &variants, &instance, usual)? {
                    let point = Arc::new(point);
                    let mut locations = Vec::new();
                    for place in &places {
                        let width = width(&point, place)?;
                        let distance = instance.distance(node, &place.node.key, width)?;
                        let location = stepped(place, distance * u64::from(place.steps), width)?;
                        self.put(model, &mut slots, &point, location, width as u32);
                        locations.push(location);
                    }
                    if locations.is_empty() {
                        continue;
                    }
                    if point.role == Some(Role::Selector)
                        && let Some(other) = model.selector.replace(point.clone())
                        && other.key != point.key
                    {
                        return Err(
                            node.error(format_args!("`{}` is already the selector", other.key))
                        );
                    }
                    model.map.push((point, locations));
                }
            }
        }
        let maps = slots
            .into_iter()
            .map(|(space, slots)| CellMap::new(space, slots));
        model.cells = maps.collect();
        Ok(())
    }

    fn put(
        &mut self,
        model: &mut Model,
        slots: &mut Slots,
        point: &Arc<Point>,
        location: Location,
        width: u32,
    ) {
        model.dialects[location.family() as usize].spoken = true;
        let Address { space, cell } = match location {
            Location::Cell(address) => address,
            Location::Attribute(path) => {
                let reading = self.reading(point, &path.to_string());
                return model.attributes.entry(path).or_default().push(reading);
            }
        };
        let position = slots.iter().position(|(own, _)| *own == space);
        let position = position.unwrap_or_else(|| {
            slots.push((space, Vec::new()));
            slots.len() - 1
        });
        let mut add = |cell: u32, width: u32, reading: Option<Reading>| {
            let cells = cell..cell.saturating_add(width);
            slots[position].1.push(Slot { cells, reading });
        };
        if !space.holds_bits() || (point.flags.is_empty() && point.groups.is_empty()) {
            return add(
                cell,
                width,
                Some(self.reading(point, &location.to_string())),
            );
        }
        add(cell, width, None);
        for part in point.flags.iter().chain(&point.groups) {
            let Some(run) = part.bits else { continue };
            let cell = cell.saturating_add(run.low);
            let address = Address { space, cell }.to_string();
            add(
                cell,
                run.width,
                Some(self.part_reading(point, part, &address)),
            );
        }
    }

    pub(super) fn forbidden(&self) -> Result<Vec<Forbidden>> {
        let mut ranges = Vec::new();
        for entry in self.root.items_of("forbidden") {
            entry.allow(&[&["name", "at", "only", "read_across"]])?;
            let name = entry.read("name", Node::text)?.unwrap_or("not to be used");
            let read_across = entry.read("read_across", Node::boolean)?.unwrap_or(false);
            let applies = !self.variants_of(entry)?.is_empty();
            for node in entry.require("at")?.entries()?.iter().flat_map(Node::items) {
                let text = spelled(node)?;
                let (first, last) = text.split_once("..").unwrap_or((&text, &text));
                match (self.location(node, first)?, self.location(node, last)?) {
                    (Location::Cell(first), Location::Cell(last))
                        if first.space == last.space && first.cell <= last.cell =>
                    {
                        ranges.extend(applies.then(|| Forbidden {
                            name: name.to_owned(),
                            space: first.space,
                            cells: first.cell..last.cell.saturating_add(1),
                            read_across,
                        }));
                    }
                    _ => return Err(node.must_be("registers or bits of one kind, lowest first")),
                }
            }
        }
        Ok(ranges)
    }
}
