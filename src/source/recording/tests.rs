use std::path::Path;
use std::sync::Arc;

use super::*;
use crate::record::{
    End, Finding, FindingId, Line, LineSettings, Origin, Severity, Stamp, Timestamp,
};
use crate::source::file::tests::{Yield, drain, read, read_paths};
use crate::source::{Interface, LineBytes, LinkType, Packet};

const VERSION_1: &[u8] = include_bytes!("../../../tests/fixtures/formats/recording-v1.pcapng");
const START: i64 = 1_772_439_304_120_417_001;
const REQUEST: &[u8] = b"\x01\x03\x00\x64\x00\x02\x85\xD4";
const RESPONSE: &[u8] = b"\x01\x03\x04\x23\x45\x00\x01\x21\xA2";

struct Script<F>(F);

impl<F: FnMut(&mut EventSink<'_>) -> ControlFlow<()> + Send> Source for Script<F> {
    fn run(&mut self, _: &Control, sink: &mut EventSink<'_>) -> Result<(), SourceError> {
        let _ = self.0(sink);
        Ok(())
    }

    fn is_live(&self) -> bool {
        true
    }

    fn name(&self) -> String {
        "script".into()
    }
}

fn timed(packet: u64) -> Stamp {
    Stamp {
        time: Some(Timestamp(START + packet as i64 * 10_000_000)),
        origin: Origin::Packet(packet),
    }
}

fn untimed(origin: Origin) -> Stamp {
    Stamp { time: None, origin }
}

/// One of everything that a recording keeps.
fn everything(sink: &mut EventSink<'_>) -> ControlFlow<()> {
    let port = Arc::new(Line {
        name: "COM3".into(),
        settings: LineSettings::with_format(19_200, "8E1"),
    });
    let nameless = Arc::new(Line::default());
    sink(Event::Setting(&StoredSetting::Device(
        "1=sc-hg1-485:hg-s".into(),
    )))?;
    sink(Event::Setting(&StoredSetting::Protocol(
        "modbus-rtu".into(),
    )))?;
    sink(Event::Setting(&StoredSetting::Timeout("0.5".into())))?;
    for (stamp, line, from, data) in [
        (timed(1), &port, Some(End::A), REQUEST),
        (timed(2), &port, Some(End::B), RESPONSE),
        (untimed(Origin::Line(7)), &nameless, None, REQUEST),
        (untimed(Origin::Offset(4096)), &nameless, None, RESPONSE),
    ] {
        sink(Event::Bytes(LineBytes {
            stamp,
            line,
            from,
            data,
        }))?;
    }
    let interface = &Arc::new(Interface {
        link_type: LinkType::ETHERNET,
        big_endian: false,
        line: nameless,
    });
    let data = b"\x02\0\0\0\0\x02\x02\0\0\0\0\x01\x88\xB5cut";
    sink(Event::Packet(Packet {
        stamp: timed(5),
        interface,
        data,
        wire_len: 60,
    }))?;
    let finding = Finding::new(
        FindingId::CaptureGap,
        Severity::Warning,
        "3 packets were dropped",
        "Filter.",
    );
    sink(Event::Finding(&finding))?;
    sink(Event::Tick(Timestamp(START + 2_000_000_000)))
}

fn polling(sink: &mut EventSink<'_>) -> ControlFlow<()> {
    let line = &Arc::default();
    (1..=2000).try_for_each(|number| {
        sink(Event::Bytes(LineBytes {
            stamp: timed(number),
            line,
            from: None,
            data: REQUEST,
        }))
    })
}

fn options(path: &Path) -> Options {
    Options {
        path: path.into(),
        ..Options::default()
    }
}

fn record(script: fn(&mut EventSink<'_>) -> ControlFlow<()>, options: Options) -> Yield {
    match Recorder::new(Box::new(Script(script)), options) {
        Ok(mut recorder) => drain(&mut recorder),
        Err(error) => Yield {
            events: Vec::new(),
            error: Some(error.0),
        },
    }
}

#[test]
fn a_recording_reads_back_as_the_same_events() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("r.pcapng");
    let passed_on = record(everything, options(&path));
    assert_eq!(passed_on, drain(&mut Script(everything)));
    assert_eq!(read_paths(vec![path]), passed_on);
}

#[test]
fn version_1_stays_readable() {
    assert_eq!(read(VERSION_1), drain(&mut Script(everything)));
}

#[test]
fn a_later_version_is_refused() {
    let mut later = VERSION_1.to_vec();
    let key = b"fieldtap.format=";
    later[memchr::memmem::find(VERSION_1, key).unwrap() + key.len()] = b'2';
    assert!(read(&later).error.unwrap().contains("a newer fieldtap"));
}

#[test]
fn only_force_overwrites_and_never_an_input() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("r.pcapng");
    let old = vec![b'x'; 10_000];
    std::fs::write(&path, &old).unwrap();
    let forced = Options {
        force: true,
        ..options(&path)
    };
    let onto_input = Options {
        inputs: vec![folder.path().join("./r.pcapng")],
        ..forced.clone()
    };
    assert!(
        record(everything, options(&path))
            .error
            .unwrap()
            .contains("--force")
    );
    assert!(
        record(everything, onto_input)
            .error
            .unwrap()
            .contains("is an input")
    );
    assert_eq!(std::fs::read(&path).unwrap(), old);
    let passed_on = record(everything, forced);
    assert_eq!(read_paths(vec![path]), passed_on);
}

#[test]
fn a_source_that_fails_to_start_leaves_things_as_they_were() {
    let folder = tempfile::tempdir().unwrap();
    let (old, new) = (folder.path().join("old"), folder.path().join("new"));
    std::fs::write(&old, "kept").unwrap();
    for path in [&old, &new] {
        let missing = crate::source::file::Files {
            paths: vec![folder.path().join("missing")],
            format: Default::default(),
        };
        let mut recorder = Recorder::new(
            Box::new(missing),
            Options {
                force: true,
                ..options(path)
            },
        )
        .unwrap();
        assert!(drain(&mut recorder).error.is_some());
    }
    assert_eq!(std::fs::read(old).unwrap(), b"kept");
    assert!(!new.exists());
}

#[test]
fn rotation_keeps_the_newest_files_and_each_stands_alone() {
    let folder = tempfile::tempdir().unwrap();
    let rotating = Options {
        rotation: Some(Rotation {
            file_bytes: 10_000,
            files: NonZeroU32::new(3),
        }),
        settings: vec![StoredSetting::Device("hl-g2".into())],
        ..options(&folder.path().join("night.pcapng"))
    };
    let bystander = folder.path().join("night-1.pcapng");
    std::fs::write(&bystander, "kept").unwrap();
    let original = record(polling, rotating.clone()).events;
    assert!(
        record(polling, rotating.clone())
            .error
            .unwrap()
            .contains("night-000009.pcapng already exists")
    );
    assert_eq!(
        record(
            polling,
            Options {
                force: true,
                ..rotating
            }
        )
        .error,
        None
    );

    std::fs::remove_file(bystander).unwrap();
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 3);
    let mut kept = Vec::new();
    for number in 9..=11 {
        let bytes = std::fs::read(folder.path().join(format!("night-{number:06}.pcapng"))).unwrap();
        assert!(bytes.len() <= 10_000);
        let events = read(&bytes).events;
        assert_eq!(events[0], "Setting(Device(\"hl-g2\"))");
        kept.extend_from_slice(&events[1..]);
    }
    // Each file numbers its packets from 1.
    let times = |events: &[String]| -> Vec<String> {
        (events
            .iter()
            .map(|event| event.split("origin").next().unwrap().into()))
        .collect()
    };
    assert_eq!(
        times(&kept),
        times(&original[original.len() - kept.len()..])
    );
}

#[test]
fn the_file_is_flushed_while_the_sink_is_blocked() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("r.pcapng");
    let mut recorder = Recorder::new(Box::new(Script(polling)), options(&path)).unwrap();
    let mut on_disk = Vec::new();
    let outcome = recorder.run(&Control::default(), &mut |_| {
        for _ in 0..600 {
            on_disk = read_paths(vec![path.clone()]).events;
            if !on_disk.is_empty() {
                break;
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        ControlFlow::Break(())
    });
    assert!(outcome.is_ok());
    assert_eq!(on_disk.len(), 1);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_stops_the_source_unless_it_must_carry_on() {
    let full = options(Path::new("/dev/full"));
    let stopped = record(polling, full.clone());
    assert!(stopped.events.len() < 2000);
    assert!(stopped.error.unwrap().contains("Free some space"));

    let carried_on = record(
        polling,
        Options {
            on_failure: OnFailure::CarryOn,
            ..full
        },
    );
    let notes = carried_on
        .events
        .iter()
        .filter(|event| event.starts_with("Note"));
    assert_eq!((notes.count(), carried_on.events.len()), (1, 2001));
    assert!(carried_on.error.is_some());
}
