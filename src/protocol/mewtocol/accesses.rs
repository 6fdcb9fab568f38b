//! What a transaction touched.

use std::borrow::Cow;

use super::commands::{self, REPLY_LETTERS, Request};
use super::frame::{Kind, Message};
use super::layout::{self, Item, WORD_DIGITS};
use crate::record::access::{Function, Refusal};
use crate::record::{Access, Cells, Context, Mode, Packing, Payload, Record, Side, Space};

/// Characters of data, and the frame that holds them.
#[derive(Clone, Copy)]
struct Data<'a> {
    side: Side,
    message: Message<'a>,
    text: &'a [u8],
}

impl<'a> Data<'a> {
    fn payload(&self, bytes: Vec<u8>) -> Payload<'a> {
        Payload {
            side: self.side,
            span: self.message.span(self.text),
            bytes: Cow::Owned(bytes),
        }
    }

    fn words(&self) -> u32 {
        (self.text.len() / WORD_DIGITS) as u32
    }
}

pub(super) fn intact(record: &Record, side: Side) -> Option<Message<'_>> {
    record.intact(side).and_then(Message::parse)
}

pub(super) fn accesses<'r>(record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
    let [request, response] = Side::BOTH.map(|side| intact(record, side));
    if let Some(request) = request.filter(|request| request.kind == Kind::Command) {
        let size = commands::find(request.text).map_or(REPLY_LETTERS, |found| found.letters.len());
        let letters = request.text.get(..size).unwrap_or_default();
        visit(Access::Function(Function::Letters(letters)));
    }
    cells(record, &mut |cells| visit(Access::Cells(cells)));
    if let Some(error) = response.filter(|response| response.kind == Kind::Error) {
        visit(Access::Refusal(Refusal::Text(error.text)));
    }
}

pub(super) fn cells<'r>(record: &'r Record, visit: &mut dyn FnMut(Cells<'r>)) -> Option<()> {
    if let Context::Continuation { space, start } = record.context {
        let data = sequel(record)?;
        let mode = match data.side {
            Side::Request => Mode::Write,
            Side::Response => Mode::Read,
        };
        let payload = data.payload(layout::word_bytes(data.text));
        visit(word_cells(space, start, data.words(), mode, Some(payload)));
        return Some(());
    }
    let message = intact(record, Side::Request)?;
    let request = Request::parse(&message)?;
    let mode = request.command.mode?;
    let sent = |text| Data {
        side: Side::Request,
        message,
        text,
    };
    let reply = intact(record, Side::Response)
        .filter(|reply| reply.kind == Kind::Reply && super::fit(&message, reply).is_ok())
        .filter(|_| mode == Mode::Read)
        .map(|message| Data {
            side: Side::Response,
            message,
            text: &message.text[REPLY_LETTERS..],
        });
    let mut contact = |index: usize, tokens: &[layout::Token<'r>]| {
        let (area, start) = layout::contact(tokens.first()?.1)?;
        let data = match tokens.get(1) {
            Some(&(_, bit)) => Some(sent(bit)),
            None => reply.and_then(|reply| {
                let text = reply.text.get(index..=index)?;
                Some(Data { text, ..reply })
            }),
        };
        visit(Cells {
            space: Space::MewtocolContact(area),
            start,
            count: 1,
            mode,
            packing: Packing::BitPerByte,
            data: data.map(|data| data.payload(vec![data.text[0] & 1])),
        });
        Some(())
    };
    let (space, cells_a_word) = match *request.tokens.first()? {
        (Item::Contact, _) => return contact(0, &request.tokens),
        (Item::CountedList(_, layout), text) => {
            let members = layout::members(layout, &text[1..])?;
            return (members.iter().enumerate())
                .try_for_each(|(index, (_, tokens))| contact(index, tokens));
        }
        (Item::DataArea, area) => (Space::MewtocolData(area[0]), 1),
        (Item::ContactArea, area) => (Space::MewtocolContact(area[0]), 16),
        _ => return None,
    };
    let (first, asked) = request.range()?;
    let (count, payload) = match request.tokens.last() {
        Some(&(Item::Word(_), fill)) => {
            let bytes = layout::word_bytes(fill).repeat(asked as usize);
            (asked, Some(sent(fill).payload(bytes)))
        }
        last => {
            let written = last.filter(|last| last.0 == Item::Words);
            // The first frame of a long message holds only the start of its range.
            match written.map(|last| sent(last.1)).or(reply) {
                Some(data) if data.text.len() % WORD_DIGITS == 0 => {
                    let bytes = layout::word_bytes(data.text);
                    (data.words().min(asked), Some(data.payload(bytes)))
                }
                _ => (asked, None),
            }
        }
    };
    visit(word_cells(
        space,
        first * cells_a_word,
        count,
        mode,
        payload,
    ));
    Some(())
}

fn word_cells(
    space: Space,
    start: u32,
    words: u32,
    mode: Mode,
    data: Option<Payload<'_>>,
) -> Cells<'_> {
    let (count, packing) = match space.holds_bits() {
        true => (words * 16, Packing::Bits),
        false => (words, Packing::WordsLe),
    };
    Cells {
        space,
        start,
        count,
        mode,
        packing,
        data,
    }
}

/// The record's later frame of a long message, if it holds whole words.
fn sequel(record: &Record) -> Option<Data<'_>> {
    Side::BOTH.into_iter().find_map(|side| {
        let message = intact(record, side).filter(|message| message.kind == Kind::Sequel)?;
        let text = message.text;
        (text.len() % WORD_DIGITS == 0).then_some(Data {
            side,
            message,
            text,
        })
    })
}
