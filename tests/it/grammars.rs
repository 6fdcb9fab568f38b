//! `--device`, `--grammar` and `fieldtap devices`.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::{fieldtap, frames, run, value};

/// Holding register 400101 is read as 0x2345, and 400102 as 1.
const READ: [&str; 2] = ["01 03 00 64 00 02 85 D4", "01 03 04 23 45 00 01 21 A2"];

const CHILLER: &str = r#"format = 1
id = "chiller"
name = "Kühler"

[[point]]
key = "supply"
name = "Supply temperature"
scale = 0.01
unit = "°C"
at = { holding = 400101 }
"#;

fn save(folder: &Path, name: &str, content: impl AsRef<[u8]>) -> String {
    let path = folder.join(name);
    std::fs::write(&path, content).expect("the file is written");
    path.display().to_string()
}

fn read_with(options: &[&str]) -> Value {
    frames(&[&READ, options].concat()).remove(0)
}

#[test]
fn the_same_registers_mean_what_the_device_says() {
    let unit = read_with(&["--device", "sc-hg1-485"]);
    assert_eq!(unit["device"], "sc-hg1-485");
    assert_eq!(value(&unit, "measured_value")["raw"], 74565);
    let sensor = read_with(&["--device", "1=hl-g2:50mm"]);
    let threshold = value(&sensor, "high_set_value");
    assert_eq!(
        (&threshold["value"], &threshold["address"]),
        (&json!(7.4565), &json!("400101"))
    );
    assert_eq!(read_with(&["--device", "2=hl-g2"])["values"], json!([]));
}

#[test]
fn a_grammar_reads_the_same_however_windows_saved_it() {
    let folder = tempfile::tempdir().expect("a folder");
    let crlf = CHILLER.replace('\n', "\r\n");
    let utf16 = format!("\u{FEFF}{crlf}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let files: [(&str, Vec<u8>); 5] = [
        ("plain.toml", CHILLER.into()),
        ("bom.TOML", format!("\u{FEFF}{crlf}").into()),
        ("utf16.toml", utf16),
        ("ansi.toml", crlf.chars().map(|c| c as u8).collect()),
        ("notepad.toml.txt", CHILLER.into()),
    ];
    for (name, content) in files {
        let path = save(folder.path(), name, content);
        let record = read_with(&["--grammar", &path, "--device", "chiller"]);
        let supply = value(&record, "supply");
        assert_eq!(
            (&supply["value"], &supply["unit"]),
            (&json!(90.29), &json!("°C")),
            "{name}"
        );
    }
}

#[test]
fn the_configuration_folder_can_override_a_built_in_grammar() {
    let folder = tempfile::tempdir().expect("a folder");
    let grammars = folder.path().join("grammars");
    std::fs::create_dir(&grammars).expect("a folder");
    save(
        &grammars,
        "hl-g2.toml",
        "format = 1\nextends = 'hl-g2'\nword_order = 'high-first'",
    );
    save(&grammars, "a.toml", "format = 1\nextends = 'z'");
    save(&grammars, "z.toml", "format = 1\nextends = 'hl-g2'");
    save(&grammars, "notes.txt", "not a grammar");
    for device in ["hl-g2", "a"] {
        let output = (fieldtap().env("FIELDTAP_CONFIG_DIR", folder.path()))
            .args(["frame", "--format", "json", "--device", device])
            .args(READ)
            .output()
            .expect("it runs");
        let record: Value = serde_json::from_slice(&output.stdout).expect("one record");
        assert_eq!(value(&record, "high_set_value")["raw"], 0x2345_0001);
    }
}

#[test]
fn wrong_names_and_files_exit_2_and_say_why() {
    let folder = tempfile::tempdir().expect("a folder");
    let empty = tempfile::tempdir().expect("a folder");
    let misspelt = save(folder.path(), "bad.toml", CHILLER.replace("scale", "scael"));
    let cases = [
        (["--device", "hlg2"], "did you mean `hl-g2`"),
        (["--device", "sc-hg1-485:x"], "hg-s, hg-t"),
        (["--device", "plc=hl-g2"], "not an IP address"),
        (["--grammar", "missing.toml"], "missing.toml"),
        (
            ["--grammar", &misspelt],
            "bad.toml:8: unknown key `scael` (did you mean `scale`?)",
        ),
        (
            ["--grammar", &empty.path().display().to_string()],
            "holds no",
        ),
    ];
    for (options, expected) in cases {
        let outcome = run(&[&["frame", READ[0]], &options[..]].concat());
        assert_eq!(outcome.status, 2, "{options:?}");
        assert!(outcome.stderr.contains(expected), "{}", outcome.stderr);
    }
}

#[test]
fn devices_lists_the_built_in_grammars_and_the_users() {
    let folder = tempfile::tempdir().expect("a folder");
    let path = save(
        folder.path(),
        "c.toml",
        CHILLER.replace("Kühler", "a\\u001b[2J"),
    );
    let devices = run(&["devices", "--format", "json", "--grammar", &path]).records();
    let ids: Vec<_> = devices.iter().map(|device| &device["id"]).collect();
    assert_eq!(
        ids,
        ["hl-g2", "sc-hg1-485", "mg80-ei", "se2l", "ocp", "chiller"]
    );
    assert_eq!(
        devices[5]["protocols"],
        json!(["modbus-tcp", "modbus-rtu", "modbus-ascii"])
    );
    for args in [
        &["devices", "--grammar", &path][..],
        &["devices", "chiller", "--grammar", &path],
    ] {
        assert!(run(args).stdout.contains("a<ESC>[2J"));
    }
}

#[test]
fn a_register_map_gives_each_protocols_address() {
    let map = run(&["devices", "hl-g2:30mm", "--format", "json"])
        .records()
        .remove(0);
    let mut points = map["points"].as_array().into_iter().flatten();
    let point = points
        .find(|point| point["key"] == "high_set_value")
        .expect("it is listed");
    assert_eq!(
        (&point["at"]["modbus"], &point["at"]["slmp"]),
        (&json!(["400101"]), &json!(["D100"]))
    );
    assert_eq!(point["ranges"], json!([[-95000.0, 95000.0]]));
    assert!(map["assumptions"]["word_order"].is_string());

    let text = run(&["devices", "hl-g2:30mm"]).stdout;
    let line = text
        .lines()
        .find(|line| line.contains("400101"))
        .expect("it is listed");
    assert!(
        line.contains("high_set_value") && line.contains("-9.5 to 9.5 mm"),
        "{line}"
    );
}

#[test]
fn an_imported_list_is_a_grammar() {
    let folder = tempfile::tempdir().expect("a folder");
    let list = save(
        folder.path(),
        "pump.csv",
        "Address,Name,Type\n40101,Speed,uint16\n",
    );
    let grammar = save(
        folder.path(),
        "pump.toml",
        run(&["devices", "import", &list]).stdout,
    );
    for path in [list, grammar] {
        assert_eq!(
            value(
                &read_with(&["--grammar", &path, "--device", "pump"]),
                "speed"
            )["raw"],
            0x2345
        );
    }
}
