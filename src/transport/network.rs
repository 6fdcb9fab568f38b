//! IP, TCP and UDP headers.
//!
//! Checksums are not checked, and a length of zero is accepted: a sender's own capture shows its
//! packets before the network card has filled these in.

use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use etherparse::{IpNumber, Ipv6ExtensionSlice, LaxIpSlice, TcpSlice, UdpHeaderSlice};

use super::census::Kind;
use crate::record::Stamp;

const IPV6_HEADER_BYTES: usize = 40;
const UDP_HEADER_BYTES: usize = 8;

/// An IP address as a number, IPv4 in its IPv6-mapped form, which is quick to hash and compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Host(u128);

impl Host {
    fn v4(octets: [u8; 4]) -> Self {
        Self(0xFFFF << 32 | u128::from(u32::from_be_bytes(octets)))
    }

    fn v6(octets: [u8; 16]) -> Self {
        Self(u128::from_be_bytes(octets))
    }

    fn address(self) -> IpAddr {
        Ipv6Addr::from_bits(self.0).to_canonical()
    }
}

/// A packet's source and destination, in that order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Route {
    hosts: [Host; 2],
    ports: [u16; 2],
}

/// Arrays would be hashed as bytes, with their lengths, which takes twice as long.
impl Hash for Route {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let ([from, to], [from_port, to_port]) = (self.hosts, self.ports);
        (from, to, u32::from(from_port) << 16 | u32::from(to_port)).hash(state);
    }
}

impl Route {
    pub fn reversed(self) -> Self {
        Self {
            hosts: [self.hosts[1], self.hosts[0]],
            ports: [self.ports[1], self.ports[0]],
        }
    }

    /// The same for both directions.
    #[inline]
    pub fn key(self) -> Self {
        if self.ascends() {
            self
        } else {
            self.reversed()
        }
    }

    /// Differs between the two directions.
    #[inline]
    pub fn ascends(self) -> bool {
        (self.ports[0], self.hosts[0]) <= (self.ports[1], self.hosts[1])
    }

    pub fn sockets(self) -> [SocketAddr; 2] {
        [0, 1].map(|end| SocketAddr::new(self.hosts[end].address(), self.ports[end]))
    }

    /// The lower port, which is nearly always the server's.
    pub fn service_port(self) -> u16 {
        self.ports[0].min(self.ports[1])
    }
}

pub(super) struct Datagram<'a> {
    pub hosts: [Host; 2],
    pub protocol: IpNumber,
    /// The identification, or in unfragmented IPv6 the flow label.
    pub id: u32,
    pub payload: &'a [u8],
    /// How many more bytes the payload had before the snap length cut it.
    pub missing: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Fragment {
    pub offset: etherparse::IpFragOffset,
    pub more: bool,
}

/// `cut` is how many bytes the capture says that it left off the packet.
#[inline]
pub(super) fn parse_ip(bytes: &[u8], cut: usize) -> Option<(Datagram<'_>, Option<Fragment>)> {
    let (ip, _) = LaxIpSlice::from_slice(bytes).ok()?;
    let payload = ip.payload();
    let mut fragment = None;
    let (hosts, id, stated_len) = match &ip {
        LaxIpSlice::Ipv4(ip) => {
            let header = ip.header();
            fragment = payload.fragmented.then(|| Fragment {
                offset: header.fragments_offset(),
                more: header.more_fragments(),
            });
            let hosts = [header.source(), header.destination()].map(Host::v4);
            let len = usize::from(header.total_len());
            (hosts, header.identification().into(), len)
        }
        LaxIpSlice::Ipv6(ip) => {
            let header = ip.header();
            let mut id = header.flow_label().value();
            for extension in ip.extensions().clone() {
                if let Ipv6ExtensionSlice::Fragment(part) = extension
                    && part.is_fragmenting_payload()
                {
                    id = part.identification();
                    fragment = Some(Fragment {
                        offset: part.fragment_offset(),
                        more: part.more_fragments(),
                    });
                }
            }
            let hosts = [header.source(), header.destination()].map(Host::v6);
            let len = match header.payload_length() {
                0 => 0,
                len => usize::from(len) + IPV6_HEADER_BYTES,
            };
            (hosts, id, len)
        }
    };
    let datagram = Datagram {
        hosts,
        protocol: payload.ip_number,
        id,
        payload: payload.payload,
        missing: match stated_len {
            0 => cut.min(u16::MAX.into()),
            len => len.saturating_sub(bytes.len()),
        },
    };
    Some((datagram, fragment))
}

/// Some of a sender's bytes, and how many after them the snap length cut off.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    pub stamp: Stamp,
    pub data: &'a [u8],
    pub missing: usize,
}

impl Piece<'_> {
    pub fn sent_len(&self) -> usize {
        self.data.len() + self.missing
    }
}

#[derive(Clone, Copy)]
pub(super) struct Segment<'a> {
    pub route: Route,
    pub sequence: u32,
    pub ack: Option<u32>,
    pub syn: bool,
    pub fin: bool,
    pub rst: bool,
    pub push: bool,
    pub piece: Piece<'a>,
}

pub(super) struct Message<'a> {
    pub route: Route,
    pub ip_id: u32,
    pub piece: Piece<'a>,
}

pub(super) enum Payload<'a> {
    Tcp(Segment<'a>),
    Udp(Message<'a>),
    Other(Kind),
}

#[inline]
pub(super) fn parse_payload<'a>(datagram: &Datagram<'a>, stamp: Stamp) -> Payload<'a> {
    let route = |ports| Route {
        hosts: datagram.hosts,
        ports,
    };
    let missing = datagram.missing;
    match datagram.protocol {
        IpNumber::TCP => {
            let Ok(tcp) = TcpSlice::from_slice(datagram.payload) else {
                return Payload::Other(Kind::Malformed);
            };
            let data = &datagram.payload[tcp.header_len()..];
            Payload::Tcp(Segment {
                route: route([tcp.source_port(), tcp.destination_port()]),
                sequence: tcp.sequence_number(),
                ack: tcp.ack().then(|| tcp.acknowledgment_number()),
                syn: tcp.syn(),
                fin: tcp.fin(),
                rst: tcp.rst(),
                push: tcp.psh(),
                piece: Piece {
                    stamp,
                    data,
                    missing,
                },
            })
        }
        IpNumber::UDP => {
            let Ok(udp) = UdpHeaderSlice::from_slice(datagram.payload) else {
                return Payload::Other(Kind::Malformed);
            };
            let rest = &datagram.payload[UDP_HEADER_BYTES..];
            let stated_len = usize::from(udp.length()).checked_sub(UDP_HEADER_BYTES);
            let (data, missing) = match stated_len.and_then(|len| rest.get(..len)) {
                Some(whole) => (whole, 0),
                None => (rest, missing),
            };
            Payload::Udp(Message {
                route: route([udp.source_port(), udp.destination_port()]),
                ip_id: datagram.id,
                piece: Piece {
                    stamp,
                    data,
                    missing,
                },
            })
        }
        IpNumber(other) => Payload::Other(Kind::Ip(other)),
    }
}
