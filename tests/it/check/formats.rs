//! Files that a release has read must be read by every later one. Their fixtures never change.

use super::*;

fn fixture(name: &str) -> String {
    format!("tests/fixtures/formats/{name}")
}

fn check_v1(args: &[&str]) -> Outcome {
    let grammars = ["-base", "", "-text"]
        .map(|part| format!("--grammar={}", fixture(&format!("grammar-v1{part}.toml"))));
    run(&[
        &["check"],
        &grammars.each_ref().map(String::as_str)[..],
        args,
    ]
    .concat())
}

#[test]
fn vectors_of_format_1() {
    assert_outcome(&check_v1(&[&fixture("vectors-v1.toml")]), 0, "6 passed");
}

#[test]
fn grammars_of_format_1() {
    assert_outcome(
        &check_v1(&[&fixture("grammar-v1.vectors.toml")]),
        0,
        "29 passed",
    );
}

#[test]
fn golden_files_of_format_1() {
    let logs = ["tcp", "text", "cyclic"].map(|part| fixture(&format!("golden-v1-{part}.log")));
    let changed = std::fs::read_to_string(crate::support::project_path(&logs[0])).unwrap();
    let folder = Folder::new();
    let changed = folder.write("changed.log", changed.replace("00 07 00 64", "00 07 00 65"));
    for name in ["golden-v1.golden", "golden-v1-requests.golden"] {
        let check = |first| check_v1(&[first, &logs[1], &logs[2], "--golden", &fixture(name)]);
        assert_outcome(&check(&logs[0]), 0, "1 passed");
        assert_outcome(&check(&changed), 1, "high: 100, now 101");
    }
}
