//! Text logs give the same frames as the bytes that they show.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{
    Outcome, decode, fieldtap, finding_ids, frames, project_path, run, run_with_input, statuses,
};

const REQUEST: &str = "01030064000285d4";
const REPLY: &str = "010304000a01025a60";

/// Written by the real tools: see `captures/make/text_logs.py`. Each with a word of its note.
const TOOL_LOGS: [(&str, &str); 17] = [
    ("hexdump", "16-bit words"),
    ("hexdump-C", "hex dump"),
    ("jpnevulator", "hex bytes"),
    ("jpnevulator-full", "hex dump"),
    ("mbpoll", "mbpoll"),
    ("minimalmodbus", "minimalmodbus"),
    ("od", "hex dump"),
    ("od-Ax", "hex dump"),
    ("pymodbus-async", "pymodbus"),
    ("socat-x", "socat"),
    ("socat-x-v", "socat"),
    ("strace", "strace"),
    ("strace-plain", "strace"),
    ("xxd", "hex dump"),
    ("xxd-g1", "hex dump"),
    ("xxd-i", "hex bytes"),
    ("xxd-p", "hex bytes"),
];

/// Synthetic: a request and its reply, as tools that need Windows or hardware write them.
const WRITTEN_LOGS: [&str; 9] = [
    "Tx:000000-01 03 00 64 00 02 85 D4\nRx:000001-01 03 04 00 0A 01 02 5A 60\n",
    "000000-Tx:01 03 00 64 00 02 85 D4\n000001-Rx:01 03 04 00 0A 01 02 5A 60\n",
    "Sys > 08:15:04:100 - Connecting to Serial Port [COM3]...OK\n\
     [RTU]>Tx > 08:15:04:250 - 01  03  00  64  00  02  85  D4  \n\
     [RTU]>Rx > 08:15:04:270 - 01  03  04  00  0A  01  02  5A  60  \n",
    "02.03.2026 08:15:04.250 [TX] - 01 03 00 64 00 02 85 D4 Read 2 registers\n\n\
     02.03.2026 08:15:04.270 [RX] - 01 03 04 00 0A 01 02 5A 60 \n",
    "\x1b[0;36m[08:15:04][D][uart_debug:114]: >>> 01:03:00:64:00:02:85:D4\x1b[0m\n\
     [08:15:04][C][wifi:400]:   Local MAC: 00:1A:2B:3C:4D:5E\n\
     [08:15:04][D][uart_debug:114]: <<< 01:03:04\n\
     [08:15:04][D][uart_debug:114]: <<< 00:0A:01:02:5A\n\
     [08:15:04][D][uart_debug:114]: <<< 60\n",
    "TX: 1, 3, 0, 100, 0, 2, 133, 212\nRX: 1, 3, 4, 0, 10, 1, 2, 90, 96\n",
    "2026-03-02 08:15:04,250 DEBUG transport:386 send: 0x1 0x3 0x0 0x64 0x0 0x2 0x85 0xd4\n\
     2026-03-02 08:15:04,260 DEBUG transport:325 recv: 0x1 0x3 0x4 old_data:  addr=None\n\
     2026-03-02 08:15:04,270 DEBUG transport:325 recv: 0x0 0xa 0x1 0x2 0x5a 0x60 old_data: 0x1 0x3 0x4 addr=None\n\
     2026-03-02 08:15:04,270 DEBUG base:91 Processing: 0x1 0x3 0x4 0x0 0xa 0x1 0x2 0x5a 0x60\n",
    "# Kühler, 20 °C\n08:15:04.250 → 01 03 00 64 00 02 85 D4\n08:15:04.270 ← 01 03 04 00 0A 01 02 5A 60\n",
    "Time,Length,Data\n\"0,250000\",8,01030064000285d4\n\"0,270000\",9,010304000a01025a60\n",
];

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project_path(&format!("tests/fixtures/logs/{name}"))).expect("the fixture exists")
}

/// A text as other editors save it, each form with its name.
pub fn saved_forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    vec![
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 with no mark", utf16(&windows, u16::to_le_bytes)),
        ("UTF-8 with a mark", marked.into()),
        ("CRLF", windows.into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no last line end", text.trim_end().into()),
        ("trailing spaces", text.replace('\n', " \n").into()),
    ]
}

fn decode_input(input: impl AsRef<[u8]>) -> Outcome {
    run_with_input(&["decode", "--format", "json", "-"], input.as_ref())
}

/// What must not depend on the layout.
fn transactions(records: &[Value]) -> Vec<Value> {
    let essence = |record: &Value| {
        json!([
            record["status"],
            record["request"]["hex"],
            record["response"]["hex"],
            finding_ids(record)
        ])
    };
    records.iter().map(essence).collect()
}

#[test]
fn each_tools_log_gives_the_frames_of_the_clean_bytes() {
    let clean = transactions(&decode_input(fixture("clean.bin")).records());
    assert_eq!(
        (clean.len(), &clean[0]),
        (2, &json!(["ok", REQUEST, REPLY, []]))
    );
    for (name, layout) in TOOL_LOGS {
        let outcome = run(&[
            "decode",
            "--format",
            "json",
            &format!("tests/fixtures/logs/{name}.log"),
        ]);
        assert_eq!(transactions(&outcome.records()), clean, "{name}");
        let note = outcome
            .stderr
            .split_once("read as")
            .map_or("", |(_, note)| note);
        assert!(note.contains(layout), "{name}: {}", outcome.stderr);
    }
}

#[test]
fn each_written_layout_reads_from_a_pipe_and_as_arguments() {
    let clean = [json!(["ok", REQUEST, REPLY, []])];
    for log in WRITTEN_LOGS {
        assert_eq!(transactions(&decode_input(log).records()), clean, "{log}");
        assert_eq!(
            transactions(&frames(&[log
                .lines()
                .find(|line| line.contains("85") || line.contains("133"))
                .unwrap()]))[0][1],
            REQUEST,
            "{log}"
        );
    }
}

#[test]
fn both_saleae_exports_are_read() {
    let bytes = || {
        [REQUEST, REPLY]
            .into_iter()
            .enumerate()
            .flat_map(|(wire, hex)| {
                (0..hex.len()).step_by(2).map(move |at| {
                    (
                        wire,
                        wire as f64 * 0.02 + at as f64 * 0.0005,
                        &hex[at..at + 2],
                    )
                })
            })
    };
    let first: String = bytes()
        .map(|(_, time, byte)| format!("{time:.6},0x{byte},,\n"))
        .collect();
    let second: String = bytes()
        .map(|(wire, time, byte)| {
            format!("\"Async Serial [{wire}]\",\"data\",{time:.6},0.0005,0x{byte}\n")
        })
        .collect();
    for log in [
        format!("Time [s],Value,Parity Error,Framing Error\n{first}"),
        format!("name,type,start_time,duration,\"data\"\n{second}"),
    ] {
        let records = decode_input(&log).records();
        assert_eq!(transactions(&records), [json!(["ok", REQUEST, REPLY, []])]);
        assert_eq!(records[0]["response"]["line"], 10);
    }
}

#[test]
fn logs_saved_by_other_editors_read_like_clean_ones() {
    let fixtures = ["socat-x-v.log", "hexdump-C.log", "mbpoll.log"]
        .map(|name| String::from_utf8(fixture(name)).unwrap());
    for log in fixtures.iter().map(String::as_str).chain([WRITTEN_LOGS[7]]) {
        let clean = decode_input(log).records();
        for (form, bytes) in saved_forms(log) {
            assert_eq!(decode_input(bytes).records(), clean, "{form}: {log}");
        }
    }
}

#[test]
fn a_record_has_its_time_and_points_to_its_lines() {
    let outcome = decode_input(WRITTEN_LOGS[3]);
    let record = &outcome.records()[0];
    assert_eq!(record["time"], "2026-03-02T08:15:04.250000Z");
    assert_eq!(record["latency_ms"], 20.0);
    assert_eq!(
        (&record["request"]["line"], &record["response"]["line"]),
        (&json!(1), &json!(3))
    );
    assert!(
        decode_input(WRITTEN_LOGS[2])
            .stderr
            .contains("skipped 1 line with no traffic (line 1)")
    );
}

#[test]
fn a_log_from_the_devices_side_pairs_too() {
    let log = format!("RX {REQUEST}\nTX {REPLY}\n").repeat(2);
    assert_eq!(
        transactions(&decode_input(log).records()),
        vec![json!(["ok", REQUEST, REPLY, []]); 2]
    );
}

#[test]
fn pymodbus_without_requests_gives_each_reply_once() {
    let outcome = decode_input(fixture("pymodbus.log"));
    assert_eq!(statuses(&outcome.records()), ["no-request"; 2]);
    assert!(outcome.stderr.contains("only received bytes"));
}

#[test]
fn a_cut_string_is_blamed_on_strace() {
    let outcome = decode_input(fixture("strace-cut.log"));
    assert_eq!(statuses(&outcome.records())[0], "ok");
    assert!(
        outcome
            .stderr
            .contains("line 14: strace shows only 32 of these 45 bytes"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn typed_text_frames_match_the_raw_dump() {
    for (raw, typed) in [
        (
            "%01#RDD001000010154\r%01$RD4523010017\r",
            "TX %01#RDD001000010154\nRX %01$RD4523010017<CR>\n",
        ),
        (
            ":01030064000296\r\n:010304000A0102EB\r\n",
            ":01030064000296\n:010304000A0102EB",
        ),
        (
            "/020D0e0C./060D12345\x006C.",
            "/020D0e0C.\r\n/060D12345<00>6C.\r\n",
        ),
        ("BM\nBM\n02R\n\n", "> BM\n< BM<LF>02R\n"),
    ] {
        let from_raw = decode_input(raw).records();
        assert_eq!(statuses(&from_raw), ["ok"], "{raw:?}");
        assert_eq!(
            transactions(&decode_input(typed).records()),
            transactions(&from_raw)
        );
    }
}

#[test]
fn a_pipe_is_decoded_as_it_arrives() {
    let mut child = (fieldtap().args(["decode", "--format", "json", "-"]))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin
        .write_all(WRITTEN_LOGS[0].repeat(4).as_bytes())
        .unwrap();
    let stdout = BufReader::new(child.stdout.take().unwrap());
    let (sender, lines) = std::sync::mpsc::channel();
    std::thread::spawn(move || stdout.lines().for_each(|line| drop(sender.send(line))));
    // The deadline only keeps a failure from hanging.
    let first = lines.recv_timeout(std::time::Duration::from_secs(30));
    drop(stdin);
    assert!(first.unwrap().unwrap().contains(REPLY));
    assert!(child.wait().unwrap().success());
}

#[test]
fn text_without_traffic_is_an_error() {
    let outcome = decode_input("Dear colleague,\nthe log follows tomorrow.\n");
    assert_eq!(outcome.status, 2);
    assert!(
        outcome.stderr.contains("no traffic in these 2 lines"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn the_sample_log_is_clean() {
    let records = decode(&["captures/chiller-socat.log"]);
    assert_eq!(statuses(&records), ["ok", "ok"]);
    assert!(records.iter().all(|record| finding_ids(record).is_empty()));
}
