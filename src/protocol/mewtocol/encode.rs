//! Frames from fields and from intents.

use serde_json::{Map, Value as Json, json};

use super::commands;
use super::frame::{
    ANY_STATION, BROADCAST, CR, HEADERS, LONGEST_FRAME, LONGEST_PLAIN_FRAME, MORE, NO_CHECK,
};
use super::layout::{self, Item, Layout, MOST_CONTACTS, WORD_DIGITS};
use crate::protocol::checksum;
use crate::protocol::encode::{EncodeError, FieldMap, Intent, Route};
use crate::record::{ChecksumKind, Protocol, Side, Space};

const USUAL_STATION: u16 = 1;
/// All of a reply but its data: `%01$RD`, the BCC and CR.
const REPLY_OVERHEAD: usize = 9;

pub(super) fn rebuild(side: Side, fields: FieldMap<'_>) -> Result<Vec<u8>, EncodeError> {
    let mut frame = match fields.has("header") {
        true => fields.text("header")?,
        false => vec![HEADERS[0]],
    };
    if !matches!(frame[..], [header] if HEADERS.contains(&header)) {
        return Err(EncodeError("field `header` must be % or <".into()));
    }
    match fields.number_or("station", USUAL_STATION)? {
        station @ (BROADCAST | ANY_STATION) => frame.extend(format!("{station:X}").bytes()),
        station => put_decimal("station", station.into(), 2, &mut frame)?,
    }
    put_text(side, fields, &mut frame)?;

    let lower_case = match fields.has("lower_case_at") {
        true => fields.numbers::<usize>("lower_case_at")?,
        false => Vec::new(),
    };
    let lower = |frame: &mut [u8]| {
        for &offset in &lower_case {
            if let Some(digit @ b'A'..=b'F') = frame.get_mut(offset) {
                digit.make_ascii_lowercase();
            }
        }
    };
    // The BCC covers the text as it is sent, and may itself be in lower case.
    lower(&mut frame);
    match fields.flag("bcc_waived")? {
        true => frame.extend(NO_CHECK),
        false => checksum::append(ChecksumKind::Bcc, &mut frame, 0),
    }
    lower(&mut frame);
    frame.extend(fields.flag("more")?.then_some(MORE));
    frame.push(CR);
    match frame.len() {
        ..=LONGEST_FRAME => Ok(frame),
        size => Err(EncodeError(format!(
            "the frame would have {size} characters, and MEWTOCOL allows {LONGEST_FRAME}"
        ))),
    }
}

/// Appends the mark and the text.
fn put_text(side: Side, fields: FieldMap<'_>, frame: &mut Vec<u8>) -> Result<(), EncodeError> {
    let mut layouts: Vec<Layout> = vec![&[Item::Words]];
    let mut required = false;
    if fields.has("error_code") {
        frame.push(b'!');
        frame.extend(fields.text("error_code")?);
    } else if fields.has("command") || !["words", "text", "more"].iter().any(|key| fields.has(key))
    {
        let letters = fields.text("command")?;
        frame.push(if side == Side::Request { b'#' } else { b'$' });
        frame.extend(&letters);
        let command = commands::find(&letters);
        required = side == Side::Request && command.is_some_and(|found| found.usage.is_some());
        layouts = match side {
            Side::Request => command.map_or(Vec::new(), |found| found.requests.to_vec()),
            Side::Response => (commands::answered_by(&letters).map(|found| found.reply)).collect(),
        };
    }
    if fields.has("text") {
        frame.extend(fields.text("text")?);
        return Ok(());
    }
    let is_given = |layout: &&Layout| layout.iter().any(|item| is_given(*item, fields));
    // Where fields are due but none is given, the first layout names one that is missing.
    let fallback = layouts.first().filter(|_| required && !fields.has("more"));
    let layout = (layouts.iter().filter(is_given))
        .max_by_key(|layout| layout.iter().all(|&item| is_given_or_fixed(item, fields)))
        .or(fallback);
    layout.map_or(Ok(()), |layout| put_items(layout, fields, frame))
}

fn key(item: Item) -> Option<&'static str> {
    match item {
        Item::DataArea | Item::ContactArea | Item::Register | Item::Contact => Some("area"),
        Item::Range(_) => Some("address"),
        Item::Bit => Some("value"),
        Item::Bits => Some("bits"),
        Item::Words => Some("words"),
        Item::Word(key)
        | Item::Hex(key, ..)
        | Item::Text(key, _)
        | Item::Digits(key)
        | Item::Mark(key, _)
        | Item::List(key, _)
        | Item::CountedList(key, _) => Some(key),
        Item::Literal(_) => None,
        Item::Sized(&inner) => key(inner),
    }
}

fn is_given(item: Item, fields: FieldMap<'_>) -> bool {
    key(item).is_some_and(|key| fields.has(key))
}

fn is_given_or_fixed(item: Item, fields: FieldMap<'_>) -> bool {
    key(item).is_none_or(|key| fields.has(key))
}

fn too_large(key: &str, number: u64, largest: u64) -> EncodeError {
    EncodeError(format!(
        "`{key}` is {number}, but MEWTOCOL has room for at most {largest}"
    ))
}

fn put_decimal(
    key: &str,
    number: u64,
    digits: usize,
    text: &mut Vec<u8>,
) -> Result<(), EncodeError> {
    let largest = 10u64.pow(digits as u32) - 1;
    if number > largest {
        return Err(too_large(key, number, largest));
    }
    text.extend(format!("{number:0digits$}").bytes());
    Ok(())
}

fn put_hex(key: &str, number: u64, digits: usize, text: &mut Vec<u8>) -> Result<(), EncodeError> {
    let largest = (1 << (4 * digits)) - 1;
    if number > largest {
        return Err(too_large(key, number, largest));
    }
    text.extend(format!("{number:0digits$X}").bytes());
    Ok(())
}

fn put_word(word: u16, text: &mut Vec<u8>) {
    text.extend(format!("{:04X}", word.swap_bytes()).bytes());
}

fn put_bit(bit: u8, text: &mut Vec<u8>) -> Result<(), EncodeError> {
    if bit > 1 {
        return Err(EncodeError(format!("a contact is 0 or 1, not {bit}")));
    }
    text.push(b'0' + bit);
    Ok(())
}

fn put_area(fields: FieldMap<'_>, text: &mut Vec<u8>) -> Result<u8, EncodeError> {
    let [area @ b'A'..=b'Z'] = fields.text("area")?[..] else {
        return Err(EncodeError(
            "field `area` must be one capital letter".into(),
        ));
    };
    text.push(area);
    Ok(area)
}

fn put_items(layout: &[Item], fields: FieldMap<'_>, text: &mut Vec<u8>) -> Result<(), EncodeError> {
    let address = || fields.number::<u32>("address").map(u64::from);
    for &item in layout {
        match item {
            Item::DataArea | Item::ContactArea => drop(put_area(fields, text)?),
            Item::Range(digits) => {
                let count = match layout.contains(&Item::Words) && !fields.flag("more")? {
                    true => fields.list("words")?.len() as u64,
                    false => fields.number::<u32>("count")?.into(),
                };
                let beyond_first = (count.checked_sub(1))
                    .ok_or_else(|| EncodeError("a range needs at least one word".into()))?;
                put_decimal("address", address()?, digits, text)?;
                put_decimal(
                    "address + count - 1",
                    address()? + beyond_first,
                    digits,
                    text,
                )?;
            }
            Item::Register => {
                put_area(fields, text)?;
                put_decimal("address", address()?, 5, text)?;
            }
            Item::Contact => {
                if layout::is_numbered_plainly(put_area(fields, text)?) {
                    put_decimal("address", address()?, 4, text)?;
                } else {
                    put_decimal("address / 16", address()? / 16, 3, text)?;
                    put_hex("address", address()? % 16, 1, text)?;
                }
            }
            Item::Bit => put_bit(fields.number("value")?, text)?,
            Item::Bits => {
                (fields.numbers("bits")?.into_iter()).try_for_each(|bit| put_bit(bit, text))?;
            }
            Item::Word(key) => put_word(fields.number(key)?, text),
            Item::Words => {
                (fields.numbers("words")?.into_iter()).for_each(|word| put_word(word, text));
            }
            Item::Hex(key, digits, _) => put_hex(key, fields.number(key)?, digits, text)?,
            Item::Text(key, _) | Item::Digits(key) => text.extend(fields.text(key)?),
            Item::Literal(literal) | Item::Mark(_, literal) => text.extend(literal.bytes()),
            Item::List(key, layout) | Item::CountedList(key, layout) => {
                let members = fields.objects(key)?;
                if matches!(item, Item::CountedList(..)) {
                    if !(1..=MOST_CONTACTS).contains(&members.len()) {
                        return Err(EncodeError(format!(
                            "field `{key}` must list 1 to {MOST_CONTACTS}, not {}",
                            members.len()
                        )));
                    }
                    text.push(b'0' + members.len() as u8);
                }
                (members.into_iter()).try_for_each(|member| put_items(layout, member, text))?;
            }
            Item::Sized(&inner) => {
                let mut part = Vec::new();
                put_items(&[inner], fields, &mut part)?;
                put_hex("characters", part.len() as u64, 2, text)?;
                text.extend(part);
            }
        }
    }
    Ok(())
}

/// The header is `%`, unless the request or its reply needs the longer frames of `<`.
pub(super) fn build(intent: &Intent, route: Route) -> Result<Vec<u8>, EncodeError> {
    let mut fields = match intent {
        Intent::Read {
            space,
            start,
            count,
        } => cell_fields(*space, *start, *count, None),
        Intent::Write {
            space,
            start,
            cells,
        } => cell_fields(*space, *start, cells.len() as u32, Some(cells)),
        Intent::Command { name, arguments } => {
            let text: String = arguments.iter().copied().map(char::from).collect();
            Some(Ok(object([
                ("command", json!(name)),
                ("text", json!(text)),
            ])))
        }
        _ => None,
    }
    .ok_or_else(|| intent.unsupported(Protocol::Mewtocol))??;
    let station = route.station.map_or(USUAL_STATION, |station| station.0);
    fields.insert("station".into(), json!(station));
    let frame = rebuild(Side::Request, FieldMap(&fields))?;
    let words_read = match intent {
        Intent::Read { .. } => FieldMap(&fields).number_or("count", 0usize)?,
        _ => 0,
    };
    if frame.len().max(REPLY_OVERHEAD + words_read * WORD_DIGITS) <= LONGEST_PLAIN_FRAME {
        return Ok(frame);
    }
    fields.insert("header".into(), json!("<"));
    rebuild(Side::Request, FieldMap(&fields))
}

type Fields = Map<String, Json>;

fn object<const N: usize>(entries: [(&str, Json); N]) -> Fields {
    (entries.into_iter().map(|(key, value)| (key.into(), value))).collect()
}

/// The simplest command for a run of cells. None if MEWTOCOL has no such space.
fn cell_fields(
    space: Space,
    start: u32,
    count: u32,
    cells: Option<&[u16]>,
) -> Option<Result<Fields, EncodeError>> {
    let (Space::MewtocolData(area) | Space::MewtocolContact(area)) = space else {
        return None;
    };
    let area = json!(char::from(area));
    let command = |letters: &str| json!(format!("{}{letters}", cells.map_or('R', |_| 'W')));
    let words = |letters, start, count, words: Json| {
        object([
            ("command", command(letters)),
            ("area", area.clone()),
            ("address", json!(start)),
            ("count", json!(count)),
            ("words", words),
        ])
    };
    let contact = |offset: u32| {
        let value = cells.and_then(|cells| cells.get(offset as usize));
        object([
            ("area", area.clone()),
            ("address", json!(u64::from(start) + u64::from(offset))),
            ("value", json!(value)),
        ])
    };
    Some(Ok(if !space.holds_bits() {
        words("D", start, count, json!(cells))
    } else if count == 1 {
        let mut fields = contact(0);
        fields.insert("command".into(), command("CS"));
        fields
    } else if count as usize <= MOST_CONTACTS {
        let contacts: Vec<Fields> = (0..count).map(contact).collect();
        object([("command", command("CP")), ("contacts", json!(contacts))])
    } else if let Some(cells) = cells {
        if !(start | count).is_multiple_of(16) || cells.iter().any(|&bit| bit > 1) {
            return Some(Err(EncodeError(format!(
                "MEWTOCOL writes up to {MOST_CONTACTS} contacts or whole words of 16, each 0 or 1"
            ))));
        }
        let pack = |bits: &[u16]| bits.iter().rfold(0, |word, bit| word << 1 | bit);
        let packed: Vec<u16> = cells.chunks(16).map(pack).collect();
        words("CC", start / 16, count / 16, json!(packed))
    } else {
        let covering = (start % 16).saturating_add(count).div_ceil(16);
        words("CC", start / 16, covering, Json::Null)
    }))
}
