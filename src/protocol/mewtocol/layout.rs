//! The text of a command or reply as a row of items. One layout drives parsing, describing and
//! encoding.

use nom::bytes::complete::{tag, take};
use nom::combinator::{recognize, rest, verify};
use nom::{IResult, Parser};
use smallvec::SmallVec;

use crate::protocol::checksum::hex_number;

/// How many contacts one RCP or WCP may name.
pub(super) const MOST_CONTACTS: usize = 8;
pub(super) const WORD_DIGITS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Item {
    /// A letter that selects data registers.
    DataArea,
    /// A letter that selects contacts, which are then addressed in words.
    ContactArea,
    /// The first and the last word, in so many decimal digits each.
    Range(usize),
    /// An area's letter, then one word's number in five digits.
    Register,
    /// An area's letter, then one contact's number.
    Contact,
    /// `0` or `1`.
    Bit,
    /// One to eight of them.
    Bits,
    /// Four hex digits, low byte first.
    Word(&'static str),
    /// As many words as remain.
    Words,
    /// A number in so many hex digits, with the names of its bits.
    Hex(&'static str, usize, &'static [&'static str]),
    Text(&'static str, usize),
    /// As many hex digits as remain.
    Digits(&'static str),
    /// Characters that say nothing.
    Literal(&'static str),
    /// Characters that stand for a flag with this key.
    Mark(&'static str, &'static str),
    /// Runs of the same items, to the end.
    List(&'static str, &'static [Item]),
    /// The same, after a digit that counts them.
    CountedList(&'static str, &'static [Item]),
    /// An item after its number of characters, in two hex digits.
    Sized(&'static Item),
}

pub(super) type Layout = &'static [Item];

/// An item, and the characters that it took.
pub(super) type Token<'a> = (Item, &'a [u8]);
pub(super) type Tokens<'a> = SmallVec<[Token<'a>; 4]>;

type Taken<'a> = IResult<&'a [u8], &'a [u8], ()>;

pub(super) fn decimal(digits: &[u8]) -> Option<u32> {
    (digits.iter()).try_fold(0, |number, &digit| {
        Some(number * 10 + char::from(digit).to_digit(10)?)
    })
}

/// The first word and the count of an [`Item::Range`].
pub(super) fn range(digits: &[u8]) -> Option<(u32, u32)> {
    let (first, last) = digits.split_at(digits.len() / 2);
    let first = decimal(first)?;
    Some((first, decimal(last)?.checked_sub(first)? + 1))
}

/// Timers and counters are numbered plainly; other contacts by a decimal word and a hex bit.
pub(super) fn is_numbered_plainly(area: u8) -> bool {
    matches!(area, b'T' | b'C')
}

/// The area and the cell of an [`Item::Contact`].
pub(super) fn contact(text: &[u8]) -> Option<(u8, u32)> {
    let (&area, digits) = text.split_first()?;
    let (word, bit) = digits.split_at_checked(3)?;
    let cell = match is_numbered_plainly(area) {
        true => decimal(digits)?,
        false => decimal(word)? * 16 + hex_number(bit)?,
    };
    area.is_ascii_uppercase().then_some((area, cell))
}

/// Words, low byte first, which is the order in which they are spelled.
pub(super) fn word_bytes(digits: &[u8]) -> Vec<u8> {
    const_hex::decode(digits).unwrap_or_default()
}

fn is_hex(digits: &[u8]) -> bool {
    digits.iter().all(u8::is_ascii_hexdigit)
}

fn is_bits(digits: &[u8]) -> bool {
    (1..=MOST_CONTACTS).contains(&digits.len()) && digits.iter().all(|bit| b"01".contains(bit))
}

fn fixed(size: usize, is_good: impl Fn(&[u8]) -> bool, input: &[u8]) -> Taken<'_> {
    verify(take(size), |text: &[u8]| is_good(text)).parse(input)
}

fn remainder(is_good: impl Fn(&[u8]) -> bool, input: &[u8]) -> Taken<'_> {
    verify(rest, |text: &[u8]| is_good(text)).parse(input)
}

fn letter(input: &[u8]) -> Taken<'_> {
    fixed(1, |text| text[0].is_ascii_uppercase(), input)
}

impl Item {
    fn take(self, input: &[u8]) -> Taken<'_> {
        match self {
            Self::DataArea | Self::ContactArea => letter(input),
            Self::Range(digits) => fixed(digits * 2, |text| range(text).is_some(), input),
            Self::Register => {
                let number = |input| fixed(5, |text| decimal(text).is_some(), input);
                recognize((letter, number)).parse(input)
            }
            Self::Contact => fixed(5, |text| contact(text).is_some(), input),
            Self::Bit => fixed(1, is_bits, input),
            Self::Bits => remainder(is_bits, input),
            Self::Word(_) => fixed(WORD_DIGITS, is_hex, input),
            Self::Words => remainder(|text| text.len() % WORD_DIGITS == 0 && is_hex(text), input),
            Self::Hex(_, digits, _) => fixed(digits, is_hex, input),
            Self::Text(_, size) => take(size).parse(input),
            Self::Digits(_) => remainder(is_hex, input),
            Self::Literal(text) | Self::Mark(_, text) => tag(text).parse(input),
            Self::List(_, layout) => remainder(|text| members(layout, text).is_some(), input),
            Self::CountedList(_, layout) => remainder(
                |text| {
                    text.split_at_checked(1).is_some_and(|(digit, text)| {
                        let count = members(layout, text).map_or(0, |members| members.len());
                        count <= MOST_CONTACTS && count > 0 && decimal(digit) == Some(count as u32)
                    })
                },
                input,
            ),
            Self::Sized(item) => {
                let size = input.get(..2).and_then(hex_number).unwrap_or(0) as usize;
                let fits = |text: &[u8]| matches!(item.take(&text[2..]), Ok(([], _)));
                fixed(2 + size, |text| is_hex(&text[..2]) && fits(text), input)
            }
        }
    }
}

fn parse_start(layout: Layout, mut input: &[u8]) -> Option<(&[u8], Tokens<'_>)> {
    let mut tokens = Tokens::new();
    for &item in layout {
        let text;
        (input, text) = item.take(input).ok()?;
        tokens.push((item, text));
    }
    Some((input, tokens))
}

/// The tokens of a text that this layout uses up exactly.
pub(super) fn parse(layout: Layout, text: &[u8]) -> Option<Tokens<'_>> {
    parse_start(layout, text).and_then(|(rest, tokens)| rest.is_empty().then_some(tokens))
}

/// The members of a list, each with all its characters.
pub(super) fn members(layout: Layout, mut text: &[u8]) -> Option<Vec<(&[u8], Tokens<'_>)>> {
    let mut members = Vec::new();
    while !text.is_empty() {
        let (rest, tokens) = parse_start(layout, text)?;
        members.push((&text[..text.len() - rest.len()], tokens));
        text = rest;
    }
    Some(members)
}
