//! What earlier traffic established about a transaction, which its own frames do not say.
//!
//! It is kept small and plain, so that a stored record can be described again at any time.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Context {
    #[default]
    None,
    /// Cyclic I/O whose Forward Open was seen.
    Cyclic {
        assembly: Option<u32>,
        /// A sequence count leads the data, as in every transport class but 0.
        counted: bool,
        run_idle_header: bool,
        /// The agreed packet interval.
        interval_micros: u32,
    },
    /// A scan from a sensor that has told its geometry.
    ScanGeometry {
        front_step: u32,
        steps_per_turn: u32,
        /// Readings outside these limits are codes.
        nearest: u32,
        farthest: u32,
    },
    /// A later frame of a reply that began in an earlier transaction.
    Continuation {
        space: super::Space,
        /// The first cell in this frame.
        start: u32,
    },
}
