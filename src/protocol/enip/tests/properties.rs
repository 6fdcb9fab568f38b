use serde_json::json;

use super::*;
use crate::protocol::codec;
use crate::protocol::encode::{FieldMap, Intent, Route};
use crate::protocol::testing::{
    assert_chunking_never_matters, damage, decode_frames, fields, statuses,
};
use crate::record::{CipPath, Protocol, Side, Status};

/// A request and its reply for every structure that the parsers know.
fn exchanges() -> Vec<[Vec<u8>; 2]> {
    let large_open = FORWARD_OPEN
        .replacen("54", "5b", 1)
        .replace("0848", "a20f0042")
        .replace("0648", "a20f0042");
    #[rustfmt::skip]
    let messages = [
        (FORWARD_OPEN, OPENED),
        (&large_open, "db 00 01 02 2701 0600 4200 0100 78563412 0000"),
        (FORWARD_CLOSE, CLOSED),
        ("01 02 2001 2401", "81000000 3a06 0c00 9809 0101 3400 01000000 02 4d47 03"),
        ("01 02 20f5 2401", "81000000 02000000 60000000 00000000 0200 20f6 2401 0100a8c0 00ffffff fe00a8c0 00000000 00000000 0100 6100 0000"),
        ("0e 03 20f6 2401 300b", "8e000000 06000000 02 0a0000 640001"),
        ("03 02 2064 2401 0200 0709 0009", "83000000 0200 0709 0000 45230100 0009 0000 0804"),
        ("04 02 20f5 2401 0200 0800 02 0d00 7800", "84000000 0200 0800 0000 0d00 0000"),
        ("52 02 2006 2401 07e9 0900 10 03 20f5 2401 3008 05 00 04 00 0100 1203 312e32 00", "90000000"),
        ("0a 02 2002 2401 0200 0600 0e00 0e03 2001 2401 3063 4c02 9101 4100 0100", "8a001e00 0200 0600 0a00 8e001400 cc000000 a002 ce0f 01000000 41"),
        ("53 04 9101 4100 2900 0001 c400 0400 08000000 01000000 02000000", "d3000000"),
        ("4e 02 9101 4100 0200 0400 feff", "ce000000"),
        ("4b 08 0f 2c01 05 4302 62 4142 00 8002 aabbccdd", "cb000000 01"),
    ];
    let identity = "0100 0c00 2400 0100 0002 af12 c0a80001 0000000000000000 3a06 0c00 9809 0101 3400 01000000 02 4d47 03";
    let service = "0100 0001 1400 0100 2001 436f6d6d756e69636174696f6e730000";
    let mut all = vec![
        [
            encapsulated(0x63, 0, &[]),
            encapsulated(0x63, 0, &hex(identity)),
        ],
        [
            encapsulated(0x04, 0, &[]),
            encapsulated(0x04, 0, &hex(service)),
        ],
        [
            connected(1, "0e03 2001 2401 3001"),
            connected(1, "8e000000 3a06"),
        ],
    ];
    all.extend(messages.map(|(request, reply)| [unconnected(request), unconnected(reply)]));
    all
}

#[test]
fn every_structure_pairs_and_rebuilds() {
    for [request, reply] in exchanges() {
        let records = decode_frames(Protocol::Enip, &[&request, &reply]);
        assert!(
            matches!(statuses(&records)[..], [Status::Ok | Status::Error]),
            "{records:?}"
        );
        assert_rebuilds(&records);
    }
}

#[test]
fn chunking_never_matters() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut line = exchanges().concat().concat();
    line.splice(
        ..0,
        (1..20).flat_map(|number| io_packet(1, number, "0300 01000000 aabb")),
    );
    for _ in 0..20 {
        assert_chunking_never_matters(Protocol::Enip, &line);
        damage(&mut line, &mut rng);
    }
}

#[test]
fn a_wrong_length_costs_only_its_own_frame() {
    let [request, reply] = [unconnected(FORWARD_OPEN), unconnected(OPENED)];
    for length in [0u16, 7, 23, 25, 100, 60_000] {
        let mut wrong = unconnected("0e03 2001 2401 3001");
        wrong[2..4].copy_from_slice(&length.to_le_bytes());
        let records = Wire::tcp(44818)
            .client(&wrong)
            .client(&request)
            .server(&reply)
            .finish();
        let intact = |side| records.iter().filter_map(move |record| record.intact(side));
        assert!(
            intact(Side::Request).eq([&request]) && intact(Side::Response).eq([&reply]),
            "{length}"
        );
    }
}

/// Whatever still counts as intact must rebuild, and nothing may panic.
#[test]
fn altered_frames_rebuild_or_are_damaged() {
    let mut rng = fastrand::Rng::with_seed(2);
    let io = [
        io_packet(1, 2, "0300 01000000 aabb"),
        io_packet(2, 3, "0400"),
    ];
    let cases = exchanges()
        .into_iter()
        .map(|pair| (Protocol::Enip, pair))
        .chain([(Protocol::EnipIo, io)]);
    for (protocol, pair) in cases {
        for _ in 0..400 {
            let mut pair = pair.clone();
            let frame = &mut pair[rng.usize(..2)];
            for _ in 0..rng.u8(1..4) {
                let at = rng.usize(..frame.len());
                frame[at] = [rng.u8(..), rng.u8(..4), frame[at] ^ 1 << rng.u8(..8)][rng.usize(..3)];
            }
            if rng.u8(..10) == 0 {
                frame.truncate(rng.usize(1..frame.len()));
            }
            let records = decode_frames(protocol, &[&pair[0], &pair[1]]);
            assert_rebuilds(&records);
            for record in &records {
                readings(record);
                crate::output::json::to_tree(record);
            }
        }
    }
}

#[test]
fn encoded_fields_decode_to_the_same() {
    let mut rng = fastrand::Rng::with_seed(3);
    let [explicit, cyclic] =
        [Protocol::Enip, Protocol::EnipIo].map(|protocol| codec(protocol).expect("a codec"));
    for _ in 0..300 {
        let [class, instance, attribute] = [(); 3].map(|()| rng.u32(..) >> rng.u8(..32));
        let data: Vec<u8> = (0..rng.usize(1..40)).map(|_| rng.u8(..)).collect();
        let (session, sequence) = (rng.u32(..), rng.u16(..));
        let route = Route {
            session: Some(session),
            sequence: Some(sequence),
            ..Route::default()
        };
        let set = Intent::SetAttribute(
            CipPath {
                class,
                instance,
                attribute,
            },
            data.clone(),
        );
        let hex = const_hex::encode(&data);
        for (codec, intent, expected) in [
            (
                explicit,
                set,
                json!({"session": session, "service": 16, "class": class, "instance": instance, "attribute": attribute, "data": hex}),
            ),
            (
                cyclic,
                Intent::Cyclic(data),
                json!({"connection_id": session, "sequence_count": sequence, "run_idle": 1, "data": hex}),
            ),
        ] {
            let frame = codec.build(&intent, route).expect("it is built");
            let found = fields(
                &decode_frames(codec.profile().protocol, &[&frame])[0],
                Side::Request,
            );
            for (key, value) in expected.as_object().expect("an object") {
                assert_eq!(&found[key], value, "{key}");
            }
            assert_eq!(
                codec.rebuild(
                    Side::Request,
                    FieldMap(found.as_object().expect("an object"))
                ),
                Ok(frame)
            );
        }
    }
}
