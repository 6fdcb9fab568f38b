//! `fieldtap sources`: what this machine can listen on.

use std::io::{self, Write};
use std::process::ExitCode;

use super::Failure;
use crate::record::printable::Printable;
use crate::source::live::interface::{self, InterfaceInfo};
use crate::source::live::serial;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fieldtap sources
  fieldtap view --serial /dev/ttyUSB0    (with a port from the list)")]
pub(crate) struct Args {}

pub(crate) fn run(_: Args) -> Result<ExitCode, Failure> {
    let out = &mut io::stdout().lock();
    let ports = serial::list().into_iter();
    let ports: Vec<_> = ports.map(|port| (port.name, port.description)).collect();
    table(out, "Serial ports (--serial)", &ports, "none found")?;
    writeln!(out)?;
    // A missing capture library is no failure for someone who wants a serial port.
    let (interfaces, if_empty) = match interface::list() {
        Ok(found) => (found.into_iter().map(row).collect(), "none found".into()),
        Err(error) => (Vec::new(), error.0),
    };
    table(
        out,
        "Network interfaces (--interface)",
        &interfaces,
        &if_empty,
    )?;
    Ok(ExitCode::SUCCESS)
}

fn row(interface: InterfaceInfo) -> (String, String) {
    let state = if interface.up { "" } else { "down" };
    let addresses = interface.addresses.iter().map(ToString::to_string);
    let parts = [interface.description, state.into()]
        .into_iter()
        .chain(addresses);
    let parts: Vec<_> = parts.filter(|part| !part.is_empty()).collect();
    (interface.name, parts.join(", "))
}

fn table(
    out: &mut impl Write,
    title: &str,
    rows: &[(String, String)],
    if_empty: &str,
) -> io::Result<()> {
    writeln!(out, "{title}")?;
    let Some(width) = rows.iter().map(|(name, _)| name.chars().count()).max() else {
        return writeln!(out, "  {}", Printable(if_empty));
    };
    rows.iter().try_for_each(|(name, details)| {
        let line = format!("  {:width$}  {}", Printable(name), Printable(details));
        writeln!(out, "{}", line.trim_end())
    })
}
