//! `fieldtap encode`, by name and from records.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::{Outcome, frames, project_path, run, run_with_input};

const SIDES: [&str; 2] = ["request", "response"];

fn encode(line: &str) -> Outcome {
    run(&Vec::from_iter(
        ["encode"].into_iter().chain(line.split(' ')),
    ))
}

fn from_json(records: &[Value]) -> Outcome {
    let lines = String::from_iter(records.iter().map(|record| format!("{record}\n")));
    run_with_input(&["encode", "--from-json", "-"], lines.as_bytes())
}

/// tests/vectors holds the frames that the manuals print.
#[test]
fn every_protocol_is_built_by_name() {
    let zeros = |count| "00".repeat(count);
    let cip = format!(
        "6f001a0007{}020000000000b2000a000e042064240131000709",
        zeros(25)
    );
    let cyclic = format!(
        "0200028008000700000005000000b1002800050001000000{}0200",
        zeros(32)
    );
    for (line, expected) in [
        (
            "-d hl-g2 -p modbus-rtu --station 3 write high_set_value=1.5mm",
            "031000640002043a98000072fb",
        ),
        (
            "-d hl-g2 -p modbus-rtu --station 3 write 400101=1500um",
            "031000640002043a98000072fb",
        ),
        (
            "-d hl-g2 -p modbus-tcp --sequence 7 write language_setting=Japanese",
            "000700000006010600460001",
        ),
        (
            "-d hl-g2 -p slmp read measured_value",
            "500000ffff03000c00040001040000130000a80200",
        ),
        ("-d hl-g2 -p enip --session 7 read measured_value", &cip),
        (
            "-d mg80-ei -p enip-io --session 7 --sequence 5 write control=preset",
            &cyclic,
        ),
        (
            "-d sc-hg1-485 -p modbus-ascii --format text read measured_value",
            ":01030064000296<CR><LF>",
        ),
        (
            "-d sc-hg1-485 -p mewtocol --format text read measured_value",
            "%01#RDD001000010154<CR>",
        ),
        ("-d se2l --format text read_scan", "<STX>000EAR00A012<ETX>"),
        ("-d se2l -p scip --format text VV", "VV<LF>"),
        ("-d ocp --format text write on_delay_1=50ms", "/030Y10571."),
    ] {
        let outcome = encode(line);
        assert_eq!(
            outcome.stdout,
            format!("{expected}\n"),
            "{line}: {}",
            outcome.stderr
        );
    }
    assert_eq!(encode("-d ocp --format raw reset").stdout, "/000R4D.");
}

#[test]
fn a_refusal_says_why_and_prints_no_frame() {
    for (line, cause) in [
        (
            "-d hl-g2 -p modbus-rtu write high_set_value=1mm measured_value=1",
            "`measured_value` is read-only",
        ),
        (
            "-d hl-g2 -p modbus-rtu write high_set_value=9999mm",
            "it may be -950 to 950 mm",
        ),
        (
            "-d hl-g2 -p modbus-rtu write high_set_value=1.00001mm",
            "steps of 0.0001",
        ),
        ("-d hl-g2 -p slmp write language_setting=x", "1 (Japanese)"),
        (
            "-d hl-g2 -p slmp read measured_valu",
            "did you mean `measured_value`",
        ),
        (
            "-d hl-g2 -p mewtocol read measured_value",
            "does not speak mewtocol",
        ),
        ("-d hl-g2 -p modbus-rtu -s 300 read 400101", "not 300"),
        ("-d hl-g2 read measured_value", "name the protocol"),
        ("-d hl-g2 write measured_value=1", "read-only"),
        ("-d ocp write on_delay_1=5s", "out of range"),
        ("-d mg80-ei set_preset frame=A", "`preset` is missing"),
        (
            "-d mg80-ei set_preset frame=Z preset=1mm",
            "error: frame: `Z` is not a choice",
        ),
        ("-d hl-g3 read measured_value", "hl-g2"),
        ("read measured_value", "name the device"),
    ] {
        let outcome = encode(line);
        assert_eq!((outcome.status, outcome.stdout.as_str()), (2, ""), "{line}");
        assert!(outcome.stderr.contains(cause), "{line}: {}", outcome.stderr);
    }
}

#[test]
fn every_valid_frame_of_the_samples_is_rebuilt_from_its_fields() {
    let mut total = 0;
    for file in std::fs::read_dir(project_path("captures")).unwrap() {
        let path = file.unwrap().path().display().to_string();
        if !path.contains(".pcap") && !path.ends_with(".log") {
            continue;
        }
        let mut records = crate::support::decode(&[&path]);
        records.retain(|record| record["status"] != "corrupt" && record["status"] != "noise");
        let mut seen = Vec::new();
        for record in &mut records {
            seen.extend(
                SIDES
                    .iter()
                    .filter_map(|side| Some(record.get_mut(side)?["hex"].take())),
            );
        }
        let outcome = from_json(&records);
        assert_eq!(
            seen,
            Vec::from_iter(outcome.stdout.lines()),
            "{path}: {}",
            outcome.stderr
        );
        total += seen.len();
    }
    assert!(total > 500, "{total}");
}

#[test]
fn an_edited_field_gets_a_new_length_and_checksum() {
    let mut records = frames(&["01 03 00 64 00 01 C5 D5", "01 03 02 00 00 B8 44"]);
    records[0]["request"]["fields"]["count"] = json!(2);
    records[0]["response"]["fields"]["registers"] = json!([0x2345, 1]);
    assert_eq!(
        from_json(&records).stdout,
        "01030064000285d4\n0103042345000121a2\n"
    );

    records[0]["request"]["fields"]["count"] = json!(70_000);
    let outcome = from_json(&records);
    assert_eq!(outcome.status, 2);
    assert!(
        outcome.stderr.contains("record 1: request: field `count`"),
        "{outcome:?}"
    );
    assert_eq!(from_json(&[]).status, 2);
}

#[test]
fn a_damaged_frame_is_not_repaired_and_its_partner_is_kept() {
    let outcome = from_json(&frames(&[
        "01 03 00 64 00 02 85 D4",
        "01 03 04 23 44 00 01 21 A2",
    ]));
    assert_eq!(outcome.stdout, "01030064000285d4\n");
    assert!(outcome.stderr.contains("left out"), "{outcome:?}");
}

/// The fields of a request and its response, of which either may be null.
fn random_fields(protocol: &str, rng: &mut Rng) -> [Value; 2] {
    let count = rng.usize(1..20);
    let words = Vec::from_iter((0..count).map(|_| rng.u16(..)));
    let data = const_hex::encode(Vec::from_iter((0..count).map(|_| rng.u8(..))));
    let (address, id, station, writes) =
        (rng.u16(..60_000), rng.u16(..), rng.u8(1..100), rng.bool());
    let (mut both, request, response) = match protocol {
        "modbus-tcp" | "modbus-rtu" | "modbus-ascii" if writes => (
            json!({"station": station, "function": 16, "address": address, "count": count}),
            json!({"registers": words}),
            json!({}),
        ),
        "modbus-tcp" | "modbus-rtu" | "modbus-ascii" => (
            json!({"station": station, "function": rng.u8(3..5)}),
            json!({"address": address, "count": count}),
            json!({"registers": words}),
        ),
        "slmp" => {
            let mut request = json!({"subheader": 0x5400, "timer": rng.u16(..), "command": 0x0401, "subcommand": 0,
                "device_code": 0xA8, "address": address, "count": count});
            let mut response = json!({"subheader": 0xD400, "end_code": 0});
            if writes {
                (request["command"], request["words"]) = (json!(0x1401), json!(words));
            } else {
                response["words"] = json!(words);
            }
            let mut route = json!({"serial": id, "network": rng.u8(..), "node": station, "processor": 0x3FF, "multidrop": 0});
            if rng.bool() {
                route["ascii"] = json!(true);
            }
            (route, request, response)
        }
        "mewtocol" if writes => (
            json!({"header": "%", "station": station, "command": "WD"}),
            json!({"area": "D", "address": address, "count": count, "words": words}),
            json!({}),
        ),
        "mewtocol" => (
            json!({"header": "<", "station": station, "command": "RD"}),
            json!({"area": "D", "address": address, "count": count}),
            json!({"words": words}),
        ),
        "enip" => (
            json!({"command": 0x6F, "session": rng.u32(1..), "service": 0x0E,
                "encapsulation_status": 0, "options": 0, "interface_handle": 0, "timeout": id}),
            json!({"class": rng.u16(0x64..), "instance": rng.u16(..), "attribute": address}),
            json!({"general_status": 0, "data": data}),
        ),
        "enip-io" => {
            let packet = json!({"connection_id": rng.u32(..), "sequence_number": rng.u32(..), "sequence_count": id, "data": data});
            return [Value::Null, packet];
        }
        "se2l" => (
            json!({"command": "YR", "area_type": rng.u8(..7), "area_number": rng.u8(..32),
                "start_step": station, "end_step": usize::from(station) + count - 1, "grouping": 1}),
            json!({}),
            json!({"status": 0, "distances": words}),
        ),
        "scip" => (
            json!({"command": "GD", "start_step": station, "end_step": usize::from(station) + count - 1, "grouping": 1}),
            json!({"terminator": "\n"}),
            json!({"status": "00", "timestamp": rng.u32(..1 << 24), "distances": words}),
        ),
        _ => {
            let delay = format!("{}{:02}", rng.u8(1..3), station);
            (
                json!({}),
                json!({"command": "0Y", "data": delay}),
                json!({"command": "0M", "data": format!("Y{delay}")}),
            )
        }
    };
    if protocol == "modbus-tcp" {
        both["transaction_id"] = json!(id);
    }
    [request, response].map(|mut fields| {
        fields
            .as_object_mut()
            .unwrap()
            .extend(both.as_object().unwrap().clone());
        fields
    })
}

#[test]
fn encoding_and_then_decoding_gives_the_same_fields() {
    let mut rng = Rng::with_seed(8);
    for protocol in
        "modbus-tcp modbus-rtu modbus-ascii slmp mewtocol enip enip-io se2l scip wenglor".split(' ')
    {
        let (mut records, mut given) = (Vec::new(), Vec::new());
        for _ in 0..60 {
            let mut record = json!({"protocol": protocol});
            for (side, fields) in SIDES.into_iter().zip(random_fields(protocol, &mut rng)) {
                if !fields.is_null() {
                    record[side] = json!({"fields": fields});
                    given.push(fields);
                }
            }
            records.push(record);
        }
        let built = from_json(&records);
        assert_eq!(built.status, 0, "{protocol}: {}", built.stderr);
        let decoded = frames(&Vec::from_iter(
            built.stdout.lines().chain(["-p", protocol]),
        ));
        assert!(
            decoded
                .iter()
                .all(|record| record["status"] == "ok" || record["status"] == "one-way"),
            "{protocol}"
        );
        let found = Vec::from_iter(
            decoded
                .iter()
                .flat_map(|record| SIDES.iter().filter_map(|side| record.get(side))),
        );
        assert_eq!(found.len(), given.len(), "{protocol}");
        for (frame, fields) in found.into_iter().zip(given) {
            for (key, field) in fields.as_object().unwrap() {
                assert_eq!(
                    &frame["fields"][key], field,
                    "{protocol}: {key} of {fields} in {frame}"
                );
            }
        }
    }
}

#[test]
fn a_value_that_only_a_command_gives_points_to_the_commands() {
    let outcome = run(&[
        "encode",
        "-d",
        "se2l",
        "--protocol",
        "se2l",
        "read",
        "distance",
    ]);
    assert_eq!(outcome.status, 2);
    assert!(
        outcome
            .stderr
            .contains("`fieldtap devices se2l` lists the commands"),
        "{}",
        outcome.stderr
    );
}
