//! What a Modbus transaction touched.

use std::borrow::Cow;

use super::pdu::{self, COIL_ON, MEI_DEVICE_IDENTIFICATION, function::*};
use super::{Adu, names};
use crate::record::access::{Clue, Function, Refusal};
use crate::record::value::{Label, Quantity, Raw};
use crate::record::{Access, Cells, Decimal, Mode, Packing, Payload, Side, Space, Value};

/// The table that a function reaches.
pub(super) fn space(function: u8) -> Option<Space> {
    match function {
        READ_COILS | WRITE_COIL | WRITE_COILS => Some(Space::Coil),
        READ_DISCRETE_INPUTS => Some(Space::Discrete),
        READ_INPUT_REGISTERS => Some(Space::Input),
        READ_HOLDING_REGISTERS
        | WRITE_REGISTER
        | WRITE_REGISTERS
        | MASK_WRITE_REGISTER
        | READ_WRITE_REGISTERS
        | READ_FIFO_QUEUE => Some(Space::Holding),
        _ => None,
    }
}

/// The PDU's data from `start` on. It borrows from the frame where the frame holds it as it is.
fn payload<'r>(adu: &Adu<'r>, side: Side, start: usize) -> Option<Payload<'r>> {
    let range = 1 + start..;
    Some(Payload {
        side,
        span: adu.span(adu.pdu.get(range.clone())?),
        bytes: match &adu.pdu {
            Cow::Borrowed(pdu) => Cow::Borrowed(&pdu[range]),
            Cow::Owned(pdu) => Cow::Owned(pdu[range].to_vec()),
        },
    })
}

pub(super) fn accesses<'r>(
    request: Option<&Adu<'r>>,
    response: Option<&Adu<'r>>,
    visit: &mut dyn FnMut(Access<'r>),
) {
    let exception = response.and_then(|adu| adu.pdu().exception());
    let answer = response.filter(|_| exception.is_none());
    if let Some(request) = request {
        visit(Access::Function(Function::Number(
            request.pdu().function().into(),
        )));
        cells(request, answer, visit);
    }
    if let Some(answer) = answer {
        reports(answer, visit);
    }
    if let Some(code) = exception {
        visit(Access::Refusal(Refusal::Number(code.into())));
    }
}

fn cells<'r>(
    request: &Adu<'r>,
    answer: Option<&Adu<'r>>,
    visit: &mut dyn FnMut(Access<'r>),
) -> Option<()> {
    let asked = request.pdu();
    let space = space(asked.code())?;
    let packing = if space.holds_bits() {
        Packing::Bits
    } else {
        Packing::WordsBe
    };
    let mut run = |mode, start: u16, count: u16, data| {
        let (start, count) = (start.into(), count.into());
        visit(Access::Cells(Cells {
            space,
            start,
            count,
            mode,
            packing,
            data,
        }));
    };
    let (address, second) = (asked.word(0)?, asked.word(1)?);
    let sent = |start| payload(request, Side::Request, start);
    let read = || payload(answer?, Side::Response, 1);
    match asked.code() {
        WRITE_COIL => {
            let state = [(0, &[0u8]), (COIL_ON, &[1])]
                .into_iter()
                .find(|&(word, _)| word == second);
            let data = sent(2).zip(state).map(|(data, (_, bit))| Payload {
                bytes: Cow::Borrowed(bit),
                ..data
            });
            run(Mode::Write, address, 1, data);
        }
        WRITE_REGISTER => run(Mode::Write, address, 1, sent(2)),
        WRITE_COILS | WRITE_REGISTERS => run(Mode::Write, address, second, sent(5)),
        // The result depends on the old value, unless the AND mask keeps none of it.
        MASK_WRITE_REGISTER => run(Mode::Write, address, 1, sent(4).filter(|_| second == 0)),
        READ_WRITE_REGISTERS => {
            run(Mode::Write, asked.word(2)?, asked.word(3)?, sent(9));
            run(Mode::Read, address, second, read());
        }
        _ => run(Mode::Read, address, second, read()),
    }
    Some(())
}

/// What a device says about itself: counters, identity and status.
fn reports<'r>(answer: &Adu<'r>, visit: &mut dyn FnMut(Access<'r>)) -> Option<()> {
    let reply = answer.pdu();
    let value = |key: &str, name: &str, raw, bytes: &[u8]| {
        Value::new(
            Label::new(key, name, "", None),
            Mode::Read,
            raw,
            Side::Response,
            answer.span(bytes),
        )
    };
    let counter = |key: &str, name: &str, at: usize| {
        let bytes = reply.data().get(at..)?.first_chunk()?;
        let count = u16::from_be_bytes(*bytes).into();
        Some(Access::Value(Value {
            quantity: Some(Quantity::Exact(Decimal::new(count, 0))),
            ..value(key, name, Raw::Int(count), bytes)
        }))
    };
    match reply.code() {
        DIAGNOSTICS if matches!(reply.word(0), Some(2 | 11..=19)) => {
            let name = names::sub_function(reply.word(0)?)?;
            visit(counter(
                &name.to_lowercase().replace([' ', '-'], "_"),
                name,
                2,
            )?);
        }
        GET_EVENT_COUNTER => visit(counter("event_count", "Event count", 2)?),
        GET_EVENT_LOG => {
            visit(counter("event_count", "Event count", 3)?);
            visit(counter("bus_message_count", "Bus message count", 5)?);
        }
        REPORT_SERVER_ID => {
            let id = payload(answer, Side::Response, 1)?.bytes;
            visit(Access::Clue(Clue::ServerId(id.clone())));
            visit(Access::Value(value(
                "server_id",
                "Server ID",
                Raw::Bytes(id.into()),
                &reply.data()[1..],
            )));
        }
        ENCAPSULATED_INTERFACE if reply.data().first() == Some(&MEI_DEVICE_IDENTIFICATION) => {
            let mut input = reply.data().get(6..)?;
            while let Ok((rest, (id, text))) = pdu::object(input) {
                input = rest;
                let Some((key, name)) = names::object(id) else {
                    continue;
                };
                if matches!(key, "product_code" | "product_name" | "model_name") {
                    visit(Access::Clue(Clue::ProductName(text.to_vec().into())));
                }
                visit(Access::Value(value(
                    key,
                    name,
                    Raw::Text(String::from_utf8_lossy(text).into()),
                    text,
                )));
            }
        }
        _ => {}
    }
    Some(())
}
