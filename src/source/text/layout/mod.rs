//! The layouts that need rules of their own. Each one's `take` says whether a line was its own.

pub(super) mod dump;
pub(super) mod pymodbus;
pub(super) mod rows;
pub(super) mod saleae;
pub(super) mod socat;
pub(super) mod strace;
