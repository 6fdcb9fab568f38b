//! A point: how one value is spelled, and what it means.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use crate::record::value::{Angles, Flag, Label, Quantity, Raw, Special};
use crate::record::{Decimal, Mode, Severity};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    #[default]
    Unsigned,
    Signed,
    Float,
    Bcd,
    Bool,
    Text,
    Bytes,
    /// A number in ASCII digits of this radix.
    Digits(u32),
}

/// Each type's name, kind and size. A size of 0 is the point's to give.
pub(crate) const TYPES: [(&str, Kind, usize); 17] = [
    ("u8", Kind::Unsigned, 1),
    ("i8", Kind::Signed, 1),
    ("u16", Kind::Unsigned, 2),
    ("i16", Kind::Signed, 2),
    ("u32", Kind::Unsigned, 4),
    ("i32", Kind::Signed, 4),
    ("u64", Kind::Unsigned, 8),
    ("i64", Kind::Signed, 8),
    ("f32", Kind::Float, 4),
    ("f64", Kind::Float, 8),
    ("bcd16", Kind::Bcd, 2),
    ("bcd32", Kind::Bcd, 4),
    ("bool", Kind::Bool, 0),
    ("text", Kind::Text, 0),
    ("bytes", Kind::Bytes, 0),
    ("hex", Kind::Digits(16), 0),
    ("decimal", Kind::Digits(10), 0),
];

/// What a `bool` reads as, unless it has choices of its own.
pub(crate) const OFF_AND_ON: [&str; 2] = ["off", "on"];

impl Kind {
    /// Whether it is a number in binary, whose bytes have an order.
    pub fn is_binary(self) -> bool {
        !matches!(self, Self::Text | Self::Bytes | Self::Digits(_))
    }
}

/// How many items a point has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Count {
    #[default]
    One,
    Array(usize),
    /// An array of as many as the data holds.
    Rest,
}

/// Where an item ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Ending {
    #[default]
    AtSize,
    WithData,
    /// Before this byte.
    At(u8),
}

/// Bits `low` to `low + width - 1` of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BitRun {
    pub low: u32,
    pub width: u32,
}

impl BitRun {
    pub fn take(self, number: u64) -> u64 {
        number >> self.low & (u64::MAX >> (64 - self.width))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rights {
    Read,
    Write,
    Both,
}

pub(crate) const RIGHTS: [(&str, Rights); 3] = [
    ("r", Rights::Read),
    ("w", Rights::Write),
    ("rw", Rights::Both),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Save,
    Reload,
    Selector,
    /// A mailbox's count of commands.
    Counter,
}

/// What a choice, a special value or an error code matches.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Pattern {
    Numbers(RangeInclusive<i64>),
    Text(String),
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Numbers(span) if span.start() == span.end() => write!(f, "{}", span.start()),
            Self::Numbers(span) => write!(f, "{}..{}", span.start(), span.end()),
            Self::Text(text) => f.write_str(text),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Code {
    pub pattern: Pattern,
    pub text: Arc<str>,
    pub hint: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Alarm {
    /// Empty for any value but 0.
    pub on: Vec<RangeInclusive<i64>>,
    pub severity: Severity,
    pub hint: String,
}

impl Alarm {
    pub fn is_raised_by(&self, raw: i64) -> bool {
        match self.on.as_slice() {
            [] => raw != 0,
            spans => spans.iter().any(|span| span.contains(&raw)),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Point {
    pub key: String,
    pub name: String,
    pub note: String,
    pub main: bool,
    /// The variants for which it holds. Empty for all that may be in use.
    pub variants: Vec<String>,

    pub kind: Kind,
    /// The bytes of one item.
    pub size: usize,
    pub ending: Ending,
    /// Its first byte is its length.
    pub counted: bool,
    pub count: Count,
    pub bits: Option<BitRun>,
    pub modbus_low_word_first: bool,
    pub modbus_low_byte_first: bool,
    pub big_endian: bool,

    pub scale: Option<Decimal>,
    pub offset: Option<Decimal>,
    pub unit: Option<String>,
    pub shown_in_hex: bool,
    pub angles: Option<Angles>,
    pub ranges: Vec<RangeInclusive<f64>>,
    pub choices: Vec<Code>,
    pub special: Vec<Code>,
    pub flags: Vec<Arc<Point>>,
    /// The bits of its flags that have alarms, unless a clear bit can raise one.
    pub alarm_bits: Option<u64>,
    pub groups: Vec<Arc<Point>>,

    pub rights: Option<Rights>,
    pub stored: bool,
    pub role: Option<Role>,
    pub selected: bool,
    pub alarm: Option<Alarm>,
    /// The variant, by position, that each reading puts the device in.
    pub sets_variant: Vec<(Pattern, u8)>,
    /// For the value that names a command: the least time until its reply is fetched.
    pub wait: Option<Duration>,
    /// It names a command.
    pub is_command: bool,
}

impl Point {
    pub fn type_name(&self) -> &'static str {
        let mut types = TYPES.iter();
        (types.find(|&&(_, kind, size)| kind == self.kind && (size == 0 || size == self.size)))
            .map_or("", |found| found.0)
    }

    /// Its bytes, unless the data decides.
    pub fn fixed_len(&self) -> Option<usize> {
        match (self.ending, self.count) {
            (Ending::AtSize, Count::One) => Some(self.size),
            (Ending::AtSize, Count::Array(count)) => Some(self.size * count),
            _ => None,
        }
    }

    /// Whether a part of it means something on its own.
    pub fn is_divisible(&self) -> bool {
        self.count != Count::One || matches!(self.kind, Kind::Text | Kind::Bytes)
    }

    /// Whether it is a bit that reads just `off` or `on`.
    pub fn is_plain_switch(&self) -> bool {
        self.kind == Kind::Bool && self.choices.iter().map(|code| &*code.text).eq(OFF_AND_ON)
    }

    pub fn permits(&self, mode: Mode) -> bool {
        !matches!(
            (self.rights, mode),
            (Some(Rights::Read), Mode::Write) | (Some(Rights::Write), Mode::Read)
        )
    }

    /// Whether a number that is no code is a measurement.
    pub fn is_quantity(&self) -> bool {
        let plain = self.flags.is_empty() && self.groups.is_empty() && self.kind != Kind::Bool;
        plain && (self.choices.is_empty() || !self.ranges.is_empty())
    }

    #[inline]
    pub fn matches(&self, pattern: &Pattern, raw: &Raw) -> bool {
        match (pattern, raw) {
            (Pattern::Numbers(span), Raw::Int(number)) => span.contains(number),
            (Pattern::Numbers(span), Raw::Float(number)) => {
                number.fract() == 0.0 && span.contains(&(*number as i64))
            }
            (Pattern::Text(wanted), Raw::Text(text)) if self.kind == Kind::Text => {
                **text == *wanted.trim_end_matches([' ', '\0'])
            }
            (Pattern::Text(start), Raw::Text(text)) => text.starts_with(start.as_str()),
            _ => false,
        }
    }

    /// The special value or choice that a reading is.
    #[inline]
    pub fn code(&self, raw: &Raw) -> Option<&Code> {
        (self.special.iter().chain(&self.choices)).find(|code| self.matches(&code.pattern, raw))
    }

    /// False only if a reading raises neither its own alarm nor one of its flags'.
    #[inline]
    pub fn may_raise_alarm(&self, raw: i64) -> bool {
        self.alarm_bits
            .is_none_or(|bits| raw.cast_unsigned() & bits != 0)
            || self
                .alarm
                .as_ref()
                .is_some_and(|alarm| alarm.is_raised_by(raw))
    }

    pub fn allows(&self, raw: &Raw) -> bool {
        let in_range = |number: f64| self.ranges.iter().any(|range| range.contains(&number));
        let fits = match raw {
            _ if self.ranges.is_empty() && self.choices.is_empty() => true,
            Raw::Int(number) => in_range(*number as f64),
            Raw::Float(number) => in_range(*number),
            Raw::Series(series) => series.measured().all(|(_, item)| in_range(item.into())),
            Raw::Text(_) | Raw::Bytes(_) => false,
        };
        fits || self.code(raw).is_some()
    }

    #[inline(always)]
    pub fn quantity(&self, raw: i64) -> Quantity {
        let scaled = Decimal::new(raw, 0).times(self.scale.unwrap_or(Decimal::ONE));
        let exact = match self.offset {
            Some(offset) => scaled.and_then(|scaled| scaled.plus(offset)),
            None => scaled,
        };
        exact.map_or_else(|| self.float_quantity(raw as f64), Quantity::Exact)
    }

    pub fn float_quantity(&self, raw: f64) -> Quantity {
        // Dividing by a power of ten rounds once; multiplying by 0.1 would round twice.
        let scaled = self.scale.map_or(raw, |scale| {
            raw * scale.units as f64 / 10f64.powi(scale.places.into())
        });
        Quantity::Float(scaled + self.offset.map_or(0.0, Decimal::to_f64))
    }

    /// The ranges in the point's unit, such as `1 to 100 ms`.
    pub fn range_text(&self) -> String {
        let bound = |raw: f64| match raw.fract() == 0.0 && raw.abs() < 1e18 {
            true => self.quantity(raw as i64),
            false => self.float_quantity(raw),
        };
        let spans = self
            .ranges
            .iter()
            .map(|range| match range.start() == range.end() {
                true => bound(*range.start()).to_string(),
                false => format!("{} to {}", bound(*range.start()), bound(*range.end())),
            });
        let spans = spans.collect::<Vec<_>>().join(" or ");
        match &self.unit {
            Some(unit) if !spans.is_empty() => format!("{spans} {unit}"),
            _ => spans,
        }
    }

    /// All that may be written, for a message.
    pub fn allowed_text(&self) -> String {
        let choices = self.choices.iter();
        let mut parts: Vec<_> = choices
            .map(|code| format!("{} ({})", code.pattern, code.text))
            .collect();
        parts.extend(Some(self.range_text()).filter(|text| !text.is_empty()));
        parts.join(", ")
    }

    pub fn special_items(&self) -> Arc<[Special]> {
        let special = self.special.iter().filter_map(|code| match &code.pattern {
            Pattern::Numbers(raw) => Some(Special {
                raw: raw.clone(),
                text: code.text.clone(),
            }),
            Pattern::Text(_) => None,
        });
        special.collect()
    }

    /// Reorders register data, given as words with the low byte first, into items that each have
    /// their low byte first. Doing it twice restores the data.
    pub fn arrange_modbus(&self, bytes: &mut [u8]) {
        let is_number = self.kind.is_binary() && (self.size > 1 || self.count == Count::One);
        if is_number && !self.modbus_low_word_first && self.size > 2 {
            for item in bytes.chunks_exact_mut(self.size) {
                item.as_chunks_mut::<2>().0.reverse();
            }
        }
        if is_number == self.modbus_low_byte_first {
            (bytes.as_chunks_mut::<2>().0.iter_mut()).for_each(|word| word.reverse());
        }
    }
}

/// The commonest spellings of a value, which are read without asking the point.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Integer {
    U8,
    U16,
    I16,
    U32,
    I32,
}

impl Integer {
    pub fn of(point: &Point) -> Option<Self> {
        match (point.kind, point.size) {
            _ if point.count != Count::One || point.big_endian => None,
            (Kind::Unsigned | Kind::Bool, 1) => Some(Self::U8),
            (Kind::Unsigned | Kind::Bool, 2) => Some(Self::U16),
            (Kind::Signed, 2) => Some(Self::I16),
            (Kind::Unsigned | Kind::Bool, 4) => Some(Self::U32),
            (Kind::Signed, 4) => Some(Self::I32),
            _ => None,
        }
    }

    /// `None` unless `bytes`, low byte first, are just as many as it has.
    #[inline]
    pub fn read(self, bytes: &[u8]) -> Option<i64> {
        Some(match self {
            Self::U8 => u8::from_le_bytes(bytes.try_into().ok()?).into(),
            Self::U16 => u16::from_le_bytes(bytes.try_into().ok()?).into(),
            Self::I16 => i16::from_le_bytes(bytes.try_into().ok()?).into(),
            Self::U32 => u32::from_le_bytes(bytes.try_into().ok()?).into(),
            Self::I32 => i32::from_le_bytes(bytes.try_into().ok()?).into(),
        })
    }
}

/// A point in one place, with all that its values share.
#[derive(Clone, Debug)]
pub(crate) struct Reading {
    pub point: Arc<Point>,
    pub label: Arc<Label>,
    pub integer: Option<Integer>,
    pub flags: Option<Arc<[Flag]>>,
    pub special: Arc<[Special]>,
    pub groups: Vec<Reading>,
}
