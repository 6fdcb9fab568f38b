//! What the tests of every protocol share: running bytes through the engine, and the properties
//! that every codec must have.

use std::sync::Arc;

use super::encode::FieldMap;
use super::engine::{Engine, ProtocolChoice};
use crate::record::{
    End, Frame, Link, LinkId, Medium, Origin, Protocol, Record, Side, Stamp, Status, Timestamp,
};
use crate::transport::{Chunk, Closing, Loss, Receiver};

/// Bytes from hex digits, with any spaces between them.
pub(crate) fn hex(text: &str) -> Vec<u8> {
    const_hex::decode(text.split_whitespace().collect::<String>()).expect("hex digits")
}

/// One link, fed by hand.
pub(crate) struct Wire {
    pub engine: Engine,
    pub link: Arc<Link>,
    /// Absent until `at` is called.
    now: Option<Timestamp>,
    packets: u64,
}

impl Wire {
    fn new(medium: Medium) -> Self {
        let link = Arc::new(Link {
            id: LinkId(1),
            medium,
        });
        Self {
            engine: Engine::default(),
            link,
            now: None,
            packets: 0,
        }
    }

    pub fn line() -> Self {
        Self::new(Medium::Serial(Arc::default()))
    }

    pub fn tcp(server_port: u16) -> Self {
        Self::new(Medium::Tcp(ends(server_port)))
    }

    pub fn udp(server_port: u16) -> Self {
        Self::new(Medium::Udp(ends(server_port)))
    }

    /// Overrides detection.
    pub fn speaking(mut self, protocol: Protocol) -> Self {
        self.engine.choose_protocol(ProtocolChoice {
            port: None,
            protocol,
        });
        self
    }

    /// Sets the clock, in milliseconds.
    pub fn at(&mut self, millis: i64) -> &mut Self {
        let now = Timestamp(millis * 1_000_000);
        self.now = Some(now);
        self.engine.advance(now);
        self
    }

    fn stamp(&mut self) -> Stamp {
        self.packets += 1;
        Stamp {
            time: self.now,
            origin: Origin::Packet(self.packets),
        }
    }

    pub fn send(&mut self, from: Option<End>, data: &[u8]) -> &mut Self {
        let stamp = self.stamp();
        self.engine.data(Chunk {
            link: &self.link,
            from,
            stamp,
            data,
        });
        self
    }

    /// Bytes on a shared wire.
    pub fn hear(&mut self, data: &[u8]) -> &mut Self {
        self.send(None, data)
    }

    pub fn client(&mut self, data: &[u8]) -> &mut Self {
        self.send(Some(End::A), data)
    }

    pub fn server(&mut self, data: &[u8]) -> &mut Self {
        self.send(Some(End::B), data)
    }

    pub fn lose(&mut self, from: End, loss: Loss) -> &mut Self {
        let stamp = self.stamp();
        self.engine.loss(&self.link, Some(from), stamp, loss);
        self
    }

    pub fn close(&mut self, closing: Closing) -> Vec<Record> {
        let stamp = self.stamp();
        self.engine.close(&self.link, Some(stamp), closing);
        let mut records: Vec<_> = self.engine.records().collect();
        // The closing itself may have waited for those to be taken.
        if self.engine.has_output() {
            records.extend(self.engine.records());
        }
        records
    }

    pub fn finish(&mut self) -> Vec<Record> {
        self.close(Closing::EndOfInput)
    }
}

fn ends(server_port: u16) -> [std::net::SocketAddr; 2] {
    [
        ([192, 0, 2, 1], 50_000).into(),
        ([192, 0, 2, 2], server_port).into(),
    ]
}

/// The records of a shared wire with no times, whose protocol is detected.
pub(crate) fn decode_line(bytes: &[u8]) -> Vec<Record> {
    Wire::line().hear(bytes).finish()
}

/// The records of frames that are given one by one, as `fieldtap frame` does.
pub(crate) fn decode_frames(protocol: Protocol, frames: &[&[u8]]) -> Vec<Record> {
    let mut wire = Wire::line().speaking(protocol);
    for data in frames {
        let stamp = wire.stamp();
        wire.engine.single_frame(Chunk {
            link: &wire.link,
            from: None,
            stamp,
            data,
        });
    }
    wire.finish()
}

pub(crate) fn statuses(records: &[Record]) -> Vec<Status> {
    records.iter().map(|record| record.status).collect()
}

pub(crate) fn finding_ids(record: &Record) -> Vec<&'static str> {
    record
        .findings
        .iter()
        .map(|finding| finding.id.name())
        .collect()
}

/// A frame's `fields`, as JSON has them.
pub(crate) fn fields(record: &Record, side: Side) -> serde_json::Value {
    crate::output::json::to_tree(record)[side.name()]["fields"].take()
}

/// The records of a shared wire that is read in pieces of the given sizes, with each frame's
/// offset as its origin.
pub(crate) fn decode_in_pieces(
    protocol: Option<Protocol>,
    bytes: &[u8],
    mut size: impl FnMut() -> usize,
) -> Vec<Record> {
    let mut wire = protocol.into_iter().fold(Wire::line(), Wire::speaking);
    let mut offset = 0;
    while offset < bytes.len() {
        let data = &bytes[offset..bytes.len().min(offset.saturating_add(size().max(1)))];
        let stamp = Stamp {
            time: None,
            origin: Origin::Offset(offset as u64),
        };
        wire.engine.data(Chunk {
            link: &wire.link,
            from: None,
            stamp,
            data,
        });
        offset += data.len();
    }
    wire.finish()
}

/// Every frame and run of noise, in the order of their offsets.
pub(crate) fn pieces(records: &[Record]) -> Vec<(u64, &Frame)> {
    let frames = records.iter().flat_map(|record| {
        [
            record.request.as_ref(),
            record.response.as_ref(),
            record.noise.as_deref(),
        ]
    });
    let placed = frames.flatten().map(|frame| match frame.first.origin {
        Origin::Offset(at) | Origin::Packet(at) | Origin::Line(at) => (at, frame),
    });
    let mut placed: Vec<_> = placed.collect();
    placed.sort_by_key(|&(at, _)| at);
    placed
}

/// Any chunking gives the same records, and frames plus noise add up to the input.
#[track_caller]
pub(crate) fn assert_chunking_never_matters(protocol: Protocol, bytes: &[u8]) {
    let whole = decode_in_pieces(Some(protocol), bytes, || usize::MAX);
    let joined: Vec<u8> = pieces(&whole)
        .iter()
        .flat_map(|(_, frame)| frame.bytes.clone())
        .collect();
    assert!(
        joined == bytes,
        "frames plus noise differ from the input {}",
        const_hex::encode(bytes)
    );
    let mut rng = fastrand::Rng::with_seed(bytes.len() as u64);
    for longest in [1, 7, 100] {
        let split = decode_in_pieces(Some(protocol), bytes, || rng.usize(1..=longest));
        let differing = whole
            .iter()
            .zip(&split)
            .find(|(whole, split)| whole != split);
        assert!(
            differing.is_none(),
            "in pieces of up to {longest}: {differing:#?}"
        );
        assert_eq!(whole.len(), split.len(), "in pieces of up to {longest}");
    }
}

/// Each intact frame is rebuilt from its fields to the same bytes.
#[track_caller]
pub(crate) fn assert_rebuilds(records: &[Record]) {
    for (record, side) in records
        .iter()
        .flat_map(|record| Side::BOTH.map(|side| (record, side)))
    {
        if let Some((bytes, codec)) = record
            .intact(side)
            .zip(record.protocol.and_then(super::codec))
        {
            let fields = fields(record, side);
            let rebuilt = codec.rebuild(side, FieldMap(fields.as_object().expect("an object")));
            assert_eq!(
                rebuilt.map(const_hex::encode),
                Ok(const_hex::encode(bytes)),
                "{fields}"
            );
        }
    }
}

/// Flips a bit, drops a byte or inserts one.
pub(crate) fn damage(frame: &mut Vec<u8>, rng: &mut fastrand::Rng) {
    let at = rng.usize(..frame.len());
    match rng.u8(..3) {
        0 => frame[at] ^= 1 << rng.u8(..8),
        1 if frame.len() > 1 => drop(frame.remove(at)),
        _ => frame.insert(at, rng.u8(..)),
    }
}

/// With these frames repeated and 5% of them damaged, at least 99.9% of the rest are recovered,
/// and everything that comes out can be described.
#[track_caller]
pub(crate) fn assert_recovers_from_damage(protocol: Protocol, frames: &[Vec<u8>]) {
    const FRAME_COUNT: usize = 4000;
    let mut rng = fastrand::Rng::with_seed(5);
    let (mut line, mut intact) = (Vec::new(), Vec::new());
    for frame in frames.iter().cycle().take(FRAME_COUNT) {
        let mut sent = frame.clone();
        if rng.u8(..100) < 5 {
            damage(&mut sent, &mut rng);
        } else {
            intact.push((line.len() as u64, frame));
        }
        line.extend(sent);
    }
    let records = decode_in_pieces(None, &line, || rng.usize(1..64));
    for record in records.iter().filter(|record| !record.findings.is_empty()) {
        assert!(crate::output::json::to_tree(record).is_object());
        super::accesses(record, &mut |_| {});
    }
    let of_protocol: Vec<Record> = (records.into_iter())
        .filter(|record| record.protocol == Some(protocol) && record.noise.is_none())
        .collect();
    let found = pieces(&of_protocol);
    let is_recovered = |(offset, sent): &&(u64, &Vec<u8>)| {
        let at = found.binary_search_by_key(offset, |&(at, _)| at);
        at.is_ok_and(|at| !found[at].1.damaged && found[at].1.bytes[..] == **sent)
    };
    let lost: Vec<_> = intact.iter().filter(|frame| !is_recovered(frame)).collect();
    let context = lost.first().map(|(at, _)| {
        let at = *at as usize;
        format!(
            "{} | {}",
            line[at.saturating_sub(40)..at].escape_ascii(),
            line[at..line.len().min(at + 40)].escape_ascii()
        )
    });
    assert!(
        lost.len() * 1000 <= intact.len(),
        "{} of {} intact frames lost, the first at {context:?}",
        lost.len(),
        intact.len()
    );
}
