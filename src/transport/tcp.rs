//! All TCP connections: finding a segment's own, and the limits and timers that they share.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use super::connection::{Connection, State};
use super::flows::{Flows, MAX_FLOWS};
use super::network::{Piece, Route, Segment};
use super::stream::distance;
use super::{Closing, LimitAlarm, LinkIds, Receiver};
use crate::record::{Medium, Timestamp};

/// For segments that came before their turn, over all connections.
pub(super) const MAX_TOTAL_HELD_BYTES: usize = 4 << 20;
const MAX_HOLE_TIMERS: usize = 2 * MAX_FLOWS;
const IDLE_TIMEOUT: Duration = Duration::from_secs(3 * 3600);
/// How far a tap with a port for each direction may put a reply ahead of its request.
const MAX_SKEW: Duration = Duration::from_millis(5);

/// A segment that acknowledges unseen bytes. It waits for one more packet, which may bring them.
struct Early {
    header: Segment<'static>,
    data: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Tcp {
    connections: Flows<State>,
    early: Option<Early>,
    holes: Holes,
}

/// The account of all held segments.
#[derive(Default)]
struct Holes {
    held_bytes: usize,
    timers: BinaryHeap<Reverse<(Timestamp, Route)>>,
    alarm: LimitAlarm,
}

impl Holes {
    #[inline]
    fn feed(
        &mut self,
        connection: &mut Connection,
        segment: &Segment<'_>,
        out: &mut impl Receiver,
    ) {
        let before = connection.held_bytes();
        let mut over_limit = connection.take(segment, out);
        if before == 0 && connection.held_bytes() == 0 && !over_limit {
            return;
        }
        self.held_bytes -= before;
        if self.held_bytes + connection.held_bytes() > MAX_TOTAL_HELD_BYTES {
            connection.flush(out);
            over_limit = true;
        }
        self.held_bytes += connection.held_bytes();
        if before == 0 {
            self.set_timer(connection, segment.route);
        }
        if over_limit {
            self.alarm.raise(out, || {
                "too many TCP segments were waiting for missing ones, which were given up early"
                    .into()
            });
        }
    }

    /// Without a timer, a hole is still settled by an acknowledgement, a limit or the close.
    fn set_timer(&mut self, connection: &Connection, route: Route) {
        if let Some(deadline) = connection.hole_deadline()
            && self.timers.len() < MAX_HOLE_TIMERS
        {
            self.timers.push(Reverse((deadline, route)));
        }
    }

    fn close(&mut self, connection: &mut Connection, closing: Closing, out: &mut impl Receiver) {
        self.held_bytes -= connection.held_bytes();
        connection.close(None, closing, out);
    }

    fn close_all(&mut self, all: Vec<Connection>, closing: Closing, out: &mut impl Receiver) {
        for mut connection in all {
            self.close(&mut connection, closing, out);
        }
    }
}

impl Tcp {
    #[inline]
    pub fn segment(&mut self, segment: &Segment<'_>, ids: &mut LinkIds, out: &mut impl Receiver) {
        if self.early.is_some()
            || !(self.connections.touch(segment.route))
                .is_some_and(|known| known.take_expected(segment, out))
        {
            self.unexpected(segment, ids, out);
        }
    }

    fn unexpected(&mut self, segment: &Segment<'_>, ids: &mut LinkIds, out: &mut impl Receiver) {
        let Some(early) = &self.early else {
            return self.dispatch(segment, true, ids, out);
        };
        let was_overtaken = segment.route == early.header.route.reversed()
            && segment.piece.sent_len() > 0
            && (early.header.ack).is_some_and(|ack| distance(segment.sequence, ack) > 0);
        if was_overtaken {
            self.dispatch(segment, false, ids, out);
            self.release_early(ids, out);
        } else {
            self.release_early(ids, out);
            self.dispatch(segment, true, ids, out);
        }
    }

    #[inline]
    pub fn tick(&mut self, now: Timestamp, ids: &mut LinkIds, out: &mut impl Receiver) {
        if let Some(early) = &self.early
            && (early.header.piece.stamp.time).is_none_or(|time| now.since(time) > MAX_SKEW)
        {
            self.release_early(ids, out);
        }
        while let Some(&Reverse((deadline, route))) = self.holes.timers.peek()
            && deadline <= now
        {
            self.holes.timers.pop();
            if let Some(connection) = self.connections.get(route) {
                self.holes.held_bytes -= connection.held_bytes();
                connection.expire_holes(now, out);
                self.holes.held_bytes += connection.held_bytes();
                self.holes.set_timer(connection, route);
            }
        }
        if self.connections.sweep_due(now) {
            let idle = self.connections.sweep(now, IDLE_TIMEOUT);
            self.holes.close_all(idle, Closing::Dropped, out);
        }
    }

    pub fn finish(&mut self, ids: &mut LinkIds, out: &mut impl Receiver) {
        self.release_early(ids, out);
        (self.holes).close_all(self.connections.drain(), Closing::EndOfInput, out);
    }

    fn dispatch(
        &mut self,
        segment: &Segment<'_>,
        may_wait: bool,
        ids: &mut LinkIds,
        out: &mut impl Receiver,
    ) {
        match self.connections.touch(segment.route) {
            Some(connection) if connection.is_superseded_by(segment) => {
                self.holes.close(connection, Closing::Finished, out);
                self.open(segment, ids, out);
            }
            Some(connection) if may_wait && connection.acknowledges_unseen(segment) => {
                let piece = Piece {
                    data: &[],
                    ..segment.piece
                };
                self.early = Some(Early {
                    header: Segment { piece, ..*segment },
                    data: segment.piece.data.to_vec(),
                });
            }
            Some(connection) => self.holes.feed(connection, segment, out),
            None if segment.rst => {}
            None => {
                let now = segment.piece.stamp.time;
                let evicted =
                    (self.connections).make_room("TCP connections", now, State::worth, out);
                self.holes.close_all(evicted, Closing::Dropped, out);
                self.open(segment, ids, out);
            }
        }
    }

    #[cold]
    fn open(&mut self, segment: &Segment<'_>, ids: &mut LinkIds, out: &mut impl Receiver) {
        let route = match segment.ack {
            Some(_) if segment.syn => segment.route.reversed(),
            _ => segment.route,
        };
        let new = Connection::new(
            route,
            Medium::Tcp,
            segment.piece.stamp,
            State::default(),
            ids,
        );
        let connection = self.connections.insert(route, new);
        self.holes.feed(connection, segment, out);
    }

    #[cold]
    fn release_early(&mut self, ids: &mut LinkIds, out: &mut impl Receiver) {
        if let Some(Early { header, data }) = self.early.take() {
            let piece = Piece {
                data: &data,
                ..header.piece
            };
            self.dispatch(&Segment { piece, ..header }, false, ids, out);
        }
    }
}
