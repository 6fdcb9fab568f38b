//! From packets to each conversation's bytes: link layers, IP, UDP and TCP reassembly.

use std::sync::Arc;

use crate::record::{End, Finding, Link, Stamp, Timestamp};
use crate::source::{LineBytes, Packet};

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

#[derive(Default)]
pub(crate) struct Transport {
    lines: Vec<Arc<Link>>,
}

impl Transport {
    pub fn packet(&mut self, _packet: Packet<'_>, _out: &mut impl Receiver) {}

    pub fn bytes(&mut self, bytes: LineBytes<'_>, out: &mut impl Receiver) {
        use crate::record::{LinkId, Medium};
        if self.lines.is_empty() {
            let medium = Medium::Serial(bytes.line.clone());
            self.lines.push(Arc::new(Link {
                id: LinkId(0),
                medium,
            }));
        }
        let LineBytes {
            stamp, from, data, ..
        } = bytes;
        out.data(Chunk {
            link: &self.lines[0],
            from,
            stamp,
            data,
        });
    }

    /// Lets time pass with no packet.
    pub fn tick(&mut self, _now: Timestamp, _out: &mut impl Receiver) {}

    /// Delivers what is still held, and closes every link.
    pub fn finish(&mut self, out: &mut impl Receiver) {
        for link in self.lines.drain(..) {
            out.close(&link, None, Closing::EndOfInput);
        }
    }

    /// What the input held, for a user who got no record: `14 packets: 9 TCP (ports 80, 443), 5 ARP`.
    pub fn census(&self) -> String {
        String::new()
    }
}
