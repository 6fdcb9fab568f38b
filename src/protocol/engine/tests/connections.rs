//! How connections begin and end.

use super::*;

#[test]
fn rtu_inside_tcp_is_found_when_the_device_opened_the_connection() {
    let mut wire = Wire::tcp(8899);
    wire.client(&hex("D8 B0 4C 12 34 56"))
        .server(&request())
        .client(&reply());
    wire.client(b"heartbeat")
        .server(&request())
        .client(&reply());
    let records = wire.finish();
    assert_eq!(story(&records), ["noise", "ok", "noise noise", "ok"]);
    assert_eq!(records[1].client().unwrap().port(), 8899);
}

#[test]
fn other_traffic_on_the_usual_port_is_left_alone() {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..100 {
        let mut wire = Wire::tcp(502);
        wire.client(b"GET / HTTP/1.1\r\nHost: 10.0.0.1:502\r\n\r\n");
        for _ in 0..20 {
            wire.server(
                &(0..rng.usize(1..300))
                    .map(|_| rng.u8(..))
                    .collect::<Vec<_>>(),
            );
        }
        assert_eq!(story(&wire.finish()), [""; 0]);
    }
}

#[test]
fn a_reset_is_a_warning_unless_the_client_was_done() {
    let interrupted = Wire::tcp(502)
        .client(&tcp(1, READ))
        .close(Closing::Reset(End::B));
    assert_eq!(
        story(&interrupted),
        ["no-response no-response connection-reset"]
    );
    for (by, severity) in [(End::A, Severity::Info), (End::B, Severity::Warning)] {
        let mut wire = Wire::tcp(502);
        wire.client(&tcp(1, READ))
            .server(&tcp(1, REPLY))
            .close(Closing::Reset(by));
        assert_eq!(
            wire.engine
                .findings()
                .map(|finding| finding.severity)
                .collect::<Vec<_>>(),
            [severity]
        );
    }
}

#[test]
fn the_fifth_refusal_in_a_row_is_a_reconnect_loop() {
    let mut wire = Wire::tcp(502);
    let loops: Vec<bool> = (0..6)
        .map(|second| {
            wire.at(second * 1000).close(Closing::Refused);
            wire.engine
                .findings()
                .any(|finding| finding.message.contains("keeps reconnecting"))
        })
        .collect();
    assert_eq!(loops, [false, false, false, false, true, false]);
    let mut unrelated = Wire::tcp(8080);
    unrelated.close(Closing::Refused);
    assert_eq!(unrelated.engine.findings().count(), 0);
}

#[test]
fn too_many_open_requests_reach_a_limit() {
    let limited = |count: u16| {
        let requests: Vec<u8> = (0..count).flat_map(|id| tcp(id, READ)).collect();
        story(&Wire::tcp(502).client(&requests).finish())
            .iter()
            .filter(|line| line.contains("limit-reached"))
            .count()
    };
    assert_eq!((limited(256), limited(258)), (0, 2));
}
