//! `fieldtap frame`

use std::process::ExitCode;

use super::input::DecodingArgs;
use super::{Failure, TextOrJson, terminal};
use crate::output::json::JsonLines;
use crate::output::text::TextLines;
use crate::pipeline::{Collector, Pipeline};
use crate::source::text::typed_frames;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fieldtap frame \"01 03 00 64 00 02 85 D4\" \"01 03 04 23 45 00 01 21 A2\" --device sc-hg1-485
  fieldtap frame '%01#RDD001000010154'
  fieldtap frame '<STX>000EVR003492<ETX>' --format json")]
pub(crate) struct Args {
    /// One frame each, in order: hex, the text of a text protocol, or a line from a log
    #[arg(value_name = "TEXT", required = true)]
    frames: Vec<String>,

    /// How to print records
    #[arg(long, value_enum, default_value_t)]
    format: TextOrJson,

    #[command(flatten)]
    decoding: DecodingArgs,
}

pub(crate) fn run(args: Args) -> Result<ExitCode, Failure> {
    let mut frames = Vec::new();
    for (number, text) in (1..).zip(&args.frames) {
        let read = typed_frames(text)
            .map_err(|cause| Failure::new(format!("argument {number}: {cause}")))?;
        frames.extend(read);
    }
    let mut collected = Collector::default();
    let typed = frames
        .iter()
        .map(|frame| (frame.from, frame.bytes.as_slice()));
    Pipeline::new(&args.decoding.settings()?)?.typed_frames(typed, &mut collected);

    let mut out = Vec::new();
    let (mut text, mut json) = (
        TextLines::new(terminal::stdout_palette(), true),
        JsonLines::default(),
    );
    for record in &collected.records {
        match args.format {
            TextOrJson::Text => text.write(&mut out, record),
            TextOrJson::Json => json.write(&mut out, record),
        }
    }
    terminal::print(&out)?;
    Ok(ExitCode::SUCCESS)
}
