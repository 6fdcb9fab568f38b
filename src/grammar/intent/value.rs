//! From a value as a person types it to a point's bytes.

use crate::grammar::document::{parse_integer, unknown_name};
use crate::grammar::model::{Count, Ending, Kind, Pattern, Point};
use crate::record::Decimal;
use crate::record::printable::did_you_mean;
use crate::record::value::Raw;

/// Units that convert by a power of ten: what they measure, and their places below the base unit.
const UNITS: [(&str, &str, u8); 11] = [
    ("m", "length", 0),
    ("cm", "length", 2),
    ("mm", "length", 3),
    ("um", "length", 6),
    ("\u{B5}m", "length", 6),
    ("\u{3BC}m", "length", 6),
    ("s", "time", 0),
    ("ms", "time", 3),
    ("us", "time", 6),
    ("\u{B5}s", "time", 6),
    ("\u{3BC}s", "time", 6),
];

/// Why a value cannot be written, to follow the point's key.
type Result<T> = std::result::Result<T, String>;

fn converted(number: Decimal, from: &str, to: &str) -> Option<Decimal> {
    if from.is_empty() || from == to {
        return Some(number);
    }
    let [from, to] = [from, to].map(|name| UNITS.iter().find(|unit| unit.0 == name));
    let (from, to) = from.zip(to).filter(|(from, to)| from.1 == to.1)?;
    number.times(Decimal::new(10i64.pow(to.2.into()), from.2))
}

fn without_spaces(text: &str) -> String {
    let text = text
        .chars()
        .filter(|c| !c.is_whitespace() && !"_-".contains(*c));
    text.flat_map(char::to_lowercase)
        .collect::<String>()
        .replace(['\u{B5}', '\u{3BC}'], "u")
}

/// The raw value of the choice or special value that `typed` names.
fn named(point: &Point, typed: &str) -> Option<Raw> {
    let mut codes = point.choices.iter().chain(&point.special);
    let exact = codes
        .clone()
        .find(|code| code.text.eq_ignore_ascii_case(typed));
    let loosely = Some(without_spaces(typed)).filter(|_| Decimal::parse(typed).is_none());
    let code = exact.or_else(|| codes.find(|code| Some(without_spaces(&code.text)) == loosely))?;
    Some(match &code.pattern {
        Pattern::Numbers(span) => Raw::Int(*span.start()),
        Pattern::Text(text) => Raw::Text(text.as_str().into()),
    })
}

/// `ready+overheated`, with groups as `mode:peak`.
fn bit_field(point: &Point, typed: &str) -> Result<i64> {
    typed
        .split(['+', ','])
        .map(str::trim)
        .try_fold(0, |bits, term| {
            let (key, setting) = term.split_once(':').unwrap_or((term, "1"));
            let mut parts = point.flags.iter().chain(&point.groups);
            let keys = parts.clone().map(|part| part.key.as_str());
            let part = (parts.find(|part| part.key == key))
                .ok_or_else(|| unknown_name("flag", key, keys))?;
            match (raw(part, setting)?, part.bits) {
                (Raw::Int(number), Some(run)) => {
                    Ok(bits
                        | (run.take(number.cast_unsigned() << run.low) << run.low).cast_signed())
                }
                _ => Err(format!("`{setting}` is not a whole number")),
            }
        })
}

fn number(point: &Point, typed: &str) -> Result<Raw> {
    let is_plain = point.scale.is_none() && point.offset.is_none();
    if let Some(raw) = parse_integer(typed).filter(|_| is_plain || !point.is_quantity()) {
        return Ok(Raw::Int(raw));
    }
    if !point.flags.is_empty() || !point.groups.is_empty() {
        return bit_field(point, typed).map(Raw::Int);
    }
    if !point.is_quantity() {
        let near = did_you_mean(typed, point.choices.iter().map(|choice| &*choice.text));
        return Err(format!(
            "`{typed}` is not a choice{near}; it may be {}",
            point.allowed_text()
        ));
    }
    let mut splits = typed
        .char_indices()
        .map(|(at, c)| typed.split_at(at + c.len_utf8()))
        .rev();
    let (number, unit) = (splits
        .find_map(|(number, unit)| Some((Decimal::parse(number)?, unit.trim()))))
    .ok_or_else(|| format!("`{typed}` is not a number"))?;
    let own_unit = point.unit.as_deref().unwrap_or_default();
    let number = converted(number, unit, own_unit).ok_or_else(|| match own_unit {
        _ if unit.starts_with(',') => format!("`{typed}` needs a decimal point, not a comma"),
        "" => format!("it is a plain number, with no `{unit}`"),
        _ => format!("it is in {own_unit}, not `{unit}`"),
    })?;
    let (scale, offset) = (
        point.scale.unwrap_or(Decimal::ONE),
        point.offset.unwrap_or(Decimal::new(0, 0)),
    );
    let steps = (number.to_f64() - offset.to_f64()) / scale.to_f64();
    if point.kind == Kind::Float {
        return Ok(Raw::Float(steps));
    }
    let exact = (offset.times(Decimal::new(-1, 0)))
        .and_then(|minus_offset| number.plus(minus_offset)?.in_steps_of(scale));
    exact.map(Raw::Int).ok_or_else(|| match steps.abs() < i64::MAX as f64 {
        true => {
            let nearest = point.quantity(steps.round() as i64);
            format!("{typed} is not a whole number of steps of {scale}; the nearest is {nearest}{own_unit}")
        }
        false => format!("{typed} is too large"),
    })
}

/// The raw values that one item has room for.
fn capacity(point: &Point) -> (i128, i128) {
    let bits = point.bits.map_or(point.size as u32 * 8, |run| run.width);
    let digits = if point.size == 0 {
        15
    } else {
        point.size as u32
    };
    match point.kind {
        Kind::Signed => (-(1 << (bits - 1)), (1 << (bits - 1)) - 1),
        Kind::Bcd => (0, 10i128.pow(digits * 2) - 1),
        Kind::Digits(radix) => (0, i128::from(radix).pow(digits) - 1),
        _ => (0, (1 << bits) - 1),
    }
}

/// The raw value of one item, if the point allows it.
pub(super) fn raw(point: &Point, typed: &str) -> Result<Raw> {
    let raw = match (named(point, typed.trim()), point.kind) {
        (Some(raw), _) => return Ok(raw),
        (None, Kind::Text) => Raw::Text(typed.into()),
        (None, Kind::Bytes) => const_hex::decode(typed.replace(' ', ""))
            .map(|bytes| Raw::Bytes(bytes.into()))
            .map_err(|_| format!("`{typed}` is not pairs of hex digits"))?,
        (None, _) => number(point, typed.trim())?,
    };
    if !point.allows(&raw) {
        return Err(format!(
            "{typed} is out of range; it may be {}",
            point.allowed_text()
        ));
    }
    if let Raw::Int(number) = raw
        && point.kind != Kind::Float
        && let (low, high) = capacity(point)
        && !(low..=high).contains(&number.into())
    {
        let [low, high] =
            [low, high].map(|bound| point.quantity(i64::try_from(bound).unwrap_or(i64::MAX)));
        return Err(format!(
            "{typed} is out of range; there is room for {low} to {high}"
        ));
    }
    Ok(raw)
}

fn padded(point: &Point, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    if point.counted {
        let len = u8::try_from(bytes.len()).map_err(|_| "it holds at most 255 bytes")?;
        bytes.insert(0, len);
    }
    match point.ending {
        Ending::AtSize if bytes.len() > point.size => {
            return Err(format!(
                "it holds {} bytes, not {}",
                point.size,
                bytes.len()
            ));
        }
        Ending::AtSize => bytes.resize(point.size, 0),
        Ending::At(end) => bytes.push(end),
        Ending::WithData => {}
    }
    Ok(bytes)
}

fn item(point: &Point, typed: &str) -> Result<Vec<u8>> {
    let size = point.size;
    let float = |number: f64| match size {
        4 if !(number as f32).is_finite() => Err(format!("{typed} is too large for f32")),
        4 => Ok(u64::from((number as f32).to_bits())),
        _ => Ok(number.to_bits()),
    };
    let placed = |number: i64| match point.bits {
        Some(run) => run.take(number.cast_unsigned() << run.low) << run.low,
        None => number.cast_unsigned(),
    };
    let binary = match (raw(point, typed)?, point.kind) {
        (Raw::Text(text), _) => return padded(point, text.as_bytes().to_vec()),
        (Raw::Bytes(bytes), _) => return padded(point, bytes.into()),
        (Raw::Int(number), Kind::Digits(16)) => {
            return padded(point, format!("{:0size$X}", placed(number)).into());
        }
        (Raw::Int(number), Kind::Digits(_)) => {
            return padded(point, format!("{number:0size$}").into());
        }
        (Raw::Int(number), Kind::Bcd) => {
            u64::from_str_radix(&number.to_string(), 16).map_err(|_| "it cannot be negative")?
        }
        (Raw::Int(number), Kind::Float) => float(number as f64)?,
        (Raw::Float(number), _) => float(number)?,
        (Raw::Int(number), _) => placed(number),
        (Raw::Series(_), _) => 0,
    };
    let mut bytes: Vec<u8> = binary.to_le_bytes().into_iter().take(size).collect();
    if point.big_endian {
        bytes.reverse();
    }
    Ok(bytes)
}

/// A point's bytes, each number with its low byte first. An array's items are typed with commas.
pub(super) fn bytes(point: &Point, typed: &str) -> Result<Vec<u8>> {
    let given = typed.split(',').count();
    match point.count {
        Count::One => item(point, typed),
        Count::Array(count) if count != given => {
            Err(format!("it holds {count} items, not {given}"))
        }
        Count::Array(_) | Count::Rest => {
            let items = typed.split(',').map(|typed| item(point, typed));
            Ok(items.collect::<Result<Vec<_>>>()?.concat())
        }
    }
}
