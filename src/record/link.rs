//! The path that a conversation takes: a TCP connection, a pair of UDP ports or a serial line.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

/// One end of a link.
///
/// `A` sent the first packet (the SYN, where it was seen). On a line, `A` is the controller's
/// wire or a log's TX, and also stands for a shared wire whose sender is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum End {
    A,
    B,
}

impl End {
    pub fn other(self) -> Self {
        match self {
            Self::A => Self::B,
            Self::B => Self::A,
        }
    }

    pub fn index(self) -> usize {
        self as usize
    }
}

/// Tells one link from every other in a run. A port pair that is used again gets a new id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct LinkId(pub u64);

/// Aligned so that its `Arc`'s count, which the reading thread keeps changing, does not share a
/// cache line with what the naming thread reads.
#[derive(Clone, Debug, PartialEq)]
#[repr(align(64))]
pub(crate) struct Link {
    pub id: LinkId,
    pub medium: Medium,
}

/// Socket pairs are indexed by [`End::index`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Medium {
    Tcp([SocketAddr; 2]),
    Udp([SocketAddr; 2]),
    Serial(Arc<Line>),
}

impl Link {
    pub fn socket(&self, end: End) -> Option<SocketAddr> {
        match &self.medium {
            Medium::Tcp(ends) | Medium::Udp(ends) => Some(ends[end.index()]),
            Medium::Serial(_) => None,
        }
    }

    pub fn line(&self) -> Option<&Line> {
        match &self.medium {
            Medium::Serial(line) => Some(line),
            Medium::Tcp(_) | Medium::Udp(_) => None,
        }
    }
}

/// A serial line, or anything else that yields line bytes. Equal values are the same line.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Line {
    /// A port, a descriptor or a USB adapter. Empty where the input has one nameless line.
    pub name: String,
    pub settings: Option<LineSettings>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LineSettings {
    pub baud: u32,
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Parity {
    None,
    Even,
    Odd,
}

impl LineSettings {
    /// How long `count` characters occupy the wire.
    pub fn time_for(self, count: u64) -> Duration {
        let parity_bits = u64::from(self.parity != Parity::None);
        let bits = 1 + u64::from(self.data_bits) + parity_bits + u64::from(self.stop_bits);
        Duration::from_nanos(
            count.saturating_mul(bits * 1_000_000_000 / u64::from(self.baud.max(1))),
        )
    }

    /// Reads a baud rate's companion text, such as `8E1`.
    pub fn with_format(baud: u32, format: &str) -> Option<Self> {
        let &[data @ b'5'..=b'8', parity, stop @ (b'1' | b'2')] = format.as_bytes() else {
            return None;
        };
        let parity = match parity.to_ascii_uppercase() {
            b'N' => Parity::None,
            b'E' => Parity::Even,
            b'O' => Parity::Odd,
            _ => return None,
        };
        Some(Self {
            baud,
            data_bits: data - b'0',
            parity,
            stop_bits: stop - b'0',
        })
    }
}

/// `19200 8E1`
impl fmt::Display for LineSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Even => 'E',
            Parity::Odd => 'O',
        };
        write!(
            f,
            "{} {}{parity}{}",
            self.baud, self.data_bits, self.stop_bits
        )
    }
}
