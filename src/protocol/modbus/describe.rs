//! A Modbus frame's fields. `build` reads the same keys back.

use nom::bytes::complete::take;
use nom::combinator::all_consuming;
use nom::multi::{length_data, many0};
use nom::number::complete::be_u8;
use nom::{IResult, Parser};

use super::pdu::{self, Body, COIL_ON, Part, Pdu, function};
use super::{Adu, BROADCAST, meaning, names};
use crate::record::address::Address;
use crate::record::{FieldSink, FieldValue, Shape, Side};

/// A reference type, then a file, a record and a length.
const FILE_REFERENCE_LEN: usize = 7;

struct Fields<'a, 's> {
    adu: &'a Adu<'a>,
    /// How many of the bits that a byte count covers were asked for.
    bit_count: Option<usize>,
    sink: &'s mut dyn FieldSink,
}

pub(super) fn adu(adu: &Adu<'_>, side: Side, request: Option<Pdu<'_>>, sink: &mut dyn FieldSink) {
    let pdu = adu.pdu();
    sink.uint("station", adu.station_span(), adu.station);
    if adu.station == BROADCAST && adu.offset <= adu.stride + 1 {
        sink.explain(format_args!("broadcast"));
    }
    let Some(code) = pdu.0.get(..1) else { return };
    let name = names::function(pdu.function()).unwrap_or("unknown");
    sink.uint("function", adu.span(code), pdu.function());
    sink.explain(format_args!(
        "{name}{}",
        if pdu.code() == pdu.function() {
            ""
        } else {
            ", refused"
        }
    ));

    let bit_count = request.and_then(|request| request.word(1)).map(usize::from);
    let mut fields = Fields {
        adu,
        bit_count,
        sink,
    };
    let mut input = pdu.data();
    for &part in pdu.layout(side).unwrap_or_default() {
        match part.parse(input) {
            // These come last, and bytes beyond a wrong count are shown with them.
            Ok(_) if matches!(part, Part::Counted(_) | Part::Queue) => {
                return fields.part(part, input);
            }
            Ok((rest, bytes)) => {
                fields.part(part, bytes);
                input = rest;
            }
            // A frame that was cut short still shows the items that it has.
            Err(_) if matches!(part, Part::Counted(_)) && !input.is_empty() => {
                return fields.part(part, input);
            }
            Err(_) => break,
        }
    }
    fields.data(input);
}

fn file_entry(body: Body, input: &[u8]) -> IResult<&[u8], &[u8]> {
    let (rest, _) = match body {
        Body::FileData => length_data(be_u8).parse_complete(input)?,
        _ => {
            let (rest, reference) = take(FILE_REFERENCE_LEN)(input)?;
            let registers = usize::from(u16::from_be_bytes([reference[5], reference[6]]));
            take(if body == Body::FileWrites {
                registers * 2
            } else {
                0
            })(rest)?
        }
    };
    Ok((rest, &input[..input.len() - rest.len()]))
}

impl Fields<'_, '_> {
    fn put(&mut self, key: &'static str, bytes: &[u8], value: FieldValue<'_>) {
        self.sink.put(key, self.adu.span(bytes), value);
    }

    fn number(&mut self, key: &'static str, bytes: &[u8]) -> u16 {
        let number = bytes
            .iter()
            .fold(0, |number, &byte| number << 8 | u16::from(byte));
        self.put(key, bytes, FieldValue::Uint(number.into()));
        number
    }

    /// Bytes that have no layout.
    fn data(&mut self, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.put("data", bytes, FieldValue::Bytes(bytes));
        }
    }

    fn registers(&mut self, bytes: &[u8]) {
        let (words, odd) = bytes.split_at(bytes.len() & !1);
        self.put("registers", words, FieldValue::WordsBe(words));
        self.data(odd);
    }

    fn part(&mut self, part: Part, bytes: &[u8]) {
        match part {
            Part::Byte(key) | Part::Word(key) => {
                let number = self.number(key, bytes);
                self.explain(key, number);
            }
            Part::Register => self.registers(bytes),
            Part::Coil => {
                let state = self.number("value", bytes);
                if state == 0 || state == COIL_ON {
                    self.put("bits", bytes, FieldValue::Bits { bytes, count: 1 });
                } else {
                    self.sink
                        .explain(format_args!("neither on (FF00) nor off (0000)"));
                }
            }
            Part::Counted(body) => {
                self.number("byte_count", &bytes[..1]);
                self.body(body, &bytes[1..]);
            }
            Part::Queue => {
                self.number("byte_count", &bytes[..2]);
                match bytes[2..].split_at_checked(2) {
                    Some((count, registers)) => {
                        self.number("count", count);
                        self.registers(registers);
                    }
                    None => self.data(&bytes[2..]),
                }
            }
            Part::Objects => self.objects(&bytes[1..]),
            Part::Rest if self.adu.pdu().code() == function::DIAGNOSTICS && bytes.len() == 2 => {
                self.number("value", bytes);
            }
            Part::Rest => self.data(bytes),
        }
    }

    fn explain(&mut self, key: &str, number: u16) {
        let meaning = match key {
            "address" | "write_address" => {
                let address = meaning::space(self.adu.pdu().code()).map(|space| Address {
                    space,
                    cell: number.into(),
                });
                address
                    .inspect(|address| self.sink.explain(format_args!("{address} counted from 1")));
                return;
            }
            "exception" => names::exception(number as u8).0,
            "sub_function" => names::sub_function(number).unwrap_or("unknown"),
            "status" if number == u16::MAX => "busy",
            "status" if number == 0 => "ready",
            _ => return,
        };
        self.sink.explain(format_args!("{meaning}"));
    }

    fn body(&mut self, body: Body, bytes: &[u8]) {
        const EVENT_LOG_HEADER: [&str; 3] = ["status", "event_count", "message_count"];
        match body {
            Body::Registers => self.registers(bytes),
            Body::Bits => {
                let count = self
                    .bit_count
                    .filter(|count| count.div_ceil(8) == bytes.len())
                    .unwrap_or(bytes.len() * 8);
                self.put("bits", bytes, FieldValue::Bits { bytes, count });
                if let Some(last) = bytes
                    .get(count / 8..=count / 8)
                    .filter(|last| last[0] >> (count % 8) != 0)
                {
                    self.put(
                        "padding",
                        last,
                        FieldValue::Uint((last[0] >> (count % 8)).into()),
                    );
                    self.sink
                        .explain(format_args!("the unused bits should be 0"));
                }
            }
            Body::EventLog if bytes.len() >= EVENT_LOG_HEADER.len() * 2 => {
                let (header, events) = bytes.split_at(EVENT_LOG_HEADER.len() * 2);
                for (key, word) in EVENT_LOG_HEADER.into_iter().zip(header.chunks(2)) {
                    self.part(Part::Word(key), word);
                }
                self.sink.open("events", self.adu.span(events), Shape::List);
                for event in events.chunks(1) {
                    self.number("event", event);
                    self.sink.explain(format_args!(
                        "{}",
                        std::fmt::from_fn(|f| f.write_str(&names::event(event[0])))
                    ));
                }
                self.sink.close();
            }
            Body::FileReferences | Body::FileData | Body::FileWrites => {
                self.file_records(body, bytes)
            }
            Body::Data | Body::EventLog => self.data(bytes),
        }
    }

    fn file_records(&mut self, body: Body, bytes: &[u8]) {
        let entries = all_consuming(many0(|input| file_entry(body, input))).parse(bytes);
        let Some((_, entries)) = entries
            .ok()
            .filter(|(_, entries)| entries.iter().all(|entry| entry.len() > 1))
        else {
            return self.data(bytes);
        };
        self.sink.open("records", self.adu.span(bytes), Shape::List);
        for entry in entries {
            self.sink
                .open("record", self.adu.span(entry), Shape::Object);
            if body == Body::FileData {
                self.number("reference_type", &entry[1..2]);
                self.registers(&entry[2..]);
            } else {
                self.number("reference_type", &entry[..1]);
                for (key, word) in ["file", "record", "count"]
                    .into_iter()
                    .zip(entry[1..].chunks(2))
                {
                    self.number(key, word);
                }
                if body == Body::FileWrites {
                    self.registers(&entry[FILE_REFERENCE_LEN..]);
                }
            }
            self.sink.close();
        }
        self.sink.close();
    }

    fn objects(&mut self, mut input: &[u8]) {
        self.sink.open("objects", self.adu.span(input), Shape::List);
        while let Ok((rest, (id, text))) = pdu::object(input) {
            self.sink.open(
                "object",
                self.adu.span(&input[..2 + text.len()]),
                Shape::Object,
            );
            self.sink.code(
                "id",
                self.adu.span(&input[..1]),
                id,
                names::object(id).map(|(_, name)| name),
            );
            self.put("text", text, FieldValue::Text(text));
            self.sink.close();
            input = rest;
        }
        self.sink.close();
    }
}
