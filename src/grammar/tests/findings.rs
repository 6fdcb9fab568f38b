use crate::grammar::testing::{Talk, namer};
use crate::protocol::testing::finding_ids;
use crate::record::{Finding, Severity};

const GRAMMAR: &str = r#"
complete = true
word_order = "high-first"
address_base = 0
point = [
  { key = "level", type = "i32", access = "r", range = [0, 9], at = { holding = 0, cip = "0x64/1/1" } },
  { key = "limit", access = "rw", scale = 0.1, unit = "mm", range = [1, 100], at = { holding = 3, cip = "0x64/1/2" } },
  { key = "go", access = "w", choices = { 0 = "execute" }, at.holding = 5 },
  { key = "last", at.holding = 7 },
]
forbidden = [{ at.holding = 4, read_across = true }, { name = "factory", at.holding = 6 }]
[protocol.modbus]
functions = [3, 16]
errors = { 3 = { text = "locked", hint = "Turn the key." } }
"#;

fn findings_with(grammar: &str, talk: &mut Talk) -> Vec<Finding> {
    let records = talk.named(&mut namer(grammar, &["test"]));
    records
        .into_iter()
        .flat_map(|record| record.findings)
        .collect()
}

#[track_caller]
fn assert_raises(talk: &mut Talk, id: &str, message: &str) {
    let findings = findings_with(GRAMMAR, talk);
    let seen = findings
        .iter()
        .map(|found| (found.id.name(), found.severity, &*found.message));
    assert_eq!(seen.collect::<Vec<_>>(), [(id, Severity::Warning, message)]);
}

#[track_caller]
fn assert_clean(talk: &mut Talk) {
    assert_eq!(findings_with(GRAMMAR, talk), []);
}

#[test]
fn a_block_read_may_span_gaps_but_nothing_may_aim_at_one() {
    assert_clean(Talk::modbus().read(0, &[0, 1, 0, 1, 0, 0]));
    let unknown = |verb| format!("400003 was {verb}, but test lists no such address");
    assert_raises(
        Talk::modbus().read(2, &[0]),
        "unknown-address",
        &unknown("read"),
    );
    assert_raises(
        Talk::modbus().write(2, &[0, 1]),
        "unknown-address",
        &unknown("written"),
    );
    let strict = format!("{GRAMMAR}read_gaps = false");
    assert_eq!(
        findings_with(&strict, Talk::modbus().read(2, &[0, 1])).len(),
        1
    );
    let message = "0x64/1/9 was read, but test lists no such attribute";
    assert_raises(
        Talk::cip().get([0x64, 1, 9], &[0]),
        "unknown-address",
        message,
    );
    assert_clean(Talk::cip().get([0x65, 1, 9], &[0]));
}

#[test]
fn a_partial_grammar_only_remarks_on_an_unknown_address_and_only_once() {
    let partial = GRAMMAR.replace("complete = true", "");
    let findings = findings_with(&partial, Talk::modbus().read(2, &[0]).read(2, &[0]));
    assert_eq!(
        findings
            .iter()
            .map(|found| found.severity)
            .collect::<Vec<_>>(),
        [Severity::Info]
    );
}

#[test]
fn forbidden_addresses() {
    let message = "400005 was written, but on test it is marked \"not to be used\"";
    assert_raises(
        Talk::modbus().write(3, &[1, 0]),
        "forbidden-address",
        message,
    );
    let message = "400007 was read, but on test it is marked \"factory\"";
    assert_raises(
        Talk::modbus().read(6, &[0, 0]),
        "forbidden-address",
        message,
    );
    assert_clean(Talk::modbus().read(3, &[1, 0]));
}

#[test]
fn wrong_access() {
    let message = "level (400001) is read-only, but was written";
    assert_raises(Talk::modbus().write(0, &[0, 1]), "wrong-access", message);
    let message = "go (400006) is write-only, but was read";
    assert_raises(Talk::modbus().read(5, &[0]), "wrong-access", message);
    let message = "level (0x64/1/1) is read-only, but was written";
    assert_raises(
        Talk::cip().set([0x64, 1, 1], &[0; 4]),
        "wrong-access",
        message,
    );
    assert_clean(Talk::modbus().write(5, &[0]).write(7, &[0]).read(7, &[0]));
}

#[test]
fn unsupported_function() {
    let pdu = [6, 0, 3, 0, 1];
    let message = "test does not support function 6";
    assert_raises(
        Talk::modbus().pdu(&pdu, Some(&pdu)),
        "unsupported-function",
        message,
    );
}

#[test]
fn values_out_of_range() {
    let message = "limit was written as 10.1 mm (raw 101); it may be 0.1 to 10 mm";
    assert_raises(Talk::modbus().write(3, &[101]), "out-of-range", message);
    let message = "go was written as 1; it may be 0 (execute)";
    assert_raises(Talk::modbus().write(5, &[1]), "out-of-range", message);
    assert_clean(Talk::modbus().write(3, &[100]).write(3, &[1]));
    let reads = findings_with(GRAMMAR, Talk::modbus().read(0, &[1, 0]).read(0, &[2, 0]));
    assert_eq!(
        reads.iter().map(|found| found.severity).collect::<Vec<_>>(),
        [Severity::Info]
    );
}

#[test]
fn half_of_a_value_is_reported_and_not_named() {
    let message = "the access covers only 1 of the 2 registers of level (400001)";
    assert_raises(Talk::modbus().read(1, &[1]), "split-value", message);
    let records = Talk::modbus()
        .read(0, &[1])
        .named(&mut namer(GRAMMAR, &["test"]));
    assert_eq!(
        (finding_ids(&records[0]), records[0].values.len()),
        (vec!["split-value"], 0)
    );
    let message = "limit has 2 bytes on test, but the message holds 1";
    assert_raises(Talk::cip().set([0x64, 1, 2], &[1]), "split-value", message);
}

#[test]
fn a_refusal_gets_the_grammars_remedy() {
    let findings = findings_with(GRAMMAR, Talk::modbus().refused(3, &[1]));
    assert!(
        findings[0].message.ends_with("; on test: locked"),
        "{findings:?}"
    );
    assert_eq!(findings[0].hint, "Turn the key.");
    let other = findings_with(
        GRAMMAR,
        Talk::modbus().pdu(&[3, 0, 3, 0, 1], Some(&[0x83, 4])),
    );
    assert_ne!(other[0].hint, "Turn the key.");
}
