//! The HL-G2.

use super::*;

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
