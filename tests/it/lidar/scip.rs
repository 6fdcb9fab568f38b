use serde_json::{Value, json};

use super::{having, wire};
use crate::support::{finding_ids, run_with_input, statuses, value};

fn check_code(text: &str) -> char {
    char::from(text.bytes().fold(0, u8::wrapping_add) % 64 + 0x30)
}

pub fn reply(echo: &str, status: &str, lines: &[&str]) -> String {
    let lines: String = [&[status], lines]
        .concat()
        .iter()
        .map(|line| format!("{line}{}\n", check_code(line)))
        .collect();
    format!("{echo}\n{lines}\n")
}

fn six_bit(number: u32, width: u32) -> String {
    (0..width)
        .rev()
        .map(|place| char::from((number >> (6 * place)) as u8 % 64 + 0x30))
        .collect()
}

fn scan(echo: &str, status: &str, clock: u32, numbers: &[u32]) -> String {
    let width = if &echo[1..2] == "S" { 2 } else { 3 };
    let data: String = numbers
        .iter()
        .map(|&number| six_bit(number, width))
        .collect();
    let time = six_bit(clock, 4);
    let blocks = data
        .as_bytes()
        .chunks(64)
        .map(|block| str::from_utf8(block).unwrap());
    reply(
        echo,
        status,
        &Vec::from_iter([time.as_str()].into_iter().chain(blocks)),
    )
}

/// Replies of real sensors.
const URG_VERSION: &str = "VV\n00P\nVEND:Hokuyo Automatic Co.,Ltd.;[\nPROD:SOKUIKI Sensor URG-04LX-UG01(Simple-URG);[\n\
    FIRM:3.4.03(17/Dec./2012);T\nPROT:SCIP 2.0;N\nSERI:H1510998;V\n\n";
const UTM_PARAMETERS: &str = "PP\n00P\nMODL:UTM-30LX-EW;I\nDMIN:23;7\nDMAX:60000;J\nARES:1440;^\nAMIN:0;?\n\
    AMAX:1080;Z\nAFRT:540;0\nSCAN:2400;U\n\n";

#[test]
fn real_replies_pass_and_their_sensor_is_not_taken_for_an_se2l() {
    let records = wire(&[
        "VV\n",
        URG_VERSION,
        "PP\n",
        UTM_PARAMETERS,
        "BM\n",
        "BM\n02R\n\n",
    ]);
    assert_eq!(statuses(&records), ["ok"; 3]);
    assert_eq!(value(&records[0], "serial_number")["raw"], "H1510998");
    assert_eq!(value(&records[1], "max_distance")["value"], 60000);
    for record in &records {
        assert_eq!(record["response"]["checksum"]["valid"], true);
        assert_eq!((record.get("device"), finding_ids(record)), (None, vec![]));
    }
}

#[test]
fn the_manuals_information_lines_are_trimmed_but_summed_whole() {
    let version = [
        "VEND: IDEC Corporation",
        "PROD: SE2L-HA05LP",
        "FIRM: 01.01.010",
        "PROT: S 2.0 for Safety",
        "SERI: H0123456",
    ];
    let parameters = [
        "MODL: SE2L-HA05LP",
        "DMIN: 0000",
        "DMAX: 40000",
        "ARES: 1440",
        "AMIN: 0000",
        "AMAX: 1080",
        "AFRT: 0540",
        "SCAN: 2000",
    ];
    let state = [
        "MODL: SE2L-HA05LP",
        "LASR: ON",
        "SCSP: 2000 [rpm]<-Fixed",
        "MESM: Measuring by Sensitive Mode",
        "SBPS: Ethernet 100 [Mbps]<- Fixed",
        "TIME: 012345",
        "STAT: Sensor works well.",
    ];
    let records = wire(
        &[("VV", &version[..]), ("PP", &parameters), ("II", &state)].map(|(command, lines)| {
            let lines: String = lines
                .iter()
                .map(|line| format!("{line};{}\n", check_code(line)))
                .collect();
            format!("{command}\n{command}\n00P\n{lines}\n")
        }),
    );
    assert_eq!(statuses(&records), ["ok"; 3]);
    assert!(records.iter().all(|record| record["device"] == "se2l"));
    assert_eq!(value(&records[0], "vendor")["raw"], "IDEC Corporation");
    assert_eq!(value(&records[1], "front_step")["value"], 540);
    assert_eq!(value(&records[2], "laser_state")["raw"], "ON");
}

#[test]
fn the_manuals_encoding_and_check_code_examples_hold() {
    let records = wire(&[
        "GD0000000000\n",
        "GD0000000000\n00P\n00000\n0CBe\n\n",
        "GD0000000100\n",
        "GD0000000100\n00P\n00000\nABC012I\n\n",
    ]);
    assert_eq!(statuses(&records), ["ok"; 2]);
    assert_eq!(value(&records[0], "distance")["raw"], json!([1234]));
}

#[test]
fn numbers_straddle_lines_and_alternate_with_intensities() {
    let numbers = Vec::from_iter(1000..1100);
    let requests = ["GD0000009901", "GS0100039903", "GE0000009802"];
    let records =
        wire(&requests.map(|request| format!("{request}\n{}", scan(request, "00", 77, &numbers))));
    assert_eq!(statuses(&records), ["ok"; 3]);
    assert_eq!(value(&records[0], "distance")["raw"], json!(numbers));
    assert_eq!(value(&records[1], "distance")["raw"], json!(numbers));
    assert_eq!(
        value(&records[2], "distance")["raw"],
        json!(Vec::from_iter((1000..1100).step_by(2)))
    );
    assert_eq!(
        value(&records[2], "intensity")["raw"],
        json!(Vec::from_iter((1001..1100).step_by(2)))
    );
    assert_eq!(value(&records[2], "timestamp")["value"], 77);
}

#[test]
fn angles_and_codes_follow_the_sensors_parameters() {
    let exchange = format!(
        "GD0500051104\n{}",
        scan("GD0500051104", "00", 0, &[21, 900, 400])
    );
    let input = [&exchange, "PP\n", UTM_PARAMETERS, &exchange].concat();
    let text = run_with_input(&["decode", "-", "--input-format", "raw"], input.as_bytes()).stdout;
    let scans: Vec<&str> = text
        .lines()
        .filter(|line| line.contains("read-scan"))
        .collect();
    assert!(!scans[0].contains('°'), "{text}");
    assert!(scans[1].contains("nearest 400 mm at -8.0°"), "{text}");
}

#[test]
fn each_terminator_and_a_user_string_survive() {
    for terminator in ["\n", "\r", "\r\n"] {
        let records = wire(&[
            format!("QT;run 7_a{terminator}"),
            reply("QT;run 7_a", "00", &[]),
        ]);
        assert_eq!(statuses(&records), ["ok"]);
        assert_eq!(
            records[0]["request"]["fields"],
            json!({"command": "QT", "user_string": "run 7_a", "terminator": terminator})
        );
    }
}

#[test]
fn user_strings_pair_requests_that_were_sent_together() {
    let records = wire(&["BM;a\n", "BM;b\n", "BM;b\n02R\n\n", "BM;a\n01Q\n\n"]);
    let pairs: Vec<_> = records
        .iter()
        .map(|record| {
            (
                &record["request"]["fields"]["user_string"],
                &record["status"],
            )
        })
        .collect();
    assert!(
        pairs.contains(&(&json!("a"), &json!("error")))
            && pairs.contains(&(&json!("b"), &json!("ok"))),
        "{pairs:?}"
    );
}

#[test]
fn a_status_is_judged_by_its_command() {
    let cases = [
        ("BM", "02R", "ok"),
        ("BM", "01Q", "error"),
        ("RB", "01Q", "ok"),
        ("RB", "00P", "ok"),
        ("RS", "00P", "ok"),
        ("RT", "00P", "ok"),
        ("CR00", "03S", "ok"),
        ("CR00", "04T", "error"),
        ("GD00000x8000", "02R", "error"),
        ("MD0000200000000", "04T", "error"),
        ("GD0000108000", "0Nn", "error"),
        ("XY", "0Ee", "error"),
        ("%ST", "00P\n003C", "ok"),
        ("TM1", "00P\n00011", "ok"),
        ("SCIP2.0", "0", "ok"),
    ];
    let records =
        wire(&cases.map(|(request, status, _)| format!("{request}\n{request}\n{status}\n\n")));
    assert_eq!(statuses(&records), cases.map(|(.., status)| status));
    assert!(
        records[10]["findings"].to_string().contains("locked out"),
        "{}",
        records[10]
    );
}

fn stream(echo: &str, clocks: &[u32]) -> Vec<String> {
    let scans = clocks
        .iter()
        .map(|&clock| scan(echo, "99", clock, &[500; 30]));
    [format!("{echo}\n"), reply(echo, "00", &[])]
        .into_iter()
        .chain(scans)
        .collect()
}

#[test]
fn a_counted_stream_is_one_exchange_and_then_scans() {
    let mut frames = stream("ME0000001401002", &[]);
    frames.extend(
        [("ME0000001401001", 0), ("ME0000001401000", 30)]
            .map(|(echo, clock)| scan(echo, "99", clock, &[500; 30])),
    );
    let records = wire(&frames);
    assert_eq!(statuses(&records), ["ok", "one-way", "one-way"]);
    assert_eq!(records[1]["operation"], "streamed-scan");
    assert_eq!(records[1]["response"]["fields"]["scans"], 1);
}

#[test]
fn only_a_missing_scan_is_a_gap() {
    let wrapping = stream("MD0000002901000", &[0xFF_FFD0, 0xFF_FFEE, 12, 72, 102]);
    let skipping = stream("MS0000002901300", &[5000, 5120, 5239, 5359]);
    assert_eq!(
        having(&wire(&[wrapping, skipping].concat()), "sequence-gap"),
        [4]
    );
}

#[test]
fn a_lockout_that_ends_a_stream_is_reported() {
    let mut frames = stream("MD0000002901000", &[0]);
    frames.push(reply("MD0000002901000", "0N", &[]));
    assert_eq!(having(&wire(&frames), "device-error"), [2]);
}

#[test]
fn one_bad_line_fails_the_reply_and_spares_its_neighbours() {
    let damaged = |damage: fn(&str) -> String| -> Vec<Value> {
        let mut frames = stream("MD0000002901000", &[0, 30, 60, 90]);
        frames[4] = damage(&frames[4]);
        let records = wire(&frames);
        assert_eq!(
            statuses(&records),
            ["ok", "one-way", "one-way", "corrupt", "one-way"]
        );
        assert_eq!(having(&records, "sequence-gap"), [0; 0]);
        assert_eq!(records[3]["values"], json!([]));
        records
    };
    let flipped = damaged(|frame| frame.replacen("07d", "07e", 1));
    assert_eq!(flipped[3]["response"]["checksum"]["valid"], false);
    assert_eq!(
        having(
            &damaged(|frame| frame[..frame.len() - 1].into()),
            "malformed"
        ),
        [3]
    );
    assert_eq!(
        having(
            &damaged(|frame| frame.replacen("0029", "0039", 1)),
            "malformed"
        ),
        [3]
    );
}
