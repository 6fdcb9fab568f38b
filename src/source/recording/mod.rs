//! Writing events as pcapng.

pub(super) mod format;
