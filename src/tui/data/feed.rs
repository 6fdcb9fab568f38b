//! Reading and decoding on other threads, and decoding again with other settings.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::spool::Spool;
use super::store::{Stage, Store, lock};
use crate::grammar::{Binding, GrammarError, Namer};
use crate::output::filter::Filter;
use crate::pipeline::{Consumer, Pipeline, Settings};
use crate::record::{Finding, Record, Severity};
use crate::source::file::Files;
use crate::source::{Control, Event, EventSink, Source, SourceError};

/// Memory for records. A file has an end, so it may take more than a source that has none.
const FILE_HISTORY_BYTES: usize = 1 << 30;
const STREAM_HISTORY_BYTES: usize = 192 << 20;
/// Memory for the raw traffic of a source that cannot be read twice.
const SPOOL_BYTES: usize = 64 << 20;

/// Records that go into the store at a time, unless the source falls idle first.
const BATCH: usize = 256;
const MOST_FINDINGS: usize = 1000;
const REPORT_INTERVAL: Duration = Duration::from_millis(500);

/// What to show, and how to decode it.
pub(crate) struct Setup {
    pub source: Box<dyn Source>,
    pub is_relay: bool,
    /// The same input, if it can be read again.
    pub files: Option<Files>,
    /// The files that are read or recorded, which saving must not replace.
    pub in_use: Vec<PathBuf>,
    pub settings: Settings,
    pub filter: Option<Filter>,
    /// Stop after this many records have passed `filter`.
    pub count: Option<u64>,
    pub control: Arc<Control>,
}

/// `--count` and `--fail-on` go by `--filter`, whatever filter is typed later.
#[derive(Clone)]
struct Tally {
    filter: Option<Filter>,
    /// How many more records are wanted.
    left: Option<u64>,
    gravest: Option<Severity>,
}

impl Tally {
    fn count(&mut self, record: &Record) {
        let matters = self.left.is_some() || record.gravest() > self.gravest;
        if matters
            && self
                .filter
                .as_ref()
                .is_none_or(|filter| filter.matches(record))
        {
            self.left = self.left.map(|left| left.saturating_sub(1));
            self.gravest = self.gravest.max(record.gravest());
        }
    }
}

/// Carries what a pipeline makes into a store.
struct Intake {
    store: Arc<Store>,
    batch: Vec<Record>,
    findings: Vec<Finding>,
    tally: Tally,
}

impl Consumer for Intake {
    fn record(&mut self, record: Record, _: &Namer) -> ControlFlow<()> {
        self.tally.count(&record);
        self.batch.push(record);
        if self.batch.len() == BATCH {
            self.idle()?;
        }
        match self.tally.left {
            Some(0) => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    }

    fn finding(&mut self, finding: Finding) {
        if self.findings.len() < MOST_FINDINGS {
            self.findings.push(finding);
        }
    }

    fn note(&mut self, note: &str) {
        self.store.report().note(note);
    }

    fn idle(&mut self) -> ControlFlow<()> {
        self.store.push(self.batch.drain(..));
        ControlFlow::Continue(())
    }
}

struct Decoder {
    pipeline: Pipeline,
    intake: Intake,
    next_report: Instant,
}

impl Decoder {
    fn feed(&mut self, event: Event<'_>) -> ControlFlow<()> {
        let flow = self.pipeline.feed(event, &mut self.intake);
        if matches!(event, Event::Idle | Event::Tick(_)) && Instant::now() >= self.next_report {
            self.next_report = Instant::now() + REPORT_INTERVAL;
            self.report(self.pipeline.capture_findings(), Stage::Reading);
        }
        flow
    }

    fn finish(mut self, stage: Stage) {
        self.pipeline.finish(&mut self.intake);
        let _ = self.intake.idle();
        self.report(Vec::new(), stage);
    }

    /// `standing` are the findings that hold so far, but may not hold at the end.
    fn report(&self, standing: Vec<Finding>, stage: Stage) {
        let findings = [self.intake.findings.clone(), standing].concat();
        let census = self.pipeline.census();
        let mut report = self.intake.store.report();
        report.gravest =
            (findings.iter().map(|finding| finding.severity).max()).max(self.intake.tally.gravest);
        (report.findings, report.census, report.stage) = (findings, census, stage);
    }
}

/// Where the source's events go.
struct Junction {
    spool: Option<Spool>,
    /// Absent while a newer one is catching up, or reads the files by itself.
    decoder: Option<Decoder>,
    /// Counts the decodings, so that one which was overtaken does not take over.
    generation: u32,
    stage: Stage,
}

fn stage_after(outcome: Result<(), SourceError>) -> Stage {
    outcome.map_or_else(|error| Stage::Failed(error.0), |()| Stage::Ended)
}

/// The input, from its start or as far back as it is kept.
pub(in crate::tui) enum Replay {
    Files(Files),
    Spool(Spool),
}

impl Replay {
    pub fn is_complete(&self) -> bool {
        !matches!(self, Self::Spool(spool) if !spool.is_complete())
    }

    pub fn run(&mut self, control: &Control, sink: &mut EventSink<'_>) -> Result<(), SourceError> {
        match self {
            Self::Files(files) => files.run(control, sink),
            Self::Spool(spool) => {
                let _ = spool.replay(sink);
                Ok(())
            }
        }
    }
}

pub(in crate::tui) struct Feed {
    pub name: String,
    pub is_live: bool,
    pub is_relay: bool,
    pub settings: Settings,
    pub files: Option<Files>,
    in_use: Vec<PathBuf>,
    tally: Tally,
    junction: Arc<Mutex<Junction>>,
    source_control: Arc<Control>,
    /// Of whatever is reading the input for the current decoding.
    control: Arc<Control>,
    reader: JoinHandle<()>,
}

impl Feed {
    pub fn start(setup: Setup) -> Result<(Self, Arc<Store>), GrammarError> {
        let Setup {
            mut source,
            is_relay,
            files,
            in_use,
            settings,
            filter,
            count,
            control,
        } = setup;
        let tally = Tally {
            filter,
            left: count,
            gravest: None,
        };
        let decoder = decoder(&settings, tally.clone(), files.is_some())?;
        let store = decoder.intake.store.clone();
        let junction = Arc::new(Mutex::new(Junction {
            spool: files.is_none().then(|| Spool::new(SPOOL_BYTES)),
            decoder: Some(decoder),
            generation: 0,
            stage: Stage::Reading,
        }));
        let (name, is_live) = (source.name(), source.is_live());
        let (shared, source_control) = (junction.clone(), control.clone());
        // The source runs to its end even if the files are read anew, since it may be recording.
        let reader = thread::spawn(move || {
            let stage = stage_after(source.run(&source_control, &mut |event| {
                let Junction { spool, decoder, .. } = &mut *lock(&shared);
                spool.iter_mut().for_each(|spool| spool.push(event));
                decoder
                    .as_mut()
                    .map_or(ControlFlow::Continue(()), |decoder| decoder.feed(event))
            }));
            let mut junction = lock(&shared);
            junction.stage = stage.clone();
            junction
                .decoder
                .take()
                .into_iter()
                .for_each(|decoder| decoder.finish(stage.clone()));
        });
        let source_control = control.clone();
        let feed = Self {
            name,
            is_live,
            is_relay,
            settings,
            files,
            in_use,
            tally,
            junction,
            source_control,
            control,
            reader,
        };
        Ok((feed, store))
    }

    /// The share of the input that has been read, if its size is known.
    pub fn progress(&self) -> Option<f64> {
        let total = self.control.bytes_total.load(Ordering::Relaxed);
        (total > 0).then(|| self.control.bytes_read.load(Ordering::Relaxed) as f64 / total as f64)
    }

    pub fn uses(&self, path: &Path) -> bool {
        let real = |path: &Path| path.canonicalize().ok();
        real(path).is_some_and(|path| {
            self.in_use
                .iter()
                .any(|used| real(used).as_ref() == Some(&path))
        })
    }

    pub fn replay(&self) -> Replay {
        match &self.files {
            Some(files) => Replay::Files(Files {
                paths: files.paths.clone(),
                format: files.format,
            }),
            None => Replay::Spool(
                lock(&self.junction)
                    .spool
                    .clone()
                    .unwrap_or_else(|| Spool::new(0)),
            ),
        }
    }

    /// Decodes the input again into a new store, with one more binding that goes before the others.
    pub fn bind(&mut self, binding: Binding) -> Result<Arc<Store>, GrammarError> {
        let mut settings = self.settings.clone();
        settings.bindings.retain(|old| *old != binding);
        settings.bindings.insert(0, binding);
        let mut decoder = decoder(&settings, self.tally.clone(), self.files.is_some())?;
        self.settings = settings;
        let store = decoder.intake.store.clone();
        let generation = {
            let mut junction = lock(&self.junction);
            junction.decoder = None;
            junction.generation += 1;
            junction.generation
        };
        match self.replay() {
            Replay::Files(mut files) => {
                let earlier = std::mem::take(&mut self.control);
                if !Arc::ptr_eq(&earlier, &self.source_control) {
                    earlier.request_stop();
                }
                let control = self.control.clone();
                thread::spawn(move || {
                    let outcome = files.run(&control, &mut |event| decoder.feed(event));
                    decoder.finish(stage_after(outcome));
                });
            }
            Replay::Spool(spool) => {
                let junction = self.junction.clone();
                thread::spawn(move || catch_up(decoder, &spool, &junction, generation));
            }
        }
        Ok(store)
    }

    /// Ends the source, so that a recording is complete, and tells if the source failed.
    pub fn stop(self) -> Stage {
        self.source_control.request_stop();
        self.control.request_stop();
        // A panic has been reported where it happened.
        let _ = self.reader.join();
        lock(&self.junction).stage.clone()
    }
}

fn decoder(settings: &Settings, tally: Tally, from_files: bool) -> Result<Decoder, GrammarError> {
    let budget = if from_files {
        FILE_HISTORY_BYTES
    } else {
        STREAM_HISTORY_BYTES
    };
    let store = Arc::new(Store::new(budget, Namer::new(settings.catalog.clone())));
    Ok(Decoder {
        pipeline: Pipeline::new(settings)?,
        intake: Intake {
            store,
            batch: Vec::new(),
            findings: Vec::new(),
            tally,
        },
        next_report: Instant::now(),
    })
}

/// Decodes what was spooled while the source goes on, and holds it up only for the last piece.
fn catch_up(mut decoder: Decoder, spooled: &Spool, junction: &Mutex<Junction>, generation: u32) {
    let ControlFlow::Continue(next) = spooled.replay_closed(&mut |event| decoder.feed(event))
    else {
        return decoder.finish(Stage::Ended);
    };
    let mut junction = lock(junction);
    if let Some(spool) = &junction.spool
        && junction.generation == generation
    {
        let _ = spool.replay_from(next, &mut |event| decoder.feed(event));
        let _ = decoder.feed(Event::Idle);
        match junction.stage.clone() {
            Stage::Reading => junction.decoder = Some(decoder),
            stage => decoder.finish(stage),
        }
    }
}
