//! A made-up bench of devices, and a user at a test terminal.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use crossterm::event::{Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::style::Modifier;

use crate::grammar::{Catalog, Namer};
use crate::pipeline::Settings;
use crate::record::{
    End, Finding, FindingId, Frame, Link, LinkId, Medium, Origin, Protocol, Record, Severity,
    Stamp, Station, Status, Timestamp,
};
use crate::source::{self, Control, EventSink, LineBytes, Source, SourceError};
use crate::tui::app::App;
use crate::tui::data::feed::{Feed, Setup};
use crate::tui::draw::draw;

const GRAMMAR: &str = r#"
format = 1
id = "bench"
name = "Test bench"
word_order = "high-first"

[types.outline]
type = "u16"
count = 91
unit = "mm"
angles = { first = -135, step = 3 }
special = { 65534 = "no object" }

[[point]]
key = "gap"
name = "Gap"
type = "i32"
scale = 0.001
unit = "mm"
main = true
special = { 9999999 = "alarm" }
at = { holding = 400001 }

[[point]]
key = "limit"
name = "Upper limit"
type = "u16"
access = "rw"
scale = 0.1
unit = "mm"
at = { holding = 400011 }

[[point]]
key = "distance"
name = "Distance"
type = "outline"
main = true
at = { holding = 400101 }

[[point]]
key = "ossd_1"
name = "OSSD 1"
type = "u16"
choices = { 0 = "clear", 1 = "detection" }
at = { holding = 400192 }

[[point]]
key = "protection_zone_1"
name = "Protection zone 1"
type = "outline"
at = { holding = 400201 }
"#;

pub fn settings() -> Settings {
    Settings::new(Arc::new(Catalog::with_text(GRAMMAR).unwrap()))
}

fn stamp(millis: u64, packet: u64) -> Stamp {
    let start = Timestamp::from_parts(1_772_439_304, 0);
    Stamp {
        time: Some(start.plus(Duration::from_millis(millis))),
        origin: Origin::Packet(packet),
    }
}

/// A Modbus/TCP transaction with station 1 of a host, from the two PDUs.
fn transaction(host: u8, operation: &'static str, request: &[u8], response: &[u8]) -> Record {
    let ends = [
        ([10, 0, 0, 1], 50_000).into(),
        ([10, 0, 0, host], 502).into(),
    ];
    let link = Link {
        id: LinkId(host.into()),
        medium: Medium::Tcp(ends),
    };
    let frame = |pdu: &[u8]| Frame {
        bytes: [&[0, 7, 0, 0, 0, pdu.len() as u8 + 1, 1], pdu]
            .concat()
            .into(),
        first: stamp(0, 0),
        last: stamp(0, 0),
        checksum: None,
        damaged: false,
    };
    let mut record = Record::new(Arc::new(link), End::A, Some(Protocol::ModbusTcp));
    (record.station, record.operation) = (Some(Station(1)), operation.into());
    record.request = Some(frame(request));
    record.response = (!response.is_empty()).then(|| frame(response));
    record
}

pub fn read(host: u8, address: u8, words: &[u16]) -> Record {
    let data = words.iter().flat_map(|word| word.to_be_bytes());
    let response: Vec<u8> = [3, words.len() as u8 * 2].into_iter().chain(data).collect();
    transaction(
        host,
        "read-holding-registers",
        &[3, 0, address, 0, words.len() as u8],
        &response,
    )
}

fn gap(microns: u32) -> Record {
    read(6, 0, &[(microns >> 16) as u16, microns as u16])
}

/// The walls of a room, with a door behind on the right and a post ahead on the left.
fn scan(post: u16) -> Record {
    let distance = |step: i32| {
        let (sine, cosine) = f64::from(step * 3 - 135).to_radians().sin_cos();
        match step {
            4..=9 => 65534,
            54..=57 => post,
            _ => (2500.0 / sine.abs())
                .min(if cosine > 0.0 { 3000.0 } else { 1500.0 } / cosine.abs())
                .round() as u16,
        }
    };
    read(
        7,
        100,
        &(0..91)
            .map(distance)
            .chain([(post < 1000).into()])
            .collect::<Vec<_>>(),
    )
}

/// Records 1 to 40. The faults are 4, 9 and 21; the scans are 7, 38 and 40.
pub fn records() -> Vec<Record> {
    let limit = [6, 0, 10, 0, 85];
    let mut records = vec![
        gap(7456),
        transaction(6, "write-single-register", &limit, &limit),
        read(9, 19, &[0x077A, 0x429B]),
        transaction(6, "read-holding-registers", &[3, 0, 0, 0, 2], &[]),
        gap(7500),
        read(
            7,
            200,
            &std::array::from_fn::<_, 91, _>(
                |step| if (15..=75).contains(&step) { 1000 } else { 0 },
            ),
        ),
        scan(2000),
        gap(7620),
        transaction(
            6,
            "write-single-register",
            &[6, 0, 10, 255, 255],
            &[0x86, 3],
        ),
    ];
    records.extend((10..38).map(|index: u32| {
        gap(if index == 21 {
            9_999_999
        } else {
            7300 + index.abs_diff(26) * 25
        })
    }));
    records.extend([scan(1400), gap(7600), scan(800)]);

    let mut namer = Namer::new(settings().catalog);
    for binding in ["10.0.0.6=bench", "10.0.0.7=bench"] {
        namer.bind(&binding.parse().unwrap()).unwrap();
    }
    for (index, record) in (1..).zip(&mut records) {
        record.index = index;
        let frames = [&mut record.request, &mut record.response]
            .into_iter()
            .flatten();
        for (at, frame) in (0..).zip(frames) {
            frame.last = stamp(index * 250 + at * 2, index * 2 + at);
            frame.first = frame.last;
        }
        record.latency = record.response.as_ref().map(|_| Duration::from_millis(2));
        namer.name(record);
        let fault = |id, severity, message, hint| vec![Finding::new(id, severity, message, hint)];
        (record.status, record.findings) = match index {
            4 => (
                Status::NoResponse,
                fault(
                    FindingId::NoResponse,
                    Severity::Error,
                    "no reply within 2 s",
                    "Check the cable, and the station number.",
                ),
            ),
            9 => (
                Status::Error,
                fault(
                    FindingId::DeviceError,
                    Severity::Error,
                    "exception 3: \x1b[2Jrefused",
                    "Write a smaller value.",
                ),
            ),
            21 => (
                Status::Ok,
                fault(
                    FindingId::DeviceAlarm,
                    Severity::Warning,
                    "Gap is in alarm",
                    "Clean the lens.",
                ),
            ),
            _ => (Status::Ok, Vec::new()),
        };
    }
    records
}

/// A serial line that carries what the test sends, until the test hangs up.
struct Wire(Receiver<Vec<u8>>);

impl Source for Wire {
    fn run(&mut self, _: &Control, sink: &mut EventSink<'_>) -> Result<(), SourceError> {
        let line = &Arc::default();
        let _: ControlFlow<()> = (1..).zip(&self.0).try_for_each(|(number, data)| {
            let stamp = stamp(number * 20, number);
            sink(source::Event::Bytes(LineBytes {
                stamp,
                line,
                from: None,
                data: &data,
            }))?;
            sink(source::Event::Idle)
        });
        Ok(())
    }

    fn is_live(&self) -> bool {
        false
    }

    fn name(&self) -> String {
        "bench.pcap".to_owned()
    }
}

pub struct User {
    pub app: App,
    pub terminal: Terminal<TestBackend>,
}

impl User {
    pub fn on_a_wire(count: Option<u64>) -> (Self, Sender<Vec<u8>>) {
        let (sender, receiver) = mpsc::channel();
        let setup = Setup {
            source: Box::new(Wire(receiver)),
            is_relay: false,
            files: None,
            in_use: Vec::new(),
            settings: settings(),
            filter: None,
            count,
            control: Arc::default(),
        };
        let (feed, store) = Feed::start(setup).unwrap();
        let terminal = Terminal::new(TestBackend::new(80, 24)).unwrap();
        (
            Self {
                app: App::new(feed, store, None),
                terminal,
            },
            sender,
        )
    }

    pub fn at_the_bench(width: u16, height: u16) -> Self {
        let (mut user, _) = Self::on_a_wire(None);
        user.wait_until(|app| !app.is_reading());
        user.app.store.push(records());
        user.resize(width, height);
        user
    }

    pub fn resize(&mut self, width: u16, height: u16) {
        self.terminal.backend_mut().resize(width, height);
        self.settle();
    }

    #[track_caller]
    pub fn wait_until(&mut self, done: impl Fn(&App) -> bool) {
        for _ in 0..30_000 {
            self.app.update(Duration::ZERO);
            if done(&self.app) {
                return self.settle();
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        panic!("it never happened:\n{}", self.screen());
    }

    fn settle(&mut self) {
        while self.app.update(Duration::ZERO) {}
        self.terminal
            .draw(|frame| draw(&mut self.app, frame))
            .unwrap();
    }

    /// `\n` is Enter, `\x1b` Esc, `\t` Tab and `\x15` Ctrl-U.
    pub fn press(&mut self, keys: &str) -> &mut Self {
        for key in keys.chars() {
            let (code, modifiers) = match key {
                '\n' => (KeyCode::Enter, KeyModifiers::NONE),
                '\x1b' => (KeyCode::Esc, KeyModifiers::NONE),
                '\t' => (KeyCode::Tab, KeyModifiers::NONE),
                '\x15' => (KeyCode::Char('u'), KeyModifiers::CONTROL),
                _ => (KeyCode::Char(key), KeyModifiers::NONE),
            };
            self.app
                .handle(Event::Key(crossterm::event::KeyEvent::new(code, modifiers)));
            self.settle();
        }
        self
    }

    pub fn point(&mut self, kind: MouseEventKind, column: u16, row: u16) {
        self.app.handle(Event::Mouse(MouseEvent {
            kind,
            column,
            row,
            modifiers: KeyModifiers::NONE,
        }));
        self.settle();
    }

    #[track_caller]
    pub fn click(&mut self, text: &str) {
        let screen = self.screen();
        let place =
            |(row, line): (u16, &str)| Some((line[..line.find(text)?].chars().count() as u16, row));
        let (column, row) = (0..)
            .zip(screen.lines())
            .find_map(place)
            .unwrap_or_else(|| panic!("no {text} in\n{screen}"));
        self.point(MouseEventKind::Down(MouseButton::Left), column, row);
    }

    pub fn screen(&self) -> String {
        let buffer = self.terminal.backend().buffer();
        let rows = buffer.content.chunks(usize::from(buffer.area.width).max(1));
        let text = |row: &[ratatui::buffer::Cell]| {
            row.iter().map(|cell| cell.symbol()).collect::<String>()
        };
        rows.map(|row| text(row).trim_end().to_owned() + "\n")
            .collect()
    }

    /// The highlighted text from a column and a row on.
    pub fn highlighted(&self, left: u16, top: u16) -> String {
        let buffer = self.terminal.backend().buffer();
        let places = buffer
            .area
            .positions()
            .filter(|place| place.x >= left && place.y >= top);
        let cells = places
            .map(|place| &buffer[place])
            .filter(|cell| cell.modifier.contains(Modifier::REVERSED));
        cells.map(|cell| cell.symbol()).collect()
    }

    #[track_caller]
    pub fn sees(&mut self, text: &str) -> &mut Self {
        assert!(
            self.screen().contains(text),
            "no `{text}` in\n{}",
            self.screen()
        );
        self
    }
}
