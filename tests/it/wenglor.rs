//! The wenglor protocol and the OCP grammar, against the manual's frames and templates.

use serde_json::{Value, json};

use crate::support::{
    decode, finding_ids, frames, project_path, run, run_with_input, statuses, value,
};

/// Wraps a command and its data, independently of the program's encoder.
fn sealed(text: &str) -> String {
    let body = format!("/{:02X}{text}", text.len() - 2);
    format!(
        "{body}{:02X}.",
        body.bytes().fold(0, |bcc, byte| bcc ^ byte)
    )
}

/// Decodes what a tap on both wires would record.
fn line(frames: &[&str]) -> Vec<Value> {
    let args = ["decode", "-", "--input-format", "raw", "--format", "json"];
    run_with_input(&args, frames.concat().as_bytes()).records()
}

fn exchanges(pairs: &[(&str, &str)]) -> Vec<Value> {
    let wire: String = pairs
        .iter()
        .map(|(request, reply)| sealed(request) + &sealed(reply))
        .collect();
    line(&[&wire])
}

/// A value's quantity and unit, or else its text, or else its raw form.
fn reading(record: &Value, key: &str) -> String {
    let value = value(record, key);
    match (
        value["text"].as_str(),
        value["unit"].as_str(),
        value["raw"].as_str(),
    ) {
        (Some(text), ..) | (_, _, Some(text)) => text.to_owned(),
        (_, Some(unit), _) => format!("{} {unit}", value["value"]),
        _ => value["raw"].to_string(),
    }
}

#[test]
fn exactly_the_two_misprints_in_the_manual_fail_their_bcc() {
    let manual =
        std::fs::read_to_string(project_path("tests/fixtures/wenglor/manual-frames.txt")).unwrap();
    let literals: Vec<&str> = manual
        .lines()
        .skip(1)
        .flat_map(str::split_whitespace)
        .collect();
    assert_eq!(literals.len(), 161);

    let (mut decoded, mut failed) = (Vec::new(), Vec::new());
    for record in frames(&literals) {
        assert_eq!(record["protocol"], "wenglor", "{record}");
        for frame in ["request", "response"]
            .iter()
            .filter_map(|side| record.get(side))
        {
            let text =
                String::from_utf8(const_hex::decode(frame["hex"].as_str().unwrap()).unwrap())
                    .unwrap();
            if frame["checksum"]["valid"] != true {
                failed.push(text.clone());
            }
            // The BCC example is no command that the manual describes.
            assert_eq!(
                record["operation"] == "unknown",
                text == "/020D0059.",
                "{record}"
            );
            decoded.push(text);
        }
    }
    let mut literals = literals;
    literals.sort_unstable();
    decoded.sort_unstable();
    assert_eq!(decoded, literals);
    assert_eq!(failed, ["/040MY2103F.", "/040MY2203C."]);
}

#[test]
fn the_manuals_requests_pair_with_their_replies_and_are_named() {
    let manual =
        std::fs::read_to_string(project_path("tests/fixtures/wenglor/manual-frames.txt")).unwrap();
    let pairs: Vec<&str> = manual
        .lines()
        .skip(1)
        .filter(|line| line.contains(' '))
        .flat_map(str::split_whitespace)
        .collect();
    let records = line(&pairs);
    assert_eq!(records.len() * 2, pairs.len());
    for (record, pair) in records.iter().zip(pairs.chunks(2)) {
        let (status, findings): (_, &[&str]) = match pair[0] {
            "/030Y21076." | "/030Y22075." => ("corrupt", &["checksum-mismatch"]),
            // The manual shows it confirmed with 50 and not 20.
            "/030Y12076." => ("ok", &["response-mismatch"]),
            _ => ("ok", &[]),
        };
        assert_eq!(
            (&record["status"], &finding_ids(record)[..]),
            (&json!(status), findings),
            "{pair:?}"
        );
        assert_eq!(record["device"], "ocp");
        assert!(value(record, "command")["text"].is_string());
    }
}

/// A request, its reply, and a value that they hold.
const MEANINGS: &[(&str, &str, &str, &str)] = &[
    ("0T13", "0MT13", "teach_mode_1", "window"),
    ("0T24", "0MT24", "teach_mode_2", "external foreground"),
    ("0Y105", "0MY105", "on_delay_1", "50 ms"),
    ("0Y299", "0MY299", "on_delay_2", "990 ms"),
    ("0Z101", "0MZ101", "off_delay_1", "10 ms"),
    ("0Z220", "0MZ220", "off_delay_2", "200 ms"),
    ("0A10", "0MA10", "output_function_1", "normally closed"),
    ("0A22", "0MA22", "output_function_2", "error output"),
    ("0O03", "0MO3", "output_type", "push-pull"),
    ("0L0H", "0L0H", "external_laser_off", "at 24 V"),
    ("0L00", "0L00", "command", "Switch the laser off"),
    ("0S112345", "0MS1", "switch_on_point_1", "123.45 mm"),
    ("0S200002", "0MS2", "switch_on_point_2", "0.02 mm"),
    ("0S300003", "0MS3", "switch_off_point_1", "0.03 mm"),
    ("0S400004", "0MS4", "switch_off_point_2", "0.04 mm"),
    ("0S500005", "0MS5", "window_middle_1", "0.05 mm"),
    ("0S600006", "0MS6", "window_middle_2", "0.06 mm"),
    ("0S700007", "0MS7", "window_width_1", "0.07 mm"),
    ("0S800008", "0MS8", "window_width_2", "0.08 mm"),
    ("0H100150", "0MH1", "extra_hysteresis_1", "1.5 mm"),
    ("0H209999", "0MH2", "extra_hysteresis_2", "99.99 mm"),
    ("0cr08000", "0Mc08000", "max_exposure", "8000"),
    ("0FS00", "0MF00", "filter", "off"),
    ("0?BR4", "0Ade4", "baud_rate", "38400"),
    ("0V", "0V83:0412", "software_version", "3"),
    ("0V", "0V83:0412", "sensor_group", "04"),
    ("0V", "0V83:0412", "sensor_type", "12"),
    ("0D0e", "0D12345\0", "distance", "123.45 mm"),
    ("0D0e", "0Dh0000\0", "distance", "too far"),
    ("0WZ1", "0WZ1001", "off_delay_1", "10 ms"),
    ("0WZ2", "0WZ2002", "off_delay_2", "20 ms"),
    ("0WZ3", "0WZ3003", "on_delay_1", "30 ms"),
    ("0WZ4", "0WZ4004", "on_delay_2", "40 ms"),
    ("0WC1", "0WC100101", "switch_on_point_1", "1.01 mm"),
    ("0WC2", "0WC200102", "switch_on_point_2", "1.02 mm"),
    ("0WD1", "0WD100103", "switch_off_point_1", "1.03 mm"),
    ("0WD2", "0WD200104", "switch_off_point_2", "1.04 mm"),
    ("0WC3", "0WC300105", "window_middle_1", "1.05 mm"),
    ("0WC4", "0WC400106", "window_middle_2", "1.06 mm"),
    ("0WC5", "0WC500107", "window_width_1", "1.07 mm"),
    ("0WC6", "0WC600108", "window_width_2", "1.08 mm"),
    ("0WT1", "0WT11", "teach_mode_1", "foreground"),
    ("0WT2", "0WT22", "teach_mode_2", "background"),
    ("0WA1", "0WA11", "output_function_1", "normally open"),
    ("0WA2", "0WA20", "output_function_2", "normally closed"),
    ("0WE3", "0WE10", "error_output", "error"),
    ("0WE3", "0WE10", "error_status", "no error"),
    ("0WO3", "0WO2", "output_type", "NPN"),
    ("0WO3", "0WO3", "output_type", "push-pull"),
    ("0WQ3", "0WQ101", "switching_mode_2", "0"),
    ("0WM3", "0WM02000", "max_exposure", "2000"),
    ("0WF3", "0WF016", "filter", "16"),
    ("0WV1", "0WV10025", "extra_hysteresis_1", "0.25 mm"),
    ("0WV2", "0WV20035", "extra_hysteresis_2", "0.35 mm"),
    ("0WL0", "0WLD", "external_laser_off", "inactive"),
];

#[test]
fn every_setting_and_query_has_its_meaning_and_unit() {
    let pairs: Vec<_> = MEANINGS
        .iter()
        .map(|&(request, reply, ..)| (request, reply))
        .collect();
    let records = exchanges(&pairs);
    assert_eq!(statuses(&records), ["ok"; MEANINGS.len()]);
    for (record, &(request, _, key, expected)) in records.iter().zip(MEANINGS) {
        assert_eq!(reading(record, key), expected, "{request}");
        assert_eq!(record["findings"], json!([]), "{request}");
    }
}

#[test]
fn a_reply_without_its_request_still_says_what_it_holds() {
    let records = line(&[&sealed("0WC100101"), "/040MY1053B."]);
    assert_eq!(statuses(&records), ["no-request"; 2]);
    assert_eq!(reading(&records[0], "switch_on_point_1"), "1.01 mm");
    assert_eq!(reading(&records[1], "on_delay_1"), "50 ms");
}

#[test]
fn a_refusal_and_a_nak_are_errors_with_advice() {
    let records = line(&[&sealed("0S300100"), "/020XS325.", &sealed("0Q1"), "\x15"]);
    assert_eq!(statuses(&records), ["error"; 2]);
    for (record, advice) in records.iter().zip(["switch-on point", "baud rate"]) {
        let findings = record["findings"].as_array().unwrap();
        let refusal = findings
            .iter()
            .find(|finding| finding["id"] == "device-error")
            .unwrap();
        assert!(
            refusal["hint"].as_str().unwrap().contains(advice),
            "{refusal}"
        );
    }
}

#[test]
fn a_nak_pairs_with_the_damaged_request_that_caused_it() {
    let records = line(&["/000R4D.", "/020MRS51.", "/020D0e0D.", "\x15"]);
    assert_eq!(statuses(&records), ["ok", "corrupt"]);
    assert_eq!(records[1]["response"]["fields"], json!({"nak": true}));
}

#[test]
fn emitted_distances_are_one_way_even_while_a_request_waits() {
    let distance = "/060D12345\x006C.";
    let records = line(&[
        "/020D0p19.",
        "/040D0P:134.",
        distance,
        "/020D0a08.",
        distance,
        "/040D0P:035.",
    ]);
    assert_eq!(statuses(&records), ["ok", "one-way", "one-way", "ok"]);
    assert_eq!(records[2]["operation"], "emitted-distance");
    assert_eq!(value(&records[2], "distance")["value"], 123.45);
    assert!(records.iter().all(|record| finding_ids(record).is_empty()));
}

#[test]
fn a_wrong_length_or_a_missing_stop_costs_one_frame() {
    let good = "/000R4D./020MRS51.";
    for (bad, words) in [
        ("/F20D0e7A.", "length is 242 but 2"),
        ("/020D0e0C", "does not end with `.`"),
    ] {
        let records = line(&[good, bad, good]);
        assert_eq!(statuses(&records), ["ok", "corrupt", "ok"]);
        assert!(
            records[1]["findings"].to_string().contains(words),
            "{}",
            records[1]
        );
    }
}

#[test]
fn a_value_out_of_range_and_a_sensor_error_are_reported() {
    let records = exchanges(&[
        ("0cr00099", "0Mc00099"),
        ("0cr00100", "0Mc00100"),
        ("0WE3", "0WE11"),
        ("0WE3", "0WE11"),
    ]);
    let findings: Vec<_> = records.iter().map(finding_ids).collect();
    assert_eq!(
        findings,
        [&["out-of-range"][..], &[], &["device-alarm"], &[]]
    );
}

#[test]
fn commands_need_a_pause_of_ten_milliseconds() {
    let findings = |second_at: u32| {
        let log = format!(
            "08:15:04.000 TX /020WZ121.\n08:15:04.002 RX {reply}\n08:15:04.{second_at:03} TX /020WZ121.\n08:15:04.050 RX {reply}\n",
            reply = sealed("0WZ1001")
        );
        let records =
            run_with_input(&["decode", "-", "--format", "json"], log.as_bytes()).records();
        finding_ids(&records[1]).join(" ")
    };
    assert_eq!(findings(5), "wait-too-short");
    assert_eq!(findings(13), "");
}

#[test]
fn the_sample_is_clean() {
    let records = decode(&["captures/wenglor-ocp.pcap"]);
    assert_eq!(
        statuses(&records),
        [&["ok"; 9][..], &["one-way"; 20], &["ok"]].concat()
    );
    assert!(
        records
            .iter()
            .all(|record| record["device"] == "ocp" && finding_ids(record).is_empty())
    );
}

#[test]
fn a_setting_that_was_queried_and_then_set_shows_both_values() {
    let summary = run(&["summary", "captures/wenglor-ocp.pcap"]).stdout;
    let line = summary
        .lines()
        .find(|line| line.contains("switch-on point"))
        .unwrap();
    assert!(
        line.contains("150 mm") && line.contains("120.5 mm"),
        "{line}"
    );
}
