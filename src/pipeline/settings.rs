//! How to decode.

use std::sync::Arc;
use std::time::Duration;

use crate::grammar::{Binding, Catalog};
use crate::protocol::engine::ProtocolChoice;
use crate::source::StoredSetting;

/// How to decode, whatever the source.
#[derive(Clone)]
pub(crate) struct Settings {
    pub catalog: Arc<Catalog>,
    pub bindings: Vec<Binding>,
    pub protocols: Vec<ProtocolChoice>,
    pub timeout: Option<Duration>,
    /// Stop this long after the first event, by capture time.
    pub duration: Option<Duration>,
}

impl Settings {
    pub fn new(catalog: Arc<Catalog>) -> Self {
        Self {
            catalog,
            bindings: Vec::new(),
            protocols: Vec::new(),
            timeout: None,
            duration: None,
        }
    }

    /// What a recording keeps of these.
    pub fn stored(&self) -> Vec<StoredSetting> {
        let devices = self
            .bindings
            .iter()
            .map(|binding| StoredSetting::Device(binding.to_string()));
        let protocols = self
            .protocols
            .iter()
            .map(|choice| StoredSetting::Protocol(choice.to_string()));
        let timeout = self
            .timeout
            .map(|timeout| StoredSetting::Timeout(timeout.as_secs_f64().to_string()));
        devices.chain(protocols).chain(timeout).collect()
    }
}

/// Reads a positive number of seconds.
pub(crate) fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    (seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()))
        .filter(|span| !span.is_zero())
        .ok_or_else(|| "expected a number of seconds above 0, such as 0.5".to_owned())
}
