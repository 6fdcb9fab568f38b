use super::*;

const HL_G2: &[&str] = &["--device", "hl-g2"];

/// A Modbus TCP exchange, as two lines of a log.
pub(super) fn exchange(id: usize, request: &str, reply: &str) -> [String; 2] {
    [request, reply].map(|pdu| format!("{:04X}0000{:04X}01{pdu}", id as u16, pdu.len() / 2 + 1))
}

fn measure(id: usize, count: u16) -> [String; 2] {
    exchange(id, "0300130002", &format!("0304{count:04X}0000"))
}

fn set_high(id: usize, count: u16) -> [String; 2] {
    exchange(id, &format!("100064000204{count:04X}0000"), "1000640002")
}

fn session(high: u16, measured: u16) -> Vec<String> {
    [
        measure(1, measured),
        set_high(2, high),
        measure(3, measured + 1),
    ]
    .concat()
}

#[track_caller]
fn differences(outcome: &Outcome) -> Vec<&str> {
    assert_eq!(outcome.status, 1, "{outcome:?}");
    let titles = outcome
        .stdout
        .lines()
        .filter_map(|line| line.strip_prefix("  "));
    titles.filter(|line| !line.starts_with(' ')).collect()
}

#[test]
fn a_changed_setting_is_told_in_the_devices_terms() {
    let folder = Folder::with_golden(&session(5000, 7), HL_G2);
    let expected = "
  changed: record 2 (line 3), write-multiple-registers
    HIGH set value: 0.5 mm, now 0.5001 mm
    golden   ?? ?? 00 00 00 0B 01 10 00 64 00 02 04 13 88 00 00
    now      ?? ?? 00 00 00 0B 01 10 00 64 00 02 04 13 89 00 00
                                                       ^^
0 passed";
    assert_outcome(&folder.check_log(&session(5001, 7), &[]), 1, expected);
}

#[test]
fn a_failure_is_titled_with_what_was_expected() {
    let folder = Folder::with_golden(&session(5000, 7), &[]);
    let changed = folder.check_log(&session(5001, 7), &[]);
    assert_outcome(&changed, 1, ": should match ");
    let faulty = run(&["check", "captures/faulty-site.pcapng"]);
    assert_outcome(&faulty, 1, ": should have no corrupt frame and no error");
}

#[test]
fn without_a_device_it_is_told_by_field() {
    let folder = Folder::with_golden(&session(5000, 7), &[]);
    let outcome = folder.check_log(&session(5001, 7), &[]);
    assert_outcome(&outcome, 1, "request.registers: 5000 0, now 5001 0");
}

#[test]
fn one_added_or_missing_transaction_is_one_difference() {
    let polls = |extra: Option<usize>| {
        let mut counts = Vec::from_iter((0..30).map(|at| at % 7));
        extra.into_iter().for_each(|at| counts.insert(at, 99));
        Vec::from_iter((counts.into_iter().enumerate()).flat_map(|(id, count)| measure(id, count)))
    };
    for at in [0, 13, 30] {
        let added = Folder::with_golden(&polls(None), HL_G2).check_log(&polls(Some(at)), &[]);
        let missing = Folder::with_golden(&polls(Some(at)), HL_G2).check_log(&polls(None), &[]);
        for (outcome, start) in [
            (added, "added: record"),
            (missing, "missing: golden transaction"),
        ] {
            assert_eq!(differences(&outcome).len(), 1);
            assert_outcome(&outcome, 1, &format!("{start} {}", at + 1));
            assert_outcome(&outcome, 1, "Measured value 0.0099 mm");
        }
    }
}

#[test]
fn measurements_can_be_left_out_on_either_run() {
    for flags in [
        &["--ignore", "measured_value"][..],
        &["--ignore", "m*_val*"],
        &["--requests-only"],
    ] {
        for (stored, given) in [(flags, &[][..]), (&[], flags), (flags, flags)] {
            let folder = Folder::with_golden(&session(5000, 7), &[HL_G2, stored].concat());
            assert_outcome(&folder.check_log(&session(5000, 90), given), 0, "1 passed");
            assert_eq!(
                differences(&folder.check_log(&session(5001, 90), given)).len(),
                1
            );
        }
    }
    let folder = Folder::with_golden(&session(5000, 7), HL_G2);
    assert_eq!(
        differences(&folder.check_log(&session(5000, 90), &[])).len(),
        2
    );
    let misspelt = folder.check_log(&session(5000, 7), &["--ignore", "mesured_value"]);
    assert_outcome(&misspelt, 2, "did you mean `measured_value`");
}

#[test]
fn an_ignored_write_is_ignored_in_its_echo() {
    let folder = Folder::with_golden(
        &["/030Y10571.", "/040MY1053B."],
        &["--ignore", "on_delay_1"],
    );
    assert_outcome(
        &folder.check_log(&["/030Y11075.", "/040MY1103F."], &[]),
        0,
        "1 passed",
    );
    let write = |pdu| exchange(1, pdu, pdu);
    let folder = Folder::with_golden(&write("0600460000"), HL_G2);
    let outcome = folder.check_log(&write("0600460001"), &["--ignore", "language_setting"]);
    assert_outcome(&outcome, 0, "1 passed");
}

#[test]
fn ignoring_a_bit_does_not_hide_its_neighbours() {
    let coils = |bits| exchange(1, "0100D00002", &format!("0101{bits:02X}"));
    let folder = Folder::with_golden(
        &coils(0),
        &["-d", "sc-hg1-485", "--ignore", "master_input_1"],
    );
    assert_outcome(&folder.check_log(&coils(1), &[]), 0, "1 passed");
    assert_outcome(&folder.check_log(&coils(2), &[]), 1, ": off, now on");
}

#[test]
fn a_request_whose_checksum_breaks_or_goes_is_a_difference() {
    let folder = Folder::with_golden(&["%01#RCSR100016", "%01$RC021"], &["--requests-only"]);
    assert_outcome(
        &folder.check_log(&["%01#RCSR100017", "%01$RC021"], &[]),
        1,
        "checksum-mismatch",
    );
    assert_outcome(
        &folder.check_log(&["%01#RCSR1000**", "%01$RC021"], &[]),
        1,
        "^^",
    );
}

#[test]
fn a_refusal_is_a_change_of_status() {
    let folder = Folder::with_golden(&measure(1, 7), HL_G2);
    let outcome = folder.check_log(&exchange(1, "0300130002", "8302"), &[]);
    assert_outcome(&outcome, 1, "status: ok, now error");
}

#[test]
fn a_byte_can_be_masked_by_hand() {
    let folder = Folder::with_golden(&session(5000, 7), HL_G2);
    folder.write("golden", folder.read("golden").replace("13 88", "13 ??"));
    assert_outcome(&folder.check_log(&session(5001, 7), &[]), 0, "1 passed");
    assert_outcome(&folder.check_log(&session(6000, 7), &[]), 1, "changed");
    folder.write("golden", folder.read("golden").replace("13 ??", "13 8"));
    assert_outcome(
        &folder.check_log(&session(5000, 7), &[]),
        2,
        "golden:19: `8`",
    );
}

#[test]
fn an_update_replaces_the_file_whole_or_not_at_all() {
    let folder = Folder::with_golden(&session(5000, 7), HL_G2);
    let before = folder.read("golden");
    std::fs::hard_link(folder.path("golden"), folder.path("reader")).unwrap();
    assert_outcome(
        &folder.check_log(&["no frame"], &["--update"]),
        2,
        "run.log",
    );
    assert_eq!(folder.read("golden"), before);

    assert_outcome(
        &folder.check_log(&session(5001, 7), &["--update"]),
        0,
        "wrote 3",
    );
    assert_eq!(folder.read("reader"), before);
    let after = before
        .replace("13 88", "13 89")
        .replace("0.5 mm", "0.5001 mm");
    assert_eq!(folder.read("golden"), after);
    assert_eq!(std::fs::read_dir(folder.0.path()).unwrap().count(), 3);
}

#[test]
fn a_golden_file_is_neither_assumed_nor_written_over_a_capture() {
    let folder = Folder::new();
    assert_outcome(&folder.check_log(&measure(1, 7), &[]), 2, "add --update");
    folder.write("golden", "01 03 00 64 00 02 85 D4");
    assert_outcome(
        &folder.check_log(&measure(1, 7), &["--update"]),
        2,
        "not a golden file",
    );
    folder.write("golden", "format = 1\n[[transaction]]\nstatus = 'OK'");
    assert_outcome(
        &folder.check_log(&measure(1, 7), &[]),
        2,
        "golden:3: unknown status `OK`",
    );
    folder.write("golden", "format = 1");
    assert_outcome(
        &folder.check_log(&measure(1, 7), &[]),
        2,
        "nothing to compare",
    );
}

/// Few distinct transactions in another order are the worst case for alignment.
#[test]
fn long_and_unlike_runs_are_compared() {
    let mut rng = fastrand::Rng::with_seed(8);
    let mut polls = || Vec::from_iter((0..3000).flat_map(|id| measure(id, rng.u16(..50))));
    let outcome = Folder::with_golden(&polls(), &[]).check_log(&polls(), &[]);
    assert_eq!(differences(&outcome).len(), 101);
    assert_outcome(&outcome, 1, " more\n");
}
