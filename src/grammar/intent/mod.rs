//! The reverse of naming: from `write high_set_value=1.5mm` to what a controller must send.

mod command;
#[cfg(test)]
mod tests;
mod value;

use std::fmt::Display;
use std::sync::Arc;

use command::Counter;

use super::compile::typed_address;
use super::document::unknown_name;
use super::model::{
    Assembly, Command, CommandCode, Count, Ending, Family, Kind, Location, Model, Point, Reading,
};
use super::{Binding, Catalog};
use crate::protocol::encode::{EncodeError, Intent};
use crate::record::address::Address;
use crate::record::printable::Printable;
use crate::record::value::Raw;
use crate::record::{Mode, Protocol, Side, Space};

type Result<T> = std::result::Result<T, EncodeError>;

/// A key or an address, and a value as it was typed.
type Assignment = (String, String);

const FORMS: &str = "write `read KEY...`, `write KEY=VALUE...` or `COMMAND ARGUMENT=VALUE...`";

/// What a user asks a controller to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    /// Keys or addresses.
    Read(Vec<String>),
    Write(Vec<Assignment>),
    Command {
        key: String,
        arguments: Vec<Assignment>,
    },
}

fn refuse(cause: impl Display) -> EncodeError {
    EncodeError(Printable(&cause.to_string()).to_string())
}

impl Order {
    /// Reads `read KEY...`, `write KEY=VALUE...` or `[command] KEY ARGUMENT=VALUE...`.
    pub fn parse(words: &[impl AsRef<str>]) -> Result<Self> {
        let assignments = |words: &[&str]| {
            let pairs = words.iter().map(|word| match word.split_once('=') {
                Some((key, typed)) => Ok((key.trim().to_owned(), typed.to_owned())),
                None => Err(refuse(format_args!(
                    "`{word}` needs a value, as in {word}=1"
                ))),
            });
            pairs.collect::<Result<Vec<_>>>()
        };
        match &words.iter().map(AsRef::as_ref).collect::<Vec<_>>()[..] {
            [] | ["read" | "write" | "command"] => {
                Err(refuse(format_args!("nothing to encode; {FORMS}")))
            }
            ["read", keys @ ..] => Ok(Self::Read(keys.iter().map(|&key| key.to_owned()).collect())),
            ["write", rest @ ..] => Ok(Self::Write(assignments(rest)?)),
            ["command", key, rest @ ..] | [key, rest @ ..] => Ok(Self::Command {
                key: (*key).to_owned(),
                arguments: assignments(rest)?,
            }),
        }
    }
}

/// A point at the address by which a protocol reaches it.
struct Target {
    point: Arc<Point>,
    location: Location,
    /// Its registers or bits.
    width: u32,
}

impl Target {
    /// An address that no grammar explains: one register, one bit or an attribute's bytes.
    fn bare(location: Location) -> Self {
        let (kind, size, ending) = match location {
            Location::Cell(_) => (Kind::Unsigned, 2, Ending::AtSize),
            Location::Attribute(_) => (Kind::Bytes, 0, Ending::WithData),
        };
        let is_bit = matches!(location, Location::Cell(address) if address.space.holds_bits());
        let point = Point {
            key: location.to_string(),
            kind,
            size,
            ending,
            ranges: Vec::from_iter(is_bit.then_some(0.0..=1.0)),
            ..Point::default()
        };
        let point = Arc::new(point);
        Self {
            point,
            location,
            width: 1,
        }
    }

    fn read(&self) -> Intent {
        match self.location {
            Location::Attribute(path) => Intent::GetAttribute(path),
            Location::Cell(Address { space, cell }) => Intent::Read {
                space,
                start: cell,
                count: self.width,
            },
        }
    }

    fn write(&self, typed: &str) -> std::result::Result<Intent, String> {
        let point = &*self.point;
        let (space, start) = match self.location {
            Location::Cell(Address {
                space: Space::Input | Space::Discrete,
                ..
            }) => {
                return Err(format!(
                    "{} is an input, which Modbus cannot write",
                    self.location
                ));
            }
            Location::Cell(address) if address.space.holds_bits() => {
                let Raw::Int(number) = value::raw(point, typed)? else {
                    return Err(format!("`{typed}` is not a whole number"));
                };
                let cells = (0..self.width)
                    .map(|bit| (number >> bit & 1) as u16)
                    .collect();
                return Ok(Intent::Write {
                    space: address.space,
                    start: address.cell,
                    cells,
                });
            }
            _ if point.bits.is_some() => {
                return Err(format!(
                    "it is only part of {}, which must be written whole",
                    self.location
                ));
            }
            Location::Attribute(path) => {
                return Ok(Intent::SetAttribute(path, value::bytes(point, typed)?));
            }
            Location::Cell(address) => (address.space, address.cell),
        };
        let mut bytes = value::bytes(point, typed)?;
        let is_negative =
            point.kind == Kind::Signed && point.count == Count::One && bytes.last() > Some(&0x7F);
        bytes.resize(self.width as usize * 2, if is_negative { 0xFF } else { 0 });
        if Family::of_space(space) == Family::Modbus {
            point.arrange_modbus(&mut bytes);
        }
        let cells = bytes
            .as_chunks()
            .0
            .iter()
            .map(|&word| u16::from_le_bytes(word))
            .collect();
        Ok(Intent::Write {
            space,
            start,
            cells,
        })
    }
}

/// Every point that a family of protocols reaches by address: registers first, then bits, then
/// the groups within registers.
fn targets(model: &Model, family: Family) -> Vec<(&Reading, Location, u32)> {
    let maps = model
        .cells
        .iter()
        .filter(|map| Family::of_space(map.space) == family);
    let cells = maps.flat_map(|map| {
        map.slots().iter().filter_map(|slot| {
            let (space, cell) = (map.space, slot.cells.start);
            Some((
                slot.reading.as_ref()?,
                Location::Cell(Address { space, cell }),
                slot.cells.len() as u32,
            ))
        })
    });
    let attributes =
        (model.attributes.iter().filter(|_| family == Family::Cip)).flat_map(|(path, readings)| {
            readings
                .iter()
                .map(|reading| (reading, Location::Attribute(*path), 1))
        });
    let mut found: Vec<_> = cells.chain(attributes).collect();
    found.sort_by_key(|(reading, location, _)| {
        (
            matches!(location, Location::Cell(at) if at.space.holds_bits()),
            reading.label.point,
        )
    });
    let groups = found.iter().flat_map(|&(reading, location, width)| {
        reading
            .groups
            .iter()
            .map(move |group| (group, location, width))
    });
    let groups: Vec<_> = groups.collect();
    [found, groups].concat()
}

/// The first of a key's readings, unless variants disagree on it. Never given none.
fn unambiguous<'m>(readings: Vec<&'m Reading>, key: &str) -> Result<&'m Reading> {
    let first = readings[0];
    match readings
        .iter()
        .all(|other| other.label.variants == first.label.variants)
    {
        true => Ok(first),
        false => Err(refuse(format_args!(
            "`{key}` differs between variants; choose one with --device ID:VARIANT, such as {}",
            first.label.variants.first().map_or("", String::as_str)
        ))),
    }
}

struct Encoder<'m> {
    model: Option<&'m Model>,
    protocol: Protocol,
    family: Family,
    counter: Counter,
}

impl Encoder<'_> {
    fn target(&self, word: &str) -> Result<Option<Target>> {
        let address = typed_address(self.family, word);
        let all = self
            .model
            .map(|model| targets(model, self.family))
            .unwrap_or_default();
        let is_flag = |reading: &Reading| reading.point.flags.iter().any(|flag| flag.key == word);
        let matching = |is_meant: &dyn Fn(&Reading, Location) -> bool| {
            let found = all
                .iter()
                .filter(|(reading, location, _)| is_meant(reading, *location));
            Some(found.collect::<Vec<_>>()).filter(|found| !found.is_empty())
        };
        let found = matching(&|reading, _| reading.point.key == word)
            .or_else(|| matching(&|_, location| Some(location) == address));
        if let Some(found) = found {
            let point = unambiguous(found.iter().map(|found| found.0).collect(), word)?
                .point
                .clone();
            let (_, location, width) = *found[0];
            return Ok(Some(Target {
                point,
                location,
                width,
            }));
        }
        if let Some(&(whole, location, width)) = all.iter().find(|found| is_flag(found.0)) {
            let flag = whole
                .point
                .flags
                .iter()
                .find(|flag| flag.key == word)
                .cloned();
            return Ok(flag.map(|point| Target {
                point,
                location,
                width,
            }));
        }
        if let (Some(model), Some(Location::Cell(Address { space, cell }))) = (self.model, address)
        {
            let mut slots = model.slots(space, cell..cell.saturating_add(1));
            if let Some(label) = slots.find_map(|slot| Some(&slot.reading.as_ref()?.label)) {
                return Err(refuse(format_args!(
                    "{word} lies inside `{}`, which starts at {}",
                    label.key, label.address
                )));
            }
            let mut forbidden = model.forbidden.iter();
            if let Some(range) =
                forbidden.find(|range| range.space == space && range.cells.contains(&cell))
            {
                return Err(refuse(format_args!(
                    "{word} is marked \"{}\" on {}",
                    range.name, model.device.id
                )));
            }
        }
        Ok(address.map(Target::bare))
    }

    fn access(&mut self, word: &str, typed: Option<&str>) -> Result<Vec<Intent>> {
        let mode = if typed.is_some() {
            Mode::Write
        } else {
            Mode::Read
        };
        let Some(target) = self.target(word)? else {
            return self.without_address(word, typed, mode);
        };
        if !target.point.permits(mode) {
            return Err(wrong_way(&target.point.key, mode));
        }
        let intent = typed.map_or_else(|| Ok(target.read()), |typed| target.write(typed));
        Ok(vec![intent.map_err(|cause| {
            refuse(format_args!("{}: {cause}", target.point.key))
        })?])
    }

    /// Reaches a point through a command or an assembly.
    fn without_address(
        &mut self,
        key: &str,
        typed: Option<&str>,
        mode: Mode,
    ) -> Result<Vec<Intent>> {
        let protocol = self.protocol;
        let Some(model) = self.model else {
            return Err(refuse(format_args!(
                "`{key}` is not an address in {protocol}; to use a key, give --device"
            )));
        };
        let commands = command::carrying(model, self.family, key, mode);
        let given = Vec::from_iter(typed.map(|typed| (key.to_owned(), typed.to_owned())));
        let plain = commands
            .iter()
            .filter(|command| command::needs_only(command, key));
        let mut attempts =
            plain.map(|command| command::intents(model, command, &given, &mut self.counter));
        if let Some(first) = attempts.next() {
            // Each of several commands may carry some of a point's choices.
            return first.or_else(|error| attempts.find(Result::is_ok).unwrap_or(Err(error)));
        }
        let holds = |assembly: &&Assembly| {
            assembly
                .layout
                .readings()
                .any(|reading| reading.point.key == key)
        };
        let assembly = model
            .assemblies
            .iter()
            .find(holds)
            .filter(|_| self.family == Family::Cip);
        let other_way = if mode == Mode::Read {
            Mode::Write
        } else {
            Mode::Read
        };
        let id = &model.device.id;
        let mut lent = model.dialect(self.family).lent.iter();
        let is_lent = mode == Mode::Read && lent.any(|reading| reading.point.key == key);
        match (assembly, commands.first()) {
            (Some(assembly), _) if mode == Mode::Read => Ok(vec![Intent::GetAttribute(
                Assembly::path(assembly.instance),
            )]),
            (_, Some(command)) => Err(refuse(format_args!(
                "`{key}` needs further arguments; use the command `{}`",
                command.key
            ))),
            (Some(assembly), None) if assembly.side == Side::Request => Err(refuse(format_args!(
                "`{key}` is cyclic data; use the protocol enip-io"
            ))),
            _ if assembly.is_some()
                || !command::carrying(model, self.family, key, other_way).is_empty() =>
            {
                Err(wrong_way(key, mode))
            }
            _ if is_lent => Err(refuse(format_args!(
                "`{key}` comes in the reply to a command; `fieldtap devices {id}` lists the commands"
            ))),
            _ if model.points.iter().any(|point| point.key == key) => Err(refuse(format_args!(
                "{id} does not offer `{key}` over {protocol}"
            ))),
            _ => Err(refuse(unknown_name(
                "key or address",
                key,
                model.points.iter().map(|point| point.key.as_str()),
            ))),
        }
    }

    fn command(&mut self, key: &str, arguments: &[Assignment]) -> Result<Vec<Intent>> {
        let commands = self.model.iter().flat_map(|model| &model.commands);
        let own = commands
            .clone()
            .filter(|command| command.family == self.family);
        let is_meant = |command: &&Command| command.key == key.replace('-', "_");
        let has_code = |command: &&Command| matches!(&command.code, CommandCode::Letters { request, .. } if request == key);
        let by_code = own
            .clone()
            .find(has_code)
            .filter(|_| own.clone().filter(has_code).count() == 1);
        match (
            self.model,
            own.clone().find(is_meant).or(by_code),
            commands.clone().find(is_meant),
        ) {
            (Some(model), Some(command), _) => {
                command::intents(model, command, arguments, &mut self.counter)
            }
            (_, _, Some(other)) => Err(refuse(format_args!(
                "`{key}` is a command of {}, not of {}",
                other.family.name(),
                self.protocol
            ))),
            _ if own.clone().next().is_none() => Err(refuse(format_args!(
                "unknown operation `{key}`; {FORMS}, with --device for a command"
            ))),
            _ => Err(refuse(unknown_name(
                "command",
                key,
                own.map(|command| command.key.as_str()),
            ))),
        }
    }

    /// The controller's assembly, zero but for the given fields.
    fn cyclic(&self, order: &Order) -> Result<Vec<Intent>> {
        let assemblies = self.model.iter().flat_map(|model| &model.assemblies);
        let mut outputs = assemblies.filter(|assembly| assembly.side == Side::Request);
        let (Order::Write(given), Some(first)) = (order, outputs.next()) else {
            return Err(refuse(
                "enip-io can only `write` the fields of an assembly that a controller sends",
            ));
        };
        let build = |assembly: &Assembly| {
            let mut data = command::fill(&assembly.layout, given, true)?;
            data.resize(assembly.size, 0);
            Ok(vec![Intent::Cyclic(data)])
        };
        build(first).or_else(|error| outputs.map(build).find(Result::is_ok).unwrap_or(Err(error)))
    }
}

fn wrong_way(key: &str, mode: Mode) -> EncodeError {
    refuse(match mode {
        Mode::Write => format!("`{key}` is read-only"),
        Mode::Read => format!("`{key}` is write-only"),
    })
}

impl Catalog {
    /// The requests that carry out an order, in the order in which to send them. With no
    /// `device`, it is the one that the protocol implies; with neither, only addresses will do.
    pub fn intents(
        &self,
        device: Option<&Binding>,
        protocol: Protocol,
        order: &Order,
    ) -> Result<Vec<Intent>> {
        let family = Family::of(protocol);
        let id = match device {
            Some(binding) => Some(self.resolve(binding).map_err(refuse)?.0),
            None => super::identify::implied_by(self, family).map(|(id, _)| id),
        };
        let model = id.and_then(|id| self.model(id));
        if let Some(model) = model.filter(|model| !model.speaks(protocol)) {
            let spoken = Protocol::ALL
                .into_iter()
                .filter(|&other| model.speaks(other));
            let spoken: Vec<_> = spoken.map(Protocol::name).collect();
            return Err(refuse(format_args!(
                "{} does not speak {protocol}, but {}",
                model.device.id,
                spoken.join(", ")
            )));
        }
        let mut encoder = Encoder {
            model,
            protocol,
            family,
            counter: Counter(1),
        };
        let groups: Result<Vec<_>> = match order {
            _ if protocol == Protocol::EnipIo => return encoder.cyclic(order),
            Order::Read(words) => words
                .iter()
                .map(|word| encoder.access(word, None))
                .collect(),
            Order::Write(pairs) => (pairs.iter())
                .map(|(word, typed)| encoder.access(word, Some(typed)))
                .collect(),
            Order::Command { key, arguments } => return encoder.command(key, arguments),
        };
        Ok(groups?.concat())
    }
}
