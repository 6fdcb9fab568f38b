use serde_json::{Value as Json, json};

use super::*;
use crate::protocol::testing::{self, Wire};
use crate::record::Status;

fn built(side: Side, fields: &Json) -> Result<Vec<u8>, EncodeError> {
    fields::rebuild(side, FieldMap(fields.as_object().unwrap()))
}

fn random_scan(rng: &mut fastrand::Rng) -> Json {
    let (command, bits) = [("MD", 18), ("ME", 18), ("MS", 12)][rng.usize(..3)];
    let (start, count, grouping) = (rng.u32(..500), rng.u32(1..70), rng.u32(1..4));
    let mut fields = json!({
        "command": command, "start_step": start, "end_step": start + count * grouping - 1, "grouping": grouping,
        "skips": rng.u8(..10), "scans": rng.u8(..100), "status": "99", "timestamp": rng.u32(..1 << 24),
    });
    for key in ["distances", "intensities"]
        .into_iter()
        .take(1 + usize::from(command == "ME"))
    {
        fields[key] = (0..count).map(|_| rng.u32(..1 << bits)).collect();
    }
    fields
}

fn traffic(rng: &mut fastrand::Rng) -> Vec<Vec<u8>> {
    let texts = [
        "VV\r\n",
        "VV\n00P\nPROT:SCIP 2.0;N\nSERI:H1510998;V\n\n",
        "PP;a tag\r",
        "PP;a tag\n00P\nDMIN:23;7\nAFRT:540;k\n\n",
        "BM\n",
        "BM\n02R\n\n",
        "TM1\n",
        "TM1\n00P\n00011\n\n",
        "SCIP2.0\n",
        "SCIP2.0\n00\n\n",
        "HD0000000001\n",
        "HD0000000001\n00P\n00000\n000&0017\n\n",
        "MD0000108001000\n",
        "MD0000108001000\n00P\n\n",
    ];
    let scans = (0..6).map(|_| built(Side::Response, &random_scan(rng)).unwrap());
    texts.into_iter().map(Vec::from).chain(scans).collect()
}

#[test]
fn every_kind_of_message_rebuilds() {
    let mut frames = traffic(&mut fastrand::Rng::with_seed(1));
    frames.extend(["GD00x0\n", "GD00x0\n01Q\n\n", "%ST\n", "%ST\n00P\n003C\n\n"].map(Vec::from));
    let records = testing::decode_line(&frames.concat());
    assert!(
        records
            .iter()
            .all(|record| matches!(record.status, Status::Ok | Status::Error | Status::OneWay)),
        "{:?}",
        testing::statuses(&records)
    );
    testing::assert_rebuilds(&records);
}

#[test]
fn any_scan_decodes_to_the_fields_that_built_it() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let fields = random_scan(&mut rng);
        let records = testing::decode_line(&built(Side::Response, &fields).unwrap());
        assert_eq!(testing::statuses(&records), [Status::OneWay]);
        assert_eq!(testing::fields(&records[0], Side::Response), fields);
    }
}

#[test]
fn what_does_not_fit_its_field_is_refused() {
    let scan = random_scan(&mut fastrand::Rng::with_seed(3));
    for (key, value) in [
        ("start_step", json!(10_000)),
        ("timestamp", json!(1 << 24)),
        ("user_string", json!("a\nb")),
    ] {
        let mut fields = scan.clone();
        fields[key] = value;
        assert!(built(Side::Response, &fields).is_err(), "{key}");
    }
}

#[test]
fn damage_spares_the_other_messages() {
    let mut rng = fastrand::Rng::with_seed(4);
    testing::assert_recovers_from_damage(
        Protocol::Scip,
        &Vec::from_iter((0..20).flat_map(|_| traffic(&mut rng))),
    );
}

#[test]
fn damaged_traffic_is_independent_of_chunking_and_what_is_intact_rebuilds() {
    let mut rng = fastrand::Rng::with_seed(5);
    for round in 0..60 {
        let mut frames = traffic(&mut rng);
        frames
            .iter_mut()
            .skip(round % 3)
            .step_by(3)
            .for_each(|frame| testing::damage(frame, &mut rng));
        testing::assert_chunking_never_matters(Protocol::Scip, &frames.concat());
        testing::assert_rebuilds(&testing::decode_line(&frames.concat()));
    }
}

#[test]
fn a_request_is_complete_before_its_reply_whatever_its_terminator() {
    for request in ["BM\n", "BM\r", "BM\r\n"] {
        let mut wire = Wire::tcp(4001);
        for _ in 0..2 {
            wire.client(request.as_bytes())
                .server(b"BM\n")
                .server(b"02R\n\n");
        }
        assert_eq!(
            testing::statuses(&wire.finish()),
            [Status::Ok; 2],
            "{request:?}"
        );
    }
}

#[test]
fn a_reply_that_lacks_its_empty_line_is_read_no_further_than_the_next() {
    let endless = b"BM\n02R\n".repeat(3);
    let Scan::Frame(head) = Scip.scan(&endless, Hints::default()) else {
        panic!("it asks for more");
    };
    assert_eq!((head.len, head.damaged()), (7, true));
}

#[test]
fn other_line_protocols_are_not_claimed() {
    for (request, reply) in [
        ("GET / HTTP/1.0\r\n\r\n", "HTTP/1.0 200 OK\r\n\r\n"),
        ("AT\r", "AT\r\nOK\r\n"),
        ("QUIT\n", "221\n\n"),
    ] {
        assert_eq!(
            Wire::tcp(4001)
                .client(request.as_bytes())
                .server(reply.as_bytes())
                .finish(),
            []
        );
    }
}

#[test]
fn any_mix_of_lines_keeps_the_properties() {
    let parts = "GD0000000000|ME|VV|TM1|SCIP2.0|XY|\n|\n|\n\n|\r|\n00P|\n99b|\n01Q|\n00|\n00000|\n0CBe|\nA:1;\\|;|0|\u{7f}";
    let parts: Vec<&str> = parts.split('|').collect();
    let mut rng = fastrand::Rng::with_seed(6);
    for _ in 0..20 {
        let text: String = (0..600).map(|_| parts[rng.usize(..parts.len())]).collect();
        testing::assert_chunking_never_matters(Protocol::Scip, text.as_bytes());
        testing::assert_rebuilds(
            &Wire::line()
                .speaking(Protocol::Scip)
                .hear(text.as_bytes())
                .finish(),
        );
    }
}

#[test]
fn an_adapters_echo_is_told_from_the_replys_own() {
    let records = Wire::line()
        .client(b"BM\n")
        .server(b"BM\n")
        .server(b"BM\n02R\n\n")
        .finish();
    let findings: Vec<_> = records.iter().flat_map(testing::finding_ids).collect();
    assert_eq!(findings, ["echo"]);
    assert_eq!(records.last().unwrap().status, Status::Ok);
}
