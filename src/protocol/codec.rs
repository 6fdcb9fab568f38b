//! What a protocol provides. The engine does the rest: detection, noise, resynchronising,
//! checksum diagnosis, echo, pairing, timeouts and retries.
//!
//! A codec is pure: it does no I/O, reads no clock and keeps no state. What must be remembered
//! between transactions belongs in a [`Tracker`].

use std::borrow::Cow;

use super::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::{Access, Checksum, FieldSink, Protocol, Record, Side, Station};

/// Fixed facts about a protocol.
pub(crate) struct Profile {
    pub protocol: Protocol,
    /// Its usual TCP or UDP ports. They only tip detection.
    pub ports: &'static [u16],
    /// No frame is longer, so `scan` never asks for more.
    pub longest_frame: usize,
    /// The bytes that can start a frame; empty if any can. Noise is skipped by them, and a
    /// lost first byte is looked for among them.
    pub start_bytes: &'static [u8],
    /// A client may send further requests before the reply. Replies with no [`Head::key`] then
    /// answer the oldest request that they fit; otherwise, the newest.
    pub pipelined: bool,
    /// Protocols that may alternate with this one on a link.
    pub companions: &'static [Protocol],
}

/// What the engine knows about the bytes that it offers to [`Codec::scan`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hints<'a> {
    /// The side that this end of the link has been sending. A frame's own marks overrule it.
    pub side: Option<Side>,
    /// The newest request that still awaits its reply, if it is intact.
    pub pending: Option<&'a [u8]>,
    /// No more bytes of this frame will come: the datagram or the input ends here, the line
    /// fell silent, or the next good frame starts. `scan` must not answer [`Scan::Need`].
    pub at_end: bool,
    /// The bytes follow a frame or open the stream, so a frame is likely to start here.
    pub in_step: bool,
}

/// Whether a frame starts at the first byte.
///
/// An answer other than `Need` must not change when more bytes follow. This is what makes
/// chunking irrelevant.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Scan {
    /// Ask again when there are at least this many bytes in all.
    Need(usize),
    NoFrame,
    /// A damaged frame is cut short if a good one starts inside it; `scan` then sees the part
    /// before that with `at_end` set, and may call it a frame or not.
    Frame(Head),
}

/// How much one good frame says about which protocol a link carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Evidence {
    /// Other traffic may well look like this. It counts on the usual port, or beside others.
    Weak,
    /// It counts at the start of a stream or datagram, or next to another good frame.
    Fair,
    /// It counts anywhere.
    Strong,
}

/// Whether another frame belongs with this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    Paired,
    /// A broadcast, cyclic data, a streamed scan, or a command that gets no reply.
    OneWay,
    /// A reply that the device may also send unasked, or a request that it need not answer.
    Optional,
}

/// What the engine needs to know of a frame.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Head {
    /// At least 1.
    pub len: usize,
    /// Absent if it could be either; the direction or the pending request then decides.
    pub side: Option<Side>,
    pub station: Option<Station>,
    /// A transaction id that the reply repeats. Several requests may share one.
    pub key: Option<u64>,
    pub turn: Turn,
    pub evidence: Evidence,
    pub checksum: Option<Checksum>,
    /// How it breaks the format, for a technician: "byte count is 6 but 4 bytes follow".
    pub defect: Option<Cow<'static, str>>,
}

impl Head {
    /// A paired, intact frame with no station, key or checksum.
    pub fn new(len: usize, side: Option<Side>, evidence: Evidence) -> Self {
        Self {
            len,
            side,
            station: None,
            key: None,
            turn: Turn::Paired,
            evidence,
            checksum: None,
            defect: None,
        }
    }

    pub fn damaged(&self) -> bool {
        self.defect.is_some() || self.checksum.is_some_and(|sum| sum.valid() == Some(false))
    }
}

/// Whether a reply answers a request. If not, it says why: "it is from station 2, not 1".
pub(crate) type Fit = Result<(), Cow<'static, str>>;

pub(crate) trait Codec: Sync {
    fn profile(&self) -> &'static Profile;

    /// `bytes` is never empty. Giving up on noise must take constant time on average, or
    /// resynchronising is not linear.
    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan;

    /// Both frames are intact, and their keys are equal.
    fn answers(&self, request: &[u8], response: &[u8]) -> Fit;

    /// Whether a later request asks the same again, whatever its transaction id.
    fn repeats(&self, earlier: &[u8], later: &[u8]) -> bool {
        earlier == later
    }

    /// Sets `operation`, from damaged frames too where they show it. For a refusal, it turns a
    /// status of `Ok` into `Error` and adds a `device-error` finding. The engine has set the rest.
    fn conclude(&self, record: &mut Record);

    /// What the transaction touched. Only [`Record::intact`] frames count.
    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>));

    /// One frame's fields, as far as they go if it is damaged. They hold all that an intact
    /// frame says except its checksum, so that `rebuild` gives the same bytes.
    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink);

    /// A frame from the fields that `describe` gave, with lengths and checksums computed.
    fn rebuild(&self, side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError>;

    /// The request that carries out an intent.
    fn build(&self, intent: &Intent, route: Route) -> Result<Vec<u8>, EncodeError>;

    /// The state that this protocol keeps over a whole capture.
    fn tracker(&self) -> Option<Box<dyn Tracker>> {
        None
    }
}

/// Remembers what earlier transactions established, within a named limit.
pub(crate) trait Tracker: Send {
    /// Sees each record of its protocol and of that protocol's companions, noise too, in
    /// order, after `conclude`. It may set `context` and `related`, swap the sides, and add findings.
    fn observe(&mut self, record: &mut Record);
}
