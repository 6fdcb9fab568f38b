//! Lines up two runs of transactions, so that one added transaction is one difference.

use std::hash::BuildHasher;

use similar::{Algorithm, DiffOp, capture_diff_slices};

use super::entry::Entry;

/// Positions in the golden file and in the capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Difference {
    Missing(usize),
    Added(usize),
    Changed(usize, usize),
}

/// Ever looser senses in which two transactions are the same one.
#[derive(Clone, Copy)]
enum Likeness {
    Whole,
    Request,
    Points,
    Operation,
    Place,
}

impl Likeness {
    fn looser(self) -> Option<Self> {
        match self {
            Self::Whole => Some(Self::Request),
            Self::Request => Some(Self::Points),
            Self::Points => Some(Self::Operation),
            Self::Operation => Some(Self::Place),
            Self::Place => None,
        }
    }

    fn key(self, entry: &Entry) -> u64 {
        let hasher = foldhash::quality::FixedState::default();
        match self {
            Self::Whole => {
                hasher.hash_one((&entry.request, &entry.response, &entry.noise, &entry.status))
            }
            Self::Request => hasher.hash_one((&entry.request, &entry.operation)),
            Self::Points => hasher.hash_one((
                entry
                    .values
                    .iter()
                    .map(|value| &value.key)
                    .collect::<Vec<_>>(),
                &entry.operation,
            )),
            Self::Operation => hasher.hash_one(&entry.operation),
            Self::Place => entry.noise.0.is_empty().into(),
        }
    }
}

type Run<'a> = [(usize, &'a Entry)];

pub(super) fn differences(golden: &Run<'_>, capture: &Run<'_>) -> Vec<Difference> {
    let mut found = Vec::new();
    align(golden, capture, Some(Likeness::Whole), &mut found);
    found
}

fn align(
    golden: &Run<'_>,
    capture: &Run<'_>,
    likeness: Option<Likeness>,
    found: &mut Vec<Difference>,
) {
    // Two unrelated operations are one changed transaction only where they stand alone.
    let is_guess =
        matches!(likeness, Some(Likeness::Place)) && (golden.len(), capture.len()) != (1, 1);
    let Some(likeness) =
        likeness.filter(|_| !is_guess && !golden.is_empty() && !capture.is_empty())
    else {
        found.extend(golden.iter().map(|&(at, _)| Difference::Missing(at)));
        found.extend(capture.iter().map(|&(at, _)| Difference::Added(at)));
        return;
    };
    let [old, new] = [golden, capture].map(|run| {
        run.iter()
            .map(|(_, entry)| likeness.key(entry))
            .collect::<Vec<_>>()
    });
    for step in capture_diff_slices(Algorithm::Myers, &old, &new) {
        let (golden, capture) = (&golden[step.old_range()], &capture[step.new_range()]);
        match step {
            DiffOp::Equal { .. } => {
                let pairs = golden
                    .iter()
                    .zip(capture)
                    .filter(|(old, new)| Likeness::Whole.key(old.1) != Likeness::Whole.key(new.1));
                found.extend(pairs.map(|(old, new)| Difference::Changed(old.0, new.0)));
            }
            _ => align(golden, capture, likeness.looser(), found),
        }
    }
}
