//! Each kind of fault that lines and networks have, in each protocol where it can occur.

mod network;
mod serial;
mod speakers;

use serde_json::Value;

use crate::support::run_with_input;

/// A record's status, then each warning or error with its cause: `corrupt+checksum-mismatch:missing`.
fn outline(record: &Value) -> String {
    let mut text = record["status"].as_str().unwrap().to_owned();
    let findings = record["findings"].as_array().unwrap().iter();
    for finding in findings.filter(|finding| finding["severity"] != "info") {
        for (mark, key) in [("+", "id"), (":", "cause")] {
            text.extend(finding[key].as_str().map(|name| format!("{mark}{name}")));
        }
    }
    text
}

/// Keeps every wrong result of a table, so that one run shows them all.
#[derive(Default)]
struct Verdicts(Vec<String>);

impl Verdicts {
    /// `expected` has the records' outlines, and `|` between results that are equally right.
    fn check(&mut self, case: String, format: &str, input: &[u8], expected: &str) {
        let args = ["decode", "-", "--format", "json", "--input-format", format];
        let records = run_with_input(&args, input).records();
        let found = records.iter().map(outline).collect::<Vec<_>>().join(" ");
        if !expected.split(" | ").any(|right| right == found) {
            (self.0).push(format!("{case}\n  expected {expected}\n  found    {found}"));
        }
    }

    #[track_caller]
    fn conclude(self) {
        assert!(self.0.is_empty(), "\n{}", self.0.join("\n"));
    }
}
