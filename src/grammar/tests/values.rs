use crate::grammar::testing::{Talk, namer, readings};
use crate::protocol::testing::finding_ids;
use crate::record::Span;
use crate::record::value::Raw;

pub(in crate::grammar) const EVERY_TYPE: &str = r#"
address_base = 0
point = [
  { key = "byte", type = "i8", at.holding = 0 },
  { key = "temperature", type = "i16", scale = 0.1, offset = -40, unit = "°C", at.holding = 1 },
  { key = "wide", type = "u32", at.holding = 2 },
  { key = "float", type = "f32", word_order = "low-first", at.holding = 4 },
  { key = "double", type = "f64", at.holding = 6 },
  { key = "long", type = "i64", at.holding = 10 },
  { key = "digits", type = "bcd32", at.holding = 14 },
  { key = "swapped", type = "u32", byte_order = "low-first", at.holding = 16 },
  { key = "label", type = "text", size = 5, at.holding = 18 },
  { key = "wave", type = "u8", count = 6, byte_order = "low-first", at.holding = 21 },
  { key = "mode", choices = { 0 = "off", "1..3" = "on" }, at.holding = 24 },
  { key = "ready", bit = 9, at.holding = 25 },
  { key = "trim", type = "i16", bits = [0, 3], at.holding = 25 },
  { key = "huge", type = "u64", at.holding = 26 },
  { key = "level", special = { 0xFFFF = "broken" }, range = [0, 100], at.holding = 30 },
]
"#;

fn read(grammar: &str, binding: &str, start: u16, words: &[u16]) -> Vec<String> {
    readings(
        &Talk::modbus()
            .read(start, words)
            .named(&mut namer(grammar, &[binding]))[0],
    )
}

#[test]
fn every_type_is_read_from_registers() {
    let cases: [(u16, &[u16], &[&str]); 18] = [
        (0, &[0x00FE], &["byte = -2"]),
        (0, &[0xFFFE], &["byte = -2"]),
        (1, &[615], &["temperature = 21.5 °C"]),
        (2, &[0x8001, 0x2345], &["wide = 2147558213"]),
        (4, &[0x077A, 0x429B], &["float = 77.5146"]),
        (4, &[0, 0x7FC0], &["float = NaN"]),
        (
            6,
            &[0x4009, 0x21FB, 0x5444, 0x2D18],
            &["double = 3.141592653589793"],
        ),
        (10, &[0xFFFF, 0xFFFF, 0xFFFF, 0xFFFD], &["long = -3"]),
        (14, &[0x0012, 0x3456], &["digits = 123456"]),
        (14, &[0x0012, 0x345A], &["digits = 5A 34 12 00"]),
        (16, &[0x0100, 0x4523], &["swapped = 74565"]),
        (18, &[0x5075, 0x6D70, 0x2041], &["label = \"Pump\""]),
        (24, &[2], &["mode = on"]),
        (24, &[9], &["mode = 9"]),
        (25, &[0x020E], &["ready = on", "trim = -2"]),
        (26, &[0, 1, 0, 0], &["huge = 4294967296"]),
        (26, &[0xFFFF; 4], &["huge = 1.8446744073709552e19"]),
        (30, &[0xFFFF], &["level = broken"]),
    ];
    for (start, words, expected) in cases {
        assert_eq!(read(EVERY_TYPE, "test", start, words), expected);
    }
}

#[test]
fn part_of_an_array_is_named_for_its_items() {
    let mut talk = Talk::modbus();
    talk.read(21, &[0x0201, 0x0403, 0x0605]).read(22, &[0x0403]);
    let records = talk.named(&mut namer(EVERY_TYPE, &["test"]));
    let seen = records.iter().map(|record| match &record.values[0] {
        value @ crate::record::Value {
            raw: Raw::Series(series),
            ..
        } => (
            &*value.label.name,
            &*value.label.address,
            &series.items[..],
            value.span,
        ),
        other => panic!("{other:?}"),
    });
    let expected = [
        ("wave", "400022", &[1, 2, 3, 4, 5, 6][..], Span::new(9, 6)),
        ("wave [2..3]", "400023", &[3, 4], Span::new(9, 2)),
    ];
    assert_eq!(seen.collect::<Vec<_>>(), expected);
    assert!(finding_ids(&records[1]).is_empty());
}

#[test]
fn flags_are_one_value_in_a_register_and_one_each_as_coils() {
    let grammar = r#"
        [[point]]
        key = "status"
        at = { holding = 40001, coil = 17 }
        flags = [{ bit = 0, key = "out_{n}", name = "Out {n}", repeat = { count = 2, step = 2 } }]
        groups = [{ bits = [4, 6], key = "units" }]
    "#;
    assert_eq!(
        read(grammar, "test", 0, &[0x54]),
        ["status = [Out 2]", "units = 5"]
    );
    let mut talk = Talk::modbus();
    let records = talk
        .pdu(&[1, 0, 16, 0, 8], Some(&[1, 1, 0x54]))
        .named(&mut namer(grammar, &["test"]));
    assert_eq!(
        readings(&records[0]),
        ["out_1 = off", "out_2 = on", "units = 5"]
    );
    assert_eq!(records[0].values[1].label.address, "000019");
    assert!(finding_ids(&records[0]).is_empty());
}

#[test]
fn repeats_step_by_the_size_or_as_told() {
    let grammar = r#"point = [
        { key = "a_{n}", type = "u32", at.holding = 40001, repeat = { count = 2, first = 0 } },
        { key = "b_{n}", at.holding = 40005, repeat = { labels = ["L", "R"], step.holding = 2 } },
    ]"#;
    let expected = ["a_0 = 1", "a_1 = 2", "b_l = 3", "b_r = 5"];
    assert_eq!(read(grammar, "test", 0, &[0, 1, 0, 2, 3, 4, 5]), expected);
}

#[test]
fn with_no_variant_chosen_only_real_differences_show_twice() {
    let grammar = r#"
        variants = { s = "", t = "" }
        point = [
          { key = "limit", range = [0, 5], when.t.range = [0, 50], at.holding = 40001 },
          { key = "speed", choices = { 0 = "3 ms" }, when.t.choices = { 0 = "1 ms" }, at.holding = 40002 },
          { key = "lever", only = ["s"], at.holding = 40003 },
        ]
    "#;
    let both = [
        "limit = 1",
        "speed = 3 ms (if s)",
        "speed = 1 ms (if t)",
        "lever = 2 (if s)",
    ];
    assert_eq!(read(grammar, "test", 0, &[1, 0, 2]), both);
    assert_eq!(
        read(grammar, "test:t", 0, &[1, 0, 2]),
        ["limit = 1", "speed = 1 ms"]
    );
    let findings = |binding| {
        let records = Talk::modbus()
            .write(0, &[40])
            .named(&mut namer(grammar, &[binding]));
        finding_ids(&records[0])
    };
    assert!(findings("test").is_empty());
    assert_eq!(findings("test:s"), ["out-of-range"]);
}

#[test]
fn a_selector_counts_once_its_write_is_confirmed() {
    let grammar = r#"point = [
        { key = "unit", name = "Unit", role = "selector", special = { 0 = "master" }, at.holding = 40001 },
        { key = "limit", selected = true, at.holding = 40002 },
    ]"#;
    let mut talk = Talk::modbus();
    talk.read(1, &[7])
        .write(0, &[3])
        .read(1, &[7])
        .refused(0, &[9])
        .read(1, &[7]);
    talk.unit = 2;
    talk.read(1, &[7]).write(0, &[0, 7]);
    talk.pdu(&[6, 0, 0, 0, 4], None).wait(60_000).read(1, &[7]);
    let records = talk.named(&mut namer(grammar, &["test"]));
    let limits = records
        .iter()
        .flat_map(readings)
        .filter(|text| text.starts_with("limit"));
    let targets = [
        "target not known",
        "Unit 3",
        "Unit 3",
        "target not known",
        "master",
        "target not known",
    ];
    assert_eq!(
        limits.collect::<Vec<_>>(),
        targets.map(|target| format!("limit = 7 ({target})"))
    );
}

#[test]
fn a_point_on_a_standard_attribute_replaces_the_protocols_value() {
    let grammar =
        r#"point = [{ key = "health", flags = [{ bit = 8, key = "dirty" }], at.cip = "1/1/5" }]"#;
    let records = Talk::cip()
        .get([1, 1, 5], &[0, 1])
        .named(&mut namer(grammar, &["test"]));
    assert_eq!(readings(&records[0]), ["health = [dirty]"]);
}
