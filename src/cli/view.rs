//! `fieldtap view`

#[derive(clap::Args)]
pub(crate) struct Args {}

pub(crate) fn run(_: Args) -> Result<std::process::ExitCode, super::Failure> {
    Err(super::Failure::new("not built yet"))
}
