//! The tables that make up one point: its own, its named types' and its variant's.

use super::Compiler;
use super::point::MEANING_KEYS;
use super::repeat::Instance;
use crate::grammar::document::Node;
use crate::grammar::model::{Kind, Point, TYPES};
use crate::grammar::{DEEPEST_NESTING, Result};

/// Each `when` may name a type of its own, so depth alone does not bound their number.
const MOST_LAYERS: usize = 256;

/// Tables in order of precedence.
#[derive(Default)]
pub(super) struct Layers<'d> {
    tables: Vec<&'d Node>,
    /// The first plain type that they name.
    pub primitive: Option<(Kind, usize)>,
    /// Another variant might give other tables.
    varies: bool,
}

impl<'d> Layers<'d> {
    pub fn get(&self, key: &str) -> Option<&'d Node> {
        self.tables.iter().find_map(|table| table.get(key))
    }

    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'d Node) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn is_set(&self, key: &str) -> Result<bool> {
        Ok(self.read(key, Node::boolean)?.unwrap_or(false))
    }
}

/// Widens `point` to stand for `other` too, if the two differ only in what they allow.
fn absorb(point: &mut Point, other: &Point) -> bool {
    let contradicts = other.choices.iter().any(|theirs| {
        let mut ours = point.choices.iter();
        ours.any(|ours| ours.pattern == theirs.pattern && ours.text != theirs.text)
    });
    let likeness = Point {
        ranges: point.ranges.clone(),
        choices: point.choices.clone(),
        variants: point.variants.clone(),
        ..other.clone()
    };
    if contradicts || point.choices.is_empty() != other.choices.is_empty() || likeness != *point {
        return false;
    }
    if point.choices.is_empty() && (point.ranges.is_empty() || other.ranges.is_empty()) {
        point.ranges.clear();
    } else {
        point.ranges.extend(other.ranges.iter().cloned());
        point.ranges.sort_by(|a, b| a.start().total_cmp(b.start()));
        point.ranges.dedup_by(|next, kept| {
            let overlaps = next.start() <= kept.end();
            if overlaps {
                *kept = *kept.start()..=kept.end().max(*next.end());
            }
            overlaps
        });
    }
    for choice in &other.choices {
        if !point.choices.contains(choice) {
            point.choices.push(choice.clone());
        }
    }
    point.variants.extend(other.variants.iter().cloned());
    true
}

impl<'d> Compiler<'d> {
    fn add_layers(
        &self,
        layers: &mut Layers<'d>,
        table: &'d Node,
        variant: Option<u8>,
        depth: usize,
    ) -> Result<()> {
        if depth > DEEPEST_NESTING || layers.tables.len() > MOST_LAYERS {
            return Err(table.error(format_args!(
                "types lie more than {DEEPEST_NESTING} deep within types; does one name itself?"
            )));
        }
        let mut own = Vec::new();
        for case in table.entries_of("when")? {
            layers.varies = true;
            case.allow(&[MEANING_KEYS])?;
            for id in case.key.split(',') {
                if Some(self.header.variant_named(case, id.trim())?) == variant {
                    own.push(case);
                }
            }
        }
        own.push(table);
        layers.tables.extend(&own);
        for named in own.iter().filter_map(|table| table.get("type")) {
            let name = named.text()?;
            let types = self.root.entries_of("types")?;
            if let Some(&(_, kind, size)) = TYPES.iter().find(|known| known.0 == name) {
                layers.primitive.get_or_insert((kind, size));
            } else if let Some(shared) = types.iter().find(|shared| shared.key == name) {
                self.add_layers(layers, shared, variant, depth + 1)?;
            } else {
                let shared = types.iter().map(|shared| shared.key.as_str());
                let known = TYPES.iter().map(|known| known.0).chain(shared);
                return Err(named.unknown("type", name, known));
            }
        }
        Ok(())
    }

    pub(super) fn layers(&self, tables: &[&'d Node], variant: Option<u8>) -> Result<Layers<'d>> {
        let mut layers = Layers::default();
        for table in tables {
            self.add_layers(&mut layers, table, variant, 0)?;
        }
        Ok(layers)
    }

    /// The variants being compiled to which a declaration's `only` lets it apply.
    pub(super) fn variants_of(&self, node: &Node) -> Result<Vec<Option<u8>>> {
        let Some(only) = node.get("only") else {
            return Ok(self.scope.clone());
        };
        let only = (only.items().iter()).map(|id| self.header.variant_in(id).map(Some));
        let only = only.collect::<Result<Vec<_>>>()?;
        let scope = self.scope.iter().copied();
        Ok(scope.filter(|variant| only.contains(variant)).collect())
    }

    /// One point for each distinct way in which `variants` read these tables.
    pub(super) fn readings_of(
        &self,
        tables: &[&'d Node],
        variants: &[Option<u8>],
        instance: &Instance,
        usual: Kind,
    ) -> Result<Vec<Point>> {
        let ids = |variants: &[Option<u8>]| {
            let ids = variants.iter().flatten();
            ids.map(|&variant| self.header.variants[usize::from(variant)].0.clone())
                .collect()
        };
        let mut points: Vec<Point> = Vec::new();
        for &variant in variants {
            let layers = self.layers(tables, variant)?;
            let mut point = self.point(tables[0], &layers, instance, variant, usual)?;
            if !layers.varies && layers.get("groups").is_none() {
                point.variants = ids(variants);
                points.push(point);
                break;
            }
            point.variants = ids(&[variant]);
            if !points.iter_mut().any(|kept| absorb(kept, &point)) {
                points.push(point);
            }
        }
        if let [point] = &mut points[..]
            && variants.len() == self.scope.len()
        {
            point.variants.clear();
        }
        Ok(points)
    }
}
