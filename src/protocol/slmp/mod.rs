//! SLMP, also known as MC protocol: binary ST (3E), MT (4E), EMT and LMT frames, and ASCII 3E
//! and 4E.
//!
//! A good ST or MT response names neither its command nor its devices, so only its request
//! gives it meaning.

mod accesses;
#[cfg(test)]
pub(super) mod cell_checks;
mod commands;
mod device;
mod end_codes;
mod fields;
mod flat;
mod header;
mod scan;
#[cfg(test)]
mod tests;
mod transfer;
mod wire;

use std::borrow::Cow;

use header::{Message, RESPONSE_BIT};
use transfer::Transfer;

use super::codec::{Codec, Fit, Hints, Profile, Scan};
use super::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::{Access, FieldSink, Protocol, Record, Side};

pub(super) static CODECS: &[&dyn Codec] = &[&Slmp];

struct Slmp;

static PROFILE: Profile = Profile {
    protocol: Protocol::Slmp,
    ports: &[45237, 45238, 61450, 61451, 5006, 5007],
    longest_frame: scan::LONGEST_FRAME,
    start_bytes: header::START_BYTES,
    pipelined: true,
    companions: &[],
};

impl Codec for Slmp {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        scan::scan(bytes, hints)
    }

    fn answers(&self, request: &[u8], response: &[u8]) -> Fit {
        let (Some(request), Some(response)) = (Message::parse(request), Message::parse(response))
        else {
            return Err("it is not an SLMP frame".into());
        };
        if response.kind.mark != request.kind.mark | RESPONSE_BIT {
            let (asked, got) = (request.kind.name, response.kind.name);
            return Err(format!("it is an {got} to an {asked}").into());
        }
        // A server that could not read the request has no command to repeat, and sends zero.
        if let (Some(asked), Some(got @ 1..)) = (request.command(), response.command())
            && asked != got
        {
            return Err(format!("it is for command {got:04X}h, not {asked:04X}h").into());
        }
        if response.refused().is_some() || response.is_part() {
            return Ok(());
        }
        if response.wire != request.wire {
            return Err("one frame is binary and the other ASCII".into());
        }
        match Transfer::of(&request).map(|transfer| (transfer, transfer.runs(request.body))) {
            Some((transfer, Ok(runs))) => {
                (transfer.check_reply(&runs, response.body)).map_err(Cow::Owned)
            }
            _ => Ok(()),
        }
    }

    fn repeats(&self, earlier: &[u8], later: &[u8]) -> bool {
        let [earlier, later] = [earlier, later].map(Message::parse);
        earlier
            .zip(later)
            .is_some_and(|(earlier, later)| earlier.after_serial() == later.after_serial())
    }

    fn conclude(&self, record: &mut Record) {
        let command = (Side::BOTH.into_iter())
            .find_map(|side| Message::parse(&record.frame(side)?.bytes)?.command());
        record.operation = match command.map(|code| (code, commands::find(code))) {
            Some((_, Some(command))) => command.name.into(),
            Some((code, None)) => format!("command-{code:04x}").into(),
            None => "unknown".into(),
        };
        let response = record.intact(Side::Response).and_then(Message::parse);
        if let Some(code) = response.and_then(|response| response.refused()) {
            let end_code = end_codes::explain(code);
            let message = format!("end code {code:04X}h: {}", end_code.meaning);
            super::refuse(record, message, end_code.advice);
        }
    }

    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
        accesses::accesses(record, visit);
    }

    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink) {
        fields::describe(record, side, sink);
    }

    fn rebuild(&self, side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        fields::rebuild(side, fields)
    }

    fn build(&self, intent: &Intent, route: Route) -> Result<Vec<u8>, EncodeError> {
        fields::build(intent, route)
    }
}
