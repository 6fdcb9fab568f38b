use super::*;
use crate::support::project_path;

const READ: &str = r#"frames = ["01 03 00 64 00 02 85 D4", "01 03 04 23 45 00 01 21 A2"]"#;

fn check_case(body: &str) -> Outcome {
    let text =
        format!("format = 1\ndevice = \"sc-hg1-485\"\n[[case]]\nname = \"a read\"\n{body}\n");
    run(&["check", &Folder::new().write("v.toml", text)])
}

#[test]
fn the_manuals_examples_pass() {
    let files = std::fs::read_dir(project_path("tests/vectors")).unwrap();
    let paths = Vec::from_iter(files.map(|file| file.unwrap().path().display().to_string()));
    let args = Vec::from_iter(
        ["check"]
            .into_iter()
            .chain(paths.iter().map(String::as_str)),
    );
    assert_outcome(&run(&args), 0, " passed, 0 failed");
}

#[test]
fn a_failure_names_the_case_and_the_field_and_marks_the_bytes() {
    let outcome = check_case(&format!("{READ}\nexpect.response.registers = [9029, 2]"));
    let expected = "\
v.toml:4: a read
  response.registers.1: expected 2, found 1
    response 01 03 04 23 45 00 01 21 A2
                            ^^ ^^
0 passed, 1 failed";
    assert_outcome(&outcome, 1, expected);
}

#[test]
fn each_kind_of_expectation_can_fail() {
    for (expectation, text) in [
        ("status = 'error'", "status: expected error, found ok"),
        ("status = ['ok', 'ok']", "expected ok, ok, found ok"),
        ("operation = 'write'", "found read-holding-registers"),
        ("checksum_valid = false", "expected false, found true"),
        ("findings = ['retry']", "expected [retry], found []"),
        ("request.adress = 100", "did you mean `address`"),
        (
            "values.measured_value = 7.5",
            "expected 7.5, found 7.4565 mm",
        ),
        ("values.measured_value = '7.4565 in'", "found 7.4565 mm"),
        ("values.measured_value.raw = 1", "\"raw\":74565"),
        ("values.measured = 1", "did you mean `measured_value`"),
    ] {
        assert_outcome(
            &check_case(&format!("{READ}\nexpect.{expectation}")),
            1,
            text,
        );
    }
}

#[test]
fn damage_fails_a_case_that_does_not_expect_it() {
    let body = "frames = '01 03 00 64 00 02 85 D5'\nexpect.request.address = 100";
    assert_outcome(&check_case(body), 1, "record 1 is corrupt");
}

#[test]
fn an_operation_with_other_bytes_names_the_field() {
    let body = "protocol = 'mewtocol'\noperation = 'read R1001'\nexpect.bytes = '%01#RCSR100016'";
    let expected = "\
address: expected 1600, found 1601
    expected %01#RCSR100016<CR>
    found    %01#RCSR100117<CR>
                        ^ ^";
    assert_outcome(&check_case(body), 1, expected);
}

#[test]
fn a_case_that_would_check_nothing_is_an_error() {
    for (rest, text) in [
        ("", "v.toml:4: case \"a read\" expects nothing"),
        ("expect.values = {}", "expects nothing"),
        ("expect.stauts = 'ok'", "did you mean `status`"),
        ("expct.status = 'ok'", "v.toml:6: unknown key `expct`"),
        ("expect.status = 'okay'", "did you mean `ok`"),
        ("expect.findings = 'noize'", "did you mean `noise`"),
        ("expect.bytes = '01'", "goes with `operation`"),
        ("device = 'hl-g3'\nexpect.status = 'ok'", "v.toml:6: "),
        ("expect.status =\u{A0}'ok'", "non-breaking"),
        ("expect.status = “ok”", "curly quotes"),
    ] {
        assert_outcome(&check_case(&format!("{READ}\n{rest}")), 2, text);
    }
    for (body, text) in [
        ("expect.status = 'ok'", "needs either"),
        ("frames = []\nexpect.status = 'ok'", "no frame"),
        (
            "frames = '01 0G'\nexpect.status = 'ok'",
            "v.toml:5: frame 1",
        ),
        ("operation = 'read measured_value'", "must expect `bytes`"),
    ] {
        assert_outcome(&check_case(body), 2, text);
    }
}

#[test]
fn a_file_needs_a_known_version_and_a_case() {
    let folder = Folder::new();
    for (content, text) in [
        ("format = 1", "it has no [[case]]"),
        ("", "`format = 1`"),
        ("format = 2\nnew = true", "needs a later fieldtap"),
    ] {
        assert_outcome(&run(&["check", &folder.write("v.toml", content)]), 2, text);
    }
}

#[test]
fn a_file_from_notepad_is_read_as_vectors_whatever_its_name() {
    let text = format!(
        "\u{FEFF}format = 1\r\n[[case]]\r\nname = 'µm'\r\n{READ}\r\nexpect.status = 'error'"
    );
    let bytes = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let outcome = run(&["check", &Folder::new().write("v.toml.txt", bytes)]);
    assert_outcome(&outcome, 1, "µm\n  status: expected error");
}
