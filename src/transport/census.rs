//! Counts what a capture holds, to tell a user who got no record.

use std::cmp::Reverse;
use std::fmt;

const MAX_KINDS: usize = 32;
const MAX_PORTS_NAMED: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// With the lower of the two ports.
    Tcp(u16),
    Udp(u16),
    Ip(u8),
    Ether(u16),
    Link(u16),
    Llc,
    Fragment,
    Serial,
    UsbSerial,
    UsbBulk,
    Usb,
    Malformed,
    Various,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tcp(_) => "TCP",
            Self::Udp(_) => "UDP",
            Self::Ip(1) => "ICMP",
            Self::Ip(2) => "IGMP",
            Self::Ip(47) => "GRE",
            Self::Ip(50) => "IPsec",
            Self::Ip(58) => "ICMPv6",
            Self::Ip(number) => return write!(f, "of IP protocol {number}"),
            Self::Ether(0x0806) => "ARP",
            Self::Ether(0x8035) => "RARP",
            Self::Ether(0x8892) => "PROFINET",
            Self::Ether(0x88A4) => "EtherCAT",
            Self::Ether(0x88AB) => "POWERLINK",
            Self::Ether(0x88CC) => "LLDP",
            Self::Ether(0x88F7) => "PTP",
            Self::Ether(0x890F) => "CC-Link IE",
            Self::Ether(number) => return write!(f, "of EtherType 0x{number:04x}"),
            Self::Link(105 | 127) => "Wi-Fi (a link type that is not read)",
            Self::Link(227) => "CAN (a link type that is not read)",
            Self::Link(number) => return write!(f, "of link type {number} (not read)"),
            Self::Llc => "LLC",
            Self::Fragment => "IP fragments",
            Self::Serial => "serial",
            Self::UsbSerial => "USB serial",
            Self::UsbBulk => "USB bulk (not of a serial adapter)",
            Self::Usb => "USB without bulk data",
            Self::Malformed => "with cut or malformed headers",
            Self::Various => "of other kinds",
        })
    }
}

/// Packets of one transport protocol, and the lowest service ports among them.
#[derive(Default)]
struct PortCount {
    packets: u64,
    /// Sorted. One more is kept than is named, to know that there are more.
    ports: Vec<u16>,
    latest: Option<u16>,
}

impl PortCount {
    #[inline]
    fn count(&mut self, port: u16) {
        self.packets += 1;
        if self.latest.replace(port) != Some(port)
            && let Err(place) = self.ports.binary_search(&port)
        {
            self.ports.insert(place, port);
            self.ports.truncate(MAX_PORTS_NAMED + 1);
        }
    }

    fn describe(&self, kind: Kind) -> (u64, String) {
        let mut ports: Vec<String> = self.ports.iter().map(u16::to_string).collect();
        if let Some(extra) = ports.get_mut(MAX_PORTS_NAMED) {
            *extra = "...".into();
        }
        let ending = plural(ports.len() as u64);
        let text = format!("{kind} (port{ending} {})", ports.join(", "));
        (self.packets, text)
    }
}

#[derive(Default)]
pub(super) struct Census {
    tcp: PortCount,
    udp: PortCount,
    others: Vec<(Kind, u64)>,
    line_bytes: u64,
}

impl Census {
    #[inline]
    pub fn count(&mut self, kind: Kind) {
        match kind {
            Kind::Tcp(port) => self.tcp.count(port),
            Kind::Udp(port) => self.udp.count(port),
            _ => self.count_other(kind),
        }
    }

    fn count_other(&mut self, kind: Kind) {
        let has_room = self.others.len() < MAX_KINDS || kind == Kind::Various;
        match self.others.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, count)) => *count += 1,
            None if has_room => self.others.push((kind, 1)),
            None => self.count_other(Kind::Various),
        }
    }

    pub fn count_line_bytes(&mut self, count: usize) {
        self.line_bytes += count as u64;
    }
}

impl fmt::Display for Census {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = vec![
            self.tcp.describe(Kind::Tcp(0)),
            self.udp.describe(Kind::Udp(0)),
        ];
        parts.extend((self.others.iter()).map(|(kind, count)| (*count, kind.to_string())));
        parts.retain(|(count, _)| *count > 0);
        parts.sort_by_key(|(count, _)| Reverse(*count));
        let packets: u64 = parts.iter().map(|(count, _)| count).sum();
        let bytes = self.line_bytes;
        if bytes > 0 {
            let and = if packets > 0 { " and " } else { "" };
            write!(f, "{bytes} line byte{}{and}", plural(bytes))?;
        } else if packets == 0 {
            f.write_str("no packets")?;
        }
        if packets > 0 {
            let parts: Vec<String> = (parts.iter())
                .map(|(count, text)| format!("{count} {text}"))
                .collect();
            write!(
                f,
                "{packets} packet{}: {}",
                plural(packets),
                parts.join(", ")
            )?;
        }
        Ok(())
    }
}

pub(super) fn plural(count: u64) -> &'static str {
    if count == 1 { "" } else { "s" }
}
