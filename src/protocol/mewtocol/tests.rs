//! The manuals' frames, long messages, and the properties that every codec must have.

use serde_json::{Value as Json, json};

use super::Mewtocol;
use crate::protocol::codec::Codec;
use crate::protocol::encode::{Intent, Route};
use crate::protocol::slmp::cell_checks::{assert_fields, cells};
use crate::protocol::testing::{self, decode_line, fields, finding_ids, statuses};
use crate::record::{Cause, Protocol, Record, Side, Space, Station, Status};

/// Adds CR, and puts the BCC in place of `??`.
fn frame(text: &str) -> Vec<u8> {
    let bcc = text
        .bytes()
        .take_while(|&byte| byte != b'?')
        .fold(0, |bcc, byte| bcc ^ byte);
    format!("{}\r", text.replace("??", &format!("{bcc:02X}"))).into()
}

fn decode(frames: &[&str]) -> Vec<Record> {
    let line: Vec<u8> = frames.iter().flat_map(|text| frame(text)).collect();
    testing::decode_in_pieces(Some(Protocol::Mewtocol), &line, || usize::MAX)
}

/// A command, its reply, the operation, some of each frame's fields, and the cells.
type Case = (&'static str, &'static str, &'static str, Json, &'static str);

#[rustfmt::skip]
fn cases() -> Vec<Case> {
    vec![
        // Where a BCC is spelled out, the SC-HG1-485's manual prints it or it was computed by hand.
        ("%01#RCSR100016", "%01$RC021", "read-contact", json!([{"area": "R", "address": 1600}, {"bits": [0]}]), "R1000=0"),
        ("%01#RCP2R1000R100175", "%01$RC0011", "read-contacts", json!([{}, {"bits": [0, 0]}]), "R1000=0 R1001=0"),
        ("%01#RCCR0100010007", "%01$RC000011", "read-contact-words", json!([{"address": 100, "count": 1}, {"words": [0]}]),
            "R1000=0 R1001=0 R1002=0 R1003=0 R1004=0 R1005=0 R1006=0 R1007=0 R1008=0 R1009=0 R100A=0 R100B=0 R100C=0 R100D=0 R100E=0 R100F=0"),
        ("%01#WCSR1030121", "%01$WC14", "write-contact", json!([{"value": 1}, {"command": "WC"}]), "R1030=1"),
        ("%01#WCP2R10301R1031170", "%01$WC14", "write-contacts", json!([{}, {}]), "R1030=1 R1031=1"),
        ("%01#WCCR010301030180??", "%01$WC14", "write-contact-words", json!([{"words": [0x8001]}, {}]),
            "R1030=1 R1031=0 R1032=0 R1033=0 R1034=0 R1035=0 R1036=0 R1037=0 R1038=0 R1039=0 R103A=0 R103B=0 R103C=0 R103D=0 R103E=0 R103F=1"),
        ("%01#RDD001000010154", "%01$RD4523010017", "read-data", json!([{"address": 100, "count": 2}, {"words": [0x2345, 1]}]),
            "DT00100=2345 DT00101=1"),
        ("%01#WDD01040010411027000055", "%01$WD13", "write-data", json!([{"words": [10000, 0]}, {}]), "DT01040=2710 DT01041=0"),
        ("%01#SDD01042010433412??", "%01$SD17", "fill-data", json!([{"fill": 0x1234}, {}]), "DT01042=1234 DT01043=1234"),
        // An FP-X C14R and an FP7.
        ("%EE#RT**", "%EE$RT2025168000E12D00??", "read-status",
            json!([{"bcc_waived": true, "station": 0xEE}, {"model": "20", "mode": 0x80, "error_flags": 0xE1, "self_diagnosis": 45}]), ""),
        ("%EE#RT??", "%EE$RT0000000100000000??", "read-status", json!([{}, {"mode": 1}]), ""),
        ("%EE#EX00RT00??", "%EE!42??", "command-ex", json!([{"text": "00RT00"}, {"error_code": "42"}]), ""),
        // The rest are laid out from PLC manuals.
        ("<01#RDL0000500005??", "<01$RDabcd??", "read-data", json!([{"header": "<"}, {"lower_case_at": [6, 7, 8, 9]}]), "LD00005=CDAB"),
        ("%01#RCST0012??", "%01$RC1??", "read-contact", json!([{"address": 12}, {}]), "T12=1"),
        ("%01#RDIX000000000??", "%01$RD3412??", "read-data", json!([{"index_register": "IX"}, {"words": [0x1234]}]), ""),
        ("%01#WDID00000000001000200??", "%01$WD??", "write-data", json!([{"words": [1, 2]}, {}]), ""),
        ("%01#SCY00000000FFFF??", "%01!60??", "fill-contact-words", json!([{"fill": 0xFFFF}, {}]),
            "Y0000=1 Y0001=1 Y0002=1 Y0003=1 Y0004=1 Y0005=1 Y0006=1 Y0007=1 Y0008=1 Y0009=1 Y000A=1 Y000B=1 Y000C=1 Y000D=1 Y000E=1 Y000F=1"),
        ("%01#RS00000001??", "%01$RS05001400??", "read-set-values", json!([{"count": 2}, {"words": [5, 20]}]), ""),
        ("%01#WS000100010500??", "%01$WS??", "write-set-values", json!([{"words": [5]}, {}]), ""),
        ("%01#RK00030003??", "%01$RK0700??", "read-elapsed-values", json!([{"address": 3}, {"words": [7]}]), ""),
        ("%01#WK000100010500??", "%01$WK??", "write-elapsed-values", json!([{"words": [5]}, {}]), ""),
        ("%01#RR0005005??", "%01$RRC800??", "read-system-registers", json!([{"address": 5}, {"words": [200]}]), ""),
        ("%01#WR0005005C800??", "%01$WR??", "write-system-registers", json!([{"words": [200]}, {}]), ""),
        ("%EE#MCFFFFF??", "%EE$MC??", "register-monitored-contacts", json!([{"clear": true}, {}]), ""),
        ("%01#MCX0000Y001A??", "%01$MC??", "register-monitored-contacts",
            json!([{"contacts": [{"area": "X", "address": 0}, {"area": "Y", "address": 26}]}, {}]), ""),
        ("%01#MDFFFFFF??", "%01$MD??", "register-monitored-data", json!([{"clear": true}, {}]), ""),
        ("%01#MDD00010??", "%01$MD??", "register-monitored-data", json!([{"registers": [{"area": "D", "address": 10}]}, {}]), ""),
        ("%01#MG??", "%01$MGA0203043412??", "monitor", json!([{}, {"scans": 10, "contact_digits": "03", "words": [0x1234]}]), ""),
        ("%01#RMR??", "%01$RM??", "remote-control", json!([{"mode": "R"}, {}]), ""),
    ]
}

fn all_frames() -> Vec<Vec<u8>> {
    (cases()
        .iter()
        .flat_map(|case| [frame(case.0), frame(case.1)]))
    .collect()
}

#[test]
fn known_frames_decode_and_rebuild() {
    for (request, response, operation, wanted, wanted_cells) in cases() {
        let records = decode_line(&[frame(request), frame(response)].concat());
        let [record] = &records[..] else {
            panic!("{request} gave {records:#?}");
        };
        let refused = response.contains('!');
        let status = if refused { Status::Error } else { Status::Ok };
        assert_eq!(
            (record.status, &*record.operation),
            (status, operation),
            "{:?}",
            record.findings
        );
        assert_eq!(
            finding_ids(record),
            Vec::from_iter(refused.then_some("device-error"))
        );
        assert_eq!(cells(record), wanted_cells);
        assert_fields(record, &wanted);
        testing::assert_rebuilds(&records);
        testing::assert_rebuilds(&decode(&[response]));
    }
}

#[test]
fn a_broadcast_and_an_abort_need_no_reply() {
    let records = decode(&["%FF#WCSR10301??", "%01#AB??"]);
    assert_eq!(statuses(&records), [Status::OneWay; 2]);
    assert!(records.iter().all(|record| record.findings.is_empty()));
    testing::assert_rebuilds(&records);
}

const LONG_READ: [&str; 6] = [
    "%01#RDD0001000014??",
    "%01$RD01000200??&",
    "%01**&",
    "%0103000400??&",
    "%01**&",
    "%010500??",
];

#[test]
fn later_frames_of_a_reply_go_on_from_the_first() {
    let records = decode(&LONG_READ);
    assert_eq!(statuses(&records), [Status::Ok; 3]);
    assert!(records.iter().all(|record| record.findings.is_empty()));
    let found: Vec<_> = records
        .iter()
        .map(|record| (record.related, cells(record)))
        .collect();
    let wanted = [
        (None, "DT00010=1 DT00011=2"),
        (Some(1), "DT00012=3 DT00013=4"),
        (Some(1), "DT00014=5"),
    ];
    assert_eq!(
        found,
        wanted.map(|(related, cells)| (related, cells.to_owned()))
    );
    testing::assert_rebuilds(&records);
}

#[test]
fn later_frames_of_a_command_go_on_from_the_first() {
    let records = decode(&[
        "%01#WDD00010000110100??&",
        "%01??&",
        "%010200??",
        "%01$WD??",
    ]);
    assert_eq!(statuses(&records), [Status::Ok; 2]);
    assert_eq!(
        records.iter().map(cells).collect::<Vec<_>>(),
        ["DT00010=1", "DT00011=2"]
    );
    testing::assert_rebuilds(&records);
}

#[test]
fn frames_after_a_damaged_or_missed_one_get_no_address() {
    for broken in ["%010300040000&", "\x0001030004"] {
        let mut frames = LONG_READ;
        frames[3] = broken;
        assert_eq!(cells(decode(&frames).last().unwrap()), "", "{broken}");
    }
    assert!(
        decode(&LONG_READ[2..])
            .iter()
            .all(|record| cells(record).is_empty())
    );
}

#[test]
fn a_wrong_bcc_is_explained() {
    for (text, cause) in [
        ("%01#RDD001000010171", Cause::WrongRange),
        ("%01#RDD0010000101", Cause::Missing),
        ("%01$RD45230100", Cause::Missing),
        ("%01$WC", Cause::Missing),
    ] {
        let records = decode(&[text]);
        assert_eq!(statuses(&records), [Status::Corrupt], "{text}");
        assert_eq!(finding_ids(&records[0]), ["checksum-mismatch"], "{text}");
        assert_eq!(records[0].findings[0].cause, Some(cause), "{text}");
    }
}

#[test]
fn a_malformed_frame_says_what_is_wrong() {
    for (text, reason) in [
        ("%01#RDD01000101??", "RD takes an area"),
        ("%01#RDD0010100100??", "RD takes an area"),
        ("%01#WDD01040010411027??", "2 words but 1 follow"),
        ("%01#RCP3R1000R1001??", "RCP takes a count"),
        ("%0A#RT??", "the station `0A`"),
        ("%01$RD452??", "no reply to RD"),
    ] {
        let records = decode(&[text]);
        assert_eq!(statuses(&records), [Status::Corrupt], "{text}");
        let message = &records[0].findings[0].message;
        assert!(message.contains(reason), "{message}");
    }
}

#[test]
fn only_the_extended_header_allows_long_frames() {
    for (header, words, wanted) in [
        ('%', 27, vec![]),
        ('%', 28, vec!["malformed"]),
        ('<', 28, vec![]),
    ] {
        let request = format!("{header}01#RDD00001{words:05}??");
        let records = decode(&[
            &request,
            &format!("{header}01$RD{}??", "0000".repeat(words)),
        ]);
        assert_eq!(
            (records[0].status, finding_ids(&records[0])),
            (Status::Ok, wanted)
        );
    }
}

#[test]
fn a_reply_that_does_not_fit_gives_no_cells() {
    for reply in [
        "%02$RD45230100??",
        "%01$RD4523??",
        "%01$WD??",
        "%01$RD45xy??&",
    ] {
        let records = decode(&["%01#RDD001000010154", reply]);
        assert!(
            records
                .iter()
                .any(|record| finding_ids(record).contains(&"response-mismatch")),
            "{reply}"
        );
        assert!(records.iter().all(|record| cells(record).is_empty()));
    }
}

#[test]
fn chunking_never_matters() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut frames = all_frames();
    frames.extend(LONG_READ.map(frame));
    frames.push(b"%01#RT%\r0#%01#R<<01#RT**\r".to_vec());
    for _ in 0..40 {
        testing::assert_chunking_never_matters(Protocol::Mewtocol, &frames.concat());
        let at = rng.usize(..frames.len());
        testing::damage(&mut frames[at], &mut rng);
    }
}

/// The BCC is made right again, so that the changed text reaches every odd field.
#[test]
fn changed_frames_still_rebuild() {
    const CHARACTERS: &[u8] = b"0011899AFafDRTCIX#$!&* ";
    let mut rng = fastrand::Rng::with_seed(2);
    for case in cases().iter().cycle().take(6000) {
        let mut texts = [case.0, case.1].map(|text| text[..text.len() - 2].to_owned());
        let text = &mut texts[rng.usize(..2)];
        let at = rng.usize(1..text.len());
        let character = char::from(CHARACTERS[rng.usize(..CHARACTERS.len())]).to_string();
        let end = [at, at + 1, text.len()][rng.usize(..3)];
        text.replace_range(at..end, &character[..rng.usize(..2)]);
        let [request, response] =
            texts.map(|text| text + if rng.u8(..8) == 0 { "??&" } else { "??" });
        let records = decode(&[&request, &response]);
        testing::assert_rebuilds(&records);
        for record in &records {
            Mewtocol.accesses(record, &mut drop);
            fields(record, Side::Request);
        }
    }
}

#[test]
fn recovers_from_damage() {
    testing::assert_recovers_from_damage(Protocol::Mewtocol, &all_frames());
}

#[test]
fn intents_take_the_simplest_command() {
    let (data, contacts) = (Space::MewtocolData(b'D'), Space::MewtocolContact(b'R'));
    let read = |space, start, count| Intent::Read {
        space,
        start,
        count,
    };
    let write = |space, start, cells: &[u16]| Intent::Write {
        space,
        start,
        cells: cells.to_vec(),
    };
    for (intent, sent) in [
        (read(data, 100, 2), "%01#RDD001000010154"),
        (read(data, 100, 28), "<01#RDD0010000127??"),
        (read(contacts, 1600, 1), "%01#RCSR100016"),
        (read(contacts, 1600, 2), "%01#RCP2R1000R100175"),
        (read(contacts, 1600, 16), "%01#RCCR0100010007"),
        (read(contacts, 1610, 9), "%01#RCCR01000101??"),
        (
            write(data, 1040, &[10000, 0]),
            "%01#WDD01040010411027000055",
        ),
        (write(contacts, 1648, &[1]), "%01#WCSR1030121"),
        (write(contacts, 1648, &[1, 1]), "%01#WCP2R10301R1031170"),
        (
            write(
                contacts,
                1648,
                &[1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0],
            ),
            "%01#WCCR010301030102??",
        ),
    ] {
        assert_eq!(
            Mewtocol.build(&intent, Route::default()),
            Ok(frame(sent)),
            "{sent}"
        );
    }
    let far = Route {
        station: Some(Station(100)),
        ..Route::default()
    };
    assert!(
        Mewtocol
            .build(&read(data, 0, 1), far)
            .unwrap_err()
            .0
            .contains("`station` is 100")
    );
    for intent in [
        read(data, 99_999, 2),
        read(data, 0, 0),
        write(contacts, 1, &[1; 9]),
        read(Space::Coil, 0, 1),
    ] {
        assert!(
            Mewtocol.build(&intent, Route::default()).is_err(),
            "{intent:?}"
        );
    }
}
