//! The filter language.

use crate::record::Record;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct FilterError(String);

#[derive(Clone)]
pub(crate) struct Filter;

impl Filter {
    pub fn parse(_: &str) -> Result<Self, FilterError> {
        Err(FilterError("not built yet".into()))
    }

    pub fn matches(&self, _: &Record) -> bool {
        true
    }

    pub fn remark(&self) -> Option<String> {
        None
    }
}
