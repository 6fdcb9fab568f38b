//! Joins each reply to its request, and says so when either is missing, late, repeated or wrong.
//!
//! A reply is only ever joined to a request that it fits, so values never appear under
//! another request's address.

mod reply;
mod request;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::connections::Ending;
use super::outbox::Outbox;
use super::wording;
use crate::protocol::codec::{Codec, Head, Hints, Turn};
use crate::record::{
    End, Finding, FindingId, Frame, FrameBytes, Link, Medium, Protocol, Record, Side, Station,
    Status, Timestamp,
};
use crate::transport::{Closing, Loss};

/// How many requests one conversation may have waiting.
const OPEN_REQUEST_LIMIT: usize = 256;

/// How many unanswered requests are remembered, so that a late reply is known for one.
const GIVEN_UP_LIMIT: usize = 8;

/// How long a reply that fits two requests waits for a second reply to settle which it answers.
const DOUBT: Duration = Duration::from_millis(250);

/// A frame on its way into a record.
pub(super) struct Arrival {
    pub codec: &'static dyn Codec,
    pub frame: Frame,
    pub from: Option<End>,
    pub station: Option<Station>,
    pub key: Option<u64>,
    pub turn: Turn,
    pub findings: Vec<Finding>,
}

impl Arrival {
    fn time(&self) -> Option<Timestamp> {
        self.frame.last.time
    }

    fn protocol(&self) -> Protocol {
        self.codec.profile().protocol
    }
}

/// A request that awaits its reply.
struct Open {
    request: Arrival,
    /// Its echo has been seen.
    echoed: bool,
    /// It copies the request before it, on a line that has neither times nor directions.
    /// Only what follows can tell an echo from a retry.
    may_be_echo: bool,
    /// While it alone was waiting, a reply with another id came. That may have been its own.
    misanswered: bool,
    /// The capture lost bytes where its reply would be.
    loss: Option<Loss>,
}

struct GivenUp {
    request: Arrival,
    index: u64,
}

/// Why a request is closed with no reply.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Silence {
    TimedOut,
    NextRequest,
    Closed(Closing),
    NoRoom,
}

pub(super) struct Pairing {
    pub link: Arc<Link>,
    client: Option<End>,
    open: VecDeque<Open>,
    open_bytes: usize,
    given_up: VecDeque<GivenUp>,
    /// A reply that fits both the last open request and the one before it.
    doubtful: Option<Box<Arrival>>,
    /// The last request, if it got no good reply. The same again is a retry.
    failed: Option<FrameBytes>,
    /// Lost bytes that the next record should mention.
    loss: Option<Loss>,
    /// Noise or a capture gap may have taken a request, so a lone reply is no surprise.
    request_may_be_lost: bool,
    line_echoes: bool,
    last_answered_key: Option<u64>,
    seen_request: bool,
    seen_reply: bool,
    answered: u64,
}

impl Pairing {
    pub fn new(link: Arc<Link>) -> Self {
        Self {
            link,
            client: None,
            open: VecDeque::new(),
            open_bytes: 0,
            given_up: VecDeque::new(),
            doubtful: None,
            failed: None,
            loss: None,
            request_may_be_lost: false,
            line_echoes: false,
            last_answered_key: None,
            seen_request: false,
            seen_reply: false,
            answered: 0,
        }
    }

    pub fn client_end(&self) -> End {
        self.client.unwrap_or(End::A)
    }

    pub fn held_bytes(&self) -> usize {
        self.open_bytes
            + self.open.capacity() * size_of::<Open>()
            + self.given_up.capacity() * size_of::<GivenUp>()
    }

    #[inline]
    pub fn hints(&self, from: Option<End>) -> Hints<'_> {
        let newest = self.open.back().map(|open| &open.request.frame);
        Hints {
            side: from.zip(self.client).map(|(from, client)| {
                if from == client {
                    Side::Request
                } else {
                    Side::Response
                }
            }),
            pending: newest
                .filter(|frame| !frame.damaged)
                .map(|frame| frame.bytes.as_slice()),
            ..Hints::default()
        }
    }

    /// The side of a frame that could be either.
    pub fn side_of(&self, codec: &dyn Codec, frame: &Frame, from: Option<End>) -> Side {
        if let Some(side) = self.hints(from).side {
            return side;
        }
        let is_answered_by = |open: &Open| {
            let request = &open.request.frame;
            match (request.damaged, frame.damaged) {
                (false, false) => codec.answers(&request.bytes, &frame.bytes).is_ok(),
                (false, true) => true,
                (true, _) => false,
            }
        };
        let is_late = |given_up: &GivenUp| {
            !given_up.request.frame.damaged
                && given_up.request.frame.bytes != frame.bytes
                && !frame.damaged
                && codec
                    .answers(&given_up.request.frame.bytes, &frame.bytes)
                    .is_ok()
        };
        let by_port = from.and_then(|end| {
            let is_usual = |end| {
                self.link
                    .socket(end)
                    .is_some_and(|socket| codec.profile().ports.contains(&socket.port()))
            };
            (is_usual(end) != is_usual(end.other())).then(|| is_usual(end))
        });
        let is_reply = match (&self.link.medium, from) {
            _ if self.open.iter().any(|open| {
                is_answered_by(open) && (from.is_none() || open.request.from != from)
            }) =>
            {
                true
            }
            (Medium::Serial(_), Some(end)) => end == End::B,
            _ => by_port.unwrap_or_else(|| self.given_up.back().is_some_and(is_late)),
        };
        if is_reply {
            Side::Response
        } else {
            Side::Request
        }
    }

    /// Whether this frame shows that the other end has finished sending.
    pub fn is_turn_of_other_end(&self, codec: &dyn Codec, head: &Head, side: Side) -> bool {
        let takes_turns = head.turn == Turn::Paired && !self.is_pipelined(codec);
        match side {
            Side::Request => {
                takes_turns
                    && self
                        .open
                        .back()
                        .is_some_and(|open| open.request.turn == Turn::Paired)
            }
            Side::Response => {
                head.turn == Turn::Paired && self.open.is_empty() && self.seen_request
            }
        }
    }

    fn is_pipelined(&self, codec: &dyn Codec) -> bool {
        codec.profile().pipelined
    }

    /// Whether the bytes are the waiting request less its first or last byte. It notes the echo.
    pub fn is_short_echo(&mut self, copy: &Frame) -> bool {
        let Some(open) = self.open.back_mut().filter(|open| !open.echoed) else {
            return false;
        };
        let request = &open.request.frame;
        let is_copy = copy.bytes.len() + 1 == request.bytes.len()
            && (request.bytes.starts_with(&copy.bytes) || request.bytes.ends_with(&copy.bytes));
        open.echoed =
            is_copy && !request.damaged && request::follows_at_once(request, copy) != Some(false);
        self.line_echoes |= open.echoed;
        open.echoed
    }

    pub fn note_loss(&mut self, from: Option<End>, loss: Loss) {
        let hides = |side| self.hints(from).side.is_none_or(|lost| lost == side);
        let (hides_request, hides_reply) = (hides(Side::Request), hides(Side::Response));
        self.request_may_be_lost |= hides_request;
        if hides_reply {
            self.open.iter_mut().for_each(|open| open.loss = Some(loss));
        }
        match loss {
            Loss::Gap { .. } => self.loss = Some(loss),
            // A datagram is framed before the transport says that it was cut.
            Loss::Truncated { .. } => {
                if let Some(open) = self
                    .open
                    .back_mut()
                    .filter(|open| open.request.frame.damaged && open.request.from == from)
                {
                    open.request.findings = vec![wording::capture_loss(loss)];
                }
            }
        }
    }

    pub fn noise(
        &mut self,
        protocol: Option<Protocol>,
        bytes: Frame,
        finding: Finding,
        out: &mut Outbox,
    ) {
        self.request_may_be_lost |=
            finding.id != FindingId::Echo && !super::framer::is_turnaround(&bytes.bytes);
        self.loss = self.loss.filter(|_| finding.id != FindingId::CaptureGap);
        out.noise(
            &self.link,
            self.client_end(),
            protocol,
            bytes,
            vec![finding],
        );
    }

    pub fn deadline(&self, timeout: Duration) -> Option<Timestamp> {
        match &self.doubtful {
            Some(reply) => reply.time().map(|time| time.plus(DOUBT)),
            None => self
                .open
                .front()?
                .request
                .time()
                .map(|time| time.plus(timeout)),
        }
    }

    /// Acts on the deadline, which has come.
    pub fn expire(&mut self, out: &mut Outbox) {
        if !self.settle_doubt(out) {
            self.give_up_oldest(Silence::TimedOut, out);
        }
    }

    pub fn close(&mut self, silence: Silence, out: &mut Outbox) -> Ending {
        self.settle_doubt(out);
        let interrupted = self
            .open
            .iter()
            .any(|open| open.request.turn == Turn::Paired);
        while !self.open.is_empty() {
            self.give_up_oldest(silence, out);
        }
        out.findings
            .extend(self.loss.take().map(wording::capture_loss));
        (self.open, self.given_up) = Default::default();
        Ending {
            client: self.client_end(),
            interrupted,
            answered: self.answered,
        }
    }

    #[inline]
    fn take_open(&mut self, at: usize) -> Option<Open> {
        self.open_bytes -= self.open.get(at)?.request.frame.bytes.len();
        match at {
            0 => self.open.pop_front(),
            _ => self.open.remove(at),
        }
    }

    fn give_up_oldest(&mut self, silence: Silence, out: &mut Outbox) {
        let Some(oldest) = self.take_open(0) else {
            return;
        };
        if matches!(silence, Silence::NextRequest | Silence::TimedOut)
            && let Some(next) = self.open.front_mut()
            && request::is_retry_of(&oldest, &next.request)
        {
            next.request.findings.push(wording::retry());
        }
        let Open {
            mut request, loss, ..
        } = oldest;
        if request.turn == Turn::Optional {
            self.emit(Some(request), None, Status::OneWay, None, out);
            return;
        }
        // A device ignores a damaged request, so that silence needs no further finding.
        if !request.frame.damaged {
            let one_sided = !self.seen_reply && request.time().is_none();
            request.findings.extend(match loss {
                Some(loss) => vec![wording::capture_loss(loss)],
                None => wording::no_response(silence, out.timeout, one_sided, &self.link),
            });
        }
        if matches!(silence, Silence::Closed(_)) {
            self.emit(Some(request), None, Status::NoResponse, None, out);
            return;
        }
        if self.open.is_empty() && loss.is_none() {
            self.failed = Some(request.frame.bytes.clone());
        }
        let remembered = Arrival {
            frame: request.frame.clone(),
            findings: Vec::new(),
            ..request
        };
        let index = self.emit(Some(request), None, Status::NoResponse, None, out);
        if self.given_up.len() == GIVEN_UP_LIMIT {
            self.given_up.pop_front();
        }
        const LONGEST_REMEMBERED: usize = 512;
        if remembered.frame.bytes.len() <= LONGEST_REMEMBERED {
            self.given_up.push_back(GivenUp {
                request: remembered,
                index,
            });
        }
    }

    /// Makes the record of one or two frames, and returns its index. `asked` is a request in an
    /// earlier record that the reply answers, with its time.
    fn emit(
        &mut self,
        mut request: Option<Arrival>,
        mut response: Option<Arrival>,
        status: Status,
        asked: Option<(u64, Option<Timestamp>)>,
        out: &mut Outbox,
    ) -> u64 {
        let Some((codec, record)) =
            self.begin(request.as_mut(), response.as_mut(), status, asked, out)
        else {
            return 0;
        };
        record.request = request.map(|arrival| arrival.frame);
        record.response = response.map(|arrival| arrival.frame);
        out.finish(Some(codec))
    }

    /// All of a record but its frames, so that those are moved just once.
    fn begin<'o>(
        &mut self,
        request: Option<&mut Arrival>,
        response: Option<&mut Arrival>,
        status: Status,
        asked: Option<(u64, Option<Timestamp>)>,
        out: &'o mut Outbox,
    ) -> Option<(&'static dyn Codec, &'o mut Record)> {
        let (question, answer) = (request.as_deref(), response.as_deref());
        let first = question.or(answer)?;
        let codec = first.codec;
        let client_end = match (first.from, question) {
            (Some(end), Some(_)) => end,
            (Some(end), None) => end.other(),
            (None, _) => End::A,
        };
        let record = out.begin(&self.link, client_end, Some(first.protocol()));
        record.status = status;
        record.related = asked.map(|(index, _)| index);
        let asked_at = (question.and_then(Arrival::time)).or(asked.and_then(|(_, time)| time));
        record.latency = (answer.and_then(Arrival::time).zip(asked_at))
            .map(|(answered, asked)| answered.since(asked));
        // A damaged frame's station is the less likely to be right.
        let intact_station = |arrival: &Arrival| arrival.station.filter(|_| !arrival.frame.damaged);
        record.station = (question.and_then(intact_station))
            .or(answer.and_then(intact_station))
            .or(first.station);
        for arrival in [request, response].into_iter().flatten() {
            if arrival.frame.damaged {
                record.status = Status::Corrupt;
            }
            if !arrival.findings.is_empty() {
                record.findings.append(&mut arrival.findings);
            }
        }
        if let Some(loss) = self
            .loss
            .take()
            .filter(|_| !record.has_finding(FindingId::CaptureGap))
        {
            record.findings.push(wording::capture_loss(loss));
        }
        Some((codec, record))
    }
}
