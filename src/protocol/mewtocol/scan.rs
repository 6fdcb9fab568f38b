//! Finding a frame, and judging its format.

use std::borrow::Cow;

use super::commands::{self, ABORT, REPLY_LETTERS, Request};
use super::frame::{
    self, BROADCAST, CR, HEADERS, Kind, LONGEST_FRAME, Message, NO_CHECK, PREFIX_SIZE,
};
use super::layout::{self, Item, WORD_DIGITS};
use crate::protocol::codec::{Evidence, Head, Hints, Scan, Turn};
use crate::record::printable::PrintableBytes;
use crate::record::{Side, Station};

/// The header, the station and the mark.
const START_SIZE: usize = PREFIX_SIZE + 1;

pub(super) fn scan(bytes: &[u8], hints: Hints<'_>) -> Scan {
    if !HEADERS.contains(&bytes[0]) {
        return Scan::NoFrame;
    }
    let size = match find_end(bytes, hints.at_end) {
        Ok(size) => size,
        Err(answer) => return answer,
    };
    let frame = &bytes[..size];
    let Some(mut message) = Message::parse(frame) else {
        return Scan::NoFrame;
    };
    let mut checksum = message.checksum();
    let mut defect = text_defect(&message);
    if checksum.valid() == Some(false) {
        if message.kind == Kind::Sequel && defect.is_some() && hints.pending.is_none() {
            return Scan::NoFrame;
        }
        if let Some(whole) = Message::parse_without_bcc(frame)
            && !fits_layout(&message)
            && fits_layout(&whole)
        {
            (message, checksum) = (whole, whole.checksum());
        }
        // The checksum already says that the text is not what was sent.
        defect = None;
    }
    if !frame.ends_with(&[CR]) {
        defect = Some("it does not end in CR".into());
    }
    let evidence = match message.kind {
        Kind::Prompt | Kind::Sequel => Evidence::Weak,
        _ if fits_layout(&message) => Evidence::Strong,
        _ => Evidence::Fair,
    };
    let turn = match message.kind {
        Kind::Command if message.station == Some(BROADCAST) => Turn::OneWay,
        Kind::Command if message.text == ABORT => Turn::Optional,
        _ => Turn::Paired,
    };
    Scan::Frame(Head {
        station: message.station.map(Station),
        turn,
        checksum: Some(checksum),
        defect,
        ..Head::new(size, side(&message, hints), evidence)
    })
}

fn starts_marked_frame(start: &[u8]) -> bool {
    matches!(start, &[_, tens, ones, mark, ..]
        if tens != CR && ones != CR && Kind::marked(mark).is_some())
}

/// The frame's size. It ends at CR, or without one where the next frame or the input's end cuts
/// it. The search never passes a place where another would start, which keeps it linear.
fn find_end(bytes: &[u8], at_end: bool) -> Result<usize, Scan> {
    let Some(start) = bytes.get(..START_SIZE) else {
        return Err(if at_end {
            Scan::NoFrame
        } else {
            Scan::Need(START_SIZE)
        });
    };
    let marked = starts_marked_frame(start);
    let has_station = frame::station(&start[1..]).is_ok();
    if !(marked || has_station) || start.contains(&CR) {
        return Err(Scan::NoFrame);
    }
    // With no CR, only a flawless start tells a frame from noise.
    let cut = |size| (marked && has_station).then_some(size).ok_or(Scan::NoFrame);
    let window = &bytes[..bytes.len().min(LONGEST_FRAME)];
    for found in memchr::memchr3_iter(CR, HEADERS[0], HEADERS[1], &window[START_SIZE..]) {
        let at = START_SIZE + found;
        if window[at] == CR {
            return Ok(at + 1);
        } else if !marked || starts_marked_frame(&window[at..]) {
            return cut(at);
        }
    }
    match window.len() {
        LONGEST_FRAME => Err(Scan::NoFrame),
        size if at_end => cut(size),
        size => Err(Scan::Need(size + 1)),
    }
}

/// Prompts and sequels go either way, so the frame before them decides.
fn side(message: &Message<'_>, hints: Hints<'_>) -> Option<Side> {
    let pending = || hints.pending.and_then(Message::parse);
    match message.kind {
        Kind::Command => Some(Side::Request),
        Kind::Reply | Kind::Error => Some(Side::Response),
        Kind::Prompt if pending().is_some_and(|sent| sent.more && sent.kind != Kind::Prompt) => {
            Some(Side::Response)
        }
        Kind::Prompt if message.bcc == NO_CHECK => Some(Side::Request),
        Kind::Sequel if pending().is_some_and(|sent| sent.kind == Kind::Prompt) => {
            Some(Side::Response)
        }
        Kind::Prompt | Kind::Sequel => hints.side.or(Some(Side::Request)),
    }
}

/// Whether the text is that of a known command or reply.
fn fits_layout(message: &Message<'_>) -> bool {
    let text = message.text;
    match message.kind {
        Kind::Command => Request::parse(message).is_some(),
        Kind::Reply => commands::answered_by(text)
            .any(|command| layout::parse(command.reply, &text[REPLY_LETTERS..]).is_some()),
        Kind::Error => text.len() == 2,
        Kind::Prompt => true,
        Kind::Sequel => layout::parse(&[Item::Words], text).is_some(),
    }
}

fn text_defect(message: &Message<'_>) -> Option<Cow<'static, str>> {
    let text = message.text;
    if message.station.is_none() {
        let digits = PrintableBytes(&message.frame[1..PREFIX_SIZE]);
        return Some(format!("the station `{digits}` is not two decimal digits, FF or EE").into());
    }
    if let Some(byte) = (text.iter()).find(|byte| !byte.is_ascii() || byte.is_ascii_control()) {
        return Some(format!("its text holds the byte {byte:02X}h").into());
    }
    match message.kind {
        Kind::Command | Kind::Reply if text.len() < REPLY_LETTERS => {
            Some("it has no command code".into())
        }
        Kind::Command => command_defect(message).map(Cow::Owned),
        Kind::Reply if !message.more && !fits_layout(message) => {
            let command = commands::answered_by(text).find(|command| command.usage.is_some())?;
            let (letters, size) = (PrintableBytes(command.reply_letters()), text.len() - 2);
            Some(format!("its {size} characters of data are no reply to {letters}").into())
        }
        Kind::Error if text.len() != 2 => {
            Some(format!("the error code has {} characters, not 2", text.len()).into())
        }
        Kind::Sequel if text.is_empty() || !text.iter().all(u8::is_ascii_hexdigit) => {
            Some("no #, $ or ! follows the station".into())
        }
        _ => None,
    }
}

fn command_defect(message: &Message<'_>) -> Option<String> {
    let command = commands::find(message.text).filter(|_| !message.more)?;
    let Some(request) = Request::parse(message) else {
        return Some(format!("{} takes {}", command.letters, command.usage?));
    };
    let sent = request.text_of(|item| item == Item::Words)?.len() / WORD_DIGITS;
    let (_, due) = request.range()?;
    (sent != due as usize).then(|| format!("its range holds {due} words but {sent} follow"))
}
