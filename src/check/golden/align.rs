//! Lines up two runs of transactions, so that one added transaction is one difference.

use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use similar::{Algorithm, DiffOp, capture_diff_slices_deadline};

use super::entry::Entry;

/// The best alignment of long, unlike runs takes quadratic time. Beyond this length each level
/// of the search gets `PATIENCE`, which may change how differences are told, but never whether
/// there are any.
const UNHURRIED_LENGTH: usize = 2000;
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) enum Difference<'a> {
    Missing(&'a Entry),
    Added(&'a Entry),
    /// As it is in the golden file, and in the capture.
    Changed(&'a Entry, &'a Entry),
}

/// Ever looser senses in which two transactions are the same one.
#[derive(Clone, Copy)]
enum Likeness {
    Whole,
    Request,
    Points,
    Operation,
    /// Two unrelated operations are one changed transaction only where they stand alone.
    Place,
}

impl Likeness {
    fn looser(self) -> Self {
        match self {
            Self::Whole => Self::Request,
            Self::Request => Self::Points,
            Self::Points => Self::Operation,
            Self::Operation | Self::Place => Self::Place,
        }
    }

    fn key(self, entry: &Entry) -> u64 {
        let hasher = foldhash::quality::FixedState::default();
        match self {
            Self::Whole => {
                hasher.hash_one((entry.parts().map(|(_, bytes)| &bytes.masked), &entry.status))
            }
            Self::Request => hasher.hash_one((&entry.request.masked, &entry.operation)),
            Self::Points => {
                let keys: Vec<_> = entry.values.iter().map(|value| &value.key).collect();
                hasher.hash_one((keys, &entry.operation))
            }
            Self::Operation => hasher.hash_one(&entry.operation),
            Self::Place => entry.noise.is_empty().into(),
        }
    }
}

pub(super) struct Aligner<'a> {
    started: Instant,
    pub found: Vec<Difference<'a>>,
}

impl<'a> Aligner<'a> {
    pub fn new() -> Self {
        Self {
            started: Instant::now(),
            found: Vec::new(),
        }
    }

    pub fn compare(&mut self, golden: &[&'a Entry], capture: &[&'a Entry]) {
        // Keys know nothing of a `??` on one side only, so the ends that agree are set aside first.
        let agree = |(old, new): &(&&Entry, &&Entry)| !old.differs(new);
        let head = golden.iter().zip(capture).take_while(agree).count();
        let (golden, capture) = (&golden[head..], &capture[head..]);
        let tail = (golden.iter().rev().zip(capture.iter().rev()))
            .take_while(agree)
            .count();
        let [golden, capture] = [golden, capture].map(|run| &run[..run.len() - tail]);
        self.align(golden, capture, Likeness::Whole);
    }

    fn align(&mut self, golden: &[&'a Entry], capture: &[&'a Entry], likeness: Likeness) {
        let is_last = matches!(likeness, Likeness::Place);
        match (golden, capture) {
            ([old], [new]) if is_last && likeness.key(old) == likeness.key(new) => {
                return self.pair(golden, capture);
            }
            ([_, ..], [_, ..]) if !is_last => {}
            _ => {
                (self.found).extend(golden.iter().copied().map(Difference::Missing));
                return (self.found).extend(capture.iter().copied().map(Difference::Added));
            }
        }
        let [old, new] = [golden, capture]
            .map(|run| Vec::from_iter(run.iter().map(|entry| likeness.key(entry))));
        let deadline = (old.len() + new.len() > UNHURRIED_LENGTH)
            .then(|| self.started + PATIENCE * (likeness as u32 + 1));
        for step in capture_diff_slices_deadline(Algorithm::Myers, &old, &new, deadline) {
            let (golden, capture) = (&golden[step.old_range()], &capture[step.new_range()]);
            match step {
                DiffOp::Equal { .. } => self.pair(golden, capture),
                _ => self.align(golden, capture, likeness.looser()),
            }
        }
    }

    fn pair(&mut self, golden: &[&'a Entry], capture: &[&'a Entry]) {
        let changed = (golden.iter().zip(capture)).filter(|(old, new)| old.differs(new));
        (self.found).extend(changed.map(|(old, new)| Difference::Changed(old, new)));
    }
}
