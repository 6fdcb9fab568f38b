//! What fieldtap reports: the transaction, its frames, values and findings.
//!
//! Every other module speaks in these types. This one imports none of them.

pub(crate) mod access;
pub(crate) mod address;
pub(crate) mod context;
pub(crate) mod decimal;
pub(crate) mod device;
pub(crate) mod fields;
pub(crate) mod finding;
pub(crate) mod frame;
pub(crate) mod link;
pub(crate) mod printable;
pub(crate) mod protocol;
mod recent;
pub(crate) mod time;
pub(crate) mod value;

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use access::{Access, Cells, Mode, Packing, Payload};
pub(crate) use address::{CipPath, Space};
pub(crate) use context::Context;
pub(crate) use decimal::Decimal;
pub(crate) use device::Naming;
pub(crate) use fields::{FieldSink, FieldValue, Shape};
pub(crate) use finding::{Cause, Finding, FindingId, Severity};
pub(crate) use frame::{Checksum, ChecksumKind, Frame, FrameBytes, Origin, Side, Span, Stamp};
pub(crate) use link::{End, Line, LineSettings, Link, LinkId, Medium, Parity};
pub(crate) use protocol::Protocol;
pub(crate) use recent::Recent;
pub(crate) use time::Timestamp;
pub(crate) use value::Value;

/// How a transaction ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// Answered, and accepted.
    Ok,
    /// The device refused.
    Error,
    /// Only the request was seen.
    NoResponse,
    /// Only the response was seen.
    NoRequest,
    /// No other half is due: a broadcast, cyclic I/O or a streamed reading.
    OneWay,
    /// A frame failed its checksum or its format.
    Corrupt,
    /// Bytes that belong to no frame.
    Noise,
}

impl Status {
    pub(crate) const ALL: [Self; 7] = [
        Self::Ok,
        Self::Error,
        Self::NoResponse,
        Self::NoRequest,
        Self::OneWay,
        Self::Corrupt,
        Self::Noise,
    ];

    /// The name used in every output.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Error => "error",
            Self::NoResponse => "no-response",
            Self::NoRequest => "no-request",
            Self::OneWay => "one-way",
            Self::Corrupt => "corrupt",
            Self::Noise => "noise",
        }
    }
}

/// The number that selects one device on a shared line or behind a gateway.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Station(pub u16);

/// One transaction: a request with its response, a frame on its own, or a run of noise.
///
/// Fields and accesses are not stored. `protocol::describe` and `protocol::accesses` derive
/// them from the frames and `context`, so only an output that shows them pays for them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    /// Counts from 1, in the order in which records finish.
    pub(crate) index: u64,
    pub(crate) link: Arc<Link>,
    /// The end of `link` that sends the requests.
    pub(crate) client_end: End,
    /// Absent only for noise on a line whose protocol is not known.
    pub(crate) protocol: Option<Protocol>,
    pub(crate) station: Option<Station>,
    /// In kebab case, such as `read-holding-registers`. Empty for noise.
    pub(crate) operation: Cow<'static, str>,
    pub(crate) status: Status,
    pub(crate) latency: Option<Duration>,
    /// The controller's frame.
    pub(crate) request: Option<Frame>,
    /// The device's frame.
    pub(crate) response: Option<Frame>,
    pub(crate) noise: Option<Box<Frame>>,
    /// The index of an earlier record that this one completes, such as the broadcast that it
    /// answers or the command whose reply it fetches.
    pub(crate) related: Option<u64>,
    /// The data of the related record, where this one cannot be read without it.
    pub(crate) earlier: Option<Arc<[u8]>>,
    pub(crate) context: Context,
    pub(crate) naming: Naming,
    pub(crate) values: Vec<Value>,
    pub(crate) findings: Vec<Finding>,
}

impl Record {
    #[inline]
    pub(crate) fn new(link: Arc<Link>, client_end: End, protocol: Option<Protocol>) -> Self {
        Self {
            index: 0,
            link,
            client_end,
            protocol,
            station: None,
            operation: Cow::Borrowed(""),
            status: Status::Ok,
            latency: None,
            request: None,
            response: None,
            noise: None,
            related: None,
            earlier: None,
            context: Context::None,
            naming: Naming::default(),
            values: Vec::new(),
            findings: Vec::new(),
        }
    }

    pub(crate) fn frame(&self, side: Side) -> Option<&Frame> {
        match side {
            Side::Request => self.request.as_ref(),
            Side::Response => self.response.as_ref(),
        }
    }

    /// The bytes of one side's frame, unless it is absent or damaged.
    pub(crate) fn intact(&self, side: Side) -> Option<&[u8]> {
        let frame = self.frame(side)?;
        (!frame.damaged).then_some(frame.bytes.as_slice())
    }

    /// The request and the response, or the noise.
    pub(crate) fn frames(&self) -> impl Iterator<Item = &Frame> {
        (self.request.iter().chain(&self.response)).chain(self.noise.as_deref())
    }

    /// The request, or else the response, or else the noise.
    pub(crate) fn first_frame(&self) -> Option<&Frame> {
        (self.request.as_ref().or(self.response.as_ref())).or(self.noise.as_deref())
    }

    /// When the first frame was complete.
    pub(crate) fn time(&self) -> Option<Timestamp> {
        self.first_frame()?.last.time
    }

    pub(crate) fn client(&self) -> Option<SocketAddr> {
        self.link.socket(self.client_end)
    }

    pub(crate) fn server(&self) -> Option<SocketAddr> {
        self.link.socket(self.client_end.other())
    }

    /// Turns a one-way record round, once it is known which end is the device.
    pub(crate) fn swap_sides(&mut self) {
        std::mem::swap(&mut self.request, &mut self.response);
        self.client_end = self.client_end.other();
    }

    pub(crate) fn has_finding(&self, id: FindingId) -> bool {
        self.findings.iter().any(|finding| finding.id == id)
    }

    pub(crate) fn gravest(&self) -> Option<Severity> {
        self.findings.iter().map(|finding| finding.severity).max()
    }
}
