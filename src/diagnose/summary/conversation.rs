//! The figures of one controller talking to one device in one protocol.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::Spread;
use crate::protocol;
use crate::record::device::DeviceName;
use crate::record::{Line, Protocol, Record, Side, Station, Status, Timestamp};

/// A polling cycle with more requests than this is not found.
const LONGEST_CYCLE: u32 = 4096;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts([u64; Status::ALL.len()]);

impl Counts {
    pub fn add(&mut self, status: Status) {
        self.0[status as usize] += 1;
    }

    pub fn of(&self, status: Status) -> u64 {
        self.0[status as usize]
    }

    pub fn total(&self) -> u64 {
        self.0.iter().sum()
    }

    /// The statuses that occurred.
    pub fn iter(&self) -> impl Iterator<Item = (Status, u64)> {
        Status::ALL
            .into_iter()
            .zip(self.0)
            .filter(|&(_, count)| count > 0)
    }
}

/// `98 ok, 2 corrupt`
impl std::fmt::Display for Counts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let counts: Vec<String> = self
            .iter()
            .map(|(status, count)| format!("{count} {}", status.name()))
            .collect();
        f.pad(&counts.join(", "))
    }
}

/// Times the return of one request. If that one does not come back, it tries a later one and
/// waits twice as long, so that start-up requests and long cycles both work out.
#[derive(Clone, Debug, Default)]
struct PollClock {
    request: Vec<u8>,
    sent: Option<Timestamp>,
    others: u32,
    patience: u32,
    periods: Spread,
}

impl PollClock {
    fn observe(&mut self, protocol: Protocol, request: &[u8], now: Timestamp) {
        let repeats =
            protocol::codec(protocol).is_some_and(|codec| codec.repeats(&self.request, request));
        if let Some(sent) = self.sent.filter(|_| repeats) {
            self.periods.add(now.since(sent));
        } else if self.others < self.patience {
            self.others += 1;
            return;
        } else {
            request.clone_into(&mut self.request);
            self.patience = (self.patience * 2).clamp(1, LONGEST_CYCLE);
        }
        (self.sent, self.others) = (Some(now), 0);
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Conversation {
    pub protocol: Option<Protocol>,
    /// With the port of its first connection.
    pub client: Option<SocketAddr>,
    pub server: Option<SocketAddr>,
    pub line: Option<Arc<Line>>,
    pub station: Option<Station>,
    pub device: Option<Arc<DeviceName>>,
    pub connections: u64,
    pub statuses: Counts,
    pub first_index: u64,
    pub first_time: Option<Timestamp>,
    pub last_time: Option<Timestamp>,
    pub bytes: u64,
    pub latency: Spread,
    /// The time between one-way frames, by [`Side`].
    pub intervals: [Spread; 2],
    last_one_way: [Option<Timestamp>; 2],
    poll: PollClock,
}

impl Conversation {
    pub(super) fn observe(&mut self, record: &Record) {
        self.statuses.add(record.status);
        if record.station == self.station
            && record.naming.device.is_some()
            && self.device.as_ref().map(Arc::as_ptr)
                != record.naming.device.as_ref().map(Arc::as_ptr)
        {
            self.device.clone_from(&record.naming.device);
        }
        for frame in record.frames() {
            self.bytes += frame.bytes.len() as u64;
            self.last_time = self.last_time.max(frame.last.time);
        }
        let Some(now) = record.time() else { return };
        self.first_time = Some(self.first_time.map_or(now, |first| first.min(now)));
        record.latency.inspect(|&latency| self.latency.add(latency));
        if record.status == Status::OneWay {
            let side = if record.request.is_some() {
                Side::Request
            } else {
                Side::Response
            } as usize;
            if let Some(last) = self.last_one_way[side].replace(now) {
                self.intervals[side].add(now.since(last));
            }
        } else if let Some((protocol, request)) = record.protocol.zip(record.intact(Side::Request))
            && !record.has_finding(crate::record::FindingId::Retry)
        {
            self.poll.observe(protocol, request, now);
        }
    }

    /// The median time until the same request comes again.
    pub fn poll_period(&self) -> Option<Duration> {
        self.poll.periods.median()
    }

    /// `192.168.1.100:50412`, or the address alone if it came from several ports.
    pub fn client_text(&self) -> Option<String> {
        let client = self.client?;
        Some(if self.connections > 1 {
            client.ip().to_string()
        } else {
            client.to_string()
        })
    }
}
