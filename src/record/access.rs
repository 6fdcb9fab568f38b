//! What a transaction touched, in terms that no protocol and no device owns.
//!
//! Protocols report accesses; grammars turn them into named values. A damaged frame, a refused
//! read and a reply that does not fit its request contribute no data.

use std::borrow::Cow;

use super::{CipPath, Side, Space, Span, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mode {
    Read,
    Write,
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
        }
    }
}

/// Data from a frame. `bytes` may be decoded from hex digits, so `span` may be longer than it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Payload<'a> {
    pub side: Side,
    pub span: Span,
    pub bytes: Cow<'a, [u8]>,
}

impl<'a> Payload<'a> {
    /// `part` is a slice borrowed from `frame`.
    pub fn borrowed(side: Side, frame: &[u8], part: &'a [u8]) -> Self {
        Self {
            side,
            span: Span::of(frame, part),
            bytes: Cow::Borrowed(part),
        }
    }

    /// The frame's bytes that hold `len` bytes of this data from `offset`.
    #[inline]
    pub fn span_of(&self, offset: usize, len: usize) -> Span {
        let (wire_len, data_len) = (self.span.len as usize, self.bytes.len().max(1));
        let (start, end) = if wire_len == data_len {
            (offset, offset + len)
        } else {
            (
                offset * wire_len / data_len,
                ((offset + len) * wire_len).div_ceil(data_len),
            )
        };
        Span::new(self.span.start as usize + start, end - start)
    }
}

/// How cells lie in a [`Payload`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    WordsBe,
    WordsLe,
    /// Eight a byte, the first in bit 0. Little-endian words of a bit device are also this.
    Bits,
    /// One a byte, 0 or 1.
    BitPerByte,
}

/// A run of cells in one space.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cells<'a> {
    pub space: Space,
    pub start: u32,
    /// In cells, so in bits where the space holds bits, even if they were asked for as words.
    pub count: u32,
    pub mode: Mode,
    pub packing: Packing,
    /// Absent for a read that got no good answer.
    pub data: Option<Payload<'a>>,
}

impl Cells<'_> {
    /// The word or bit `offset` cells after `start`.
    #[inline]
    pub fn get(&self, offset: u32) -> Option<u16> {
        let bytes = &self.data.as_ref().filter(|_| offset < self.count)?.bytes;
        let at = offset as usize;
        match self.packing {
            Packing::WordsBe => bytes.as_chunks().0.get(at).copied().map(u16::from_be_bytes),
            Packing::WordsLe => bytes.as_chunks().0.get(at).copied().map(u16::from_le_bytes),
            Packing::Bits => bytes.get(at / 8).map(|byte| (byte >> (at % 8) & 1).into()),
            Packing::BitPerByte => bytes.get(at).map(|&bit| bit.into()),
        }
    }
}

/// Something in the traffic that tells which device this is.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Clue<'a> {
    CipIdentity {
        vendor: u16,
        product_code: u16,
    },
    /// The application path of an I/O connection, after any port and key segments.
    ConnectionPath(&'a [u8]),
    /// A CIP product name, an SLMP type name, a Modbus product code or a version reply's model.
    ProductName(Cow<'a, [u8]>),
    /// The data of a reply to Modbus function 17, after the byte count.
    ServerId(Cow<'a, [u8]>),
}

/// Why the device refused, as its protocol numbers or spells it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Refusal<'a> {
    /// A Modbus exception, a CIP general status or an SLMP end code.
    Number(u32),
    /// A status of a text protocol, as on the wire.
    Text(&'a [u8]),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Access<'a> {
    /// The function, service or command that was asked for: a number for Modbus, CIP and SLMP,
    /// letters such as `RCS` for MEWTOCOL.
    Function(Function<'a>),
    Cells(Cells<'a>),
    Attribute {
        path: CipPath,
        mode: Mode,
        data: Option<Payload<'a>>,
    },
    /// Cyclic data, after the sequence count. If `assembly` is not known, neither is the side,
    /// and a four-byte run/idle header may still lead `data`.
    Cyclic {
        assembly: Option<u32>,
        data: Payload<'a>,
    },
    /// A command of a text protocol, whose bodies the grammar lays out.
    Command {
        name: Cow<'a, str>,
        arguments: Option<Payload<'a>>,
        reply: Option<Payload<'a>>,
    },
    Clue(Clue<'a>),
    Refusal(Refusal<'a>),
    /// A value that the protocol itself defines, such as a tag or a standard attribute.
    Value(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function<'a> {
    Number(u16),
    Letters(&'a [u8]),
}
