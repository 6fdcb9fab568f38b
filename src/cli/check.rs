//! `fieldtap check`

use std::fmt::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use super::input::DecodingArgs;
use super::{CHECK_FAILED, Failure, terminal};
use crate::check::capture::Soundness;
use crate::check::golden::{self, Golden, TRANSACTION_LIMIT};
use crate::check::{Suite, junit, vectors};
use crate::grammar::Namer;
use crate::output::filter::Filter;
use crate::output::text::severity_style;
use crate::pipeline::{Consumer, Pipeline, Settings, parse_seconds};
use crate::record::printable::Printable;
use crate::record::{Finding, Record, Severity};
use crate::source::file::{Files, InputFormat};
use crate::source::{Control, Source};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fieldtap check vectors.toml --junit report.xml
  fieldtap check run.pcapng
  fieldtap check run.pcapng --device hl-g2 --golden run.golden --update
  fieldtap check run.pcapng --golden run.golden --ignore measured_value")]
pub(crate) struct Args {
    /// Vector files (.toml), or captures and logs. A capture with no --golden fails on any
    /// corrupt frame or error finding
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// Compare the capture with this baseline
    #[arg(long, value_name = "FILE")]
    golden: Option<PathBuf>,

    /// Replace the baseline with the capture
    #[arg(long, requires = "golden")]
    update: bool,

    /// Leave a value out of the comparison. A key may end in *. Repeatable
    #[arg(long, value_name = "KEY", requires = "golden", value_delimiter = ',')]
    ignore: Vec<String>,

    /// Compare only what the controller sent
    #[arg(long, requires = "golden")]
    requests_only: bool,

    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,

    /// Check only the records of a capture that match
    #[arg(short, long, value_name = "EXPR")]
    filter: Option<String>,

    /// What the captures hold
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    input_format: InputFormat,

    /// When a request counts as unanswered [default: 2]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, help_heading = "Decoding")]
    timeout: Option<Duration>,

    #[command(flatten)]
    decoding: DecodingArgs,
}

#[derive(Default)]
struct Reading {
    filter: Option<Filter>,
    count: usize,
    soundness: Soundness,
    /// Only a comparison needs them.
    records: Option<Vec<Record>>,
}

impl Consumer for Reading {
    fn record(&mut self, record: Record, _: &Namer) -> ControlFlow<()> {
        if self
            .filter
            .as_ref()
            .is_none_or(|filter| filter.matches(&record))
        {
            self.count += 1;
            self.soundness.record(&record);
            match &mut self.records {
                Some(_) if self.count > TRANSACTION_LIMIT => return ControlFlow::Break(()),
                Some(records) => records.push(record),
                None => {}
            }
        }
        ControlFlow::Continue(())
    }

    fn finding(&mut self, finding: Finding) {
        if finding.severity == Severity::Warning {
            terminal::remark(
                "warning",
                &format!("{}: {}", finding.id.name(), finding.message),
            );
        }
        self.soundness.finding(&finding);
    }

    fn note(&mut self, note: &str) {
        terminal::remark("note", note);
    }
}

fn is_vector_file(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

impl Args {
    fn read(&self, paths: &[PathBuf], settings: &Settings) -> Result<(String, Reading), Failure> {
        let mut source = Files {
            paths: paths.to_vec(),
            format: self.input_format,
        };
        let mut reading = Reading {
            filter: super::input::filter(self.filter.as_deref(), settings)?,
            records: self.golden.as_ref().map(|_| Vec::new()),
            ..Reading::default()
        };
        let mut pipeline = Pipeline::new(settings)?;
        pipeline.run(&mut source, &Control::default(), &mut reading)?;
        let name = source.name();
        match reading.count {
            0 if reading.filter.is_some() => Err(Failure::new(format!(
                "{name}: no record matches the filter, so nothing was checked"
            ))),
            0 => Err(Failure::new(format!(
                "{name}: nothing to check: {}",
                pipeline.census()
            ))),
            count if reading.records.is_some() && count > TRANSACTION_LIMIT => {
                Err(Failure::new(format!(
                    "{name}: a golden file holds at most {TRANSACTION_LIMIT} transactions; narrow the capture down with --filter"
                )))
            }
            _ => Ok((name, reading)),
        }
    }

    fn against_golden(&self, path: &Path, mut settings: Settings) -> Result<Suite, Failure> {
        if let Some(vectors) = self.files.iter().find(|file| is_vector_file(file)) {
            return Err(Failure::new(format!(
                "{}: --golden compares captures and logs, not vector files",
                vectors.display()
            )));
        }
        let stored = match Golden::read(path) {
            Err(error) if !self.update => return Err(error.into()),
            stored => stored.ok(),
        };
        if let Some(stored) = stored.as_ref().filter(|_| settings.bindings.is_empty()) {
            let bindings = stored.devices.iter().map(|device| device.parse());
            settings.bindings = bindings
                .collect::<Result<_, String>>()
                .map_err(|cause| Failure::new(format!("{}: {cause}", path.display())))?;
        }
        let (name, reading) = self.read(&self.files, &settings)?;
        let records = reading.records.unwrap_or_default();
        let golden = match stored.filter(|_| !self.update) {
            Some(stored) => stored,
            None => {
                Golden::write(path, &records, &settings.bindings)?;
                terminal::remark(
                    "note",
                    &format!("wrote {} transactions to {}", records.len(), path.display()),
                );
                Golden::read(path)?
            }
        };
        let options = golden::Options {
            ignore: self.ignore.clone(),
            requests_only: self.requests_only,
        };
        let case = golden::compare(&golden, &path.display().to_string(), &records, &options)?;
        Ok(Suite {
            name,
            cases: vec![case],
        })
    }

    fn on_its_own(&self, path: &PathBuf, settings: &Settings) -> Result<Suite, Failure> {
        if is_vector_file(path) {
            return Ok(vectors::run(path, settings)?);
        }
        let (name, reading) = self.read(std::slice::from_ref(path), settings)?;
        Ok(Suite {
            name,
            cases: vec![reading.soundness.into_case()],
        })
    }
}

/// The report, and how many cases failed.
fn report(suites: &[Suite]) -> (String, usize) {
    let label = terminal::stdout_palette().paint(severity_style(Severity::Error), "FAILED");
    let (mut text, mut passed, mut failed) = (String::new(), 0, 0);
    // Writing to a string cannot fail.
    for (suite, case) in suites
        .iter()
        .flat_map(|suite| suite.cases.iter().map(move |case| (suite, case)))
    {
        if case.failures.is_empty() {
            passed += 1;
            continue;
        }
        failed += 1;
        let line = case.line.map(|line| format!(":{line}")).unwrap_or_default();
        let _ = writeln!(
            text,
            "{label} {}{line}: {}",
            Printable(&suite.name),
            Printable(&case.name)
        );
        for (number, line) in case
            .failures
            .iter()
            .flat_map(|failure| failure.lines().enumerate())
        {
            let _ = writeln!(
                text,
                "{}{}",
                if number == 0 { "  " } else { "    " },
                Printable(line)
            );
        }
    }
    let _ = writeln!(text, "{passed} passed, {failed} failed");
    (text, failed)
}

pub(crate) fn run(args: Args) -> Result<ExitCode, Failure> {
    let settings = Settings {
        timeout: args.timeout,
        ..args.decoding.settings()?
    };
    let outcomes = match &args.golden {
        Some(path) => vec![args.against_golden(path, settings)],
        None => args
            .files
            .iter()
            .map(|path| args.on_its_own(path, &settings))
            .collect(),
    };
    // One bad file does not hide the results of the others.
    let (mut suites, mut errors) = (Vec::new(), Vec::new());
    for outcome in outcomes {
        match outcome {
            Ok(suite) => suites.push(suite),
            Err(Failure::Message(message)) => errors.push(message),
            Err(closed) => return Err(closed),
        }
    }
    let (text, failed) = report(&suites);
    if let Some(path) = &args.junit {
        std::fs::write(path, junit::report(&suites)).map_err(|error| {
            Failure::new(format!("{}: cannot write it: {error}", path.display()))
        })?;
    }
    // The exit status is the result, whether or not anyone reads the report.
    match terminal::print(if suites.is_empty() {
        b""
    } else {
        text.as_bytes()
    }) {
        Ok(()) | Err(Failure::ClosedPipe) if !errors.is_empty() => {
            Err(Failure::new(errors.join("\n")))
        }
        Ok(()) | Err(Failure::ClosedPipe) => Ok(if failed > 0 {
            ExitCode::from(CHECK_FAILED)
        } else {
            ExitCode::SUCCESS
        }),
        Err(failure) => Err(failure),
    }
}
