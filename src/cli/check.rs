//! `fieldtap check`

use std::fmt::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use super::input::DecodingArgs;
use super::{CHECK_FAILED, Failure, terminal};
use crate::check::capture::Soundness;
use crate::check::golden::{Golden, Scope, TRANSACTION_LIMIT};
use crate::check::vectors::{self, is_vector_file};
use crate::check::{Case, Suite, junit};
use crate::grammar::Namer;
use crate::output::filter::Filter;
use crate::output::text::severity_style;
use crate::pipeline::{Consumer, Pipeline, Settings, parse_seconds};
use crate::record::printable::Printable;
use crate::record::{Finding, Record, Severity, Status};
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

    /// Replace the baseline with the capture. It keeps --device, --ignore and --requests-only
    #[arg(long, requires = "golden")]
    update: bool,

    /// Leave a value out of the comparison. In a key, * stands for any text. Repeatable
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
    has_frame: bool,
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
            self.has_frame |= record.status != Status::Noise;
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
            _ if !reading.has_frame => Err(Failure::new(format!(
                "{name}: nothing to check: it holds only noise, and no frame"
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
        let mut golden = match self.update {
            true => Golden::to_replace(path)?,
            false => Golden::read(path)?,
        };
        let golden_name = path.display().to_string();
        if settings.bindings.is_empty() {
            let bindings = golden.devices.iter().map(|device| device.parse());
            settings.bindings = bindings
                .collect::<Result<_, String>>()
                .map_err(|cause| Failure::new(format!("{golden_name}: {cause}")))?;
        }
        let (name, reading) = self.read(&self.files, &settings)?;
        let records = reading.records.unwrap_or_default();
        let scope = Scope {
            ignore: self.ignore.clone(),
            requests_only: self.requests_only,
        };
        golden.narrow(&scope, &records)?;
        if !self.update {
            let cases = vec![golden.compare(&golden_name, &records)?];
            return Ok(Suite { name, cases });
        }
        golden.devices = settings.bindings.iter().map(ToString::to_string).collect();
        let count = golden.write(path, &records)?;
        let plural = if count == 1 { "" } else { "s" };
        terminal::remark(
            "note",
            &format!("wrote {count} transaction{plural} to {golden_name}"),
        );
        if !reading.soundness.is_sound() {
            terminal::remark(
                "warning",
                "the new baseline holds corrupt frames or errors; check the capture without --golden to see them",
            );
        }
        let cases = vec![Case {
            name: format!("written to {golden_name}"),
            line: None,
            failures: Vec::new(),
        }];
        Ok(Suite { name, cases })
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

/// `--junit *.toml` must not cost anyone the first of those files.
fn write_junit(path: &Path, xml: &str) -> Result<(), Failure> {
    let fail = |cause: &dyn std::fmt::Display| Failure::new(format!("{}: {cause}", path.display()));
    let is_xml = |old: Vec<u8>| old.trim_ascii().first().is_none_or(|&byte| byte == b'<');
    let is_named_xml = path.extension().is_some_and(|extension| extension == "xml");
    if path.is_file() && !is_named_xml && !std::fs::read(path).is_ok_and(is_xml) {
        return Err(fail(
            &"it exists and is not a JUnit report; name another file after --junit",
        ));
    }
    (path.parent().map_or(Ok(()), std::fs::create_dir_all))
        .and_then(|()| std::fs::write(path, xml))
        .map_err(|error| fail(&format_args!("cannot write it: {error}")))
}

pub(crate) fn run(args: Args) -> Result<ExitCode, Failure> {
    let settings = Settings {
        timeout: args.timeout,
        ..args.decoding.settings()?
    };
    let outcomes = match &args.golden {
        Some(path) => vec![(path, args.against_golden(path, settings))],
        None => (args.files.iter())
            .map(|path| (path, args.on_its_own(path, &settings)))
            .collect(),
    };
    // One bad file does not hide the results of the others.
    let (mut suites, mut errors) = (Vec::new(), Vec::new());
    for (path, outcome) in outcomes {
        match outcome {
            Ok(suite) => suites.push(suite),
            Err(Failure::Message(message)) => errors.push((path.display().to_string(), message)),
            Err(closed) => return Err(closed),
        }
    }
    let (text, failed) = report(&suites);
    let junit = (args.junit.as_ref()).map_or(Ok(()), |path| {
        write_junit(path, &junit::report(&suites, &errors))
    });
    // The exit status is the result, whether or not anyone reads the report.
    if !suites.is_empty()
        && let Err(failure @ Failure::Message(_)) = terminal::print(text.as_bytes())
    {
        return Err(failure);
    }
    if !errors.is_empty() {
        let causes: Vec<String> = errors.into_iter().map(|(_, cause)| cause).collect();
        return Err(Failure::new(causes.join("\n")));
    }
    junit.map(|()| ExitCode::from(if failed > 0 { CHECK_FAILED } else { 0 }))
}
