//! Frames of real CPUs and of the documentation, and the properties that every codec must have.

use serde_json::{Value as Json, json};

use super::Slmp;
use super::cell_checks::{assert_fields, cells};
use crate::protocol::codec::Codec;
use crate::protocol::encode::{FieldMap, Intent, Route};
use crate::protocol::testing::{self, Wire, decode_frames, fields, finding_ids, hex, statuses};
use crate::record::address::SlmpDevice;
use crate::record::{Access, Protocol, Record, Side, Space, Status};

/// Hex digits for a binary frame, or `'` and the characters of an ASCII one.
fn frame(text: &str) -> Vec<u8> {
    (text.strip_prefix('\'')).map_or_else(|| hex(text), |text| text.replace('|', "").into())
}

fn decode(frames: &[&str]) -> Vec<Record> {
    let frames: Vec<Vec<u8>> = frames.iter().map(|text| frame(text)).collect();
    decode_frames(
        Protocol::Slmp,
        &frames.iter().map(Vec::as_slice).collect::<Vec<_>>(),
    )
}

const DONE: &str = "D000 00FFFF0300 0200 0000";
const READ_D0: &str = "5000 00FFFF0300 0C00 1000 0104 0000 000000A8 0200";

struct Case {
    frames: [&'static str; 2],
    operation: &'static str,
    /// Some of each frame's fields.
    fields: Json,
    cells: &'static str,
}

fn case(
    request: &'static str,
    response: &'static str,
    operation: &'static str,
    fields: Json,
    cells: &'static str,
) -> Case {
    Case {
        frames: [request, response],
        operation,
        fields,
        cells,
    }
}

#[rustfmt::skip]
fn cases() -> Vec<Case> {
    vec![
        // An FX5U-32MT/DS.
        case("5000 00FFFF0300 0C00 1000 0104 0000 000000A8 0A00",
            "D000 00FFFF0300 1600 0000 0000 7042 3609 6842 F022 BF41 40D9 FE3F 60F6 8848", "read",
            json!([{"command": 0x0401, "subcommand": 0, "timer": 16, "device_code": 0xA8, "address": 0, "count": 10}, {"end_code": 0}]),
            "D0=0 D1=4270 D2=936 D3=4268 D4=22F0 D5=41BF D6=D940 D7=3FFE D8=F660 D9=4888"),
        case("5000 00FFFF0300 1400 1000 0304 0000 03 00 000000A8 040000A8 080000A8",
            "D000 00FFFF0300 0800 0000 0000 F022 E0FA", "read-random",
            json!([{"double_word_points": []}, {"words": [0, 0x22F0, 0xFAE0]}]), "D0=0 D4=22F0 D8=FAE0"),
        case("5000 00FFFF0300 1400 1000 0304 0000 00 03 000000A8 040000A8 080000A8",
            "D000 00FFFF0300 0E00 0000 00007042 F022BF41 C0FB8848", "read-random",
            json!([{}, {"double_words": [0x4270_0000, 0x41BF_22F0, 0x4888_FBC0]}]),
            "D0=0 D1=4270 D4=22F0 D5=41BF D8=FBC0 D9=4888"),
        case("5000 00FFFF0300 2200 1000 0214 0000 03 01 640000A8 1111 650000A8 2222 660000A8 3333 680000A8 00509A44",
            DONE, "write-random",
            json!([{"double_word_points": [{"device_code": 0xA8, "address": 104, "value": 0x449A_5000}]}, {}]),
            "D100=1111 D101=2222 D102=3333 D104=5000 D105=449A"),
        case("5000 00FFFF0300 0C00 1000 1906 0000 0400 41424344", "D000 00FFFF0300 0800 0000 0400 41424344",
            "self-test", json!([{"loopback": "ABCD"}, {"loopback": "ABCD"}]), ""),
        case("5000 00FFFF0300 0600 1000 0101 0000",
            "D000 00FFFF0300 1400 0000 465835552D33324D542F445320202020 494A", "read-type-name",
            json!([{}, {"type_name": "FX5U-32MT/DS", "type_code": 0x4A49}]), ""),
        case("5000 00FFFF0300 0600 1000 9999 0000", "D000 00FFFF0300 0B00 59C0 00FFFF0300 9999 0000",
            "command-9999", json!([{"command": 0x9999}, {"end_code": 0xC059}]), ""),
        case("5400 3412 0000 00FFFF0300 0C00 1000 0104 0000 000000A8 0200",
            "D400 3412 0000 00FFFF0300 0600 0000 0000 7042", "read",
            json!([{"serial": 0x1234}, {"serial": 0x1234}]), "D0=0 D1=4270"),
        // An R08CPU.
        case("5400 0300 0000 00FFFF0300 1800 1000 0604 0200 01 01 2C010000A800 0200 C80000009000 0100",
            "D400 0300 0000 00FFFF0300 0800 0000 0000 0000 0000", "read-block",
            json!([{"bit_blocks": [{"device_code": 0x90, "address": 200, "count": 1}]}, {"words": [0, 0, 0]}]),
            "D300=0 D301=0 M200=0 M201=0 M202=0 M203=0 M204=0 M205=0 M206=0 M207=0 M208=0 M209=0 M210=0 M211=0 M212=0 M213=0 M214=0 M215=0"),
        case("5400 0400 0000 00FFFF0300 1400 1000 0614 0200 01 00 2C010000A800 0200 F787 BE80",
            "D400 0400 0000 00FFFF0300 0200 0000", "write-block", json!([{}, {}]), "D300=87F7 D301=80BE"),
        // The documentation's ASCII examples.
        case("'5000|00FF03FF00|0018|0000|0401|0000|D*000100|0003", "'D000|00FF03FF00|0010|0000|1995|1202|1130", "read",
            json!([{"ascii": true, "address": 100}, {"words": [0x1995, 0x1202, 0x1130]}]), "D100=1995 D101=1202 D102=1130"),
        case("'5000|00FF03FF00|0018|0000|0401|0000|D*000100|0000", "'D000|00FF03FF00|0016|C051|00FF03FF00|0401|0000",
            "read", json!([{}, {"end_code": 0xC051}]), ""),
        // The rest are laid out from the specification.
        case("5000 00FFFF0300 0C00 0400 0104 0100 1E00009C 0300", "D000 00FFFF0300 0400 0000 10 11", "read",
            json!([{}, {"bits": [1, 0, 1], "spare_bit": 1}]), "X1E=1 X1F=0 X20=1"),
        case("'5400|0007|0000|00FF03FF00|001F|0004|1401|0003|Y***0000001F|0003|101", "'D400|0007|0000|00FF03FF00|0004|0000",
            "write", json!([{"address": 0x1F, "bits": [1, 0, 1]}, {}]), "Y1F=1 Y20=0 Y21=1"),
        case("'5000|00FF03FF00|0018|0000|0401|0000|D    100|0001", "'D000|00FF03FF00|0008|0000|00FF", "read",
            json!([{"spelling": "D    100"}, {}]), "D100=FF"),
        case("5000 00FFFF0300 0F00 0400 0214 0300 01 320000009000 0100", DONE, "write-random", json!([{}, {}]), "M50=1"),
        case("5000 00FFFF0300 1300 0400 0104 8000 0000 0A0000AB 0000 0300 F8 0100", "D000 00FFFF0300 0400 0000 0500",
            "read", json!([{"address": 10, "extension": 3, "direct_memory": 0xF8}, {"words": [5]}]), ""),
        case("5000 00FFFF0300 0A00 0400 0110 0000 0300 02 00", DONE, "remote-run", json!([{"mode": 3, "clear": 2}, {}]), ""),
        case("5000 00FFFF0300 0900 0400 0210 0000 0100 AB", DONE, "remote-stop", json!([{"mode": 1, "data": "ab"}, {}]), ""),
        case("5000 00FFFF0300 0C00 0400 1306 0000 78000000 0100", "D000 00FFFF0300 0400 0000 0500", "read-memory",
            json!([{"data": "780000000100"}, {"data": "0500"}]), ""),
        case("6800 0900 0000 00FFFF0300 00 0000 1200 0400 0104 0000 00 00 0000 0000 130000A8 0200",
            "E800 0900 0000 00FFFF0300 00 0000 1000 0000 0104 0000 00 00 0000 0000 4523 0100", "read",
            json!([{"subheader": 0x6800}, {"command": 0x0401}]), "D19=2345 D20=1"),
        case("6800 0A00 0000 00FFFF0300 00 0000 0E00 0400 0104 0000 00 01 0200 0100 1300",
            "E800 0A00 0000 00FFFF0300 00 0000 1400 44CF 0104 0000 00 00 0000 0000 00FFFF0300 00 0000", "read",
            json!([{"parts": 2, "data": "1300"}, {"end_code": 0xCF44}]), ""),
        case("5D00 0200 0000 0102FF03 0103FF03 00 00 0000 0A00 0104 0000 050000A8 0100",
            "DD00 0200 0000 0103FF03 0102FF03 00 00 0000 0800 0104 0000 0000 0700", "read",
            json!([{"node": 2, "source_node": 3}, {}]), "D5=7"),
        case("5400 0100 0000 00FFFF0300 1100 0000 300E 0000 010000000002 04 6401A8C0",
            "D400 0100 0000 00FFFF0300 3500 0000 010000000002 04 6401A8C0 060000000002 04 0601A8C0 00FFFFFF FFFFFFFF 00 \
             0901 08000002 0100 04 FFFFFFFF FFFF 0000 B5B0 01", "node-search",
            json!([{"client_mac": "02:00:00:00:00:01"}, {"server_ip": "192.168.1.6", "subnet_mask": "255.255.255.0",
                "vendor": 0x0109, "model": 0x0200_0008, "server_port": 45237}]), ""),
        case("5400 0500 0000 00FFFF0300 2F00 0000 310E 0000 010000000002 04 6401A8C0 060000000002 04 FA00A8C0 00FFFFFF \
             FFFFFFFF 02 4732 04 FFFFFFFF FFFF 01", "D400 0500 0000 00FFFF0300 0800 0000 010000000002", "ip-address-set",
            json!([{"server_ip": "192.168.0.250", "host_name": "G2"}, {"client_mac": "02:00:00:00:00:01"}]), ""),
        case("5400 0600 0000 00FFFF0300 1000 0000 320E 0000 0700 0901 08000002 0100",
            "D400 0600 0000 00FFFF0300 0600 0000 0700 0100", "device-info-compare",
            json!([{"vendor": 0x0109}, {"comparison_target": 7, "result": 1}]), ""),
    ]
}

fn all_frames() -> Vec<Vec<u8>> {
    (cases().iter().flat_map(|case| case.frames).map(frame)).collect()
}

#[test]
fn known_frames_decode_and_rebuild() {
    for case in cases() {
        let records = decode(&case.frames);
        let [record] = &records[..] else {
            panic!("{:?} gave {records:#?}", case.frames);
        };
        let refused = fields(record, Side::Response)["end_code"] != 0;
        let status = if refused { Status::Error } else { Status::Ok };
        assert_eq!(
            (record.status, &*record.operation),
            (status, case.operation),
            "{:?}",
            record.findings
        );
        assert_eq!(
            finding_ids(record),
            Vec::from_iter(refused.then_some("device-error"))
        );
        assert_eq!(cells(record), case.cells);
        assert_fields(record, &case.fields);
        testing::assert_rebuilds(&records);
        testing::assert_rebuilds(&decode(&case.frames[1..]));
    }
}

#[test]
fn a_push_needs_no_request() {
    let records = decode(&["9D00 0200 0000 0102FF03 0103FF03 00 00 0000 0600 0102 0000 ABCD"]);
    assert_eq!(statuses(&records), [Status::OneWay]);
    testing::assert_rebuilds(&records);
}

#[test]
fn a_malformed_request_says_what_is_wrong() {
    for (request, reason) in [
        (
            "5000 00FFFF0300 0E00 0400 0114 0000 000000A8 0200 0100",
            "2 bytes of data where 4 are due",
        ),
        (
            "5000 00FFFF0300 0D00 0400 0104 0000 000000A8 0200 00",
            "1 bytes follow",
        ),
        (
            "5000 00FFFF0300 0C00 0400 0304 0000 02 00 000000A8",
            "device 2 of 2",
        ),
        (
            "5000 00FFFF0300 0D00 0400 0114 0100 00000090 0200 12",
            "neither 0 nor 1",
        ),
        (
            "5000 00FFFF0300 0C00 0400 0104 0000 0000",
            "the length is 12 but 8 bytes follow",
        ),
        (
            "'5000|00ff03ff00|0018|0000|0401|0000|D*000100|0003",
            "lower case",
        ),
    ] {
        let records = decode(&[request]);
        assert_eq!(statuses(&records), [Status::Corrupt], "{request}");
        let message = &records[0].findings[0].message;
        assert!(message.contains(reason), "{message}");
        assert_eq!(cells(&records[0]), "");
    }
}

#[test]
fn a_reply_that_does_not_fit_gives_no_cells() {
    for reply in [
        "D000 00FFFF0300 0400 0000 0100",
        "D000 00FFFF0300 0B00 59C0 00FFFF0300 0114 0000",
        "D400 0000 0000 00FFFF0300 0600 0000 0100 0200",
    ] {
        let records = decode(&[READ_D0, reply]);
        assert!(
            records
                .iter()
                .any(|record| finding_ids(record).contains(&"response-mismatch")),
            "{reply}"
        );
        assert!(records.iter().all(|record| cells(record).is_empty()));
    }
}

#[test]
fn pipelined_replies_pair_by_serial() {
    let records = (Wire::tcp(1025))
        .client(&hex(
            "5400 0100 0000 00FFFF0300 0C00 0400 0104 0000 0A0000A8 0100",
        ))
        .client(&hex(
            "5400 0200 0000 00FFFF0300 0C00 0400 0104 0000 140000A8 0100",
        ))
        .server(&hex(
            "D400 0200 0000 00FFFF0300 0400 0000 0200 D400 0100 0000 00FFFF0300 0400 0000 0100",
        ))
        .finish();
    assert_eq!(
        records.iter().map(cells).collect::<Vec<_>>(),
        ["D20=2", "D10=1"]
    );
}

#[test]
fn adjoining_random_words_are_one_run() {
    let records = decode(&[
        "5000 00FFFF0300 1000 0400 0304 0000 02 00 130000A8 140000A8",
        "D000 00FFFF0300 0600 0000 4523 0100",
    ]);
    let mut runs = Vec::new();
    Slmp.accesses(&records[0], &mut |access| {
        if let Access::Cells(cells) = access {
            runs.push((cells.start, cells.count));
        }
    });
    assert_eq!(runs, [(19, 2)]);
}

#[test]
fn chunking_never_matters() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut frames = all_frames();
    for _ in 0..20 {
        testing::assert_chunking_never_matters(Protocol::Slmp, &frames.concat());
        let at = rng.usize(..frames.len());
        testing::damage(&mut frames[at], &mut rng);
    }
}

/// With no checksum, most changed frames are still valid, so they reach every odd field.
#[test]
fn changed_frames_still_rebuild() {
    let mut rng = fastrand::Rng::with_seed(2);
    for pair in all_frames().chunks(2).cycle().take(4000) {
        let mut pair = pair.to_vec();
        let changed = &mut pair[rng.usize(..2)];
        let at = rng.usize(..changed.len());
        changed[at] = [rng.u8(..), rng.u8(..4), rng.u8(b'0'..=b'Z')][rng.usize(..3)];
        let records = decode_frames(Protocol::Slmp, &[&pair[0], &pair[1]]);
        testing::assert_rebuilds(&records);
        for record in &records {
            cells(record);
            fields(record, Side::Request);
        }
    }
}

#[test]
fn every_frame_is_found_between_runs_of_noise() {
    let mut rng = fastrand::Rng::with_seed(3);
    let (frames, mut stream) = (all_frames(), Vec::new());
    for frame in &frames {
        stream.extend(frame);
        stream.extend((0..rng.usize(..200)).map(|_| rng.u8(..)));
    }
    let records = testing::decode_in_pieces(None, &stream, || 64);
    let framed: Vec<Record> =
        (records.into_iter().filter(|record| record.noise.is_none())).collect();
    let found: Vec<_> = (testing::pieces(&framed)
        .iter()
        .map(|(_, frame)| frame.bytes.clone()))
    .collect();
    let differing = frames
        .iter()
        .zip(&found)
        .find(|(sent, found)| sent[..] != found[..]);
    assert_eq!((differing, found.len()), (None, frames.len()));
}

/// The expected bytes are what pymcprotocol sends.
#[test]
fn built_requests_equal_a_real_clients() {
    let space = |code| Space::Slmp(SlmpDevice(code));
    let command = |name: &str| Intent::Command {
        name: name.into(),
        arguments: Vec::new(),
    };
    let read = |code, start, count| Intent::Read {
        space: space(code),
        start,
        count,
    };
    let write = |code, start, cells: &[u16]| Intent::Write {
        space: space(code),
        start,
        cells: cells.to_vec(),
    };
    for (intent, sequence, sent) in [
        (
            read(0xA8, 19, 2),
            None,
            "500000FFFF03000C00040001040000130000A80200",
        ),
        (
            read(0xA8, 19, 2),
            Some(7),
            "54000700000000FFFF03000C00040001040000130000A80200",
        ),
        (
            read(0x9D, 0x10, 5),
            None,
            "500000FFFF03000C000400010401001000009D0500",
        ),
        (
            write(0xA8, 100, &[15000, 0]),
            None,
            "500000FFFF03001000040001140000640000A80200983A0000",
        ),
        (
            write(0x90, 10, &[1, 0, 1]),
            None,
            "500000FFFF03000E000400011401000A00009003001010",
        ),
        (
            command("remote-run"),
            None,
            "500000FFFF03000A0004000110000001000000",
        ),
        (
            command("remote-stop"),
            None,
            "500000FFFF030008000400021000000100",
        ),
        (
            command("read-type-name"),
            None,
            "500000FFFF03000600040001010000",
        ),
    ] {
        let route = Route {
            sequence,
            ..Route::default()
        };
        assert_eq!(Slmp.build(&intent, route), Ok(hex(sent)), "{intent:?}");
    }
}

#[test]
fn bad_fields_are_named() {
    for (fields, reason) in [
        (json!({}), "`command` is missing"),
        (json!({"command": 0x0401}), "`device_code` is missing"),
        (
            json!({"command": 0x0401, "device_code": 0xA8, "address": 1 << 24, "count": 1}),
            "`address` is 16777216",
        ),
        (
            json!({"command": 0x0101, "subheader": 0xD000}),
            "`subheader` is D000h",
        ),
    ] {
        let error = Slmp
            .rebuild(Side::Request, FieldMap(fields.as_object().unwrap()))
            .unwrap_err();
        assert!(error.0.contains(reason), "{error}");
    }
}
