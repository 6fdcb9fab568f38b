//! What one scanner's earlier replies mean for its later ones.

use std::sync::Arc;

use super::body::{self, Command, Scan};
use super::{intact, log};
use crate::protocol::codec::Tracker;
use crate::protocol::scip::cadence::{Cadence, PerLink};
use crate::record::{Protocol, Record, Side};

const CLOCK_BITS: u32 = 32;

#[derive(Default)]
struct Scanner {
    cadence: Cadence,
    /// The streaming command and [`Scan::pace`]. A change in either changes the period.
    stream: (Option<Command>, [u8; 2]),
    /// The index and data of a DL01 reply that awaits its DL02.
    first_half: Option<(u64, Arc<[u8]>)>,
}

#[derive(Default)]
pub(super) struct Se2lTracker(PerLink<Scanner>);

impl Tracker for Se2lTracker {
    fn observe(&mut self, record: &mut Record) {
        let scanner = self.0.of(record);
        scanner.cadence.excuse_losses(record);
        if record.protocol != Some(Protocol::Se2l) {
            return;
        }
        let Some(reply) = intact(record, Side::Response).filter(|reply| !reply.refused()) else {
            // The next second half would belong with a first half that was not seen.
            if record.operation == Command::Log(log::Part::Whole).operation() {
                scanner.first_half = None;
            }
            return;
        };
        match Command::of(&reply) {
            command if body::is_streamed(&reply) => {
                let Some(scan) = Scan::of(&reply) else { return };
                let stream = (Some(command), scan.pace());
                if std::mem::replace(&mut scanner.stream, stream) != stream {
                    scanner.cadence = Cadence::default();
                }
                let gap = scan
                    .timestamp()
                    .and_then(|now| scanner.cadence.scan_at(now, CLOCK_BITS));
                record.findings.extend(gap);
            }
            Command::StartScans(_) | Command::StopScans => scanner.cadence = Cadence::default(),
            Command::Log(log::Part::FirstHalf) => {
                scanner.first_half = Some((record.index, reply.data.into()))
            }
            Command::Log(log::Part::SecondHalf) => {
                (record.related, record.earlier) = scanner.first_half.take().unzip()
            }
            Command::ClearLog | Command::Reboot => scanner.first_half = None,
            _ => {}
        }
    }
}
