//! The bounded table of conversations that TCP and UDP each keep.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::network::{Piece, Route};
use super::{Chunk, LimitAlarm, LinkIds, Loss, Receiver};
use crate::record::{End, Link, Medium, Stamp, Timestamp};

/// For TCP and for UDP each.
pub(super) const MAX_FLOWS: usize = 4096;
/// Making room costs a pass over the table, so it is made for many at once.
const EVICTION_BATCH: usize = MAX_FLOWS / 4;
/// Dropping a flow that has been silent for longer than this loses nothing worth a finding.
const RECENT: Duration = Duration::from_secs(10);
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

/// What every conversation has, whatever its protocol.
pub(super) struct Flow<S> {
    pub link: Arc<Link>,
    /// Whether packets from end A have an ascending route.
    a_ascends: bool,
    pub last: Stamp,
    /// Orders flows by their latest packet, with or without times.
    turn: u64,
    pub state: S,
}

impl<S> Flow<S> {
    /// `route` leads from end A to end B.
    pub fn new(
        route: Route,
        medium: fn([std::net::SocketAddr; 2]) -> Medium,
        stamp: Stamp,
        state: S,
        ids: &mut LinkIds,
    ) -> Self {
        Self {
            link: ids.link(medium(route.sockets())),
            a_ascends: route.ascends(),
            last: stamp,
            turn: 0,
            state,
        }
    }

    #[inline]
    pub fn sender(&self, route: Route) -> End {
        if route.ascends() == self.a_ascends {
            End::A
        } else {
            End::B
        }
    }

    fn silence(&self, now: Option<Timestamp>) -> Duration {
        (now.zip(self.last.time)).map_or(Duration::ZERO, |(now, last)| now.since(last))
    }
}

/// How much dropping a flow would lose, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Worth {
    Closed,
    NoData,
    Active,
}

pub(super) struct Flows<S> {
    table: HashMap<Route, Box<Flow<S>>>,
    turn: u64,
    next_sweep: Timestamp,
    alarm: LimitAlarm,
}

impl<S> Default for Flows<S> {
    fn default() -> Self {
        Self {
            table: HashMap::default(),
            turn: 0,
            next_sweep: Timestamp(i64::MIN),
            alarm: LimitAlarm::default(),
        }
    }
}

/// Flows are handed back in the order in which they began, never in the hash table's.
impl<S> Flows<S> {
    /// Finds a packet's flow, and marks it as the latest used.
    #[inline]
    pub fn touch(&mut self, route: Route) -> Option<&mut Flow<S>> {
        let flow = self.table.get_mut(&route.key())?;
        self.turn += 1;
        flow.turn = self.turn;
        Some(flow)
    }

    pub fn get(&mut self, route: Route) -> Option<&mut Flow<S>> {
        self.table.get_mut(&route.key()).map(|flow| &mut **flow)
    }

    /// Replaces any flow on the same route. Call `make_room` first.
    pub fn insert(&mut self, route: Route, mut flow: Flow<S>) -> &mut Flow<S> {
        self.turn += 1;
        flow.turn = self.turn;
        let entry = self.table.entry(route.key());
        entry.insert_entry(Box::new(flow)).into_mut()
    }

    /// Takes out the flows of least worth, if the table is full.
    pub fn make_room(
        &mut self,
        name: &str,
        now: Option<Timestamp>,
        worth: impl Fn(&S) -> Worth,
        out: &mut impl Receiver,
    ) -> Vec<Flow<S>> {
        if self.table.len() < MAX_FLOWS {
            return Vec::new();
        }
        let rank = |flow: &Flow<S>| (worth(&flow.state), flow.turn);
        let mut ranks: Vec<_> = self.table.values().map(|flow| rank(flow)).collect();
        let (_, &mut kept, _) = ranks.select_nth_unstable(EVICTION_BATCH);
        let evicted = self.extract(|flow| rank(flow) < kept);
        let in_use =
            |flow: &Flow<S>| worth(&flow.state) > Worth::Closed && flow.silence(now) < RECENT;
        if evicted.iter().any(in_use) {
            self.alarm.raise(out, || {
                format!("more than {MAX_FLOWS} {name} were open at once; the least recently used were dropped")
            });
        }
        evicted
    }

    #[inline]
    pub fn sweep_due(&self, now: Timestamp) -> bool {
        now >= self.next_sweep
    }

    /// Takes out the flows that have been silent for longer than `limit`.
    #[cold]
    pub fn sweep(&mut self, now: Timestamp, limit: Duration) -> Vec<Flow<S>> {
        self.next_sweep = now.plus(SWEEP_INTERVAL);
        self.extract(|flow| flow.silence(Some(now)) > limit)
    }

    pub fn drain(&mut self) -> Vec<Flow<S>> {
        self.extract(|_| true)
    }

    fn extract(&mut self, condition: impl Fn(&Flow<S>) -> bool) -> Vec<Flow<S>> {
        let extracted = self.table.extract_if(|_, flow| condition(flow));
        let mut flows: Vec<_> = extracted.map(|(_, flow)| *flow).collect();
        flows.sort_unstable_by_key(|flow| flow.link.id);
        flows
    }
}

/// Hands over a piece, and then whatever the snap length took from it.
#[inline(always)]
pub(super) fn deliver(
    link: &Arc<Link>,
    from: Option<End>,
    piece: Piece<'_>,
    out: &mut impl Receiver,
) {
    let Piece {
        stamp,
        data,
        missing,
    } = piece;
    if !data.is_empty() {
        out.data(Chunk {
            link,
            from,
            stamp,
            data,
        });
    }
    if missing > 0 {
        let bytes = missing as u64;
        out.loss(link, from, stamp, Loss::Truncated { bytes });
    }
}
