//! Addresses as manuals print them.

use crate::grammar::document::{Item, Node, parse_integer};
use crate::grammar::model::{Family, Location};
use crate::record::address::{Address, SLMP_DEVICES, SlmpDevice};
use crate::record::{CipPath, Space};

const MODBUS_CELLS: i64 = 0x1_0000;

/// The keys of an `at` table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::grammar) enum Notation {
    /// A table, and the digit that its references start with.
    Modbus(Space, i64),
    Slmp,
    Mewtocol,
    Cip,
}

pub(super) const NOTATIONS: [(&str, Notation); 7] = [
    ("holding", Notation::Modbus(Space::Holding, 4)),
    ("input", Notation::Modbus(Space::Input, 3)),
    ("discrete", Notation::Modbus(Space::Discrete, 1)),
    ("coil", Notation::Modbus(Space::Coil, 0)),
    ("slmp", Notation::Slmp),
    ("mewtocol", Notation::Mewtocol),
    ("cip", Notation::Cip),
];

impl Notation {
    pub(super) fn of(entry: &Node) -> crate::grammar::Result<Self> {
        let found = NOTATIONS.iter().find(|(name, _)| *name == entry.key);
        (found.map(|found| found.1))
            .ok_or_else(|| entry.unknown("kind of address", &entry.key, NOTATIONS.map(|n| n.0)))
    }

    pub(super) fn parse(self, text: &str, base: Option<i64>) -> Option<Location> {
        let text = text.trim();
        let (space, cell) = match self {
            Self::Modbus(space, digit) => (space, modbus_cell(text, digit, base)?),
            Self::Slmp => slmp(&text.to_ascii_uppercase())?,
            Self::Mewtocol => mewtocol(&text.to_ascii_uppercase())?,
            Self::Cip => return cip(text).map(Location::Attribute),
        };
        Some(Location::Cell(Address { space, cell }))
    }

    /// What an address must look like.
    pub(super) fn form(self, base: Option<i64>) -> String {
        match (self, base) {
            (Self::Modbus(..), Some(base)) => {
                format!(
                    "{base} to {}, since `address_base` is {base}",
                    base + 0xFFFF
                )
            }
            (Self::Modbus(_, digit), None) => format!(
                "a reference from {} to {} (for plain numbers, set `address_base` to 0 or 1 at the top of the file)",
                digit * 100_000 + 1,
                digit * 100_000 + MODBUS_CELLS
            ),
            (Self::Slmp, _) => "a device such as \"D19\" or \"Y1F\"".to_owned(),
            (Self::Mewtocol, _) => "an address such as \"DT00100\" or \"R100F\"".to_owned(),
            (Self::Cip, _) => "class/instance/attribute, such as \"0x64/1/2311\"".to_owned(),
        }
    }
}

/// An address as a user types it for a protocol. A Modbus reference has five or six digits.
pub(in crate::grammar) fn typed_address(family: Family, text: &str) -> Option<Location> {
    NOTATIONS.iter().find_map(|&(_, notation)| {
        if let Notation::Modbus(_, digit) = notation {
            let first = i64::from(text.chars().next()?.to_digit(10)?);
            if first != digit || !(5..=6).contains(&text.len()) {
                return None;
            }
        }
        (notation.parse(text, None)).filter(|location| location.family() == family)
    })
}

/// A number or text, as text.
pub(super) fn spelled(node: &Node) -> crate::grammar::Result<String> {
    match &node.item {
        Item::Integer(number) => Ok(number.to_string()),
        Item::Text(text) => Ok(text.clone()),
        _ => Err(node.must_be("a number or text")),
    }
}

fn modbus_cell(text: &str, digit: i64, base: Option<i64>) -> Option<u32> {
    let number = parse_integer(text)?;
    let first = match base {
        Some(base) => base,
        None if digit > 0 && number / 10_000 == digit => digit * 10_000 + 1,
        None => digit * 100_000 + 1,
    };
    let cell = number.checked_sub(first)?;
    (0..MODBUS_CELLS).contains(&cell).then_some(cell as u32)
}

fn slmp(text: &str) -> Option<(Space, u32)> {
    let readings = SLMP_DEVICES.iter().filter_map(|kind| {
        let cell = u32::from_str_radix(text.strip_prefix(kind.name)?, kind.radix).ok()?;
        Some((kind, cell))
    });
    let (kind, cell) = readings.max_by_key(|(kind, _)| kind.name.len())?;
    Some((Space::Slmp(SlmpDevice(kind.code)), cell))
}

fn mewtocol(text: &str) -> Option<(Space, u32)> {
    let (letters, digits) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
    let contact = |code, word: &str, bit: u32| {
        let word: u32 = if word.is_empty() {
            0
        } else {
            word.parse().ok()?
        };
        let cell = word.checked_mul(16)?.checked_add(bit)?;
        Some((Space::MewtocolContact(code), cell))
    };
    match *letters.as_bytes() {
        [b'D', b'T'] => Some((Space::MewtocolData(b'D'), digits.parse().ok()?)),
        [b'L', b'D'] => Some((Space::MewtocolData(b'L'), digits.parse().ok()?)),
        [b'F', b'L'] => Some((Space::MewtocolData(b'F'), digits.parse().ok()?)),
        [b'W', code @ (b'X' | b'Y' | b'R' | b'L')] => contact(code, digits, 0),
        [code @ (b'T' | b'C')] => Some((Space::MewtocolContact(code), digits.parse().ok()?)),
        [code @ (b'X' | b'Y' | b'R' | b'L')] => {
            let (word, bit) = digits.split_at_checked(digits.len() - 1)?;
            contact(code, word, u32::from_str_radix(bit, 16).ok()?)
        }
        _ => None,
    }
}

pub(super) fn cip(text: &str) -> Option<CipPath> {
    let mut parts = (text.split('/')).map(|part| u32::try_from(parse_integer(part)?).ok());
    let path = CipPath {
        class: parts.next()??,
        instance: parts.next()??,
        attribute: parts.next()??,
    };
    parts.next().is_none().then_some(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_addresses_print_as_the_manuals_do() {
        let cases = [
            (Family::Modbus, "400020", Some("400020")),
            (Family::Modbus, "40020", Some("400020")),
            (Family::Modbus, "30001", Some("300001")),
            (Family::Modbus, "10001", Some("100001")),
            (Family::Modbus, "000161", Some("000161")),
            (Family::Modbus, "40000", None),
            (Family::Modbus, "465537", None),
            (Family::Modbus, "19", None),
            (Family::Slmp, "d19", Some("D19")),
            (Family::Slmp, "DX1F", Some("DX1F")),
            (Family::Slmp, "D1F", None),
            (Family::Mewtocol, "DT100", Some("DT00100")),
            (Family::Mewtocol, "R100F", Some("R100F")),
            (Family::Mewtocol, "WR0100", Some("R1000")),
            (Family::Cip, "100/1/2311", Some("0x64/1/2311")),
            (Family::Cip, "100/1", None),
        ];
        for (family, typed, printed) in cases {
            let found = typed_address(family, typed).map(|location| location.to_string());
            assert_eq!(found.as_deref(), printed, "{typed}");
        }
    }
}
