//! The two ways in which SLMP spells numbers and runs of points.

use std::borrow::Cow;

use nom::bytes::complete::take;
use nom::combinator::map_opt;
use nom::{IResult, Parser};

use crate::protocol::checksum::hex_number;
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{FieldSink, FieldValue, Span};

pub(super) type Parsed<'a, T> = IResult<&'a [u8], T, ()>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wire {
    /// Low byte first.
    Binary,
    /// Upper-case hex, high digit first.
    Ascii,
}

/// What one point of data is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unit {
    Bit,
    Word,
    DoubleWord,
}

impl Unit {
    pub fn key(self) -> &'static str {
        match self {
            Self::Bit => "bits",
            Self::Word => "words",
            Self::DoubleWord => "double_words",
        }
    }

    /// Rounded up, for a bit.
    pub fn bytes(self) -> usize {
        match self {
            Self::Bit => 1,
            Self::Word => 2,
            Self::DoubleWord => 4,
        }
    }
}

fn is_hex(digits: &[u8]) -> bool {
    (digits.iter()).all(|digit| matches!(digit, b'0'..=b'9' | b'A'..=b'F'))
}

impl Wire {
    /// How long a number of this many bytes is on the wire.
    pub fn size(self, bytes: usize) -> usize {
        match self {
            Self::Binary => bytes,
            Self::Ascii => bytes * 2,
        }
    }

    fn value(self, spelled: &[u8]) -> Option<u32> {
        match self {
            Self::Binary => Some(spelled.iter().rfold(0, |n, &byte| n << 8 | u32::from(byte))),
            Self::Ascii => hex_number(spelled).filter(|_| is_hex(spelled)),
        }
    }

    /// A number of one to four bytes.
    pub fn number(self, bytes: usize, input: &[u8]) -> Parsed<'_, u32> {
        map_opt(take(self.size(bytes)), |spelled| self.value(spelled)).parse(input)
    }

    /// Appends a number, or says that `key` is too large for its place.
    pub fn put(
        self,
        key: &str,
        number: usize,
        bytes: usize,
        frame: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let number = number as u64;
        let largest = (1 << (bytes * 8)) - 1;
        if number > largest {
            return Err(EncodeError(format!(
                "`{key}` is {number}, but SLMP has room for at most {largest}"
            )));
        }
        match self {
            Self::Binary => frame.extend(&number.to_le_bytes()[..bytes]),
            Self::Ascii => frame.extend(format!("{number:0width$X}", width = bytes * 2).bytes()),
        }
        Ok(())
    }

    /// How long `count` points are on the wire.
    pub fn points_size(self, unit: Unit, count: usize) -> usize {
        match (unit, self) {
            (Unit::Bit, Self::Binary) => count.div_ceil(2),
            (Unit::Bit, Self::Ascii) => count,
            _ => self.size(unit.bytes()) * count,
        }
    }

    /// Whether `data` is spelled as points of this unit must be.
    pub fn spells_points(self, unit: Unit, data: &[u8]) -> bool {
        match (unit, self) {
            (Unit::Bit, Self::Binary) => data.iter().all(|pair| pair & !0x11 == 0),
            (Unit::Bit, Self::Ascii) => data.iter().all(|bit| matches!(bit, b'0' | b'1')),
            (_, Self::Binary) => true,
            (_, Self::Ascii) => is_hex(data),
        }
    }

    /// The points in `data`. Binary bits come two a byte, so an odd count has a spare one.
    fn points(self, unit: Unit, data: &[u8]) -> Vec<u32> {
        match (unit, self) {
            (Unit::Bit, _) => (self.bits(data).into_iter().map(u32::from)).collect(),
            _ => (data.chunks_exact(self.size(unit.bytes())))
                .map(|point| self.value(point).unwrap_or(0))
                .collect(),
        }
    }

    fn bits(self, data: &[u8]) -> Vec<u8> {
        match self {
            Self::Binary => (data.iter().flat_map(|pair| [pair >> 4, pair & 0xF])).collect(),
            Self::Ascii => data.iter().map(|digit| digit & 1).collect(),
        }
    }

    /// Words low byte first, or bits one a byte.
    pub fn plain(self, unit: Unit, count: usize, data: &[u8]) -> Cow<'_, [u8]> {
        match (unit, self) {
            (Unit::Bit, _) => {
                let mut bits = self.bits(data);
                bits.truncate(count);
                bits.into()
            }
            (_, Self::Binary) => data.into(),
            (_, Self::Ascii) => (self.points(unit, data).into_iter())
                .flat_map(|point| point.to_le_bytes().into_iter().take(unit.bytes()))
                .collect(),
        }
    }

    pub fn describe_points(
        self,
        unit: Unit,
        count: usize,
        data: &[u8],
        span: Span,
        sink: &mut dyn FieldSink,
    ) {
        if (unit, self) == (Unit::Word, Self::Binary) {
            return sink.put(unit.key(), span, FieldValue::WordsLe(data));
        }
        let points = self.points(unit, data);
        let (points, spare) = points.split_at(count.min(points.len()));
        sink.put(unit.key(), span, FieldValue::Numbers(points));
        if spare == [1] {
            sink.uint("spare_bit", Span::new(span.range().end - 1, 1), 1u8);
        }
    }

    /// Appends the points that `fields` lists for this unit, if it lists any.
    pub fn put_listed(
        self,
        unit: Unit,
        fields: FieldMap<'_>,
        frame: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        if !fields.has(unit.key()) {
            return Ok(());
        }
        let mut points = fields.numbers::<u32>(unit.key())?;
        if unit == Unit::Bit && fields.has("spare_bit") {
            points.push(fields.number("spare_bit")?);
        }
        if unit != Unit::Bit {
            return (points.into_iter())
                .try_for_each(|point| self.put(unit.key(), point as usize, unit.bytes(), frame));
        }
        if points.iter().any(|&bit| bit > 1) {
            return Err(EncodeError("field `bits` must hold only 0 and 1".into()));
        }
        match self {
            Self::Ascii => frame.extend(points.iter().map(|&bit| b'0' + bit as u8)),
            Self::Binary => frame.extend(
                (points.chunks(2)).map(|pair| (pair[0] << 4 | pair.get(1).unwrap_or(&0)) as u8),
            ),
        }
        Ok(())
    }
}

/// The part of `before` that a parser used, given what it left.
pub(super) fn used<'a>(before: &'a [u8], rest: &[u8]) -> &'a [u8] {
    &before[..before.len() - rest.len()]
}
