//! Reading the TOML files that users keep: any Windows encoding, a version, and errors by line.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::CheckError;
use crate::record::printable::did_you_mean;
use crate::source::text::encoding;

pub(super) const FILE_SIZE_LIMIT: u64 = 256 << 20;

pub(super) struct Stored {
    pub name: String,
    text: String,
    line_ends: Vec<usize>,
}

#[derive(Deserialize)]
struct Versioned {
    format: Option<toml::Value>,
}

impl Stored {
    pub fn read(path: &Path) -> Result<Self, CheckError> {
        let name = path.display().to_string();
        let fail = |cause: String| CheckError(format!("{name}: {cause}"));
        let mut bytes = Vec::new();
        (std::fs::File::open(path)
            .and_then(|file| file.take(FILE_SIZE_LIMIT + 1).read_to_end(&mut bytes)))
        .map_err(|error| fail(error.to_string()))?;
        if bytes.len() as u64 > FILE_SIZE_LIMIT {
            return Err(fail(format!(
                "it is larger than the limit of {} MiB",
                FILE_SIZE_LIMIT >> 20
            )));
        }
        let text = encoding::decode(&bytes, None).map_err(fail)?.text;
        let line_ends = memchr::memchr_iter(b'\n', text.as_bytes()).collect();
        Ok(Self {
            name,
            text,
            line_ends,
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn line_of(&self, offset: usize) -> usize {
        1 + self.line_ends.partition_point(|&end| end < offset)
    }

    pub fn error_at(&self, offset: usize, cause: impl std::fmt::Display) -> CheckError {
        CheckError(format!("{}:{}: {cause}", self.name, self.line_of(offset)))
    }

    /// The version is checked first, since a later format's keys would be called unknown.
    pub fn parse<T: DeserializeOwned>(
        &self,
        part: Range<usize>,
        version: i64,
    ) -> Result<T, CheckError> {
        let cause = match self.deserialize::<Versioned>(part.clone())?.format {
            Some(toml::Value::Integer(found)) if found == version => return self.deserialize(part),
            Some(toml::Value::Integer(found)) if found > version => {
                format!("format {found} needs a later fieldtap; this one reads format {version}")
            }
            Some(found) => format!("`format` must be the number {version}, not {found}"),
            None => format!("it must start with the line `format = {version}`"),
        };
        Err(CheckError(format!("{}: {cause}", self.name)))
    }

    pub fn deserialize<T: DeserializeOwned>(&self, part: Range<usize>) -> Result<T, CheckError> {
        toml::from_str(&self.text[part.clone()]).map_err(|error| {
            let offset = part.start + error.span().map_or(0, |span| span.start);
            let message = error
                .message()
                .trim()
                .replace("unknown field", "unknown key")
                .replace("missing field", "missing key");
            // serde's message quotes the unknown key and then the known ones.
            let mut quoted = message.split('`').skip(1).step_by(2);
            let typed = quoted.next().filter(|_| message.starts_with("unknown key"));
            let suggestion = typed
                .map(|typed| did_you_mean(typed, quoted))
                .unwrap_or_default();
            let line = self.text.lines().nth(self.line_of(offset) - 1);
            let advice = match line.unwrap_or_default() {
                line if line.contains(['“', '”', '‘', '’']) => {
                    "; the line has curly quotes, and TOML needs straight ones"
                }
                line if line.contains(['\u{A0}', '\u{3000}']) => {
                    "; the line has a non-breaking or wide space, and TOML needs plain ones"
                }
                line if line.starts_with("```") => "; remove the Markdown fence",
                line if line.starts_with("<<<<<<<") => "; it is a merge conflict",
                _ => "",
            };
            self.error_at(offset, format_args!("{message}{suggestion}{advice}"))
        })
    }
}
