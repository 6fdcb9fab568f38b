//! Cuts a log line into numbers, words, times and direction marks.

use std::borrow::Cow;

use super::clock::{self, Date, Moment};
use super::escapes::hex_pair;
use super::text_frame::TextKind;
use crate::record::End;

/// This many bytes in a row are a line's data, so text after them is only their rendering.
const BYTES_BEFORE_TEXT_COLUMN: usize = 4;

/// How surely a mark gives the direction. "Received request" is a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    /// A word with other meanings, which counts only right before the bytes.
    Hint,
    Arrow,
    Transfer,
    Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Mark {
    pub from: End,
    pub weight: Weight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Hex or decimal digits, which may or may not be data.
    Digits,
    /// The digits of `0x01`, `01H` or `<01>`.
    Hex,
    /// A time, a date, an address, or a number with a label or a unit: never data.
    Figure,
    Mark(Mark),
    Word,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub start: usize,
    pub end: usize,
}

impl Token {
    pub fn text(self, line: &str) -> &[u8] {
        &line.as_bytes()[self.start..self.end]
    }
}

/// Data that is written as text. It ends the line's tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelled {
    Frame(TextKind),
    /// `\x01\x03`, or a quoted string that holds such escapes.
    Escapes,
}

#[derive(Debug, Default)]
pub(super) struct Tokens {
    pub list: Vec<Token>,
    pub date: Option<Date>,
    pub moment: Option<Moment>,
    /// With the place where it starts.
    pub spelled: Option<(Spelled, usize)>,
    /// Where a second direction mark starts more bytes: `TX: 01 03 .. RX: 01 03 ..`.
    pub next_part: Option<usize>,
}

/// Removes colour codes, and undoes what word processors and input methods do to plain text.
pub(super) fn plain(line: &str) -> Cow<'_, str> {
    if line.is_ascii() && !line.contains('\x1b') && !line.contains("[0") {
        return Cow::Borrowed(line);
    }
    let mut text = String::with_capacity(line.len());
    let mut rest = line;
    while let Some(character) = rest.chars().next() {
        if let Some(after) = after_colour_code(rest) {
            rest = after;
            continue;
        }
        rest = &rest[character.len_utf8()..];
        match character {
            '→' | '⇒' | '»' | '▶' | '►' => text.push_str("->"),
            '←' | '⇐' | '«' | '◀' | '◄' => text.push_str("<-"),
            '‐'..='―' | '−' => text.push('-'),
            '“' | '”' => text.push('"'),
            '‘' | '’' => text.push('\''),
            '\u{200b}'..='\u{200f}' | '\u{feff}' | '\u{ad}' => {}
            '！'..='～' => text.extend(char::from_u32(u32::from(character) - 0xFEE0)),
            '␀'..='␟' => text.extend(char::from_u32(u32::from(character) - 0x2400)),
            _ if character.is_ascii() || character.is_alphanumeric() => text.push(character),
            _ => text.push(' '),
        }
    }
    Cow::Owned(text)
}

/// Pastes often lose the escape character of a colour code, or spell it out.
fn after_colour_code(text: &str) -> Option<&str> {
    let escaped = text
        .strip_prefix("\x1b[")
        .or_else(|| text.strip_prefix("\\033["));
    let parameters = escaped.or_else(|| {
        text.strip_prefix('[')
            .filter(|rest| rest.starts_with("0;") || rest.starts_with("0m"))
    })?;
    let end = parameters.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';' || c == '?');
    end.strip_prefix(|c: char| c == 'm' || escaped.is_some() && c.is_ascii_alphabetic())
}

/// A word in lower case, if it is short enough to be one that matters.
fn lowered<'b>(word: &[u8], buffer: &'b mut [u8; 12]) -> &'b str {
    let Some(place) = buffer.get_mut(..word.len()) else {
        return "";
    };
    place.copy_from_slice(word);
    place.make_ascii_lowercase();
    str::from_utf8(place).unwrap_or("")
}

pub(super) fn direction_word(word: &[u8]) -> Option<Mark> {
    let (from, weight) = match lowered(word, &mut [0; 12]) {
        "request" | "req" | "query" => (End::A, Weight::Role),
        "response" | "resp" | "rsp" | "reply" | "answer" => (End::B, Weight::Role),
        "tx" | "txd" | "send" | "sent" | "sending" | "snd" | "transmit" | "transmitted"
        | "送信" | "发送" | "发" | "gesendet" => (End::A, Weight::Transfer),
        "rx" | "rxd" | "recv" | "receive" | "received" | "rcv" | "rcvd" | "受信" | "接收"
        | "收" | "empfangen" => (End::B, Weight::Transfer),
        "write" | "wrote" | "written" | "out" | "master" | "command" | "cmd" => {
            (End::A, Weight::Hint)
        }
        "read" | "in" | "slave" => (End::B, Weight::Hint),
        _ => return None,
    };
    Some(Mark { from, weight })
}

pub(super) fn is_decimal(text: &[u8]) -> bool {
    text.iter().all(u8::is_ascii_digit)
}

fn word_end(line: &[u8], start: usize) -> usize {
    let rest = line[start..].iter();
    start
        + match line[start].is_ascii() {
            true => rest
                .take_while(|b| b.is_ascii_alphanumeric() || **b == b'_')
                .count(),
            false => rest.take_while(|b| !b.is_ascii()).count(),
        }
}

impl Tokens {
    pub fn scan(&mut self, line: &str) {
        self.list.clear();
        (self.date, self.moment, self.spelled, self.next_part) = (None, None, None, None);
        let bytes = line.as_bytes();
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            if byte == b' ' {
                at += 1;
                continue;
            }
            if self.starts_comment(bytes, at) {
                return;
            }
            if let Some(spelled) = self.spelled_at(bytes, at) {
                if !self.ends_in_bytes() {
                    self.spelled = Some((spelled, at));
                }
                return;
            }
            let (start, after_bytes) = (at, self.ends_in_bytes());
            at = if byte.is_ascii_alphanumeric() || !byte.is_ascii() {
                self.figure(line, at)
                    .unwrap_or_else(|| self.word(bytes, at))
            } else {
                self.punctuation(bytes, at)
            };
            if after_bytes && self.begins_next_part(bytes) {
                self.list.pop();
                self.next_part = Some(start);
                return;
            }
        }
    }

    fn push(&mut self, kind: Kind, start: usize, end: usize) -> usize {
        self.list.push(Token { kind, start, end });
        end
    }

    fn ends_in_bytes(&self) -> bool {
        let last = self.list.last_chunk::<BYTES_BEFORE_TEXT_COLUMN>();
        last.is_some_and(|last| {
            last.iter()
                .all(|token| matches!(token.kind, Kind::Digits | Kind::Hex))
        })
    }

    fn begins_next_part(&self, line: &[u8]) -> bool {
        let Some(&Token {
            kind: Kind::Mark(mark),
            end,
            ..
        }) = self.list.last()
        else {
            return false;
        };
        let gap = line[end..]
            .iter()
            .take_while(|byte| b" \t:=-<>".contains(byte))
            .count();
        let is_bytes = |rest: &[u8]| {
            hex_pair(rest).is_some() && rest.get(3..).and_then(hex_pair).is_some()
                || rest.starts_with(b"0x")
        };
        mark.weight > Weight::Hint && gap > 0 && is_bytes(&line[end + gap..])
    }

    fn starts_comment(&self, line: &[u8], at: usize) -> bool {
        let after_space = at == 0 || line[at - 1].is_ascii_whitespace();
        match &line[at..] {
            // `#12 TX 01 03` numbers a frame.
            [b'#', b'0'..=b'9', ..] => self.ends_in_bytes(),
            [b'#', ..] | [b'/', b'/' | b'*', ..] => after_space || self.ends_in_bytes(),
            [b';', ..] => at == 0,
            _ => false,
        }
    }

    fn spelled_at(&self, line: &[u8], at: usize) -> Option<Spelled> {
        let rest = &line[at..];
        let before = &line[..at];
        if let [b'\\', b'x', digits @ ..] = rest {
            return hex_pair(digits).map(|_| Spelled::Escapes);
        }
        if let [quote @ (b'"' | b'\''), inside @ ..] = rest {
            let literal = &inside[..memchr::memchr(*quote, inside).unwrap_or(inside.len())];
            let opens = !before
                .last()
                .is_some_and(|b| b.is_ascii_alphanumeric() && *b != b'b');
            let has_escape = memchr::memmem::find(literal, b"\\x").is_some();
            return (opens && has_escape).then_some(Spelled::Escapes);
        }
        // In `TX:0103` and `[TX]:0103` the colon belongs to the mark.
        let stands_apart = match before.last() {
            None | Some(b' ' | b'\t' | b'"' | b'\'' | b'>' | b':' | b',' | b';' | b'=') => true,
            Some(b']' | b'-') => rest[0] != b':',
            _ => false,
        };
        let kind = stands_apart.then(|| TextKind::of(rest))??;
        // Two capital letters are a SCIP command only where nothing else can be meant.
        let in_prose = self
            .list
            .last()
            .is_some_and(|last| last.kind == Kind::Word && last.end - last.start > 1);
        (kind != TextKind::Scip || !in_prose).then_some(Spelled::Frame(kind))
    }

    /// Takes a date, a time or a dotted number, and returns its end.
    fn figure(&mut self, line: &str, at: usize) -> Option<usize> {
        let text = &line[at..];
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        let after_digits = &text.as_bytes()[digits..];
        let is_first = self
            .list
            .iter()
            .take(3)
            .all(|token| token.kind != Kind::Word)
            && self.list.len() < 3
            && self.moment.is_none();
        if digits == 0 || !is_first && !matches!(after_digits, [b':' | b'-' | b'/' | b'.', ..]) {
            return None;
        }
        // Within `01:03:00:64` or `01-03-00-64`, nothing is a time or a date.
        let continues = self.list.last().is_some_and(|last| {
            last.kind == Kind::Digits
                && last.end + 1 == at
                && last.end - last.start == 2
                && line.as_bytes().get(last.end) == after_digits.first()
        });
        if continues {
            return None;
        }
        let rest = if let Some((rest, date)) = clock::date(text) {
            self.date.get_or_insert(date);
            rest.strip_prefix(['T', '_']).unwrap_or(rest)
        } else if let Some((rest, moment)) = clock::time_of_day(text) {
            // A second one that ends the line is three bytes: `[08:15:04] <<< 01:03:04`.
            if self.moment.is_some() && rest.is_empty() && text.len() == 8 {
                return None;
            }
            if !matches!(self.moment, Some(Moment::OfDay(_))) {
                self.moment = Some(moment);
            }
            rest
        } else if let Some((rest, moment)) = clock::elapsed(text).filter(|_| is_first) {
            // `+0.005` is the time since the line before.
            if !line[..at].ends_with(['+', '-']) {
                self.moment = Some(moment);
            }
            rest
        } else if is_first
            && digits == 2
            && matches!(after_digits, [b':', b'0'..=b'5', b'0'..=b'9', b' ', ..])
        {
            // Hours and minutes are too coarse to keep.
            &text[5..]
        } else if matches!(after_digits, [b'.', b'0'..=b'9', ..]) {
            // An address takes its port along.
            let rest = text.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '.');
            let port = rest
                .strip_prefix(':')
                .filter(|_| text[..text.len() - rest.len()].matches('.').count() == 3);
            port.map_or(rest, |port| {
                port.trim_start_matches(|c: char| c.is_ascii_digit())
            })
        } else {
            return None;
        };
        Some(self.push(Kind::Figure, at, line.len() - rest.len()))
    }

    fn word(&mut self, line: &[u8], start: usize) -> usize {
        let end = word_end(line, start);
        let word = &line[start..end];
        let all_hex =
            |digits: &[u8]| !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit);
        match word {
            _ if all_hex(word) => {
                let is_figure = is_decimal(word) && self.follows_label(line, start);
                self.push(
                    if is_figure {
                        Kind::Figure
                    } else {
                        Kind::Digits
                    },
                    start,
                    end,
                )
            }
            [b'0', b'x' | b'X', digits @ ..] if all_hex(digits) => {
                self.push(Kind::Hex, start + 2, end)
            }
            [b'0', _, _, b'h' | b'H'] if all_hex(&word[..3]) => {
                self.push(Kind::Hex, start + 1, end - 1)
            }
            [digits @ .., b'h' | b'H'] if all_hex(digits) && digits.len() % 2 == 0 => {
                self.push(Kind::Hex, start, end - 1)
            }
            _ if self.takes_as_unit(line, start, end) => end,
            _ => self.push(
                direction_word(word).map_or(Kind::Word, Kind::Mark),
                start,
                end,
            ),
        };
        end
    }

    /// `len=17`, `count 12`, `#12`.
    fn follows_label(&self, line: &[u8], start: usize) -> bool {
        let label = self.list.last().filter(|last| last.kind == Kind::Word);
        line[..start].ends_with(b"#")
            || label.is_some_and(|label| {
                match lowered(&line[label.start..label.end], &mut [0; 12]) {
                    "len" | "length" | "count" | "cnt" | "size" | "seq" | "pid" | "fd" | "port"
                    | "no" | "nr" => line[start] != b'0' || line[start - 1] == b'=',
                    "n" | "t" | "bytes" | "time" | "id" => {
                        line[start - 1] == b'=' && line[start] != b'0'
                    }
                    _ => false,
                }
            })
    }

    /// Joins `bytes` or `ms` to the number before it.
    fn takes_as_unit(&mut self, line: &[u8], start: usize, end: usize) -> bool {
        let mut buffer = [0; 12];
        let unit = lowered(&line[start..end], &mut buffer);
        let is_unit = matches!(
            unit,
            "byte" | "bytes" | "chars" | "octets" | "ms" | "us" | "baud"
        );
        match self.list.last_mut() {
            Some(last)
                if is_unit && last.end + 1 == start && is_decimal(&line[last.start..last.end]) =>
            {
                (last.kind, last.end) = (Kind::Figure, end);
                true
            }
            _ => false,
        }
    }

    fn punctuation(&mut self, line: &[u8], at: usize) -> usize {
        let arrow = |from| {
            Kind::Mark(Mark {
                from,
                weight: Weight::Arrow,
            })
        };
        match &line[at..] {
            [b'<', high, low, b'>', ..] if hex_pair(&[*high, *low]).is_some() => {
                self.push(Kind::Hex, at + 1, at + 3) + 1
            }
            [b'<', ..] => self.push(arrow(End::B), at, at + 1),
            [b'>', ..] => {
                // `<info>` is no pair of arrows.
                match self.list[..] {
                    [.., open, inside]
                        if open.kind == arrow(End::B)
                            && open.end == inside.start
                            && inside.end == at
                            && inside.kind != open.kind =>
                    {
                        self.list.remove(self.list.len() - 2);
                        at + 1
                    }
                    _ => self.push(arrow(End::A), at, at + 1),
                }
            }
            _ => at + 1,
        }
    }
}
