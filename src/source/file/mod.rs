//! Files and standard input, told apart by content and streamed.

mod compression;
mod input;
mod pcap;
mod pcapng;
mod pipe;
mod sniff;
#[cfg(test)]
pub(super) mod tests;

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::{Control, Event, EventSink, LineBytes, Source, SourceError, StoredSetting, text};
use crate::record::{Finding, FindingId, Line, Origin, Severity, Stamp};
use input::{Counted, Input, Outlet};
use pipe::Pipe;
use sniff::Content;

/// How much of a file decides what it is.
const SNIFF_BYTES: usize = 8192;
/// How long a pipe may take to bring those bytes, before fewer have to do.
const SNIFF_PATIENCE: Duration = Duration::from_millis(80);
const MAX_COMPRESSION_LAYERS: usize = 2;
/// Raw bytes go out in pieces of this size, so that a stop is prompt.
const RAW_CHUNK_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum InputFormat {
    /// Tell by content
    #[default]
    Auto,
    /// A pcap or pcapng capture
    #[value(alias = "pcapng")]
    Pcap,
    /// A text log
    #[value(alias = "log")]
    Text,
    /// Raw line bytes
    Raw,
}

/// Files read one after another. The path `-` is standard input.
pub(crate) struct Files {
    pub paths: Vec<PathBuf>,
    pub format: InputFormat,
}

/// What carries over from one file to the next, as if they were joined.
#[derive(Default)]
struct Tally {
    packets: u64,
    raw_bytes: u64,
    /// Each file of a rotated recording repeats these.
    settings: Vec<StoredSetting>,
}

/// Why reading ended before a file's proper end.
enum Halt {
    /// The sink or the user has had enough.
    Stopped,
    /// The bytes ran out in the middle of a record.
    Cut,
    Empty,
    /// No further record can be found, for this reason.
    Damaged(String),
    /// The file is nothing that can be decoded, for this reason.
    Unreadable(String),
    Log(SourceError),
}

impl Source for Files {
    fn run(&mut self, control: &Control, sink: &mut EventSink<'_>) -> Result<(), SourceError> {
        let total: Option<u64> = self.paths.iter().map(|path| size_of_file(path)).sum();
        control
            .bytes_total
            .store(total.unwrap_or(0), Ordering::Relaxed);
        let outlet = Outlet::new(control, sink);
        let mut tally = Tally::default();
        for path in &self.paths {
            if outlet.stopped() {
                break;
            }
            self.read_file(path, &outlet, &mut tally)?;
        }
        Ok(())
    }

    fn is_live(&self) -> bool {
        false
    }

    fn name(&self) -> String {
        match self.paths.as_slice() {
            [] => String::new(),
            [only] => name_of(only),
            [first, rest @ ..] => format!("{} and {} more", name_of(first), rest.len()),
        }
    }
}

impl Files {
    fn read_file<'a>(
        &self,
        path: &Path,
        outlet: &'a Outlet<'a>,
        tally: &mut Tally,
    ) -> Result<(), SourceError> {
        let name = name_of(path);
        let fail = |why: String| SourceError(format!("{name}: {why}"));
        let mut input = Input::new(open(path, outlet).map_err(fail)?, outlet);
        for _ in 0..MAX_COMPRESSION_LAYERS {
            input = compression::unpacked(input, outlet);
        }
        let first_packet = tally.packets;
        let outcome = self.read_content(&name, &mut input, outlet, tally);
        let place = match tally.packets - first_packet {
            0 => format!("at byte {}", input.position()),
            count => format!("after packet {count} (byte {})", input.position()),
        };
        match (outcome, outlet.take_failure()) {
            _ if outlet.stopped() => {}
            (_, Some(error)) if error.kind() != io::ErrorKind::UnexpectedEof => {
                return Err(fail(format!("cannot read on {place}: {error}")));
            }
            (Err(Halt::Damaged(why)), _) => {
                return Err(fail(format!(
                    "the capture is damaged {place}: {why}. Copy the file again, in binary mode"
                )));
            }
            (Err(Halt::Unreadable(why)), _) => return Err(fail(why)),
            (Err(Halt::Log(error)), _) => return Err(error),
            (Err(Halt::Cut), _) | (_, Some(_)) => {
                let _ = outlet.send(Event::Finding(&cut_off(&name, &place)));
            }
            // The newest file of a rotating capture is often still empty.
            (Err(Halt::Empty), None) if self.paths.len() > 1 => {
                let _ = outlet.send(Event::Note(&format!("{name} is empty")));
            }
            (Err(Halt::Empty), None) => return Err(fail("it is empty".into())),
            (Ok(()) | Err(Halt::Stopped), None) => {}
        }
        Ok(())
    }

    fn read_content(
        &self,
        name: &str,
        input: &mut Input<'_>,
        outlet: &Outlet<'_>,
        tally: &mut Tally,
    ) -> Result<(), Halt> {
        if !input.fill(1) {
            return Err(Halt::Empty);
        }
        let content = match self.format {
            InputFormat::Text => Content::Log,
            InputFormat::Raw => Content::Raw,
            InputFormat::Auto | InputFormat::Pcap => identify(input),
        };
        match content {
            Content::Pcap => pcap::read(input, outlet, tally),
            Content::PcapNg => pcapng::read(input, outlet, tally),
            Content::Foreign(kind) => Err(Halt::Unreadable(kind.explanation())),
            _ if self.format == InputFormat::Pcap => Err(Halt::Unreadable(format!(
                "not a pcap or pcapng capture: it starts with the bytes {}",
                const_hex::encode(&input.at_hand()[..input.at_hand().len().min(4)])
            ))),
            Content::Log => {
                text::read_log(name, input, &mut |event| outlet.send(event)).map_err(Halt::Log)
            }
            Content::Raw => read_raw(input, outlet, tally),
        }
    }
}

fn identify(input: &mut Input<'_>) -> Content {
    let look = |input: &Input<'_>| {
        let start = input.at_hand();
        sniff::content(&start[..start.len().min(SNIFF_BYTES)])
    };
    input.fill(sniff::MAGIC_BYTES);
    if let Some(capture) = sniff::capture(input.at_hand()) {
        return capture;
    }
    input.fill_within(SNIFF_BYTES, SNIFF_PATIENCE);
    // Part of a line says too little, and a log would yield nothing yet anyway.
    while look(input) == Content::Log
        && memchr::memchr2(b'\r', b'\n', input.at_hand()).is_none()
        && input.at_hand().len() < SNIFF_BYTES
        && input.fill(input.at_hand().len() + 1)
    {}
    look(input)
}

fn read_raw(input: &mut Input<'_>, outlet: &Outlet<'_>, tally: &mut Tally) -> Result<(), Halt> {
    let line = Arc::new(Line::default());
    while input.fill(1) {
        let len = input.at_hand().len().min(RAW_CHUNK_BYTES);
        outlet.deliver(Event::Bytes(LineBytes {
            stamp: Stamp {
                time: None,
                origin: Origin::Offset(tally.raw_bytes),
            },
            line: &line,
            from: None,
            data: &input.at_hand()[..len],
        }))?;
        tally.raw_bytes += len as u64;
        input.advance(len);
    }
    Ok(())
}

fn open<'a>(path: &Path, outlet: &'a Outlet<'a>) -> Result<Box<dyn Read + 'a>, String> {
    if is_stdin(path) {
        if io::stdin().is_terminal() {
            let _ = outlet.send(Event::Note(
                "reading standard input from the keyboard; Ctrl-D (Ctrl-Z on Windows) ends it",
            ));
        }
        return Ok(Box::new(Pipe::new(|| Ok(io::stdin()), outlet)));
    }
    let cannot_open = |error: io::Error| match error.kind() {
        io::ErrorKind::NotFound => "no such file".to_owned(),
        _ => format!("cannot open it: {error}"),
    };
    let metadata = path.metadata().map_err(cannot_open)?;
    if metadata.is_dir() {
        return Err(format!(
            "it is a folder. Name the files in it, as in {}",
            path.join("*.pcap").display()
        ));
    }
    if metadata.is_file() {
        let file = File::open(path).map_err(cannot_open)?;
        return Ok(Box::new(Counted::new(file, outlet)));
    }
    // Even opening a named pipe blocks.
    let path = path.to_owned();
    Ok(Box::new(Pipe::new(move || File::open(path), outlet)))
}

fn cut_off(name: &str, place: &str) -> Finding {
    Finding::new(
        FindingId::CaptureTruncated,
        Severity::Warning,
        format!("{name} is cut off {place}; everything before the cut was decoded"),
        "The disk may have filled, or the file was copied while it was still being written.",
    )
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn name_of(path: &Path) -> String {
    if is_stdin(path) {
        "standard input".into()
    } else {
        path.display().to_string()
    }
}

fn size_of_file(path: &Path) -> Option<u64> {
    let metadata = path.metadata().ok()?;
    (metadata.is_file() && !is_stdin(path)).then_some(metadata.len())
}
