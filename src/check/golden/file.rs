//! A golden file on disk. This is a stored format: keys may be added, never changed.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use serde::Deserialize;

use super::entry::Entry;
use super::spelling::spell;
use crate::check::CheckError;
use crate::check::stored::{FILE_SIZE_LIMIT, Stored};
use crate::record::printable::Printable;
use crate::record::{Record, Side};

const FORMAT: i64 = 1;
const TITLE: &str = "# fieldtap golden file";
const TABLE: &str = "\n[[transaction]]";

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Golden {
    #[serde(rename = "format")]
    _format: i64,
    /// The `--device` flags that it was made with.
    #[serde(default)]
    pub devices: Vec<String>,
    #[serde(default)]
    pub(super) ignore: Vec<String>,
    #[serde(default)]
    pub(super) requests_only: bool,
    #[serde(default, rename = "transaction")]
    pub(super) entries: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Part {
    transaction: Vec<Entry>,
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
        let file = Stored::read(path)?;
        // Parsed whole, a long file would take many times its size in memory.
        let starts = file.text().match_indices(TABLE).map(|(at, _)| at + 1);
        let bounds: Vec<usize> = starts.chain([file.text().len()]).collect();
        let mut golden: Self = file.parse(0..bounds[0], FORMAT)?;
        for part in bounds.windows(2) {
            let part: Part = file.deserialize(part[0]..part[1])?;
            golden.entries.extend(part.transaction);
        }
        (golden.entries.iter_mut().enumerate()).for_each(|(at, entry)| entry.position = at);
        Ok(golden)
    }

    /// The settings of a file that is about to be replaced, with none of its transactions.
    pub fn to_replace(path: &Path) -> Result<Self, CheckError> {
        if !path.metadata().is_ok_and(|file| file.len() > 0) {
            return Ok(Self::default());
        }
        // Swapped arguments must not cost anyone a capture.
        let is_golden = |file: &Stored| {
            let text = file.text();
            text.contains(TITLE) || text.contains(TABLE) || text.trim().is_empty()
        };
        let file = Stored::read(path).ok().filter(is_golden).ok_or_else(|| {
            CheckError(format!(
                "{}: it exists and is not a golden file; remove it first if it should be replaced",
                path.display()
            ))
        })?;
        if file.text().trim().is_empty() {
            return Ok(Self::default());
        }
        let end = file.text().find(TABLE).unwrap_or(file.text().len());
        // A merge conflict among the transactions is what an update mends.
        let end = file.text()[..end].find("\n<<<<<<<").unwrap_or(end);
        let entries = Vec::new();
        Ok(Self {
            entries,
            ..file.parse(0..end, FORMAT)?
        })
    }

    /// Replaces the file in one step, so that a reader sees the old one or the new one.
    /// Returns how many transactions it holds.
    pub fn write(&self, path: &Path, records: &[Record]) -> Result<usize, CheckError> {
        let fail =
            |cause: &dyn std::fmt::Display| CheckError(format!("{}: {cause}", path.display()));
        let entries = self.entries_of(records);
        let text = self.text(&entries).map_err(|error| fail(&error))?;
        if entries.is_empty() {
            return Err(fail(
                &"the capture holds no request, so there is nothing to keep",
            ));
        }
        if text.len() as u64 > FILE_SIZE_LIMIT {
            return Err(fail(&format_args!(
                "it would be larger than the limit of {} MiB; narrow the capture down with --filter or --ignore",
                FILE_SIZE_LIMIT >> 20
            )));
        }
        let existing = path.metadata().ok();
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = target
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let replace = || -> std::io::Result<()> {
            // A plain new file gets the usual permissions, where a temporary one would be private.
            let mut file =
                tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
            file.write_all(text.as_bytes())?;
            existing.map_or(Ok(()), |old| {
                file.as_file().set_permissions(old.permissions())
            })?;
            file.as_file().sync_all()?;
            file.persist(&target).map(drop).map_err(|error| error.error)
        };
        replace().map_err(|error| fail(&format_args!("cannot write it: {error}")))?;
        Ok(entries.len())
    }

    fn text(&self, entries: &[Entry]) -> Result<String, std::fmt::Error> {
        let mut text = format!(
            "{TITLE}. Statuses and bytes are compared, but not where they hold a question mark.\nformat = {FORMAT}\n"
        );
        for (key, list) in [("devices", &self.devices), ("ignore", &self.ignore)] {
            if !list.is_empty() {
                let items: Vec<String> = list.iter().map(|item| quoted(item)).collect();
                writeln!(text, "{key} = [{}]", items.join(", "))?;
            }
        }
        if self.requests_only {
            writeln!(text, "requests_only = true")?;
        }
        for entry in entries {
            write_entry(&mut text, entry)?;
        }
        Ok(text)
    }
}

fn write_entry(text: &mut String, entry: &Entry) -> std::fmt::Result {
    writeln!(text, "{TABLE}")?;
    for (key, value) in [
        ("protocol", &entry.protocol),
        ("server", &entry.server),
        ("operation", &entry.operation),
        ("status", &entry.status),
    ] {
        if !value.is_empty() {
            writeln!(text, "{key} = {}", quoted(value))?;
        }
    }
    if entry.cyclic {
        writeln!(text, "cyclic = true")?;
    }
    for (key, bytes) in entry.parts() {
        if !bytes.is_empty() {
            writeln!(text, "{key} = {}", quoted(&spell(&bytes.masked)))?;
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
