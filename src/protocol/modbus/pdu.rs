//! The protocol data unit: each function's layout, its length, and which reply fits a request.
//!
//! One table of layouts drives framing, the fields and the encoder.

use std::borrow::Cow;

use nom::bytes::streaming::take;
use nom::multi::{fold_many_m_n, length_data};
use nom::number::streaming::{be_u8, be_u16};
use nom::{IResult, Needed, Parser};

use crate::protocol::codec::Fit;
use crate::record::Side;

/// 256 bytes on a serial line, less the station and the CRC.
pub(super) const LONGEST_PDU: usize = 253;
pub(super) const EXCEPTION_BIT: u8 = 0x80;

pub(super) mod function {
    pub const READ_COILS: u8 = 1;
    pub const READ_DISCRETE_INPUTS: u8 = 2;
    pub const READ_HOLDING_REGISTERS: u8 = 3;
    pub const READ_INPUT_REGISTERS: u8 = 4;
    pub const WRITE_COIL: u8 = 5;
    pub const WRITE_REGISTER: u8 = 6;
    pub const READ_EXCEPTION_STATUS: u8 = 7;
    pub const DIAGNOSTICS: u8 = 8;
    pub const GET_EVENT_COUNTER: u8 = 11;
    pub const GET_EVENT_LOG: u8 = 12;
    pub const WRITE_COILS: u8 = 15;
    pub const WRITE_REGISTERS: u8 = 16;
    pub const REPORT_SERVER_ID: u8 = 17;
    pub const READ_FILE_RECORD: u8 = 20;
    pub const WRITE_FILE_RECORD: u8 = 21;
    pub const MASK_WRITE_REGISTER: u8 = 22;
    pub const READ_WRITE_REGISTERS: u8 = 23;
    pub const READ_FIFO_QUEUE: u8 = 24;
    pub const ENCAPSULATED_INTERFACE: u8 = 43;
}
use function::*;

pub(super) const MEI_DEVICE_IDENTIFICATION: u8 = 14;
pub(super) const RETURN_QUERY_DATA: u16 = 0;
const FORCE_LISTEN_ONLY: u16 = 4;
pub(super) const COIL_ON: u16 = 0xFF00;

/// One piece of a PDU after the function code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Byte(&'static str),
    Word(&'static str),
    /// A word that is also shown as a list of one register.
    Register,
    /// A word that is also shown as a list of one bit.
    Coil,
    /// A byte count, then that many bytes.
    Counted(Body),
    /// A word byte count, a register count, then the registers.
    Queue,
    /// An object count, then each object's id, length and text.
    Objects,
    /// Whatever is left; only the framing knows where it ends.
    Rest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Body {
    Bits,
    Registers,
    Data,
    EventLog,
    /// Each names a file, a record and a length.
    FileReferences,
    /// Each has a length and the registers.
    FileData,
    /// Each is a reference followed by its registers.
    FileWrites,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Length {
    Known(usize),
    /// It takes this many bytes to tell.
    Need(usize),
    /// The layout does not say.
    Open,
}

/// A function code and its data. It may be cut short, or even empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pdu<'a>(pub &'a [u8]);

/// The layout that a function code and the byte after it call for. `None` if it is unknown.
pub(super) fn layout(code: u8, next: Option<u8>, side: Side) -> Option<&'static [Part]> {
    use Part::{Byte, Coil, Counted, Objects, Queue, Register, Rest, Word};
    use Side::{Request, Response};
    const ADDRESS: Part = Word("address");
    const COUNT: Part = Word("count");
    Some(match (code, side) {
        (READ_COILS..=READ_INPUT_REGISTERS, Request)
        | (WRITE_COILS | WRITE_REGISTERS, Response) => &[ADDRESS, COUNT],
        (READ_COILS | READ_DISCRETE_INPUTS, Response) => &[Counted(Body::Bits)],
        (READ_HOLDING_REGISTERS | READ_INPUT_REGISTERS | READ_WRITE_REGISTERS, Response) => {
            &[Counted(Body::Registers)]
        }
        (WRITE_COIL, _) => &[ADDRESS, Coil],
        (WRITE_REGISTER, _) => &[ADDRESS, Register],
        (READ_EXCEPTION_STATUS | GET_EVENT_COUNTER | GET_EVENT_LOG | REPORT_SERVER_ID, Request) => {
            &[]
        }
        (READ_EXCEPTION_STATUS, Response) => &[Byte("exception_status")],
        (DIAGNOSTICS, _) => &[Word("sub_function"), Rest],
        (GET_EVENT_COUNTER, Response) => &[Word("status"), Word("event_count")],
        (GET_EVENT_LOG, Response) => &[Counted(Body::EventLog)],
        (WRITE_COILS, Request) => &[ADDRESS, COUNT, Counted(Body::Bits)],
        (WRITE_REGISTERS, Request) => &[ADDRESS, COUNT, Counted(Body::Registers)],
        (REPORT_SERVER_ID, Response) => &[Counted(Body::Data)],
        (READ_FILE_RECORD, Request) => &[Counted(Body::FileReferences)],
        (READ_FILE_RECORD, Response) => &[Counted(Body::FileData)],
        (WRITE_FILE_RECORD, _) => &[Counted(Body::FileWrites)],
        (MASK_WRITE_REGISTER, _) => &[ADDRESS, Word("and_mask"), Word("or_mask")],
        (READ_WRITE_REGISTERS, Request) => &[
            ADDRESS,
            COUNT,
            Word("write_address"),
            Word("write_count"),
            Counted(Body::Registers),
        ],
        (READ_FIFO_QUEUE, Request) => &[ADDRESS],
        (READ_FIFO_QUEUE, Response) => &[Queue],
        (ENCAPSULATED_INTERFACE, _) if next.is_some_and(|mei| mei != MEI_DEVICE_IDENTIFICATION) => {
            &[Byte("mei_type"), Rest]
        }
        (ENCAPSULATED_INTERFACE, Request) => {
            &[Byte("mei_type"), Byte("read_code"), Byte("object_id")]
        }
        (ENCAPSULATED_INTERFACE, Response) => &[
            Byte("mei_type"),
            Byte("read_code"),
            Byte("conformity"),
            Byte("more_follows"),
            Byte("next_object_id"),
            Objects,
        ],
        (0x81.., Response) => &[Byte("exception")],
        _ => return None,
    })
}

/// A device identification object: its id and its text.
pub(super) fn object(input: &[u8]) -> IResult<&[u8], (u8, &[u8])> {
    (be_u8, length_data(be_u8)).parse(input)
}

impl Part {
    /// The bytes of this part, counts included.
    pub fn parse(self, input: &[u8]) -> IResult<&[u8], &[u8]> {
        let (rest, _) = match self {
            Self::Byte(_) => take(1usize)(input)?,
            Self::Word(_) | Self::Register | Self::Coil => take(2usize)(input)?,
            Self::Counted(_) => length_data(be_u8).parse(input)?,
            Self::Queue => length_data(be_u16).parse(input)?,
            Self::Objects => {
                let (input, count) = be_u8(input)?;
                fold_many_m_n(
                    count.into(),
                    count.into(),
                    object,
                    || input,
                    |input, _| input,
                )
                .parse(input)?
            }
            Self::Rest => take(input.len())(input)?,
        };
        Ok((rest, &input[..input.len() - rest.len()]))
    }
}

impl<'a> Pdu<'a> {
    /// With the exception bit. 0, which no function has, if the PDU is empty.
    pub fn code(self) -> u8 {
        self.0.first().copied().unwrap_or(0)
    }

    pub fn function(self) -> u8 {
        self.code() & !EXCEPTION_BIT
    }

    pub fn data(self) -> &'a [u8] {
        self.0.get(1..).unwrap_or_default()
    }

    /// The data's words, counted from 0.
    pub fn word(self, number: usize) -> Option<u16> {
        let word = self.data().as_chunks().0.get(number)?;
        Some(u16::from_be_bytes(*word))
    }

    pub fn exception(self) -> Option<u8> {
        self.data()
            .first()
            .copied()
            .filter(|_| self.code() & EXCEPTION_BIT != 0)
    }

    pub fn layout(self, side: Side) -> Option<&'static [Part]> {
        layout(self.code(), self.data().first().copied(), side)
    }

    /// Whether the function, exception or not, is one that the standard defines.
    pub fn is_known(self) -> bool {
        layout(self.function(), None, Side::Request).is_some()
    }

    pub fn forces_listen_only(self) -> bool {
        self.code() == DIAGNOSTICS && self.word(0) == Some(FORCE_LISTEN_ONLY)
    }

    pub fn may_be_broadcast(self) -> bool {
        let is_write = matches!(
            self.code(),
            WRITE_COIL
                | WRITE_REGISTER
                | WRITE_COILS
                | WRITE_REGISTERS
                | WRITE_FILE_RECORD
                | MASK_WRITE_REGISTER
        );
        is_write || self.code() == DIAGNOSTICS || !self.is_known()
    }

    /// The side of a whole, sound register read. Nearly all traffic is this, so it is told first.
    #[inline]
    pub fn plain_read(self) -> Option<Side> {
        match *self.0 {
            [
                READ_HOLDING_REGISTERS | READ_INPUT_REGISTERS,
                _,
                _,
                0,
                1..=125,
            ] => Some(Side::Request),
            [
                READ_HOLDING_REGISTERS | READ_INPUT_REGISTERS,
                count @ 2..=255,
                ref data @ ..,
            ] if count % 2 == 0 && data.len() == usize::from(count) => Some(Side::Response),
            _ => None,
        }
    }

    /// How long the PDU that starts with these bytes is, by its layout.
    pub fn length(self, side: Side) -> Length {
        let Some(parts) = self.layout(side) else {
            return Length::Open;
        };
        let mut input = self.data();
        for (number, part) in parts.iter().enumerate() {
            match part.parse(input) {
                _ if *part == Part::Rest => return Length::Open,
                Ok((rest, _)) => input = rest,
                // A count that has been read gives the length before all its bytes have come.
                Err(nom::Err::Incomplete(Needed::Size(more))) => {
                    let is_sized = match part {
                        Part::Counted(_) => !input.is_empty(),
                        Part::Queue => input.len() >= 2,
                        _ => *part != Part::Objects,
                    };
                    let (fixed, len) = (
                        fixed_length(&parts[number + 1..]),
                        self.0.len() + more.get(),
                    );
                    return match fixed {
                        Some(fixed) if is_sized && self.code() != ENCAPSULATED_INTERFACE => {
                            Length::Known(len + fixed)
                        }
                        _ => Length::Need(len),
                    };
                }
                Err(_) => return Length::Need(self.0.len() + 1),
            }
        }
        Length::Known(self.0.len() - input.len())
    }

    /// How many data bytes the reply to this request must count, where the request decides it.
    pub fn reply_byte_count(self) -> Option<usize> {
        let count = usize::from(self.word(1)?);
        match self.code() {
            READ_COILS | READ_DISCRETE_INPUTS => Some(count.div_ceil(8)),
            READ_HOLDING_REGISTERS | READ_INPUT_REGISTERS | READ_WRITE_REGISTERS => Some(count * 2),
            _ => None,
        }
    }

    /// The byte count that a write's quantity calls for, and the one that it has.
    fn write_byte_counts(self) -> Option<(usize, usize)> {
        let (wanted, at) = match self.code() {
            WRITE_COILS => (usize::from(self.word(1)?).div_ceil(8), 4),
            WRITE_REGISTERS => (usize::from(self.word(1)?) * 2, 4),
            READ_WRITE_REGISTERS => (usize::from(self.word(3)?) * 2, 8),
            _ => return None,
        };
        Some((wanted, usize::from(*self.data().get(at)?)))
    }

    /// Whether the counts that have come so far are ones that a sound sender would use.
    pub fn is_plausible(self, side: Side) -> bool {
        const MOST_REGISTERS: u16 = 125;
        const MOST_BITS: u16 = 2000;
        let first_byte = self.data().first();
        match (self.code(), side) {
            (READ_COILS | READ_DISCRETE_INPUTS, Side::Request) | (WRITE_COILS, Side::Response) => {
                self.word(1)
                    .is_none_or(|count| (1..=MOST_BITS).contains(&count))
            }
            (READ_HOLDING_REGISTERS | READ_INPUT_REGISTERS, Side::Request)
            | (WRITE_REGISTERS, Side::Response) => self
                .word(1)
                .is_none_or(|count| (1..=MOST_REGISTERS).contains(&count)),
            (READ_COILS | READ_DISCRETE_INPUTS, Side::Response) => first_byte != Some(&0),
            (
                READ_HOLDING_REGISTERS | READ_INPUT_REGISTERS | READ_WRITE_REGISTERS,
                Side::Response,
            ) => first_byte.is_none_or(|&count| count > 0 && count % 2 == 0),
            (_, Side::Request) => self
                .write_byte_counts()
                .is_none_or(|(wanted, found)| wanted == found),
            (_, Side::Response) => true,
        }
    }

    /// Whether a whole PDU has the length that its layout gives it.
    pub fn has_shape_of(self, side: Side) -> bool {
        match self.length(side) {
            Length::Known(len) => len == self.0.len(),
            Length::Need(_) => false,
            Length::Open => side == Side::Response || self.code() & EXCEPTION_BIT == 0,
        }
    }

    /// The side of a whole PDU, unless it could be either.
    pub fn side(self) -> Option<Side> {
        if let side @ Some(_) = self.plain_read() {
            return side;
        }
        let rate = |side| {
            (
                self.has_shape_of(side),
                self.has_shape_of(side) && self.is_plausible(side),
            )
        };
        match rate(Side::Request).cmp(&rate(Side::Response)) {
            _ if self.code() & EXCEPTION_BIT != 0 => Some(Side::Response),
            _ if self.forces_listen_only() => Some(Side::Request),
            std::cmp::Ordering::Greater => Some(Side::Request),
            std::cmp::Ordering::Less => Some(Side::Response),
            std::cmp::Ordering::Equal => None,
        }
    }

    /// How a whole PDU contradicts itself.
    pub fn defect(self, side: Side) -> Option<Cow<'static, str>> {
        if self.plain_read() == Some(side) {
            return None;
        }
        let (function, what, has) = (self.function(), side.name(), self.0.len());
        let counted = match self.layout(side)? {
            [before @ .., Part::Counted(body)] => fixed_length(before)
                .and_then(|at| Some((*body, usize::from(*self.data().get(at)?), has - at - 2))),
            _ => None,
        };
        let defect = match (
            self.length(side),
            counted,
            self.write_byte_counts().filter(|_| side == Side::Request),
        ) {
            (_, Some((_, count, follow)), _) if count != follow => {
                format!("byte count is {count} but {follow} bytes follow")
            }
            (Length::Known(len), ..) if len != has => format!(
                "a {what} of function {function} has {} data bytes, not {}",
                len - 1,
                has - 1
            ),
            (Length::Need(_), ..) => format!(
                "the {what} of function {function} ends after {} data bytes",
                has - 1
            ),
            (.., Some((wanted, found))) if wanted != found => {
                format!("the quantity calls for {wanted} bytes but the byte count is {found}")
            }
            (_, Some((Body::Registers, count, _)), _) if count % 2 == 1 => {
                format!("byte count {count} is odd, but a register has 2 bytes")
            }
            _ => return None,
        };
        Some(defect.into())
    }

    pub fn is_answered_by(self, reply: Self) -> Fit {
        if reply.function() != self.function() {
            return Err(format!(
                "it has function {}, not {}",
                reply.function(),
                self.function()
            )
            .into());
        }
        if reply.exception().is_some() {
            return Ok(());
        }
        let found = reply.data().len().saturating_sub(1);
        let (repeated_words, what) = match self.code() {
            _ if let Some(wanted) = self.reply_byte_count().filter(|&wanted| wanted != found) => {
                return Err(
                    format!("it holds {found} data bytes, not the {wanted} asked for").into(),
                );
            }
            WRITE_COIL | WRITE_REGISTER => (2, "address or value"),
            WRITE_COILS | WRITE_REGISTERS => (2, "address or quantity"),
            MASK_WRITE_REGISTER => (3, "address or mask"),
            DIAGNOSTICS => (1, "sub-function"),
            _ => return Ok(()),
        };
        match (0..repeated_words).all(|number| reply.word(number) == self.word(number)) {
            true => Ok(()),
            false => Err(format!("it confirms another {what}").into()),
        }
    }
}

/// The length of some parts, if it never varies.
fn fixed_length(parts: &[Part]) -> Option<usize> {
    let length = |part: &Part| match part {
        Part::Byte(_) => Some(1),
        Part::Word(_) | Part::Register | Part::Coil => Some(2),
        Part::Counted(_) | Part::Queue | Part::Objects | Part::Rest => None,
    };
    parts.iter().map(length).sum()
}
