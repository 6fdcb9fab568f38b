//! The front half: from a source's events to records that have no names yet.

use std::ops::ControlFlow;
use std::time::Duration;

use super::{Settings, parse_seconds};
use crate::grammar::Binding;
use crate::protocol::engine::Engine;
use crate::record::printable::Printable;
use crate::record::{Finding, Timestamp};
use crate::source::{Event, LineBytes, StoredSetting};
use crate::transport::Transport;

/// Each file of a rotated recording repeats its settings, and a hostile one could go on for ever.
const STORED_SETTING_LIMIT: usize = 1024;

/// Line bytes are taken in parts, since a record is far larger than the frames that it holds.
const LONGEST_READ: usize = 1024;

/// What goes to the back half besides records.
pub(super) enum Aside {
    Finding(Finding),
    Note(String),
    Idle,
    Bind(Binding),
}

pub(super) trait Downstream {
    /// Takes all the engine's finished records.
    fn take_records(&mut self, engine: &mut Engine) -> ControlFlow<()>;

    /// Whether it would rather take records later, in a larger batch.
    fn can_wait(&self, _engine: &Engine) -> bool {
        false
    }

    fn aside(&mut self, aside: Aside) -> ControlFlow<()>;
}

pub(super) fn unused_setting(cause: &str) -> String {
    format!(
        "a setting stored in the recording is not used: {}",
        Printable(cause)
    )
}

pub(super) struct Front {
    pub transport: Transport,
    pub engine: Engine,
    /// The user's timeout goes before a recording's.
    timeout_is_given: bool,
    stored: Vec<StoredSetting>,
    duration: Option<Duration>,
    started: Option<Timestamp>,
}

impl Front {
    pub fn new(settings: &Settings) -> Self {
        let mut engine = Engine::default();
        (settings.protocols.iter()).for_each(|&choice| engine.choose_protocol(choice));
        settings
            .timeout
            .inspect(|&timeout| engine.set_timeout(timeout));
        Self {
            transport: Transport::default(),
            engine,
            timeout_is_given: settings.timeout.is_some(),
            stored: Vec::new(),
            duration: settings.duration,
            started: None,
        }
    }

    pub fn feed(&mut self, event: Event<'_>, out: &mut impl Downstream) -> ControlFlow<()> {
        let aside = match event {
            Event::Packet(packet) => {
                self.check_duration(packet.stamp.time)?;
                // The transport may first release older bytes, so the clock moves afterwards.
                self.transport.packet(packet, &mut self.engine);
                packet.stamp.time.inspect(|&now| self.engine.advance(now));
                None
            }
            Event::Bytes(bytes) if bytes.data.len() > LONGEST_READ => {
                let mut parts = bytes
                    .data
                    .chunks(LONGEST_READ)
                    .zip((0..).step_by(LONGEST_READ));
                return parts.try_for_each(|(data, offset)| {
                    let stamp = bytes.stamp.after(offset);
                    self.feed(
                        Event::Bytes(LineBytes {
                            stamp,
                            data,
                            ..bytes
                        }),
                        out,
                    )
                });
            }
            Event::Bytes(bytes) => {
                self.check_duration(bytes.stamp.time)?;
                self.transport.bytes(bytes, &mut self.engine);
                None
            }
            Event::Tick(now) => {
                self.check_duration(Some(now))?;
                self.transport.tick(now, &mut self.engine);
                self.engine.advance(now);
                Some(Aside::Idle)
            }
            Event::Idle => Some(Aside::Idle),
            Event::Setting(setting) => (self.apply(setting))
                .unwrap_or_else(|cause| Some(Aside::Note(unused_setting(&cause)))),
            Event::Finding(finding) => Some(Aside::Finding(finding.clone())),
            Event::Note(note) => Some(Aside::Note(note.to_owned())),
        };
        match aside {
            Some(aside) => {
                // A source's closing findings count even after the consumer has had enough.
                let _ = self.deliver(out);
                out.aside(aside)
            }
            None if !self.engine.has_output() || out.can_wait(&self.engine) => {
                ControlFlow::Continue(())
            }
            None => self.deliver(out),
        }
    }

    pub fn finish(&mut self, out: &mut impl Downstream) {
        self.transport.finish(&mut self.engine);
        let _ = self.deliver(out);
    }

    fn deliver(&mut self, out: &mut impl Downstream) -> ControlFlow<()> {
        while self.engine.has_output() {
            out.take_records(&mut self.engine)?;
            (self.engine.findings()).try_for_each(|finding| out.aside(Aside::Finding(finding)))?;
        }
        ControlFlow::Continue(())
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

    fn apply(&mut self, setting: &StoredSetting) -> Result<Option<Aside>, String> {
        if self.stored.contains(setting) || self.stored.len() == STORED_SETTING_LIMIT {
            return Ok(None);
        }
        self.stored.push(setting.clone());
        match setting {
            StoredSetting::Device(text) => return Ok(Some(Aside::Bind(text.parse()?))),
            StoredSetting::Protocol(text) => self.engine.choose_protocol(text.parse()?),
            StoredSetting::Timeout(_) if self.timeout_is_given => {}
            StoredSetting::Timeout(text) => self.engine.set_timeout(parse_seconds(text)?),
        }
        Ok(None)
    }
}
