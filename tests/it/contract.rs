//! The JSON output against its schemas.

use boon::{Compiler, Schemas};
use serde_json::{Value, json};

use crate::support::{frames, project_path, run, run_with_input};

fn document(name: &str) -> Value {
    let path = project_path(&format!("docs/{name}.schema.json"));
    std::fs::read_to_string(path).unwrap().parse().unwrap()
}

/// A function that checks a value against the `record` or the `summary` schema.
fn validator(name: &str) -> impl Fn(&Value) -> Result<(), String> + use<> {
    let url = |name| format!("file:///docs/{name}.schema.json");
    let (mut compiler, mut schemas) = (Compiler::new(), Schemas::new());
    for name in ["record", "summary"] {
        compiler.add_resource(&url(name), document(name)).unwrap();
    }
    let index = compiler.compile(&url(name), &mut schemas).unwrap();
    move |value| (schemas.validate(value, index)).map_err(|error| format!("{error:#}\nin {value}"))
}

fn samples() -> Vec<(String, Vec<u8>)> {
    let entries = std::fs::read_dir(project_path("captures")).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path()).filter(|path| {
        (path.extension()).is_some_and(|end| end == "pcap" || end == "pcapng" || end == "log")
    });
    let read = |path: std::path::PathBuf| {
        let name = path.file_name().unwrap().to_string_lossy().into_owned();
        (name, std::fs::read(path).unwrap())
    };
    let mut samples: Vec<_> = paths.map(read).collect();
    samples.sort();
    assert!(samples.len() >= 10);
    samples
}

/// The flags that name a sample's values.
fn device_flags(sample: &str) -> Vec<&'static str> {
    let mut devices = ["hl-g2", "mg80-ei", "se2l", "ocp", "chiller"].into_iter();
    let device = devices.find(|id| sample.contains(id));
    let device = device.unwrap_or(match sample {
        "scip.pcap" => "se2l",
        _ if sample.starts_with("modbus") || sample.starts_with("sc-") => "sc-hg1-485",
        _ => "hl-g2",
    });
    vec!["--grammar", "captures/chiller.csv", "--device", device]
}

/// Validates the records and the summary of each input, and returns the records.
fn validate<'a>(inputs: impl IntoIterator<Item = (Vec<u8>, Vec<&'a str>)>) -> Vec<Value> {
    let (record, summary) = (validator("record"), validator("summary"));
    let mut records = Vec::new();
    for (input, flags) in inputs {
        let lines = |command| {
            let args = [&[command, "-", "--format", "json"], &flags[..]].concat();
            let printed = run_with_input(&args, &input).stdout;
            Vec::from_iter(printed.lines().map(|line| line.parse::<Value>().unwrap()))
        };
        let (own, whole) = (lines("decode"), lines("summary"));
        let outcome = own.iter().try_for_each(&record).and(summary(&whole[0]));
        outcome.unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(whole[0]["transactions"], own.len());
        records.extend(own);
    }
    records
}

fn has(records: &[Value], key: &str, name: &Value) -> bool {
    records.iter().any(|record| &record[key] == name)
}

fn names(definition: &str) -> Vec<Value> {
    let listed = &document("record")["$defs"][definition]["enum"];
    listed.as_array().unwrap().clone()
}

#[test]
fn every_sample_fits_the_schemas() {
    let records = validate(samples().into_iter().map(|(_, bytes)| (bytes, vec![])));
    for protocol in names("protocol") {
        assert!(has(&records, "protocol", &protocol), "no {protocol} sample");
    }
}

#[test]
fn every_sample_fits_the_schemas_with_a_device() {
    let bound = |(name, bytes): (String, _)| (bytes, device_flags(&name));
    let records = validate(samples().into_iter().map(bound));
    for id in ["hl-g2", "sc-hg1-485", "mg80-ei", "se2l", "ocp", "chiller"] {
        assert!(has(&records, "device", &json!(id)), "no {id} record");
    }
}

#[test]
fn damaged_samples_fit_the_schemas() {
    let damage = |(name, mut bytes): (String, Vec<u8>)| {
        let mut rng = fastrand::Rng::with_seed(11);
        let printed = run_with_input(&["decode", "-", "--format", "json"], &bytes).records();
        // Only the frames are damaged, so that the container stays readable.
        let frames = printed
            .iter()
            .flat_map(|record| [&record["request"], &record["response"]]);
        for hex in frames.filter_map(|frame| frame["hex"].as_str()) {
            let frame = const_hex::decode(hex).unwrap();
            if let Some(at) = memchr::memmem::find(&bytes, &frame).filter(|_| rng.u8(..3) == 0) {
                bytes[at + rng.usize(..frame.len())] ^= 1 << rng.u8(..8);
            }
        }
        bytes.truncate(bytes.len() - 3);
        (bytes, device_flags(&name))
    };
    let raw = (
        b"\xFE\x01\x03\x00\x64\x00\x02\x85\xD4".to_vec(),
        vec!["--input-format", "raw"],
    );
    let records = validate(samples().into_iter().map(damage).chain([raw]));
    for status in names("status") {
        assert!(has(&records, "status", &status), "no {status} record");
    }
}

#[test]
fn the_schemas_refuse_a_renamed_or_mistyped_key() {
    let typed = [
        "%01#RDD0010000101**",
        "%01$RD4523010071",
        "--device",
        "sc-hg1-485",
    ];
    let faulty = run(&["summary", "captures/faulty-site.pcapng", "--format", "json"]);
    let cases = [
        (
            "record",
            frames(&typed).remove(0),
            [
                (r#""operation":"#, r#""op":"#),
                (r#""index":1"#, r#""index":"1""#),
                (r#""valid":null"#, r#""valid":"waived""#),
                (r#""cause":"#, r#""reason":"#),
                (r#""corrupt""#, r#""broken""#),
            ],
        ),
        (
            "summary",
            faulty.records().remove(0),
            [
                (r#""p99":"#, r#""p95":"#),
                (r#""transactions":46"#, r#""transactions":"46""#),
                (r#""unit":"#, r#""units":"#),
                (r#""access":"write""#, r#""access":true"#),
                (r#""corrupt":"#, r#""broken":"#),
            ],
        ),
    ];
    for (name, good, changes) in cases {
        let check = validator(name);
        check(&good).unwrap();
        for (from, to) in changes {
            let changed = good.to_string().replace(from, to).parse().unwrap();
            assert!(check(&changed).is_err(), "{to} passes");
        }
    }
}
