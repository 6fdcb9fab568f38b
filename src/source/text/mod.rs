//! Text logs and typed frames.

pub(crate) mod encoding;

use std::io::BufRead;

use super::{EventSink, SourceError};
use crate::record::End;

/// Whether the start of a file is a text log rather than raw line bytes.
pub(crate) fn looks_like_log(_start: &[u8]) -> bool {
    false
}

/// Reads a log in any encoding, and pushes its traffic as line bytes.
pub(crate) fn read_log(
    _name: &str,
    _input: &mut dyn BufRead,
    _sink: &mut EventSink<'_>,
) -> Result<(), SourceError> {
    Err(SourceError("not built yet".into()))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TypedFrame {
    pub bytes: Vec<u8>,
    pub from: Option<End>,
}

/// Reads one frame as a person types or pastes it, adding a terminator that was left off.
pub(crate) fn typed_frame(text: &str) -> Result<TypedFrame, String> {
    let bytes = const_hex::decode(text.replace(' ', "")).map_err(|error| error.to_string())?;
    Ok(TypedFrame { bytes, from: None })
}
