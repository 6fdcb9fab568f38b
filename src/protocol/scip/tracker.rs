//! What one scanner's earlier replies mean for its later scans.

use super::cadence::{Cadence, PerLink};
use super::command::Kind;
use super::reply::{Reply, six_bit_number};
use super::values;
use crate::protocol::codec::Tracker;
use crate::record::{Context, Protocol, Record, Side};

const CLOCK_BITS: u32 = 24;

#[derive(Default)]
struct Scanner {
    geometry: Context,
    cadence: Cadence,
    /// The parameters of the running stream. Other ones may mean another period.
    stream: Vec<u8>,
}

#[derive(Default)]
pub(super) struct ScipTracker(PerLink<Scanner>);

impl Tracker for ScipTracker {
    fn observe(&mut self, record: &mut Record) {
        let scanner = self.0.of(record);
        scanner.cadence.excuse_losses(record);
        if record.protocol != Some(Protocol::Scip) {
            return;
        }
        record.context = scanner.geometry;
        let Some(reply) = record.intact(Side::Response).and_then(Reply::parse) else {
            return;
        };
        if reply.is_streamed() {
            let stream = reply.command.lasting_parameters();
            if scanner.stream != stream {
                stream.clone_into(&mut scanner.stream);
                scanner.cadence = Cadence::default();
            }
            let gap = reply
                .time()
                .and_then(|time| scanner.cadence.scan_at(six_bit_number(time), CLOCK_BITS));
            record.findings.extend(gap);
        } else if reply.is_informative() {
            scanner.geometry = values::geometry(&reply).unwrap_or(scanner.geometry);
        } else if !matches!(reply.command.kind(), Kind::Scan(_)) {
            // The stream was started, stopped or interrupted, or its clock or motor was set.
            scanner.cadence = Cadence::default();
        }
    }
}
