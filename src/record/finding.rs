//! What is wrong, and what to try.

use std::borrow::Cow;

/// How grave a finding is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// Worth knowing; clean traffic may have these.
    Info,
    /// Likely to cause trouble.
    Warning,
    /// A transaction failed.
    Error,
}

impl Severity {
    /// The name used in every output.
    pub fn name(self) -> &'static str {
        match self {
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

macro_rules! finding_ids {
    ($($variant:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(crate) enum FindingId { $($variant,)* }

        impl FindingId {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

finding_ids! {
    ChecksumMismatch = "checksum-mismatch",
    Malformed = "malformed",
    Noise = "noise",
    Echo = "echo",
    LineSettings = "line-settings",
    DeviceError = "device-error",
    NoResponse = "no-response",
    LateResponse = "late-response",
    ResponseMismatch = "response-mismatch",
    RequestOverlap = "request-overlap",
    Retry = "retry",
    SequenceGap = "sequence-gap",
    IntervalExceeded = "interval-exceeded",
    ConnectionReset = "connection-reset",
    DeviceAlarm = "device-alarm",
    UnknownAddress = "unknown-address",
    ForbiddenAddress = "forbidden-address",
    WrongAccess = "wrong-access",
    UnsupportedFunction = "unsupported-function",
    OutOfRange = "out-of-range",
    SplitValue = "split-value",
    UnsavedSettings = "unsaved-settings",
    WaitTooShort = "wait-too-short",
    CounterUnchanged = "counter-unchanged",
    MemoryWear = "memory-wear",
    CaptureGap = "capture-gap",
    CaptureTruncated = "capture-truncated",
    LimitReached = "limit-reached",
    Assumption = "assumption",
}

/// The one explanation that fits a checksum mismatch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    BytesSwapped,
    SingleBit,
    WrongRange,
    OtherAlgorithm,
    FirstByteLost,
    Missing,
}

impl Cause {
    pub fn name(self) -> &'static str {
        match self {
            Self::BytesSwapped => "bytes-swapped",
            Self::SingleBit => "single-bit",
            Self::WrongRange => "wrong-range",
            Self::OtherAlgorithm => "other-algorithm",
            Self::FirstByteLost => "first-byte-lost",
            Self::Missing => "missing",
        }
    }
}

/// Something wrong with the traffic or the capture, or worth knowing about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Finding {
    pub(crate) id: FindingId,
    pub(crate) severity: Severity,
    /// What was seen, with the numbers.
    pub(crate) message: Cow<'static, str>,
    /// What to try.
    pub(crate) hint: Cow<'static, str>,
    pub(crate) cause: Option<Cause>,
}

impl Finding {
    pub(crate) fn new(
        id: FindingId,
        severity: Severity,
        message: impl Into<Cow<'static, str>>,
        hint: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self {
            id,
            severity,
            message: message.into(),
            hint: hint.into(),
            cause: None,
        }
    }
}
