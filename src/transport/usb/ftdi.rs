//! FTDI chips open every USB packet to the host with two status bytes.

use crate::transport::lines::Fault;

pub(super) const STATUS_BYTES: usize = 2;
const FULL_SPEED_PACKET_BYTES: usize = 64;
const HIGH_SPEED_PACKET_BYTES: usize = 512;
const TRANSMITTER_EMPTY: u8 = 0x60;
/// How many transfers in a row must look like FTDI's to overturn an earlier impression.
const CONVINCING_RUN: u8 = 3;

/// Whether two bytes can be the modem status and the line status. The first one's low bits are
/// 1 at full speed and 2 at high speed.
fn can_be_status(bytes: &[u8]) -> bool {
    matches!(bytes, [modem, _, ..] if modem & 0x0F <= 2)
}

/// Whether they are the status of a line without errors, which no frame starts with.
fn is_usual_status(bytes: &[u8]) -> bool {
    matches!(bytes, [modem, 0 | TRANSMITTER_EMPTY, ..] if matches!(modem & 0x0F, 1 | 2))
}

/// Tells by the data alone, where the capture began after the adapter was set up.
#[derive(Default)]
pub(super) struct Look {
    verdict: Option<bool>,
    run: u8,
}

impl Look {
    pub fn is_ftdi(&self) -> bool {
        self.verdict == Some(true)
    }

    /// Takes evidence that the data may still overturn.
    pub fn suspect(&mut self) {
        self.verdict = Some(true);
    }

    pub fn observe(&mut self, transfer: &[u8]) {
        if transfer.is_empty() {
            return;
        }
        let is_usual = is_usual_status(transfer);
        let is_idle = is_usual && transfer[1] == TRANSMITTER_EMPTY;
        self.run = if is_idle {
            self.run.saturating_add(1)
        } else {
            0
        };
        self.verdict = Some(match self.verdict {
            None => is_usual,
            Some(true) => can_be_status(transfer),
            Some(false) => self.run >= CONVINCING_RUN,
        });
    }
}

/// For an endpoint whose descriptor is not in the capture.
pub(super) fn likely_packet_bytes(transfer: &[u8]) -> usize {
    let says_high_speed = transfer.first().is_some_and(|modem| modem & 0x0F == 2);
    let repeats_status = (transfer.chunks(FULL_SPEED_PACKET_BYTES))
        .all(|packet| packet[0] == transfer[0] && is_usual_status(packet));
    if says_high_speed && !repeats_status {
        HIGH_SPEED_PACKET_BYTES
    } else {
        FULL_SPEED_PACKET_BYTES
    }
}

pub(super) fn faults(line_status: u8) -> impl Iterator<Item = Fault> {
    [
        (0x02, Fault::Overrun),
        (0x04, Fault::Parity),
        (0x08, Fault::Framing),
    ]
    .into_iter()
    .filter_map(move |(bit, fault)| (line_status & bit != 0).then_some(fault))
}
