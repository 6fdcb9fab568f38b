//! Classic pcap, in both byte orders, with microsecond or nanosecond times.

use std::sync::Arc;

use byteorder::{BigEndian, ByteOrder, LittleEndian};
use pcap_file::pcap::RawPcapPacket;

use super::input::{Input, Outlet};
use super::{Halt, Tally};
use crate::record::{Origin, Stamp, Timestamp};
use crate::source::{Event, Interface, LinkType, Packet};

const FILE_HEADER_BYTES: usize = 24;
const RECORD_HEADER_BYTES: usize = 16;

/// What a file's magic number says about its records.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    big_endian: bool,
    nanos_per_unit: u32,
    /// The "modified" format of some routers has more in each record header.
    extra_header_bytes: usize,
}

impl Layout {
    pub fn of(start: &[u8]) -> Option<Self> {
        let magic = *start.first_chunk()?;
        let big_endian = magic[0] == 0xA1;
        let magic = if big_endian {
            u32::from_be_bytes(magic)
        } else {
            u32::from_le_bytes(magic)
        };
        let (nanos_per_unit, extra_header_bytes) = match magic {
            0xA1B2_C3D4 => (1000, 0),
            0xA1B2_3C4D => (1, 0),
            0xA1B2_CD34 => (1000, 8),
            _ => return None,
        };
        Some(Self {
            big_endian,
            nanos_per_unit,
            extra_header_bytes,
        })
    }
}

/// Reads on through any further file header, as `cat a.pcap b.pcap` leaves.
pub(super) fn read(
    input: &mut Input<'_>,
    outlet: &Outlet<'_>,
    tally: &mut Tally,
) -> Result<(), Halt> {
    while let Some(layout) = Layout::of(input.at_hand()) {
        if layout.big_endian {
            read_records::<BigEndian>(layout, input, outlet, tally)?;
        } else {
            read_records::<LittleEndian>(layout, input, outlet, tally)?;
        }
    }
    Ok(())
}

fn read_records<B: ByteOrder>(
    layout: Layout,
    input: &mut Input<'_>,
    outlet: &Outlet<'_>,
    tally: &mut Tally,
) -> Result<(), Halt> {
    input.require(FILE_HEADER_BYTES)?;
    let interface = Arc::new(Interface {
        // The high bits describe the frame check sequence.
        link_type: LinkType(B::read_u32(&input.at_hand()[20..]) as u16),
        big_endian: layout.big_endian,
        line: Arc::default(),
    });
    input.advance(FILE_HEADER_BYTES);

    let header_len = RECORD_HEADER_BYTES + layout.extra_header_bytes;
    while input.fill(1) {
        input.require(header_len)?;
        let header = &input.at_hand()[..RECORD_HEADER_BYTES];
        if is_file_header(header) {
            break;
        }
        // A power cut leaves a file that ends in zeros.
        if header == [0; RECORD_HEADER_BYTES] {
            return Err(Halt::Cut);
        }
        let len = header_len.saturating_add(B::read_u32(&header[8..]) as usize);
        input.require(len)?;
        let bytes = &input.at_hand()[..len];
        let (_, record) = RawPcapPacket::from_slice::<B>(bytes)
            .map_err(|error| Halt::Damaged(error.to_string()))?;
        let nanos = record.ts_frac.saturating_mul(layout.nanos_per_unit);
        tally.packets += 1;
        outlet.deliver(Event::Packet(Packet {
            stamp: Stamp {
                time: Some(Timestamp::from_parts(record.ts_sec.into(), nanos)),
                origin: Origin::Packet(tally.packets),
            },
            interface: &interface,
            data: &bytes[header_len..],
            wire_len: record.orig_len as usize,
        }))?;
        input.advance(len);
    }
    Ok(())
}

fn is_file_header(header: &[u8]) -> bool {
    matches!(header[4..8], [2, 0, 4, 0] | [0, 2, 0, 4]) && Layout::of(header).is_some()
}
