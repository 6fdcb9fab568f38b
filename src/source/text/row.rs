//! Reads one line on its own: its time, its direction and its bytes, wherever they stand.

use super::clock::{Date, Moment};
use super::escapes::{push_literal, push_typed};
use super::run::{Cut, Notation, Run};
use super::surroundings::{Edge, Surroundings, mark_before, words};
use super::text_frame::{STX, TextKind};
use super::tokens::{Kind, Mark, Spelled, Token, Tokens, is_decimal};

/// A line with a direction and no more words than this heads the rows below it.
const MOST_WORDS_IN_HEADING: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    Numbers(Notation),
    Escapes,
    Text(TextKind),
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
                    let after_gap = rest.strip_prefix(b",").unwrap_or(rest).trim_ascii_start();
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
        cut.push_bytes(run, &mut self.bytes);
        let around = Surroundings::of(cut, run, self.bytes.len());
        if !around.is_traffic() {
            return;
        }
        self.spelling = Some(Spelling::Numbers(run.notation));
        self.mark = around.mark();
        self.in_prose = self.mark.is_none() && around.follows_words;
        self.doubtful = self.mark.is_none() && around.could_be_a_number();
        (self.first, self.last) = around.edges();
        self.slip = around.slip().map(owned);
        if self.mark.is_none() && self.moment.is_none() {
            self.left_out = around.left_out();
        }
    }
}

fn owned(text: &[u8]) -> String {
    String::from_utf8_lossy(text).into_owned()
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
    is_frame.then(|| owned(digits))
}
