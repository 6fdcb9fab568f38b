//! Judges a run of bytes by what stands around it: whether it is traffic, and which way it went.

use super::run::{Cut, FRAME_DIGITS, Notation, Run};
use super::tokens::{Kind, Mark, Token, Weight};
use crate::record::End;

/// The fewest bytes that count as traffic amid words.
const LEAST_BYTES_IN_PROSE: usize = 4;
const MAC_ADDRESS_BYTES: usize = 6;

/// A decimal number at one end of the bytes, which the lines around may show to be a counter or
/// a byte count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Edge {
    pub value: u64,
    /// It was taken for a byte.
    pub in_data: bool,
}

pub(super) fn words(tokens: &[Token]) -> usize {
    tokens
        .iter()
        .filter(|token| token.kind == Kind::Word)
        .count()
}

/// The weightiest mark among the tokens before the bytes, and the words between it and them.
pub(super) fn mark_before(tokens: &[Token]) -> Option<(Mark, usize)> {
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

pub(super) struct Surroundings<'a> {
    cut: Cut<'a>,
    run: &'a Run,
    /// In bytes.
    len: usize,
    mark_before: Option<Mark>,
    /// Words stand between the run and its mark, or the start of the line.
    pub follows_words: bool,
    /// Every token of the run could be a decimal number.
    numbers_only: bool,
}

impl<'a> Surroundings<'a> {
    pub fn of(cut: Cut<'a>, run: &'a Run, len: usize) -> Self {
        let before = &cut.tokens[..run.tokens.start];
        let marked = mark_before(before);
        Self {
            cut,
            run,
            len,
            mark_before: marked.map(|(mark, _)| mark),
            follows_words: marked.map_or_else(|| words(before), |(_, between)| between) > 0,
            numbers_only: run.tokens.clone().all(|index| cut.number(index).is_some()),
        }
    }

    fn first(&self) -> &'a [u8] {
        self.cut.text(self.run.tokens.start)
    }

    fn after(&self) -> &'a [Token] {
        &self.cut.tokens[self.run.tokens.end..]
    }

    /// The more words stand around a run, the more it must look like bytes.
    pub fn is_traffic(&self) -> bool {
        let token = self.cut.tokens[self.run.tokens.start];
        let is_one_token = self.run.tokens.len() == 1;
        let is_marked = self.mark_before.is_some();
        // `Rx:000013-` is a counter with nothing after it.
        if self.len == 0 || is_one_token && self.cut.line[token.end..].starts_with('-') {
            return false;
        }
        // `Polling slave 1` and `Request 12:` number something.
        let names_a_thing = |mark: Mark| matches!(mark.weight, Weight::Hint | Weight::Role);
        if is_one_token && self.could_be_a_number() && self.mark_before.is_some_and(names_a_thing) {
            return false;
        }
        if !self.follows_words && words(self.after()) == 0 {
            return true;
        }
        if self.run.notation != Notation::Hex {
            let is_announced = is_marked && !self.follows_words;
            return self.len > LEAST_BYTES_IN_PROSE && (is_announced || !self.numbers_only);
        }
        // No count or measurement starts with a zero.
        let is_number = self.numbers_only && self.first().len() > 2 && self.first()[0] != b'0';
        let is_long = self.first().len() >= FRAME_DIGITS;
        if is_number || is_one_token && self.numbers_only && !is_long {
            return false;
        }
        if !self.follows_words {
            return self.len + usize::from(is_marked) >= LEAST_BYTES_IN_PROSE;
        }
        // In prose, `0x7ffe1234` and `0x0001 0x0002` are addresses and registers.
        let is_bare = token.kind == Kind::Digits;
        if is_one_token {
            return is_long && is_bare;
        }
        let is_mac_address = self.len == MAC_ADDRESS_BYTES
            && !is_marked
            && b":-".contains(&self.cut.separator(self.run.tokens.start));
        let is_bytewise = self.run.tokens.len() == self.len;
        self.len >= LEAST_BYTES_IN_PROSE
            && !is_mac_address
            && (is_bytewise || is_bare && !self.numbers_only)
    }

    /// A short run such as `2026` or `face` need not be bytes at all.
    pub fn could_be_a_number(&self) -> bool {
        let is_word =
            self.run.tokens.len() == 1 && self.first().iter().all(u8::is_ascii_alphabetic);
        let is_number = self.run.tokens.len() <= 2 && self.numbers_only && self.first()[0] != b'0';
        self.len <= LEAST_BYTES_IN_PROSE
            && (self.run.notation != Notation::Hex || is_word || is_number)
    }

    pub fn mark(&self) -> Option<Mark> {
        let start = self.cut.tokens[self.run.tokens.start].start;
        let transfer = |from| {
            Some(Mark {
                from,
                weight: Weight::Transfer,
            })
        };
        // libmodbus prints what it sends as `[01][03]` and what it receives as `<01><03>`.
        let by_brackets = match &self.cut.line.as_bytes()[start.saturating_sub(1)..] {
            [b'[', _, _, b']', b'[', ..] => transfer(End::A),
            [b'<', _, _, b'>', ..] => transfer(End::B),
            _ => None,
        };
        let in_last_column = match self.after() {
            [
                Token {
                    kind: Kind::Mark(mark),
                    ..
                },
            ] if mark.weight > Weight::Arrow => Some(*mark),
            _ => None,
        };
        self.mark_before.or(by_brackets).or(in_last_column)
    }

    /// The numbers at the run's start and at its end.
    pub fn edges(&self) -> (Option<Edge>, Option<Edge>) {
        let edge = |outside: Option<usize>, inside: usize| {
            if let Some(value) = outside.and_then(|index| self.cut.number(index)) {
                return Some(Edge {
                    value,
                    in_data: false,
                });
            }
            let is_byte = self.run.notation == Notation::Hex && self.cut.text(inside).len() == 2;
            let value = self
                .cut
                .number(inside)
                .filter(|_| is_byte && self.len > 1)?;
            Some(Edge {
                value,
                in_data: true,
            })
        };
        let (start, end) = (self.run.tokens.start, self.run.tokens.end);
        (edge(start.checked_sub(1), start), edge(Some(end), end - 1))
    }

    /// The tokens before and after the run, where only a space parts them from it.
    fn neighbours(&self) -> (Option<usize>, Option<usize>) {
        let (start, end) = (self.run.tokens.start, self.run.tokens.end);
        let previous = start
            .checked_sub(1)
            .filter(|&index| self.cut.gap(index) == b" ");
        (
            previous,
            (!self.after().is_empty() && self.cut.gap(end - 1) == b" ").then_some(end),
        )
    }

    /// What was surely meant as a byte and is none: `6G`, `O1`, a lone `D` or `??`.
    pub fn slip(&self) -> Option<&'a [u8]> {
        let cut = self.cut;
        let (previous, next) = self.neighbours();
        let within = self
            .run
            .tokens
            .clone()
            .find(|&index| !cut.is_sound(index, self.run.notation));
        let previous = previous.filter(
            |&index| matches!(cut.text(index), [b'O' | b'o', digit] if digit.is_ascii_digit()),
        );
        let next = next.filter(|&index| match cut.text(index) {
            [digit, other] => digit.is_ascii_digit() && !other.is_ascii_hexdigit(),
            [b'A'..=b'F' | b'a'..=b'f'] => self.after().len() == 1,
            _ => false,
        });
        let gaps = [
            self.run.tokens.start.checked_sub(1),
            (!self.after().is_empty()).then_some(self.run.tokens.end - 1),
        ];
        let between_bytes = |&index: &usize| cut.tokens[index].kind == cut.tokens[index + 1].kind;
        let mut gaps = gaps
            .into_iter()
            .flatten()
            .filter(between_bytes)
            .map(|index| cut.gap(index).trim_ascii());
        let omission =
            || gaps.find(|gap| gap.len() > 1 && gap.iter().all(|byte| b"?.*".contains(byte)));
        within
            .or(previous)
            .or(next)
            .map(|index| cut.text(index))
            .or_else(omission)
    }

    /// A neighbour that may have been meant as data, and was not taken for it.
    pub fn left_out(&self) -> Option<Token> {
        let is_near_miss =
            |&index: &usize| match (self.cut.tokens[index].kind, self.cut.text(index)) {
                (Kind::Digits, _) => words(self.after()) == 0,
                (Kind::Word, word @ [_, _]) => {
                    index == self.run.tokens.end && self.after().len() == 1 && word != b"OK"
                }
                _ => false,
            };
        let (previous, next) = self.neighbours();
        [previous, next]
            .into_iter()
            .flatten()
            .find(is_near_miss)
            .map(|index| self.cut.tokens[index])
    }
}
