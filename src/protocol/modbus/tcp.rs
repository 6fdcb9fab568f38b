//! Modbus/TCP framing: a header with a transaction id and a length. It also rides on UDP.

use nom::combinator::verify;
use nom::number::streaming::{be_u8, be_u16};
use nom::{IResult, Parser};

use super::pdu::{LONGEST_PDU, Pdu};
use super::{Adu, Framing};
use crate::protocol::codec::{Evidence, Head, Hints, Profile, Scan, Turn};
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{FieldSink, Protocol, Side, Span, Station};

/// The length field counts from the unit id, which is the header's last byte.
const LENGTH_END: usize = 6;
const HEADER_LEN: usize = 7;

/// Some devices send 127 registers, a little more than the standard allows.
const LONGEST_LENGTH: usize = LONGEST_PDU + 8;

pub(super) struct Tcp;

struct Header {
    transaction_id: u16,
    frame_len: usize,
    unit_id: u8,
}

#[inline]
fn header(input: &[u8]) -> IResult<&[u8], Header> {
    let (input, transaction_id) = be_u16(input)?;
    let (input, _protocol_id) = verify(be_u16, |&id| id == 0).parse(input)?;
    let (input, length) = verify(be_u16.map(usize::from), |length| {
        (2..=LONGEST_LENGTH).contains(length)
    })
    .parse(input)?;
    let (input, unit_id) = be_u8(input)?;
    verify(be_u8, |&code| Pdu(&[code]).function() != 0).parse(input)?;
    let frame_len = LENGTH_END + length;
    Ok((
        input,
        Header {
            transaction_id,
            frame_len,
            unit_id,
        },
    ))
}

impl Framing for Tcp {
    const PROFILE: &'static Profile = &Profile {
        protocol: Protocol::ModbusTcp,
        ports: &[502],
        longest_frame: LENGTH_END + LONGEST_LENGTH,
        start_bytes: &[],
        pipelined: true,
        companions: &[],
    };

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        let (rest, header) = match header(bytes) {
            Ok(parsed) => parsed,
            Err(nom::Err::Incomplete(_)) => return Scan::Need(bytes.len() + 1),
            Err(_) => return Scan::NoFrame,
        };
        let marks = |head| Head {
            station: Some(Station(header.unit_id.into())),
            key: Some(header.transaction_id.into()),
            ..head
        };
        let whole = bytes.get(HEADER_LEN..header.frame_len);
        if let side @ Some(_) = whole.and_then(|pdu| Pdu(pdu).plain_read()) {
            return Scan::Frame(marks(Head::new(header.frame_len, side, Evidence::Fair)));
        }
        let is_known = Pdu(rest).is_known();
        let is_whole = bytes.len() >= header.frame_len;
        if !is_known && !hints.in_step {
            return Scan::NoFrame;
        }
        if !is_whole && !hints.at_end {
            return Scan::Need(header.frame_len);
        }
        let len = header.frame_len.min(bytes.len());
        let pdu = Pdu(&bytes[HEADER_LEN..len]);
        let (side, defect) = if is_whole {
            let side = pdu.side();
            // A PDU that fits neither side is told by its direction, or by what is due.
            let due = if hints.pending.is_some() {
                Side::Response
            } else {
                Side::Request
            };
            let assumed = side.or(hints.side).unwrap_or(due);
            let defect = pdu.defect(assumed);
            (side.or(defect.as_ref().map(|_| assumed)), defect)
        } else {
            let side = Side::BOTH.into_iter().find(|&side| {
                pdu.length(side) == super::pdu::Length::Known(header.frame_len - HEADER_LEN)
            });
            (
                hints.side.or(side),
                Some(format!("incomplete: {len} of {} bytes", header.frame_len).into()),
            )
        };
        if defect.is_some() && !hints.in_step {
            return Scan::NoFrame;
        }
        Scan::Frame(marks(Head {
            turn: if pdu.forces_listen_only() {
                Turn::Optional
            } else {
                Turn::Paired
            },
            defect,
            ..Head::new(
                len,
                side,
                if is_known {
                    Evidence::Fair
                } else {
                    Evidence::Weak
                },
            )
        }))
    }

    fn unwrap<'a>(&self, frame: &'a [u8], _: bool) -> Option<Adu<'a>> {
        Some(Adu {
            station: *frame.get(LENGTH_END)?,
            pdu: frame.get(HEADER_LEN..)?.into(),
            offset: HEADER_LEN,
            stride: 1,
        })
    }

    fn describe(&self, frame: &[u8], sink: &mut dyn FieldSink) {
        let words = frame.as_chunks().0.iter().copied().map(u16::from_be_bytes);
        for (number, (key, word)) in ["transaction_id", "protocol_id", "length"]
            .into_iter()
            .zip(words)
            .enumerate()
        {
            sink.uint(key, Span::new(number * 2, 2), word);
        }
    }

    fn wrap(&self, station: u8, pdu: &[u8], fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        let length = u16::try_from(pdu.len() + 1)
            .map_err(|_| EncodeError("the data is too long for a frame".into()))?;
        let header = [
            fields.number_or("transaction_id", 1)?,
            fields.number_or("protocol_id", 0)?,
            length,
        ];
        let header = header.into_iter().flat_map(u16::to_be_bytes);
        Ok(header.chain([station]).chain(pdu.iter().copied()).collect())
    }
}
