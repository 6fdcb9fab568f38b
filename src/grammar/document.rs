//! A TOML file as a tree that remembers each value's file and line.
//!
//! Numbers stay exact decimals, and tables keep the order in which they were written.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{GrammarError, Result};
use crate::record::Decimal;
use crate::record::printable::{Printable, did_you_mean};

#[derive(Clone, Debug)]
pub(super) struct Node {
    /// Its key in its table. A list's items have the list's key.
    pub key: String,
    pub item: Item,
    file: Arc<str>,
    line: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Item {
    Text(String),
    Integer(i64),
    Fraction(Decimal),
    Bool(bool),
    List(Vec<Node>),
    Table(Vec<Node>),
}

struct Source {
    file: Arc<str>,
    line_ends: Vec<usize>,
}

fn located(file: &str, line: usize, cause: impl Display) -> GrammarError {
    let message = format!("{file}:{line}: {cause}");
    GrammarError(Printable(&message).to_string())
}

impl Source {
    fn line(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end < offset) + 1
    }

    fn table(&self, table: &DeTable<'_>) -> Result<Item> {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        let nodes = (entries.into_iter()).map(|(key, value)| self.node(key.get_ref(), value));
        nodes.collect::<Result<_>>().map(Item::Table)
    }

    fn node(&self, key: &str, value: &Spanned<DeValue<'_>>) -> Result<Node> {
        let line = self.line(value.span().start);
        let refuse = |cause| located(&self.file, line, format_args!("`{key}` {cause}"));
        let item = match value.get_ref() {
            DeValue::String(text) => Item::Text(text.to_string()),
            DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                .map(Item::Integer)
                .map_err(|_| refuse("does not fit in 64 signed bits"))?,
            DeValue::Float(number) => Decimal::parse(number.as_str())
                .map(Item::Fraction)
                .ok_or_else(|| refuse("is too large, too small or not a number"))?,
            DeValue::Boolean(flag) => Item::Bool(*flag),
            DeValue::Datetime(date) => Item::Text(date.to_string()),
            DeValue::Array(items) => {
                let nodes = items.iter().map(|item| self.node(key, item));
                Item::List(nodes.collect::<Result<_>>()?)
            }
            DeValue::Table(table) => self.table(table)?,
        };
        Ok(Node {
            key: key.to_owned(),
            item,
            file: self.file.clone(),
            line,
        })
    }
}

/// What a word processor or a regional habit did to a line that is not TOML.
fn likely_slip(line: &str) -> &'static str {
    let value = line.split_once('=').map_or("", |(_, value)| value.trim());
    let starts_as_number = value.starts_with(|c: char| c.is_ascii_digit() || c == '-');
    if line.contains(['\u{201C}', '\u{201D}', '\u{2018}', '\u{2019}']) {
        "; the line has curly quotes, and TOML needs straight ones"
    } else if line.contains(['\u{A0}', '\u{3000}']) {
        "; the line has a no-break or wide space, and TOML needs plain ones"
    } else if starts_as_number && value.contains(',') {
        "; write numbers with a decimal point and no thousands separator"
    } else {
        ""
    }
}

impl Node {
    pub fn parse(file: &str, text: &str) -> Result<Self> {
        let source = Source {
            file: file.into(),
            line_ends: memchr::memchr_iter(b'\n', text.as_bytes()).collect(),
        };
        let table = DeTable::parse(text).map_err(|error| {
            let line = source.line(error.span().map_or(0, |span| span.start));
            let slip = likely_slip(text.lines().nth(line - 1).unwrap_or_default());
            located(file, line, format_args!("{}{slip}", error.message()))
        })?;
        Ok(Self {
            key: "grammar".to_owned(),
            item: source.table(table.get_ref())?,
            file: source.file,
            line: 1,
        })
    }

    pub fn error(&self, cause: impl Display) -> GrammarError {
        located(&self.file, self.line, cause)
    }

    pub fn must_be(&self, wanted: impl Display) -> GrammarError {
        let found = match &self.item {
            Item::Text(text) => format!("\"{}\"", text.chars().take(60).collect::<String>()),
            Item::Integer(number) => number.to_string(),
            Item::Fraction(number) => format!("the decimal {number}"),
            Item::Bool(flag) => flag.to_string(),
            Item::List(items) => format!("a list of {}", items.len()),
            Item::Table(_) => "a table".to_owned(),
        };
        self.error(format_args!("`{}` must be {wanted}, not {found}", self.key))
    }

    /// The error for a name that is none of `known`.
    pub fn unknown<'a>(
        &self,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> GrammarError {
        self.error(unknown_name(what, name, known))
    }

    pub fn text(&self) -> Result<&str> {
        match &self.item {
            Item::Text(text) => Ok(text),
            _ => Err(self.must_be("text in quotes")),
        }
    }

    pub fn integer(&self) -> Result<i64> {
        match self.item {
            Item::Integer(number) => Ok(number),
            _ => Err(self.must_be("a whole number")),
        }
    }

    pub fn within<T>(&self, range: RangeInclusive<T>) -> Result<T>
    where
        T: TryFrom<i64> + PartialOrd + Display,
    {
        let number = T::try_from(self.integer()?).ok();
        (number.filter(|number| range.contains(number)))
            .ok_or_else(|| self.must_be(format_args!("{} to {}", range.start(), range.end())))
    }

    pub fn decimal(&self) -> Result<Decimal> {
        match self.item {
            Item::Integer(number) => Ok(Decimal::new(number, 0)),
            Item::Fraction(number) => Ok(number),
            _ => Err(self.must_be("a number")),
        }
    }

    pub fn boolean(&self) -> Result<bool> {
        match self.item {
            Item::Bool(flag) => Ok(flag),
            _ => Err(self.must_be("true or false")),
        }
    }

    /// The meaning of whichever of `options` this text is.
    pub fn one_of<T: Copy>(&self, options: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let found = options.iter().find(|(name, _)| *name == text);
        (found.map(|&(_, meaning)| meaning))
            .ok_or_else(|| self.unknown(&self.key, text, options.iter().map(|option| option.0)))
    }

    /// A list's items; anything else is a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.item {
            Item::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn entries(&self) -> Result<&[Self]> {
        match &self.item {
            Item::Table(entries) => Ok(entries),
            _ => Err(self.must_be("a table")),
        }
    }

    pub fn is_text(&self, wanted: &str) -> bool {
        matches!(&self.item, Item::Text(text) if text == wanted)
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        match &self.item {
            Item::Table(entries) => entries.iter().find(|entry| entry.key == key),
            _ => None,
        }
    }

    pub fn require(&self, key: &str) -> Result<&Self> {
        (self.get(key)).ok_or_else(|| self.error(format_args!("this {} needs `{key}`", self.key)))
    }

    /// Reads a key that may be absent.
    pub fn read<'n, T>(
        &'n self,
        key: &str,
        read: impl FnOnce(&'n Self) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The text of a key that may be absent.
    pub fn text_of(&self, key: &str) -> Result<String> {
        Ok(self.read(key, Self::text)?.unwrap_or_default().to_owned())
    }

    /// The items of a key that may be absent.
    pub fn items_of(&self, key: &str) -> &[Self] {
        self.get(key).map_or(&[], Self::items)
    }

    /// The entries of a table that may be absent.
    pub fn entries_of(&self, key: &str) -> Result<&[Self]> {
        self.get(key).map_or(Ok(&[]), Self::entries)
    }

    /// Checks that this is a table with no other keys than these.
    pub fn allow(&self, keys: &[&[&str]]) -> Result<()> {
        let known = || keys.iter().copied().flatten().copied();
        let mut entries = self.entries()?.iter();
        match entries.find(|entry| !known().any(|key| key == entry.key)) {
            Some(entry) => Err(entry.unknown("key", &entry.key, known())),
            None => Ok(()),
        }
    }
}

/// Says that `name` is none of `known`, with the nearest of them or else all, if they are few.
pub(super) fn unknown_name<'a>(
    what: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> String {
    const MOST_LISTED: usize = 40;
    let known: Vec<&str> = known.into_iter().collect();
    let mut help = did_you_mean(name, known.iter().copied());
    if help.is_empty() && (1..=MOST_LISTED).contains(&known.len()) {
        help = format!("; expected one of {}", Printable(&known.join(", ")));
    }
    format!("unknown {what} `{}`{help}", Printable(name))
}

/// A whole number in decimal, or in hex after `0x`.
pub(super) fn parse_integer(text: &str) -> Option<i64> {
    let text = text.trim();
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// `5` or `5..9`.
pub(super) fn parse_span(text: &str) -> Option<RangeInclusive<i64>> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    Some(parse_integer(low)?..=parse_integer(high)?).filter(|span| !span.is_empty())
}
