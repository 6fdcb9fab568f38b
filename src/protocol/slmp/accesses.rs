//! What a transaction touched.

use std::borrow::Cow;

use super::commands::{READ_TYPE_NAME, TYPE_NAME_SIZE};
use super::flat::without_padding;
use super::header::Message;
use super::transfer::{Run, Transfer};
use super::wire::Unit;
use crate::record::access::{Clue, Function, Refusal};
use crate::record::value::{Label, Raw};
use crate::record::{Access, Cells, Mode, Packing, Payload, Record, Side, Space, Value};

pub(super) fn accesses<'r>(record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
    let [request, response] = Side::BOTH.map(|side| record.intact(side).and_then(Message::parse));
    let refused = response.and_then(|response| response.refused());
    if let Some(request) = request
        && let Some(command) = request.command()
    {
        visit(Access::Function(Function::Number(command)));
        let reply = response.filter(|reply| refused.is_none() && reply.wire == request.wire);
        if let Some(transfer) = Transfer::of(&request) {
            transferred(&transfer, &request, reply, visit);
        } else if let Some(reply) = reply.filter(|_| command == READ_TYPE_NAME) {
            type_name(&reply, visit);
        }
    }
    if let Some(code) = refused {
        visit(Access::Refusal(Refusal::Number(code.into())));
    }
}

fn type_name<'r>(reply: &Message<'r>, visit: &mut dyn FnMut(Access<'r>)) {
    if let Some(name) = reply.body.get(..TYPE_NAME_SIZE).map(without_padding) {
        visit(Access::Clue(Clue::ProductName(name.into())));
        let label = Label::new("type_name", "Type name", "", None);
        let raw = Raw::Text(name.iter().copied().map(char::from).collect());
        let value = Value::new(label, Mode::Read, raw, Side::Response, reply.span(name));
        visit(Access::Value(value));
    }
}

fn transferred<'r>(
    transfer: &Transfer,
    request: &Message<'r>,
    reply: Option<Message<'r>>,
    visit: &mut dyn FnMut(Access<'r>),
) {
    // An extended address lies in a module or on another network, not in the server's own map.
    let Some(runs) = (transfer.runs(request.body).ok()).filter(|_| !transfer.notation.extended)
    else {
        return;
    };
    let reply = reply.filter(|reply| transfer.check_reply(&runs, reply.body).is_ok());
    let mut offset = 0;
    let mut held: Option<Cells<'r>> = None;
    for run in &runs {
        let size = transfer.reply_size(run);
        let data = match transfer.mode {
            Mode::Write => Some(payload(transfer, run, request, run.data)),
            Mode::Read => reply
                .map(|reply| payload(transfer, run, &reply, &reply.body[offset..offset + size])),
        };
        offset += size;
        let Some(next) = cells(run, transfer.mode, data) else {
            continue;
        };
        // A random access may name the halves of one value one after the other.
        if !held.as_mut().is_some_and(|held| join(held, &next))
            && let Some(done) = held.replace(next)
        {
            visit(Access::Cells(done));
        }
    }
    if let Some(done) = held {
        visit(Access::Cells(done));
    }
}

fn payload<'r>(
    transfer: &Transfer,
    run: &Run<'r>,
    message: &Message<'r>,
    data: &'r [u8],
) -> Payload<'r> {
    let bytes = match transfer.value(run) {
        Some(bit) if run.unit == Unit::Bit => Cow::Owned(vec![bit as u8]),
        _ => message.wire.plain(run.unit, run.count, data),
    };
    Payload {
        side: message.kind.side,
        span: message.span(data),
        bytes,
    }
}

/// None where points are not cells: bits of a word device, or a device of 32-bit cells.
fn cells<'r>(run: &Run<'r>, mode: Mode, data: Option<Payload<'r>>) -> Option<Cells<'r>> {
    let cell_bits = run.place.device.kind().map_or(16, |kind| kind.cell_bits);
    let (packing, cells_a_point) = match (cell_bits, run.unit) {
        (1, Unit::Bit) => (Packing::BitPerByte, 1),
        (1, unit) => (Packing::Bits, unit.bytes() * 8),
        (16, unit @ (Unit::Word | Unit::DoubleWord)) => (Packing::WordsLe, unit.bytes() / 2),
        _ => return None,
    };
    Some(Cells {
        space: Space::Slmp(run.place.device),
        start: run.place.address,
        count: (run.count * cells_a_point) as u32,
        mode,
        packing,
        data,
    })
}

/// Adds `next` to `run` if it holds the words that come next, and says whether it did.
fn join(run: &mut Cells<'_>, next: &Cells<'_>) -> bool {
    let adjoins = (run.space, run.packing) == (next.space, Packing::WordsLe)
        && run.start.checked_add(run.count) == Some(next.start);
    if adjoins {
        run.count += next.count;
        if let (Some(data), Some(more)) = (&mut run.data, &next.data) {
            data.bytes.to_mut().extend_from_slice(&more.bytes);
            data.span.len = more.span.start + more.span.len - data.span.start;
        }
    }
    adjoins
}
