//! The newest traffic of a source that cannot be read twice, for decoding again and for saving.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use crate::record::{End, Finding, Line, Stamp, Timestamp};
use crate::source::{Event, EventSink, Interface, LineBytes, Packet, StoredSetting};

const SEGMENT_BYTES: usize = 256 << 10;
const MOST_REMARKS: usize = 256;

#[derive(Clone)]
enum Entry {
    Packet {
        stamp: Stamp,
        interface: Arc<Interface>,
        wire_len: usize,
        data: Range<u32>,
    },
    Bytes {
        stamp: Stamp,
        line: Arc<Line>,
        from: Option<End>,
        data: Range<u32>,
    },
    Tick(Timestamp),
    Setting(Box<StoredSetting>),
    Finding(Box<Finding>),
    Note(Box<str>),
}

/// A run of events.
#[derive(Clone, Default)]
pub(in crate::tui) struct Segment {
    entries: Vec<Entry>,
    bytes: Vec<u8>,
}

impl Segment {
    fn size(&self) -> usize {
        size_of_val(self.entries.as_slice()) + self.bytes.len()
    }

    fn keep(&mut self, data: &[u8]) -> Range<u32> {
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(data);
        start..self.bytes.len() as u32
    }

    fn push(&mut self, event: Event<'_>) {
        let entry = match event {
            Event::Packet(packet) => Entry::Packet {
                stamp: packet.stamp,
                interface: packet.interface.clone(),
                wire_len: packet.wire_len,
                data: self.keep(packet.data),
            },
            Event::Bytes(bytes) => Entry::Bytes {
                stamp: bytes.stamp,
                line: bytes.line.clone(),
                from: bytes.from,
                data: self.keep(bytes.data),
            },
            Event::Tick(now) => {
                // Only the last tick of a silence matters, and a quiet line must not fill the spool.
                self.entries.pop_if(|last| matches!(last, Entry::Tick(_)));
                Entry::Tick(now)
            }
            Event::Setting(setting) => Entry::Setting(Box::new(setting.clone())),
            Event::Finding(finding) => Entry::Finding(Box::new(finding.clone())),
            Event::Note(note) => Entry::Note(note.into()),
            Event::Idle => return,
        };
        self.entries.push(entry);
    }

    pub fn replay(&self, sink: &mut EventSink<'_>) -> ControlFlow<()> {
        let bytes = |range: &Range<u32>| &self.bytes[range.start as usize..range.end as usize];
        self.entries.iter().try_for_each(|entry| {
            sink(match entry {
                Entry::Packet {
                    stamp,
                    interface,
                    wire_len,
                    data,
                } => Event::Packet(Packet {
                    stamp: *stamp,
                    interface,
                    data: bytes(data),
                    wire_len: *wire_len,
                }),
                Entry::Bytes {
                    stamp,
                    line,
                    from,
                    data,
                } => Event::Bytes(LineBytes {
                    stamp: *stamp,
                    line,
                    from: *from,
                    data: bytes(data),
                }),
                Entry::Tick(now) => Event::Tick(*now),
                Entry::Setting(setting) => Event::Setting(setting),
                Entry::Finding(finding) => Event::Finding(finding),
                Entry::Note(note) => Event::Note(note),
            })
        })
    }
}

/// Cloning is cheap, since closed segments are shared.
#[derive(Clone)]
pub(in crate::tui) struct Spool {
    /// The settings, findings and notes of the segments that were dropped.
    remarks: Segment,
    closed: VecDeque<Arc<Segment>>,
    open: Segment,
    dropped_segments: usize,
    budget: usize,
}

impl Spool {
    pub fn new(budget: usize) -> Self {
        Self {
            remarks: Segment::default(),
            closed: VecDeque::new(),
            open: Segment::default(),
            dropped_segments: 0,
            budget,
        }
    }

    pub fn push(&mut self, event: Event<'_>) {
        self.open.push(event);
        if self.open.size() < SEGMENT_BYTES {
            return;
        }
        // The clone has no spare capacity.
        self.closed.push_back(Arc::new(self.open.clone()));
        self.open.entries.clear();
        self.open.bytes.clear();
        if self.closed.len() * SEGMENT_BYTES > self.budget
            && let Some(oldest) = self.closed.pop_front()
        {
            self.dropped_segments += 1;
            let is_remark = |entry: &&Entry| {
                matches!(
                    entry,
                    Entry::Setting(_) | Entry::Finding(_) | Entry::Note(_)
                )
            };
            self.remarks
                .entries
                .extend(oldest.entries.iter().filter(is_remark).cloned());
            self.remarks.entries.truncate(MOST_REMARKS);
        }
    }

    pub fn is_complete(&self) -> bool {
        self.dropped_segments == 0
    }

    /// Replays all but the open segment, and tells where [`Spool::replay_from`] must go on.
    pub fn replay_closed(&self, sink: &mut EventSink<'_>) -> ControlFlow<(), usize> {
        self.remarks.replay(sink)?;
        self.closed
            .iter()
            .try_for_each(|segment| segment.replay(sink))?;
        ControlFlow::Continue(self.dropped_segments + self.closed.len())
    }

    pub fn replay_from(&self, segment: usize, sink: &mut EventSink<'_>) -> ControlFlow<()> {
        let mut rest = self
            .closed
            .iter()
            .skip(segment.saturating_sub(self.dropped_segments));
        rest.try_for_each(|segment| segment.replay(sink))?;
        self.open.replay(sink)
    }

    pub fn replay(&self, sink: &mut EventSink<'_>) -> ControlFlow<()> {
        let next = self.replay_closed(sink)?;
        self.replay_from(next, sink)
    }
}
