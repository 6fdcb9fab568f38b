//! Golden files: a capture's transactions, kept so that a later capture can be compared with them.
//!
//! The bytes decide whether two transactions are the same. Names and readings only explain a
//! difference, so a golden file outlives changes to grammars and wording.

mod align;
mod compare;
mod entry;
mod file;
mod scope;
mod spelling;
mod volatile;
mod wording;

pub(crate) use self::file::Golden;
pub(crate) use self::scope::Scope;

/// A capture is held in memory to be compared.
pub(crate) const TRANSACTION_LIMIT: usize = 100_000;
