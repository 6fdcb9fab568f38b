//! `fieldtap decode`

use std::process::ExitCode;

use super::input::InputArgs;
use super::report::{self, FailOn, Report};
use super::{Failure, terminal};
use crate::grammar::Namer;
use crate::output::csv;
use crate::output::json::JsonLines;
use crate::output::text::TextLines;
use crate::record::Record;

/// Output is written in pieces of about this size, unless the source falls idle first.
const WRITE_SIZE: usize = 64 << 10;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fieldtap decode plant.pcapng --device 192.168.1.6=hl-g2
  fieldtap decode plant.pcapng --format csv --filter 'measured_value > 1.5' > values.csv
  fieldtap decode --serial /dev/ttyUSB0 --baud 19200 --line 8E1 --write line.pcapng
  ssh plc tcpdump -U -w - port 502 | fieldtap decode - --format json")]
pub(crate) struct Args {
    /// How to print records
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    /// Show every field and every hint, in text
    #[arg(short, long)]
    verbose: bool,

    /// Exit with 1 if a finding this grave occurred
    #[arg(long, value_enum, value_name = "SEVERITY")]
    fail_on: Option<FailOn>,

    #[command(flatten)]
    input: InputArgs,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    /// One line for each transaction
    #[default]
    Text,
    /// One JSON object a line
    Json,
    /// One row for each value
    Csv,
}

enum Renderer {
    Text(Box<TextLines>),
    Json(Box<JsonLines>),
    Csv,
}

struct Printer {
    renderer: Renderer,
    buffer: Vec<u8>,
}

impl Report for Printer {
    const STREAMS: bool = true;

    fn record(&mut self, record: &Record, _: &Namer) -> Result<(), Failure> {
        match &mut self.renderer {
            Renderer::Text(text) => text.write(&mut self.buffer, record),
            Renderer::Json(json) => json.write(&mut self.buffer, record),
            Renderer::Csv => csv::write_record(&mut self.buffer, record),
        }
        if self.buffer.len() >= WRITE_SIZE {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<(), Failure> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let outcome = terminal::print(&self.buffer);
        self.buffer.clear();
        outcome
    }

    fn finish(&mut self) -> Result<(), Failure> {
        self.flush()
    }
}

pub(crate) fn run(args: Args) -> Result<ExitCode, Failure> {
    let input = args.input.open()?;
    let mut buffer = Vec::new();
    let renderer = match args.format {
        Format::Text => Renderer::Text(Box::new(TextLines::new(
            terminal::stdout_palette(),
            args.verbose,
        ))),
        Format::Json => Renderer::Json(Box::default()),
        Format::Csv => {
            csv::write_header(&mut buffer);
            Renderer::Csv
        }
    };
    report::run(input, &mut Printer { renderer, buffer }, args.fail_on)
}
