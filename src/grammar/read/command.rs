//! Commands, in a text protocol or through a mailbox.

use std::sync::Arc;

use super::{Reader, Source, value};
use crate::grammar::model::{Command, CommandCode, Count, Kind, Layout, Mailbox, Pattern, Reading};
use crate::record::value::Raw;
use crate::record::{CipPath, Mode, Payload, Side, Span, Value};

/// Why some data could not be read.
#[derive(Debug)]
pub(in crate::grammar) enum Misfit {
    Size {
        name: String,
        expected: usize,
        found: usize,
    },
    /// Pushed data of so many bytes.
    Push(usize),
    UnknownCommand(String),
    Arguments(String),
    Reply(Arc<str>, usize),
}

impl Misfit {
    pub(super) fn size(name: &str, expected: usize, found: usize) -> Self {
        Self::Size {
            name: name.to_owned(),
            expected,
            found,
        }
    }
}

/// How well data suits a layout.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// It has the shape, but a value is not one that the grammar allows.
    Shape,
    Whole,
}

/// `padded` data may go on after the layout's end.
fn fit(layout: &Layout, data: &[u8], padded: bool) -> Option<Fit> {
    let mut fit = Fit::Whole;
    let used = layout.walk(data, |readings, place| {
        let is_allowed = |reading: &Reading| {
            let point = &reading.point;
            let is_free = point.choices.is_empty() && !matches!(point.kind, Kind::Digits(_));
            is_free || point.count != Count::One || {
                let raw = value::raw(reading, &data[place.clone()]);
                (matches!(raw, Raw::Int(_)) && point.allows(&raw)) || point.code(&raw).is_some()
            }
        };
        if !readings.iter().any(is_allowed) {
            fit = Fit::Shape;
        }
    })?;
    (padded || used == data.len()).then_some(fit)
}

/// The first of those that fit best.
fn best<T>(candidates: impl Iterator<Item = T>, fit: impl Fn(&T) -> Option<Fit>) -> Option<T> {
    let mut fallback = None;
    for candidate in candidates {
        match fit(&candidate) {
            Some(Fit::Whole) => return Some(candidate),
            Some(Fit::Shape) if fallback.is_none() => fallback = Some(candidate),
            _ => {}
        }
    }
    fallback
}

fn reply_layout<'c>(command: &'c Command, data: &[u8], padded: bool) -> Option<&'c Layout> {
    best(command.replies.iter(), |layout| fit(layout, data, padded))
}

fn reply_fit(command: &Command, data: &[u8], padded: bool) -> Option<Fit> {
    (command.replies.iter())
        .filter_map(|layout| fit(layout, data, padded))
        .max()
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

impl Reader<'_> {
    /// Adds a value that the format itself defines.
    fn say(&mut self, reading: &Reading, raw: Raw, text: Option<Arc<str>>, source: Source) {
        let label = reading.label.clone();
        let mut value = Value::new(label, source.mode, raw, source.side, source.span);
        value.text = text;
        self.values.push(value);
    }

    pub(super) fn text_command(
        &mut self,
        name: &str,
        arguments: Option<&Payload<'_>>,
        reply: Option<&Payload<'_>>,
    ) {
        let family = self.family;
        let commands = (self.model.commands.iter()).filter(move |command| command.family == family);
        let named = commands
            .clone()
            .filter(|command| match (&command.code, arguments) {
                (CommandCode::Letters { request, .. }, Some(_)) => request == name,
                (CommandCode::Letters { reply, .. }, None) => reply == name,
                (CommandCode::Mailbox(_), _) => false,
            });
        let reply = reply.filter(|reply| !reply.bytes.is_empty());
        let fitting = match (arguments, reply) {
            (Some(data), _) => best(named.clone(), |c| fit(&c.arguments, &data.bytes, false)),
            (None, Some(data)) => best(named.clone(), |c| reply_fit(c, &data.bytes, false)),
            (None, None) => None,
        };
        if let (None, Some(data)) = (fitting, arguments) {
            self.misfit = match named.clone().next() {
                Some(_) => Some(Misfit::Arguments(format!(
                    "{name} {}",
                    value::text(&data.bytes)
                ))),
                None => (commands.clone().next()).map(|_| Misfit::UnknownCommand(name.to_owned())),
            };
        }
        let Some(command) = fitting.or_else(|| only(named)) else {
            return;
        };
        let (mode, side) = match arguments {
            Some(_) if command.is_query => (Mode::Read, Side::Request),
            Some(_) => (Mode::Write, Side::Request),
            None => (Mode::Read, Side::Response),
        };
        let span = Span::default();
        let title = Some(command.name.clone());
        self.say(
            &command.title,
            Raw::Text(name.into()),
            title,
            Source { mode, side, span },
        );
        if let Some(data) = arguments.filter(|_| fitting.is_some()) {
            self.layout(&command.arguments, data, 0, Mode::Write);
        }
        if let Some(data) = reply {
            match reply_layout(command, &data.bytes, false) {
                Some(layout) => self.layout(layout, data, 0, Mode::Read),
                None => self.misfit = Some(Misfit::Reply(command.name.clone(), data.bytes.len())),
            }
        }
    }

    /// Reads a command or a fetched reply, and says whether the access was to the mailbox.
    pub(super) fn mailbox(&mut self, path: CipPath, mode: Mode, data: &Payload<'_>) -> bool {
        let model = self.model;
        let is_used = |mailbox: &&Mailbox| match mode {
            Mode::Write => path == mailbox.send,
            Mode::Read => path == mailbox.fetch,
        };
        let Some(mailbox) = model.mailbox.as_ref().filter(is_used) else {
            return false;
        };
        let bytes = &*data.bytes;
        if bytes.len() != mailbox.size {
            self.misfit = Some(Misfit::size("the mailbox", mailbox.size, bytes.len()));
            return true;
        }
        let at = |offset, len| Source::part_of(data, mode, offset, len);
        let (code, body) = (bytes[mailbox.code_byte], &bytes[mailbox.data_byte..]);
        let named = (model.commands.iter()).filter(|c| c.code == CommandCode::Mailbox(code));
        // Where commands share a code, a reply that fits any of them belongs to the one last sent.
        let posted = (self.posted.filter(|_| mode == Mode::Read))
            .and_then(|position| model.commands.get(usize::from(position)));
        let posted = posted.filter(|command| command.code == CommandCode::Mailbox(code));
        let named = posted.into_iter().chain(named);
        let command = best(named.clone(), |command| match mode {
            Mode::Write => fit(&command.arguments, body, true),
            Mode::Read => reply_fit(command, body, true),
        });
        let command = command.or_else(|| named.clone().next());
        let title = command.map_or(&mailbox.other_command, |command| &command.title);
        let name = command.map(|command| command.name.clone());
        self.say(title, Raw::Int(code.into()), name, at(mailbox.code_byte, 1));
        let counter = bytes[mailbox.counter_byte].into();
        self.add(
            &mailbox.counter,
            Raw::Int(counter),
            at(mailbox.counter_byte, 1),
        );

        match (mode, command, result(mailbox, body)) {
            (Mode::Write, Some(command), _) => {
                self.layout(&command.arguments, data, mailbox.data_byte, mode);
            }
            (Mode::Write, None, _) => {
                self.misfit = Some(Misfit::UnknownCommand(format!("0x{code:02X}")));
            }
            (Mode::Read, _, Some((word, meaning))) => {
                let source = at(mailbox.data_byte, word.len());
                self.say(&mailbox.result, Raw::Text(word.into()), meaning, source);
            }
            (Mode::Read, Some(command), None) => match reply_layout(command, body, true) {
                Some(layout) => self.layout(layout, data, mailbox.data_byte, mode),
                None => self.misfit = Some(Misfit::Reply(command.name.clone(), body.len())),
            },
            (Mode::Read, None, None) => {}
        }
        true
    }
}

/// The word of acceptance or refusal that a reply starts with, and its meaning.
fn result<'m>(mailbox: &'m Mailbox, body: &[u8]) -> Option<(&'m str, Option<Arc<str>>)> {
    let starts = |word: &str| !word.is_empty() && body.starts_with(word.as_bytes());
    if starts(&mailbox.accepted) {
        return Some((&mailbox.accepted, Some("accepted".into())));
    }
    mailbox.errors.iter().find_map(|code| match &code.pattern {
        Pattern::Text(word) if starts(word) => Some((
            word.as_str(),
            Some(code.text.clone()).filter(|text| !text.is_empty()),
        )),
        _ => None,
    })
}
