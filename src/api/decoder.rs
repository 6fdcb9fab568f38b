//! Decoding files, streams of bytes and single frames.

use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::{Error, Finding, Grammars, Record};
use crate::grammar::Namer;
use crate::pipeline::{Collector, Consumer, Pipeline, Settings};
use crate::record::{self, End, Line, Origin, Side, Stamp, Timestamp};
use crate::source::file::{Files, InputFormat};
use crate::source::text::typed_frames;
use crate::source::{self, Control, LineBytes};

/// Something that decoding yields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// A finished transaction, or a run of noise.
    Record(Record),
    /// A finding that belongs to no record, such as `unsaved-settings`.
    Finding(Finding),
    /// A remark for the user, such as the log layout that was assumed.
    Note(String),
}

/// Hands events to a caller's function until that has had enough.
struct Forward<F> {
    take: F,
    flow: ControlFlow<()>,
}

impl<F: FnMut(Event) -> ControlFlow<()>> Forward<F> {
    fn new(take: F) -> Self {
        let flow = ControlFlow::Continue(());
        Self { take, flow }
    }

    fn send(&mut self, event: Event) {
        if self.flow.is_continue() {
            self.flow = (self.take)(event);
        }
    }
}

impl<F: FnMut(Event) -> ControlFlow<()>> Consumer for Forward<F> {
    fn record(&mut self, record: record::Record, _: &Namer) -> ControlFlow<()> {
        self.send(Event::Record(Record(Box::new(record))));
        self.flow
    }

    fn finding(&mut self, finding: record::Finding) {
        self.send(Event::Finding(Finding(finding)));
    }

    fn note(&mut self, note: &str) {
        self.send(Event::Note(note.to_owned()));
    }

    fn idle(&mut self) -> ControlFlow<()> {
        self.flow
    }
}

fn collecting(events: &mut Vec<Event>) -> impl Consumer {
    Forward::new(|event| {
        events.push(event);
        ControlFlow::Continue(())
    })
}

/// How to decode. Each input that it is given starts afresh, with records counted from 1.
#[derive(Clone)]
#[must_use]
pub struct Decoder(Settings);

impl Decoder {
    /// It detects protocols by content, and names a device only if the traffic identifies it.
    pub fn new(grammars: &Grammars) -> Self {
        Self(Settings::new(grammars.0.clone()))
    }

    /// Adds a binding, written as for `--device`: `[WHERE=]ID[:VARIANT]`.
    pub fn device(mut self, binding: &str) -> Result<Self, Error> {
        let binding = Grammars(self.0.catalog.clone()).binding(binding)?;
        self.0.bindings.push(binding);
        Ok(self)
    }

    /// Adds an override of detection, written as for `--protocol`: `[PORT=]NAME`.
    pub fn protocol(mut self, choice: &str) -> Result<Self, Error> {
        self.0.protocols.push(choice.parse().map_err(Error::new)?);
        Ok(self)
    }

    /// Sets when a request counts as unanswered, by capture time. The default is 2 seconds.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.0.timeout = Some(timeout);
        self
    }

    /// Decodes captures, text logs or raw line bytes, told apart by content, as one input.
    /// The path `-` is standard input.
    ///
    /// Files are streamed. `take` gets each event, and may end the run with `Break`.
    /// Everything before an error has been handed to it.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use fieldtap::{Decoder, Event, Grammars, Status};
    ///
    /// let mut unanswered = 0;
    /// Decoder::new(&Grammars::built_in()).files(["captures/faulty-site.pcapng"], |event| {
    ///     if let Event::Record(record) = event {
    ///         unanswered += u32::from(record.status() == Status::NoResponse);
    ///     }
    ///     ControlFlow::Continue(())
    /// })?;
    /// assert_eq!(unanswered, 4);
    /// # Ok::<(), fieldtap::Error>(())
    /// ```
    pub fn files(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        take: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let mut files = Files {
            paths: paths.into_iter().map(|path| path.as_ref().into()).collect(),
            format: InputFormat::Auto,
        };
        self.pipeline()?
            .run(&mut files, &Control::default(), &mut Forward::new(take))
            .map_err(Error::new)
    }

    /// Decodes whole frames, in order, as one conversation.
    pub fn frames(
        &self,
        frames: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Vec<Record>, Error> {
        let frames: Vec<_> = frames.into_iter().collect();
        self.conversation(frames.iter().map(|frame| (None, frame.as_ref())))
    }

    /// Decodes frames as `fieldtap frame` takes them: hex, the text of a text protocol, or
    /// lines from a log.
    pub fn typed_frames(
        &self,
        texts: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Vec<Record>, Error> {
        let mut frames = Vec::new();
        for (number, text) in (1..).zip(texts) {
            let read = typed_frames(text.as_ref());
            frames.extend(read.map_err(|cause| Error(format!("frame {number}: {cause}")))?);
        }
        self.conversation(frames.iter().map(|frame| (frame.from, &*frame.bytes)))
    }

    /// Starts on a serial line or one connection, whose bytes the caller supplies.
    pub fn stream(&self) -> Result<Stream, Error> {
        Ok(Stream {
            pipeline: self.pipeline()?,
            line: Arc::default(),
            offset: 0,
        })
    }

    fn pipeline(&self) -> Result<Pipeline, Error> {
        Pipeline::new(&self.0).map_err(Error::new)
    }

    fn conversation<'a>(
        &self,
        frames: impl Iterator<Item = (Option<End>, &'a [u8])>,
    ) -> Result<Vec<Record>, Error> {
        let mut collected = Collector::default();
        self.pipeline()?.typed_frames(frames, &mut collected);
        let records = collected.records.into_iter();
        Ok(records.map(Box::new).map(Record).collect())
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").finish_non_exhaustive()
    }
}

/// Decodes bytes as they come. Any split of the same bytes gives the same frames.
///
/// ```
/// use fieldtap::{Decoder, Event, Grammars, Status};
///
/// let mut stream = Decoder::new(&Grammars::built_in()).stream()?;
/// let mut events = Vec::new();
/// for piece in b"%01#RDD001000010154\r%01$RD4523010017\r".chunks(5) {
///     events.extend(stream.push(piece, None, None));
/// }
/// events.extend(stream.finish());
/// assert!(matches!(&events[..], [Event::Record(record)] if record.status() == Status::Ok));
/// # Ok::<(), fieldtap::Error>(())
/// ```
pub struct Stream {
    pipeline: Pipeline,
    line: Arc<Line>,
    offset: u64,
}

impl Stream {
    /// Takes the next bytes, and returns what they finish. A record may wait for later bytes.
    ///
    /// `side` says who sent them, if that is known: the controller sends [`Side::Request`].
    /// Without a `time` there is no latency, and no request times out.
    #[must_use]
    pub fn push(
        &mut self,
        bytes: &[u8],
        side: Option<Side>,
        time: Option<SystemTime>,
    ) -> Vec<Event> {
        let mut events = Vec::new();
        let piece = LineBytes {
            stamp: Stamp {
                time: time.map(timestamp),
                origin: Origin::Offset(self.offset),
            },
            line: &self.line,
            from: side.map(|side| match side {
                Side::Request => End::A,
                Side::Response => End::B,
            }),
            data: bytes,
        };
        if !bytes.is_empty() {
            let _ = (self.pipeline).feed(source::Event::Bytes(piece), &mut collecting(&mut events));
        }
        self.offset += bytes.len() as u64;
        events
    }

    /// Says that nothing came until `now`, and returns what that settles, such as a timeout.
    /// The stream never reads a clock, so call this while the line is silent.
    #[must_use]
    pub fn advance(&mut self, now: SystemTime) -> Vec<Event> {
        let mut events = Vec::new();
        let tick = source::Event::Tick(timestamp(now));
        let _ = self.pipeline.feed(tick, &mut collecting(&mut events));
        events
    }

    /// Ends the input, and returns whatever was still open and the findings about the whole.
    #[must_use]
    pub fn finish(mut self) -> Vec<Event> {
        let mut events = Vec::new();
        self.pipeline.finish(&mut collecting(&mut events));
        events
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}

fn timestamp(time: SystemTime) -> Timestamp {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(since) => Timestamp(0).plus(since),
        Err(before) => Timestamp(-Timestamp(0).plus(before.duration()).0),
    }
}
