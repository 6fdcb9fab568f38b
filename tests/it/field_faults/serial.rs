//! Faults of a serial line. Each stands between two good transactions, which must stay `ok`.

use super::Verdicts;
use super::speakers::{Flaw, Speaker, Sum, on_lines};
use crate::support::run_with_input;

/// Bytes, with the milliseconds before them and whether the controller's wire had them.
type Piece = (u32, bool, Vec<u8>);

/// What a tap keeps of the line.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Tap {
    BothWires,
    OneWire,
    BytesAlone,
}

const TAPS: [Tap; 3] = [Tap::BothWires, Tap::OneWire, Tap::BytesAlone];

fn check(
    verdicts: &mut Verdicts,
    speaker: &Speaker,
    taps: &[Tap],
    fault: &str,
    pieces: &[Piece],
    expected: &str,
) {
    let good = [
        (200, true, speaker.bytes("q")),
        (10, false, speaker.bytes("a")),
    ];
    let pieces = [&good, pieces, &good].concat();
    let expected = format!("ok {} ok", expected.replace(" | ", " ok | ok "));
    for &tap in taps {
        let mut now = 0;
        let row = |(pause, sent, bytes): &Piece| {
            now += pause;
            let wire = match (tap, sent) {
                (Tap::BothWires, true) => "TX ",
                (Tap::BothWires, false) => "RX ",
                _ => "",
            };
            let bytes: Vec<_> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
            format!(
                "08:15:{:02}.{:03} {wire}{}\n",
                now / 1000,
                now % 1000,
                bytes.join(" ")
            )
        };
        let (format, input): (_, Vec<u8>) = match tap {
            Tap::BytesAlone => (
                "raw",
                pieces.iter().flat_map(|piece| piece.2.clone()).collect(),
            ),
            _ => ("text", pieces.iter().map(row).collect::<String>().into()),
        };
        let shown: Vec<_> = pieces
            .iter()
            .map(|piece| piece.2.escape_ascii().to_string())
            .collect();
        let case = format!("{}, {fault}, {tap:?}: {}", speaker.name, shown.join(" "));
        verdicts.check(case, format, &input, &expected);
    }
}

#[test]
fn a_bad_checksum_has_its_cause_and_its_reply_still_pairs() {
    let causes = [
        (Flaw::Swapped, "bytes-swapped"),
        (Flaw::FlippedBit, "single-bit"),
        (Flaw::WrongRange, "wrong-range"),
        (Flaw::OtherAlgorithm, "other-algorithm"),
        (Flaw::Missing, "missing"),
        (Flaw::FirstByteLost, "first-byte-lost"),
    ];
    let mut verdicts = Verdicts::default();
    for speaker in on_lines() {
        for (flaw, cause) in causes {
            // One character has nothing to swap, and each line is summed whole.
            if speaker.sum == Sum::Scip && matches!(flaw, Flaw::Swapped | Flaw::WrongRange) {
                continue;
            }
            let pieces = [
                (200, true, speaker.bytes("Q")),
                (10, false, speaker.frames[1].with(flaw)),
            ];
            let expected = match (speaker.sum, flaw) {
                // The size field is then wrong too.
                (Sum::Kermit, Flaw::Missing) => {
                    "corrupt+checksum-mismatch:missing+malformed".into()
                }
                // A line's last data character looks like a check character.
                (Sum::Scip, Flaw::Missing) => "corrupt+checksum-mismatch+malformed".into(),
                _ => format!("corrupt+checksum-mismatch:{cause}"),
            };
            check(&mut verdicts, &speaker, &TAPS, cause, &pieces, &expected);
        }
    }
    verdicts.conclude();
}

#[test]
fn faults_of_the_conversation_are_named() {
    let mut verdicts = Verdicts::default();
    for speaker in on_lines() {
        let tx = |pause, spelling| (pause, true, speaker.bytes(spelling));
        let rx = |pause, spelling| (pause, false, speaker.bytes(spelling));
        let mut row = |fault, taps: &[Tap], pieces: &[Piece], expected| {
            check(&mut verdicts, &speaker, taps, fault, pieces, expected);
        };
        let timed = &TAPS[..2];
        // The scanners are on USB or Ethernet, where the two ends share no wire.
        let echoing = if speaker.pipelines { &TAPS[..1] } else { &TAPS };
        let asked = tx(200, "Q");
        let mut slowly = vec![asked.clone()];
        slowly.extend(
            speaker
                .bytes("A")
                .chunks(4)
                .map(|piece| (40, false, piece.to_vec())),
        );
        let mut short = speaker.bytes("Q");
        short.pop();

        row("none", &TAPS, &[asked.clone(), rx(10, "A")], "ok");
        row("a reply in pieces", timed, &slowly, "ok");
        row(
            "zeros at turnaround",
            &TAPS,
            &[asked.clone(), rx(10, "00 A 00")],
            "noise+noise ok noise+noise",
        );
        row(
            "echo",
            echoing,
            &[asked.clone(), rx(1, "Q"), rx(10, "A")],
            "noise+echo ok",
        );
        row(
            "short echo",
            &TAPS,
            &[asked.clone(), (1, false, short), rx(10, "A")],
            "noise+echo ok",
        );
        row(
            "retry",
            timed,
            &[asked.clone(), tx(500, "Q"), rx(10, "A")],
            "no-response+no-response ok+retry",
        );
        row(
            "retry after the timeout",
            timed,
            &[asked.clone(), tx(3000, "Q"), rx(10, "A")],
            "no-response+no-response ok+retry",
        );
        row("slow reply", timed, &[asked.clone(), rx(1900, "A")], "ok");
        row(
            "late reply",
            timed,
            &[asked.clone(), rx(2100, "A")],
            "no-response+no-response no-request+late-response",
        );
        row(
            "wrong reply",
            timed,
            &[asked.clone(), rx(10, "a"), rx(10, "A")],
            "no-request+response-mismatch ok",
        );
        row(
            "overlap",
            &TAPS,
            &[asked, tx(100, "q"), rx(10, "A"), rx(10, "a")],
            if speaker.pipelines {
                "ok ok"
            } else {
                "ok ok+request-overlap"
            },
        );
    }
    verdicts.conclude();
}

#[test]
fn wrong_line_settings_are_named() {
    let mut verdicts = Verdicts::default();
    for speaker in on_lines() {
        let verdict = |change: fn(u8) -> u8| {
            let line: Vec<u8> = speaker
                .bytes("Q A q a")
                .repeat(4)
                .into_iter()
                .map(change)
                .collect();
            let args = ["summary", "-", "--format", "json", "--input-format", "raw"];
            let summary = run_with_input(&args, &line).records().remove(0);
            let mut groups = summary["findings"].as_array().unwrap().iter();
            let group = groups.find(|group| group["id"] == "line-settings");
            group
                .map(|group| group["message"].to_string())
                .unwrap_or_default()
        };
        assert_eq!(verdict(|byte| byte), "", "{}", speaker.name);
        let inverted = verdict(|byte| !byte);
        if !inverted.contains("inverted") {
            verdicts
                .0
                .push(format!("{}, inverted: {inverted}", speaker.name));
        }
        // RTU and SCIP are always sent with 8 data bits.
        if !matches!(speaker.sum, Sum::ModbusCrc | Sum::Scip) {
            let even = verdict(|byte| byte | (byte.count_ones() as u8) << 7);
            assert!(even.contains("7E1"), "{}: {even}", speaker.name);
        }
    }
    verdicts.conclude();
}
