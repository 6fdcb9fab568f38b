//! Saving records or traffic to a file, on another thread.

use std::fs::File;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use super::data::feed::Replay;
use super::data::store::Store;
use super::draw::text::counted;
use crate::output::csv;
use crate::output::json::JsonLines;
use crate::output::text::TextLines;
use crate::record::Record;
use crate::source::recording::Writer;
use crate::source::{Control, Event, StoredSetting};

/// Records that are read from the store, and written, at a time.
const BATCH: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Saving {
    Records,
    Traffic,
}

/// It ends with what to tell the user.
pub(super) type Job = JoinHandle<Result<String, String>>;

/// A path as it was typed, with the `~` that a shell would have expanded.
pub(super) fn typed_path(text: &str) -> PathBuf {
    match (text.trim().strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => text.trim().into(),
    }
}

fn spawn(path: PathBuf, write: impl FnOnce() -> io::Result<String> + Send + 'static) -> Job {
    thread::spawn(move || match write() {
        Ok(what) => Ok(format!("Saved {what} to {}", path.display())),
        Err(error) => Err(format!("{} is incomplete: {error}", path.display())),
    })
}

type Render = Box<dyn FnMut(&mut Vec<u8>, &Record)>;

/// The format goes by the file's ending. Any header is put in `out`.
fn renderer(path: &Path, out: &mut Vec<u8>) -> Render {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    match ending.to_str() {
        Some("csv") => {
            csv::write_header(out);
            Box::new(csv::write_record)
        }
        Some("json" | "jsonl" | "ndjson") => {
            let mut json = JsonLines::default();
            Box::new(move |out, record| json.write(out, record))
        }
        _ => {
            let mut text = TextLines::default();
            Box::new(move |out, record| text.write(out, record))
        }
    }
}

pub(super) fn records(store: Arc<Store>, indexes: Vec<u64>, mut file: File, path: PathBuf) -> Job {
    spawn(path.clone(), move || {
        let (mut out, mut saved) = (Vec::new(), 0);
        let mut render = renderer(&path, &mut out);
        for batch in indexes.chunks(BATCH) {
            for record in store.records(batch.iter().copied()) {
                render(&mut out, &record);
                saved += 1;
            }
            file.write_all(&out)?;
            out.clear();
        }
        file.write_all(&out)?;
        Ok(counted(saved, "record"))
    })
}

pub(super) fn traffic(
    mut replay: Replay,
    settings: Vec<StoredSetting>,
    file: File,
    path: PathBuf,
) -> Job {
    spawn(path, move || {
        let mut writer = Writer::new(file, settings);
        let (mut written, mut packets) = (Ok(()), 0);
        let read = replay.run(&Control::default(), &mut |event| {
            packets += u64::from(matches!(event, Event::Packet(_) | Event::Bytes(_)));
            written = writer.write(&event);
            if written.is_ok() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        written?;
        writer.finish()?;
        read.map_err(io::Error::other)?;
        let which = if replay.is_complete() {
            ""
        } else {
            "the newest "
        };
        Ok(format!("{which}{}", counted(packets, "packet")))
    })
}
