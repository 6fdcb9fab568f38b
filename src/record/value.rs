//! A value in the device's own terms.

use std::fmt;
use std::sync::Arc;

use super::printable::{Printable, SpacedHex};
use super::{Decimal, Mode, Side, Span};

/// What a value is called. It is made once for each point and shared by its values.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Label {
    pub key: String,
    pub name: String,
    /// As the manual prints it for the protocol in use. Empty if it has none.
    pub address: String,
    pub unit: Option<String>,
    /// Worth a place on the one-line view when there is no room for every value.
    pub main: bool,
    /// A setting that the device keeps, as opposed to a measurement or an order.
    pub setting: bool,
    /// The variants for which this reading holds. Empty if it holds for all that may be in use.
    pub variants: Vec<String>,
    /// The position of its point in the grammar that named it.
    pub point: Option<u32>,
    /// For a part of an array or a text: the whole's name, and the position of the part's first item.
    pub part_of: Option<(String, usize)>,
}

impl Label {
    /// The name of the whole array, and the position in it of this one's first item.
    pub fn whole(&self) -> (&str, usize) {
        (self.part_of.as_ref()).map_or((&self.name, 0), |(name, first)| (name, *first))
    }

    pub fn new(key: &str, name: &str, address: &str, unit: Option<&str>) -> Arc<Self> {
        Arc::new(Self {
            key: key.to_owned(),
            name: name.to_owned(),
            address: address.to_owned(),
            unit: unit.map(str::to_owned),
            main: true,
            ..Self::default()
        })
    }
}

/// A value as the wire has it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Raw {
    Int(i64),
    Float(f64),
    Text(Box<str>),
    Bytes(Box<[u8]>),
    Series(Box<Series>),
}

/// A scan, a waveform or another array.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Series {
    pub items: Vec<i32>,
    /// What one step of an item is worth in the label's unit.
    pub scale: Option<Decimal>,
    pub angles: Option<Angles>,
    /// Items that are codes and not measurements.
    pub special: Arc<[Special]>,
}

/// Degrees, with 0 straight ahead.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Angles {
    pub first: f64,
    pub step: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Special {
    pub raw: std::ops::RangeInclusive<i64>,
    pub text: Arc<str>,
}

impl Series {
    /// The positions and items that are measurements.
    pub fn measured(&self) -> impl Iterator<Item = (usize, i32)> {
        let is_code = |item: i32| {
            self.special
                .iter()
                .any(|code| code.raw.contains(&item.into()))
        };
        (self.items.iter().copied().enumerate()).filter(move |&(_, item)| !is_code(item))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Exact(Decimal),
    Float(f64),
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exact(decimal) => write!(f, "{decimal}"),
            Self::Float(float) if float == 0.0 || (1e-7..1e16).contains(&float.abs()) => {
                write!(f, "{float}")
            }
            Self::Float(float) => write!(f, "{float:e}"),
        }
    }
}

impl Quantity {
    pub fn to_f64(self) -> f64 {
        match self {
            Self::Exact(decimal) => decimal.to_f64(),
            Self::Float(float) => float,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Flag {
    pub mask: u64,
    pub key: String,
    pub name: String,
}

/// Whom a value belongs to, on a device where a selector decides that.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    /// No selector applies.
    #[default]
    Device,
    /// The selector has not been seen.
    Unknown,
    Known(Arc<str>),
}

/// A named value that a transaction read or wrote.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Value {
    pub(crate) label: Arc<Label>,
    pub(crate) mode: Mode,
    pub(crate) raw: Raw,
    /// Absent for choices, bit fields, text and sentinels.
    pub(crate) quantity: Option<Quantity>,
    /// The meaning of a choice or a sentinel.
    pub(crate) text: Option<Arc<str>>,
    /// Every named bit of a bit field. See [`Value::set_flags`].
    pub(crate) flags: Option<Arc<[Flag]>>,
    pub(crate) target: Target,
    /// The bytes that hold it.
    pub(crate) side: Side,
    pub(crate) span: Span,
}

impl Value {
    pub(crate) fn new(label: Arc<Label>, mode: Mode, raw: Raw, side: Side, span: Span) -> Self {
        Self {
            label,
            mode,
            raw,
            quantity: None,
            text: None,
            flags: None,
            target: Target::Device,
            side,
            span,
        }
    }

    pub(crate) fn set_flags(&self) -> impl Iterator<Item = &Flag> {
        let bits = match self.raw {
            Raw::Int(bits) => bits.cast_unsigned(),
            _ => 0,
        };
        let flags = self.flags.as_deref().unwrap_or_default();
        flags.iter().filter(move |flag| bits & flag.mask != 0)
    }
}

/// The reading without its name, safe for a terminal: `7.4565 mm`, `alarm`,
/// `nearest 412 mm at -12.5°`, `1.5 mm (slave 3) (if hg-s)`.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_to(f)
    }
}

impl Value {
    /// As it displays, without the cost of a formatter.
    pub(crate) fn write_to(&self, f: &mut impl fmt::Write) -> fmt::Result {
        self.write_reading(f)?;
        match &self.target {
            Target::Device => {}
            Target::Unknown => f.write_str(" (target not known)")?,
            Target::Known(target) => write!(f, " ({})", Printable(target))?,
        }
        match self.label.variants.as_slice() {
            [] => Ok(()),
            variants => write!(f, " (if {})", Printable(&variants.join(" or "))),
        }
    }

    /// The reading alone, without whom and which variants it holds for.
    pub(crate) fn reading(&self) -> impl fmt::Display {
        fmt::from_fn(|f| self.write_reading(f))
    }

    fn write_reading<W: fmt::Write>(&self, f: &mut W) -> fmt::Result {
        let unit = |f: &mut W| match &self.label.unit {
            Some(unit) => f.write_char(' ').and_then(|()| Printable(unit).write_to(f)),
            None => Ok(()),
        };
        if let Some(text) = &self.text {
            return Printable(text).write_to(f);
        }
        if self.flags.is_some() {
            let names: Vec<&str> = self.set_flags().map(|flag| flag.name.as_str()).collect();
            return write!(f, "[{}]", Printable(&names.join(", ")));
        }
        match (self.quantity, &self.raw) {
            (Some(Quantity::Exact(number)), _) => number.write_text(f).and_then(|()| unit(f)),
            (Some(quantity), _) => write!(f, "{quantity}").and_then(|()| unit(f)),
            (None, Raw::Int(number)) => write!(f, "{number}"),
            (None, Raw::Float(float)) => write!(f, "{float}"),
            (None, Raw::Text(text)) => write!(f, "\"{}\"", Printable(text)),
            (None, Raw::Bytes(bytes)) => write!(f, "{}", SpacedHex(bytes)),
            (None, Raw::Series(series)) => {
                let nearest = series.measured().min_by_key(|&(_, item)| item);
                match (series.angles, nearest, &self.label.unit) {
                    (Some(angles), Some((at, item)), Some(_)) => {
                        let scale = series.scale.unwrap_or(Decimal::ONE);
                        let units = scale.units.saturating_mul(item.into());
                        write!(f, "nearest {}", Decimal::new(units, scale.places))?;
                        unit(f)?;
                        write!(f, " at {:.1}°", angles.first + angles.step * at as f64)
                    }
                    _ => write!(f, "{} points", series.items.len()),
                }
            }
        }
    }
}
