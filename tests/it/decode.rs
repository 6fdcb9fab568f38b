//! `decode` and `frame` as commands: formats, limits and exit statuses.

use std::process::Stdio;

use crate::support::{decode, fieldtap, run, run_with_input};

const SAMPLE: &str = "captures/modbus-tcp.pcap";

#[test]
fn text_has_one_line_for_each_transaction_and_no_colour_in_a_pipe() {
    let text = run(&["decode", SAMPLE, "--device", "hl-g2"]).stdout;
    assert_eq!(text.lines().count(), decode(&[SAMPLE]).len());
    assert!(
        text.lines()
            .next()
            .unwrap()
            .ends_with("Measured value 7.4565 mm"),
        "{text}"
    );
    assert!(!text.contains('\x1b'));
}

#[test]
fn colour_can_be_forced_and_no_color_wins() {
    let has_colour = |no_color: &str| {
        let mut command = fieldtap();
        command
            .args(["decode", SAMPLE])
            .env("CLICOLOR_FORCE", "1")
            .env("NO_COLOR", no_color);
        command.output().unwrap().stdout.contains(&0x1b)
    };
    assert_eq!((has_colour(""), has_colour("1")), (true, false));
}

#[test]
fn with_no_device_both_notations_and_all_word_orders_are_shown() {
    let text = run(&["decode", SAMPLE]).stdout;
    assert!(
        text.contains("400020-400021 (address 19) = 9029 1"),
        "{text}"
    );
    let detail = run(&[
        "frame",
        "01 03 00 00 00 02 C4 0B",
        "01 03 04 07 7A 42 9B AB 95",
    ])
    .stdout;
    assert!(detail.contains("CDAB 1117456250 / 77.5146"), "{detail}");
}

#[test]
fn count_and_duration_stop_early() {
    assert_eq!(decode(&[SAMPLE, "--count", "3"]).len(), 3);
    let site = "captures/faulty-site.pcapng";
    let in_first_second = |record: &&serde_json::Value| {
        record["time"].as_str().unwrap() < "2026-03-02T08:15:05.004576Z"
    };
    let wanted = decode(&[site]).iter().filter(in_first_second).count();
    assert_eq!(decode(&[site, "--duration", "1"]).len(), wanted);
}

#[test]
fn a_protocol_can_be_forced_by_port() {
    let port = decode(&[SAMPLE])[0]["server"]
        .as_str()
        .unwrap()
        .rsplit(':')
        .next()
        .unwrap()
        .to_owned();
    let forced = decode(&[SAMPLE, "--protocol", &format!("{port}=mewtocol")]);
    assert!(forced.iter().all(|record| record["status"] == "noise"));
    assert_eq!(
        decode(&[SAMPLE, "--protocol", "1=mewtocol"]),
        decode(&[SAMPLE])
    );
}

#[test]
fn mistyped_names_exit_2_with_a_suggestion() {
    for (flag, typed, meant) in [
        ("--protocol", "modbus_rtu", "`modbus-rtu`"),
        ("--device", "hlg2", "`hl-g2`"),
    ] {
        let outcome = run(&["decode", SAMPLE, flag, typed]);
        assert_eq!((outcome.status, outcome.stdout.as_str()), (2, ""));
        assert!(
            outcome.stderr.contains(&format!("did you mean {meant}")),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn wire_text_never_reaches_the_terminal_as_control_codes() {
    // A device identification reply whose vendor name clears the screen.
    let (request, reply) = (
        "0001 0000 0005 01 2B 0E 01 00",
        "0001 0000 000F 01 2B 0E 01 01 00 00 01 00 05 1B5B324A9B",
    );
    for format in ["text", "json"] {
        let shown = run(&["frame", request, reply, "--format", format]).stdout;
        assert!(
            shown.contains("[2J") && !shown.contains(['\x1b', '\u{9b}']),
            "{shown}"
        );
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = fieldtap()
        .args(["decode", SAMPLE])
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!(
        (output.status.code(), output.stderr.as_slice()),
        (Some(0), &b""[..])
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_that_says_so() {
    for command in ["decode", "summary"] {
        let full = std::fs::File::create("/dev/full").unwrap();
        let output = fieldtap()
            .args([command, SAMPLE])
            .stdout(full)
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains("No space left"));
    }
}

#[test]
fn raw_line_bytes_need_no_times() {
    let line =
        "01030180000AC5D9 01031400950097 00E100E1000000C8032600000325 0326A1B5".replace(' ', "");
    let records = run_with_input(
        &["decode", "-", "--format", "json"],
        &const_hex::decode(line).unwrap(),
    )
    .records();
    assert_eq!(records.len(), 1);
    assert_eq!(records[0]["request"]["fields"]["address"], 384);
    assert_eq!(
        records[0]["response"]["fields"]["registers"],
        serde_json::json!([149, 151, 225, 225, 0, 200, 806, 0, 805, 806])
    );
    assert_eq!(records[0]["response"]["offset"], 8);
}

#[test]
fn a_file_read_ahead_on_a_second_thread_gives_what_a_pipe_gives() {
    let exchange = const_hex::decode("01030064000285D40103042345000121A2FF").unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, exchange.repeat(2000)).unwrap();
    for path in [
        file.path(),
        &crate::support::project_path("captures/demo.pcapng"),
    ] {
        let piped = run_with_input(
            &["decode", "-", "--format", "json"],
            &std::fs::read(path).unwrap(),
        );
        assert!(
            piped.records() == decode(&[path.to_str().unwrap()]),
            "{path:?}"
        );
    }
}

#[test]
fn a_filter_that_can_match_nothing_says_so() {
    let with = |filter| run(&["decode", SAMPLE, "--filter", filter]);
    let mistyped = with("device == hlg2");
    assert_eq!(mistyped.status, 2);
    assert!(
        mistyped.stderr.contains("did you mean `hl-g2`"),
        "{}",
        mistyped.stderr
    );
    assert!(
        with("measured_value > 1")
            .stderr
            .contains("only with --device")
    );
    assert!(
        with("mesured_value")
            .stderr
            .contains("did you mean `measured_value`")
    );
    assert_eq!(with("station == 1").stderr, "");
}

#[test]
fn every_subcommand_has_examples_and_a_man_page() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(run(&["man", folder.path().to_str().unwrap()]).status, 0);
    let completions = run(&["completions", "bash"]).stdout;
    for name in [
        "decode",
        "view",
        "summary",
        "frame",
        "encode",
        "check",
        "devices",
        "sources",
        "completions",
        "man",
    ] {
        assert!(
            run(&[name, "--help"])
                .stdout
                .contains("Examples:\n  fieldtap"),
            "{name}"
        );
        let page = std::fs::read_to_string(folder.path().join(format!("fieldtap-{name}.1")));
        assert!(page.unwrap().contains(".SH EXAMPLES\n"), "{name}");
        assert!(completions.contains(name), "{name}");
    }
}
