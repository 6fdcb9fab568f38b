//! An EtherNet/IP device's EDS file: its identity, its parameters and its assemblies.

mod param;
mod syntax;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::MAX_POINTS;
use super::point::{Keys, Point, Type, quoted};
use crate::record::CipPath;
use param::{CLASS, CONNECTION_POINT, INSTANCE, segments};
use syntax::{Entry, numbered};

const ASSEMBLY_CLASS: u32 = 0x04;
const PARAMETER_CLASS: u32 = 0x0F;
/// Assemblies within assemblies.
const MAX_DEPTH: usize = 8;
const MAX_ASSEMBLY_BITS: u64 = 8 * 65_535;

// The fields of `AssemN`.
const ASSEMBLY_NAME: usize = 0;
const ASSEMBLY_PATH: usize = 1;
const ASSEMBLY_SIZE: usize = 2;
const FIRST_MEMBER: usize = 6;
// The fields of `ConnectionN`.
const OUTPUT_FORMAT: usize = 4;
const INPUT_FORMAT: usize = 7;
const CONFIGURATION_FORMATS: [usize; 2] = [9, 11];
const CONNECTION_PATH: usize = 14;

pub(super) fn is_eds(text: &str) -> bool {
    let starts_section = |line: &str| {
        ["[file]", "[device]", "[fileinfo]"].iter().any(|name| {
            line.get(..name.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(name))
        })
    };
    text.lines().map(str::trim_start).any(starts_section)
}

fn in_entry(entry: &Entry, cause: impl std::fmt::Display) -> String {
    format!("line {}: {cause}", entry.line)
}

/// How the connections use an assembly.
#[derive(Clone, Copy, Default)]
struct Use {
    instance: Option<u32>,
    from_controller: bool,
}

struct Device<'a> {
    params: BTreeMap<u32, Point>,
    assemblies: BTreeMap<u32, &'a Entry>,
    keys: Keys,
    /// Members walked so far, in all assemblies.
    members: usize,
}

/// One assembly's fields, as they are gathered.
#[derive(Default)]
struct Layout {
    fields: Vec<String>,
    bit: u64,
    used: BTreeSet<u32>,
    left_out: usize,
}

/// The grammar's text after its id.
pub(super) fn convert(text: &str, notes: &mut Vec<String>) -> Result<String, String> {
    if text.to_ascii_lowercase().contains("[fileinfo]") {
        return Err(
            "this is a CANopen EDS file; only those of EtherNet/IP devices can be read".into(),
        );
    }
    let entries = syntax::entries(text)?;
    let find = |section: &str, keyword: &str| {
        entries
            .iter()
            .find(|entry| entry.section == section && entry.keyword == keyword)
    };
    let all = |prefix: &str| -> BTreeMap<u32, &Entry> {
        entries
            .iter()
            .filter_map(|entry| Some((numbered(&entry.keyword, prefix)?, entry)))
            .collect()
    };
    let identity = |keyword: &str| {
        let code = find("device", &keyword.to_ascii_lowercase())
            .and_then(|entry| u16::try_from(entry.number(0)?).ok());
        code.ok_or(format!(
            "the [Device] section has no {keyword} from 0 to 65535"
        ))
    };
    let name = ["vendname", "prodname"]
        .map(|keyword| find("device", keyword).map_or("", |entry| entry.text(0)));
    let mut toml = format!(
        "name = {}\n\n[[recognise]]\nvendor = {}\nproduct_code = {}\n",
        quoted(&name.join(" ")),
        identity("VendCode")?,
        identity("ProdCode")?
    );

    let mut device = Device {
        params: BTreeMap::new(),
        assemblies: all("assem"),
        keys: Keys::default(),
        members: 0,
    };
    let (params, enums) = (all("param"), all("enum"));
    if params.len() > MAX_POINTS {
        return Err(format!(
            "the file has more than the limit of {MAX_POINTS} parameters"
        ));
    }
    let instances = find("paramclass", "maxinst")
        .and_then(|entry| entry.number(0))
        .unwrap_or(0);
    for (&number, entry) in &params {
        let mut point = param::point(entry, enums.get(&number).copied())
            .map_err(|cause| in_entry(entry, cause))?;
        point.key = device
            .keys
            .claim(entry.text(param::NAME), &format!("param_{number}"), None);
        let own_instance = (i64::from(number) <= instances).then_some(CipPath {
            class: PARAMETER_CLASS,
            instance: number,
            attribute: 1,
        });
        let mut paths: Vec<String> = [param::link_path(entry), own_instance]
            .iter()
            .flatten()
            .map(|path| format!("\"{path}\""))
            .collect();
        paths.dedup();
        point.at = match &paths[..] {
            [] => None,
            [path] => Some(format!("cip = {path}")),
            _ => Some(format!("cip = [{}]", paths.join(", "))),
        };
        point.write(&mut toml);
        device.params.insert(number, point);
    }
    device.write_assemblies(&uses(all("connection").into_values()), &mut toml, notes)?;
    if params.is_empty() {
        notes.push("the file declares no parameters, so there are no values to name; add them from the manual".into());
    }
    Ok(toml)
}

/// By the number in `AssemN`.
fn uses<'a>(connections: impl Iterator<Item = &'a Entry>) -> BTreeMap<u32, Use> {
    let mut uses = BTreeMap::new();
    for connection in connections {
        let path = segments(connection.text(CONNECTION_PATH));
        let points = path
            .iter()
            .filter(|(kind, _)| matches!(*kind, INSTANCE | CONNECTION_POINT));
        let (configuration, output, input) =
            match points.map(|(_, point)| *point).collect::<Vec<_>>()[..] {
                [configuration, output, input] => (Some(configuration), Some(output), Some(input)),
                [output, input] => (None, Some(output), Some(input)),
                _ => (None, None, None),
            };
        let roles = [(INPUT_FORMAT, input), (OUTPUT_FORMAT, output)]
            .into_iter()
            .chain(CONFIGURATION_FORMATS.map(|field| (field, configuration)));
        for (field, instance) in roles {
            if let Some(number) = numbered(connection.text(field), "assem") {
                uses.entry(number).or_insert(Use {
                    instance,
                    from_controller: field != INPUT_FORMAT,
                });
            }
        }
    }
    uses
}

impl Device<'_> {
    fn write_assemblies(
        &mut self,
        uses: &BTreeMap<u32, Use>,
        toml: &mut String,
        notes: &mut Vec<String>,
    ) -> Result<(), String> {
        let mut written = BTreeSet::new();
        for (number, entry) in self.assemblies.clone() {
            let used = uses.get(&number).copied().unwrap_or_default();
            let instance = match segments(entry.text(ASSEMBLY_PATH))[..] {
                [
                    (CLASS, ASSEMBLY_CLASS),
                    (INSTANCE | CONNECTION_POINT, instance),
                    ..,
                ] => instance,
                _ => used.instance.unwrap_or(number),
            };
            if !written.insert(instance) {
                notes.push(in_entry(
                    entry,
                    format!("left out, as a second layout for assembly {instance}"),
                ));
                continue;
            }
            let mut layout = Layout::default();
            self.lay_out(entry, 0, &mut layout)?;
            if layout.left_out > 0 {
                notes.push(in_entry(
                    entry,
                    format!(
                        "{} members do not fit their place in whole bytes, and were left out",
                        layout.left_out
                    ),
                ));
            }
            let declared = entry
                .number(ASSEMBLY_SIZE)
                .and_then(|size| u16::try_from(size).ok());
            let size = layout.bit.div_ceil(8).max(declared.unwrap_or(0).into());
            if size == 0 {
                continue;
            }
            let from = if used.from_controller {
                "controller"
            } else {
                "device"
            };
            let name = quoted(entry.text(ASSEMBLY_NAME));
            let fields: String = layout
                .fields
                .iter()
                .map(|field| format!("  {{ {field} }},\n"))
                .collect();
            let _ = write!(
                toml,
                "\n[[assembly]]\ninstance = {instance}\nname = {name}\nfrom = \"{from}\"\nsize = {size}\nfields = [\n{fields}]\n"
            );
        }
        Ok(())
    }

    /// Members are pairs of a size in bits and what fills it; either may be left out.
    fn lay_out(&mut self, entry: &Entry, depth: usize, layout: &mut Layout) -> Result<(), String> {
        if depth == MAX_DEPTH {
            return Err(in_entry(
                entry,
                format!("assemblies lie within each other more than {MAX_DEPTH} deep"),
            ));
        }
        for field in (FIRST_MEMBER..entry.len()).step_by(2) {
            self.members += 1;
            if self.members > MAX_POINTS {
                return Err(in_entry(
                    entry,
                    format!("the assemblies have more than the limit of {MAX_POINTS} members"),
                ));
            }
            let (start, member) = (layout.bit, entry.text(field + 1));
            let size = entry
                .number(field)
                .and_then(|bits| u64::try_from(bits).ok());
            let missing = || in_entry(entry, format!("the member {member} is not declared"));
            if let Some(number) = numbered(member, "param") {
                let point = self.params.get(&number).ok_or_else(missing)?.clone();
                let whole = point
                    .kind
                    .bits()
                    .or(point.size.map(|bytes| bytes * 8))
                    .unwrap_or(0);
                let bits = size.unwrap_or(whole.into());
                self.place(number, point, bits, layout);
                layout.bit += bits;
            } else if let Some(number) = numbered(member, "assem") {
                self.lay_out(
                    self.assemblies.get(&number).ok_or_else(missing)?,
                    depth + 1,
                    layout,
                )?;
            }
            layout.bit = size.map_or(layout.bit, |bits| start + bits);
            if layout.bit > MAX_ASSEMBLY_BITS {
                return Err(in_entry(entry, "the assembly is larger than 65535 bytes"));
            }
        }
        Ok(())
    }

    fn place(&mut self, number: u32, mut point: Point, bits: u64, layout: &mut Layout) {
        let (byte, first_bit) = (layout.bit / 8, layout.bit % 8);
        let whole = point
            .size
            .map(|bytes| bytes * 8)
            .or(point.kind.bits())
            .unwrap_or(0)
            .next_multiple_of(8);
        let is_first_use = layout.used.insert(number);
        let is_whole = first_bit == 0 && bits >= whole.into();
        if is_whole && is_first_use {
            layout
                .fields
                .push(format!("point = \"{}\", byte = {byte}", point.key));
            return;
        }
        if !is_whole {
            if bits == 0
                || first_bit + bits > 8
                || point.kind != Type::Bool && !point.kind.is_whole_number()
            {
                layout.left_out += 1;
                return;
            }
            if point.kind == Type::Bool && point.choices.is_empty() {
                point.choices = vec![(0, "off".into()), (1, "on".into())];
            }
            (point.kind, point.range) = (Type::U8, None);
            point.flags.clear();
            point.bits = Some((first_bit as u32, (first_bit + bits - 1) as u32));
        }
        if !is_first_use {
            point.key = self.keys.claim(&point.key, &format!("byte_{byte}"), None);
            point.name = format!("{} (byte {byte})", point.name);
        }
        (point.at, point.note) = (None, String::new());
        layout
            .fields
            .push(format!("{}, byte = {byte}", point.entries().join(", ")));
    }
}
