//! A conversation whose protocol is known: frames each direction and hands the frames to pairing.

use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use super::connections::Ending;
use super::framer::{self, Framer, Outlook, Piece};
use super::outbox::Outbox;
use super::pairing::{Arrival, Pairing, Silence};
use super::{probe, wording};
use crate::protocol::codec::{Codec, Head, Hints, Scan};
use crate::protocol::{checksum, codec};
use crate::record::{End, Finding, Frame, FrameBytes, Link, Medium, Side, Timestamp};
use crate::transport::{Chunk, Closing, Loss};

/// Longer than the pauses that USB adapters put into a frame, and short enough for a live view.
pub(super) const PAUSE: Duration = Duration::from_millis(60);

/// After this much silence on a serial line, half a frame will not be finished.
pub(super) const LINE_SILENCE: Duration = Duration::from_millis(1500);

/// Why a lane is being emptied, which decides who is blamed for half a frame.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Cut {
    Sender,
    Capture(Loss),
    EndOfInput,
}

pub(super) struct Session {
    /// The one that made the last good frame comes first.
    codecs: SmallVec<[&'static dyn Codec; 2]>,
    /// Whether another protocol may yet be found in the noise.
    open_minded: bool,
    framers: [Framer; 2],
    /// Whether the input says which end sent the bytes.
    directed: bool,
    last_data: Option<Timestamp>,
    /// The pause after `last_data` has been acted on.
    paused: bool,
    /// For each end, why noise there may be the rest of a frame whose start was not captured.
    out_of_sync: [Option<Cut>; 2],
    pairing: Pairing,
}

impl Session {
    pub fn new(link: Arc<Link>, chosen: Option<&'static dyn Codec>) -> Self {
        let mut session = Self {
            codecs: SmallVec::new(),
            open_minded: false,
            framers: Default::default(),
            directed: false,
            last_data: None,
            paused: false,
            out_of_sync: [Some(Cut::EndOfInput); 2],
            pairing: Pairing::new(link),
        };
        chosen.inspect(|&codec| session.add_codec(codec));
        session
    }

    /// For a protocol that was detected rather than chosen. Several can share a serial line.
    pub fn detected(link: Arc<Link>, codec: &'static dyn Codec) -> Self {
        Self {
            open_minded: link.line().is_some(),
            ..Self::new(link, Some(codec))
        }
    }

    fn is_datagram(&self) -> bool {
        matches!(self.pairing.link.medium, Medium::Udp(_))
    }

    fn add_codec(&mut self, first: &'static dyn Codec) {
        let companions = first.profile().companions.iter().copied().filter_map(codec);
        self.codecs.extend(companions);
        self.codecs.insert(0, first);
    }

    pub fn held_bytes(&self) -> usize {
        let lanes = self.framers.iter().map(|framer| framer.lane.held_bytes());
        lanes.sum::<usize>() + self.pairing.held_bytes()
    }

    pub fn data(&mut self, chunk: &Chunk<'_>, out: &mut Outbox) {
        let end = chunk.from.unwrap_or(End::A);
        let is_empty = |end: End| self.framers[end.index()].lane.is_empty();
        let is_clear = is_empty(end);
        if chunk.from.is_some() && is_clear && !is_empty(end.other()) {
            // When one end starts to send, the other has most likely finished.
            self.drain(end.other(), Outlook::Paused, Cut::Sender, out);
        }
        self.expect(end, chunk);
        if is_clear && self.whole_frame(end, chunk, out) {
            return;
        }
        self.framers[end.index()].lane.push(chunk.stamp, chunk.data);
        let outlook = if self.is_datagram() {
            Outlook::Ended
        } else {
            Outlook::More
        };
        self.drain(end, outlook, Cut::Sender, out);
    }

    pub fn single_frame(
        &mut self,
        chunk: Chunk<'_>,
        chosen: Option<&'static dyn Codec>,
        out: &mut Outbox,
    ) {
        let hints = self.hints(chunk.from.unwrap_or(End::A));
        let previous = self.codecs.first().copied();
        let codec = chosen.or_else(|| probe::best_for_frame(chunk.data, previous, hints));
        self.codecs = codec.into_iter().collect();
        self.out_of_sync = [None; 2];
        self.framers = Default::default();
        let end = chunk.from.unwrap_or(End::A);
        self.expect(end, &chunk);
        self.framers[end.index()].lane.push(chunk.stamp, chunk.data);
        self.drain(end, Outlook::Ended, Cut::Sender, out);
    }

    #[inline]
    fn expect(&mut self, end: End, chunk: &Chunk<'_>) {
        self.directed = chunk.from.is_some();
        (self.last_data, self.paused) = (chunk.stamp.time, false);
        if self.is_datagram() {
            self.out_of_sync[end.index()] = None;
            self.framers[end.index()].regain_step();
        }
    }

    /// A shortcut past the lane for a chunk that is one good frame, as nearly every packet is.
    #[inline]
    fn whole_frame(&mut self, end: End, chunk: &Chunk<'_>, out: &mut Outbox) -> bool {
        let Some(&codec) = self.codecs.first() else {
            return false;
        };
        let hints = Hints {
            at_end: self.is_datagram(),
            in_step: self.framers[end.index()].is_in_step(),
            ..self.hints(end)
        };
        let scan = framer::scan(codec, chunk.data, hints);
        let head = match &scan {
            Scan::Frame(head) if head.len == chunk.data.len() && !head.damaged() => head,
            _ => return false,
        };
        self.framers[end.index()].pass(chunk.data);
        let frame = Frame {
            bytes: FrameBytes::from_slice(chunk.data),
            first: chunk.stamp,
            last: chunk.stamp.after(head.len - 1),
            checksum: head.checksum,
            damaged: false,
        };
        self.deliver(end, codec, head, frame, Vec::new(), out);
        self.framers[end.other().index()].reconsider();
        true
    }

    pub fn loss(&mut self, from: Option<End>, loss: Loss, out: &mut Outbox) {
        let end = from.unwrap_or(End::A);
        if self.is_datagram() {
            out.blame_capture(self.pairing.link.id, loss);
        }
        self.drain(end, Outlook::Ended, Cut::Capture(loss), out);
        self.framers[end.index()].regain_step();
        self.out_of_sync[end.index()] = Some(Cut::Capture(loss));
        self.pairing.note_loss(from, loss);
    }

    fn unfinished_since(&self) -> Option<Timestamp> {
        self.last_data
            .filter(|_| self.framers.iter().any(|framer| !framer.lane.is_empty()))
    }

    fn lane_deadline(&self) -> Option<Timestamp> {
        let since = self.unfinished_since()?;
        if !self.paused {
            return Some(since.plus(PAUSE));
        }
        // TCP may take any time to deliver the rest of a frame.
        self.pairing.link.line().map(|_| since.plus(LINE_SILENCE))
    }

    pub fn deadline(&self, timeout: Duration) -> Option<Timestamp> {
        // A reply that is still arriving on a slow line is not missing.
        const LONGEST_GRACE: Duration = Duration::from_secs(3);
        match (self.lane_deadline(), self.pairing.deadline(timeout)) {
            (Some(lane), Some(pairing)) => Some(lane.min(pairing.plus(LONGEST_GRACE))),
            (lane, pairing) => lane.or(pairing),
        }
    }

    pub fn advance(&mut self, now: Timestamp, out: &mut Outbox) {
        while let Some(due) = self.deadline(out.timeout).filter(|&due| due <= now) {
            if self.lane_deadline() == Some(due) {
                let outlook = if self.paused {
                    Outlook::Ended
                } else {
                    Outlook::Paused
                };
                self.paused = true;
                self.drain_both(outlook, Cut::Sender, out);
            } else {
                self.pairing.expire(out);
            }
        }
    }

    pub fn close(&mut self, closing: Closing, out: &mut Outbox) -> Ending {
        let cut = match closing {
            Closing::EndOfInput | Closing::Dropped => Cut::EndOfInput,
            Closing::Finished | Closing::Reset(_) | Closing::Refused => Cut::Sender,
        };
        self.drain_both(Outlook::Ended, cut, out);
        self.pairing.close(Silence::Closed(closing), out)
    }

    /// Gives up everything unfinished, to free its memory.
    pub fn shed(&mut self, out: &mut Outbox) {
        self.drain_both(Outlook::Ended, Cut::EndOfInput, out);
        self.pairing.close(Silence::NoRoom, out);
        self.framers = Default::default();
        self.out_of_sync = [Some(Cut::EndOfInput); 2];
    }

    fn drain_both(&mut self, outlook: Outlook, cut: Cut, out: &mut Outbox) {
        let client = self.pairing.client_end();
        self.drain(client, outlook, cut, out);
        self.drain(client.other(), outlook, cut, out);
    }

    fn hints(&self, end: End) -> Hints<'_> {
        self.pairing.hints(self.directed.then_some(end))
    }

    fn drain(&mut self, end: End, outlook: Outlook, cut: Cut, out: &mut Outbox) {
        while !self.framers[end.index()].lane.is_empty() {
            let hints = self.pairing.hints(self.directed.then_some(end));
            let Some(piece) = self.framers[end.index()].next(&self.codecs, hints, outlook) else {
                return;
            };
            match piece {
                Piece::Noise(len) => self.noise(end, len, cut, out),
                Piece::Frame(codec, head) => self.frame(end, codec, head, cut, out),
                Piece::Headless { codec, head, lost } => self.headless(end, codec, head, lost, out),
            }
            self.framers[end.other().index()].reconsider();
        }
    }

    fn noise(&mut self, end: End, len: usize, cut: Cut, out: &mut Outbox) {
        let framer = &mut self.framers[end.index()];
        if self.open_minded
            && let Some(codec) = probe::other_protocol(&framer.lane.bytes()[..len], &self.codecs)
        {
            framer.rescan();
            self.add_codec(codec);
            return;
        }
        let bytes = framer.take(len, true);
        let reaches_cut = framer.lane.is_empty() && cut != Cut::Sender;
        let finding = match self.out_of_sync[end.index()].or(reaches_cut.then_some(cut)) {
            _ if self.pairing.is_short_echo(&bytes) => wording::echo(true),
            Some(Cut::Capture(loss)) => wording::capture_loss(loss),
            Some(_)
                if !wording::is_leftover_crc(&bytes.bytes, framer.previous())
                    && self
                        .codecs
                        .first()
                        .is_some_and(|codec| len < codec.profile().longest_frame) =>
            {
                wording::partial_frame(len)
            }
            _ => wording::noise(
                &bytes.bytes,
                framer.previous(),
                self.pairing.link.line().is_some(),
            ),
        };
        let protocol = self.codecs.first().map(|codec| codec.profile().protocol);
        self.pairing.noise(protocol, bytes, finding, out);
    }

    fn frame(
        &mut self,
        end: End,
        codec: &'static dyn Codec,
        head: Head,
        cut: Cut,
        out: &mut Outbox,
    ) {
        let framer = &mut self.framers[end.index()];
        let mut frame = framer.take(head.len, false);
        let cut = match self.out_of_sync[end.index()] {
            _ if framer.lane.is_empty() && cut != Cut::Sender => cut,
            // What comes right after a gap may be the tail of a frame.
            Some(gap @ Cut::Capture(Loss::Gap { .. })) => gap,
            _ => Cut::Sender,
        };
        let mut findings = Vec::new();
        if head.damaged() {
            if head.side.is_some() && self.pairing.is_short_echo(&frame) {
                return self.pairing.noise(
                    Some(codec.profile().protocol),
                    frame,
                    wording::echo(true),
                    out,
                );
            }
            findings = damage(&frame, &head, cut, self.pairing.link.line().is_some());
        } else if !std::ptr::addr_eq(self.codecs[0], codec) {
            self.codecs
                .sort_by_key(|&other| !std::ptr::addr_eq(other, codec));
        }
        (frame.checksum, frame.damaged) = (head.checksum, head.damaged());
        if let Cut::Capture(Loss::Truncated { .. }) = cut {
            frame.checksum = frame.checksum.filter(|_| !frame.damaged);
        }
        self.deliver(end, codec, &head, frame, findings, out);
    }

    fn headless(
        &mut self,
        end: End,
        codec: &'static dyn Codec,
        head: Head,
        lost: u8,
        out: &mut Outbox,
    ) {
        let mut frame = self.framers[end.index()].take(head.len - 1, false);
        if head.side.is_some() && self.pairing.is_short_echo(&frame) {
            return self.pairing.noise(
                Some(codec.profile().protocol),
                frame,
                wording::echo(true),
                out,
            );
        }
        frame.damaged = true;
        frame.checksum = head
            .checksum
            .and_then(|sum| checksum::without_first_byte(sum, &frame.bytes));
        self.deliver(
            end,
            codec,
            &head,
            frame,
            vec![checksum::first_byte_lost(lost)],
            out,
        );
    }

    #[inline(always)]
    fn deliver(
        &mut self,
        end: End,
        codec: &'static dyn Codec,
        head: &Head,
        frame: Frame,
        findings: Vec<Finding>,
        out: &mut Outbox,
    ) {
        self.out_of_sync[end.index()] = None;
        if !self.directed {
            self.out_of_sync = [None; 2];
        }
        let from = self.directed.then_some(end);
        let side = head
            .side
            .unwrap_or_else(|| self.pairing.side_of(codec, &frame, from));
        if self.directed
            && !self.framers[end.other().index()].lane.is_empty()
            && self.pairing.is_turn_of_other_end(codec, head, side)
        {
            self.drain(end.other(), Outlook::Ended, Cut::Sender, out);
        }
        let arrival = Arrival {
            codec,
            frame,
            from,
            station: head.station,
            key: head.key,
            turn: head.turn,
            findings,
        };
        match side {
            Side::Request => self.pairing.request(arrival, out),
            Side::Response => self.pairing.response(arrival, head.side.is_none(), out),
        }
    }
}

/// What is wrong with a damaged frame.
fn damage(frame: &Frame, head: &Head, cut: Cut, on_line: bool) -> Vec<Finding> {
    if let Cut::Capture(loss) = cut {
        return vec![wording::capture_loss(loss)];
    }
    let mismatch = (head.checksum.filter(|sum| sum.valid() == Some(false)))
        .map(|sum| checksum::mismatch(&frame.bytes, sum, on_line));
    let defect =
        (head.defect.clone()).map(|defect| wording::malformed(defect, cut == Cut::EndOfInput));
    mismatch.into_iter().chain(defect).collect()
}
