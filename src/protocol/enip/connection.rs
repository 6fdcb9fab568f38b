//! What a Forward Open asks for, and what its reply grants.

use std::fmt;

use nom::Parser;
use nom::bytes::complete::take;
use nom::number::complete::{le_u16, le_u32, le_u64, u8 as byte};

use super::Parsed;
use super::cip::{Kind, Reply, Request, status};
use super::names::class;
use super::path::{Logical, Path, Segment};

/// One direction's network connection parameters, laid out as in a Large Forward Open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Parameters(pub u32);

impl Parameters {
    pub fn from_short(word: u16) -> Self {
        Self(u32::from(word & 0xFE00) << 16 | u32::from(word & 0x01FF))
    }

    /// In bytes, with the sequence count and any run/idle header.
    pub fn size(self) -> u16 {
        self.0 as u16
    }

    fn delivery(self) -> usize {
        (self.0 >> 29 & 3) as usize
    }

    pub fn is_null(self) -> bool {
        self.delivery() == 0
    }
}

impl fmt::Display for Parameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let delivery = ["null", "multicast", "point to point", "reserved type"][self.delivery()];
        let priority = ["low", "high", "scheduled", "urgent"][(self.0 >> 26 & 3) as usize];
        let bound = if self.0 >> 25 & 1 == 1 { "up to " } else { "" };
        let owner = if self.0 >> 31 == 1 {
            ", redundant owner"
        } else {
            ""
        };
        write!(
            f,
            "{delivery}, {bound}{} bytes, {priority} priority{owner}",
            self.size()
        )
    }
}

/// The transport class and trigger.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Transport(pub u8);

impl Transport {
    pub fn class(self) -> u8 {
        self.0 & 0x0F
    }

    /// Classes 0 and 1 go over UDP; the others carry explicit messages.
    pub fn is_io(self) -> bool {
        self.class() <= 1
    }
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let trigger = match self.0 >> 4 & 7 {
            0 => "cyclic",
            1 => "on change of state",
            2 => "application-triggered",
            _ => "unknown trigger",
        };
        write!(f, "class {}, {trigger}", self.class())
    }
}

/// What is asked for in one direction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flow<'a> {
    pub rpi_micros: u32,
    pub parameters: Parameters,
    /// The interval's four bytes, and then the parameters'.
    pub bytes: &'a [u8],
}

fn flow(whole: &[u8], large: bool) -> Parsed<'_, Flow<'_>> {
    let (input, rpi_micros) = le_u32(whole)?;
    let (rest, parameters) = if large {
        le_u32.map(Parameters).parse(input)?
    } else {
        le_u16.map(Parameters::from_short).parse(input)?
    };
    let bytes = &whole[..whole.len() - rest.len()];
    Ok((
        rest,
        Flow {
            rpi_micros,
            parameters,
            bytes,
        },
    ))
}

/// The connection's serial number, and the originator's vendor and serial number. Together they
/// name a connection from its opening to its close.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Triad(u64);

impl Triad {
    pub fn of_close(request: &Request<'_>) -> Option<Self> {
        let (_, (_ticks, triad)) = (le_u16::<_, ()>, le_u64).parse(request.data).ok()?;
        Some(Self(triad))
    }
}

/// How many packet intervals of silence end a connection.
pub(super) fn timeout_factor(multiplier: u8) -> u32 {
    4 << multiplier.min(7)
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ForwardOpen<'a> {
    pub triad: Triad,
    pub timeout_multiplier: u8,
    /// Originator to target: the controller's data.
    pub o_t: Flow<'a>,
    pub t_o: Flow<'a>,
    pub transport: Transport,
    pub transport_byte: &'a [u8],
    pub path: Path<'a>,
}

fn forward_open(input: &[u8], large: bool) -> Parsed<'_, ForwardOpen<'_>> {
    let (input, (_ticks, _proposed_o_t_id, _proposed_t_o_id)) =
        (le_u16, le_u32, le_u32).parse(input)?;
    let (input, triad) = le_u64.map(Triad).parse(input)?;
    let (input, (timeout_multiplier, _reserved)) = (byte, take(3u8)).parse(input)?;
    let (input, o_t) = flow(input, large)?;
    let (input, t_o) = flow(input, large)?;
    let (input, transport_byte) = take(1u8).parse(input)?;
    let (input, path_words) = byte(input)?;
    let (rest, path) = take(usize::from(path_words) * 2).map(Path).parse(input)?;
    let transport = Transport(transport_byte[0]);
    Ok((
        rest,
        ForwardOpen {
            triad,
            timeout_multiplier,
            o_t,
            t_o,
            transport,
            transport_byte,
            path,
        },
    ))
}

impl<'a> ForwardOpen<'a> {
    pub fn parse(request: &Request<'a>) -> Option<Self> {
        let Kind::ForwardOpen { large } = request.kind else {
            return None;
        };
        forward_open(request.data, large).ok().map(|(_, open)| open)
    }

    /// The O→T and T→O assemblies. They end the path, after any configuration assembly, and a
    /// null direction has none.
    pub fn assemblies(&self) -> (Option<u32>, Option<u32>) {
        let path = self.path.application();
        if path.target().class != Some(class::ASSEMBLY) {
            return (None, None);
        }
        let (mut before, mut last) = (None, None);
        for (segment, _) in path.segments() {
            if let Segment::Logical {
                kind: Logical::Instance | Logical::ConnectionPoint,
                number,
                ..
            } = segment
            {
                before = last.replace(number);
            }
        }
        match (self.o_t.parameters.is_null(), self.t_o.parameters.is_null()) {
            (false, false) => (before, last),
            (false, true) => (last, None),
            (true, false) => (None, last),
            (true, true) => (None, None),
        }
    }
}

/// The reply to a Forward Open that was accepted. The intervals are the actual ones.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grant<'a> {
    pub o_t_id: u32,
    pub t_o_id: u32,
    pub o_t_micros: u32,
    pub t_o_micros: u32,
    /// The bytes of the two intervals.
    pub intervals: &'a [u8],
}

fn grant(input: &[u8]) -> Parsed<'_, Grant<'_>> {
    let (input, (o_t_id, t_o_id, _triad)) = (le_u32, le_u32, le_u64).parse(input)?;
    let (rest, (o_t_micros, t_o_micros, _reply_size)) = (le_u32, le_u32, le_u16).parse(input)?;
    let intervals = &input[..8];
    Ok((
        rest,
        Grant {
            o_t_id,
            t_o_id,
            o_t_micros,
            t_o_micros,
            intervals,
        },
    ))
}

impl<'a> Grant<'a> {
    pub fn parse(reply: &Reply<'a>) -> Option<Self> {
        let data = (reply.general_status == status::SUCCESS).then_some(reply.data)?;
        grant(data).ok().map(|(_, grant)| grant)
    }
}
