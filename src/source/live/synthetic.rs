//! IP packets for relayed bytes, as if the client had talked straight to the target.

use std::net::{IpAddr, SocketAddr};

use etherparse::{
    IpHeaders, Ipv4Extensions, Ipv4Header, Ipv6Extensions, Ipv6FlowLabel, Ipv6Header,
    PacketBuilder, TcpOptionElement,
};

const TIME_TO_LIVE: u8 = 64;
/// The largest window there is (RFC 7323), since no packet here only acknowledges.
const WINDOW_SCALE: [TcpOptionElement; 1] = [TcpOptionElement::WindowScale(14)];

#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub from: SocketAddr,
    pub to: SocketAddr,
    /// Absent for UDP.
    pub tcp: Option<Segment>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub kind: Kind,
    pub sequence: u32,
    pub acknowledged: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Syn,
    SynAck,
    Data,
    Fin,
    Reset,
}

impl Header {
    /// The empty segment that stands in for this one, if its payload has to be dropped.
    pub fn after(mut self, payload_len: usize) -> Option<Self> {
        let segment = self.tcp.as_mut()?;
        segment.sequence = segment.sequence.wrapping_add(payload_len as u32);
        Some(self)
    }

    fn ip_headers(&self, number: u16) -> IpHeaders {
        match (self.from.ip().to_canonical(), self.to.ip().to_canonical()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                let header = Ipv4Header {
                    source: from.octets(),
                    destination: to.octets(),
                    time_to_live: TIME_TO_LIVE,
                    identification: number,
                    ..Ipv4Header::default()
                };
                IpHeaders::Ipv4(header, Ipv4Extensions::default())
            }
            (from, to) => {
                let header = Ipv6Header {
                    source: as_ipv6(from),
                    destination: as_ipv6(to),
                    hop_limit: TIME_TO_LIVE,
                    flow_label: Ipv6FlowLabel::try_new(number.into()).unwrap_or_default(),
                    ..Ipv6Header::default()
                };
                IpHeaders::Ipv6(header, Ipv6Extensions::default())
            }
        }
    }

    /// Replaces `packet` with a raw IP packet whose checksums are right. Its `number` tells a
    /// datagram that was sent twice from a mirror port's copy.
    pub fn write_packet(&self, number: u16, payload: &[u8], packet: &mut Vec<u8>) {
        let ip = PacketBuilder::ip(self.ip_headers(number));
        let (from, to) = (self.from.port(), self.to.port());
        packet.clear();
        // Building fails only for a payload that no socket of that family can have carried.
        let Some(segment) = self.tcp else {
            ip.udp(from, to).write_to_vec(packet, payload).ok();
            return;
        };
        let tcp = ip.tcp(from, to, segment.sequence, u16::MAX);
        let acknowledged = segment.acknowledged;
        let tcp = match segment.kind {
            Kind::Syn => tcp.syn().options(&WINDOW_SCALE),
            Kind::SynAck => tcp.syn().ack(acknowledged).options(&WINDOW_SCALE),
            Kind::Data if payload.is_empty() => Ok(tcp.ack(acknowledged)),
            Kind::Data => Ok(tcp.psh().ack(acknowledged)),
            Kind::Fin => Ok(tcp.fin().ack(acknowledged)),
            Kind::Reset => Ok(tcp.rst().ack(acknowledged)),
        };
        if let Ok(tcp) = tcp {
            tcp.write_to_vec(packet, payload).ok();
        }
    }
}

fn as_ipv6(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
        IpAddr::V6(address) => address.octets(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ends_of_two_families_meet_in_ipv6() {
        let header = Header {
            from: "127.0.0.1:1000".parse().unwrap(),
            to: "[::1]:502".parse().unwrap(),
            tcp: None,
        };
        let mut packet = Vec::new();
        header.write_packet(1, b"abc", &mut packet);
        assert_eq!((packet[0] >> 4, packet.len()), (6, 40 + 8 + 3));
        assert_eq!(packet[18..24], [0xFF, 0xFF, 127, 0, 0, 1]);
        assert_eq!(packet[40..44], [0x03, 0xE8, 0x01, 0xF6]);
    }
}
