//! The device rules that one transaction breaks on its own.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Range;

use super::document::parse_span;
use super::model::{Code, Family, Model, Pattern, Reading};
use super::read::Misfit;
use crate::record::access::{Function, Refusal};
use crate::record::address::Address;
use crate::record::value::Raw;
use crate::record::{Access, Cells, CipPath, Finding, FindingId, Mode, Severity, Value};

/// CIP leaves the classes from here on to the vendor.
const FIRST_VENDOR_CLASS: u32 = 0x64;

/// Collects findings, at most one with each id.
pub(super) struct Checker<'m> {
    model: &'m Model,
    family: Family,
    pub findings: Vec<Finding>,
}

/// The entry of `errors` for a refusal.
pub(super) fn error_code<'c>(errors: &'c [Code], refusal: &Refusal<'_>) -> Option<&'c Code> {
    errors.iter().find(|code| match (&code.pattern, refusal) {
        (Pattern::Text(key), Refusal::Text(text)) => key.as_bytes() == *text,
        (Pattern::Text(key), Refusal::Number(number)) => {
            parse_span(key).is_some_and(|span| span.contains(&i64::from(*number)))
        }
        (Pattern::Numbers(_), _) => false,
    })
}

fn verb(mode: Mode) -> &'static str {
    match mode {
        Mode::Read => "read",
        Mode::Write => "written",
    }
}

impl<'m> Checker<'m> {
    pub fn new(model: &'m Model, family: Family) -> Self {
        Self {
            model,
            family,
            findings: Vec::new(),
        }
    }

    fn report(
        &mut self,
        id: FindingId,
        severity: Severity,
        message: impl Display,
        hint: impl Into<Cow<'static, str>>,
    ) {
        if !(self.findings.iter()).any(|found| found.id == id && found.severity >= severity) {
            self.findings.retain(|found| found.id != id);
            (self.findings).push(Finding::new(id, severity, message.to_string(), hint));
        }
    }

    /// Reports something that the grammar lacks, which is a fault only if the grammar is complete.
    fn unlisted(&mut self, id: FindingId, message: impl Display, advice: &str) {
        let device = &self.model.device.id;
        let (severity, hint) = match self.model.complete {
            true => (Severity::Warning, advice),
            false => (Severity::Info, "The grammar may just not list it."),
        };
        let hint = format!("{hint} `fieldtap devices {device}` shows what the device has.");
        self.report(id, severity, message, hint);
    }

    pub fn access(&mut self, access: &Access<'_>) {
        match access {
            Access::Function(function) => self.function(*function),
            Access::Cells(cells) => self.cells(cells),
            Access::Attribute { path, mode, .. } => self.attribute(*path, *mode),
            _ => {}
        }
    }

    fn function(&mut self, function: Function<'_>) {
        let supported = &self.model.dialect(self.family).functions;
        let is_it = |pattern: &Pattern| match (pattern, function) {
            (Pattern::Numbers(span), Function::Number(number)) => span.contains(&number.into()),
            (Pattern::Text(text), Function::Letters(letters)) => text.as_bytes() == letters,
            _ => false,
        };
        if supported.is_empty() || supported.iter().any(is_it) {
            return;
        }
        let spell = |number: i64| match self.family {
            Family::Cip => format!("0x{number:02X}"),
            Family::Slmp => format!("0x{number:04X}"),
            _ => number.to_string(),
        };
        let asked = match function {
            Function::Number(number) => spell(number.into()),
            Function::Letters(letters) => letters.escape_ascii().to_string(),
        };
        let names = supported.iter().map(|pattern| match pattern {
            Pattern::Numbers(span) if span.start() == span.end() => spell(*span.start()),
            other => other.to_string(),
        });
        let noun = match self.family {
            Family::Modbus => "function",
            Family::Cip => "service",
            _ => "command",
        };
        self.report(
            FindingId::UnsupportedFunction,
            Severity::Warning,
            format_args!("{} does not support {noun} {asked}", self.model.device.id),
            format!("Use one of {}.", names.collect::<Vec<_>>().join(", ")),
        );
    }

    fn wrong_access(&mut self, reading: &Reading, mode: Mode) {
        let (only, hint) = match mode {
            Mode::Write => (
                "read-only",
                "Check the address; the device will refuse or ignore this write.",
            ),
            Mode::Read => (
                "write-only",
                "Check the address; what is read there means nothing.",
            ),
        };
        let label = &reading.label;
        let message = format_args!(
            "{} ({}) is {only}, but was {}",
            label.name,
            label.address,
            verb(mode)
        );
        self.report(FindingId::WrongAccess, Severity::Warning, message, hint);
    }

    fn cells(&mut self, cells: &Cells<'_>) {
        let model = self.model;
        let asked = cells.start..cells.start.saturating_add(cells.count);
        let slots = || model.slots(cells.space, asked.clone());
        let (mut covered, mut has_gap, mut has_use, mut is_odd) =
            (asked.start, false, false, false);
        for slot in slots() {
            has_gap |= slot.cells.start > covered;
            covered = covered.max(slot.cells.end);
            let permitted = (slot.reading.as_ref()).is_none_or(|r| r.point.permits(cells.mode));
            has_use |= permitted;
            is_odd |= !permitted || slot.cells.start < asked.start || slot.cells.end > asked.end;
        }
        if is_odd {
            self.odd_points(cells, &asked, has_use);
        }
        if has_gap || covered < asked.end {
            let mut covered = asked.start;
            for cells_of_slot in slots()
                .map(|slot| slot.cells.clone())
                .chain(std::iter::once(asked.end..asked.end))
            {
                if cells_of_slot.start > covered {
                    self.gap(cells, covered..cells_of_slot.start, has_use);
                }
                covered = covered.max(cells_of_slot.end);
            }
        }
    }

    /// Looks at points that are cut or used the wrong way. Where points overlap, as those of
    /// different variants do, one that is used rightly excuses the rest.
    fn odd_points(&mut self, cells: &Cells<'_>, asked: &Range<u32>, has_use: bool) {
        let model = self.model;
        for slot in model.slots(cells.space, asked.clone()) {
            let Some(reading) = &slot.reading else {
                continue;
            };
            let part = slot.cells.start.max(asked.start)..slot.cells.end.min(asked.end);
            let others = || {
                let slots = model.slots(cells.space, part.clone());
                slots.filter_map(|slot| Some((&slot.cells, &slot.reading.as_ref()?.point)))
            };
            let spans_it = cells.mode == Mode::Read && has_use;
            if !spans_it && !others().any(|(_, point)| point.permits(cells.mode)) {
                self.wrong_access(reading, cells.mode);
            }
            let is_whole = |own: &Range<u32>| asked.start <= own.start && own.end <= asked.end;
            if !others().any(|(own, point)| is_whole(own) || point.is_divisible()) {
                let unit = if cells.space.holds_bits() {
                    "bits"
                } else {
                    "registers"
                };
                let label = &reading.label;
                let (touched, all) = (part.len(), slot.cells.len());
                self.report(
                    FindingId::SplitValue,
                    Severity::Warning,
                    format_args!(
                        "the access covers only {touched} of the {all} {unit} of {} ({})", label.name, label.address
                    ),
                    format!(
                        "Access all {all} in one request. An address that is off by one has this effect: {} is {} on the wire.",
                        label.address, slot.cells.start
                    ),
                );
            }
        }
    }

    /// `has_use` says that the access also covers a point.
    fn gap(&mut self, cells: &Cells<'_>, gap: Range<u32>, has_use: bool) {
        let model = self.model;
        let space = cells.space;
        let spans_it = cells.mode == Mode::Read && has_use;
        let forbidden = model.forbidden.iter().filter(|range| {
            range.space == space && range.cells.start < gap.end && gap.start < range.cells.end
        });
        let (id, verb) = (&model.device.id, verb(cells.mode));
        if let Some(range) = forbidden
            .clone()
            .find(|range| !(spans_it && range.read_across))
        {
            let cell = range.cells.start.max(gap.start);
            return self.report(
                FindingId::ForbiddenAddress,
                Severity::Warning,
                format_args!("{} was {verb}, but on {id} it is {}", Address { space, cell }, marked(&range.name)),
                "Leave this address out. If a neighbour was meant, check whether addresses count from 0 or 1, and the count.",
            );
        }
        let dialect = model.dialect(self.family);
        let is_tolerated = match cells.mode {
            Mode::Read => !dialect.refuses_gaps,
            Mode::Write => dialect.skips_written_gaps,
        };
        if has_use && is_tolerated {
            return;
        }
        let mut cell = gap.start;
        while let Some(range) = forbidden.clone().find(|range| range.cells.contains(&cell)) {
            cell = range.cells.end;
        }
        if cell < gap.end {
            self.unlisted(
                FindingId::UnknownAddress,
                format_args!(
                    "{} was {verb}, but {id} lists no such address",
                    Address { space, cell }
                ),
                "Check whether addresses count from 0 or 1, and that this is the right device.",
            );
        }
    }

    fn attribute(&mut self, path: CipPath, mode: Mode) {
        let model = self.model;
        match model.attributes.get(&path).map(Vec::as_slice) {
            Some(readings @ [first, ..]) if !readings.iter().any(|r| r.point.permits(mode)) => {
                self.wrong_access(first, mode);
            }
            None if path.class >= FIRST_VENDOR_CLASS
                && model.attributes.keys().any(|known| known.class == path.class)
                // Instance 0 is the class itself, whose attributes CIP defines.
                && path.instance != 0
                && !(model.mailbox.iter()).any(|mailbox| [mailbox.send, mailbox.fetch].contains(&path)) =>
            {
                self.unlisted(
                    FindingId::UnknownAddress,
                    format_args!(
                        "{path} was {}, but {} lists no such attribute",
                        verb(mode),
                        model.device.id
                    ),
                    "Check the instance, and whether the attribute's number is decimal or hex.",
                );
            }
            _ => {}
        }
    }

    pub fn ranges(&mut self, values: &[Value]) {
        let model = self.model;
        let allows = |value: &Value| {
            model
                .point(value)
                .is_none_or(|point| point.allows(&value.raw))
        };
        for value in values {
            let Some(point) = model.point(value) else {
                continue;
            };
            // A device may well report a state that its grammar does not list.
            if (value.mode == Mode::Read && point.ranges.is_empty()) || point.allows(&value.raw) {
                continue;
            }
            let is_alternative =
                |other: &&Value| !other.label.variants.is_empty() && other.span == value.span;
            if !value.label.variants.is_empty() && values.iter().filter(is_alternative).any(allows)
            {
                continue;
            }
            let (severity, hint) =
                match (value.mode, point.size > 2 && self.family == Family::Modbus) {
                    (Mode::Write, true) => (
                        Severity::Warning,
                        "Check the value's scale and its word order.",
                    ),
                    (Mode::Write, false) => (
                        Severity::Warning,
                        "Check the value, its scale and its encoding.",
                    ),
                    (Mode::Read, _) => (
                        Severity::Info,
                        "The grammar's word order, the variant or the device may be the wrong one.",
                    ),
                };
            let raw = match value.raw {
                Raw::Int(raw)
                    if point.scale.or(point.offset).is_some() || value.flags.is_some() =>
                {
                    format!(" (raw {raw})")
                }
                _ => String::new(),
            };
            let (name, verb, reading) = (&point.name, verb(value.mode), value.reading());
            let message = format_args!(
                "{name} was {verb} as {reading}{raw}; it may be {}",
                point.allowed_text()
            );
            self.report(FindingId::OutOfRange, severity, message, hint);
        }
    }

    pub fn misfit(&mut self, misfit: &Misfit) {
        let id = &self.model.device.id;
        match misfit {
            Misfit::Size { name, expected, found } => self.report(
                if found < expected { FindingId::SplitValue } else { FindingId::OutOfRange },
                Severity::Warning,
                format_args!("{name} has {expected} bytes on {id}, but the message holds {found}"),
                "Check the data type and size in the controller, and that this is the right device.",
            ),
            Misfit::Push(len) => self.report(
                FindingId::Assumption,
                Severity::Info,
                format_args!("{id} wrote {len} bytes, which do not fit the items that its grammar assumes"),
                "List the items that the device is set to send under [push], in a grammar that extends this one.",
            ),
            Misfit::UnknownCommand(code) => self.unlisted(
                FindingId::UnsupportedFunction,
                format_args!("{id} lists no command {code}"),
                "Check the command's code.",
            ),
            Misfit::Arguments(command) => self.unlisted(
                FindingId::UnsupportedFunction,
                format_args!("`{command}` has arguments that fit no command of {id}"),
                "Check each argument's length.",
            ),
            Misfit::Reply(name, len) => self.unlisted(
                FindingId::ResponseMismatch,
                format_args!("the reply to \"{name}\" has {len} bytes of data that fit no layout of {id}"),
                "It may be another model or firmware.",
            ),
        }
    }
}

fn marked(name: &str) -> impl Display {
    std::fmt::from_fn(move |f| write!(f, "marked \"{name}\""))
}
