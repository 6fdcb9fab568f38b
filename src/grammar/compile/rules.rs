//! What a grammar says of each protocol, and its constraints.

use std::sync::Arc;
use std::time::Duration;

use super::Compiler;
use super::point::code;
use super::repeat::Instance;
use crate::grammar::Result;
use crate::grammar::document::{Item, Node, parse_span};
use crate::grammar::model::{Code, Constraint, Family, Model, Pattern};

pub(super) fn milliseconds(node: &Node) -> Result<Duration> {
    Duration::try_from_secs_f64(node.decimal()?.to_f64() / 1000.0)
        .map_err(|_| node.must_be("a time in milliseconds"))
}

/// A table's `errors`, keyed as written, since only the protocol knows whether `42` is a number.
pub(super) fn error_codes(table: &Node) -> Result<Vec<Code>> {
    let codes = table.entries_of("errors")?.iter().map(|entry| {
        let mut code = code(
            entry,
            Pattern::Text(entry.key.clone()),
            &Instance::default(),
        )?;
        if let Item::Text(remedy) = &entry.item {
            (code.text, code.hint) = ("".into(), remedy.clone());
        }
        Ok(code)
    });
    codes.collect()
}

fn function(node: &Node, family: Family) -> Result<Pattern> {
    if family == Family::Mewtocol || family.is_textual() {
        return Ok(Pattern::Text(node.text()?.to_owned()));
    }
    let span = parse_span(&super::address::spelled(node)?);
    (span.map(Pattern::Numbers)).ok_or_else(|| node.must_be("a list of numbers"))
}

/// Adds one side of a comparison, times `sign`, to a constraint.
fn add_sum(constraint: &mut Constraint, sum: &str, sign: f64) -> Option<()> {
    let sum = sum.replace('-', "+-");
    let sum = sum.trim();
    for term in sum.strip_prefix('+').unwrap_or(sum).split('+') {
        let (mut factor, term) = match term.strip_prefix('-') {
            Some(term) => (-sign, term),
            None => (sign, term),
        };
        let mut key = None;
        for part in term.split('*').map(str::trim) {
            match part.chars().next()? {
                '0'..='9' => factor *= part.parse::<f64>().ok()?,
                _ if key.replace(part).is_none() => {}
                _ => return None,
            }
        }
        match key {
            Some(key) => constraint.terms.push((factor, key.to_owned())),
            None => constraint.constant += factor,
        }
    }
    Some(())
}

fn parse_rule(rule: &str) -> Option<Constraint> {
    let (left, right) = rule.split_once(['<', '>'])?;
    let sign = if rule.contains('>') { 1.0 } else { -1.0 };
    let mut constraint = Constraint {
        rule: rule.to_owned(),
        hint: String::new(),
        terms: Vec::new(),
        constant: 0.0,
        zero_passes: right.starts_with('='),
    };
    add_sum(&mut constraint, left, sign)?;
    add_sum(
        &mut constraint,
        right.strip_prefix('=').unwrap_or(right),
        -sign,
    )?;
    Some(constraint).filter(|constraint| !constraint.terms.is_empty())
}

impl Compiler<'_> {
    pub(super) fn dialects(&mut self, model: &mut Model) -> Result<()> {
        for table in self.root.entries_of("protocol")? {
            let Some(&(_, family)) = Family::NAMED.iter().find(|named| named.0 == table.key) else {
                return Err(table.unknown("protocol", &table.key, Family::NAMED.map(|n| n.0)));
            };
            table.allow(&[&["functions", "errors", "read_gaps", "write_gaps", "values"]])?;
            let dialect = &mut model.dialects[family as usize];
            dialect.spoken = true;
            dialect.functions = (table.items_of("functions").iter())
                .map(|node| function(node, family))
                .collect::<Result<_>>()?;
            dialect.errors = error_codes(table)?;
            dialect.refuses_gaps = table.read("read_gaps", Node::boolean)? == Some(false);
            dialect.skips_written_gaps = table.read("write_gaps", Node::boolean)? == Some(true);
            for key in table.items_of("values") {
                for point in self.referred(key, key, &Instance::default())? {
                    dialect.lent.push(self.reading(&Arc::new(point), ""));
                }
            }
        }
        Ok(())
    }

    pub(super) fn constraints(&self) -> Result<Vec<Constraint>> {
        let constraints = self.root.items_of("constraint").iter().map(|entry| {
            entry.allow(&[&["rule", "hint"]])?;
            let rule = entry.require("rule")?;
            let mut constraint = parse_rule(rule.text()?)
                .ok_or_else(|| rule.must_be("a comparison such as \"high - low > 2 * margin\""))?;
            let placed = self.points.iter().map(|point| point.key.as_str());
            let known = placed.chain(self.declared.keys().map(String::as_str));
            for (_, key) in &constraint.terms {
                if !known.clone().any(|known| known == key) {
                    return Err(rule.unknown("point", key, known));
                }
            }
            constraint.hint = entry.text_of("hint")?;
            Ok(constraint)
        });
        constraints.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_becomes_a_sum_that_must_be_positive() {
        let rule = parse_rule("-a + 1.5 <= b - c * 2").expect("it parses");
        let terms = [(1.0, "a".into()), (1.0, "b".into()), (-2.0, "c".into())];
        assert_eq!(rule.terms, terms);
        assert_eq!((rule.constant, rule.zero_passes), (-1.5, true));
        for wrong in ["a = b", "a * b > 1", "a > ", "1 > 2", "a + + b > 0"] {
            assert!(parse_rule(wrong).is_none(), "{wrong}");
        }
    }
}
