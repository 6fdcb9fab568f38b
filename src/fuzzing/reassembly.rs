//! The transport: link layers, IP fragments, TCP and USB.
//!
//! An input's first byte picks a link type, whose packets follow as parts, or else asks for a
//! known stream to be sent in the disorder that the other bytes describe.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use etherparse::{IpFragOffset, IpNumber, Ipv4Header};

use super::packets::{self, Tap};
use super::{parts, pick, push_part, samples};
use crate::record::{End, Finding, Link, LinkId, Stamp};
use crate::source::{Control, Event, LinkType, Source};
use crate::transport::{Chunk, Closing, Loss, Receiver, Transport};

const DISORDER: u8 = 0xFF;
const LINK_TYPES: [LinkType; 11] = [
    LinkType::ETHERNET,
    LinkType::RAW_IP,
    LinkType::BSD_LOOPBACK,
    LinkType::OPENBSD_LOOPBACK,
    LinkType::LINUX_COOKED,
    LinkType::LINUX_COOKED_V2,
    LinkType::USBMON,
    LinkType::USBMON_MMAPPED,
    LinkType::USBPCAP,
    LinkType::RTAC_SERIAL,
    LinkType(147),
];

/// Checks that nothing follows a link's closing.
#[derive(Default)]
struct Witness {
    is_open: HashMap<LinkId, bool>,
    bytes: Vec<u8>,
    losses: usize,
}

impl Witness {
    fn hear(&mut self, link: &Link, stays_open: bool) {
        let was_open = self.is_open.insert(link.id, stays_open);
        assert_ne!(was_open, Some(false), "{link:?} was closed already");
    }
}

impl Receiver for Witness {
    fn data(&mut self, chunk: Chunk<'_>) {
        self.hear(chunk.link, true);
        self.bytes.extend(chunk.data);
    }

    fn loss(&mut self, link: &Arc<Link>, _: Option<End>, _: Stamp, _: Loss) {
        self.hear(link, true);
        self.losses += 1;
    }

    fn close(&mut self, link: &Arc<Link>, _: Option<Stamp>, _: Closing) {
        self.hear(link, false);
    }

    fn finding(&mut self, _: Finding) {}
}

pub(super) fn run(data: &[u8]) {
    match data {
        [DISORDER, script @ ..] => disorder(script),
        [link_type, script @ ..] => any_packets(*pick(&LINK_TYPES, *link_type), script),
        [] => {}
    }
}

fn any_packets(link_type: LinkType, script: &[u8]) {
    const DELAYS_MICROS: [i64; 8] = [100, 0, 6_000, 300_000, 20_000_000, 1 << 34, -100, -1 << 20];
    let (mut tap, mut transport) = (Tap::new(link_type), Transport::default());
    let mut witness = Witness::default();
    for (control, packet) in parts(script) {
        tap.step(*pick(&DELAYS_MICROS, control));
        let cut = *pick(&[0, 0, 1, 1000], control >> 6);
        transport.packet(tap.packet(packet, cut), &mut witness);
    }
    transport.finish(&mut witness);
    assert!(!transport.census().is_empty());
    assert!(
        !witness.is_open.values().any(|&open| open),
        "a link stays open"
    );
    assert!(
        witness.bytes.len() <= script.len(),
        "more came out than went in"
    );
}

/// However its segments are cut, repeated, overlapped, reordered and fragmented, a stream of
/// which every byte is captured comes out as it was sent.
fn disorder(script: &[u8]) {
    /// The sequence numbers wrap round in the middle.
    const FIRST: u32 = u32::MAX - 100;
    const MOST_SEGMENTS: usize = 500;
    let stream: Vec<u8> = (0..=u8::MAX).collect();
    let (mut tap, mut transport) = (Tap::new(LinkType::RAW_IP), Transport::default());
    let mut witness = Witness::default();
    let mut capture = |packet: &[u8]| {
        tap.step(1);
        transport.packet(tap.packet(packet, 0), &mut witness);
    };
    capture(&packets::tcp(End::A, 502, FIRST - 1, None, &[]));

    let mut is_sent = [false; 256];
    let segment = |start: usize, end: usize| {
        let sequence = FIRST.wrapping_add(start as u32);
        packets::tcp(End::A, 502, sequence, Some(1), &stream[start..end])
    };
    let orders = script.as_chunks().0.iter().take(MOST_SEGMENTS);
    for (id, &[start, len, cutting]) in (0..).zip(orders) {
        let start = usize::from(start);
        let end = stream.len().min(start + usize::from(len % 64));
        is_sent[start..end].fill(true);
        (fragments(&segment(start, end), id, cutting).iter()).for_each(|packet| capture(packet));
    }
    for at in (0..stream.len()).rev().filter(|&at| !is_sent[at]) {
        capture(&segment(at, at + 1));
    }
    transport.finish(&mut witness);
    assert_eq!((witness.bytes, witness.losses), (stream, 0));
}

/// `cutting` picks the size of the fragments and the one that comes first.
fn fragments(packet: &[u8], id: u16, cutting: u8) -> Vec<Vec<u8>> {
    let payload = &packet[Ipv4Header::MIN_LEN..];
    let size = *pick(&[1024, 8, 24, 40], cutting);
    let fragment = |(number, part): (usize, &[u8])| {
        let mut header = packets::ip_header(End::A, IpNumber::TCP, part.len());
        (header.identification, header.dont_fragment) = (id, false);
        header.more_fragments = (number + 1) * size < payload.len();
        header.fragment_offset =
            IpFragOffset::try_new((number * size / 8) as u16).expect("a small offset");
        [&header.to_bytes()[..], part].concat()
    };
    let mut fragments: Vec<_> = payload.chunks(size).enumerate().map(fragment).collect();
    let first = usize::from(cutting >> 2) % fragments.len();
    fragments.swap(0, first);
    fragments
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    const SEED_BYTES: usize = 2000;
    let mut fragmented = vec![1];
    for packet in fragments(&packets::tcp(End::A, 502, 1, Some(1), &[7; 60]), 1, 6) {
        push_part(&mut fragmented, 0, &packet);
    }
    let mut seeds = vec![vec![DISORDER, 90, 40, 0, 0, 50, 5, 30, 63, 10], fragmented];
    for path in samples::captures() {
        let mut seed = Vec::new();
        let outcome = samples::source(path).run(&Control::default(), &mut |event| {
            if let Event::Packet(packet) = event
                && seed.len() < SEED_BYTES
            {
                if seed.is_empty() {
                    let known = LINK_TYPES
                        .iter()
                        .position(|&t| t == packet.interface.link_type);
                    seed.push(known.unwrap_or(0) as u8);
                }
                push_part(&mut seed, 0, packet.data);
            }
            ControlFlow::Continue(())
        });
        outcome.expect("the sample can be read");
        seeds.push(seed);
    }
    seeds
}
