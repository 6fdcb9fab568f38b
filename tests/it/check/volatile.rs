//! What a golden file must not notice, and what it must.

use serde_json::Value;

use super::golden::exchange;
use super::*;
use crate::support::{decode, run_with_input};

const VARYING: [&str; 12] = [
    "transaction_id",
    "serial",
    "session",
    "connection_id",
    "o_t_connection_id",
    "t_o_connection_id",
    "connection_serial",
    "originator_serial",
    "sequence_number",
    "sequence_count",
    "timestamp",
    "sender_context",
];

fn vary(fields: &mut Value) {
    for (key, field) in fields.as_object_mut().into_iter().flatten() {
        match field {
            _ if !VARYING.contains(&key.as_str()) => {}
            Value::String(context) => *context = context.chars().rev().collect(),
            // A session handle of 0 means that there is none yet.
            _ if key == "session" && *field == 0 => {}
            _ => *field = field.as_u64().map(|number| number ^ 0x111).into(),
        }
    }
}

/// A sample's frames as a log, each record changed by `change`.
fn log_of(sample: &str, change: impl Fn(&mut Value)) -> Vec<String> {
    let mut records = decode(&[&format!("captures/{sample}.pcap")]);
    records.iter_mut().for_each(change);
    let json = Value::from(records).to_string();
    let outcome = run_with_input(&["encode", "--from-json", "-"], json.as_bytes());
    assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    outcome.stdout.lines().map(str::to_owned).collect()
}

#[track_caller]
fn assert_same_run(before: &[String], after: &[String], flags: &[&str]) {
    assert_ne!(before, after);
    let folder = Folder::with_golden(before, flags);
    assert_outcome(&folder.check_log(after, flags), 0, "1 passed");
}

#[test]
fn ids_handles_counts_and_clocks_may_vary() {
    for sample in ["modbus-tcp", "slmp-pymcprotocol", "enip-loopback", "scip"] {
        let varied = log_of(sample, |record| {
            for side in ["request", "response"] {
                record.pointer_mut(&format!("/{side}/fields")).map(vary);
            }
        });
        assert_same_run(&log_of(sample, |_| ()), &varied, &[]);
    }
}

/// Replaces characters of a text field.
fn overwrite(record: &mut Value, pointer: &str, at: usize, with: &str) {
    if let Some(Value::String(text)) = record.pointer_mut(pointer) {
        text.replace_range(at..at + with.len(), with);
    }
}

#[test]
fn a_scanners_clock_may_vary() {
    let varied = log_of("se2l", |record| {
        overwrite(record, "/response/fields/state", 23, "7")
    });
    assert_same_run(&log_of("se2l", |_| ()), &varied, &[]);
}

#[test]
fn a_mailboxs_counter_may_vary() {
    let commands = |counter| {
        let outcome = run(&["encode", "-d", "mg80-ei", "reset", "frame=A", counter]);
        Vec::from_iter(outcome.stdout.lines().map(str::to_owned))
    };
    assert_same_run(
        &commands("counter=1"),
        &commands("counter=77"),
        &["-d", "mg80-ei"],
    );
}

#[test]
fn cyclic_data_may_come_any_number_of_times() {
    let packets = |first: u32, controls: &[&str]| {
        let packet = |(number, control): (u32, &&str)| {
            let route = format!("--sequence {number} --session {first} write control={control}");
            let args = format!("encode -d mg80-ei -p enip-io {route}");
            run(&Vec::from_iter(args.split(' '))).stdout
        };
        Vec::from_iter((first..).zip(controls).map(packet))
    };
    let flags = ["-p", "enip-io"];
    let folder = Folder::with_golden(&packets(1, &["0", "0", "2"]), &flags);
    assert_outcome(
        &folder.check_log(&packets(50, &["0", "2", "2", "2"]), &flags),
        0,
        "1 passed",
    );
    assert_outcome(
        &folder.check_log(&packets(50, &["0", "2", "0"]), &flags),
        1,
        "added",
    );
}

#[test]
fn addresses_and_ports_may_vary() {
    let folder = Folder::new();
    let mut capture = std::fs::read(crate::support::project_path("captures/mg80-ei.pcap")).unwrap();
    for at in 0..capture.len() - 3 {
        if capture[at..].starts_with(&[192, 168, 0]) {
            capture[at + 2] = 77;
        }
    }
    let golden = folder.path("golden");
    assert_outcome(
        &run(&[
            "check",
            "captures/mg80-ei.pcap",
            "--golden",
            &golden,
            "--update",
        ]),
        0,
        "wrote",
    );
    assert_outcome(
        &run(&[
            "check",
            &folder.write("moved.pcap", capture),
            "--golden",
            &golden,
        ]),
        0,
        "1 passed",
    );

    // A ListIdentity reply holds a socket address.
    let identity = |socket| {
        let header = |length| format!("6300{length}00{}", "00".repeat(20));
        let item = format!(
            "01000c0023000100 0002{socket}{} 3a060c00980901010000 01000000 0141 03",
            "00".repeat(8)
        );
        [header("00"), header("29") + &item.replace(' ', "")]
    };
    assert_same_run(&identity("af12c0a80001"), &identity("c0017f000001"), &[]);
}

#[test]
fn a_grammars_own_points_are_compared_whatever_they_are_called() {
    let keys = [
        "counter",
        "serial",
        "session",
        "timestamp",
        "clock",
        "update_flag",
        "transaction_id",
    ];
    let points = (400_001..)
        .zip(keys)
        .map(|(at, key)| format!("[[point]]\nkey = '{key}'\nat.holding = {at}\n"));
    let grammars = Folder::new();
    let grammar = grammars.write(
        "own.toml",
        "format = 1\n".to_owned() + &String::from_iter(points),
    );
    let flags = ["--grammar", &grammar, "-d", "own"];
    let read = |word: &str| exchange(1, "0300000007", &format!("030E{}", word.repeat(7)));
    let outcome = Folder::with_golden(&read("0001"), &flags).check_log(&read("0002"), &flags);
    for key in keys {
        assert_outcome(&outcome, 1, &format!("    {key}: 1, now 2"));
    }
}
