use std::collections::BTreeSet;

use super::*;
use crate::support::value;

const OK: &[u8] = b"OK000";

/// A command written to instance 104 and its reply read from 105.
fn command(counter: u8, code: u8, arguments: &[u8], reply: &[u8]) -> Vec<String> {
    let padded = |data: &[u8]| [&[counter, code, 0, 0], data, &[0; 12]].concat()[..16].to_vec();
    [
        exchange(SET, [4, 104, 3], &padded(arguments)),
        exchange(GET, [4, 105, 3], &padded(reply)),
    ]
    .concat()
}

/// `key=meaning` for a record's values, without the command's name and counter.
fn told(record: &Value) -> String {
    let values = record["values"].as_array().into_iter().flatten();
    let pair = |value: &Value| {
        Some(format!(
            "{}={}",
            value["key"]
                .as_str()
                .filter(|key| !["command", "counter"].contains(key))?,
            meaning(value)
        ))
    };
    values.filter_map(pair).collect::<Vec<_>>().join(", ")
}

/// The code, its name, the arguments and their meaning, the reply and its meaning.
type Case = (
    u8,
    &'static str,
    &'static [u8],
    &'static str,
    &'static [u8],
    &'static str,
);

const DONE: &str = "result=accepted";

/// 12.3456 mm is 0x0001E240, and -12.3456 mm is 0xFFFE1DC0.
#[rustfmt::skip]
const COMMANDS: &[Case] = &[
    (0x04, "Set input resolution", b"F-2", "axis=16, direction=-, resolution=0.5 µm", OK, DONE),
    (0x05, "Get input resolution", b"0", "axis=1", b"0+6", "axis=1, direction=+, resolution=10 µm"),
    (0x06, "Set reference point use", b"91", "axis=10, reference_use=on", OK, DONE),
    (0x07, "Get reference point use", b"A", "axis=11", b"A0", "axis=11, reference_use=off"),
    (0x08, "Clear reference point", b"2", "axis=3", OK, DONE),
    (0x09, "Set axis calculation", b"2+0-1", "frame=C, first_sign=+, first_axis=1, second_sign=-, second_axis=2", OK, DONE),
    (0x09, "Set axis calculation", b"0-3 ", "frame=A, first_sign=-, first_axis=4, second_sign=none, second_axis=none", OK, DONE),
    (0x0A, "Get axis calculation", b"A", "frame=K", b"A+F  ", "frame=K, first_sign=+, first_axis=16, second_sign=none, second_axis=none"),
    (0x0B, "Set output mode", b"93", "frame=J, output_mode=peak-to-peak", OK, DONE),
    (0x0C, "Get output mode", b"F", "frame=P", b"F2", "frame=P, output_mode=minimum"),
    (0x0D, "Set comparator group", b"18", "frame=B, comparator_group=8", OK, DONE),
    (0x0E, "Get comparator group", b"1", "frame=B", b"13", "frame=B, comparator_group=3"),
    (0x0F, "Set comparator steps", b"04", "frame=A, comparator_steps=4", OK, DONE),
    (0x10, "Get comparator steps", b"0", "frame=A", b"02", "frame=A, comparator_steps=2"),
    (0x11, "Set comparator threshold", b"384\x40\xE2\x01\x00", "frame=D, group=8, step=4, threshold=12.3456 mm", OK, DONE),
    (0x12, "Get comparator threshold", b"312", "frame=D, group=1, step=2", b"312\xFF\xFF\xFF\xFF", "frame=D, group=1, step=2, threshold=-0.0001 mm"),
    (0x13, "Set I/O function of an input", b"0I76", "io_module=1, terminal=7, input_function=Comp1", OK, DONE),
    (0x13, "Set I/O function of an output", b"1O06", "io_module=2, terminal=0, output_function=Alarm", OK, DONE),
    (0x14, "Get I/O function of an input", b"1I3", "io_module=2, terminal=3", b"1I3A", "io_module=2, terminal=3, input_function=Reset_org"),
    (0x14, "Get I/O function of an output", b"0O3", "io_module=1, terminal=3", b"0O3X", "io_module=1, terminal=3, output_function=No_Func"),
    (0x15, "Reset", b"4", "frame=E", OK, DONE),
    (0x16, "Set preset value", b"5\xC0\x1D\xFE\xFF", "frame=F, preset=-12.3456 mm", OK, DONE),
    (0x17, "Get preset value", b"5", "frame=F", b"5\x01\x00\x00\x00", "frame=F, preset=0.0001 mm"),
    (0x18, "Preset call", b"6", "frame=G", OK, DONE),
    (0x19, "Set master preset value", b"7\x40\xE2\x01\x00", "axis=8, master_preset=12.3456 mm", OK, DONE),
    (0x1A, "Get master preset value", b"7", "axis=8", b"7\xC0\x1D\xFE\xFF", "axis=8, master_preset=-12.3456 mm"),
    (0x1B, "Master preset call", b"E", "axis=15", b"E\x40\xE2\x01\x00", "axis=15, master_preset=12.3456 mm"),
    (0x1F, "Start peak hold", b"B", "frame=L", OK, DONE),
    (0x20, "Set pause", b"C1", "frame=M, pause=on", OK, DONE),
    (0x21, "Get pause", b"C", "frame=M", b"C0", "frame=M, pause=off"),
    (0x39, "Set unit", b"0", "unit=mm", OK, DONE),
    (0x3A, "Get unit", b"", "", b"1", "unit=inch"),
    (0x3E, "Save parameters", b"", "", OK, DONE),
    (0x3F, "Initialize parameters", b"", "", OK, DONE),
];

#[test]
fn each_of_the_31_commands_has_its_meaning() {
    assert_eq!(
        COMMANDS
            .iter()
            .map(|case| case.0)
            .collect::<BTreeSet<_>>()
            .len(),
        31
    );
    let frames: Vec<String> = (COMMANDS.iter().zip(1..))
        .flat_map(|(&(code, _, arguments, _, reply, _), counter)| {
            command(counter, code, arguments, reply)
        })
        .collect();
    let records = decode_log("mg80-ei", 250, &frames);
    assert_eq!(records.len(), COMMANDS.len() * 2);
    for (pair, &(code, name, _, asked, _, answered)) in records.chunks(2).zip(COMMANDS) {
        for (record, expected) in pair.iter().zip([asked, answered]) {
            let named = value(record, "command");
            assert_eq!(
                (meaning(named).as_str(), told(record).as_str()),
                (name, expected),
                "0x{code:02X}"
            );
            assert_eq!(
                (&record["status"], alarms(record)),
                (&"ok".into(), vec![]),
                "{record}"
            );
        }
        assert_eq!(pair[1]["related"], pair[0]["index"]);
    }
}

#[test]
fn each_error_code_makes_the_reply_an_error() {
    let codes = ["01", "02", "03", "04", "05", "06", "07", "70", "80", "99"]
        .map(|number| format!("ERR{number}"));
    let frames: Vec<String> = (codes.iter().zip(1..))
        .flat_map(|(code, counter)| command(counter, 0x17, b"0", code.as_bytes()))
        .collect();
    let records = decode_log("mg80-ei", 10, &frames);
    assert_eq!(records.len(), codes.len() * 2);
    for (pair, code) in records.chunks(2).zip(codes) {
        assert_eq!(
            (&pair[1]["status"], alarms(&pair[1])),
            (&"error".into(), vec!["device-error"])
        );
        assert_eq!(value(&pair[1], "result")["raw"], code);
        assert!(!told(&pair[1]).contains("preset="));
    }
}

#[test]
fn the_waits_and_the_counter_are_checked() {
    let raised = |millis, frames: &[String]| -> Vec<String> {
        decode_log("mg80-ei", millis, frames)
            .iter()
            .flat_map(alarms)
            .map(String::from)
            .collect()
    };
    for slow in [0x08, 0x1B, 0x39, 0x3E] {
        assert_eq!(raised(50, &command(1, slow, b"0", OK)), ["wait-too-short"]);
        assert_eq!(raised(200, &command(1, slow, b"0", OK)), [""; 0]);
    }
    let twice = |second| [command(1, 0x15, b"0", OK), command(second, 0x15, b"1", OK)].concat();
    assert_eq!(raised(2, &twice(2)), [""; 0]);
    assert_eq!(raised(1, &twice(2)), ["wait-too-short"; 3]);
    assert_eq!(raised(5, &twice(1)), ["counter-unchanged"]);
}

/// A class 1 packet with no Forward Open.
fn cyclic(id: u8, data: &[u8]) -> String {
    format!(
        "020002800800{id:02x}00000001000000b100{}0100{}",
        hex(&(data.len() as u16 + 2).to_le_bytes()),
        hex(data)
    )
}

fn input() -> Vec<u8> {
    let mut data = vec![0; 202];
    data[..4].copy_from_slice(&123_456i32.to_le_bytes());
    data[60..64].copy_from_slice(&(-1i32).to_le_bytes());
    for (at, byte) in [
        (68, 0b001),
        (113, 0b110),
        (117, 0x48),
        (132, 0x83),
        (133, 2),
        (134, 1),
        (135, 8),
        (179, 3),
        (181, 5),
        (184, 9),
    ] {
        data[at] = byte;
    }
    data
}

#[test]
fn the_input_assembly_is_found_by_its_size_with_or_without_a_header() {
    let frames = [
        [cyclic(1, &input())].to_vec(),
        [cyclic(1, &[&[1, 0, 0, 0], &input()[..]].concat())].to_vec(),
        exchange(GET, [4, 124, 3], &input()).to_vec(),
    ];
    for frames in frames {
        let record = decode_log("mg80-ei", 10, &frames).remove(0);
        for (key, expected) in [
            ("frame_a", "12.3456 mm"),
            ("frame_p", "-0.0001 mm"),
            ("axis_1_signals", "phase_a"),
            ("axis_16_signals", "phase_b phase_z"),
            (
                "module_1_status",
                "module_1_reference_detected module_1_paused",
            ),
            (
                "module_16_status",
                "module_16_error module_16_counter_error module_16_link_error",
            ),
            ("frame_a_comparator_area", "2"),
            ("frame_a_output_mode", "maximum"),
            ("frame_a_comparator_group", "8"),
            ("frame_p_output_mode", "peak-to-peak"),
            ("io_1_inputs", "terminal_0 terminal_2"),
            ("io_2_outputs", "terminal_0 terminal_3"),
        ] {
            assert_eq!(meaning(value(&record, key)), expected, "{key}");
        }
        assert!(record["response"].is_object() && alarms(&record).contains(&"device-alarm"));
    }
}

#[test]
fn a_modules_alarm_names_it_and_is_raised_only_when_it_begins() {
    let packet = |statuses: &[(usize, u8)]| {
        let mut data = vec![0; 202];
        for &(module, status) in statuses {
            data[116 + module] = status;
        }
        exchange(GET, [4, 124, 3], &data)
    };
    let frames = [
        packet(&[(3, 0x01)]),
        packet(&[(3, 0x01)]),
        packet(&[(3, 0x01), (9, 0x83)]),
        packet(&[(9, 0x83)]),
    ];
    let records = decode_log("mg80-ei", 10, &frames.concat());
    let messages = |record: &Value| -> Vec<String> {
        let findings = record["findings"].as_array().into_iter().flatten();
        findings
            .filter_map(|finding| {
                finding["message"]
                    .as_str()?
                    .strip_prefix("mg80-ei reports ")
            })
            .map(String::from)
            .collect()
    };
    assert_eq!(
        Vec::from_iter(records.iter().map(messages)),
        [
            &["Module 3 error"][..],
            &[],
            &[
                "Module 9 error",
                "Module 9 counter error",
                "Module 9 link error"
            ],
            &[],
        ]
    );
}

#[test]
fn the_master_preset_procedure_needs_no_save() {
    let setting = b"0\x40\xE2\x01\x00";
    let steps = [
        command(1, 0x06, b"01", OK),
        command(2, 0x19, setting, OK),
        command(3, 0x1B, b"0", setting),
    ];
    let summary = |steps: &[Vec<String>]| {
        let log = steps.concat().join("\n");
        run_with_input(&["summary", "-", "--device", "mg80-ei"], log.as_bytes()).stdout
    };
    let (whole, cut_short) = (summary(&steps), summary(&steps[..2]));
    assert!(
        whole.contains("12.3456 mm") && !whole.contains("unsaved-settings"),
        "{whole}"
    );
    assert!(
        cut_short.contains("unsaved-settings") && cut_short.contains("Save"),
        "{cut_short}"
    );
}

#[test]
fn the_output_assembly_is_the_controllers() {
    for header in [&[][..], &[0, 0, 0, 0], &[1, 0, 0, 0]] {
        let record = decode_log(
            "mg80-ei",
            10,
            &[cyclic(2, &[header, &[0; 32], &[0b01010, 0]].concat())],
        )
        .remove(0);
        assert_eq!(meaning(value(&record, "control")), "preset start");
        assert!(record["request"].is_object());
    }
}

#[test]
fn lengths_follow_the_unit_once_it_is_accepted() {
    let frame_a_after = |unit_command: Vec<String>| {
        let records = decode_log(
            "mg80-ei",
            250,
            &[unit_command, vec![cyclic(1, &input())]].concat(),
        );
        meaning(value(&records[2], "frame_a"))
    };
    // 0.123456 in.
    assert_eq!(frame_a_after(command(1, 0x39, b"1", OK)), "3.1357824 mm");
    assert_eq!(frame_a_after(command(1, 0x3A, b"", b"1")), "3.1357824 mm");
    assert_eq!(
        frame_a_after(command(1, 0x39, b"1", b"ERR03")),
        "12.3456 mm"
    );
}

#[test]
fn the_vendor_classes_are_named() {
    for (path, data, key, expected) in [
        ([0x64, 1, 0x01], &[0, 0, 0, 0][..], "adapter_status", "0"),
        (
            [0x64, 1, 0x46],
            &[202, 0],
            "combined_input_assembly_size",
            "202 bytes",
        ),
        ([0x64, 1, 0x81], &[2, 0], "x2x_cable_length", "2000 mm"),
        (
            [0x64, 1, 0xE1],
            &[0xB8, 0x0B],
            "module_initialization_delay",
            "3000 ms",
        ),
        (
            [0x65, 16, 0xFC],
            &[7, 0, 0, 0],
            "module_16_serial_number",
            "7",
        ),
        (
            [0x65, 1, 0x02],
            &[0, 1, 2],
            "module_1_hardware_id",
            "\"000102\"",
        ),
    ] {
        assert_eq!(
            meaning(value(
                &decode_log("mg80-ei", 10, &exchange(GET, path, data))[0],
                key
            )),
            expected
        );
    }
}
