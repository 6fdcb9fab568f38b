//! Naming each record, and remembering what later records need of it.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::check::{Checker, error_code};
use super::identify::{Identified, Identifier};
use super::model::{Family, Mailbox, Model, Role};
use super::read::Reader;
use super::{Binding, Catalog, MOST_DEVICES, Place, Result};
use crate::protocol;
use crate::record::access::Refusal;
use crate::record::device::ModelId;
use crate::record::value::Raw;
use crate::record::{
    Access, Finding, FindingId, Mode, Naming, Protocol, Record, Severity, Side, Status, Value,
};

/// How many remarks are remembered as made. Further ones are not made at all.
const MOST_REMARKS: usize = 1024;
/// How many commands back a fetched reply is looked for.
const COMMANDS_KEPT: usize = 4;

type Accesses<'r> = SmallVec<[Access<'r>; 3]>;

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
struct Memory {
    selected: Option<i32>,
    variant: Option<u8>,
    /// The newest last.
    sent: Vec<Sent>,
}

/// Decides which device each record belongs to, and names its values.
pub(crate) struct Namer {
    catalog: Arc<Catalog>,
    identifier: Identifier,
    memories: HashMap<(Place, u16), Memory>,
    /// Hashes of the remarks that were made, each of which is made once for a device.
    remarks: HashSet<u64>,
    overflowed: bool,
}

fn accesses(record: &Record) -> Accesses<'_> {
    let mut accesses = Accesses::new();
    protocol::accesses(record, &mut |access| accesses.push(access));
    accesses
}

fn own_values(accesses: Accesses<'_>, values: &mut Vec<Value>) {
    values.extend(accesses.into_iter().filter_map(|access| match access {
        Access::Value(value) => Some(value),
        _ => None,
    }));
}

fn read<'m>(
    model: &'m Model,
    protocol: Protocol,
    naming: &Naming,
    accesses: Accesses<'_>,
    values: Vec<Value>,
) -> Reader<'m> {
    let mut reader = Reader::new(model, Family::of(protocol), naming, values);
    for access in accesses {
        match access {
            Access::Value(value) => reader.adopt(value),
            other => reader.read(&other),
        }
    }
    reader
}

/// A record's values, emptied so that their room is used again.
fn spare_values(record: &mut Record) -> Vec<Value> {
    record.values.clear();
    std::mem::take(&mut record.values)
}

impl Namer {
    pub fn new(catalog: Arc<Catalog>) -> Self {
        Self {
            catalog,
            identifier: Identifier::default(),
            memories: HashMap::default(),
            remarks: HashSet::default(),
            overflowed: false,
        }
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// Among bindings that are equally specific, the first one given wins.
    pub fn bind(&mut self, binding: &Binding) -> Result<()> {
        let (model, _) = self.catalog.resolve(binding)?;
        self.identifier.bind(binding, model);
        Ok(())
    }

    /// The tables that named a record.
    pub fn model(&self, naming: &Naming) -> Option<&Model> {
        naming
            .device
            .as_ref()
            .and_then(|_| self.catalog.model(naming.model))
    }

    /// Derives `values` again from a stored record's frames, `context` and `naming`.
    pub fn rename(&self, record: &mut Record) {
        let mut values = spare_values(record);
        let accesses = accesses(record);
        match self.model(&record.naming).zip(record.protocol) {
            Some((model, protocol)) => {
                values = read(model, protocol, &record.naming, accesses, values).values;
            }
            None => own_values(accesses, &mut values),
        }
        record.values = values;
    }

    /// Sets `naming` and `values`, and adds the findings that need no history. A reply in a
    /// mailbox may change the status, and cyclic data may be turned round.
    pub fn name(&mut self, record: &mut Record) {
        record.naming = Naming::default();
        let Some(protocol) = record.protocol else {
            return;
        };
        let oriented = (protocol == Protocol::EnipIo).then(|| self.orient(record));
        let mut values = spare_values(record);
        let accesses = accesses(record);
        for access in &accesses {
            if let Access::Clue(clue) = access {
                self.identifier.notice(&self.catalog, record, clue);
            }
        }
        let naming = match oriented {
            Some(false) => None,
            _ => self.naming(record, protocol, &accesses),
        };
        let Some((naming, model)) = naming else {
            own_values(accesses, &mut values);
            record.values = values;
            return;
        };

        let mut checker = Checker::new(model, Family::of(protocol));
        let mut remedy = None;
        for access in accesses.iter().filter(|_| !naming.pushed) {
            checker.access(access);
            if let Access::Refusal(refusal) = access {
                remedy = remedy.or(error_code(
                    &model.dialect(Family::of(protocol)).errors,
                    refusal,
                ));
            }
        }
        let reader = read(model, protocol, &naming, accesses, values);
        checker.ranges(&reader.values);
        reader.misfit.inspect(|misfit| checker.misfit(misfit));
        let findings = checker.findings;
        (record.values, record.naming) = (reader.values, naming);

        let mut errors = record
            .findings
            .iter_mut()
            .filter(|f| f.id == FindingId::DeviceError);
        if let Some((remedy, error)) = remedy.zip(errors.next()) {
            if !error
                .message
                .to_lowercase()
                .contains(&remedy.text.to_lowercase())
            {
                error.message =
                    format!("{}; on {}: {}", error.message, model.device.id, remedy.text).into();
            }
            if !remedy.hint.is_empty() {
                error.hint = remedy.hint.clone().into();
            }
        }
        if record.naming.pushed && record.status == Status::NoResponse {
            record.status = Status::OneWay;
            (record.findings).retain(|f| !matches!(f.id, FindingId::NoResponse | FindingId::Retry));
        }
        let needs_memory =
            model.selector.is_some() || model.follows_variant || model.mailbox.is_some();
        for finding in findings {
            self.report(record, finding);
        }
        if needs_memory {
            self.remember(record);
        }
    }

    /// Which grammar names a record, and in what state.
    fn naming(
        &self,
        record: &Record,
        protocol: Protocol,
        accesses: &Accesses<'_>,
    ) -> Option<(Naming, &Model)> {
        let identify = |end| {
            self.identifier
                .identify(&self.catalog, record, protocol, end)
        };
        let server = identify(record.client_end.other());
        let writes = |access: &Access<'_>| matches!(access, Access::Cells(cells) if cells.mode == Mode::Write);
        let pusher = (protocol == Protocol::Slmp && accesses.iter().any(writes))
            .then(|| identify(record.client_end))
            .flatten()
            .filter(|client| self.pushes(record, *client, server));
        let mut id = pusher.or(server)?.model;
        let end = if pusher.is_some() {
            record.client_end
        } else {
            record.client_end.other()
        };
        let memory = self.memories.get(&(Place::at(record, end), id.grammar));
        id.variant = memory.and_then(|memory| memory.variant).or(id.variant);
        let model = self.catalog.model(id)?;
        let after_gap = || record.has_finding(FindingId::CaptureGap);
        let naming = Naming {
            device: Some(model.device.clone()),
            model: id,
            selected: memory
                .and_then(|memory| memory.selected)
                .filter(|_| !after_gap()),
            pushed: pusher.is_some(),
        };
        Some((naming, model))
    }

    /// Whether a write comes from a device, and is not one to a device.
    fn pushes(&self, record: &Record, client: Identified, server: Option<Identified>) -> bool {
        let push = self
            .catalog
            .model(client.model)
            .and_then(|model| model.push.as_ref());
        push.is_some_and(|push| {
            let ports =
                [record.client(), record.server()].map(|end| end.map(|socket| socket.port()));
            let from_its_port =
                push.port.is_some() && ports[0] == push.port && ports[1] != push.port;
            match (client.located, server.is_some_and(|server| server.located)) {
                (true, false) => true,
                (false, true) => false,
                _ => from_its_port,
            }
        })
    }

    /// Puts cyclic data whose Forward Open was missed on its sender's side. False if it cannot be
    /// told which end is the device.
    fn orient(&mut self, record: &mut Record) -> bool {
        let mut unplaced = None;
        protocol::accesses(record, &mut |access| {
            if let Access::Cyclic {
                assembly: None,
                data,
            } = access
            {
                unplaced = Some((data.side, data.bytes.len()));
            }
        });
        let Some((side, len)) = unplaced else {
            return true;
        };
        let sender = if side == Side::Request {
            record.client_end
        } else {
            record.client_end.other()
        };
        // The side that the data is on if the device is its sender, and if it is its receiver.
        let cases = [(Side::Response, sender), (Side::Request, sender.other())];
        let cases = cases.map(|(side, end)| {
            let device = self
                .identifier
                .identify(&self.catalog, record, Protocol::EnipIo, end)?;
            let assembly = self
                .catalog
                .model(device.model)?
                .assembly_of_size(side, len);
            Some((
                side,
                device,
                assembly.map(|assembly| (assembly.instance, assembly.size)),
            ))
        });
        let rank = |case: &Option<(Side, Identified, Option<(u32, usize)>)>| {
            case.map_or((false, false), |(_, device, assembly)| {
                (device.located, assembly.is_some())
            })
        };
        let chosen = match rank(&cases[0]).cmp(&rank(&cases[1])) {
            std::cmp::Ordering::Greater => cases[0],
            std::cmp::Ordering::Less => cases[1],
            std::cmp::Ordering::Equal => None,
        };
        let Some((true_side, _, assembly)) = chosen else {
            return false;
        };
        if true_side != side {
            record.swap_sides();
        }
        if let Some((instance, size)) = assembly.filter(|found| self.is_news(record, found)) {
            let header = if size == len { "without" } else { "with" };
            // This says all that the protocol's remark on the missed Forward Open does.
            record
                .findings
                .retain(|finding| finding.id != FindingId::Assumption);
            record.findings.push(Finding::new(
                FindingId::Assumption,
                Severity::Info,
                format!("the Forward Open was not captured; {len} bytes of data are taken for assembly {instance}, {header} a run/idle header"),
                "To be sure, capture while the controller opens the connection.",
            ));
        }
        true
    }

    /// Whether this has not yet been remarked of the record's device.
    fn is_news(&mut self, record: &Record, subject: impl std::hash::Hash) -> bool {
        let hash = self.remarks.hasher().hash_one((Place::of(record), subject));
        self.remarks.len() < MOST_REMARKS && self.remarks.insert(hash)
    }

    /// Adds a finding, unless it is a remark that was made before.
    fn report(&mut self, record: &mut Record, finding: Finding) {
        // A reading that is out of range differs each time, so only its name counts.
        let subject = finding.message.split(" was read as ").next();
        if finding.severity > Severity::Info || self.is_news(record, (finding.id, subject)) {
            record.findings.push(finding);
        }
    }

    /// Notes what the record says of the selector, the variant and the mailbox.
    fn remember(&mut self, record: &mut Record) {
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
    let is = |value: &Value, own: &super::model::Reading| value.label.point == own.label.point;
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
