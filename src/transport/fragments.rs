//! Puts fragmented IP datagrams together again.

use std::collections::VecDeque;
use std::time::Duration;

use etherparse::defrag::IpDefragBuf;
use etherparse::{IpFragOffset, IpNumber};

use super::census::plural;
use super::network::{Datagram, Fragment, Host};
use super::{LimitAlarm, Receiver};
use crate::record::{Finding, FindingId, Severity, Timestamp};

/// Each may take 64 KiB.
pub(super) const MAX_UNFINISHED_DATAGRAMS: usize = 64;
/// Bounds the work for one fragment. A real datagram has at most a few holes at a time.
const MAX_HOLES: usize = 128;
const FRAGMENT_TIMEOUT: Duration = Duration::from_secs(15);

type Key = ([Host; 2], IpNumber, u32);

struct Unfinished {
    key: Key,
    since: Option<Timestamp>,
    buffer: IpDefragBuf,
}

#[derive(Default)]
pub(super) struct Fragments {
    /// Oldest first.
    unfinished: VecDeque<Unfinished>,
    /// The fragment that finished the latest datagram. A mirror port's copy of it starts nothing.
    finisher: Option<(Key, IpFragOffset)>,
    abandoned: u64,
    alarm: LimitAlarm,
}

impl Fragments {
    /// The whole payload, if this fragment completes it.
    pub fn add(
        &mut self,
        datagram: &Datagram<'_>,
        fragment: Fragment,
        now: Option<Timestamp>,
        out: &mut impl Receiver,
    ) -> Option<Vec<u8>> {
        let key = (datagram.hosts, datagram.protocol, datagram.id);
        if self.finisher.take() == Some((key, fragment.offset)) {
            return None;
        }
        self.expire(now);
        let known = self.unfinished.iter().rposition(|entry| entry.key == key);
        let index = known.unwrap_or_else(|| self.begin(key, now, out));
        let buffer = &mut self.unfinished[index].buffer;
        if datagram.missing > 0 || buffer.sections().len() > MAX_HOLES {
            return None;
        }
        (buffer.add(fragment.offset, fragment.more, datagram.payload)).ok()?;
        if !buffer.is_complete() {
            return None;
        }
        self.finisher = Some((key, fragment.offset));
        let (payload, _) = self.unfinished.remove(index)?.buffer.take_bufs();
        Some(payload)
    }

    pub fn finish(&mut self, out: &mut impl Receiver) {
        let count = std::mem::take(&mut self.abandoned) + self.unfinished.len() as u64;
        self.unfinished.clear();
        if count > 0 {
            // Only for information: nothing shows whether they belonged to a device.
            out.finding(Finding::new(
                FindingId::CaptureGap,
                Severity::Info,
                format!(
                    "{count} fragmented IP datagram{} could not be completed",
                    plural(count)
                ),
                "A capture filter on a port drops every fragment but the first; filter on the host instead.",
            ));
        }
    }

    fn begin(&mut self, key: Key, since: Option<Timestamp>, out: &mut impl Receiver) -> usize {
        let mut storage = (Vec::new(), Vec::new());
        if self.unfinished.len() == MAX_UNFINISHED_DATAGRAMS
            && let Some(oldest) = self.unfinished.pop_front()
        {
            storage = oldest.buffer.take_bufs();
            self.abandoned += 1;
            self.alarm.raise(out, || {
                format!(
                    "more than {MAX_UNFINISHED_DATAGRAMS} fragmented IP datagrams were unfinished \
                     at once; the oldest were dropped"
                )
            });
        }
        let buffer = IpDefragBuf::new(key.1, storage.0, storage.1);
        self.unfinished.push_back(Unfinished { key, since, buffer });
        self.unfinished.len() - 1
    }

    fn expire(&mut self, now: Option<Timestamp>) {
        let is_stale = |entry: &mut Unfinished| {
            (now.zip(entry.since)).is_some_and(|(now, since)| now.since(since) > FRAGMENT_TIMEOUT)
        };
        while self.unfinished.pop_front_if(is_stale).is_some() {
            self.abandoned += 1;
        }
    }
}
