//! The filter language of `--filter` and of the terminal interface. See `docs/filter.md`.

mod facts;
mod key;
mod lexer;
mod literal;
mod parser;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use unicode_width::UnicodeWidthStr;

use crate::record::Record;
use crate::record::printable::{Printable, did_you_mean};
use key::{Among, COMMON_FIELD_KEYS, Key, LOOK_ALIKE_FIELD_KEYS, RECORD_KEYS, RecordKey, Target};
use lexer::Operator;
use literal::{Literal, same_text};
use parser::{Comparison, Expression};

/// What is wrong with a filter, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Mistake {
    /// Bytes of the filter's text. Empty at its end if something is missing.
    pub place: Range<usize>,
    pub message: String,
}

impl Mistake {
    fn new(place: Range<usize>, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { place, message }
    }
}

/// It displays as the message, then the filter with the mistake underlined.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) struct FilterError {
    text: String,
    pub mistake: Mistake,
}

impl fmt::Display for FilterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Mistake { place, message } = &self.mistake;
        let width = |part: Range<usize>| Printable(&self.text[part]).to_string().width();
        let indent = " ".repeat(width(0..place.start));
        let marks = "^".repeat(width(place.clone()).max(1));
        write!(
            f,
            "{message}\n  {}\n  {indent}{marks}",
            Printable(&self.text)
        )
    }
}

/// A key that only the traffic can confirm, such as a tag or a rare field.
#[derive(Debug)]
struct Unconfirmed {
    comparison: Comparison,
    suggestion: String,
    seen: AtomicBool,
}

#[derive(Clone, Debug)]
pub(crate) struct Filter {
    text: String,
    expression: Expression,
    unconfirmed: Arc<[Unconfirmed]>,
}

/// The keys of records, and the common keys of fields.
fn built_in_keys<'a>() -> impl Iterator<Item = &'a str> {
    let record_keys = RECORD_KEYS.iter().map(|&(name, _)| name);
    record_keys.chain(COMMON_FIELD_KEYS.iter().copied())
}

/// The words that may follow `start`, the first part of a filter, for completion.
pub(crate) fn words_after<'a>(
    start: &str,
    value_keys: impl Iterator<Item = &'a str>,
) -> Vec<&'a str> {
    use lexer::Kind::{Close, Compare, Quoted, Word};
    let Ok(tokens) = lexer::tokens(start) else {
        return Vec::new();
    };
    let kinds: Vec<_> = tokens.iter().map(|token| token.kind).collect();
    match kinds[..] {
        [.., _, Compare(_)] => Key::parse(tokens[tokens.len() - 2].text).names(),
        [.., Compare(_), Word | Quoted] | [.., Close] => vec!["and", "or"],
        [.., Word | Quoted] => vec!["==", "!=", "<", ">", "contains", "and", "or"],
        _ => {
            // The keys that only mirror the JSON's paths would get in the way of their short forms.
            let plain = built_in_keys().filter(|key| !key.starts_with("findings"));
            let mut seen = HashSet::new();
            plain
                .chain(value_keys)
                .filter(|key| seen.insert(*key))
                .collect()
        }
    }
}

impl Filter {
    pub fn parse(text: &str) -> Result<Self, FilterError> {
        let text = text.to_owned();
        match parser::parse(&text) {
            Ok(expression) => Ok(Self {
                text,
                expression,
                unconfirmed: Arc::new([]),
            }),
            Err(mistake) => Err(FilterError { text, mistake }),
        }
    }

    /// Refuses a key that is a slip of the finger for a built-in key or one of `value_keys`.
    ///
    /// Any other unknown key may be a tag or a field, so it stands, and [`Filter::remark`] tells
    /// if no record had it.
    pub fn check_keys<'a>(
        &mut self,
        value_keys: impl IntoIterator<Item = &'a str>,
    ) -> Result<(), FilterError> {
        let known: Vec<&str> = built_in_keys().chain(value_keys).collect();
        let mut unconfirmed = Vec::new();
        for comparison in self.expression.comparisons() {
            let Target::Named { name, among, .. } = &comparison.key.target else {
                continue;
            };
            if (known.iter().chain(LOOK_ALIKE_FIELD_KEYS)).any(|key| same_text(key, name)) {
                continue;
            }
            if *among == Among::Both
                && let Some(meant) = slip_for(name, &known)
            {
                let (name, meant) = (Printable(name), Printable(meant));
                let message = format!(
                    "unknown key `{name}` (did you mean `{meant}`?); if it is a tag or a field, \
                     write `values.{name}` or `fields.{name}`"
                );
                return Err(FilterError {
                    text: self.text.clone(),
                    mistake: Mistake::new(comparison.key_place.clone(), message),
                });
            }
            unconfirmed.push(Unconfirmed {
                comparison: comparison.clone(),
                suggestion: did_you_mean(name, known.iter().copied()),
                seen: AtomicBool::new(false),
            });
        }
        self.unconfirmed = unconfirmed.into();
        Ok(())
    }

    /// Refuses a comparison with a device that no grammar describes, which nothing could match.
    pub fn check_devices(&self, ids: &[&str]) -> Result<(), FilterError> {
        let mistyped = self
            .expression
            .comparisons()
            .into_iter()
            .find(|comparison| {
                comparison.key.target == Target::Record(RecordKey::Device)
                    && matches!(comparison.operator, Operator::Equal | Operator::NotEqual)
                    && !ids.iter().any(|id| same_text(id, &comparison.literal.text))
            });
        mistyped.map_or(Ok(()), |comparison| {
            let message = key::unknown_name("device", &comparison.literal.text, ids);
            Err(FilterError {
                text: self.text.clone(),
                mistake: Mistake::new(comparison.key_place.clone(), message),
            })
        })
    }

    /// `" (did you mean ...?)"` for a word of the filter that is nearly a value's key, or nothing.
    pub fn near_miss(&self, value_keys: &[&str]) -> String {
        const SHORTEST_TELLING_WORD: usize = 6;
        let is_known = |word: &str| {
            built_in_keys()
                .chain(value_keys.iter().copied())
                .any(|key| same_text(key, word))
        };
        let words = self
            .text
            .split(|character: char| !character.is_alphanumeric() && character != '_');
        let mut unknown =
            words.filter(|word| word.len() >= SHORTEST_TELLING_WORD && !is_known(word));
        let meant = unknown.find_map(|word| slip_for(word, value_keys));
        meant
            .map(|key| format!(" (did you mean `{}`?)", Printable(key)))
            .unwrap_or_default()
    }

    pub fn matches(&self, record: &Record) -> bool {
        for Unconfirmed {
            comparison, seen, ..
        } in self.unconfirmed.iter()
        {
            if !seen.load(Ordering::Relaxed) && has(record, &comparison.key, &comparison.literal) {
                seen.store(true, Ordering::Relaxed);
            }
        }
        holds(&self.expression, record)
    }

    /// Names an unknown key that none of the records so far has had.
    pub fn remark(&self) -> Option<String> {
        let unseen = (self.unconfirmed.iter()).find(|key| !key.seen.load(Ordering::Relaxed))?;
        let name = Printable(&self.text[unseen.comparison.key_place.clone()]);
        Some(format!(
            "unknown key `{name}`{}: no record has it",
            unseen.suggestion
        ))
    }

    /// As it was typed.
    pub fn text(&self) -> &str {
        &self.text
    }
}

/// The known key that is a letter or two away from `typed`, or that only adds a unit to it.
fn slip_for<'a>(typed: &str, known: &[&'a str]) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let most_edits = match typed.len() {
        0..4 => 0,
        4..10 => 1,
        _ => 2,
    };
    let edits = |key: &str| match key.strip_suffix("_ms") {
        Some(stem) if stem == typed => 0,
        _ => strsim::osa_distance(key, &typed),
    };
    let nearest = known.iter().copied().min_by_key(|key| edits(key))?;
    (edits(nearest) <= most_edits).then_some(nearest)
}

fn has(record: &Record, key: &Key, literal: &Literal) -> bool {
    let mut present = false;
    facts::facts(record, key, literal, &mut |_| present = true);
    present
}

fn holds(expression: &Expression, record: &Record) -> bool {
    match expression {
        Expression::Any(parts) => parts.iter().any(|part| holds(part, record)),
        Expression::All(parts) => parts.iter().all(|part| holds(part, record)),
        Expression::Not(inner) => !holds(inner, record),
        Expression::Compare(Comparison {
            key,
            operator,
            literal,
            ..
        }) => {
            let (mut present, mut found) = (false, false);
            facts::facts(record, key, literal, &mut |fact| {
                present = true;
                found = found || literal.holds(*operator, fact);
            });
            present && found != (*operator == Operator::NotEqual)
        }
        Expression::Search(word, key) => {
            let mut found = false;
            facts::searchable(record, &mut |fact| {
                found = found || word.holds(Operator::Contains, fact);
            });
            found || has(record, key, word)
        }
    }
}
