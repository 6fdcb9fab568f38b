//! Runs a source for a command that prints: filters, counts, and reports on standard error.

use std::ops::ControlFlow;
use std::process::ExitCode;

use super::input::{Input, stop_on_signals};
use super::terminal::{self, Progress};
use super::{CHECK_FAILED, Failure};
use crate::diagnose::summary::Counts;
use crate::grammar::Namer;
use crate::output::filter::Filter;
use crate::pipeline::Consumer;
use crate::record::{Finding, Record, Severity};

/// Beyond this many, a file's findings about the capture are counted and not printed.
const PRINTED_FINDING_LIMIT: u64 = 50;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum FailOn {
    Warning,
    Error,
}

pub(crate) fn exit_status(fail_on: Option<FailOn>, gravest: Option<Severity>) -> ExitCode {
    match (fail_on, gravest) {
        (Some(_), Some(Severity::Error)) | (Some(FailOn::Warning), Some(Severity::Warning)) => {
            ExitCode::from(CHECK_FAILED)
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Where a command puts what passes the filter.
pub(crate) trait Report {
    /// Whether it prints as it goes, rather than all at the end.
    const STREAMS: bool;

    fn record(&mut self, record: &Record, namer: &Namer) -> Result<(), Failure>;

    fn finding(&mut self, _finding: &Finding) {}

    fn flush(&mut self) -> Result<(), Failure> {
        Ok(())
    }

    /// Comes even after a read error, so that nothing read so far is lost.
    fn finish(&mut self) -> Result<(), Failure>;
}

struct Run<'a, R> {
    report: &'a mut R,
    filter: Option<Filter>,
    count: Option<u64>,
    progress: Progress,
    decoded: u64,
    has_named_device: bool,
    kept: Counts,
    faults: u64,
    capture_findings: u64,
    gravest: Option<Severity>,
    failure: Option<Failure>,
    /// A machine's traffic passes through us, so failed output is no reason to stop.
    must_go_on: bool,
    printed_finding_limit: u64,
}

impl<R: Report> Run<'_, R> {
    fn go_on(&mut self, outcome: Result<(), Failure>) -> ControlFlow<()> {
        match outcome {
            Ok(()) => ControlFlow::Continue(()),
            Err(failure) if self.must_go_on => {
                if self.failure.replace(failure).is_none() {
                    self.progress.remark("warning", "the output cannot be written; the relay goes on forwarding until it is stopped");
                }
                ControlFlow::Continue(())
            }
            Err(failure) => {
                self.failure.get_or_insert(failure);
                ControlFlow::Break(())
            }
        }
    }
}

impl<R: Report> Consumer for Run<'_, R> {
    fn record(&mut self, record: Record, namer: &Namer) -> ControlFlow<()> {
        self.inspect(&record, namer)
    }

    fn inspect(&mut self, record: &Record, namer: &Namer) -> ControlFlow<()> {
        self.decoded += 1;
        self.has_named_device |= record.naming.device.is_some();
        if self
            .filter
            .as_ref()
            .is_some_and(|filter| !filter.matches(record))
        {
            return ControlFlow::Continue(());
        }
        self.kept.add(record.status);
        let gravest = record.gravest();
        self.faults += u64::from(gravest >= Some(Severity::Warning));
        self.gravest = self.gravest.max(gravest);
        let outcome = self.report.record(record, namer);
        self.go_on(outcome)?;
        match self.count {
            Some(count) if self.kept.total() >= count => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    }

    fn finding(&mut self, finding: Finding) {
        self.gravest = self.gravest.max(Some(finding.severity));
        self.report.finding(&finding);
        self.capture_findings += 1;
        if R::STREAMS && self.capture_findings <= self.printed_finding_limit {
            let _ = self.idle();
            let text = format!(
                "{}: {}\n  try: {}",
                finding.id.name(),
                finding.message,
                finding.hint
            );
            self.progress.remark(finding.severity.name(), &text);
        }
    }

    fn note(&mut self, note: &str) {
        self.progress.remark("note", note);
    }

    fn idle(&mut self) -> ControlFlow<()> {
        let outcome = self.report.flush();
        self.go_on(outcome)
    }
}

pub(crate) fn run<R: Report>(
    input: Input,
    report: &mut R,
    fail_on: Option<FailOn>,
) -> Result<ExitCode, Failure> {
    let Input {
        mut source,
        mut pipeline,
        filter,
        count,
        control,
        is_relay,
        may_read_ahead,
        settings,
    } = input;
    stop_on_signals(&control)?;
    let mut run = Run {
        report,
        filter,
        count,
        progress: Progress::start(&control, R::STREAMS),
        decoded: 0,
        has_named_device: false,
        kept: Counts::default(),
        faults: 0,
        capture_findings: 0,
        gravest: None,
        failure: None,
        must_go_on: is_relay,
        printed_finding_limit: if source.is_live() {
            u64::MAX
        } else {
            PRINTED_FINDING_LIMIT
        },
    };
    let read = if may_read_ahead {
        pipeline.run_on_two_threads(source.as_mut(), &control, &mut run)
    } else {
        pipeline.run(source.as_mut(), &control, &mut run)
    };

    drop(run.progress);
    if read.is_ok() || run.decoded > 0 {
        run.failure = run.failure.or(run.report.finish().err());
    }
    let status = exit_status(fail_on, run.gravest);
    match run.failure {
        Some(Failure::ClosedPipe) => return Ok(status),
        Some(failure) => return Err(failure),
        None => read?,
    }

    let note = |text: &str| terminal::remark("note", text);
    if let Some(filter) = &run.filter {
        filter.remark().inspect(|remark| note(remark));
        if run.decoded > 0 && run.kept.total() == 0 {
            let near_miss = filter.near_miss(&settings.catalog.value_keys().collect::<Vec<_>>());
            let advice = if run.has_named_device {
                ""
            } else {
                "; values have names only with --device"
            };
            note(&format!(
                "none of the {} records matches the filter{near_miss}{advice}",
                run.decoded
            ));
        }
    }
    if run.decoded == 0 {
        note(&format!(
            "nothing to decode in {}: {}",
            source.name(),
            pipeline.census()
        ));
    }
    if source.is_live() || control.stop_requested() {
        let totals = match run.kept.total() {
            0 => "0 records".to_owned(),
            1 => format!("1 record: {}", run.kept),
            total => format!("{total} records: {}", run.kept),
        };
        terminal::remark("total", &totals);
    }
    if R::STREAMS && run.capture_findings > run.printed_finding_limit {
        let unprinted = run.capture_findings - PRINTED_FINDING_LIMIT;
        note(&format!(
            "{unprinted} more findings about the capture; `fieldtap summary` groups them all"
        ));
    } else if R::STREAMS && run.faults > 0 && std::io::IsTerminal::is_terminal(&std::io::stdout()) {
        note("`fieldtap summary` groups the findings and says what to try; -v shows each in full");
    }
    Ok(status)
}
