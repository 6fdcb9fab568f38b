//! Modbus through the real binary: the manual's frames, and recordings of real clients.

use serde_json::{Value, json};

use crate::support::{decode, finding_ids, frames, statuses, value};

/// Every exchange in chapter 5 of the SC-HG1-485 manual, with some fields of its reply.
fn manual_examples() -> Vec<(&'static str, &'static str, Value)> {
    let same = |frame, fields| (frame, frame, fields);
    let counter = |request, reply, sub_function: u8, count: u8| {
        (
            request,
            reply,
            json!({"sub_function": sub_function, "value": count}),
        )
    };
    let idle = |frame, sub_function| counter(frame, frame, sub_function, 0);
    vec![
        (
            "01 01 00 A0 00 01 FD E8",
            "01 01 01 00 51 88",
            json!({"bits": [0]}),
        ),
        (
            "01 03 00 64 00 02 85 D4",
            "01 03 04 23 45 00 01 21 A2",
            json!({"registers": [0x2345, 1]}),
        ),
        same(
            "01 05 00 D0 FF 00 8D C3",
            json!({"address": 208, "bits": [1]}),
        ),
        same(
            "01 06 03 E8 00 00 09 BA",
            json!({"address": 1000, "registers": [0]}),
        ),
        same(
            "01 08 00 00 12 34 ED 7C",
            json!({"sub_function": 0, "value": 0x1234}),
        ),
        (
            "01 0B 41 E7",
            "01 0B 00 00 00 00 A4 0B",
            json!({"status": 0, "event_count": 0}),
        ),
        (
            "01 0C 00 25",
            "01 0C 07 00 00 00 00 00 01 80 35 14",
            json!({"message_count": 1, "events": [0x80]}),
        ),
        (
            "01 0F 00 D0 00 02 01 03 5F 44",
            "01 0F 00 D0 00 02 D5 F3",
            json!({"address": 208, "count": 2}),
        ),
        (
            "01 10 04 10 00 02 04 27 10 00 00 CB 12",
            "01 10 04 10 00 02 41 3D",
            json!({"address": 1040, "count": 2}),
        ),
        (
            "01 11 C0 2C",
            "01 11 03 70 23 00 E5 66",
            json!({"data": "702300"}),
        ),
        same(
            "01 16 00 85 00 00 00 03 7B D9",
            json!({"address": 133, "and_mask": 0, "or_mask": 3}),
        ),
        (
            "01 17 04 10 00 02 04 12 00 02 04 C3 50 00 00 86 7B",
            "01 17 04 27 10 00 00 F2 56",
            json!({"registers": [10000, 0]}),
        ),
        same(
            "01 08 00 01 FF 00 F0 3B",
            json!({"sub_function": 1, "value": 0xFF00}),
        ),
        idle("01 08 00 0A 00 00 C0 09", 10),
        counter("01 08 00 0B 00 00 91 C9", "01 08 00 0B 00 01 50 09", 11, 1),
        idle("01 08 00 0C 00 00 20 08", 12),
        idle("01 08 00 0D 00 00 71 C8", 13),
        counter("01 08 00 0E 00 00 81 C8", "01 08 00 0E 00 01 40 08", 14, 1),
        idle("01 08 00 0F 00 00 D0 08", 15),
        idle("01 08 00 10 00 00 E1 CE", 16),
        idle("01 08 00 11 00 00 B0 0E", 17),
        idle("01 08 00 12 00 00 40 0E", 18),
        idle("01 08 00 14 00 00 A0 0F", 20),
    ]
}

#[test]
fn every_example_of_the_manual_decodes() {
    let examples = manual_examples();
    let typed = examples
        .iter()
        .flat_map(|(request, reply, _)| [*request, *reply]);
    let listen_only = "01 08 00 04 00 00 A1 CA";
    let records = frames(
        &typed
            .chain([listen_only, "--device", "sc-hg1-485"])
            .collect::<Vec<_>>(),
    );
    assert_eq!(
        statuses(&records),
        [vec!["ok"; examples.len()], vec!["one-way"]].concat()
    );
    for (record, (request, _, wanted)) in records.iter().zip(&examples) {
        for (key, field) in wanted.as_object().unwrap() {
            assert_eq!(
                &record["response"]["fields"][key], field,
                "{key} of the reply to {request}"
            );
        }
        assert_eq!(record["request"]["checksum"]["valid"], true);
        assert_eq!(finding_ids(record), [""; 0], "{request}");
    }
    assert_eq!(value(&records[1], "measured_value")["raw"], 74565);
    assert_eq!(value(&records[1], "measured_value")["value"], 7.4565);
    assert_eq!(value(&records[8], "low_set_value")["value"], 1);
    assert_eq!(value(&records[11], "high_set_value")["value"], 5);
}

#[test]
fn a_bad_crc_shows_found_and_expected_and_yields_no_values() {
    let records = frames(&[
        "01 03 00 64 00 02 85 D4",
        "01 03 04 23 45 00 01 21 A3",
        "-d",
        "sc-hg1-485",
    ]);
    assert_eq!(statuses(&records), ["corrupt"]);
    let checksum =
        json!({"kind": "crc16-modbus", "valid": false, "found": "21a3", "expected": "21a2"});
    assert_eq!(records[0]["response"]["checksum"], checksum);
    assert_eq!(records[0]["values"], json!([]));
}

#[test]
fn a_reply_with_no_request_gets_no_address() {
    let records = frames(&["01 03 04 23 45 00 01 21 A2", "-d", "sc-hg1-485"]);
    assert_eq!(statuses(&records), ["no-request"]);
    assert_eq!(records[0]["values"], json!([]));
    assert_eq!(
        records[0]["response"]["fields"]["registers"],
        json!([9029, 1])
    );
}

#[test]
fn recordings_of_real_clients_decode_cleanly_in_each_framing() {
    for (protocol, device, count) in [
        ("modbus-tcp", "hl-g2", 11),
        ("modbus-rtu", "sc-hg1-485", 15),
        ("modbus-ascii", "sc-hg1-485", 14),
    ] {
        let records = decode(&[&format!("captures/{protocol}.pcap"), "--device", device]);
        assert_eq!(statuses(&records), vec!["ok"; count]);
        assert!(
            records
                .iter()
                .all(|record| record["protocol"] == protocol && finding_ids(record).is_empty())
        );
        assert_eq!(
            value(records.last().unwrap(), "measured_value")["value"],
            7.4565
        );
    }
}
