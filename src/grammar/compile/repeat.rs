//! `repeat`: one declaration, many copies.

use crate::grammar::document::Node;
use crate::grammar::{MOST_REPEATS, Result};

const PLACEHOLDER: &str = "{n}";

/// One copy of a declaration.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Instance {
    /// Counts from 0.
    pub index: u32,
    /// What `{n}` stands for.
    label: Option<String>,
}

impl Instance {
    /// The copies of `node`, which lies within this copy of something else.
    pub fn copies(&self, node: &Node) -> Result<Vec<Self>> {
        let Some(repeat) = node.get("repeat") else {
            let label = self.label.clone();
            return Ok(vec![Self { index: 0, label }]);
        };
        let labels: Vec<String> = if let Some(labels) = repeat.get("labels") {
            repeat.allow(&[&["labels", "step"]])?;
            if labels.items().len() > MOST_REPEATS {
                return Err(labels.must_be(format_args!("a list of at most {MOST_REPEATS}")));
            }
            (labels.items().iter().map(super::address::spelled)).collect::<Result<_>>()?
        } else {
            repeat.allow(&[&["count", "first", "step", "labels"]])?;
            let count = repeat.require("count")?.within(1..=MOST_REPEATS)?;
            let first = repeat.read("first", |first| first.within(0..=i64::from(u32::MAX)))?;
            let numbers = (first.unwrap_or(1)..).take(count);
            numbers.map(|number| number.to_string()).collect()
        };
        let copies = (0..).zip(labels).map(|(index, label)| Self {
            index,
            label: Some(label),
        });
        Ok(copies.collect())
    }

    pub fn is_used_in(text: &str) -> bool {
        text.contains(PLACEHOLDER)
    }

    pub fn fill(&self, text: &str) -> String {
        match &self.label {
            Some(label) if text.contains('{') => text.replace(PLACEHOLDER, label),
            _ => text.to_owned(),
        }
    }

    pub fn key(&self, node: &Node) -> Result<String> {
        let text = node.text()?;
        let key = match &self.label {
            Some(label) if text.contains('{') => text.replace(PLACEHOLDER, &label.to_lowercase()),
            _ => text.to_owned(),
        };
        let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
        match !key.is_empty() && key.chars().all(is_allowed) {
            true => Ok(key),
            false if Self::is_used_in(&key) => Err(node.error("`{n}` needs a `repeat`")),
            false => Err(node.must_be("lower-case letters, digits and `_`")),
        }
    }

    /// How far this copy of `node` lies from the first. `kind` picks from a table of steps.
    pub fn distance(&self, node: &Node, kind: &str, side_by_side: usize) -> Result<u64> {
        let step = node.get("repeat").and_then(|repeat| repeat.get("step"));
        let step = match step {
            Some(steps) if steps.entries().is_ok() && !kind.is_empty() => {
                steps.allow(&[&super::address::NOTATIONS.map(|notation| notation.0)])?;
                steps.get(kind)
            }
            other => other,
        };
        let step = step.map(|step| step.within(1..=0xFFFF)).transpose()?;
        Ok(u64::from(self.index) * step.unwrap_or(side_by_side as u64))
    }
}
