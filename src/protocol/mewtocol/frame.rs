//! The envelope: header, station, mark, text, BCC, an optional `&`, and CR.

use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::character::complete::one_of;
use nom::combinator::{map_opt, opt, value};
use nom::{IResult, Parser};

use super::layout::decimal;
use crate::protocol::checksum;
use crate::record::{Checksum, ChecksumKind, Frame, Span};

pub(super) const HEADERS: &[u8] = b"%<";
pub(super) const CR: u8 = b'\r';
pub(super) const MORE: u8 = b'&';
pub(super) const NO_CHECK: &[u8] = b"**";
/// The header and the station.
pub(super) const PREFIX_SIZE: usize = 3;
pub(super) const LONGEST_PLAIN_FRAME: usize = 118;
pub(super) const LONGEST_FRAME: usize = 2048;

/// Station `FF`: every unit acts, and none answers.
pub(super) const BROADCAST: u16 = 0xFF;
/// Station `EE`: whichever unit is attached.
pub(super) const ANY_STATION: u16 = 0xEE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Command,
    Reply,
    Error,
    /// Asks for the next frame of a long message.
    Prompt,
    /// A later frame of a long message, which is data alone.
    Sequel,
}

impl Kind {
    pub fn marked(mark: u8) -> Option<Self> {
        match mark {
            b'#' => Some(Self::Command),
            b'$' => Some(Self::Reply),
            b'!' => Some(Self::Error),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Message<'a> {
    pub frame: &'a [u8],
    /// Absent if it is not readable.
    pub station: Option<u16>,
    pub kind: Kind,
    /// Between the mark and the BCC.
    pub text: &'a [u8],
    pub bcc: &'a [u8],
    /// Another frame of this message follows.
    pub more: bool,
}

pub(super) fn station(input: &[u8]) -> IResult<&[u8], u16, ()> {
    alt((
        map_opt(take(2usize), |digits| Some(decimal(digits)? as u16)),
        value(BROADCAST, tag("FF")),
        value(ANY_STATION, tag("EE")),
    ))
    .parse(input)
}

impl<'a> Message<'a> {
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        Self::split(frame, 2)
    }

    /// Reads the frame as if its sender had left the BCC out.
    pub fn parse_without_bcc(frame: &'a [u8]) -> Option<Self> {
        Self::split(frame, 0)
    }

    /// Reads a record's frame the way in which it was scanned.
    pub fn of(frame: &'a Frame) -> Option<Self> {
        let bcc_size = frame.checksum.map_or(2, |sum| sum.place.range().len());
        Self::split(&frame.bytes, bcc_size)
    }

    fn split(frame: &'a [u8], bcc_size: usize) -> Option<Self> {
        let inner = frame.strip_suffix(&[CR]).unwrap_or(frame);
        let more = inner.ends_with(&[MORE]);
        let inner = &inner[..inner.len() - usize::from(more)];
        let mark = map_opt(take(1usize), |mark: &[u8]| Kind::marked(mark[0]));
        let parsed: IResult<_, _, ()> = (one_of(HEADERS), take(2usize), opt(mark)).parse(inner);
        let (rest, (_, digits, kind)) = parsed.ok()?;
        let (text, bcc) = rest.split_at(rest.len().checked_sub(bcc_size).unwrap_or(rest.len()));
        let unmarked = match text.is_empty() && more {
            true => Kind::Prompt,
            false => Kind::Sequel,
        };
        Some(Self {
            frame,
            station: station(digits).ok().map(|(_, station)| station),
            kind: kind.unwrap_or(unmarked),
            text,
            bcc,
            more,
        })
    }

    pub fn span(&self, part: &[u8]) -> Span {
        Span::of(self.frame, part)
    }

    pub fn checksum(&self) -> Checksum {
        let covered = &self.frame[..self.span(self.bcc).range().start];
        Checksum {
            waived: self.bcc == NO_CHECK,
            ..checksum::verify(ChecksumKind::Bcc, self.frame, covered, self.bcc)
        }
    }
}
