//! Frames from their fields. Lengths, counts and offsets are computed, and never read.

use super::cip::{DEEPEST_NESTING, REPLY_BIT, service};
use super::encap::{Command, HEADER_LEN, ItemType};
use super::layout::{self, Form, Layout};
use super::path::{self, Logical, least_bits};
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::CipPath;

type Built = Result<Vec<u8>, EncodeError>;

/// A size, if the field that must hold it can.
fn sized<T: TryFrom<usize>>(size: usize, what: &str) -> Result<T, EncodeError> {
    let bits = size_of::<T>() * 8;
    T::try_from(size).map_err(|_| {
        EncodeError(format!(
            "{what} is too long: {size} does not fit in {bits} bits"
        ))
    })
}

fn size16(size: usize, what: &str) -> Result<[u8; 2], EncodeError> {
    sized(size, what).map(u16::to_le_bytes)
}

fn word_count(bytes: &[u8], key: &str) -> Result<u8, EncodeError> {
    if !bytes.len().is_multiple_of(2) {
        return Err(EncodeError(format!(
            "`{key}` must be a whole number of 16-bit words, not {} bytes",
            bytes.len()
        )));
    }
    sized(bytes.len() / 2, key)
}

fn number(fields: FieldMap<'_>, key: &str, len: usize) -> Built {
    Ok(match len {
        1 => vec![fields.number(key)?],
        2 => fields.number::<u16>(key)?.to_le_bytes().into(),
        _ => fields.number::<u32>(key)?.to_le_bytes().into(),
    })
}

pub(super) fn number_if_given(fields: FieldMap<'_>, key: &str, len: usize) -> Built {
    if fields.has(key) {
        number(fields, key, len)
    } else {
        Ok(Vec::new())
    }
}

fn filled(mut bytes: Vec<u8>, len: usize, key: &str) -> Built {
    if bytes.len() > len {
        return Err(EncodeError(format!(
            "field `{key}` has {} bytes, but there is room for {len}",
            bytes.len()
        )));
    }
    bytes.resize(len, 0);
    Ok(bytes)
}

fn reserved(fields: FieldMap<'_>, key: &str, len: usize) -> Built {
    filled(fields.bytes(key)?, len, key)
}

pub(super) fn structure(layout: Layout, fields: FieldMap<'_>) -> Built {
    let mut out = Vec::new();
    for &layout::Field { key, form, .. } in layout::fields(layout) {
        match form {
            Form::Number(len) => out.extend(number(fields, key, len)?),
            Form::BigEndian(len) => out.extend(number(fields, key, len)?.iter().rev()),
            Form::Reserved(len) => out.extend(reserved(fields, key, len)?),
            Form::ShortText => {
                let text = fields.text(key)?;
                out.push(sized(text.len(), key)?);
                out.extend(text);
            }
            Form::FilledText(len) => out.extend(filled(fields.text(key)?, len, key)?),
            Form::Path | Form::SpacedPath => {
                let path = segments(fields, key)?;
                out.push(word_count(&path, key)?);
                if form == Form::SpacedPath {
                    out.extend(reserved(fields, "path_reserved", 1)?);
                }
                out.extend(path);
            }
        }
    }
    Ok(out)
}

/// Nothing if none of its fields is given, as when the frame was too short to hold it.
fn structure_if_given(layout: Layout, fields: FieldMap<'_>) -> Built {
    if layout::fields(layout).any(|field| fields.has(field.key)) {
        structure(layout, fields)
    } else {
        Ok(Vec::new())
    }
}

fn logical(kind: Logical, number: u32, bits: u8) -> Vec<u8> {
    let first = path::LOGICAL | (kind as u8) << 2 | (bits / 16);
    let pad = if bits > 8 { &[0][..] } else { &[] };
    [
        &[first],
        pad,
        &number.to_le_bytes()[..usize::from(bits / 8)],
    ]
    .concat()
}

fn logical_from(kind: Logical, fields: FieldMap<'_>) -> Built {
    let (key, bits_key) = kind.keys();
    let number = fields.number(key)?;
    match fields.number_or(bits_key, 8)? {
        bits @ (8 | 16 | 32) => Ok(logical(kind, number, least_bits(number).max(bits))),
        bits => Err(EncodeError(format!(
            "field `{bits_key}` must be 8, 16 or 32, not {bits}"
        ))),
    }
}

fn port(fields: FieldMap<'_>) -> Built {
    let port: u16 = fields.number("port")?;
    let mut out = vec![port.min(path::WIDE_PORT.into()) as u8];
    let link = if fields.has("link_address") {
        let link = fields.text("link_address")?;
        out[0] |= path::LONG_LINK;
        out.push(sized(link.len(), "link_address")?);
        link
    } else {
        number(fields, "link", 1)?
    };
    if port >= path::WIDE_PORT.into() {
        out.extend(port.to_le_bytes());
    }
    out.extend(link);
    Ok(out)
}

fn segment(fields: FieldMap<'_>) -> Built {
    if let Some(kind) = Logical::ALL
        .into_iter()
        .find(|kind| fields.has(kind.keys().0))
    {
        return logical_from(kind, fields);
    }
    let mut out = if fields.has("port") {
        port(fields)?
    } else if fields.has("vendor_id") {
        [path::KEY.into(), structure(layout::ELECTRONIC_KEY, fields)?].concat()
    } else if fields.has("network_type") {
        let subtype @ 0..16 = fields.number::<u8>("network_type")? else {
            return Err(EncodeError("field `network_type` must be below 16".into()));
        };
        vec![path::NETWORK | subtype, fields.number("network_value")?]
    } else if fields.has("symbol") {
        let name = fields.text("symbol")?;
        [vec![path::SYMBOL, sized(name.len(), "symbol")?], name].concat()
    } else if fields.has("short_symbol") {
        let name = fields.text("short_symbol")?;
        let len @ 1..32 = name.len() else {
            return Err(EncodeError(
                "field `short_symbol` must have 1 to 31 characters".into(),
            ));
        };
        [vec![path::SHORT_SYMBOL | len as u8], name].concat()
    } else if fields.has("data") {
        let data = fields.bytes("data")?;
        [vec![path::DATA, word_count(&data, "data")?], data].concat()
    } else if fields.has("other") {
        fields.bytes("other")?
    } else {
        return Err(EncodeError(
            "a path segment needs a field such as `class`, `port` or `symbol`".into(),
        ));
    };
    out.resize(out.len().next_multiple_of(2), 0);
    Ok(out)
}

fn joined(parts: impl IntoIterator<Item = Built>) -> Built {
    Ok(parts.into_iter().collect::<Result<Vec<_>, _>>()?.concat())
}

fn segments(fields: FieldMap<'_>, key: &str) -> Built {
    joined(fields.objects(key)?.into_iter().map(segment))
}

/// A `path` is the whole path; `class`, `instance` and `attribute` then only repeat parts of it.
fn request_head(service: u8, fields: FieldMap<'_>) -> Built {
    let path = if fields.has("path") {
        segments(fields, "path")?
    } else {
        let given = Logical::PLAIN
            .into_iter()
            .filter(|kind| fields.has(kind.keys().0));
        joined(given.map(|kind| logical_from(kind, fields)))?
    };
    Ok([vec![service, word_count(&path, "path")?], path].concat())
}

fn words(fields: FieldMap<'_>, key: &str) -> Built {
    let words = if fields.has(key) {
        fields.numbers::<u16>(key)?
    } else {
        Vec::new()
    };
    Ok(words.into_iter().flat_map(u16::to_le_bytes).collect())
}

fn reply_head(service: u8, fields: FieldMap<'_>) -> Built {
    let extended = words(fields, "extended_status")?;
    let status = vec![
        fields.number("general_status")?,
        word_count(&extended, "extended_status")?,
    ];
    Ok([
        vec![service | REPLY_BIT],
        reserved(fields, "reply_reserved", 1)?,
        status,
        extended,
    ]
    .concat())
}

fn batch(fields: FieldMap<'_>, depth: usize) -> Built {
    if depth >= DEEPEST_NESTING {
        return Err(EncodeError(format!(
            "`services` may be nested only {DEEPEST_NESTING} deep"
        )));
    }
    let services = fields.objects("services")?;
    let mut table = size16(services.len(), "services")?.to_vec();
    let mut messages = fields.bytes("padding")?;
    for &service in &services {
        table.extend(size16(2 + 2 * services.len() + messages.len(), "services")?);
        messages.extend(message(service, depth + 1)?);
    }
    Ok([table, messages].concat())
}

fn attribute_entry(entry: FieldMap<'_>) -> Built {
    joined([
        number(entry, "attribute", 2),
        number_if_given(entry, "general_status", 2),
        entry.bytes("data"),
    ])
}

/// The named part of a service's data. A reply does not say which object sent it, so the fields
/// that are given choose the layout.
fn parameters(service: u8, fields: FieldMap<'_>, depth: usize) -> Built {
    if fields.has("services") {
        batch(fields, depth)
    } else if fields.has("attribute_ids") {
        let ids = words(fields, "attribute_ids")?;
        Ok([size16(ids.len() / 2, "attribute_ids")?.into(), ids].concat())
    } else if fields.has("attributes") {
        let entries = fields.objects("attributes")?;
        let count = size16(entries.len(), "attributes")?;
        Ok([
            count.into(),
            joined(entries.into_iter().map(attribute_entry))?,
        ]
        .concat())
    } else if fields.has("connection_serial") {
        let layout = match (fields.has("general_status"), service) {
            (false, service::FORWARD_CLOSE) => layout::FORWARD_CLOSE,
            (false, service::LARGE_FORWARD_OPEN) => layout::LARGE_FORWARD_OPEN,
            (false, _) => layout::FORWARD_OPEN,
            (true, _) if fields.has("o_t_connection_id") => layout::OPENED,
            (true, _) if fields.has("reply_words") => layout::CLOSED,
            (true, _) => layout::NOT_CONNECTED,
        };
        structure(layout, fields)
    } else {
        let tag = [
            ("data_type", 2),
            ("structure_handle", 2),
            ("elements", 2),
            ("offset", 4),
        ];
        joined(tag.map(|(key, len)| number_if_given(fields, key, len)))
    }
}

fn service_code(fields: FieldMap<'_>) -> Result<u8, EncodeError> {
    match fields.number("service")? {
        code @ ..REPLY_BIT => Ok(code),
        code => Err(EncodeError(format!(
            "field `service` is given without the reply bit, so it must be below 128, not {code}"
        ))),
    }
}

fn message(fields: FieldMap<'_>, depth: usize) -> Built {
    if !fields.has("service") {
        return fields.bytes("data");
    }
    let service = service_code(fields)?;
    let head = if fields.has("general_status") {
        reply_head
    } else {
        request_head
    };
    let message = joined([
        head(service, fields),
        parameters(service, fields, depth),
        fields.bytes("data"),
    ])?;
    if !fields.has("unconnected_send") {
        return Ok(message);
    }
    let envelope = fields.object("unconnected_send")?;
    let pad = if message.len() % 2 == 1 {
        reserved(envelope, "pad", 1)?
    } else {
        Vec::new()
    };
    joined([
        request_head(service_code(envelope)?, envelope),
        structure(layout::TICKS, envelope),
        size16(message.len(), "the routed request").map(Vec::from),
        Ok(message),
        Ok(pad),
        structure(layout::ROUTE, envelope),
        envelope.bytes("data"),
    ])
}

/// An item's type and data.
pub(super) type Item = (ItemType, Vec<u8>);

pub(super) fn item_list(items: &[Item]) -> Built {
    let mut out = size16(items.len(), "items")?.to_vec();
    for (kind, data) in items {
        out.extend(kind.0.to_le_bytes());
        out.extend(size16(data.len(), "an item")?);
        out.extend(data);
    }
    Ok(out)
}

/// The items that lead, then those in `items`, then any trailing bytes.
pub(super) fn items(mut items: Vec<Item>, fields: FieldMap<'_>) -> Built {
    let listed = if fields.has("items") {
        fields.objects("items")?
    } else {
        Vec::new()
    };
    for item in listed {
        let kind = ItemType(item.number("type")?);
        let named = structure_if_given(layout::of_item(kind).unwrap_or_default(), item);
        items.push((kind, joined([named, item.bytes("data")])?));
    }
    joined([item_list(&items), fields.bytes("trailing")])
}

fn carriers(fields: FieldMap<'_>) -> Result<Vec<Item>, EncodeError> {
    let (address, data) = if fields.has("connection_id") {
        (ItemType::CONNECTED_ADDRESS, ItemType::CONNECTED_DATA)
    } else {
        (ItemType::NULL_ADDRESS, ItemType::UNCONNECTED_DATA)
    };
    let content = joined([
        number_if_given(fields, "sequence_count", 2),
        message(fields, 0),
    ])?;
    Ok(vec![
        (
            ItemType(fields.number_or("address_item", address.0)?),
            structure_if_given(layout::CONNECTED_ADDRESS, fields)?,
        ),
        (ItemType(fields.number_or("data_item", data.0)?), content),
    ])
}

pub(super) fn packet(fields: FieldMap<'_>) -> Built {
    let command = Command(fields.number("command")?);
    let prefix = match command {
        Command::REGISTER_SESSION => layout::REGISTRATION,
        command if command.sends() => layout::SEND_PREFIX,
        _ => &[],
    };
    let body = if fields.has("data_item") || fields.has("service") {
        joined([structure(prefix, fields), items(carriers(fields)?, fields)])
    } else if fields.has("item_count") || fields.has("items") {
        joined([structure(prefix, fields), items(Vec::new(), fields)])
    } else {
        joined([structure_if_given(prefix, fields), fields.bytes("data")])
    };
    encapsulate(command, &structure(layout::HEADER, fields)?, &body?)
}

fn encapsulate(command: Command, header: &[u8], body: &[u8]) -> Built {
    Ok([
        &command.0.to_le_bytes(),
        &size16(body.len(), "the frame")?,
        header,
        body,
    ]
    .concat())
}

/// An unconnected request to one attribute. `sequence` goes into the sender context.
pub(super) fn attribute_request(
    service: u8,
    target: CipPath,
    data: &[u8],
    session: u32,
    sequence: u16,
) -> Built {
    let numbers = [target.class, target.instance, target.attribute];
    let path: Vec<u8> = (Logical::PLAIN.into_iter().zip(numbers))
        .flat_map(|(kind, number)| logical(kind, number, least_bits(number)))
        .collect();
    let message = [&[service, word_count(&path, "path")?], &path[..], data].concat();
    let items = item_list(&[
        (ItemType::NULL_ADDRESS, Vec::new()),
        (ItemType::UNCONNECTED_DATA, message),
    ])?;
    let mut header = [&session.to_le_bytes()[..], &[0; 4], &sequence.to_le_bytes()].concat();
    header.resize(HEADER_LEN - 4, 0);
    encapsulate(
        Command::SEND_RR_DATA,
        &header,
        &[&[0; super::encap::SEND_PREFIX_LEN][..], &items].concat(),
    )
}
