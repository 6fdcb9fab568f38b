//! An EDS file's parameters, and the CIP paths that it spells in hex.

use super::syntax::Entry;
use crate::grammar::import::point::{Access, Point, Scaling, Type};
use crate::record::CipPath;

// The fields of `ParamN`.
const LINK_PATH: usize = 2;
const DESCRIPTOR: usize = 3;
const DATA_TYPE: usize = 4;
const DATA_SIZE: usize = 5;
pub(super) const NAME: usize = 6;
const UNITS: usize = 7;
const HELP: usize = 8;
const MINIMUM: usize = 9;
const MAXIMUM: usize = 10;
const MULTIPLIER: usize = 12;
const DIVISOR: usize = 13;
const BASE: usize = 14;
const OFFSET: usize = 15;
const DECIMAL_PLACES: usize = 20;

// The bits of its descriptor.
const SCALED: i64 = 1 << 2;
const SCALE_IS_LINKED: i64 = 1 << 3;
const READ_ONLY: i64 = 1 << 4;
const EXTENDED_PRECISION: i64 = 1 << 6;

const SHORT_STRING: i64 = 0xDA;

/// The kinds of logical segment, by their first byte less its size bits.
pub(super) const CLASS: u8 = 0x20;
pub(super) const INSTANCE: u8 = 0x24;
pub(super) const CONNECTION_POINT: u8 = 0x2C;
const ATTRIBUTE: u8 = 0x30;

/// The logical segments of `20 04 24 64 30 03`, up to one of another kind.
pub(super) fn segments(path: &str) -> Vec<(u8, u32)> {
    let bytes: Vec<u8> = path
        .split_whitespace()
        .map_while(|byte| u8::from_str_radix(byte, 16).ok())
        .collect();
    let (mut rest, mut segments) = (bytes.as_slice(), Vec::new());
    while let Some(&first @ 0x20..=0x3F) = rest.first() {
        let (value, after) = match (first & 3, &rest[1..]) {
            (0, [value, after @ ..]) => (u32::from(*value), after),
            (1, [0, low, high, after @ ..] | [low, high, after @ ..]) => {
                (u16::from_le_bytes([*low, *high]).into(), after)
            }
            _ => break,
        };
        segments.push((first & !3, value));
        rest = after;
    }
    segments
}

pub(super) fn link_path(entry: &Entry) -> Option<CipPath> {
    match segments(entry.text(LINK_PATH))[..] {
        [(CLASS, class), (INSTANCE, instance), (ATTRIBUTE, attribute)] => Some(CipPath {
            class,
            instance,
            attribute,
        }),
        _ => None,
    }
}

fn type_of(code: i64) -> Type {
    match code {
        0xC1 => Type::Bool,
        0xC2 => Type::I8,
        0xC3 | 0xD8 => Type::I16,
        0xC4 | 0xCC | 0xD6 | 0xDB => Type::I32,
        0xC5 | 0xD7 => Type::I64,
        0xC6 | 0xD1 => Type::U8,
        0xC7 | 0xD2 | 0xDD => Type::U16,
        0xC8 | 0xD3 => Type::U32,
        0xC9 | 0xD4 => Type::U64,
        0xCA => Type::F32,
        0xCB => Type::F64,
        SHORT_STRING => Type::Text,
        _ => Type::Bytes,
    }
}

/// All but the point's key and its address. `names` is its `EnumN`, if it has one.
pub(super) fn point(entry: &Entry, names: Option<&Entry>) -> Result<Point, String> {
    let code = entry
        .number(DATA_TYPE)
        .ok_or("the parameter has no data type")?;
    let descriptor = entry.number(DESCRIPTOR).unwrap_or(0);
    let mut point = Point {
        name: entry.text(NAME).to_owned(),
        note: entry.text(HELP).to_owned(),
        kind: type_of(code),
        counted: code == SHORT_STRING,
        access: Some(if descriptor & READ_ONLY == 0 {
            Access::Both
        } else {
            Access::Read
        }),
        ..Point::default()
    };
    if point.kind.bits().is_none() {
        // A string's size is that of one character, and its maximum is its length.
        let length = entry
            .number(MAXIMUM)
            .filter(|_| point.counted)
            .map(|length| length.saturating_add(1));
        let size = length
            .or(entry.number(DATA_SIZE).filter(|_| !point.counted))
            .unwrap_or(256);
        point.size = Some(
            u16::try_from(size)
                .ok()
                .filter(|&size| size > 0)
                .ok_or("the parameter's size is not from 1 to 65535")?
                .into(),
        );
        return Ok(point);
    }
    // A scale that follows other parameters is not known, so the raw number gets no unit.
    if descriptor & SCALE_IS_LINKED == 0 && point.kind != Type::Bool {
        point.unit = entry.text(UNITS).to_owned();
        if descriptor & (SCALED | EXTENDED_PRECISION) != 0 {
            let factor = |field| {
                entry
                    .number(field)
                    .filter(|&factor| factor != 0)
                    .unwrap_or(1) as f64
            };
            let places = entry
                .number(DECIMAL_PLACES)
                .filter(|_| descriptor & EXTENDED_PRECISION != 0);
            let scale = factor(MULTIPLIER) * factor(BASE)
                / factor(DIVISOR)
                / 10f64.powf(places.unwrap_or(0) as f64);
            point.scaling = Scaling::new(scale, entry.number(OFFSET).unwrap_or(0) as f64 * scale)?;
        }
    }
    let mut named: Vec<(i64, String)> = (names.into_iter())
        .flat_map(|names| {
            (0..names.len())
                .step_by(2)
                .filter_map(|field| Some((names.number(field)?, names.text(field + 1).to_owned())))
        })
        .collect();
    named.sort_by_key(|(number, _)| *number);
    named.dedup_by_key(|(number, _)| *number);
    if matches!(code, 0xD1..=0xD4) {
        point.set_flags(named)?;
        return Ok(point);
    }
    point.choices = named;
    let (least, most) = point.kind.span();
    let range = (
        entry.number(MINIMUM).unwrap_or(least),
        entry.number(MAXIMUM).unwrap_or(most),
    );
    let narrows =
        range != (least, most) && least <= range.0 && range.0 < range.1 && range.1 <= most;
    point.range = Some(range).filter(|_| narrows && point.kind.is_whole_number());
    Ok(point)
}
