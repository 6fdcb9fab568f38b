//! Compares a capture with a golden file.

use std::collections::{BTreeMap, BTreeSet};

use super::align::Aligner;
use super::entry::Entry;
use super::file::Golden;
use super::scope::{Scope, Stream, key_matches};
use super::wording::tell;
use crate::check::{Case, CheckError, Failures};
use crate::record::Record;
use crate::record::printable::did_you_mean;

impl Golden {
    /// Adds to what the file itself leaves out. A key that names nothing is taken for a mistake.
    pub fn narrow(&mut self, scope: &Scope, records: &[Record]) -> Result<(), CheckError> {
        let stored = self.entries.iter().flat_map(|entry| &entry.values);
        let captured = records.iter().flat_map(|record| &record.values);
        let keys: BTreeSet<&str> = (stored.map(|value| value.key.as_str()))
            .chain(captured.map(|value| value.label.key.as_str()))
            .collect();
        for pattern in &scope.ignore {
            if self.ignore.contains(pattern) {
                continue;
            }
            if !keys.iter().any(|key| key_matches(pattern, key)) {
                let advice = match keys.is_empty() {
                    true => "; values are named only with --device".to_owned(),
                    false => did_you_mean(pattern, keys),
                };
                return Err(CheckError(format!(
                    "--ignore: no value has the key `{pattern}`{advice}"
                )));
            }
            self.ignore.push(pattern.clone());
        }
        self.requests_only |= scope.requests_only;
        Ok(())
    }

    fn scope(&self) -> Scope {
        Scope {
            ignore: self.ignore.clone(),
            requests_only: self.requests_only,
        }
    }

    pub(super) fn entries_of(&self, records: &[Record]) -> Vec<Entry> {
        let numbered = records.iter().enumerate();
        (self.scope()).apply(numbered.map(|(position, record)| Entry::of(position, record)))
    }

    pub fn compare(self, name: &str, records: &[Record]) -> Result<Case, CheckError> {
        let mut new = self.entries_of(records);
        let old = self.scope().apply(self.entries);
        if old.is_empty() {
            return Err(CheckError(format!("{name}: it holds nothing to compare")));
        }
        rename_servers(&old, &mut new);
        let mut streams = BTreeMap::<Stream, [Vec<&Entry>; 2]>::new();
        for (run, entries) in [&old, &new].into_iter().enumerate() {
            for entry in entries {
                streams.entry(Stream::of(entry)).or_default()[run].push(entry);
            }
        }
        let mut aligner = Aligner::new();
        for [golden, capture] in streams.values() {
            aligner.compare(golden, capture);
        }
        let mut failures = Failures::default();
        for difference in aligner.found {
            failures.add(|| tell(difference, records));
        }
        Ok(failures.into_case(format!("should match {name}")))
    }
}

/// Addresses that only the capture has stand for those that only the golden file has, in the
/// order in which they appear.
fn rename_servers(old: &[Entry], new: &mut [Entry]) {
    let only_in = |own: &[Entry], other: &[Entry]| {
        let mut seen: BTreeSet<&str> = other.iter().map(|entry| entry.server.as_str()).collect();
        let fresh = own.iter().filter(|entry| seen.insert(&entry.server));
        fresh.map(|entry| entry.server.clone()).collect::<Vec<_>>()
    };
    let names: BTreeMap<_, _> = only_in(new, old)
        .into_iter()
        .zip(only_in(old, new))
        .collect();
    for entry in new {
        if let Some(name) = names.get(&entry.server) {
            entry.server.clone_from(name);
        }
    }
}
