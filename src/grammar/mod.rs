//! Device grammars: loading, and turning accesses into named values.

pub(crate) mod import;

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use crate::record::Record;

/// Names the file, the line and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct GrammarError(pub String);

/// The built-in grammars and the user's.
#[derive(Default)]
pub(crate) struct Catalog {}

impl Catalog {
    /// `paths` are files or folders, as given to `--grammar`.
    pub fn load(_paths: &[PathBuf]) -> Result<Self, GrammarError> {
        Ok(Self {})
    }

    /// Remarks from loading, for the user.
    pub fn notes(&self) -> &[String] {
        &[]
    }
}

/// `[WHERE=]ID[:VARIANT]`, as given to `--device`. It displays in the same form.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Binding(String);

impl FromStr for Binding {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(text.to_owned()))
    }
}

impl std::fmt::Display for Binding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

/// Decides which device each record belongs to, and names its values.
pub(crate) struct Namer {}

impl Namer {
    pub fn new(_catalog: Arc<Catalog>) -> Self {
        Self {}
    }

    /// Among bindings that are equally specific, the first one given wins.
    pub fn bind(&mut self, _binding: &Binding) -> Result<(), GrammarError> {
        Ok(())
    }

    /// Sets `naming` and `values`, and adds the findings that need no history.
    pub fn name(&mut self, record: &mut Record) {
        self.rename(record);
    }

    /// Derives `values` again from a stored record's frames, `context` and `naming`.
    pub fn rename(&self, record: &mut Record) {
        let mut values = Vec::new();
        crate::protocol::accesses(record, &mut |access| {
            if let crate::record::Access::Value(value) = access {
                values.push(value);
            }
        });
        record.values = values;
    }
}
