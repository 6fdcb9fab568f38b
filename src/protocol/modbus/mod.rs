//! Modbus: one PDU under three framings.

mod ascii;
mod build;
mod describe;
mod meaning;
mod names;
mod pdu;
mod rtu;
mod tcp;
#[cfg(test)]
pub(super) mod tests;

use std::borrow::Cow;

use self::pdu::Pdu;
use super::codec::{Codec, Fit, Hints, Profile, Scan, Turn};
use super::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::{Access, FieldSink, Record, Side, Span};

/// RTU goes before TCP, since `01 03 00 00 00 02 C4 0B` is a good frame of both and a CRC says more.
pub(super) static CODECS: &[&dyn Codec] =
    &[&Modbus(rtu::Rtu), &Modbus(ascii::Ascii), &Modbus(tcp::Tcp)];

const BROADCAST: u8 = 0;

/// A frame with its framing taken off.
struct Adu<'a> {
    station: u8,
    pdu: Cow<'a, [u8]>,
    /// Where the PDU starts in the frame.
    offset: usize,
    /// How many of the frame's bytes spell one byte.
    stride: usize,
}

impl Adu<'_> {
    fn pdu(&self) -> Pdu<'_> {
        Pdu(&self.pdu)
    }

    /// The frame's bytes that hold `part`, a slice of the PDU.
    fn span(&self, part: &[u8]) -> Span {
        let start = Span::of(&self.pdu, part).start as usize;
        Span::new(self.offset + start * self.stride, part.len() * self.stride)
    }

    fn station_span(&self) -> Span {
        Span::new(self.offset - self.stride, self.stride)
    }
}

/// What differs between TCP, RTU and ASCII.
trait Framing: Sync {
    const PROFILE: &'static Profile;

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan;

    /// `has_checksum` is false for a frame that was cut short or sent without one.
    fn unwrap<'a>(&self, frame: &'a [u8], has_checksum: bool) -> Option<Adu<'a>>;

    /// Puts the framing's own fields, which come before the station.
    fn describe(&self, _frame: &[u8], _sink: &mut dyn FieldSink) {}

    fn wrap(&self, station: u8, pdu: &[u8], fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError>;
}

/// How a request on a serial line is answered.
fn serial_turn(station: u8, pdu: Pdu<'_>) -> Turn {
    match station {
        _ if pdu.forces_listen_only() => Turn::OneWay,
        BROADCAST if pdu.may_be_broadcast() => Turn::OneWay,
        // The standard forbids it, yet some devices answer station 0.
        BROADCAST => Turn::Optional,
        _ => Turn::Paired,
    }
}

struct Modbus<F>(F);

impl<F: Framing> Modbus<F> {
    fn adu<'r>(&self, record: &'r Record, side: Side) -> Option<Adu<'r>> {
        let frame = record.frame(side)?;
        let has_checksum = frame.checksum.is_some_and(|sum| sum.place.len > 0);
        self.0.unwrap(&frame.bytes, has_checksum)
    }

    fn intact_adu<'r>(&self, record: &'r Record, side: Side) -> Option<Adu<'r>> {
        self.0.unwrap(record.intact(side)?, true)
    }
}

impl<F: Framing> Codec for Modbus<F> {
    fn profile(&self) -> &'static Profile {
        F::PROFILE
    }

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        self.0.scan(bytes, hints)
    }

    fn answers(&self, request: &[u8], response: &[u8]) -> Fit {
        let (request, response) = (self.0.unwrap(request, true), self.0.unwrap(response, true));
        let (request, response) = request.zip(response).ok_or("it is too short")?;
        // Over TCP, 0 and 255 address the device itself, which may answer with its own number.
        let is_anyone =
            request.station == BROADCAST || (F::PROFILE.pipelined && request.station == u8::MAX);
        if request.station != response.station && !is_anyone {
            return Err(format!(
                "it is from station {}, not {}",
                response.station, request.station
            )
            .into());
        }
        request.pdu().is_answered_by(response.pdu())
    }

    fn repeats(&self, earlier: &[u8], later: &[u8]) -> bool {
        let adus = self.0.unwrap(earlier, true).zip(self.0.unwrap(later, true));
        adus.is_some_and(|(earlier, later)| {
            (earlier.station, earlier.pdu) == (later.station, later.pdu)
        })
    }

    fn conclude(&self, record: &mut Record) {
        let adu = (self.intact_adu(record, Side::Request))
            .or_else(|| self.intact_adu(record, Side::Response))
            .or_else(|| self.adu(record, Side::Request))
            .or_else(|| self.adu(record, Side::Response));
        let operation = names::operation(adu.as_ref().map(Adu::pdu));
        let exception = self
            .intact_adu(record, Side::Response)
            .and_then(|adu| adu.pdu().exception());
        record.operation = operation;
        if let Some(code) = exception {
            let (name, hint) = names::exception(code);
            super::refuse(record, format!("exception {code}: {name}"), hint);
        }
    }

    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
        let [request, response] = Side::BOTH.map(|side| self.intact_adu(record, side));
        meaning::accesses(request.as_ref(), response.as_ref(), visit);
    }

    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink) {
        if let Some(frame) = record.frame(side) {
            self.0.describe(&frame.bytes, sink);
        }
        if let Some(adu) = self.adu(record, side) {
            let request = self.intact_adu(record, Side::Request);
            describe::adu(&adu, side, request.as_ref().map(Adu::pdu), sink);
        }
    }

    fn rebuild(&self, side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        self.0.wrap(
            fields.number_or("station", 1)?,
            &build::from_fields(side, fields)?,
            fields,
        )
    }

    fn build(&self, intent: &Intent, route: Route) -> Result<Vec<u8>, EncodeError> {
        let station = route.station.map_or(1, |station| station.0);
        let station = u8::try_from(station)
            .map_err(|_| EncodeError(format!("a Modbus station is 0 to 255, not {station}")))?;
        let sequence = route
            .sequence
            .map(|id| ("transaction_id".to_owned(), id.into()));
        let pdu = build::from_intent(intent, F::PROFILE.protocol)?;
        self.0
            .wrap(station, &pdu, FieldMap(&sequence.into_iter().collect()))
    }
}
