//! Wires the stages together: events in, named and diagnosed records out.
//!
//! The front half turns events into records, and the back half gives them meaning. They run
//! one after the other, or for files on a thread each.

mod front;
mod settings;
mod threaded;

use std::ops::ControlFlow;
use std::sync::Arc;

use self::front::{Aside, Downstream, Front};
pub(crate) use self::settings::{Settings, parse_seconds};
use crate::diagnose::Rules;
use crate::grammar::{GrammarError, Namer};
use crate::protocol::engine::Engine;
use crate::record::{End, Finding, Link, LinkId, Medium, Origin, Record, Stamp};
use crate::source::{Control, Event, Source, SourceError};
use crate::transport::{Chunk, Closing, Receiver};

/// Takes what the pipeline makes. `Break` stops it.
pub(crate) trait Consumer {
    fn record(&mut self, record: Record, namer: &Namer) -> ControlFlow<()>;

    /// Like `record`, for one that is only lent. A consumer that keeps none should override it.
    fn inspect(&mut self, record: &Record, namer: &Namer) -> ControlFlow<()> {
        self.record(record.clone(), namer)
    }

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

struct Back {
    namer: Namer,
    rules: Rules,
    /// The consumer wants no more records.
    refused: bool,
}

impl Back {
    fn interpret(&mut self, record: &mut Record) {
        self.namer.name(record);
        self.rules.observe(&self.namer, record);
    }

    fn flow(&self) -> ControlFlow<()> {
        if self.refused {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn aside(&mut self, aside: Aside, consumer: &mut impl Consumer) -> ControlFlow<()> {
        match aside {
            Aside::Finding(finding) => consumer.finding(finding),
            Aside::Note(note) => consumer.note(&note),
            Aside::Idle => self.refused |= consumer.idle().is_break(),
            Aside::Bind(binding) => {
                if let Err(cause) = self.namer.bind(&binding) {
                    consumer.note(&front::unused_setting(&cause.to_string()));
                }
            }
        }
        self.flow()
    }

    fn finish(&self, consumer: &mut impl Consumer) {
        (self.rules.capture_findings().into_iter()).for_each(|finding| consumer.finding(finding));
    }
}

/// The back half, called as each record finishes.
struct Direct<'a, C>(&'a mut Back, &'a mut C);

impl<C: Consumer> Downstream for Direct<'_, C> {
    fn take_records(&mut self, engine: &mut Engine) -> ControlFlow<()> {
        let Self(back, consumer) = self;
        back.refused = back.refused
            || engine.records().any(|mut record| {
                back.interpret(&mut record);
                consumer.record(record, &back.namer).is_break()
            });
        back.flow()
    }

    fn aside(&mut self, aside: Aside) -> ControlFlow<()> {
        self.0.aside(aside, self.1)
    }
}

pub(crate) struct Pipeline {
    front: Front,
    back: Back,
}

impl Pipeline {
    pub fn new(settings: &Settings) -> Result<Self, GrammarError> {
        let mut namer = Namer::new(settings.catalog.clone());
        (settings.bindings.iter()).try_for_each(|binding| namer.bind(binding))?;
        Ok(Self {
            front: Front::new(settings),
            back: Back {
                namer,
                rules: Rules::default(),
                refused: false,
            },
        })
    }

    /// What the input held, for a user who got no record.
    pub fn census(&self) -> String {
        self.front.transport.census()
    }

    /// What holds of the capture as a whole, so far. `finish` hands these to the consumer.
    pub fn capture_findings(&self) -> Vec<Finding> {
        self.back.rules.capture_findings()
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
        self.front
            .feed(event, &mut Direct(&mut self.back, consumer))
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
            self.front.engine.single_frame(Chunk {
                link,
                from,
                stamp,
                data,
            });
        }
        self.front.engine.close(link, None, Closing::EndOfInput);
        self.finish(consumer);
    }

    /// Ends the input: whatever is still open becomes a record.
    pub fn finish(&mut self, consumer: &mut impl Consumer) {
        self.front.finish(&mut Direct(&mut self.back, consumer));
        self.back.finish(consumer);
    }
}
