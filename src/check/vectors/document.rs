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
    pub operation: Option<Spanned<String>>,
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

/// An operation's words. A value runs up to the next key, so it may hold spaces.
pub(super) fn words(operation: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in operation.split_whitespace() {
        match words.last_mut() {
            Some(last) if last.contains('=') && !word.contains('=') => *last += &format!(" {word}"),
            _ => words.push(word.to_owned()),
        }
    }
    words
}
