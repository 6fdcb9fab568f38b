//! Checksum algorithms, and the hex digits that text protocols spell them in.

mod cause;

pub(crate) use cause::{differs_by_one_bit, first_byte_lost, mismatch, without_first_byte};
use crc::{CRC_16_KERMIT, CRC_16_MODBUS, Crc, Table};

use crate::record::{Checksum, ChecksumKind, Span};

static MODBUS: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_MODBUS);
static KERMIT: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_KERMIT);

fn sum(bytes: impl Iterator<Item = u8>) -> u8 {
    bytes.fold(0, u8::wrapping_add)
}

/// The number that up to eight hex digits spell, in either case.
pub(crate) fn hex_number(digits: &[u8]) -> Option<u32> {
    if digits.is_empty() || digits.len() > 8 {
        return None;
    }
    digits.iter().try_fold(0, |number, &digit| {
        Some(number << 4 | char::from(digit).to_digit(16)?)
    })
}

/// The bytes that pairs of hex digits spell. A pair that is not hex counts as 0.
fn spelled_bytes(digits: &[u8]) -> impl Iterator<Item = u8> {
    digits
        .chunks(2)
        .map(|pair| hex_number(pair).unwrap_or(0) as u8)
}

/// The checksum of `covered`, in the form in which [`ChecksumKind`] shows it.
pub(crate) fn compute(kind: ChecksumKind, covered: &[u8]) -> u16 {
    match kind {
        ChecksumKind::Crc16Modbus => MODBUS.checksum(covered).swap_bytes(),
        ChecksumKind::Crc16Kermit => KERMIT.checksum(covered),
        ChecksumKind::Lrc => sum(spelled_bytes(covered)).wrapping_neg().into(),
        ChecksumKind::Bcc => covered.iter().fold(0, |bcc, byte| bcc ^ byte).into(),
        ChecksumKind::ScipSum => ((sum(covered.iter().copied()) & 0x3F) + 0x30).into(),
    }
}

/// Checks the sum held in `place` against `covered`. Both are slices borrowed from `frame`,
/// and `place` is empty if the sender left the sum out.
pub(crate) fn verify(kind: ChecksumKind, frame: &[u8], covered: &[u8], place: &[u8]) -> Checksum {
    let found = match (kind, place) {
        (ChecksumKind::Crc16Modbus, &[first, second]) => Some(u16::from_be_bytes([first, second])),
        (ChecksumKind::ScipSum, &[code]) => Some(code.into()),
        (ChecksumKind::Crc16Modbus | ChecksumKind::ScipSum, _) => None,
        _ => hex_number(place).map(|number| number as u16),
    };
    Checksum {
        kind,
        covered: Span::of(frame, covered),
        place: Span::of(frame, place),
        found,
        expected: compute(kind, covered),
        waived: false,
    }
}

/// Appends the checksum of `frame[from..]` in its wire form.
pub(crate) fn append(kind: ChecksumKind, frame: &mut Vec<u8>, from: usize) {
    let value = compute(kind, &frame[from..]);
    match kind {
        ChecksumKind::Crc16Modbus => frame.extend(value.to_be_bytes()),
        ChecksumKind::ScipSum => frame.push(value as u8),
        _ => frame.extend(format!("{value:0width$X}", width = kind.digits()).bytes()),
    }
}
