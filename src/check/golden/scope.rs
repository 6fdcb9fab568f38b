//! What of a run is compared, and which of its transactions must keep their order.

use std::collections::BTreeMap;

use super::entry::{Bytes, Entry, Reading};
use crate::record::{Protocol, Side};

#[derive(Clone, Default)]
pub(crate) struct Scope {
    /// Value keys, in which `*` stands for any text.
    pub ignore: Vec<String>,
    pub requests_only: bool,
}

pub(super) fn key_matches(pattern: &str, key: &str) -> bool {
    match pattern.split_once('*') {
        None => pattern == key,
        Some((start, rest)) => key.strip_prefix(start).is_some_and(|tail| {
            (0..=tail.len()).any(|at| tail.get(at..).is_some_and(|tail| key_matches(rest, tail)))
        }),
    }
}

/// Transactions whose order among themselves is the driver's doing: those with one device in
/// one protocol. Cyclic data runs on a clock of its own in each direction.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stream {
    server: String,
    protocol: String,
    cyclic: Option<bool>,
}

impl Stream {
    pub fn of(entry: &Entry) -> Self {
        Self {
            server: entry.server.clone(),
            protocol: entry.protocol.clone(),
            cyclic: entry.cyclic.then_some(entry.request.is_empty()),
        }
    }
}

impl Scope {
    /// What is left to compare, with each run of equal cyclic transactions as one.
    pub(super) fn apply(&self, entries: impl IntoIterator<Item = Entry>) -> Vec<Entry> {
        let (mut kept, mut last_cyclic) = (Vec::<Entry>::new(), BTreeMap::<_, usize>::new());
        for entry in entries.into_iter().filter_map(|entry| self.narrow(entry)) {
            if entry.cyclic {
                let stream = Stream::of(&entry);
                if (last_cyclic.get(&stream)).is_some_and(|&at| !kept[at].differs(&entry)) {
                    continue;
                }
                last_cyclic.insert(stream, kept.len());
            }
            kept.push(entry);
        }
        kept
    }

    fn narrow(&self, mut entry: Entry) -> Option<Entry> {
        if self.requests_only {
            if entry.request.is_empty() {
                return None;
            }
            entry.response = Bytes::default();
            entry.status.clear();
            entry.values.retain(|value| value.request.is_some());
        }
        let is_ignored = |value: &mut Reading| {
            (self.ignore.iter()).any(|pattern| key_matches(pattern, &value.key))
        };
        for value in entry.values.extract_if(.., is_ignored).collect::<Vec<_>>() {
            mask_echo(&mut entry, &value);
            for side in Side::BOTH {
                let Some(place) = value.place(side) else {
                    continue;
                };
                for other in &mut entry.values {
                    other.is_masked |= (other.place(side))
                        .is_some_and(|own| own.start < place.end && place.start < own.end);
                }
                entry.bytes_mut(side).mask(place);
            }
        }
        Some(entry)
    }
}

/// Some replies end by repeating the value that was written.
fn mask_echo(entry: &mut Entry, value: &Reading) {
    let echoes =
        entry.operation.starts_with("write-single") || entry.protocol == Protocol::Wenglor.name();
    let written = (value.place(Side::Request)).and_then(|place| entry.request.masked.get(place));
    if let Some(written) = written.filter(|bytes| echoes && !bytes.is_empty() && bytes[0].is_some())
        && let Some(at) =
            (entry.response.masked.windows(written.len())).rposition(|part| part == written)
    {
        entry.response.mask(at..at + written.len());
    }
}
