//! Regression checks: frame vectors, golden files, and their reports.

pub(crate) mod capture;
pub(crate) mod encode;
pub(crate) mod golden;
pub(crate) mod junit;
mod marks;
mod stored;
pub(crate) mod vectors;

/// A check could not be made. The text names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct CheckError(pub String);

/// One file's cases.
pub(crate) struct Suite {
    pub name: String,
    pub cases: Vec<Case>,
}

pub(crate) struct Case {
    pub name: String,
    /// Where the case starts in its file.
    pub line: Option<usize>,
    /// Empty if it passed. Each may run over several lines.
    pub failures: Vec<String>,
}

/// How many failures of one case are spelled out.
const LISTED_FAILURE_LIMIT: usize = 100;

/// Collects failures, keeping the first ones and counting the rest.
#[derive(Default)]
struct Failures {
    listed: Vec<String>,
    unlisted: u64,
}

impl Failures {
    fn add(&mut self, describe: impl FnOnce() -> String) {
        if self.listed.len() < LISTED_FAILURE_LIMIT {
            self.listed.push(describe());
        } else {
            self.unlisted += 1;
        }
    }

    fn into_case(mut self, name: String) -> Case {
        if self.unlisted > 0 {
            self.listed.push(format!("and {} more", self.unlisted));
        }
        Case {
            name,
            line: None,
            failures: self.listed,
        }
    }
}
