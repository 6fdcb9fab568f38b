//! The summary, for a report or for a script.

mod json;
mod text;

pub(crate) use self::json::write as write_json;
pub(crate) use self::text::write as write_text;
