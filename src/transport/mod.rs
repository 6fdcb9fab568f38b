//! From packets to each conversation's bytes: link layers, IP, UDP and TCP reassembly.

mod census;
mod connection;
mod flows;
mod fragments;
mod lines;
mod link_layer;
mod network;
mod stream;
mod tcp;
#[cfg(test)]
mod tests;
mod udp;
mod usb;

use std::sync::Arc;

use crate::record::{
    End, Finding, FindingId, Link, LinkId, Medium, Origin, Severity, Stamp, Timestamp,
};
use crate::source::{LineBytes, Packet};
use census::{Census, Kind};
use fragments::Fragments;
use lines::Lines;
use link_layer::Carried;
use network::{Datagram, Payload};
use tcp::Tcp;
use udp::Udp;
use usb::Usb;

/// Bytes that one end sent: in order, and each once. On UDP, one datagram.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chunk<'a> {
    pub link: &'a Arc<Link>,
    /// Absent on a line that does not say who sent them.
    pub from: Option<End>,
    pub stamp: Stamp,
    pub data: &'a [u8],
}

/// Bytes that were sent but are not in the capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Loss {
    /// Packets are missing. The count is 0 where it is not known.
    Gap { bytes: u64 },
    /// The snap length cut the packet just delivered.
    Truncated { bytes: u64 },
}

/// Why a link ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Closing {
    /// Both ends sent FIN, or the port pair was used again.
    Finished,
    /// This end sent RST before any FIN.
    Reset(End),
    /// The SYN was answered with RST.
    Refused,
    /// It was idle for too long, or made room for a newer link.
    Dropped,
    EndOfInput,
}

/// Takes what the transport makes of the packets.
pub(crate) trait Receiver {
    fn data(&mut self, chunk: Chunk<'_>);

    /// Comes at the place in the stream where the bytes are missing.
    fn loss(&mut self, link: &Arc<Link>, from: Option<End>, stamp: Stamp, loss: Loss);

    /// The last call for every link that had another call, and for a refused one.
    fn close(&mut self, link: &Arc<Link>, stamp: Option<Stamp>, closing: Closing);

    /// Something about the capture as a whole, such as a limit that was reached.
    fn finding(&mut self, finding: Finding);
}

/// Gives each new link its id.
#[derive(Default)]
struct LinkIds(u64);

impl LinkIds {
    fn link(&mut self, medium: Medium) -> Arc<Link> {
        let id = LinkId(self.0);
        self.0 += 1;
        Arc::new(Link { id, medium })
    }
}

#[derive(Default)]
pub(crate) struct Transport {
    ids: LinkIds,
    lines: Lines,
    fragments: Fragments,
    tcp: Tcp,
    udp: Udp,
    usb: Usb,
    census: Census,
    reported_cut_headers: bool,
}

impl Transport {
    pub fn packet(&mut self, packet: Packet<'_>, out: &mut impl Receiver) {
        let kind = match link_layer::unwrap(&packet) {
            Carried::Ip(bytes) => self.ip(&packet, bytes, out),
            Carried::Serial(event, data) => {
                (self.lines).record(&packet, event, data, &mut self.ids, out);
                Kind::Serial
            }
            Carried::Usb => (self.usb).packet(&packet, &mut self.lines, &mut self.ids, out),
            Carried::Other(kind) => kind,
        };
        if kind == Kind::Malformed && packet.wire_len > packet.data.len() {
            self.report_cut_headers(&packet, out);
        }
        self.census.count(kind);
        if let Some(now) = packet.stamp.time {
            self.tick(now, out);
        }
    }

    pub fn bytes(&mut self, bytes: LineBytes<'_>, out: &mut impl Receiver) {
        self.census.count_line_bytes(bytes.data.len());
        self.lines.bytes(bytes, &mut self.ids, out);
    }

    /// Lets time pass with no packet.
    #[inline]
    pub fn tick(&mut self, now: Timestamp, out: &mut impl Receiver) {
        self.tcp.tick(now, &mut self.ids, out);
        self.udp.tick(now, out);
    }

    /// Delivers what is still held, and closes every link.
    pub fn finish(&mut self, out: &mut impl Receiver) {
        self.tcp.finish(&mut self.ids, out);
        self.udp.finish(out);
        self.lines.finish(out);
        self.fragments.finish(out);
    }

    /// What the input held, for a user who got no record: `14 packets: 9 TCP (ports 80, 443), 5 ARP`.
    pub fn census(&self) -> String {
        self.census.to_string()
    }

    fn ip(&mut self, packet: &Packet<'_>, bytes: &[u8], out: &mut impl Receiver) -> Kind {
        let cut = packet.wire_len.saturating_sub(packet.data.len());
        let Some((datagram, fragment)) = network::parse_ip(bytes, cut) else {
            return Kind::Malformed;
        };
        let Some(fragment) = fragment else {
            return self.datagram(&datagram, packet.stamp, out);
        };
        match (self.fragments).add(&datagram, fragment, packet.stamp.time, out) {
            Some(payload) => {
                let payload = &payload;
                self.datagram(
                    &Datagram {
                        payload,
                        ..datagram
                    },
                    packet.stamp,
                    out,
                )
            }
            None => Kind::Fragment,
        }
    }

    #[inline(always)]
    fn datagram(&mut self, datagram: &Datagram<'_>, stamp: Stamp, out: &mut impl Receiver) -> Kind {
        match network::parse_payload(datagram, stamp) {
            Payload::Tcp(segment) => {
                self.tcp.segment(&segment, &mut self.ids, out);
                Kind::Tcp(segment.route.service_port())
            }
            Payload::Udp(message) => {
                self.udp.message(&message, &mut self.ids, out);
                Kind::Udp(message.route.service_port())
            }
            Payload::Other(kind) => kind,
        }
    }

    /// Such a packet belongs to no link that could report it.
    #[cold]
    fn report_cut_headers(&mut self, packet: &Packet<'_>, out: &mut impl Receiver) {
        if !std::mem::replace(&mut self.reported_cut_headers, true) {
            out.finding(Finding::new(
                FindingId::CaptureTruncated,
                Severity::Warning,
                format!(
                    "the snap length cuts packets inside their headers: {} has {} of its {} bytes",
                    place(packet.stamp),
                    packet.data.len(),
                    packet.wire_len
                ),
                "Capture whole packets, as with tcpdump -s 0.",
            ));
        }
    }
}

fn place(stamp: Stamp) -> String {
    match stamp.origin {
        Origin::Packet(number) => format!("packet {number}"),
        Origin::Line(number) => format!("line {number}"),
        Origin::Offset(number) => format!("byte {number}"),
    }
}

/// Reports a limit the first time that it is reached.
#[derive(Default)]
struct LimitAlarm {
    raised: bool,
}

impl LimitAlarm {
    fn raise(&mut self, out: &mut impl Receiver, message: impl FnOnce() -> String) {
        if !std::mem::replace(&mut self.raised, true) {
            out.finding(Finding::new(
                FindingId::LimitReached,
                Severity::Warning,
                message(),
                "Some transactions may be missing or unpaired. Narrow the capture to the devices of interest.",
            ));
        }
    }
}
