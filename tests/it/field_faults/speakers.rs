//! Two transactions in each protocol. The checksums are computed here, and not by fieldtap.

use crc::{CRC_16_KERMIT, CRC_16_MODBUS, CRC_16_XMODEM, Crc};

#[derive(Clone, Copy, PartialEq)]
pub enum Sum {
    None,
    ModbusCrc,
    Lrc,
    Bcc,
    Kermit,
    Scip,
}

/// How a sender, or the line, spoils a checksum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    None,
    Swapped,
    FlippedBit,
    WrongRange,
    OtherAlgorithm,
    Missing,
    FirstByteLost,
}

/// A frame, less its checksum.
#[derive(Clone)]
pub struct Draft {
    lead: Vec<u8>,
    covered: Vec<u8>,
    sum: Sum,
    tail: &'static [u8],
}

fn total(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

fn hex(text: &str) -> Vec<u8> {
    const_hex::decode(text.replace(' ', "")).unwrap()
}

impl Draft {
    pub fn good(&self) -> Vec<u8> {
        self.with(Flaw::None)
    }

    pub fn with(&self, flaw: Flaw) -> Vec<u8> {
        let mut frame = [&self.lead[..], &self.covered].concat();
        let summed = match flaw {
            Flaw::WrongRange if self.lead.is_empty() => &frame[1..],
            Flaw::WrongRange => &frame,
            _ => &self.covered,
        };
        let crc = |algorithm| Crc::<u16>::new(algorithm).checksum(summed);
        let spelled = |bytes: &[u8]| const_hex::encode_upper(bytes).into_bytes();
        let unspelled = || const_hex::decode(summed).unwrap();
        let mut sum = match (self.sum, flaw) {
            (Sum::None, _) | (_, Flaw::Missing) => Vec::new(),
            (Sum::ModbusCrc, Flaw::OtherAlgorithm) => crc(&CRC_16_XMODEM).to_le_bytes().into(),
            (Sum::ModbusCrc, _) => crc(&CRC_16_MODBUS).to_le_bytes().into(),
            (Sum::Kermit, Flaw::OtherAlgorithm) => spelled(&crc(&CRC_16_XMODEM).to_be_bytes()),
            (Sum::Kermit, _) => spelled(&crc(&CRC_16_KERMIT).to_be_bytes()),
            (Sum::Lrc, Flaw::WrongRange) => spelled(&[total(&self.covered).wrapping_neg()]),
            (Sum::Lrc, Flaw::OtherAlgorithm) => spelled(&[total(&unspelled())]),
            (Sum::Lrc, _) => spelled(&[total(&unspelled()).wrapping_neg()]),
            (Sum::Bcc, Flaw::OtherAlgorithm) => spelled(&[total(summed)]),
            (Sum::Bcc, _) => spelled(&[summed.iter().fold(0, |bcc, byte| bcc ^ byte)]),
            (Sum::Scip, Flaw::OtherAlgorithm) => vec![total(summed) & 0x3F],
            (Sum::Scip, _) => vec![(total(summed) & 0x3F) + 0x30],
        };
        let half = sum.len() / 2;
        match flaw {
            Flaw::Swapped => sum.rotate_left(half),
            Flaw::FlippedBit => *frame.iter_mut().nth_back(1).unwrap() ^= 1,
            Flaw::FirstByteLost => drop(frame.remove(0)),
            _ => {}
        }
        [&frame, &sum, self.tail].concat()
    }
}

pub struct Speaker {
    pub name: &'static str,
    pub sum: Sum,
    /// A request and its reply, then another pair. Neither reply fits the other's request.
    pub frames: [Draft; 4],
    /// A request may be sent before the last one is answered.
    pub pipelines: bool,
}

impl Speaker {
    fn binary(name: &'static str, sum: Sum, frames: [&str; 4]) -> Self {
        let frames = frames.map(|text| Draft {
            lead: Vec::new(),
            covered: hex(text),
            sum,
            tail: b"",
        });
        Self {
            name,
            sum,
            frames,
            pipelines: sum == Sum::None,
        }
    }

    /// A `|` marks where the checksum's range starts. A frame with none has no checksum.
    fn text(name: &'static str, sum: Sum, tail: &'static [u8], frames: [&str; 4]) -> Self {
        let frames = frames.map(|text| match text.split_once('|') {
            Some((lead, covered)) => Draft {
                lead: lead.into(),
                covered: covered.into(),
                sum,
                tail,
            },
            None => Draft {
                lead: Vec::new(),
                covered: text.into(),
                sum: Sum::None,
                tail: b"",
            },
        });
        Self {
            name,
            sum,
            frames,
            pipelines: matches!(sum, Sum::Kermit | Sum::Scip),
        }
    }

    /// `Q` and `A` are the first request and reply, and `q` and `a` the second. The rest is hex.
    pub fn bytes(&self, spelling: &str) -> Vec<u8> {
        let frame = |word| match ["Q", "A", "q", "a"].iter().position(|&own| own == word) {
            Some(at) => self.frames[at].good(),
            None => hex(word),
        };
        spelling.split(' ').flat_map(frame).collect()
    }
}

pub fn on_lines() -> Vec<Speaker> {
    vec![
        Speaker::binary(
            "modbus-rtu",
            Sum::ModbusCrc,
            [
                "010300640002",
                "01030423450001",
                "010400080001",
                "010402002A",
            ],
        ),
        Speaker::text(
            "modbus-ascii",
            Sum::Lrc,
            b"\r\n",
            [
                ":|010300640002",
                ":|01030423450001",
                ":|010400080001",
                ":|010402002A",
            ],
        ),
        Speaker::text(
            "mewtocol",
            Sum::Bcc,
            b"\r",
            [
                "|%01#RDD0010000101",
                "|%01$RD45230100",
                "|%01#RCSR1000",
                "|%01$RC1",
            ],
        ),
        Speaker::text(
            "wenglor",
            Sum::Bcc,
            b".",
            ["|/020WC1", "|/070WC115000", "|/000V", "|/070V81:0203"],
        ),
        Speaker::text(
            "se2l",
            Sum::Kermit,
            b"\x03",
            [
                "\x02|000EID00",
                "\x02|0020ID00005A1C09E37B20D441",
                "\x02|000EAR03",
                "\x02|0010AR0300",
            ],
        ),
        Speaker::text(
            "scip",
            Sum::Scip,
            b"\n\n",
            [
                "GD0000000200\n",
                "GD0000000200\n00P\n00000\n|0Cd0D20D3",
                "BM\n",
                "BM\n|02",
            ],
        ),
    ]
}

pub fn on_networks() -> Vec<Speaker> {
    const ROUTED: &str = "00000000000000 00000000 00000000 0000 0200 00000000 B200";
    let enip = [
        (1, "0800 0E03200124013001", 0x18),
        (1, "0600 8E000000D800", 0x16),
        (2, "0800 0E03200124013002", 0x18),
        (2, "0600 8E0000002B00", 0x16),
    ]
    .map(|(context, item, len)| {
        format!("6F00 {len:02X}00 01000100 00000000 0{context}{ROUTED} {item}")
    });
    let mut speakers = on_lines();
    speakers.extend([
        Speaker::binary(
            "modbus-tcp",
            Sum::None,
            [
                "0001 0000 0006 010300640002",
                "0001 0000 0007 01030423450001",
                "0002 0000 0006 010300660002",
                "0002 0000 0007 01030400070000",
            ],
        ),
        Speaker::binary(
            "slmp 4E",
            Sum::None,
            [
                "5400 0100 0000 00FFFF0300 0C00 0400 01040000 130000A8 0200",
                "D400 0100 0000 00FFFF0300 0600 0000 45230100",
                "5400 0200 0000 00FFFF0300 0C00 0400 01040000 640000A8 0200",
                "D400 0200 0000 00FFFF0300 0600 0000 07000000",
            ],
        ),
        Speaker::binary(
            "slmp 3E",
            Sum::None,
            [
                "5000 00FFFF0300 0C00 0400 01040000 130000A8 0200",
                "D000 00FFFF0300 0600 0000 45230100",
                "5000 00FFFF0300 0C00 0400 01040000 640000A8 0100",
                "D000 00FFFF0300 0400 0000 0700",
            ],
        ),
        Speaker::binary("enip", Sum::None, enip.each_ref().map(String::as_str)),
    ]);
    speakers
}
