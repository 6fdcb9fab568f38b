//! One direction of a TCP connection: each byte once and in order, or else a declared gap.
//!
//! Where segments overlap, the bytes delivered first stand.

use std::collections::VecDeque;
use std::sync::Arc;

use super::flows::deliver;
use super::network::Piece;
use super::{Loss, Receiver};
use crate::record::{End, Link, Stamp};

pub(super) const MAX_HELD_SEGMENTS: usize = 1024;
const MAX_HELD_BYTES: usize = 1 << 20;
/// What holding a segment costs besides its bytes.
const HELD_OVERHEAD_BYTES: usize = 128;

/// How far `sequence` lies after `base`, in a space that wraps round.
#[inline]
pub(super) fn distance(base: u32, sequence: u32) -> i64 {
    sequence.wrapping_sub(base).cast_signed().into()
}

/// Where a stream's bytes go.
pub(super) struct Exit<'a, R> {
    pub link: &'a Arc<Link>,
    pub from: End,
    pub out: &'a mut R,
}

/// A segment that came before its turn.
struct Held {
    sequence: u32,
    stamp: Stamp,
    data: Box<[u8]>,
    missing: usize,
}

#[derive(Default)]
pub(super) struct Stream {
    /// The sequence number of the next byte to deliver, once a SYN or data has shown it.
    next: Option<u32>,
    /// In sequence order.
    held: VecDeque<Held>,
    held_bytes: usize,
    /// Where a declared gap began, for as long as nothing has been delivered after it.
    gap_start: Option<u32>,
    /// The receiver has heard of this stream.
    pub used: bool,
}

impl Stream {
    #[inline]
    pub fn next(&self) -> Option<u32> {
        self.next
    }

    /// Whether the next bytes start there, with nothing held or lost before them.
    #[inline]
    pub fn expects(&self, sequence: u32) -> bool {
        self.next == Some(sequence) && self.held.is_empty() && self.gap_start.is_none()
    }

    pub fn start_at(&mut self, sequence: u32) {
        self.next.get_or_insert(sequence);
    }

    #[inline]
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// When the first segment beyond the present hole came.
    pub fn waiting_since(&self) -> Option<Stamp> {
        self.held.front().map(|held| held.stamp)
    }

    pub fn is_over_limit(&self) -> bool {
        self.held.len() > MAX_HELD_SEGMENTS || self.held_bytes > MAX_HELD_BYTES
    }

    #[inline]
    pub fn accept(&mut self, sequence: u32, piece: Piece<'_>, exit: &mut Exit<'_, impl Receiver>) {
        let next = *self.next.get_or_insert(sequence);
        if distance(next, sequence) > 0 {
            self.hold(sequence, piece);
            return;
        }
        // Bytes that were given up for lost can still go out in order if nothing followed them.
        // A lone byte just before the next is a keep-alive, though.
        if let Some(start) = self.gap_start
            && distance(start, sequence) >= 0
            && (piece.sent_len() > 1 || sequence == start)
        {
            self.next = Some(sequence);
        }
        self.emit(sequence, piece, exit);
        if !self.held.is_empty() {
            self.release(exit);
        }
    }

    /// Gives up waiting for anything before `sequence`.
    pub fn skip_to(&mut self, sequence: u32, stamp: Stamp, exit: &mut Exit<'_, impl Receiver>) {
        while (self.held.front()).is_some_and(|held| distance(held.sequence, sequence) >= 0) {
            self.skip_hole(exit);
        }
        self.declare_gap(sequence, stamp, exit);
    }

    /// Gives up waiting for the bytes before the first held segment.
    pub fn skip_hole(&mut self, exit: &mut Exit<'_, impl Receiver>) {
        if let Some(held) = self.held.front() {
            self.declare_gap(held.sequence, held.stamp, exit);
            self.release(exit);
        }
    }

    pub fn flush(&mut self, exit: &mut Exit<'_, impl Receiver>) {
        while !self.held.is_empty() {
            self.skip_hole(exit);
        }
    }

    fn declare_gap(&mut self, end: u32, stamp: Stamp, exit: &mut Exit<'_, impl Receiver>) {
        if let Some(next) = self.next
            && let Ok(bytes @ 1..) = u64::try_from(distance(next, end))
        {
            (exit.out).loss(exit.link, Some(exit.from), stamp, Loss::Gap { bytes });
            self.gap_start.get_or_insert(next);
            self.next = Some(end);
            self.used = true;
        }
    }

    /// Delivers the part of a piece that is new. It must not start beyond `next`.
    #[inline(always)]
    pub fn emit(&mut self, sequence: u32, piece: Piece<'_>, exit: &mut Exit<'_, impl Receiver>) {
        let old = self.next.map_or(0, |next| next.wrapping_sub(sequence)) as usize;
        if old >= piece.sent_len() {
            return;
        }
        let data = piece.data.get(old..).unwrap_or_default();
        let missing = piece.sent_len() - old - data.len();
        self.next = Some(sequence.wrapping_add(piece.sent_len() as u32));
        self.gap_start = None;
        self.used = true;
        let new = Piece {
            data,
            missing,
            ..piece
        };
        deliver(exit.link, Some(exit.from), new, exit.out);
    }

    #[cold]
    fn hold(&mut self, sequence: u32, piece: Piece<'_>) {
        let place = (self.held).partition_point(|held| distance(held.sequence, sequence) >= 0);
        let before = place.checked_sub(1).map(|index| &self.held[index]);
        if before
            .is_some_and(|held| held.sequence == sequence && held.data.len() >= piece.data.len())
        {
            return;
        }
        self.held_bytes += piece.data.len() + HELD_OVERHEAD_BYTES;
        let held = Held {
            sequence,
            stamp: piece.stamp,
            data: piece.data.into(),
            missing: piece.missing,
        };
        self.held.insert(place, held);
    }

    /// Delivers the held segments whose turn has come.
    #[cold]
    fn release(&mut self, exit: &mut Exit<'_, impl Receiver>) {
        while let Some(next) = self.next
            && let Some(held) = (self.held).pop_front_if(|held| distance(next, held.sequence) <= 0)
        {
            self.held_bytes -= held.data.len() + HELD_OVERHEAD_BYTES;
            let piece = Piece {
                stamp: held.stamp,
                data: &held.data,
                missing: held.missing,
            };
            self.emit(held.sequence, piece, exit);
        }
        if self.held.len() < self.held.capacity() / 4 {
            self.held.shrink_to_fit();
        }
    }
}
