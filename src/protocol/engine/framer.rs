//! Splits one direction's bytes into frames and noise.
//!
//! Structure decides first and the checksum second. A damaged frame never swallows a good one:
//! it is cut short where a good frame starts inside it.

use super::lane::Lane;
use crate::protocol::codec::{Codec, Evidence, Head, Hints, Profile, Scan};
use crate::record::{Frame, Side};

/// A longer run of noise is split, so that it is shown as it comes.
pub(super) const NOISE_RECORD_LIMIT: usize = 1024;

/// How likely it is that more bytes of the current frame will come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outlook {
    More,
    /// The line has paused. What looks finished is finished; half a frame may still go on.
    Paused,
    Ended,
}

pub(super) enum Piece {
    Noise(usize),
    Frame(&'static dyn Codec, Head),
    /// A frame that is good once `lost` is put before it. The head is that of the whole frame.
    Headless {
        codec: &'static dyn Codec,
        head: Head,
        lost: u8,
    },
}

enum Found {
    Need(usize),
    Nothing,
    Frame(&'static dyn Codec, Head),
}

#[derive(Default)]
pub(super) struct Framer {
    pub lane: Lane,
    /// How many of the lane's first bytes are known to be noise.
    noise: usize,
    /// Scanning is pointless until the lane holds this many bytes.
    need: usize,
    /// Where in the lane the next good frame is known to start.
    fence: Option<usize>,
    /// No good frame starts in this many bytes after the first of the damaged one after the noise.
    searched: usize,
    /// The last piece was noise, so there is no reason to expect a frame right after it.
    adrift: bool,
    /// The last frame if it was short. It may explain stray bytes after it.
    previous: Vec<u8>,
}

pub(super) fn may_start(profile: &Profile, byte: u8) -> bool {
    profile.start_bytes.is_empty() || profile.start_bytes.contains(&byte)
}

/// Asks one codec, and holds it to the contract.
#[inline(always)]
pub(super) fn scan(codec: &dyn Codec, bytes: &[u8], hints: Hints<'_>) -> Scan {
    if !bytes
        .first()
        .is_some_and(|&byte| may_start(codec.profile(), byte))
    {
        return Scan::NoFrame;
    }
    let mut scan = codec.scan(bytes, hints);
    match &mut scan {
        Scan::Need(_) if hints.at_end || bytes.len() > codec.profile().longest_frame => {
            scan = Scan::NoFrame;
        }
        Scan::Need(len) => *len = (*len).max(bytes.len() + 1),
        Scan::Frame(head) if head.len == 0 || head.len > bytes.len() => scan = Scan::NoFrame,
        Scan::Frame(_) | Scan::NoFrame => {}
    }
    scan
}

/// A good frame of any codec goes before a damaged one.
fn find(codecs: &[&'static dyn Codec], bytes: &[u8], hints: Hints<'_>) -> Found {
    let mut found = Found::Nothing;
    for &codec in codecs {
        match scan(codec, bytes, hints) {
            Scan::Need(len) => return Found::Need(len),
            Scan::Frame(head) if !head.damaged() => return Found::Frame(codec, head),
            Scan::Frame(head) if matches!(found, Found::Nothing) => {
                found = Found::Frame(codec, head)
            }
            Scan::Frame(_) | Scan::NoFrame => {}
        }
    }
    found
}

fn is_convincing(head: &Head) -> bool {
    !head.damaged() && head.evidence >= Evidence::Fair
}

/// Where the first good frame starts inside the first `len` bytes, or how many bytes it takes
/// to tell.
fn good_frame_inside(
    codecs: &[&'static dyn Codec],
    bytes: &[u8],
    damaged: &Head,
    hints: Hints<'_>,
    outlook: Outlook,
    searched: &mut usize,
) -> Result<Option<usize>, usize> {
    let hints = Hints {
        in_step: false,
        at_end: outlook != Outlook::More,
        ..hints
    };
    // A reply whose checksum leaves out its first byte may hold a good frame from the second on.
    let is_due_reply = hints.pending.is_some() && damaged.side == Some(Side::Response);
    let skipped = std::mem::take(searched) * usize::from(!hints.at_end);
    for start in skipped + 1..damaged.len {
        match find(codecs, &bytes[start..], hints) {
            Found::Need(more) => {
                *searched = start - 1;
                return Err(start + more);
            }
            Found::Frame(_, head)
                if is_due_reply
                    && start == 1
                    && head.len + 1 == damaged.len
                    && head.side == Some(Side::Request) => {}
            Found::Frame(_, head) if is_convincing(&head) => return Ok(Some(start)),
            Found::Frame(..) | Found::Nothing => {}
        }
    }
    Ok(None)
}

/// Whether a frame ends with the last byte, which makes a pause there a frame's end: a good
/// one anywhere, or one from the start that is whole but for its checksum's value.
fn ends_with_frame(codecs: &[&'static dyn Codec], bytes: &[u8], hints: Hints<'_>) -> bool {
    (0..bytes.len()).any(|start| {
        let hints = Hints {
            at_end: true,
            in_step: hints.in_step && start == 0,
            ..hints
        };
        let Found::Frame(_, head) = find(codecs, &bytes[start..], hints) else {
            return false;
        };
        let is_whole = head.defect.is_none()
            && head.evidence >= Evidence::Fair
            && head.checksum.is_some_and(|sum| sum.place.len > 0);
        start + head.len == bytes.len()
            && if start == 0 {
                !head.damaged() || is_whole
            } else {
                is_convincing(&head)
            }
    })
}

/// Tries whether the bytes are a checksummed frame that lost its first byte.
fn headless(
    codec: &'static dyn Codec,
    bytes: &[u8],
    hints: Hints<'_>,
) -> Result<Option<Piece>, usize> {
    const MOST_GUESSES: usize = 4;
    let profile = codec.profile();
    let guesses = match (profile.start_bytes, hints.pending) {
        (starts, _) if (1..=MOST_GUESSES).contains(&starts.len()) => starts,
        (_, Some(request)) => &request[..1],
        (_, None) => return Ok(None),
    };
    let mut whole = vec![0];
    whole.extend_from_slice(&bytes[..bytes.len().min(profile.longest_frame)]);
    let hints = Hints {
        in_step: false,
        ..hints
    };
    for &lost in guesses {
        whole[0] = lost;
        match scan(codec, &whole, hints) {
            Scan::Need(len) => return Err(len - 1),
            Scan::Frame(head)
                if is_convincing(&head)
                    && head.checksum.is_some_and(|sum| sum.valid() == Some(true)) =>
            {
                return Ok(Some(Piece::Headless { codec, head, lost }));
            }
            Scan::Frame(_) | Scan::NoFrame => {}
        }
    }
    Ok(None)
}

/// An RS-485 driver that turns round leaves a byte or two like these, and frames stay in step.
pub(super) fn is_turnaround(noise: &[u8]) -> bool {
    noise.len() <= 2 && noise.iter().all(|byte| matches!(byte, 0x00 | 0xFF))
}

impl Framer {
    /// Forgets what was concluded from the hints, after they have changed.
    pub fn reconsider(&mut self) {
        (self.need, self.searched) = (0, 0);
    }

    /// Looks at the pending noise again, after a codec was added.
    pub fn rescan(&mut self) {
        (self.noise, self.need, self.searched, self.fence) = (0, 0, 0, None);
    }

    pub fn previous(&self) -> &[u8] {
        &self.previous
    }

    pub fn regain_step(&mut self) {
        self.adrift = false;
    }

    pub fn is_in_step(&self) -> bool {
        !self.adrift
    }

    /// Notes a frame, which need not have gone through the lane.
    pub fn pass(&mut self, frame: &[u8]) {
        const LONGEST_REMEMBERED: usize = 270;
        if frame.len() <= LONGEST_REMEMBERED {
            self.previous.clear();
            self.previous.extend_from_slice(frame);
        }
        self.adrift = false;
    }

    /// Removes the piece that `next` gave.
    pub fn take(&mut self, len: usize, is_noise: bool) -> Frame {
        let frame = self.lane.take(len);
        match is_noise {
            true => self.adrift |= !is_turnaround(&frame.bytes),
            false => self.pass(&frame.bytes),
        }
        self.fence = self
            .fence
            .and_then(|fence| fence.checked_sub(len))
            .filter(|&fence| fence > 0);
        (self.noise, self.need, self.searched) = (0, 0, 0);
        frame
    }

    /// The lane's first piece, if it can be told yet.
    pub fn next(
        &mut self,
        codecs: &[&'static dyn Codec],
        hints: Hints<'_>,
        outlook: Outlook,
    ) -> Option<Piece> {
        if outlook == Outlook::More && self.lane.bytes().len() < self.need {
            return None;
        }
        loop {
            let end = self.fence.unwrap_or(self.lane.bytes().len());
            if self.noise == end || self.noise == NOISE_RECORD_LIMIT {
                let finished = self.noise == NOISE_RECORD_LIMIT
                    || self.fence.is_some()
                    || outlook != Outlook::More;
                return (finished && self.noise > 0).then_some(Piece::Noise(self.noise));
            }
            match self.look(codecs, hints, outlook) {
                Ok(None) => {}
                // The noise goes first; the frame is found again after it.
                Ok(Some(_)) if self.noise > 0 => return Some(Piece::Noise(self.noise)),
                Ok(Some(piece)) => return Some(piece),
                Err(need) => {
                    self.need = self.noise + need;
                    return None;
                }
            }
        }
    }

    /// Looks at the first byte after the noise. Without a piece, it has grown the noise or set
    /// the fence. The error is how many bytes it needs.
    fn look(
        &mut self,
        codecs: &[&'static dyn Codec],
        hints: Hints<'_>,
        outlook: Outlook,
    ) -> Result<Option<Piece>, usize> {
        let held = self.lane.bytes();
        let (noise, bytes) = held[..self.fence.unwrap_or(held.len())].split_at(self.noise);
        let mut hints = Hints {
            at_end: self.fence.is_some() || outlook == Outlook::Ended,
            in_step: !self.adrift && is_turnaround(noise),
            ..hints
        };
        let mut found = find(codecs, bytes, hints);
        if matches!(found, Found::Need(_))
            && outlook == Outlook::Paused
            && ends_with_frame(codecs, bytes, hints)
        {
            hints.at_end = true;
            found = find(codecs, bytes, hints);
        }
        let doubtful = match found {
            Found::Need(len) => return Err(len),
            Found::Frame(codec, head) if !head.damaged() => {
                return Ok(Some(Piece::Frame(codec, head)));
            }
            Found::Frame(codec, head) => Some((codec, head)),
            Found::Nothing => None,
        };
        if hints.in_step
            && let Some(&codec) = codecs.first()
        {
            match headless(codec, bytes, hints) {
                Ok(Some(piece)) => return Ok(Some(piece)),
                Err(need) if outlook == Outlook::More || doubtful.is_none() => return Err(need),
                Ok(None) | Err(_) => {}
            }
        }
        let Some((codec, head)) = doubtful else {
            (self.noise, self.searched) = (self.noise + 1, 0);
            return Ok(None);
        };
        if self.fence.is_none()
            && let Some(start) =
                good_frame_inside(codecs, bytes, &head, hints, outlook, &mut self.searched)?
        {
            self.fence = Some(self.noise + start);
            return Ok(None);
        }
        Ok(Some(Piece::Frame(codec, head)))
    }
}
