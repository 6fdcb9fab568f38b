//! Which grammar names a transaction.

use std::sync::Arc;

/// What earlier traffic and the user's bindings established about the device.
///
/// It is kept small, so that a stored record's values can be derived again at any time.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Naming {
    pub device: Option<Arc<DeviceName>>,
    /// Meaningful only with a `device`.
    pub model: ModelId,
    /// The selector's raw value when the transaction began, if it was known.
    pub selected: Option<i32>,
    /// The last command that was put in its mailbox, by its position in the grammar.
    pub posted: Option<u16>,
    /// The device is the client, and writes its own data to a controller.
    pub pushed: bool,
}

/// A grammar and one of its variants, by their positions in the catalog.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ModelId {
    pub grammar: u16,
    pub variant: Option<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct DeviceName {
    pub id: String,
    pub variant: Option<String>,
}
