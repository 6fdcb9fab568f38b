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
    let mut able: Vec<_> = Protocol::ALL
        .into_iter()
        .filter_map(|protocol| Some((protocol, build(protocol).ok()?)))
        .collect();
    match able.len() {
        1 => Ok(able.remove(0).1),
        0 => Err(EncodeError(
            "name the protocol; without it, none is found that can do this".to_owned(),
        )),
        _ => {
            let names: Vec<&str> = able.iter().map(|(protocol, _)| protocol.name()).collect();
            Err(EncodeError(format!(
                "name the protocol, since several can do this: {}",
                names.join(", ")
            )))
        }
    }
}

/// A record's request and response, from their fields. `None` for a record of noise or with a
/// damaged frame, whose fields may be wrong and are never made to look sound.
pub(crate) fn from_record(record: &Json) -> Result<Option<Frames>, EncodeError> {
    let record = FieldMap(
        record
            .as_object()
            .ok_or_else(|| EncodeError("it is not a JSON object".to_owned()))?,
    );
    if record
        .0
        .get("status")
        .is_some_and(|status| status == "noise" || status == "corrupt")
    {
        return Ok(None);
    }
    let protocol = String::from_utf8_lossy(&record.text("protocol")?)
        .parse()
        .map_err(EncodeError)?;
    let frames = Side::BOTH
        .into_iter()
        .filter(|side| record.has(side.name()))
        .map(|side| {
            let rebuilt = record
                .object(side.name())
                .and_then(|frame| codec(protocol)?.rebuild(side, frame.object("fields")?));
            rebuilt.map_err(|error| EncodeError(format!("{}: {error}", side.name())))
        });
    match frames.collect::<Result<Frames, _>>()? {
        frames if frames.is_empty() => Err(EncodeError(
            "it has neither `request` nor `response`".to_owned(),
        )),
        frames => Ok(Some(frames)),
    }
}
