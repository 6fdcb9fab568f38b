//! A frame's bytes, where they were seen, and their checksum.

use std::ops::Range;

use smallvec::SmallVec;

use super::Timestamp;

/// Which half of a transaction a frame is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Side {
    /// The controller's frame.
    Request,
    /// The device's frame.
    Response,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Request, Self::Response];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Request => "request",
            Self::Response => "response",
        }
    }

    pub(crate) fn other(self) -> Self {
        match self {
            Self::Request => Self::Response,
            Self::Response => Self::Request,
        }
    }
}

/// A range of bytes within a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub len: u32,
}

impl Span {
    pub fn new(start: usize, len: usize) -> Self {
        Self {
            start: start as u32,
            len: len as u32,
        }
    }

    /// Where `part`, a slice borrowed from `frame`, lies in it.
    pub fn of(frame: &[u8], part: &[u8]) -> Self {
        let start = part.as_ptr().addr().wrapping_sub(frame.as_ptr().addr());
        if start <= frame.len() {
            Self::new(start, part.len())
        } else {
            Self::default()
        }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

/// The place in the input that held some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// Counts from 1, as Wireshark does.
    Packet(u64),
    /// A text log's line, from 1.
    Line(u64),
    /// A position in a file of raw bytes, from 0.
    Offset(u64),
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Packet(number) => write!(f, "packet {number}"),
            Self::Line(number) => write!(f, "line {number}"),
            Self::Offset(offset) => write!(f, "offset {offset}"),
        }
    }
}

/// When and where bytes were seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub time: Option<Timestamp>,
    pub origin: Origin,
}

impl Stamp {
    /// The stamp of the byte `count` places further into the same chunk.
    pub fn after(self, count: usize) -> Self {
        let origin = match self.origin {
            Origin::Offset(offset) => Origin::Offset(offset + count as u64),
            other => other,
        };
        Self { origin, ..self }
    }
}

/// Most frames are short, and are kept in the record itself.
pub(crate) type FrameBytes = SmallVec<[u8; 40]>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Frame {
    pub bytes: FrameBytes,
    /// The stamps of its first and its last byte.
    pub first: Stamp,
    pub last: Stamp,
    pub checksum: Option<Checksum>,
    /// It failed its checksum or its format, so it yields no values.
    pub damaged: bool,
}

impl Frame {
    /// The packet that completed it, as in Wireshark; or else the line or offset where it starts.
    pub fn origin(&self) -> Origin {
        match self.last.origin {
            packet @ Origin::Packet(_) => packet,
            Origin::Line(_) | Origin::Offset(_) => self.first.origin,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChecksumKind {
    /// Shown in wire order, low byte first.
    Crc16Modbus,
    /// Shown as the number, which the wire spells in four hex digits.
    Crc16Kermit,
    /// The two's complement of the sum of the bytes that the covered hex digits spell.
    Lrc,
    /// The exclusive or of the covered bytes.
    Bcc,
    /// The low six bits of the sum of the covered bytes, plus 30h.
    ScipSum,
}

impl ChecksumKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Crc16Modbus => "crc16-modbus",
            Self::Crc16Kermit => "crc16-kermit",
            Self::Lrc => "lrc",
            Self::Bcc => "bcc",
            Self::ScipSum => "scip-sum",
        }
    }

    /// What the manuals call it.
    pub fn label(self) -> &'static str {
        match self {
            Self::Crc16Modbus | Self::Crc16Kermit => "CRC",
            Self::Lrc => "LRC",
            Self::Bcc => "BCC",
            Self::ScipSum => "check code",
        }
    }

    /// How many hex digits show it.
    pub fn digits(self) -> usize {
        match self {
            Self::Crc16Modbus | Self::Crc16Kermit => 4,
            Self::Lrc | Self::Bcc | Self::ScipSum => 2,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Checksum {
    pub kind: ChecksumKind,
    /// The bytes that it is computed over.
    pub covered: Span,
    /// The bytes that hold it. Empty if the sender left it out.
    pub place: Span,
    /// Absent if it was left out, waived or not spelled in hex digits.
    pub found: Option<u16>,
    pub expected: u16,
    /// The sender asked for no check, as MEWTOCOL's `**` does.
    pub waived: bool,
}

impl Checksum {
    /// `None` where the check was waived.
    pub fn valid(&self) -> Option<bool> {
        (!self.waived).then(|| self.found == Some(self.expected))
    }
}
