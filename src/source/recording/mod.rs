//! Recording any source as pcapng that Wireshark opens and that decodes the same again.

pub(super) mod format;
mod store;
#[cfg(test)]
mod tests;
mod writer;

use std::num::NonZeroU32;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

use super::{Control, Event, EventSink, Source, SourceError, StoredSetting};
use store::Store;
pub(crate) use writer::Writer;

const FLUSH_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub path: PathBuf,
    /// Overwrite what is there.
    pub force: bool,
    pub rotation: Option<Rotation>,
    pub on_failure: OnFailure,
    pub settings: Vec<StoredSetting>,
    /// The files being read, which not even `force` overwrites.
    pub inputs: Vec<PathBuf>,
}

/// `night.pcapng` becomes `night-000001.pcapng`, `night-000002.pcapng` and so on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rotation {
    pub file_bytes: u64,
    /// How many of the newest files are kept. Absent to keep all.
    pub files: Option<NonZeroU32>,
}

/// What happens to the source when the recording cannot be written. Either way, `run` ends with
/// the error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum OnFailure {
    #[default]
    Stop,
    /// Say so in a note and go on, as a relay in a machine's control path must.
    CarryOn,
}

/// A source that also records what it yields.
pub(crate) struct Recorder {
    source: Box<dyn Source>,
    store: Mutex<Store>,
    on_failure: OnFailure,
}

impl Recorder {
    /// Fails at once if the file is there already or cannot be created.
    pub fn new(source: Box<dyn Source>, options: Options) -> Result<Self, SourceError> {
        Ok(Self {
            source,
            on_failure: options.on_failure,
            store: Mutex::new(Store::claim(options)?),
        })
    }
}

impl Source for Recorder {
    fn run(&mut self, control: &Control, sink: &mut EventSink<'_>) -> Result<(), SourceError> {
        let failure = OnceLock::new();
        let attempt = |work: &dyn Fn(&mut Store) -> Result<(), SourceError>| {
            let mut store = self.store.lock().unwrap_or_else(PoisonError::into_inner);
            if let Err(error) = work(&mut store) {
                failure.get_or_init(|| error);
            }
        };
        let outcome = std::thread::scope(|scope| {
            // A thread of its own flushes even while the sink is blocked.
            let (_running, ended) = mpsc::channel::<()>();
            scope.spawn(move || {
                while ended.recv_timeout(FLUSH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    attempt(&Store::flush);
                }
            });
            let mut reported = false;
            self.source.run(control, &mut |event| {
                attempt(&|store| store.write(&event));
                sink(event)?;
                match (failure.get(), self.on_failure) {
                    (Some(_), OnFailure::Stop) => ControlFlow::Break(()),
                    (Some(error), OnFailure::CarryOn)
                        if !std::mem::replace(&mut reported, true) =>
                    {
                        sink(Event::Note(&format!("{error}. Going on without recording")))
                    }
                    _ => ControlFlow::Continue(()),
                }
            })
        });
        attempt(&|store| store.finish(outcome.is_ok()));
        outcome.and(failure.into_inner().map_or(Ok(()), Err))
    }

    fn is_live(&self) -> bool {
        self.source.is_live()
    }

    fn name(&self) -> String {
        self.source.name()
    }
}
