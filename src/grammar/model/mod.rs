//! A grammar as look-up tables, compiled for one variant or for all at once.

mod cells;
mod layout;
mod point;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

pub(crate) use cells::{CellMap, Forbidden, Slot};
pub(crate) use layout::{Assembly, Command, CommandCode, Content, Field, Layout, Mailbox, Push};
pub(crate) use point::{
    Alarm, BitRun, Code, Count, Ending, Integer, Kind, OFF_AND_ON, Pattern, Point, RIGHTS, Reading,
    Rights, Role, TYPES,
};

use crate::record::address::Address;
use crate::record::device::DeviceName;
use crate::record::{CipPath, Protocol, Side, Space, Value};

/// Protocols that share their addresses and codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Modbus,
    Cip,
    Slmp,
    Mewtocol,
    Se2l,
    Scip,
    Wenglor,
}

impl Family {
    pub const NAMED: [(&str, Self); 7] = [
        ("modbus", Self::Modbus),
        ("cip", Self::Cip),
        ("slmp", Self::Slmp),
        ("mewtocol", Self::Mewtocol),
        ("se2l", Self::Se2l),
        ("scip", Self::Scip),
        ("wenglor", Self::Wenglor),
    ];

    pub fn of(protocol: Protocol) -> Self {
        match protocol {
            Protocol::ModbusTcp | Protocol::ModbusRtu | Protocol::ModbusAscii => Self::Modbus,
            Protocol::Enip | Protocol::EnipIo => Self::Cip,
            Protocol::Slmp => Self::Slmp,
            Protocol::Mewtocol => Self::Mewtocol,
            Protocol::Se2l => Self::Se2l,
            Protocol::Scip => Self::Scip,
            Protocol::Wenglor => Self::Wenglor,
        }
    }

    pub fn of_space(space: Space) -> Self {
        match space {
            Space::Coil | Space::Discrete | Space::Input | Space::Holding => Self::Modbus,
            Space::Slmp(_) => Self::Slmp,
            Space::MewtocolData(_) | Space::MewtocolContact(_) => Self::Mewtocol,
        }
    }

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// Whether it has commands in place of addresses.
    pub fn is_textual(self) -> bool {
        matches!(self, Self::Se2l | Self::Scip | Self::Wenglor)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Cell(Address),
    Attribute(CipPath),
}

impl Location {
    pub fn family(self) -> Family {
        match self {
            Self::Cell(address) => Family::of_space(address.space),
            Self::Attribute(_) => Family::Cip,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cell(address) => address.fmt(f),
            Self::Attribute(path) => path.fmt(f),
        }
    }
}

/// What a grammar says of one family of protocols.
#[derive(Debug, Default)]
pub(crate) struct Dialect {
    pub spoken: bool,
    /// Empty if the grammar does not say.
    pub functions: Vec<Pattern>,
    pub errors: Vec<Code>,
    pub refuses_gaps: bool,
    /// A block write may span unlisted addresses, which the device skips.
    pub skips_written_gaps: bool,
    /// Points that interpret the protocol's own values of the same key.
    pub lent: Vec<Reading>,
}

/// A sum of values, each times a factor, that must be above zero.
#[derive(Debug)]
pub(crate) struct Constraint {
    pub rule: String,
    pub hint: String,
    pub terms: Vec<(f64, String)>,
    pub constant: f64,
    pub zero_passes: bool,
}

#[derive(Debug)]
pub(crate) struct Model {
    pub device: Arc<DeviceName>,
    /// What `Label::point` indexes.
    pub points: Vec<Arc<Point>>,
    /// The declared points that have addresses, in the grammar's order.
    pub map: Vec<(Arc<Point>, Vec<Location>)>,
    pub cells: Vec<CellMap>,
    pub attributes: HashMap<CipPath, Vec<Reading>>,
    pub forbidden: Vec<Forbidden>,
    pub assemblies: Vec<Assembly>,
    pub commands: Vec<Command>,
    pub mailbox: Option<Mailbox>,
    pub push: Option<Push>,
    pub dialects: [Dialect; Family::NAMED.len()],
    pub constraints: Vec<Constraint>,
    /// For each of `points`, whether a constraint names it.
    pub constrained: Vec<bool>,
    pub selector: Option<Arc<Point>>,
    /// The name of what saves the settings.
    pub save: Option<String>,
    /// Some reading changes the variant.
    pub follows_variant: bool,
    pub complete: bool,
    pub write_cycles: Option<u64>,
    pub pause: Option<Duration>,
}

impl Model {
    pub fn dialect(&self, family: Family) -> &Dialect {
        &self.dialects[family as usize]
    }

    pub fn speaks(&self, protocol: Protocol) -> bool {
        self.dialect(Family::of(protocol)).spoken
    }

    pub fn families(&self) -> impl Iterator<Item = Family> {
        let all = Family::NAMED.into_iter().map(|(_, family)| family);
        all.filter(|&family| self.dialect(family).spoken)
    }

    /// The point that named a value.
    pub fn point(&self, value: &Value) -> Option<&Point> {
        Some(self.points.get(value.label.point? as usize)?)
    }

    #[inline]
    pub fn slots(&self, space: Space, cells: Range<u32>) -> impl Iterator<Item = &Slot> {
        let map = self.cells.iter().find(|map| map.space == space);
        let slots = map.map_or(&[][..], |map| map.reaching(cells.start)).iter();
        (slots.take_while(move |slot| slot.cells.start < cells.end))
            .filter(move |slot| slot.cells.end > cells.start)
    }

    pub fn assembly(&self, instance: u32) -> Option<&Assembly> {
        (self.assemblies.iter()).find(|assembly| assembly.instance == instance)
    }

    /// The one assembly from this side that has `len` bytes, or failing that, has them with a
    /// run/idle header.
    pub fn assembly_of_size(&self, side: Side, len: usize) -> Option<&Assembly> {
        let sized = |header| {
            (self.assemblies.iter())
                .filter(move |assembly| assembly.side == side && assembly.size + header == len)
        };
        let header = [0, Assembly::HEADER]
            .into_iter()
            .find(|&header| sized(header).next().is_some())?;
        sized(header).next().filter(|_| sized(header).count() == 1)
    }
}
