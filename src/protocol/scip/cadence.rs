//! Finds the scans that a stream lacks, by the scanner's own clock.
//!
//! The period is learned and not assumed: skip counts, motor speed and a safety scanner's
//! scan-skip setting all stretch it, and the last is not on the wire.

use foldhash::HashMap;

use crate::record::{Finding, FindingId, LinkId, Record, Severity, Status};

/// Beyond this many links, the half that has been idle longest is forgotten.
const MOST_LINKS: usize = 1024;
/// Another interval becomes the period once it has come this many times in a row.
const REPEATS_TO_ADOPT: u32 = 4;

/// A run of like intervals.
#[derive(Clone, Copy, Default)]
struct Run {
    total_ms: f64,
    count: u32,
}

impl Run {
    fn of(interval: f64) -> Self {
        Self {
            total_ms: interval,
            count: 1,
        }
    }

    fn mean(self) -> f64 {
        self.total_ms / f64::from(self.count)
    }

    /// Takes the interval in if it is like the others. Half and twice the mean are not.
    fn absorb(&mut self, interval: f64) -> bool {
        let alike = self.count == 0 || (0.6..1.6).contains(&(interval / self.mean()));
        if alike && self.count < u32::MAX {
            self.total_ms += interval;
            self.count += 1;
        }
        alike
    }
}

#[derive(Default)]
pub(in crate::protocol) struct Cadence {
    last_timestamp: Option<u32>,
    period: Run,
    rival: Run,
}

impl Cadence {
    /// Keeps scans that were sent, but lost or damaged on the way here, from counting as missing.
    pub fn excuse_losses(&mut self, record: &Record) {
        let capture_faults = [
            FindingId::CaptureGap,
            FindingId::CaptureTruncated,
            FindingId::LimitReached,
        ];
        if matches!(record.status, Status::Corrupt | Status::Noise)
            || capture_faults.into_iter().any(|id| record.has_finding(id))
        {
            self.last_timestamp = None;
        }
    }

    /// Takes the next scan's time, in milliseconds on a clock of so many bits.
    pub fn scan_at(&mut self, timestamp: u32, clock_bits: u32) -> Option<Finding> {
        let previous = self.last_timestamp.replace(timestamp)?;
        let clock_mask = u32::MAX >> (u32::BITS - clock_bits);
        let elapsed = timestamp.wrapping_sub(previous) & clock_mask;
        // The clock stood still, or was set back.
        if elapsed == 0 || elapsed > clock_mask / 2 {
            return None;
        }
        let interval = f64::from(elapsed);
        if self.period.absorb(interval) {
            self.rival = Run::default();
            return None;
        }
        if !self.rival.absorb(interval) {
            self.rival = Run::of(interval);
        }
        let period = self.period.mean();
        // One interval does not yet tell whether it or the next is the odd one.
        if self.period.count == 1 && interval < period || self.rival.count == REPEATS_TO_ADOPT {
            self.period = std::mem::take(&mut self.rival);
            return None;
        }
        (interval > period).then(|| gap(elapsed, period))
    }
}

fn gap(elapsed: u32, period: f64) -> Finding {
    let missing = (f64::from(elapsed) / period).round() - 1.0;
    let scans = if missing > 1.0 {
        "scans are"
    } else {
        "scan is"
    };
    Finding::new(
        FindingId::SequenceGap,
        Severity::Warning,
        format!(
            "{missing} {scans} missing: the scanner's clock moved {elapsed} ms, and scans come every {period:.0} ms"
        ),
        "A scanner drops the scans that it cannot send. Check that the client reads promptly and that the link keeps up, or ask for fewer steps.",
    )
}

/// State for each link, within [`MOST_LINKS`].
#[derive(Default)]
pub(in crate::protocol) struct PerLink<T> {
    states: HashMap<LinkId, (u64, T)>,
    uses: u64,
}

impl<T: Default> PerLink<T> {
    pub fn of(&mut self, record: &Record) -> &mut T {
        if self.states.len() >= MOST_LINKS {
            let mut last_uses: Vec<u64> = self.states.values().map(|(used, _)| *used).collect();
            let median = *last_uses.select_nth_unstable(MOST_LINKS / 2).1;
            self.states.retain(|_, (used, _)| *used >= median);
        }
        self.uses += 1;
        let (used, state) = self.states.entry(record.link.id).or_default();
        *used = self.uses;
        state
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The positions of the scans that follow a gap, each with the number missing.
    fn gaps(timestamps: &[u32]) -> Vec<(usize, u32)> {
        let mut cadence = Cadence::default();
        let missing =
            |finding: Finding| finding.message.split(' ').next().unwrap().parse().unwrap();
        (timestamps.iter().enumerate())
            .filter_map(|(at, &timestamp)| Some((at, missing(cadence.scan_at(timestamp, 24)?))))
            .collect()
    }

    #[test]
    fn missing_scans_are_counted() {
        assert_eq!(gaps(&[0, 30, 90, 119, 149, 3124, 3154]), [(2, 1), (5, 99)]);
    }

    #[test]
    fn jitter_and_skipping_are_no_gap() {
        assert_eq!(gaps(&[0, 29, 59, 90, 118, 150]), []);
        assert_eq!(gaps(&[0, 90, 179, 269]), []);
    }

    #[test]
    fn the_clock_may_wrap_stop_or_restart() {
        assert_eq!(gaps(&[0xFF_FFC0, 0xFF_FFDE, 0xFF_FFFC, 26, 56]), []);
        assert_eq!(gaps(&[0xFF_FFC0, 0xFF_FFDE, 26]), [(2, 1)]);
        assert_eq!(gaps(&[900, 930, 930, 960, 0, 30]), []);
    }

    #[test]
    fn one_odd_interval_does_not_set_the_period() {
        assert_eq!(gaps(&[0, 30, 60, 65, 95, 125]), []);
        assert_eq!(gaps(&[0, 90, 120, 150, 210]), [(4, 1)]);
    }

    #[test]
    fn a_lasting_change_becomes_the_period() {
        assert_eq!(
            gaps(&[0, 30, 60, 150, 240, 330, 420, 510, 600]),
            [(3, 2), (4, 2), (5, 2)]
        );
    }
}
