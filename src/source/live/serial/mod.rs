//! Serial taps: one port on a shared pair, or one for each wire. Nothing is ever written.

#[cfg(target_os = "linux")]
mod linux;
mod marks;
mod port;
mod search;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::queue::{Horizon, Queue, Traffic, lock};
use super::{Live, Reader, reopen};
use crate::record::printable::Printable;
use crate::record::{End, Finding, FindingId, Line, LineSettings, Severity, Timestamp};
use crate::source::SourceError;
use port::Port;
pub(crate) use port::list;
use search::{Progress, Search};

/// The least time between two reports of parity and framing errors.
const ERROR_REPORT_INTERVAL: Duration = Duration::from_secs(10);

/// Says how many of the bytes lie in valid frames.
pub(crate) type Judge = fn(&[u8]) -> usize;

#[derive(Clone, Copy)]
pub(crate) enum Tuning {
    Fixed(LineSettings),
    /// Tries the usual rates, with the format of these settings or else with each usual one.
    Search(Option<LineSettings>, Judge),
}

/// Opens one port, or the controller's and then the device's.
pub(crate) fn open(paths: &[String], tuning: Tuning) -> Result<Live, SourceError> {
    let ends: &[Option<End>] = match paths {
        [_] => &[None],
        [first, second] if first != second => &[Some(End::A), Some(End::B)],
        _ => {
            return Err(SourceError(
                "give --serial once for a shared pair, or twice with different ports: \
                 the controller's wire, then the device's"
                    .into(),
            ));
        }
    };
    let name = paths.join("+");
    let shown = Printable(&name);
    let (settings, search, greeting) = match tuning {
        Tuning::Fixed(fixed) => (fixed, None, format!("listening on {shown} at {fixed}")),
        Tuning::Search(format, judge) => {
            let search = Search::new(format, judge);
            let greeting = format!("listening on {shown} for traffic that shows its baud rate");
            (search.settings(), Some(search), greeting)
        }
    };
    let tap = Arc::new(Mutex::new(Tap {
        line: line(&name, settings),
        settings,
        search,
    }));
    let mut readers: Vec<Reader> = Vec::new();
    for (path, &from) in paths.iter().zip(ends) {
        let port = Port::open(path, settings)?;
        let wire = Wire {
            path: path.clone(),
            from,
            tap: tap.clone(),
            errors: 0,
            errors_reported: None,
        };
        readers.push(Box::new(move |queue| wire.follow(port, queue)));
    }
    Ok(Live {
        name,
        greeting,
        readers,
        horizon: Horizon::Now,
    })
}

fn line(name: &str, settings: LineSettings) -> Arc<Line> {
    Arc::new(Line {
        name: name.to_owned(),
        settings: Some(settings),
    })
}

/// What the ports of one line share.
struct Tap {
    line: Arc<Line>,
    settings: LineSettings,
    /// Present until the settings are known.
    search: Option<Search>,
}

impl Tap {
    /// Takes one read, which may be empty, made at `settings`.
    fn heard(&mut self, settings: LineSettings, heard: Heard<'_>, queue: &Queue) {
        let Some(search) = &mut self.search else {
            if !heard.data.is_empty() {
                self.narrow(heard.data);
                queue.push(Traffic::Line(self.line.clone(), heard.from), heard.data);
            }
            return;
        };
        if settings != self.settings {
            return;
        }
        // The sample is decoded if these settings prove right, so time must wait for it.
        let since = search.sample_began().unwrap_or_else(Timestamp::now);
        queue.set_horizon(Horizon::At(since));
        match search.hear(Timestamp::now(), &heard) {
            Progress::Listening => {}
            Progress::Exhausted => queue.finding(search.failure()),
            Progress::Found(found) => return self.settle(found, queue),
        }
        self.settings = search.settings();
    }

    fn settle(&mut self, settings: LineSettings, queue: &Queue) {
        self.settings = settings;
        self.line = line(&self.line.name, settings);
        queue.note(format!("found valid frames at {settings}"));
        for mut piece in self.search.take().into_iter().flat_map(Search::into_sample) {
            self.narrow(&mut piece.data);
            let traffic = Traffic::Line(self.line.clone(), piece.from);
            queue.push_at(piece.time, traffic, &piece.data);
        }
        queue.set_horizon(Horizon::Now);
    }

    /// Clears the bits beyond the data bits, where some drivers leave the parity.
    fn narrow(&self, data: &mut [u8]) {
        let mask = u8::MAX >> (8 - self.settings.data_bits);
        data.iter_mut().for_each(|byte| *byte &= mask);
    }
}

/// One read from one port.
struct Heard<'a> {
    from: Option<End>,
    data: &'a mut [u8],
    /// How many of the bytes had a parity or framing error.
    errors: usize,
}

/// One port's reader.
struct Wire {
    path: String,
    from: Option<End>,
    tap: Arc<Mutex<Tap>>,
    /// Parity and framing errors since they were last reported.
    errors: usize,
    errors_reported: Option<Instant>,
}

impl Wire {
    fn follow(mut self, mut port: Port, queue: &Queue) {
        while let Err(error) = self.read(port, queue) {
            let shown = Printable(&self.path);
            queue.gap(
                format!("{shown} is gone ({error}); waiting for it to return"),
                "Plug the adapter in again. On Linux, its name under /dev/serial/by-id stays the same.",
            );
            let open = || Port::open(&self.path, self.settings());
            let Some(next) = reopen(queue, open) else {
                break;
            };
            queue.note(format!("{shown} is back"));
            port = next;
        }
        self.report_errors(queue);
        if let Some(search) = lock(&self.tap).search.as_mut()
            && let Some(finding) = search.give_up()
        {
            queue.finding(finding);
        }
    }

    fn settings(&self) -> LineSettings {
        lock(&self.tap).settings
    }

    /// Reads until the queue is closed or the port fails, and lets go of the port: an adapter
    /// that returns gets its old name only if no one holds it.
    fn read(&mut self, mut port: Port, queue: &Queue) -> std::io::Result<()> {
        let mut buffer = [0; 4096];
        loop {
            let last = queue.is_closed();
            let (data, errors) = port.read(&mut buffer)?;
            let mut tap = lock(&self.tap);
            if tap.search.is_none() {
                self.errors += errors;
            }
            let from = self.from;
            tap.heard(port.settings(), Heard { from, data, errors }, queue);
            let (wanted, searching) = (tap.settings, tap.search.is_some());
            drop(tap);
            if last {
                return Ok(());
            }
            if wanted != port.settings() {
                match port.configure(wanted) {
                    // An adapter that lacks one setting hears nothing valid at it.
                    Ok(()) | Err(_) if searching => port.discard_input(),
                    outcome => outcome?,
                }
            }
            if (self.errors_reported).is_none_or(|at| at.elapsed() >= ERROR_REPORT_INTERVAL) {
                self.report_errors(queue);
            }
        }
    }

    fn report_errors(&mut self, queue: &Queue) {
        let count = std::mem::take(&mut self.errors);
        if count == 0 {
            return;
        }
        self.errors_reported = Some(Instant::now());
        let (path, settings) = (Printable(&self.path), self.settings());
        queue.finding(Finding::new(
            FindingId::LineSettings,
            Severity::Warning,
            format!("parity or framing errors on {path} at {settings}: {count}"),
            "Check --baud and --line, or try --baud auto. If they are right, check the line's \
             termination and ground.",
        ));
    }
}
