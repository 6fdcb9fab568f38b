//! `fieldtap check`, as a driver's CI runs it.

mod formats;
mod golden;
mod vectors;
mod volatile;

use tempfile::TempDir;

use crate::support::{Outcome, run};

/// A folder for a test's files.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Checks a log, which is one frame a line, against this folder's golden file.
    fn check_log(&self, frames: &[impl AsRef<str>], flags: &[&str]) -> Outcome {
        let lines: Vec<&str> = frames.iter().map(AsRef::as_ref).collect();
        let log = self.write("run.log", lines.join("\n"));
        run(&[&["check", &log, "--golden", &self.path("golden")], flags].concat())
    }

    #[track_caller]
    fn with_golden(frames: &[impl AsRef<str>], flags: &[&str]) -> Self {
        let folder = Self::new();
        let outcome = folder.check_log(frames, &[flags, &["--update"]].concat());
        assert_outcome(&outcome, 0, "wrote");
        folder
    }
}

#[track_caller]
fn assert_outcome(outcome: &Outcome, status: i32, text: &str) {
    let all = format!("{}{}", outcome.stdout, outcome.stderr);
    assert!(
        outcome.status == status && all.contains(text),
        "expected status {status} and `{text}`, but it is {}:\n{all}",
        outcome.status
    );
}

#[test]
fn a_capture_on_its_own_fails_on_damage_and_errors() {
    assert_outcome(&run(&["check", "captures/modbus-tcp.pcap"]), 0, "1 passed");
    let folder = Folder::new();
    for (log, status, text) in [
        (
            "01 03 00 64 00 02 85 D4\n01 03 04 23 45 00 01 21 A3",
            1,
            "checksum-mismatch",
        ),
        ("01 03 00 64 00 02 85 D4\n01 83 02 C0 F1", 1, "device-error"),
        (
            "FF FF FF FF FF FF FF FF\nFF FF FF FF FF FF FF FF",
            2,
            "run.log",
        ),
        ("", 2, "run.log"),
    ] {
        assert_outcome(
            &run(&["check", &folder.write("run.log", log)]),
            status,
            text,
        );
    }
}

#[test]
fn junit_escapes_text_and_lists_files_that_could_not_be_checked() {
    let folder = Folder::new();
    let vectors = folder.write(
        "a.toml",
        r#"format = 1
[[case]]
name = "<b> & \"\u001b]]>\uFFFF"
frames = "/000R4D."
expect.status = "ok"
[[case]]
name = "fine"
frames = "/000R4D."
expect.checksum_valid = true
"#,
    );
    let outcome = run(&[
        "check",
        &vectors,
        "absent.toml",
        "--junit",
        &folder.path("new/report.xml"),
    ]);
    assert_outcome(&outcome, 2, "1 passed, 1 failed");
    assert!(!outcome.stdout.contains('\u{1b}'));
    let xml = folder.read("new/report.xml");
    for part in [
        r#"<testsuites name="fieldtap" tests="3" failures="1" errors="1">"#,
        "name=\"&lt;b&gt; &amp; &quot;&lt;ESC&gt;]]&gt;\u{FFFD}\"",
        r#"<failure message="status: expected ok, found no-response">"#,
        r#"<error message="absent.toml: "#,
    ] {
        assert!(xml.contains(part), "{part} in {xml}");
    }
    let swapped = run(&["check", "tests/vectors/se2l.toml", "--junit", &vectors]);
    assert_outcome(&swapped, 2, "is not a JUnit report");
    assert!(folder.read("a.toml").starts_with("format"));
}
