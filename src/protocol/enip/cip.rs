//! CIP requests and replies, and the messages that they embed.

use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::recognize;
use nom::number::complete::{le_u16, u8 as byte};

use super::connection::{ForwardOpen, Grant};
use super::encap::Packet;
use super::names::class;
use super::path::{Path, Target};
use super::{Defect, Parsed, layout, little_endian};

pub(super) const REPLY_BIT: u8 = 0x80;
/// Multiple Service Packets within one another are opened to this depth; deeper ones stay data.
pub(super) const DEEPEST_NESTING: usize = 4;

pub(super) mod service {
    pub const GET_ALL: u8 = 0x01;
    pub const SET_ALL: u8 = 0x02;
    pub const GET_LIST: u8 = 0x03;
    pub const SET_LIST: u8 = 0x04;
    pub const RESET: u8 = 0x05;
    pub const MULTIPLE: u8 = 0x0A;
    pub const GET_SINGLE: u8 = 0x0E;
    pub const SET_SINGLE: u8 = 0x10;
    pub const FORWARD_CLOSE: u8 = 0x4E;
    pub const UNCONNECTED_SEND: u8 = 0x52;
    pub const FORWARD_OPEN: u8 = 0x54;
    pub const LARGE_FORWARD_OPEN: u8 = 0x5B;
}

pub(super) mod status {
    pub const SUCCESS: u8 = 0x00;
    pub const CONNECTION_FAILURE: u8 = 0x01;
    pub const PARTIAL_TRANSFER: u8 = 0x06;
    pub const ATTRIBUTE_LIST_ERROR: u8 = 0x0A;
    pub const EMBEDDED_SERVICE_ERROR: u8 = 0x1E;
}

/// What a service code means. From 0x4B on, that depends on the object that it is sent to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    GetAll,
    SetAll,
    GetList,
    SetList,
    Reset,
    Multiple,
    GetSingle,
    SetSingle,
    UnconnectedSend,
    ForwardOpen { large: bool },
    ForwardClose,
    ReadTag { fragmented: bool },
    WriteTag { fragmented: bool },
    ModifyTag,
    Other,
}

impl Kind {
    pub fn of(code: u8, target: Target) -> Self {
        let manager = target.class == Some(class::CONNECTION_MANAGER);
        let tag = target
            .class
            .map_or(target.symbolic, |class| class == class::SYMBOL);
        match code {
            service::GET_ALL => Self::GetAll,
            service::SET_ALL => Self::SetAll,
            service::GET_LIST => Self::GetList,
            service::SET_LIST => Self::SetList,
            service::RESET => Self::Reset,
            service::MULTIPLE => Self::Multiple,
            service::GET_SINGLE => Self::GetSingle,
            service::SET_SINGLE => Self::SetSingle,
            service::FORWARD_CLOSE if manager => Self::ForwardClose,
            service::UNCONNECTED_SEND if manager => Self::UnconnectedSend,
            service::FORWARD_OPEN if manager => Self::ForwardOpen { large: false },
            service::LARGE_FORWARD_OPEN if manager => Self::ForwardOpen { large: true },
            0x4C | 0x52 if tag => Self::ReadTag {
                fragmented: code == 0x52,
            },
            0x4D | 0x53 if tag => Self::WriteTag {
                fragmented: code == 0x53,
            },
            0x4E if tag => Self::ModifyTag,
            _ => Self::Other,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Request<'a> {
    pub whole: &'a [u8],
    pub service: u8,
    pub kind: Kind,
    pub path: Path<'a>,
    pub target: Target,
    pub data: &'a [u8],
}

/// A size in words, and what is there of that many.
fn words(input: &[u8]) -> Parsed<'_, &[u8]> {
    let (input, size) = byte(input)?;
    take(input.len().min(usize::from(size) * 2)).parse(input)
}

impl<'a> Request<'a> {
    /// Service 0 does not exist: a connection that sends it carries something other than CIP.
    pub fn parse(whole: &'a [u8]) -> Option<Self> {
        let (data, (service, path)) = (byte, words.map(Path)).parse(whole).ok()?;
        let target = path.target();
        (1..REPLY_BIT).contains(&service).then(|| Self {
            whole,
            service,
            kind: Kind::of(service, target),
            path,
            target,
            data,
        })
    }

    pub fn routed(&self) -> Option<Routed<'a>> {
        let data = (self.kind == Kind::UnconnectedSend).then_some(self.data)?;
        routed(data).ok().map(|(_, routed)| routed)
    }

    /// The request that an Unconnected Send carries, or else this one.
    pub fn delivered(self) -> Self {
        self.routed().map_or(self, |routed| routed.request)
    }

    fn check(&self, depth: usize) -> Result<(), Defect> {
        let (size, present) = (self.whole[1], self.path.0.len());
        if present < usize::from(size) * 2 {
            return Err(format!("the path size is {size} words but {present} bytes follow").into());
        }
        let (whole, name) = match self.kind {
            _ if depth >= DEEPEST_NESTING => return Ok(()),
            Kind::Multiple => return Batch::check(self.data, depth),
            Kind::UnconnectedSend => match self.routed() {
                Some(routed) => return routed.request.check(depth + 1),
                None => (false, "Unconnected Send"),
            },
            Kind::ForwardOpen { .. } => (ForwardOpen::parse(self).is_some(), "Forward Open"),
            Kind::ForwardClose => (
                layout::fits(layout::FORWARD_CLOSE, self.data),
                "Forward Close",
            ),
            _ => return Ok(()),
        };
        whole.then_some(()).ok_or_else(|| {
            let present = self.data.len();
            format!(
                "the {name} has {present} bytes of data, fewer than its fields and sizes call for"
            )
            .into()
        })
    }
}

/// The data of an Unconnected Send.
#[derive(Clone, Copy, Debug)]
pub(super) struct Routed<'a> {
    /// The time tick, the number of ticks and the size of the request.
    pub head: &'a [u8],
    pub request: Request<'a>,
    pub pad: &'a [u8],
    /// The route, from its size on, and anything after it.
    pub tail: &'a [u8],
}

fn routed(data: &[u8]) -> Parsed<'_, Routed<'_>> {
    let (input, (_priority_tick, _timeout_ticks, size)) = (byte, byte, le_u16).parse(data)?;
    let (input, request) = take(size).map_opt(Request::parse).parse(input)?;
    let (tail, pad) = take(size % 2).parse(input)?;
    let (input, (route_words, _reserved)) = (byte, byte).parse(tail)?;
    let (rest, _route) = take(usize::from(route_words) * 2).parse(input)?;
    let head = &data[..4];
    Ok((
        rest,
        Routed {
            head,
            request,
            pad,
            tail,
        },
    ))
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Reply<'a> {
    pub whole: &'a [u8],
    /// Without the reply bit.
    pub service: u8,
    pub general_status: u8,
    pub extended_status: &'a [u8],
    pub data: &'a [u8],
}

impl<'a> Reply<'a> {
    pub fn parse(whole: &'a [u8]) -> Option<Self> {
        let (data, (service, _reserved, general_status, extended_status)) =
            (byte, byte, byte, words).parse(whole).ok()?;
        Some(Self {
            whole,
            service: service.checked_sub(REPLY_BIT)?,
            general_status,
            extended_status,
            data,
        })
    }

    /// A partial transfer is how a long read goes on, not a refusal.
    pub fn accepted(&self) -> bool {
        matches!(
            self.general_status,
            status::SUCCESS | status::PARTIAL_TRANSFER
        )
    }

    pub fn extended(&self, at: usize) -> Option<u16> {
        let words = self.extended_status.as_chunks().0;
        words.get(at).copied().map(u16::from_le_bytes)
    }

    /// Its service's meaning. With no request, only common services and a well-formed grant of
    /// a connection can be told.
    pub fn kind(&self, request: Option<&Request<'_>>) -> Kind {
        match (request, self.service) {
            (Some(request), _) if request.service == self.service => request.kind,
            (Some(_), service::UNCONNECTED_SEND) => Kind::UnconnectedSend,
            (None, service::FORWARD_OPEN | service::LARGE_FORWARD_OPEN)
                if Grant::parse(self).is_some() =>
            {
                Kind::ForwardOpen {
                    large: self.service == service::LARGE_FORWARD_OPEN,
                }
            }
            _ => Kind::of(self.service, Target::default()),
        }
    }

    fn check(&self, depth: usize) -> Result<(), Defect> {
        let (size, present) = (self.whole[3], self.extended_status.len());
        if present < usize::from(size) * 2 {
            return Err(
                format!("the extended status has {size} words but {present} bytes follow").into(),
            );
        }
        let complete = matches!(
            self.general_status,
            status::SUCCESS | status::EMBEDDED_SERVICE_ERROR
        );
        if self.service == service::MULTIPLE
            && complete
            && !self.data.is_empty()
            && depth < DEEPEST_NESTING
        {
            return Batch::check(self.data, depth);
        }
        Ok(())
    }
}

/// Says how a message's sizes and offsets disagree with its bytes.
pub(super) fn check(message: &[u8], depth: usize) -> Result<(), Defect> {
    if let Some(request) = Request::parse(message) {
        request.check(depth)
    } else if let Some(reply) = Reply::parse(message) {
        reply.check(depth)
    } else if message.first().is_none_or(|&service| service == 0) {
        Ok(())
    } else {
        Err(format!(
            "the CIP message ends within its header, after {} bytes",
            message.len()
        )
        .into())
    }
}

/// The data of a Multiple Service Packet, whose offsets are in order and within it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Batch<'a> {
    data: &'a [u8],
    /// The count and the offsets.
    pub table: &'a [u8],
}

impl<'a> Batch<'a> {
    pub fn parse(data: &'a [u8]) -> Option<Self> {
        let offsets = le_u16::<_, ()>.flat_map(|count| take(usize::from(count) * 2));
        let (_, table) = recognize(offsets).parse(data).ok()?;
        let batch = Self { data, table };
        let bounds = std::iter::once(table.len()).chain(batch.bounds());
        bounds.is_sorted().then_some(batch)
    }

    /// Where each message starts, and where the last one ends.
    fn bounds(self) -> impl Iterator<Item = usize> {
        let offsets = self.table[2..]
            .chunks(2)
            .map(|offset| little_endian(offset) as usize);
        offsets.chain([self.data.len()])
    }

    /// Any bytes between the offsets and the first message.
    pub fn padding(self) -> &'a [u8] {
        &self.data[self.table.len()..self.bounds().next().unwrap_or(self.data.len())]
    }

    pub fn messages(self) -> impl Iterator<Item = &'a [u8]> {
        (self.bounds().zip(self.bounds().skip(1))).map(move |(start, end)| &self.data[start..end])
    }

    fn check(data: &[u8], depth: usize) -> Result<(), Defect> {
        let batch = Batch::parse(data).ok_or_else(|| {
            let present = data.len();
            format!("the offsets of the Multiple Service Packet are out of order or beyond its {present} bytes")
        })?;
        batch
            .messages()
            .try_for_each(|message| check(message, depth + 1))
    }
}

/// One service: its request as delivered, and its reply.
#[derive(Clone, Copy, Debug)]
pub(super) struct Exchange<'a> {
    pub request: Option<Request<'a>>,
    pub reply: Option<Reply<'a>>,
}

impl<'a> Exchange<'a> {
    pub fn of_frames(request: Option<&'a [u8]>, response: Option<&'a [u8]>) -> Self {
        let message = |frame| Some(Packet::parse(frame)?.carried()?.message);
        Self::of_messages(request.and_then(message), response.and_then(message))
    }

    fn of_messages(request: Option<&'a [u8]>, reply: Option<&'a [u8]>) -> Self {
        Self {
            request: request.and_then(Request::parse).map(Request::delivered),
            reply: reply.and_then(Reply::parse),
        }
    }

    /// The service that was asked for, or else the one that was answered.
    pub fn service(&self) -> Option<(u8, Kind)> {
        let asked = self.request.map(|request| (request.service, request.kind));
        asked.or_else(|| self.reply.map(|reply| (reply.service, reply.kind(None))))
    }

    /// The reply, if it is to the request's own service.
    pub fn answer(&self) -> Option<Reply<'a>> {
        let (service, _) = self.service()?;
        self.reply.filter(|reply| reply.service == service)
    }

    /// Visits this exchange, and then each one that it embeds.
    pub fn walk(self, visit: &mut dyn FnMut(&Self)) {
        self.walk_from(0, visit);
    }

    fn walk_from(self, depth: usize, visit: &mut dyn FnMut(&Self)) {
        visit(&self);
        if depth >= DEEPEST_NESTING || !matches!(self.service(), Some((_, Kind::Multiple))) {
            return;
        }
        let messages = |data: Option<&'a [u8]>| {
            data.and_then(Batch::parse)
                .into_iter()
                .flat_map(Batch::messages)
        };
        let mut requests = messages(self.request.map(|request| request.data));
        let mut replies = messages(self.answer().map(|reply| reply.data));
        while let (request @ Some(_), reply) | (request, reply @ Some(_)) =
            (requests.next(), replies.next())
        {
            Self::of_messages(request, reply).walk_from(depth + 1, visit);
        }
    }
}
