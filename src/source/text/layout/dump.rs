//! Dumps with an offset before each row: xxd, hexdump, od, jpnevulator and Wireshark's.

use crate::record::End;
use crate::record::FindingId;
use crate::source::text::escapes::push_hex;
use crate::source::text::output::Output;
use crate::source::text::run::{MAX_DUMP_GROUPS, is_text_column};

/// The most bytes that one `*` may stand for.
const MAX_REPEATED_BYTES: u64 = 1 << 20;
/// hexdump and od write offsets this wide when they show 16-bit words, low byte first.
const WORD_DUMP_OFFSET_DIGITS: usize = 7;

/// Reads groups of hex digits up to the text column. Returns the first group's width, and
/// whether a text column bears the bytes out.
pub(super) fn push_groups(row: &[u8], out: &mut Vec<u8>) -> Option<(usize, bool)> {
    let mut rest = row.trim_ascii_start();
    let digits = |text: &[u8]| {
        text.iter()
            .take_while(|byte| byte.is_ascii_hexdigit())
            .count()
    };
    let width = digits(rest);
    let mut before_wide_gap = None;
    loop {
        let (group, after) = rest.split_at(digits(rest));
        let is_group = !group.is_empty() && group.len() % 2 == 0 && group.len() <= width;
        if !is_group
            || after
                .first()
                .is_some_and(|byte| !byte.is_ascii_whitespace())
        {
            out.truncate(before_wide_gap.unwrap_or(out.len()));
            return (!out.is_empty()).then_some((width, false));
        }
        push_hex(group, out);
        if out.len() <= MAX_DUMP_GROUPS && is_text_column(after, out) {
            return Some((width, true));
        }
        if after.starts_with(b"   ") || after.starts_with(b"\t") {
            before_wide_gap.get_or_insert(out.len());
        }
        rest = after.trim_ascii_start();
    }
}

#[derive(Default)]
pub(in crate::source::text) struct Dump {
    /// The offset after the last row; absent until a dump has begun.
    next: Option<u64>,
    octal_offsets: bool,
    offset_digits: usize,
    row: Vec<u8>,
    scratch: Vec<u8>,
    /// The line of a `*` that waits for the next offset.
    star: Option<u64>,
    /// A dump of words pads an odd last byte with a zero, so that zero waits with its line
    /// until the next offset shows whether it is real.
    held_zero: Option<u64>,
}

impl Dump {
    pub fn take(&mut self, line: &str, from: Option<End>, out: &mut Output<'_, '_>) -> bool {
        let line = line.trim();
        if line == "*" && self.next.is_some() {
            self.star = Some(out.number);
            return true;
        }
        let line = line.strip_prefix("0x").unwrap_or(line);
        let (digits, rest) = line.split_at(line.bytes().take_while(u8::is_ascii_hexdigit).count());
        let (has_colon, rest) = rest
            .strip_prefix(':')
            .map_or((false, rest), |rest| (true, rest));
        if !(4..=16).contains(&digits.len()) || !rest.is_empty() && !rest.starts_with([' ', '\t']) {
            return false;
        }
        let follows = self.offset_that_follows(digits);
        if rest.is_empty() {
            return follows
                .inspect(|&offset| self.advance(offset, from, out))
                .is_some();
        }
        self.scratch.clear();
        let Some((width, has_text)) = push_groups(rest.as_bytes(), &mut self.scratch) else {
            return false;
        };
        let of_words = digits.len() == WORD_DUMP_OFFSET_DIGITS
            && !has_colon
            && !has_text
            && matches!(width, 4 | 6);
        // `0000 0000 0006 01 03` is a frame, and `0000 01 03` may be a numbered line.
        let is_zero = digits.bytes().all(|digit| digit == b'0');
        let begins = is_zero
            && (has_colon
                || of_words
                || width == 2 && (digits.len() > 4 || rest.starts_with("  ")));
        let is_full_row = self.scratch.len() == 16
            && digits.ends_with('0')
            && digits.starts_with('0')
            && digits.len() > 4;
        if follows.is_none()
            && !(begins
                || has_text
                || is_full_row && (of_words || width == 2)
                || has_colon && digits.len() == 8 && width == 4)
        {
            return false;
        }
        let offset = follows.unwrap_or_else(|| {
            self.finish(from, out);
            self.octal_offsets = digits.len() == WORD_DUMP_OFFSET_DIGITS && width != 4;
            self.offset_digits = digits.len();
            let offset = self.parse_offset(digits, self.octal_offsets).unwrap_or(0);
            if let Some(next) = self.next.take().filter(|&next| offset > next) {
                let message = format!("the offset jumps over {} bytes", offset - next);
                out.flaw(
                    FindingId::CaptureGap,
                    &message,
                    "Rows are missing from the dump; copy it again whole.",
                );
            }
            offset
        });
        self.advance(offset, from, out);
        std::mem::swap(&mut self.row, &mut self.scratch);
        if of_words {
            out.note_once(
                "read as a dump of 16-bit words, low byte first, as plain hexdump and od write",
            );
            self.row.clear();
            let words = rest
                .split_whitespace()
                .filter_map(|word| u16::from_str_radix(word, if width == 6 { 8 } else { 16 }).ok());
            self.row.extend(words.flat_map(u16::to_le_bytes));
        } else {
            out.note_once("read as a hex dump with an offset before each row");
        }
        self.held_zero = (of_words && self.row.last() == Some(&0)).then_some(out.number);
        out.bytes(
            from,
            &self.row[..self.row.len() - usize::from(self.held_zero.is_some())],
        );
        self.next = Some(offset.saturating_add(self.row.len() as u64));
        true
    }

    fn parse_offset(&self, digits: &str, octal: bool) -> Option<u64> {
        u64::from_str_radix(digits, if octal { 8 } else { 16 }).ok()
    }

    /// The offset that `digits` spell, if it is the one that is due.
    fn offset_that_follows(&mut self, digits: &str) -> Option<u64> {
        let next = self.next.filter(|_| digits.len() == self.offset_digits)?;
        let is_due = |offset: &u64| match self.star {
            Some(_) => *offset >= next,
            None => *offset == next || self.held_zero.is_some() && offset.saturating_add(1) == next,
        };
        let (octal, offset) = [self.octal_offsets, !self.octal_offsets]
            .into_iter()
            .find_map(|octal| Some((octal, self.parse_offset(digits, octal).filter(is_due)?)))?;
        self.octal_offsets = octal;
        Some(offset)
    }

    /// Hands over what lies between the last row and `offset`.
    fn advance(&mut self, offset: u64, from: Option<End>, out: &mut Output<'_, '_>) {
        let (Some(next), star) = (self.next.replace(offset), self.star.take()) else {
            return;
        };
        if offset < next {
            self.held_zero = None;
        }
        self.finish(from, out);
        match (star, offset.saturating_sub(next)) {
            (None, _) => {}
            (Some(_), count @ ..=MAX_REPEATED_BYTES) => {
                let repeats: Vec<u8> = self
                    .row
                    .iter()
                    .copied()
                    .cycle()
                    .take(count as usize)
                    .collect();
                out.bytes_at(out.number - 1, None, from, &repeats);
            }
            (Some(line), count) => {
                out.refusal = Some(format!(
                    "the `*` on line {line} stands for {count} bytes, and the limit is \
                     {MAX_REPEATED_BYTES}; decode the file that was dumped instead"
                ));
            }
        }
    }

    pub fn finish(&mut self, from: Option<End>, out: &mut Output<'_, '_>) {
        if let Some(line) = self.held_zero.take() {
            out.bytes_at(line, None, from, &[0]);
        }
    }
}
