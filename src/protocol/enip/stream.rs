//! The continuity and timing of one direction of an I/O connection.

use std::time::Duration;

use crate::record::{Finding, FindingId, Severity, Timestamp};

/// A packet this few numbers behind the newest was overtaken or mirrored twice. One further back
/// means that the sender has started counting again.
const MOST_REORDERED: u32 = 16;
/// A sequence number that jumps by more was chosen afresh, for a new connection with the same id.
const LONGEST_GAP: u32 = 100_000;
/// A packet is late after two intervals, but never within this much of when it was due: the
/// clock of a capturing PC is no better than that.
const LEAST_DELAY: Duration = Duration::from_millis(2);
/// After this many intervals, a mean that is a quarter too long is no longer jitter.
const INTERVALS_FOR_A_MEAN: u32 = 50;

/// What the Forward Open agreed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timing {
    pub interval: Duration,
    /// The silence after which the receiver drops the connection.
    pub timeout: Duration,
}

/// The intervals between consecutive packets.
#[derive(Clone, Copy, Debug, Default)]
struct Intervals {
    count: u32,
    total: Duration,
    shortest: Duration,
    longest: Duration,
}

fn millis(span: Duration) -> f64 {
    span.as_micros() as f64 / 1000.0
}

impl Intervals {
    fn add(&mut self, span: Duration) {
        if self.count == u32::MAX {
            *self = Self::default();
        }
        self.shortest = if self.count == 0 {
            span
        } else {
            self.shortest.min(span)
        };
        self.longest = self.longest.max(span);
        self.total = self.total.saturating_add(span);
        self.count += 1;
    }

    fn mean(&self) -> Duration {
        self.total / self.count.max(1)
    }

    fn figures(&self) -> String {
        let [mean, shortest, longest] = [self.mean(), self.shortest, self.longest].map(millis);
        format!(
            "{shortest} to {longest} ms, mean {mean} ms, jitter {} ms",
            millis(self.longest - self.shortest)
        )
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stream {
    newest: Option<u32>,
    last_time: Option<Timestamp>,
    intervals: Intervals,
    /// It has been said that the stream is too slow.
    slowness_told: bool,
}

impl Stream {
    pub fn advance(
        &mut self,
        id: u32,
        number: u32,
        time: Option<Timestamp>,
        timing: Option<Timing>,
    ) -> Option<Finding> {
        let elapsed = time.zip(self.last_time).map(|(now, last)| now.since(last));
        self.last_time = time;
        let newest = self.newest.replace(number)?;
        match number.wrapping_sub(newest) {
            1 => self.time(
                id,
                elapsed?,
                timing.filter(|timing| !timing.interval.is_zero())?,
            ),
            2..=LONGEST_GAP => Some(gap(id, newest, number, elapsed, timing)),
            _ => {
                if newest.wrapping_sub(number) <= MOST_REORDERED {
                    self.newest = Some(newest);
                }
                None
            }
        }
    }

    fn time(
        &mut self,
        id: u32,
        elapsed: Duration,
        Timing { interval, timeout }: Timing,
    ) -> Option<Finding> {
        let before = self.intervals;
        self.intervals.add(elapsed);
        let agreed = millis(interval);
        let message = if elapsed > interval + interval.max(LEAST_DELAY) {
            let mut message = format!(
                "connection 0x{id:08X} was silent for {} ms; its packet interval (RPI) is {agreed} ms",
                millis(elapsed)
            );
            if elapsed > timeout {
                message += &format!(" and it times out after {} ms", millis(timeout));
            }
            if before.count > 0 {
                message += &format!(" (earlier intervals: {})", before.figures());
            }
            message
        } else if !self.slowness_told
            && self.intervals.count >= INTERVALS_FOR_A_MEAN
            && self.intervals.mean() > interval + interval / 4
        {
            format!(
                "connection 0x{id:08X} runs slower than its packet interval (RPI) of {agreed} ms: {}",
                self.intervals.figures()
            )
        } else {
            return None;
        };
        self.slowness_told = true;
        let hint = "No packet is missing, so the sender was late or the network held it up. Check the sender's load \
            (some sensors pause while they save settings), or lengthen the RPI. A busy capturing PC can also stamp packets late.";
        Some(Finding::new(
            FindingId::IntervalExceeded,
            Severity::Warning,
            message,
            hint,
        ))
    }
}

fn gap(
    id: u32,
    last: u32,
    number: u32,
    elapsed: Option<Duration>,
    timing: Option<Timing>,
) -> Finding {
    let missing = number.wrapping_sub(last) - 1;
    let packets = if missing == 1 {
        "packet is"
    } else {
        "packets are"
    };
    let mut message = format!(
        "{missing} {packets} missing from connection 0x{id:08X}: sequence number {number} follows {last}"
    );
    if let Some(elapsed) = elapsed {
        message += &format!(" after {} ms", millis(elapsed));
    }
    let hint = match elapsed.zip(timing) {
        Some((elapsed, timing)) if elapsed > timing.timeout => format!(
            "The receiver gives up after {} ms of silence. If the connection carries on, it got these packets and only the \
             capture lost them; if it is opened again, check cables and switches.",
            millis(timing.timeout)
        )
        .into(),
        _ => std::borrow::Cow::Borrowed(
            "They were sent, and either the network or the capture lost them. Rule out an overloaded mirror port or \
             capturing PC first; then check cables, duplex settings and the switch's error counters.",
        ),
    };
    Finding::new(FindingId::SequenceGap, Severity::Warning, message, hint)
}
