//! One TCP connection's life: its handshake, acknowledgements, keep-alives and end.

use std::time::Duration;

use super::flows::{Flow, Worth};
use super::network::Segment;
use super::stream::{Exit, Stream, distance};
use super::{Closing, Receiver};
use crate::record::{End, Stamp, Timestamp};

/// A sequence number further than this from the expected one belongs to another connection.
const MAX_SEQUENCE_JUMP: i64 = 16 << 20;
/// Old bytes with a time this much earlier are no retransmission: an earlier file has begun.
const MAX_CLOCK_STEP_BACK: Duration = Duration::from_millis(100);
/// How long a hole may wait for a retransmission when no acknowledgement settles it.
pub(super) const HOLE_TIMEOUT: Duration = Duration::from_secs(3);

const ENDS: [End; 2] = [End::A, End::B];

#[derive(Default)]
struct Half {
    stream: Stream,
    syn: Option<u32>,
    /// The sequence number that its FIN took.
    fin: Option<u32>,
    /// The other end's latest acknowledgement.
    acknowledged: Option<u32>,
}

#[derive(Default)]
pub(super) struct State {
    halves: [Half; 2],
    /// A closed connection is remembered, so that its stragglers do not open a new one.
    closed: bool,
}

impl State {
    pub fn worth(&self) -> Worth {
        match (self.closed, self.used()) {
            (true, _) => Worth::Closed,
            (false, false) => Worth::NoData,
            (false, true) => Worth::Active,
        }
    }

    fn used(&self) -> bool {
        self.halves.iter().any(|half| half.stream.used)
    }
}

pub(super) type Connection = Flow<State>;

impl Connection {
    #[inline]
    pub fn held_bytes(&self) -> usize {
        let [a, b] = &self.state.halves;
        a.stream.held_bytes() + b.stream.held_bytes()
    }

    /// Takes a segment that holds just the next bytes of a sound stream, as nearly all do. False
    /// if it is any other, and was not taken.
    #[inline]
    pub fn take_expected(&mut self, segment: &Segment<'_>, out: &mut impl Receiver) -> bool {
        let from = self.sender(segment.route);
        let (own, peer) = (
            &self.state.halves[from.index()],
            &self.state.halves[from.other().index()],
        );
        let is_expected = !(segment.syn | segment.fin | segment.rst | self.state.closed)
            && own.fin.is_none()
            && own.stream.expects(segment.sequence)
            && segment.ack == peer.stream.next();
        if is_expected {
            self.last = segment.piece.stamp;
            self.state.halves[from.other().index()].acknowledged = segment.ack;
            let (half, mut exit) = self.half(from, out);
            half.stream.emit(segment.sequence, segment.piece, &mut exit);
        }
        is_expected
    }

    /// Whether the segment shows that the port pair is being used anew.
    #[inline]
    pub fn is_superseded_by(&self, segment: &Segment<'_>) -> bool {
        let half = &self.state.halves[self.sender(segment.route).index()];
        if segment.syn {
            let is_other = half.syn != Some(segment.sequence);
            return match segment.ack {
                // Small devices start from the same number after every reboot.
                None => self.state.worth() != Worth::NoData || (is_other && half.syn.is_some()),
                Some(_) => is_other && (self.state.closed || half.stream.next().is_some()),
            };
        }
        let len = segment.piece.sent_len() as i64;
        if len == 0 || segment.rst {
            return false;
        }
        let Some(next) = half.stream.next() else {
            return self.state.closed;
        };
        let ahead = distance(next, segment.sequence);
        let clock_stepped_back = || {
            (self.last.time.zip(segment.piece.stamp.time))
                .is_some_and(|(last, now)| last.since(now) > MAX_CLOCK_STEP_BACK)
        };
        ahead.abs() > MAX_SEQUENCE_JUMP
            || (self.state.closed && ahead + len > 0)
            || (ahead < 0 && clock_stepped_back())
    }

    /// Whether the segment acknowledges bytes that the capture has not shown.
    #[inline]
    pub fn acknowledges_unseen(&self, segment: &Segment<'_>) -> bool {
        self.unseen_end(segment).is_some()
    }

    #[inline]
    fn unseen_end(&self, segment: &Segment<'_>) -> Option<u32> {
        let peer = &self.state.halves[self.sender(segment.route).other().index()];
        let (next, ack) = (peer.stream.next()?, segment.ack?);
        let ahead = distance(next, ack);
        // One more than was seen is most likely a FIN, which takes a number but is no data.
        if !(2..=MAX_SEQUENCE_JUMP).contains(&ahead) || self.state.closed || segment.rst {
            return None;
        }
        Some(
            peer.fin
                .filter(|fin| distance(*fin, ack) == 1)
                .unwrap_or(ack),
        )
    }

    /// Returns whether a limit made it give up on a hole.
    #[inline]
    pub fn take(&mut self, segment: &Segment<'_>, out: &mut impl Receiver) -> bool {
        let stamp = segment.piece.stamp;
        let from = self.sender(segment.route);
        self.last = stamp;
        if self.state.closed {
            return false;
        }
        if segment.rst {
            self.close(Some(stamp), self.meaning_of_reset(from), out);
            return false;
        }
        // What the sender had received comes before what it sends.
        if let Some(end) = self.unseen_end(segment) {
            let (half, mut exit) = self.half(from.other(), out);
            half.stream.skip_to(end, stamp, &mut exit);
        }
        let peer = &mut self.state.halves[from.other().index()];
        peer.acknowledged = segment.ack;
        if let (true, Some(ack)) = (segment.syn, segment.ack) {
            peer.stream.start_at(ack);
        }

        let (half, mut exit) = self.half(from, out);
        let over_limit = half.take(segment, &mut exit);
        if self.state.halves.iter().all(Half::is_finished) {
            self.close(Some(stamp), Closing::Finished, out);
        }
        over_limit
    }

    /// Gives up on the holes that have waited too long.
    pub fn expire_holes(&mut self, now: Timestamp, out: &mut impl Receiver) {
        for end in ENDS {
            let (half, mut exit) = self.half(end, out);
            while half.hole_deadline().is_some_and(|deadline| deadline <= now) {
                half.stream.skip_hole(&mut exit);
            }
        }
    }

    pub fn hole_deadline(&self) -> Option<Timestamp> {
        self.state
            .halves
            .iter()
            .filter_map(Half::hole_deadline)
            .min()
    }

    pub fn flush(&mut self, out: &mut impl Receiver) {
        for end in ENDS {
            let (half, mut exit) = self.half(end, out);
            half.stream.flush(&mut exit);
        }
    }

    pub fn close(&mut self, stamp: Option<Stamp>, closing: Closing, out: &mut impl Receiver) {
        if std::mem::replace(&mut self.state.closed, true) {
            return;
        }
        self.flush(out);
        if self.state.used() || closing == Closing::Refused {
            out.close(&self.link, stamp, closing);
        }
    }

    fn meaning_of_reset(&self, from: End) -> Closing {
        let [a, b] = &self.state.halves;
        if from == End::B && a.syn.is_some() && b.stream.next().is_none() && !self.state.used() {
            Closing::Refused
        } else if a.fin.is_some() || b.fin.is_some() {
            Closing::Finished
        } else {
            Closing::Reset(from)
        }
    }

    #[inline]
    fn half<'a, R>(&'a mut self, from: End, out: &'a mut R) -> (&'a mut Half, Exit<'a, R>) {
        let link = &self.link;
        (
            &mut self.state.halves[from.index()],
            Exit { link, from, out },
        )
    }
}

impl Half {
    #[inline]
    fn take(&mut self, segment: &Segment<'_>, exit: &mut Exit<'_, impl Receiver>) -> bool {
        let sequence = segment.sequence.wrapping_add(segment.syn.into());
        let len = segment.piece.sent_len();
        let end = sequence.wrapping_add(len as u32);
        if segment.syn {
            self.syn = Some(segment.sequence);
            self.stream.start_at(sequence);
        }
        if segment.fin {
            self.fin = Some(end);
            self.stream.start_at(sequence);
        }
        // A keep-alive repeats the last sequence number with any byte. Later ones are dropped as
        // old data, but a capture may also begin with one.
        if len == 1 && (!segment.push || self.acknowledged == Some(end)) {
            self.stream.start_at(end);
        }
        if len == 0 || self.is_finished() {
            return false;
        }
        self.stream.accept(sequence, segment.piece, exit);
        let over_limit = self.stream.is_over_limit();
        while self.stream.is_over_limit() {
            self.stream.skip_hole(exit);
        }
        over_limit
    }

    #[inline]
    fn is_finished(&self) -> bool {
        (self.fin.zip(self.stream.next())).is_some_and(|(fin, next)| distance(fin, next) >= 0)
    }

    fn hole_deadline(&self) -> Option<Timestamp> {
        Some(self.stream.waiting_since()?.time?.plus(HOLE_TIMEOUT))
    }
}
