use serde_json::{Value, json};

use super::{having, wire};
use crate::support::{finding_ids, frames, statuses, value};

fn with_crc(body: &str) -> String {
    let shift = |crc: u16, _| (crc >> 1) ^ if crc & 1 == 1 { 0x8408 } else { 0 };
    let crc = body
        .bytes()
        .fold(0, |crc, byte| (0..8).fold(crc ^ u16::from(byte), shift));
    format!("\x02{body}{crc:04X}\x03")
}

pub fn sealed(text: &str) -> String {
    with_crc(&format!("{:04X}{text}", text.len() + 10))
}

fn words(numbers: impl IntoIterator<Item = u32>) -> String {
    numbers
        .into_iter()
        .map(|number| format!("{number:04X}"))
        .collect()
}

/// A scan whose status block starts as given and is otherwise zero.
fn scan_in_state(command: &str, outputs: &str, clock: u32, after_clock: &str) -> String {
    sealed(&format!(
        "{command}00{outputs:0<23}{clock:08X}{after_clock:0<40}{}",
        words(1000..2081)
    ))
}

pub fn scan(command: &str, clock: u32) -> String {
    scan_in_state(command, "", clock, "")
}

fn exchange(command: &str, data: &str) -> Value {
    let mut records = wire(&[sealed(command), sealed(&format!("{command}00{data}"))]);
    assert_eq!(statuses(&records), ["ok"], "{}", records[0]["findings"]);
    records.remove(0)
}

#[track_caller]
fn assert_raw(record: &Value, expected: &[(&str, i64)]) {
    for &(key, raw) in expected {
        assert_eq!(value(record, key)["raw"], raw, "{key}");
    }
}

fn keys(record: &Value) -> Vec<&str> {
    record["values"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|value| value["key"].as_str())
        .collect()
}

#[test]
fn the_published_frames_pass_their_crc() {
    let requests = [
        ("000EVR003492", "read-version"),
        ("000EAR00A012", "read-scan"),
        ("000EDL005BCB", "read-log"),
        ("000EAR039289", "stop-scans"),
        ("000EXR009AD0", "read-status"),
        ("000EAR028300", "start-scans"),
    ];
    for (text, operation) in requests {
        let record = &frames(&[&format!("<STX>{text}<ETX>")])[0];
        assert_eq!(record["operation"], operation);
        assert_eq!(record["request"]["checksum"]["valid"], true);
        assert_eq!(
            record["request"]["fields"],
            json!({"size": 14, "command": text[4..8]})
        );
    }
    assert_eq!(
        statuses(&frames(&[
            "<STX>000EAR028300<ETX>",
            "<STX>0010AR020051E2<ETX>"
        ])),
        ["ok"]
    );
}

#[test]
fn a_drivers_usual_mistakes_are_named() {
    let finding = |request: &str| {
        let records = wire(&[
            &sealed("DC00"),
            &sealed("DC0000"),
            request,
            &sealed("VR0037"),
        ]);
        assert_eq!(statuses(&records), ["ok", "corrupt"]);
        records[1]["findings"][0].clone()
    };
    assert_eq!(finding("\x02000EVR009234\x03")["cause"], "bytes-swapped");
    assert_eq!(finding("\x02000AVR00\x03")["cause"], "missing");
    let message = finding(&with_crc("000CVR00"))["message"].to_string();
    assert!(
        message.contains("size is 12 but the frame has 14"),
        "{message}"
    );
}

#[test]
fn a_version_has_a_serial_number_of_any_length() {
    for serial in ["H0123456", "H012345678901234"] {
        let record = exchange(
            "VR00",
            &format!(
                "{:29},{:29},{:29},00,0000,{serial},",
                "SE2L-HA05LP", "01.01.010", ""
            ),
        );
        assert_eq!(record["response"]["fields"]["size"], 115 + serial.len());
        assert_eq!(value(&record, "firmware")["raw"], "01.01.010");
        assert_eq!(value(&record, "serial_number")["raw"], serial);
    }
}

const OUTPUTS: &str = concat!(
    "1", "1F", "0", "00", "0", "10", "01", "01", "00", "10", "01", "1234"
);

fn assert_outputs(record: &Value) {
    assert_eq!(value(record, "area")["value"], 32);
    assert_eq!(value(record, "operating_mode")["text"], "setting");
    assert_raw(
        record,
        &[
            ("ossd_1", 1),
            ("ossd_2", 0),
            ("warning_1", 0),
            ("warning_2", 1),
            ("ossd_3", 0),
            ("ossd_4", 1),
        ],
    );
    assert_raw(
        record,
        &[
            ("muting_1", 1),
            ("muting_2", 0),
            ("reset_request_1", 0),
            ("reset_request_2", 1),
            ("encoder_speed", 0x1234),
        ],
    );
}

#[test]
fn every_status_field_of_a_scan_is_named() {
    let steps = words([1, 2, 3, 4, 5, 6, 7, 0xFFFF]);
    let record = exchange(
        "AR00",
        &format!("{OUTPUTS}0000ABCD10756780{steps}{}", words(0..1081)),
    );
    assert_outputs(&record);
    assert_raw(
        &record,
        &[
            ("timestamp", 0xABCD),
            ("laser_off", 1),
            ("window_contamination", 0),
            ("encoder_pattern", 7),
        ],
    );
    assert_raw(
        &record,
        &[
            ("encoder_angular_velocity", 0x5678),
            ("protection_1_first_step", 1),
            ("protection_2_last_step", 4),
            ("warning_2_first_step", 7),
        ],
    );
    assert_eq!(value(&record, "warning_2_last_step")["text"], "none");
}

#[test]
fn the_frame_size_tells_the_two_status_blocks_apart() {
    let layouts = [
        ("AR00", 1081, 0, [4411, 4379]),
        ("AR01", 1081, 1081, [8735, 8703]),
        ("AR06", 2161, 0, [8731, 8699]),
    ];
    for (command, steps, intensities, sizes) in layouts {
        for (state_len, size) in [71, 39].into_iter().zip(sizes) {
            let record = exchange(
                command,
                &format!(
                    "{OUTPUTS:0<state_len$}{}",
                    words(100..100 + steps + intensities)
                ),
            );
            assert_eq!(record["response"]["fields"]["size"], size);
            assert_outputs(&record);
            assert_eq!(
                value(&record, "distance")["raw"],
                json!(Vec::from_iter(100..100 + steps))
            );
            assert_eq!(keys(&record).contains(&"encoder_pattern"), state_len == 71);
            assert_eq!(keys(&record).contains(&"intensity"), intensities > 0);
            if intensities > 0 {
                assert_eq!(value(&record, "intensity")["raw"][0], 1181);
            }
        }
    }
}

#[test]
fn a_scan_of_another_size_is_malformed_and_has_no_distances() {
    let records = wire(&[
        sealed("DC00"),
        sealed("AR00"),
        sealed(&format!("AR0000{:071}{}", 0, words(0..1080))),
    ]);
    let record = &records[having(&records, "malformed")[0]];
    assert_eq!(record["status"], "corrupt");
    assert!(!keys(record).contains(&"distance"));
}

#[test]
fn the_status_command_covers_the_slaves() {
    let slaves = concat!("100", "010", "001", "110", "000", "011");
    let record = exchange(
        "XR00",
        &format!("{OUTPUTS}1{slaves}00000102034321{:034}", 0),
    );
    assert_eq!(record["response"]["fields"]["size"], 106);
    assert_outputs(&record);
    assert_raw(
        &record,
        &[
            ("laser_off", 1),
            ("slave_1_ossd_1_2", 1),
            ("slave_2_ossd_3_4", 1),
            ("slave_3_warning_1", 1),
            ("slave_3_warning_2", 0),
        ],
    );
    assert_raw(
        &record,
        &[
            ("slave_1_laser_off", 0),
            ("timestamp", 0x102),
            ("encoder_pattern", 3),
            ("encoder_angular_velocity", 0x4321),
        ],
    );
}

#[test]
fn an_area_is_read_in_either_layout_without_its_reserved_bit() {
    let (parameters, data) = ("YR02050000000904", words([500, 0x8000 + 600, 0]));
    let request = sealed(parameters);
    let as_drawn = sealed(&format!("{parameters}{}{data}", &request[21..]));
    assert_eq!(as_drawn.len(), 31 + 4 * 3);
    for reply in [sealed(&format!("{parameters}00{data}")), as_drawn] {
        let records = wire(&[&request, &reply]);
        assert_eq!(statuses(&records), ["ok"]);
        assert_eq!(
            value(&records[0], "warning_zone_1")["raw"],
            json!([500, 600, 0])
        );
        assert_eq!(value(&records[0], "requested_area")["value"], 6);
        assert_eq!(value(&records[0], "requested_area")["access"], "read");
        assert!(!keys(&records[0]).contains(&"area"), "not the area in use");
        assert_eq!(finding_ids(&records[0]), [""; 0]);
    }
}

#[test]
fn every_status_code_is_an_error_with_its_own_advice() {
    let general = [
        "12", "31", "34", "35", "36", "37", "41", "42", "44", "45", "66", "73",
    ];
    let of_areas = [
        "44", "52", "54", "55", "81", "82", "83", "84", "85", "86", "87", "88",
    ];
    let area = "YR01000000043800";
    let cases = (general
        .iter()
        .map(|status| ("AR02", format!("AR02{status}"))))
    .chain(of_areas.iter().flat_map(|status| {
        [
            (area, format!("{area}{status}")),
            (area, format!("YR01{status}")),
        ]
    }))
    .chain([("AR02", "AR029F".into())]);
    let records = wire(&Vec::from_iter(
        cases.map(|(request, reply)| sealed(request) + &sealed(&reply)),
    ));
    assert_eq!(statuses(&records), ["error"; 37]);
    let listed = |record: &Value| !record["findings"].to_string().contains("internal error");
    assert_eq!(records.iter().position(|record| !listed(record)), Some(36));
}

fn log_entry(area: u8, distance: u16, age: u32) -> String {
    format!("{area:02X}02{distance:04X}04400000{:040}{age:08X}", 0)
}

fn logged_distances(record: &Value) -> Vec<&Value> {
    let keys = keys(record)
        .into_iter()
        .filter(|key| key.ends_with("distance_1"));
    keys.map(|key| &value(record, key)["value"]).collect()
}

#[test]
fn the_log_is_in_time_order_whole_or_in_halves() {
    for mark in [0, 7, 20, 29] {
        let mut ring: Vec<String> = (1..30)
            .map(|entry| log_entry(2, 500 + entry, 1000 - u32::from(entry)))
            .collect();
        ring.insert(0, format!("FFFF{:060}", 0));
        ring.rotate_right(mark);
        let (first, second) = (ring[..15].concat(), ring[15..].concat());
        let whole = exchange("DL00", &ring.concat());
        assert_eq!(logged_distances(&whole), Vec::from_iter(501..530));
        let halves = wire(&[
            sealed("DL01"),
            sealed(&format!("DL0100{first}")),
            sealed("DL02"),
            sealed(&format!("DL0200{second}")),
        ]);
        assert_eq!(logged_distances(&halves[1]), Vec::from_iter(501..530));
    }
}

#[test]
fn a_log_entry_gives_area_zone_angle_and_age() {
    let record = exchange(
        "DL00",
        &format!("{}FFFF{:01852}", log_entry(4, 750, 0x7A), 0),
    );
    assert_eq!(logged_distances(&record), [750]);
    assert_eq!(value(&record, "log_1_area")["value"], 5);
    assert_eq!(
        value(&record, "log_1_zones")["flags"],
        json!(["protection_1"])
    );
    assert_eq!(value(&record, "log_1_angle_1")["value"], 1);
    assert_eq!(value(&record, "log_1_age")["value"], 122);
}

#[test]
fn a_log_entrys_codes_are_no_measurements() {
    let entry = format!("0001FFFFFFFF03200870{:036}0000007A", 0);
    let record = exchange("DL00", &format!("{entry}FFFF{:01852}", 0));
    for key in ["log_1_distance_1", "log_1_angle_1"] {
        assert_eq!(value(&record, key).get("value"), None, "{key}");
    }
    assert_eq!(value(&record, "log_1_distance_2")["value"], 800);
    assert_eq!(value(&record, "log_1_angle_2")["value"], 135);
}

#[test]
fn the_remaining_commands_are_named() {
    assert_eq!(exchange("DC00", "")["operation"], "clear-log");
    assert_eq!(exchange("SB00", "")["operation"], "reboot");
    let record = exchange("ID00", "DEADBEEF00000000");
    assert_raw(&record, &[("configuration_id_1", 0xDEAD_BEEF)]);
    assert_eq!(
        value(&record, "configuration_id_2")["text"],
        "not configured"
    );
}

#[test]
fn other_commands_may_come_between_streamed_scans() {
    let records = wire(&[
        sealed("AR02"),
        sealed("AR0200"),
        scan("AR02", 0),
        sealed("DC00"),
        scan("AR02", 30),
        sealed("DC0000"),
        sealed("AR03"),
        scan("AR02", 60),
        sealed("AR0300"),
    ]);
    assert_eq!(
        statuses(&records),
        ["ok", "one-way", "one-way", "ok", "one-way", "ok"]
    );
    assert!(records.iter().all(|record| finding_ids(record).is_empty()));
}

#[test]
fn scans_missing_by_the_clock_are_a_gap_across_its_wrap() {
    let records = wire(
        &[u32::MAX - 70, u32::MAX - 40, u32::MAX - 11, 79, 109].map(|clock| scan("AR02", clock)),
    );
    assert_eq!(having(&records, "sequence-gap"), [3]);
    assert!(
        records[3]["findings"][0]["message"]
            .as_str()
            .unwrap()
            .starts_with("2 scans are missing")
    );
}

#[test]
fn a_damaged_scan_a_restart_and_the_end_of_setting_mode_are_no_gap() {
    let setting = |clock| scan_in_state("AR02", "1", clock, "");
    let records = wire(&[
        setting(0),
        setting(30),
        setting(60),
        scan("AR02", 150),
        scan("AR02", 240),
        scan("AR02", 330).replace("03E8", "03E9"),
        scan("AR02", 420),
        sealed("AR02"),
        sealed("AR0200"),
        scan("AR02", 9000),
    ]);
    assert_eq!(having(&records, "checksum-mismatch"), [5]);
    assert_eq!(having(&records, "sequence-gap"), [0; 0]);
}

#[test]
fn contamination_and_lockout_are_reported_when_they_begin() {
    let states = [
        ("", ""),
        ("", "01"),
        ("", "01"),
        ("0001451", "01"),
        ("0001451", "01"),
    ];
    let scans = (0..)
        .zip(states)
        .map(|(at, (outputs, after_clock))| scan_in_state("AR02", outputs, at * 30, after_clock));
    let records = wire(&Vec::from_iter(scans));
    assert_eq!(having(&records, "device-alarm"), [1, 3]);
    assert_eq!(value(&records[3], "error_code")["text"], "85");
    assert_eq!(value(&records[3], "lockout")["text"], "locked out");
}

#[test]
fn an_alarm_is_one_state_whichever_command_shows_it() {
    let status = |lockout: u8| sealed("XR00") + &sealed(&format!("XR0000{lockout:07}{:083}", 0));
    let locked = |clock| scan_in_state("AR02", "0000001", clock, "");
    let records = wire(&[locked(0), status(1), status(0), locked(30)]);
    assert_eq!(having(&records, "device-alarm"), [0, 3]);
}
