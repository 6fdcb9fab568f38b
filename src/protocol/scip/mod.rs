//! The scip codecs.

pub(super) static CODECS: &[&dyn super::codec::Codec] = &[];
