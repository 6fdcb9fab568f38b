//! A recording's files on disk: claiming them, rotating them and saying what went wrong.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use super::{Options, Writer};
use crate::source::{Event, SourceError};

/// What a packet's block adds to its data, at most.
const PACKET_OVERHEAD_BYTES: u64 = 64;

enum Stage {
    /// The first file is open and untouched, so that a source that fails to start costs the user
    /// no older recording and leaves no empty one.
    Claimed {
        file: File,
        is_new: bool,
    },
    Writing(Box<Writer<File>>),
    Ended,
}

pub(super) struct Store {
    options: Options,
    stage: Stage,
    /// Of the present file in a rotation, from 1.
    number: u64,
    has_traffic: bool,
}

impl Store {
    pub fn claim(options: Options) -> Result<Self, SourceError> {
        if options.path.as_os_str() == "-" {
            return Err(SourceError(
                "--write needs a file name: standard output carries the records".into(),
            ));
        }
        let existing = existing_files(&options);
        if let Some(path) = (existing.iter()).find(|path| is_among(path, &options.inputs)) {
            return Err(SourceError(format!(
                "{} is an input, so it cannot take the recording. Choose another name",
                path.display()
            )));
        }
        if let (Some(path), false) = (existing.first(), options.force) {
            return Err(SourceError(format!(
                "{} already exists. Choose another name, or give --force to overwrite it",
                path.display()
            )));
        }
        let path = path_of(&options, 1);
        let is_new = path.symlink_metadata().is_err();
        let mut opening = OpenOptions::new();
        let file = (opening.write(true).create_new(is_new).open(&path))
            .map_err(|error| SourceError(format!("cannot create {}: {error}", path.display())))?;
        Ok(Self {
            options,
            stage: Stage::Claimed { file, is_new },
            number: 1,
            has_traffic: false,
        })
    }

    /// After an error, this and the other calls do nothing.
    pub fn write(&mut self, event: &Event<'_>) -> Result<(), SourceError> {
        self.attempt(|store| {
            store.begin()?;
            match event {
                Event::Packet(packet) => store.make_room(packet.data.len())?,
                Event::Bytes(bytes) => store.make_room(bytes.data.len())?,
                _ => {}
            }
            store.with_writer(|writer| writer.write(event))
        })
    }

    pub fn flush(&mut self) -> Result<(), SourceError> {
        self.attempt(|store| store.with_writer(Writer::flush))
    }

    /// With `even_if_empty`, a source that said nothing still leaves a valid file.
    pub fn finish(&mut self, even_if_empty: bool) -> Result<(), SourceError> {
        self.attempt(|store| {
            if even_if_empty {
                store.begin()?;
            }
            if let Stage::Writing(_) = store.stage
                && let Stage::Writing(writer) = std::mem::replace(&mut store.stage, Stage::Ended)
            {
                writer.finish()?;
            }
            Ok(())
        })
    }

    fn attempt(
        &mut self,
        work: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<(), SourceError> {
        work(self).map_err(|error| {
            self.stage = Stage::Ended;
            let advice = match error.kind() {
                io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                    ". Free some space, or bound the recording with rotation"
                }
                _ => "",
            };
            SourceError(format!(
                "cannot write {}: {error}. What was written before is readable{advice}",
                path_of(&self.options, self.number).display()
            ))
        })
    }

    fn with_writer(
        &mut self,
        work: impl FnOnce(&mut Writer<File>) -> io::Result<()>,
    ) -> io::Result<()> {
        match &mut self.stage {
            Stage::Writing(writer) => work(writer),
            Stage::Claimed { .. } | Stage::Ended => Ok(()),
        }
    }

    fn begin(&mut self) -> io::Result<()> {
        let Stage::Claimed { file, .. } = &self.stage else {
            return Ok(());
        };
        if file.metadata()?.is_file() {
            file.set_len(0)?;
        }
        let writer = Writer::new(file.try_clone()?, self.options.settings.clone());
        self.stage = Stage::Writing(Box::new(writer));
        // The rest of an overwritten series would be read as part of this one.
        let first = path_of(&self.options, 1);
        let mut stale = existing_files(&self.options);
        stale.retain(|path| self.options.force && *path != first);
        stale.iter().try_for_each(fs::remove_file)
    }

    fn make_room(&mut self, data_len: usize) -> io::Result<()> {
        let had_traffic = std::mem::replace(&mut self.has_traffic, true);
        let (Some(rotation), Stage::Writing(writer)) = (self.options.rotation, &mut self.stage)
        else {
            return Ok(());
        };
        if !had_traffic
            || writer.size() + data_len as u64 + PACKET_OVERHEAD_BYTES <= rotation.file_bytes
        {
            return Ok(());
        }
        writer.flush()?;
        self.number += 1;
        writer.continue_in(File::create_new(path_of(&self.options, self.number))?)?;
        let expired = (rotation.files).and_then(|kept| self.number.checked_sub(kept.get().into()));
        if let Some(number @ 1..) = expired {
            match fs::remove_file(path_of(&self.options, number)) {
                // The user may have moved it away, to keep it.
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if let Stage::Claimed { is_new: true, .. } = self.stage {
            // Windows removes no file that is open.
            self.stage = Stage::Ended;
            let _ = fs::remove_file(path_of(&self.options, 1));
        }
    }
}

/// `night.pcapng`, or in a rotation `night-000001.pcapng`.
fn path_of(options: &Options, number: u64) -> PathBuf {
    let path = &options.path;
    if options.rotation.is_none() {
        return path.clone();
    }
    let mut name = OsString::from(path.file_stem().unwrap_or_default());
    name.push(format!("-{number:06}"));
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}

/// The files that the recording would replace, in order. Pipes and devices are not replaced.
fn existing_files(options: &Options) -> Vec<PathBuf> {
    let mut paths = vec![options.path.clone()];
    if options.rotation.is_some() {
        let entries = fs::read_dir(options.path.with_file_name("."));
        let in_series = |entry: fs::DirEntry| {
            let found = entry.path();
            let (_, digits) = found.file_stem()?.to_str()?.rsplit_once('-')?;
            let path = path_of(options, digits.parse().ok()?);
            (path.file_name() == found.file_name()).then_some(path)
        };
        paths = (entries
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(in_series))
        .collect();
        paths.sort();
    }
    paths.retain(|path| path.is_file());
    paths
}

fn is_among(path: &Path, others: &[PathBuf]) -> bool {
    (path.canonicalize()).is_ok_and(|path| {
        (others.iter()).any(|other| other.canonicalize().is_ok_and(|other| other == path))
    })
}
