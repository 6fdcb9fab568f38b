//! Reads and writes of Logix tags.

use std::sync::Arc;

use nom::Parser;
use nom::bytes::complete::take;

use super::cip::{Exchange, Kind, Request};
use super::path::Path;
use super::values::{Source, latin1};
use super::{Parsed, little_endian};
use crate::record::Value;
use crate::record::value::{Label, Quantity, Raw, Series};

/// Up to this many elements of an array become a value each; more become one value.
const MOST_SINGLE_ELEMENTS: usize = 64;
const STRUCTURE: u64 = 0x02A0;
/// The structure handle of the built-in STRING: a 32-bit length and 82 characters.
const STRING_HANDLE: u64 = 0x0FCE;

/// The parts of a tag service's data, in wire order. Those that it lacks are empty.
#[derive(Clone, Copy, Debug)]
pub(super) struct TagFields<'a> {
    pub data_type: &'a [u8],
    pub structure_handle: &'a [u8],
    pub elements: &'a [u8],
    pub offset: &'a [u8],
    pub data: &'a [u8],
}

fn tag_fields(
    input: &[u8],
    typed: bool,
    counted: bool,
    fragmented: bool,
) -> Parsed<'_, TagFields<'_>> {
    let take_if = |present: bool, len: usize| take(if present { len } else { 0 });
    let (input, data_type) = take_if(typed, 2).parse(input)?;
    let (input, structure_handle) =
        take_if(little_endian(data_type) == STRUCTURE, 2).parse(input)?;
    let (input, elements) = take_if(counted, 2).parse(input)?;
    let (data, offset) = take_if(fragmented, 4).parse(input)?;
    Ok((
        &[],
        TagFields {
            data_type,
            structure_handle,
            elements,
            offset,
            data,
        },
    ))
}

impl<'a> TagFields<'a> {
    pub fn of_request(request: &Request<'a>) -> Option<Self> {
        let (typed, fragmented) = match request.kind {
            Kind::ReadTag { fragmented } => (false, fragmented),
            Kind::WriteTag { fragmented } => (true, fragmented),
            _ => return None,
        };
        tag_fields(request.data, typed, true, fragmented)
            .ok()
            .map(|(_, fields)| fields)
    }

    pub fn of_reply(exchange: &Exchange<'a>) -> Option<Self> {
        let read = matches!(exchange.request?.kind, Kind::ReadTag { .. });
        let reply = exchange.answer().filter(|reply| read && reply.accepted())?;
        tag_fields(reply.data, true, false, false)
            .ok()
            .map(|(_, fields)| fields)
    }
}

/// How to read an element, with its size or the size of its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Element {
    Bool,
    Signed(usize),
    Unsigned(usize),
    Real(usize),
    Text(usize),
    Opaque,
}

fn data_type(fields: &TagFields<'_>) -> (&'static str, Element) {
    match little_endian(fields.data_type) {
        STRUCTURE if little_endian(fields.structure_handle) == STRING_HANDLE => {
            ("STRING", Element::Text(4))
        }
        STRUCTURE => ("structure", Element::Opaque),
        // The high byte of a BOOL's type is its bit position in the controller.
        code if code & 0xFF == 0xC1 => ("BOOL", Element::Bool),
        0xC2 => ("SINT", Element::Signed(1)),
        0xC3 => ("INT", Element::Signed(2)),
        0xC4 => ("DINT", Element::Signed(4)),
        0xC5 => ("LINT", Element::Signed(8)),
        0xC6 => ("USINT", Element::Unsigned(1)),
        0xC7 => ("UINT", Element::Unsigned(2)),
        0xC8 => ("UDINT", Element::Unsigned(4)),
        0xC9 => ("ULINT", Element::Unsigned(8)),
        0xCA => ("REAL", Element::Real(4)),
        0xCB => ("LREAL", Element::Real(8)),
        0xD0 => ("STRING", Element::Text(2)),
        0xD1 => ("BYTE", Element::Unsigned(1)),
        0xD2 => ("WORD", Element::Unsigned(2)),
        0xD3 => ("DWORD", Element::Unsigned(4)),
        0xD4 => ("LWORD", Element::Unsigned(8)),
        0xDA => ("SHORT_STRING", Element::Text(1)),
        _ => ("unknown type", Element::Opaque),
    }
}

pub(super) fn type_name(fields: &TagFields<'_>) -> &'static str {
    data_type(fields).0
}

fn label(tag: &str, kind: &str) -> Arc<Label> {
    Label::new(tag, &format!("{tag} ({kind})"), tag, None)
}

impl Element {
    fn size(self) -> Option<usize> {
        match self {
            Self::Bool => Some(1),
            Self::Signed(size) | Self::Unsigned(size) | Self::Real(size) => Some(size),
            Self::Text(_) | Self::Opaque => None,
        }
    }

    fn integer(self, bytes: &[u8]) -> Option<i64> {
        match self {
            Self::Signed(size) => {
                let spare = 64 - 8 * size;
                Some((little_endian(bytes) << spare).cast_signed() >> spare)
            }
            Self::Bool | Self::Unsigned(_) => little_endian(bytes).try_into().ok(),
            _ => None,
        }
    }

    /// `bytes` has the element's size, where it has one.
    fn value(self, source: &Source<'_>, label: Arc<Label>, bytes: &[u8]) -> Value {
        match (self, self.integer(bytes)) {
            (Self::Bool, Some(bits)) => source.choice(
                label,
                bytes,
                bits as u32,
                Some(if bits == 0 { "false" } else { "true" }),
            ),
            (_, Some(number)) => source.quantity(label, bytes, number, 0),
            (Self::Real(size), _) => {
                let bits = little_endian(bytes);
                // Widening by way of the shortest decimal keeps 0.1 from becoming 0.10000000149.
                let single = || {
                    f32::from_bits(bits as u32)
                        .to_string()
                        .parse()
                        .unwrap_or(f64::NAN)
                };
                let real = if size == 4 {
                    single()
                } else {
                    f64::from_bits(bits)
                };
                let mut value = source.raw(label, bytes, Raw::Float(real));
                value.quantity = real.is_finite().then_some(Quantity::Float(real));
                value.text = (!real.is_finite()).then(|| real.to_string().into());
                value
            }
            (Self::Text(size), _) => {
                let text = bytes
                    .split_at_checked(size)
                    .and_then(|(len, text)| text.get(..little_endian(len) as usize));
                match text {
                    Some(text) => source.text(label, bytes, latin1(text)),
                    None => source.bytes(label, bytes),
                }
            }
            _ => source.bytes(label, bytes),
        }
    }
}

/// A tag's name without its last index, and that index, where it has just one dimension.
fn array_start(tag: &str) -> Option<(&str, usize)> {
    match tag.strip_suffix(']').and_then(|tag| tag.rsplit_once('[')) {
        Some((array, index)) => Some((array, index.parse::<u32>().ok()? as usize)),
        None => Some((tag, 0)),
    }
}

/// `asked` are the request's fields, and `held` those of whichever frame holds the data.
pub(super) fn values(
    source: &Source<'_>,
    path: Path<'_>,
    asked: &TagFields<'_>,
    held: &TagFields<'_>,
    visit: &mut dyn FnMut(Value),
) {
    let (kind, element) = data_type(held);
    let (tag, data) = (path.to_string(), held.data);
    let offset = little_endian(asked.offset) as usize;
    let single = little_endian(asked.elements) <= 1 && offset == 0;
    // A lone SINT or BOOL may be followed by a pad byte.
    let one = data
        .get(..element.size().unwrap_or(data.len()))
        .filter(|_| single);
    let whole = element
        .size()
        .filter(|&size| data.len() >= size && offset.is_multiple_of(size));
    match (one, whole.zip(array_start(&tag))) {
        _ if data.is_empty() => {}
        (Some(bytes), _) => visit(element.value(source, label(&tag, kind), bytes)),
        (None, Some((size, (array, first)))) => {
            let left = (little_endian(asked.elements) as usize).saturating_sub(offset / size);
            let elements = data.chunks_exact(size).take(left);
            let name =
                |at: usize| format!("{array}[{}]", first as u64 + (offset / size + at) as u64);
            if elements.len() <= MOST_SINGLE_ELEMENTS {
                return (elements.enumerate()).for_each(|(at, bytes)| {
                    visit(element.value(source, label(&name(at), kind), bytes))
                });
            }
            let label = label(&name(0), &format!("{} × {kind}", elements.len()));
            let items: Option<Vec<i32>> = elements
                .map(|bytes| element.integer(bytes)?.try_into().ok())
                .collect();
            visit(match items {
                Some(items) => source.raw(
                    label,
                    data,
                    Raw::Series(Box::new(Series {
                        items,
                        ..Series::default()
                    })),
                ),
                None => source.bytes(label, data),
            });
        }
        (None, None) => {
            visit(source.bytes(label(&tag, &format!("{kind}, from byte {offset}")), data))
        }
    }
}

/// Read Modify Write: a size, the bits to set, and the bits to keep.
pub(super) fn masks(source: &Source<'_>, request: &Request<'_>) -> Option<Value> {
    let (size, masks) = request.data.split_at_checked(2)?;
    let size @ 1..=8 = little_endian(size) as usize else {
        return None;
    };
    let (set, keep) = masks.get(..size * 2)?.split_at(size);
    let clear = !little_endian(keep) & (u64::MAX >> (64 - 8 * size));
    let text = format!("set 0x{:X}, clear 0x{clear:X}", little_endian(set));
    let mut value = source.bytes(label(&request.path.to_string(), "bits"), masks);
    value.text = Some(text.into());
    Some(value)
}
