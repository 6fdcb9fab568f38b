//! The `enip` codec: encapsulated commands and the explicit messages in them.

use std::borrow::Cow;

use super::cip::{self, Exchange, Kind, REPLY_BIT, service, status};
use super::describe::Describer;
use super::encap::{Command, HEADER_LEN, Packet};
use super::refusal::Refused;
use super::tracker::Connections;
use super::{accesses, names, rebuild, refusal};
use crate::protocol::codec::{Codec, Evidence, Fit, Head, Hints, Profile, Scan, Tracker, Turn};
use crate::protocol::encode::{EncodeError, FieldMap, Intent, Route};
use crate::protocol::refuse;
use crate::record::{Access, FieldSink, Protocol, Record, Side};

/// Only the Send commands carry much. A bound on the others keeps stray bytes that look like one
/// of them from swallowing the frames that follow.
const LONGEST_OTHER_BODY: u16 = 1024;
/// The refusals of one Multiple Service Packet that each get a finding.
const MOST_REFUSALS: usize = 16;

static PROFILE: Profile = Profile {
    protocol: Protocol::Enip,
    ports: &[44818],
    longest_frame: HEADER_LEN + u16::MAX as usize,
    start_bytes: &[],
    pipelined: true,
    companions: &[Protocol::EnipIo],
};

pub(super) struct Explicit;

/// Whether a header could start so. What has not arrived counts as zeros, which always could.
fn could_start(bytes: &[u8]) -> bool {
    let mut header = [0; HEADER_LEN];
    let len = bytes.len().min(HEADER_LEN);
    header[..len].copy_from_slice(&bytes[..len]);
    Packet::parse(&header).is_some_and(|packet| {
        let modest = packet.length <= LONGEST_OTHER_BODY && packet.options == 0;
        packet.command.0 <= 0xFF && packet.status <= 0xFF && (packet.command.sends() || modest)
    })
}

/// Zeros and small numbers are common in any data, so the vaguer commands must show more.
fn is_credible(packet: &Packet<'_>, hints: Hints<'_>) -> bool {
    const INVALID_COMMAND: u32 = 1;
    let accepted = packet.status == 0;
    match names::command(packet.command) {
        None => {
            hints.in_step && (packet.status == INVALID_COMMAND || (accepted && packet.session != 0))
        }
        // A NOP may be nothing but zeros, which alone must not make a link EtherNet/IP.
        Some(_) if packet.command == Command::NOP => {
            hints.in_step && accepted && (hints.side.is_some() || packet.session != 0)
        }
        Some(_) if !accepted => refusal::is_encapsulation_status(packet.status),
        Some(_) => hints.in_step || packet.command.0 >= Command::LIST_IDENTITY.0,
    }
}

fn head(packet: &Packet<'_>, hints: Hints<'_>) -> Head {
    let mut head = Head::new(HEADER_LEN + packet.body.len(), None, Evidence::Weak);
    head.defect = packet.check().err();
    let empty = packet.body.is_empty();
    (head.side, head.evidence) = match packet.command {
        command if packet.status != 0 => {
            let distinct = command.sends() || command == Command::REGISTER_SESSION;
            (
                Some(Side::Response),
                if distinct {
                    Evidence::Fair
                } else {
                    Evidence::Weak
                },
            )
        }
        command if command.sends() => (None, Evidence::Strong),
        command if command.lists() && empty => (Some(Side::Request), Evidence::Fair),
        command if command.lists() => (Some(Side::Response), Evidence::Fair),
        Command::REGISTER_SESSION if packet.session == 0 => (Some(Side::Request), Evidence::Fair),
        Command::REGISTER_SESSION => (hints.side.or(Some(Side::Response)), Evidence::Fair),
        Command::UNREGISTER_SESSION => {
            head.turn = Turn::OneWay;
            (hints.side.or(Some(Side::Request)), Evidence::Fair)
        }
        Command::NOP => {
            head.turn = Turn::OneWay;
            (hints.side, Evidence::Weak)
        }
        command => {
            if names::command(command).is_none() {
                head.defect =
                    Some(format!("0x{:04X} is not an encapsulation command", command.0).into());
            }
            head.turn = Turn::Optional;
            (None, Evidence::Weak)
        }
    };
    if packet.command == Command::SEND_RR_DATA {
        head.key = Some(packet.sender_context);
    }
    if let Some(carried) = packet.carried().filter(|_| packet.status == 0) {
        // Connected messages do not repeat the sender context, and each direction has its own id.
        head.key = carried.sequence_count().or(head.key);
        head.defect = head.defect.or_else(|| cip::check(carried.message, 0).err());
        match carried.message.first() {
            Some(1..REPLY_BIT) => head.side = Some(Side::Request),
            Some(REPLY_BIT..) => head.side = Some(Side::Response),
            _ => head.turn = Turn::Optional,
        }
    }
    head
}

/// Reports the refusal of a service, or of the services that it embeds.
fn service_refusals(exchange: Exchange<'_>) -> Vec<Refused> {
    let mut refusals = Vec::new();
    exchange.walk(&mut |exchange| {
        let Some(reply) = exchange.reply.filter(|reply| !reply.accepted()) else {
            return;
        };
        let embedded_replies_tell = reply.general_status == status::EMBEDDED_SERVICE_ERROR
            && reply.service == service::MULTIPLE
            && cip::Batch::parse(reply.data).is_some_and(|batch| {
                batch
                    .messages()
                    .filter_map(cip::Reply::parse)
                    .any(|reply| !reply.accepted())
            });
        if !embedded_replies_tell && refusals.len() < MOST_REFUSALS {
            refusals.push(refusal::of_service(exchange, &reply));
        }
    });
    refusals
}

impl Codec for Explicit {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn scan(&self, bytes: &[u8], hints: Hints<'_>) -> Scan {
        if !could_start(bytes) {
            return Scan::NoFrame;
        }
        let packet = match Packet::parse(bytes) {
            Some(packet) if is_credible(&packet, hints) => packet,
            None if !hints.at_end => return Scan::Need(bytes.len() + 1),
            _ => return Scan::NoFrame,
        };
        if packet.body.len() < packet.length.into() && !hints.at_end {
            return Scan::Need(HEADER_LEN + usize::from(packet.length));
        }
        match head(&packet, hints) {
            // With so little to go by, a frame that is also damaged is more likely no frame.
            head if head.damaged() && (packet.options != 0 || packet.command == Command::NOP) => {
                Scan::NoFrame
            }
            head => Scan::Frame(head),
        }
    }

    fn answers(&self, request: &[u8], response: &[u8]) -> Fit {
        let (Some(asked), Some(answered)) = (Packet::parse(request), Packet::parse(response))
        else {
            return Ok(());
        };
        if asked.command != answered.command {
            let (asked, answered) = (asked.command.0, answered.command.0);
            return Err(format!("it answers command 0x{answered:04X}, not 0x{asked:04X}").into());
        }
        let message = |packet: Packet<'_>| packet.carried()?.message.first().copied();
        let Exchange {
            request: Some(request),
            reply: Some(reply),
        } = Exchange::of_frames(Some(request), Some(response))
        else {
            return Ok(());
        };
        // A router that cannot deliver a request answers for the envelope.
        let undelivered =
            reply.service == service::UNCONNECTED_SEND && message(asked) == Some(reply.service);
        if reply.service == request.service || undelivered || request.kind == Kind::UnconnectedSend
        {
            return Ok(());
        }
        Err(format!(
            "it answers service 0x{:02X}, not 0x{:02X}",
            reply.service, request.service
        )
        .into())
    }

    fn repeats(&self, earlier: &[u8], later: &[u8]) -> bool {
        let content = |frame| {
            let packet = Packet::parse(frame)?;
            Some((
                packet.command,
                packet
                    .carried()
                    .map_or(packet.body, |carried| carried.message),
            ))
        };
        content(earlier) == content(later)
    }

    fn conclude(&self, record: &mut Record) {
        let bytes = |side| record.frame(side).map(|frame| frame.bytes.as_slice());
        let mut exchange = Exchange::of_frames(bytes(Side::Request), bytes(Side::Response));
        let command = record
            .first_frame()
            .and_then(|frame| Packet::parse(&frame.bytes))
            .map(|packet| packet.command);
        let operation = match (exchange.service(), command) {
            (Some((service, kind)), _) => names::operation(service, kind),
            (None, Some(command)) => names::command(command).map_or_else(
                || format!("command-0x{:04x}", command.0).into(),
                Cow::Borrowed,
            ),
            (None, None) => Cow::Borrowed("unknown"),
        };
        exchange.request = exchange
            .request
            .filter(|_| record.intact(Side::Request).is_some());
        let refusals = match record.intact(Side::Response).and_then(Packet::parse) {
            Some(packet) if packet.status != 0 => vec![refusal::of_encapsulation(packet.status)],
            Some(_) => service_refusals(exchange),
            None => Vec::new(),
        };
        record.operation = operation;
        for Refused { message, hint } in refusals {
            refuse(record, message, hint);
        }
    }

    fn accesses<'r>(&self, record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
        accesses::report(record, visit);
    }

    fn describe(&self, record: &Record, side: Side, sink: &mut dyn FieldSink) {
        let request = record
            .intact(Side::Request)
            .filter(|_| side == Side::Response);
        if let Some(frame) = record.frame(side) {
            Describer {
                frame: &frame.bytes,
                sink,
            }
            .packet(Exchange::of_frames(request, None).request);
        }
    }

    fn rebuild(&self, _side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
        rebuild::packet(fields)
    }

    fn build(&self, intent: &Intent, route: Route) -> Result<Vec<u8>, EncodeError> {
        let (service, path, data) = match intent {
            Intent::GetAttribute(path) => (service::GET_SINGLE, path, &[][..]),
            Intent::SetAttribute(path, data) => (service::SET_SINGLE, path, &data[..]),
            _ => return Err(intent.unsupported(Protocol::Enip)),
        };
        rebuild::attribute_request(
            service,
            *path,
            data,
            route.session.unwrap_or(0),
            route.sequence.unwrap_or(0),
        )
    }

    fn tracker(&self) -> Option<Box<dyn Tracker>> {
        Some(Box::<Connections>::default())
    }
}
