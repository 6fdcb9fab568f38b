//! How a request names a device and a place in it, such as D100.

use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::map_opt;

use super::header::Message;
use super::wire::{Parsed, Wire, used};
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::address::{Address, SLMP_DEVICES, SlmpDevice, SlmpDeviceKind};
use crate::record::{FieldSink, FieldValue, Space};

/// The form that the subcommand asks for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Notation {
    pub wire: Wire,
    /// A four-byte number and a two-byte code, in place of three and one.
    pub long: bool,
    /// With the fields that reach a module's buffer or another network, or add an index.
    pub extended: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Place<'a> {
    pub device: SlmpDevice,
    pub address: u32,
    /// All its bytes.
    pub spelled: &'a [u8],
}

/// The keys and sizes of what the extended form puts before and after the number and code.
const BEFORE: &[(&str, usize)] = &[("device_modification", 2)];
const AFTER: &[(&str, usize)] = &[
    ("extension_modification", 2),
    ("extension", 2),
    ("direct_memory", 1),
];

/// The name in a field of two characters, where the full one does not fit.
fn short_name(kind: &SlmpDeviceKind) -> &'static str {
    match kind.name {
        "STS" => "SS",
        "STC" => "SC",
        "STN" => "SN",
        name => name,
    }
}

impl Notation {
    /// The sizes of the number and of the code, in bytes.
    fn sizes(self) -> (usize, usize) {
        if self.long { (4, 2) } else { (3, 1) }
    }

    fn extras(self, extras: &'static [(&'static str, usize)]) -> &'static [(&'static str, usize)] {
        if self.extended { extras } else { &[] }
    }

    pub fn parse(self, input: &[u8]) -> Parsed<'_, Place<'_>> {
        let (number_size, code_size) = self.sizes();
        let (rest, (code, address)) = match self.wire {
            Wire::Binary => {
                let skip = |extras| take(self.extras(extras).iter().map(|e| e.1).sum::<usize>());
                let (rest, _) = skip(BEFORE).parse(input)?;
                let (rest, address) = self.wire.number(number_size, rest)?;
                let (rest, code) = self.wire.number(code_size, rest)?;
                let (rest, _) = skip(AFTER).parse(rest)?;
                (rest, (code as u16, address))
            }
            Wire::Ascii => {
                let text = (take(code_size * 2), take(number_size * 2));
                map_opt(text, |(name, digits)| read_text(name, digits)).parse(input)?
            }
        };
        let place = Place {
            device: SlmpDevice(code),
            address,
            spelled: used(input, rest),
        };
        Ok((rest, place))
    }

    /// The usual ASCII spelling, if the device has a name and the address fits.
    fn text(self, device: SlmpDevice, address: u32) -> Option<String> {
        let kind = device.kind()?;
        let (digits, letters) = (self.sizes().0 * 2, self.sizes().1 * 2);
        let name = if self.long {
            kind.name
        } else {
            short_name(kind)
        };
        let text = match kind.radix {
            16 => format!("{name:*<letters$}{address:0digits$X}"),
            _ => format!("{name:*<letters$}{address:0digits$}"),
        };
        (text.len() == letters + digits).then_some(text)
    }

    pub fn describe(self, place: &Place<'_>, message: &Message<'_>, sink: &mut dyn FieldSink) {
        let (number_size, code_size) = self.sizes();
        let extras = |extras, mut input, sink: &mut dyn FieldSink| {
            for &(key, size) in self.extras(extras) {
                if let Ok((rest, number)) = self.wire.number(size, input) {
                    sink.uint(key, message.span(used(input, rest)), number);
                    sink.explain(format_args!("{number:X}h"));
                    input = rest;
                }
            }
            input
        };
        let core = extras(BEFORE, place.spelled, sink);
        let (core, after) = core.split_at(self.wire.size(number_size + code_size));
        let (digits, code) = match self.wire {
            Wire::Binary => core.split_at(number_size),
            Wire::Ascii => (&core[code_size * 2..], &core[..code_size * 2]),
        };
        let name = place.device.kind().map(|kind| kind.name);
        sink.code("device_code", message.span(code), place.device.0, name);
        sink.uint("address", message.span(digits), place.address);
        let address = Address {
            space: Space::Slmp(place.device),
            cell: place.address,
        };
        sink.explain(format_args!("{address}"));
        extras(AFTER, after, sink);
        if self.wire == Wire::Ascii
            && (self.text(place.device, place.address)).is_none_or(|text| text.as_bytes() != core)
        {
            sink.put("spelling", message.span(core), FieldValue::Text(core));
        }
    }

    pub fn encode(self, fields: FieldMap<'_>, body: &mut Vec<u8>) -> Result<(), EncodeError> {
        let device = SlmpDevice(fields.number("device_code")?);
        let address: u32 = fields.number("address")?;
        if self.wire == Wire::Ascii {
            // An odd spelling is kept only while it still says what the other fields say.
            let spelling = fields.text("spelling").ok().filter(|spelling| {
                matches!(self.parse(spelling), Ok(([], place))
                    if (place.device, place.address) == (device, address))
            });
            let text = spelling.or_else(|| Some(self.text(device, address)?.into_bytes()));
            body.extend(text.ok_or_else(|| {
                EncodeError(format!(
                    "device {:02X}h with address {address} has no ASCII form in this subcommand",
                    device.0
                ))
            })?);
            return Ok(());
        }
        let (number_size, code_size) = self.sizes();
        let extras = |extras, body: &mut Vec<u8>| {
            (self.extras(extras).iter()).try_for_each(|&(key, size)| {
                self.wire.put(key, fields.number_or(key, 0)?, size, body)
            })
        };
        extras(BEFORE, body)?;
        (self.wire).put("address", address as usize, number_size, body)?;
        (self.wire).put("device_code", device.0.into(), code_size, body)?;
        extras(AFTER, body)
    }
}

/// Names are filled up with stars or spaces, and numbers with zeros or spaces.
fn read_text(name: &[u8], digits: &[u8]) -> Option<(u16, u32)> {
    let name = str::from_utf8(name).ok()?.trim_end_matches(['*', ' ']);
    let kind = (SLMP_DEVICES.iter()).find(|kind| kind.name == name || short_name(kind) == name)?;
    let digits = str::from_utf8(digits).ok()?.trim_start_matches(' ');
    Some((kind.code, u32::from_str_radix(digits, kind.radix).ok()?))
}
