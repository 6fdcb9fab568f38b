//! Turns each conversation's bytes into records, whatever the protocol.
//!
//! A conversation starts in a [`Probe`], which holds its bytes until they show a protocol.
//! A [`Session`] then frames each direction and pairs the frames. All timing goes by capture
//! time, so that a replay gives the same records as the live run.

mod connections;
mod framer;
mod lane;
mod outbox;
mod pairing;
mod probe;
mod session;
#[cfg(test)]
mod tests;
mod wording;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use self::connections::Connections;
use self::outbox::Outbox;
use self::probe::Probe;
pub(crate) use self::probe::valid_bytes;
use self::session::Session;
use super::codec::Codec;
use crate::record::{End, Finding, Link, LinkId, Medium, Protocol, Record, Stamp, Timestamp};
use crate::transport::{Chunk, Closing, Loss, Receiver};

pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(2);

/// The bytes that all conversations together may hold in unfinished frames and open requests.
const HELD_BYTES_LIMIT: usize = 4 << 20;

/// With this many records waiting to be taken, chores wait too.
const WAITING_RECORD_LIMIT: usize = 1024;

/// Streams are fed in slices no longer than this, so that a huge read behaves like a small one.
const SLICE: usize = 2048;

/// `[PORT=]NAME`, as given to `--protocol`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ProtocolChoice {
    pub port: Option<u16>,
    pub protocol: Protocol,
}

impl FromStr for ProtocolChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (port, name) = match text.split_once('=') {
            Some((port, name)) => {
                let not_a_port = "the part before `=` must be a port from 0 to 65535";
                (Some(port.parse().map_err(|_| not_a_port)?), name)
            }
            None => (None, text),
        };
        let protocol = name.parse()?;
        Ok(Self { port, protocol })
    }
}

impl std::fmt::Display for ProtocolChoice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.port {
            Some(port) => write!(f, "{port}={}", self.protocol),
            None => write!(f, "{}", self.protocol),
        }
    }
}

enum Stage {
    Probing(Box<Probe>),
    Decoding(Box<Session>),
}

struct Conversation {
    stage: Stage,
    /// Its earliest entry in `Engine::deadlines`.
    scheduled: Option<Timestamp>,
    held_bytes: usize,
}

/// Work that turns all that a conversation holds into records, which take far more room. It
/// comes for thousands of conversations at once, so it is done as the records are taken.
enum Chore {
    Shed(LinkId),
    Close(Arc<Link>, Option<Timestamp>, Closing),
}

impl Stage {
    /// Runs one step, and starts decoding if that step showed the protocol.
    fn step(
        &mut self,
        out: &mut Outbox,
        probing: impl FnOnce(&mut Probe, &mut Outbox) -> Option<&'static dyn Codec>,
        decoding: impl FnOnce(&mut Session, &mut Outbox),
    ) {
        match self {
            Self::Decoding(session) => decoding(session, out),
            Self::Probing(probe) => {
                if let Some(codec) = probing(probe, out) {
                    *self = Self::Decoding(Box::new(probe.replay(codec, out)));
                }
            }
        }
    }

    fn deadline(&self, timeout: Duration) -> Option<Timestamp> {
        match self {
            Self::Probing(probe) => probe.deadline(),
            Self::Decoding(session) => session.deadline(timeout),
        }
    }

    fn held_bytes(&self) -> usize {
        match self {
            Self::Probing(probe) => probe.held_bytes(),
            Self::Decoding(session) => session.held_bytes(),
        }
    }
}

#[derive(Default)]
pub(crate) struct Engine {
    /// The first that applies to a link wins; one with a port goes before one without.
    choices: Vec<ProtocolChoice>,
    conversations: HashMap<LinkId, Conversation>,
    deadlines: BinaryHeap<Reverse<(Timestamp, LinkId)>>,
    held_bytes: usize,
    chores: VecDeque<Chore>,
    connections: Connections,
    out: Outbox,
}

impl Engine {
    pub fn choose_protocol(&mut self, choice: ProtocolChoice) {
        self.choices.push(choice);
    }

    pub fn set_timeout(&mut self, timeout: Duration) {
        self.out.timeout = timeout;
    }

    /// Taking the records may make way for more, so ask until there is none.
    pub fn has_output(&mut self) -> bool {
        if !self.chores.is_empty() {
            self.do_chores();
        }
        !self.out.records.is_empty() || !self.out.findings.is_empty()
    }

    /// Whether the finished records take less than `limit` bytes, and no finding waits.
    pub fn can_hold_output(&self, limit: usize) -> bool {
        self.out.record_bytes < limit
            && self.out.records.len() < WAITING_RECORD_LIMIT / 2
            && self.out.findings.is_empty()
    }

    /// Like `records`, with an empty list to collect the next ones in.
    pub fn swap_records(&mut self, empty: Vec<Record>) -> Vec<Record> {
        self.out.record_bytes = 0;
        std::mem::replace(&mut self.out.records, empty)
    }

    /// The records that have finished since the last call.
    pub fn records(&mut self) -> std::vec::Drain<'_, Record> {
        self.out.record_bytes = 0;
        self.out.records.drain(..)
    }

    /// The findings that belong to no record, since the last call.
    pub fn findings(&mut self) -> std::vec::Drain<'_, Finding> {
        self.out.findings.drain(..)
    }

    /// Lets time pass: requests time out, and silence ends unfinished frames.
    #[inline]
    pub fn advance(&mut self, now: Timestamp) {
        if self.deadlines.peek().is_some_and(|next| next.0.0 <= now) {
            self.meet_deadlines(now);
        }
    }

    fn meet_deadlines(&mut self, now: Timestamp) {
        while let Some(&Reverse((due, id))) = self.deadlines.peek()
            && due <= now
        {
            self.deadlines.pop();
            let conversation = self.conversations.get_mut(&id);
            if let Some(conversation) = conversation.filter(|c| c.scheduled == Some(due)) {
                conversation.scheduled = None;
                self.with(id, None, |stage, out| {
                    stage.step(
                        out,
                        |probe, out| probe.advance(due, out),
                        |session, out| session.advance(due, out),
                    );
                });
            }
        }
    }

    /// Takes bytes that are known to be one frame, of any protocol.
    pub fn single_frame(&mut self, chunk: Chunk<'_>) {
        let chosen = self.chosen_codec(chunk.link);
        self.with(chunk.link.id, Some(chunk.link), |stage, out| {
            if let Stage::Probing(_) = stage {
                *stage = Stage::Decoding(Box::new(Session::new(chunk.link.clone(), None)));
            }
            if let Stage::Decoding(session) = stage {
                session.single_frame(chunk, chosen, out);
            }
        });
    }

    fn take(&mut self, chunk: &Chunk<'_>) {
        self.with(chunk.link.id, Some(chunk.link), |stage, out| {
            stage.step(
                out,
                |probe, out| probe.data(*chunk, out),
                |session, out| session.data(chunk, out),
            );
        });
    }

    fn chosen_codec(&self, link: &Link) -> Option<&'static dyn Codec> {
        let ports = [End::A, End::B].map(|end| link.socket(end).map(|socket| socket.port()));
        let mut choices = self.choices.iter();
        let by_port = (choices.clone()).find(|c| c.port.is_some() && ports.contains(&c.port));
        let choice = by_port.or_else(|| choices.find(|choice| choice.port.is_none()))?;
        super::codec(choice.protocol)
    }

    /// Works on a conversation, opening it if `link` is given, and keeps the books on it.
    fn with(
        &mut self,
        id: LinkId,
        link: Option<&Arc<Link>>,
        work: impl FnOnce(&mut Stage, &mut Outbox),
    ) {
        let conversation = match (self.conversations.get_mut(&id), link) {
            (Some(conversation), _) => conversation,
            (None, None) => return,
            (None, Some(link)) => {
                let stage = match self.chosen_codec(link) {
                    Some(codec) => {
                        Stage::Decoding(Box::new(Session::new(link.clone(), Some(codec))))
                    }
                    None => Stage::Probing(Box::new(Probe::new(link.clone()))),
                };
                self.conversations.entry(id).or_insert(Conversation {
                    stage,
                    scheduled: None,
                    held_bytes: 0,
                })
            }
        };
        work(&mut conversation.stage, &mut self.out);

        let held = conversation.stage.held_bytes();
        self.held_bytes = self.held_bytes + held - conversation.held_bytes;
        conversation.held_bytes = held;
        if let Some(due) = conversation.stage.deadline(self.out.timeout)
            && conversation
                .scheduled
                .is_none_or(|scheduled| due < scheduled)
        {
            conversation.scheduled = Some(due);
            self.deadlines.push(Reverse((due, id)));
        }
    }

    /// Gives up whatever is unfinished, largest holders first, until half the limit is free.
    fn make_room(&mut self) {
        self.out
            .limit_reached(wording::held_bytes_limit(HELD_BYTES_LIMIT));
        let mut holders: Vec<_> = (self.conversations.iter())
            .map(|(&id, conversation)| (Reverse(conversation.held_bytes), id))
            .collect();
        holders.sort_unstable();
        let mut kept = self.held_bytes;
        for (Reverse(held), id) in holders {
            if kept <= HELD_BYTES_LIMIT / 2 {
                break;
            }
            kept -= held;
            self.chores.push_back(Chore::Shed(id));
        }
        self.do_chores();
    }

    fn do_chores(&mut self) {
        while self.out.records.len() < WAITING_RECORD_LIMIT
            && let Some(chore) = self.chores.pop_front()
        {
            match chore {
                Chore::Shed(id) => self.with(id, None, |stage, out| match stage {
                    Stage::Probing(probe) => probe.give_up(out),
                    Stage::Decoding(session) => session.shed(out),
                }),
                Chore::Close(link, time, closing) => self.end(&link, time, closing),
            }
        }
    }

    fn end(&mut self, link: &Arc<Link>, time: Option<Timestamp>, closing: Closing) {
        time.inspect(|&now| self.advance(now));
        let mut ending = None;
        if let Some(mut conversation) = self.conversations.remove(&link.id) {
            self.held_bytes -= conversation.held_bytes;
            let stage = &mut conversation.stage;
            stage.step(&mut self.out, |probe, out| probe.conclude(out), |_, _| {});
            if let Stage::Decoding(session) = stage {
                ending = Some(session.close(closing, &mut self.out));
            }
        }
        let finding = self.connections.closed(link, time, closing, ending);
        self.out.findings.extend(finding);
    }

    /// Drops the entries of closed links, which would pile up if capture time stood still.
    fn prune_deadlines(&mut self) {
        const SLACK: usize = 1024;
        if self.deadlines.len() > self.conversations.len() * 4 + SLACK {
            self.deadlines.retain(|Reverse((due, id))| {
                (self.conversations.get(id)).is_some_and(|c| c.scheduled == Some(*due))
            });
        }
    }
}

impl Receiver for Engine {
    fn data(&mut self, chunk: Chunk<'_>) {
        chunk.stamp.time.inspect(|&now| self.advance(now));
        if chunk.data.len() > SLICE && !matches!(chunk.link.medium, Medium::Udp(_)) {
            for (number, data) in chunk.data.chunks(SLICE).enumerate() {
                let stamp = chunk.stamp.after(number * SLICE);
                self.take(&Chunk {
                    data,
                    stamp,
                    ..chunk
                });
            }
        } else if !chunk.data.is_empty() {
            self.take(&chunk);
        }
        if self.held_bytes > HELD_BYTES_LIMIT && self.chores.is_empty() {
            self.make_room();
        }
        self.prune_deadlines();
    }

    fn loss(&mut self, link: &Arc<Link>, from: Option<End>, _: Stamp, loss: Loss) {
        self.with(link.id, Some(link), |stage, out| {
            stage.step(
                out,
                |probe, out| probe.loss(from, loss, out),
                |session, out| session.loss(from, loss, out),
            );
        });
    }

    fn close(&mut self, link: &Arc<Link>, stamp: Option<Stamp>, closing: Closing) {
        let time = stamp.and_then(|stamp| stamp.time);
        self.chores
            .push_back(Chore::Close(link.clone(), time, closing));
        self.do_chores();
    }

    fn finding(&mut self, finding: Finding) {
        self.out.findings.push(finding);
    }
}
