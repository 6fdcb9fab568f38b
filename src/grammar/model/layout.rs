//! Runs of fields: assemblies, commands and pushed data.

use std::ops::Range;
use std::time::Duration;

use super::{Code, Count, Ending, Family, Point, Reading};
use crate::record::{CipPath, Side};

#[derive(Clone, Debug)]
pub(crate) enum Content {
    Literal(Vec<u8>),
    /// So many bytes, or all that remain.
    Skip(Option<usize>),
    /// One reading, or one for each variant that differs. Never empty.
    Value(Vec<Reading>),
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    /// Where it starts, unless it follows the field before.
    pub byte: Option<usize>,
    pub optional: bool,
    pub content: Content,
}

impl Field {
    /// Its bytes, unless the data decides.
    pub fn fixed_len(&self) -> Option<usize> {
        match &self.content {
            Content::Literal(text) => Some(text.len()),
            Content::Skip(len) => *len,
            Content::Value(readings) => readings[0].point.fixed_len(),
        }
    }

    pub fn readings(&self) -> &[Reading] {
        match &self.content {
            Content::Value(readings) => readings,
            Content::Literal(_) | Content::Skip(_) => &[],
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Layout(pub Vec<Field>);

/// The bytes of a point at the start of `rest`, and how many to skip after them.
fn extent(point: &Point, rest: &[u8]) -> Option<(usize, usize)> {
    Some(match (point.fixed_len(), point.ending) {
        (Some(len), _) => (len, 0),
        _ if point.counted => (1 + usize::from(*rest.first()?), 0),
        (_, Ending::At(end)) => memchr::memchr(end, rest).map_or((rest.len(), 0), |len| (len, 1)),
        _ if point.count == Count::Rest => (rest.len() - rest.len() % point.size, 0),
        _ => (rest.len(), 0),
    })
}

impl Layout {
    /// Visits each value's bytes, and gives the end of the furthest field. `None` if the data is
    /// too short or a literal differs.
    pub fn walk<'l>(
        &'l self,
        data: &[u8],
        mut visit: impl FnMut(&'l [Reading], Range<usize>),
    ) -> Option<usize> {
        let (mut at, mut furthest) = (0, 0);
        for field in &self.0 {
            at = field.byte.unwrap_or(at);
            if field.optional && at >= data.len() {
                break;
            }
            let rest = data.get(at..)?;
            at += match &field.content {
                Content::Literal(text) => rest.starts_with(text).then_some(text.len())?,
                Content::Skip(len) => rest.get(..len.unwrap_or(rest.len()))?.len(),
                Content::Value(readings) => {
                    let (len, skip) = extent(&readings[0].point, rest)?;
                    rest.get(..len)?;
                    visit(readings, at..at + len);
                    len + skip
                }
            };
            furthest = furthest.max(at);
        }
        Some(furthest)
    }

    pub fn readings(&self) -> impl Iterator<Item = &Reading> {
        self.0.iter().flat_map(Field::readings)
    }
}

#[derive(Debug)]
pub(crate) struct Assembly {
    pub instance: u32,
    pub name: String,
    pub size: usize,
    /// `Response` if the device sends it.
    pub side: Side,
    pub layout: Layout,
}

impl Assembly {
    /// The bytes of a run/idle header.
    pub const HEADER: usize = 4;

    /// The attribute that holds an assembly's data.
    pub fn path(instance: u32) -> CipPath {
        CipPath {
            class: 4,
            instance,
            attribute: 3,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum CommandCode {
    Letters { request: String, reply: String },
    Mailbox(u8),
}

#[derive(Debug)]
pub(crate) struct Command {
    pub key: String,
    pub family: Family,
    pub code: CommandCode,
    /// The value that names it.
    pub title: Reading,
    pub name: std::sync::Arc<str>,
    /// It only asks for values.
    pub is_query: bool,
    pub arguments: Layout,
    /// Never empty.
    pub replies: Vec<Layout>,
}

#[derive(Debug)]
pub(crate) struct Mailbox {
    pub send: CipPath,
    pub fetch: CipPath,
    pub size: usize,
    pub counter_byte: usize,
    pub code_byte: usize,
    pub data_byte: usize,
    pub accepted: String,
    pub wait: Option<Duration>,
    pub errors: Vec<Code>,
    pub counter: Reading,
    pub result: Reading,
    /// The value that stands for a command which the grammar does not have.
    pub other_command: Reading,
}

#[derive(Debug)]
pub(crate) struct Push {
    pub port: Option<u16>,
    pub layout: Layout,
}
