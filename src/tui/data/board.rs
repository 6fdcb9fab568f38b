//! Each device's latest values, with their extremes and trends.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;

use super::peer::Peer;
use super::trend::{Point, Trend};
use crate::output::csv::unnamed_cells;
use crate::protocol;
use crate::record::device::DeviceName;
use crate::record::value::{Label, Quantity, Raw};
use crate::record::{Access, Decimal, Record, Side, Timestamp, Value};

/// Each takes up to 16 kB for its trend.
pub(in crate::tui) const MOST_VALUES: usize = 2048;

/// The place of an entry in [`Board::entries`], which never changes.
pub(in crate::tui) type EntryId = usize;

pub(in crate::tui) struct Device {
    pub peer: Peer,
    pub name: Option<Arc<DeviceName>>,
    /// In the order in which they first appeared.
    pub entries: Vec<EntryId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::tui) enum Change {
    Rose,
    Fell,
    Other,
}

pub(in crate::tui) struct Entry {
    pub latest: Value,
    /// Of the record that held the latest reading.
    pub index: u64,
    pub time: Option<Timestamp>,
    /// The last change, and the index and time of its record.
    pub change: Option<(Change, u64, Option<Timestamp>)>,
    pub extremes: Option<[Quantity; 2]>,
    pub trend: Trend,
}

#[derive(Default)]
pub(in crate::tui) struct Board {
    pub devices: Vec<Device>,
    pub entries: Vec<Entry>,
    /// Values were left out because of [`MOST_VALUES`].
    pub overflowed: bool,
    device_by_peer: HashMap<Peer, usize>,
    /// By a 64-bit hash of the device and the value's identity, so that a look-up copies no text.
    entry_by_hash: HashMap<u64, EntryId>,
}

/// The number that a value shows, unless it is a sentinel, a choice, a bit field or no number.
fn measurement(value: &Value) -> Option<Quantity> {
    let is_plain = value.text.is_none() && value.flags.is_none();
    let quantity = value.quantity.or(match value.raw {
        Raw::Int(number) if is_plain => Some(Quantity::Exact(Decimal::new(number, 0))),
        Raw::Float(number) if is_plain => Some(Quantity::Float(number)),
        _ => None,
    });
    quantity.filter(|quantity| quantity.to_f64().is_finite())
}

impl Entry {
    fn new(value: Value, record: &Record) -> Self {
        let mut entry = Self {
            latest: value,
            index: 0,
            time: None,
            change: None,
            extremes: None,
            trend: Trend::default(),
        };
        entry.count(record);
        entry
    }

    fn update(&mut self, value: Value, record: &Record) {
        if value.raw != self.latest.raw {
            let change = match (measurement(&self.latest), measurement(&value)) {
                (Some(old), Some(new)) if new.to_f64() > old.to_f64() => Change::Rose,
                (Some(_), Some(_)) => Change::Fell,
                _ => Change::Other,
            };
            self.change = Some((change, record.index, record.time()));
        }
        self.latest = value;
        self.count(record);
    }

    fn count(&mut self, record: &Record) {
        (self.index, self.time) = (record.index, record.time());
        let quantity = measurement(&self.latest);
        if let Some(quantity) = quantity {
            let [low, high] = self.extremes.get_or_insert([quantity; 2]);
            if quantity.to_f64() < low.to_f64() {
                *low = quantity;
            } else if quantity.to_f64() > high.to_f64() {
                *high = quantity;
            }
        }
        // A choice or a bit field is drawn by its number. Text beside a unit is a sentinel.
        let is_state = self.extremes.is_none() && self.latest.label.unit.is_none();
        let reading = quantity.map(Quantity::to_f64).or(match self.latest.raw {
            Raw::Int(state) if is_state => Some(state as f64),
            _ => None,
        });
        let at = (self.time).map_or(record.index as f64, |time| time.0 as f64 / 1e9);
        self.trend.push(Point::new(at, reading));
    }
}

impl Board {
    /// Takes the record's values out of it.
    pub fn observe(&mut self, record: &mut Record) {
        // A write that the device refused changed nothing.
        if record.status == crate::record::Status::Error {
            return;
        }
        let mut device = None;
        protocol::accesses(record, &mut |access| {
            let Access::Cells(cells) = access else {
                return;
            };
            let side = cells.data.as_ref().map_or(Side::Response, |data| data.side);
            for (address, content, span) in unnamed_cells(record, &cells) {
                let hash = self.hash(record, &mut device, address);
                let label = match self.entry_by_hash.get(&hash).copied() {
                    Some(id) => self.entries[id].latest.label.clone(),
                    None if self.is_full() => continue,
                    None => Label::new("", "", &address.to_string(), None),
                };
                let value = Value::new(label, cells.mode, Raw::Int(content.into()), side, span);
                self.put(hash, value, record);
            }
        });
        for value in std::mem::take(&mut record.values) {
            let hash = self.hash(record, &mut device, identity(&value));
            self.put(hash, value, record);
        }
    }

    /// `device` keeps the hash of the record's peer from one call to the next.
    fn hash(
        &self,
        record: &Record,
        device: &mut Option<u64>,
        identity: impl std::hash::Hash,
    ) -> u64 {
        let hasher = self.entry_by_hash.hasher();
        hasher.hash_one((
            *device.get_or_insert_with(|| hasher.hash_one(Peer::of(record))),
            identity,
        ))
    }

    fn is_full(&mut self) -> bool {
        self.overflowed = self.entries.len() >= MOST_VALUES;
        self.overflowed
    }

    fn put(&mut self, hash: u64, value: Value, record: &Record) {
        if let Some(&id) = self.entry_by_hash.get(&hash) {
            return self.entries[id].update(value, record);
        }
        if self.is_full() {
            return;
        }
        let id = self.entries.len();
        self.entry_by_hash.insert(hash, id);
        self.entries.push(Entry::new(value, record));
        let at = *self
            .device_by_peer
            .entry(Peer::of(record))
            .or_insert_with_key(|peer| {
                self.devices.push(Device {
                    peer: peer.clone(),
                    name: None,
                    entries: Vec::new(),
                });
                self.devices.len() - 1
            });
        let device = &mut self.devices[at];
        device.entries.push(id);
        device.name = record.naming.device.clone().or(device.name.take());
    }

    /// The entries of a device that hold the same point as `id`: the parts of a long array.
    pub fn parts(&self, id: EntryId) -> impl Iterator<Item = &Entry> {
        let own = &self.entries[id].latest;
        let devices = self
            .devices
            .iter()
            .filter(move |device| device.entries.contains(&id));
        let entries = devices
            .flat_map(|device| &device.entries)
            .map(|&other| &self.entries[other]);
        entries.filter(move |other| {
            let (label, target) = (&other.latest.label, &other.latest.target);
            (&label.key, &label.variants, target)
                == (&own.label.key, &own.label.variants, &own.target)
        })
    }

    /// Every entry, device by device.
    pub fn order(&self) -> Vec<EntryId> {
        self.devices
            .iter()
            .flat_map(|device| &device.entries)
            .copied()
            .collect()
    }
}

fn identity(value: &Value) -> impl std::hash::Hash {
    let label = &value.label;
    (&label.key, &label.address, &label.variants, &value.target)
}
