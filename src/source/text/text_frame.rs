//! Frames of the text protocols, as people type them and terminals show them.
//!
//! This knows only how each kind starts and what ends it. Judging a frame is the protocol's job.

use super::escapes::{named_control, push_typed};

pub(super) const STX: u8 = 0x02;
pub(super) const ETX: u8 = 0x03;

const SCIP_COMMANDS: [&[u8; 2]; 18] = [
    b"BM", b"QT", b"RS", b"RT", b"RB", b"VV", b"PP", b"II", b"GD", b"GS", b"GE", b"MD", b"MS",
    b"ME", b"TM", b"SS", b"CR", b"HS",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TextKind {
    Mewtocol,
    ModbusAscii,
    Wenglor,
    Stx,
    /// An STX/ETX frame whose two invisible ends were lost in copying.
    StxBody,
    Scip,
    SlmpAscii,
    /// A lone `<ACK>` or `<NAK>`.
    Control,
}

fn hex_number(digits: Option<&[u8]>) -> Option<usize> {
    usize::from_str_radix(str::from_utf8(digits?).ok()?, 16).ok()
}

fn all_hex(text: &[u8]) -> bool {
    text.iter().all(u8::is_ascii_hexdigit)
}

fn word_len(text: &[u8]) -> usize {
    let in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'*';
    text.iter().take_while(in_word).count()
}

/// The length that an SLMP frame in ASCII declares for itself.
pub(super) fn slmp_ascii_len(text: &[u8]) -> Option<usize> {
    let header = match text.first_chunk()? {
        b"5000" | b"D000" => 18,
        b"5400" | b"D400" => 26,
        _ => return None,
    };
    Some(header + hex_number(text.get(header - 4..header))?)
}

/// Its transaction id passes through SLMP's subheaders, and its data may then read as a length.
fn spells_modbus_tcp(word: &[u8]) -> bool {
    const UNCOUNTED_BYTES: usize = 6;
    let len = hex_number(word.get(8..12)).map(|counted| 2 * (UNCOUNTED_BYTES + counted));
    word.get(4..8) == Some(b"0000") && len == Some(word.len()) && all_hex(word)
}

/// Whether a whole line is a SCIP request, or the echo of one.
pub(super) fn is_scip_command(line: &[u8]) -> bool {
    let untagged = line.split(|&byte| byte == b';').next().unwrap_or(line);
    let Some((command, parameters)) = untagged.split_first_chunk() else {
        return false;
    };
    untagged == b"SCIP2.0"
        || SCIP_COMMANDS.contains(&command) && parameters.iter().all(u8::is_ascii_digit)
}

/// Whether a line ends in the check character of a SCIP reply line.
pub(super) fn has_scip_check(line: &[u8]) -> bool {
    let [covered @ .., check] = line else {
        return false;
    };
    let fits = |text: &[u8]| {
        let sum = text.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
        text.len() >= 2 && (sum & 0x3F) + 0x30 == *check
    };
    fits(covered) || covered.strip_suffix(b";").is_some_and(fits)
}

impl TextKind {
    /// The kind of frame that `text` starts with.
    pub fn of(text: &[u8]) -> Option<Self> {
        match text {
            [b'%', a, b, next, ..] if all_hex(&[*a, *b]) && !b"% ".contains(next) => {
                Some(Self::Mewtocol)
            }
            [b'<', a, b, b'#' | b'$' | b'!' | b'*', ..] if all_hex(&[*a, *b]) => {
                Some(Self::Mewtocol)
            }
            [b':', rest @ ..] => rest
                .get(..6)
                .is_some_and(all_hex)
                .then_some(Self::ModbusAscii),
            [b'/', a, b, b'0'..=b'9', command, _, _, ..] if all_hex(&[*a, *b]) => {
                command.is_ascii_graphic().then_some(Self::Wenglor)
            }
            [STX, ..] => Some(Self::Stx),
            [b'<' | b'[', ..] => match named_control(text)? {
                ([STX], _) => Some(Self::Stx),
                ([0x06 | 0x15], []) => Some(Self::Control),
                _ => None,
            },
            _ => Self::of_word(text),
        }
    }

    fn of_word(text: &[u8]) -> Option<Self> {
        // This runs for every word of a log, and most are two digits.
        if text.get(2) == Some(&b' ') {
            return None;
        }
        let (word, rest) = text.split_at(word_len(text));
        if is_scip_command(word)
            && matches!(rest, [] | [b';' | b'\\' | b'<' | b'[' | b'"' | b'\'', ..])
        {
            return Some(Self::Scip);
        }
        if slmp_ascii_len(word) == Some(word.len()) && !spells_modbus_tcp(word) {
            return Some(Self::SlmpAscii);
        }
        let is_command = |name: &[u8]| name.iter().all(u8::is_ascii_uppercase) && !all_hex(name);
        (word.get(4..6).is_some_and(is_command)
            && hex_number(word.get(..4)) == Some(text.len() + 2))
        .then_some(Self::StxBody)
    }

    /// Appends the frame that `text` starts with, with its terminator, and returns the rest.
    /// `quote` is the quotation mark that stood before it.
    pub fn push<'a>(self, mut text: &'a [u8], quote: Option<u8>, out: &mut Vec<u8>) -> &'a [u8] {
        let start = out.len();
        if self == Self::StxBody {
            out.push(STX);
        }
        let holds_spaces = matches!(self, Self::Stx | Self::StxBody | Self::Scip);
        while let Some(&next) = text.first() {
            if next.is_ascii_whitespace() {
                let after_gap = text.trim_ascii_start();
                if named_control(after_gap).is_some() || after_gap.starts_with(b"\\") {
                    text = after_gap;
                } else if holds_spaces {
                    out.extend_from_slice(&text[..text.len() - after_gap.len()]);
                    text = after_gap;
                    continue;
                } else {
                    break;
                }
            }
            if Some(next) == quote {
                break;
            }
            text = push_typed(text, out);
            if self == Self::Stx && out.last() == Some(&ETX) {
                break;
            }
        }
        self.terminate(start, out);
        text
    }

    /// Ends the frame at `out[start..]` as its protocol does, whatever was typed in its place.
    pub fn terminate(self, start: usize, out: &mut Vec<u8>) {
        let line_ends = out[start..]
            .iter()
            .rev()
            .take_while(|b| b"\r\n".contains(b))
            .count();
        let body_end = out.len() - line_ends;
        let terminator: &[u8] = match self {
            // One that was spelled out is what the wire carried, even if it is the wrong one.
            Self::Mewtocol | Self::ModbusAscii if line_ends > 0 => b"",
            Self::Mewtocol => b"\r",
            Self::ModbusAscii => b"\r\n",
            Self::Wenglor if !out[..body_end].ends_with(b".") => b".",
            Self::Stx | Self::StxBody if !out[..body_end].ends_with(&[ETX]) => &[ETX],
            Self::Scip => {
                let is_reply = out[start..body_end].contains(&b'\n');
                let due = 1 + usize::from(is_reply);
                &b"\n\n"[..due.saturating_sub(line_ends)]
            }
            _ => b"",
        };
        out.extend_from_slice(terminator);
    }
}
