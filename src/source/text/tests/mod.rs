mod typed;

use std::io::BufReader;

use proptest::prelude::*;

use super::*;
use crate::record::{End, Finding, Origin};

const REQUEST: &[u8] = b"\x01\x03\x00\x64\x00\x02\x85\xd4";
const REPLY: &[u8] = b"\x01\x03\x04\x00\x0a\x01\x02\x5a\x60";
const TX: Option<End> = Some(End::A);
const RX: Option<End> = Some(End::B);

#[derive(Debug, PartialEq)]
struct Piece {
    line: u64,
    time: Option<String>,
    port: String,
    from: Option<End>,
    data: Vec<u8>,
}

#[derive(Debug, Default)]
struct Log {
    pieces: Vec<Piece>,
    notes: String,
    findings: Vec<Finding>,
    error: Option<String>,
}

impl Log {
    fn bytes(&self) -> Vec<u8> {
        self.pieces
            .iter()
            .flat_map(|piece| piece.data.clone())
            .collect()
    }

    fn directions(&self) -> Vec<Option<End>> {
        self.pieces.iter().map(|piece| piece.from).collect()
    }

    fn times(&self) -> Vec<&str> {
        self.pieces
            .iter()
            .filter_map(|piece| piece.time.as_deref())
            .collect()
    }
}

fn read(text: impl AsRef<[u8]>) -> Log {
    let mut log = Log::default();
    let outcome = read_log("log", &mut BufReader::new(text.as_ref()), &mut |event| {
        match event {
            Event::Bytes(bytes) => {
                let Origin::Line(line) = bytes.stamp.origin else {
                    panic!("{bytes:?}")
                };
                log.pieces.push(Piece {
                    line,
                    time: bytes.stamp.time.map(|time| time.to_string()),
                    port: bytes.line.name.clone(),
                    from: bytes.from,
                    data: bytes.data.to_vec(),
                });
            }
            Event::Note(note) => log.notes.push_str(note),
            Event::Finding(finding) => log.findings.push(finding.clone()),
            _ => {}
        }
        ControlFlow::Continue(())
    });
    log.error = outcome.err().map(|error| error.0);
    log
}

fn spaced(bytes: &[u8]) -> String {
    crate::record::printable::SpacedHex(bytes).to_string()
}

/// Each layout holds `{n}` for the line's number, `{len}`, `{dir}` and `{hex}`.
#[test]
fn times_counters_and_byte_counts_are_never_data() {
    let long_reply = [&[1, 3, 12][..], &[0x11; 12], &[0xAB, 0xCD]].concat();
    let frames: Vec<&[u8]> = [REQUEST, REPLY, REQUEST, &long_reply].repeat(30);
    let mut wrong = Vec::new();
    for layout in [
        "{n} {hex}",
        "{n}: {hex}",
        "{n}\t{hex}",
        "{n}) {hex}",
        "#{n} {dir} {hex}",
        "[{n}] {hex}",
        "{n},{dir},{len},{hex}",
        "{n};{len};{hex};OK",
        "{n} {len} {dir} {hex}",
        "{dir} {n} {hex}",
        "{dir} {len} {hex}",
        "{dir}[{len}]: {hex}",
        "{dir} ({len}) {hex}",
        "{dir} {len} bytes {hex}",
        "{dir} len={len} {hex}",
        "{dir} {hex} {len}",
        "{dir} {hex} ({len})",
        "{dir} {hex} {len} bytes",
        "{dir} {hex} 12 ms",
        "{hex},{len}",
        "{hex} 08:15:04",
        "08:15:04 {hex}",
        "08:15:04,{hex}",
        "08:15:04.25 {hex}",
        "08:15:04.250 -> {hex}",
        "08:15 {hex}",
        "15:04.250 {hex}",
        "26-03-02 08:15:04 {hex}",
        "20260302 081504 {hex}",
        "Dec 21 08:15:04 gateway modbusd[1234]: {dir} {hex}",
        "Mon Dec 21 08:15:04 2026 {hex}",
        "2026-03-02T08:15:04.250+01:00 COM3 {dir} {hex}",
        "1772439304 {hex}",
        "1772439304250 {hex}",
        "1772439304.250 {hex}",
        "[  12.345678] {hex}",
        "I (1234) uart: frame {n}: {hex}",
        "192.168.1.10:502 {dir} {hex}",
        "<info> port 12 data {hex}",
        "[08:15:04.250]发→◇{hex} □",
    ] {
        for (first, packed) in [(1, false), (10, false), (1, true), (10, true)] {
            let line = |(n, frame): (usize, &&[u8])| {
                (layout.replace("{n}", &(n + first).to_string()))
                    .replace("{len}", &frame.len().to_string())
                    .replace("{dir}", ["TX", "RX"][n % 2])
                    .replace(
                        "{hex}",
                        &if packed {
                            const_hex::encode(frame)
                        } else {
                            spaced(frame)
                        },
                    )
            };
            let lines: Vec<String> = frames.iter().enumerate().map(line).collect();
            let log = read(lines.join("\n"));
            if log.bytes() != frames.concat() || !log.findings.is_empty() {
                let bad = log
                    .pieces
                    .iter()
                    .find(|piece| piece.data != frames[piece.line as usize - 1]);
                wrong.push(format!(
                    "{layout} {:?}",
                    bad.map(|piece| (&lines[piece.line as usize - 1], spaced(&piece.data)))
                ));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_scan_of_stations_is_not_taken_for_numbered_lines() {
    let log = read("01 03 00 00 00 01 84 0A\n02 03 00 00 00 01 84 39\n03 03 00 00 00 01 85 E8\n");
    assert_eq!(log.bytes().len(), 24);
}

#[test]
fn marks_give_the_direction() {
    for (request, reply) in [
        ("TX:", "RX:"),
        ("->", "<-"),
        ("→", "←"),
        (">", "<"),
        ("Received request:", "Sent response:"),
        ("Write:", "Read:"),
        ("Request:\n", "Response:\n"),
        ("Request 1:\n", "Response 12:\n"),
        ("08:15:04 -> sent frame", "08:15:04 -> received frame"),
        ("送信", "受信"),
    ] {
        let log = read(format!(
            "{request} {}\n{reply} {}",
            spaced(REQUEST),
            spaced(REPLY)
        ));
        assert_eq!(log.directions(), [TX, RX], "{request}");
    }
    let only_separators = read("08:15:04.250 -> 01 03 00 64\n08:15:04.260 -> 01 03 04 00\n");
    assert_eq!(only_separators.directions(), [None, None]);
    let one_line = read(format!("TX: {}  RX: {}", spaced(REQUEST), spaced(REPLY)));
    assert_eq!(
        (one_line.directions(), one_line.bytes()),
        (vec![TX, RX], [REQUEST, REPLY].concat())
    );
    let wrapped = read("TX 01 03 00 64\nRX 01 03 04 00 0A 01 02 5A\n   60\n");
    assert_eq!(wrapped.directions(), [TX, RX, RX]);
}

#[test]
fn times_are_kept_as_the_log_gives_them() {
    for (written, time) in [
        ("2026-03-02 08:15:04,250", "2026-03-02T08:15:04.250000Z"),
        (
            "2026-03-02T09:15:04.25+01:00",
            "2026-03-02T08:15:04.250000Z",
        ),
        ("02.03.2026 08:15:04.250", "2026-03-02T08:15:04.250000Z"),
        ("3/2/2026 8:15:04.250 PM", "2026-03-02T20:15:04.250000Z"),
        ("13/02/2026 08:15:04", "2026-02-13T08:15:04.000000Z"),
        ("02-Mar-2026 08:15:04", "2026-03-02T08:15:04.000000Z"),
        ("08:15:04:250", "1970-01-01T08:15:04.250000Z"),
        ("1772439304.25", "2026-03-02T08:15:04.250000Z"),
        ("0,031127", "1970-01-01T00:00:00.031127Z"),
        ("1500 ms", "1970-01-01T00:00:01.500000Z"),
    ] {
        let log = read(format!("{written} TX {}", spaced(REQUEST)));
        assert_eq!(
            (log.times(), log.bytes()),
            (vec![time], REQUEST.to_vec()),
            "{written}"
        );
        assert_eq!(
            log.notes.contains("month first"),
            written.starts_with("3/2")
        );
    }
    let log = read("23:59:59.9 TX 01 03\n00:00:00.1 RX 01 03\n");
    assert_eq!(log.times()[1], "1970-01-02T00:00:00.100000Z");
}

#[test]
fn a_mistyped_byte_in_a_log_is_reported_with_its_line() {
    let log = read("# title\n01 03 00 6G 00 02 85 D4\n");
    assert_eq!(log.bytes().len(), 7);
    assert!(log.findings[0].message.starts_with("line 2: `6G`"));
}

#[test]
fn raw_bytes_are_not_logs() {
    let small_registers = [&[1, 3, 200][..], &[0, 65].repeat(100)].concat();
    for raw in [
        REQUEST,
        &small_registers,
        b"%01#RDD001000010154\r%01$RD452301001B\r",
        b"0154\r%01$RD452301001B\r%01#RDD0",
        b":01030064000296\r\n:010304000A0102EB\r\n",
        b":01030064000296\r\n\xff\0:010304000A0102EB\r\n:0103",
        b"/020D0e0C./060D12345\x006C.",
        b"\x02000EVR003492\x03",
        b"VV\nPP\nGD0044072501\n",
        b"BM\n02R\n\n",
        b"VV\n00P\nVEND:Hokuyo Automatic Co.,Ltd.;[\nPROT:SCIP 2.0;N\n\n",
        b"\xa5\x30\xb1\xa3\xd2\x44\x44\x30\x30\xb1\x8d",
    ] {
        assert!(!looks_like_log(raw), "{}", raw.escape_ascii());
    }
    for log in [
        "01030064000285d4",
        "%01#RDD001000010154\n%01$RD452301001B\n",
        "%01#RDD001000010154\r\n%01$RD452301001B\r\n",
        ":01030064000296\r\n:010304000A0102EB",
        "# poll\r\n:01030064000296\r\n",
        "/020D0e0C.\n/060D12345<00>6C.\n",
        "08:15:04 TX \x02000EVR003492\x03\n",
        "BM\r\n02R\r\n\r\n",
        "Dear colleague,\n",
    ] {
        assert!(looks_like_log(log.as_bytes()), "{log:?}");
    }
}

#[test]
fn scip_replies_survive_an_editor_or_a_logger() {
    let wire = b"BM\nBM\n02R\n\nQT\n";
    assert_eq!(read("BM\r\nBM\r\n02R\r\n\r\nQT\r\n").bytes(), wire);
    let log = read("TX: BM\nRX: BM\nRX: 02R\nRX:\nTX: QT\n");
    assert_eq!(
        (log.bytes(), log.directions()),
        (wire.to_vec(), vec![TX, RX, RX, RX, TX])
    );
}

#[test]
fn a_text_column_that_looks_like_hex_is_not_data() {
    for dump in [
        "00000000: 3031 3033                                0103",
        "00000000  30 31 30 33                                       |0103|",
        "30 31 30 33  0103",
        "30 31 30 33\t0103",
    ] {
        assert_eq!(read(dump).bytes(), b"0103", "{dump}");
    }
}

#[test]
fn a_dump_of_words_loses_its_padding() {
    assert_eq!(
        read("0000000 0301 0004 010a 5a02 0060\n0000009\n").bytes(),
        REPLY
    );
    assert_eq!(read("0000000 0301 0004\n0000004\n").bytes(), [1, 3, 4, 0]);
    assert_eq!(
        read("0000000 001401 062000 001000 152205\n0000010\n").bytes(),
        REQUEST
    );
}

#[test]
fn strace_keeps_descriptors_apart_and_joins_interrupted_calls() {
    let log = read(
        r#"[pid 7] 08:15:04.100000 read(4,  <unfinished ...>
[pid 8] 08:15:04.200000 write(5</dev/ttyS1>, "\x02\x03", 2) = 2
[pid 7] 08:15:04.300000 <... read resumed>"\1\3", 256) = 2
[pid 7] 08:15:04.400000 read(4, 0x7ffe12345678, 256) = -1 EAGAIN (Resource temporarily unavailable)
[pid 7] 08:15:04.500000 write(1, "01 03 00 64\n", 12) = 12
"#,
    );
    let pieces: Vec<_> = log
        .pieces
        .iter()
        .map(|piece| (piece.line, &*piece.port, piece.from))
        .collect();
    assert_eq!(pieces, [(2, "/dev/ttyS1", TX), (3, "fd 4", RX)]);
}

#[test]
fn saleae_keeps_its_error_columns() {
    let log = read(
        "Time [s],Value,Parity Error,Framing Error\n-0.5,'1',,\n1e-3,A,,Error\n#N/A,1,,\n0.003,COMMA,,\n",
    );
    assert_eq!(log.bytes(), b"\x01A1,");
    assert_eq!(
        log.findings[0].message,
        "line 3: the analyzer reports a framing error in this byte"
    );
}

#[test]
fn prose_is_no_traffic() {
    let log = read(
        "Line 2 stopped on 2026-03-02 at 08:15:04.\n2026\nMAC 00:1A:2B:3C:4D:5E, IP 10.20.30.40\n\
                    Received 12 bytes\n40001,Temperature,uint16,0.1\nregisters=[10, 20, 3, 4, 5]\nadd a face\n",
    );
    assert_eq!(log.pieces, []);
    assert!(
        log.error
            .unwrap()
            .starts_with("log: no traffic in these 7 lines")
    );
}

#[test]
fn limits_are_stated_and_what_came_before_is_kept() {
    let long_line = read(format!("01 03 00 64\n{}", "00 ".repeat(MAX_LINE_BYTES / 2)));
    assert!(
        long_line
            .error
            .as_ref()
            .unwrap()
            .contains("line 2 is longer than the limit of 4 MiB")
    );
    assert_eq!(long_line.bytes().len(), 4);
    let repeats = read("00000000  01 03  |..|\n*\nffffff00\n");
    assert!(
        repeats
            .error
            .as_ref()
            .unwrap()
            .contains("the `*` on line 2")
    );
    assert_eq!(repeats.bytes(), [1, 3]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_come_back_from_plain_hex(bytes in prop::collection::vec(any::<u8>(), 1..40), separator in "( |  |,|, |)") {
        let text = spaced(&bytes).replace(' ', &separator);
        prop_assert_eq!(typed::typed_bytes(&text), Ok(bytes), "{}", text);
    }

    #[test]
    fn no_text_causes_a_panic(parts in prop::collection::vec(prop::sample::select(&[
        " ", "  ", "\n", "\t", "01", "7", "0000000", "00000000:", "ffffffffffffffff", "*", ":", "-", ".", ",", "<", ">", "[", "]", "\"", "'",
        "\\x", "\\", "0x", "h", "é", "→", "TX", "VV", "00P", "%01#", "<STX>", "/020D", "08:15:04", "2026-03-02", "9999999999999999999",
        "read(3", ", \"", ") = 4", "> length=4 from=", "Time [s],Value\n", "bytes", "len=", "#", "\x1b[", "Processing: 0x",
    ][..]), 0..24)) {
        let text = parts.concat();
        let log = read(&text);
        prop_assert!(log.error.is_some() || !log.pieces.is_empty());
        let _ = (typed_frames(&text), looks_like_log(text.as_bytes()));
    }
}
