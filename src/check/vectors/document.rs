//! A vector file as it is written. This is a stored format: keys may be added, never changed.

use serde::Deserialize;
use toml::{Spanned, Table};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Document {
    #[serde(rename = "format")]
    _format: i64,
    pub protocol: Option<Spanned<String>>,
    pub device: Option<Spanned<String>>,
    #[serde(default, rename = "case")]
    pub cases: Vec<CaseEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CaseEntry {
    pub name: Spanned<String>,
    pub protocol: Option<Spanned<String>>,
    pub device: Option<Spanned<String>>,
    pub frames: Option<Spanned<Texts>>,
    pub operation: Option<Spanned<Texts>>,
    pub station: Option<u16>,
    pub sequence: Option<u16>,
    pub session: Option<u32>,
    #[serde(default)]
    pub expect: Expect,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Expect {
    pub status: Option<Texts>,
    pub operation: Option<String>,
    pub checksum_valid: Option<bool>,
    #[serde(default)]
    pub request: Table,
    #[serde(default)]
    pub response: Table,
    #[serde(default)]
    pub values: Table,
    pub findings: Option<Texts>,
    pub bytes: Option<Spanned<Texts>>,
}

impl Expect {
    pub fn describes_records(&self) -> bool {
        let tables = [&self.request, &self.response, &self.values];
        self.judges_soundness()
            || self.operation.is_some()
            || tables.iter().any(|table| !table.is_empty())
    }

    /// Whether it says anything about damage. If not, damage fails the case.
    pub fn judges_soundness(&self) -> bool {
        self.status.is_some() || self.checksum_valid.is_some() || self.findings.is_some()
    }
}

/// A string, or a list of them.
#[derive(Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) struct Texts(pub Vec<String>);

impl TryFrom<toml::Value> for Texts {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        let items = match value {
            toml::Value::Array(items) => items,
            single => vec![single],
        };
        let texts = items
            .into_iter()
            .map(|item| item.as_str().map(str::to_owned));
        texts
            .collect::<Option<_>>()
            .map(Self)
            .ok_or("expected text in quotes, or a list of such")
    }
}

impl Texts {
    /// One string is split at spaces. A list keeps its items whole, for values with spaces.
    pub fn words(&self) -> Vec<&str> {
        match self.0.as_slice() {
            [line] => line.split_whitespace().collect(),
            words => words.iter().map(String::as_str).collect(),
        }
    }
}
