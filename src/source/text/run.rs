//! Finds the run of bytes among a line's tokens, and keeps counters and byte counts out of it.

use std::ops::Range;

use super::escapes::push_hex;
use super::tokens::{Kind, Token, is_decimal};

/// No hex dump has more groups than this in a row with a text column.
pub(super) const MAX_DUMP_GROUPS: usize = 256;
/// How many columns of numbers may stand right before or after the bytes.
const MAX_NUMBER_COLUMNS: usize = 3;
/// A group of this many digits is a frame of its own.
pub(super) const FRAME_DIGITS: usize = 12;

/// Punctuation, and the `0x` and `H` that tokens leave out.
const BETWEEN_BYTES: &[u8] = b" \t,;:-|[]<>(){}\"'$&0xXhH";
/// How many separators are counted to find the usual one.
const SEPARATORS_SAMPLED: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Notation {
    Hex,
    /// `1 3 0 64`, as Arduino sketches print.
    UnpaddedHex,
    Decimal,
}

#[derive(Clone, Debug)]
pub(super) struct Run {
    /// Which of the line's tokens it is made of.
    pub tokens: Range<usize>,
    pub notation: Notation,
}

/// A line and its tokens.
#[derive(Clone, Copy)]
pub(super) struct Cut<'a> {
    pub line: &'a str,
    pub tokens: &'a [Token],
}

/// A run that passes Modbus's CRC as it stands is all data, whatever its first byte looks like.
/// Nothing else tells a scan of stations 1, 2, 3 from numbered lines.
pub(super) fn passes_crc(bytes: &[u8]) -> bool {
    static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
    bytes.len() >= 4 && CRC.checksum(bytes) == 0 && bytes.last() != Some(&0)
}

/// Whether `text` is the column in which a dump shows `bytes` as characters.
pub(super) fn is_text_column(text: &[u8], bytes: &[u8]) -> bool {
    let shows = |text: &[u8]| {
        let shown = bytes.iter().filter(|&&byte| byte != b' ');
        let shown = shown.map(|&byte| if byte.is_ascii_graphic() { byte } else { b'.' });
        text.iter().copied().filter(|&byte| byte != b' ').eq(shown)
    };
    let set_off = text.starts_with(b"  ") || text.starts_with(b"\t") || text.starts_with(b" \t");
    let text = text.trim_ascii();
    set_off
        && (shows(text)
            || matches!(text, [b'|', inner @ .., b'|'] | [b'>', inner @ .., b'<'] if shows(inner)))
}

impl<'a> Cut<'a> {
    pub fn text(self, index: usize) -> &'a [u8] {
        self.tokens[index].text(self.line)
    }

    /// What stands between a token and the next.
    pub fn gap(self, index: usize) -> &'a [u8] {
        &self.line.as_bytes()[self.tokens[index].end..self.tokens[index + 1].start]
    }

    /// The mark that sets a token off from the next, or a space.
    pub fn separator(self, index: usize) -> u8 {
        let is_mark = |byte: &&u8| !b" 0xXhH\"'".contains(byte);
        *self.gap(index).iter().find(is_mark).unwrap_or(&b' ')
    }

    pub fn number(self, index: usize) -> Option<u64> {
        let is_digits = self.tokens.get(index)?.kind == Kind::Digits;
        str::from_utf8(self.text(index))
            .ok()
            .filter(|_| is_digits)?
            .parse()
            .ok()
    }

    fn is_plain_number(self, index: usize) -> bool {
        self.tokens[index].kind == Kind::Digits && is_decimal(self.text(index))
    }

    fn is_digits(self, index: usize) -> bool {
        matches!(self.tokens[index].kind, Kind::Digits | Kind::Hex)
    }

    /// `01`, but not `10`: a byte, and no decimal number.
    fn is_padded(self, index: usize) -> bool {
        matches!(self.text(index), [b'0', _])
    }

    /// Whether a token of a run spells whole bytes.
    pub fn is_sound(self, index: usize, notation: Notation) -> bool {
        let len = self.text(index).len();
        match self.tokens[index].kind {
            Kind::Hex => true,
            Kind::Digits => notation == Notation::Decimal || len == 1 || len.is_multiple_of(2),
            _ => false,
        }
    }

    pub fn push_bytes(self, run: &Run, out: &mut Vec<u8>) {
        for index in run
            .tokens
            .clone()
            .filter(|&index| self.is_sound(index, run.notation))
        {
            match run.notation {
                Notation::Decimal => out.extend(self.number(index).map(|number| number as u8)),
                _ => push_hex(self.text(index), out),
            }
        }
    }

    /// The longest run. `expected` settles a run that could be hex or decimal.
    pub fn longest_run(self, expected: Notation) -> Option<Run> {
        let mut next = 0;
        let groups = std::iter::from_fn(|| {
            let start = (next..self.tokens.len()).find(|&index| self.is_digits(index))?;
            next = (start + 1..self.tokens.len())
                .find(|&index| !self.joins(start, index))
                .unwrap_or(self.tokens.len());
            Some(start..next)
        });
        groups
            .filter_map(|group| self.trim(group, expected))
            .max_by_key(|run| self.weight(run))
    }

    /// A run's digits. A lone number, such as a time in milliseconds, yields to any bytes.
    fn weight(self, run: &Run) -> usize {
        let first = self.text(run.tokens.start);
        let is_frame = first.len() >= FRAME_DIGITS && first[0] == b'0';
        let is_lone_number = run.tokens.len() == 1 && self.is_plain_number(run.tokens.start);
        if is_lone_number && first.len() != 2 && !is_frame {
            return 1;
        }
        run.tokens
            .clone()
            .map(|index| self.text(index).len().max(2))
            .sum()
    }

    /// Whether a token goes on with the group that began at `start`.
    fn joins(self, start: usize, index: usize) -> bool {
        // Two characters with bytes on both sides are a mistyped byte, not the end of the run.
        let is_slip = || {
            let is_amid_bytes = index >= start + 2
                && index + 2 < self.tokens.len()
                && self.is_digits(index + 1)
                && self.is_digits(index + 2);
            is_amid_bytes
                && self.tokens[index].kind == Kind::Word
                && self.text(index).len() == 2
                && self.gap(index) == self.gap(index - 1)
        };
        // A comment may begin with a word such as `Add` or `bad`.
        let is_word = matches!(self.text(index), word @ [_, _, _] if word.iter().all(u8::is_ascii_alphabetic));
        (self.is_digits(index) && !is_word || is_slip())
            && self
                .gap(index - 1)
                .iter()
                .all(|byte| BETWEEN_BYTES.contains(byte))
    }

    fn trim(self, group: Range<usize>, expected: Notation) -> Option<Run> {
        let group = self.without_text_column(group);
        let is_hex = |index: &usize| self.tokens[*index].kind == Kind::Hex;
        if group.clone().filter(is_hex).count() * 2 >= group.len() {
            let tokens = group.clone().find(is_hex)?..group.clone().rfind(is_hex)? + 1;
            return Some(Run {
                tokens,
                notation: Notation::Hex,
            });
        }
        let columns = match self.frame_amid_numbers(group.clone()) {
            Some(frame) => frame..frame + 1,
            None => self.without_columns(group.clone()),
        };
        let notation = self.notation(columns.clone(), expected);
        let tokens = match notation {
            Notation::Hex => self.without_odd_ends(columns),
            _ => columns,
        };
        if tokens != group {
            let whole = Run {
                tokens: group,
                notation,
            };
            let mut bytes = Vec::new();
            self.push_bytes(&whole, &mut bytes);
            if passes_crc(&bytes)
                && whole
                    .tokens
                    .clone()
                    .all(|index| self.is_sound(index, notation))
            {
                return Some(whole);
            }
        }
        (!tokens.is_empty()).then_some(Run { tokens, notation })
    }

    fn without_text_column(self, group: Range<usize>) -> Range<usize> {
        let is_wide =
            |index: usize| matches!(self.gap(index), [b'\t', ..] | [b' ', b' ' | b'\t', ..]);
        if group.len() > MAX_DUMP_GROUPS || !(group.start..group.end - 1).any(is_wide) {
            return group;
        }
        let mut bytes = Vec::new();
        let last = group.clone().find(|&index| {
            push_hex(self.text(index), &mut bytes);
            is_text_column(&self.line.as_bytes()[self.tokens[index].end..], &bytes)
        });
        group.start..last.map_or(group.end, |last| last + 1)
    }

    /// The middle token of `12 01030064000285d4 8`.
    fn frame_amid_numbers(self, group: Range<usize>) -> Option<usize> {
        let frames = group
            .clone()
            .filter(|&index| self.text(index).len() >= FRAME_DIGITS);
        let frame =
            frames.max_by_key(|&index| (!self.is_plain_number(index), self.text(index).len()))?;
        // `01 03 04 000A01025A60`, or a header and a body of six bytes each, is all data.
        let is_data = |index: usize| match index < frame {
            _ if self.text(index).len() == FRAME_DIGITS => true,
            true => self.is_padded(index) && group.len() > 2 && self.separator(index) == b' ',
            false => self.text(index)[0] == b'0' && self.separator(index - 1) == b' ',
        };
        let is_column =
            |index: usize| index == frame || self.is_plain_number(index) && !is_data(index);
        (group.len() <= 2 * MAX_NUMBER_COLUMNS && group.clone().all(is_column)).then_some(frame)
    }

    /// Drops numbers at either end that are set off otherwise than the bytes are: `12: 01 03`.
    fn without_columns(self, group: Range<usize>) -> Range<usize> {
        let Range { mut start, mut end } = group;
        if group.len() < 2 {
            return group;
        }
        // The bytes' own separator is the commonest, and on a tie the last.
        let sample = start..(end - 1).min(start + SEPARATORS_SAMPLED);
        let uses = |mark: u8| {
            sample
                .clone()
                .filter(|&index| self.separator(index) == mark)
                .count()
        };
        let usual = sample
            .clone()
            .map(|index| self.separator(index))
            .max_by_key(|&mark| uses(mark))
            .unwrap_or(b' ');
        for index in (start..end - 1).take(MAX_NUMBER_COLUMNS) {
            if !self.is_plain_number(index) {
                break;
            }
            let is_counter = self.text(index).len() > 2 && self.separator(index) == b'-';
            if self.separator(index) != usual && (index == start || !self.is_padded(index))
                || is_counter
            {
                start = index + 1;
            }
        }
        while end - start > 2
            && group.end - end < MAX_NUMBER_COLUMNS
            && self.is_plain_number(end - 1)
            && self.separator(end - 2) != usual
        {
            end -= 1;
        }
        start..end
    }

    fn notation(self, group: Range<usize>, expected: Notation) -> Notation {
        let any_len = |len: usize| group.clone().any(|index| self.text(index).len() == len);
        let padded = group.clone().any(|index| self.is_padded(index));
        if padded || group.clone().any(|index| self.text(index).len() > 3) {
            return Notation::Hex;
        }
        let decimal = group
            .clone()
            .all(|index| self.number(index).is_some_and(|number| number <= 255));
        let listed = group.len() > 1 && self.separator(group.start) == b',';
        if decimal
            && (any_len(3)
                || expected == Notation::Decimal
                || listed && any_len(1) && expected == Notation::Hex)
        {
            Notation::Decimal
        } else if any_len(1) && !any_len(3) {
            Notation::UnpaddedHex
        } else {
            Notation::Hex
        }
    }

    /// Drops what cannot be a byte from either end, and a wide number before single bytes.
    fn without_odd_ends(self, group: Range<usize>) -> Range<usize> {
        let Range { mut start, mut end } = group;
        let is_odd = |index: usize| {
            let text = self.text(index);
            let is_word = text.len() > 2
                && text.iter().all(u8::is_ascii_lowercase)
                && group.len() > 1
                && text[0] != text[1];
            self.tokens[index].kind != Kind::Hex && text.len() % 2 == 1
                || is_word && self.text(group.start + group.len() / 2).len() == 2
        };
        while start < end && is_odd(end - 1) {
            end -= 1;
        }
        let is_wide = |index: &usize| self.text(*index).len() != 2;
        let pairs_from = (start..end).rfind(is_wide).map_or(start, |last| last + 1);
        // `0001 0000 0006 01 03` is a header in words, so only one or two wide numbers go.
        let mut wide = start..pairs_from;
        if pairs_from < end
            && wide.len() <= 2
            && wide.all(|index| self.is_plain_number(index) && !self.is_padded(index))
        {
            start = pairs_from;
        }
        while start < end && is_odd(start) {
            start += 1;
        }
        start..end
    }
}
