//! Device grammars: loading, and turning accesses into named values.
//!
//! A file becomes a `document`, which `compile` turns into a `model`. The `namer` picks the model
//! for each record, `read` gives its values and `check` its findings. `intent` goes the other way.
//! The format is described in `docs/grammars.md`.

mod binding;
mod catalog;
mod check;
mod compile;
mod document;
mod extend;
mod fitting;
mod identify;
pub(crate) mod import;
mod intent;
pub(crate) mod model;
mod namer;
mod read;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;

pub(crate) use binding::{Binding, Place};
pub(crate) use catalog::{Catalog, Grammar, Listed, import_file};
pub(crate) use compile::Header;
pub(crate) use fitting::{Fitting, Suggestion};
pub(crate) use intent::Order;
pub(crate) use namer::Namer;

const LARGEST_FILE: u64 = 16 << 20;
/// Points, flags and fields in one grammar, with repeats expanded.
const MOST_POINTS: usize = 200_000;
const MOST_REPEATS: usize = 10_000;
/// The bytes of a text, the items of an array or the bytes of an assembly.
const LARGEST_SIZE: usize = 0xFFFF;
const MOST_VARIANTS: usize = 64;
const DEEPEST_NESTING: usize = 8;
/// The devices of which anything is remembered.
pub(crate) const MOST_DEVICES: usize = 4096;

/// Names the file, the line and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct GrammarError(pub String);

type Result<T> = std::result::Result<T, GrammarError>;
