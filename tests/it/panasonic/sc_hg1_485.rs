//! The SC-HG1-485, with HG-S and HG-T controllers.

use super::*;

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

#[test]
fn sc_hg1_485_settings_wear_its_memory_but_inputs_and_selection_do_not() {
    let findings =
        |exchange: Exchange| summary_findings("sc-hg1-485", &log_of(&vec![exchange; 300]));
    assert_eq!(findings(write(401041, &long(5))), ["memory-wear"]);
    assert_eq!(findings(write(400134, &[1])), [""; 0]);
    assert_eq!(findings(write(401001, &[1])), [""; 0]);
}
