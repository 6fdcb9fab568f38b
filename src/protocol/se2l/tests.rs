use serde_json::json;

use super::*;
use crate::protocol::testing::{self, Wire};
use crate::record::value::{Angles, Raw};
use crate::record::{End, FindingId, Status};
use crate::transport::Loss;

fn sealed(text: &str) -> Vec<u8> {
    frame::seal(text.as_bytes()).unwrap()
}

fn scan(command: &str, clock: u32, steps: usize) -> Vec<u8> {
    sealed(&format!(
        "{command}00{:023}{clock:08X}{:040}{}",
        0,
        0,
        "0BAD".repeat(steps)
    ))
}

fn short_frames() -> Vec<Vec<u8>> {
    let area = "YR02010004000702";
    let texts = [
        "AR02",
        "AR0200",
        "ID00",
        "ID00000123ABCD00000000",
        area,
        "YR0282",
        "QQ11",
        "QQ1141",
    ];
    let replies = [
        format!("{area}0001F48258"),
        format!("{area}1A2B\x0301F48258"),
    ];
    texts
        .into_iter()
        .chain(replies.iter().map(String::as_str))
        .map(sealed)
        .collect()
}

#[test]
fn every_word_of_hex_digits_decodes() {
    let digits: String = (0..=u16::MAX).map(|word| format!("{word:04X}")).collect();
    assert!(frame::hex_words(digits.as_bytes()).eq(0..=u16::MAX));
}

#[test]
fn every_kind_of_frame_rebuilds() {
    let frames = [
        short_frames(),
        vec![scan("AR04", 1, 2162), scan("AR06", 2, 2161)],
    ]
    .concat();
    let records = testing::decode_line(&frames.concat());
    assert_eq!(
        testing::pieces(&records)
            .iter()
            .filter(|(_, frame)| !frame.damaged)
            .count(),
        frames.len()
    );
    testing::assert_rebuilds(&records);
}

#[test]
fn any_scan_decodes_to_the_fields_that_built_it() {
    let mut rng = fastrand::Rng::with_seed(1);
    for state_len in [39, 71] {
        let mut numbers = || Vec::from_iter((0..1081).map(|_| rng.u16(..)));
        let fields = json!({
            "size": 8664 + state_len, "command": "AR01", "status": 0, "state": "1".repeat(state_len),
            "distances": numbers(), "intensities": numbers(),
        });
        let frame = fields::rebuild(FieldMap(fields.as_object().unwrap())).unwrap();
        assert_eq!(
            testing::fields(&testing::decode_line(&frame)[0], Side::Response),
            fields
        );
    }
}

#[test]
fn damage_and_chunking_spare_the_other_frames() {
    testing::assert_recovers_from_damage(Protocol::Se2l, &short_frames());
    let mut rng = fastrand::Rng::with_seed(2);
    for round in 0..100 {
        let mut frames = short_frames();
        frames.extend((round < 3).then(|| scan("AR02", 0, 1081)));
        frames
            .iter_mut()
            .skip(round % 2)
            .step_by(2)
            .for_each(|frame| testing::damage(frame, &mut rng));
        testing::assert_chunking_never_matters(Protocol::Se2l, &frames.concat());
    }
}

#[test]
fn a_frame_cut_anywhere_can_be_described() {
    for frame in short_frames() {
        for len in 1..frame.len() {
            for cut in [
                frame[..len].to_vec(),
                [&frame[..len - 1], &[frame::ETX]].concat(),
            ] {
                for record in testing::decode_frames(Protocol::Se2l, &[&cut]) {
                    assert!(
                        matches!(record.status, Status::Corrupt | Status::Noise),
                        "{cut:?}"
                    );
                    assert!(crate::output::json::to_tree(&record).is_object());
                }
            }
        }
    }
}

#[test]
fn scans_and_areas_have_their_angles() {
    let angles = |frame: Vec<u8>| {
        let mut found = None;
        Se2l.accesses(&testing::decode_line(&frame)[0], &mut |access| {
            if let Access::Value(value) = access
                && let Raw::Series(series) = value.raw
            {
                found = series.angles.map(|Angles { first, step }| (first, step));
            }
        });
        found
    };
    assert_eq!(angles(scan("AR00", 0, 1081)), Some((-135.0, 0.25)));
    assert_eq!(angles(scan("AR07", 0, 2161)), Some((-135.0, 0.125)));
    assert_eq!(
        angles(sealed("YR0000021C021F020001F401F4")),
        Some((0.0, 0.5))
    );
}

#[test]
fn scans_that_the_capture_lost_are_not_blamed_on_the_scanner() {
    let gaps = |lost: Option<usize>| {
        let mut wire = Wire::tcp(PORT);
        wire.server(&scan("AR02", 0, 1081))
            .server(&scan("AR02", 30, 1081));
        if let Some(bytes) = lost {
            wire.lose(
                End::B,
                Loss::Gap {
                    bytes: bytes as u64,
                },
            );
            wire.server(&scan("AR02", 60, 1081)[bytes..]);
        }
        let records = wire.server(&scan("AR02", 90, 1081)).finish();
        records
            .iter()
            .filter(|record| record.has_finding(FindingId::SequenceGap))
            .count()
    };
    assert_eq!([None, Some(1460), Some(4411)].map(gaps), [1, 0, 0]);
}

#[test]
fn whatever_is_intact_rebuilds() {
    let parts = [
        "YR", "AR", "ID", "00", "00", "01", "0000", "37", "\x03", "x",
    ];
    let mut rng = fastrand::Rng::with_seed(3);
    let frames = (0..3000).filter_map(|_| {
        let text: String = (0..rng.usize(..14))
            .map(|_| parts[rng.usize(..parts.len())])
            .collect();
        frame::seal(text.as_bytes()).ok()
    });
    let bytes = Vec::from_iter(frames.flatten());
    testing::assert_rebuilds(&Wire::tcp(PORT).client(&bytes).finish());
    testing::assert_rebuilds(&testing::decode_line(&bytes));
}
