//! EtherNet/IP and its two devices. Expected values come from the devices' manuals.

mod hl_g2;
mod mg80_ei;
mod samples;

use serde_json::Value;

use crate::support::run_with_input;

const GET: u8 = 0x0E;
const SET: u8 = 0x10;

fn hex(bytes: &[u8]) -> String {
    const_hex::encode(bytes)
}

/// A CIP message in SendRRData, as hex.
fn unconnected(message: &[u8]) -> String {
    let length = |extra: usize| hex(&((message.len() + extra) as u16).to_le_bytes());
    let zeros = "00".repeat(22);
    format!(
        "6f00{}01000000{zeros}020000000000b200{}{}",
        length(16),
        length(0),
        hex(message)
    )
}

/// The request and the reply of one service. The data is written by a Set and read by a Get.
fn exchange(service: u8, [class, instance, attribute]: [u16; 3], data: &[u8]) -> [String; 2] {
    let [low, high] = attribute.to_le_bytes();
    let (sent, received) = if service == SET {
        (data, &[][..])
    } else {
        (&[][..], data)
    };
    let request = [
        service,
        4,
        0x20,
        class as u8,
        0x24,
        instance as u8,
        0x31,
        0,
        low,
        high,
    ];
    [
        unconnected(&[&request, sent].concat()),
        unconnected(&[&[service | 0x80, 0, 0, 0], received].concat()),
    ]
}

/// The records of frames that are `millis` apart in a log.
#[track_caller]
fn decode_log(device: &str, millis: usize, frames: &[String]) -> Vec<Value> {
    let line = |(at, frame): (usize, &String)| {
        let time = at * millis;
        format!("08:15:{:02}.{:03} {frame}\n", time / 1000, time % 1000)
    };
    let log: String = frames.iter().enumerate().map(line).collect();
    run_with_input(
        &["decode", "-", "--format", "json", "--device", device],
        log.as_bytes(),
    )
    .records()
}

/// What a value means: its text, its flags, or its number and unit.
fn meaning(value: &Value) -> String {
    match (
        &value["text"],
        &value["flags"],
        &value["value"],
        &value["unit"],
    ) {
        (Value::String(text), ..) => text.clone(),
        (_, Value::Array(flags), ..) => flags
            .iter()
            .filter_map(Value::as_str)
            .collect::<Vec<_>>()
            .join(" "),
        (_, _, Value::Number(number), Value::String(unit)) => format!("{number} {unit}"),
        (_, _, Value::Number(number), _) => number.to_string(),
        _ => value["raw"].to_string(),
    }
}

/// The ids of a record's warnings and errors.
fn alarms(record: &Value) -> Vec<&str> {
    let findings = record["findings"].as_array().into_iter().flatten();
    findings
        .filter(|finding| finding["severity"] != "info")
        .filter_map(|finding| finding["id"].as_str())
        .collect()
}
