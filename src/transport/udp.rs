//! UDP conversations, without the second copy that a mirror port makes of each datagram.
//!
//! A retry or a cyclic repeat has the same bytes too, but a new IP identification. Where the
//! sender does not vary that, only a copy that follows at once counts as one.

use std::hash::BuildHasher;
use std::time::Duration;

use foldhash::fast::FixedState;

use super::flows::{Flow, Flows, Worth, deliver};
use super::network::Message;
use super::{Closing, LinkIds, Receiver};
use crate::record::{End, Medium, Timestamp};

const IDLE_TIMEOUT: Duration = Duration::from_secs(600);
/// How long after a datagram its copy may come, where identifications tell them apart.
const COPY_WINDOW: Duration = Duration::from_millis(50);
/// The same where they do not: under any device's cycle time.
const BLIND_COPY_WINDOW: Duration = Duration::from_micros(200);
const DATAGRAMS_REMEMBERED: usize = 4;

#[derive(Clone, Copy)]
struct Seen {
    ip_id: u32,
    digest: u64,
    time: Option<Timestamp>,
}

#[derive(Default)]
struct Sender {
    /// Latest first.
    recent: [Option<Seen>; DATAGRAMS_REMEMBERED],
    varies_id: bool,
}

#[derive(Default)]
struct Exchange {
    senders: [Sender; 2],
    latest_from: Option<End>,
}

impl Exchange {
    /// Remembers the datagram, unless it is a copy.
    fn is_copy(&mut self, from: End, message: &Message<'_>) -> bool {
        let new = Seen {
            ip_id: message.ip_id,
            digest: FixedState::default().hash_one(message.piece.data),
            time: message.piece.stamp.time,
        };
        let copies = |old: &Seen, window| {
            (old.ip_id, old.digest) == (new.ip_id, new.digest)
                && match new.time.zip(old.time) {
                    Some((new, old)) => new.since(old).max(old.since(new)) <= window,
                    None => window == COPY_WINDOW,
                }
        };
        let sender = &mut self.senders[from.index()];
        let mut recent = sender.recent.iter().flatten();
        let is_copy = if sender.varies_id {
            recent.any(|old| copies(old, COPY_WINDOW))
        } else {
            self.latest_from == Some(from)
                && (recent.next()).is_some_and(|old| copies(old, BLIND_COPY_WINDOW))
        };
        if !is_copy {
            sender.varies_id = sender.recent[0].is_some_and(|old| old.ip_id != new.ip_id);
            sender.recent.rotate_right(1);
            sender.recent[0] = Some(new);
            self.latest_from = Some(from);
        }
        is_copy
    }
}

#[derive(Default)]
pub(super) struct Udp {
    flows: Flows<Exchange>,
}

impl Udp {
    pub fn message(&mut self, message: &Message<'_>, ids: &mut LinkIds, out: &mut impl Receiver) {
        let Message { route, piece, .. } = *message;
        if piece.sent_len() == 0 {
            return;
        }
        let flow = match self.flows.touch(route) {
            Some(flow) => flow,
            None => {
                let now = piece.stamp.time;
                let evicted =
                    (self.flows).make_room("UDP conversations", now, |_| Worth::Active, out);
                close(evicted, Closing::Dropped, out);
                let flow = Flow::new(route, Medium::Udp, piece.stamp, Exchange::default(), ids);
                self.flows.insert(route, flow)
            }
        };
        flow.last = piece.stamp;
        let from = flow.sender(route);
        if !flow.state.is_copy(from, message) {
            deliver(&flow.link, Some(from), piece, out);
        }
    }

    #[inline]
    pub fn tick(&mut self, now: Timestamp, out: &mut impl Receiver) {
        if self.flows.sweep_due(now) {
            close(self.flows.sweep(now, IDLE_TIMEOUT), Closing::Dropped, out);
        }
    }

    pub fn finish(&mut self, out: &mut impl Receiver) {
        close(self.flows.drain(), Closing::EndOfInput, out);
    }
}

fn close(flows: Vec<Flow<Exchange>>, closing: Closing, out: &mut impl Receiver) {
    for flow in flows {
        out.close(&flow.link, None, closing);
    }
}
