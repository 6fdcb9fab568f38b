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

/// For each protocol, whether a tracker sees its records.
type Tracked = [bool; Protocol::ALL.len()];

fn tracked(profile: &Profile) -> Tracked {
    Protocol::ALL.map(|other| profile.protocol == other || profile.companions.contains(&other))
}

pub(super) struct Outbox {
    pub timeout: Duration,
    pub records: Vec<Record>,
    /// About how much memory `records` takes.
    pub record_bytes: usize,
    pub findings: Vec<Finding>,
    pub broadcasts: VecDeque<Broadcast>,
    trackers: Vec<(Tracked, Box<dyn Tracker>)>,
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
                .filter_map(|codec| Some((tracked(codec.profile()), codec.tracker()?)))
                .collect(),
            last_index: 0,
            limits_reported: Vec::new(),
        }
    }
}

impl Outbox {
    /// Starts the next record. It is filled in where it stays, since it is large.
    #[inline]
    pub fn begin(
        &mut self,
        link: &Arc<Link>,
        client_end: End,
        protocol: Option<Protocol>,
    ) -> &mut Record {
        self.last_index += 1;
        self.records.push_mut(Record {
            index: self.last_index,
            ..Record::new(link.clone(), client_end, protocol)
        })
    }

    /// Finishes the record that was begun last, and returns its index.
    pub fn finish(&mut self, codec: Option<&dyn Codec>) -> u64 {
        if let Some(record) = self.records.last_mut() {
            codec.inspect(|codec| codec.conclude(record));
            for (protocols, tracker) in &mut self.trackers {
                if record.protocol.is_some_and(|own| protocols[own as usize]) {
                    tracker.observe(record);
                }
            }
            let len = |frame: Option<&Frame>| frame.map_or(0, |frame| frame.bytes.len());
            self.record_bytes += size_of::<Record>()
                + len(record.request.as_ref())
                + len(record.response.as_ref())
                + len(record.noise.as_deref());
        }
        self.last_index
    }

    pub fn noise(
        &mut self,
        link: &Arc<Link>,
        client_end: End,
        protocol: Option<Protocol>,
        bytes: Frame,
        findings: Vec<Finding>,
    ) {
        let record = self.begin(link, client_end, protocol);
        record.status = Status::Noise;
        (record.noise, record.findings) = (Some(Box::new(bytes)), findings);
        self.finish(None);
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
