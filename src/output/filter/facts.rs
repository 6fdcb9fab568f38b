//! What a record holds under each key.

use std::fmt;

use super::key::{Among, Key, Part, RecordKey, SEVERITIES, Target};
use super::literal::{Fact, Literal, same_text};
use crate::protocol;
use crate::record::address::Address;
use crate::record::value::{self, Raw};
use crate::record::{
    Access, Decimal, FieldSink, FieldValue, Frame, Origin, Record, Shape, Side, Span, Value,
};

type Visit<'v> = dyn FnMut(Fact<'_>) + 'v;

/// Visits each fact under `key`. `literal` only tells which notation an address is wanted in.
pub(super) fn facts(record: &Record, key: &Key, literal: &Literal, visit: &mut Visit<'_>) {
    match &key.target {
        // A wire address has five digits at most, and the manuals' notations have six or letters.
        Target::Record(RecordKey::Address) if is_wire_address(literal) => {
            field_facts(record, None, Some("address"), visit);
        }
        Target::Record(record_key) => record_facts(record, *record_key, key.side, visit),
        Target::Named { name, among, part } => {
            let mut is_value = false;
            if *among != Among::Fields {
                let named = |value: &&Value| same_text(&value.label.key, name);
                for value in record.values.iter().filter(named) {
                    is_value = true;
                    value_facts(value, *part, visit);
                }
            }
            if *among != Among::Values && !is_value {
                field_facts(record, key.side, Some(name), visit);
            }
        }
    }
}

fn is_wire_address(literal: &Literal) -> bool {
    literal.number.is_some() && (literal.text.len() < 6 || literal.text.starts_with("0x"))
}

/// Visits everything that a bare word is looked for in.
pub(super) fn searchable(record: &Record, visit: &mut Visit<'_>) {
    use RecordKey::{Device, Finding, Host, Line, Message, Operation, Protocol, Status, Variant};
    for key in [
        Protocol, Device, Variant, Host, Line, Operation, Status, Finding, Message,
    ] {
        record_facts(record, key, None, visit);
    }
    for value in &record.values {
        let label = &value.label;
        for text in [&label.key, &label.name, &label.address] {
            visit(Fact::Text(text));
        }
        visit(Fact::Shown(value));
        value_facts(value, Part::Flags, visit);
    }
    protocol::accesses(record, &mut |access| match access {
        Access::Cells(cells) => visit(Fact::Shown(&Address {
            space: cells.space,
            cell: cells.start,
        })),
        Access::Attribute { path, .. } => visit(Fact::Shown(&path)),
        Access::Command { name, .. } => visit(Fact::Text(&name)),
        _ => {}
    });
    field_facts(record, None, None, &mut |fact| {
        if matches!(fact, Fact::WireText(_)) {
            visit(fact);
        }
    });
}

fn frames(record: &Record, side: Option<Side>) -> impl Iterator<Item = &Frame> {
    let noise = record.noise.as_deref().filter(|_| side.is_none());
    sides(side)
        .filter_map(|side| record.frame(side))
        .chain(noise)
}

fn sides(only: Option<Side>) -> impl Iterator<Item = Side> {
    (Side::BOTH.into_iter()).filter(move |&side| only.is_none_or(|only| only == side))
}

fn record_facts(record: &Record, key: RecordKey, side: Option<Side>, visit: &mut Visit<'_>) {
    let mut one = |fact: Option<Fact<'_>>| fact.into_iter().for_each(&mut *visit);
    let number = |number: u64| Fact::Number(number as f64);
    let device = record.naming.device.as_deref();
    let sockets = record.client().into_iter().chain(record.server());
    let findings = record.findings.iter();
    match key {
        RecordKey::Index => visit(number(record.index)),
        RecordKey::Time => one(record.time().map(Fact::Time)),
        RecordKey::Protocol => one(record.protocol.map(|protocol| Fact::Text(protocol.name()))),
        RecordKey::Device => one(device.map(|device| Fact::Text(&device.id))),
        RecordKey::Variant => {
            one(device.and_then(|device| device.variant.as_deref().map(Fact::Text)))
        }
        RecordKey::Client => one(record.client().map(Fact::Socket)),
        RecordKey::Server => one(record.server().map(Fact::Socket)),
        RecordKey::Host => sockets.map(Fact::Socket).for_each(visit),
        RecordKey::Port => sockets.for_each(|socket| visit(number(socket.port().into()))),
        RecordKey::Line => one(record.link.line().map(|line| Fact::Text(&line.name))),
        RecordKey::Station => one(record.station.map(|station| number(station.0.into()))),
        RecordKey::Operation => visit(Fact::Text(&record.operation)),
        RecordKey::Status => visit(Fact::Text(record.status.name())),
        RecordKey::Latency => {
            one((record.latency).map(|latency| Fact::Number(latency.as_micros() as f64 / 1000.0)));
        }
        RecordKey::Frame(side) => one(record.frame(side).map(|frame| Fact::WireText(&frame.bytes))),
        RecordKey::Packet => {
            for stamp in frames(record, side).flat_map(|frame| [frame.first, frame.last]) {
                if let Origin::Packet(packet) = stamp.origin {
                    visit(number(packet));
                }
            }
        }
        RecordKey::Hex => frames(record, side).for_each(|frame| visit(Fact::Bytes(&frame.bytes))),
        RecordKey::ChecksumValid => frames(record, side)
            .filter_map(|frame| frame.checksum?.valid())
            .for_each(|valid| visit(number(valid.into()))),
        RecordKey::Finding => findings.for_each(|finding| visit(Fact::Text(finding.id.name()))),
        RecordKey::Severity => findings
            .filter_map(|finding| SEVERITIES.iter().position(|&rank| rank == finding.severity))
            .for_each(|rank| visit(Fact::Number(rank as f64))),
        RecordKey::Cause => findings
            .filter_map(|finding| finding.cause)
            .for_each(|cause| visit(Fact::Text(cause.name()))),
        RecordKey::Message => findings.for_each(|finding| visit(Fact::Text(&finding.message))),
        RecordKey::Address => address_facts(record, visit),
        RecordKey::Access => {
            (record.values.iter()).for_each(|value| visit(Fact::Text(value.mode.name())));
            protocol::accesses(record, &mut |access| match access {
                Access::Cells(cells) => visit(Fact::Text(cells.mode.name())),
                Access::Attribute { mode, .. } => visit(Fact::Text(mode.name())),
                _ => {}
            });
        }
        RecordKey::AnyValue(part) => {
            (record.values.iter()).for_each(|value| value_facts(value, part, visit));
        }
    }
}

/// Every address that was touched, answered or not, as the manuals print it.
fn address_facts(record: &Record, visit: &mut Visit<'_>) {
    /// More than any protocol lets one request touch.
    const MOST_CELLS: u32 = 16_384;
    (record.values.iter()).for_each(|value| visit(Fact::Text(&value.label.address)));
    protocol::accesses(record, &mut |access| match access {
        Access::Cells(cells) => {
            let space = cells.space;
            for cell in cells.start..cells.start.saturating_add(cells.count.min(MOST_CELLS)) {
                visit(Fact::Shown(&Address { space, cell }));
            }
        }
        Access::Attribute { path, .. } => visit(Fact::Shown(&path)),
        _ => {}
    });
}

fn value_facts(value: &Value, part: Part, visit: &mut Visit<'_>) {
    match part {
        Part::Key => visit(Fact::Text(&value.label.key)),
        Part::Name => visit(Fact::Text(&value.label.name)),
        Part::Unit => value
            .label
            .unit
            .iter()
            .for_each(|unit| visit(Fact::Text(unit))),
        Part::Text => value.text.iter().for_each(|text| visit(Fact::Text(text))),
        Part::Target => {
            if let value::Target::Known(target) = &value.target {
                visit(Fact::Text(target));
            }
        }
        Part::Flags => {
            if value.flags.is_some() {
                visit(Fact::Present);
            }
            value
                .set_flags()
                .for_each(|flag| visit(Fact::Text(&flag.key)));
        }
        Part::Raw => match &value.raw {
            Raw::Int(number) => visit(Fact::Number(*number as f64)),
            Raw::Float(number) => visit(Fact::Number(*number)),
            Raw::Text(text) => visit(Fact::Text(text)),
            Raw::Bytes(bytes) => visit(Fact::Bytes(bytes)),
            Raw::Series(series) => {
                (series.items.iter()).for_each(|&item| visit(Fact::Number(item.into())));
            }
        },
        Part::Reading => {
            value_facts(value, Part::Text, visit);
            value_facts(value, Part::Flags, visit);
            match (value.quantity, &value.raw) {
                (Some(quantity), _) => visit(Fact::Number(quantity.to_f64())),
                (None, Raw::Int(code)) if value.text.is_some() => visit(Fact::Code(*code as f64)),
                (None, Raw::Series(series)) => {
                    let scale = series.scale.unwrap_or(Decimal::ONE);
                    for (_, item) in series.measured() {
                        let units = scale.units.saturating_mul(item.into());
                        visit(Fact::Number(Decimal::new(units, scale.places).to_f64()));
                    }
                }
                (None, _) if value.text.is_some() => {}
                (None, _) => value_facts(value, Part::Raw, visit),
            }
        }
    }
}

/// The fields with this key at any depth, or all of them.
fn field_facts(record: &Record, side: Option<Side>, key: Option<&str>, visit: &mut Visit<'_>) {
    let mut finder = FieldFinder {
        // Only the last part of a path counts, since keys are found at any depth.
        key: key.and_then(|key| key.rsplit('.').next()),
        in_match: false,
        visit,
    };
    for side in sides(side) {
        protocol::describe(record, side, &mut finder);
    }
}

struct FieldFinder<'a, 'v> {
    key: Option<&'a str>,
    /// The field that `explain` would speak of is a wanted one.
    in_match: bool,
    visit: &'a mut Visit<'v>,
}

impl FieldFinder<'_, '_> {
    fn arrive(&mut self, key: &str) -> bool {
        self.in_match = self.key.is_none_or(|wanted| same_text(wanted, key));
        self.in_match
    }
}

impl FieldSink for FieldFinder<'_, '_> {
    fn put(&mut self, key: &'static str, _: Span, value: FieldValue<'_>) {
        if !self.arrive(key) {
            return;
        }
        let visit = &mut *self.visit;
        match value {
            FieldValue::Uint(number) => visit(Fact::Number(number as f64)),
            FieldValue::Bool(flag) => visit(Fact::Number(u8::from(flag).into())),
            FieldValue::Text(text) => visit(Fact::WireText(text)),
            FieldValue::Bytes(bytes) => visit(Fact::Bytes(bytes)),
            list => {
                list.for_each_number(|number| visit(Fact::Number(number.into())));
            }
        }
    }

    fn explain(&mut self, meaning: fmt::Arguments<'_>) {
        if self.in_match && self.key.is_some() {
            (self.visit)(Fact::Meaning(&meaning));
        }
    }

    fn open(&mut self, key: &'static str, _: Span, _: Shape) {
        if self.arrive(key) {
            (self.visit)(Fact::Present);
        }
    }

    fn close(&mut self) {}
}
