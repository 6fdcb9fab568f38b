//! Register lists and EDS files, rewritten as TOML grammars.

use std::path::Path;

use super::GrammarError;
use crate::source::text::encoding::TextEncoding;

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
    let known = |name: &&str| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(name));
    ["csv", "tsv", "eds"].iter().any(known)
}

/// The grammar's id is the file's stem.
pub(crate) fn to_toml(
    path: &Path,
    _bytes: &[u8],
    _options: &ImportOptions,
) -> Result<Imported, GrammarError> {
    Err(GrammarError(format!("{}: not built yet", path.display())))
}
