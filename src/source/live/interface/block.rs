//! The packets in one block of a `TPACKET_V3` ring, as `linux/if_packet.h` lays them out.

use nom::bytes::complete::take;
use nom::number::Endianness::Native;
use nom::number::complete::{be_u16, u8, u16, u32};
use nom::{IResult, Parser};

use super::PacketSink;
use super::ring::Framing;
use crate::record::Timestamp;

/// Where a VLAN tag goes in an Ethernet frame: after the two addresses.
const TAG_OFFSET: usize = 12;

struct Slot {
    next_offset: usize,
    time: Timestamp,
    data_offset: usize,
    captured_len: usize,
    wire_len: usize,
    /// The VLAN tag that the kernel took out of the frame.
    tag: Option<[u8; 4]>,
    is_ip: bool,
    outgoing: bool,
}

/// Hands over each packet as it was on the wire.
pub(super) fn read(block: &[u8], framing: Framing, sink: &mut PacketSink<'_>) -> Option<()> {
    let (_, (count, first)) = block_header(block).ok()?;
    let mut rest = block.get(first as usize..)?;
    let mut tagged = Vec::new();
    for _ in 0..count {
        let (_, slot) = slot(rest).ok()?;
        let data = rest.get(slot.data_offset..)?.get(..slot.captured_len)?;
        match (framing, slot.tag, data.split_at_checked(TAG_OFFSET)) {
            (Framing::Loopback, ..) if slot.outgoing => {}
            (Framing::Ip, ..) if !slot.is_ip => {}
            (Framing::Ethernet, Some(tag), Some((addresses, remainder))) => {
                tagged.clear();
                for part in [addresses, &tag, remainder] {
                    tagged.extend_from_slice(part);
                }
                sink(slot.time, &tagged, slot.wire_len + tag.len());
            }
            _ => sink(slot.time, data, slot.wire_len),
        }
        rest = rest.get(slot.next_offset..)?;
    }
    Some(())
}

/// `tpacket_block_desc`: the number of packets, and the offset of the first.
fn block_header(input: &[u8]) -> IResult<&[u8], (u32, u32)> {
    let (input, _version_to_status) = take(12usize)(input)?;
    (u32(Native), u32(Native)).parse(input)
}

/// `tpacket3_hdr`, and the `sockaddr_ll` after it.
fn slot(input: &[u8]) -> IResult<&[u8], Slot> {
    let (input, next_offset) = u32(Native)(input)?;
    let (input, seconds) = u32(Native)(input)?;
    let (input, nanos) = u32(Native)(input)?;
    let (input, snaplen) = u32(Native)(input)?;
    let (input, len) = u32(Native)(input)?;
    let (input, status) = u32(Native)(input)?;
    let (input, mac) = u16(Native)(input)?;
    let (input, _net_and_hash) = take(6usize)(input)?;
    let (input, vlan_tci) = u32(Native)(input)?;
    let (input, vlan_tpid) = u16(Native)(input)?;
    let (input, _padding_and_family) = take(12usize)(input)?;
    let (input, protocol) = be_u16(input)?;
    let (input, _ifindex_and_hatype) = take(6usize)(input)?;
    let (input, pkttype) = u8(input)?;

    let tpid = match status & libc::TP_STATUS_VLAN_TPID_VALID {
        0 => libc::ETH_P_8021Q as u32,
        _ => vlan_tpid.into(),
    };
    let has_tag = status & libc::TP_STATUS_VLAN_VALID != 0;
    let slot = Slot {
        next_offset: next_offset as usize,
        time: Timestamp::from_parts(seconds.into(), nanos),
        data_offset: mac.into(),
        captured_len: snaplen as usize,
        wire_len: len as usize,
        tag: has_tag.then(|| (tpid << 16 | vlan_tci & 0xFFFF).to_be_bytes()),
        is_ip: matches!(protocol.into(), libc::ETH_P_IP | libc::ETH_P_IPV6),
        outgoing: pkttype == libc::PACKET_OUTGOING,
    };
    Ok((input, slot))
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use libc::{sockaddr_ll, tpacket_hdr_variant1, tpacket3_hdr};

    use super::*;

    /// A block with one outgoing IPv4 packet from VLAN 5, placed by the C library's own offsets.
    fn block() -> Vec<u8> {
        const FIRST: usize = 48;
        let mut block = vec![0; 256];
        let mut put = |at: usize, bytes: &[u8]| block[at..][..bytes.len()].copy_from_slice(bytes);
        put(12, &1u32.to_ne_bytes());
        put(16, &(FIRST as u32).to_ne_bytes());
        let vlan = offset_of!(tpacket3_hdr, hv1) + offset_of!(tpacket_hdr_variant1, tp_vlan_tci);
        for (at, value) in [
            (offset_of!(tpacket3_hdr, tp_sec), 2),
            (offset_of!(tpacket3_hdr, tp_nsec), 7),
            (offset_of!(tpacket3_hdr, tp_snaplen), 14),
            (offset_of!(tpacket3_hdr, tp_len), 60),
            (
                offset_of!(tpacket3_hdr, tp_status),
                libc::TP_STATUS_VLAN_VALID,
            ),
            (vlan, 5),
        ] {
            put(FIRST + at, &value.to_ne_bytes());
        }
        put(
            FIRST + offset_of!(tpacket3_hdr, tp_mac),
            &82u16.to_ne_bytes(),
        );
        let address = FIRST + size_of::<tpacket3_hdr>();
        put(address + offset_of!(sockaddr_ll, sll_protocol), &[8, 0]);
        put(address + offset_of!(sockaddr_ll, sll_pkttype), &[4]);
        put(FIRST + 82, b"aaaaaabbbbbb\x08\x00");
        block
    }

    fn packets(framing: Framing) -> Vec<(i64, Vec<u8>, usize)> {
        let mut packets = Vec::new();
        read(&block(), framing, &mut |time, data, wire_len| {
            packets.push((time.0, data.to_vec(), wire_len));
        });
        packets
    }

    #[test]
    fn a_vlan_tag_is_put_back() {
        let frame = b"aaaaaabbbbbb\x81\x00\x00\x05\x08\x00".to_vec();
        assert_eq!(packets(Framing::Ethernet), [(2_000_000_007, frame, 64)]);
    }

    #[test]
    fn only_loopback_skips_outgoing_packets() {
        assert_eq!(packets(Framing::Loopback), []);
        assert_eq!(packets(Framing::Ip).len(), 1);
    }
}
