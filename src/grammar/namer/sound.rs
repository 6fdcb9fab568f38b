//! Accesses that broke no rule. A poll asks the same again and again, and is checked once.

use crate::grammar::check::Checker;
use crate::record::device::ModelId;
use crate::record::{Access, Cells, Mode, Naming, Protocol, Space};

const REMEMBERED: usize = 31;

/// All that the check of a run of cells depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Question {
    model: ModelId,
    protocol: Protocol,
    space: Space,
    start: u32,
    count: u32,
    mode: Mode,
}

impl Question {
    fn of(naming: &Naming, protocol: Protocol, access: &Access<'_>) -> Option<Self> {
        let &Access::Cells(Cells {
            space,
            start,
            count,
            mode,
            ..
        }) = access
        else {
            return None;
        };
        Some(Self {
            model: naming.model,
            protocol,
            space,
            start,
            count,
            mode,
        })
    }
}

#[derive(Default)]
pub(super) struct SoundQuestions([Option<Question>; REMEMBERED]);

impl SoundQuestions {
    #[inline]
    pub fn check(
        &mut self,
        checker: &mut Checker<'_>,
        naming: &Naming,
        protocol: Protocol,
        access: &Access<'_>,
    ) {
        let Some(question) = Question::of(naming, protocol, access) else {
            return checker.access(access);
        };
        let known = &mut self.0[question.start as usize % REMEMBERED];
        if *known != Some(question) {
            let before = checker.findings.len();
            checker.access(access);
            if checker.findings.len() == before {
                *known = Some(question);
            }
        }
    }
}
