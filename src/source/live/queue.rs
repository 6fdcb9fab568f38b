//! The bounded queue between a tap's readers and the sink.
//!
//! Its lock is held only to copy one read or to swap two buffers, never while the sink runs.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::synthetic::Header;
use crate::record::{End, Finding, FindingId, Line, Severity, Timestamp};
use crate::source::Interface;

const MAX_BYTES: usize = 16 << 20;
const MAX_ENTRIES: usize = 1 << 17;
/// Room that a full queue keeps for notes and findings.
const MAX_LATE_REMARKS: usize = 256;
/// TCP directions for which a full queue remembers how far they got.
const MAX_GAPS: usize = 4096;

/// What some bytes are.
#[derive(Clone, Debug)]
pub(super) enum Traffic {
    Line(Arc<Line>, Option<End>),
    /// A packet, with its length on the wire.
    Captured(Arc<Interface>, usize),
    /// The payload of a packet that has yet to be built.
    Relayed(Header),
}

#[derive(Debug)]
pub(super) enum Entry {
    /// The range is in [`Batch::bytes`].
    Traffic(Timestamp, Traffic, Range<usize>),
    Note(String),
    Finding(Box<Finding>),
}

#[derive(Default)]
pub(super) struct Batch {
    pub entries: Vec<Entry>,
    pub bytes: Vec<u8>,
    /// No later batch holds traffic from before this time.
    pub complete_until: Option<Timestamp>,
}

/// How far time may be said to have got.
#[derive(Clone, Copy, Default)]
pub(super) enum Horizon {
    /// Traffic is stamped as it enters the queue.
    #[default]
    Now,
    /// Traffic from this time on may still be on its way to the queue.
    At(Timestamp),
    /// The reader has yet to say.
    Unknown,
}

/// What a full queue turned away.
struct Overflow {
    since: Timestamp,
    until: Timestamp,
    pieces: u64,
    bytes: u64,
    /// For each TCP direction, an empty segment that says where its stream now stands.
    gaps: BTreeMap<(SocketAddr, SocketAddr), (Timestamp, Header)>,
}

#[derive(Default)]
struct State {
    batch: Batch,
    horizon: Horizon,
    /// Once set, it takes all traffic until the next batch, which makes one gap out of many.
    overflow: Option<Overflow>,
}

#[derive(Default)]
pub(super) struct Queue {
    state: Mutex<State>,
    closed: AtomicBool,
}

/// Locks a mutex whose contents stay usable even if another thread panicked.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Queue {
    /// Stamps the traffic under the lock, so that all readers' entries are in time order.
    pub fn push(&self, traffic: Traffic, data: &[u8]) {
        let mut state = lock(&self.state);
        state.push(Timestamp::now(), traffic, data);
    }

    /// For traffic that has its time already. The reader keeps the [`Horizon`] behind it.
    pub fn push_at(&self, time: Timestamp, traffic: Traffic, data: &[u8]) {
        lock(&self.state).push(time, traffic, data);
    }

    pub fn set_horizon(&self, horizon: Horizon) {
        lock(&self.state).horizon = horizon;
    }

    pub fn note(&self, text: String) {
        self.remark(Entry::Note(text));
    }

    pub fn finding(&self, finding: Finding) {
        self.remark(Entry::Finding(Box::new(finding)));
    }

    /// Reports that traffic is going unseen.
    pub fn gap(&self, message: String, hint: &'static str) {
        self.finding(gap(message, hint));
    }

    fn remark(&self, entry: Entry) {
        let entries = &mut lock(&self.state).batch.entries;
        if entries.len() < MAX_ENTRIES + MAX_LATE_REMARKS {
            entries.push(entry);
        }
    }

    /// Replaces `batch` with everything that has been queued.
    pub fn take(&self, batch: &mut Batch) {
        batch.entries.clear();
        batch.bytes.clear();
        let overflow = {
            let mut state = lock(&self.state);
            std::mem::swap(batch, &mut state.batch);
            batch.complete_until = match state.horizon {
                Horizon::Now => Some(Timestamp::now()),
                Horizon::At(time) => Some(time),
                Horizon::Unknown => None,
            };
            state.overflow.take()
        };
        if let Some(overflow) = overflow {
            overflow.report(&mut batch.entries);
        }
    }

    /// Asks the readers to hand in what they have, and end.
    pub fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }
}

impl State {
    fn push(&mut self, time: Timestamp, traffic: Traffic, data: &[u8]) {
        let Batch { entries, bytes, .. } = &mut self.batch;
        let at = bytes.len()..bytes.len() + data.len();
        if self.overflow.is_none() && at.end <= MAX_BYTES && entries.len() < MAX_ENTRIES {
            bytes.extend_from_slice(data);
            entries.push(Entry::Traffic(time, traffic, at));
            return;
        }
        let overflow = self.overflow.get_or_insert_with(|| Overflow {
            since: time,
            until: time,
            pieces: 0,
            bytes: 0,
            gaps: BTreeMap::new(),
        });
        overflow.until = time;
        overflow.pieces += 1;
        overflow.bytes += data.len() as u64;
        if let Traffic::Relayed(header) = traffic
            && let Some(after) = header.after(data.len())
        {
            let key = (header.from, header.to);
            if overflow.gaps.len() < MAX_GAPS || overflow.gaps.contains_key(&key) {
                overflow.gaps.insert(key, (time, after));
            }
        }
    }
}

impl Overflow {
    fn report(self, entries: &mut Vec<Entry>) {
        let message = format!(
            "decoding fell behind, so {} bytes in {} packets, over {:.3} s, were not analysed",
            self.bytes,
            self.pieces,
            self.until.since(self.since).as_secs_f64()
        );
        let hint = "The traffic itself was not affected. Send the output to a file, or to a \
                    program that keeps reading it.";
        entries.push(Entry::Finding(Box::new(gap(message, hint))));
        let mut gaps: Vec<_> = self.gaps.into_values().collect();
        gaps.sort_by_key(|(time, _)| *time);
        let entry = |(time, header)| Entry::Traffic(time, Traffic::Relayed(header), 0..0);
        entries.extend(gaps.into_iter().map(entry));
    }
}

fn gap(message: String, hint: &'static str) -> Finding {
    Finding::new(FindingId::CaptureGap, Severity::Warning, message, hint)
}

#[cfg(test)]
mod tests {
    use super::super::synthetic::{Kind, Segment};
    use super::*;

    fn segment(sequence: u32) -> Traffic {
        Traffic::Relayed(Header {
            from: ([127, 0, 0, 1], 1).into(),
            to: ([127, 0, 0, 1], 2).into(),
            tcp: Some(Segment {
                kind: Kind::Data,
                sequence,
                acknowledged: 0,
            }),
        })
    }

    #[test]
    fn a_full_queue_counts_what_it_drops_and_marks_where_the_stream_stands() {
        let (queue, mut batch) = (Queue::default(), Batch::default());
        let block = vec![0; MAX_BYTES - 10];
        queue.push(segment(0), &block);
        queue.push(segment(1000), &[0; 20]);
        // This would fit, but belongs to the gap.
        queue.push(segment(1020), &[0; 5]);
        queue.take(&mut batch);
        let [
            Entry::Traffic(..),
            Entry::Finding(finding),
            Entry::Traffic(_, Traffic::Relayed(marker), at),
        ] = &batch.entries[..]
        else {
            panic!("{:?}", batch.entries);
        };
        assert!(finding.message.contains("25 bytes in 2 packets"));
        assert_eq!(marker.tcp.map(|tcp| tcp.sequence), Some(1025));
        assert!(at.is_empty());

        queue.push(segment(1025), b"next");
        queue.take(&mut batch);
        assert_eq!((batch.entries.len(), &batch.bytes[..]), (1, &b"next"[..]));
    }

    #[test]
    fn time_never_passes_traffic_that_is_still_to_come() {
        let (queue, mut batch) = (Queue::default(), Batch::default());
        queue.set_horizon(Horizon::At(Timestamp(5)));
        queue.take(&mut batch);
        assert_eq!(batch.complete_until, Some(Timestamp(5)));
    }
}
