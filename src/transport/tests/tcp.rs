use End::{A, B};

use super::*;

fn connected() -> Rig {
    let mut rig = Rig::ip();
    rig.handshake(100, 500);
    rig
}

/// Overlapping and repeated segments that cover a stream, roughly in order.
fn segments(rng: &mut fastrand::Rng, len: usize) -> Vec<std::ops::Range<usize>> {
    let mut ranges = Vec::new();
    let mut start = 0;
    while start < len {
        let end = (start + rng.usize(1..40)).min(len);
        ranges.push(start..end);
        if rng.u8(..4) == 0 {
            ranges.push(start.saturating_sub(rng.usize(..30))..(end + rng.usize(..30)).min(len));
        }
        start = end;
    }
    for index in 0..ranges.len() {
        let other = (index + rng.usize(..6)).min(ranges.len() - 1);
        ranges.swap(index, other);
    }
    ranges
}

#[test]
fn any_order_overlap_and_loss_leaves_each_byte_in_its_place() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let stream: Vec<u8> = (0..600).map(|_| rng.u8(1..)).collect();
        // Half of the streams wrap round.
        let first = if rng.bool() {
            u32::MAX - rng.u32(..600)
        } else {
            rng.u32(..)
        };
        let mut rig = Rig::ip();
        rig.handshake(first, 7);
        let mut expected = vec![0; stream.len()];
        for range in segments(&mut rng, stream.len()) {
            if seed % 2 == 0 && rng.u8(..10) == 0 {
                continue;
            }
            let sequence = first.wrapping_add(range.start as u32);
            rig.send(&tcp_packet(
                A,
                40_000,
                "PA",
                sequence,
                7,
                &stream[range.clone()],
            ));
            expected[range.clone()].copy_from_slice(&stream[range]);
        }
        rig.tcp(A, "FA", first.wrapping_add(600), 7, "");
        rig.tcp(B, "A", 7, first.wrapping_add(601), "");
        let heard = rig.finish();
        assert_eq!(heard.bytes[0], expected, "seed {seed}");
        assert!(heard.findings.is_empty());
    }
}

#[test]
fn a_mirror_ports_copies_change_nothing() {
    let script = [
        (A, "S", 99, 0, ""),
        (B, "SA", 499, 100, ""),
        (A, "PA", 100, 500, "ask"),
        (B, "PA", 500, 103, "tell"),
        (A, "FA", 103, 504, ""),
        (B, "FA", 504, 104, ""),
        (A, "A", 104, 505, ""),
    ];
    let mut rig = Rig::ip();
    for (from, flags, sequence, ack, data) in script {
        rig.tcp(from, flags, sequence, ack, data);
        rig.tcp(from, flags, sequence, ack, data);
    }
    rig.tcp(B, "PA", 500, 103, "tell");
    assert_eq!(rig.finish().calls, ["0 A ask", "0 B tell", "0 Finished"]);
}

#[test]
fn keep_alives_are_not_data() {
    let mut rig = Rig::ip();
    for _ in 0..2 {
        rig.tcp(A, "A", 99, 500, "\0");
        rig.tcp(B, "A", 500, 100, "");
    }
    rig.tcp(A, "PA", 100, 500, "ask");
    rig.tcp(A, "A", 102, 500, "\0");
    rig.tcp(B, "A", 499, 103, "");
    rig.tcp(B, "PA", 500, 103, "t");
    assert_eq!(rig.finish().calls, ["0 A ask", "0 B t", "0 EndOfInput"]);
}

#[test]
fn an_acknowledgement_declares_a_gap_before_the_reply() {
    let mut rig = connected();
    rig.tcp(B, "PA", 500, 103, "tell");
    rig.tcp(A, "PA", 103, 504, "two");
    assert_eq!(rig.heard.calls, ["0 A gap 3", "0 B tell", "0 A two"]);
}

#[test]
fn an_acknowledgement_releases_what_was_held() {
    let mut rig = connected();
    rig.tcp(A, "PA", 103, 500, "two");
    rig.tcp(B, "PA", 500, 106, "tell");
    rig.wait(10);
    assert_eq!(rig.heard.calls, ["0 A gap 3", "0 A two", "0 B tell"]);
}

#[test]
fn a_reply_that_overtook_its_request_in_the_tap_is_put_back() {
    let mut rig = connected();
    rig.tcp(B, "PA", 500, 103, "tell");
    rig.tcp(A, "PA", 100, 500, "ask");
    assert_eq!(rig.heard.calls, ["0 A ask", "0 B tell"]);
}

#[test]
fn bytes_that_come_after_their_gap_was_declared_are_still_shown() {
    let mut rig = connected();
    rig.tcp(B, "A", 500, 103, "");
    rig.wait(50);
    rig.tcp(A, "A", 102, 500, "\0");
    rig.tcp(A, "PA", 100, 500, "ask");
    assert_eq!(rig.heard.calls, ["0 A gap 3", "0 A ask"]);
}

#[test]
fn a_hole_waits_for_a_retransmission_but_not_for_ever() {
    let mut rig = connected();
    rig.tcp(A, "PA", 103, 500, "two");
    rig.wait(2000);
    rig.tcp(A, "PA", 100, 500, "one");
    rig.tcp(A, "PA", 110, 500, "four");
    rig.wait(2900);
    assert_eq!(rig.heard.calls, ["0 A one", "0 A two"]);
    rig.wait(200);
    assert_eq!(rig.heard.calls[2..], ["0 A gap 4", "0 A four"]);
}

#[test]
fn a_fin_that_was_not_captured_is_no_gap() {
    let mut rig = connected();
    rig.tcp(A, "PA", 100, 500, "ask");
    rig.tcp(B, "FA", 500, 104, "");
    rig.tcp(A, "A", 104, 501, "");
    assert_eq!(rig.finish().calls, ["0 A ask", "0 EndOfInput"]);
}

#[test]
fn the_snap_length_cuts_a_segment_without_a_gap_after_it() {
    let mut rig = connected();
    rig.send_cut(&tcp_packet(A, 40_000, "PA", 100, 500, b"question"), 5);
    rig.tcp(B, "PA", 500, 108, "tell");
    rig.tcp(A, "PA", 108, 504, "two");
    assert_eq!(
        rig.heard.calls,
        ["0 A que", "0 A cut 5", "0 B tell", "0 A two"]
    );
}

#[test]
fn each_way_of_ending_is_told_apart() {
    let ending = |script: &[(End, &str, u32, u32)]| {
        let mut rig = connected();
        rig.tcp(A, "PA", 100, 500, "ask");
        for &(from, flags, sequence, ack) in script {
            rig.tcp(from, flags, sequence, ack, "");
        }
        rig.finish().calls[1..].join(", ")
    };
    assert_eq!(ending(&[(B, "R", 500, 0), (B, "R", 500, 0)]), "0 Reset(B)");
    assert_eq!(ending(&[(A, "RA", 103, 500)]), "0 Reset(A)");
    assert_eq!(
        ending(&[(A, "FA", 103, 500), (B, "R", 500, 0)]),
        "0 Finished"
    );
    assert_eq!(ending(&[(A, "FA", 103, 500)]), "0 EndOfInput");

    let mut rig = Rig::ip();
    rig.tcp(A, "S", 99, 0, "");
    rig.tcp(B, "RA", 0, 100, "");
    assert_eq!(rig.finish().calls, ["0 Refused"]);
    assert!(connected().finish().calls.is_empty());

    let mut rig = connected();
    rig.tcp(A, "PA", 100, 500, "ask");
    rig.wait(4 * 3_600_000);
    assert_eq!(rig.heard.calls, ["0 A ask", "0 Dropped"]);
}

#[test]
fn a_reply_still_comes_after_a_half_close() {
    let mut rig = connected();
    rig.tcp(A, "FPA", 100, 500, "ask");
    rig.tcp(B, "FA", 504, 104, "");
    rig.tcp(B, "PA", 500, 104, "tell");
    assert_eq!(rig.heard.calls, ["0 A ask", "0 B tell", "0 Finished"]);
}

#[test]
fn a_port_pair_that_is_used_again_is_a_new_link() {
    let again = |reopen: fn(&mut Rig) -> u32| {
        let mut rig = connected();
        rig.tcp(A, "PA", 100, 500, "old");
        let sequence = reopen(&mut rig);
        rig.tcp(A, "PA", sequence, 500, "new");
        assert_eq!(rig.heard.calls, ["0 A old", "0 Finished", "1 A new"]);
    };
    again(|rig| {
        rig.handshake(100, 500);
        100
    });
    // Only the second step of the handshake was captured.
    again(|rig| {
        rig.tcp(B, "SA", 7000, 50, "");
        50
    });
    again(|_| 3_000_000_000);
    // An earlier file was named after a later one.
    again(|rig| {
        rig.now -= 60_000 * MILLISECOND;
        40
    });
}

#[test]
fn end_a_is_the_one_that_connected_even_if_its_syn_was_missed() {
    let mut rig = Rig::ip();
    rig.tcp(B, "SA", 499, 100, "");
    rig.tcp(B, "PA", 500, 100, "hello");
    assert_eq!(rig.heard.calls, ["0 B hello"]);
    assert_eq!(
        rig.heard.links[0].socket(A).unwrap().to_string(),
        "10.0.0.1:40000"
    );
}
