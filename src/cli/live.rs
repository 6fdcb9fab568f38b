//! The flags that choose a live source.

use crate::source::{Source, SourceError};

#[derive(clap::Args)]
pub(crate) struct LiveArgs {}

impl LiveArgs {
    pub fn source(&self) -> Result<Option<Box<dyn Source>>, SourceError> {
        Ok(None)
    }

    pub fn is_relay(&self) -> bool {
        false
    }
}
