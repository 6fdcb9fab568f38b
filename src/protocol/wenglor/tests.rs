use super::*;
use crate::protocol::testing::{self, Wire};
use crate::record::Status;

fn manual() -> Vec<Vec<u8>> {
    let lines = include_str!("../../../tests/fixtures/wenglor/manual-frames.txt").lines();
    let frames = lines.skip(1).flat_map(str::split_whitespace).map(Vec::from);
    let good = |frame: &Vec<u8>| {
        Frame::parse(frame).and_then(|frame| frame.checksum()?.valid()) == Some(true)
    };
    frames
        .filter(good)
        .chain([b"/060D12345\x006C.".into(), vec![NAK]])
        .collect()
}

#[test]
fn the_manuals_frames_rebuild() {
    let records = testing::decode_line(&manual().concat());
    assert_eq!(
        testing::pieces(&records)
            .iter()
            .filter(|(_, frame)| !frame.damaged)
            .count(),
        manual().len()
    );
    testing::assert_rebuilds(&records);
}

#[test]
fn damage_and_chunking_spare_the_other_frames() {
    testing::assert_recovers_from_damage(Protocol::Wenglor, &manual());
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..10 {
        let mut frames = manual();
        frames
            .iter_mut()
            .step_by(3)
            .for_each(|frame| testing::damage(frame, &mut rng));
        testing::assert_chunking_never_matters(Protocol::Wenglor, &frames.concat());
        testing::assert_rebuilds(&testing::decode_line(&frames.concat()));
    }
}

#[test]
fn any_data_decodes_to_the_fields_that_built_it() {
    let mut rng = fastrand::Rng::with_seed(2);
    for length in 0..=255 {
        let data: String = (0..length).map(|_| rng.alphanumeric()).collect();
        let fields = serde_json::json!({"length": length, "command": "0M", "data": data});
        let frame = Wenglor
            .rebuild(Side::Response, FieldMap(fields.as_object().unwrap()))
            .unwrap();
        assert_eq!(
            testing::fields(&testing::decode_line(&frame)[0], Side::Response),
            fields
        );
    }
}

#[test]
fn a_reply_that_equals_its_request_is_no_echo() {
    let frame = b"/020L0150.";
    for records in [
        Wire::line().client(frame).server(frame).finish(),
        Wire::line().hear(frame).hear(frame).finish(),
    ] {
        assert_eq!(testing::statuses(&records), [Status::Ok]);
        assert_eq!(records[0].findings, []);
    }
}

#[test]
fn text_with_slashes_is_not_claimed() {
    let text = b"GET /10/index.html HTTP/1.1\r\nReferer: /2026/01/02.txt\r\n\r\n";
    assert_eq!(Wire::tcp(80).client(text).finish(), []);
}

#[test]
fn a_command_is_built_as_the_manual_prints_it() {
    let build = |arguments: &[u8]| {
        Wenglor.build(
            &Intent::Command {
                name: "0Y".into(),
                arguments: arguments.into(),
            },
            Route::default(),
        )
    };
    assert_eq!(build(b"105").unwrap(), b"/030Y10571.");
    assert!(build(b"1.5").is_err());
}

#[test]
fn a_nak_in_the_midst_of_noise_is_noise() {
    let records = testing::decode_line(b"/000R4D./020MRS51.\x93\x15\xE7");
    assert_eq!(testing::statuses(&records), [Status::Ok, Status::Noise]);
}
