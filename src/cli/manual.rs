//! `fieldtap completions` and `fieldtap man`

use std::path::PathBuf;
use std::process::ExitCode;

use super::{Failure, terminal};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fieldtap completions bash > ~/.local/share/bash-completion/completions/fieldtap
  fieldtap completions fish > ~/.config/fish/completions/fieldtap.fish")]
pub(crate) struct CompletionsArgs {
    /// The shell to write them for
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fieldtap man | man -l -
  fieldtap man ~/.local/share/man/man1")]
pub(crate) struct ManArgs {
    /// Write a page for each subcommand into this folder, instead of printing the main one
    folder: Option<PathBuf>,
}

pub(crate) fn completions(
    args: CompletionsArgs,
    mut command: clap::Command,
) -> Result<ExitCode, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "fieldtap", &mut script);
    terminal::print(&script).map(|()| ExitCode::SUCCESS)
}

pub(crate) fn man(args: ManArgs, command: clap::Command) -> Result<ExitCode, Failure> {
    match args.folder {
        Some(folder) => (std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(command, &folder)))
        .map_err(|error| {
            Failure::new(format!(
                "{}: cannot write the pages: {error}",
                folder.display()
            ))
        })?,
        None => {
            let mut page = Vec::new();
            clap_mangen::Man::new(command).render(&mut page)?;
            terminal::print(&page)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
