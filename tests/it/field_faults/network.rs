//! Faults of a network and its capture, on a port that no protocol is known by.

use etherparse::PacketBuilder;

use super::Verdicts;
use super::speakers::{Flaw, Speaker, Sum, on_networks};

const FILE_HEADER: &[u8] = b"\xD4\xC3\xB2\xA1\x02\0\x04\0\0\0\0\0\0\0\0\0\0\0\x04\0\x01\0\0\0";
const ENDS: [([u8; 4], u16); 2] = [([10, 0, 0, 1], 40_000), ([10, 0, 0, 2], 7777)];
const CLIENT: usize = 0;
const DEVICE: usize = 1;
const SHORTEST_ETHERNET_FRAME: usize = 60;

/// A pcap file of one TCP connection, which was open before the capture began.
struct Capture<'a> {
    speaker: &'a Speaker,
    file: Vec<u8>,
    millis: u32,
    sequence: [u32; 2],
    /// How many times each packet is stored.
    copies: usize,
    /// How many bytes are cut off each packet.
    cut: usize,
}

impl Capture<'_> {
    fn store(&mut self, from: usize, sequence: u32, data: &[u8]) {
        let (own, other) = (ENDS[from], ENDS[1 - from]);
        let mut packet = Vec::new();
        PacketBuilder::ethernet2([2; 6], [4; 6])
            .ipv4(own.0, other.0, 64)
            .tcp(own.1, other.1, sequence, 1024)
            .psh()
            .ack(self.sequence[1 - from])
            .write(&mut packet, data)
            .unwrap();
        packet.resize(packet.len().max(SHORTEST_ETHERNET_FRAME), 0);
        let kept = &packet[..packet.len() - self.cut];
        let time = [
            1_772_439_304 + self.millis / 1000,
            self.millis % 1000 * 1000,
        ];
        let header = [time, [kept.len() as u32, packet.len() as u32]].concat();
        for _ in 0..self.copies {
            self.file
                .extend(header.iter().flat_map(|word| word.to_le_bytes()));
            self.file.extend(kept);
        }
    }

    fn send(&mut self, from: usize, data: &[u8]) -> &mut Self {
        self.wait(2);
        self.store(from, self.sequence[from], data);
        self.sequence[from] += data.len() as u32;
        self
    }

    fn ask(&mut self, spelling: &str) -> &mut Self {
        self.send(CLIENT, &self.speaker.bytes(spelling))
    }

    fn tell(&mut self, spelling: &str) -> &mut Self {
        self.send(DEVICE, &self.speaker.bytes(spelling))
    }

    fn wait(&mut self, millis: u32) -> &mut Self {
        self.millis += millis;
        self
    }

    fn poll(&mut self) -> &mut Self {
        self.wait(100).ask("q").tell("a").wait(100)
    }

    fn stored_as(&mut self, copies: usize, cut: usize) -> &mut Self {
        (self.copies, self.cut) = (copies, cut);
        self
    }

    /// Sends the client's last bytes again, as a retransmission or a keep-alive does.
    fn resend(&mut self, data: &[u8]) -> &mut Self {
        self.store(CLIENT, self.sequence[CLIENT] - data.len() as u32, data);
        self
    }
}

type Script<'a> = &'a dyn for<'c, 's> Fn(&'c mut Capture<'s>) -> &'c mut Capture<'s>;

fn check(
    verdicts: &mut Verdicts,
    speaker: &Speaker,
    fault: &str,
    script: Script<'_>,
    expected: &str,
) {
    let mut capture = Capture {
        speaker,
        file: FILE_HEADER.into(),
        millis: 0,
        sequence: [1000, 5000],
        copies: 1,
        cut: 0,
    };
    script(&mut capture).poll();
    let expected = format!("{} ok", expected.replace(" | ", " ok | "));
    verdicts.check(
        format!("{}, {fault}", speaker.name),
        "pcap",
        &capture.file,
        &expected,
    );
}

#[test]
fn what_the_network_or_the_capture_did_is_not_blamed_on_the_device() {
    let mut verdicts = Verdicts::default();
    for speaker in on_networks() {
        let (request, reply) = (speaker.bytes("Q"), speaker.bytes("A"));
        let mut row = |fault, script: Script<'_>, expected| {
            check(&mut verdicts, &speaker, fault, script, expected)
        };
        row(
            "starts with a reply",
            &|c| c.tell("A").poll(),
            "no-request ok",
        );
        row(
            "starts in mid-frame",
            &|c| c.send(DEVICE, &reply[reply.len() - 5..]).poll(),
            "noise ok",
        );
        row(
            "mirrored twice",
            &|c| c.stored_as(2, 0).ask("Q").tell("A"),
            "ok",
        );
        row(
            "retransmission",
            &|c| c.ask("Q").wait(200).resend(&request).tell("A"),
            "ok",
        );
        row(
            "keep-alive",
            &|c| c.ask("Q").tell("A").wait(5000).resend(&[0]),
            "ok",
        );
        row(
            "a byte a segment",
            &|c| {
                reply
                    .chunks(1)
                    .fold(c.ask("Q"), |c, byte| c.send(DEVICE, byte))
            },
            "ok",
        );
        row(
            "a byte a segment, later on",
            &|c| {
                reply
                    .chunks(1)
                    .fold(c.poll().ask("Q"), |c, byte| c.send(DEVICE, byte))
            },
            "ok ok",
        );
        row(
            "snap length",
            &|c| c.poll().ask("Q").stored_as(1, 3).tell("A").stored_as(1, 0),
            "ok corrupt+capture-truncated",
        );
        row(
            "a reply that was not captured",
            &|c| {
                c.poll()
                    .ask("Q")
                    .stored_as(0, 0)
                    .tell("A")
                    .stored_as(1, 0)
                    .send(CLIENT, &[])
                    .wait(3000)
            },
            "ok no-response+capture-gap",
        );
        if speaker.pipelines {
            row(
                "two frames a segment",
                &|c| c.ask("Q q").tell("A a"),
                "ok ok",
            );
            row(
                "answered out of order",
                &|c| c.ask("Q").ask("q").tell("a").tell("A"),
                "ok ok",
            );
        }
    }
    verdicts.conclude();
}

#[test]
fn faults_of_a_device_or_gateway_are_named() {
    let mut verdicts = Verdicts::default();
    for speaker in on_networks() {
        let mut row = |fault, script: Script<'_>, expected| {
            check(&mut verdicts, &speaker, fault, script, expected)
        };
        row(
            "a MAC address first",
            &|c| c.tell("98D863A1B2C4").poll(),
            "noise ok | noise+noise ok",
        );
        row(
            "heartbeat",
            &|c| c.poll().tell("7777772E636F6D").poll(),
            "ok noise+noise ok",
        );
        row(
            "retry",
            &|c| c.poll().ask("Q").wait(3000).ask("Q").tell("A"),
            "ok no-response+no-response ok+retry",
        );
        row(
            "retry within the timeout",
            &|c| c.poll().ask("Q").wait(1000).ask("Q").tell("A"),
            "ok no-response+no-response ok+retry",
        );
        row(
            "slow reply",
            &|c| c.poll().ask("Q").wait(1900).tell("A"),
            "ok ok",
        );
        row(
            "late reply",
            &|c| c.poll().ask("Q").wait(2100).tell("A"),
            "ok no-response+no-response no-request+late-response",
        );
        row(
            "the previous reply again",
            &|c| c.poll().ask("Q").tell("a").wait(3000),
            "ok no-request+response-mismatch no-response+no-response",
        );
        if speaker.sum != Sum::None {
            let flipped = speaker.frames[1].with(Flaw::FlippedBit);
            row(
                "a flipped bit",
                &|c| c.poll().ask("Q").send(DEVICE, &flipped),
                "ok corrupt+checksum-mismatch:single-bit",
            );
        }
        if speaker.name == "modbus-tcp" {
            row(
                "retry with a new id",
                &|c| {
                    c.poll()
                        .ask("Q")
                        .wait(1000)
                        .ask("000300000006010300640002")
                        .tell("00030000000701030423450001")
                        .wait(3000)
                },
                "ok no-response+no-response ok+retry | ok ok+retry no-response+no-response",
            );
            row(
                "an RTU CRC left on",
                &|c| c.ask("Q").tell("A 21A2"),
                "ok noise+noise",
            );
        }
    }
    verdicts.conclude();
}
