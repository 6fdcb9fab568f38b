//! What the views show: the decoded records, and what is derived from them.
//!
//! A [`feed::Feed`] decodes on its own thread into a [`store::Store`]. The interface's thread
//! reads that at its own pace into a [`scope::Scope`], so a slow terminal never holds up capture.

pub(super) mod board;
pub(super) mod feed;
pub(super) mod history;
pub(super) mod peer;
pub(super) mod scope;
pub(super) mod spool;
pub(super) mod store;
pub(super) mod trend;
