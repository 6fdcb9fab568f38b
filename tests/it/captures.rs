//! Capture files, standard input and network faults, through the binary.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use etherparse::PacketBuilder;
use serde_json::{Value, json};

use crate::support::*;

const FROM_STDIN: [&str; 4] = ["decode", "--format", "json", "-"];
const FILE_HEADER: &[u8] = b"\xD4\xC3\xB2\xA1\x02\0\x04\0\0\0\0\0\0\0\0\0\0\0\x04\0\x01\0\0\0";

/// The packets of a client that reads register N in transaction N, and gets 100 + N.
fn polls(count: u8) -> Vec<Vec<u8>> {
    let poll = |n: u8| {
        let (asked, told) = (1000 + 12 * u32::from(n), 5000 + 11 * u32::from(n));
        [
            segment(true, asked, told, &[0, n, 0, 0, 0, 6, 1, 3, 0, n, 0, 1]),
            segment(
                false,
                told,
                asked + 12,
                &[0, n, 0, 0, 0, 5, 1, 3, 2, 0, 100 + n],
            ),
        ]
    };
    (0..count).flat_map(poll).collect()
}

fn segment(from_client: bool, sequence: u32, ack: u32, data: &[u8]) -> Vec<u8> {
    let mut ends = [([10, 0, 0, 1], 40_000), ([10, 0, 0, 2], 502)];
    if !from_client {
        ends.reverse();
    }
    let mut packet = Vec::new();
    PacketBuilder::ethernet2([2; 6], [4; 6])
        .ipv4(ends[0].0, ends[1].0, 64)
        .tcp(ends[0].1, ends[1].1, sequence, 1024)
        .psh()
        .ack(ack)
        .write(&mut packet, data)
        .unwrap();
    packet
}

/// A pcap file with the packets this many milliseconds apart.
fn pcap(packets: &[Vec<u8>], step_millis: u32) -> Vec<u8> {
    let mut file = FILE_HEADER.to_vec();
    for (index, packet) in (0..).zip(packets) {
        let (millis, len) = (index * step_millis, packet.len() as u32);
        for word in [
            1_772_439_304 + millis / 1000,
            millis % 1000 * 1000,
            len,
            len,
        ] {
            file.extend(word.to_le_bytes());
        }
        file.extend(packet);
    }
    file
}

/// Each answered transaction's address and first register.
fn readings(records: &[Value]) -> Value {
    let answered = records.iter().filter(|record| record["status"] == "ok");
    let reading = |record: &Value| {
        json!([
            record["request"]["fields"]["address"],
            record["response"]["fields"]["registers"][0]
        ])
    };
    answered.map(reading).collect()
}

#[test]
fn copies_and_a_swap_in_the_tap_raise_no_finding() {
    let clean = polls(3);
    let packets = [0, 0, 1, 1, 3, 2, 4, 5, 4, 5].map(|index| clean[index].clone());
    let outcome = run_with_input(&FROM_STDIN, &pcap(&packets, 1));
    let records = outcome.records();
    assert_eq!(readings(&records), json!([[0, 100], [1, 101], [2, 102]]));
    assert!(records.iter().all(|record| finding_ids(record).is_empty()));
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
}

#[test]
fn a_packet_that_the_capture_lost_is_not_blamed_on_the_device() {
    for (lost, step_millis) in [(2, 1), (3, 1), (2, 800), (3, 800)] {
        let mut packets = polls(3);
        packets.remove(lost);
        let outcome = run_with_input(&FROM_STDIN, &pcap(&packets, step_millis));
        let records = outcome.records();
        assert_eq!(readings(&records), json!([[0, 100], [2, 102]]));
        assert_eq!(finding_ids(&records[1]), ["capture-gap"], "{outcome:?}");
    }
}

#[test]
fn a_cut_off_file_decodes_up_to_the_cut_and_warns() {
    let whole = pcap(&polls(3), 1);
    let outcome = run_with_input(&FROM_STDIN, &whole[..whole.len() - 100]);
    assert_eq!(readings(&outcome.records()), json!([[0, 100], [1, 101]]));
    assert!(
        outcome.stderr.contains("cut off after packet 4"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn a_connection_goes_on_from_one_file_to_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let packets = polls(2);
    let paths = ["a.pcap", "b.pcap"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&paths[0], pcap(&packets[..3], 1)).unwrap();
    std::fs::write(&paths[1], pcap(&packets[3..], 1)).unwrap();
    let records = decode(&[&paths[0], &paths[1]]);
    assert_eq!(readings(&records), json!([[0, 100], [1, 101]]));
    assert_eq!(records[1]["response"]["packet"], 4);
}

#[test]
fn records_appear_while_standard_input_is_still_open() {
    let mut command = fieldtap();
    let command = command
        .args(FROM_STDIN)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(&pcap(&polls(1), 1)).unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let (sender, first_line) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(lines.next()));
    let line = first_line.recv_timeout(std::time::Duration::from_secs(30));
    let line = line.expect("a record comes").unwrap().unwrap();
    assert_eq!(
        readings(&[serde_json::from_str(&line).unwrap()]),
        json!([[0, 100]])
    );
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn unreadable_input_exits_2_and_says_why() {
    let cases = [
        (
            run(&["decode", "no-such.pcap"]),
            "no-such.pcap: no such file",
        ),
        (run(&["decode", "captures"]), "captures: it is a folder"),
        (
            run(&["decode", "--input-format", "pcap", "Cargo.toml"]),
            "not a pcap",
        ),
        (
            run_with_input(&FROM_STDIN, b""),
            "standard input: it is empty",
        ),
        (run_with_input(&FROM_STDIN, b"%PDF-1.7\n"), "a PDF document"),
        (
            run_with_input(&FROM_STDIN, b"Dear reader,\nthe line stopped.\n"),
            "standard input",
        ),
    ];
    for (outcome, cause) in cases {
        assert_eq!(
            (outcome.status, outcome.stdout.as_str()),
            (2, ""),
            "{cause}"
        );
        assert!(outcome.stderr.contains(cause), "{}", outcome.stderr);
    }
}

#[test]
fn a_capture_with_nothing_to_decode_says_what_it_held() {
    let arp = [&[2; 12][..], &[0x08, 0x06], &[0; 28]].concat();
    let outcome = run_with_input(&FROM_STDIN, &pcap(&[arp.clone(), arp], 1));
    assert!(outcome.records().is_empty());
    assert!(
        outcome.stderr.contains("2 packets: 2 ARP"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn a_usb_capture_of_an_ftdi_adapter_decodes() {
    let records = decode(&["captures/modbus-rtu-usb-ftdi.pcap"]);
    assert_eq!(statuses(&records), ["ok"; 3]);
    for record in records {
        assert_eq!(record["response"]["hex"], "0103042345000121a2");
    }
}

#[test]
fn a_version_1_recording_keeps_its_times_and_their_absence() {
    let records = decode(&["tests/fixtures/formats/recording-v1.pcapng"]);
    assert_eq!(statuses(&records), ["ok"; 2]);
    assert_eq!(records[0]["time"], "2026-03-02T08:15:04.130417Z");
    assert_eq!(records[1].get("time"), None);
}
