//! The keys that a filter can ask for, and the values that make sense for each.

use super::lexer::Operator;
use super::literal::{Fact, Literal, same_text};
use crate::record::printable::{Printable, did_you_mean};
use crate::record::{FindingId, Mode, Protocol, Severity, Side, Status};

/// A key that every record may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RecordKey {
    Index,
    Time,
    Protocol,
    Device,
    Variant,
    Client,
    Server,
    Host,
    Port,
    Line,
    Station,
    Operation,
    Status,
    Latency,
    Frame(Side),
    Packet,
    Hex,
    ChecksumValid,
    Finding,
    Severity,
    Cause,
    Message,
    Address,
    Access,
    /// A part of any value.
    AnyValue(Part),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// Whatever the value shows: its quantity, its text or its flags.
    Reading,
    Key,
    Name,
    Raw,
    Text,
    Unit,
    Flags,
    Target,
}

pub(super) const RECORD_KEYS: &[(&str, RecordKey)] = &[
    ("index", RecordKey::Index),
    ("time", RecordKey::Time),
    ("protocol", RecordKey::Protocol),
    ("device", RecordKey::Device),
    ("variant", RecordKey::Variant),
    ("client", RecordKey::Client),
    ("server", RecordKey::Server),
    ("host", RecordKey::Host),
    ("port", RecordKey::Port),
    ("serial_port", RecordKey::Line),
    ("station", RecordKey::Station),
    ("operation", RecordKey::Operation),
    ("status", RecordKey::Status),
    ("latency_ms", RecordKey::Latency),
    ("request", RecordKey::Frame(Side::Request)),
    ("response", RecordKey::Frame(Side::Response)),
    ("packet", RecordKey::Packet),
    ("hex", RecordKey::Hex),
    ("checksum.valid", RecordKey::ChecksumValid),
    ("finding", RecordKey::Finding),
    ("findings", RecordKey::Finding),
    ("findings.id", RecordKey::Finding),
    ("severity", RecordKey::Severity),
    ("findings.severity", RecordKey::Severity),
    ("cause", RecordKey::Cause),
    ("findings.cause", RecordKey::Cause),
    ("message", RecordKey::Message),
    ("findings.message", RecordKey::Message),
    ("address", RecordKey::Address),
    ("access", RecordKey::Access),
    ("value", RecordKey::AnyValue(Part::Reading)),
    ("key", RecordKey::AnyValue(Part::Key)),
    ("name", RecordKey::AnyValue(Part::Name)),
    ("raw", RecordKey::AnyValue(Part::Raw)),
    ("text", RecordKey::AnyValue(Part::Text)),
    ("unit", RecordKey::AnyValue(Part::Unit)),
    ("target", RecordKey::AnyValue(Part::Target)),
    ("flags", RecordKey::AnyValue(Part::Flags)),
];

/// The field keys that are offered as suggestions. Any other field key works too.
pub(super) const COMMON_FIELD_KEYS: &[&str] = &[
    "function",
    "count",
    "registers",
    "bits",
    "exception",
    "command",
    "subcommand",
    "service",
    "class",
    "instance",
    "attribute",
    "general_status",
    "end_code",
];

/// Field keys that are so like another key that they would be taken for a slip of the finger.
pub(super) const LOOK_ALIKE_FIELD_KEYS: &[&str] = &[
    "attributes",
    "distances",
    "lines",
    "link",
    "mode",
    "services",
    "timer",
];

const VALUE_PARTS: [(&str, Part); 5] = [
    (".value", Part::Reading),
    (".raw", Part::Raw),
    (".text", Part::Text),
    (".unit", Part::Unit),
    (".flags", Part::Flags),
];

pub(super) const SEVERITIES: [Severity; 3] = [Severity::Info, Severity::Warning, Severity::Error];

/// Where a key that is not a record key is looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Among {
    Both,
    Values,
    Fields,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Record(RecordKey),
    Named {
        name: String,
        among: Among,
        part: Part,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Key {
    /// Set by `request.` or `response.` before the key.
    pub side: Option<Side>,
    pub target: Target,
}

impl Key {
    pub fn parse(text: &str) -> Self {
        let sided = |side: Side| {
            Some((
                Some(side),
                text.strip_prefix(side.name())?.strip_prefix('.')?,
            ))
        };
        let (side, text) = Side::BOTH
            .into_iter()
            .find_map(sided)
            .unwrap_or((None, text));
        let of_frame = |key| {
            matches!(
                key,
                RecordKey::Packet | RecordKey::Hex | RecordKey::ChecksumValid
            )
        };
        let record_key = (RECORD_KEYS.iter())
            .find(|&&(name, key)| same_text(name, text) && (side.is_none() || of_frame(key)));
        if let Some(&(_, key)) = record_key {
            let target = Target::Record(key);
            return Self { side, target };
        }
        let (among, text) = match text.split_once('.') {
            Some(("values", rest)) => (Among::Values, rest),
            Some(("fields", rest)) => (Among::Fields, rest),
            _ if side.is_some() => (Among::Fields, text),
            _ => (Among::Both, text),
        };
        let with_part = |&(suffix, part)| Some((text.strip_suffix(suffix)?, part));
        let (name, part) = VALUE_PARTS
            .iter()
            .find_map(with_part)
            .unwrap_or((text, Part::Reading));
        let name = name.to_owned();
        let target = Target::Named { name, among, part };
        Self { side, target }
    }

    /// Whether a word after it shows a forgotten operator, as in `status ok`, and not a search
    /// for two words.
    pub fn wants_operator(&self) -> bool {
        use RecordKey::{AnyValue, Frame, Line, Time};
        !matches!(
            self.target,
            Target::Named { .. } | Target::Record(AnyValue(_) | Frame(_) | Line | Time)
        )
    }

    /// All that this key can be, if that is a fixed list.
    pub fn names(&self) -> Vec<&'static str> {
        match self.target {
            Target::Record(RecordKey::Status) => Status::ALL.map(Status::name).into(),
            Target::Record(RecordKey::Protocol) => Protocol::ALL.map(Protocol::name).into(),
            Target::Record(RecordKey::Access) => [Mode::Read, Mode::Write].map(Mode::name).into(),
            Target::Record(RecordKey::Severity) => SEVERITIES.map(Severity::name).into(),
            Target::Record(RecordKey::Finding) => {
                FindingId::ALL.iter().map(|id| id.name()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Reads what this key is compared with, or says why the comparison could never hold.
    pub fn literal(&self, operator: Operator, text: &str) -> Result<Literal, String> {
        let literal = Literal::new(text);
        let shown = Printable(text);
        let require = |holds: bool, what: &str| match holds {
            true => Ok(()),
            false => Err(format!("expected {what}, not `{shown}`")),
        };
        let names = self.names();
        let one_of = |what: &str| {
            let fits = |name: &&str| literal.holds(operator, Fact::Text(name));
            if operator.orders() {
                Err(format!(
                    "a {what} has no order; use `==`, `!=` or `contains`"
                ))
            } else if names.iter().any(fits) {
                Ok(())
            } else {
                Err(unknown_name(what, text, &names))
            }
        };
        let is_number = literal.number.is_some();
        let Target::Record(key) = self.target else {
            require(is_number || !operator.orders(), "a number with no unit")?;
            return Ok(literal);
        };
        match key {
            RecordKey::Index
            | RecordKey::Port
            | RecordKey::Station
            | RecordKey::Latency
            | RecordKey::Packet => require(is_number, "a number with no unit"),
            RecordKey::ChecksumValid => require(is_number, "`true` or `false`"),
            RecordKey::Time => require(
                operator == Operator::Contains || literal.is_time(),
                "a time such as 08:15:04 or 2026-03-02T08:15",
            ),
            RecordKey::Hex => require(literal.bytes.is_some(), "pairs of hex digits"),
            RecordKey::Client | RecordKey::Server | RecordKey::Host if operator.orders() => {
                Err("an IP address has no order; use `==`, `!=` or `contains`".to_owned())
            }
            RecordKey::Client | RecordKey::Server | RecordKey::Host => require(
                operator == Operator::Contains || literal.host.is_some(),
                "an IP address or IP:PORT",
            ),
            RecordKey::Status => one_of("status"),
            RecordKey::Protocol => one_of("protocol"),
            RecordKey::Access => one_of("kind of access"),
            RecordKey::Finding => one_of("finding"),
            RecordKey::Severity => {
                let rank = names.iter().position(|name| same_text(name, text));
                let rank = rank.ok_or_else(|| unknown_name("severity", text, &names))?;
                return Ok(Literal::new(&rank.to_string()));
            }
            _ => require(is_number || !operator.orders(), "a number with no unit"),
        }?;
        Ok(literal)
    }
}

pub(super) fn unknown_name(what: &str, typed: &str, names: &[&str]) -> String {
    const MOST_LISTED: usize = 10;
    let shown = Printable(typed);
    let suggestion = did_you_mean(typed, names.iter().copied());
    if names.iter().filter(|name| name.starts_with(typed)).count() > 1 {
        format!("no {what} is just `{shown}`; use `contains` to match several")
    } else if suggestion.is_empty() && names.len() <= MOST_LISTED {
        format!("unknown {what} `{shown}`; use {}", names.join(", "))
    } else {
        format!("unknown {what} `{shown}`{suggestion}")
    }
}
