use End::{A, B};

use super::*;
use crate::transport::flows::MAX_FLOWS;
use crate::transport::fragments::MAX_UNFINISHED_DATAGRAMS;
use crate::transport::stream::MAX_HELD_SEGMENTS;
use crate::transport::tcp::MAX_TOTAL_HELD_BYTES;

#[test]
fn a_flood_of_connections_spares_the_one_in_use() {
    let mut rig = Rig::ip();
    rig.tcp(A, "PA", 100, 500, "one");
    for port in 0..3 * MAX_FLOWS as u16 {
        rig.send(&tcp_packet(A, port, "S", 1, 0, b""));
    }
    rig.tcp(A, "PA", 103, 500, "two");
    let heard = rig.finish();
    assert_eq!(heard.calls, ["0 A one", "0 A two", "0 EndOfInput"]);
    assert_eq!(heard.finding_ids(), [FindingId::LimitReached]);
}

#[test]
fn every_dropped_connection_is_closed() {
    let mut rig = Rig::ip();
    for port in 0..2 * MAX_FLOWS as u16 {
        rig.send(&tcp_packet(A, port, "PA", 1, 1, b"ask"));
    }
    let dropped = rig
        .heard
        .calls
        .iter()
        .filter(|call| call.ends_with("Dropped"));
    assert_eq!(dropped.count(), MAX_FLOWS);
    assert_eq!(rig.finish().calls.len(), 4 * MAX_FLOWS);
}

#[test]
fn a_client_that_connects_for_each_poll_reaches_no_limit() {
    let mut rig = Rig::ip();
    for port in 0..2 * MAX_FLOWS as u16 {
        rig.send(&tcp_packet(A, port, "FPA", 1, 1, b"ask"));
        rig.send(&tcp_packet(B, port, "FPA", 1, 5, b"tell"));
    }
    assert!(rig.finish().findings.is_empty());
}

#[test]
fn held_segments_are_bounded_for_one_connection_and_for_all() {
    let mut rig = Rig::ip();
    rig.handshake(100, 500);
    for index in 0..=MAX_HELD_SEGMENTS as u32 {
        rig.tcp(A, "PA", 110 + index, 500, "x");
    }
    assert_eq!(rig.heard.bytes[0].len(), 10 + MAX_HELD_SEGMENTS + 1);
    assert_eq!(rig.heard.finding_ids(), [FindingId::LimitReached]);

    let mut rig = Rig::ip();
    let data = [b'x'; 60_000];
    for port in 0..80 {
        rig.send(&tcp_packet(A, port, "S", 0, 0, b""));
        rig.send(&tcp_packet(A, port, "PA", 10, 1, &data));
    }
    assert!(80 * data.len() - rig.heard.bytes[0].len() <= MAX_TOTAL_HELD_BYTES);
    assert_eq!(rig.heard.finding_ids(), [FindingId::LimitReached]);
}

#[test]
fn unfinished_fragments_make_way_for_new_ones() {
    let mut rig = Rig::ip();
    for id in 1..10 * MAX_UNFINISHED_DATAGRAMS as u16 {
        rig.send(&fragments(&udp_packet(A, id, &[7; 100]), 80)[0]);
    }
    for part in fragments(&udp_packet(A, 0, b"a whole datagram"), 8) {
        rig.send(&part);
    }
    assert_eq!(rig.heard.calls, ["0 A a whole datagram"]);
    assert_eq!(rig.heard.finding_ids(), [FindingId::LimitReached]);
}

#[test]
fn mangled_packets_leave_every_link_closed_once_and_last() {
    for seed in 0..200 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut rig = Rig::new(LinkType(
            [101, 101, 101, 101, 189, 220, 249, 250][seed as usize % 8],
        ));
        for _ in 0..200 {
            let from = if rng.bool() { A } else { B };
            let data = vec![rng.u8(..); rng.usize(..40)];
            let flags = ["PA", "PA", "PA", "A", "S", "SA", "FA", "R"][rng.usize(..8)];
            let mut packet = match rng.u8(..5) {
                0 => {
                    fragments(&udp_packet(from, rng.u16(..3), &[1; 30]), 16).remove(rng.usize(..3))
                }
                _ => tcp_packet(
                    from,
                    rng.u16(1..3),
                    flags,
                    rng.u32(..200),
                    rng.u32(..200),
                    &data,
                ),
            };
            for _ in 0..rng.usize(..3) {
                let place = rng.usize(..packet.len());
                packet[place] = rng.u8(..);
            }
            rig.step = rng.i64(-300..1000) * MILLISECOND;
            rig.send_cut(
                &packet,
                if rng.u8(..8) == 0 {
                    rng.usize(..packet.len())
                } else {
                    0
                },
            );
        }
        let mut is_closed = std::collections::BTreeMap::new();
        for call in rig.finish().calls {
            let (link, what) = call.split_once(' ').unwrap();
            let was_closed = is_closed.insert(link.to_owned(), !what.contains(' '));
            assert_ne!(was_closed, Some(true), "seed {seed}: {call}");
        }
        assert!(is_closed.values().all(|closed| *closed), "seed {seed}");
    }
}
