//! Explains a checksum mismatch, where one explanation fits.
//!
//! The frame is never repaired: an explanation only goes into the finding.

use crc::{Algorithm, Crc, NoTable};

use super::{compute, spelled_bytes, sum};
use crate::record::{Cause, Checksum, ChecksumKind, Finding, FindingId, Severity, Span};

/// Other CRCs that drivers use by mistake. Several differ from ours only in their initial value.
const OTHER_CRCS: [(&str, &Algorithm<u16>); 9] = [
    ("CRC-16/MODBUS", &crc::CRC_16_MODBUS),
    (
        "CRC-16/ARC, which is the Modbus CRC started from 0",
        &crc::CRC_16_ARC,
    ),
    (
        "CRC-16/USB, which is the Modbus CRC inverted",
        &crc::CRC_16_USB,
    ),
    (
        "CRC-16/UMTS, which is the Modbus polynomial unreflected",
        &crc::CRC_16_UMTS,
    ),
    ("CRC-16/KERMIT", &crc::CRC_16_KERMIT),
    (
        "CRC-16/MCRF4XX, which is the Kermit CRC started from FFFF",
        &crc::CRC_16_MCRF4XX,
    ),
    ("CRC-16/XMODEM", &crc::CRC_16_XMODEM),
    ("CRC-16/CCITT-FALSE", &crc::CRC_16_IBM_3740),
    ("CRC-16/X-25", &crc::CRC_16_IBM_SDLC),
];

/// Beyond this length, so many single bits would each explain some CRC that one would by chance.
const LONGEST_FOR_BIT_SEARCH: usize = 512;

type Explanation = (Cause, String);

fn is_crc(kind: ChecksumKind) -> bool {
    kind.digits() == 4
}

fn swapped(sum: Checksum, found: u16) -> Option<Explanation> {
    let (swapped, parts) = if is_crc(sum.kind) {
        (found.swap_bytes(), "bytes")
    } else {
        ((found as u8).rotate_left(4).into(), "digits")
    };
    (swapped == sum.expected && sum.kind != ChecksumKind::ScipSum)
        .then(|| (Cause::BytesSwapped, format!("its two {parts} are swapped")))
}

fn wrong_range(frame: &[u8], sum: Checksum, found: u16) -> Option<Explanation> {
    let covered = sum.covered.range();
    let gives_found = |range| {
        frame
            .get(range)
            .is_some_and(|bytes| compute(sum.kind, bytes) == found)
    };
    let characters = |range| {
        u16::from(
            super::sum(frame.get(range).into_iter().flat_map(<[u8]>::iter).copied()).wrapping_neg(),
        )
    };
    let how = match sum.kind {
        ChecksumKind::Lrc
            if characters(covered.clone()) == found || characters(0..covered.end) == found =>
        {
            "it was summed over the hex characters instead of the bytes that they spell"
        }
        ChecksumKind::Lrc if gives_found(covered.start + 2..covered.end) => {
            "it leaves out the station"
        }
        ChecksumKind::Lrc | ChecksumKind::ScipSum => return None,
        _ if covered.start > 0 && gives_found(covered.start - 1..covered.end) => {
            "it wrongly includes the start character"
        }
        _ if gives_found(covered.start + 1..covered.end) => "it leaves out the first byte",
        ChecksumKind::Crc16Kermit if gives_found(covered.start + 4..covered.end) => {
            "it leaves out the size"
        }
        _ if is_crc(sum.kind) && covered.end > 0 && gives_found(covered.start..covered.end - 1) => {
            "it leaves out the last byte"
        }
        _ => return None,
    };
    Some((Cause::WrongRange, how.to_owned()))
}

fn other_algorithm(covered: &[u8], kind: ChecksumKind, found: u16) -> Option<Explanation> {
    let name = if is_crc(kind) {
        let matches = |algorithm| {
            let crc = Crc::<u16, NoTable>::new(algorithm).checksum(covered);
            crc == found || crc.swap_bytes() == found
        };
        OTHER_CRCS
            .iter()
            .find(|(_, algorithm)| matches(algorithm))?
            .0
    } else {
        let bytes: Vec<u8> = match kind {
            ChecksumKind::Lrc => spelled_bytes(covered).collect(),
            _ => covered.to_vec(),
        };
        let total = sum(bytes.iter().copied());
        let others = match kind {
            ChecksumKind::ScipSum => &[(total & 0x3F, "the six-bit sum without its 30h")][..],
            _ => &[
                (total, "the plain sum"),
                (total.wrapping_neg(), "the negated sum"),
                (!total, "the inverted sum"),
                (
                    bytes.iter().fold(0, |bcc, byte| bcc ^ byte),
                    "the exclusive or",
                ),
            ],
        };
        others
            .iter()
            .find(|(value, _)| u16::from(*value) == found)?
            .1
    };
    Some((Cause::OtherAlgorithm, format!("it is {name}")))
}

/// A CRC is linear, so a flipped bit changes it by an amount that depends only on the bit's
/// distance from the end. Running the register back over that amount finds the bit.
fn locate_flipped_bit(sum: Checksum, found: u16) -> Option<(usize, u32)> {
    let (polynomial, difference) = match sum.kind {
        ChecksumKind::Crc16Modbus => (0xA001, (found ^ sum.expected).swap_bytes()),
        _ => (0x8408, found ^ sum.expected),
    };
    let covered = sum.covered.range();
    let mut change: u16 = 1;
    (0..covered.len().min(LONGEST_FOR_BIT_SEARCH * 32) * 8).find_map(|from_end| {
        change = (change >> 1) ^ if change & 1 == 1 { polynomial } else { 0 };
        (change == difference).then(|| (covered.end - 1 - from_end / 8, 7 - (from_end % 8) as u32))
    })
}

fn single_bit(sum: Checksum, found: u16) -> Option<Explanation> {
    let difference = found ^ sum.expected;
    let how = match sum.kind {
        _ if is_crc(sum.kind) && difference.is_power_of_two() => {
            "one bit of the CRC itself is flipped".to_owned()
        }
        ChecksumKind::Crc16Modbus | ChecksumKind::Crc16Kermit => {
            let (byte, bit) = locate_flipped_bit(sum, found)?;
            let doubt = if sum.covered.range().len() > LONGEST_FOR_BIT_SEARCH {
                ", though in so long a frame that may be chance"
            } else {
                ""
            };
            format!(
                "flipping bit {bit} of byte {byte} (both counted from 0) would make it right{doubt}"
            )
        }
        ChecksumKind::Bcc if difference.is_power_of_two() => {
            format!(
                "bit {} of one character is flipped; a BCC cannot tell which",
                difference.trailing_zeros()
            )
        }
        ChecksumKind::Lrc | ChecksumKind::ScipSum => {
            let mask = if sum.kind == ChecksumKind::Lrc {
                0xFF
            } else {
                0x3F
            };
            let steps = [
                found.wrapping_sub(sum.expected),
                sum.expected.wrapping_sub(found),
            ];
            let step = steps
                .into_iter()
                .map(|step| step & mask)
                .find(|step| step.is_power_of_two())?;
            format!(
                "it is off by {step}, as one flipped bit would make it; a sum cannot tell where"
            )
        }
        ChecksumKind::Bcc => return None,
    };
    Some((Cause::SingleBit, how))
}

pub(crate) fn differs_by_one_bit(sum: Checksum) -> bool {
    sum.found
        .is_some_and(|found| single_bit(sum, found).is_some())
}

fn hint(cause: Option<Cause>, on_line: bool) -> &'static str {
    match cause {
        Some(Cause::BytesSwapped | Cause::WrongRange | Cause::OtherAlgorithm) => {
            "The sender computes it wrongly, and the line is fine. Correct its driver; `fieldtap encode` prints good frames to compare."
        }
        Some(Cause::Missing) => {
            "The sender leaves it out, or stops driving the line too early. Check its checksum setting and its RS-485 direction control."
        }
        Some(Cause::FirstByteLost) => {
            "The device answers before the line has turned round. Add a reply delay, or release the controller's RS-485 driver sooner; check the bias resistors."
        }
        Some(Cause::SingleBit) | None if on_line => {
            "This is typical of interference. Check the shield, ground, termination and cable route, or lower the baud rate."
        }
        Some(Cause::SingleBit) | None => {
            "The network checks its own packets, so look at the sender, or at the serial line behind a gateway."
        }
    }
}

fn finding(message: String, cause: Option<Cause>, on_line: bool) -> Finding {
    Finding {
        cause,
        ..Finding::new(
            FindingId::ChecksumMismatch,
            Severity::Error,
            message,
            hint(cause, on_line),
        )
    }
}

/// The finding for a checksum that is not valid.
pub(crate) fn mismatch(frame: &[u8], sum: Checksum, on_line: bool) -> Finding {
    let (label, width, expected) = (sum.kind.label(), sum.kind.digits(), sum.expected);
    let Some(found) = sum.found else {
        let (what, cause) = match sum.place.len {
            0 => ("missing", Some(Cause::Missing)),
            _ => ("unreadable", None),
        };
        return finding(
            format!("the {label} is {what}; it should be {expected:0width$X}"),
            cause,
            on_line,
        );
    };
    let covered = frame.get(sum.covered.range()).unwrap_or_default();
    // A mistake in the sender gives one exact value, so those are tried before the bit search.
    let explanation = swapped(sum, found)
        .or_else(|| wrong_range(frame, sum, found))
        .or_else(|| other_algorithm(covered, sum.kind, found))
        .or_else(|| single_bit(sum, found));
    let mut message = format!("the {label} is {found:0width$X} but should be {expected:0width$X}");
    if let Some((_, how)) = &explanation {
        message = format!("{message}: {how}");
    }
    finding(message, explanation.map(|(cause, _)| cause), on_line)
}

pub(crate) fn first_byte_lost(lost: u8) -> Finding {
    let message = format!("the first byte is lost: with {lost:02X} before it, the frame is good");
    finding(message, Some(Cause::FirstByteLost), true)
}

/// The checksum of a whole frame, restated for that frame less its first byte.
pub(crate) fn without_first_byte(sum: Checksum, rest: &[u8]) -> Option<Checksum> {
    let shift = |span: Span| {
        Span::new(
            span.range().start.saturating_sub(1),
            span.len as usize - usize::from(span.start == 0),
        )
    };
    // A sum that never covered the lost byte would read as valid, which the frame is not.
    let covered = shift(Some(sum.covered).filter(|span| span.start == 0 && span.len > 0)?);
    Some(Checksum {
        covered,
        place: shift(sum.place),
        expected: compute(sum.kind, rest.get(covered.range())?),
        ..sum
    })
}
