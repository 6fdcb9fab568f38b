//! A protocol's frames, through the whole pipeline.
//!
//! An input's first three bytes pick the protocol, the device and the [`Mode`]. Each part after
//! them is a message, with a [`Delivery`] in its first byte.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, LazyLock};

use super::outputs::Outputs;
use super::packets::{self, LONGEST_PAYLOAD, Tap};
use super::{parts, pick, push_part, samples};
use crate::grammar::{Binding, Catalog};
use crate::pipeline::{Pipeline, Settings};
use crate::protocol::codec::{Hints, Scan};
use crate::protocol::engine::ProtocolChoice;
use crate::protocol::testing::assert_chunking_never_matters;
use crate::protocol::{self, checksum};
use crate::record::{ChecksumKind, End, Medium, Protocol, Record, Side};
use crate::source::{Event, LineBytes, LinkType};

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Detected,
    Forced,
    /// As `fieldtap frame` takes them.
    Typed,
    /// Joined, and read in pieces of several sizes.
    Rechunked,
}

const MODES: [Mode; 4] = [Mode::Detected, Mode::Forced, Mode::Typed, Mode::Rechunked];

/// How a message is sent.
#[derive(Clone, Copy)]
struct Delivery(u8);

impl Delivery {
    const FROM_DEVICE: u8 = 0x01;
    const MEDIUM: u8 = 0x06;
    const SHARED_LINE: u8 = 0x00;
    const TCP: u8 = 0x04;
    const UDP: u8 = 0x06;
    const REPAIRED: u8 = 0x08;
    const AFTER_GAP: u8 = 0x10;
    const DELAYS_MICROS: [i64; 8] = [5_000, 0, 300, 30_000, 400_000, 3_000_000, 1 << 34, -50_000];

    fn has(self, flag: u8) -> bool {
        self.0 & flag != 0
    }

    fn end(self) -> End {
        *pick(&[End::A, End::B], self.0 & Self::FROM_DEVICE)
    }

    /// The sender, as far as the medium tells.
    fn known_end(self) -> Option<End> {
        (self.0 & Self::MEDIUM != Self::SHARED_LINE).then(|| self.end())
    }

    fn delay_micros(self) -> i64 {
        *pick(&Self::DELAYS_MICROS, self.0 >> 5)
    }
}

/// For each protocol: no device, and then each built-in device and variant that speaks it.
static BINDINGS: LazyLock<HashMap<Protocol, Vec<Option<Binding>>>> = LazyLock::new(|| {
    let choices = |protocol| {
        let speakers = bindings(&samples::BUILT_IN, protocol).map(Some);
        (protocol, [None].into_iter().chain(speakers).collect())
    };
    Protocol::ALL.into_iter().map(choices).collect()
});

fn bindings(catalog: &Catalog, protocol: Protocol) -> impl Iterator<Item = Binding> {
    let speakers = (catalog.grammars())
        .filter(move |(_, grammar)| grammar.model(None).is_ok_and(|m| m.speaks(protocol)));
    speakers.flat_map(|(_, grammar)| {
        let variants = grammar.header.variant_ids();
        let names = variants.map(|variant| format!("{}:{variant}", grammar.id));
        (names.chain([grammar.id.clone()])).map(|name| name.parse().expect("a device's name"))
    })
}

pub(super) fn run(family: &[Protocol], data: &[u8]) {
    let Some((&[protocol, device, mode], script)) = data.split_first_chunk() else {
        return;
    };
    let (protocol, mode) = (*pick(family, protocol), *pick(&MODES, mode));
    let mut settings = Settings::new(samples::BUILT_IN.clone());
    (settings.bindings).extend(pick(&BINDINGS[&protocol], device).clone());
    if mode != Mode::Detected {
        let port = None;
        settings.protocols.push(ProtocolChoice { port, protocol });
    }
    let mut pipeline = Pipeline::new(&settings).expect("a built-in device can be bound");
    let mut outputs = Outputs::new();
    let messages = messages(protocol, script);
    match mode {
        Mode::Detected | Mode::Forced => send(&mut pipeline, protocol, &messages, &mut outputs),
        Mode::Typed => {
            let frames = (messages.iter()).map(|(how, bytes)| (how.known_end(), &bytes[..]));
            pipeline.typed_frames(frames, &mut outputs);
        }
        Mode::Rechunked => {
            let line: Vec<u8> = messages.into_iter().flat_map(|(_, bytes)| bytes).collect();
            return assert_chunking_never_matters(protocol, &line);
        }
    }
    outputs.finish();
}

/// Sends the messages of one of `seeds(&[protocol])` through another pipeline.
pub(super) fn replay(protocol: Protocol, seed: &[u8], pipeline: &mut Pipeline) {
    let mut outputs = Outputs::new();
    let messages = messages(protocol, &seed[3..]);
    send(pipeline, protocol, &messages, &mut outputs);
    outputs.finish();
}

fn messages(protocol: Protocol, script: &[u8]) -> Vec<(Delivery, Vec<u8>)> {
    let message = |(control, bytes): (u8, &[u8])| {
        let (how, mut bytes) = (Delivery(control), bytes.to_vec());
        bytes.truncate(LONGEST_PAYLOAD);
        if how.has(Delivery::REPAIRED) {
            repair(protocol, &mut bytes);
        }
        (how, bytes)
    };
    (parts(script).filter(|(_, bytes)| !bytes.is_empty()))
        .map(message)
        .collect()
}

fn send(
    pipeline: &mut Pipeline,
    protocol: Protocol,
    messages: &[(Delivery, Vec<u8>)],
    outputs: &mut Outputs,
) {
    let usual_port = |protocol| Some(*protocol::codec(protocol)?.profile().ports.first()?);
    let udp_port = usual_port(protocol).unwrap_or(4001);
    // Cyclic I/O is opened over EtherNet/IP's own connection.
    let tcp_port =
        (usual_port(Protocol::Enip).filter(|_| protocol == Protocol::EnipIo)).unwrap_or(udp_port);
    let (mut tap, line, mut sent) = (Tap::new(LinkType::RAW_IP), Arc::default(), [0u32; 2]);
    for (how, data) in messages {
        let (stamp, from) = (tap.step(how.delay_micros()), how.end());
        let packet = match how.0 & Delivery::MEDIUM {
            Delivery::TCP => {
                let sequence = sent[from.index()] + u32::from(how.has(Delivery::AFTER_GAP));
                sent[from.index()] = sequence + data.len() as u32;
                let ack = Some(sent[from.other().index()]);
                Some(packets::tcp(from, tcp_port, sequence, ack, data))
            }
            Delivery::UDP => Some(packets::udp(from, udp_port, data)),
            _ => None,
        };
        let event = match &packet {
            Some(packet) => Event::Packet(tap.packet(packet, 0)),
            None => Event::Bytes(LineBytes {
                stamp,
                line: &line,
                from: how.known_end(),
                data,
            }),
        };
        let _ = pipeline.feed(event, outputs);
    }
    pipeline.finish(outputs);
}

/// Makes a frame's checksums right, since a fuzzer would hardly ever get past them.
fn repair(protocol: Protocol, frame: &mut Vec<u8>) {
    /// A SCIP reply has one in each line, and a scan reports the first wrong one.
    const MOST_REPAIRS: usize = 8;
    // Its length is told by its CRC, so a scan may not find it.
    if protocol == Protocol::ModbusRtu {
        frame.truncate(frame.len().saturating_sub(2));
        return checksum::append(ChecksumKind::Crc16Modbus, frame, 0);
    }
    let codec = protocol::codec(protocol).expect("each protocol has a codec");
    let starts = codec.profile().start_bytes;
    let hints = Hints {
        at_end: true,
        in_step: true,
        ..Hints::default()
    };
    for _ in 0..MOST_REPAIRS {
        if (starts.is_empty() || starts.contains(&frame[0]))
            && let Scan::Frame(head) = codec.scan(frame, hints)
            && let Some(sum) = head.checksum
            && sum.valid() == Some(false)
            && sum.place.len > 0
        {
            let mut covered = frame[sum.covered.range()].to_vec();
            checksum::append(sum.kind, &mut covered, 0);
            frame.splice(
                sum.place.range(),
                covered.split_off(sum.covered.len as usize),
            );
        } else {
            return;
        }
    }
}

/// Each kind of transaction in the samples, with the ones around it, in each mode.
pub(super) fn seeds(family: &[Protocol]) -> Vec<Vec<u8>> {
    const USUAL_BYTES: usize = 1500;
    let (mut seeds, mut kinds) = (Vec::new(), HashSet::new());
    for records in samples::RECORDS.iter() {
        let mut opening = None;
        for (at, record) in records.iter().enumerate() {
            if record.operation.contains("forward-open") {
                opening = Some(record);
            }
            let Some(member) = family.iter().position(|&p| Some(p) == record.protocol) else {
                continue;
            };
            let device = &record.naming.model;
            if !kinds.insert((member, &record.operation, record.status, device.grammar)) {
                continue;
            }
            let mut script = Vec::new();
            if let Some(opening) = opening.filter(|_| family[member] == Protocol::EnipIo) {
                push_record(&mut script, opening);
            }
            let followers = records[at..].iter();
            for record in followers.filter(|r| r.protocol == record.protocol).take(4) {
                if script.len() < USUAL_BYTES {
                    push_record(&mut script, record);
                }
            }
            for mode in 0..MODES.len() {
                let device = seeds.len() / MODES.len() + mode;
                seeds.push([&[member as u8, device as u8, mode as u8], &script[..]].concat());
            }
        }
    }
    seeds
}

fn push_record(script: &mut Vec<u8>, record: &Record) {
    let medium = match record.link.medium {
        Medium::Serial(_) => Delivery::SHARED_LINE,
        Medium::Tcp(_) => Delivery::TCP,
        Medium::Udp(_) => Delivery::UDP,
    };
    for (side, sender) in Side::BOTH.into_iter().zip([0, Delivery::FROM_DEVICE]) {
        if let Some(frame) = record.frame(side) {
            let repaired = if frame.damaged { 0 } else { Delivery::REPAIRED };
            push_part(script, medium | sender | repaired, &frame.bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spoiled_checksum_is_repaired_in_each_protocol() {
        let mut seen = HashSet::new();
        for record in samples::RECORDS.iter().flatten() {
            if let Some((protocol, frame)) = record.protocol.zip(record.response.as_ref())
                && let Some(sum) = frame.checksum.filter(|sum| sum.valid() == Some(true))
                && !frame.damaged
                && seen.insert(protocol)
            {
                let mut bytes = frame.bytes.to_vec();
                let first = &mut bytes[sum.place.range().start];
                *first = if *first == b'1' { b'2' } else { b'1' };
                repair(protocol, &mut bytes);
                assert_eq!(bytes, &frame.bytes[..], "{protocol}");
            }
        }
        assert_eq!(seen.len(), 6);
    }
}
