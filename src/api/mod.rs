//! The library's public items. They wrap the internal types, so that those stay free to change.

mod decoder;
mod encoder;
mod record;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::grammar::import::ImportOptions;
use crate::grammar::{Binding, Catalog};

pub use decoder::{Decoder, Event, Stream};
pub use encoder::{Encoder, encode_record};
pub use record::{Finding, Frame, Record, Value};

/// A grammar, setting, input or operation cannot be used. Its text names the place and the
/// cause, and is meant for people: the wording may change.
///
/// Bad traffic is never an error. It gives records with findings.
#[derive(Debug)]
pub struct Error(String);

impl Error {
    fn new(cause: impl fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// The device grammars that name values. Clones share them.
#[derive(Clone)]
pub struct Grammars(Arc<Catalog>);

impl Grammars {
    /// The grammars that come with fieldtap.
    pub fn built_in() -> Self {
        Self(Arc::default())
    }

    /// The built-in grammars and those at `paths`, each of which is what `--grammar` takes:
    /// a TOML grammar, a register list, or a folder of them.
    ///
    /// Unlike the program, it does not look in the user's configuration folder.
    ///
    /// ```
    /// let grammars = fieldtap::Grammars::load(["captures/chiller.csv"])?;
    /// let decoder = fieldtap::Decoder::new(&grammars).device("chiller")?;
    /// # Ok::<(), fieldtap::Error>(())
    /// ```
    pub fn load(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let paths: Vec<_> = paths.into_iter().map(|path| path.as_ref().into()).collect();
        let catalog = Catalog::load_only(&paths, &ImportOptions::default());
        Ok(Self(Arc::new(catalog.map_err(Error::new)?)))
    }

    /// What was assumed while loading, such as a register list's word order. Show it to the user.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.0.notes().iter().map(String::as_str)
    }

    /// Reads a binding, and checks that its device and variant are among these.
    fn binding(&self, text: &str) -> Result<Binding, Error> {
        let binding = text.parse().map_err(Error::new)?;
        self.0.resolve(&binding).map_err(Error::new)?;
        Ok(binding)
    }
}

impl fmt::Debug for Grammars {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Grammars").finish_non_exhaustive()
    }
}
