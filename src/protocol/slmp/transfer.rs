//! Batch, random and block reads and writes. Each is one or two groups of runs of points.

use nom::Parser;
use nom::bytes::complete::take;
use smallvec::SmallVec;

use super::commands::{self, Body};
use super::device::{Notation, Place};
use super::header::Message;
use super::wire::{Parsed, Unit, Wire, used};
use crate::protocol::encode::{EncodeError, FieldMap};
use crate::record::{FieldSink, Mode, Shape, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// One run.
    Batch,
    /// Runs of one point each.
    Random,
    /// Runs of words, from word devices and then from bit devices.
    Block,
}

/// The runs of one unit, and the key of their list.
#[derive(Clone, Copy, Debug)]
pub(super) struct Group {
    key: &'static str,
    pub unit: Unit,
}

const fn group(key: &'static str, unit: Unit) -> Group {
    Group { key, unit }
}

/// What a command and its subcommand say about the body.
#[derive(Clone, Copy, Debug)]
pub(super) struct Transfer {
    form: Form,
    pub mode: Mode,
    pub notation: Notation,
    groups: &'static [Group],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Run<'a> {
    group: usize,
    pub unit: Unit,
    pub place: Place<'a>,
    pub count: usize,
    /// Empty in a read.
    pub data: &'a [u8],
    spelled: &'a [u8],
}

pub(super) type Runs<'a> = SmallVec<[Run<'a>; 2]>;

pub(super) const IN_BITS: u16 = 0x01;
pub(super) const LONG: u16 = 0x02;
const EXTENDED: u16 = 0x80;

impl Transfer {
    /// None for other commands, and for subcommands whose layout is not known.
    pub fn new(wire: Wire, command: u16, subcommand: u16) -> Option<Self> {
        const BITS: &[Group] = &[group("bit_points", Unit::Bit)];
        const WORDS: &[Group] = &[group("word_points", Unit::Word)];
        const RANDOM: &[Group] = &[WORDS[0], group("double_word_points", Unit::DoubleWord)];
        const BLOCKS: &[Group] = &[
            group("word_blocks", Unit::Word),
            group("bit_blocks", Unit::Word),
        ];
        let Body::Transfer(form, mode) = commands::find(command)?.body else {
            return None;
        };
        let notation = Notation {
            wire,
            long: subcommand & LONG != 0,
            extended: subcommand & EXTENDED != 0,
        };
        let groups = match (form, subcommand & IN_BITS != 0, mode) {
            _ if subcommand & !(IN_BITS | LONG | EXTENDED) != 0 => return None,
            _ if notation.extended && wire == Wire::Ascii => return None,
            (Form::Batch, false, _) => WORDS,
            (Form::Batch, true, _) | (Form::Random, true, Mode::Write) => BITS,
            (Form::Random, false, _) => RANDOM,
            (Form::Block, false, _) => BLOCKS,
            _ => return None,
        };
        Some(Self {
            form,
            mode,
            notation,
            groups,
        })
    }

    pub fn of(request: &Message<'_>) -> Option<Self> {
        let command = request.command().filter(|_| !request.is_part())?;
        Self::new(request.wire, command, request.subcommand())
    }

    fn wire(&self) -> Wire {
        self.notation.wire
    }

    /// The size of the value in a random write. A bit takes a byte there, or two.
    fn value_size(&self, unit: Unit) -> usize {
        match unit {
            Unit::Bit if self.notation.long => 2,
            _ => unit.bytes(),
        }
    }

    /// The value of a run in a random write.
    pub fn value(&self, run: &Run<'_>) -> Option<u32> {
        let size = (self.form == Form::Random).then(|| self.value_size(run.unit))?;
        Some(self.wire().number(size, run.data).ok()?.1)
    }

    fn run<'a>(&self, group: usize, input: &'a [u8]) -> Parsed<'a, Run<'a>> {
        let (wire, unit) = (self.wire(), self.groups[group].unit);
        let (rest, place) = self.notation.parse(input)?;
        let (rest, count) = match self.form {
            Form::Random => (rest, 1),
            Form::Batch | Form::Block => wire.number(2, rest)?,
        };
        let size = match (self.mode, self.form) {
            (Mode::Read, _) => 0,
            (Mode::Write, Form::Random) => wire.size(self.value_size(unit)),
            (Mode::Write, _) => wire.points_size(unit, count as usize),
        };
        // A short write is still a run, so that the caller can say by how much it is short.
        let (rest, data) = take(size.min(rest.len())).parse(rest)?;
        let run = Run {
            group,
            unit,
            place,
            count: count as usize,
            data,
            spelled: used(input, rest),
        };
        Ok((rest, run))
    }

    /// The runs of a request's body, or how it breaks the format.
    pub fn runs<'a>(&self, body: &'a [u8]) -> Result<Runs<'a>, String> {
        let mut input = body;
        let mut counts = [1, 0];
        if self.form != Form::Batch {
            for count in &mut counts[..self.groups.len()] {
                (input, *count) = (self.wire().number(1, input))
                    .map_err(|_| "the number of devices is missing or unreadable")?;
            }
        }
        let mut runs = Runs::new();
        for (group, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let (rest, run) = self.run(group, input).map_err(|_| {
                    let all = counts[0] + counts[1];
                    format!(
                        "device {} of {all} is missing or unreadable",
                        runs.len() + 1
                    )
                })?;
                self.check_data(&run)?;
                runs.push(run);
                input = rest;
            }
        }
        match input.len() {
            0 => Ok(runs),
            extra => Err(format!("{extra} bytes follow the points that it announces")),
        }
    }

    fn check_data(&self, run: &Run<'_>) -> Result<(), String> {
        match (self.mode, self.form, self.value(run)) {
            (Mode::Read, ..) => Ok(()),
            (_, Form::Random, None) => Err("a value is missing or unreadable".into()),
            (_, Form::Random, Some(value @ 2..)) if run.unit == Unit::Bit => {
                Err(format!("a bit is set to {value}, not to 0 or 1"))
            }
            (_, Form::Random, _) => Ok(()),
            _ => {
                let size = self.wire().points_size(run.unit, run.count);
                check_size(size, run.data)?;
                self.check_spelling(run.unit, run.data)
            }
        }
    }

    fn check_spelling(&self, unit: Unit, data: &[u8]) -> Result<(), String> {
        match unit {
            _ if self.wire().spells_points(unit, data) => Ok(()),
            Unit::Bit => Err("its data holds a bit that is neither 0 nor 1".into()),
            _ => Err("its data is not all upper-case hex digits".into()),
        }
    }

    /// How many bytes of the reply belong to a run.
    pub fn reply_size(&self, run: &Run<'_>) -> usize {
        match self.mode {
            Mode::Read => self.wire().points_size(run.unit, run.count),
            Mode::Write => 0,
        }
    }

    /// Whether `body` is what these runs ask for.
    pub fn check_reply(&self, runs: &[Run<'_>], body: &[u8]) -> Result<(), String> {
        check_size(runs.iter().map(|run| self.reply_size(run)).sum(), body)?;
        self.check_spelling(self.groups[0].unit, body)
    }

    pub fn describe(&self, runs: &[Run<'_>], request: &Message<'_>, sink: &mut dyn FieldSink) {
        if let (Form::Batch, [run]) = (self.form, runs) {
            return self.describe_run(run, request, sink);
        }
        for (index, group) in self.groups.iter().enumerate() {
            let members = || runs.iter().filter(|run| run.group == index);
            let start = members().next().map_or(request.body, |run| run.spelled);
            let size = members().map(|run| run.spelled.len()).sum();
            let span = Span::new(request.span(start).range().start, size);
            sink.open(group.key, span, Shape::List);
            for run in members() {
                sink.open("device", request.span(run.spelled), Shape::Object);
                self.describe_run(run, request, sink);
                sink.close();
            }
            sink.close();
        }
    }

    fn describe_run(&self, run: &Run<'_>, request: &Message<'_>, sink: &mut dyn FieldSink) {
        self.notation.describe(&run.place, request, sink);
        let data_span = request.span(run.data);
        if self.form == Form::Random {
            if let Some(value) = self.value(run) {
                sink.uint("value", data_span, value);
            }
            return;
        }
        let after_place = request.span(run.place.spelled).range().end;
        let count_span = Span::new(after_place, self.wire().size(2));
        sink.uint("count", count_span, run.count as u64);
        if self.mode == Mode::Write {
            (self.wire()).describe_points(run.unit, run.count, run.data, data_span, sink);
        }
    }

    /// Describes a reply that passed [`Self::check_reply`].
    pub fn describe_reply(&self, runs: &[Run<'_>], reply: &Message<'_>, sink: &mut dyn FieldSink) {
        let mut rest = reply.body;
        for same_unit in runs.chunk_by(|a, b| self.mode == Mode::Read && a.unit == b.unit) {
            let size = same_unit.iter().map(|run| self.reply_size(run)).sum();
            let count = same_unit.iter().map(|run| run.count).sum();
            let data;
            (data, rest) = rest.split_at(size);
            if !data.is_empty() {
                let span = reply.span(data);
                (self.wire()).describe_points(same_unit[0].unit, count, data, span, sink);
            }
        }
    }

    /// Whether `fields` name any device.
    pub fn keys_in(&self, fields: FieldMap<'_>) -> bool {
        fields.has("address") || self.groups.iter().any(|group| fields.has(group.key))
    }

    pub fn encode(&self, fields: FieldMap<'_>, body: &mut Vec<u8>) -> Result<(), EncodeError> {
        if self.form == Form::Batch {
            return self.encode_run(self.groups[0].unit, fields, body);
        }
        let mut lists = Vec::new();
        for group in self.groups {
            let list = match fields.has(group.key) {
                true => fields.objects(group.key)?,
                false => Vec::new(),
            };
            self.wire().put(group.key, list.len(), 1, body)?;
            lists.extend(list.into_iter().map(|run| (group.unit, run)));
        }
        (lists.into_iter()).try_for_each(|(unit, run)| self.encode_run(unit, run, body))
    }

    fn encode_run(
        &self,
        unit: Unit,
        fields: FieldMap<'_>,
        body: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let wire = self.wire();
        self.notation.encode(fields, body)?;
        match (self.form, self.mode) {
            (Form::Random, Mode::Read) => Ok(()),
            (Form::Random, Mode::Write) => wire.put(
                "value",
                fields.number("value")?,
                self.value_size(unit),
                body,
            ),
            (_, Mode::Read) => wire.put("count", fields.number("count")?, 2, body),
            (_, Mode::Write) => {
                wire.put("count", fields.list(unit.key())?.len(), 2, body)?;
                wire.put_listed(unit, fields, body)
            }
        }
    }
}

fn check_size(due: usize, data: &[u8]) -> Result<(), String> {
    match data.len() {
        size if size == due => Ok(()),
        size => Err(format!("it holds {size} bytes of data where {due} are due")),
    }
}
