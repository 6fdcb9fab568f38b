//! What every encoder takes: a frame's fields read back from JSON, or an intent.

use serde_json::{Map, Value as Json};

use crate::record::{CipPath, Protocol, Space, Station};

/// Why a frame cannot be built.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct EncodeError(pub String);

/// What a controller wants done, in terms that no protocol owns.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Intent {
    Read {
        space: Space,
        start: u32,
        count: u32,
    },
    /// Words, or ones and zeros where the space holds bits.
    Write {
        space: Space,
        start: u32,
        cells: Vec<u16>,
    },
    GetAttribute(CipPath),
    SetAttribute(CipPath, Vec<u8>),
    /// A controller's cyclic data for an assembly.
    Cyclic(Vec<u8>),
    /// A text protocol's command, with its arguments as they go on the wire.
    Command {
        name: String,
        arguments: Vec<u8>,
    },
}

impl Intent {
    pub fn unsupported(&self, protocol: Protocol) -> EncodeError {
        let what = match self {
            Self::Read { .. } | Self::Write { .. } => "reach that address",
            Self::GetAttribute(_) | Self::SetAttribute(..) => "reach a CIP attribute",
            Self::Cyclic(_) => "carry cyclic data",
            Self::Command { .. } => "carry that command",
        };
        EncodeError(format!("{protocol} cannot {what}"))
    }
}

/// Whom a built request is for. What is absent takes the protocol's usual value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Route {
    pub station: Option<Station>,
    /// A transaction id, serial number or sequence count.
    pub sequence: Option<u16>,
    /// A session handle or connection id.
    pub session: Option<u32>,
}

/// A frame's `fields` object. Each getter's error names the key.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FieldMap<'a>(pub &'a Map<String, Json>);

fn wrong(key: &str, wanted: &str) -> EncodeError {
    EncodeError(format!("field `{key}` must be {wanted}"))
}

fn number_from<T: TryFrom<i128>>(key: &str, json: &Json) -> Result<T, EncodeError> {
    let number = json.as_number().and_then(serde_json::Number::as_i128);
    number
        .and_then(|number| T::try_from(number).ok())
        .ok_or_else(|| {
            let bits = size_of::<T>() * 8;
            wrong(
                key,
                &format!("a whole number that fits in {bits} bits, not {json}"),
            )
        })
}

impl<'a> FieldMap<'a> {
    pub fn has(self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    pub fn get(self, key: &str) -> Result<&'a Json, EncodeError> {
        (self.0.get(key)).ok_or_else(|| EncodeError(format!("field `{key}` is missing")))
    }

    pub fn number<T: TryFrom<i128>>(self, key: &str) -> Result<T, EncodeError> {
        number_from(key, self.get(key)?)
    }

    pub fn number_or<T: TryFrom<i128>>(self, key: &str, usual: T) -> Result<T, EncodeError> {
        self.0
            .get(key)
            .map_or(Ok(usual), |json| number_from(key, json))
    }

    pub fn numbers<T: TryFrom<i128>>(self, key: &str) -> Result<Vec<T>, EncodeError> {
        self.list(key)?
            .iter()
            .map(|item| number_from(key, item))
            .collect()
    }

    /// False if it is absent.
    pub fn flag(self, key: &str) -> Result<bool, EncodeError> {
        (self.0.get(key))
            .map_or(Some(false), Json::as_bool)
            .ok_or_else(|| wrong(key, "true or false"))
    }

    /// The bytes of a `FieldValue::Text`.
    pub fn text(self, key: &str) -> Result<Vec<u8>, EncodeError> {
        (self.get(key)?.as_str())
            .and_then(|text| text.chars().map(|c| u8::try_from(c).ok()).collect())
            .ok_or_else(|| wrong(key, "text whose characters are each one byte"))
    }

    /// The bytes of a `FieldValue::Bytes`; none if it is absent.
    pub fn bytes(self, key: &str) -> Result<Vec<u8>, EncodeError> {
        (self.0.get(key))
            .map_or(Some(""), Json::as_str)
            .and_then(|hex| const_hex::decode(hex).ok())
            .ok_or_else(|| wrong(key, "pairs of hex digits"))
    }

    pub fn object(self, key: &str) -> Result<Self, EncodeError> {
        (self.get(key)?.as_object().map(Self)).ok_or_else(|| wrong(key, "an object"))
    }

    pub fn objects(self, key: &str) -> Result<Vec<Self>, EncodeError> {
        (self.list(key)?.iter())
            .map(|item| item.as_object().map(Self))
            .collect::<Option<_>>()
            .ok_or_else(|| wrong(key, "a list of objects"))
    }

    pub fn list(self, key: &str) -> Result<&'a [Json], EncodeError> {
        (self.get(key)?.as_array().map(Vec::as_slice)).ok_or_else(|| wrong(key, "a list"))
    }
}
