use super::*;
use crate::grammar::testing::{MAILBOX, Talk, catalog, namer, readings};
use crate::grammar::tests::EVERY_TYPE;
use crate::record::CipPath;

fn encode(grammar: &str, device: &str, protocol: Protocol, words: &[&str]) -> Result<Vec<Intent>> {
    let binding = device.parse().ok();
    catalog(grammar).intents(binding.as_ref(), protocol, &Order::parse(words)?)
}

fn holding(start: u32, cells: &[u16]) -> Vec<Intent> {
    vec![Intent::Write {
        space: Space::Holding,
        start,
        cells: cells.to_vec(),
    }]
}

#[test]
fn what_is_written_reads_back_as_it_was_typed() {
    for typed in [
        "byte = -2",
        "temperature = -12.5 °C",
        "wide = 4294967295",
        "float = 77.5146",
        "double = -0.125",
        "long = -9000000000",
        "digits = 123456",
        "swapped = 74565",
        "mode = on",
        "level = broken",
    ] {
        let intents = encode(EVERY_TYPE, "test", Protocol::ModbusRtu, &["write", typed]);
        let Ok([Intent::Write { start, cells, .. }]) = intents.as_deref() else {
            panic!("{typed}: {intents:?}");
        };
        let records = Talk::modbus()
            .write(*start as u16, cells)
            .named(&mut namer(EVERY_TYPE, &["test"]));
        assert_eq!(readings(&records[0]), [typed]);
    }
}

#[test]
fn keys_addresses_and_units_give_the_same_words() {
    for typed in [
        "high_set_value=1.5mm",
        "high_set_value=1500 um",
        "400101=1.5",
        "40101=0.0015m",
    ] {
        let intents = encode("", "hl-g2", Protocol::ModbusRtu, &["write", typed]);
        assert_eq!(intents, Ok(holding(100, &[15000, 0])), "{typed}");
    }
    let write = |typed| encode(EVERY_TYPE, "test", Protocol::ModbusTcp, &["write", typed]);
    assert_eq!(write("label=Pump"), Ok(holding(18, &[0x5075, 0x6D70, 0])));
    assert_eq!(
        write("wave=1,2,3,4,5,6"),
        Ok(holding(21, &[0x0201, 0x0403, 0x0605]))
    );
    assert_eq!(
        encode("", "", Protocol::ModbusTcp, &["write", "400003=0x10"]),
        Ok(holding(2, &[16]))
    );
    let path = CipPath {
        class: 0x64,
        instance: 1,
        attribute: 2311,
    };
    let read = |protocol| encode("", "hl-g2", protocol, &["read", "measured_value"]);
    assert_eq!(read(Protocol::Enip), Ok(vec![Intent::GetAttribute(path)]));
    assert_eq!(
        read(Protocol::ModbusRtu),
        Ok(vec![Intent::Read {
            space: Space::Holding,
            start: 19,
            count: 2
        }])
    );
}

#[test]
fn a_flag_is_written_through_its_coil_and_a_bit_field_by_its_flags() {
    let grammar = r#"
        [[point]]
        key = "inputs"
        at = { holding = 40001, coil = 17 }
        flags = [{ bit = 1, key = "reset" }, { bit = 2, key = "start" }]
        groups = [{ bits = [4, 5], key = "bank", choices = { 2 = "second" } }]
    "#;
    let write = |typed| encode(grammar, "test", Protocol::ModbusRtu, &["write", typed]);
    assert_eq!(
        write("start=on"),
        Ok(vec![Intent::Write {
            space: Space::Coil,
            start: 18,
            cells: vec![1]
        }])
    );
    assert_eq!(write("inputs=reset+bank:second"), Ok(holding(0, &[0x22])));
}

#[test]
fn refusals_say_why() {
    let cases = [
        (
            "hl-g2",
            "write measured_value=1",
            "`measured_value` is read-only",
        ),
        (
            "hl-g2:30mm",
            "write high_set_value=10mm",
            "it may be -9.5 to 9.5 mm",
        ),
        (
            "hl-g2",
            "write high_set_value=1.00005",
            "the nearest is 1.0001mm",
        ),
        ("hl-g2", "write high_set_value=1,5", "decimal point"),
        ("hl-g2", "write high_set_value=1kg", "it is in mm"),
        (
            "hl-g2",
            "read high_set_valu",
            "did you mean `high_set_value`",
        ),
        ("hl-g2", "read 400102", "inside `high_set_value`"),
        ("hl-g2", "read 400054", "write-only"),
        ("hl-g2", "write 400051=1", "is marked"),
        ("hl-g2", "write high_set_value", "needs a value"),
        ("hl-g2", "fetch", "unknown operation"),
        ("ocp", "read distance", "does not speak modbus-rtu"),
        ("", "read level", "--device"),
        ("", "write 300001=1", "cannot write"),
        ("", "write 400001=65536", "room for 0 to 65535"),
        ("test", "write ready=on", "only part of 400026"),
        ("test", "write mode=7", "out of range"),
        ("test", "write mode=of", "did you mean `off`"),
        ("test", "write label=toolong", "holds 5 bytes"),
        ("test", "write float=1e18e", "plain number"),
    ];
    let catalog = catalog(EVERY_TYPE);
    for (device, words, expected) in cases {
        let order = Order::parse(&words.split(' ').collect::<Vec<_>>());
        let binding = device.parse().ok();
        let outcome =
            order.and_then(|order| catalog.intents(binding.as_ref(), Protocol::ModbusRtu, &order));
        let error = outcome.expect_err(words).0;
        assert!(error.contains(expected), "{words}: {error}");
    }
}

#[test]
fn a_mailbox_command_is_sent_and_its_reply_fetched() {
    let path = Assembly::path;
    let post = |words: &[&str]| encode(MAILBOX, "test", Protocol::Enip, words);
    let expected = vec![
        Intent::SetAttribute(path(104), b"\x09\x01A\xFE\xFF\xFF\xFF\0".to_vec()),
        Intent::GetAttribute(path(105)),
    ];
    assert_eq!(
        post(&["set_preset", "axis=11", "preset=-2um", "counter=9"]),
        Ok(expected)
    );
    assert_eq!(
        post(&["read", "axis_x"]),
        Ok(vec![Intent::GetAttribute(path(100))])
    );
    let error = |words| post(words).expect_err("refused").0;
    assert_eq!(
        error(&["set_preset", "axis=1"]),
        "`preset` is missing; give axis=... preset=..."
    );
    assert!(error(&["get_preset", "axis=17"]).contains("room for 1 to 16"));
    assert!(error(&["write", "preset=1"]).contains("use the command `set_preset`"));
    let cyclic = encode(
        MAILBOX,
        "test",
        Protocol::EnipIo,
        &["write", "control=start"],
    );
    assert_eq!(cyclic, Ok(vec![Intent::Cyclic(vec![0, 4])]));
}

#[test]
fn a_point_of_a_text_protocol_is_reached_by_its_command() {
    let command = |name: &str, arguments: &[u8]| {
        Ok(vec![Intent::Command {
            name: name.into(),
            arguments: arguments.into(),
        }])
    };
    let encode = |words| encode("", "", Protocol::Wenglor, words);
    assert_eq!(encode(&["write", "on_delay_1=50ms"]), command("0Y", b"105"));
    assert_eq!(encode(&["read", "on_delay_1"]), command("0W", b"Z3"));
    assert_eq!(encode(&["read", "distance"]), command("0D", b"0e"));
}
