//! One direction's bytes that are not yet in a record, with the stamp of each.

use std::collections::VecDeque;

use crate::record::{Frame, FrameBytes, Stamp};

#[derive(Default)]
pub(super) struct Lane {
    buffer: Vec<u8>,
    /// How much of `buffer` has been taken.
    taken: usize,
    /// The stream position of the first byte not taken.
    position: u64,
    /// The stream position at which each chunk starts.
    marks: VecDeque<(u64, Stamp)>,
}

impl Lane {
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.taken..]
    }

    pub fn is_empty(&self) -> bool {
        self.taken == self.buffer.len()
    }

    pub fn held_bytes(&self) -> usize {
        self.buffer.capacity() + self.marks.capacity() * size_of::<(u64, Stamp)>()
    }

    pub fn push(&mut self, stamp: Stamp, data: &[u8]) {
        if self.taken > 0 {
            self.buffer.drain(..std::mem::take(&mut self.taken));
        }
        self.marks
            .push_back((self.position + self.buffer.len() as u64, stamp));
        self.buffer.extend_from_slice(data);
    }

    /// Removes the first `len` bytes, of which there must be at least one.
    pub fn take(&mut self, len: usize) -> Frame {
        let bytes = FrameBytes::from_slice(&self.bytes()[..len]);
        let first = self.stamp_at(self.position);
        let last = self.stamp_at(self.position + len as u64 - 1);
        self.taken += len;
        self.position += len as u64;
        if self.is_empty() {
            self.buffer.clear();
            self.marks.clear();
            self.taken = 0;
        }
        Frame {
            bytes,
            first,
            last,
            checksum: None,
            damaged: false,
        }
    }

    /// Positions must not go backwards, since earlier marks are dropped on the way.
    fn stamp_at(&mut self, position: u64) -> Stamp {
        while self
            .marks
            .get(1)
            .is_some_and(|&(start, _)| start <= position)
        {
            self.marks.pop_front();
        }
        let (start, stamp) = self.marks[0];
        stamp.after((position - start) as usize)
    }
}
