//! What a key is compared with, and how.

use std::cmp::Ordering;
use std::fmt::{Display, Write};
use std::net::{IpAddr, SocketAddr};

use super::lexer::Operator;
use crate::record::Timestamp;

/// One thing that a record holds under a key.
#[derive(Clone, Copy)]
pub(super) enum Fact<'a> {
    Number(f64),
    /// The number behind a choice or a sentinel. It is no measurement, so it has no order.
    Code(f64),
    Text(&'a str),
    Shown(&'a dyn Display),
    /// What a field's number means in words. Numbers are compared with the field itself.
    Meaning(&'a dyn Display),
    /// Wire text, a character a byte.
    WireText(&'a [u8]),
    Bytes(&'a [u8]),
    Socket(SocketAddr),
    Time(Timestamp),
    /// It is there, but there is nothing to compare.
    Present,
}

/// The text after an operator, read in each way that it can be.
#[derive(Clone, Debug)]
pub(super) struct Literal {
    pub text: String,
    folded: String,
    pub number: Option<f64>,
    pub bytes: Option<Vec<u8>>,
    pub host: Option<(IpAddr, Option<u16>)>,
}

/// Case never matters, nor does the way in which words are joined.
fn fold(character: char) -> char {
    match character {
        '_' | ' ' => '-',
        _ if character.is_ascii() => character.to_ascii_lowercase(),
        _ => character.to_lowercase().next().unwrap_or(character),
    }
}

pub(super) fn same_text(a: &str, b: &str) -> bool {
    a.chars().map(fold).eq(b.chars().map(fold))
}

fn number(text: &str) -> Option<f64> {
    let radix = |digits, radix| u64::from_str_radix(digits, radix).ok().map(|n| n as f64);
    match text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => radix(digits, 16),
        Some(("0b", digits)) => radix(digits, 2),
        _ => text.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

impl Literal {
    pub fn new(text: &str) -> Self {
        let digits = text.replace([' ', ':', '-'], "");
        let socket = text.parse::<SocketAddr>().ok();
        Self {
            text: text.to_owned(),
            folded: text.chars().map(fold).collect(),
            number: number(text).or(match text {
                "true" => Some(1.0),
                "false" => Some(0.0),
                _ => None,
            }),
            bytes: const_hex::decode(digits)
                .ok()
                .filter(|bytes| !bytes.is_empty()),
            host: (socket.map(|socket| (socket.ip(), Some(socket.port()))))
                .or_else(|| Some((text.parse().ok()?, None))),
        }
    }

    /// Whether `fact OPERATOR self` holds. `!=` is tested as `==`, and negated by the caller
    /// over all of a key's facts.
    pub fn holds(&self, operator: Operator, fact: Fact<'_>) -> bool {
        let by_order = |order: Option<Ordering>| {
            order.is_some_and(|order| match operator {
                Operator::Equal | Operator::NotEqual | Operator::Contains => order.is_eq(),
                Operator::Less => order.is_lt(),
                Operator::AtMost => order.is_le(),
                Operator::Greater => order.is_gt(),
                Operator::AtLeast => order.is_ge(),
            })
        };
        let by_number = |fact: f64| by_order(self.number.and_then(|own| fact.partial_cmp(&own)));
        let contains = operator == Operator::Contains;
        match fact {
            Fact::Number(number) => by_number(number),
            Fact::Code(code) => !operator.orders() && by_number(code),
            Fact::Text(text) if contains => self.occurs_in(text),
            Fact::Text(text) if operator.orders() => number(text).is_some_and(by_number),
            Fact::Text(text) => same_text(text, &self.folded),
            Fact::Shown(shown) => {
                let mut text = String::new();
                write!(text, "{shown}").is_ok() && self.holds(operator, Fact::Text(&text))
            }
            Fact::Meaning(words) => {
                self.number.is_none() && self.holds(operator, Fact::Shown(words))
            }
            Fact::WireText(bytes) => {
                let text: String = bytes.iter().copied().map(char::from).collect();
                self.holds(operator, Fact::Text(&text))
            }
            Fact::Bytes(bytes) => self.bytes.as_deref().is_some_and(|own| match contains {
                true => memchr::memmem::find(bytes, own).is_some(),
                false => !operator.orders() && bytes == own,
            }),
            Fact::Socket(socket) if contains => self.holds(operator, Fact::Shown(&socket)),
            Fact::Socket(socket) => self.host.is_some_and(|(ip, port)| {
                socket.ip() == ip && port.is_none_or(|port| port == socket.port())
            }),
            Fact::Time(time) if contains => self.holds(operator, Fact::Shown(&time)),
            Fact::Time(time) => by_order(Some(self.order_of(time))),
            Fact::Present => false,
        }
    }

    fn occurs_in(&self, text: &str) -> bool {
        let needle = self.folded.as_bytes();
        if !text.is_ascii() {
            return text
                .chars()
                .map(fold)
                .collect::<String>()
                .contains(&self.folded);
        }
        let same = |(&a, &b): (&u8, &u8)| fold(a.into()) == char::from(b);
        needle.is_empty()
            || (text.as_bytes().windows(needle.len())).any(|part| part.iter().zip(needle).all(same))
    }

    /// Compares only as many digits as were typed, so `time == 08:15` is that whole minute.
    fn order_of(&self, time: Timestamp) -> Ordering {
        let (date, clock) = (time.date_text(), time.clock_text());
        let date: &[u8] = if self.text.contains('-') { &date } else { &[] };
        let typed = self.text.bytes().filter(u8::is_ascii_digit);
        let digits = date
            .iter()
            .chain(&clock)
            .copied()
            .filter(u8::is_ascii_digit);
        let mut pairs = digits.zip(typed).map(|(digit, typed)| digit.cmp(&typed));
        pairs.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Whether it is a leading part of a clock time, or of a date and time.
    pub fn is_time(&self) -> bool {
        let shape = |byte: u8| match byte {
            b'0'..=b'9' => b'0',
            b' ' => b'T',
            _ => byte,
        };
        let typed: Vec<u8> = self.text.trim_end_matches('Z').bytes().map(shape).collect();
        let patterns: [&[u8]; 2] = [b"00:00:00.000000000", b"0000-00-00T00:00:00.000000000"];
        typed.len() >= "00:00".len() && patterns.iter().any(|pattern| pattern.starts_with(&typed))
    }
}
