//! Reading one point's keys.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Compiler;
use super::layers::Layers;
use super::repeat::Instance;
use crate::grammar::document::{Item, Node, parse_span};
use crate::grammar::model::{
    Alarm, BitRun, Code, Count, Ending, Kind, Pattern, Point, RIGHTS, Rights, Role,
};
use crate::grammar::{LARGEST_SIZE, Result};
use crate::record::Severity;
use crate::record::value::Angles;

/// The keys that a type or a `when` may give as well as a point.
#[rustfmt::skip]
pub(super) const MEANING_KEYS: &[&str] = &[
    "name", "note", "type", "access", "scale", "offset", "unit", "range", "choices", "special",
    "flags", "groups", "bit", "bits", "size", "count", "angles", "word_order", "byte_order", "main",
    "stored", "role", "alarm", "selected", "sets_variant", "counted", "until", "big_endian",
    "show",
];

pub(super) const COMMAND_ROLES: [(&str, Role); 2] =
    [("save", Role::Save), ("reload", Role::Reload)];
const ROLES: [(&str, Role); 3] = [
    COMMAND_ROLES[0],
    COMMAND_ROLES[1],
    ("selector", Role::Selector),
];

pub(super) fn is_low_first(node: &Node) -> Result<bool> {
    node.one_of(&[("high-first", false), ("low-first", true)])
}

fn pattern(entry: &Node, kind: Kind) -> Result<Pattern> {
    match (kind, parse_span(&entry.key)) {
        (Kind::Text, _) | (Kind::Digits(_), None) => Ok(Pattern::Text(entry.key.clone())),
        (_, Some(span)) => Ok(Pattern::Numbers(span)),
        (_, None) => Err(entry.error(format_args!(
            "`{}` is not a raw value such as 5 or 0x10, or a range such as \"1..9\"",
            entry.key
        ))),
    }
}

/// An entry of `choices`, `special` or `errors`.
pub(super) fn code(entry: &Node, pattern: Pattern, instance: &Instance) -> Result<Code> {
    let (text, hint) = match &entry.item {
        Item::Text(text) => (text.clone(), String::new()),
        Item::Table(_) => {
            entry.allow(&[&["text", "hint"]])?;
            (entry.text_of("text")?, entry.text_of("hint")?)
        }
        _ => return Err(entry.must_be("text, or a table of `text` and `hint`")),
    };
    Ok(Code {
        pattern,
        text: instance.fill(&text).into(),
        hint: instance.fill(&hint),
    })
}

fn codes(table: Option<&Node>, kind: Kind, instance: &Instance) -> Result<Vec<Code>> {
    let entries = table.map_or(Ok(&[][..]), Node::entries)?;
    let codes = entries.iter().map(|entry| {
        let code = code(entry, pattern(entry, kind)?, instance)?;
        match code.text.is_empty() {
            true => Err(entry.error(format_args!("`{}` needs a text", entry.key))),
            false => Ok(code),
        }
    });
    codes.collect()
}

fn ranges(node: &Node) -> Result<Vec<RangeInclusive<f64>>> {
    let one = |pair: &Node| match pair.items() {
        [low, high] => Some(low.decimal()?.to_f64()..=high.decimal()?.to_f64())
            .filter(|range| !range.is_empty())
            .ok_or_else(|| pair.error("a `range` gives its lowest value first")),
        _ => Err(pair.must_be("a lowest and a highest raw value, such as [1, 100]")),
    };
    match node.items().first().map(|first| &first.item) {
        Some(Item::List(_)) => node.items().iter().map(one).collect(),
        _ => Ok(vec![one(node)?]),
    }
}

fn alarm(node: &Node, instance: &Instance) -> Result<Option<Alarm>> {
    match node.item {
        Item::Bool(false) => return Ok(None),
        Item::Bool(true) => {}
        _ => node.allow(&[&["on", "severity", "hint"]])?,
    }
    let on = node.items_of("on").iter().map(|item| {
        parse_span(&super::address::spelled(item)?)
            .ok_or_else(|| item.must_be("raw values, or ranges such as \"1..9\""))
    });
    let severities = [Severity::Info, Severity::Warning, Severity::Error].map(|s| (s.name(), s));
    let severity = node.read("severity", |node| node.one_of(&severities))?;
    Ok(Some(Alarm {
        on: on.collect::<Result<_>>()?,
        severity: severity.unwrap_or(Severity::Warning),
        hint: instance.fill(&node.text_of("hint")?),
    }))
}

fn angles(node: &Node) -> Result<Angles> {
    node.allow(&[&["first", "step"]])?;
    Ok(Angles {
        first: node.require("first")?.decimal()?.to_f64(),
        step: node.require("step")?.decimal()?.to_f64(),
    })
}

fn bit_run(layers: &Layers<'_>) -> Result<Option<BitRun>> {
    let Some(node) = layers.get("bit").or(layers.get("bits")) else {
        return Ok(None);
    };
    let (low, high) = match node.items() {
        [bit] if node.key == "bit" => (bit, bit),
        [low, high] if node.key == "bits" => (low, high),
        _ => return Err(node.error("write one bit as `bit = 3`, and several as `bits = [8, 11]`")),
    };
    let (low, high): (u32, u32) = (low.within(0..=63)?, high.within(0..=63)?);
    Ok(Some(BitRun {
        low: low.min(high),
        width: low.abs_diff(high) + 1,
    }))
}

/// Checks that a run of bits lies within the number that `holder` is.
fn check_bits(node: &Node, holder: &Point, run: BitRun) -> Result<()> {
    let room = match holder.kind {
        Kind::Unsigned | Kind::Signed | Kind::Bool => holder.size * 8,
        Kind::Digits(_) => holder.size * 4,
        Kind::Float | Kind::Bcd | Kind::Text | Kind::Bytes => 0,
    };
    let highest = run.low + run.width - 1;
    match (highest as usize) < room {
        true => Ok(()),
        false => Err(node.error(format_args!(
            "`{}` has the type {}, which has no bit {highest}",
            holder.key,
            holder.type_name()
        ))),
    }
}

/// Sets how the point is spelled in bytes.
fn read_shape(point: &mut Point, node: &Node, layers: &Layers<'_>, usual: Kind) -> Result<()> {
    point.bits = bit_run(layers)?;
    (point.kind, point.size) = layers.primitive.unwrap_or(match usual {
        _ if layers.get("bit").is_some() => (Kind::Bool, 0),
        Kind::Unsigned => (usual, 2),
        _ => (usual, 0),
    });
    point.counted = layers.is_set("counted")?;
    point.big_endian = layers.is_set("big_endian")?;
    let until = layers.read("until", |until| match until.text()?.as_bytes() {
        &[end] => Ok(end),
        _ => Err(until.must_be("one ASCII character")),
    })?;
    if point.kind != Kind::Text && (point.counted || until.is_some()) {
        return Err(node.error("`counted` and `until` are for the type text"));
    }
    match (point.kind, layers.get("size"), until) {
        (kind, Some(size), _) if kind.is_binary() => {
            return Err(size.error("`size` is for the types text, bytes, hex and decimal"));
        }
        (Kind::Bool, ..) => {
            let highest = point.bits.map_or(0, |run| run.low + run.width - 1);
            point.size = (highest as usize / 8 + 1).next_power_of_two();
        }
        (kind, ..) if kind.is_binary() => {}
        (_, _, Some(end)) => point.ending = Ending::At(end),
        (_, Some(size), _) if size.is_text("rest") => point.ending = Ending::WithData,
        (Kind::Digits(_), Some(size), _) => point.size = size.within(1..=15)?,
        (_, Some(size), _) => point.size = size.within(1..=LARGEST_SIZE)?,
        (_, None, _) if point.counted => point.ending = Ending::WithData,
        (_, None, _) => {
            let name = point.type_name();
            return Err(node.error(format_args!("the type {name} needs a `size` in bytes")));
        }
    }
    if let Some(count) = layers.get("count") {
        point.count = match count.is_text("rest") {
            true => Count::Rest,
            false => Count::Array(count.within(1..=LARGEST_SIZE)?),
        };
        let widest = match point.kind {
            Kind::Unsigned => 2,
            Kind::Signed | Kind::Bcd => 4,
            Kind::Digits(16) => 7,
            Kind::Digits(_) => 9,
            Kind::Float | Kind::Bool | Kind::Text | Kind::Bytes => 0,
        };
        if !(1..=widest).contains(&point.size) || layers.get("offset").is_some() {
            return Err(count.error(
                "an array holds whole numbers that fit in 32 signed bits, with no `offset`; for others, use `repeat`",
            ));
        }
    }
    (point.bits).map_or(Ok(()), |run| check_bits(node, point, run))
}

impl<'d> Compiler<'d> {
    /// `usual` is its kind if no layer gives a type.
    pub(super) fn point(
        &self,
        node: &Node,
        layers: &Layers<'d>,
        instance: &Instance,
        variant: Option<u8>,
        usual: Kind,
    ) -> Result<Point> {
        let text = |key| layers.read(key, |node| Ok(instance.fill(node.text()?)));
        let key = instance.key(layers.get("key").map_or_else(|| node.require("key"), Ok)?)?;
        let rights = layers.read("access", |node| node.one_of(&RIGHTS))?;
        let role = layers.read("role", |node| node.one_of(&ROLES))?;
        let mut point = Point {
            name: text("name")?.unwrap_or_else(|| key.clone()),
            key,
            note: text("note")?.unwrap_or_default(),
            main: layers.is_set("main")?,
            modbus_low_word_first: (layers.read("word_order", is_low_first)?)
                .unwrap_or(self.low_word_first),
            modbus_low_byte_first: (layers.read("byte_order", is_low_first)?)
                .unwrap_or(self.low_byte_first),
            scale: layers.read("scale", |node| match node.decimal()? {
                scale if scale.units == 0 => Err(node.must_be("a number other than 0")),
                scale => Ok(scale),
            })?,
            offset: layers.read("offset", Node::decimal)?,
            unit: text("unit")?.filter(|unit| !unit.is_empty()),
            shown_in_hex: (layers.read("show", |node| {
                node.one_of(&[("decimal", false), ("hex", true)])
            })?)
            .unwrap_or(false),
            angles: layers.read("angles", angles)?,
            ranges: layers.read("range", ranges)?.unwrap_or_default(),
            rights,
            stored: (layers.read("stored", Node::boolean)?)
                .unwrap_or(rights == Some(Rights::Both) && role.is_none()),
            role,
            selected: layers.is_set("selected")?,
            alarm: (layers.read("alarm", |node| alarm(node, instance))?).flatten(),
            ..Point::default()
        };
        read_shape(&mut point, node, layers, usual)?;
        point.choices = codes(layers.get("choices"), point.kind, instance)?;
        point.special = codes(layers.get("special"), point.kind, instance)?;
        if point.kind == Kind::Bool && point.choices.is_empty() {
            point.choices = self.off_and_on.to_vec();
        }
        for entry in layers
            .read("sets_variant", Node::entries)?
            .unwrap_or_default()
        {
            let variant = self.header.variant_in(entry)?;
            (point.sets_variant).push((pattern(entry, point.kind)?, variant));
        }
        point.flags = self.parts(&point, layers.get("flags"), instance, variant)?;
        point.alarm_bits = point
            .flags
            .iter()
            .try_fold(0, |bits, flag| match &flag.alarm {
                Some(alarm) if alarm.is_raised_by(0) => None,
                Some(_) => Some(bits | 1 << flag.bits?.low),
                None => Some(bits),
            });
        point.groups = self.parts(&point, layers.get("groups"), instance, variant)?;
        Ok(point)
    }

    /// A point's flags or groups.
    fn parts(
        &self,
        whole: &Point,
        list: Option<&'d Node>,
        outer: &Instance,
        variant: Option<u8>,
    ) -> Result<Vec<Arc<Point>>> {
        let mut parts: Vec<Arc<Point>> = Vec::new();
        for node in list.map_or(&[][..], Node::items) {
            node.allow(&[MEANING_KEYS, &["key", "repeat", "when"]])?;
            let mut layers = self.layers(&[node], variant)?;
            if let Some(nested) = layers.get("flags").or(layers.get("groups")) {
                return Err(nested.error("flags and groups cannot have flags or groups"));
            }
            node.require(if node.key == "flags" { "bit" } else { "key" })?;
            // The whole gives the size, so only the sign is left for a part's type to give.
            layers.primitive = match layers.primitive {
                Some((Kind::Signed, _)) => Some((Kind::Signed, 8)),
                None | Some((Kind::Bool, _)) if layers.get("bit").is_some() => None,
                _ => Some((Kind::Unsigned, 8)),
            };
            for instance in outer.copies(node)? {
                self.spend(node)?;
                let mut part = self.point(node, &layers, &instance, variant, Kind::Unsigned)?;
                let mut run = (part.bits).ok_or_else(|| node.error("a group needs `bits`"))?;
                run.low += instance.distance(node, "", run.width as usize)?.min(64) as u32;
                check_bits(node, whole, run)?;
                if parts.iter().any(|other| other.key == part.key) {
                    return Err(node.error(format_args!("the key `{}` is used twice", part.key)));
                }
                part.bits = Some(run);
                part.rights = part.rights.or(whole.rights);
                part.selected |= whole.selected;
                parts.push(Arc::new(part));
            }
        }
        Ok(parts)
    }
}
