//! A member of a record's `values`.

use std::sync::Arc;

use foldhash::HashMap;

use super::writer::Writer;
use crate::record::value::{Label, Quantity, Raw, Series, Target};
use crate::record::{Mode, Value};

/// Each part of an array gets a new label, so the cache is emptied at this size.
const CACHED_LABEL_LIMIT: usize = 4096;

/// The last value of each label, as JSON. Most values of a poll or a cyclic packet are the
/// same as last time, and the rest start the same.
#[derive(Default)]
pub(super) struct Cache(HashMap<usize, Written>);

struct Written {
    /// Held so that no other label can take its address.
    _label: Arc<Label>,
    json: Vec<u8>,
    /// How much of `json` follows from the label alone.
    opening_len: usize,
    /// What the rest follows from, if it is kept.
    reading: Option<(Mode, i64, Target)>,
}

impl Written {
    fn new(label: &Arc<Label>) -> Self {
        let mut json = Vec::new();
        write_opening(&mut Writer(&mut json), label);
        Self {
            _label: label.clone(),
            opening_len: json.len(),
            json,
            reading: None,
        }
    }
}

impl Cache {
    pub fn write(&mut self, json: &mut Writer<'_>, value: &Value) {
        // Protocols make their own labels anew for each value.
        if value.label.point.is_none() {
            write_opening(json, &value.label);
            return write_reading(json, value);
        }
        if self.0.len() == CACHED_LABEL_LIMIT {
            self.0.clear();
        }
        let address = Arc::as_ptr(&value.label).addr();
        let written = match self.0.get_mut(&address) {
            Some(written) => written,
            None => self.0.entry(address).or_insert(Written::new(&value.label)),
        };
        let Raw::Int(number) = value.raw else {
            json.raw(&written.json[..written.opening_len]);
            return write_reading(json, value);
        };
        // The point decides all that a number means.
        let is_same = |(mode, earlier, target): &(Mode, i64, Target)| {
            (*mode, *earlier, target) == (value.mode, number, &value.target)
        };
        if !written.reading.as_ref().is_some_and(is_same) {
            written.json.truncate(written.opening_len);
            write_reading(&mut Writer(&mut written.json), value);
            written.reading = Some((value.mode, number, value.target.clone()));
        }
        json.raw(&written.json);
    }
}

fn write_opening(json: &mut Writer<'_>, label: &Label) {
    json.raw("{\"key\":")
        .string(&label.key)
        .raw(",\"name\":")
        .string(&label.name);
    if !label.address.is_empty() {
        json.raw(",\"address\":").string(&label.address);
    }
    if !label.variants.is_empty() {
        json.raw(",\"variants\":")
            .list(&label.variants, |json, variant| {
                json.string(variant);
            });
    }
    json.raw(",\"access\":\"");
}

fn write_reading(json: &mut Writer<'_>, value: &Value) {
    json.raw(value.mode.name()).raw("\",\"raw\":");
    match &value.raw {
        Raw::Int(number) => json.int(*number),
        Raw::Float(number) => json.float(*number),
        Raw::Text(text) => json.string(text),
        Raw::Bytes(bytes) => json.hex(bytes),
        Raw::Series(series) => write_series(json, series),
    };
    match value.quantity {
        Some(Quantity::Exact(number)) => json.raw(",\"value\":").decimal(number),
        Some(Quantity::Float(number)) if number.is_finite() => {
            json.raw(",\"value\":").float(number)
        }
        Some(Quantity::Float(_)) | None => json,
    };
    if let Some(unit) = &value.label.unit
        && (value.quantity.is_some() || matches!(value.raw, Raw::Series(_)))
    {
        json.raw(",\"unit\":").string(unit);
    }
    if let Some(text) = &value.text {
        json.raw(",\"text\":").string(text);
    }
    if value.flags.is_some() {
        json.raw(",\"flags\":")
            .list(value.set_flags(), |json, flag| {
                json.string(&flag.key);
            });
    }
    match &value.target {
        Target::Device => json,
        Target::Unknown => json.raw(",\"target\":null"),
        Target::Known(target) => json.raw(",\"target\":").string(target),
    }
    .raw("}");
}

fn write_series<'a, 'b>(json: &'a mut Writer<'b>, series: &Series) -> &'a mut Writer<'b> {
    json.list(&series.items, |json, &item| {
        json.int(item);
    });
    if let Some(scale) = series.scale {
        json.raw(",\"scale\":").decimal(scale);
    }
    if let Some(angles) = series.angles {
        json.raw(",\"first_angle\":").float(angles.first);
        json.raw(",\"angle_step\":").float(angles.step);
    }
    if !series.special.is_empty() {
        json.raw(",\"special\":")
            .list(series.special.iter(), |json, special| {
                json.raw("{\"from\":").int(*special.raw.start());
                json.raw(",\"to\":").int(*special.raw.end());
                json.raw(",\"text\":").string(&special.text).raw("}");
            });
    }
    json
}
