//! Wires the stages together: events in, named and diagnosed records out.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use crate::diagnose::Rules;
use crate::grammar::{Binding, Catalog, GrammarError, Namer};
use crate::protocol::engine::{Engine, ProtocolChoice};
use crate::record::printable::Printable;
use crate::record::{End, Finding, Link, LinkId, Medium, Origin, Record, Stamp, Timestamp};
use crate::source::{Control, Event, Source, SourceError, StoredSetting};
use crate::transport::{Chunk, Closing, Receiver, Transport};

/// How to decode, whatever the source.
#[derive(Clone)]
pub(crate) struct Settings {
    pub catalog: Arc<Catalog>,
    pub bindings: Vec<Binding>,
    pub protocols: Vec<ProtocolChoice>,
    pub timeout: Option<Duration>,
    /// Stop this long after the first event, by capture time.
    pub duration: Option<Duration>,
}

impl Settings {
    pub fn new(catalog: Arc<Catalog>) -> Self {
        Self {
            catalog,
            bindings: Vec::new(),
            protocols: Vec::new(),
            timeout: None,
            duration: None,
        }
    }

    /// What a recording keeps of these.
    pub fn stored(&self) -> Vec<StoredSetting> {
        let devices = self
            .bindings
            .iter()
            .map(|binding| StoredSetting::Device(binding.to_string()));
        let protocols = self
            .protocols
            .iter()
            .map(|choice| StoredSetting::Protocol(choice.to_string()));
        let timeout = self
            .timeout
            .map(|timeout| StoredSetting::Timeout(timeout.as_secs_f64().to_string()));
        devices.chain(protocols).chain(timeout).collect()
    }
}

/// Reads a positive number of seconds.
pub(crate) fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    (seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()))
        .filter(|span| !span.is_zero())
        .ok_or_else(|| "expected a number of seconds above 0, such as 0.5".to_owned())
}

/// Takes what the pipeline makes. `Break` stops it.
pub(crate) trait Consumer {
    fn record(&mut self, record: Record, namer: &Namer) -> ControlFlow<()>;

    /// A finding that belongs to no record.
    fn finding(&mut self, finding: Finding);

    fn note(&mut self, _note: &str) {}

    /// No input is waiting, so what has been made should be shown now.
    fn idle(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// Keeps everything, for inputs that are known to be small.
#[derive(Default)]
pub(crate) struct Collector {
    pub records: Vec<Record>,
    pub findings: Vec<Finding>,
    pub notes: Vec<String>,
}

impl Consumer for Collector {
    fn record(&mut self, record: Record, _: &Namer) -> ControlFlow<()> {
        self.records.push(record);
        ControlFlow::Continue(())
    }

    fn finding(&mut self, finding: Finding) {
        self.findings.push(finding);
    }

    fn note(&mut self, note: &str) {
        self.notes.push(note.to_owned());
    }
}

pub(crate) struct Pipeline {
    transport: Transport,
    engine: Engine,
    namer: Namer,
    rules: Rules,
    /// The user's timeout goes before a recording's.
    timeout_is_given: bool,
    stored: Vec<StoredSetting>,
    duration: Option<Duration>,
    started: Option<Timestamp>,
    /// The consumer wants no more.
    refused: bool,
}

impl Pipeline {
    pub fn new(settings: &Settings) -> Result<Self, GrammarError> {
        let mut namer = Namer::new(settings.catalog.clone());
        settings
            .bindings
            .iter()
            .try_for_each(|binding| namer.bind(binding))?;
        let mut engine = Engine::default();
        settings
            .protocols
            .iter()
            .for_each(|&choice| engine.choose_protocol(choice));
        settings
            .timeout
            .inspect(|&timeout| engine.set_timeout(timeout));
        Ok(Self {
            transport: Transport::default(),
            engine,
            namer,
            rules: Rules::default(),
            timeout_is_given: settings.timeout.is_some(),
            stored: Vec::new(),
            duration: settings.duration,
            started: None,
            refused: false,
        })
    }

    pub fn namer(&self) -> &Namer {
        &self.namer
    }

    /// What the input held, for a user who got no record.
    pub fn census(&self) -> String {
        self.transport.census()
    }

    /// What holds of the capture as a whole, so far. `finish` hands these to the consumer.
    pub fn capture_findings(&self) -> Vec<Finding> {
        self.rules.capture_findings()
    }

    /// Decodes a whole source. What was read before an error is decoded too.
    pub fn run(
        &mut self,
        source: &mut dyn Source,
        control: &Control,
        consumer: &mut impl Consumer,
    ) -> Result<(), SourceError> {
        let outcome = source.run(control, &mut |event| self.feed(event, consumer));
        self.finish(consumer);
        outcome
    }

    pub fn feed(&mut self, event: Event<'_>, consumer: &mut impl Consumer) -> ControlFlow<()> {
        match event {
            Event::Packet(packet) => {
                self.check_duration(packet.stamp.time)?;
                // The transport may first release older bytes, so the clock moves afterwards.
                self.transport.packet(packet, &mut self.engine);
                packet.stamp.time.inspect(|&now| self.engine.advance(now));
            }
            Event::Bytes(bytes) => {
                self.check_duration(bytes.stamp.time)?;
                self.transport.bytes(bytes, &mut self.engine);
            }
            Event::Tick(now) => {
                self.check_duration(Some(now))?;
                self.transport.tick(now, &mut self.engine);
                self.engine.advance(now);
                self.deliver(consumer)?;
                return self.idle(consumer);
            }
            Event::Idle => return self.idle(consumer),
            Event::Setting(setting) => {
                if let Err(cause) = self.apply(setting) {
                    consumer.note(&format!(
                        "a setting stored in the recording is not used: {}",
                        Printable(&cause)
                    ));
                }
            }
            Event::Finding(finding) => consumer.finding(finding.clone()),
            Event::Note(note) => consumer.note(note),
        }
        self.deliver(consumer)
    }

    /// Decodes frames that a person typed, each on its own, as one conversation.
    pub fn typed_frames<'a>(
        &mut self,
        frames: impl IntoIterator<Item = (Option<End>, &'a [u8])>,
        consumer: &mut impl Consumer,
    ) {
        let link = &Arc::new(Link {
            id: LinkId(u64::MAX),
            medium: Medium::Serial(Arc::default()),
        });
        for (number, (from, data)) in (1..).zip(frames) {
            let stamp = Stamp {
                time: None,
                origin: Origin::Line(number),
            };
            self.engine.single_frame(Chunk {
                link,
                from,
                stamp,
                data,
            });
        }
        self.engine.close(link, None, Closing::EndOfInput);
        self.finish(consumer);
    }

    /// Ends the input: whatever is still open becomes a record.
    pub fn finish(&mut self, consumer: &mut impl Consumer) {
        self.transport.finish(&mut self.engine);
        let _ = self.deliver(consumer);
        self.capture_findings()
            .into_iter()
            .for_each(|finding| consumer.finding(finding));
    }

    fn idle(&mut self, consumer: &mut impl Consumer) -> ControlFlow<()> {
        let flow = consumer.idle();
        self.refused |= flow.is_break();
        flow
    }

    fn check_duration(&mut self, now: Option<Timestamp>) -> ControlFlow<()> {
        if let Some((duration, now)) = self.duration.zip(now) {
            let end = self.started.get_or_insert(now).plus(duration);
            if now >= end {
                self.engine.advance(end);
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    fn apply(&mut self, setting: &StoredSetting) -> Result<(), String> {
        // Each file of a rotated recording repeats them, and a hostile one could do so for ever.
        const STORED_SETTING_LIMIT: usize = 1024;
        if self.stored.contains(setting) || self.stored.len() == STORED_SETTING_LIMIT {
            return Ok(());
        }
        self.stored.push(setting.clone());
        match setting {
            StoredSetting::Device(text) => self
                .namer
                .bind(&text.parse()?)
                .map_err(|error| error.to_string())?,
            StoredSetting::Protocol(text) => self.engine.choose_protocol(text.parse()?),
            StoredSetting::Timeout(_) if self.timeout_is_given => {}
            StoredSetting::Timeout(text) => self.engine.set_timeout(parse_seconds(text)?),
        }
        Ok(())
    }

    fn deliver(&mut self, consumer: &mut impl Consumer) -> ControlFlow<()> {
        if self.engine.has_output() && !self.refused {
            self.refused = self.engine.records().any(|mut record| {
                self.namer.name(&mut record);
                self.rules.observe(&self.namer, &mut record);
                consumer.record(record, &self.namer).is_break()
            });
            self.engine
                .findings()
                .for_each(|finding| consumer.finding(finding));
        }
        if self.refused {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
