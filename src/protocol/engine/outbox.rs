//! Where finished records are numbered, concluded and shown to the trackers.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::{DEFAULT_TIMEOUT, wording};
use crate::protocol::codec::{Codec, Profile, Tracker};
use crate::protocol::codecs;
use crate::record::{End, Finding, Frame, Link, LinkId, Protocol, Record, Status};
use crate::transport::Loss;

/// How many recent broadcasts can still be answered.
const BROADCAST_LIMIT: usize = 16;

/// A request to many devices, whose replies each come on a link of their own.
pub(super) struct Broadcast {
    pub client: SocketAddr,
    pub protocol: Protocol,
    pub frame: Frame,
    pub index: u64,
}

pub(super) struct Outbox {
    pub timeout: Duration,
    pub records: Vec<Record>,
    /// About how much memory `records` takes.
    pub record_bytes: usize,
    pub findings: Vec<Finding>,
    pub broadcasts: VecDeque<Broadcast>,
    trackers: Vec<(&'static Profile, Box<dyn Tracker>)>,
    last_index: u64,
    limits_reported: Vec<Finding>,
}

impl Default for Outbox {
    fn default() -> Self {
        Self {
            timeout: DEFAULT_TIMEOUT,
            records: Vec::new(),
            record_bytes: 0,
            findings: Vec::new(),
            broadcasts: VecDeque::new(),
            trackers: codecs()
                .filter_map(|codec| Some((codec.profile(), codec.tracker()?)))
                .collect(),
            last_index: 0,
            limits_reported: Vec::new(),
        }
    }
}

impl Outbox {
    /// Returns the record's index.
    pub fn transaction(&mut self, codec: &dyn Codec, mut record: Record) -> u64 {
        self.last_index += 1;
        record.index = self.last_index;
        codec.conclude(&mut record);
        self.push(record);
        self.last_index
    }

    fn push(&mut self, mut record: Record) {
        for (profile, tracker) in &mut self.trackers {
            let is_tracked =
                |protocol| profile.protocol == protocol || profile.companions.contains(&protocol);
            if record.protocol.is_some_and(is_tracked) {
                tracker.observe(&mut record);
            }
        }
        self.record_bytes += size_of::<Record>()
            + record
                .frames()
                .map(|frame| frame.bytes.len())
                .sum::<usize>();
        self.records.push(record);
    }

    pub fn noise(
        &mut self,
        link: &Arc<Link>,
        client_end: End,
        protocol: Option<Protocol>,
        bytes: Frame,
        findings: Vec<Finding>,
    ) {
        self.last_index += 1;
        self.push(Record {
            index: self.last_index,
            status: Status::Noise,
            noise: Some(Box::new(bytes)),
            findings,
            ..Record::new(link.clone(), client_end, protocol)
        });
    }

    /// Takes the blame off a datagram that was just reported as malformed, now that the
    /// transport says that the capture cut it.
    pub fn blame_capture(&mut self, link: LinkId, loss: Loss) {
        let last = self
            .records
            .last_mut()
            .filter(|record| record.link.id == link);
        if let Some(record) =
            last.filter(|record| matches!(record.status, Status::Corrupt | Status::Noise))
        {
            record.findings = vec![wording::capture_loss(loss)];
        }
    }

    pub fn remember(&mut self, broadcast: Broadcast) {
        if self.broadcasts.len() == BROADCAST_LIMIT {
            self.broadcasts.pop_front();
        }
        self.broadcasts.push_back(broadcast);
    }

    /// Reports each limit once.
    pub fn limit_reached(&mut self, finding: Finding) {
        if !self.limits_reported.contains(&finding) {
            self.limits_reported.push(finding.clone());
            self.findings.push(finding);
        }
    }
}
