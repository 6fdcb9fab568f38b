//! A list's addresses: how each is spelled, and what they count from.

use super::number::count;
use super::words::{Table, folded};
use crate::grammar::import::{AddressBase, excerpt};

/// An address cell, before the rest of the list says what its number means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Written {
    pub number: u32,
    pub form: Form,
    /// After a point: a bit, or a Kepware string's length.
    pub suffix: Option<u32>,
    /// A Kepware string's `L`.
    pub low_byte_first: bool,
    /// How many registers a range such as `40001-40002` covers.
    pub registers: Option<u32>,
    /// Kepware's `400001 [10]`.
    pub items: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Form {
    #[default]
    Plain,
    Hex,
    /// Five or six digits, of which the first may name a table; and the number after it.
    Digits(Table, u32),
    /// `4x0011`
    Prefixed(Table),
    /// `HR10`: a plain number with its table.
    Named(Table),
}

fn number_and_form(text: &str, column_is_hex: bool) -> Option<(u32, Form)> {
    let hex = |digits: &str| Some((u32::from_str_radix(digits, 16).ok()?, Form::Hex));
    match text.as_bytes() {
        [b'0', b'x', ..] => hex(&text[2..]),
        [b'$' | b'#', ..] => hex(&text[1..]),
        [b'h', b'r', ..] => Some((text[2..].parse().ok()?, Form::Named(Table::Holding))),
        [b'i', b'r', ..] => Some((text[2..].parse().ok()?, Form::Named(Table::Input))),
        [.., b'h'] => hex(&text[..text.len() - 1]),
        [first, b'x' | b':', ..] => Some((
            text[2..].parse().ok()?,
            Form::Prefixed(Table::of_digit(*first)?),
        )),
        _ if column_is_hex => hex(text),
        [first @ b'0'..=b'9', ..] => {
            let table = Table::of_digit(*first).filter(|_| matches!(text.len(), 5 | 6));
            let form = table.and_then(|table| Some(Form::Digits(table, text[1..].parse().ok()?)));
            Some((text.parse().ok()?, form.unwrap_or(Form::Plain)))
        }
        _ => None,
    }
}

impl Written {
    pub fn read(cell: &str, column_is_hex: bool) -> Option<Self> {
        let mut text = cell.to_lowercase().replace([' ', '\'', '’'], "");
        // What a spreadsheet does to numbers: an exponent, a decimal comma, a thousands mark.
        if text.contains("e+") {
            text = text.replace(',', ".").parse::<f64>().ok()?.to_string();
        }
        if let Some((front, back)) = text.split_once(',')
            && front.len() > 3
            && back.len() <= 2
        {
            text = format!("{front}.{back}");
        }
        if let Some((front, back)) = text.split_once([',', '.'])
            && front.len() <= 3
            && back.bytes().take_while(u8::is_ascii_digit).count() == 3
        {
            text = format!("{front}{back}");
        }
        let mut written = Self::default();
        let mut text = text.as_str();
        if let Some((front, items)) = text.strip_suffix(']').and_then(|text| text.split_once('[')) {
            (text, written.items) = (front, Some(count(items)?));
        }
        if let Some(front) = text.strip_suffix(",0").or_else(|| text.strip_suffix(",00")) {
            text = front;
        }
        let mut ends = ["...", "..", "-", "–", "~", "…", "/", ",", "&"]
            .into_iter()
            .filter_map(|mark| text.split_once(mark));
        let (text, last) = ends
            .next()
            .map_or((text, None), |(first, last)| (first, Some(last)));
        let dot = text
            .rfind(['.', ':'])
            .filter(|&at| at > 1 || text[at..].starts_with('.'));
        let (text, suffix) = dot.map_or((text, None), |at| (&text[..at], Some(&text[at + 1..])));
        (written.number, written.form) = number_and_form(text, column_is_hex)?;
        if let Some(suffix) = suffix {
            written.suffix = Some(suffix.trim_end_matches(['h', 'l']).parse().ok()?);
            written.low_byte_first = suffix.ends_with('l');
        }
        if let Some(last) = last {
            let (last, _) = number_and_form(last, column_is_hex)?;
            written.registers = Some(last.checked_sub(written.number)?.checked_add(1)?);
        }
        Some(written)
    }

    /// Its number within its table, if it is a reference, and otherwise its number.
    pub fn within_table(self) -> u32 {
        match self.form {
            Form::Digits(_, number) => number,
            _ => self.number,
        }
    }
}

/// What an address column's heading says that its numbers count from.
pub(super) fn base_in_heading(heading: &str) -> Option<AddressBase> {
    let heading = folded(heading);
    let says = |signs: &[&str]| signs.iter().any(|sign| heading.contains(sign));
    if says(&["1based", "onebased", "base1", "from1"]) {
        Some(AddressBase::One)
    } else {
        says(&[
            "0based",
            "zerobased",
            "base0",
            "from0",
            "pdu",
            "wire",
            "protocol",
            "offset",
        ])
        .then_some(AddressBase::Zero)
    }
}

/// One row's address, with what else the row says about its table.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub line: usize,
    pub written: Written,
    /// From the row's own cell.
    pub table: Option<Table>,
    /// From a title above it.
    pub section: Option<Table>,
    /// Absent if the row gives no type.
    pub is_bit: Option<bool>,
}

impl Placed {
    /// Its table and its number from 1, if it makes sense as a reference.
    fn as_reference(&self) -> Option<(Table, u32)> {
        let fits = |table: Table| {
            self.table.is_none_or(|named| named == table)
                && (!table.holds_bits() || self.is_bit != Some(false))
        };
        match self.written.form {
            Form::Prefixed(table) => Some((table, self.written.number)),
            Form::Digits(table, number) => fits(table).then_some((table, number)),
            _ => None,
        }
    }

    /// Spreadsheets drop the zeros from a coil's reference.
    fn is_short_coil(&self) -> bool {
        let is_coil = self
            .table
            .or(self.section)
            .map_or(self.is_bit == Some(true), |table| table == Table::Coil);
        self.written.form == Form::Plain
            && self.written.number < 10_000
            && is_coil
            && self.written.suffix.is_none()
    }
}

/// How one list's addresses are to be read.
#[derive(Debug)]
pub(super) struct Scheme {
    /// What references count from; absent if five digits are just a large number.
    references: Option<AddressBase>,
    plain: Option<AddressBase>,
    /// A row's table had to be assumed.
    pub table_assumed: bool,
}

impl Scheme {
    /// `given` is the user's word, and `stated` the list's own.
    pub fn settle(
        rows: &[Placed],
        given: Option<AddressBase>,
        stated: Option<AddressBase>,
        notes: &mut Vec<String>,
    ) -> Result<Self, String> {
        let references = rows
            .iter()
            .filter(|row| row.as_reference().is_some())
            .count();
        let has_low_numbers = rows.iter().any(|row| {
            row.written.form == Form::Plain && row.table.is_some() && !row.is_short_coil()
        });
        let others = rows
            .iter()
            .filter(|row| {
                row.as_reference().is_none()
                    && !row.is_short_coil()
                    && row.written.form != Form::Hex
            })
            .count();
        let by_reference = references > others
            && stated != Some(AddressBase::Zero)
            && !(has_low_numbers && others > 1);
        let is_reference = |row: &&Placed| match row.written.form {
            Form::Prefixed(_) => true,
            Form::Digits(..) | Form::Plain => by_reference,
            Form::Hex | Form::Named(_) => false,
        };
        let zeroth = rows
            .iter()
            .filter(is_reference)
            .find(|row| row.as_reference().is_some_and(|(_, number)| number == 0));
        let reference_base = match (zeroth, given.or(stated)) {
            (Some(_), Some(base)) => base,
            (Some(row), None) => {
                return Err(format!(
                    "line {}: references start at 40001, but this one ends in 0000; if 40000 is the first register, give \
                     --address-base 0; if these numbers go on the wire as they are, head the column `Wire address`",
                    row.line
                ));
            }
            (None, _) => AddressBase::One,
        };
        let plain: Vec<&Placed> = rows.iter().filter(|row| !is_reference(row)).collect();
        if plain.is_empty() && given == Some(AddressBase::Zero) && zeroth.is_none() {
            notes.push(
                "--address-base does not apply to references: 40001 is address 0 on the wire"
                    .into(),
            );
        }
        let mut infer = |why: &str| {
            notes.push(format!("addresses are taken to count from 0, as on the wire, since {why}; --address-base 1 says otherwise"));
            Some(AddressBase::Zero)
        };
        let base = match (given.or(stated), plain.first()) {
            (None, Some(_)) if plain.iter().any(|row| row.written.number == 0) => {
                infer("one of them is 0")
            }
            (None, Some(_)) if plain.iter().all(|row| row.written.form == Form::Hex) => {
                infer("they are in hex")
            }
            (None, Some(first)) => {
                let number = first.written.number;
                return Err(format!(
                    "line {}: address {number} could count from 0 or from 1; give --address-base 0 if it is {number} on the wire, \
                     or --address-base 1 if it is {}",
                    first.line,
                    number - 1
                ));
            }
            (base, _) => base,
        };
        let has_prefixes = rows
            .iter()
            .any(|row| matches!(row.written.form, Form::Prefixed(_)));
        Ok(Self {
            references: (by_reference || has_prefixes).then_some(reference_base),
            plain: base,
            table_assumed: false,
        })
    }

    /// The row's table, and its address on the wire.
    pub fn resolve(&mut self, row: &Placed, cell: &str) -> Result<(Table, u32), String> {
        let number = row.written.number;
        let (table, number, base) = match (row.written.form, self.references, row.as_reference()) {
            (_, Some(base), Some((table, number))) => (table, number, base),
            (Form::Plain | Form::Digits(..), Some(_), _)
                if self.plain.is_none() || row.is_short_coil() =>
            {
                match row.is_short_coil() {
                    true => (
                        Table::Coil,
                        number,
                        self.references.unwrap_or(AddressBase::One),
                    ),
                    false => return Err(mismatch(row, cell)),
                }
            }
            (Form::Plain | Form::Digits(..), Some(_), _) if row.table.is_none() => {
                return Err(mismatch(row, cell));
            }
            (form, ..) => {
                let named = if let Form::Named(table) = form {
                    Some(table)
                } else {
                    row.table.or(row.section)
                };
                self.table_assumed |= named.is_none();
                let is_coil = row.is_bit == Some(true) && row.written.suffix.is_none();
                let table = named.unwrap_or(if is_coil { Table::Coil } else { Table::Holding });
                (table, number, self.plain.unwrap_or(AddressBase::Zero))
            }
        };
        match number.checked_sub(u32::from(base == AddressBase::One)) {
            Some(cell @ ..=0xFFFF) => Ok((table, cell)),
            Some(_) => Err(format!(
                "the address {} is beyond the 65536 that a table has",
                excerpt(cell)
            )),
            None => Err(format!(
                "the address {} cannot count from 1; try --address-base 0",
                excerpt(cell)
            )),
        }
    }
}

fn mismatch(row: &Placed, cell: &str) -> String {
    let cell = excerpt(cell);
    match (row.written.form, row.table) {
        (Form::Digits(table, _), Some(named)) if named != table => {
            format!(
                "the address {cell} is in the {} table, but the row says {}",
                table.name(),
                named.name()
            )
        }
        (Form::Digits(..), _) => {
            format!("the address {cell} is that of a single bit, but the row's type is wider")
        }
        _ => {
            format!("the address {cell} is no reference such as 40001 or 30001, as the others are")
        }
    }
}
