use std::net::SocketAddr;
use std::sync::Arc;

use super::*;
use crate::protocol::enip::tracker::MOST_ENTRIES;
use crate::protocol::testing::{fields, finding_ids};
use crate::record::{Context, Link, LinkId, Medium, Protocol, Side};

const CONTROLLER: [u8; 4] = [192, 0, 2, 1];
const DEVICE: [u8; 4] = [192, 0, 2, 2];
const GROUP: [u8; 4] = [239, 192, 1, 0];

/// One engine with an explicit connection and any number of UDP links.
struct Site {
    wire: Wire,
    explicit: Arc<Link>,
    links: Vec<Arc<Link>>,
}

impl Site {
    fn new() -> Self {
        let wire = Wire::tcp(44818);
        Self {
            explicit: wire.link.clone(),
            wire,
            links: Vec::new(),
        }
    }

    fn opened() -> Self {
        let mut site = Self::new();
        site.ask(FORWARD_OPEN, OPENED);
        site
    }

    fn ask(&mut self, request: &str, reply: &str) {
        self.wire.link = self.explicit.clone();
        self.wire
            .client(&unconnected(request))
            .server(&unconnected(reply));
    }

    #[track_caller]
    fn send(&mut self, millis: i64, from: [u8; 4], to: [u8; 4], packet: &[u8]) -> Record {
        let ends = [from.max(to), from.min(to)].map(|host| SocketAddr::from((host, 2222)));
        let (id, medium) = (LinkId(self.links.len() as u64 + 2), Medium::Udp(ends));
        let known = self
            .links
            .iter()
            .find(|link| link.medium == medium)
            .cloned();
        self.wire.link = known.unwrap_or_else(|| {
            self.links.push(Arc::new(Link { id, medium }));
            self.links[self.links.len() - 1].clone()
        });
        if from > to {
            self.wire.at(millis).client(packet)
        } else {
            self.wire.at(millis).server(packet)
        };
        let record = self
            .wire
            .engine
            .records()
            .next_back()
            .expect("a record at once");
        assert_eq!(record.protocol, Some(Protocol::EnipIo));
        record
    }

    /// The findings about input packets with these times and sequence numbers.
    fn inputs(&mut self, packets: impl IntoIterator<Item = (i64, u32)>) -> Vec<String> {
        let records: Vec<Record> = (packets.into_iter())
            .map(|(millis, number)| {
                self.send(
                    millis,
                    DEVICE,
                    CONTROLLER,
                    &io_packet(2, number, "0100 45230100"),
                )
            })
            .collect();
        let findings = records.iter().flat_map(|record| &record.findings);
        findings
            .map(|finding| {
                format!(
                    "{}: {} | {}",
                    finding.id.name(),
                    finding.message,
                    finding.hint
                )
            })
            .collect()
    }
}

/// The side that the record's one frame is on, once the controller is checked to be the client.
#[track_caller]
fn side(record: &Record) -> Side {
    assert_eq!(
        record.server().map(|socket| socket.ip()),
        Some(DEVICE.into())
    );
    assert_rebuilds(std::slice::from_ref(record));
    if record.request.is_some() {
        Side::Request
    } else {
        Side::Response
    }
}

#[test]
fn the_forward_open_gives_each_direction_its_side_and_assembly() {
    let mut site = Site::opened();
    let input = site.send(0, DEVICE, CONTROLLER, &io_packet(2, 1, "0100 01000000"));
    let output = site.send(
        1,
        CONTROLLER,
        DEVICE,
        &io_packet(1, 1, "0100 01000000 aabb"),
    );
    let multicast = site.send(2, DEVICE, GROUP, &io_packet(2, 1, "0100 01000000"));
    assert_eq!(
        [&input, &output, &multicast].map(side),
        [Side::Response, Side::Request, Side::Response]
    );
    for (record, expected) in [(&input, 100), (&output, 150), (&multicast, 100)] {
        assert!(
            matches!(record.context, Context::Cyclic { assembly, interval_micros: 10_000, .. } if assembly == Some(expected))
        );
        assert_eq!(record.findings, []);
    }
    assert_eq!(
        (readings(&input), readings(&output)),
        (vec![], vec!["run_idle = run".to_owned()])
    );
    assert_eq!(fields(&output, Side::Request)["data"], "aabb");
    let idle = site.send(
        11,
        CONTROLLER,
        DEVICE,
        &io_packet(1, 2, "0200 00000000 aabb"),
    );
    assert_eq!(readings(&idle), ["run_idle = idle"]);
}

#[test]
fn modeless_output_is_not_taken_for_an_idle_controller() {
    let output = Site::opened().send(
        0,
        CONTROLLER,
        DEVICE,
        &io_packet(1, 1, "0100 00000000 aabb"),
    );
    assert_eq!(fields(&output, Side::Request)["data"], "00000000aabb");
}

#[test]
fn class_0_has_no_sequence_count() {
    let mut site = Site::new();
    site.ask(&FORWARD_OPEN.replace("0648 01", "0648 00"), OPENED);
    let input = site.send(0, DEVICE, CONTROLLER, &io_packet(2, 1, "aabb"));
    assert_eq!(
        (&*input.operation, side(&input)),
        ("cyclic-data", Side::Response)
    );
    assert_eq!(fields(&input, Side::Response)["data"], "aabb");
}

#[test]
fn another_device_with_the_same_id_is_another_connection() {
    let record = Site::opened().send(
        0,
        [192, 0, 2, 3],
        CONTROLLER,
        &io_packet(2, 900, "0100 aabb"),
    );
    assert_eq!(
        (record.context, finding_ids(&record)),
        (Context::None, vec!["assumption"])
    );
}

#[test]
fn without_a_forward_open_the_sides_are_inferred() {
    let first = |from, to, data| side(&Site::new().send(0, from, to, &io_packet(9, 1, data)));
    assert_eq!(first(CONTROLLER, DEVICE, "0100"), Side::Request);
    assert_eq!(
        first(CONTROLLER, DEVICE, "0100 01000000 aabb"),
        Side::Request
    );
    assert_eq!(first(DEVICE, CONTROLLER, "0100 45230100"), Side::Response);
    assert_eq!(first(DEVICE, GROUP, "0100 01000000"), Side::Response);

    let mut site = Site::new();
    site.send(
        0,
        DEVICE,
        CONTROLLER,
        &io_packet(2, 1, "0100 45230100 0000"),
    );
    assert_eq!(
        side(&site.send(1, CONTROLLER, DEVICE, &io_packet(1, 1, "0100 0000"))),
        Side::Request
    );
    // A measurement that happens to be 1 is no run header.
    assert_eq!(
        side(&site.send(
            2,
            DEVICE,
            CONTROLLER,
            &io_packet(2, 2, "0200 01000000 0000")
        )),
        Side::Response
    );

    let mut site = Site::new();
    site.ask("0e03 2001 2401 3001", "8e000000 3a06");
    assert_eq!(
        side(&site.send(0, CONTROLLER, DEVICE, &io_packet(1, 1, "0100 45230100"))),
        Side::Request
    );
}

#[test]
fn a_gap_is_counted_once_and_not_also_as_a_delay() {
    let found = Site::opened().inputs([(0, 1), (10, 2), (40, 5), (50, 6)]);
    assert_eq!(found.len(), 1);
    assert!(found[0].starts_with("sequence-gap: 2 packets are missing from connection 0x00000002: sequence number 5 follows 2 after 30 ms"));
    assert!(found[0].contains("the capture lost them"));
    assert!(Site::opened().inputs([(0, 1), (500, 51)])[0].contains("gives up after 40 ms"));
    assert!(
        Site::new().inputs([(0, 1), (20, 3)])[1].starts_with("sequence-gap: 1 packet is missing")
    );
}

#[test]
fn a_late_packet_is_told_with_the_jitter_so_far() {
    let found = Site::opened().inputs([(0, 1), (9, 2), (20, 3), (65, 4), (75, 5)]);
    assert_eq!(found.len(), 1);
    let expected = "interval-exceeded: connection 0x00000002 was silent for 45 ms; its packet interval (RPI) is 10 ms \
        and it times out after 40 ms (earlier intervals: 9 to 11 ms, mean 10 ms, jitter 2 ms)";
    assert!(found[0].starts_with(expected), "{found:?}");
}

#[test]
fn a_stream_that_is_steadily_slow_is_told_once() {
    let found = Site::opened().inputs((0..200).map(|number| (i64::from(number) * 15, number)));
    assert!(
        matches!(&found[..], [one] if one.contains("runs slower") && one.contains("mean 15 ms")),
        "{found:?}"
    );
}

#[test]
fn ordinary_traffic_raises_nothing() {
    let jittery =
        (0..200).map(|number| (i64::from(number) * 10 + i64::from(number % 2) * 9, number));
    assert_eq!(Site::opened().inputs(jittery), [""; 0]);
    let wrapping = [(0, u32::MAX - 1), (10, u32::MAX), (20, 0), (30, 1)];
    assert_eq!(Site::opened().inputs(wrapping), [""; 0]);
    let mirrored_twice = [(0, 1), (0, 1), (10, 2), (10, 1), (10, 2), (20, 3)];
    assert_eq!(Site::opened().inputs(mirrored_twice), [""; 0]);
    let reopened_unseen = [
        (0, 500),
        (10, 501),
        (3000, 1),
        (3010, 2),
        (6000, 0x7000_0000),
        (6010, 0x7000_0001),
    ];
    assert_eq!(Site::opened().inputs(reopened_unseen), [""; 0]);

    let mut site = Site::opened();
    site.inputs([(0, 1), (10, 2)]);
    site.ask(FORWARD_CLOSE, CLOSED);
    assert_eq!(site.inputs([(100, 3)]), [""; 0]);
    site.ask(FORWARD_OPEN, OPENED);
    assert_eq!(site.inputs([(900, 70), (910, 71)]), [""; 0]);
}

#[test]
fn a_flood_of_connection_ids_does_not_displace_a_busy_connection() {
    let (mut site, mut limits) = (Site::opened(), 0);
    for id in 0..MOST_ENTRIES as u32 + 1000 {
        let record = site.send(0, DEVICE, CONTROLLER, &io_packet(id + 10, 1, "0100 aabb"));
        limits += usize::from(finding_ids(&record).contains(&"limit-reached"));
        if id % 1000 == 0 {
            assert_ne!(
                site.send(0, DEVICE, CONTROLLER, &io_packet(2, 1, "0100"))
                    .context,
                Context::None
            );
        }
    }
    assert_eq!(limits, 1);
}
