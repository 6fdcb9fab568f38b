use super::*;
use crate::support::value;

/// The attribute, the service, its size and number on the wire, its key and what that means.
#[rustfmt::skip]
const ATTRIBUTES: &[(u16, u8, usize, i32, &str, &str)] = &[
    (2304, GET, 2, 1 << 3 | 1 << 10, "sensor_state", "judgment_output_go laser_state"),
    (2305, GET, 2, 1 << 1, "self_monitoring_detail_notification", "insufficient_intensity_of_received_light"),
    (2306, GET, 2, 1 << 0, "self_monitoring_detail_caution", "cumulative_operation_hours_exceeded"),
    (2307, GET, 2, 1 << 2, "self_monitoring_detail_error", "system_error"),
    (2308, GET, 2, 0, "error_code", "none"),
    (2311, GET, 4, 74_565, "measured_value", "7.4565 mm"),
    (2312, SET, 1, 1, "zero_setting", "on"),
    (2313, SET, 1, 0, "set_value_saving", "execute"),
    (2314, SET, 1, 0, "measured_value_resetting", "execute"),
    (2315, SET, 1, 3, "bank_switching", "bank 3"),
    (2316, SET, 1, 7, "bank_copy", "bank 3 to bank 2"),
    (2317, SET, 1, 5, "settings_initialization", "all banks"),
    (2318, SET, 4, 15_000, "high_set_value", "1.5 mm"),
    (2319, SET, 4, -15_000, "low_set_value", "-1.5 mm"),
    (2320, SET, 4, 100, "hysteresis", "0.01 mm"),
    (2321, GET, 1, 1, "language_setting", "Japanese"),
    (2322, SET, 1, 1, "key_lock", "on"),
    (2323, GET, 1, 0, "eco_mode", "off"),
    (2324, SET, 2, 65_535, "alarm_delay_count", "65535"),
    (2325, SET, 1, 2, "display_digit", "2 decimal places"),
    (2326, SET, 1, 1, "display_inversion", "inverted"),
    (2327, SET, 2, 2, "sampling_frequency", "500 µs"),
    (2328, SET, 2, 5, "average_times", "512 times"),
    (2329, SET, 2, 2, "hold_mode", "bottom hold"),
    (2330, SET, 4, 99_999, "span", "9.9999"),
    (2331, SET, 4, -95_000, "offset", "-9.5 mm"),
    (2332, SET, 4, 2_500, "tolerance", "0.25 mm"),
    (2333, SET, 1, 3, "output_delay_timer_selection", "one shot"),
    (2334, SET, 2, 100, "output_delay_timer_setting", "100 ms"),
    (2335, SET, 1, 1, "inversion_of_measured_value", "reverse"),
    (2336, SET, 1, 0, "alarm_digital_output", "hold"),
    (2337, SET, 1, 1, "brightness_tuning", "on"),
    (2338, GET, 1, 1, "trigger_input_external_input", "on"),
    (2339, GET, 1, 0, "hold_state", "release"),
    (2340, SET, 1, 1, "trigger_mode", "one shot"),
    (2341, SET, 1, 1, "trigger_input_communication", "on"),
    (2342, GET, 1, 2, "teaching_execution_state", "success"),
    (2343, SET, 1, 3, "teaching_mode", "3 points"),
    (2344, SET, 1, 1, "execution_of_teaching", "start teaching"),
    (2345, SET, 1, 0, "teaching_1st_point_setting", "execute"),
    (2346, SET, 1, 0, "teaching_2nd_point_setting", "execute"),
    (2347, SET, 1, 0, "teaching_3rd_point_setting", "execute"),
    (2348, GET, 1, 2, "brightness_tuning_execution_state", "2nd point being executed"),
    (2349, SET, 1, 0, "brightness_tuning_1st_point_setting", "execute"),
    (2350, SET, 1, 0, "brightness_tuning_2nd_point_setting", "execute"),
    (2351, SET, 1, 1, "laser_stop", "on (emission stopped)"),
];

#[test]
fn each_attribute_has_its_meaning() {
    // The manual lists no 2309 and no 2310.
    let listed = (2304..=2308).chain(2311..=2351);
    assert!(ATTRIBUTES.iter().map(|row| row.0).eq(listed));
    let frames: Vec<String> = (ATTRIBUTES.iter())
        .flat_map(|&(attribute, service, size, raw, ..)| {
            exchange(service, [0x64, 1, attribute], &raw.to_le_bytes()[..size])
        })
        .collect();
    let records = decode_log("hl-g2", 10, &frames);
    assert_eq!(records.len(), ATTRIBUTES.len());
    for (record, &(attribute, service, _, raw, key, expected)) in records.iter().zip(ATTRIBUTES) {
        let found = value(record, key);
        assert_eq!(meaning(found), expected, "{attribute}");
        assert_eq!(found["raw"], raw);
        assert_eq!(found["address"], format!("0x64/1/{attribute}"));
        assert_eq!(
            found["access"],
            if service == SET { "write" } else { "read" }
        );
        assert!(
            alarms(record).iter().all(|&id| id == "device-alarm"),
            "{record}"
        );
    }
}

#[test]
fn a_sentinel_is_no_measurement() {
    let records = decode_log(
        "hl-g2",
        10,
        &exchange(GET, [0x64, 1, 2311], &9_999_999i32.to_le_bytes()),
    );
    let found = value(&records[0], "measured_value");
    assert_eq!(
        (&found["text"], found.get("value")),
        (&"alarm".into(), None)
    );
}

#[test]
fn an_identity_status_event_is_an_alarm() {
    let records = decode_log(
        "hl-g2",
        10,
        &exchange(GET, [0x01, 1, 5], &0x0850u16.to_le_bytes()),
    );
    assert_eq!(
        meaning(value(&records[0], "extended_device_status")),
        "major fault"
    );
    assert_eq!(records[0]["values"].as_array().map(Vec::len), Some(2));
    assert!(alarms(&records[0]).contains(&"device-alarm"));
}

#[test]
fn a_refusal_carries_the_devices_own_remedy() {
    let [request, _] = exchange(SET, [0x64, 1, 2312], &[1]);
    let frames = [request, unconnected(&[0x90, 0, 0x19, 0])];
    let hint = |device| {
        let record = decode_log(device, 10, &frames).remove(0);
        assert_eq!(
            (
                &record["status"],
                &record["response"]["fields"]["general_status"]
            ),
            (&"error".into(), &0x19.into())
        );
        record["findings"][0]["hint"].clone()
    };
    assert_ne!(hint("hl-g2"), hint("mg80-ei"));
}
