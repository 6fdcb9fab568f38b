//! Hand-made conversations, run through the engine and a grammar.

use std::sync::Arc;

use super::{Catalog, Namer};
use crate::output::json::JsonLines;
use crate::protocol::testing::{Wire, hex};
use crate::record::{Protocol, Record};

/// The built-in grammars, and `body` as the grammar `test`.
pub(crate) fn catalog(body: &str) -> Arc<Catalog> {
    let catalog = Catalog::with_text(&format!("format = 1\n{body}"));
    Arc::new(catalog.unwrap_or_else(|error| panic!("{error}")))
}

pub(crate) fn namer(body: &str, bindings: &[&str]) -> Namer {
    let mut namer = Namer::new(catalog(body));
    for binding in bindings {
        namer
            .bind(&binding.parse().expect("a binding"))
            .expect("a known device");
    }
    namer
}

/// Each value as `key = reading`.
pub(crate) fn readings(record: &Record) -> Vec<String> {
    let values = record.values.iter();
    values
        .map(|value| format!("{} = {value}", value.label.key))
        .collect()
}

/// A client at 192.0.2.1 and a device at 192.0.2.2. Each request is answered after a millisecond.
pub(crate) struct Talk {
    pub wire: Wire,
    pub unit: u8,
    millis: i64,
    requests: u16,
}

fn word_bytes(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

impl Talk {
    fn new(wire: Wire, protocol: Protocol) -> Self {
        let wire = wire.speaking(protocol);
        Self {
            wire,
            unit: 1,
            millis: 0,
            requests: 0,
        }
    }

    pub fn modbus() -> Self {
        Self::new(Wire::tcp(502), Protocol::ModbusTcp)
    }

    pub fn cip() -> Self {
        Self::new(Wire::tcp(44818), Protocol::Enip)
    }

    pub fn wenglor() -> Self {
        Self::new(Wire::line(), Protocol::Wenglor)
    }

    pub fn wait(&mut self, millis: i64) -> &mut Self {
        self.millis += millis;
        self
    }

    fn exchange(&mut self, request: &[u8], response: Option<&[u8]>) -> &mut Self {
        self.wire.at(self.millis).client(request);
        self.millis += 1;
        response.map(|response| self.wire.at(self.millis).server(response));
        self
    }

    pub fn pdu(&mut self, request: &[u8], response: Option<&[u8]>) -> &mut Self {
        self.requests += 1;
        let framed = |pdu: &[u8]| {
            let header = word_bytes(&[self.requests, 0, pdu.len() as u16 + 1]);
            [&header[..], &[self.unit], pdu].concat()
        };
        let (request, response) = (framed(request), response.map(framed));
        self.exchange(&request, response.as_deref())
    }

    /// Reads holding registers from a wire address.
    pub fn read(&mut self, start: u16, words: &[u16]) -> &mut Self {
        let request = [vec![3], word_bytes(&[start, words.len() as u16])].concat();
        let response = [vec![3, words.len() as u8 * 2], word_bytes(words)].concat();
        self.pdu(&request, Some(&response))
    }

    fn write_with(&mut self, start: u16, words: &[u16], refusal: Option<&[u8]>) -> &mut Self {
        let head = [vec![16], word_bytes(&[start, words.len() as u16])].concat();
        let request = [head.clone(), vec![words.len() as u8 * 2], word_bytes(words)].concat();
        self.pdu(&request, Some(refusal.unwrap_or(&head)))
    }

    pub fn write(&mut self, start: u16, words: &[u16]) -> &mut Self {
        self.write_with(start, words, None)
    }

    /// A write that gets exception 3.
    pub fn refused(&mut self, start: u16, words: &[u16]) -> &mut Self {
        self.write_with(start, words, Some(&[0x90, 3]))
    }

    fn service(
        &mut self,
        service: u8,
        [class, instance, attribute]: [u8; 3],
        sent: &[u8],
        got: &[u8],
    ) -> &mut Self {
        let framed = |message: Vec<u8>| {
            let len = |more: usize| ((message.len() + more) as u16).to_le_bytes();
            let header = [&[0x6F, 0], &len(16)[..], &[1, 0, 0, 0], &[0; 16]].concat();
            [
                &header[..],
                &hex("00000000 0000 0200 0000 0000 b200"),
                &len(0),
                &message,
            ]
            .concat()
        };
        let request = [
            &[service, 3, 0x20, class, 0x24, instance, 0x30, attribute],
            sent,
        ]
        .concat();
        let response = [&[service | 0x80, 0, 0, 0], got].concat();
        self.exchange(&framed(request), Some(&framed(response)))
    }

    pub fn get(&mut self, path: [u8; 3], data: &[u8]) -> &mut Self {
        self.service(0x0E, path, &[], data)
    }

    pub fn set(&mut self, path: [u8; 3], data: &[u8]) -> &mut Self {
        self.service(0x10, path, data, &[])
    }

    /// Puts a command in the mailbox of [`MAILBOX`].
    pub fn send(&mut self, counter: u8, code: u8, body: &[u8]) -> &mut Self {
        self.set([4, 104, 3], &letter(counter, code, body))
    }

    pub fn fetch(&mut self, counter: u8, code: u8, body: &[u8]) -> &mut Self {
        self.get([4, 105, 3], &letter(counter, code, body))
    }

    /// A wenglor command and its answer, each from its command letters on.
    pub fn say(&mut self, request: &str, response: &str) -> &mut Self {
        let framed = |text: &str| {
            let frame = format!("/{:02X}{text}", text.len() - 2);
            format!(
                "{frame}{:02X}.",
                frame.bytes().fold(0, |sum, byte| sum ^ byte)
            )
        };
        self.exchange(
            framed(request).as_bytes(),
            Some(framed(response).as_bytes()),
        )
    }

    pub fn named(&mut self, namer: &mut Namer) -> Vec<Record> {
        name_all(self.wire.finish(), namer)
    }
}

/// Names the records, and checks that neither values nor JSON depend on what is left of the record before.
pub(crate) fn name_all(mut records: Vec<Record>, namer: &mut Namer) -> Vec<Record> {
    records.iter_mut().for_each(|record| namer.name(record));
    let (mut earlier, mut writer) = (Vec::new(), JsonLines::default());
    let json = |writer: &mut JsonLines, record: &Record| {
        let mut line = Vec::new();
        writer.write(&mut line, record);
        String::from_utf8(line).expect("JSON is UTF-8")
    };
    for record in &records {
        let mut stored = Record {
            values: earlier,
            ..record.clone()
        };
        namer.rename(&mut stored);
        // Debug text, since a NaN equals nothing.
        assert_eq!(
            format!("{:?}", stored.values),
            format!("{:?}", record.values)
        );
        assert_eq!(
            json(&mut writer, record),
            json(&mut JsonLines::default(), record)
        );
        earlier = stored.values;
    }
    records
}

fn letter(counter: u8, code: u8, body: &[u8]) -> Vec<u8> {
    let mut letter = [&[counter, code], body].concat();
    letter.resize(8, 0);
    letter
}

/// A device with a mailbox, two units and assemblies.
pub(crate) const MAILBOX: &str = r#"
default_variant = "mm"
pause_ms = 2
variants = { mm = "", inch = "" }
types.length = { type = "i32", scale = 0.001, unit = "mm", when.inch = { scale = 0.0001, unit = "in" } }
layouts.axis = [{ key = "axis", name = "Axis", type = "hex", size = 1, offset = 1, role = "selector" }]
layouts.preset = [{ layout = "axis" }, { key = "preset", type = "length", selected = true, stored = true }]
command = [
  { key = "set_preset", code = 1, arguments = [{ layout = "preset" }] },
  { key = "get_preset", code = 2, arguments = [{ layout = "axis" }], reply = [{ layout = "preset" }] },
  { key = "set_unit", code = 3, arguments = [{ key = "unit", type = "decimal", size = 1, sets_variant = { 0 = "mm", 1 = "inch" } }] },
  { key = "set_input", code = 5, arguments = [{ literal = "I" }] },
  { key = "set_output", code = 5, arguments = [{ literal = "O" }] },
  { key = "save", code = 4, role = "save", wait_ms = 200 },
]
assembly = [
  { instance = 100, size = 10, fields = [{ key = "axis_{n}", type = "length", repeat = { labels = ["X", "Y"] } }] },
  { instance = 101, size = 2, from = "controller", fields = [{ key = "control", type = "u8", byte = 1, flags = [{ bit = 2, key = "start" }] }] },
]
[mailbox]
send = "4/104/3"
fetch = "4/105/3"
size = 8
counter_byte = 0
code_byte = 1
data_byte = 2
accepted = "OK"
wait_ms = 2
errors = { ERR3 = { text = "bad value", hint = "Check it." } }
"#;
