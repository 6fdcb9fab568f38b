//! Bodies that are a fixed row of fields. One layout drives parsing, describing and encoding.

use std::net::Ipv4Addr;

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::sequence::preceded;

use super::header::Message;
use super::wire::{Parsed, Wire};
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{FieldSink, FieldValue};

/// A field's key, and its size in bytes where that varies.
#[derive(Clone, Copy, Debug)]
pub(super) enum Item {
    Number(&'static str, usize),
    /// A number that manuals print in hex.
    Code(&'static str, usize),
    /// The first choice is the usual one.
    Choice(&'static str, usize, &'static [(u32, &'static str)]),
    /// A byte that shows only if it is not zero.
    Reserved(&'static str),
    /// Text filled up with spaces.
    PaddedText(&'static str, usize),
    /// Text after its length, which takes this many bytes.
    CountedText(&'static str, usize),
    /// Like the IP addresses, it is sent last byte first, and only in binary frames.
    Mac(&'static str),
    Ip(&'static str),
    /// An IPv4 address after its size.
    SizedIp(&'static str),
}

use Item::*;

impl Item {
    fn key(self) -> &'static str {
        let (Number(key, _)
        | Code(key, _)
        | Choice(key, ..)
        | Reserved(key)
        | PaddedText(key, _)
        | CountedText(key, _)
        | Mac(key)
        | Ip(key)
        | SizedIp(key)) = self;
        key
    }

    /// Its number, if it is one, and the bytes that hold its value.
    fn parse(self, wire: Wire, input: &[u8]) -> Parsed<'_, (u32, &[u8])> {
        let number = |bytes| {
            let (rest, number) = wire.number(bytes, input)?;
            Ok((rest, (number, &input[..wire.size(bytes)])))
        };
        let (rest, bytes) = match self {
            Number(_, bytes) | Code(_, bytes) | Choice(_, bytes, _) => return number(bytes),
            Reserved(_) => return number(1),
            PaddedText(_, size) => take(size).parse(input)?,
            CountedText(_, bytes) => {
                let (rest, size) = wire.number(bytes, input)?;
                take(size).parse(rest)?
            }
            _ if wire == Wire::Ascii => return Err(nom::Err::Error(())),
            Mac(_) => take(6usize).parse(input)?,
            Ip(_) => take(4usize).parse(input)?,
            SizedIp(_) => preceded(tag(&[4u8][..]), take(4usize)).parse(input)?,
        };
        Ok((rest, (0, bytes)))
    }

    fn encode(
        self,
        wire: Wire,
        fields: FieldMap<'_>,
        body: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let key = self.key();
        let wrong = |wanted| EncodeError(format!("field `{key}` must be {wanted}"));
        match self {
            Number(_, bytes) | Code(_, bytes) => wire.put(key, fields.number(key)?, bytes, body)?,
            Choice(_, bytes, choices) => {
                let usual = choices.first().map_or(0, |choice| choice.0 as usize);
                wire.put(key, fields.number_or(key, usual)?, bytes, body)?;
            }
            Reserved(_) => wire.put(key, fields.number_or(key, 0)?, 1, body)?,
            PaddedText(_, size) => {
                let mut text = fields.text(key)?;
                if text.len() > size {
                    return Err(wrong(format!("at most {size} characters")));
                }
                text.resize(size, b' ');
                body.extend(text);
            }
            CountedText(_, bytes) => {
                let text = fields.text(key)?;
                wire.put(key, text.len(), bytes, body)?;
                body.extend(text);
            }
            Mac(_) => {
                let mut digits = fields.text(key)?;
                digits.retain(|&character| character != b':');
                let mac: [u8; 6] = const_hex::decode_to_array(digits)
                    .map_err(|_| wrong("a MAC address".into()))?;
                body.extend(mac.iter().rev());
            }
            Ip(_) | SizedIp(_) => {
                let ip: Ipv4Addr = (fields.get(key)?.as_str())
                    .and_then(|text| text.parse().ok())
                    .ok_or_else(|| wrong("an IPv4 address".into()))?;
                body.extend(matches!(self, SizedIp(_)).then_some(4));
                body.extend(ip.octets().iter().rev());
            }
        }
        Ok(())
    }
}

/// Whether the body starts with this layout.
pub(super) fn fits(layout: &[Item], message: &Message<'_>) -> bool {
    (layout.iter())
        .try_fold(message.body, |input, item| {
            item.parse(message.wire, input).ok().map(|(rest, _)| rest)
        })
        .is_some()
}

pub(super) fn without_padding(text: &[u8]) -> &[u8] {
    let last = text.iter().rposition(|&character| character != b' ');
    &text[..last.map_or(0, |last| last + 1)]
}

/// Describes a body that [`fits`], and returns what follows the layout.
pub(super) fn describe<'a>(
    layout: &[Item],
    message: &Message<'a>,
    sink: &mut dyn FieldSink,
) -> &'a [u8] {
    let mut input = message.body;
    for &item in layout {
        let Ok((rest, (number, bytes))) = item.parse(message.wire, input) else {
            break;
        };
        input = rest;
        let (key, span) = (item.key(), message.span(bytes));
        match item {
            Reserved(_) if number == 0 => {}
            Number(..) | Reserved(_) => sink.uint(key, span, number),
            Code(_, size) => {
                sink.uint(key, span, number);
                sink.explain(format_args!("{number:0width$X}h", width = size * 2));
            }
            Choice(_, _, choices) => {
                let choice = choices.iter().find(|choice| choice.0 == number);
                sink.code(key, span, number, choice.map(|choice| choice.1));
            }
            PaddedText(..) => sink.put(key, span, FieldValue::Text(without_padding(bytes))),
            CountedText(..) => sink.put(key, span, FieldValue::Text(bytes)),
            Mac(_) | Ip(_) | SizedIp(_) => {
                let text = match *bytes {
                    [d, c, b, a] => Ipv4Addr::new(a, b, c, d).to_string(),
                    _ => (bytes.iter().rev().map(|byte| format!("{byte:02x}")))
                        .collect::<Vec<_>>()
                        .join(":"),
                };
                sink.put(key, span, FieldValue::Text(text.as_bytes()));
            }
        }
    }
    input
}

/// How many of this layout's keys `fields` hold.
pub(super) fn keys_in(layout: &[Item], fields: FieldMap<'_>) -> usize {
    layout.iter().filter(|item| fields.has(item.key())).count()
}

pub(super) fn encode(
    layout: &[Item],
    wire: Wire,
    fields: FieldMap<'_>,
    body: &mut Vec<u8>,
) -> Result<(), EncodeError> {
    (layout.iter()).try_for_each(|item| item.encode(wire, fields, body))
}
