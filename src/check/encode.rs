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
        .filter(|&protocol| model.is_none_or(|model| model.speaks(protocol)));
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

pub(crate) struct Rebuilt {
    pub frames: Frames,
    /// Noise or a damaged frame was left out.
    pub is_partial: bool,
}

/// A record's request and response, from their fields.
pub(crate) fn from_record(record: &Json) -> Result<Rebuilt, EncodeError> {
    let object = record.as_object();
    let record = FieldMap(object.ok_or_else(|| EncodeError("it is not a JSON object".to_owned()))?);
    let has_status = |name: &str| record.0.get("status").is_some_and(|status| status == name);
    let mut rebuilt = Rebuilt {
        frames: Vec::new(),
        is_partial: has_status("noise"),
    };
    if rebuilt.is_partial {
        return Ok(rebuilt);
    }
    let protocol = String::from_utf8_lossy(&record.text("protocol")?)
        .parse()
        .map_err(EncodeError)?;
    if !Side::BOTH.iter().any(|side| record.has(side.name())) {
        return Err(EncodeError(
            "it has neither `request` nor `response`".to_owned(),
        ));
    }
    for side in Side::BOTH
        .into_iter()
        .filter(|side| record.has(side.name()))
    {
        let frame = record.object(side.name())?;
        let bytes =
            (frame.object("fields")).and_then(|fields| codec(protocol)?.rebuild(side, fields));
        // A damaged frame's fields may be wrong, and are never made to look sound.
        if has_status("corrupt") && (bytes.is_err() || bytes != frame.bytes("hex")) {
            rebuilt.is_partial = true;
            continue;
        }
        let bytes = bytes.map_err(|error| EncodeError(format!("{}: {error}", side.name())))?;
        rebuilt.frames.push(bytes);
    }
    Ok(rebuilt)
}
