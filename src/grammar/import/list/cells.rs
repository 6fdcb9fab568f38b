//! What one row's cells say about its point.

use super::address::Written;
use super::columns::{Columns, Role};
use super::number::{DecimalMark, choices, count, split_unit, whole_number};
use super::sheet::{Row, Sheet};
use super::words::{self, Order, Table, TypeCell, folded, is_blank, type_cell, widened};
use crate::grammar::import::excerpt;
use crate::grammar::import::point::{Point, Scaling, Type};

const MAX_REPEAT: u32 = crate::grammar::MOST_REPEATS as u32;
/// In bytes.
const MAX_TEXT_SIZE: u32 = crate::grammar::LARGEST_SIZE as u32;
const REGISTER_BITS: u32 = 16;

/// What holds for every row of a list.
pub(super) struct Style {
    pub columns: Columns,
    decimal_mark: DecimalMark,
    /// How many bits the size column counts as one.
    size_unit: u32,
}

impl Style {
    pub fn of(sheet: &Sheet, columns: Columns) -> Self {
        let numeric = [
            Role::Scale,
            Role::Divisor,
            Role::Offset,
            Role::RawLow,
            Role::RawHigh,
            Role::ScaledLow,
            Role::ScaledHigh,
        ];
        let cells = numeric
            .into_iter()
            .filter_map(|role| columns.get(role))
            .flat_map(|column| sheet.column(column));
        Self {
            decimal_mark: DecimalMark::of(cells, sheet.delimiter),
            size_unit: size_unit(sheet, &columns).unwrap_or(REGISTER_BITS),
            columns,
        }
    }
}

/// The heading may say whether sizes are in registers, bytes or bits; otherwise the types do.
fn size_unit(sheet: &Sheet, columns: &Columns) -> Option<u32> {
    let size = columns.get(Role::Size)?;
    let heading = folded(sheet.header.cell(size));
    let units = [
        ("reg", REGISTER_BITS),
        ("word", REGISTER_BITS),
        ("byte", 8),
        ("bit", 1),
    ];
    if let Some((_, unit)) = units.into_iter().find(|(sign, _)| heading.contains(sign)) {
        return Some(unit);
    }
    let kind = columns.get(Role::Type)?;
    let shown = sheet.rows.iter().filter_map(|row| {
        let bits = type_cell(row.cell(kind))
            .filter(|cell| !cell.flexible)?
            .kind
            .bits()
            .filter(|&bits| bits >= REGISTER_BITS)?;
        bits.checked_div(count(row.cell(size))?)
    });
    shown.max().filter(|unit| matches!(unit, 1 | 8))
}

#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub row: &'a Row,
    pub style: &'a Style,
}

impl<'a> Cells<'a> {
    pub fn get(self, role: Role) -> Option<&'a str> {
        Some(self.row.cell(self.style.columns.get(role)?)).filter(|cell| !is_blank(cell))
    }

    pub fn address(self) -> &'a str {
        self.row.cell(self.style.columns.address)
    }

    /// Reads a cell that may be empty. `expected` ends the message if it cannot be read.
    fn read<T>(
        self,
        role: Role,
        expected: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, String> {
        self.get(role)
            .map(|cell| read(cell).ok_or_else(|| format!("{} is not {expected}", excerpt(cell))))
            .transpose()
    }

    fn number(self, role: Role, what: &str) -> Result<Option<f64>, String> {
        self.get(role)
            .map(|cell| {
                self.style
                    .decimal_mark
                    .number(cell)
                    .map_err(|cause| format!("the {what} {cause}"))
            })
            .transpose()
    }

    pub fn table(self) -> Result<Option<Table>, String> {
        let expected = "a table: holding, input, coil or discrete (a column of function codes is headed Function)";
        match self.read(Role::Table, expected, Table::named)? {
            None => self.read(
                Role::Function,
                "the code of a function that reads or writes a table",
                Table::of_function,
            ),
            named => Ok(named),
        }
    }

    pub fn type_cell(self) -> Result<Option<TypeCell>, String> {
        self.read(
            Role::Type,
            "a known type, such as uint16, int16, uint32, int32, float, bcd, string or bit",
            type_cell,
        )
    }

    /// All but the point's key and its address. Also returns how many cells of its table it takes.
    pub fn point(self, written: Written, table: Table) -> Result<(Point, u32), String> {
        let name = self
            .get(Role::Name)
            .or(self.get(Role::Description))
            .or(self.get(Role::Key));
        let mut point = Point {
            name: name.unwrap_or_default().to_owned(),
            note: self
                .get(Role::Description)
                .filter(|&note| Some(note) != name)
                .unwrap_or_default()
                .to_owned(),
            access: self.read(Role::Access, "a kind of access: R, W or R/W", words::access)?,
            ..Point::default()
        };
        let span = self.shape(&mut point, written, table)?;
        if point.kind != Type::Text && point.kind != Type::Bool {
            self.quantity(&mut point)?;
        }
        self.meanings(&mut point)?;
        Ok((point, span))
    }

    fn order(self, in_type: Order) -> Result<Order, String> {
        let expected = "an order: high-first, low-first, ABCD, CDAB, BADC or DCBA";
        let words = self.read(Role::WordOrder, expected, |cell| words::order(cell, true))?;
        let bytes = self.read(Role::ByteOrder, expected, |cell| words::order(cell, false))?;
        let orders = [words, bytes, Some(in_type)].into_iter().flatten();
        Ok(Order {
            words: orders.clone().find_map(|order| order.words),
            low_byte_first: orders.clone().any(|order| order.low_byte_first),
        })
    }

    /// Sets the type, the size, the bits and the orders.
    fn shape(self, point: &mut Point, written: Written, table: Table) -> Result<u32, String> {
        let typed = self.type_cell()?;
        let size = self.read(Role::Size, "a size", |cell| {
            count(cell).filter(|&size| size > 0)
        })?;
        let order = self.order(typed.unwrap_or_default().order)?;
        let listed = typed.and_then(|typed| typed.length).or(written.items);
        if table.holds_bits() {
            point.kind = Type::Bool;
            if typed.is_some_and(|typed| typed.kind != Type::Bool) {
                return Err(format!(
                    "a point in the {} table is one bit, but the row's type is wider",
                    table.name()
                ));
            }
            return repeat(point, listed.or(written.registers).or(size).unwrap_or(1), 1);
        }
        let size_bits = (size.map(|size| size.saturating_mul(self.style.size_unit))).or(written
            .registers
            .map(|count| count.saturating_mul(REGISTER_BITS)));
        let typed = typed.unwrap_or(TypeCell {
            flexible: true,
            ..TypeCell::default()
        });
        point.kind = size_bits
            .filter(|&bits| typed.flexible && bits > REGISTER_BITS)
            .and_then(|bits| widened(typed.kind, bits))
            .unwrap_or(typed.kind);
        point.low_byte_first = order.low_byte_first || written.low_byte_first;
        let Some(width) = point.kind.bits() else {
            let bytes = written
                .suffix
                .filter(|&bytes| bytes > 0)
                .or(size_bits.map(|bits| bits / 8))
                .or(typed.length);
            let bytes = bytes.ok_or(
                "a string needs a length: write string(16) for 16 characters, or add a Size column",
            )?;
            point.size = Some(bytes).filter(|bytes| (1..=MAX_TEXT_SIZE).contains(bytes));
            return point.size.map(|bytes| bytes.div_ceil(2)).ok_or(format!(
                "a string's length must be from 1 to {MAX_TEXT_SIZE}"
            ));
        };
        point.word_order = order.words.filter(|_| width > REGISTER_BITS);
        // A spreadsheet's `40001.0` is no bit, unless the type says so.
        let is_bit =
            point.kind == Type::Bool || self.get(Role::Type).is_none() && written.suffix != Some(0);
        let in_address = written
            .suffix
            .filter(|&bit| bit > 0 || is_bit)
            .map(|bit| (bit, bit));
        point.bits = self
            .read(
                Role::Bit,
                "a bit, such as 3, or a run of them, such as 8-11",
                bits,
            )?
            .or(in_address);
        let registers = width.div_ceil(REGISTER_BITS);
        if let Some((low, high)) = point.bits {
            if high >= registers * REGISTER_BITS
                || point.kind != Type::Bool && high >= point.kind.nameable_bits()
            {
                return Err(format!(
                    "a {} has no bit {high}; bits count from 0",
                    if width == 1 {
                        "register".into()
                    } else {
                        point.kind.name()
                    }
                ));
            }
            point.kind = match point.kind {
                Type::Bool | Type::U16 if low == high => Type::Bool,
                Type::Bool => Type::U16,
                kind => kind,
            };
            return Ok(registers);
        }
        let given = size_bits.map_or(registers, |bits| bits.div_ceil(REGISTER_BITS));
        // Some lists count items, so that a float has a count of 1.
        if given > 1 && !given.is_multiple_of(registers) {
            return Err(format!(
                "a {} takes {registers} registers, but the row gives {given}",
                point.kind.name()
            ));
        }
        repeat(
            point,
            listed.unwrap_or((given / registers).max(1)),
            registers,
        )
    }

    /// Sets the scale, the offset, the unit and the range.
    fn quantity(self, point: &mut Point) -> Result<(), String> {
        let mark = self.style.decimal_mark;
        let mut unit = self.get(Role::Unit).unwrap_or("");
        let mut factor = self.get(Role::Scale);
        // `0.1 °C` may stand in either column.
        let in_unit =
            || split_unit(unit).filter(|(number, _)| number.starts_with('0') && factor.is_none());
        if let Some((number, name)) = factor.and_then(split_unit).or_else(in_unit) {
            unit = if unit.is_empty() || factor.is_none() {
                name
            } else {
                unit
            };
            factor = Some(number);
        }
        let mut scale = factor
            .map_or(Ok(1.0), |cell| mark.factor(cell))
            .map_err(|cause| format!("the scale {cause}"))?;
        scale /= self.number(Role::Divisor, "divisor")?.unwrap_or(1.0);
        scale /= 10f64.powf(
            self.read(Role::Decimals, "a number of decimals", count)?
                .unwrap_or(0)
                .into(),
        );
        let mut offset = self.number(Role::Offset, "offset")?.unwrap_or(0.0);
        let ends = [
            Role::RawLow,
            Role::RawHigh,
            Role::ScaledLow,
            Role::ScaledHigh,
        ];
        let is_linear = match self.style.columns.get(Role::Scaling) {
            Some(_) => self.read(Role::Scaling, "a scaling that can be shown; only Linear is, so empty the cell to see raw values", |cell| (folded(cell) == "linear").then_some(()))?.is_some(),
            None => ends.iter().all(|&role| self.get(role).is_some()),
        };
        if is_linear {
            let [raw_low, raw_high, low, high] = ends.map(|role| {
                self.number(role, "end of the scale")?.ok_or(
                    "linear scaling needs Raw Low, Raw High, Scaled Low and Scaled High".to_owned(),
                )
            });
            let (raw_low, low) = (raw_low?, low?);
            scale = (high? - low) / (raw_high? - raw_low);
            // What rounding leaves of a zero is no offset.
            offset = Some(low - raw_low * scale)
                .filter(|offset| offset.abs() > scale.abs() * 1e-6)
                .unwrap_or(0.0);
            if self.get(Role::Negate) == Some("1") {
                (scale, offset) = (-scale, -offset);
            }
        }
        point.scaling = Scaling::new(scale, offset)?;
        point.unit = unit.to_owned();
        // With a scale, a list does not say whether its limits are raw; a wrong guess is a false alarm.
        let limit = |role| self.get(role).and_then(whole_number);
        let (least, most) = point.kind.span();
        let is_raw = point.scaling == Scaling::default() && point.kind.is_whole_number();
        point.range = limit(Role::Min)
            .zip(limit(Role::Max))
            .filter(|&(min, max)| is_raw && least <= min && min < max && max <= most);
        Ok(())
    }

    /// Sets the choices or the flags.
    fn meanings(self, point: &mut Point) -> Result<(), String> {
        let listed = self.read(
            Role::Choices,
            "a list of choices, such as `0=Off; 1=On`",
            choices,
        )?;
        let Some(mut listed) = listed.or_else(|| self.get(Role::Values).and_then(choices)) else {
            return Ok(());
        };
        let mut numbers: Vec<i64> = listed.entries.iter().map(|entry| entry.0).collect();
        numbers.sort_unstable();
        if let Some(pair) = numbers.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(format!("the choices name {} twice", pair[0]));
        }
        if listed.of_bits {
            return point.set_flags(listed.entries);
        }
        let (least, most) = point.kind.span();
        for (raw, _) in &mut listed.entries {
            // Lists write a signed register's codes as they look on the wire: 0x8000.
            if least < 0 && most < i64::MAX && (most + 1..=most - least).contains(raw) {
                *raw += 2 * least;
            }
            if point.kind == Type::Text
                || point.kind != Type::Bool
                    && !(least..=most).contains(raw)
                    && point.kind.is_whole_number()
            {
                return Err(format!(
                    "a {} cannot hold the choice {raw}",
                    point.kind.name()
                ));
            }
        }
        point.choices = listed.entries;
        Ok(())
    }
}

fn repeat(point: &mut Point, count: u32, cells_each: u32) -> Result<u32, String> {
    if !(1..=MAX_REPEAT).contains(&count) {
        return Err(format!(
            "an array of {count} is not within the limit of 1 to {MAX_REPEAT} items"
        ));
    }
    point.repeat = (count > 1).then_some(count);
    Ok(count * cells_each)
}

/// `3`, `bit 3`, `8-11` or `11..8`.
fn bits(cell: &str) -> Option<(u32, u32)> {
    let cell = cell.trim_start_matches(|c: char| c.is_alphabetic() || c == ' ');
    let (first, last) = cell
        .split_once("..")
        .or_else(|| cell.split_once(['-', ':', '~', '–']))
        .unwrap_or((cell, cell));
    let (first, last) = (count(first.trim())?, count(last.trim())?);
    Some((first.min(last), first.max(last)))
}
