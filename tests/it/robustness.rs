//! Bad input and bad output, as the binary meets them. `src/fuzzing` has the mutation tests.

use crate::support::{self, finding_ids, run_with_input, statuses};

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(support::project_path("captures").join(name)).unwrap()
}

#[test]
fn a_huge_record_length_is_an_error_after_what_came_before() {
    let whole = sample("modbus-tcp.pcap");
    let damaged = [&whole[..], &[0; 8], &[0xF0; 8], &[0; 100]].concat();
    let [good, bad] = [whole, damaged].map(|input| run_with_input(&["decode", "-"], &input));
    assert_eq!((good.status, bad.status), (0, 2));
    assert_eq!(bad.stdout, good.stdout);
    assert!(
        bad.stderr.contains("the limit is 4194304"),
        "{}",
        bad.stderr
    );
}

#[test]
fn a_frame_that_never_ends_is_shown_in_bounded_pieces() {
    const LEN: usize = 100_000;
    for (protocol, start) in [
        ("modbus-ascii", ":0103"),
        ("mewtocol", "<01$RD"),
        ("slmp", "500000FF03FF002000"),
        ("se2l", "\x023FFFAR0000"),
        ("scip", "GD0000108000\n00P\n"),
        ("wenglor", "/FF0D"),
    ] {
        let input = start.to_owned() + &"0".repeat(LEN - start.len());
        let args = [
            "decode",
            "-",
            "--input-format=raw",
            "--format=json",
            "-p",
            protocol,
        ];
        let records = run_with_input(&args, input.as_bytes()).records();
        let sizes: Vec<_> = (records.iter())
            .flat_map(|record| [&record["request"], &record["response"], record])
            .filter_map(|part| Some(part["hex"].as_str()?.len() / 2))
            .collect();
        assert_eq!(sizes.iter().sum::<usize>(), LEN, "{protocol}");
        assert!(sizes.iter().all(|&size| size <= 32 << 10), "{protocol}");
    }
}

#[test]
fn a_wrong_byte_count_is_corrupt_even_with_a_right_crc() {
    let line = const_hex::decode("01030064000285d401032423450001a06501030064000285d4").unwrap();
    let args = ["decode", "-", "--format=json", "-p", "modbus-rtu"];
    let records = run_with_input(&args, &line).records();
    assert_eq!(statuses(&records)[0], "corrupt", "{records:?}");
    assert!(!finding_ids(&records[0]).contains(&"checksum-mismatch"));
}

#[test]
fn bytes_beyond_a_wrong_count_are_shown_as_registers() {
    let line =
        b"TX 00 01 00 00 00 06 01 03 00 00 00 02\nRX 00 01 00 00 00 08 01 03 01 01 02 03 04 05\n";
    let records = run_with_input(&["decode", "-", "--format=json"], line).records();
    let fields = &records[0]["response"]["fields"];
    assert_eq!(fields["registers"], serde_json::json!([0x0102, 0x0304]));
    assert_eq!(fields["data"], "05");
}

#[cfg(target_os = "linux")]
#[test]
fn each_command_ends_cleanly_on_a_full_disk_and_a_closed_pipe() {
    let commands: [&[&str]; 5] = [
        &["decode", "captures/modbus-tcp.pcap", "--format=csv"],
        &["summary", "captures/modbus-tcp.pcap"],
        &["summary", "captures/modbus-tcp.pcap", "--format=json"],
        &["frame", "01 03 00 64 00 02 85 d4"],
        &["devices", "ocp"],
    ];
    for args in commands {
        let end = |stdout: std::process::Stdio| {
            let output = support::fieldtap().args(args).stdout(stdout).output();
            let output = output.unwrap();
            let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
            (output.status.code(), stderr)
        };
        let (status, stderr) = end(std::fs::File::create("/dev/full").unwrap().into());
        assert_eq!(status, Some(2), "{args:?}");
        assert!(stderr.contains("No space left"), "{args:?}: {stderr}");

        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(end(writer.into()), (Some(0), String::new()), "{args:?}");
    }
}
