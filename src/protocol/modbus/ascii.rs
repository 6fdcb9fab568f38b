//! Modbus ASCII framing: a colon, pairs of hex digits, an LRC, then CR LF.

use nom::bytes::streaming::{tag, take_while_m_n};
use nom::{IResult, Parser};

use super::pdu::{LONGEST_PDU, Pdu};
use super::{Adu, Framing, serial_turn};
use crate::protocol::checksum::{self, hex_number};
use crate::protocol::codec::{Evidence, Head, Hints, Profile, Scan};
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{ChecksumKind, FieldSink, FieldValue, Protocol, Side, Span, Station};

const MOST_DIGITS: usize = (1 + LONGEST_PDU + 1) * 2;

/// The station and the function.
const LEAST_DIGITS: usize = 4;
const TERMINATOR: &[u8] = b"\r\n";

pub(super) struct Ascii;

fn is_text(byte: u8) -> bool {
    !matches!(byte, b':' | b'\r' | b'\n')
}

/// The characters between the colon and the line's end, and the terminator if it is right.
type Line<'a> = (&'a [u8], Option<&'a [u8]>);

fn line(input: &[u8]) -> IResult<&[u8], Line<'_>> {
    let (input, _) = tag(":")(input)?;
    let (input, text) = take_while_m_n(0, MOST_DIGITS, is_text)(input)?;
    let (input, terminator) = nom::combinator::opt(tag(TERMINATOR)).parse(input)?;
    Ok((input, (text, terminator)))
}

fn text_of(frame: &[u8]) -> &[u8] {
    let text = frame.get(1..).unwrap_or_default();
    &text[..text.iter().take_while(|&&byte| is_text(byte)).count()]
}

/// The bytes that the digits spell, up to the first pair that is not hex.
fn spelled(digits: &[u8]) -> Vec<u8> {
    let pairs = digits.as_chunks::<2>().0.iter();
    pairs
        .map_while(|pair| hex_number(pair).map(|byte| byte as u8))
        .collect()
}

impl Framing for Ascii {
    const PROFILE: &'static Profile = &Profile {
        protocol: Protocol::ModbusAscii,
        ports: &[],
        longest_frame: 1 + MOST_DIGITS + TERMINATOR.len(),
        start_bytes: b":",
        pipelined: false,
        companions: &[],
    };

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        // One bad character is a damaged frame; more are some other text.
        let opening = bytes.iter().skip(1).take(LEAST_DIGITS);
        if opening.filter(|byte| !byte.is_ascii_hexdigit()).count() > usize::from(hints.in_step) {
            return Scan::NoFrame;
        }
        let (text, terminator) = match line(bytes) {
            Ok((_, parsed)) => parsed,
            Err(nom::Err::Incomplete(_)) if hints.at_end => (text_of(bytes), None),
            Err(nom::Err::Incomplete(_)) => return Scan::Need(bytes.len() + 1),
            Err(_) => return Scan::NoFrame,
        };
        if text.len() < LEAST_DIGITS {
            return Scan::NoFrame;
        }
        let after_text = 1 + text.len();
        let lone_terminator = bytes
            .get(after_text)
            .is_some_and(|byte| TERMINATOR.contains(byte));
        let len = after_text + terminator.map_or(usize::from(lone_terminator), <[u8]>::len);

        let message = spelled(text);
        let is_hex = message.len() * 2 == text.len();
        let verify = |digits: usize| {
            checksum::verify(ChecksumKind::Lrc, bytes, &text[..digits], &text[digits..])
        };
        let sum = verify(text.len() - 2);
        let whole = Pdu(message.get(1..).unwrap_or_default());
        let pdu = Pdu(&whole.0[..whole.0.len().saturating_sub(1)]);
        let fits = |pdu: Pdu<'_>| {
            pdu.is_known()
                && Side::BOTH
                    .into_iter()
                    .any(|side| pdu.has_shape_of(side) && pdu.is_plausible(side))
        };
        let lacks_lrc = is_hex && sum.valid() == Some(false) && !fits(pdu) && fits(whole);
        let (pdu, sum) = if lacks_lrc {
            (whole, verify(text.len()))
        } else {
            (pdu, sum)
        };

        let side = pdu.side();
        let due = if hints.pending.is_some() {
            Side::Response
        } else {
            Side::Request
        };
        let defect = match text.iter().position(|byte| !byte.is_ascii_hexdigit()) {
            Some(at) => Some(
                format!(
                    "character {} is {:02X}, which is no hex digit",
                    at + 1,
                    text[at]
                )
                .into(),
            ),
            None if terminator.is_none() => Some("it does not end with CR LF".into()),
            None if !is_hex => {
                Some(format!("it has an odd number of hex digits, {}", text.len()).into())
            }
            None if pdu.function() == 0 => Some("it has no function code".into()),
            None if sum.valid() == Some(true) => pdu.defect(side.or(hints.side).unwrap_or(due)),
            None => None,
        };
        let station = message.first().copied();
        let is_ended = terminator.is_some() || lone_terminator;
        let is_good = defect.is_none() && sum.valid() == Some(true);
        let evidence = if is_good {
            Evidence::Strong
        } else {
            Evidence::Fair
        };
        let mut head = Head {
            station: station.map(|station| Station(station.into())),
            checksum: Some(sum).filter(|_| is_hex && is_ended),
            defect,
            ..Head::new(len, side.filter(|_| is_hex), evidence)
        };
        if let Some(station) = station.filter(|_| is_good && side != Some(Side::Response)) {
            head.turn = serial_turn(station, pdu);
        }
        Scan::Frame(head)
    }

    fn unwrap<'a>(&self, frame: &'a [u8], has_checksum: bool) -> Option<Adu<'a>> {
        let text = text_of(frame);
        let mut message =
            spelled(&text[..text.len().saturating_sub(if has_checksum { 2 } else { 0 })]);
        let station = (!message.is_empty()).then(|| message.remove(0))?;
        Some(Adu {
            station,
            pdu: message.into(),
            offset: 3,
            stride: 2,
        })
    }

    fn describe(&self, frame: &[u8], sink: &mut dyn FieldSink) {
        if frame.iter().any(u8::is_ascii_lowercase) {
            sink.put("lower_case", Span::default(), FieldValue::Bool(true));
            sink.explain(format_args!("the standard asks for upper-case digits"));
            let exceptions: Vec<u32> = (frame.iter().zip(0..))
                .filter_map(|(byte, offset)| byte.is_ascii_uppercase().then_some(offset))
                .collect();
            if !exceptions.is_empty() {
                let offsets = FieldValue::Numbers(&exceptions);
                sink.put("upper_case_at", Span::default(), offsets);
            }
        }
    }

    fn wrap(&self, station: u8, pdu: &[u8], fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        let mut frame = format!(":{station:02X}{}", const_hex::encode_upper(pdu)).into_bytes();
        checksum::append(ChecksumKind::Lrc, &mut frame, 1);
        if fields.flag("lower_case")? {
            frame.make_ascii_lowercase();
        }
        if fields.has("upper_case_at") {
            for offset in fields.numbers::<usize>("upper_case_at")? {
                if let Some(digit) = frame.get_mut(offset) {
                    digit.make_ascii_uppercase();
                }
            }
        }
        frame.extend(TERMINATOR);
        Ok(frame)
    }
}
