//! From a vendor's register list or EDS file to named values.

use serde_json::{Value, json};

use crate::logs::saved_forms;
use crate::support::{Outcome, finding_ids, run, value};

const LIST: &str = include_str!("../../captures/chiller.csv");

/// Decodes the sample log with a grammar file of this name and content.
fn decode_with(name: &str, content: impl AsRef<[u8]>, flags: &[&str]) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    let args = [
        "decode",
        "captures/chiller-socat.log",
        "--format",
        "json",
        "--device",
        "chiller",
        "--grammar",
        path.to_str().unwrap(),
    ];
    run(&[&args, flags].concat())
}

fn clean() -> Vec<Value> {
    decode_with("chiller.csv", LIST, &[]).records()
}

#[test]
fn the_sample_list_names_the_sample_log() {
    let outcome = decode_with("chiller.csv", LIST, &[]);
    let records = outcome.records();
    for (key, field, wanted) in [
        ("supply_temperature", "value", json!(7.2)),
        ("supply_temperature", "unit", json!("°C")),
        ("outdoor_temperature", "raw", json!(-50)),
        ("mode", "text", json!("Cooling")),
        ("pump_running", "text", json!("on")),
        ("filter_blocked", "text", json!("off")),
        ("flow", "value", json!(12.5)),
        ("energy", "raw", json!(100_000)),
    ] {
        assert_eq!(value(&records[0], key)[field], wanted, "{key}");
    }
    assert_eq!(value(&records[1], "setpoint")["value"], 6.5);
    assert!(records.iter().all(|record| finding_ids(record).is_empty()));
    assert_eq!(
        outcome.stderr.matches("high word").count(),
        1,
        "{}",
        outcome.stderr
    );
}

#[test]
fn however_the_list_was_saved_it_gives_the_same_values() {
    let european = LIST
        .replace(';', " |")
        .replace(',', ";")
        .replace(";0.", ";0,");
    let mut forms = saved_forms(LIST);
    forms.extend([
        ("semicolons and decimal commas", european.clone().into()),
        ("a sep line", format!("sep=;\n{european}").into()),
        ("tabs", LIST.replace(',', "\t").into()),
        ("spaces after commas", LIST.replace(',', ", ").into()),
        (
            "Windows-1252",
            LIST.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        ),
        ("empty rows", LIST.replace('\n', "\n,,,,,,\n\n").into()),
        (
            "an empty first column",
            format!(",{}", LIST.replace('\n', "\n,")).into(),
        ),
        (
            "a repeated header",
            LIST.replace("40005", "Register,Name,Type,Scale,Unit,R/W,Values\n40005")
                .into(),
        ),
        (
            "capitals",
            LIST.replace("Register,Name,Type,Scale", "REGISTER,NAME,DATA_TYPE,SCALE")
                .into(),
        ),
        ("six digits", LIST.replace("\n4", "\n40").into()),
        ("4x", LIST.replace("\n4", "\n4x").into()),
    ]);
    let clean = clean();
    for (form, bytes) in forms {
        assert_eq!(
            decode_with("chiller.csv", bytes, &[]).records(),
            clean,
            "{form}"
        );
    }
}

#[test]
fn the_error_names_the_option_that_settles_plain_addresses() {
    let plain = LIST.replace("\n4000", "\n");
    let outcome = decode_with("chiller.csv", &plain, &[]);
    assert_eq!(outcome.status, 2);
    assert!(outcome.stderr.contains(
        "chiller.csv: line 4: address 1 could count from 0 or from 1; give --address-base"
    ));
    assert_eq!(
        decode_with("chiller.csv", &plain, &["--address-base", "1"]).records(),
        clean()
    );
}

#[test]
fn the_word_order_can_be_given() {
    let outcome = decode_with("chiller.csv", LIST, &["--word-order", "low-first"]);
    assert_eq!(
        value(&outcome.records()[0], "energy")["raw"],
        0x86A0_0001_u32
    );
    assert!(!outcome.stderr.contains("high word"));
}

#[test]
fn every_bad_row_is_reported_with_the_lists_own_line() {
    let outcome = decode_with(
        "chiller.csv",
        LIST.replace("REAL", "RAEL").replace("0.01", "tiny"),
        &[],
    );
    assert_eq!(outcome.status, 2);
    for fault in [
        "chiller.csv: line 9: `RAEL` is not a known type",
        "chiller.csv: line 10: the scale `tiny`",
    ] {
        assert!(outcome.stderr.contains(fault), "{}", outcome.stderr);
    }
}

#[test]
fn the_imported_grammar_gives_the_same_values() {
    let imported = run(&["devices", "import", "captures/chiller.csv"]);
    assert_eq!(
        decode_with("chiller.toml", imported.stdout, &[]).records(),
        clean()
    );
}

#[test]
fn an_eds_file_names_an_attribute() {
    // SendRRData: Get_Attribute_Single of 0x64/1/1, and its reply of 12345.
    let message = |len: u8, cip: &str| {
        format!(
            "6f00{:02x}0001000000{}000000000000020000000000b200{len:02x}00{cip}",
            len + 16,
            "00".repeat(16)
        )
    };
    let (request, reply) = (
        message(8, "0e03206424013001"),
        message(8, "8e00000039300000"),
    );
    let grammar = "tests/fixtures/import/gauge.eds";
    let records = run(&[
        "frame",
        &request,
        &reply,
        "--format",
        "json",
        "--grammar",
        grammar,
        "--device",
        "gauge",
    ])
    .records();
    let level = value(&records[0], "level");
    assert_eq!(
        (&level["value"], &level["unit"]),
        (&json!(123.45), &json!("mm"))
    );
}
