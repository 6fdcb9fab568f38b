use super::*;

const FTDI_DEVICE: &str = "12 01 0002 00 00 00 08 0304 0160 0006 01 02 03 01";
const OTHER_DEVICE: &str = "12 01 0002 00 00 00 40 da0b 5381 0030 01 02 03 01";

/// Plays one device, in each of the three capture formats.
struct Bus(Rig);

fn on_each_bus(test: impl Fn(Bus)) {
    for link_type in [
        LinkType::USBMON,
        LinkType::USBMON_MMAPPED,
        LinkType::USBPCAP,
    ] {
        test(Bus(Rig::new(link_type)));
    }
}

impl Bus {
    /// Sends the submission and the completion.
    fn transfer(&mut self, endpoint: u8, setup: &[u8], data: &[u8]) {
        let kind = if setup.is_empty() { 3 } else { 2 };
        for is_completion in [false, true] {
            let carried = if is_completion == (endpoint >= 0x80) {
                data
            } else {
                &[]
            };
            let setup = if is_completion { &[] } else { setup };
            let mut header = vec![0; 64];
            if self.0.interface.link_type == LinkType::USBPCAP {
                header.truncate(if kind == 2 { 28 } else { 27 });
                header[0] = header.len() as u8;
                header[16..23].copy_from_slice(&[is_completion.into(), 1, 0, 5, 0, endpoint, kind]);
                header[23..27]
                    .copy_from_slice(&((setup.len() + carried.len()) as u32).to_le_bytes());
                header[27..].fill(if is_completion { 3 } else { 0 });
                header.extend(setup);
            } else {
                let event = if is_completion { b'C' } else { b'S' };
                let setup_flag = if setup.is_empty() { b'-' } else { 0 };
                header[8..15].copy_from_slice(&[event, kind, endpoint, 5, 1, 0, setup_flag]);
                header[32..36].copy_from_slice(&(data.len() as u32).to_le_bytes());
                header[40..40 + setup.len()].copy_from_slice(setup);
                header.truncate(if self.0.interface.link_type == LinkType::USBMON {
                    48
                } else {
                    64
                });
            }
            self.0.send(&[&header, carried].concat());
        }
    }

    fn bulk(&mut self, endpoint: u8, data: &[u8]) {
        self.transfer(endpoint, &[], data);
    }

    fn control(&mut self, setup: &str, data: &str) {
        let setup = hex(setup);
        self.transfer(setup[0] & 0x80, &setup, &hex(data));
    }

    fn describe(&mut self, device: &str, interfaces: &str) {
        self.control("80 06 0001 0000 1200", device);
        self.control(
            "80 06 0002 0000 ff00",
            &format!("09 02 2000 01 01 00 80 32 {interfaces}"),
        );
    }

    fn exchange(mut self, reply: &[u8]) -> Heard {
        self.bulk(0x02, b"ask");
        self.bulk(0x81, reply);
        self.0.finish()
    }
}

fn interface(number: u8, class: &str) -> String {
    format!("09 04 {number:02x} 00 02 {class} 00  07 05 81 02 4000 00  07 05 02 02 4000 00")
}

const EXCHANGE: [&str; 3] = ["0 A ask", "0 B tell", "0 EndOfInput"];

#[test]
fn ftdi_status_bytes_go_from_every_packet() {
    let reply: Vec<u8> = (0..150).collect();
    let packets = reply.chunks(62).map(|data| [&[0x01, 0x60], data].concat());
    let transfer = packets.collect::<Vec<_>>().concat();
    for is_described in [true, false] {
        on_each_bus(|mut bus| {
            if is_described {
                bus.describe(FTDI_DEVICE, &interface(0, "ff ff ff"));
            }
            let heard = bus.exchange(&transfer);
            assert_eq!(heard.bytes, [b"ask".to_vec(), reply.clone()]);
            assert_eq!(heard.links[0].line().unwrap().name, "usb 1.5");
            assert_eq!(heard.findings.is_empty(), is_described);
        });
    }
}

#[test]
fn a_high_speed_ftdi_chip_has_longer_packets_and_more_ports() {
    on_each_bus(|mut bus| {
        bus.bulk(0x81, &[0x32, 0x60]);
        bus.bulk(0x81, &[&[0x32, 0x60], &[b'x'; 100][..]].concat());
        bus.bulk(0x04, b"ask");
        bus.bulk(0x83, b"\x32\x64tell");
        let heard = bus.0.finish();
        assert_eq!(
            heard.calls[..3],
            [
                format!("0 B {}", "x".repeat(100)),
                "1 A ask".into(),
                "1 B tell".into()
            ]
        );
        assert!(
            heard.findings[1]
                .message
                .starts_with("usb 1.5:1 reported 1 parity error,")
        );
    });
}

#[test]
fn a_plain_adapters_bytes_are_left_alone() {
    on_each_bus(|bus| {
        let reply = hex("01 03 04 00 0A 01 02 5A 60");
        assert_eq!(bus.exchange(&reply).bytes[1], reply);
    });
}

#[test]
fn line_settings_come_from_each_drivers_requests() {
    type SetupsWithData = &'static [(&'static str, &'static str)];
    let drivers: [(SetupsWithData, &[u8], &str); 5] = [
        (
            &[("40 03 3841 0000 0000", ""), ("40 04 0802 0000 0000", "")],
            b"\x01\x60tell",
            "9600 8E1",
        ),
        (
            &[("40 03 68c0 0102 0000", ""), ("40 04 0711 0100 0000", "")],
            b"\x02\x60tell",
            "115200 7O2",
        ),
        (
            &[("21 20 0000 0000 0700", "004b0000 00 02 08")],
            b"tell",
            "19200 8E1",
        ),
        (
            &[
                ("41 1e 0000 0000 0400", "00960000"),
                ("41 03 1208 0000 0000", ""),
            ],
            b"tell",
            "38400 8O2",
        ),
        (
            &[("40 9a 1213 82b2 0000", ""), ("40 9a 1825 db00 0000", "")],
            b"tell",
            "9600 8E1",
        ),
    ];
    for (requests, reply, expected) in drivers {
        on_each_bus(|mut bus| {
            for (setup, data) in requests {
                bus.control(setup, data);
            }
            let heard = bus.exchange(reply);
            assert_eq!(heard.calls, EXCHANGE);
            assert_eq!(
                heard.links[0].line().unwrap().settings.unwrap().to_string(),
                expected
            );
        });
    }
}

#[test]
fn only_serial_functions_become_lines() {
    let cdc = |kind| format!("09 04 00 00 00 02 {kind} 00 {}", interface(1, "0a 00 00"));
    let (acm, rndis, ethernet) = (cdc("02 01"), cdc("02 ff"), cdc("06 00"));
    let (storage, vendor) = (interface(0, "08 06 62"), interface(0, "ff ff 00"));
    for interfaces in [&acm, &rndis, &ethernet, &storage, &vendor] {
        on_each_bus(|mut bus| {
            bus.describe(OTHER_DEVICE, interfaces);
            let expected: &[&str] = if *interfaces == acm { &EXCHANGE } else { &[] };
            assert_eq!(bus.exchange(b"tell").calls, expected, "{interfaces}");
        });
    }
}

#[test]
fn storage_is_known_by_its_commands_too() {
    on_each_bus(|mut bus| {
        bus.bulk(0x02, &[&b"USBC"[..], &[0; 27]].concat());
        assert!(bus.exchange(b"\x01\x60a sector").calls.is_empty());
    });
}
