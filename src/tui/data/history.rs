//! Records in compact form: their bytes, and what cannot be derived from those again.
//!
//! Records lie in blocks that share nothing, so dropping the oldest block frees all that it used.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::record::{
    Checksum, Context, End, Finding, Frame, Link, Naming, Origin, Protocol, Record, Stamp, Station,
    Status, Timestamp,
};

/// A block is closed at either limit. The first also keeps its tables within [`Slot`]'s range.
const BLOCK_ROWS: usize = 2048;
const BLOCK_BYTES: usize = 1 << 20;

/// How many of a table's newest entries are tried before a new one is added.
const LOOK_BACK: usize = 24;

/// A place in one of a block's tables.
type Slot = u16;

/// What many records have in common.
#[derive(PartialEq)]
struct Kind {
    client_end: End,
    protocol: Option<Protocol>,
    status: Status,
    operation: Cow<'static, str>,
    context: Context,
    naming: Naming,
}

struct Row {
    link: Arc<Link>,
    /// In nanoseconds.
    latency: Option<u64>,
    station: Option<Station>,
    kind: Slot,
    frames: Range<Slot>,
    rare: Option<Slot>,
}

/// What most records lack.
#[derive(Default, PartialEq)]
struct Rare {
    related: Option<u64>,
    earlier: Option<Arc<[u8]>>,
    findings: Vec<Finding>,
}

#[derive(Clone, Copy)]
enum Role {
    Request,
    Response,
    Noise,
}

#[derive(Clone, Copy)]
enum OriginKind {
    Packet,
    Line,
    Offset,
}

/// A frame in a third of the room. Its last stamp is spread over four fields to save padding.
struct PackedFrame {
    nanos: i64,
    has_time: bool,
    origin: u64,
    origin_kind: OriginKind,
    bytes: Range<u32>,
    /// Absent where it equals the last stamp.
    first: Option<Slot>,
    checksum: Option<Slot>,
    role: Role,
    damaged: bool,
}

#[derive(Default)]
struct Block {
    first_index: u64,
    rows: Vec<Row>,
    frames: Vec<PackedFrame>,
    bytes: Vec<u8>,
    kinds: Vec<Kind>,
    rares: Vec<Rare>,
    stamps: Vec<Stamp>,
    checksums: Vec<Checksum>,
}

fn intern<T: PartialEq>(table: &mut Vec<T>, entry: T) -> Slot {
    let back = table
        .iter()
        .rev()
        .take(LOOK_BACK)
        .position(|known| *known == entry);
    if back.is_none() {
        table.push(entry);
    }
    (table.len() - 1 - back.unwrap_or(0)) as Slot
}

impl Block {
    fn is_full(&self) -> bool {
        self.rows.len() >= BLOCK_ROWS || self.bytes.len() >= BLOCK_BYTES
    }

    fn push(&mut self, record: &Record) {
        let first_frame = self.frames.len() as Slot;
        for (role, frame) in [
            (Role::Request, record.request.as_ref()),
            (Role::Response, record.response.as_ref()),
            (Role::Noise, record.noise.as_deref()),
        ] {
            if let Some(frame) = frame {
                self.push_frame(role, frame);
            }
        }
        let kind = Kind {
            client_end: record.client_end,
            protocol: record.protocol,
            status: record.status,
            operation: record.operation.clone(),
            context: record.context,
            naming: record.naming.clone(),
        };
        let rare = Rare {
            related: record.related,
            earlier: record.earlier.clone(),
            findings: record.findings.clone(),
        };
        self.rows.push(Row {
            link: record.link.clone(),
            latency: (record.latency).map(|span| span.as_nanos().try_into().unwrap_or(u64::MAX)),
            station: record.station,
            kind: intern(&mut self.kinds, kind),
            frames: first_frame..self.frames.len() as Slot,
            rare: (rare != Rare::default()).then(|| intern(&mut self.rares, rare)),
        });
    }

    fn push_frame(&mut self, role: Role, frame: &Frame) {
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(&frame.bytes);
        let (origin_kind, origin) = match frame.last.origin {
            Origin::Packet(number) => (OriginKind::Packet, number),
            Origin::Line(number) => (OriginKind::Line, number),
            Origin::Offset(number) => (OriginKind::Offset, number),
        };
        self.frames.push(PackedFrame {
            nanos: frame.last.time.map_or(0, |time| time.0),
            has_time: frame.last.time.is_some(),
            origin,
            origin_kind,
            bytes: start..self.bytes.len() as u32,
            first: (frame.first != frame.last).then(|| intern(&mut self.stamps, frame.first)),
            checksum: frame.checksum.map(|sum| intern(&mut self.checksums, sum)),
            role,
            damaged: frame.damaged,
        });
    }

    fn get(&self, index: u64) -> Option<Record> {
        let row = self
            .rows
            .get(usize::try_from(index.checked_sub(self.first_index)?).ok()?)?;
        let kind = &self.kinds[usize::from(row.kind)];
        let mut record = Record::new(row.link.clone(), kind.client_end, kind.protocol);
        record.index = index;
        record.station = row.station;
        record.latency = row.latency.map(Duration::from_nanos);
        record.status = kind.status;
        record.operation = kind.operation.clone();
        record.context = kind.context;
        record.naming = kind.naming.clone();
        if let Some(rare) = row.rare.map(|slot| &self.rares[usize::from(slot)]) {
            record.related = rare.related;
            record.earlier = rare.earlier.clone();
            record.findings = rare.findings.clone();
        }
        for packed in &self.frames[row.frames.start.into()..row.frames.end.into()] {
            let frame = self.unpack(packed);
            match packed.role {
                Role::Request => record.request = Some(frame),
                Role::Response => record.response = Some(frame),
                Role::Noise => record.noise = Some(Box::new(frame)),
            }
        }
        Some(record)
    }

    fn unpack(&self, packed: &PackedFrame) -> Frame {
        let last = Stamp {
            time: packed.has_time.then_some(Timestamp(packed.nanos)),
            origin: match packed.origin_kind {
                OriginKind::Packet => Origin::Packet(packed.origin),
                OriginKind::Line => Origin::Line(packed.origin),
                OriginKind::Offset => Origin::Offset(packed.origin),
            },
        };
        Frame {
            bytes: self.bytes[packed.bytes.start as usize..packed.bytes.end as usize].into(),
            first: packed
                .first
                .map_or(last, |slot| self.stamps[usize::from(slot)]),
            last,
            checksum: packed
                .checksum
                .map(|slot| self.checksums[usize::from(slot)]),
            damaged: packed.damaged,
        }
    }

    /// Gives back the room to grow, and tells about how much memory is still in use.
    fn close(&mut self) -> usize {
        fn trim<T>(table: &mut Vec<T>) -> usize {
            table.shrink_to_fit();
            size_of_val(table.as_slice())
        }
        let findings = self.rares.iter().flat_map(|rare| &rare.findings);
        let texts: usize = findings
            .map(|finding| size_of::<Finding>() + finding.message.len() + finding.hint.len())
            .sum();
        let unshared_links = self
            .rows
            .iter()
            .filter(|row| Arc::strong_count(&row.link) == 1);
        texts
            + unshared_links.count() * size_of::<Link>()
            + trim(&mut self.rows)
            + trim(&mut self.frames)
            + trim(&mut self.bytes)
            + trim(&mut self.kinds)
            + trim(&mut self.rares)
            + trim(&mut self.stamps)
            + trim(&mut self.checksums)
    }
}

/// The newest records that fit a memory budget. Records must come with consecutive indexes.
pub(in crate::tui) struct History {
    closed: VecDeque<(Block, usize)>,
    open: Block,
    size: usize,
    budget: usize,
}

impl History {
    pub fn new(budget: usize) -> Self {
        Self {
            closed: VecDeque::new(),
            open: Block {
                first_index: 1,
                ..Block::default()
            },
            size: 0,
            budget,
        }
    }

    /// The indexes of the records that are kept.
    pub fn kept(&self) -> Range<u64> {
        let oldest = self.closed.front().map_or(&self.open, |(block, _)| block);
        oldest.first_index..self.open.first_index + self.open.rows.len() as u64
    }

    pub fn push(&mut self, record: &Record) {
        if self.open.is_full() {
            let next = Block {
                first_index: self.kept().end,
                ..Block::default()
            };
            let mut block = std::mem::replace(&mut self.open, next);
            let size = block.close();
            self.size += size;
            self.closed.push_back((block, size));
            while self.size > self.budget
                && let Some((_, size)) = self.closed.pop_front()
            {
                self.size -= size;
            }
        }
        self.open.push(record);
    }

    /// The record without its values, which the grammar derives again.
    pub fn get(&self, index: u64) -> Option<Record> {
        if index >= self.open.first_index {
            return self.open.get(index);
        }
        let after = (self.closed).partition_point(|(block, _)| block.first_index <= index);
        self.closed[after.checked_sub(1)?].0.get(index)
    }
}
