//! Modbus RTU framing, which has no start mark and no length field.
//!
//! On the wire, silence ends a frame, but taps and logs do not keep silence. So the layout and
//! the pending request give the length, and the CRC only confirms it. The order matters: a
//! payload can hold a valid CRC, and a good frame followed by a zero still passes its CRC.

use super::pdu::{EXCEPTION_BIT, LONGEST_PDU, Length, Pdu, RETURN_QUERY_DATA, function};
use super::{Adu, BROADCAST, Framing, serial_turn};
use crate::protocol::checksum;
use crate::protocol::codec::{Evidence, Head, Hints, Profile, Scan};
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{ChecksumKind, Protocol, Side, Station};

const CRC_LEN: usize = 2;

/// The station before the PDU, and the CRC after it.
const OVERHEAD: usize = 1 + CRC_LEN;
const SHORTEST_FRAME: usize = OVERHEAD + 1;

/// Some devices send 127 registers, a little more than the standard allows.
const LONGEST_FRAME: usize = OVERHEAD + LONGEST_PDU + 4;

pub(super) struct Rtu;

/// How many bytes it takes to go on.
struct Need(usize);

fn pdu_of(bytes: &[u8]) -> Pdu<'_> {
    Pdu(bytes.get(1..).unwrap_or_default())
}

fn passes_crc(frame: &[u8]) -> bool {
    checksum::compute(ChecksumKind::Crc16Modbus, frame) == 0
}

/// The whole frame's length, were it from this side.
fn frame_length(bytes: &[u8], side: Side) -> Length {
    const USUAL_DIAGNOSTIC_PDU: usize = 5;
    let pdu = pdu_of(bytes);
    match pdu.length(side) {
        _ if pdu.code() == function::DIAGNOSTICS => Length::Known(USUAL_DIAGNOSTIC_PDU + OVERHEAD),
        Length::Known(len) | Length::Need(len) if len + OVERHEAD > LONGEST_FRAME => Length::Open,
        Length::Known(len) => Length::Known(len + OVERHEAD),
        Length::Need(len) => Length::Need(len + 1),
        Length::Open => Length::Open,
    }
}

/// The length of the reply that is due, if these bytes open like it. Up to `flipped_bits` of
/// the opening may be wrong.
fn due_reply_length(bytes: &[u8], request: &[u8], flipped_bits: u32) -> Option<usize> {
    let asked = Pdu(request.get(1..request.len().checked_sub(CRC_LEN)?)?);
    let opens_with = |opening: &[u8]| {
        let differences = opening
            .iter()
            .zip(bytes)
            .map(|(due, found)| (due ^ found).count_ones());
        differences.sum::<u32>() <= flipped_bits
    };
    let refusal = [request[0], asked.code() | EXCEPTION_BIT];
    let mut answer = vec![request[0], asked.code()];
    answer.extend(
        asked
            .reply_byte_count()
            .and_then(|count| u8::try_from(count).ok()),
    );
    // With the due byte count and more bytes than a refusal has, the exception bit is the flipped one.
    const REFUSAL_LEN: usize = 5;
    let is_refusal = bytes.get(1) == Some(&refusal[1])
        && (bytes.get(2) != answer.get(2) || bytes.len() <= REFUSAL_LEN);
    let opening = if is_refusal {
        refusal.as_slice()
    } else {
        answer.as_slice()
    };
    let lengths = [
        frame_length(opening, Side::Response),
        frame_length(bytes, Side::Response),
    ];
    lengths
        .into_iter()
        .filter(|_| opens_with(opening))
        .find_map(|length| match length {
            Length::Known(len) => Some(len),
            Length::Need(_) | Length::Open => None,
        })
}

/// Whether the bytes open like the reply to `request`.
fn opens_like_reply(bytes: &[u8], request: &[u8]) -> bool {
    let byte_count = pdu_of(request).reply_byte_count();
    bytes.get(..2) == request.get(..2)
        && byte_count.is_none_or(|count| {
            bytes
                .get(2)
                .is_some_and(|&found| usize::from(found) == count)
        })
}

/// The side to try first.
fn likelier_side(bytes: &[u8], hints: Hints<'_>) -> Result<Side, Need> {
    match (hints.side, hints.pending) {
        _ if bytes[1] & EXCEPTION_BIT != 0 => Ok(Side::Response),
        (Some(side), _) => Ok(side),
        (None, Some(request))
            if bytes.len() < request.len() && request.starts_with(bytes) && !hints.at_end =>
        {
            Err(Need(bytes.len() + 1))
        }
        (None, Some(request))
            if opens_like_reply(bytes, request) && !bytes.starts_with(request) =>
        {
            Ok(Side::Response)
        }
        (None, _) => Ok(Side::Request),
    }
}

/// The length of the good frame at the start, going by the layouts, and its side.
fn by_layout(bytes: &[u8], first: Side, at_end: bool) -> Result<Option<(usize, Side)>, Need> {
    let mut implausible = None;
    for side in [first, first.other()] {
        let len = match frame_length(bytes, side) {
            Length::Known(len) => len,
            Length::Need(len) if !at_end => return Err(Need(len)),
            Length::Need(_) | Length::Open => continue,
        };
        let pdu = pdu_of(&bytes[..bytes.len().min(len - CRC_LEN)]);
        let is_plausible = pdu.is_plausible(side);
        // A read with a bad quantity is short, so waiting for it holds nothing up.
        const READ_REQUEST_LEN: usize = 8;
        match bytes.get(..len) {
            _ if !is_plausible && len != READ_REQUEST_LEN => {}
            None if !at_end => return Err(Need(bytes.len() + 1)),
            Some(frame) if passes_crc(frame) && is_plausible => return Ok(Some((len, side))),
            Some(frame) if passes_crc(frame) => implausible = implausible.or(Some((len, side))),
            Some(_) | None => {}
        }
    }
    Ok(implausible)
}

/// Where bytes with no usable layout end: at a valid CRC (`true`), or where a good frame starts.
fn by_search(bytes: &[u8], at_end: bool) -> Result<(usize, bool), Need> {
    for len in 1..=LONGEST_FRAME {
        let Some((frame, rest)) = bytes.split_at_checked(len) else {
            return if at_end {
                Ok((bytes.len(), false))
            } else {
                Err(Need(len))
            };
        };
        if len >= SHORTEST_FRAME && passes_crc(frame) {
            return Ok((len, true));
        }
        let next_is_good = match rest {
            [_, _, ..] => {
                pdu_of(rest).is_known()
                    && by_layout(rest, Side::Request, true).is_ok_and(|found| found.is_some())
            }
            _ => false,
        };
        if next_is_good {
            return Ok((len, false));
        }
        // The next frame may be on its way still, and then this one would end here.
        if let (false, [_, _, ..]) = (at_end, rest)
            && pdu_of(rest).is_known()
            && let Err(Need(more)) = by_layout(rest, Side::Request, false)
        {
            return Err(Need(len + more));
        }
        if !at_end && rest.len() < 2 {
            return Err(Need(bytes.len() + 1));
        }
    }
    Ok((LONGEST_FRAME, false))
}

fn head(bytes: &[u8], side: Option<Side>, crc_len: usize, evidence: Evidence) -> Head {
    let (covered, place) = bytes.split_at(bytes.len() - crc_len);
    Head {
        station: Some(Station(bytes[0].into())),
        checksum: Some(checksum::verify(
            ChecksumKind::Crc16Modbus,
            bytes,
            covered,
            place,
        )),
        ..Head::new(bytes.len(), side, evidence)
    }
}

fn good(frame: &[u8], likelier: Side, evidence: Evidence) -> Head {
    let pdu = pdu_of(&frame[..frame.len() - CRC_LEN]);
    let side = match pdu.side() {
        // A read's request and reply can have one length; the pending request has decided.
        None if pdu.layout(Side::Request) != pdu.layout(Side::Response) => Some(likelier),
        None if frame[0] == BROADCAST => Some(Side::Request),
        side => side,
    };
    let mut head = head(frame, side, CRC_LEN, evidence);
    head.defect = pdu.defect(side.unwrap_or(likelier));
    if side != Some(Side::Response) {
        head.turn = serial_turn(frame[0], pdu);
    }
    head
}

/// The frame that should have been `len` bytes long.
fn damaged(bytes: &[u8], len: usize, side: Side, at_end: bool) -> Result<Head, Need> {
    let pdu = pdu_of(bytes);
    let likelier = side;
    let side = Some(side)
        .filter(|_| pdu.layout(Side::Request) != pdu.layout(Side::Response) || !pdu.is_known());
    let has_extra_byte = at_end && bytes.len() == len + 1 && !matches!(bytes[len], 0x00 | 0xFF);
    let head = match bytes.len() {
        _ if has_extra_byte => head(bytes, side, CRC_LEN, Evidence::Fair),
        have if have >= len => head(&bytes[..len], side, CRC_LEN, Evidence::Fair),
        _ if !at_end => return Err(Need(len)),
        have if have + CRC_LEN == len => head(bytes, side, 0, Evidence::Fair),
        have => Head {
            checksum: None,
            defect: Some(format!("incomplete: {have} of {len} bytes").into()),
            ..head(bytes, side, 0, Evidence::Fair)
        },
    };
    // With a right CRC it is the sender that broke the layout, and `good` says how.
    Ok(match head.damaged() {
        true => head,
        false => good(&bytes[..head.len], likelier, Evidence::Weak),
    })
}

/// The length and side that a frame which fails its CRC was most likely meant to have.
fn intended_shape(bytes: &[u8], first: Side, hints: Hints<'_>) -> Option<(usize, Side)> {
    let due = |flipped_bits| {
        Some((
            due_reply_length(bytes, hints.pending?, flipped_bits)?,
            Side::Response,
        ))
    };
    let pdu = pdu_of(bytes);
    // Functions with no data, and exceptions, have too little structure to be told from noise.
    let by_own_layout = || {
        let is_telling = |&(len, side): &(usize, Side)| {
            len > SHORTEST_FRAME + 1
                && pdu_of(&bytes[..bytes.len().min(len - CRC_LEN)]).is_plausible(side)
                && (bytes[0] != BROADCAST || pdu.may_be_broadcast())
                && (side == Side::Request
                    || pdu.function() <= function::WRITE_REGISTERS
                    || hints.at_end && len == bytes.len())
        };
        let shapes = [first, first.other()].map(|side| match frame_length(bytes, side) {
            Length::Known(len) => Some((len, side)),
            Length::Need(_) | Length::Open => None,
        });
        let mut shapes = shapes.into_iter().flatten().filter(is_telling);
        let exact = shapes
            .clone()
            .find(|&(len, _)| hints.at_end && len == bytes.len());
        exact.or(shapes.next())
    };
    let is_copy = hints
        .pending
        .is_some_and(|request| bytes.len() > 3 && request.get(..4) == bytes.get(..4))
        && first == Side::Request;
    match (hints.in_step, hints.side) {
        (false, _) => due(0).filter(|_| bytes.len() > 2),
        (true, Some(Side::Request)) => by_own_layout(),
        (true, _) if is_copy => by_own_layout(),
        (true, _) => due(0)
            .or_else(|| due(1).filter(|_| bytes.len() > 3 && !is_next_request(bytes)))
            .or_else(by_own_layout),
    }
}

/// Whether the bytes read as a sound request, CRC aside.
fn is_next_request(bytes: &[u8]) -> bool {
    let pdu = pdu_of(bytes);
    pdu.reply_byte_count().is_some()
        && pdu.is_plausible(Side::Request)
        && !pdu.is_plausible(Side::Response)
}

fn scan(bytes: &[u8], hints: Hints<'_>) -> Result<Option<Head>, Need> {
    if bytes.len() < SHORTEST_FRAME && !hints.at_end {
        return Err(Need(SHORTEST_FRAME));
    }
    if bytes.len() < 2 {
        return Ok(None);
    }
    let pdu = pdu_of(bytes);
    let answers_pending = hints.pending.is_some_and(|request| {
        request[0] == bytes[0] && pdu_of(request).function() == pdu.function()
    });
    if !(pdu.is_known() || hints.in_step || answers_pending) {
        return Ok(None);
    }
    let first = likelier_side(bytes, hints)?;
    if let Some((len, side)) = by_layout(bytes, first, hints.at_end)? {
        return Ok(Some(good(
            &bytes[..len],
            side,
            if pdu.is_known() {
                Evidence::Fair
            } else {
                Evidence::Weak
            },
        )));
    }
    if !hints.in_step && !answers_pending {
        return Ok(None);
    }
    // What follows looks further into the frame, and must see the same whatever the chunking.
    const OPENING: usize = 8;
    let is_exception = pdu.code() & EXCEPTION_BIT != 0;
    if bytes.len() < OPENING && !hints.at_end {
        return Err(Need(OPENING));
    }
    let is_open = match pdu.code() {
        function::DIAGNOSTICS => pdu.word(0) == Some(RETURN_QUERY_DATA),
        _ => !is_exception && pdu.length(first) == Length::Open,
    };
    let shape = intended_shape(bytes, first, hints);
    let is_whole = hints.at_end && (SHORTEST_FRAME..=LONGEST_FRAME).contains(&bytes.len());
    if is_whole
        && pdu.function() != 0
        && shape.is_none_or(|(len, _)| len < bytes.len() || hints.pending.is_none())
        && passes_crc(bytes)
    {
        return Ok(Some(good(bytes, first, Evidence::Weak)));
    }
    if let Some((len, side)) = shape.filter(|_| !is_open || !answers_pending && !pdu.is_known()) {
        return damaged(bytes, len, side, hints.at_end).map(Some);
    }
    let (len, passes) = by_search(bytes, hints.at_end)?;
    let frame = &bytes[..len];
    Ok(match shape {
        _ if passes && pdu.function() != 0 => Some(good(frame, first, Evidence::Weak)),
        Some((len, side)) => Some(damaged(bytes, len, side, hints.at_end)?),
        None if len < SHORTEST_FRAME => None,
        None => {
            let head = head(frame, None, CRC_LEN, Evidence::Weak);
            let has_known_length = pdu.is_known()
                && Side::BOTH
                    .into_iter()
                    .any(|side| frame_length(bytes, side) == Length::Known(len));
            let is_explained = head
                .checksum
                .is_some_and(|sum| len <= OPENING * 4 && checksum::differs_by_one_bit(sum));
            (answers_pending || has_known_length || is_explained).then_some(head)
        }
    })
}

impl Framing for Rtu {
    const PROFILE: &'static Profile = &Profile {
        protocol: Protocol::ModbusRtu,
        ports: &[],
        // Where a frame ends may hang on the whole of the next one.
        longest_frame: LONGEST_FRAME * 2,
        start_bytes: &[],
        pipelined: false,
        companions: &[],
    };

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        match scan(bytes, hints) {
            Ok(Some(head)) => Scan::Frame(head),
            Ok(None) => Scan::NoFrame,
            Err(Need(len)) => Scan::Need(len),
        }
    }

    fn unwrap<'a>(&self, frame: &'a [u8], has_checksum: bool) -> Option<Adu<'a>> {
        let end = frame
            .len()
            .checked_sub(if has_checksum { CRC_LEN } else { 0 })?;
        let (&station, pdu) = frame[..end].split_first()?;
        Some(Adu {
            station,
            pdu: pdu.into(),
            offset: 1,
            stride: 1,
        })
    }

    fn wrap(&self, station: u8, pdu: &[u8], _: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        let mut frame = [&[station], pdu].concat();
        checksum::append(ChecksumKind::Crc16Modbus, &mut frame, 0);
        Ok(frame)
    }
}
