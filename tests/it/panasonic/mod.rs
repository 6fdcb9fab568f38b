//! What the two Panasonic grammars make of traffic, checked against the manuals' tables.

mod hl_g2;
mod sc_hg1_485;

use serde_json::{Value, json};

use crate::support::{finding_ids, frames, run_with_input, statuses, value};

/// The frames of one transaction, as `fieldtap frame` takes them.
type Exchange = Vec<String>;

fn run(device: &str, exchanges: &[Exchange]) -> Vec<Value> {
    let typed = exchanges.iter().flatten().map(String::as_str);
    frames(
        &["--device", device]
            .into_iter()
            .chain(typed)
            .collect::<Vec<_>>(),
    )
}

/// A 32-bit value, low word first.
fn long(number: i32) -> Vec<u16> {
    vec![number as u16, (number >> 16) as u16]
}

fn high_byte_first(words: &[u16]) -> String {
    words.iter().map(|word| format!("{word:04X}")).collect()
}

fn low_byte_first(words: &[u16]) -> String {
    (words
        .iter()
        .map(|word| format!("{:04X}", word.swap_bytes())))
    .collect()
}

fn modbus(request: &str, response: &str) -> Exchange {
    let frame = |pdu: &str| format!("00010000{:04X}01{pdu}", pdu.len() / 2 + 1);
    vec![frame(request), frame(response)]
}

/// `register` is the manual's number, such as 400020.
fn read(register: u32, words: &[u16]) -> Exchange {
    let request = format!("03{:04X}{:04X}", register - 400_001, words.len());
    modbus(
        &request,
        &format!("03{:02X}{}", words.len() * 2, high_byte_first(words)),
    )
}

fn write(register: u32, words: &[u16]) -> Exchange {
    let head = format!("10{:04X}{:04X}", register - 400_001, words.len());
    modbus(
        &format!("{head}{:02X}{}", words.len() * 2, high_byte_first(words)),
        &head,
    )
}

fn slmp(mark: &str, tail: &str) -> String {
    format!(
        "{mark}00FFFF0300{}{tail}",
        low_byte_first(&[tail.len() as u16 / 2])
    )
}

fn slmp_read(register: u32, words: &[u16]) -> Exchange {
    let [number, count] =
        [(register - 400_001) as u16, words.len() as u16].map(|word| low_byte_first(&[word]));
    vec![
        slmp("5000", &format!("040001040000{number}00A8{count}")),
        slmp("D000", &format!("0000{}", low_byte_first(words))),
    ]
}

fn mewtocol(command: &str, reply: &str) -> Exchange {
    let frame =
        |text: String| format!("{text}{:02X}", text.bytes().fold(0, |bcc, byte| bcc ^ byte));
    vec![
        frame(format!("%01#{command}")),
        frame(format!("%01{reply}")),
    ]
}

fn mewtocol_read(register: u32, words: &[u16]) -> Exchange {
    let first = register as usize - 400_001;
    let command = format!("RDD{first:05}{:05}", first + words.len() - 1);
    mewtocol(&command, &format!("$RD{}", low_byte_first(words)))
}

/// A value as a person would read it.
fn reading(value: &Value) -> String {
    let text = |json: &Value| {
        json.as_str()
            .map_or_else(|| json.to_string(), str::to_owned)
    };
    match (
        value.get("text"),
        value.get("flags"),
        value.get("value"),
        value.get("unit"),
    ) {
        (Some(words), ..) => text(words),
        (_, Some(Value::Array(flags)), ..) => flags.iter().map(text).collect::<Vec<_>>().join(" "),
        (.., Some(number), Some(unit)) => format!("{number} {}", text(unit)),
        (.., Some(number), None) => text(number),
        _ => text(&value["raw"]),
    }
}

/// A register, its width in words, a raw value, and the key and reading that it must give.
type Row = (u32, usize, i32, &'static str, &'static str);

#[track_caller]
fn assert_rows(device: &str, rows: &[Row], access: fn(u32, &[u16]) -> Exchange) -> Vec<Value> {
    let exchanges: Vec<_> = rows
        .iter()
        .map(|row| access(row.0, &long(row.2)[..row.1]))
        .collect();
    let records = run(device, &exchanges);
    assert_eq!(statuses(&records), vec!["ok"; rows.len()]);
    for (record, &(register, _, _, key, wanted)) in records.iter().zip(rows) {
        assert_eq!(reading(value(record, key)), wanted, "{register}");
        let mut ids = finding_ids(record);
        ids.retain(|id| !["device-alarm", "assumption"].contains(id));
        assert!(ids.is_empty(), "{register}: {}", record["findings"]);
    }
    records
}

fn warnings(record: &Value) -> Vec<&str> {
    (record["findings"].as_array().unwrap().iter())
        .filter(|finding| finding["severity"] != "info")
        .filter_map(|finding| finding["id"].as_str())
        .collect()
}

#[test]
fn rules_fire_and_near_misses_do_not() {
    let limits = |high, low, hysteresis| [long(high), long(low), long(hysteresis)].concat();
    for (device, exchange, wanted) in [
        ("hl-g2:30mm", write(400101, &long(95_000)), ""),
        ("hl-g2:30mm", write(400101, &long(95_001)), "out-of-range"),
        ("hl-g2", write(400101, &long(9_500_000)), ""),
        ("hl-g2", write(400101, &long(9_500_001)), "out-of-range"),
        ("hl-g2:30mm", write(400111, &[0]), ""),
        ("hl-g2:85mm", write(400111, &[0]), "out-of-range"),
        ("hl-g2", write(400110, &[65535]), ""),
        ("hl-g2", write(400054, &[1]), "out-of-range"),
        ("hl-g2", write(400105, &[0; 4]), ""),
        ("hl-g2", write(400107, &[0]), "unknown-address"),
        ("hl-g2", write(400101, &limits(101, -100, 100)), ""),
        (
            "hl-g2",
            write(400101, &limits(100, -100, 100)),
            "out-of-range",
        ),
        ("hl-g2", write(400053, &[0]), "forbidden-address"),
        ("hl-g2", read(400125, &[0; 5]), ""),
        ("hl-g2", read(400011, &[0; 12]), ""),
        ("hl-g2", read(400021, &[0]), "split-value"),
        ("hl-g2", read(400030, &[0]), "unknown-address"),
        ("hl-g2", write(400022, &[0]), "wrong-access"),
        ("hl-g2", read(400020, &long(9_999_999)), "device-alarm"),
        ("hl-g2", read(400020, &long(9_600_000)), ""),
        ("sc-hg1-485", read(400137, &[0x0111]), ""),
        ("sc-hg1-485", read(400137, &[0x0101]), "device-alarm"),
        ("sc-hg1-485", read(400101, &[0; 36]), ""),
        ("sc-hg1-485", read(400001, &[0; 3]), ""),
        ("sc-hg1-485", write(401001, &[14]), ""),
        ("sc-hg1-485", write(401001, &[15]), "out-of-range"),
        ("sc-hg1-485", write(401045, &long(0)), "forbidden-address"),
        ("sc-hg1-485", write(401179, &long(1)), ""),
        (
            "sc-hg1-485:hg-s",
            write(401179, &long(1)),
            "forbidden-address",
        ),
        ("sc-hg1-485:hg-t", write(401141, &long(10)), ""),
        ("sc-hg1-485:hg-s", write(401141, &long(10)), "out-of-range"),
        ("sc-hg1-485:hg-t", write(402761, &long(0x0111)), ""),
        (
            "sc-hg1-485",
            mewtocol("WDD01040010401027", "$WD"),
            "split-value",
        ),
        ("sc-hg1-485", mewtocol("WCSR10001", "$WC"), "wrong-access"),
        ("sc-hg1-485", mewtocol("RMR", "$RM"), "unsupported-function"),
    ] {
        let records = run(device, std::slice::from_ref(&exchange));
        assert_eq!(
            warnings(&records[0]).join(" "),
            wanted,
            "{device} {exchange:?}"
        );
    }
}

#[test]
fn refusals_carry_the_devices_own_remedy() {
    let too_many = vec![
        slmp("5000", "040001040000130000A89100"),
        slmp("D000", "E1CE00FFFF030001040000"),
    ];
    for (device, exchange, remedy) in [
        ("hl-g2", too_many, "at most 144 points"),
        (
            "sc-hg1-485",
            mewtocol("RDL0000000000", "!60"),
            "only contacts R",
        ),
    ] {
        let record = &run(device, &[exchange])[0];
        assert_eq!(record["status"], "error");
        assert!(record["findings"].to_string().contains(remedy), "{record}");
    }
}

/// The ids of the findings about a whole log.
fn summary_findings(device: &str, log: &str) -> Vec<Value> {
    let args = ["summary", "-", "--format", "json", "--device", device];
    let summary = run_with_input(&args, log.as_bytes()).records().remove(0);
    let findings = summary["findings"].as_array().unwrap().iter();
    (findings
        .filter(|finding| finding["severity"] != "info")
        .map(|finding| finding["id"].clone()))
    .collect()
}

/// A log of these transactions, one a second.
fn log_of(exchanges: &[Exchange]) -> String {
    let lines = exchanges.iter().enumerate().flat_map(|(second, frames)| {
        let clock = format!("08:{:02}:{:02}", second / 60, second % 60);
        [
            format!("{clock}.000 TX {}\n", frames[0]),
            format!("{clock}.010 RX {}\n", frames[1]),
        ]
    });
    lines.collect()
}
