//! A golden file on disk. This is a stored format: keys may be added, never changed.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use serde::Deserialize;

use super::entry::Entry;
use crate::check::CheckError;
use crate::check::marks::masked_hex;
use crate::check::stored::Stored;
use crate::grammar::Binding;
use crate::record::printable::{Printable, PrintableBytes};
use crate::record::{Record, Side};

const FORMAT: i64 = 1;
const TITLE: &str = "# fieldtap golden file";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Golden {
    #[serde(rename = "format")]
    _format: i64,
    /// The `--device` flags that it was made with.
    #[serde(default)]
    pub devices: Vec<String>,
    #[serde(default, rename = "transaction")]
    pub(super) entries: Vec<Entry>,
}

/// A TOML string on one line, which a terminal shows as it is.
fn quoted(text: &str) -> String {
    serde_json::Value::from(Printable(text).to_string()).to_string()
}

impl Golden {
    pub fn read(path: &Path) -> Result<Self, CheckError> {
        if !path.exists() {
            return Err(CheckError(format!(
                "{}: there is no such golden file; add --update to make it",
                path.display()
            )));
        }
        Stored::read(path)?.parse(FORMAT)
    }

    /// Replaces the file in one step, so that a reader sees the old one or the new one.
    pub fn write(path: &Path, records: &[Record], devices: &[Binding]) -> Result<(), CheckError> {
        let fail =
            |cause: &dyn std::fmt::Display| CheckError(format!("{}: {cause}", path.display()));
        let existing = path.metadata().ok();
        // Swapped arguments must not cost anyone a capture.
        let is_golden = |file: Stored| {
            file.text().contains(TITLE)
                || file.text().contains("[[transaction]]")
                || file.text().trim().is_empty()
        };
        if existing.as_ref().is_some_and(|file| file.len() > 0)
            && !Stored::read(path).is_ok_and(is_golden)
        {
            return Err(fail(
                &"it exists and is not a golden file; remove it first if it should be replaced",
            ));
        }
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = target
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let replace = || -> std::io::Result<()> {
            // A plain new file gets the usual permissions, where a temporary one would be private.
            let mut file =
                tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
            file.write_all(text(records, devices).as_bytes())?;
            existing.map_or(Ok(()), |old| {
                file.as_file().set_permissions(old.permissions())
            })?;
            file.as_file().sync_all()?;
            file.persist(&target).map(drop).map_err(|error| error.error)
        };
        replace().map_err(|error| fail(&format_args!("cannot write it: {error}")))
    }
}

fn text(records: &[Record], devices: &[Binding]) -> String {
    // Writing to a string cannot fail.
    let mut text =
        format!("{TITLE}. ?? is a byte that may vary between runs.\nformat = {FORMAT}\n");
    if !devices.is_empty() {
        let names: Vec<String> = devices
            .iter()
            .map(|device| quoted(&device.to_string()))
            .collect();
        let _ = writeln!(text, "devices = [{}]", names.join(", "));
    }
    for record in records {
        let _ = write_entry(&mut text, &Entry::of(record));
    }
    text
}

fn write_entry(text: &mut String, entry: &Entry) -> std::fmt::Result {
    const LONGEST_COMMENT: usize = 100;
    writeln!(text, "\n[[transaction]]")?;
    let server = entry.server.clone().unwrap_or_default();
    for (key, value) in [
        ("protocol", &entry.protocol),
        ("server", &server),
        ("operation", &entry.operation),
        ("status", &entry.status),
    ] {
        if !value.is_empty() {
            writeln!(text, "{key} = {}", quoted(value))?;
        }
    }
    entry
        .station
        .map_or(Ok(()), |station| writeln!(text, "station = {station}"))?;
    for (key, bytes) in [
        ("request", &entry.request),
        ("response", &entry.response),
        ("noise", &entry.noise),
    ] {
        let spelled: Vec<u8> = bytes.0.iter().map(|byte| byte.unwrap_or(b'?')).collect();
        if spelled.len() <= LONGEST_COMMENT && crate::output::text::is_text(&spelled) {
            writeln!(text, "# {}", PrintableBytes(&spelled))?;
        }
        if !spelled.is_empty() {
            writeln!(text, "{key} = \"{}\"", masked_hex(&bytes.0))?;
        }
    }
    if entry.values.is_empty() {
        return Ok(());
    }
    writeln!(text, "values = [")?;
    for value in &entry.values {
        write!(
            text,
            "  {{ name = {}, reading = {}, key = {}",
            quoted(&value.name),
            quoted(&value.reading),
            quoted(&value.key)
        )?;
        for (side, place) in Side::BOTH
            .into_iter()
            .filter_map(|side| Some((side, value.place(side)?)))
        {
            write!(text, ", {} = [{}, {}]", side.name(), place.start, place.end)?;
        }
        writeln!(text, " }},")?;
    }
    writeln!(text, "]")
}
