//! The command line: arguments in, an exit status out.

mod check;
mod decode;
mod devices;
mod encode;
mod frame;
mod input;
mod live;
mod manual;
mod recording;
mod report;
mod sources;
mod summary;
mod terminal;
mod view;

use std::io;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

/// Shows industrial sensor traffic in the device's own terms, and says what is wrong with it.
///
/// fieldtap only listens. It reads captures, logs, serial taps, network interfaces and sockets.
#[derive(Parser)]
#[command(name = "fieldtap", version, max_term_width = 100, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  fieldtap decode plant.pcapng --device 192.168.1.6=hl-g2
  fieldtap view --serial /dev/ttyUSB0 --baud auto
  fieldtap summary plant.pcapng
  fieldtap frame \"01 03 00 64 00 02 85 D4\"

Exit status: 0 the input was decoded, whatever it showed; 1 a check or --fail-on failed;
2 wrong usage or unreadable input.";

#[derive(clap::Subcommand)]
enum Command {
    /// Print one record for each transaction
    Decode(decode::Args),
    /// Explore traffic in a terminal interface
    View(view::Args),
    /// Say what is on the wire and what is wrong with it
    Summary(summary::Args),
    /// Explain typed frames field by field
    Frame(frame::Args),
    /// Build frames and print them
    Encode(encode::Args),
    /// Run regression checks: frame vectors, or a capture against a golden file
    Check(check::Args),
    /// List the known devices, or show one's register map
    Devices(devices::Args),
    /// List this machine's serial ports and network interfaces
    Sources(sources::Args),
    /// Print a shell completion script
    Completions(manual::CompletionsArgs),
    /// Print the man page
    Man(manual::ManArgs),
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum TextOrJson {
    #[default]
    Text,
    Json,
}

/// Why a command could not do its work. Any error converts into it.
#[derive(Debug)]
pub(crate) enum Failure {
    /// Names the file, the place and the cause.
    Message(String),
    /// Whoever read our output has gone, which is no error.
    ClosedPipe,
}

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        Self::Message(message.into())
    }
}

impl<E: std::error::Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        match (&error as &dyn std::error::Error).downcast_ref::<io::Error>() {
            Some(error) if error.kind() == io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Message(error.to_string()),
        }
    }
}

const CHECK_FAILED: u8 = 1;
const UNUSABLE_INPUT: u8 = 2;

/// Runs the `fieldtap` command. It is public only for the binary's sake, and may change.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Decode(args) => decode::run(args),
        Command::View(args) => view::run(args),
        Command::Summary(args) => summary::run(args),
        Command::Frame(args) => frame::run(args),
        Command::Encode(args) => encode::run(args),
        Command::Check(args) => check::run(args),
        Command::Completions(args) => manual::completions(args, Cli::command()),
        Command::Man(args) => manual::man(args, Cli::command()),
        Command::Devices(args) => devices::run(args),
        Command::Sources(args) => sources::run(args),
    };
    match outcome {
        Ok(status) => status,
        Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Err(Failure::Message(message)) => {
            terminal::remark("error", &message);
            ExitCode::from(UNUSABLE_INPUT)
        }
    }
}
