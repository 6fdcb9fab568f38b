//! Findings about how TCP connections end: resets, refusals and reconnect loops.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use foldhash::HashMap;

use crate::protocol::codecs;
use crate::record::{End, Finding, FindingId, Link, Medium, Severity, Timestamp};
use crate::transport::Closing;

/// How many client and server pairs are watched for reconnecting.
const WATCHED_PAIR_LIMIT: usize = 1024;

/// This many connections in a row, each within the interval of the last, are a loop.
const LOOP_LENGTH: u32 = 5;
const LOOP_INTERVAL: Duration = Duration::from_secs(15);

/// How a decoded conversation stood when it ended.
#[derive(Clone, Copy)]
pub(super) struct Ending {
    pub client: End,
    /// A request was waiting; its record tells of any reset.
    pub interrupted: bool,
    pub answered: u64,
}

#[derive(Default)]
struct Streak {
    last: Option<Timestamp>,
    length: u32,
    failures: u32,
}

#[derive(Default)]
pub(super) struct Connections {
    streaks: HashMap<(IpAddr, SocketAddr), Streak>,
}

pub(super) fn reset(by: SocketAddr, severity: Severity) -> Finding {
    Finding::new(
        FindingId::ConnectionReset,
        severity,
        format!("{by} reset the connection"),
        "A device resets when it restarts, runs out of connections or drops an idle one; a client, \
         when it gives up or simply closes that way. Check the power, the connection limit and the timeouts.",
    )
}

impl Connections {
    /// `ending` is absent if nothing was decoded on the link.
    pub fn closed(
        &mut self,
        link: &Link,
        time: Option<Timestamp>,
        closing: Closing,
        ending: Option<Ending>,
    ) -> Vec<Finding> {
        let Medium::Tcp(ends) = link.medium else {
            return Vec::new();
        };
        let client_end = ending.map_or(End::A, |ending| ending.client);
        let (client, server) = (ends[client_end.index()], ends[client_end.other().index()]);
        let is_ours = ending.is_some()
            || self.streaks.contains_key(&(client.ip(), server))
            || codecs().any(|codec| codec.profile().ports.contains(&server.port()));
        let mut findings = Vec::new();
        match (closing, ending) {
            (Closing::Dropped | Closing::EndOfInput, _) => return findings,
            (Closing::Refused, _) if is_ours => findings.push(Finding::new(
                FindingId::ConnectionReset,
                Severity::Warning,
                format!("{server} refused a connection from {}", client.ip()),
                "Check the port number, that the protocol is enabled on the device, and that its connections are not all in use.",
            )),
            (_, None) => return findings,
            (Closing::Reset(by), Some(ending)) if !ending.interrupted => {
                // Many clients close with a reset once they are done.
                let severity = if by == client_end { Severity::Info } else { Severity::Warning };
                findings.push(reset(ends[by.index()], severity));
            }
            _ => {}
        }
        let failed = closing == Closing::Reset(client_end.other())
            || ending.is_none_or(|ending| ending.interrupted || ending.answered == 0);
        findings.extend(self.extend_streak(client.ip(), server, time, failed));
        findings
    }

    fn extend_streak(
        &mut self,
        client: IpAddr,
        server: SocketAddr,
        time: Option<Timestamp>,
        failed: bool,
    ) -> Option<Finding> {
        if self.streaks.len() == WATCHED_PAIR_LIMIT {
            self.streaks.clear();
        }
        let streak = self.streaks.entry((client, server)).or_default();
        if time
            .zip(streak.last)
            .is_none_or(|(now, last)| now.since(last) > LOOP_INTERVAL)
        {
            *streak = Streak::default();
        }
        streak.last = time;
        streak.length = streak.length.saturating_add(1);
        streak.failures = streak.failures.saturating_add(failed.into());
        let (severity, what) = match (streak.length, streak.failures) {
            (_, LOOP_LENGTH) if failed => (Severity::Warning, "failed"),
            (LOOP_LENGTH, _) => (Severity::Info, "ended"),
            _ => return None,
        };
        Some(Finding::new(
            FindingId::ConnectionReset,
            severity,
            format!(
                "{client} keeps reconnecting to {server}: {LOOP_LENGTH} connections {what} within seconds of each other"
            ),
            "Keep one connection open. Small devices have few, and free them slowly; another client may hold the last one.",
        ))
    }
}
