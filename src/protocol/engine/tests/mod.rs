//! Each finding of the engine where it fires, and a near miss where it must not.

mod checksums;
mod connections;

use crate::protocol::modbus::tests::{rtu, tcp};
use crate::protocol::testing::*;
use crate::record::{Cause, End, Protocol, Record, Severity, Side};
use crate::transport::{Closing, Loss};

const READ: &str = "03 0064 0002";
const REPLY: &str = "03 04 2345 0001";

fn request() -> Vec<u8> {
    rtu(&format!("01 {READ}"))
}

fn reply() -> Vec<u8> {
    rtu(&format!("01 {REPLY}"))
}

/// Each record as its status, followed by its warnings and errors.
fn story(records: &[Record]) -> Vec<String> {
    let tell = |record: &Record| {
        let faults = record
            .findings
            .iter()
            .filter(|finding| finding.severity > Severity::Info);
        let words: Vec<_> = [record.status.name()]
            .into_iter()
            .chain(faults.map(|finding| finding.id.name()))
            .collect();
        words.join(" ")
    };
    records.iter().map(tell).collect()
}

/// A line with one clean transaction on either side of these bytes.
fn between_clean(middle: &[&[u8]]) -> Vec<Record> {
    let clean = [rtu("02 04 0000 0001"), rtu("02 04 02 0007")].concat();
    let mut records = decode_line(&[clean.clone(), middle.concat(), clean].concat());
    assert_eq!(
        story(&[records.remove(0), records.pop().unwrap()]),
        ["ok", "ok"],
        "{:?}",
        story(&records)
    );
    records
}

#[test]
fn turnaround_zeros_are_noise_with_a_hint_at_biasing() {
    let records = between_clean(&[&[0], &request(), &[0, 0], &reply(), &[0]]);
    assert_eq!(
        story(&records),
        ["noise noise", "noise noise", "ok", "noise noise"]
    );
    assert!(records[0].findings[0].hint.contains("bias"));
}

#[test]
fn an_echo_whole_or_short_leaves_one_transaction() {
    for echo in [&request()[..], &request()[..7], &request()[1..]] {
        assert_eq!(
            story(&between_clean(&[&request(), echo, &reply()])),
            ["noise echo", "ok"]
        );
    }
    let timed = Wire::line()
        .at(0)
        .hear(&request())
        .at(2)
        .hear(&request())
        .at(9)
        .hear(&reply())
        .finish();
    assert_eq!(story(&timed), ["noise echo", "ok"]);
}

#[test]
fn the_reply_to_a_single_write_is_no_echo_unless_the_line_echoes() {
    let write = rtu("01 06 0001 0003");
    assert_eq!(
        story(&between_clean(&[&write, &write, &write, &write])),
        ["ok", "ok"]
    );
    let echoing = decode_line(
        &[
            request(),
            request(),
            reply(),
            write.clone(),
            write.clone(),
            write,
        ]
        .concat(),
    );
    assert_eq!(story(&echoing), ["noise echo", "ok", "noise echo", "ok"]);
}

#[test]
fn a_repeat_after_silence_is_a_retry_and_a_poll_is_not() {
    let retried = Wire::line()
        .at(0)
        .hear(&request())
        .at(500)
        .hear(&request())
        .at(510)
        .hear(&reply())
        .finish();
    assert_eq!(story(&retried), ["no-response no-response", "ok retry"]);
    assert_eq!(
        story(&between_clean(&[
            &request(),
            &reply(),
            &request(),
            &reply()
        ])),
        ["ok", "ok"]
    );
    let with_new_id = Wire::tcp(502)
        .at(0)
        .client(&tcp(1, READ))
        .at(3000)
        .client(&tcp(2, READ))
        .server(&tcp(2, REPLY))
        .finish();
    assert_eq!(story(&with_new_id), ["no-response no-response", "ok retry"]);
}

#[test]
fn a_request_times_out_on_a_silent_line_and_not_before() {
    let mut wire = Wire::line();
    assert_eq!(
        wire.at(0)
            .hear(&request())
            .at(1999)
            .engine
            .records()
            .count(),
        0
    );
    assert_eq!(
        story(&wire.at(2000).engine.records().collect::<Vec<_>>()),
        ["no-response no-response"]
    );
    assert_eq!(
        story(&Wire::line().at(0).hear(&request()).finish()),
        ["no-response"]
    );
}

#[test]
fn a_damaged_frame_is_reported_at_the_next_pause() {
    let mut wire = Wire::line();
    wire.at(0)
        .hear(&request())
        .at(5)
        .hear(&hex("01 03 04 2345 0003 21A2"))
        .at(70);
    assert_eq!(
        story(&wire.engine.records().collect::<Vec<_>>()),
        ["corrupt checksum-mismatch"]
    );
}

#[test]
fn a_reply_in_slow_pieces_is_one_frame() {
    let long_reply = rtu(&format!("01 03 64 {}", "0102".repeat(50)));
    for size in [1, 8, 32, 103] {
        let mut wire = Wire::line();
        wire.at(0).hear(&rtu("01 03 0000 0032"));
        for (number, piece) in (1..).zip(long_reply.chunks(size)) {
            wire.at(number * if size == 1 { 20 } else { 90 })
                .hear(piece);
        }
        assert_eq!(story(&wire.finish()), ["ok"], "in pieces of {size}");
    }
}

#[test]
fn a_late_reply_points_to_its_request_and_gets_no_address() {
    let records = Wire::tcp(502)
        .at(0)
        .client(&tcp(1, READ))
        .at(2500)
        .server(&tcp(1, REPLY))
        .finish();
    assert_eq!(
        story(&records),
        ["no-response no-response", "no-request late-response"]
    );
    assert_eq!(records[1].related, Some(1));
    assert_eq!(
        story(
            &Wire::tcp(502)
                .at(0)
                .client(&tcp(1, READ))
                .at(1900)
                .server(&tcp(1, REPLY))
                .finish()
        ),
        ["ok"]
    );
}

#[test]
fn pipelined_replies_pair_out_of_order() {
    let requests = [tcp(1, READ), tcp(2, "03 0000 0002"), tcp(3, READ)].concat();
    let replies = [tcp(2, "03 04 0000 0002"), tcp(3, REPLY), tcp(1, REPLY)].concat();
    let records = Wire::tcp(5020).client(&requests).server(&replies).finish();
    assert_eq!(story(&records), ["ok"; 3]);
    assert_eq!(fields(&records[0], Side::Request)["address"], 0);
}

#[test]
fn a_reply_with_another_id_or_size_is_never_joined() {
    for wrong in [
        tcp(1, REPLY),
        tcp(99, REPLY),
        tcp(2, "03 02 0001"),
        tcp(2, "04 04 0001 0002"),
    ] {
        let mut wire = Wire::tcp(502);
        wire.client(&tcp(1, READ))
            .server(&tcp(1, REPLY))
            .client(&tcp(2, "03 0000 0002"))
            .server(&wrong);
        assert_eq!(
            story(&wire.finish()),
            ["ok", "no-request response-mismatch", "no-response"]
        );
    }
}

#[test]
fn a_capture_that_starts_in_mid_conversation_raises_no_alarm() {
    let mut wire = Wire::tcp(502);
    wire.server(&[&tcp(6, REPLY)[4..], &tcp(7, REPLY)].concat())
        .client(&tcp(9, READ));
    wire.server(&tcp(8, REPLY)).server(&tcp(9, REPLY));
    assert_eq!(
        story(&wire.finish()),
        ["noise", "no-request", "no-request", "ok"]
    );
}

#[test]
fn overlapping_requests_keep_their_own_replies() {
    let (other, other_reply) = (rtu("01 03 0000 0002"), rtu("01 03 04 0000 0009"));
    let records = between_clean(&[&request(), &other, &reply(), &other_reply]);
    assert_eq!(story(&records), ["ok", "ok request-overlap"]);
    assert_eq!(records[1].response.as_ref().unwrap().bytes[..], other_reply);

    let unanswered = between_clean(&[&request(), &other, &other_reply]);
    assert_eq!(story(&unanswered), ["no-response no-response", "ok"]);
    assert_eq!(unanswered[1].request.as_ref().unwrap().bytes[..], other);
}

#[test]
fn what_the_capture_lost_is_not_blamed_on_the_device() {
    let mut wire = Wire::tcp(502);
    wire.at(0)
        .client(&tcp(1, READ))
        .lose(End::B, Loss::Gap { bytes: 13 });
    wire.at(10)
        .client(&tcp(2, READ))
        .server(&tcp(2, REPLY)[..10])
        .lose(End::B, Loss::Truncated { bytes: 3 });
    wire.at(20)
        .lose(End::A, Loss::Gap { bytes: 12 })
        .server(&tcp(3, REPLY))
        .at(5000);
    let records = wire.finish();
    assert_eq!(records.len(), 3);
    let ids: Vec<_> = records.iter().flat_map(finding_ids).collect();
    assert!(
        ids.contains(&"capture-truncated") && ids.iter().all(|id| id.starts_with("capture-")),
        "{ids:?}"
    );
}

#[test]
fn protocols_may_share_a_line() {
    let text: &[u8] = b":01030064000296\r\n:010304234500018F\r\n";
    let records = between_clean(&[text]);
    assert_eq!(
        (story(&records), records[0].protocol),
        (vec!["ok".to_owned()], Some(Protocol::ModbusAscii))
    );
}

#[test]
fn a_gateway_that_always_repeats_the_previous_id_gets_no_reply_joined() {
    let mut wire = Wire::tcp(502);
    wire.client(&tcp(1, READ)).server(&tcp(1, REPLY));
    for id in 2..6 {
        wire.client(&tcp(id, &format!("03 000{id} 0002")))
            .server(&tcp(id - 1, REPLY));
    }
    assert_eq!(
        story(&wire.finish())
            .iter()
            .filter(|line| line.starts_with("ok"))
            .count(),
        1
    );

    let mut stale = Wire::tcp(502);
    stale
        .client(&tcp(1, READ))
        .server(&tcp(1, REPLY))
        .client(&tcp(2, READ));
    stale.server(&tcp(1, REPLY)).server(&tcp(2, REPLY));
    assert_eq!(
        story(&stale.finish()),
        ["ok", "no-request response-mismatch", "ok"]
    );
}

#[test]
fn inside_tcp_half_an_rtu_frame_does_not_hold_up_later_replies() {
    let polls = |opening: &[u8], first_reply: &[u8]| {
        let mut wire = Wire::tcp(4001);
        wire.at(0).server(opening);
        for number in 0..5 {
            let whole = rtu(&format!("01 03 04 000{number} 0000"));
            wire.at(10 + number * 10)
                .client(&rtu(&format!("01 03 000{number} 0002")));
            wire.at(12 + number * 10)
                .server(if number == 0 && !first_reply.is_empty() {
                    first_reply
                } else {
                    &whole
                });
        }
        let records = wire.finish();
        for record in records.iter().filter(|record| record.status.name() == "ok") {
            assert_eq!(
                fields(record, Side::Request)["address"],
                fields(record, Side::Response)["registers"][0]
            );
        }
        story(&records)
    };
    // This MAC address reads as the start of a long reply to function 17.
    assert_eq!(
        polls(&hex("00 11 22 33 44 55"), &[]),
        ["noise", "ok", "ok", "ok", "ok", "ok"]
    );
    assert_eq!(
        polls(&[], &hex("01 03 04 00")),
        ["corrupt malformed", "ok", "ok", "ok", "ok"]
    );
}
