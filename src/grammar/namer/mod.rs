//! Naming each record, and remembering what later records need of it.

mod cyclic;
mod memory;
mod sound;

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use self::memory::Memory;
use self::sound::SoundQuestions;
use super::check::{Checker, error_code};
use super::identify::{Identified, Identifier};
use super::model::{Code, Family, Model};
use super::read::Reader;
use super::{Binding, Catalog, Place, Result};
use crate::protocol;
use crate::record::{
    Access, Finding, FindingId, Mode, Naming, Protocol, Record, Severity, Status, Value,
};

/// How many remarks are remembered as made. Further ones are not made at all.
const MOST_REMARKS: usize = 1024;

type Accesses<'r> = SmallVec<[Access<'r>; 3]>;

/// Decides which device each record belongs to, and names its values.
pub(crate) struct Namer {
    catalog: Arc<Catalog>,
    identifier: Identifier,
    memories: HashMap<(Place, u16), Memory>,
    /// Hashes of the remarks that were made, each of which is made once for a device.
    remarks: HashSet<u64>,
    overflowed: bool,
    sound_questions: SoundQuestions,
}

/// Fills the list in place, since it is too large to move cheaply.
fn collect<'r>(record: &'r Record, accesses: &mut Accesses<'r>) {
    protocol::accesses(record, &mut |access| accesses.push(access));
}

fn own_values(accesses: Accesses<'_>, values: &mut Vec<Value>) {
    values.clear();
    values.extend(accesses.into_iter().filter_map(|access| match access {
        Access::Value(value) => Some(value),
        _ => None,
    }));
}

fn read(reader: &mut Reader<'_>, accesses: &mut Accesses<'_>) {
    if !(accesses.iter()).any(|access| matches!(access, Access::Value(_))) {
        return accesses.iter().for_each(|access| reader.read(access));
    }
    for access in accesses.drain(..) {
        match access {
            Access::Value(value) => reader.adopt(value),
            other => reader.read(&other),
        }
    }
}

/// Adds what the grammar knows of a refusal to its finding.
fn advise(record: &mut Record, model: &Model, remedy: &Code) {
    let mut findings = record.findings.iter_mut();
    let Some(error) = findings.find(|finding| finding.id == FindingId::DeviceError) else {
        return;
    };
    let is_said = |text: &str| error.message.to_lowercase().contains(&text.to_lowercase());
    if !remedy.text.is_empty() && !is_said(&remedy.text) {
        error.message =
            format!("{}; on {}: {}", error.message, model.device.id, remedy.text).into();
    }
    if !remedy.hint.is_empty() {
        error.hint = remedy.hint.clone().into();
    }
}

impl Namer {
    pub fn new(catalog: Arc<Catalog>) -> Self {
        Self {
            catalog,
            identifier: Identifier::default(),
            memories: HashMap::default(),
            remarks: HashSet::default(),
            overflowed: false,
            sound_questions: SoundQuestions::default(),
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
    #[inline]
    pub fn model(&self, naming: &Naming) -> Option<&Model> {
        naming
            .device
            .as_ref()
            .and_then(|_| self.catalog.model(naming.model))
    }

    /// Derives `values` again from a stored record's frames, `context` and `naming`.
    pub fn rename(&self, record: &mut Record) {
        let mut values = std::mem::take(&mut record.values);
        let mut accesses = Accesses::new();
        collect(record, &mut accesses);
        match self.model(&record.naming).zip(record.protocol) {
            Some((model, protocol)) => {
                let mut reader = Reader::new(model, Family::of(protocol), &record.naming, values);
                read(&mut reader, &mut accesses);
                drop(accesses);
                values = reader.into_values();
            }
            None => own_values(accesses, &mut values),
        }
        record.values = values;
    }

    /// Sets `naming` and `values`, and adds the findings that need no history. A reply in a
    /// mailbox may change the status, and cyclic data may be turned round. Any values that the
    /// record holds are taken for those of a like record before it, which saves work.
    pub fn name(&mut self, record: &mut Record) {
        record.naming = Naming::default();
        let Some(protocol) = record.protocol else {
            return record.values.clear();
        };
        let oriented = (protocol == Protocol::EnipIo).then(|| self.orient(record));
        let mut values = std::mem::take(&mut record.values);
        let mut accesses = Accesses::new();
        collect(record, &mut accesses);
        for access in &accesses {
            if let Access::Clue(clue) = access {
                self.identifier.notice(&self.catalog, record, clue);
            }
        }
        let naming = match oriented {
            Some(false) => None,
            _ => self.naming(record, protocol, &accesses),
        };
        let model = naming
            .as_ref()
            .and_then(|naming| self.catalog.model(naming.model));
        let Some((naming, model)) = naming.zip(model) else {
            own_values(accesses, &mut values);
            record.values = values;
            return;
        };

        let mut checker = Checker::new(model, Family::of(protocol));
        let mut remedy = None;
        for access in accesses.iter().filter(|_| !naming.pushed) {
            self.sound_questions
                .check(&mut checker, &naming, protocol, access);
            if let Access::Refusal(refusal) = access {
                remedy = remedy.or(error_code(
                    &model.dialect(Family::of(protocol)).errors,
                    refusal,
                ));
            }
        }
        let mut reader = Reader::new(model, Family::of(protocol), &naming, values);
        read(&mut reader, &mut accesses);
        drop(accesses);
        let misfit = reader.misfit.take();
        (record.values, record.naming) = (reader.into_values(), naming);
        checker.ranges(&record.values);
        misfit.inspect(|misfit| checker.misfit(misfit));
        let findings = checker.findings;

        remedy.inspect(|remedy| advise(record, model, remedy));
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
        &mut self,
        record: &Record,
        protocol: Protocol,
        accesses: &Accesses<'_>,
    ) -> Option<Naming> {
        let mut identify = |end| self.identifier.identify(&self.catalog, record, end);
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
        let memory = match self.memories.is_empty() {
            true => None,
            false => self.memories.get(&(Place::at(record, end), id.grammar)),
        };
        id.variant = memory.and_then(|memory| memory.variant).or(id.variant);
        let model = self.catalog.model(id)?;
        let after_gap = || record.has_finding(FindingId::CaptureGap);
        let naming = Naming {
            device: Some(model.device.clone()),
            model: id,
            selected: memory
                .and_then(|memory| memory.selected)
                .filter(|_| !after_gap()),
            posted: memory
                .and_then(|memory| memory.posted)
                .filter(|_| protocol == Protocol::Enip),
            pushed: pusher.is_some(),
        };
        Some(naming)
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
}
