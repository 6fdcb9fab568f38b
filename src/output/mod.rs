//! Records as text, JSON Lines and CSV, and the filter that picks them.

pub(crate) mod csv;
pub(crate) mod filter;
pub(crate) mod json;
pub(crate) mod summary;
pub(crate) mod text;
pub(crate) mod tree;
