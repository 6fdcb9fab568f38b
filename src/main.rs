//! The `fieldtap` command.

fn main() -> std::process::ExitCode {
    fieldtap::cli_main()
}
