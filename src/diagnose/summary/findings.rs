//! Findings, grouped.

use std::cmp::Reverse;

use crate::record::{Finding, FindingId, Severity, Timestamp};

/// How many different pieces of advice a group keeps.
const KIND_LIMIT: usize = 6;

/// The findings with one id and severity.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub id: FindingId,
    pub severity: Severity,
    pub count: u64,
    /// Never empty. The first holds the group's first occurrence.
    pub kinds: Vec<Kind>,
}

/// The findings of a group that share a cause and a hint.
#[derive(Clone, Debug)]
pub(crate) struct Kind {
    pub first: Finding,
    /// Absent for a finding about the capture as a whole.
    pub index: Option<u64>,
    pub time: Option<Timestamp>,
    pub count: u64,
}

/// Gravest first, then in the order of first occurrence.
#[derive(Clone, Debug, Default)]
pub(super) struct Groups(pub Vec<Group>);

impl Groups {
    pub fn add(&mut self, finding: &Finding, index: Option<u64>, time: Option<Timestamp>) {
        let (id, severity) = (finding.id, finding.severity);
        let at = self
            .0
            .iter()
            .position(|group| (group.id, group.severity) == (id, severity));
        let at = at.unwrap_or_else(|| {
            let at = self
                .0
                .partition_point(|group| Reverse(group.severity) <= Reverse(severity));
            self.0.insert(
                at,
                Group {
                    id,
                    severity,
                    count: 0,
                    kinds: Vec::new(),
                },
            );
            at
        });
        let Group { count, kinds, .. } = &mut self.0[at];
        *count += 1;
        let is_alike =
            |kind: &Kind| kind.first.cause == finding.cause && kind.first.hint == finding.hint;
        match kinds.iter().position(is_alike) {
            Some(at) => kinds[at].count += 1,
            None if kinds.len() < KIND_LIMIT => kinds.push(Kind {
                first: finding.clone(),
                index,
                time,
                count: 1,
            }),
            None => {}
        }
    }
}
