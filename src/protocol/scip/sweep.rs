//! A laser scan as a value, for both scanner protocols.

use std::ops::RangeInclusive;
use std::sync::{Arc, LazyLock};

use crate::record::value::{Angles, Label, Raw, Series, Special};
use crate::record::{Mode, Side, Span, Value};

static DISTANCE: LazyLock<Arc<Label>> =
    LazyLock::new(|| Label::new("distance", "Distance", "", Some("mm")));
static INTENSITY: LazyLock<Arc<Label>> =
    LazyLock::new(|| minor_label("intensity", "Intensity", None));

/// The label of a value that the one-line view may leave out.
pub(super) fn minor_label(key: &str, name: &str, unit: Option<&str>) -> Arc<Label> {
    let mut label = Label::new(key, name, "", unit);
    Arc::make_mut(&mut label).main = false;
    label
}

pub(in crate::protocol) fn code(raw: RangeInclusive<i64>, text: &str) -> Special {
    Special {
        raw,
        text: text.into(),
    }
}

/// One number for each step, from a reply.
pub(in crate::protocol) struct Sweep {
    pub items: Vec<i32>,
    pub angles: Option<Angles>,
    pub span: Span,
}

impl Sweep {
    pub fn value(self, label: Arc<Label>, special: Arc<[Special]>) -> Value {
        let series = Series {
            items: self.items,
            angles: self.angles,
            special,
            ..Series::default()
        };
        Value::new(
            label,
            Mode::Read,
            Raw::Series(Box::new(series)),
            Side::Response,
            self.span,
        )
    }

    /// A grammar's own codes take the place of `special`.
    pub fn distance(self, special: Arc<[Special]>) -> Value {
        self.value(DISTANCE.clone(), special)
    }

    pub fn intensity(self) -> Value {
        self.value(INTENSITY.clone(), Arc::default())
    }
}
