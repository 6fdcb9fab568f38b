//! Compares a capture with a golden file, and tells the differences in the device's terms.

use std::collections::BTreeMap;
use std::ops::Range;

use super::align::{Difference, differences};
use super::entry::{Bytes, Entry, Reading};
use super::file::Golden;
use crate::check::{Case, CheckError, Failures, capture, marks};
use crate::output::text::{gist, is_text};
use crate::record::printable::did_you_mean;
use crate::record::{Record, Side, Status};

pub(crate) struct Options {
    /// Value keys, each of which may end in `*`.
    pub ignore: Vec<String>,
    pub requests_only: bool,
}

fn key_matches(pattern: &str, key: &str) -> bool {
    pattern
        .strip_suffix('*')
        .map_or(pattern == key, |start| key.starts_with(start))
}

impl Options {
    /// What is left of an entry to compare.
    fn narrow(&self, mut entry: Entry) -> Option<Entry> {
        let is_ignored = |value: &mut Reading| {
            self.ignore
                .iter()
                .any(|pattern| key_matches(pattern, &value.key))
        };
        for value in entry.values.extract_if(.., is_ignored).collect::<Vec<_>>() {
            for side in Side::BOTH {
                entry
                    .bytes_mut(side)
                    .mask(value.place(side).unwrap_or_default());
            }
            // The reply to a single Modbus write repeats the value.
            if let Some(place) = value
                .place(Side::Request)
                .filter(|_| entry.operation.starts_with("write-single"))
            {
                entry.response.mask(place);
            }
        }
        if self.requests_only {
            entry.response = Bytes::default();
            entry.status.clear();
            entry.values.retain(|value| value.request.is_some());
        }
        (!self.requests_only || !entry.request.0.is_empty()).then_some(entry)
    }
}

/// Transactions whose order among themselves is the driver's doing: those with one device in
/// one protocol. What a device sends unasked runs on a clock of its own.
type Stream<'a> = (usize, &'a str, bool);

fn streams(entries: &[Option<Entry>]) -> BTreeMap<Stream<'_>, Vec<(usize, &Entry)>> {
    let (mut servers, mut streams) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
    for (at, entry) in entries
        .iter()
        .enumerate()
        .filter_map(|(at, entry)| Some((at, entry.as_ref()?)))
    {
        let next = servers.len();
        let server = *servers.entry(&entry.server).or_insert(next);
        let is_unprompted = entry.status == Status::OneWay.name() && entry.request.0.is_empty();
        streams
            .entry((server, entry.protocol.as_str(), is_unprompted))
            .or_default()
            .push((at, entry));
    }
    streams
}

pub(crate) fn compare(
    golden: &Golden,
    name: &str,
    records: &[Record],
    options: &Options,
) -> Result<Case, CheckError> {
    let captured: Vec<Entry> = records.iter().map(Entry::of).collect();
    let keys = golden
        .entries
        .iter()
        .chain(&captured)
        .flat_map(|entry| &entry.values)
        .map(|value| value.key.as_str());
    if let Some(pattern) = options
        .ignore
        .iter()
        .find(|pattern| !keys.clone().any(|key| key_matches(pattern, key)))
    {
        return Err(CheckError(format!(
            "--ignore: no value has the key `{pattern}`{}",
            did_you_mean(pattern, keys)
        )));
    }
    let [old, new] = [golden.entries.clone(), captured].map(|entries| {
        entries
            .into_iter()
            .map(|entry| options.narrow(entry))
            .collect::<Vec<_>>()
    });
    let (old_streams, new_streams) = (streams(&old), streams(&new));
    if old_streams.is_empty() {
        return Err(CheckError(format!("{name}: it holds nothing to compare")));
    }
    let only_new = new_streams
        .keys()
        .filter(|stream| !old_streams.contains_key(stream));
    let mut failures = Failures::default();
    for stream in old_streams.keys().chain(only_new) {
        let [golden_run, capture_run] = [&old_streams, &new_streams]
            .map(|streams| streams.get(stream).map_or(&[][..], Vec::as_slice));
        for difference in differences(golden_run, capture_run) {
            failures.add(|| tell(difference, &old, &new, records).unwrap_or_default());
        }
    }
    Ok(failures.into_case(format!("same as {name}")))
}

fn tell(
    difference: Difference,
    old: &[Option<Entry>],
    new: &[Option<Entry>],
    records: &[Record],
) -> Option<String> {
    const GIST_WIDTH: usize = 80;
    Some(match difference {
        Difference::Added(at) => {
            let mut text = format!("added: {}  ", capture::place(&records[at]));
            gist(&mut text, &records[at], GIST_WIDTH);
            text.trim_end().to_owned()
        }
        Difference::Missing(at) => {
            let entry = old[at].as_ref()?;
            let bytes = [&entry.request, &entry.response, &entry.noise]
                .into_iter()
                .find(|bytes| !bytes.0.is_empty());
            let values: Vec<String> = entry
                .values
                .iter()
                .take(3)
                .map(|value| format!("{} {}", value.name, value.reading))
                .collect();
            let title = format!(
                "missing: golden transaction {}, {}  {}",
                at + 1,
                entry.operation,
                values.join(", ")
            );
            format!(
                "{}\n{}",
                title.trim_end(),
                marks::picture(&[("golden", bytes.map_or(&[], |bytes| &bytes.0))], |_| {
                    false
                })
            )
        }
        Difference::Changed(old_at, at) => {
            let lines = changes(old[old_at].as_ref()?, new[at].as_ref()?, &records[at]);
            format!(
                "changed: {}\n{}",
                capture::place(&records[at]),
                lines.join("\n")
            )
        }
    })
}

fn changes(old: &Entry, new: &Entry, record: &Record) -> Vec<String> {
    let mut lines = Vec::new();
    for (what, old, new) in [
        ("operation", &old.operation, &new.operation),
        ("status", &old.status, &new.status),
    ] {
        if old != new {
            lines.push(format!("{what}: {old}, now {new}"));
        }
    }
    if old.status != new.status && !record.findings.is_empty() {
        lines.push(capture::faults(record));
    }
    for side in Side::BOTH {
        let (before, after) = (&old.bytes(side).0, &new.bytes(side).0);
        if before != after && !before.is_empty() && !after.is_empty() {
            let differs = |at: usize| before.get(at) != after.get(at);
            lines.extend(frame_changes(old, new, record, side, &differs));
            lines.push(marks::picture(
                &[("golden", before), ("now", after)],
                differs,
            ));
        }
    }
    if old.noise != new.noise {
        lines.push(marks::picture(
            &[("golden", &old.noise.0), ("now", &new.noise.0)],
            |at| old.noise.0.get(at) != new.noise.0.get(at),
        ));
    }
    lines
}

/// The values that changed, then the fields whose change no value explains.
fn frame_changes(
    old: &Entry,
    new: &Entry,
    record: &Record,
    side: Side,
    differs: &dyn Fn(usize) -> bool,
) -> Vec<String> {
    let (mut lines, mut explained) = (Vec::new(), Vec::<Range<usize>>::new());
    let mut earlier: Vec<&Reading> = old
        .values
        .iter()
        .filter(|value| value.place(side).is_some())
        .collect();
    for (value, place) in new
        .values
        .iter()
        .filter_map(|value| Some((value, value.place(side)?)))
    {
        let Some(at) = earlier.iter().position(|before| before.key == value.key) else {
            continue;
        };
        let before = earlier.remove(at);
        if before.reading != value.reading {
            lines.push(format!(
                "{}: {}, now {}",
                value.name, before.reading, value.reading
            ));
            explained.push(place);
        }
    }
    // The golden file's masked bytes are filled in, so that its frame can be read.
    let current = record.frame(side).map_or(&[][..], |frame| &frame.bytes);
    let filler = if is_text(current) { b'0' } else { 0 };
    let filled = old
        .bytes(side)
        .0
        .iter()
        .enumerate()
        .map(|(at, byte)| byte.or(current.get(at).copied()).unwrap_or(filler));
    let is_unexplained =
        |at: usize| differs(at) && !explained.iter().any(|place| place.contains(&at));
    let fields = marks::differing_fields(record, side, &filled.collect::<Vec<_>>(), |span| {
        span.clone().any(is_unexplained)
    });
    lines.extend(
        fields
            .into_iter()
            .map(|[path, before, after]| format!("{}.{path}: {before}, now {after}", side.name())),
    );
    lines
}
