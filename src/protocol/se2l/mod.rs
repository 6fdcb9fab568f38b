//! The se2l codecs.

pub(super) static CODECS: &[&dyn super::codec::Codec] = &[];
