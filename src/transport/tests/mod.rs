//! Feeds packets to the transport and writes down what comes out.

mod layers;
mod limits;
mod tcp;
mod usb;

use etherparse::PacketBuilder;

use super::*;
use crate::source::{Interface, LinkType};

const HOSTS: [[u8; 4]; 2] = [[10, 0, 0, 1], [10, 0, 0, 2]];
const MILLISECOND: i64 = 1_000_000;

/// Notes each call as text, such as `0 A hello`, `0 B gap 5` or `0 Finished`, with the link's id.
#[derive(Default)]
struct Heard {
    calls: Vec<String>,
    bytes: [Vec<u8>; 2],
    links: Vec<Arc<Link>>,
    findings: Vec<Finding>,
}

impl Heard {
    fn note(&mut self, link: &Arc<Link>, from: Option<End>, what: &str) {
        let from = from.map_or("?".into(), |end| format!("{end:?}"));
        self.calls.push(format!("{} {from} {what}", link.id.0));
        if self.links.last() != Some(link) {
            self.links.push(link.clone());
        }
    }

    fn finding_ids(&self) -> Vec<FindingId> {
        self.findings.iter().map(|finding| finding.id).collect()
    }
}

impl Receiver for Heard {
    fn data(&mut self, chunk: Chunk<'_>) {
        self.note(
            chunk.link,
            chunk.from,
            &chunk.data.escape_ascii().to_string(),
        );
        self.bytes[chunk.from.unwrap_or(End::A).index()].extend(chunk.data);
    }

    /// Lost bytes are kept as zeros, so that the rest stays in its place.
    fn loss(&mut self, link: &Arc<Link>, from: Option<End>, _: Stamp, loss: Loss) {
        let (what, bytes) = match loss {
            Loss::Gap { bytes } => ("gap", bytes),
            Loss::Truncated { bytes } => ("cut", bytes),
        };
        self.note(link, from, &format!("{what} {bytes}"));
        let stream = &mut self.bytes[from.unwrap_or(End::A).index()];
        stream.resize(stream.len() + bytes.min(1 << 16) as usize, 0);
    }

    fn close(&mut self, link: &Arc<Link>, _: Option<Stamp>, closing: Closing) {
        self.calls.push(format!("{} {closing:?}", link.id.0));
    }

    fn finding(&mut self, finding: Finding) {
        self.findings.push(finding);
    }
}

struct Rig {
    transport: Transport,
    heard: Heard,
    interface: Arc<Interface>,
    now: i64,
    /// The time from one packet to the next.
    step: i64,
    packets: u64,
}

impl Rig {
    fn new(link_type: LinkType) -> Self {
        Self {
            transport: Transport::default(),
            heard: Heard::default(),
            interface: Arc::new(Interface {
                link_type,
                big_endian: false,
                line: Arc::default(),
            }),
            now: 1_772_439_304_000 * MILLISECOND,
            step: MILLISECOND / 10,
            packets: 0,
        }
    }

    fn ip() -> Self {
        Self::new(LinkType::RAW_IP)
    }

    fn send(&mut self, data: &[u8]) {
        self.send_cut(data, 0);
    }

    fn send_cut(&mut self, whole: &[u8], cut: usize) {
        self.now += self.step;
        self.packets += 1;
        let packet = Packet {
            stamp: Stamp {
                time: Some(Timestamp(self.now)),
                origin: Origin::Packet(self.packets),
            },
            interface: &self.interface,
            data: &whole[..whole.len() - cut],
            wire_len: whole.len(),
        };
        self.transport.packet(packet, &mut self.heard);
    }

    fn tcp(&mut self, from: End, flags: &str, sequence: u32, ack: u32, data: &str) {
        self.send(&tcp_packet(
            from,
            40_000,
            flags,
            sequence,
            ack,
            data.as_bytes(),
        ));
    }

    /// After it, A's first byte has the number `a` and B's the number `b`.
    fn handshake(&mut self, a: u32, b: u32) {
        self.tcp(End::A, "S", a.wrapping_sub(1), 0, "");
        self.tcp(End::B, "SA", b.wrapping_sub(1), a, "");
        self.tcp(End::A, "A", a, b, "");
    }

    fn wait(&mut self, millis: i64) {
        self.now += millis * MILLISECOND;
        self.transport.tick(Timestamp(self.now), &mut self.heard);
    }

    fn finish(mut self) -> Heard {
        self.transport.finish(&mut self.heard);
        self.heard
    }
}

fn tcp_packet(
    from: End,
    client_port: u16,
    flags: &str,
    sequence: u32,
    ack: u32,
    data: &[u8],
) -> Vec<u8> {
    let (source, destination) = (from.index(), from.other().index());
    let ports = [client_port, 502];
    let mut builder = PacketBuilder::ipv4(HOSTS[source], HOSTS[destination], 64).tcp(
        ports[source],
        ports[destination],
        sequence,
        1024,
    );
    for flag in flags.chars() {
        builder = match flag {
            'S' => builder.syn(),
            'F' => builder.fin(),
            'R' => builder.rst(),
            'P' => builder.psh(),
            _ => builder.ack(ack),
        };
    }
    let mut packet = Vec::new();
    builder.write(&mut packet, data).unwrap();
    packet
}

fn udp_packet(from: End, ip_id: u16, data: &[u8]) -> Vec<u8> {
    let (source, destination) = (from.index(), from.other().index());
    let ports = [40_000, 502];
    let mut packet = Vec::new();
    PacketBuilder::ipv4(HOSTS[source], HOSTS[destination], 64)
        .udp(ports[source], ports[destination])
        .write(&mut packet, data)
        .unwrap();
    packet[4..6].copy_from_slice(&ip_id.to_be_bytes());
    packet
}

/// Cuts an IPv4 packet into fragments with `size` bytes of payload.
fn fragments(packet: &[u8], size: usize) -> Vec<Vec<u8>> {
    let (header, payload) = packet.split_at(20);
    let fragment = |(index, part): (usize, &[u8])| {
        let more = (index + 1) * size < payload.len();
        let mut fragment = [header, part].concat();
        fragment[2..4].copy_from_slice(&(20 + part.len() as u16).to_be_bytes());
        let place = (index * size / 8) as u16 | u16::from(more) << 13;
        fragment[6..8].copy_from_slice(&place.to_be_bytes());
        fragment
    };
    payload.chunks(size).enumerate().map(fragment).collect()
}

fn hex(text: &str) -> Vec<u8> {
    const_hex::decode(text.replace(' ', "")).unwrap()
}
