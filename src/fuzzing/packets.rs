//! Builds IP packets, and numbers and times events as a source would.

use std::sync::Arc;

use etherparse::{IpNumber, Ipv4Header, TcpHeader, UdpHeader};

use crate::record::{End, Origin, Stamp, Timestamp};
use crate::source::{Interface, LinkType, Packet};

const HOSTS: [[u8; 4]; 2] = [[192, 0, 2, 1], [192, 0, 2, 2]];
const CLIENT_PORT: u16 = 50_000;
/// What fits into one IP packet, with room for headers.
pub(super) const LONGEST_PAYLOAD: usize = 65_000;

pub(super) struct Tap {
    interface: Arc<Interface>,
    stamp: Stamp,
    events: u64,
}

impl Tap {
    pub fn new(link_type: LinkType) -> Self {
        Self {
            interface: Arc::new(Interface {
                link_type,
                big_endian: false,
                line: Arc::default(),
            }),
            stamp: Stamp {
                time: Some(Timestamp(1_700_000_000_000_000_000)),
                origin: Origin::Packet(0),
            },
            events: 0,
        }
    }

    /// Moves on to the next event, which may lie in the past, and gives its stamp.
    pub fn step(&mut self, micros: i64) -> Stamp {
        self.events += 1;
        self.stamp = Stamp {
            time: self.stamp.time.map(|now| Timestamp(now.0 + micros * 1000)),
            origin: Origin::Packet(self.events),
        };
        self.stamp
    }

    /// A packet of which the snap length cut `cut` more bytes.
    pub fn packet<'a>(&'a self, data: &'a [u8], cut: usize) -> Packet<'a> {
        Packet {
            stamp: self.stamp,
            interface: &self.interface,
            data,
            wire_len: data.len() + cut,
        }
    }
}

fn ports(from: End, server_port: u16) -> (u16, u16) {
    match from {
        End::A => (CLIENT_PORT, server_port),
        End::B => (server_port, CLIENT_PORT),
    }
}

pub(super) fn ip_header(from: End, protocol: IpNumber, len: usize) -> Ipv4Header {
    let (source, destination) = (HOSTS[from.index()], HOSTS[from.other().index()]);
    Ipv4Header::new(len as u16, 64, protocol, source, destination).expect("the payload fits")
}

fn ip(from: End, protocol: IpNumber, header: &[u8], data: &[u8]) -> Vec<u8> {
    let ip = ip_header(from, protocol, header.len() + data.len());
    [&ip.to_bytes()[..], header, data].concat()
}

/// A segment that acknowledges `ack`, or else a SYN.
pub(super) fn tcp(from: End, port: u16, sequence: u32, ack: Option<u32>, data: &[u8]) -> Vec<u8> {
    let (source, destination) = ports(from, port);
    let mut header = TcpHeader::new(source, destination, sequence, u16::MAX);
    (header.syn, header.ack) = (ack.is_none(), ack.is_some());
    header.acknowledgment_number = ack.unwrap_or(0);
    ip(from, IpNumber::TCP, &header.to_bytes(), data)
}

pub(super) fn udp(from: End, port: u16, data: &[u8]) -> Vec<u8> {
    let (source, destination) = ports(from, port);
    let header = UdpHeader::without_ipv4_checksum(source, destination, data.len());
    let header = header.expect("the payload fits").to_bytes();
    ip(from, IpNumber::UDP, &header, data)
}
