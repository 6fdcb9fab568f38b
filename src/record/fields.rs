//! A frame's fields, streamed to whoever shows them.
//!
//! A protocol declares each field once. JSON, the field tree, the filter and the checks all
//! read that declaration, and the protocol's encoder reads the same keys back.

use std::fmt;

use super::Span;

/// A field's wire value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FieldValue<'a> {
    Uint(u64),
    Bool(bool),
    /// Wire text. Each byte stands for the character with that number, so any byte survives.
    Text(&'a [u8]),
    /// Shown as hex.
    Bytes(&'a [u8]),
    /// A list of 16-bit words, high byte first.
    WordsBe(&'a [u8]),
    /// A list of 16-bit words, low byte first.
    WordsLe(&'a [u8]),
    /// A list of `count` ones and zeros, the first in bit 0 of the first byte.
    Bits {
        bytes: &'a [u8],
        count: usize,
    },
    Numbers(&'a [u32]),
}

impl FieldValue<'_> {
    /// Visits the items if this is a list of numbers, and says whether it is.
    pub fn for_each_number(&self, mut visit: impl FnMut(u32)) -> bool {
        match *self {
            Self::WordsBe(bytes) => (bytes.as_chunks().0.iter())
                .for_each(|&word| visit(u16::from_be_bytes(word).into())),
            Self::WordsLe(bytes) => (bytes.as_chunks().0.iter())
                .for_each(|&word| visit(u16::from_le_bytes(word).into())),
            Self::Bits { bytes, count } => (0..count.min(bytes.len() * 8))
                .for_each(|bit| visit((bytes[bit / 8] >> (bit % 8) & 1).into())),
            Self::Numbers(numbers) => numbers.iter().copied().for_each(visit),
            _ => return false,
        }
        true
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Object,
    /// Its members' keys are labels for people; JSON leaves them out.
    List,
}

/// Receives a frame's fields in wire order. Keys are snake_case and unique within an object.
pub(crate) trait FieldSink {
    fn put(&mut self, key: &'static str, span: Span, value: FieldValue<'_>);

    /// Says in words what the field just put or opened means. JSON leaves this out.
    fn explain(&mut self, meaning: fmt::Arguments<'_>);

    fn open(&mut self, key: &'static str, span: Span, shape: Shape);

    fn close(&mut self);
}

impl dyn FieldSink + '_ {
    pub fn uint(&mut self, key: &'static str, span: Span, number: impl Into<u64>) {
        self.put(key, span, FieldValue::Uint(number.into()));
    }

    /// A number with its name, where it has one.
    pub fn code(
        &mut self,
        key: &'static str,
        span: Span,
        code: impl Into<u64>,
        name: Option<&str>,
    ) {
        self.uint(key, span, code);
        self.explain(format_args!("{}", name.unwrap_or("unknown")));
    }
}
