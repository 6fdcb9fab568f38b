use super::DeviceRules;
use crate::grammar::testing::{MAILBOX, Talk, namer};
use crate::record::Finding;

const GRAMMAR: &str = r#"
address_base = 0
types.length = { type = "i16", scale = 0.1, unit = "mm", access = "rw" }
point = [
  { key = "status", at = { holding = 0, coil = 0 }, flags = [{ bit = 1, key = "dirty", name = "Dirty", alarm.hint = "Wipe it." }, { bit = 2, key = "busy" }] },
  { key = "fault", name = "Fault", at.holding = 1, alarm = true, choices = { 0 = "none", 7 = { text = "hot", hint = "Cool it." } } },
  { key = "high", name = "High", type = "length", at = { holding = 2, cip = "0x64/1/2" } },
  { key = "low", name = "Low", type = "length", at.holding = 3 },
  { key = "margin", name = "Margin", type = "length", at.holding = 4 },
  { key = "bank", access = "rw", role = "reload", at.holding = 5 },
  { key = "trigger", access = "rw", stored = false, at.holding = 6 },
]
constraint = [{ rule = "high - low > 2 * margin" }]
"#;

const SAVE: &str = r#"point = [
  { key = "save", name = "Save", type = "u8", role = "save", at = { holding = 7, cip = "0x64/1/7" } },"#;

/// Each finding with the number of its record from 1, or 0 if it is about the capture.
fn findings(grammar: &str, talks: &mut [&mut Talk]) -> Vec<(usize, Finding)> {
    let (mut namer, mut rules) = (namer(grammar, &["test"]), DeviceRules::default());
    let records: Vec<_> = talks
        .iter_mut()
        .flat_map(|talk| talk.named(&mut namer))
        .collect();
    let mut found = Vec::new();
    for (number, mut record) in (1..).zip(records) {
        record.findings.clear();
        rules.observe(&namer, &mut record);
        found.extend(record.findings.into_iter().map(|finding| (number, finding)));
    }
    found.extend(
        rules
            .capture_findings()
            .into_iter()
            .map(|finding| (0, finding)),
    );
    found
}

fn messages(grammar: &str, talk: &mut Talk) -> Vec<String> {
    let found = findings(grammar, &mut [talk]).into_iter();
    found
        .map(|(number, found)| format!("{number} {}: {}", found.id.name(), found.message))
        .collect()
}

#[track_caller]
fn assert_clean(grammar: &str, talk: &mut Talk) {
    assert_eq!(messages(grammar, talk), [""; 0]);
}

fn saving() -> String {
    GRAMMAR.replace("point = [", SAVE)
}

#[test]
fn an_alarm_is_reported_when_it_begins_whatever_the_address() {
    let mut talk = Talk::modbus();
    talk.read(0, &[4])
        .read(0, &[2])
        .read(0, &[6])
        .pdu(&[1, 0, 1, 0, 1], Some(&[1, 1, 1]));
    talk.read(0, &[0]).read(0, &[2]);
    let dirty = |number| format!("{number} device-alarm: test reports Dirty");
    assert_eq!(messages(GRAMMAR, &mut talk), [dirty(2), dirty(6)]);
    assert_clean(GRAMMAR, Talk::modbus().read(0, &[4, 0]).write(0, &[2]));
}

#[test]
fn each_new_error_code_is_an_alarm_with_its_own_hint() {
    let found = findings(
        GRAMMAR,
        &mut [Talk::modbus().read(1, &[7]).read(1, &[7]).read(1, &[8])],
    );
    let seen: Vec<_> = found
        .iter()
        .map(|(number, found)| (*number, &*found.message))
        .collect();
    assert_eq!(
        seen,
        [
            (1, "test reports Fault: hot (raw 7)"),
            (3, "test reports Fault: 8")
        ]
    );
    assert_eq!(found[0].1.hint, "Cool it.");
}

#[test]
fn settings_contradict_each_other_only_when_all_are_known() {
    let expected = "2 out-of-range: High 0.3 mm, Low 0.1 mm, Margin 0.1 mm break the rule high - low > 2 * margin";
    assert_eq!(
        messages(GRAMMAR, Talk::modbus().read(2, &[9, 1, 1]).write(2, &[3])),
        [expected]
    );
    assert_clean(GRAMMAR, Talk::modbus().read(2, &[9, 1, 1]).write(2, &[4]));
    assert_clean(GRAMMAR, Talk::modbus().read(2, &[9, 1]).write(2, &[0]));
    assert_clean(
        GRAMMAR,
        Talk::modbus()
            .read(2, &[9, 1, 1])
            .write(5, &[2])
            .write(2, &[3]),
    );
    assert_clean(
        GRAMMAR,
        Talk::modbus().read(2, &[9, 1, 1]).write(2, &[90, 50]),
    );
}

#[test]
fn changed_settings_need_a_save() {
    let expected = "0 unsaved-settings: test at 192.0.2.2: High, Low changed, from record 2 on, and no save followed";
    assert_eq!(
        messages(
            &saving(),
            Talk::modbus()
                .write(7, &[0])
                .write(2, &[9, 1])
                .refused(7, &[0])
        ),
        [expected]
    );
    assert_clean(&saving(), Talk::modbus().write(2, &[9]).write(7, &[0]));
    assert_clean(&saving(), Talk::modbus().refused(2, &[9]).write(6, &[1]));
    assert_clean(&saving(), Talk::modbus().read(2, &[9]).write(2, &[9]));
    assert_clean(GRAMMAR, Talk::modbus().write(2, &[9]));
    let by_another_protocol = findings(
        &saving(),
        &mut [
            Talk::modbus().write(2, &[9]),
            Talk::cip().set([0x64, 1, 7], &[0]),
        ],
    );
    assert!(by_another_protocol.is_empty());
}

#[test]
fn a_setting_that_the_mailbox_refused_needs_no_save() {
    let outcome = |reply| {
        messages(
            MAILBOX,
            Talk::cip().send(1, 1, b"0").wait(2).fetch(1, 1, reply),
        )
    };
    assert!(outcome(b"OK")[0].contains("preset (Axis 1) changed"));
    assert!(outcome(b"ERR3").is_empty());
}

#[test]
fn frequent_writes_wear_the_memory_out() {
    let repeated = |grammar: &str, address, count, period: i64| {
        let mut talk = Talk::modbus();
        for _ in 0..count {
            talk.write(address, &[9]).wait(period - 1);
        }
        let found = messages(&format!("write_cycles = 1000000\n{grammar}"), &mut talk);
        found
            .into_iter()
            .filter(|text| text.contains("memory-wear"))
            .collect::<Vec<_>>()
    };
    let expected = "20 memory-wear: High was written 20 times in 1.9 s; at that rate the memory's 1000000 cycles last 28 hours at most";
    assert_eq!(repeated(GRAMMAR, 2, 50, 100), [expected]);
    assert!(repeated(GRAMMAR, 2, 19, 100).is_empty());
    assert!(repeated(GRAMMAR, 6, 50, 100).is_empty());
    assert!(repeated(GRAMMAR, 2, 50, 60_000).is_empty());
    assert_eq!(repeated(GRAMMAR, 2, 200, 60_000).len(), 1);
    assert!(repeated(&saving(), 2, 50, 100).is_empty());
    assert_eq!(repeated(&saving(), 7, 50, 100).len(), 1);
}

#[test]
fn a_mailbox_needs_its_waits() {
    let talk = |code, before_fetch, before_next| {
        let mut talk = Talk::cip();
        talk.send(1, code, b"0")
            .wait(before_fetch)
            .fetch(1, code, b"OK")
            .wait(before_next)
            .send(2, 2, b"0");
        messages(MAILBOX, &mut talk)
    };
    assert!(talk(2, 2, 2).is_empty() && talk(4, 200, 2).is_empty());
    let expected = "2 wait-too-short: the reply was fetched 199 ms after the command \"save\"; the device needs 200 ms";
    assert_eq!(talk(4, 199, 2), [expected]);
    let expected = "3 wait-too-short: this command came 1 ms after the reply to \"get_preset\"; the device needs 2 ms";
    assert_eq!(talk(2, 2, 1), [expected]);
}

#[test]
fn commands_need_their_pause() {
    let talk = |pause: i64| {
        let mut talk = Talk::wenglor();
        talk.say("0L01", "0L01").wait(pause - 1).say("0L00", "0L00");
        messages("extends = \"ocp\"", &mut talk)
    };
    assert!(talk(9)[0].starts_with("2 wait-too-short: this command came 9 ms after"));
    assert!(talk(10).is_empty());
}

#[test]
fn a_counter_must_change() {
    let talk = |second| {
        messages(
            MAILBOX,
            Talk::cip().send(5, 2, b"0").wait(9).send(second, 4, b""),
        )
    };
    assert_eq!(
        talk(5),
        ["2 counter-unchanged: \"save\" has the counter 5, as the command before it had"]
    );
    assert!(talk(4).is_empty());
}
