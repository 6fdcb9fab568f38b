//! Where traffic comes from: files, standard input and live taps, as one stream of events.
//!
//! A source knows containers and devices, never protocols.

pub(crate) mod file;
pub(crate) mod live;
pub(crate) mod recording;
pub(crate) mod rtac;
pub(crate) mod text;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crate::record::{End, Finding, Line, Stamp, Timestamp};

/// A link type, as numbered in pcap files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LinkType(pub u16);

impl LinkType {
    pub const BSD_LOOPBACK: Self = Self(0);
    pub const ETHERNET: Self = Self(1);
    pub const RAW_IP: Self = Self(101);
    pub const OPENBSD_LOOPBACK: Self = Self(108);
    pub const LINUX_COOKED: Self = Self(113);
    pub const USBMON: Self = Self(189);
    pub const USBMON_MMAPPED: Self = Self(220);
    pub const USBPCAP: Self = Self(249);
    pub const RTAC_SERIAL: Self = Self(250);
    pub const LINUX_COOKED_V2: Self = Self(276);

    /// 12 and 14 are older numbers for raw IP; 228 and 229 are for one IP version each.
    pub fn is_bare_ip(self) -> bool {
        self == Self::RAW_IP || matches!(self.0, 12 | 14 | 228 | 229)
    }

    /// The range that serial sniffers use for bare line bytes.
    pub fn is_user_defined(self) -> bool {
        matches!(self.0, 147..=162)
    }
}

/// What a packet was captured on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Interface {
    pub link_type: LinkType,
    /// The capture's byte order, which some link headers follow.
    pub big_endian: bool,
    /// Its name, and its settings if it is a serial line.
    pub line: Arc<Line>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Packet<'a> {
    pub stamp: Stamp,
    pub interface: &'a Arc<Interface>,
    pub data: &'a [u8],
    /// Its length on the wire; more than `data` holds if the snap length cut it.
    pub wire_len: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct LineBytes<'a> {
    pub stamp: Stamp,
    pub line: &'a Arc<Line>,
    /// Absent where both directions share a wire, or the input does not say.
    pub from: Option<End>,
    pub data: &'a [u8],
}

/// A setting that a recording keeps, so that it decodes the same with no flags.
/// Each holds the flag's text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum StoredSetting {
    Device(String),
    Protocol(String),
    Timeout(String),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Event<'a> {
    Packet(Packet<'a>),
    Bytes(LineBytes<'a>),
    /// A live source's clock, every few tens of milliseconds while no traffic comes.
    Tick(Timestamp),
    /// The source is about to wait for more input, so output should be flushed.
    Idle,
    /// A recording's setting, before its first packet.
    Setting(&'a StoredSetting),
    /// Something about the capture as a whole: a cut-off file, dropped packets, parity errors.
    Finding(&'a Finding),
    /// A remark for the user that is no finding, such as the log layout that was assumed.
    Note(&'a str),
}

/// Takes a source's events. `Break` ends the source without an error.
pub(crate) type EventSink<'s> = dyn FnMut(Event<'_>) -> ControlFlow<()> + 's;

/// A failure to read. The text names the file or port, the place, the cause and what to try.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct SourceError(pub String);

/// Lets other threads watch and stop a running source.
#[derive(Debug, Default)]
pub(crate) struct Control {
    /// Shared with signal handlers.
    pub stop: Arc<AtomicBool>,
    /// Bytes of the input files read so far, and their total size (0 if unknown).
    pub bytes_read: AtomicU64,
    pub bytes_total: AtomicU64,
}

impl Control {
    pub fn request_stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    pub fn stop_requested(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

pub(crate) trait Source: Send {
    /// Pushes events until the input ends, the sink breaks or `control` asks it to stop.
    /// Everything before an error has been delivered.
    fn run(&mut self, control: &Control, sink: &mut EventSink<'_>) -> Result<(), SourceError>;

    /// Whether it goes on until it is stopped.
    fn is_live(&self) -> bool;

    /// A short name for titles and messages.
    fn name(&self) -> String;
}
