//! Running the binary and reading what it printed.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

/// The binary, run in the project's folder and kept away from the user's own grammars.
pub fn fieldtap() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fieldtap"));
    command
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .env("FIELDTAP_CONFIG_DIR", project_path("no-such-folder"));
    command
}

pub fn project_path(relative: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(relative)
}

#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// The JSON lines of a run that must have succeeded.
    #[track_caller]
    pub fn records(&self) -> Vec<Value> {
        assert_eq!(self.status, 0, "{}", self.stderr);
        let parse = |line| serde_json::from_str(line).expect("each line is JSON");
        self.stdout.lines().map(parse).collect()
    }
}

pub fn run(args: &[&str]) -> Outcome {
    run_with_input(args, &[])
}

pub fn run_with_input(args: &[&str], input: &[u8]) -> Outcome {
    let mut child = fieldtap()
        .args(args)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("the binary starts");
    let mut stdin = child.stdin.take().expect("stdin is piped");
    let output = std::thread::scope(|scope| {
        // The program may rightly exit before it has read everything.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().expect("the binary ends")
    });
    Outcome {
        status: output.status.code().expect("no signal ended it"),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// The records of `fieldtap decode ARGS`.
#[track_caller]
pub fn decode(args: &[&str]) -> Vec<Value> {
    run(&[&["decode", "--format", "json"], args].concat()).records()
}

/// The records of `fieldtap frame ARGS`.
#[track_caller]
pub fn frames(args: &[&str]) -> Vec<Value> {
    run(&[&["frame", "--format", "json"], args].concat()).records()
}

/// The value with this key.
#[track_caller]
pub fn value<'a>(record: &'a Value, key: &str) -> &'a Value {
    let mut values = record["values"].as_array().into_iter().flatten();
    (values.find(|value| value["key"] == key)).unwrap_or_else(|| panic!("no {key} in {record}"))
}

pub fn finding_ids(record: &Value) -> Vec<&str> {
    let findings = record["findings"].as_array().into_iter().flatten();
    findings
        .filter_map(|finding| finding["id"].as_str())
        .collect()
}

pub fn statuses(records: &[Value]) -> Vec<&str> {
    (records
        .iter()
        .filter_map(|record| record["status"].as_str()))
    .collect()
}
