//! What `devices` says of a grammar. These types are its JSON.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;

use crate::grammar::model::{
    self, Code, CommandCode, Count, Family, Layout, Location, Model, RIGHTS,
};
use crate::grammar::{Grammar, Header, Listed};
use crate::record::address::Address;
use crate::record::{Protocol, Side};

#[derive(Serialize)]
pub(super) struct Variant<'g> {
    pub id: &'g str,
    pub name: &'g str,
}

#[derive(Serialize)]
pub(super) struct Device<'g> {
    pub id: &'g str,
    pub name: &'g str,
    pub protocols: Vec<&'static str>,
    pub variants: Vec<Variant<'g>>,
    /// Absent for a built-in grammar.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

impl<'g> Device<'g> {
    pub fn listed(grammar: Listed<'g>) -> Self {
        let speaks = |protocol| grammar.header.speaks(protocol);
        Self::new(grammar.id, grammar.header, grammar.path, speaks)
    }

    fn new(
        id: &'g str,
        header: &'g Header,
        path: Option<&Path>,
        speaks: impl Fn(Protocol) -> bool,
    ) -> Self {
        let spoken = (Protocol::ALL.into_iter()).filter(|&protocol| speaks(protocol));
        let variants = header.variants.iter();
        Self {
            id,
            name: &header.name,
            protocols: spoken.map(Protocol::name).collect(),
            variants: variants.map(|(id, name)| Variant { id, name }).collect(),
            file: path.map(|path| path.display().to_string()),
        }
    }
}

#[derive(Serialize)]
pub(super) struct Meaning<'g> {
    /// A number, a range or a text, as a grammar writes it.
    pub raw: String,
    #[serde(skip_serializing_if = "str::is_empty")]
    pub text: &'g str,
    #[serde(skip_serializing_if = "str::is_empty")]
    pub hint: &'g str,
}

fn meanings(codes: &[Code]) -> Vec<Meaning<'_>> {
    let meanings = codes.iter().map(|code| Meaning {
        raw: code.pattern.to_string(),
        text: &code.text,
        hint: &code.hint,
    });
    meanings.collect()
}

#[derive(Serialize)]
pub(super) struct Point<'g> {
    pub key: &'g str,
    pub name: &'g str,
    #[serde(skip_serializing_if = "str::is_empty")]
    note: &'g str,
    /// By protocol family.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub at: BTreeMap<&'static str, Vec<String>>,
    #[serde(rename = "type")]
    pub type_name: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bits: Option<[u32; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub access: Option<&'static str>,
    stored: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    scale: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    offset: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<&'g str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ranges: Vec<[f64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<Meaning<'g>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub special: Vec<Meaning<'g>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub flags: Vec<Point<'g>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Point<'g>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    pub variants: &'g [String],
    #[serde(skip)]
    pub declared: &'g model::Point,
}

impl<'g> Point<'g> {
    fn new(point: &'g model::Point, locations: &[Location]) -> Self {
        let mut at = BTreeMap::<_, Vec<_>>::new();
        for location in locations {
            (at.entry(location.family().name()).or_default()).push(location.to_string());
        }
        let rights = RIGHTS.iter().find(|named| Some(named.1) == point.rights);
        Self {
            key: &point.key,
            name: &point.name,
            note: &point.note,
            at,
            type_name: point.type_name(),
            size: Some(point.size).filter(|&size| size > 0 && !point.kind.is_binary()),
            count: match point.count {
                Count::Array(count) => Some(count),
                Count::One | Count::Rest => None,
            },
            bits: point.bits.map(|run| [run.low, run.low + run.width - 1]),
            access: rights.map(|named| named.0),
            stored: point.stored,
            scale: point.scale.map(|scale| scale.to_f64()),
            offset: point.offset.map(|offset| offset.to_f64()),
            unit: point.unit.as_deref(),
            ranges: (point.ranges.iter())
                .map(|range| [*range.start(), *range.end()])
                .collect(),
            choices: meanings(&point.choices),
            special: meanings(&point.special),
            flags: point
                .flags
                .iter()
                .map(|flag| Self::new(flag, &[]))
                .collect(),
            groups: point
                .groups
                .iter()
                .map(|group| Self::new(group, &[]))
                .collect(),
            variants: &point.variants,
            declared: point,
        }
    }

    fn fields(layout: &'g Layout) -> Vec<Self> {
        let fields = layout.readings().map(|reading| {
            let mut field = Self::new(&reading.point, &[]);
            if !reading.label.address.is_empty() {
                (field.at).insert(Family::Cip.name(), vec![reading.label.address.clone()]);
            }
            field
        });
        fields.collect()
    }
}

#[derive(Serialize)]
pub(super) struct Assembly<'g> {
    pub instance: u32,
    pub name: &'g str,
    pub size: usize,
    pub from: &'static str,
    pub fields: Vec<Point<'g>>,
}

#[derive(Serialize)]
pub(super) struct Command<'g> {
    pub key: &'g str,
    pub name: &'g str,
    #[serde(skip_serializing_if = "str::is_empty")]
    note: &'g str,
    pub protocol: &'static str,
    pub code: String,
    pub arguments: Vec<Point<'g>>,
    pub replies: Vec<Vec<Point<'g>>>,
}

#[derive(Serialize)]
pub(super) struct Forbidden<'g> {
    pub name: &'g str,
    pub first: String,
    pub last: String,
}

#[derive(Serialize)]
pub(super) struct Map<'g> {
    #[serde(flatten)]
    pub device: Device<'g>,
    /// The one that is shown, if one is chosen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<&'g str>,
    #[serde(skip_serializing_if = "str::is_empty")]
    pub note: &'g str,
    pub assumptions: BTreeMap<&'g str, &'g str>,
    pub points: Vec<Point<'g>>,
    pub assemblies: Vec<Assembly<'g>>,
    pub commands: Vec<Command<'g>>,
    pub push: Vec<Point<'g>>,
    pub forbidden: Vec<Forbidden<'g>>,
    pub constraints: Vec<&'g str>,
    /// By protocol family, or `mailbox`.
    pub errors: BTreeMap<&'static str, Vec<Meaning<'g>>>,
}

impl<'g> Map<'g> {
    pub fn new(grammar: &'g Grammar, model: &'g Model) -> Self {
        let assemblies = model.assemblies.iter().map(|assembly| Assembly {
            instance: assembly.instance,
            name: &assembly.name,
            size: assembly.size,
            from: match assembly.side {
                Side::Request => "controller",
                Side::Response => "device",
            },
            fields: Point::fields(&assembly.layout),
        });
        let commands = model.commands.iter().map(|command| Command {
            key: &command.key,
            name: &command.name,
            note: &command.title.point.note,
            protocol: command.family.name(),
            code: match &command.code {
                CommandCode::Letters { request, .. } => request.clone(),
                CommandCode::Mailbox(code) => format!("0x{code:02X}"),
            },
            arguments: Point::fields(&command.arguments),
            replies: command.replies.iter().map(Point::fields).collect(),
        });
        let forbidden = model.forbidden.iter().map(|range| {
            let space = range.space;
            let [first, last] = [range.cells.start, range.cells.end - 1]
                .map(|cell| Address { space, cell }.to_string());
            let name = &range.name;
            Forbidden { name, first, last }
        });
        let errors = (Family::NAMED.iter())
            .map(|&(name, family)| (name, &model.dialect(family).errors))
            .chain(
                model
                    .mailbox
                    .iter()
                    .map(|mailbox| ("mailbox", &mailbox.errors)),
            )
            .filter(|(_, errors)| !errors.is_empty());
        let mut points: Vec<Point<'_>> = model
            .map
            .iter()
            .map(|(point, at)| Point::new(point, at))
            .collect();
        for lent in model.dialects.iter().flat_map(|dialect| &dialect.lent) {
            if !points.iter().any(|point| point.key == lent.point.key) {
                points.push(Point::new(&lent.point, &[]));
            }
        }
        let assumptions = grammar.header.assumptions.iter();
        Self {
            device: Device::new(
                &grammar.id,
                &grammar.header,
                grammar.path.as_deref(),
                |protocol| model.speaks(protocol),
            ),
            variant: model.device.variant.as_deref(),
            note: &grammar.header.note,
            assumptions: assumptions.map(|(name, text)| (&**name, &**text)).collect(),
            points,
            assemblies: assemblies.collect(),
            commands: commands.collect(),
            push: (model.push.iter())
                .flat_map(|push| Point::fields(&push.layout))
                .collect(),
            forbidden: forbidden.collect(),
            constraints: model.constraints.iter().map(|rule| &*rule.rule).collect(),
            errors: errors
                .map(|(name, errors)| (name, meanings(errors)))
                .collect(),
        }
    }
}
