//! Builds frames, from an operation in the device's terms or from a record's fields.

use serde_json::Value as Json;

use crate::grammar::{Binding, Catalog, Order};
use crate::protocol::codec::Codec;
use crate::protocol::encode::{EncodeError, FieldMap, Route};
use crate::record::{Protocol, Side};

type Frames = Vec<Vec<u8>>;

fn codec(protocol: Protocol) -> Result<&'static dyn Codec, EncodeError> {
    crate::protocol::codec(protocol)
        .ok_or_else(|| EncodeError(format!("{protocol} has no encoder")))
}

/// The requests that carry out an order. The protocol may be left out if only one can.
pub(crate) fn operation(
    catalog: &Catalog,
    device: Option<&Binding>,
    protocol: Option<Protocol>,
    order: &Order,
    route: Route,
) -> Result<Frames, EncodeError> {
    let build = |protocol| -> Result<Frames, EncodeError> {
        let intents = catalog.intents(device, protocol, order)?;
        let numbered = intents.iter().enumerate().map(|(number, intent)| {
            let sequence = match (route.sequence, number) {
                (None, 0) => None,
                (first, _) => Some(first.unwrap_or(1).wrapping_add(number as u16)),
            };
            codec(protocol)?.build(intent, Route { sequence, ..route })
        });
        numbered.collect()
    };
    if let Some(protocol) = protocol {
        return build(protocol);
    }
    let model = match device {
        Some(binding) => {
            let resolved = catalog.resolve(binding);
            catalog.model(resolved.map_err(|error| EncodeError(error.to_string()))?.0)
        }
        None => None,
    };
    let spoken = (Protocol::ALL.into_iter())
        .filter(|&protocol| model.is_none_or(|model| model.speaks(protocol)))
        .filter(|&protocol| protocol != Protocol::EnipIo || matches!(order, Order::Write(_)));
    let (mut able, mut refusals) = (Vec::new(), Vec::new());
    for protocol in spoken {
        match build(protocol) {
            Ok(frames) => able.push((protocol, frames)),
            Err(cause) => refusals.push((protocol, cause)),
        }
    }
    match able.len() {
        1 => Ok(able.remove(0).1),
        0 if device.is_none() => Err(EncodeError(
            "name the device or the protocol; without them, this means nothing".to_owned(),
        )),
        0 => {
            refusals.dedup_by(|next, earlier| next.1 == earlier.1);
            let is_unanimous = refusals.len() == 1;
            let causes = refusals.iter().map(|(protocol, cause)| match is_unanimous {
                true => cause.to_string(),
                false => format!("over {protocol}: {cause}"),
            });
            Err(EncodeError(causes.collect::<Vec<_>>().join("\n")))
        }
        _ => {
            let names: Vec<&str> = able.iter().map(|(protocol, _)| protocol.name()).collect();
            Err(EncodeError(format!(
                "name the protocol, since several can do this: {}",
                names.join(", ")
            )))
        }
    }
}

fn frame_of(record: FieldMap<'_>, side: Side) -> Result<Vec<u8>, EncodeError> {
    let protocol = String::from_utf8_lossy(&record.text("protocol")?)
        .parse()
        .map_err(EncodeError)?;
    (record.object(side.name()))
        .and_then(|frame| codec(protocol)?.rebuild(side, frame.object("fields")?))
        .map_err(|error| EncodeError(format!("{}: {error}", side.name())))
}

/// A record's request and response, from their fields. `None` for a record of noise or with a
/// damaged frame, whose fields may be wrong and are never made to look sound.
pub(crate) fn from_record(record: &Json) -> Result<Option<Frames>, EncodeError> {
    if record["status"] == "noise" || record["status"] == "corrupt" {
        return Ok(None);
    }
    let object = record.as_object();
    let record = FieldMap(object.ok_or_else(|| EncodeError("it is not a JSON object".to_owned()))?);
    let sides = Side::BOTH
        .into_iter()
        .filter(|side| record.has(side.name()));
    match sides
        .map(|side| frame_of(record, side))
        .collect::<Result<Frames, _>>()?
    {
        frames if frames.is_empty() => Err(EncodeError(
            "it has neither `request` nor `response`".to_owned(),
        )),
        frames => Ok(Some(frames)),
    }
}

/// The frames of a corrupt record that its fields give back unchanged, such as the request
/// before a damaged reply.
pub(crate) fn undamaged_frames(record: &Json) -> Frames {
    let unchanged = |side: Side| {
        let record = FieldMap(record.as_object()?);
        let seen = record.object(side.name()).ok()?.bytes("hex").ok()?;
        frame_of(record, side).ok().filter(|built| *built == seen)
    };
    Side::BOTH.into_iter().filter_map(unchanged).collect()
}
