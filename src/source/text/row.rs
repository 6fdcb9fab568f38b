//! Reads one line on its own: its time, its direction and its bytes, wherever they stand.

use super::clock::{Date, Moment};
use super::escapes::{push_literal, push_typed};
use super::run::{Cut, Notation, Run};
use super::text_frame::{STX, TextKind};
use super::tokens::{Kind, Mark, Spelled, Token, Tokens, Weight, is_decimal};
use crate::record::End;

/// The fewest bytes that count as traffic amid words.
const LEAST_BYTES_IN_PROSE: usize = 4;
/// A line with a direction and no more words than this heads the rows below it.
const MOST_WORDS_IN_HEADING: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    Numbers(Notation),
    Escapes,
    Text(TextKind),
}

/// A decimal number at one end of the bytes, which the lines around may show to be a counter or
/// a byte count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Edge {
    pub value: u64,
    /// It was taken for a byte.
    pub in_data: bool,
}

#[derive(Debug, Default)]
pub(super) struct Row {
    pub date: Option<Date>,
    pub moment: Option<Moment>,
    pub mark: Option<Mark>,
    /// Absent if the line holds no traffic.
    pub spelling: Option<Spelling>,
    pub bytes: Vec<u8>,
    /// Words stand before the bytes, and no direction does.
    pub in_prose: bool,
    /// A short decimal number, which is data only as the rest of the line above.
    pub doubtful: bool,
    pub first: Option<Edge>,
    pub last: Option<Edge>,
    /// Something amid the bytes that is no byte.
    pub slip: Option<String>,
    /// Digits right beside the bytes that were not taken for data.
    pub left_out: Option<Token>,
    tokens: Tokens,
}

fn words(tokens: &[Token]) -> usize {
    tokens
        .iter()
        .filter(|token| token.kind == Kind::Word)
        .count()
}

/// The weightiest mark among the tokens before the bytes, and the words between it and them.
fn mark_before(tokens: &[Token]) -> Option<(Mark, usize)> {
    let marks = tokens
        .iter()
        .enumerate()
        .filter_map(|(index, token)| match token.kind {
            Kind::Mark(mark) => Some((mark, index)),
            _ => None,
        });
    let last_word = tokens.iter().rposition(|token| token.kind == Kind::Word);
    let counts =
        |&(mark, index): &(Mark, usize)| mark.weight > Weight::Arrow || last_word < Some(index);
    let (mark, index) = marks.filter(counts).max_by_key(|(mark, _)| mark.weight)?;
    Some((mark, words(&tokens[index..])))
}

impl Row {
    /// `expected` is the notation of the log's other lines.
    pub fn read(&mut self, line: &str, expected: Notation) {
        let (mut tokens, mut bytes) = (
            std::mem::take(&mut self.tokens),
            std::mem::take(&mut self.bytes),
        );
        tokens.scan(line);
        bytes.clear();
        *self = Self {
            date: tokens.date,
            moment: tokens.moment,
            bytes,
            ..Self::default()
        };
        let cut = Cut {
            line,
            tokens: &tokens.list,
        };
        match tokens.spelled {
            Some((spelled, at)) => self.take_spelled(cut, spelled, at),
            None => {
                if let Some(run) = cut.longest_run(expected) {
                    self.take_run(cut, &run);
                }
            }
        }
        if self.spelling.is_none() {
            self.bytes.clear();
            self.mark = mark_before(cut.tokens)
                .map(|(mark, _)| mark)
                .filter(|_| words(cut.tokens) <= MOST_WORDS_IN_HEADING);
            self.slip = odd_hex(cut);
        }
        self.tokens = tokens;
    }

    /// Whether the line holds nothing but a time or a direction for the rows below it.
    pub fn is_heading(&self) -> bool {
        self.spelling.is_none()
            && (self.mark.is_some() || self.moment.is_some())
            && words(&self.tokens.list) == 0
    }

    /// Where the line goes on with traffic in another direction.
    pub fn next_part(&self) -> Option<usize> {
        self.tokens.next_part
    }

    /// Where the text after the line's time and direction starts.
    pub fn prefix_len(&self) -> usize {
        let prefix = self
            .tokens
            .list
            .iter()
            .take_while(|token| matches!(token.kind, Kind::Figure | Kind::Mark(_)));
        prefix.last().map_or(0, |token| token.end)
    }

    fn take_spelled(&mut self, cut: Cut<'_>, spelled: Spelled, at: usize) {
        let (before, mut rest) = cut.line.as_bytes().split_at(at);
        let is_quote = |byte: &u8| b"\"'".contains(byte);
        // The `b` of a Python literal stands between the mark and the bytes.
        let tokens = match cut.tokens {
            [tokens @ .., last] if last.text(cut.line) == b"b" => tokens,
            tokens => tokens,
        };
        self.mark = mark_before(tokens).map(|(mark, _)| mark);
        self.in_prose = self.mark.is_none() && words(tokens) > 0;
        self.spelling = Some(match spelled {
            Spelled::Frame(kind) => {
                let quote = before.last().copied().filter(is_quote);
                rest = kind.push(rest, quote, &mut self.bytes).trim_ascii_start();
                while TextKind::of(rest) == Some(kind) {
                    rest = kind.push(rest, None, &mut self.bytes).trim_ascii_start();
                }
                Spelling::Text(kind)
            }
            Spelled::Escapes if is_quote(&rest[0]) => {
                push_literal(&rest[1..], rest[0], &mut self.bytes);
                Spelling::Escapes
            }
            Spelled::Escapes => {
                while let Some(next) = rest.first() {
                    let after_gap =
                        &rest[rest.iter().take_while(|byte| b" ,".contains(byte)).count()..];
                    rest = match after_gap.starts_with(b"\\x") {
                        true => push_typed(after_gap, &mut self.bytes),
                        false if next.is_ascii_whitespace() => break,
                        false => push_typed(rest, &mut self.bytes),
                    };
                }
                if let [STX, body @ ..] = &self.bytes[..]
                    && body.len() > 8
                    && body.iter().all(u8::is_ascii_alphanumeric)
                {
                    TextKind::Stx.terminate(0, &mut self.bytes);
                }
                Spelling::Escapes
            }
        });
    }

    fn take_run(&mut self, cut: Cut<'_>, run: &Run) {
        let (start, end) = (run.tokens.start, run.tokens.end);
        let (before, after) = (&cut.tokens[..start], &cut.tokens[end..]);
        cut.push_bytes(run, &mut self.bytes);
        let marked = mark_before(before);
        let leads = marked.map_or_else(|| words(before), |(_, between)| between) == 0;
        let alone = leads && words(after) == 0;
        let len = self.bytes.len();
        let first = cut.text(start);
        let numbers_only = run.tokens.clone().all(|index| cut.number(index).is_some());
        let lone_number = numbers_only && run.tokens.len() == 1;
        let is_traffic = match run.notation {
            _ if lone_number && cut.line[cut.tokens[start].end..].starts_with('-') => false,
            Notation::Hex if lone_number => alone || first.len() >= 12 && first[0] == b'0',
            Notation::Hex if leads => {
                alone
                    || len >= LEAST_BYTES_IN_PROSE - usize::from(marked.is_some())
                        && (first.len() <= 2 || !numbers_only || first[0] == b'0')
            }
            Notation::Hex if run.tokens.len() == 1 => {
                len >= 6 && cut.tokens[start].kind == Kind::Digits
            }
            Notation::Hex => {
                let is_mac_address =
                    len == 6 && b":-".contains(&cut.separator(start)) && marked.is_none();
                let bytewise = run.tokens.len() == len;
                len >= LEAST_BYTES_IN_PROSE
                    && !is_mac_address
                    && (bytewise || !numbers_only && cut.tokens[start].kind == Kind::Digits)
            }
            _ if marked.is_some() => {
                alone || len > LEAST_BYTES_IN_PROSE && (leads || !numbers_only)
            }
            _ => alone || len > LEAST_BYTES_IN_PROSE && !numbers_only,
        };
        if !is_traffic || len == 0 {
            return;
        }
        self.spelling = Some(Spelling::Numbers(run.notation));
        self.mark = (marked.map(|(mark, _)| mark))
            .or_else(|| bracket_mark(cut, run))
            .or(match after {
                [
                    Token {
                        kind: Kind::Mark(mark),
                        ..
                    },
                ] if mark.weight > Weight::Arrow => Some(*mark),
                _ => None,
            });
        self.in_prose = self.mark.is_none() && !leads;
        let bare_short = len <= LEAST_BYTES_IN_PROSE
            && self.mark.is_none()
            && (run.tokens.len() < 3 || run.notation != Notation::Hex);
        self.doubtful = bare_short
            && (run.notation != Notation::Hex
                || numbers_only && first[0] != b'0'
                || first.iter().all(u8::is_ascii_alphabetic) && run.tokens.len() == 1);

        let edge = |outside: Option<usize>, inside: usize| {
            let beside = outside
                .and_then(|index| cut.number(index))
                .map(|value| Edge {
                    value,
                    in_data: false,
                });
            let within = cut.number(inside).filter(|_| {
                run.notation == Notation::Hex && cut.text(inside).len() == 2 && len > 1
            });
            beside.or(within.map(|value| Edge {
                value,
                in_data: true,
            }))
        };
        self.first = edge(start.checked_sub(1), start);
        self.last = edge(Some(end), end - 1);

        let next = (end < cut.tokens.len() && cut.gap(end - 1) == b" ").then_some(end);
        let previous = start.checked_sub(1).filter(|&index| cut.gap(index) == b" ");
        let half_byte = |&index: &usize| {
            index + 1 == cut.tokens.len() && matches!(cut.text(index), [b'A'..=b'F' | b'a'..=b'f'])
        };
        self.slip = (run
            .tokens
            .clone()
            .find(|&index| !cut.is_sound(index, run.notation)))
        .or(next.filter(|index| {
            cut.is_slip(*index) && cut.text(*index)[0].is_ascii_hexdigit() || half_byte(index)
        }))
        .or(previous
            .filter(|&index| cut.is_slip(index) && cut.text(index)[0].eq_ignore_ascii_case(&b'o')))
        .map(|index| String::from_utf8_lossy(cut.text(index)).into_owned());
        let is_near_miss = |&index: &usize| match cut.tokens[index].kind {
            Kind::Digits => words(after) == 0,
            kind => {
                kind == Kind::Word
                    && index == end
                    && after.len() == 1
                    && cut.text(index).len() == 2
                    && cut.text(index) != b"OK"
            }
        };
        let unmarked = self.mark.is_none() && self.moment.is_none();
        let beside = [previous, next]
            .into_iter()
            .flatten()
            .find(is_near_miss)
            .filter(|_| unmarked)
            .map(|index| cut.tokens[index]);
        let gaps = [
            start.checked_sub(1),
            (end < cut.tokens.len()).then_some(end - 1),
        ];
        let omission = gaps.into_iter().flatten().find(|&index| {
            let gap = cut.gap(index).trim_ascii();
            cut.tokens[index].kind == cut.tokens[index + 1].kind
                && gap.len() > 1
                && gap.iter().all(|byte| b"?.*".contains(byte))
        });
        if let Some(index) = omission {
            self.slip = Some(String::from_utf8_lossy(cut.gap(index).trim_ascii()).into_owned());
        }
        self.left_out = beside;
    }
}

/// libmodbus prints what it sends as `[01][03]` and what it receives as `<01><03>`.
fn bracket_mark(cut: Cut<'_>, run: &Run) -> Option<Mark> {
    let first = cut.tokens[run.tokens.start];
    let from = match &cut.line.as_bytes()[first.start.checked_sub(1)?..] {
        [b'[', _, _, b']', b'[', ..] => End::A,
        [b'<', _, _, b'>', ..] => End::B,
        _ => return None,
    };
    Some(Mark {
        from,
        weight: Weight::Transfer,
    })
}

/// A line of hex digits that would be a frame, but for a digit too many or too few.
fn odd_hex(cut: Cut<'_>) -> Option<String> {
    let last = cut
        .tokens
        .last()
        .filter(|last| last.kind == Kind::Digits && words(cut.tokens) == 0)?;
    let digits = last.text(cut.line);
    let is_frame =
        digits.len() > 6 && digits.len() % 2 == 1 && (digits[0] == b'0' || !is_decimal(digits));
    is_frame.then(|| String::from_utf8_lossy(digits).into_owned())
}
