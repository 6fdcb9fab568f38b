//! Builds a PDU from fields or from an intent.

use super::pdu::{self, Body, COIL_ON, EXCEPTION_BIT, Part, function};
use crate::protocol::encode::{EncodeError, FieldMap, Intent};
use crate::record::{Protocol, Side, Space};

type Built = Result<Vec<u8>, EncodeError>;

fn words(numbers: impl IntoIterator<Item = u16>) -> Vec<u8> {
    numbers.into_iter().flat_map(u16::to_be_bytes).collect()
}

fn packed(bits: &[u16]) -> Vec<u8> {
    let byte = |bits: &[u16]| {
        bits.iter()
            .rev()
            .fold(0, |byte, &bit| byte << 1 | u8::from(bit != 0))
    };
    bits.chunks(8).map(byte).collect()
}

fn count_byte(count: usize) -> Result<u8, EncodeError> {
    u8::try_from(count)
        .map_err(|_| EncodeError(format!("{count} is too many for a one-byte count")))
}

fn counted(bytes: Vec<u8>) -> Built {
    Ok([vec![count_byte(bytes.len())?], bytes].concat())
}

/// The registers, and any odd byte after them.
fn registers(fields: FieldMap<'_>) -> Built {
    Ok([words(fields.numbers("registers")?), fields.bytes("data")?].concat())
}

fn named_words(fields: FieldMap<'_>, keys: &[&str]) -> Built {
    Ok(words(
        keys.iter()
            .map(|key| fields.number::<u16>(key))
            .collect::<Result<Vec<_>, _>>()?,
    ))
}

fn body(body: Body, fields: FieldMap<'_>) -> Built {
    let file_entry = |entry: FieldMap<'_>| -> Built {
        let reference_type = vec![entry.number_or("reference_type", 6)?];
        let reference = || named_words(entry, &["file", "record", "count"]);
        match body {
            Body::FileData => counted([reference_type, registers(entry)?].concat()),
            Body::FileWrites => Ok([reference_type, reference()?, registers(entry)?].concat()),
            _ => Ok([reference_type, reference()?].concat()),
        }
    };
    match body {
        Body::Registers => registers(fields),
        Body::Bits => {
            let bits = fields.numbers("bits")?;
            let mut bytes = packed(&bits);
            if let Some(last) = bytes.get_mut(bits.len() / 8) {
                *last |= fields.number_or("padding", 0u8)? << (bits.len() % 8);
            }
            Ok(bytes)
        }
        Body::EventLog if fields.has("events") => Ok([
            named_words(fields, &["status", "event_count", "message_count"])?,
            fields.numbers("events")?,
        ]
        .concat()),
        Body::FileReferences | Body::FileData | Body::FileWrites if fields.has("records") => {
            Ok(fields
                .objects("records")?
                .into_iter()
                .map(file_entry)
                .collect::<Result<Vec<_>, _>>()?
                .concat())
        }
        _ => fields.bytes("data"),
    }
}

fn part(part: Part, fields: FieldMap<'_>) -> Built {
    match part {
        Part::Byte(key) => Ok(vec![fields.number(key)?]),
        Part::Word(key) => named_words(fields, &[key]),
        Part::Register => registers(fields),
        Part::Coil if fields.has("bits") => Ok(words(
            fields
                .numbers::<u8>("bits")?
                .iter()
                .map(|&bit| if bit == 0 { 0 } else { COIL_ON }),
        )),
        Part::Coil => named_words(fields, &["value"]),
        Part::Counted(kind) => counted(body(kind, fields)?),
        Part::Queue => {
            let queue = match fields.has("registers") {
                true => [named_words(fields, &["count"])?, registers(fields)?].concat(),
                false => fields.bytes("data")?,
            };
            Ok([words([count_byte(queue.len())?.into()]), queue].concat())
        }
        Part::Objects => {
            let objects = fields.objects("objects")?;
            let mut bytes = vec![count_byte(objects.len())?];
            for object in objects {
                bytes.push(object.number("id")?);
                bytes.extend(counted(object.text("text")?)?);
            }
            Ok(bytes)
        }
        Part::Rest if fields.has("value") => named_words(fields, &["value"]),
        Part::Rest => fields.bytes("data"),
    }
}

pub(super) fn from_fields(side: Side, fields: FieldMap<'_>) -> Built {
    let exception_bit = if fields.has("exception") {
        EXCEPTION_BIT
    } else {
        0
    };
    let code = fields.number::<u8>("function")? | exception_bit;
    let mei_type = fields
        .has("mei_type")
        .then(|| fields.number("mei_type"))
        .transpose()?;
    let mut pdu = vec![code];
    for &piece in pdu::layout(code, mei_type, side).unwrap_or(&[Part::Rest]) {
        pdu.extend(part(piece, fields)?);
    }
    Ok(pdu)
}

pub(super) fn from_intent(intent: &Intent, protocol: Protocol) -> Built {
    let (space, start, count) = match intent {
        Intent::Read {
            space,
            start,
            count,
        } => (*space, *start, *count as usize),
        Intent::Write {
            space,
            start,
            cells,
        } => (*space, *start, cells.len()),
        _ => return Err(intent.unsupported(protocol)),
    };
    let written = match intent {
        Intent::Write { cells, .. } => Some(cells.as_slice()),
        _ => None,
    };
    let (code, most) = match (space, written) {
        (Space::Coil, None) => (function::READ_COILS, 2000),
        (Space::Discrete, None) => (function::READ_DISCRETE_INPUTS, 2000),
        (Space::Holding, None) => (function::READ_HOLDING_REGISTERS, 125),
        (Space::Input, None) => (function::READ_INPUT_REGISTERS, 125),
        (Space::Coil, Some([_])) => (function::WRITE_COIL, 1),
        (Space::Holding, Some([_])) => (function::WRITE_REGISTER, 1),
        (Space::Coil, Some(_)) => (function::WRITE_COILS, 1968),
        (Space::Holding, Some(_)) => (function::WRITE_REGISTERS, 123),
        (Space::Discrete | Space::Input, Some(_)) => {
            return Err(EncodeError("inputs cannot be written".into()));
        }
        _ => return Err(intent.unsupported(protocol)),
    };
    if !(1..=most).contains(&count) {
        return Err(EncodeError(format!(
            "function {code} takes 1 to {most} items, not {count}"
        )));
    }
    let address = u16::try_from(start)
        .ok()
        .filter(|_| start as usize + count <= 0x1_0000);
    let address = address.ok_or_else(|| EncodeError("a Modbus address is at most 65535".into()))?;
    let data = match (space, written) {
        (_, None) => words([count as u16]),
        (Space::Coil, Some(&[bit])) => words([if bit == 0 { 0 } else { COIL_ON }]),
        (_, Some(&[register])) => words([register]),
        (Space::Coil, Some(bits)) => [words([count as u16]), counted(packed(bits))?].concat(),
        (_, Some(registers)) => [
            words([count as u16]),
            counted(words(registers.iter().copied()))?,
        ]
        .concat(),
    };
    Ok([vec![code], words([address]), data].concat())
}
