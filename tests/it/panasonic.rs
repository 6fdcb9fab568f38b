//! What the two Panasonic grammars make of traffic, checked against the manuals' tables.

use serde_json::{Value, json};

use crate::support::{finding_ids, frames, run_with_input, statuses, value};

/// The frames of one transaction, as `fieldtap frame` takes them.
type Exchange = Vec<String>;

fn run(device: &str, exchanges: &[Exchange]) -> Vec<Value> {
    let typed = exchanges.iter().flatten().map(String::as_str);
    frames(
        &["--device", device]
            .into_iter()
            .chain(typed)
            .collect::<Vec<_>>(),
    )
}

/// A 32-bit value, low word first.
fn long(number: i32) -> Vec<u16> {
    vec![number as u16, (number >> 16) as u16]
}

fn high_byte_first(words: &[u16]) -> String {
    words.iter().map(|word| format!("{word:04X}")).collect()
}

fn low_byte_first(words: &[u16]) -> String {
    (words
        .iter()
        .map(|word| format!("{:04X}", word.swap_bytes())))
    .collect()
}

fn modbus(request: &str, response: &str) -> Exchange {
    let frame = |pdu: &str| format!("00010000{:04X}01{pdu}", pdu.len() / 2 + 1);
    vec![frame(request), frame(response)]
}

/// `register` is the manual's number, such as 400020.
fn read(register: u32, words: &[u16]) -> Exchange {
    let request = format!("03{:04X}{:04X}", register - 400_001, words.len());
    modbus(
        &request,
        &format!("03{:02X}{}", words.len() * 2, high_byte_first(words)),
    )
}

fn write(register: u32, words: &[u16]) -> Exchange {
    let head = format!("10{:04X}{:04X}", register - 400_001, words.len());
    modbus(
        &format!("{head}{:02X}{}", words.len() * 2, high_byte_first(words)),
        &head,
    )
}

fn slmp(mark: &str, tail: &str) -> String {
    format!(
        "{mark}00FFFF0300{}{tail}",
        low_byte_first(&[tail.len() as u16 / 2])
    )
}

fn slmp_read(register: u32, words: &[u16]) -> Exchange {
    let [number, count] =
        [(register - 400_001) as u16, words.len() as u16].map(|word| low_byte_first(&[word]));
    vec![
        slmp("5000", &format!("040001040000{number}00A8{count}")),
        slmp("D000", &format!("0000{}", low_byte_first(words))),
    ]
}

fn mewtocol(command: &str, reply: &str) -> Exchange {
    let frame =
        |text: String| format!("{text}{:02X}", text.bytes().fold(0, |bcc, byte| bcc ^ byte));
    vec![
        frame(format!("%01#{command}")),
        frame(format!("%01{reply}")),
    ]
}

fn mewtocol_read(register: u32, words: &[u16]) -> Exchange {
    let first = register as usize - 400_001;
    let command = format!("RDD{first:05}{:05}", first + words.len() - 1);
    mewtocol(&command, &format!("$RD{}", low_byte_first(words)))
}

/// A value as a person would read it.
fn reading(value: &Value) -> String {
    let text = |json: &Value| {
        json.as_str()
            .map_or_else(|| json.to_string(), str::to_owned)
    };
    match (
        value.get("text"),
        value.get("flags"),
        value.get("value"),
        value.get("unit"),
    ) {
        (Some(words), ..) => text(words),
        (_, Some(Value::Array(flags)), ..) => flags.iter().map(text).collect::<Vec<_>>().join(" "),
        (.., Some(number), Some(unit)) => format!("{number} {}", text(unit)),
        (.., Some(number), None) => text(number),
        _ => text(&value["raw"]),
    }
}

/// A register, its width in words, a raw value, and the key and reading that it must give.
type Row = (u32, usize, i32, &'static str, &'static str);

#[track_caller]
fn assert_rows(device: &str, rows: &[Row], access: fn(u32, &[u16]) -> Exchange) -> Vec<Value> {
    let exchanges: Vec<_> = rows
        .iter()
        .map(|row| access(row.0, &long(row.2)[..row.1]))
        .collect();
    let records = run(device, &exchanges);
    assert_eq!(statuses(&records), vec!["ok"; rows.len()]);
    for (record, &(register, _, _, key, wanted)) in records.iter().zip(rows) {
        assert_eq!(reading(value(record, key)), wanted, "{register}");
        let mut ids = finding_ids(record);
        ids.retain(|id| !["device-alarm", "assumption"].contains(id));
        assert!(ids.is_empty(), "{register}: {}", record["findings"]);
    }
    records
}

#[rustfmt::skip]
const HL_G2_READS: &[Row] = &[
    (400011, 1, 0x0448, "sensor_state", "judgment_output_go judgment_output_at_timer_off_go laser_state"),
    (400012, 1, 0x0004, "self_monitoring_detail_notification", "outside_the_measurement_range"),
    (400013, 1, 0x0001, "self_monitoring_detail_caution", "cumulative_operation_hours_exceeded"),
    (400014, 1, 0x0004, "self_monitoring_detail_error", "system_error"),
    (400015, 1, 13102, "error_code", "E131, internal memory access error (user area)"),
    (400020, 2, -74565, "measured_value", "-7.4565 mm"),
    (400020, 2, 9_600_000, "measured_value", "above range"),
    (400020, 2, -9_600_000, "measured_value", "below range"),
    (400020, 2, 9_999_999, "measured_value", "alarm"),
    (400020, 2, -9_999_999, "measured_value", "indeterminate"),
    (400022, 1, 65535, "peak_intensity", "indeterminate"),
    (400052, 1, 1, "zero_setting", "on"),
    (400058, 1, 4, "bank_switching", "bank 4"),
    (400071, 1, 1, "language_setting", "Japanese"),
    (400101, 2, 15001, "high_set_value", "1.5001 mm"),
    (400103, 2, -15001, "low_set_value", "-1.5001 mm"),
    (400105, 2, 25, "hysteresis", "0.0025 mm"),
    (400108, 1, 1, "key_lock", "on"),
    (400109, 1, 0, "eco_mode", "off"),
    (400110, 1, 12, "alarm_delay_count", "12"),
    (400111, 1, 2, "display_digit", "2 decimal places"),
    (400112, 1, 1, "display_inversion", "inverted"),
    (400113, 1, 2, "sampling_frequency", "500 µs"),
    (400114, 1, 5, "average_times", "512 times"),
    (400115, 1, 2, "hold_mode", "bottom hold"),
    (400116, 2, 99999, "span", "9.9999"),
    (400118, 2, -1, "offset", "-0.0001 mm"),
    (400120, 2, 101, "tolerance", "0.0101 mm"),
    (400122, 1, 3, "output_delay_timer_selection", "one shot"),
    (400123, 1, 100, "output_delay_timer_setting", "100 ms"),
    (400124, 1, 1, "inversion_of_measured_value", "reverse"),
    (400125, 1, 0, "alarm_digital_output", "hold"),
    (400126, 1, 1, "brightness_tuning", "on"),
    (400128, 1, 1, "trigger_input_external_input", "on"),
    (400129, 1, 0, "hold_state", "release"),
    (400130, 1, 1, "trigger_mode", "one shot"),
    (400131, 1, 0, "trigger_input_communication", "off"),
    (400133, 1, 3, "teaching_execution_state", "failed"),
    (400134, 1, 2, "teaching_mode", "2 points"),
    (400144, 1, 3, "brightness_tuning_execution_state", "success"),
    (400150, 1, 1, "laser_stop", "on (emission stopped)"),
];

#[rustfmt::skip]
const HL_G2_WRITES: &[Row] = &[
    (400054, 1, 0, "set_value_saving", "execute"),
    (400056, 1, 0, "measured_value_resetting", "execute"),
    (400060, 1, 7, "bank_copy", "bank 3 to bank 2"),
    (400062, 1, 6, "settings_initialization", "all areas"),
    (400136, 1, 1, "execution_of_teaching", "start teaching"),
    (400138, 1, 0, "teaching_1st_point_setting", "execute"),
    (400140, 1, 0, "teaching_2nd_point_setting", "execute"),
    (400142, 1, 0, "teaching_3rd_point_setting", "execute"),
    (400146, 1, 0, "brightness_tuning_1st_point_setting", "execute"),
    (400148, 1, 0, "brightness_tuning_2nd_point_setting", "execute"),
    (400153, 1, 502, "modbus_port", "502"),
    (400154, 1, 49152, "tool_port", "49152"),
    (400155, 1, 6, "ip_address_4th_octet", "6"),
    (400158, 1, 192, "ip_address_1st_octet", "192"),
    (400166, 1, 0, "default_gateway_1st_octet", "0"),
    (400160, 1, 255, "subnet_mask_3rd_octet", "255"),
    (400165, 1, 168, "default_gateway_2nd_octet", "168"),
    (400167, 1, 3, "communication_speed", "115200 bps"),
    (400168, 1, 1, "parity_stop_bit", "even parity, 1 stop bit"),
    (400169, 1, 247, "device_address", "247"),
    (400170, 1, 1, "termination_resistance", "on"),
    (400171, 1, 0, "apply_communication_settings", "execute"),
];

#[test]
fn hl_g2_registers_mean_the_same_over_modbus_and_slmp() {
    assert_rows("hl-g2", HL_G2_READS, read);
    assert_rows("hl-g2:250mm", HL_G2_READS, slmp_read);
    assert_rows("hl-g2", HL_G2_WRITES, write);
}

#[test]
fn hl_g2_status_bits_are_coils_and_outputs() {
    let by_coil = run("hl-g2", &[modbus("0100000040", "01080804020000000000")]);
    let outputs = slmp("5000", "0400010401000000009D1200");
    let by_output = run(
        "hl-g2",
        &[vec![outputs, slmp("D000", "0000000100000010000001")]],
    );
    for (records, address) in [(by_coil, "000004"), (by_output, "Y3")] {
        let record = &records[0];
        assert_eq!(value(record, "judgment_output_go")["address"], address);
        for (key, raw) in [
            ("alarm_state", 0),
            ("judgment_output_go", 1),
            ("laser_state", 1),
            ("insufficient_intensity_of_received_light", 1),
        ] {
            assert_eq!(value(record, key)["raw"], raw, "{key}");
        }
        assert_eq!(warnings(record), [""; 0]);
    }
}

/// The manual lays its RTU frames out without numbers; these CRCs come from pymodbus.
#[test]
fn hl_g2_takes_its_four_functions_over_rtu() {
    let typed = [
        "01 01 00 0A 00 01 DD C8",
        "01 01 01 01 90 48",
        "01 03 00 13 00 02 35 CE",
        "01 03 04 23 45 00 01 21 A2",
        "01 06 00 33 00 01 B8 05",
        "01 06 00 33 00 01 B8 05",
        "01 10 00 64 00 02 04 3A 99 00 00 28 83",
        "01 10 00 64 00 02 00 17",
        "01 03 00 1D 00 01 14 0C",
        "01 83 02 C0 F1",
    ];
    let records = run("hl-g2", &[typed.map(str::to_owned).to_vec()]);
    assert_eq!(statuses(&records), ["ok", "ok", "ok", "ok", "error"]);
    let keys = [
        "laser_state",
        "measured_value",
        "zero_setting",
        "high_set_value",
    ];
    let readings = records
        .iter()
        .zip(keys)
        .map(|(record, key)| reading(value(record, key)));
    assert_eq!(
        readings.collect::<Vec<_>>(),
        ["on", "7.4565 mm", "on", "1.5001 mm"]
    );
    assert!(records[4]["findings"].to_string().contains("less 400001"));
}

fn warnings(record: &Value) -> Vec<&str> {
    (record["findings"].as_array().unwrap().iter())
        .filter(|finding| finding["severity"] != "info")
        .filter_map(|finding| finding["id"].as_str())
        .collect()
}

#[test]
fn rules_fire_and_near_misses_do_not() {
    let limits = |high, low, hysteresis| [long(high), long(low), long(hysteresis)].concat();
    for (device, exchange, wanted) in [
        ("hl-g2:30mm", write(400101, &long(95_000)), ""),
        ("hl-g2:30mm", write(400101, &long(95_001)), "out-of-range"),
        ("hl-g2", write(400101, &long(9_500_000)), ""),
        ("hl-g2", write(400101, &long(9_500_001)), "out-of-range"),
        ("hl-g2:30mm", write(400111, &[0]), ""),
        ("hl-g2:85mm", write(400111, &[0]), "out-of-range"),
        ("hl-g2", write(400110, &[65535]), ""),
        ("hl-g2", write(400054, &[1]), "out-of-range"),
        ("hl-g2", write(400105, &[0; 4]), ""),
        ("hl-g2", write(400107, &[0]), "unknown-address"),
        ("hl-g2", write(400101, &limits(101, -100, 100)), ""),
        (
            "hl-g2",
            write(400101, &limits(100, -100, 100)),
            "out-of-range",
        ),
        ("hl-g2", write(400053, &[0]), "forbidden-address"),
        ("hl-g2", read(400125, &[0; 5]), ""),
        ("hl-g2", read(400011, &[0; 12]), ""),
        ("hl-g2", read(400021, &[0]), "split-value"),
        ("hl-g2", read(400030, &[0]), "unknown-address"),
        ("hl-g2", write(400022, &[0]), "wrong-access"),
        ("hl-g2", read(400020, &long(9_999_999)), "device-alarm"),
        ("hl-g2", read(400020, &long(9_600_000)), ""),
        ("sc-hg1-485", read(400137, &[0x0111]), ""),
        ("sc-hg1-485", read(400137, &[0x0101]), "device-alarm"),
        ("sc-hg1-485", read(400101, &[0; 36]), ""),
        ("sc-hg1-485", read(400001, &[0; 3]), ""),
        ("sc-hg1-485", write(401001, &[14]), ""),
        ("sc-hg1-485", write(401001, &[15]), "out-of-range"),
        ("sc-hg1-485", write(401045, &long(0)), "forbidden-address"),
        ("sc-hg1-485", write(401179, &long(1)), ""),
        (
            "sc-hg1-485:hg-s",
            write(401179, &long(1)),
            "forbidden-address",
        ),
        ("sc-hg1-485:hg-t", write(401141, &long(10)), ""),
        ("sc-hg1-485:hg-s", write(401141, &long(10)), "out-of-range"),
        ("sc-hg1-485:hg-t", write(402761, &long(0x0111)), ""),
        (
            "sc-hg1-485",
            mewtocol("WDD01040010401027", "$WD"),
            "split-value",
        ),
        ("sc-hg1-485", mewtocol("WCSR10001", "$WC"), "wrong-access"),
        ("sc-hg1-485", mewtocol("RMR", "$RM"), "unsupported-function"),
    ] {
        let records = run(device, std::slice::from_ref(&exchange));
        assert_eq!(
            warnings(&records[0]).join(" "),
            wanted,
            "{device} {exchange:?}"
        );
    }
}

#[test]
fn hl_g2_refuses_octets_that_no_network_setting_has() {
    for (register, allowed, refused) in [
        (400158, [1, 126, 128, 223], &[0, 127, 224][..]),
        (400159, [0, 128, 254, 255], &[1, 129, 253]),
        (400166, [0, 126, 128, 223], &[127, 224]),
    ] {
        let check = |octet| warnings(&run("hl-g2", &[write(register, &[octet])])[0]).join(" ");
        for octet in allowed {
            assert_eq!(check(octet), "", "{register} {octet}");
        }
        for &octet in refused {
            assert_eq!(check(octet), "out-of-range", "{register} {octet}");
        }
    }
}

#[test]
fn sc_hg1_485_orders_take_only_the_manuals_values() {
    for (register, number, wanted) in [
        (401013, 1, ""),
        (401013, 0, "out-of-range"),
        (402565, 0x0A00, ""),
        (402565, 0x0B00, "out-of-range"),
        (402761, 0x0100, ""),
        (402761, 0x0110, ""),
        (402761, 0x0011, "out-of-range"),
        (402913, 0x0100, ""),
        (402913, 0, "out-of-range"),
    ] {
        let records = run("sc-hg1-485:hg-t", &[write(register, &long(number))]);
        assert_eq!(warnings(&records[0]).join(" "), wanted, "{register}");
    }
}

#[test]
fn sc_hg1_485_block_reads_must_not_span_reserved_or_unlisted_registers() {
    for access in [read, mewtocol_read] {
        for (register, count, wanted) in [
            (400113, 24, ""),
            (401033, 12, ""),
            (401033, 18, "forbidden-address"),
            (401001, 4, "unknown-address"),
        ] {
            let records = run("sc-hg1-485", &[access(register, &vec![0; count])]);
            assert_eq!(warnings(&records[0]).join(" "), wanted, "{register}");
        }
    }
}

#[test]
fn sc_hg1_485_remarks_on_a_measurement_beyond_its_range() {
    let readings = [1_999_999, 9_500_000, 2_000_000].map(|raw| read(400101, &long(raw)));
    let remarked = (run("sc-hg1-485", &readings).iter())
        .map(|record| finding_ids(record).contains(&"out-of-range"))
        .collect::<Vec<_>>();
    assert_eq!(remarked, [false, false, true]);
}

#[test]
fn sc_hg1_485_gt_area_is_reached_bit_by_bit() {
    for exchange in [
        modbus("050011FF00", "050011FF00"),
        mewtocol("WCSR00111", "$WC"),
    ] {
        let records = run("sc-hg1-485", &[exchange]);
        assert_eq!(reading(value(&records[0], "gt_area_2_bit_1")), "on");
        assert_eq!(warnings(&records[0]), [""; 0]);
    }
}

#[test]
fn refusals_carry_the_devices_own_remedy() {
    let too_many = vec![
        slmp("5000", "040001040000130000A89100"),
        slmp("D000", "E1CE00FFFF030001040000"),
    ];
    for (device, exchange, remedy) in [
        ("hl-g2", too_many, "at most 144 points"),
        (
            "sc-hg1-485",
            mewtocol("RDL0000000000", "!60"),
            "only contacts R",
        ),
    ] {
        let record = &run(device, &[exchange])[0];
        assert_eq!(record["status"], "error");
        assert!(record["findings"].to_string().contains(remedy), "{record}");
    }
}

#[rustfmt::skip]
const BOTH_SERIES: &[Row] = &[
    (400101, 2, 74565, "measured_value", "7.4565 mm"),
    (400103, 2, -9_500_000, "slave_1_measured_value", "below range"),
    (400129, 2, -1, "slave_14_measured_value", "-0.0001 mm"),
    (400131, 1, 0x4009, "outputs_master_to_slave_4", "master_output_1 slave_1_output_1 slave_4_output_3"),
    (400133, 1, 0x4000, "outputs_slaves_10_to_14", "slave_14_output_3"),
    (400135, 1, 0x0002, "inputs_slaves_5_to_9", "slave_5_input_2"),
    (400137, 1, 0x0F11, "connected_controllers", "15"),
    (401001, 1, 14, "accessed_controller", "slave 14"),
    (400137, 1, 0x0F11, "unit_status", "ready controller_communication"),
    (401003, 2, 200, "controller_error_code", "E200, sensor head unconnected"),
    (401039, 2, 11, "sensor_head_measured_value", "0.0011 mm"),
    (401043, 2, 1_999_999, "high_set_value", "199.9999 mm"),
    (401053, 2, 1, "output_operation", "normally closed"),
    (401059, 2, 4, "input_state", "external_input_3"),
    (401137, 2, 0x312D_4241, "label_1", "AB-1"),
    (401147, 2, 2, "teaching_type", "3-point teaching"),
    (401321, 2, 4, "fault", "output_section_short_circuit_error"),
];

#[rustfmt::skip]
const HG_S: &[Row] = &[
    (401141, 2, 3, "response_time", "100 ms"),
    (401143, 2, 1, "measurement_direction", "reverse"),
    (401325, 2, 1 << 11, "notification", "catch_check_alarm"),
    (401513, 2, 15, "leverage_ratio", "1.5"),
    (401521, 2, 0x7110, "measurement_mode", "self peak hold"),
    (401521, 2, 0x7110, "self_trigger_edge_direction", "falling"),
    (401529, 2, 7, "calculation_mode", "curvature"),
    (401531, 2, 1 << 23 | 1 << 7, "copy_select_individual", "copy_high_set_value copy_tolerance"),
    (401549, 2, 1, "connected_unit_count_check", "on"),
];

#[rustfmt::skip]
const HG_T: &[Row] = &[
    (401141, 2, 3, "average_count", "8 times"),
    (401143, 2, 1, "measurement_direction", "bottom"),
    (401151, 2, 4, "external_input_function", "preset / trigger / laser emission stop"),
    (401323, 2, 2, "caution", "sensor_head_cumulative_run_time_limit_exceeded"),
    (401325, 2, 1 << 17, "notification", "ambient_light"),
    (402537, 2, 5, "operation_mode", "center position detection"),
    (402543, 2, 255, "edge_2", "bottom"),
    (402565, 2, 0x2100, "trigger_mode", "hold"),
    (402565, 2, 0x0A00, "trigger_mode", "hold, with tab cancellation"),
    (402597, 2, 87600, "sensor_head_cumulative_run_time", "87600 h"),
    (402731, 2, 0x2000, "beam_axis_state", "aligned"),
    (402761, 2, 0x0211, "waveform_type", "measured waveform"),
    (402761, 2, 0x0211, "waveform_read_complete", "yes"),
    (402891, 2, 0xC000, "waveform_information", "C000"),
    (402913, 2, 0x0200, "edge_data_read_complete", "yes"),
    (402915, 2, 0xC000, "enabled_edges", "both edges enabled"),
    (402919, 2, 0x2080, "edge_data_position_0", "32"),
    (403015, 2, 1, "reverse_of_measured_value", "on"),
];

#[test]
fn sc_hg1_485_registers_mean_the_same_over_modbus_and_mewtocol() {
    for access in [read, mewtocol_read] {
        assert_rows("sc-hg1-485", BOTH_SERIES, access);
        assert_rows("sc-hg1-485:hg-s", HG_S, access);
        assert_rows("sc-hg1-485:hg-t", HG_T, access);
    }
}

#[test]
fn sc_hg1_485_outputs_are_coils_and_contacts() {
    let by_coil = run("sc-hg1-485", &[modbus("0100CE0001", "010101")]);
    let by_contact = run("sc-hg1-485", &[mewtocol("RCSR102E", "$RC1")]);
    for records in [by_coil, by_contact] {
        assert_eq!(reading(value(&records[0], "slave_14_output_3")), "on");
    }
}

#[test]
fn set_values_belong_to_the_selected_controller() {
    let low = || read(401041, &long(5));
    let records = run("sc-hg1-485", &[low(), write(401001, &[2]), low()]);
    assert_eq!(
        value(&records[0], "low_set_value").get("target"),
        Some(&Value::Null)
    );
    assert_eq!(value(&records[2], "low_set_value")["target"], "slave 2");
}

#[test]
fn the_waveform_is_one_array() {
    for access in [read, mewtocol_read] {
        let records = run(
            "sc-hg1-485:hg-t",
            &[access(402763, &[0x0201, 0x0403, 0x0605, 0x0807])],
        );
        assert_eq!(
            value(&records[0], "waveform")["raw"],
            json!([1, 2, 3, 4, 5, 6, 7, 8])
        );
        assert_eq!(warnings(&records[0]), [""; 0]);
    }
}

/// The ids of the findings about a whole log.
fn summary_findings(device: &str, log: &str) -> Vec<Value> {
    let args = ["summary", "-", "--format", "json", "--device", device];
    let summary = run_with_input(&args, log.as_bytes()).records().remove(0);
    let findings = summary["findings"].as_array().unwrap().iter();
    (findings
        .filter(|finding| finding["severity"] != "info")
        .map(|finding| finding["id"].clone()))
    .collect()
}

/// A log of these transactions, one a second.
fn log_of(exchanges: &[Exchange]) -> String {
    let lines = exchanges.iter().enumerate().flat_map(|(second, frames)| {
        let clock = format!("08:{:02}:{:02}", second / 60, second % 60);
        [
            format!("{clock}.000 TX {}\n", frames[0]),
            format!("{clock}.010 RX {}\n", frames[1]),
        ]
    });
    lines.collect()
}

#[test]
fn hl_g2_settings_must_be_saved_but_operations_need_not() {
    let (setting, save) = (write(400101, &long(5000)), write(400054, &[0]));
    let operations = [400052, 400131, 400150].map(|register| write(register, &[1]));
    let findings = |exchanges: &[Exchange]| summary_findings("hl-g2", &log_of(exchanges));
    assert_eq!(
        findings(&[save.clone(), setting.clone()]),
        ["unsaved-settings"]
    );
    assert_eq!(findings(&[setting, save]), [""; 0]);
    assert_eq!(findings(&operations), [""; 0]);
}

#[test]
fn sc_hg1_485_settings_wear_its_memory_but_inputs_and_selection_do_not() {
    let findings =
        |exchange: Exchange| summary_findings("sc-hg1-485", &log_of(&vec![exchange; 300]));
    assert_eq!(findings(write(401041, &long(5))), ["memory-wear"]);
    assert_eq!(findings(write(400134, &[1])), [""; 0]);
    assert_eq!(findings(write(401001, &[1])), [""; 0]);
}
