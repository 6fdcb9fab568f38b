//! A member of a record's `values`.

use std::sync::Arc;

use foldhash::HashMap;

use super::writer::Writer;
use crate::record::Value;
use crate::record::value::{Label, Quantity, Raw, Series, Target};

/// Protocols make labels as they go, for tags and the like, so the cache is emptied at this size.
const CACHED_LABEL_LIMIT: usize = 4096;

/// The text that every value of a point shares, made once. It holds each label, so that no
/// other can take its address.
#[derive(Default)]
pub(super) struct Cache(HashMap<usize, (Arc<Label>, Vec<u8>)>);

impl Cache {
    fn opening(&mut self, label: &Arc<Label>) -> &[u8] {
        if self.0.len() == CACHED_LABEL_LIMIT {
            self.0.clear();
        }
        let entry = self.0.entry(Arc::as_ptr(label).addr()).or_insert_with(|| {
            let mut text = Vec::new();
            let mut json = Writer(&mut text);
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
            (label.clone(), text)
        });
        &entry.1
    }

    pub fn write(&mut self, json: &mut Writer<'_>, value: &Value) {
        json.raw(self.opening(&value.label))
            .raw(value.mode.name())
            .raw("\",\"raw\":");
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
