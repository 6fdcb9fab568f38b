//! What is on the wire and what is wrong with it, in bounded memory.

mod conversation;
mod findings;
mod settings;
mod spread;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

pub(crate) use self::conversation::{Conversation, Counts};
use self::findings::Groups;
pub(crate) use self::findings::{Group, Kind};
pub(crate) use self::settings::Change;
use self::settings::Settings;
pub(crate) use self::spread::Spread;
use crate::record::{
    Finding, FindingId, Line, LinkId, Medium, Protocol, Recent, Record, Severity, Side, Station,
    Status, Timestamp,
};

const CONVERSATION_LIMIT: usize = 512;

/// How many links' conversations can be found without comparing addresses.
const SHORTCUT_LIMIT: usize = 8192;

/// Two ends, leaving out the client's port so that reconnecting makes no new conversation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Path {
    Network(IpAddr, SocketAddr),
    Serial(Arc<Line>),
}

type Talk = (Option<Protocol>, Option<Station>);

#[derive(Clone, Default)]
pub(crate) struct Summary {
    pub statuses: Counts,
    pub conversations: Vec<Conversation>,
    by_path: HashMap<(Path, Talk), usize>,
    by_link: HashMap<(LinkId, Talk), usize>,
    recent: Recent<(), usize>,
    findings: Groups,
    settings: Settings,
    limit_reported: bool,
}

impl Summary {
    pub fn observe(&mut self, record: &Record) {
        self.statuses.add(record.status);
        for finding in &record.findings {
            self.findings
                .add(finding, Some(record.index), record.time());
        }
        let at = self.conversation_of(record);
        if let Some(at) = at {
            self.conversations[at].observe(record);
            self.settings.observe(record, at);
        }
        if (at.is_none() || self.settings.overflowed)
            && !std::mem::replace(&mut self.limit_reported, true)
        {
            self.add_finding(&Finding::new(
                FindingId::LimitReached,
                Severity::Warning,
                format!("the summary lists only the first {CONVERSATION_LIMIT} conversations and changed settings; its totals count everything"),
                "Narrow it down with `--filter`.",
            ));
        }
    }

    /// A finding that belongs to no record.
    pub fn add_finding(&mut self, finding: &Finding) {
        self.findings.add(finding, None, None);
    }

    /// Gravest first.
    pub fn findings(&self) -> &[Group] {
        &self.findings.0
    }

    pub fn changes(&self) -> &[Change] {
        &self.settings.changes
    }

    /// The first and the last time.
    pub fn span(&self) -> Option<(Timestamp, Timestamp)> {
        span_of(self.conversations.iter())
    }

    /// The share of the time, in percent, that a conversation's serial line carried bytes,
    /// whoever sent them. It needs the line's speed and the bytes' times.
    pub fn bus_load(&self, conversation: &Conversation) -> Option<f64> {
        let settings = conversation.line.as_ref()?.settings?;
        let sharing = self
            .conversations
            .iter()
            .filter(|other| other.line == conversation.line);
        let busy = settings.time_for(sharing.clone().map(|other| other.bytes).sum());
        let (first, last) = span_of(sharing)?;
        let elapsed = Some(last.since(first)).filter(|&elapsed| elapsed > Duration::ZERO)?;
        Some((busy.as_secs_f64() / elapsed.as_secs_f64() * 100.0).min(100.0))
    }

    fn conversation_of(&mut self, record: &Record) -> Option<usize> {
        if let Some(&at) = self.recent.get(record, &()) {
            return Some(at);
        }
        let talk = (record.protocol, record.station);
        if let Some(&at) = self.by_link.get(&(record.link.id, talk)) {
            self.recent.insert(record, (), at);
            return Some(at);
        }
        let path = match &record.link.medium {
            Medium::Serial(line) => Path::Serial(line.clone()),
            Medium::Tcp(_) | Medium::Udp(_) => {
                Path::Network(record.client()?.ip(), record.server()?)
            }
        };
        // Noise has no station and a damaged frame's may be wrong, so neither starts a
        // conversation where there is another to count it in. Noise that came first is adopted.
        let is_doubtful = Side::BOTH.iter().all(|&side| record.intact(side).is_none());
        let any_on_path = (path.clone(), (None, None));
        let neighbour = self.by_path.get(&any_on_path).copied();
        let known = self.by_path.get(&(path.clone(), talk)).copied();
        if let Some(at) = known.or(neighbour).filter(|_| is_doubtful) {
            return Some(at);
        }
        let is_only_noise = |&at: &usize| {
            let statuses = &self.conversations[at].statuses;
            statuses.total() == statuses.of(Status::Noise)
        };
        let at = known
            .or(neighbour.filter(is_only_noise))
            .or_else(|| self.open(record))?;
        let conversation = &mut self.conversations[at];
        (conversation.protocol, conversation.station) = talk;
        self.by_path.entry(any_on_path).or_insert(at);
        if record.status != Status::Noise {
            conversation.connections += 1;
            self.by_path.insert((path, talk), at);
            if self.by_link.len() == SHORTCUT_LIMIT {
                self.by_link.clear();
            }
            self.by_link.insert((record.link.id, talk), at);
        }
        Some(at)
    }

    fn open(&mut self, record: &Record) -> Option<usize> {
        let at = Some(self.conversations.len()).filter(|&at| at < CONVERSATION_LIMIT)?;
        let mut conversation = Conversation::default();
        (conversation.client, conversation.server) = (record.client(), record.server());
        conversation.first_index = record.index;
        if let Medium::Serial(line) = &record.link.medium {
            conversation.line = Some(line.clone());
        }
        self.conversations.push(conversation);
        Some(at)
    }
}

fn span_of<'a>(
    conversations: impl Iterator<Item = &'a Conversation> + Clone,
) -> Option<(Timestamp, Timestamp)> {
    let first = conversations
        .clone()
        .filter_map(|conversation| conversation.first_time)
        .min();
    first.zip(
        conversations
            .filter_map(|conversation| conversation.last_time)
            .max(),
    )
}
