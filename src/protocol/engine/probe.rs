//! Tells a conversation's protocol by its content, holding its bytes until then.
//!
//! Each codec walks the bytes on its own and scores the good frames that it finds. Ports and
//! packet boundaries add to a score and never make one.

use std::sync::Arc;

use super::framer::{NOISE_RECORD_LIMIT, may_start, scan};
use super::lane::Lane;
use super::outbox::Outbox;
use super::session::{LINE_SILENCE, Session};
use super::wording;
use crate::protocol::codec::{Codec, Evidence, Head, Hints, Scan};
use crate::protocol::codecs;
use crate::record::{End, Link, Medium, Protocol, Stamp, Timestamp};
use crate::transport::{Chunk, Loss};

/// A network conversation that shows no protocol in this many bytes or packets is someone else's.
const PROBE_BYTES_LIMIT: usize = 24 << 10;
const PROBE_CHUNK_LIMIT: usize = 256;

/// A line's bytes are shown as noise once this many have shown no protocol.
const LINE_PROBE_BYTES: usize = 4096;

/// The score of one strong frame.
const CONVINCED: u32 = 4;

enum Held {
    Data {
        from: Option<End>,
        stamp: Stamp,
        len: usize,
    },
    Loss {
        from: Option<End>,
        loss: Loss,
    },
}

#[derive(Clone, Copy, Default)]
struct Cursor {
    at: usize,
    /// It has skipped bytes since its last frame.
    adrift: bool,
}

struct Candidate {
    codec: &'static dyn Codec,
    cursors: [Cursor; 2],
    on_usual_port: bool,
    score: u32,
    /// The bytes in the frames that it has found, good or damaged.
    covered: usize,
    /// Where its last good frame ended, which settles a tie.
    reach: usize,
}

pub(super) struct Probe {
    link: Arc<Link>,
    held: Vec<Held>,
    bytes: [Vec<u8>; 2],
    /// Where each packet starts in `bytes`, on a network.
    packet_starts: [Vec<usize>; 2],
    candidates: Vec<Candidate>,
    /// It has once given up, so it now looks only at packets that start like a frame, and takes
    /// twice the evidence.
    sceptical: bool,
}

fn lane_of(from: Option<End>) -> usize {
    from.unwrap_or(End::A).index()
}

fn weight(head: &Head) -> u32 {
    match head.evidence {
        // Any noise holds every single byte sooner or later.
        _ if head.len == 1 => 0,
        Evidence::Weak => 1,
        Evidence::Fair => 2,
        Evidence::Strong => CONVINCED,
    }
}

impl Candidate {
    fn new(codec: &'static dyn Codec, link: &Link) -> Self {
        let is_usual = |end| {
            link.socket(end)
                .is_some_and(|socket| codec.profile().ports.contains(&socket.port()))
        };
        Self {
            codec,
            cursors: Default::default(),
            on_usual_port: is_usual(End::A) || is_usual(End::B),
            score: 0,
            covered: 0,
            reach: 0,
        }
    }

    /// Scans on from its cursor until it is convinced or needs more bytes.
    fn walk(
        &mut self,
        lane: usize,
        bytes: &[u8],
        packet_starts: &[usize],
        medium: &Medium,
        at_end: bool,
        goal: u32,
    ) {
        let (cursor, profile) = (&mut self.cursors[lane], self.codec.profile());
        while cursor.at < bytes.len() && self.score < goal {
            let in_step = !cursor.adrift || packet_starts.binary_search(&cursor.at).is_ok();
            let hints = Hints {
                at_end,
                in_step,
                ..Hints::default()
            };
            match scan(self.codec, &bytes[cursor.at..], hints) {
                Scan::Need(_) => return,
                Scan::Frame(head) if !head.damaged() => {
                    let end = cursor.at + head.len;
                    let is_worth_counting = head.evidence > Evidence::Weak
                        || end == bytes.len()
                        || packet_starts.binary_search(&end).is_ok();
                    self.score += match (medium, in_step) {
                        (Medium::Tcp(_) | Medium::Udp(_), _) if !is_worth_counting => 0,
                        (_, true) => weight(&head) << (1 + u32::from(self.on_usual_port)),
                        (_, false) if head.evidence == Evidence::Strong => CONVINCED,
                        (Medium::Serial(_), false) => weight(&head) & !1,
                        (_, false) => weight(&head) * u32::from(self.on_usual_port),
                    };
                    self.covered += head.len;
                    *cursor = Cursor {
                        at: cursor.at + head.len,
                        adrift: false,
                    };
                    self.reach = cursor.at;
                    continue;
                }
                Scan::Frame(head) if in_step => {
                    let counts = head.evidence >= Evidence::Fair;
                    self.score += u32::from(counts && self.on_usual_port);
                    self.covered += if counts || matches!(medium, Medium::Serial(_)) {
                        head.len
                    } else {
                        0
                    };
                }
                Scan::Frame(_) | Scan::NoFrame => {}
            }
            let rest = &bytes[cursor.at + 1..];
            let skipped = match medium {
                // A datagram that does not start with a frame holds none.
                Medium::Udp(_) => None,
                _ => rest.iter().position(|&byte| may_start(profile, byte)),
            };
            let step = 1 + skipped.unwrap_or(rest.len());
            *cursor = Cursor {
                at: cursor.at + step,
                adrift: true,
            };
        }
    }
}

impl Probe {
    pub fn new(link: Arc<Link>) -> Self {
        Self {
            link,
            held: Vec::new(),
            bytes: Default::default(),
            packet_starts: Default::default(),
            candidates: Vec::new(),
            sceptical: false,
        }
    }

    pub fn held_bytes(&self) -> usize {
        self.bytes.iter().map(Vec::capacity).sum::<usize>()
            + self.held.capacity() * size_of::<Held>()
            + self.candidates.capacity() * size_of::<Candidate>()
    }

    fn len(&self) -> usize {
        self.bytes.iter().map(Vec::len).sum()
    }

    fn is_line(&self) -> bool {
        self.link.line().is_some()
    }

    fn is_datagram(&self) -> bool {
        matches!(self.link.medium, Medium::Udp(_))
    }

    fn starts_like_a_frame(&self, data: &[u8]) -> bool {
        let hints = Hints {
            at_end: self.is_datagram(),
            ..Hints::default()
        };
        codecs().any(|codec| match scan(codec, data, hints) {
            Scan::Frame(head) => !head.damaged(),
            Scan::Need(_) => !codec.profile().start_bytes.is_empty(),
            Scan::NoFrame => false,
        })
    }

    pub fn data(&mut self, chunk: Chunk<'_>, out: &mut Outbox) -> Option<&'static dyn Codec> {
        if self.candidates.is_empty() {
            if self.sceptical && !self.starts_like_a_frame(chunk.data) {
                return None;
            }
            self.candidates.reserve_exact(Protocol::ALL.len());
            (self.candidates).extend(codecs().map(|codec| Candidate::new(codec, &self.link)));
        }
        let lane = lane_of(chunk.from);
        if !self.is_line() {
            self.packet_starts[lane].push(self.bytes[lane].len());
        }
        self.bytes[lane].extend_from_slice(chunk.data);
        self.held.push(Held::Data {
            from: chunk.from,
            stamp: chunk.stamp,
            len: chunk.data.len(),
        });
        let found = self.walk(lane, self.is_datagram());
        if found.is_none() {
            if self.is_line() && self.len() > LINE_PROBE_BYTES {
                self.release_passed(out);
            } else if !self.is_line()
                && (self.len() > PROBE_BYTES_LIMIT || self.held.len() > PROBE_CHUNK_LIMIT)
            {
                self.give_up(out);
            }
        }
        found
    }

    pub fn loss(
        &mut self,
        from: Option<End>,
        loss: Loss,
        out: &mut Outbox,
    ) -> Option<&'static dyn Codec> {
        if self.held.len() > PROBE_CHUNK_LIMIT {
            self.give_up(out);
        }
        self.held.push(Held::Loss { from, loss });
        self.walk(lane_of(from), true)
    }

    fn walk(&mut self, lane: usize, at_end: bool) -> Option<&'static dyn Codec> {
        let goal = CONVINCED << u32::from(self.sceptical);
        for candidate in &mut self.candidates {
            candidate.walk(
                lane,
                &self.bytes[lane],
                &self.packet_starts[lane],
                &self.link.medium,
                at_end,
                goal,
            );
        }
        let convinced = self
            .candidates
            .iter()
            .filter(|candidate| candidate.score >= goal);
        let skipped = |candidate: &&Candidate| candidate.reach.saturating_sub(candidate.covered);
        let first = convinced.min_by_key(skipped);
        first.map(|candidate| candidate.codec)
    }

    /// A line's bytes are not kept waiting for long, so that a live user sees the noise.
    pub fn deadline(&self) -> Option<Timestamp> {
        let first_time = self
            .held
            .iter()
            .filter(|_| self.is_line())
            .find_map(|held| match held {
                Held::Data { stamp, .. } => Some(stamp.time),
                Held::Loss { .. } => None,
            });
        Some(first_time??.plus(LINE_SILENCE))
    }

    pub fn advance(&mut self, now: Timestamp, out: &mut Outbox) -> Option<&'static dyn Codec> {
        self.deadline()
            .filter(|&due| due <= now)
            .and_then(|_| self.conclude(out))
    }

    /// The best guess, now that no more evidence will come. Without one, it gives up.
    pub fn conclude(&mut self, out: &mut Outbox) -> Option<&'static dyn Codec> {
        let (len, is_line, sceptical) = (self.len(), self.is_line(), self.sceptical);
        let found = self
            .walk(0, true)
            .or_else(|| self.walk(1, true))
            .or_else(|| {
                let plausible = self.candidates.iter().rev().filter(|candidate| {
                    let share = |parts: usize| candidate.covered * parts >= len;
                    match (is_line, candidate.score) {
                        (true, 0) => share(2),
                        (true, _) => share(8),
                        (false, _) if sceptical => false,
                        (false, 0) => false,
                        (false, _) => candidate.on_usual_port && share(2),
                    }
                });
                plausible
                    .max_by_key(|candidate| (candidate.score, candidate.covered))
                    .map(|candidate| candidate.codec)
            });
        if found.is_none() {
            self.give_up(out);
        }
        found
    }

    /// Lets go of all that is held. A line's bytes are shown as noise.
    pub fn give_up(&mut self, out: &mut Outbox) {
        if self.is_line() {
            self.release(self.held.len(), out);
        }
        *self = Self {
            sceptical: !self.is_line(),
            ..Self::new(self.link.clone())
        };
    }

    /// Shows as noise the chunks that every codec has passed.
    fn release_passed(&mut self, out: &mut Outbox) {
        let mut passed = [0, 1].map(|lane| {
            self.candidates
                .iter()
                .map(|c| c.cursors[lane].at)
                .min()
                .unwrap_or(0)
        });
        // Half is kept, since a damaged frame there is still a frame if a good one follows.
        let mut budget = self.len() - LINE_PROBE_BYTES / 2;
        let count = self.held.iter().take_while(|held| match **held {
            Held::Data { from, len, .. } if len <= passed[lane_of(from)] && budget > 0 => {
                passed[lane_of(from)] -= len;
                budget = budget.saturating_sub(len);
                true
            }
            Held::Data { .. } => false,
            Held::Loss { .. } => true,
        });
        self.release(count.count(), out);
        // One end may hold half a frame for ever while the other goes on sending.
        if self.len() > PROBE_BYTES_LIMIT * 4 {
            self.give_up(out);
        }
    }

    fn release(&mut self, count: usize, out: &mut Outbox) {
        let mut lanes: [Lane; 2] = Default::default();
        let mut released = [0; 2];
        for held in self.held.drain(..count) {
            if let Held::Data { from, stamp, len } = held {
                let lane = lane_of(from);
                lanes[lane].push(stamp, &self.bytes[lane][released[lane]..][..len]);
                released[lane] += len;
            }
        }
        for (number, lane) in lanes.iter_mut().enumerate() {
            while !lane.is_empty() {
                let noise = lane.take(lane.bytes().len().min(NOISE_RECORD_LIMIT));
                let finding = wording::noise(&noise.bytes, &[], true);
                out.noise(&self.link, End::A, None, noise, vec![finding]);
            }
            self.bytes[number].drain(..released[number]);
            for candidate in &mut self.candidates {
                let cursor = &mut candidate.cursors[number];
                cursor.at = cursor.at.saturating_sub(released[number]);
                (candidate.score, candidate.covered) = (0, 0);
            }
        }
    }

    /// Starts decoding, from the first byte held.
    pub fn replay(&self, codec: &'static dyn Codec, out: &mut Outbox) -> Session {
        let mut session = Session::detected(self.link.clone(), codec);
        let mut rest = self.bytes.each_ref().map(Vec::as_slice);
        for held in &self.held {
            match *held {
                Held::Loss { from, loss } => session.loss(from, loss, out),
                Held::Data { from, stamp, len } => {
                    let data;
                    (data, rest[lane_of(from)]) = rest[lane_of(from)].split_at(len);
                    stamp.time.inspect(|&now| session.advance(now, out));
                    session.data(
                        &Chunk {
                            link: &self.link,
                            from,
                            stamp,
                            data,
                        },
                        out,
                    );
                }
            }
        }
        session
    }
}

/// The good frames that a codec finds in some bytes, each with whether it follows another.
fn good_frames<'a>(
    codec: &'a dyn Codec,
    mut bytes: &'a [u8],
) -> impl Iterator<Item = (Head, bool)> + 'a {
    let hints = Hints {
        at_end: true,
        ..Hints::default()
    };
    let mut adjacent = false;
    std::iter::from_fn(move || {
        while !bytes.is_empty() {
            match scan(codec, bytes, hints) {
                Scan::Frame(head) if !head.damaged() && head.evidence >= Evidence::Fair => {
                    bytes = &bytes[head.len..];
                    return Some((head, std::mem::replace(&mut adjacent, true)));
                }
                _ => (bytes, adjacent) = (&bytes[1..], false),
            }
        }
        None
    })
}

/// How many of the bytes lie in good frames of the protocol that explains most of them.
pub(crate) fn valid_bytes(bytes: &[u8]) -> usize {
    let explained = |codec| good_frames(codec, bytes).map(|(head, _)| head.len).sum();
    codecs().map(explained).max().unwrap_or(0)
}

/// A further protocol whose frames make up what looked like noise.
pub(super) fn other_protocol(
    noise: &[u8],
    known: &[&'static dyn Codec],
) -> Option<&'static dyn Codec> {
    let is_known = |codec: &dyn Codec| {
        known
            .iter()
            .any(|other| other.profile().protocol == codec.profile().protocol)
    };
    codecs().filter(|&codec| !is_known(codec)).find(|&codec| {
        good_frames(codec, noise).any(|(head, adjacent)| {
            adjacent || head.evidence == Evidence::Strong || head.len == noise.len()
        })
    })
}

/// The codec that makes most sense of bytes that are said to be one frame.
pub(super) fn best_for_frame(
    bytes: &[u8],
    previous: Option<&'static dyn Codec>,
    hints: Hints<'_>,
) -> Option<&'static dyn Codec> {
    let hints = Hints {
        at_end: true,
        in_step: true,
        ..hints
    };
    let rate = |codec: &'static dyn Codec| {
        let Scan::Frame(head) = scan(codec, bytes, hints) else {
            return None;
        };
        let is_previous =
            previous.is_some_and(|other| other.profile().protocol == codec.profile().protocol);
        // A start byte that fits says more than a codec that takes any.
        let has_marks = !codec.profile().start_bytes.is_empty();
        let good = !head.damaged();
        Some((
            good && head.len == bytes.len(),
            good,
            is_previous,
            head.evidence,
            has_marks,
            head.len,
        ))
    };
    let best = codecs()
        .filter_map(|codec| Some((rate(codec)?, codec)))
        .reduce(|best, next| if next.0 > best.0 { next } else { best });
    match (best, previous) {
        (Some(((_, true, ..), codec)), _) | (Some((_, codec)), None) => Some(codec),
        (Some(((.., evidence, _, _), codec)), Some(_)) if evidence >= Evidence::Fair => Some(codec),
        // The frame may have lost its first byte.
        (_, previous) => previous,
    }
}
