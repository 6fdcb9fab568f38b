//! A frame's fields.

use super::commands::{self, REPLY_LETTERS, Request};
use super::frame::{ANY_STATION, BROADCAST, Kind, Message, NO_CHECK, PREFIX_SIZE};
use super::layout::{self, Item, Token, Tokens};
use crate::protocol::checksum::hex_number;
use crate::record::address::Address;
use crate::record::{Context, FieldSink, FieldValue, Record, Shape, Side, Space, Span};

pub(super) fn describe(record: &Record, side: Side, sink: &mut dyn FieldSink) {
    let Some(frame) = record.frame(side) else {
        return;
    };
    let Some(message) = Message::of(frame) else {
        let span = Span::new(0, frame.bytes.len());
        return sink.put("text", span, FieldValue::Text(&frame.bytes));
    };
    sink.put(
        "header",
        Span::new(0, 1),
        FieldValue::Text(&frame.bytes[..1]),
    );
    if let Some(station) = message.station {
        sink.uint("station", Span::new(1, PREFIX_SIZE - 1), station);
        match station {
            BROADCAST => sink.explain(format_args!("FF, every unit")),
            ANY_STATION => sink.explain(format_args!("EE, whichever unit is attached")),
            _ => {}
        }
    }
    let (text, tokens) = describe_code(record, &message, sink);
    match tokens {
        Some(tokens) => describe_tokens(&tokens, &message, sink),
        None if text.is_empty() => {}
        None => sink.put("text", message.span(text), FieldValue::Text(text)),
    }
    if let (Kind::Sequel, Context::Continuation { space, start }) = (message.kind, record.context) {
        sink.explain(format_args!("from {}", Address { space, cell: start }));
    }
    let bcc = message.span(message.bcc);
    if message.bcc == NO_CHECK {
        sink.put("bcc_waived", bcc, FieldValue::Bool(true));
    }
    if message.more {
        sink.put(
            "more",
            Span::new(bcc.range().end, 1),
            FieldValue::Bool(true),
        );
    }
    let lower_case: Vec<u32> = (frame.bytes.iter().zip(0..))
        .filter_map(|(byte, offset)| matches!(byte, b'a'..=b'f').then_some(offset))
        .collect();
    if let Some(&first) = lower_case.first() {
        let span = Span::new(first as usize, 1);
        sink.put("lower_case_at", span, FieldValue::Numbers(&lower_case));
        sink.explain(format_args!("offsets of hex digits in lower case"));
    }
}

/// Describes the command or error code. Returns the text after it, with its tokens if it has a
/// known layout.
fn describe_code<'a>(
    record: &Record,
    message: &Message<'a>,
    sink: &mut dyn FieldSink,
) -> (&'a [u8], Option<Tokens<'a>>) {
    let text = message.text;
    let mut code = |key, size: usize, meaning: &str| {
        let (code, rest) = text.split_at(size.min(text.len()));
        sink.put(key, message.span(code), FieldValue::Text(code));
        sink.explain(format_args!("{meaning}"));
        rest
    };
    match message.kind {
        Kind::Command => match commands::find(text) {
            Some(command) => (
                code("command", command.letters.len(), command.name),
                Request::parse(message).map(|request| request.tokens),
            ),
            None => (code("command", REPLY_LETTERS, "unknown"), None),
        },
        Kind::Reply => {
            let rest = code("command", REPLY_LETTERS, "reply");
            let request = record.intact(Side::Request).and_then(Message::parse);
            let asked = request.and_then(|request| commands::find(request.text));
            // With no request, `RC0000` could be four contacts or one word.
            let mut readings = commands::answered_by(text)
                .filter(|command| asked.is_none_or(|asked| asked.letters == command.letters))
                .filter_map(|command| layout::parse(command.reply, rest));
            let first = readings.next();
            (
                rest,
                first.filter(|first| readings.all(|other| other == *first)),
            )
        }
        Kind::Error => (code("error_code", 2, commands::explain_error(text).0), None),
        Kind::Prompt => (text, None),
        Kind::Sequel => (text, layout::parse(&[Item::Words], text)),
    }
}

fn describe_tokens(tokens: &[Token<'_>], message: &Message<'_>, sink: &mut dyn FieldSink) {
    // The space that a range lies in, and the cells in one of its words.
    let mut area = None;
    for &(item, text) in tokens {
        let span = message.span(text);
        match item {
            Item::DataArea | Item::ContactArea => {
                sink.put("area", span, FieldValue::Text(text));
                area = Some(match item {
                    Item::DataArea => (Space::MewtocolData(text[0]), 1),
                    _ => (Space::MewtocolContact(text[0]), 16),
                });
            }
            Item::Range(digits) => {
                let (first, count) = layout::range(text).unwrap_or_default();
                sink.uint("address", message.span(&text[..digits]), first);
                if let Some((space, cells)) = area {
                    let cell = first * cells;
                    sink.explain(format_args!("{}", Address { space, cell }));
                }
                sink.uint("count", message.span(&text[digits..]), count);
            }
            Item::Register | Item::Contact => {
                let (letter, digits) = text.split_at(1);
                let (space, cell) = match item {
                    Item::Register => (Space::MewtocolData(text[0]), layout::decimal(digits)),
                    _ => (
                        Space::MewtocolContact(text[0]),
                        layout::contact(text).map(|(_, cell)| cell),
                    ),
                };
                let cell = cell.unwrap_or_default();
                sink.put("area", message.span(letter), FieldValue::Text(letter));
                sink.uint("address", message.span(digits), cell);
                sink.explain(format_args!("{}", Address { space, cell }));
            }
            Item::Bit => sink.uint("value", span, text[0] & 1),
            Item::Bits => {
                let bits: Vec<u32> = text.iter().map(|digit| (digit & 1).into()).collect();
                sink.put("bits", span, FieldValue::Numbers(&bits));
            }
            Item::Word(key) => {
                sink.uint(
                    key,
                    span,
                    (hex_number(text).unwrap_or(0) as u16).swap_bytes(),
                );
            }
            Item::Words => sink.put(
                "words",
                span,
                FieldValue::WordsLe(&layout::word_bytes(text)),
            ),
            Item::Hex(key, _, bit_names) => {
                let number = hex_number(text).unwrap_or(0);
                sink.uint(key, span, number);
                let set: Vec<&str> = (bit_names.iter().zip(0..))
                    .filter_map(|(&name, bit)| (number >> bit & 1 == 1).then_some(name))
                    .collect();
                if !set.is_empty() {
                    sink.explain(format_args!("{}", set.join(", ")));
                }
            }
            Item::Text(key, _) | Item::Digits(key) => sink.put(key, span, FieldValue::Text(text)),
            Item::Literal(_) => {}
            Item::Mark(key, _) => sink.put(key, span, FieldValue::Bool(true)),
            Item::List(key, layout) | Item::CountedList(key, layout) => {
                let list = &text[usize::from(matches!(item, Item::CountedList(..)))..];
                sink.open(key, span, Shape::List);
                for (text, tokens) in layout::members(layout, list).unwrap_or_default() {
                    sink.open("item", message.span(text), Shape::Object);
                    describe_tokens(&tokens, message, sink);
                    sink.close();
                }
                sink.close();
            }
            Item::Sized(&inner) => describe_tokens(&[(inner, &text[2..])], message, sink),
        }
    }
}
