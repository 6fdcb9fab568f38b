use serde_json::json;

use crate::protocol::checksum;
use crate::protocol::testing::*;
use crate::record::{ChecksumKind, Protocol, Side, Status};

/// Requests and replies of every function, from the Modbus application protocol's examples.
const PDUS: [(&str, &str, &str); 22] = [
    ("read-coils", "01 0013 0013", "01 03 CD6B05"),
    ("read-discrete-inputs", "02 00C4 0016", "02 03 ACDB35"),
    (
        "read-holding-registers",
        "03 006B 0003",
        "03 06 022B 0000 0064",
    ),
    ("read-input-registers", "04 0008 0001", "04 02 000A"),
    ("write-single-coil", "05 00AC FF00", "05 00AC FF00"),
    ("write-single-register", "06 0001 0003", "06 0001 0003"),
    ("read-exception-status", "07", "07 6D"),
    ("diagnostics", "08 0000 A537", "08 0000 A537"),
    (
        "diagnostics",
        "08 0000 A537 1122 3344",
        "08 0000 A537 1122 3344",
    ),
    ("get-comm-event-counter", "0B", "0B FFFF 0108"),
    ("get-comm-event-log", "0C", "0C 08 0000 0108 0121 20 00"),
    (
        "write-multiple-coils",
        "0F 0013 000A 02 CD01",
        "0F 0013 000A",
    ),
    (
        "write-multiple-registers",
        "10 0001 0002 04 000A 0102",
        "10 0001 0002",
    ),
    ("report-server-id", "11", "11 03 7023 00"),
    (
        "read-file-record",
        "14 0E 06 0004 0001 0002 06 0003 0009 0002",
        "14 0C 05 06 0DFE 0020 05 06 33CD 0040",
    ),
    (
        "write-file-record",
        "15 0D 06 0004 0007 0003 06AF 04BE 100D",
        "15 0D 06 0004 0007 0003 06AF 04BE 100D",
    ),
    (
        "mask-write-register",
        "16 0004 00F2 0025",
        "16 0004 00F2 0025",
    ),
    (
        "read-write-multiple-registers",
        "17 0003 0006 000E 0003 06 00FF 00FF 00FF",
        "17 0C 00FE 0ACD 0001 0003 000D 00FF",
    ),
    ("read-fifo-queue", "18 04DE", "18 0006 0002 01B8 1284"),
    (
        "read-device-identification",
        "2B 0E 01 00",
        "2B 0E 01 01 00 00 02 00 03 414243 01 02 5859",
    ),
    ("function-65", "41 0102", "41 AABBCC"),
    ("read-coils", "01 04A1 0001", "81 02"),
];

pub(crate) fn rtu(station_and_pdu: &str) -> Vec<u8> {
    let mut frame = hex(station_and_pdu);
    checksum::append(ChecksumKind::Crc16Modbus, &mut frame, 0);
    frame
}

pub(crate) fn tcp(id: u16, pdu: &str) -> Vec<u8> {
    let pdu = hex(pdu);
    [
        &id.to_be_bytes()[..],
        &[0, 0, 0, pdu.len() as u8 + 1, 1],
        &pdu,
    ]
    .concat()
}

fn ascii(station_and_pdu: &str) -> Vec<u8> {
    let mut frame = format!(":{}", station_and_pdu.replace(' ', "")).into_bytes();
    checksum::append(ChecksumKind::Lrc, &mut frame, 1);
    [frame, b"\r\n".to_vec()].concat()
}

fn frames(protocol: Protocol) -> Vec<Vec<u8>> {
    let frame = |id, pdu: &str| match protocol {
        Protocol::ModbusTcp => tcp(id, pdu),
        Protocol::ModbusRtu => rtu(&format!("11 {pdu}")),
        _ => ascii(&format!("11 {pdu}")),
    };
    (1..)
        .zip(PDUS)
        .flat_map(|(id, (_, request, reply))| [frame(id, request), frame(id, reply)])
        .collect()
}

const FRAMINGS: [Protocol; 3] = [
    Protocol::ModbusTcp,
    Protocol::ModbusRtu,
    Protocol::ModbusAscii,
];

#[test]
fn every_function_is_detected_paired_and_rebuilt_in_every_framing() {
    for protocol in FRAMINGS {
        let records = decode_line(&frames(protocol).concat());
        let found: Vec<_> = records
            .iter()
            .map(|r| (r.protocol, r.operation.as_ref(), r.status))
            .collect();
        let status = |reply: &str| {
            if reply.starts_with('8') {
                Status::Error
            } else {
                Status::Ok
            }
        };
        assert_eq!(
            found,
            PDUS.map(|(name, _, reply)| (Some(protocol), name, status(reply)))
        );
        assert_rebuilds(&records);
    }
}

#[test]
fn fields_hold_the_wire_values() {
    let records = decode_line(&frames(Protocol::ModbusRtu).concat());
    let reply = |number: usize| fields(&records[number], Side::Response);
    assert_eq!(
        reply(0)["bits"],
        json!([1, 0, 1, 1, 0, 0, 1, 1, 1, 1, 0, 1, 0, 1, 1, 0, 1, 0, 1])
    );
    assert_eq!(
        reply(2),
        json!({"station": 17, "function": 3, "byte_count": 6, "registers": [555, 0, 100]})
    );
    assert_eq!(reply(4)["bits"], json!([1]));
    assert_eq!(reply(10)["events"], json!([32, 0]));
    assert_eq!(
        reply(14)["records"][1],
        json!({"reference_type": 6, "registers": [0x33CD, 0x40]})
    );
    assert_eq!(reply(18)["registers"], json!([440, 4740]));
    assert_eq!(
        reply(19)["objects"],
        json!([{"id": 0, "text": "ABC"}, {"id": 1, "text": "XY"}])
    );
    assert_eq!(reply(20)["data"], "aabbcc");
    assert_eq!(
        reply(21),
        json!({"station": 17, "function": 1, "exception": 2})
    );
}

#[test]
fn event_log_bits_are_named() {
    assert_eq!(
        super::names::event(0xC2),
        "received, communication error, broadcast"
    );
    assert_eq!(super::names::event(0x41), "sent, read exception");
}

#[test]
fn chunking_never_matters_with_or_without_damage() {
    for protocol in FRAMINGS {
        assert_chunking_never_matters(protocol, &frames(protocol).concat());
        for seed in 0..150 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut line = frames(protocol);
            line.iter_mut().for_each(|frame| {
                if rng.u8(..5) == 0 {
                    damage(frame, &mut rng);
                }
            });
            assert_chunking_never_matters(protocol, &line.concat());
        }
        let mut rng = fastrand::Rng::with_seed(1);
        assert_chunking_never_matters(protocol, &(0..5000).map(|_| rng.u8(..)).collect::<Vec<_>>());
    }
}

#[test]
fn serial_framings_recover_from_damage() {
    for protocol in [Protocol::ModbusRtu, Protocol::ModbusAscii] {
        // RTU finds the end of a frame with no layout only when it directly follows another frame.
        let mut frames = frames(protocol);
        frames.drain(40..42);
        frames.drain(16..18);
        assert_recovers_from_damage(protocol, &frames);
    }
}

#[test]
fn a_frame_cut_at_any_length_is_still_output() {
    for protocol in FRAMINGS {
        for frame in frames(protocol) {
            for len in 1..frame.len() {
                let records = decode_frames(protocol, &[&frame[..len]]);
                assert!(
                    records
                        .iter()
                        .all(|record| crate::output::json::to_tree(record).is_object())
                );
                assert_eq!(
                    pieces(&records)
                        .iter()
                        .map(|(_, piece)| piece.bytes.len())
                        .sum::<usize>(),
                    len
                );
            }
        }
    }
}

#[test]
fn a_crc_inside_the_payload_does_not_end_the_frame() {
    let records = decode_line(&hex(
        "01 04 00 00 00 1A 71 C1  01 04 34 BF 31 5D 78 41 9A ED 42 47 BF F8 97 41 D9",
    ));
    assert_eq!(statuses(&records), [Status::Corrupt]);
    assert_eq!(records[0].findings[0].message, "incomplete: 17 of 57 bytes");
}

#[test]
fn the_pending_request_decides_whether_a_trailing_zero_belongs_to_the_frame() {
    let doubtful = hex("01 03 04 00 00 01 85 3A 00");
    let asked = decode_line(&[rtu("01 03 0000 0002"), doubtful.clone()].concat());
    assert_eq!(statuses(&asked), [Status::Ok]);
    assert_eq!(
        fields(&asked[0], Side::Response)["registers"],
        json!([0, 389])
    );

    let unasked = decode_line(&doubtful);
    let request = unasked
        .iter()
        .find(|record| record.request.is_some())
        .unwrap();
    assert_eq!(fields(request, Side::Request)["address"], 0x400);
}

#[test]
fn broadcasts_and_listen_only_mode_expect_no_reply() {
    let records = decode_line(
        &[
            rtu("00 06 0001 0003"),
            rtu("00 06 0001 0003"),
            rtu("01 08 0004 0000"),
        ]
        .concat(),
    );
    assert_eq!(statuses(&records), [Status::OneWay; 3]);
    assert!(records.iter().all(|record| record.findings.is_empty()));
}

#[test]
fn a_pdu_that_contradicts_itself_is_malformed() {
    let records = Wire::tcp(502)
        .client(&tcp(1, "03 0000 0003"))
        .server(&tcp(1, "03 06 0001 0002"))
        .finish();
    assert_eq!(statuses(&records), [Status::Corrupt]);
    assert_eq!(
        records[0].findings[0].message,
        "byte count is 6 but 4 bytes follow"
    );

    let records = decode_frames(Protocol::ModbusRtu, &[&rtu("01 10 0000 0002 02 0001")]);
    assert_eq!(
        records[0].findings[0].message,
        "the quantity calls for 4 bytes but the byte count is 2"
    );
}
