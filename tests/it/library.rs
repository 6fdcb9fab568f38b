//! The public library, used as an embedder would. The binary is the witness.

use std::ops::ControlFlow;
use std::time::{Duration, SystemTime};

use fieldtap::{Decoder, Encoder, Error, Event, Grammars, Record, Side, Status, Stream};
use serde_json::{Value, json};

use crate::support::{decode, project_path, run};

const REQUEST: [u8; 8] = [0x01, 0x03, 0x00, 0x64, 0x00, 0x02, 0x85, 0xD4];
const REPLY: [u8; 9] = [0x01, 0x03, 0x04, 0x23, 0x45, 0x00, 0x01, 0x21, 0xA2];

fn decoder() -> Decoder {
    Decoder::new(&Grammars::built_in())
}

fn events_of(decoder: &Decoder, path: &str) -> Vec<Event> {
    let mut events = Vec::new();
    let keep = |event| {
        events.push(event);
        ControlFlow::Continue(())
    };
    decoder.files([project_path(path)], keep).unwrap();
    events
}

fn records(events: Vec<Event>) -> Vec<Record> {
    let record = |event| match event {
        Event::Record(record) => Some(record),
        _ => None,
    };
    events.into_iter().filter_map(record).collect()
}

#[track_caller]
fn assert_mirrors(record: &Record, line: &Value) {
    assert_eq!(&record.to_json().parse::<Value>().unwrap(), line);
    let own = json!({
        "index": record.index(), "protocol": record.protocol(), "device": record.device(),
        "client": record.client(), "server": record.server(), "station": record.station(),
        "operation": record.operation(), "status": record.status().name(),
        "hex": record.noise().map(const_hex::encode),
    });
    let agrees = |own: Value, printed: &Value| {
        for (key, value) in own.as_object().unwrap() {
            assert_eq!(&printed[key], value, "{key} in {line}");
        }
    };
    agrees(own, line);
    for (frame, side) in [
        (record.request(), "request"),
        (record.response(), "response"),
    ] {
        agrees(
            json!({"hex": frame.map(|frame| const_hex::encode(frame.bytes()))}),
            &line[side],
        );
        let valid = frame.and_then(|frame| frame.checksum_valid());
        agrees(json!({"valid": valid}), &line[side]["checksum"]);
    }
    let counts = (record.values().count(), record.findings().count());
    let count = |key| line[key].as_array().unwrap().len();
    assert_eq!(counts, (count("values"), count("findings")));
    for (value, printed) in record.values().zip(line["values"].as_array().unwrap()) {
        let own = json!({
            "key": value.key(), "name": value.name(), "address": value.address(),
            "access": if value.is_write() { "write" } else { "read" },
            "unit": value.unit(), "text": value.text(),
        });
        agrees(own, printed);
        assert_eq!(value.value(), printed["value"].as_f64());
        assert_eq!(value.raw_integer(), printed["raw"].as_i64());
        assert!(value.raw_text().is_none_or(|text| printed["raw"] == text));
        let items = value
            .raw_array()
            .map(|items| items.map(Value::from).collect());
        assert_eq!(items.as_ref(), printed["raw"].as_array());
        let flags = printed["flags"].as_array().cloned().unwrap_or_default();
        assert_eq!(flags, value.flags().collect::<Vec<_>>());
    }
    for (finding, printed) in record.findings().zip(line["findings"].as_array().unwrap()) {
        let own = json!({
            "id": finding.id(), "severity": finding.severity().name(), "cause": finding.cause(),
            "message": finding.message(), "hint": finding.hint(),
        });
        agrees(own, printed);
    }
}

#[test]
fn every_method_agrees_with_the_json_that_the_binary_prints() {
    for path in [
        "captures/demo.pcapng",
        "captures/faulty-site.pcapng",
        "captures/se2l.pcap",
    ] {
        let (own, printed) = (records(events_of(&decoder(), path)), decode(&[path]));
        assert!(!own.is_empty() && own.len() == printed.len());
        for (record, line) in own.iter().zip(&printed) {
            assert_mirrors(record, line);
        }
    }
}

#[test]
fn findings_about_the_whole_capture_and_notes_are_events() {
    let faulty = events_of(&decoder(), "captures/faulty-site.pcapng");
    assert!(matches!(faulty.last(), Some(Event::Finding(last)) if last.id() == "unsaved-settings"));

    let grammars = Grammars::load([project_path("captures/chiller.csv")]).unwrap();
    let decoder = Decoder::new(&grammars).device("chiller").unwrap();
    let log = events_of(&decoder, "captures/chiller-socat.log");
    assert!(
        log.iter()
            .any(|event| matches!(event, Event::Note(note) if note.contains("socat")))
    );
    assert!(records(log)[0].values().count() > 0);
}

#[test]
fn nothing_comes_after_a_break() {
    let mut calls = 0;
    let stop = |_| {
        calls += 1;
        ControlFlow::Break(())
    };
    decoder()
        .files([project_path("captures/faulty-site.pcapng")], stop)
        .unwrap();
    assert_eq!(calls, 1);
}

#[test]
fn a_stream_gives_the_same_records_in_any_pieces() {
    let line = [&REQUEST[..], &REPLY, &[0xFF], &REQUEST, &REPLY].concat();
    let in_pieces_of = |size| {
        let mut stream = decoder().stream().unwrap();
        let pieces = line.chunks(size);
        let mut events: Vec<_> = pieces
            .flat_map(|piece| stream.push(piece, None, None))
            .collect();
        events.extend(stream.finish());
        records(events)
    };
    let whole = in_pieces_of(line.len());
    let statuses: Vec<_> = whole.iter().map(Record::status).collect();
    assert_eq!(statuses, [Status::Ok, Status::Noise, Status::Ok]);
    let lines = |records: &[Record]| records.iter().map(Record::to_json).collect::<Vec<_>>();
    for size in 1..line.len() {
        assert_eq!(lines(&in_pieces_of(size)), lines(&whole));
    }
}

#[test]
fn a_stream_goes_by_the_times_that_it_is_given() {
    let (second, millis) = (Duration::from_secs(1), Duration::from_millis);
    for start in [
        SystemTime::UNIX_EPOCH + second * 1_772_439_304,
        SystemTime::UNIX_EPOCH - second,
    ] {
        let mut stream = decoder().timeout(second * 5).stream().unwrap();
        let mut events = stream.push(&REQUEST, Some(Side::Request), Some(start));
        events.extend(stream.push(&REPLY, Some(Side::Response), Some(start + millis(12))));
        events.extend(stream.push(&REQUEST, Some(Side::Request), Some(start + second)));
        events.extend(stream.advance(start + second * 5));
        let [answered] = &records(events)[..] else {
            panic!("only the first request is settled");
        };
        assert_eq!(
            (answered.time(), answered.latency()),
            (Some(start), Some(millis(12)))
        );
        assert_eq!(
            records(stream.advance(start + second * 7))[0].status(),
            Status::NoResponse
        );
    }
}

#[test]
fn the_encoder_builds_what_the_binary_prints_and_records_are_rebuilt() {
    let encoder = Encoder::new(&Grammars::built_in()).station(3).sequence(7);
    let encoder = encoder
        .device("hl-g2")
        .unwrap()
        .protocol("modbus-tcp")
        .unwrap();
    let frames = encoder.encode(["write", "high_set_value=1.5mm"]).unwrap();
    let args = "encode -d hl-g2 -p modbus-tcp -s 3 --sequence 7 write high_set_value=1.5mm";
    let printed = run(&args.split(' ').collect::<Vec<_>>()).stdout;
    assert_eq!(const_hex::encode(frames.concat()), printed.trim());

    let record = &decoder().frames([&REQUEST[..], &REPLY]).unwrap()[0];
    assert_eq!(
        fieldtap::encode_record(&record.to_json()).unwrap(),
        [&REQUEST[..], &REPLY]
    );
}

#[test]
fn errors_name_their_cause() {
    let damaged = &decoder().typed_frames(["01 03 00 64 00 02 D4 85"]).unwrap()[0];
    let errors = [
        (Grammars::load(["absent.toml"]).err(), "absent.toml"),
        (decoder().device("hl-g3").err(), "hl-g2"),
        (decoder().protocol("modbus-rtv").err(), "modbus-rtu"),
        (
            decoder()
                .files(["absent.pcap"], |_| ControlFlow::Continue(()))
                .err(),
            "absent.pcap",
        ),
        (
            decoder().typed_frames(["01 03", "no frame"]).err(),
            "frame 2",
        ),
        (
            Encoder::new(&Grammars::built_in()).encode(["read"]).err(),
            "read KEY",
        ),
        (fieldtap::encode_record("{").err(), "not JSON"),
        (fieldtap::encode_record(&damaged.to_json()).err(), "corrupt"),
    ];
    for (error, part) in errors {
        let text = error.expect(part).to_string();
        assert!(text.contains(part), "{text}");
    }
}

/// Losing one of these traits would break embedders.
const _: fn() = || {
    fn shared<T: Send + Sync>() {}
    fn movable<T: Send>() {}
    shared::<(Grammars, Decoder, Encoder, Event, Error)>();
    movable::<Stream>();
};
