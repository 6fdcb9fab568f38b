//! `fieldtap completions` and `fieldtap man`

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap_mangen::Man;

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

fn page(man: &Man) -> io::Result<String> {
    let mut page = Vec::new();
    man.render(&mut page)?;
    // The generator has one heading for whatever follows the options, and keeps no line breaks.
    Ok(String::from_utf8_lossy(&page)
        .replace("\nExamples:\n", "\n.SH EXAMPLES\n.nf\n")
        .replace(".SH EXTRA\n.SH", ".SH")
        .replace(".SH EXTRA\n", ".SH NOTES\n"))
}

fn write_pages(command: &clap::Command, folder: &Path) -> io::Result<()> {
    std::fs::create_dir_all(folder)?;
    for command in command.get_subcommands().chain([command]) {
        let man = Man::new(command.clone());
        std::fs::write(folder.join(man.get_filename()), page(&man)?)?;
    }
    Ok(())
}

pub(crate) fn man(args: ManArgs, command: clap::Command) -> Result<ExitCode, Failure> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    match args.folder {
        Some(folder) => write_pages(&command, &folder).map_err(|error| {
            Failure::new(format!(
                "{}: cannot write the pages: {error}",
                folder.display()
            ))
        })?,
        None => terminal::print(page(&Man::new(command))?.as_bytes())?,
    }
    Ok(ExitCode::SUCCESS)
}
