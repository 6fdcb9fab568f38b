//! `fieldtap view`

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use super::Failure;
use super::input::{Input, InputArgs};
use super::report::{FailOn, exit_status};
use crate::source::file::Files;
use crate::tui::{self, Setup};

#[derive(clap::Args)]
#[command(after_help = "\
Press ? in the interface for its keys.

Examples:
  fieldtap view plant.pcapng --device 192.168.1.6=hl-g2
  fieldtap view --serial /dev/ttyUSB0 --baud 19200 --line 8E1 --write line.pcapng
  ssh plc tcpdump -U -w - port 502 | fieldtap view -")]
pub(crate) struct Args {
    /// Exit with 1 if a finding this grave occurred
    #[arg(long, value_enum, value_name = "SEVERITY")]
    fail_on: Option<FailOn>,

    #[command(flatten)]
    input: InputArgs,
}

pub(crate) fn run(
    Args {
        input: args,
        fail_on,
    }: Args,
) -> Result<ExitCode, Failure> {
    if !io::stdout().is_terminal() || std::env::var_os("TERM").is_some_and(|term| term == "dumb") {
        return Err(Failure::new(
            "`view` needs a terminal; `fieldtap decode` takes the same arguments, and prints to a file or a pipe (over SSH, use ssh -t)",
        ));
    }
    if args.reads_stdin() && io::stdin().is_terminal() {
        return Err(Failure::new(
            "standard input is the keyboard; pipe a capture in, or give a FILE",
        ));
    }
    let Input {
        source,
        settings,
        filter,
        count,
        control,
        ..
    } = args.open()?;
    // Pipes and devices give their bytes only once.
    let can_reread =
        !source.is_live() && !args.reads_stdin() && args.files.iter().all(|path| path.is_file());
    let setup = Setup {
        source,
        is_relay: args.live.is_relay(),
        files: can_reread.then(|| Files {
            paths: args.files.clone(),
            format: args.input_format,
        }),
        in_use: args
            .files
            .iter()
            .chain(&args.recording.write)
            .cloned()
            .collect(),
        settings,
        filter,
        count,
        control,
    };
    let colour = std::env::var_os("NO_COLOR").is_none_or(|setting| setting.is_empty());
    Ok(exit_status(fail_on, tui::run(setup, colour)?))
}
