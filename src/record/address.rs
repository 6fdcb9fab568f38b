//! Where a device keeps its data, in each protocol's own notation.

use std::fmt;

/// A table of numbered cells. Cells count from 0, as on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Space {
    Coil,
    Discrete,
    Input,
    Holding,
    /// An SLMP device, by its code on the wire.
    Slmp(SlmpDevice),
    /// MEWTOCOL data words, by their code letter: `D` (DT), `L` (LD) or `F` (FL).
    MewtocolData(u8),
    /// MEWTOCOL contacts, by their code letter. A cell's number is word * 16 + bit, except for
    /// timers and counters, whose contacts are numbered plainly.
    MewtocolContact(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SlmpDevice(pub u16);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SlmpDeviceKind {
    pub code: u16,
    pub name: &'static str,
    /// 1, 16 or 32.
    pub cell_bits: u8,
    pub radix: u32,
}

const fn slmp(name: &'static str, code: u16, cell_bits: u8, radix: u32) -> SlmpDeviceKind {
    SlmpDeviceKind {
        code,
        name,
        cell_bits,
        radix,
    }
}

#[rustfmt::skip]
pub(crate) const SLMP_DEVICES: &[SlmpDeviceKind] = &[
    slmp("D", 0xA8, 16, 10), slmp("SD", 0xA9, 16, 10), slmp("R", 0xAF, 16, 10),
    slmp("TN", 0xC2, 16, 10), slmp("CN", 0xC5, 16, 10), slmp("STN", 0xC8, 16, 10),
    slmp("Z", 0xCC, 16, 10), slmp("G", 0xAB, 16, 10), slmp("RD", 0x2C, 16, 10),
    slmp("W", 0xB4, 16, 16), slmp("SW", 0xB5, 16, 16), slmp("ZR", 0xB0, 16, 16),
    slmp("X", 0x9C, 1, 16), slmp("Y", 0x9D, 1, 16), slmp("B", 0xA0, 1, 16),
    slmp("SB", 0xA1, 1, 16), slmp("DX", 0xA2, 1, 16), slmp("DY", 0xA3, 1, 16),
    slmp("M", 0x90, 1, 10), slmp("SM", 0x91, 1, 10), slmp("L", 0x92, 1, 10),
    slmp("F", 0x93, 1, 10), slmp("V", 0x94, 1, 10), slmp("S", 0x98, 1, 10),
    slmp("TC", 0xC0, 1, 10), slmp("TS", 0xC1, 1, 10), slmp("CC", 0xC3, 1, 10),
    slmp("CS", 0xC4, 1, 10), slmp("STC", 0xC6, 1, 10), slmp("STS", 0xC7, 1, 10),
    slmp("LTC", 0x50, 1, 10), slmp("LTS", 0x51, 1, 10), slmp("LCC", 0x54, 1, 10),
    slmp("LCS", 0x55, 1, 10), slmp("LSTC", 0x58, 1, 10), slmp("LSTS", 0x59, 1, 10),
    slmp("LTN", 0x52, 32, 10), slmp("LCN", 0x56, 32, 10), slmp("LSTN", 0x5A, 32, 10),
    slmp("LZ", 0x62, 32, 10),
];

impl SlmpDevice {
    pub fn kind(self) -> Option<&'static SlmpDeviceKind> {
        SLMP_DEVICES.iter().find(|kind| kind.code == self.0)
    }
}

impl Space {
    /// Whether a cell is one bit rather than a word.
    pub fn holds_bits(self) -> bool {
        match self {
            Self::Coil | Self::Discrete | Self::MewtocolContact(_) => true,
            Self::Input | Self::Holding | Self::MewtocolData(_) => false,
            Self::Slmp(device) => device.kind().is_some_and(|kind| kind.cell_bits == 1),
        }
    }
}

/// One cell. It displays as manuals print it: `400020`, `D19`, `DT00100`, `R100F`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address {
    pub space: Space,
    pub cell: u32,
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cell = self.cell;
        let from_one = u64::from(cell) + 1;
        match self.space {
            Space::Coil => write!(f, "0{from_one:05}"),
            Space::Discrete => write!(f, "1{from_one:05}"),
            Space::Input => write!(f, "3{from_one:05}"),
            Space::Holding => write!(f, "4{from_one:05}"),
            Space::Slmp(device) => match device.kind() {
                Some(kind) if kind.radix == 16 => write!(f, "{}{cell:X}", kind.name),
                Some(kind) => write!(f, "{}{cell}", kind.name),
                None => write!(f, "device-{:02X}:{cell}", device.0),
            },
            Space::MewtocolData(b'D') => write!(f, "DT{cell:05}"),
            Space::MewtocolData(b'L') => write!(f, "LD{cell:05}"),
            Space::MewtocolData(b'F') => write!(f, "FL{cell:05}"),
            Space::MewtocolData(code) => write!(f, "{}{cell:05}", code.escape_ascii()),
            Space::MewtocolContact(code @ (b'T' | b'C')) => write!(f, "{}{cell}", char::from(code)),
            Space::MewtocolContact(code) => {
                write!(f, "{}{:03}{:X}", code.escape_ascii(), cell / 16, cell % 16)
            }
        }
    }
}

/// An attribute of a CIP object. It displays as `0x64/1/2311`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct CipPath {
    pub class: u32,
    pub instance: u32,
    pub attribute: u32,
}

impl fmt::Display for CipPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "0x{:02X}/{}/{}",
            self.class, self.instance, self.attribute
        )
    }
}
