//! Making the values that the protocol itself defines.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;

use crate::record::value::{Label, Quantity, Raw};
use crate::record::{CipPath, Decimal, Mode, Side, Span, Value};

/// Labels are kept so that polling does not make them again. At this many, all are dropped.
const MOST_CACHED_LABELS: usize = 1024;

/// What a value is called, apart from its address.
#[derive(Clone, Copy, Debug)]
pub(super) struct Name {
    pub key: &'static str,
    pub name: &'static str,
    pub unit: Option<&'static str>,
    pub main: bool,
}

impl Name {
    pub const fn new(key: &'static str, name: &'static str) -> Self {
        Self {
            key,
            name,
            unit: None,
            main: false,
        }
    }

    pub const fn main(self) -> Self {
        Self { main: true, ..self }
    }

    pub const fn unit(self, unit: &'static str) -> Self {
        Self {
            unit: Some(unit),
            ..self
        }
    }

    pub fn at(&self, path: Option<CipPath>) -> Arc<Label> {
        type Labels = HashMap<(&'static str, Option<CipPath>), Arc<Label>>;
        thread_local!(static LABELS: RefCell<Labels> = RefCell::default());
        LABELS.with_borrow_mut(|labels| {
            if labels.len() >= MOST_CACHED_LABELS {
                labels.clear();
            }
            let label = labels.entry((self.key, path)).or_insert_with(|| {
                Arc::new(Label {
                    key: self.key.to_owned(),
                    name: self.name.to_owned(),
                    address: path.map(|path| path.to_string()).unwrap_or_default(),
                    unit: self.unit.map(str::to_owned),
                    main: self.main,
                    ..Label::default()
                })
            });
            Arc::clone(label)
        })
    }
}

/// The frame that values are taken from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Source<'a> {
    pub frame: &'a [u8],
    pub side: Side,
    pub mode: Mode,
}

impl Source<'_> {
    pub fn raw(&self, label: Arc<Label>, part: &[u8], raw: Raw) -> Value {
        Value::new(label, self.mode, raw, self.side, Span::of(self.frame, part))
    }

    pub fn bytes(&self, label: Arc<Label>, part: &[u8]) -> Value {
        self.raw(label, part, Raw::Bytes(part.into()))
    }

    pub fn text(&self, label: Arc<Label>, part: &[u8], text: String) -> Value {
        self.raw(label, part, Raw::Text(text.into()))
    }

    /// Text that spells out binary data, such as an address. It reads without quotes.
    pub fn notation(&self, label: Arc<Label>, part: &[u8], text: String) -> Value {
        let shown = Some(Arc::from(text.as_str()));
        Value {
            text: shown,
            ..self.text(label, part, text)
        }
    }

    /// `number` with its last `places` digits after the decimal point.
    pub fn quantity(&self, label: Arc<Label>, part: &[u8], number: i64, places: u8) -> Value {
        let mut value = self.raw(label, part, Raw::Int(number));
        value.quantity = Some(Quantity::Exact(Decimal::new(number, places)));
        value
    }

    pub fn choice(&self, label: Arc<Label>, part: &[u8], code: u32, text: Option<&str>) -> Value {
        let mut value = self.raw(label, part, Raw::Int(code.into()));
        value.text = text.map(Arc::from);
        value
    }
}

/// CIP strings are ISO 8859-1.
pub(super) fn latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}
