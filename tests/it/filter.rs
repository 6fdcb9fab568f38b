//! `--filter` and `--format csv`.

use crate::support::{Outcome, run_with_input, statuses};

/// Station 1 answers a read, and then refuses it.
const LOG: &str = "TX 01 03 00 64 00 02 85 D4\nRX 01 03 04 00 0A 01 02 5A 60\n\
                   TX 01 03 00 64 00 02 85 D4\nRX 01 83 02 C0 F1\n";

fn decode(format: &str, args: &[&str]) -> Outcome {
    run_with_input(
        &[&["decode", "-", "--format", format], args].concat(),
        LOG.as_bytes(),
    )
}

#[test]
fn a_filter_keeps_the_records_that_match() {
    for (filter, expected) in [
        ("status != ok and station == 1", vec!["error"]),
        (
            "exception == 2 or registers contains 258",
            vec!["ok", "error"],
        ),
        ("address == 400102 and not findings", vec!["ok"]),
        ("checksum.valid == false", vec![]),
    ] {
        let outcome = decode("json", &["--filter", filter]);
        assert_eq!(statuses(&outcome.records()), expected, "{filter}");
        assert!(
            !outcome.stderr.contains("unknown key"),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn a_mistyped_key_is_pointed_at_before_anything_is_read() {
    let outcome = decode("text", &["--filter", "station == 1 and measured_valeu > 1"]);
    assert_eq!((outcome.status, outcome.stdout.as_str()), (2, ""));
    assert!(
        outcome.stderr.contains("did you mean `measured_value`?"),
        "{}",
        outcome.stderr
    );
    assert!(
        outcome
            .stderr
            .ends_with(&format!("\n{:19}{}\n", "", "^".repeat(14))),
        "{}",
        outcome.stderr
    );
}

#[test]
fn a_key_that_no_record_had_is_named_at_the_end() {
    let outcome = decode("json", &["--filter", "Conveyor.Speed > 1"]);
    assert!(outcome.records().is_empty());
    assert!(
        outcome.stderr.contains("unknown key `Conveyor.Speed`"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn csv_has_a_row_for_each_register_and_one_for_the_fault() {
    let outcome = decode("csv", &[]);
    let mut reader = csv::Reader::from_reader(outcome.stdout.as_bytes());
    let rows = reader.deserialize::<std::collections::HashMap<String, String>>();
    let pick = |row: std::collections::HashMap<String, String>| {
        ["index", "address", "value", "status"].map(|name| row[name].clone())
    };
    let expected = [
        ["1", "400101", "10", "ok"],
        ["1", "400102", "258", "ok"],
        ["2", "", "", "error"],
    ];
    assert_eq!(
        rows.map(Result::unwrap).map(pick).collect::<Vec<_>>(),
        expected
    );
}
