//! What later records need to know of a device: its selector, its variant and its last commands.

use super::Namer;
use crate::grammar::check::error_code;
use crate::grammar::model::{Mailbox, Model, Reading, Role};
use crate::grammar::{MOST_DEVICES, Place};
use crate::record::access::Refusal;
use crate::record::device::ModelId;
use crate::record::value::Raw;
use crate::record::{Finding, FindingId, Mode, Record, Severity, Status, Value};

/// How many commands back a fetched reply is looked for.
const COMMANDS_KEPT: usize = 4;

/// A command that was put in a mailbox.
#[derive(Clone, Copy)]
struct Sent {
    counter: i64,
    code: i64,
    index: u64,
    /// What to go back to if the command turns out to be refused.
    variant_before: Option<u8>,
}

#[derive(Default)]
pub(super) struct Memory {
    pub selected: Option<i32>,
    pub variant: Option<u8>,
    pub posted: Option<u16>,
    /// The newest last.
    sent: Vec<Sent>,
}

impl Namer {
    /// Notes what the record says of the selector, the variant and the mailbox.
    pub(super) fn remember(&mut self, record: &mut Record) {
        let ModelId { grammar, .. } = record.naming.model;
        let Some(model) = self.catalog.model(record.naming.model) else {
            return;
        };
        let place = Place::of(record);
        if self.memories.len() >= MOST_DEVICES && !self.memories.contains_key(&(place, grammar)) {
            if !std::mem::replace(&mut self.overflowed, true) {
                record.findings.push(Finding::new(
                    FindingId::LimitReached,
                    Severity::Warning,
                    format!("more than {MOST_DEVICES} devices; selectors, units and commands are not followed for the rest"),
                    "Capture fewer devices at a time.",
                ));
            }
            return;
        }
        let memory = self.memories.entry((place, grammar)).or_default();
        memory.selected = record.naming.selected;
        let variant_before = memory.variant;
        let mut selector_written = false;
        for value in &record.values {
            let Some(point) = model.point(value) else {
                continue;
            };
            if value.mode == Mode::Write && record.status == Status::Error {
                continue;
            }
            // A write that was not confirmed may or may not have been carried out.
            let is_sure =
                value.mode == Mode::Read || matches!(record.status, Status::Ok | Status::OneWay);
            if let (Some(Role::Selector), Raw::Int(raw)) = (point.role, &value.raw)
                && (model.selector.as_ref()).is_some_and(|selector| selector.key == point.key)
            {
                memory.selected = i32::try_from(*raw).ok().filter(|_| is_sure);
                selector_written |= value.mode == Mode::Write;
            }
            let mut cases = point.sets_variant.iter().filter(|_| is_sure);
            if let Some((_, variant)) =
                cases.find(|(pattern, _)| point.matches(pattern, &value.raw))
            {
                memory.variant = Some(*variant);
            }
        }
        if let Some(mailbox) = &model.mailbox {
            follow_mailbox(model, mailbox, memory, variant_before, record);
        }
        if selector_written && record.status == Status::OneWay {
            // A broadcast reaches every station, and none confirms it.
            let others = self.memories.iter_mut();
            (others.filter(|((other, _), _)| other.shares_line_with(place)))
                .for_each(|(_, memory)| memory.selected = None);
        }
    }
}

/// Joins a fetched reply to its command, and turns a refusal in it into an error.
fn follow_mailbox(
    model: &Model,
    mailbox: &Mailbox,
    memory: &mut Memory,
    variant_before: Option<u8>,
    record: &mut Record,
) {
    let is = |value: &Value, own: &Reading| value.label.point == own.label.point;
    let Some(at) = record
        .values
        .iter()
        .position(|value| is(value, &mailbox.counter))
    else {
        return;
    };
    let Some([command, counter, rest @ ..]) = record.values.get(at.saturating_sub(1)..) else {
        return;
    };
    let (&Raw::Int(code), &Raw::Int(count)) = (&command.raw, &counter.raw) else {
        return;
    };
    if counter.mode == Mode::Write {
        if record.status != Status::Error {
            let posted = model
                .commands
                .iter()
                .position(|known| is(command, &known.title));
            memory.posted = posted.and_then(|position| position.try_into().ok());
            memory
                .sent
                .drain(..memory.sent.len().saturating_sub(COMMANDS_KEPT - 1));
            memory.sent.push(Sent {
                counter: count,
                code,
                index: record.index,
                variant_before,
            });
        }
        return;
    }
    let position =
        (memory.sent.iter()).rposition(|sent| (sent.counter, sent.code) == (count, code));
    let sent = position.map(|position| memory.sent[position]);
    record.related = sent.map(|sent| sent.index).or(record.related);
    let newest = memory
        .sent
        .last()
        .filter(|newest| sent.is_some_and(|sent| sent.index != newest.index));
    if let Some(newest) = newest {
        record.findings.push(Finding::new(
            FindingId::ResponseMismatch,
            Severity::Warning,
            format!("this is the reply to the earlier command with counter {count}; the last command had counter {}", newest.counter),
            "Wait longer before fetching, give each command a new counter, and compare the reply's counter with it.",
        ));
    }
    let result = rest.first().filter(|value| is(value, &mailbox.result));
    if let Some(Raw::Text(word)) = result.map(|result| &result.raw)
        && let Some(error) = error_code(&mailbox.errors, &Refusal::Text(word.as_bytes()))
    {
        let meaning = if error.text.is_empty() {
            String::new()
        } else {
            format!(" ({})", error.text)
        };
        let message = format!(
            "{} refused \"{}\" with {word}{meaning}",
            model.device.id,
            command.reading()
        );
        record.status = Status::Error;
        (record.findings).push(Finding::new(
            FindingId::DeviceError,
            Severity::Error,
            message,
            error.hint.clone(),
        ));
        if let (Some(sent), None) = (sent, newest) {
            memory.variant = sent.variant_before;
        }
    }
}
