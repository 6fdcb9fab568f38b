//! From a conversation's bytes to transactions. Each protocol is a folder with a [`Codec`].

pub(crate) mod checksum;
pub(crate) mod codec;
pub(crate) mod encode;
pub(crate) mod engine;
mod enip;
mod mewtocol;
mod modbus;
mod scip;
mod se2l;
mod slmp;
#[cfg(any(test, fuzzing))]
pub(crate) mod testing;
mod wenglor;

use std::borrow::Cow;

use codec::Codec;

use crate::record::{
    Access, Cause, FieldSink, Finding, FindingId, Frame, Protocol, Record, Severity, Side, Status,
};

/// Every codec, by folder. Where detection is a tie, the earlier one wins.
static REGISTRY: &[&[&dyn Codec]] = &[
    enip::CODECS,
    slmp::CODECS,
    modbus::CODECS,
    mewtocol::CODECS,
    se2l::CODECS,
    wenglor::CODECS,
    scip::CODECS,
];

pub(crate) fn codecs() -> impl Iterator<Item = &'static dyn Codec> {
    REGISTRY.iter().flat_map(|folder| folder.iter().copied())
}

pub(crate) fn codec(protocol: Protocol) -> Option<&'static dyn Codec> {
    static BY_PROTOCOL: std::sync::LazyLock<[Option<&dyn Codec>; Protocol::ALL.len()]> =
        std::sync::LazyLock::new(|| {
            Protocol::ALL
                .map(|protocol| codecs().find(|codec| codec.profile().protocol == protocol))
        });
    BY_PROTOCOL[protocol as usize]
}

/// A frame that lost its first byte has none of its fields in place.
fn is_headless(record: &Record, frame: &Frame) -> bool {
    frame.damaged
        && (record.findings.iter()).any(|finding| finding.cause == Some(Cause::FirstByteLost))
}

/// Streams the fields of one of a record's frames.
pub(crate) fn describe(record: &Record, side: Side, sink: &mut dyn FieldSink) {
    if let Some(codec) = record.protocol.and_then(codec)
        && record
            .frame(side)
            .is_some_and(|frame| !is_headless(record, frame))
    {
        codec.describe(record, side, sink);
    }
}

/// Streams what a record touched.
pub(crate) fn accesses<'r>(record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
    if let Some(codec) = record.protocol.and_then(codec)
        && record.noise.is_none()
    {
        codec.accesses(record, visit);
    }
}

/// Marks a transaction as refused by the device.
pub(crate) fn refuse(
    record: &mut Record,
    message: impl Into<Cow<'static, str>>,
    hint: impl Into<Cow<'static, str>>,
) {
    if record.status == Status::Ok {
        record.status = Status::Error;
    }
    let finding = Finding::new(FindingId::DeviceError, Severity::Error, message, hint);
    record.findings.push(finding);
}
