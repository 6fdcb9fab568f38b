//! The envelope: `/`, length, command, data, BCC, `.`.

use std::borrow::Cow;

use nom::bytes::complete::{tag, take};
use nom::{IResult, Parser};

use crate::protocol::checksum::{self, hex_number};
use crate::protocol::encode::EncodeError;
use crate::record::printable::PrintableBytes;
use crate::record::{Checksum, ChecksumKind};

pub(super) const START: u8 = b'/';
const STOP: u8 = b'.';
/// The sensor's whole answer to a frame that it could not read.
pub(super) const NAK: u8 = 0x15;

const HEADER_LEN: usize = 5;
const COMMAND_LEN: usize = 2;
const BCC_LEN: usize = 2;
const OVERHEAD: usize = HEADER_LEN + BCC_LEN + 1;
/// The stop character is looked for this far even if a damaged length asks for less.
const USUAL_LONGEST: usize = 18;
pub(super) const LONGEST: usize = OVERHEAD + u8::MAX as usize;

pub(super) struct Frame<'a> {
    pub bytes: &'a [u8],
    pub length: &'a [u8],
    /// The command and its data.
    pub text: &'a [u8],
    /// Empty if the frame ends before it.
    bcc: &'a [u8],
}

fn header(bytes: &[u8]) -> IResult<&[u8], &[u8], ()> {
    let (rest, _start) = tag(&[START][..]).parse(bytes)?;
    take(2usize).parse(rest)
}

fn declared_len(bytes: &[u8]) -> Option<usize> {
    let (_, length) = header(bytes).ok()?;
    Some(OVERHEAD + hex_number(length)? as usize)
}

/// How long the frame that starts here is, or `None` until more bytes have come.
///
/// The delimiters decide and not the length field, so that a damaged length costs one frame.
pub(super) fn extent(bytes: &[u8], at_end: bool) -> Option<usize> {
    let declared = declared_len(bytes).unwrap_or(OVERHEAD);
    let reach = declared.max(USUAL_LONGEST);
    let window = &bytes[1..bytes.len().min(reach)];
    match memchr::memchr2(STOP, START, window) {
        Some(at) if window[at] == STOP => Some(at + 2),
        Some(at) => Some(declared.min(at + 1)),
        None => (at_end || bytes.len() >= reach).then(|| declared.min(bytes.len())),
    }
}

impl<'a> Frame<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (rest, length) = header(bytes).ok()?;
        let declared = hex_number(length).map(|data_len| COMMAND_LEN + data_len as usize);
        let (rest, text_len) = match rest.strip_suffix(&[STOP]) {
            Some(rest) if Some(rest.len()) == declared => (rest, rest.len()),
            Some(rest) => (rest, rest.len().checked_sub(BCC_LEN)?),
            None => (rest, declared?.min(rest.len())),
        };
        let (text, tail) = rest.split_at(text_len);
        (text.len() >= COMMAND_LEN).then(|| Self {
            bytes,
            length,
            text,
            bcc: &tail[..tail.len().min(BCC_LEN)],
        })
    }

    pub fn command(&self) -> &'a [u8] {
        &self.text[..COMMAND_LEN]
    }

    pub fn data(&self) -> &'a [u8] {
        &self.text[COMMAND_LEN..]
    }

    /// Whether enough is right to call it a damaged frame and not noise, such as a file path.
    pub fn plausible(&self) -> bool {
        let marks = [
            hex_number(self.length).is_some(),
            self.text[0] == b'0',
            self.closed() && hex_number(self.bcc).is_some(),
        ];
        marks.into_iter().filter(|&mark| mark).count() >= 2
    }

    fn closed(&self) -> bool {
        self.bytes.ends_with(&[STOP])
    }

    /// Absent where the frame was cut off before it.
    pub fn checksum(&self) -> Option<Checksum> {
        let covered = &self.bytes[..HEADER_LEN + self.data().len()];
        (self.closed() || self.bcc.len() == BCC_LEN)
            .then(|| checksum::verify(ChecksumKind::Bcc, self.bytes, covered, self.bcc))
    }

    pub fn defect(&self) -> Option<Cow<'static, str>> {
        let found = self.data().len();
        Some(match hex_number(self.length) {
            None => format!(
                "the length is `{}`, not two hex digits",
                PrintableBytes(self.length)
            )
            .into(),
            Some(length) if length as usize != found => {
                format!("the length is {length} but {found} data characters follow").into()
            }
            _ if !self.closed() => "it does not end with `.`, so the sensor goes on waiting".into(),
            _ if self
                .length
                .iter()
                .chain(self.bcc)
                .any(|digit| matches!(digit, b'a'..=b'f')) =>
            {
                "the length or the BCC is in lower-case hex digits".into()
            }
            _ => return None,
        })
    }
}

/// Wraps a command and its data.
pub(super) fn seal(command: &[u8], data: &[u8]) -> Result<Vec<u8>, EncodeError> {
    let text = [command, data].concat();
    let length = (text.len().checked_sub(COMMAND_LEN))
        .and_then(|length| u8::try_from(length).ok())
        .ok_or_else(|| {
            EncodeError(
                "a wenglor frame holds a command of 2 characters and up to 255 of data".into(),
            )
        })?;
    if text.contains(&START) || text.contains(&STOP) {
        return Err(EncodeError("a wenglor frame cannot hold `/` or `.`".into()));
    }
    let mut frame = format!("/{length:02X}").into_bytes();
    frame.extend(text);
    checksum::append(ChecksumKind::Bcc, &mut frame, 0);
    frame.push(STOP);
    Ok(frame)
}
