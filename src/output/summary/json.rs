//! The summary as one JSON object. This is a public contract: keys may be added, never changed.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;
use serde_json::value::RawValue;

use crate::diagnose::summary::{Change, Conversation, Counts, Group, Kind, Spread, Summary};
use crate::grammar::Suggestion;
use crate::output::json::value_text;
use crate::record::Side;

#[derive(Serialize)]
struct Root<'a> {
    transactions: u64,
    statuses: BTreeMap<&'static str, u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    first_time: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_time: Option<String>,
    findings: Vec<FindingGroup<'a>>,
    conversations: Vec<Talk<'a>>,
    changed_settings: Vec<Setting<'a>>,
    suggestions: Vec<Suggested>,
}

#[derive(Serialize)]
struct FindingGroup<'a> {
    id: &'static str,
    severity: &'static str,
    count: u64,
    #[serde(flatten)]
    first: Occurrence<'a>,
    kinds: Vec<FindingKind<'a>>,
}

#[derive(Serialize)]
struct FindingKind<'a> {
    count: u64,
    #[serde(flatten)]
    first: Occurrence<'a>,
}

#[derive(Serialize)]
struct Occurrence<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<&'static str>,
    message: &'a str,
    hint: &'a str,
}

/// Which device, in the keys that records use.
#[derive(Serialize)]
struct Party<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    device: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    variant: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    server: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    serial_port: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    station: Option<u16>,
}

#[derive(Serialize)]
struct Talk<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    protocol: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    client: Option<String>,
    #[serde(flatten)]
    party: Party<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    connections: Option<u64>,
    transactions: u64,
    statuses: BTreeMap<&'static str, u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    latency_ms: Option<Timing>,
    #[serde(skip_serializing_if = "Option::is_none")]
    poll_period_ms: Option<f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    interval_ms: BTreeMap<&'static str, Timing>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line_settings: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bus_load_percent: Option<f64>,
}

#[derive(Serialize)]
struct Timing {
    min: f64,
    median: f64,
    p99: f64,
    max: f64,
}

#[derive(Serialize)]
struct Setting<'a> {
    #[serde(flatten)]
    party: Party<'a>,
    key: &'a str,
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    old: Option<Box<RawValue>>,
    new: Option<Box<RawValue>>,
    count: u64,
    index: u64,
}

#[derive(Serialize)]
struct Suggested {
    binding: String,
    name: String,
    hint: String,
}

fn millis(span: Duration) -> f64 {
    (span.as_nanos() as f64 / 1e3).round() / 1e3
}

fn timing(spread: &Spread) -> Option<Timing> {
    Some(Timing {
        min: millis(spread.min()?),
        median: millis(spread.median()?),
        p99: millis(spread.percentile(99)?),
        max: millis(spread.max()?),
    })
}

fn statuses(counts: &Counts) -> BTreeMap<&'static str, u64> {
    counts
        .iter()
        .map(|(status, count)| (status.name(), count))
        .collect()
}

fn occurrence(kind: &Kind) -> Occurrence<'_> {
    Occurrence {
        index: kind.index,
        time: kind.time.map(|time| time.to_string()),
        cause: kind.first.cause.map(|cause| cause.name()),
        message: &kind.first.message,
        hint: &kind.first.hint,
    }
}

fn group(group: &Group) -> FindingGroup<'_> {
    FindingGroup {
        id: group.id.name(),
        severity: group.severity.name(),
        count: group.count,
        first: occurrence(&group.kinds[0]),
        kinds: group
            .kinds
            .iter()
            .map(|kind| FindingKind {
                count: kind.count,
                first: occurrence(kind),
            })
            .collect(),
    }
}

fn party(conversation: &Conversation) -> Party<'_> {
    Party {
        device: conversation
            .device
            .as_ref()
            .map(|device| device.id.as_str()),
        variant: conversation
            .device
            .as_ref()
            .and_then(|device| device.variant.as_deref()),
        server: conversation.server.map(|server| server.to_string()),
        serial_port: conversation
            .line
            .as_ref()
            .map(|line| line.name.as_str())
            .filter(|name| !name.is_empty()),
        station: conversation.station.map(|station| station.0),
    }
}

fn talk<'a>(summary: &Summary, conversation: &'a Conversation) -> Talk<'a> {
    let intervals = Side::BOTH.into_iter().zip(&conversation.intervals);
    Talk {
        protocol: conversation.protocol.map(|protocol| protocol.name()),
        client: conversation.client.map(|client| client.ip().to_string()),
        party: party(conversation),
        connections: conversation.client.map(|_| conversation.connections.max(1)),
        transactions: conversation.statuses.total(),
        statuses: statuses(&conversation.statuses),
        latency_ms: timing(&conversation.latency),
        poll_period_ms: conversation.poll_period().map(millis),
        interval_ms: intervals
            .filter_map(|(side, spread)| Some((side.name(), timing(spread)?)))
            .collect(),
        line_settings: conversation
            .line
            .as_ref()
            .and_then(|line| line.settings)
            .map(|settings| settings.to_string()),
        bus_load_percent: summary
            .bus_load(conversation)
            .map(|load| (load * 10.0).round() / 10.0),
    }
}

fn setting<'a>(summary: &'a Summary, change: &'a Change) -> Setting<'a> {
    let raw = |value| RawValue::from_string(value_text(value)).ok();
    Setting {
        party: party(&summary.conversations[change.conversation]),
        key: &change.new.label.key,
        name: &change.new.label.name,
        old: change.old.as_ref().and_then(raw),
        new: raw(&change.new),
        count: change.count,
        index: change.index,
    }
}

pub(crate) fn write(out: &mut Vec<u8>, summary: &Summary, suggestions: Vec<Suggestion>) {
    let root = Root {
        transactions: summary.statuses.total(),
        statuses: statuses(&summary.statuses),
        first_time: summary.span().map(|(first, _)| first.to_string()),
        last_time: summary.span().map(|(_, last)| last.to_string()),
        findings: summary.findings().iter().map(group).collect(),
        conversations: summary
            .conversations
            .iter()
            .map(|conversation| talk(summary, conversation))
            .collect(),
        changed_settings: summary
            .changes()
            .iter()
            .map(|change| setting(summary, change))
            .collect(),
        suggestions: (suggestions.into_iter())
            .map(|found| Suggested {
                hint: format!("If that is the device, add --device {}", found.binding),
                binding: found.binding,
                name: found.name,
            })
            .collect(),
    };
    // These types have string keys only, so they always serialise.
    let text = serde_json::to_string(&root).unwrap_or_default();
    crate::output::json::push_inert(out, &text);
    out.push(b'\n');
}
