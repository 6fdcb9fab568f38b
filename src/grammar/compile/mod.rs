//! From a grammar's document to its look-up tables, refusing whatever the format does not allow.

mod address;
mod header;
mod layers;
mod layout;
mod map;
mod point;
mod repeat;
mod rules;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

pub(super) use address::typed_address;
pub(crate) use header::{Header, Sign};
pub(super) use header::{check_format, is_id};
use repeat::Instance;

use super::document::Node;
use super::model::{Code, Family, Integer, Model, OFF_AND_ON, Pattern, Point, Reading, Role};
use super::{MOST_POINTS, Result};
use crate::record::device::DeviceName;
use crate::record::value::{Flag, Label, Special};

#[derive(Clone)]
struct Shared {
    flags: Option<Arc<[Flag]>>,
    special: Arc<[Special]>,
}

struct Compiler<'d> {
    root: &'d Node,
    header: &'d Header,
    /// The variants being compiled; one `None` for a grammar that has none.
    scope: Vec<Option<u8>>,
    address_base: Option<i64>,
    low_word_first: bool,
    low_byte_first: bool,
    off_and_on: [Code; 2],
    /// Each `[[point]]` by its key. Points of different variants may share one.
    declared: BTreeMap<String, Vec<(&'d Node, Instance)>>,
    /// The point of each label made so far.
    points: Vec<Arc<Point>>,
    /// The points of each field that was met, by its node's address. A named layout is used many times.
    fields: HashMap<(usize, Instance), Vec<Arc<Point>>>,
    /// What all readings of a point share, by its address. `points` keeps it from being reused.
    shared: HashMap<usize, Shared>,
    spent: Cell<usize>,
}

/// Compiles for one variant, or for all at once.
pub(super) fn compile(
    id: &str,
    root: &Node,
    header: &Header,
    variant: Option<u8>,
) -> Result<Model> {
    let mut compiler = Compiler::new(root, header, variant)?;
    for shared in root.entries_of("types")? {
        shared.allow(&[point::MEANING_KEYS, &["when"]])?;
    }
    compiler.check_layouts()?;
    compiler.declare_points()?;
    let mailbox = root.read("mailbox", |node| compiler.mailbox(node))?;
    let mut model = Model {
        device: Arc::new(DeviceName {
            id: id.to_owned(),
            variant: variant.map(|variant| header.variants[usize::from(variant)].0.clone()),
        }),
        points: Vec::new(),
        map: Vec::new(),
        cells: Vec::new(),
        attributes: Default::default(),
        forbidden: compiler.forbidden()?,
        assemblies: compiler.assemblies()?,
        commands: compiler.commands(mailbox.as_ref())?,
        mailbox,
        push: root.read("push", |node| compiler.push(node))?,
        dialects: Default::default(),
        constraints: Vec::new(),
        constrained: Vec::new(),
        selector: None,
        save: None,
        follows_variant: false,
        complete: root.read("complete", Node::boolean)?.unwrap_or(false),
        write_cycles: root.read("write_cycles", |node| node.within(1..=u64::MAX >> 1))?,
        pause: root.read("pause_ms", rules::milliseconds)?,
    };
    compiler.place_points(&mut model)?;
    compiler.dialects(&mut model)?;
    model.constraints = compiler.constraints()?;
    model.points = compiler.points;
    summarise(&mut model, header);
    Ok(model)
}

/// Works out what follows from the tables.
fn summarise(model: &mut Model, header: &Header) {
    let has_cip = model.mailbox.is_some() || !model.assemblies.is_empty();
    let families = (header.signs.iter().filter_map(|(sign, _)| sign.family()))
        .chain(model.commands.iter().map(|command| command.family))
        .chain(has_cip.then_some(Family::Cip))
        .chain(model.push.is_some().then_some(Family::Slmp));
    for family in families {
        model.dialects[family as usize].spoken = true;
    }
    let saves = |point: &Point| point.role == Some(Role::Save);
    let command = (model.commands.iter()).find(|command| saves(&command.title.point));
    let point = model.points.iter().find(|point| saves(point));
    model.save = (command.map(|command| command.name.to_string()))
        .or_else(|| point.map(|point| point.name.clone()));
    let terms = (model.constraints.iter()).flat_map(|constraint| &constraint.terms);
    let terms: HashSet<&String> = terms.map(|(_, key)| key).collect();
    model.constrained = (model.points.iter().map(|point| terms.contains(&point.key))).collect();
    model.follows_variant = (model.points.iter()).any(|point| !point.sets_variant.is_empty());
}

impl<'d> Compiler<'d> {
    fn new(root: &'d Node, header: &'d Header, variant: Option<u8>) -> Result<Self> {
        let state = |raw, text: &str| Code {
            pattern: Pattern::Numbers(raw..=raw),
            text: text.into(),
            hint: String::new(),
        };
        Ok(Self {
            root,
            header,
            scope: match (variant, header.variants.len()) {
                (Some(_), _) | (None, 0) => vec![variant],
                (None, count) => (0..count as u8).map(Some).collect(),
            },
            address_base: root.read("address_base", |node| node.within(0..=1))?,
            low_word_first: (root.read("word_order", point::is_low_first)?).unwrap_or(false),
            low_byte_first: (root.read("byte_order", point::is_low_first)?).unwrap_or(false),
            off_and_on: [state(0, OFF_AND_ON[0]), state(1, OFF_AND_ON[1])],
            declared: BTreeMap::new(),
            points: Vec::new(),
            fields: HashMap::default(),
            shared: HashMap::default(),
            spent: Cell::new(0),
        })
    }

    /// Counts one more point, flag or field.
    fn spend(&self, node: &Node) -> Result<()> {
        match self.spent.replace(self.spent.get() + 1) < MOST_POINTS {
            true => Ok(()),
            false => Err(node.error(format_args!(
                "the grammar has more than {MOST_POINTS} points, flags and fields"
            ))),
        }
    }

    fn reading(&mut self, point: &Arc<Point>, address: &str) -> Reading {
        self.part_reading(point, point, address)
    }

    /// The reading of `point`, which is `whole` or one of its flags or groups.
    fn part_reading(&mut self, whole: &Point, point: &Arc<Point>, address: &str) -> Reading {
        let label = Label {
            key: point.key.clone(),
            name: point.name.clone(),
            address: address.to_owned(),
            unit: point.unit.clone(),
            main: point.main,
            setting: point.stored,
            variants: whole.variants.clone(),
            point: Some(self.points.len() as u32),
            part_of: None,
        };
        self.points.push(point.clone());
        let flags = point.flags.iter().map(|flag| Flag {
            mask: flag.bits.map_or(0, |run| 1 << run.low),
            key: flag.key.clone(),
            name: flag.name.clone(),
        });
        let shared = self.shared.entry(Arc::as_ptr(point).addr());
        let Shared { flags, special } = shared
            .or_insert_with(|| Shared {
                flags: (!point.flags.is_empty()).then(|| flags.collect()),
                special: point.special_items(),
            })
            .clone();
        Reading {
            point: point.clone(),
            label: Arc::new(label),
            integer: Integer::of(point),
            flags,
            special,
            groups: (point.groups.iter())
                .map(|group| self.part_reading(point, group, address))
                .collect(),
        }
    }
}
