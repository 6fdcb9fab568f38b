use proptest::prelude::*;

use super::*;
use crate::output::csv;
use crate::record::value::{Angles, Flag, Label, Quantity, Raw, Series, Special};
use crate::record::{
    Decimal, End, Finding, FindingId, Frame, Link, LinkId, Medium, Mode, Origin, Protocol,
    Severity, Side, Span, Stamp, Station, Timestamp, Value,
};

fn frame(hex: &str) -> Option<Frame> {
    let stamp = Stamp {
        time: Some(Timestamp(1_772_439_304_120_417_000)),
        origin: Origin::Packet(12),
    };
    Some(Frame {
        bytes: const_hex::decode(hex).unwrap().into(),
        first: stamp,
        last: stamp,
        checksum: None,
        damaged: false,
    })
}

fn value(key: &str, name: &str, raw: Raw) -> Value {
    let label = Label::new(key, name, "400020", Some("mm"));
    Value::new(label, Mode::Read, raw, Side::Response, Span::new(9, 4))
}

/// A read of three registers, of which the first two are a measured value.
fn reading() -> Record {
    let ends = ["192.168.1.100:50412", "192.168.1.6:502"].map(|end| end.parse().unwrap());
    let link = Link {
        id: LinkId(0),
        medium: Medium::Tcp(ends),
    };
    let mut measured = value("measured_value", "Measured value", Raw::Int(-74565));
    measured.quantity = Some(Quantity::Exact(Decimal::new(-74565, 4)));
    Record {
        index: 7,
        station: Some(Station(3)),
        operation: "read-holding-registers".into(),
        latency: Some(std::time::Duration::from_micros(1204)),
        request: frame("000700000006030300130003"),
        response: frame("000700000009030306dcbbfffe002a"),
        values: vec![measured],
        ..Record::new(Arc::new(link), End::A, Some(Protocol::ModbusTcp))
    }
}

fn with_value(value: Value) -> Record {
    Record {
        values: vec![value],
        ..reading()
    }
}

fn scan() -> Value {
    let series = Series {
        items: vec![400, 65534, 900],
        scale: None,
        angles: Some(Angles {
            first: -0.25,
            step: 0.25,
        }),
        special: [Special {
            raw: 65532..=65535,
            text: "no echo".into(),
        }]
        .into(),
    };
    value("distance", "Distance", Raw::Series(Box::new(series)))
}

#[track_caller]
fn check(record: &Record, matching: &[&str], others: &[&str]) {
    for (filters, expected) in [(matching, true), (others, false)] {
        for text in filters {
            let filter = Filter::parse(text).unwrap_or_else(|error| panic!("{error}"));
            assert_eq!(filter.matches(record), expected, "{text}");
        }
    }
}

#[test]
fn record_keys_compare_by_their_kind() {
    let matching = [
        "",
        "status == OK and station = 0x3",
        "latency_ms >= 1.204",
        "server == 192.168.1.6 && client == 192.168.1.100:50412",
        "host contains 1.100 and port == 502",
        "protocol contains modbus",
        "operation == read_holding_registers",
        "time == 08:15 and time > 08:15:04.1199 and time < 2026-03-03",
        "time == 2026-03-02T08:15:04.120417Z",
        "response.hex contains 'DC BB'",
        "packet == 12",
    ];
    let others = [
        "status != ok",
        "server == 192.168.1.60",
        "request.hex contains dcbb",
        "hex contains cb",
    ];
    check(&reading(), &matching, &others);
}

#[test]
fn not_binds_tightest_and_or_loosest() {
    let matching = [
        "station == 3 or station == 1 and index == 0",
        "not station == 1 and index == 7",
    ];
    let others = [
        "(station == 3 or station == 1) and index == 0",
        "not (station == 1 or index == 7)",
    ];
    check(&reading(), &matching, &others);
}

#[test]
fn a_comparison_with_an_absent_key_is_false() {
    check(
        &reading(),
        &["not device == x"],
        &["device == x", "device != x", "exception != 2"],
    );
}

#[test]
fn fields_are_found_on_either_side() {
    let matching = [
        "function == 3",
        "request.fields.count == 3",
        "registers contains 42",
        "registers",
    ];
    check(
        &reading(),
        &matching,
        &["response.count == 3", "registers != 42", "exception"],
    );
}

#[test]
fn an_address_is_taken_in_the_notation_that_was_typed() {
    let matching = [
        "address == 19",
        "address < 20",
        "address == 400022",
        "address > 400021",
    ];
    check(
        &reading(),
        &matching,
        &["address > 100", "address == 400023", "address == 20"],
    );
}

#[test]
fn values_compare_in_their_unit() {
    let matching = [
        "measured_value == -7.4565",
        "measured_value < -7",
        "measured_value.raw == -74565",
    ];
    check(
        &reading(),
        &matching,
        &["measured_value > 1.5", "fields.measured_value < 0"],
    );
}

#[test]
fn sentinels_are_not_measurements() {
    let mut alarm = value("measured_value", "Measured value", Raw::Int(9_999_999));
    alarm.text = Some("above range".into());
    let matching = ["measured_value == above-range", "measured_value.raw > 1.5"];
    check(&with_value(alarm), &matching, &["measured_value > 1.5"]);
    check(
        &with_value(scan()),
        &["distance < 500"],
        &["distance > 1000"],
    );
}

#[test]
fn bit_fields_match_by_the_flags_that_are_set() {
    let flag = |mask, key: &str| Flag {
        mask,
        key: key.into(),
        name: key.into(),
    };
    let mut outputs = value("outputs", "Outputs", Raw::Int(2));
    outputs.flags = Some([flag(1, "low"), flag(2, "high")].into());
    let matching = ["outputs contains high", "flags != low", "outputs == 2"];
    check(&with_value(outputs), &matching, &["outputs contains low"]);
}

#[test]
fn findings_match_by_id_and_rank() {
    let mut record = reading();
    check(&record, &[], &["findings", "severity >= info"]);
    (record.findings).push(Finding::new(
        FindingId::Retry,
        Severity::Warning,
        "sent twice",
        "",
    ));
    let matching = ["findings", "finding == retry", "severity > info", "twice"];
    check(
        &record,
        &matching,
        &["severity >= error", "finding != retry"],
    );
}

#[test]
fn bare_words_search_the_text() {
    let matching = [
        "MEASURED",
        "measured holding",
        "\"-7.4565 mm\"",
        "400020",
        "192.168.1.6",
    ];
    check(
        &reading(),
        &matching,
        &["threshold", "measured threshold", "not measured"],
    );
}

#[test]
fn mistakes_are_pointed_at() {
    let cases = [
        ("status == okk", "okk", "did you mean `ok`?"),
        ("protocol == modbus", "modbus", "use `contains`"),
        ("station == three", "three", "expected a number"),
        ("measured_value > 1.5mm", "1.5mm", "no unit"),
        ("measured_value > 1.5 mm", "mm", "no unit"),
        ("status ok", "ok", "expected `==`"),
        ("station ==", "", "expected a value"),
        ("3 == station", "3", "key comes first"),
        ("µ and (a or b", "(", "never closed"),
        ("a)", ")", "has no `(`"),
        ("a & b", "&", "write `and`"),
        ("a => 1", "=>", "write `>=`"),
        ("name == \"open", "\"", "never closed"),
        ("time > 8", "8", "a time such as"),
    ];
    for (text, pointed_at, message) in cases {
        let mistake = Filter::parse(text).unwrap_err().mistake;
        assert_eq!(&text[mistake.place], pointed_at, "{text}");
        assert!(
            mistake.message.contains(message),
            "{text}: {}",
            mistake.message
        );
    }
    let error = Filter::parse("名 and status == \x1b")
        .unwrap_err()
        .to_string();
    assert!(
        error.ends_with("\n  名 and status == <ESC>\n                   ^^^^^"),
        "{error}"
    );
    assert!(Filter::parse(&"(not ".repeat(100_000)).is_err());
}

#[test]
fn a_mistyped_key_is_refused_and_a_tag_is_not() {
    let checked = |text| {
        let mut filter = Filter::parse(text).unwrap();
        filter.check_keys(["measured_value"]).map(|()| filter)
    };
    for (text, meant) in [
        ("staton == 3", "station"),
        ("latency > 3", "latency_ms"),
        ("measured_valeu > 1", "measured_value"),
    ] {
        let message = checked(text).unwrap_err().mistake.message;
        assert!(
            message.contains(&format!("did you mean `{meant}`?")),
            "{message}"
        );
    }
    assert!(checked("values.staton == 3 or timer == 4").is_ok());

    let filter = checked("station == 9 and Motor.Speed > 3").unwrap();
    filter.matches(&reading());
    assert!(filter.remark().unwrap().contains("`Motor.Speed`"));
    filter.matches(&with_value(value(
        "Motor.Speed",
        "Motor.Speed",
        Raw::Int(1),
    )));
    assert_eq!(filter.remark(), None);
}

proptest! {
    #[test]
    fn any_text_is_a_filter_or_an_error_that_prints(
        text in r#"(time|hex|address|request\.|not| and | or |contains|[=!<>()"' .:0-9xµ名\x1b]){0,12}"#
    ) {
        match Filter::parse(&text) {
            Ok(filter) => {
                let opposite = Filter::parse(&format!("not ({text})"));
                if let Ok(opposite) = opposite {
                    prop_assert_ne!(filter.matches(&reading()), opposite.matches(&reading()));
                }
            }
            Err(error) => prop_assert!(!error.to_string().contains('\x1b')),
        }
    }
}

/// The named columns of each row, as another CSV reader sees them.
fn csv_columns(record: &Record, names: &[&str]) -> Vec<Vec<String>> {
    let mut out = Vec::new();
    csv::write_header(&mut out);
    csv::write_record(&mut out, record);
    let mut reader = ::csv::Reader::from_reader(out.as_slice());
    let header = reader.headers().unwrap().clone();
    let column = |name: &&str| header.iter().position(|title| title == *name).unwrap();
    let pick = |row: ::csv::StringRecord| {
        names
            .iter()
            .map(|name| row[column(name)].to_owned())
            .collect()
    };
    reader.records().map(Result::unwrap).map(pick).collect()
}

#[test]
fn csv_has_a_row_for_each_value_and_each_unnamed_register() {
    let names = [
        "unix_time",
        "latency_ms",
        "key",
        "address",
        "raw",
        "value",
        "unit",
    ];
    let expected = [
        [
            "1772439304.120417",
            "1.204",
            "measured_value",
            "400020",
            "-74565",
            "-7.4565",
            "mm",
        ],
        ["1772439304.120417", "1.204", "", "400022", "42", "42", ""],
    ];
    assert_eq!(csv_columns(&reading(), &names), expected);
}

#[test]
fn csv_leaves_gaps_for_codes_and_faults() {
    let rows = csv_columns(&with_value(scan()), &["item", "angle", "value", "text"]);
    let expected = [
        ["0", "-0.25", "400", ""],
        ["1", "0", "", "no echo"],
        ["2", "0.25", "900", ""],
    ];
    assert_eq!(rows[..3], expected);

    let mut lost = Record {
        response: None,
        values: Vec::new(),
        ..reading()
    };
    (lost.findings).push(Finding::new(FindingId::NoResponse, Severity::Error, "", ""));
    assert_eq!(
        csv_columns(&lost, &["value", "findings"]),
        [["", "no-response"]]
    );
}

#[test]
fn csv_text_is_never_a_formula() {
    for (text, expected) in [
        ("=1+1", "'=1+1"),
        (" @SUM(A1,\"x\")", "' @SUM(A1,\"x\")"),
        ("-2 mm", "'-2 mm"),
        ("a;+1", "a;'+1"),
        ("\t=1\r\n", "<TAB>=1<CR><LF>"),
        ("µm", "µm"),
    ] {
        let record = with_value(value("tag", text, Raw::Text(text.into())));
        assert_eq!(
            csv_columns(&record, &["name", "raw"])[0],
            [expected, expected]
        );
    }
}
