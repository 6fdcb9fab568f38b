//! Compares a case's records with what it expects.

use std::collections::BTreeSet;

use serde_json::Value as Json;
use toml::Value as Toml;

use super::document::Expect;
use crate::check::{capture, marks};
use crate::output::json::to_tree;
use crate::record::printable::did_you_mean;
use crate::record::{FindingId, Record, Severity, Side, Span, Status, Value};

pub(super) struct Expectation<'a> {
    expect: &'a Expect,
}

/// Where JSON departs from what is wanted of it: the path, the wanted and the found.
/// A table asks only for the keys that it names.
fn departures(path: &str, wanted: &Toml, found: &Json, out: &mut Vec<[String; 3]>) {
    let is_same = match (wanted, found) {
        (Toml::Table(table), Json::Object(object)) if !table.is_empty() => {
            for (key, wanted) in table {
                let path = if path.is_empty() {
                    key.clone()
                } else {
                    format!("{path}.{key}")
                };
                match object.get(key) {
                    Some(found) => departures(&path, wanted, found, out),
                    None => out.push([
                        path,
                        wanted.to_string(),
                        format!(
                            "no such key{}",
                            did_you_mean(key, object.keys().map(String::as_str))
                        ),
                    ]),
                }
            }
            true
        }
        (Toml::Array(wanted), Json::Array(found)) if wanted.len() == found.len() => {
            for (number, (wanted, found)) in wanted.iter().zip(found).enumerate() {
                departures(&format!("{path}.{number}"), wanted, found, out);
            }
            true
        }
        (Toml::Integer(wanted), _) => {
            found.as_i64() == Some(*wanted)
                || found.is_f64() && found.as_f64() == Some(*wanted as f64)
        }
        (Toml::Float(wanted), _) => found.as_f64() == Some(*wanted),
        (Toml::Boolean(wanted), _) => found == wanted,
        (Toml::String(wanted), Json::String(found)) => {
            let is_spaced_hex = wanted.split(' ').all(|pair| pair.len() == 2) && wanted.len() > 2;
            found == wanted || is_spaced_hex && wanted.replace(' ', "").to_lowercase() == *found
        }
        _ => false,
    };
    if !is_same {
        out.push([path.to_owned(), wanted.to_string(), found.to_string()]);
    }
}

/// The bytes of the innermost field on a path, or of one item of a list of numbers.
fn span_of(record: &Record, side: Side, path: &str, tree: &Json) -> Span {
    let fields = marks::fields(record, side);
    let enclosing = fields
        .iter()
        .filter(|field| path == field.path || path.starts_with(&format!("{}.", field.path)));
    let Some(field) = enclosing.max_by_key(|field| field.path.len()) else {
        return Span::default();
    };
    let items = tree
        .pointer(&format!("/{}", field.path.replace('.', "/")))
        .and_then(Json::as_array)
        .map_or(0, Vec::len);
    match path[field.path.len()..]
        .trim_start_matches('.')
        .parse::<usize>()
    {
        Ok(item) if items > 0 && field.span.len() % items == 0 => {
            let size = field.span.len() / items;
            Span::new(field.span.start + item * size, size)
        }
        _ => Span::new(field.span.start, field.span.len()),
    }
}

fn value_matches(wanted: &Toml, value: &Value, json: &Json) -> bool {
    let agrees = |found: &Json| {
        let mut departed = Vec::new();
        departures("", wanted, found, &mut departed);
        departed.is_empty()
    };
    match wanted {
        Toml::Table(_) => agrees(json),
        Toml::String(text) => *text == value.reading().to_string() || agrees(&json["raw"]),
        Toml::Array(_) => agrees(json.get("flags").unwrap_or(&json["raw"])),
        _ => agrees(json.get("value").unwrap_or(&json["raw"])),
    }
}

impl<'a> Expectation<'a> {
    /// The error names a misspelt status or finding.
    pub fn new(expect: &'a Expect) -> Result<Self, String> {
        let statuses = Status::ALL.map(Status::name);
        let ids: Vec<&str> = FindingId::ALL.iter().map(|id| id.name()).collect();
        for (what, typed, known) in [
            ("status", &expect.status, &statuses[..]),
            ("finding", &expect.findings, &ids[..]),
        ] {
            let mut typed = typed.iter().flat_map(|texts| &texts.0);
            if let Some(name) = typed.find(|name| !known.contains(&name.as_str())) {
                return Err(format!(
                    "an unknown {what} `{name}`{}",
                    did_you_mean(name, known.iter().copied())
                ));
            }
        }
        Ok(Self { expect })
    }

    /// All but a list of statuses speaks of the last record. Earlier ones only set the scene.
    pub fn failures(&self, records: &[Record]) -> Vec<String> {
        let Some(last) = records.last() else {
            return vec!["the frames make no record".to_owned()];
        };
        let mut failures = self.soundness(records, last);
        if let Some(wanted) = self
            .expect
            .operation
            .as_ref()
            .filter(|&wanted| *wanted != last.operation)
        {
            failures.push(format!(
                "operation: expected {wanted}, found {}",
                last.operation
            ));
        }
        let tree = to_tree(last);
        for (side, wanted) in Side::BOTH
            .into_iter()
            .zip([&self.expect.request, &self.expect.response])
        {
            let (name, fields) = (side.name(), &tree[side.name()]["fields"]);
            let mut departed = Vec::new();
            match last.frame(side) {
                _ if wanted.is_empty() => {}
                None => failures.push(format!("{name}: expected one, found none")),
                Some(_) => departures("", &Toml::Table(wanted.clone()), fields, &mut departed),
            }
            failures.extend(departed.into_iter().map(|[path, wanted, found]| {
                let picture = marks::marked(last, side, span_of(last, side, &path, fields));
                format!("{name}.{path}: expected {wanted}, found {found}\n{picture}")
            }));
        }
        failures.extend(
            self.expect
                .values
                .iter()
                .filter_map(|(key, wanted)| value_failure(last, &tree, key, wanted)),
        );
        failures
    }

    fn soundness(&self, records: &[Record], last: &Record) -> Vec<String> {
        let mut failures = Vec::new();
        let mut compare = |what: &str, wanted: String, found: String| {
            if wanted != found {
                let faults = capture::faults(last);
                failures.push(
                    format!("{what}: expected {wanted}, found {found}\n{faults}")
                        .trim_end()
                        .to_owned(),
                );
            }
        };
        let listed = self
            .expect
            .status
            .as_ref()
            .map_or(0, |statuses| statuses.0.len());
        if let Some(wanted) = &self.expect.status {
            let judged = &records[if listed == 1 { records.len() - 1 } else { 0 }..];
            compare(
                "status",
                wanted.0.join(", "),
                judged
                    .iter()
                    .map(|record| record.status.name())
                    .collect::<Vec<_>>()
                    .join(", "),
            );
        }
        if let Some(wanted) = self.expect.checksum_valid {
            let verdicts: Vec<bool> = Side::BOTH
                .iter()
                .filter_map(|&side| last.frame(side)?.checksum?.valid())
                .collect();
            let found = if verdicts.is_empty() {
                "no checksum".to_owned()
            } else {
                verdicts.iter().all(|&valid| valid).to_string()
            };
            compare("checksum_valid", wanted.to_string(), found);
        }
        if let Some(wanted) = &self.expect.findings {
            let wanted: BTreeSet<&str> = wanted.0.iter().map(String::as_str).collect();
            let counted = last.findings.iter().filter(|finding| {
                finding.severity > Severity::Info || wanted.contains(finding.id.name())
            });
            let list = |ids: BTreeSet<&str>| format!("[{}]", Vec::from_iter(ids).join(", "));
            compare(
                "findings",
                list(wanted.clone()),
                list(counted.map(|finding| finding.id.name()).collect()),
            );
        }
        let judged = match listed {
            2.. => records.len(),
            _ => usize::from(self.expect.judges_soundness()),
        };
        let unjudged = records[..records.len() - judged].iter();
        let damaged =
            unjudged.filter(|record| matches!(record.status, Status::Corrupt | Status::Noise));
        failures.extend(damaged.map(|record| {
            format!(
                "record {} is {}\n{}",
                record.index,
                record.status.name(),
                capture::faults(record)
            )
        }));
        failures
    }
}

/// A key may occur several times, for several variants or for a write and a read. One must match.
fn value_failure(record: &Record, tree: &Json, key: &str, wanted: &Toml) -> Option<String> {
    let all = record
        .values
        .iter()
        .zip(tree["values"].as_array().into_iter().flatten());
    let candidates: Vec<_> = all.filter(|(value, _)| value.label.key == key).collect();
    if candidates
        .iter()
        .any(|(value, json)| value_matches(wanted, value, json))
    {
        return None;
    }
    Some(match candidates.first() {
        Some((value, json)) => {
            let found = if wanted.is_table() {
                json.to_string()
            } else {
                value.to_string()
            };
            format!(
                "{} ({key}): expected {wanted}, found {found}\n{}",
                value.label.name,
                marks::marked(record, value.side, value.span)
            )
        }
        None if record.naming.device.is_none() => {
            format!("{key}: expected {wanted}, but no `device` is named, so nothing has that name")
        }
        None => {
            let keys = record.values.iter().map(|value| value.label.key.as_str());
            format!(
                "{key}: expected {wanted}, found no such value{}",
                did_you_mean(key, keys)
            )
        }
    })
}
