//! pcapng, with any number of sections and interfaces.
//!
//! `pcap-file` frames the blocks. Their bodies are read here, since its own parsers refuse files
//! that Wireshark opens: comments that are not UTF-8, and very fine time resolutions.

use std::sync::Arc;

use byteorder::{BigEndian, LittleEndian};
use nom::bytes::complete::take;
use nom::number::Endianness;
use nom::number::complete::{i64, u16, u32, u64};
use nom::{IResult, Parser};
use pcap_file::pcapng::RawBlock;
use pcap_file::pcapng::blocks::{
    CUSTOM_BLOCK_COPIABLE, CUSTOM_BLOCK_NON_COPIABLE, ENHANCED_PACKET_BLOCK,
    INTERFACE_DESCRIPTION_BLOCK, PACKET_BLOCK, SECTION_HEADER_BLOCK, SIMPLE_PACKET_BLOCK,
    SYSTEMD_JOURNAL_EXPORT_BLOCK,
};

use super::input::{Input, Outlet};
use super::{Halt, Tally};
use crate::record::{Line, Origin, Stamp, Timestamp};
use crate::source::recording::format::{
    self, Attributes, BLOCK_FRAME_BYTES, Remark, Traits, option,
};
use crate::source::rtac;
use crate::source::{Event, Interface, LineBytes, LinkType, Packet};

const MAX_INTERFACES: usize = 4096;
const MAX_NAME_BYTES: usize = 256;
const MAX_STORED_SETTINGS: usize = 4096;

type Parsed<'a, T> = IResult<&'a [u8], T, ()>;

pub(super) fn read(
    input: &mut Input<'_>,
    outlet: &Outlet<'_>,
    tally: &mut Tally,
) -> Result<(), Halt> {
    let mut reader = Reader {
        outlet,
        tally,
        order: Endianness::Little,
        is_recording: false,
        interfaces: Vec::new(),
    };
    while input.fill(1) {
        input.require(BLOCK_FRAME_BYTES)?;
        let len = reader.block_len(input.at_hand())?;
        input.require(len)?;
        let bytes = &input.at_hand()[..len];
        let framed = match reader.order {
            Endianness::Big => RawBlock::from_slice::<BigEndian>(bytes),
            _ => RawBlock::from_slice::<LittleEndian>(bytes),
        };
        match framed {
            Ok((_, block)) => reader.block(block.type_, &block.body)?,
            // A power cut leaves a file that ends in zeros.
            Err(_) if bytes.ends_with(&[0; 8]) => return Err(Halt::Cut),
            Err(_) => {
                return Err(Halt::Damaged(format!(
                    "a block of {len} bytes does not end with its length"
                )));
            }
        }
        input.advance(len);
    }
    Ok(())
}

struct Reader<'r, 'o> {
    outlet: &'r Outlet<'o>,
    tally: &'r mut Tally,
    order: Endianness,
    /// The section was written by `--write`.
    is_recording: bool,
    interfaces: Vec<Described>,
}

struct Described {
    interface: Arc<Interface>,
    clock: Clock,
    snap_len: u32,
    traits: Traits,
}

#[derive(Clone, Copy)]
struct Clock {
    /// A power of ten, or with the top bit set a power of two.
    resolution: u8,
    offset_seconds: i64,
}

impl Clock {
    fn time(self, ticks: u64) -> Timestamp {
        let nanos = match self.resolution {
            6 => i128::from(ticks) * 1000,
            // Times before 1970 wrap round.
            9 => i128::from(ticks.cast_signed()),
            power @ 0x80.. => (i128::from(ticks) * 1_000_000_000) >> (power & 0x7F),
            power => (10_i128.checked_pow(power.into())).map_or(0, |per_second| {
                i128::from(ticks) * 1_000_000_000 / per_second
            }),
        };
        let nanos = nanos + i128::from(self.offset_seconds) * 1_000_000_000;
        Timestamp(nanos.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    }
}

/// What the three kinds of packet block have in common.
struct PacketBlock<'a> {
    interface: u32,
    ticks: Option<u64>,
    data: &'a [u8],
    wire_len: u32,
    options: &'a [u8],
}

impl Reader<'_, '_> {
    /// Also learns a new section's byte order, without which its length cannot be read.
    fn block_len(&mut self, start: &[u8]) -> Result<usize, Halt> {
        if start.starts_with(&SECTION_HEADER_BLOCK.to_le_bytes()) {
            self.order = match start[8..12] {
                [0x1A, 0x2B, 0x3C, 0x4D] => Endianness::Big,
                [0x4D, 0x3C, 0x2B, 0x1A] => Endianness::Little,
                _ => return Err(Halt::Damaged("a section has no byte-order mark".into())),
            };
        }
        let (_, (kind, len)) = whole((u32(self.order), u32(self.order)).parse(start))?;
        match len as usize {
            0 if kind == 0 => Err(Halt::Cut),
            len if len < BLOCK_FRAME_BYTES || len % 4 != 0 => {
                Err(Halt::Damaged(format!("a block claims {len} bytes")))
            }
            len => Ok(len),
        }
    }

    fn block(&mut self, kind: u32, body: &[u8]) -> Result<(), Halt> {
        match kind {
            ENHANCED_PACKET_BLOCK | PACKET_BLOCK => {
                self.packet(&whole(timed_packet(kind, self.order, body))?.1)
            }
            SIMPLE_PACKET_BLOCK => {
                let snap_len = self.interfaces.first().map_or(0, |first| first.snap_len);
                self.packet(&whole(simple_packet(snap_len, self.order, body))?.1)
            }
            SECTION_HEADER_BLOCK => self.section(body),
            INTERFACE_DESCRIPTION_BLOCK => self.interface(body),
            format::REMARK_BLOCK if self.is_recording => {
                match Remark::from_attributes(&self.attributes(body)) {
                    Some(Remark::Finding(finding)) => self.outlet.deliver(Event::Finding(&finding)),
                    Some(Remark::Clock(time)) => self.outlet.deliver(Event::Tick(time)),
                    None => Ok(()),
                }
            }
            // Wireshark numbers these along with the packets.
            CUSTOM_BLOCK_COPIABLE | CUSTOM_BLOCK_NON_COPIABLE | SYSTEMD_JOURNAL_EXPORT_BLOCK => {
                self.tally.packets += 1;
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn section(&mut self, body: &[u8]) -> Result<(), Halt> {
        let (options, (_magic, major, _minor, _section_len)) =
            whole((take(4_u8), u16(self.order), take(2_u8), take(8_u8)).parse(body))?;
        if major != 1 {
            return Err(Halt::Unreadable(format!(
                "it is pcapng version {major}, and fieldtap reads version 1"
            )));
        }
        self.interfaces.clear();
        let attributes = self.attributes(options);
        let settings = format::stored_settings(&attributes).map_err(Halt::Unreadable)?;
        self.is_recording = settings.is_some();
        for setting in settings.into_iter().flatten() {
            let known = &mut self.tally.settings;
            if known.len() == MAX_STORED_SETTINGS {
                return Err(Halt::Unreadable(format!(
                    "it stores more than {MAX_STORED_SETTINGS} settings"
                )));
            }
            if !known.contains(&setting) {
                self.outlet.deliver(Event::Setting(&setting))?;
                known.push(setting);
            }
        }
        Ok(())
    }

    fn interface(&mut self, body: &[u8]) -> Result<(), Halt> {
        if self.interfaces.len() == MAX_INTERFACES {
            return Err(Halt::Unreadable(format!(
                "a section has more than {MAX_INTERFACES} interfaces"
            )));
        }
        let order = self.order;
        let (rest, (link_type, _reserved, snap_len)) =
            whole((u16(order), u16(order), u32(order)).parse(body))?;
        let mut name = String::new();
        let mut clock = Clock {
            resolution: 6,
            offset_seconds: 0,
        };
        for (code, value) in options(order, rest) {
            match (code, value) {
                (option::INTERFACE_NAME, _) => {
                    let text = String::from_utf8_lossy(&value[..value.len().min(MAX_NAME_BYTES)]);
                    name = text.trim_end_matches('\0').into();
                }
                (option::TIME_RESOLUTION, &[resolution]) => clock.resolution = resolution,
                (option::TIME_OFFSET, _) => {
                    clock.offset_seconds = i64::<_, ()>(order)(value).map_or(0, |(_, value)| value);
                }
                _ => {}
            }
        }
        let traits = if self.is_recording {
            Traits::from_attributes(&self.attributes(rest))
        } else {
            Traits::default()
        };
        // Two nameless serial ports in one file are still two lines.
        if name.is_empty() && !self.is_recording && !self.interfaces.is_empty() {
            name = format!("interface {}", self.interfaces.len());
        }
        let settings = traits.settings;
        self.interfaces.push(Described {
            interface: Arc::new(Interface {
                link_type: LinkType(link_type),
                big_endian: order == Endianness::Big || traits.big_endian,
                line: Arc::new(Line { name, settings }),
            }),
            clock,
            snap_len,
            traits,
        });
        Ok(())
    }

    fn packet(&mut self, block: &PacketBlock<'_>) -> Result<(), Halt> {
        let Some(described) = self.interfaces.get(block.interface as usize) else {
            return Err(Halt::Damaged(format!(
                "a packet names interface {}, which the file does not describe",
                block.interface
            )));
        };
        let Described {
            interface, traits, ..
        } = described;
        self.tally.packets += 1;
        let stored_origin = traits.place.and_then(|place| {
            let (_, id) =
                options(self.order, block.options).find(|(code, _)| *code == option::PACKET_ID)?;
            Some(place.origin(u64::<_, ()>(self.order)(id).ok()?.1))
        });
        let stamp = Stamp {
            time: (block.ticks.filter(|_| !traits.untimed))
                .map(|ticks| described.clock.time(ticks)),
            origin: stored_origin.unwrap_or(Origin::Packet(self.tally.packets)),
        };
        if traits.line_bytes
            && let Some((event, data)) = rtac::parse(block.data)
        {
            return self.outlet.deliver(Event::Bytes(LineBytes {
                stamp,
                line: &interface.line,
                from: event.sender(),
                data,
            }));
        }
        self.outlet.deliver(Event::Packet(Packet {
            stamp,
            interface,
            data: block.data,
            wire_len: block.wire_len as usize,
        }))
    }

    fn attributes(&self, bytes: &[u8]) -> Attributes {
        let comments = options(self.order, bytes).filter(|(code, _)| *code == option::COMMENT);
        Attributes::from_comments(comments.map(|(_, text)| text))
    }
}

fn whole<T>(parsed: Parsed<'_, T>) -> Result<(&[u8], T), Halt> {
    parsed.map_err(|_| Halt::Damaged("a block is too short for what it says it holds".into()))
}

fn timed_packet(kind: u32, order: Endianness, body: &[u8]) -> Parsed<'_, PacketBlock<'_>> {
    let (rest, interface) = if kind == PACKET_BLOCK {
        let (rest, (interface, _drops)) = (u16(order), u16(order)).parse(body)?;
        (rest, interface.into())
    } else {
        u32(order)(body)?
    };
    let (rest, time_high) = u32(order)(rest)?;
    let (rest, time_low) = u32(order)(rest)?;
    let (rest, captured_len) = u32(order)(rest)?;
    let (rest, wire_len) = u32(order)(rest)?;
    let (rest, data) = take(captured_len)(rest)?;
    let block = PacketBlock {
        interface,
        ticks: Some(u64::from(time_high) << 32 | u64::from(time_low)),
        data,
        wire_len,
        options: after_padding(rest, data.len()),
    };
    Ok((rest, block))
}

fn simple_packet(snap_len: u32, order: Endianness, body: &[u8]) -> Parsed<'_, PacketBlock<'_>> {
    let (rest, wire_len) = u32(order)(body)?;
    let captured_len = match snap_len {
        0 => wire_len,
        _ => wire_len.min(snap_len),
    };
    let block = PacketBlock {
        interface: 0,
        ticks: None,
        data: rest.get(..captured_len as usize).unwrap_or(rest),
        wire_len,
        options: &[],
    };
    Ok((rest, block))
}

/// Each option's code and value, as far as they are well formed.
fn options(order: Endianness, mut bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (rest, (code, len)) = (u16::<_, ()>(order), u16(order)).parse(bytes).ok()?;
        let (value, rest) = rest.split_at_checked(len.into())?;
        bytes = after_padding(rest, value.len());
        (code != option::END).then_some((code, value))
    })
}

fn after_padding(rest: &[u8], len: usize) -> &[u8] {
    rest.get(len.wrapping_neg() % 4..).unwrap_or_default()
}
