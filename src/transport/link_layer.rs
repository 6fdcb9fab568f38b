//! Takes off each link type's header.

use etherparse::{EtherType, Ethernet2Slice, SingleVlanSlice};

use super::census::Kind;
use crate::source::rtac::{self, LineEvent};
use crate::source::{LinkType, Packet};

/// Below this, the type field of an Ethernet header is a length, and an LLC header follows.
const FIRST_ETHER_TYPE: u16 = 0x0600;

pub(super) enum Carried<'a> {
    Ip(&'a [u8]),
    Serial(Option<LineEvent>, &'a [u8]),
    Usb,
    Other(Kind),
}

#[inline]
pub(super) fn unwrap<'a>(packet: &Packet<'a>) -> Carried<'a> {
    let data = packet.data;
    let carried = match packet.interface.link_type {
        LinkType::ETHERNET => Ethernet2Slice::from_slice_without_fcs(data)
            .ok()
            .and_then(|frame| by_ether_type(frame.ether_type(), frame.payload_slice())),
        LinkType::LINUX_COOKED => cooked(data, 14, 16),
        LinkType::LINUX_COOKED_V2 => cooked(data, 0, 20),
        // The address family's number differs between systems; the IP header says the same.
        LinkType::BSD_LOOPBACK | LinkType::OPENBSD_LOOPBACK => data.get(4..).map(Carried::Ip),
        link_type if link_type.is_bare_ip() => Some(Carried::Ip(data)),
        LinkType::USBMON | LinkType::USBMON_MMAPPED | LinkType::USBPCAP => Some(Carried::Usb),
        LinkType::RTAC_SERIAL => with_rtac_header(data),
        link_type if link_type.is_user_defined() => match packet.stamp.time {
            Some(time) if rtac::starts_with_header(data, time) => with_rtac_header(data),
            _ => Some(Carried::Serial(None, data)),
        },
        link_type => Some(Carried::Other(Kind::Link(link_type.0))),
    };
    carried.unwrap_or(Carried::Other(Kind::Malformed))
}

fn with_rtac_header(data: &[u8]) -> Option<Carried<'_>> {
    rtac::parse(data).map(|(event, data)| Carried::Serial(Some(event), data))
}

fn cooked(data: &[u8], type_offset: usize, header_len: usize) -> Option<Carried<'_>> {
    let (header, payload) = data.split_at_checked(header_len)?;
    let ether_type = u16::from_be_bytes(*header[type_offset..].first_chunk()?);
    by_ether_type(EtherType(ether_type), payload)
}

#[inline]
fn by_ether_type(mut ether_type: EtherType, mut payload: &[u8]) -> Option<Carried<'_>> {
    loop {
        (ether_type, payload) = match (ether_type, payload) {
            (EtherType::IPV4 | EtherType::IPV6, _) => return Some(Carried::Ip(payload)),
            (
                EtherType::VLAN_TAGGED_FRAME
                | EtherType::PROVIDER_BRIDGING
                | EtherType::VLAN_DOUBLE_TAGGED_FRAME,
                _,
            ) => {
                let tag = SingleVlanSlice::from_slice(payload).ok()?;
                (tag.ether_type(), tag.payload_slice())
            }
            // SNAP
            (EtherType(..FIRST_ETHER_TYPE), [0xAA, 0xAA, 3, 0, 0, 0, high, low, rest @ ..]) => {
                (EtherType(u16::from_be_bytes([*high, *low])), rest)
            }
            (EtherType(..FIRST_ETHER_TYPE), _) => return Some(Carried::Other(Kind::Llc)),
            (EtherType(other), _) => return Some(Carried::Other(Kind::Ether(other))),
        };
    }
}
