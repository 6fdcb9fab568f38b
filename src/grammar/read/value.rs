//! From a point's bytes, low byte first, to its value.

use std::io::Write;

use crate::grammar::model::{Count, Kind, Point, Reading};
use crate::record::value::{Raw, Series};
use crate::record::{Decimal, Value};

fn unsigned(bytes: &[u8]) -> u64 {
    (bytes.iter().rev()).fold(0, |number, &byte| number << 8 | u64::from(byte))
}

pub(super) fn sign_extended(number: u64, width: u32) -> i64 {
    let spare = 64 - width.clamp(1, 64);
    (number << spare).cast_signed() >> spare
}

fn digits(text: &[u8], radix: u32) -> Option<i64> {
    let (sign, text) = match text.trim_ascii_start() {
        [b'-', rest @ ..] => (-1, rest),
        [b'+', rest @ ..] => (1, rest),
        other => (1, other),
    };
    text.first()?;
    let number = text.iter().try_fold(0i64, |number, &digit| {
        let digit = char::from(digit).to_digit(radix)?;
        number.checked_mul(radix.into())?.checked_add(digit.into())
    });
    Some(sign * number?)
}

/// One item as a whole number, before any bits are taken from it.
pub(super) fn whole_number(point: &Point, bytes: &[u8]) -> Option<i64> {
    let binary = || match point.big_endian {
        true => unsigned(bytes).swap_bytes() >> (64 - 8 * bytes.len().clamp(1, 8)),
        false => unsigned(bytes),
    };
    match point.kind {
        Kind::Unsigned | Kind::Bool | Kind::Float => Some(binary().cast_signed()),
        Kind::Signed => {
            // A byte that has a register to itself may or may not fill it with its sign.
            let number = binary();
            let len = if number <= 0xFF {
                point.size
            } else {
                bytes.len()
            };
            Some(sign_extended(number, len as u32 * 8))
        }
        Kind::Bcd => {
            let number = binary();
            let mut nibbles = (0..point.size * 2)
                .rev()
                .map(|at| (number >> (4 * at) & 15) as i64);
            nibbles.try_fold(0, |sum, digit| (digit < 10).then_some(sum * 10 + digit))
        }
        Kind::Digits(radix) => digits(bytes, radix),
        Kind::Text | Kind::Bytes => None,
    }
}

/// The part of a whole number that belongs to a point.
#[inline]
pub(super) fn own_bits(point: &Point, number: i64) -> i64 {
    match point.bits {
        Some(run) if point.kind == Kind::Signed => {
            sign_extended(run.take(number.cast_unsigned()), run.width)
        }
        Some(run) => run.take(number.cast_unsigned()).cast_signed(),
        None => number,
    }
}

/// The `f64` that prints as this `f32` does, so that 77.5146 does not become 77.51460266.
fn widened(single: f32) -> f64 {
    let mut buffer = std::io::Cursor::new([0; 24]);
    let shortest = write!(buffer, "{single:e}").ok().and_then(|()| {
        let text = &buffer.get_ref()[..buffer.position() as usize];
        str::from_utf8(text).ok()?.parse().ok()
    });
    shortest.unwrap_or(single.into())
}

/// UTF-8 if it is that, else a character for each byte, without padding.
pub(super) fn text(bytes: &[u8]) -> Box<str> {
    let end = bytes.iter().rposition(|&byte| byte != 0 && byte != b' ');
    let bytes = &bytes[..end.map_or(0, |last| last + 1)];
    match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    }
}

fn series(reading: &Reading, bytes: &[u8]) -> Option<Raw> {
    let point = &*reading.point;
    let mut items = Vec::with_capacity(bytes.len() / point.size);
    for item in bytes.chunks_exact(point.size) {
        items.push(own_bits(point, whole_number(point, item)?) as i32);
    }
    Some(Raw::Series(Box::new(Series {
        items,
        scale: point.scale,
        angles: point.angles,
        special: reading.special.clone(),
    })))
}

/// Data that does not spell what its type promises stays text or bytes.
pub(super) fn raw(reading: &Reading, bytes: &[u8]) -> Raw {
    let point = &*reading.point;
    let number = || whole_number(point, bytes);
    let read = match point.kind {
        _ if point.count != Count::One => series(reading, bytes),
        Kind::Text if point.counted => bytes
            .split_first()
            .map(|(&len, rest)| Raw::Text(text(rest.get(..len.into()).unwrap_or(rest)))),
        Kind::Float if point.size == 4 => {
            number().map(|bits| Raw::Float(widened(f32::from_bits(bits as u32))))
        }
        Kind::Float => number().map(|bits| Raw::Float(f64::from_bits(bits.cast_unsigned()))),
        _ => number().map(|number| match own_bits(point, number) {
            // The upper half of u64 stays exact as digits.
            huge if huge < 0 && point.kind == Kind::Unsigned && point.is_quantity() => {
                Raw::Text(huge.cast_unsigned().to_string().into())
            }
            number => Raw::Int(number),
        }),
    };
    read.unwrap_or_else(|| match point.kind {
        Kind::Text => Raw::Text(text(bytes)),
        Kind::Digits(_) => Raw::Text(bytes.iter().copied().map(char::from).collect()),
        _ => Raw::Bytes(bytes.into()),
    })
}

/// Sets what a value's raw reading means: its text, its flags or its quantity.
pub(super) fn interpret(reading: &Reading, value: &mut Value) {
    let point = &*reading.point;
    (value.text, value.flags, value.quantity) = (None, None, None);
    match (point.code(&value.raw), &value.raw) {
        (Some(code), _) => value.text = Some(code.text.clone()),
        (None, Raw::Int(_)) if reading.flags.is_some() => value.flags = reading.flags.clone(),
        (None, Raw::Int(number)) if point.shown_in_hex => {
            let offset = point
                .offset
                .and_then(|offset| offset.in_steps_of(Decimal::ONE));
            let shown = number.wrapping_add(offset.unwrap_or(0));
            value.text = Some(format!("{shown:02X}").into());
        }
        (None, _) if !point.is_quantity() => {}
        (None, Raw::Int(number)) => value.quantity = Some(point.quantity(*number)),
        (None, Raw::Float(number)) => {
            let quantity = point.float_quantity(*number);
            value.quantity = quantity.to_f64().is_finite().then_some(quantity);
        }
        (None, Raw::Text(digits)) if point.kind == Kind::Unsigned => {
            value.quantity = digits.parse().ok().map(|huge| point.float_quantity(huge));
        }
        (None, _) => {}
    }
}
