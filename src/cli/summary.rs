//! `fieldtap summary`

use std::process::ExitCode;

use super::input::InputArgs;
use super::report::{self, FailOn, Report};
use super::{Failure, TextOrJson, terminal};
use crate::diagnose::summary::Summary;
use crate::grammar::{Fitting, Namer};
use crate::output::summary::{write_json, write_text};
use crate::record::{Finding, Record};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fieldtap summary plant.pcapng > report.txt
  fieldtap summary --serial /dev/ttyUSB0 --baud auto --duration 30
  fieldtap summary test-run.pcapng --format json --fail-on warning")]
pub(crate) struct Args {
    /// How to print the summary
    #[arg(long, value_enum, default_value_t)]
    format: TextOrJson,

    /// Exit with 1 if a finding this grave occurred
    #[arg(long, value_enum, value_name = "SEVERITY")]
    fail_on: Option<FailOn>,

    #[command(flatten)]
    input: InputArgs,
}

struct Page {
    summary: Summary,
    fitting: Fitting,
    source: String,
    format: TextOrJson,
}

impl Report for Page {
    const STREAMS: bool = false;

    fn record(&mut self, record: &Record, namer: &Namer) -> Result<(), Failure> {
        self.summary.observe(record);
        self.fitting.observe(namer, record);
        Ok(())
    }

    fn finding(&mut self, finding: &Finding) {
        self.summary.add_finding(finding);
    }

    fn finish(&mut self) -> Result<(), Failure> {
        let mut out = Vec::new();
        let suggestions = self.fitting.suggestions();
        match self.format {
            TextOrJson::Text => write_text(
                &mut out,
                &self.summary,
                &suggestions,
                &self.source,
                terminal::stdout_palette(),
            ),
            TextOrJson::Json => write_json(&mut out, &self.summary, suggestions),
        }
        terminal::print(&out)
    }
}

pub(crate) fn run(args: Args) -> Result<ExitCode, Failure> {
    let input = args.input.open()?;
    if input.source.is_live() && input.count.is_none() && input.settings.duration.is_none() {
        terminal::remark(
            "note",
            "the summary comes when you press Ctrl-C; --duration sets a time instead",
        );
    }
    let mut page = Page {
        summary: Summary::default(),
        fitting: Fitting::default(),
        source: input.source.name(),
        format: args.format,
    };
    report::run(input, &mut page, args.fail_on)
}
