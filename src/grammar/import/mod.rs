//! Register lists and EDS files, rewritten as TOML grammars.

mod eds;
mod list;
mod point;

use std::path::Path;

use super::compile::is_id;
use super::{GrammarError, LARGEST_FILE, MOST_POINTS};
use crate::record::printable::Printable;
use crate::source::text::encoding::{self, TextEncoding};

/// An EDS file's parameters and its members must fit into one grammar together.
const MAX_POINTS: usize = MOST_POINTS / 2;

/// What a register list cannot say for itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ImportOptions {
    pub address_base: Option<AddressBase>,
    pub encoding: Option<TextEncoding>,
    pub word_order: Option<WordOrder>,
}

/// The number that a list gives to the register that is 0 on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AddressBase {
    Zero,
    One,
}

impl std::str::FromStr for AddressBase {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "0" => Ok(Self::Zero),
            "1" => Ok(Self::One),
            _ => Err("addresses count from 0 or from 1".into()),
        }
    }
}

/// Which half of a 32-bit value comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WordOrder {
    HighFirst,
    LowFirst,
}

impl std::str::FromStr for WordOrder {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "high-first" => Ok(Self::HighFirst),
            "low-first" => Ok(Self::LowFirst),
            _ => Err("the word orders are high-first and low-first".into()),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Imported {
    pub toml: String,
    /// What was assumed or left out, for the user.
    pub notes: Vec<String>,
}

/// Whether the file's name is that of a register list or an EDS file.
pub(crate) fn handles(path: &Path) -> bool {
    let known = |name: &&str| {
        path.extension()
            .is_some_and(|found| found.eq_ignore_ascii_case(name))
    };
    ["csv", "tsv", "eds"].iter().any(known)
}

/// The grammar's id is the file's stem. Errors and notes name the file and its own lines.
pub(crate) fn to_toml(
    path: &Path,
    bytes: &[u8],
    options: &ImportOptions,
) -> Result<Imported, GrammarError> {
    let in_file = |text: &str| {
        format!(
            "{}: {}",
            Printable(&path.to_string_lossy()),
            Printable(text)
        )
    };
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    match convert(&stem, bytes, options) {
        Ok(Imported { toml, notes }) => Ok(Imported {
            toml,
            notes: notes.iter().map(|note| in_file(note)).collect(),
        }),
        Err(Faults(faults)) => Err(GrammarError(
            faults
                .iter()
                .map(|fault| in_file(fault))
                .collect::<Vec<_>>()
                .join("\n"),
        )),
    }
}

/// Why a file cannot be used: one line of text for each fault.
#[derive(Debug)]
struct Faults(Vec<String>);

impl From<String> for Faults {
    fn from(fault: String) -> Self {
        Self(vec![fault])
    }
}

fn convert(stem: &str, bytes: &[u8], options: &ImportOptions) -> Result<Imported, Faults> {
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(format!(
            "the file is larger than the limit of {} MiB",
            LARGEST_FILE >> 20
        )
        .into());
    }
    let decoded = encoding::decode(bytes, options.encoding)?;
    let mut notes = Vec::new();
    if decoded.code_page_assumed {
        if encoding::looks_like_shift_jis(bytes) {
            let advice = "add --encoding shift-jis, or name its encoding if it is another";
            return Err(
                format!("the file is not in UTF-8, and may be in Shift-JIS; {advice}").into(),
            );
        }
        notes.push("read as Windows-1252; if names look wrong, give --encoding NAME".to_owned());
    }
    let id = grammar_id(stem);
    if id != stem {
        notes.push(format!("its id for --device is `{id}`"));
    }
    let body = match eds::is_eds(&decoded.text) {
        true => eds::convert(&decoded.text, &mut notes)?,
        false => list::convert(stem, &decoded.text, options, &mut notes)?,
    };
    let toml = format!("format = 1\nid = {}\n{body}", point::quoted(&id));
    Ok(Imported { toml, notes })
}

fn grammar_id(stem: &str) -> String {
    let parts = stem.split(|c: char| !is_id(c.encode_utf8(&mut [0; 4])));
    let parts: Vec<&str> = parts.filter(|part| !part.is_empty()).collect();
    if parts.is_empty() {
        "imported".to_owned()
    } else {
        parts.join("-")
    }
}

/// A piece of the user's file, cut short enough for a message.
fn excerpt(text: &str) -> String {
    const MOST_BYTES: usize = 60;
    let shown = &text[..text.floor_char_boundary(MOST_BYTES)];
    format!(
        "`{shown}{}`",
        if shown.len() < text.len() { "..." } else { "" }
    )
}
