//! CIP paths, in their padded form.

use std::fmt;

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::combinator::{cond, verify};
use nom::number::complete::{le_u16, u8 as byte};

use super::{Parsed, little_endian};
use crate::record::CipPath;
use crate::record::printable::PrintableBytes;

pub(super) const LOGICAL: u8 = 0x20;
pub(super) const KEY: [u8; 2] = [0x34, 0x04];
pub(super) const NETWORK: u8 = 0x40;
pub(super) const SHORT_SYMBOL: u8 = 0x60;
pub(super) const DATA: u8 = 0x80;
pub(super) const SYMBOL: u8 = 0x91;
/// In a port segment: the link address has a length of its own.
pub(super) const LONG_LINK: u8 = 0x10;
/// In a port segment: the port number follows in 16 bits.
pub(super) const WIDE_PORT: u8 = 0x0F;

/// What a logical segment selects. The number is bits 2 to 4 of its first byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Logical {
    Class = 0,
    Instance = 1,
    Member = 2,
    ConnectionPoint = 3,
    Attribute = 4,
}

impl Logical {
    pub const ALL: [Self; 5] = [
        Self::Class,
        Self::Instance,
        Self::Member,
        Self::ConnectionPoint,
        Self::Attribute,
    ];
    /// The usual request path, in its order.
    pub const PLAIN: [Self; 3] = [Self::Class, Self::Instance, Self::Attribute];

    /// The keys of its number, and of its width where that is more than the number needs.
    pub fn keys(self) -> (&'static str, &'static str) {
        match self {
            Self::Class => ("class", "class_bits"),
            Self::Instance => ("instance", "instance_bits"),
            Self::Member => ("member", "member_bits"),
            Self::ConnectionPoint => ("connection_point", "connection_point_bits"),
            Self::Attribute => ("attribute", "attribute_bits"),
        }
    }
}

pub(super) fn least_bits(number: u32) -> u8 {
    match number {
        0..=0xFF => 8,
        0x100..=0xFFFF => 16,
        _ => 32,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Segment<'a> {
    Logical {
        kind: Logical,
        number: u32,
        bits: u8,
    },
    Port {
        port: u16,
        link: u8,
    },
    /// A link address that is text, such as an IP address.
    LongPort {
        port: u16,
        link: &'a [u8],
    },
    Key(&'a [u8]),
    Network {
        subtype: u8,
        value: u8,
    },
    ShortSymbol(&'a [u8]),
    Symbol(&'a [u8]),
    Data(&'a [u8]),
    /// The rest of the path, from a segment that is unknown, cut short or oddly padded.
    Other,
}

fn pad(input: &[u8], needed: bool) -> Parsed<'_, ()> {
    cond(needed, tag(&[0u8][..])).map(drop).parse(input)
}

/// `len` bytes, and a zero after an odd number of them.
fn padded(input: &[u8], len: u8) -> Parsed<'_, &[u8]> {
    let (input, bytes) = take(len).parse(input)?;
    let (input, ()) = pad(input, len % 2 == 1)?;
    Ok((input, bytes))
}

fn port(input: &[u8], first: u8) -> Parsed<'_, Segment<'_>> {
    let (input, link_len) = cond(first & LONG_LINK != 0, byte).parse(input)?;
    let wide = verify(le_u16, |&port| port >= WIDE_PORT.into());
    let (input, wide) = cond(first & WIDE_PORT == WIDE_PORT, wide).parse(input)?;
    let port = wide.unwrap_or((first & WIDE_PORT).into());
    match link_len {
        Some(len) => {
            padded(input, len).map(|(rest, link)| (rest, Segment::LongPort { port, link }))
        }
        None => byte.map(|link| Segment::Port { port, link }).parse(input),
    }
}

fn segment(whole: &[u8]) -> Parsed<'_, Segment<'_>> {
    let (input, first) = byte(whole)?;
    match first {
        0x00..LOGICAL => port(input, first),
        LOGICAL..0x34 if first & 3 != 3 => {
            let kind = Logical::ALL[usize::from(first >> 2 & 7)];
            let bits = 8u8 << (first & 3);
            let (input, ()) = pad(input, bits > 8)?;
            let (input, number) = take(bits / 8).parse(input)?;
            let number = little_endian(number) as u32;
            Ok((input, Segment::Logical { kind, number, bits }))
        }
        0x34 => (tag(&KEY[..]), take(8u8))
            .map(|(_, key)| Segment::Key(key))
            .parse(whole),
        NETWORK..0x50 => {
            let subtype = first - NETWORK;
            byte.map(|value| Segment::Network { subtype, value })
                .parse(input)
        }
        0x61..DATA => {
            let len = first - SHORT_SYMBOL;
            let (input, name) = take(len).parse(input)?;
            let (input, ()) = pad(input, len.is_multiple_of(2))?;
            Ok((input, Segment::ShortSymbol(name)))
        }
        DATA => {
            let (input, words) = byte(input)?;
            take(usize::from(words) * 2).map(Segment::Data).parse(input)
        }
        SYMBOL => {
            let (input, len) = byte(input)?;
            padded(input, len).map(|(rest, name)| (rest, Segment::Symbol(name)))
        }
        _ => Err(nom::Err::Error(())),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Path<'a>(pub &'a [u8]);

impl<'a> Path<'a> {
    /// Each segment with its bytes.
    pub fn segments(self) -> impl Iterator<Item = (Segment<'a>, &'a [u8])> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let whole = rest;
            whole.first()?;
            let (after, found) = segment(whole).unwrap_or((&[], Segment::Other));
            rest = after;
            Some((found, &whole[..whole.len() - after.len()]))
        })
    }

    /// Whether it is a class, an instance and an attribute, or the first of those.
    pub fn is_plain(self) -> bool {
        self.segments().enumerate().all(|(at, (segment, _))| {
            matches!(segment, Segment::Logical { kind, .. } if Logical::PLAIN.get(at) == Some(&kind))
        })
    }

    pub fn target(self) -> Target {
        let mut target = Target::default();
        for (segment, _) in self.segments() {
            match segment {
                Segment::Logical { kind, number, .. } => {
                    let place = match kind {
                        Logical::Class => &mut target.class,
                        Logical::Instance | Logical::ConnectionPoint => &mut target.instance,
                        Logical::Attribute => &mut target.attribute,
                        Logical::Member => &mut target.member,
                    };
                    place.get_or_insert(number);
                }
                Segment::Symbol(_) | Segment::ShortSymbol(_) => target.symbolic = true,
                _ => {}
            }
        }
        target
    }

    /// The part that names objects in the device: no route, key or configuration data.
    pub fn application(self) -> Self {
        let names_object = |segment: &Segment<'_>| {
            matches!(
                segment,
                Segment::Logical { .. } | Segment::Symbol(_) | Segment::ShortSymbol(_)
            )
        };
        let before = self
            .segments()
            .take_while(|(segment, _)| !names_object(segment));
        let rest = Self(&self.0[before.map(|(_, bytes)| bytes.len()).sum()..]);
        let within = rest
            .segments()
            .take_while(|(segment, _)| names_object(segment));
        Self(&rest.0[..within.map(|(_, bytes)| bytes.len()).sum()])
    }
}

/// `0x64/1/2311`, or a tag as Logix spells it: `Program:Main.Gap[3].Low`.
impl fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut segments = self
            .application()
            .segments()
            .map(|(segment, _)| segment)
            .peekable();
        let is_member = |segment: &Segment<'_>| {
            matches!(
                segment,
                Segment::Logical {
                    kind: Logical::Member,
                    ..
                }
            )
        };
        let mut dot = "";
        while let Some(segment) = segments.next() {
            match segment {
                Segment::Logical {
                    kind: Logical::Class,
                    number,
                    ..
                } => write!(f, "{dot}0x{number:02X}")?,
                Segment::Logical {
                    kind: Logical::Member,
                    number,
                    ..
                } => {
                    write!(f, "[{number}")?;
                    while let Some(Segment::Logical { number, .. }) = segments.next_if(is_member) {
                        write!(f, ",{number}")?;
                    }
                    f.write_str("]")?;
                }
                Segment::Logical { number, .. } => write!(f, "/{number}")?,
                Segment::Symbol(name) | Segment::ShortSymbol(name) => {
                    write!(f, "{dot}{}", PrintableBytes(name))?;
                }
                _ => {}
            }
            dot = ".";
        }
        Ok(())
    }
}

/// What a request's path selects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Target {
    pub class: Option<u32>,
    pub instance: Option<u32>,
    pub attribute: Option<u32>,
    pub member: Option<u32>,
    pub symbolic: bool,
}

impl Target {
    /// One whole attribute of the selected instance. A path with no instance means the class.
    pub fn with_attribute(self, attribute: u32) -> Option<CipPath> {
        Some(CipPath {
            class: self.class.filter(|_| self.member.is_none())?,
            instance: self.instance.unwrap_or(0),
            attribute,
        })
    }
}
