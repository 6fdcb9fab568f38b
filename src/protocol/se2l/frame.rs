//! The envelope: STX, size, command, status, data, CRC, ETX.

use std::borrow::Cow;

use nom::bytes::complete::{tag, take};
use nom::{IResult, Parser};

use crate::protocol::checksum::{self, hex_number};
use crate::protocol::encode::EncodeError;
use crate::record::printable::PrintableBytes;
use crate::record::{Checksum, ChecksumKind, Side, Span};

pub(super) const STX: u8 = 0x02;
pub(super) const ETX: u8 = 0x03;

const SIZE_LEN: usize = 4;
const CRC_LEN: usize = 4;
const OVERHEAD: usize = 1 + SIZE_LEN + CRC_LEN + 1;
const COMMAND_LEN: usize = 4;
const STATUS_LEN: usize = 2;
const REQUEST_LEN: usize = OVERHEAD + COMMAND_LEN;
const BARE_REPLY_LEN: usize = REQUEST_LEN + STATUS_LEN;
/// The longest documented reply has 8735 characters.
pub(super) const LONGEST: usize = 16 * 1024;

/// The one command that has parameters in place of a sub-header.
pub(super) const AREA_COMMAND: &[u8] = b"YR";
pub(super) const AREA_PARAMETERS_LEN: usize = 14;
const AREA_REQUEST_LEN: usize = OVERHEAD + AREA_COMMAND.len() + AREA_PARAMETERS_LEN;

/// Each part is empty where the frame has none, or ends before it.
pub(super) struct Frame<'a> {
    pub bytes: &'a [u8],
    pub size: &'a [u8],
    /// Header and sub-header, or `YR` alone.
    pub command: &'a [u8],
    pub parameters: &'a [u8],
    pub status: &'a [u8],
    /// The request's CRC, in an area reply that is laid out as the manual draws it.
    pub echoed_crc: &'a [u8],
    pub data: &'a [u8],
    crc: &'a [u8],
}

fn size_field(bytes: &[u8]) -> IResult<&[u8], &[u8], ()> {
    let (rest, _stx) = tag(&[STX][..]).parse(bytes)?;
    take(SIZE_LEN).parse(rest)
}

fn declared_len(bytes: &[u8]) -> Option<usize> {
    hex_number(size_field(bytes).ok()?.1).map(|size| size as usize)
}

fn is_area_command(bytes: &[u8]) -> bool {
    size_field(bytes).is_ok_and(|(rest, _)| rest.starts_with(AREA_COMMAND))
}

/// The manual draws an area reply with the whole request, its CRC and ETX too, before the
/// data. Other sources have a status there instead. The size tells the two apart.
fn repeats_whole_request(bytes: &[u8]) -> bool {
    is_area_command(bytes)
        && bytes.get(AREA_REQUEST_LEN - 1) == Some(&ETX)
        && declared_len(bytes)
            .is_some_and(|size| size > AREA_REQUEST_LEN + CRC_LEN && size % 4 == 3)
}

/// Turns binary traffic away at once, and lets through a header with one damaged character.
pub(super) fn may_start(bytes: &[u8]) -> bool {
    let header = bytes.iter().skip(1).take(SIZE_LEN + 2);
    bytes[0] == STX && header.filter(|byte| !byte.is_ascii_alphanumeric()).count() <= 1
}

/// How long the frame that starts here is, or `None` until more bytes have come.
///
/// The delimiters decide and not the size field, so that a damaged size costs one frame.
pub(super) fn extent(bytes: &[u8], at_end: bool) -> Option<usize> {
    let window = &bytes[..bytes.len().min(LONGEST)];
    // A line feed belongs to SCIP, which may follow a frame that lost its ETX.
    let delimiter =
        |from: usize| memchr::memchr3(STX, ETX, b'\n', &window[from..]).map(|at| from + at);
    let end = match delimiter(1) {
        Some(at) if at + 1 == AREA_REQUEST_LEN && repeats_whole_request(bytes) => delimiter(at + 1),
        other => other,
    };
    let unclosed = match end {
        Some(at) if window[at] == ETX => return Some(at + 1),
        Some(at) => at,
        None if at_end || window.len() == LONGEST => window.len(),
        None => return None,
    };
    Some(
        declared_len(bytes)
            .filter(|&size| size >= REQUEST_LEN)
            .map_or(unclosed, |size| size.min(unclosed)),
    )
}

/// Which side sent it, going by its length and by its size field, either of which may be wrong.
pub(super) fn side(bytes: &[u8], hint: Option<Side>) -> Side {
    let request_len = if is_area_command(bytes) {
        AREA_REQUEST_LEN
    } else {
        REQUEST_LEN
    };
    let declared = declared_len(bytes);
    if bytes.len() == request_len && declared == Some(request_len) {
        return Side::Request;
    }
    hint.unwrap_or(match declared {
        Some(size) if size == request_len => Side::Request,
        Some(size) if size >= BARE_REPLY_LEN && size.abs_diff(bytes.len()) <= CRC_LEN => {
            Side::Response
        }
        _ if bytes.len() == request_len || bytes.len() < BARE_REPLY_LEN => Side::Request,
        _ => Side::Response,
    })
}

/// Splits off up to `len` bytes.
fn up_to<'a>(rest: &mut &'a [u8], len: usize) -> &'a [u8] {
    let (part, after) = rest.split_at(len.min(rest.len()));
    *rest = after;
    part
}

/// Without an early exit, so that a scan's thousands of digits are checked many at a time.
pub(super) fn is_upper_hex(digits: &[u8]) -> bool {
    (digits.iter()).fold(true, |all, digit| {
        all & (digit.is_ascii_digit() | (b'A'..=b'F').contains(digit))
    })
}

/// The numbers that groups of four hex digits spell. Other characters give arbitrary numbers.
pub(super) fn hex_words(digits: &[u8]) -> impl Iterator<Item = u16> {
    digits.as_chunks().0.iter().map(|&group| {
        let group = u32::from_le_bytes(group);
        let letters = group >> 6 & 0x0101_0101;
        let nibbles = (group & 0x0F0F_0F0F) + letters * 9;
        let bytes = (nibbles << 4 | nibbles >> 8) & 0x00FF_00FF;
        (bytes << 8 | bytes >> 16) as u16
    })
}

impl<'a> Frame<'a> {
    pub fn parse(bytes: &'a [u8], side: Side) -> Option<Self> {
        let (rest, size) = size_field(bytes).ok()?;
        let declared = declared_len(bytes).unwrap_or(usize::MAX);
        let (mut rest, text_len) = match rest.strip_suffix(&[ETX]) {
            // Nothing but a command: the CRC was left out.
            Some(rest) if rest.len() <= COMMAND_LEN => (rest, rest.len()),
            Some(rest) if bytes.len() + CRC_LEN == declared => (rest, rest.len()),
            Some(rest) => (rest, rest.len() - CRC_LEN),
            None => (rest, declared.saturating_sub(OVERHEAD)),
        };
        let mut text = up_to(&mut rest, text_len);
        let crc = up_to(&mut rest, CRC_LEN);
        let (command_len, parameters_len) = match text.len() {
            _ if !text.starts_with(AREA_COMMAND) => (COMMAND_LEN, 0),
            // A short refusal repeats the area type only.
            len if side == Side::Response && len == COMMAND_LEN + STATUS_LEN => {
                (AREA_COMMAND.len(), 2)
            }
            _ => (AREA_COMMAND.len(), AREA_PARAMETERS_LEN),
        };
        let command = up_to(&mut text, command_len);
        let parameters = up_to(&mut text, parameters_len);
        let (status_len, echo_len) = match side {
            Side::Request => (0, 0),
            Side::Response if repeats_whole_request(bytes) => (0, CRC_LEN),
            Side::Response => (STATUS_LEN, 0),
        };
        let status = up_to(&mut text, status_len);
        let echoed_crc = up_to(&mut text, echo_len);
        up_to(&mut text, usize::from(echo_len > 0));
        (command.len() >= 2).then_some(Self {
            bytes,
            size,
            command,
            parameters,
            status,
            echoed_crc,
            data: text,
            crc,
        })
    }

    /// Whether enough is right to call it a damaged frame and not noise.
    pub fn plausible(&self) -> bool {
        let marks = [
            is_upper_hex(self.size),
            self.command[..2].iter().all(u8::is_ascii_uppercase),
            self.closed() && self.crc.len() == CRC_LEN && is_upper_hex(self.crc),
        ];
        marks.into_iter().filter(|&mark| mark).count() >= 2
    }

    fn closed(&self) -> bool {
        self.bytes.ends_with(&[ETX])
    }

    pub fn refused(&self) -> bool {
        !matches!(self.status, b"00" | b"")
    }

    /// Absent where the frame was cut off before it.
    pub fn checksum(&self) -> Option<Checksum> {
        let crc_at = Span::of(self.bytes, self.crc).start as usize;
        (self.closed() || self.crc.len() == CRC_LEN).then(|| {
            checksum::verify(
                ChecksumKind::Crc16Kermit,
                self.bytes,
                &self.bytes[1..crc_at],
                self.crc,
            )
        })
    }

    pub fn defect(&self, side: Side) -> Option<Cow<'static, str>> {
        let found = self.bytes.len();
        let has_status = self.status.len() == STATUS_LEN || !self.echoed_crc.is_empty();
        Some(match declared_len(self.bytes) {
            None => format!(
                "the size is `{}`, not four hex digits",
                PrintableBytes(self.size)
            )
            .into(),
            Some(size) if !self.closed() => {
                format!("it has no ETX after {found} of its {size} characters").into()
            }
            Some(size) if size != found => format!(
                "the size is {size} but the frame has {found} characters, STX and ETX included"
            )
            .into(),
            _ if found < REQUEST_LEN => "it is too short to hold a command".into(),
            _ if side == Side::Request
                && self.command == AREA_COMMAND
                && found != AREA_REQUEST_LEN =>
            {
                format!("a YR request has {AREA_REQUEST_LEN} characters, not {found}").into()
            }
            _ if side == Side::Response && !has_status => "the reply has no status".into(),
            _ if ![self.size, self.parameters, self.status, self.crc]
                .into_iter()
                .all(is_upper_hex) =>
            {
                "a number has characters other than 0-9 and A-F".into()
            }
            _ => return None,
        })
    }
}

/// Wraps all that stands between the size and the CRC.
pub(super) fn seal(text: &[u8]) -> Result<Vec<u8>, EncodeError> {
    let size = text.len() + OVERHEAD;
    if !(REQUEST_LEN..=LONGEST).contains(&size) {
        return Err(EncodeError(format!(
            "an se2l frame has {REQUEST_LEN} to {LONGEST} characters, not {size}"
        )));
    }
    let mut frame = vec![STX];
    frame.extend(format!("{size:04X}").bytes());
    frame.extend(text);
    checksum::append(ChecksumKind::Crc16Kermit, &mut frame, 1);
    frame.push(ETX);
    if extent(&frame, true) != Some(size) {
        return Err(EncodeError(
            "an se2l frame cannot hold STX, ETX or LF".into(),
        ));
    }
    Ok(frame)
}
