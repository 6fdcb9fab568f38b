use End::{A, B};

use super::*;

const MACS: &str = "020000000002 020000000001";

#[test]
fn every_link_header_is_taken_off() {
    let headers = [
        (1, format!("{MACS} 0800")),
        (1, format!("{MACS} 8100 0005 0800")),
        (
            1,
            format!("{MACS} 88a8 0064 9100 0001 8100 0002 8100 0005 0800"),
        ),
        (1, format!("{MACS} 0033 aaaa03 000000 0800")),
        (113, "0000 0304 0006 0000000000000000 0800".into()),
        (276, "0800 0000 00000001 0304 00 06 0000000000000000".into()),
        (0, "02000000".into()),
        (108, "00000002".into()),
        (228, String::new()),
    ];
    for (link_type, header) in headers {
        let mut rig = Rig::new(LinkType(link_type));
        let padding = vec![0; 9];
        rig.send(
            &[
                hex(&header),
                tcp_packet(A, 40_000, "PA", 1, 1, b"ask"),
                padding,
            ]
            .concat(),
        );
        assert_eq!(rig.heard.calls, ["0 A ask"], "{link_type}: {header}");
    }
}

#[test]
fn a_length_left_to_the_network_card_is_accepted() {
    let mut packet = tcp_packet(A, 40_000, "PA", 1, 1, b"ask");
    packet[2..4].fill(0);
    let mut rig = Rig::ip();
    rig.send(&packet);
    assert_eq!(rig.heard.calls, ["0 A ask"]);
}

#[test]
fn fragments_are_joined_in_any_order_and_with_copies() {
    let data: Vec<u8> = (0..=255).collect();
    for seed in 0..50 {
        let mut rig = Rig::ip();
        for id in 0..100 {
            let mut parts = fragments(&udp_packet(A, id, &data), 80);
            fastrand::Rng::with_seed(seed).shuffle(&mut parts);
            for part in parts {
                rig.send(&part);
                rig.send(&part);
            }
        }
        let heard = rig.finish();
        assert_eq!(heard.bytes[0], data.repeat(100));
        assert!(heard.findings.is_empty());
    }
}

#[test]
fn ipv6_fragments_are_joined() {
    let hosts = "fe800000000000000000000000000001 fe800000000000000000000000000002";
    let mut rig = Rig::ip();
    rig.send(&hex(&format!(
        "60000000 000b 2c 40 {hosts} 11 00 0008 00000007 61736b"
    )));
    rig.send(&hex(&format!(
        "60000000 0010 2c 40 {hosts} 11 00 0001 00000007 9c40 01f6 000b 0000"
    )));
    assert_eq!(rig.heard.calls, ["0 A ask"]);
    assert_eq!(
        rig.heard.links[0].socket(B).unwrap().to_string(),
        "[fe80::2]:502"
    );
}

#[test]
fn a_datagram_that_lacks_a_fragment_is_reported() {
    let mut rig = Rig::ip();
    rig.send(&fragments(&udp_packet(A, 1, &[7; 100]), 80)[0]);
    let heard = rig.finish();
    assert!(heard.calls.is_empty());
    assert_eq!(heard.finding_ids(), [FindingId::CaptureGap]);
}

#[test]
fn udp_copies_are_dropped_and_repeats_are_kept() {
    let delivered = |step, script: &[(End, u16)]| {
        let mut rig = Rig { step, ..Rig::ip() };
        for &(from, id) in script {
            rig.send(&udp_packet(from, id, b"same"));
        }
        rig.heard.calls.len()
    };
    let (at_once, cycle) = (MILLISECOND / 50, MILLISECOND);
    assert_eq!(delivered(at_once, &[(A, 1), (A, 1), (B, 9), (B, 9)]), 2);
    assert_eq!(delivered(at_once, &[(A, 1), (A, 2), (A, 3)]), 3);
    assert_eq!(
        delivered(cycle, &[(A, 1), (A, 2), (B, 9), (A, 1), (A, 2)]),
        3
    );
    // Some devices never change the identification.
    assert_eq!(delivered(cycle, &[(A, 0), (A, 0), (A, 0)]), 3);
    assert_eq!(delivered(at_once, &[(A, 0), (B, 0), (A, 0), (B, 0)]), 4);
}

#[test]
fn a_snap_length_inside_the_headers_is_reported_once() {
    let mut rig = Rig::ip();
    for _ in 0..3 {
        rig.send_cut(&tcp_packet(A, 40_000, "PA", 1, 1, b"ask"), 10);
    }
    assert_eq!(rig.finish().finding_ids(), [FindingId::CaptureTruncated]);
}

#[test]
fn rtac_events_give_direction_and_line_errors() {
    let mut rig = Rig::new(LinkType::RTAC_SERIAL);
    for (event, data) in [
        (1, "ask"),
        (8, ""),
        (2, "tell"),
        (8, ""),
        (7, ""),
        (5, ""),
        (6, "any"),
    ] {
        rig.send(&[&[0, 0, 0, 0, 0, 0, 0, 0, event, 0, 0, 0], data.as_bytes()].concat());
    }
    let heard = rig.finish();
    assert_eq!(
        heard.calls,
        [
            "0 A ask",
            "0 B tell",
            "0 ? gap 0",
            "0 ? any",
            "0 EndOfInput"
        ]
    );
    assert_eq!(
        heard.findings[0].message,
        "the serial port reported 2 parity errors and 1 framing error, the first in packet 2"
    );
}

#[test]
fn user_link_types_hold_bare_bytes_or_an_old_rtac_header() {
    let mut rig = Rig::new(LinkType(147));
    rig.send(b"a frame of some length");
    let seconds = (rig.now / 1000 / MILLISECOND) as u32;
    rig.send(
        &[
            &seconds.to_be_bytes()[..],
            &hex("00000064 02 00 0000"),
            b"tell",
        ]
        .concat(),
    );
    assert_eq!(rig.heard.calls, ["0 ? a frame of some length", "0 B tell"]);
}

#[test]
fn the_census_names_what_was_there() {
    let mut rig = Rig::new(LinkType::ETHERNET);
    assert_eq!(rig.transport.census(), "no packets");
    for port in [80, 443, 80] {
        rig.send(
            &[
                hex(&format!("{MACS} 0800")),
                tcp_packet(A, port, "A", 1, 1, b""),
            ]
            .concat(),
        );
    }
    rig.send(&hex(&format!("{MACS} 0806")));
    assert_eq!(
        rig.transport.census(),
        "4 packets: 3 TCP (ports 80, 443), 1 ARP"
    );
}
