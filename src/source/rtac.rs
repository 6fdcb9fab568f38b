//! The header of link type 250, which puts serial bytes and line events in a capture file.

use nom::Parser;
use nom::bytes::complete::take;
use nom::number::complete::{be_u32, u8};

use crate::record::{End, Timestamp};

const HEADER_BYTES: usize = 12;
const SECONDS_PER_DAY: u64 = 86_400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LineEvent(u8);

impl LineEvent {
    const TX_START: Self = Self(1);
    const RX_START: Self = Self(2);
    const TX_END: Self = Self(3);
    const RX_END: Self = Self(4);
    pub const DATA_LOST: Self = Self(5);
    /// Sniffers that cannot tell the direction put their bytes under this.
    const CAPTURE_COMPLETE: Self = Self(6);
    pub const FRAMING_ERROR: Self = Self(7);
    pub const PARITY_ERROR: Self = Self(8);
    pub const OVERFLOW: Self = Self(10);

    pub fn sender(self) -> Option<End> {
        match self {
            Self::TX_START | Self::TX_END => Some(End::A),
            Self::RX_START | Self::RX_END => Some(End::B),
            _ => None,
        }
    }
}

/// A record's event and its line bytes. The header's own time is often left at zero.
pub(crate) fn parse(record: &[u8]) -> Option<(LineEvent, &[u8])> {
    let (data, (_time, event, _control_lines, _reserved)) =
        (take::<_, _, ()>(8_u8), u8, u8, take(2_u8))
            .parse(record)
            .ok()?;
    Some((LineEvent(event), data))
}

/// Older files have this header under a user link type. It shows by repeating the record's time,
/// give or take a time zone.
pub(crate) fn starts_with_header(record: &[u8], time: Timestamp) -> bool {
    let (seconds, _) = split(time);
    let header = (be_u32::<_, ()>, be_u32, u8, take(3_u8)).parse(record);
    header.is_ok_and(|(_, (header_seconds, micros, event, _))| {
        u64::from(seconds) > SECONDS_PER_DAY
            && u64::from(header_seconds.abs_diff(seconds)) < SECONDS_PER_DAY
            && micros < 1_000_000
            && event <= LineEvent::OVERFLOW.0
    })
}

pub(crate) fn header(time: Option<Timestamp>, from: Option<End>) -> [u8; HEADER_BYTES] {
    let (seconds, micros) = time.map_or((0, 0), split);
    let event = match from {
        Some(End::A) => LineEvent::TX_START,
        Some(End::B) => LineEvent::RX_START,
        None => LineEvent::CAPTURE_COMPLETE,
    };
    let mut header = [0; HEADER_BYTES];
    header[..4].copy_from_slice(&seconds.to_be_bytes());
    header[4..8].copy_from_slice(&micros.to_be_bytes());
    header[8] = event.0;
    header
}

fn split(time: Timestamp) -> (u32, u32) {
    let since_1970 = time.since(Timestamp(0));
    (since_1970.as_secs() as u32, since_1970.subsec_micros())
}
