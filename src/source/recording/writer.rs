//! Turns events into pcapng blocks.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::Arc;

use byteorder::LittleEndian;
use pcap_file::pcapng::RawBlock;
use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, SECTION_HEADER_BLOCK,
};

use super::format::{self, Attributes, Place, Remark, Traits, option};
use crate::record::{Line, Stamp, Timestamp};
use crate::source::{Event, LinkType, StoredSetting, rtac};

const BUFFER_BYTES: usize = 64 << 10;
/// A new section begins after this many, which keeps the look-up short and the table bounded.
const MAX_SECTION_INTERFACES: usize = 256;
/// Wireshark refuses a serial packet above 256 KiB.
const MAX_LINE_BYTES_IN_PACKET: usize = 64 << 10;
const BYTE_ORDER_MARK: u32 = 0x1A2B_3C4D;
const NANOSECONDS: u8 = 9;

#[derive(PartialEq)]
struct Described {
    link_type: LinkType,
    traits: Traits,
    line: Arc<Line>,
}

/// Writes events as a recording, which `source::file` reads back as the same events.
///
/// It buffers, and hands `out` whole blocks only: after `flush`, `out` is a complete file.
pub(crate) struct Writer<W: Write> {
    out: W,
    pending: Vec<u8>,
    flushed_bytes: u64,
    body: Vec<u8>,
    settings: Vec<StoredSetting>,
    /// How many of the settings came as events, from a recording that is being recorded again.
    inherited: usize,
    section_due: bool,
    interfaces: Vec<Described>,
    /// The source's clock, if it has moved since the last packet.
    clock: Option<Timestamp>,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, settings: Vec<StoredSetting>) -> Self {
        Self {
            out,
            pending: Vec::new(),
            flushed_bytes: 0,
            body: Vec::new(),
            settings,
            inherited: 0,
            section_due: true,
            interfaces: Vec::new(),
            clock: None,
        }
    }

    /// Keeps traffic, settings and findings. Notes are for the moment, and are left out.
    pub fn write(&mut self, event: &Event<'_>) -> io::Result<()> {
        match *event {
            Event::Packet(packet) => {
                let interface = packet.interface;
                let traits = Traits {
                    big_endian: interface.big_endian,
                    ..traits(&interface.line, packet.stamp)
                };
                let id = self.interface_id(interface.link_type, traits, &interface.line)?;
                self.packet(id, packet.stamp, [&[], packet.data], packet.wire_len)?;
            }
            Event::Bytes(bytes) => {
                let traits = Traits {
                    line_bytes: true,
                    ..traits(bytes.line, bytes.stamp)
                };
                let id = self.interface_id(LinkType::RTAC_SERIAL, traits, bytes.line)?;
                let header = rtac::header(bytes.stamp.time, bytes.from);
                for data in bytes.data.chunks(MAX_LINE_BYTES_IN_PACKET) {
                    self.packet(id, bytes.stamp, [&header, data], header.len() + data.len())?;
                }
            }
            Event::Setting(setting) if !self.settings.contains(setting) => {
                self.settings.insert(self.inherited, setting.clone());
                self.inherited += 1;
                self.section_due = true;
            }
            Event::Finding(finding) => self.remark(&Remark::Finding(finding.clone()))?,
            Event::Tick(now) => self.clock = Some(now),
            Event::Setting(_) | Event::Idle | Event::Note(_) => {}
        }
        if self.pending.len() >= BUFFER_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.begin_section_if_due()?;
        let written = self.out.write_all(&self.pending);
        self.flushed_bytes += self.pending.len() as u64;
        self.pending.clear();
        written.and_then(|()| self.out.flush())
    }

    /// The size of the file, once flushed.
    pub fn size(&self) -> u64 {
        self.flushed_bytes + self.pending.len() as u64
    }

    /// Goes on in another file, which stands alone.
    pub fn continue_in(&mut self, out: W) -> io::Result<()> {
        self.flush()?;
        self.out = out;
        self.flushed_bytes = 0;
        self.section_due = true;
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<W> {
        if let Some(now) = self.clock {
            self.remark(&Remark::Clock(now))?;
        }
        self.flush()?;
        Ok(self.out)
    }

    fn begin_section_if_due(&mut self) -> io::Result<()> {
        if !std::mem::take(&mut self.section_due) {
            return Ok(());
        }
        self.interfaces.clear();
        let (major, minor, unknown_length) = (1_u16, 0_u16, -1_i64);
        self.body.extend(BYTE_ORDER_MARK.to_le_bytes());
        self.body.extend(major.to_le_bytes());
        self.body.extend(minor.to_le_bytes());
        self.body.extend(unknown_length.to_le_bytes());
        let application = concat!("fieldtap ", env!("CARGO_PKG_VERSION"));
        self.option(option::APPLICATION, application.as_bytes());
        self.last_options(&format::section_attributes(&self.settings));
        self.end_block(SECTION_HEADER_BLOCK)
    }

    fn interface_id(
        &mut self,
        link_type: LinkType,
        traits: Traits,
        line: &Arc<Line>,
    ) -> io::Result<u32> {
        self.begin_section_if_due()?;
        let wanted = Described {
            link_type,
            traits,
            line: line.clone(),
        };
        if let Some(id) = self.interfaces.iter().position(|known| *known == wanted) {
            return Ok(id as u32);
        }
        self.section_due = self.interfaces.len() == MAX_SECTION_INTERFACES;
        self.begin_section_if_due()?;
        let (reserved, no_snap_len) = (0_u16, 0_u32);
        self.body.extend(link_type.0.to_le_bytes());
        self.body.extend(reserved.to_le_bytes());
        self.body.extend(no_snap_len.to_le_bytes());
        if !line.name.is_empty() {
            self.option(option::INTERFACE_NAME, line.name.as_bytes());
        }
        self.option(option::TIME_RESOLUTION, &[NANOSECONDS]);
        self.last_options(&traits.attributes());
        self.end_block(INTERFACE_DESCRIPTION_BLOCK)?;
        self.interfaces.push(wanted);
        Ok(self.interfaces.len() as u32 - 1)
    }

    fn packet(
        &mut self,
        interface: u32,
        stamp: Stamp,
        parts: [&[u8]; 2],
        wire_len: usize,
    ) -> io::Result<()> {
        self.clock = None;
        let ticks = stamp.time.map_or(0, |time| time.0.cast_unsigned());
        let captured_len = parts[0].len() + parts[1].len();
        let wire_len = wire_len.max(captured_len);
        let (time_high, time_low) = ((ticks >> 32) as u32, ticks as u32);
        for field in [
            interface,
            time_high,
            time_low,
            captured_len as u32,
            wire_len as u32,
        ] {
            self.body.extend(field.to_le_bytes());
        }
        for part in parts {
            self.body.extend_from_slice(part);
        }
        self.pad();
        if let Some((_, number)) = Place::of(stamp.origin) {
            self.option(option::PACKET_ID, &number.to_le_bytes());
            self.option(option::END, &[]);
        }
        self.end_block(ENHANCED_PACKET_BLOCK)
    }

    fn remark(&mut self, remark: &Remark) -> io::Result<()> {
        self.begin_section_if_due()?;
        self.last_options(&remark.attributes());
        self.end_block(format::REMARK_BLOCK)
    }

    fn last_options(&mut self, attributes: &Attributes) {
        for comment in attributes.comments() {
            self.option(option::COMMENT, comment.as_bytes());
        }
        self.option(option::END, &[]);
    }

    fn option(&mut self, code: u16, value: &[u8]) {
        let len = u16::try_from(value.len()).unwrap_or(u16::MAX);
        self.body.extend(code.to_le_bytes());
        self.body.extend(len.to_le_bytes());
        self.body.extend_from_slice(&value[..len.into()]);
        self.pad();
    }

    fn pad(&mut self) {
        self.body.resize(self.body.len().next_multiple_of(4), 0);
    }

    fn end_block(&mut self, kind: u32) -> io::Result<()> {
        let len = (self.body.len() + format::BLOCK_FRAME_BYTES) as u32;
        let block = RawBlock {
            type_: kind,
            initial_len: len,
            body: Cow::Borrowed(&self.body),
            trailer_len: len,
        };
        let written = block.write_to::<LittleEndian, _>(&mut self.pending);
        self.body.clear();
        written.map(drop).map_err(io::Error::other)
    }
}

fn traits(line: &Line, stamp: Stamp) -> Traits {
    Traits {
        settings: line.settings,
        untimed: stamp.time.is_none(),
        place: Place::of(stamp.origin).map(|(place, _)| place),
        ..Traits::default()
    }
}
