//! CSV.

pub(crate) fn write_header(_: &mut Vec<u8>) {}

pub(crate) fn write_record(_: &mut Vec<u8>, _: &crate::record::Record) {}
