use crate::grammar::testing::{MAILBOX, Talk, name_all, namer, readings};
use crate::protocol::testing::{Wire, finding_ids, hex};
use crate::record::{Protocol, Record, Status};

fn posted(talk: &mut Talk) -> Vec<Record> {
    talk.named(&mut namer(MAILBOX, &["test"]))
}

#[test]
fn a_fetched_reply_names_its_command_and_points_to_it() {
    let records = posted(
        Talk::cip()
            .send(7, 2, b"A")
            .fetch(7, 2, b"A\xFE\xFF\xFF\xFF"),
    );
    assert_eq!(
        readings(&records[0]),
        ["command = get_preset", "counter = 7", "axis = 11"]
    );
    assert_eq!(readings(&records[1])[3], "preset = -0.002 mm (Axis 11)");
    assert_eq!(
        (records[1].related, records[1].status),
        (Some(records[0].index), Status::Ok)
    );
}

#[test]
fn a_reply_takes_the_name_of_its_own_command_where_two_share_a_code() {
    let records = posted(Talk::cip().send(1, 5, b"O").fetch(1, 5, b"OK"));
    assert_eq!(readings(&records[1])[0], "command = set_output");
}

#[test]
fn a_refusal_in_the_mailbox_is_an_error() {
    let records = posted(
        Talk::cip()
            .send(1, 1, b"0")
            .fetch(1, 1, b"ERR3")
            .send(2, 1, b"0")
            .fetch(2, 1, b"OK"),
    );
    assert_eq!(
        (records[1].status, records[3].status),
        (Status::Error, Status::Ok)
    );
    assert_eq!(
        records[1].findings[0].message,
        "test refused \"set_preset\" with ERR3 (bad value)"
    );
    assert_eq!(records[1].findings[0].hint, "Check it.");
}

#[test]
fn an_old_reply_is_a_mismatch_but_one_to_a_command_that_was_missed_is_not() {
    let records = posted(
        Talk::cip()
            .send(1, 4, b"")
            .send(2, 4, b"")
            .fetch(1, 4, b"OK")
            .fetch(9, 4, b"OK"),
    );
    assert_eq!(finding_ids(&records[2]), ["response-mismatch"]);
    assert_eq!((records[3].related, records[3].findings.len()), (None, 0));
}

#[test]
fn the_unit_is_followed_unless_its_command_is_refused() {
    let position = |talk: &mut Talk| {
        let records = posted(talk.get([4, 100, 3], &hex("10270000 00000000 0000")));
        readings(&records[records.len() - 1]).remove(0)
    };
    assert_eq!(position(&mut Talk::cip()), "axis_x = 10 mm");
    assert_eq!(
        position(Talk::cip().send(1, 3, b"1").fetch(1, 3, b"OK")),
        "axis_x = 1 in"
    );
    assert_eq!(
        position(Talk::cip().send(1, 3, b"1").fetch(1, 3, b"ERR3")),
        "axis_x = 10 mm"
    );
}

fn cyclic(connection: u8, sequence: u8, data: &str) -> Vec<u8> {
    let data = hex(data);
    let items = [
        2, 0, 2, 0x80, 8, 0, connection, 0, 0, 0, sequence, 0, 0, 0, 0xB1, 0,
    ];
    [&items[..], &[data.len() as u8 + 2, 0, sequence, 0], &data].concat()
}

#[test]
fn without_a_forward_open_the_size_tells_the_assembly_and_the_side() {
    for (binding, device_speaks_first) in
        [("test", true), ("test", false), ("192.0.2.1=test", true)]
    {
        let mut wire = Wire::udp(2222).speaking(Protocol::EnipIo);
        let (input, output) = ("e8030000 d0070000 0000", "01000000 0004");
        for sequence in 1..=2 {
            let mut packets = [cyclic(1, sequence, input), cyclic(2, sequence, output)];
            if !device_speaks_first {
                packets.reverse();
            }
            wire.client(&packets[0]).server(&packets[1]);
        }
        let mut records = name_all(wire.finish(), &mut namer(MAILBOX, &[binding]));
        if !device_speaks_first {
            records.swap(0, 1);
        }
        assert_eq!(readings(&records[0]), ["axis_x = 1 mm", "axis_y = 2 mm"]);
        assert_eq!(readings(&records[1]), ["control = [start]"]);
        assert!(records[0].response.is_some() && records[1].request.is_some());
        assert_eq!(records[0].server(), records[1].server());
        let remarks: Vec<_> = records.iter().map(finding_ids).collect();
        assert_eq!(
            remarks,
            [vec!["assumption"], vec!["assumption"], vec![], vec![]]
        );
    }
}

#[test]
fn literals_and_choices_tell_commands_of_one_code_apart() {
    let grammar = r#"
        command_protocol = "wenglor"
        layouts.laser = [{ literal = "0" }, { key = "laser", type = "decimal", size = 1, choices = { 1 = "on" } }]
        layouts.input = [{ literal = "0" }, { key = "input", type = "text", size = 1, choices = { H = "high" } }]
        command = [
          { key = "set_laser", code = "0L", arguments = [{ layout = "laser" }], reply = [{ skip = "rest" }] },
          { key = "set_input", code = "0L", arguments = [{ layout = "input" }], reply = [{ skip = "rest" }] },
          { key = "measure", code = "0D", arguments = [{ literal = "0e" }], reply = [
            { key = "distance", type = "decimal", size = 5, scale = 0.01, special = { l = "too near" } }, { skip = 1 },
          ] },
        ]
    "#;
    let mut talk = Talk::wenglor();
    talk.say("0L01", "0L01")
        .say("0L0H", "0L0H")
        .say("0D0e", "0D12345\0")
        .say("0D0e", "0Dl----\0");
    let records = talk.named(&mut namer(grammar, &["test"]));
    let seen: Vec<_> = records
        .iter()
        .map(|record| readings(record).join(", "))
        .collect();
    let expected = [
        "command = set_laser, laser = on",
        "command = set_input, input = high",
        "command = measure, distance = 123.45",
        "command = measure, distance = too near",
    ];
    assert_eq!(seen, expected);
}

#[test]
fn a_write_from_the_device_is_pushed_data_and_needs_no_answer() {
    let grammar = r#"
        point = [{ key = "setting", at.slmp = "D0" }]
        push.fields = [{ key = "level", type = "i32" }, { key = "label", type = "text", counted = true }]
    "#;
    let write = hex("5000 00ffff0300 1400 0000 0114 0000 000000a8 0400 45230100 02414200");
    let named = |grammar: &str, binding| {
        let records = Wire::udp(45237)
            .speaking(Protocol::Slmp)
            .client(&write)
            .finish();
        name_all(records, &mut namer(grammar, &[binding])).remove(0)
    };
    let pushed = named(grammar, "192.0.2.1=test");
    assert_eq!(readings(&pushed), ["level = 74565", "label = \"AB\""]);
    assert_eq!((pushed.status, pushed.findings.len()), (Status::OneWay, 0));
    assert_eq!(
        readings(&named(grammar, "192.0.2.2=test")),
        ["setting = 9029"]
    );
    assert_eq!(readings(&named(grammar, "test")), ["setting = 9029"]);
    assert!(
        named(&format!("{grammar}push.port = 50000"), "test")
            .naming
            .pushed
    );
    let other_items = named(&grammar.replace("i32", "i64"), "192.0.2.1=test");
    assert_eq!(
        (finding_ids(&other_items), other_items.values.len()),
        (vec!["assumption"], 0)
    );
}
