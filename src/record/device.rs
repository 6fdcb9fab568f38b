//! Which grammar names a transaction.

use std::sync::Arc;

/// What earlier traffic and the user's bindings established about the device.
///
/// It is kept small, so that a stored record's values can be derived again at any time.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Naming {
    pub device: Option<Arc<DeviceName>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct DeviceName {
    pub id: String,
    pub variant: Option<String>,
}
