//! Ties the frames of a long message together.
//!
//! Later frames carry no number, so one that went missing would shift all the words after it.
//! At any sign of that, the rest of the message gets no addresses.

use foldhash::HashMap;

use super::accesses::{cells, intact};
use super::commands::Request;
use super::frame::{Kind, Message};
use crate::protocol::codec::Tracker;
use crate::record::{Context, LinkId, Record, Side, Space, Station};

/// How many long messages may be under way at once. Beyond that, later frames get no address.
const MOST_OPEN_MESSAGES: usize = 1024;

/// The cells that have yet to come.
#[derive(Clone, Copy)]
struct Remainder {
    space: Space,
    start: u32,
    end: u32,
}

struct OpenMessage {
    /// The records of its first and of its latest frame.
    first: u64,
    latest: u64,
    remainder: Option<Remainder>,
}

#[derive(Default)]
pub(super) struct LongMessages {
    open: HashMap<(LinkId, Option<Station>), OpenMessage>,
}

impl Tracker for LongMessages {
    fn observe(&mut self, record: &mut Record) {
        let key = (record.link.id, record.station);
        let goes_on = (Side::BOTH
            .into_iter()
            .filter_map(|side| intact(record, side)))
        .any(|message| message.more && message.kind != Kind::Prompt);
        let is_later = (record.first_frame().and_then(Message::of))
            .is_some_and(|message| matches!(message.kind, Kind::Prompt | Kind::Sequel));
        let (first, remainder) = match self.open.remove(&key) {
            Some(open) if is_later => {
                record.related = Some(open.first);
                (open.first, place(&open, record, goes_on))
            }
            _ if goes_on => (record.index, after_first_frame(record)),
            _ => return,
        };
        if goes_on && self.open.len() < MOST_OPEN_MESSAGES {
            let latest = record.index;
            self.open.insert(
                key,
                OpenMessage {
                    first,
                    latest,
                    remainder,
                },
            );
        }
    }
}

/// The space of the cells whose data a record holds, and the cell after them.
fn reached(record: &Record) -> Option<(Space, u32)> {
    let mut reached = None;
    cells(record, &mut |cells| {
        reached = (cells.data).map(|_| (cells.space, cells.start + cells.count));
    });
    reached
}

fn after_first_frame(record: &Record) -> Option<Remainder> {
    let (first, count) = Request::parse(&intact(record, Side::Request)?)?.range()?;
    let (space, start) = reached(record)?;
    let end = (first + count) * if space.holds_bits() { 16 } else { 1 };
    Some(Remainder { space, start, end })
}

/// Gives a later frame its address, and returns what remains after it.
fn place(open: &OpenMessage, record: &mut Record, goes_on: bool) -> Option<Remainder> {
    let Remainder { space, start, end } = open.remainder?;
    // On a line, a record in between is noise or an echo, and may be what is left of a frame.
    let interrupted = record.link.line().is_some() && record.index != open.latest + 1;
    if interrupted || !record.findings.is_empty() {
        return None;
    }
    record.context = Context::Continuation { space, start };
    match reached(record) {
        Some((_, start)) if start <= end && goes_on == (start < end) => {
            Some(Remainder { space, start, end })
        }
        _ => {
            record.context = Context::None;
            None
        }
    }
}
