//! A point on its way into a grammar, and how it is written in TOML.

use std::collections::HashSet;
use std::fmt::{Display, Write};

use super::WordOrder;
use crate::record::printable::is_active;

const MAX_KEY_LEN: usize = 60;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Type {
    Bool,
    U8,
    I8,
    #[default]
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
    Bcd16,
    Bcd32,
    Text,
    Bytes,
}

impl Type {
    /// Its name in a grammar.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Absent for text and bytes, which have a size of their own.
    pub fn bits(self) -> Option<u32> {
        match self {
            Self::Bool => Some(1),
            Self::U8 | Self::I8 => Some(8),
            Self::U16 | Self::I16 | Self::Bcd16 => Some(16),
            Self::U32 | Self::I32 | Self::F32 | Self::Bcd32 => Some(32),
            Self::U64 | Self::I64 | Self::F64 => Some(64),
            Self::Text | Self::Bytes => None,
        }
    }

    pub fn is_whole_number(self) -> bool {
        !matches!(
            self,
            Self::Bool | Self::F32 | Self::F64 | Self::Text | Self::Bytes
        )
    }

    /// How many of its bits can be named: those of a plain binary number.
    pub fn nameable_bits(self) -> u32 {
        let is_binary = self.is_whole_number() && !matches!(self, Self::Bcd16 | Self::Bcd32);
        self.bits().filter(|_| is_binary).unwrap_or(0)
    }

    /// The least and the greatest raw value.
    pub fn span(self) -> (i64, i64) {
        match (self, self.bits()) {
            (Self::I8 | Self::I16 | Self::I32, Some(bits)) => {
                (-(1 << (bits - 1)), (1 << (bits - 1)) - 1)
            }
            (Self::U64, _) => (0, i64::MAX),
            (_, Some(bits @ ..64)) => (0, (1 << bits) - 1),
            _ => (i64::MIN, i64::MAX),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
    Both,
}

/// value = raw × scale + offset
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Scaling {
    pub scale: Option<f64>,
    pub offset: Option<f64>,
}

impl Scaling {
    /// Leaves out what changes nothing, and refuses what a grammar's decimals cannot hold.
    pub fn new(scale: f64, offset: f64) -> Result<Self, String> {
        const RANGE: std::ops::RangeInclusive<f64> = 1e-12..=1e12;
        if !RANGE.contains(&scale.abs()) {
            return Err(format!(
                "a scale of {scale:?} is not usable; leave the cell empty for none"
            ));
        }
        if offset != 0.0 && !RANGE.contains(&offset.abs()) {
            return Err(format!("an offset of {offset:?} is not usable"));
        }
        // Quotients such as 100 / 4095 never end, and 0.1 * 3 is not 0.3.
        let rounded = |number: f64| format!("{number:.11e}").parse().unwrap_or(number);
        Ok(Self {
            scale: (scale != 1.0).then(|| rounded(scale)),
            offset: (offset != 0.0).then(|| rounded(offset)),
        })
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Point {
    pub key: String,
    pub name: String,
    pub note: String,
    pub kind: Type,
    /// In bytes, for text and bytes.
    pub size: Option<u32>,
    /// The text starts with its length.
    pub counted: bool,
    /// The lowest and the highest bit to take.
    pub bits: Option<(u32, u32)>,
    pub access: Option<Access>,
    pub scaling: Scaling,
    pub unit: String,
    pub range: Option<(i64, i64)>,
    pub choices: Vec<(i64, String)>,
    /// Each with its bit, its key and its name.
    pub flags: Vec<(u32, String, String)>,
    pub word_order: Option<WordOrder>,
    pub low_byte_first: bool,
    /// How many of it lie side by side.
    pub repeat: Option<u32>,
    /// The content of `at`, in TOML.
    pub at: Option<String>,
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || is_active(character)
}

/// A TOML string on one line, with nothing in it that a terminal would act on.
pub(super) fn quoted(text: &str) -> String {
    let words = text.split(is_blank);
    let text = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ");
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// The text, or the stand-in if `quoted` would leave nothing of it.
fn text_or(text: &str, stand_in: impl Display) -> String {
    match text.chars().all(is_blank) {
        true => stand_in.to_string(),
        false => text.to_owned(),
    }
}

impl WordOrder {
    pub(super) fn quoted(self) -> &'static str {
        match self {
            Self::HighFirst => "\"high-first\"",
            Self::LowFirst => "\"low-first\"",
        }
    }
}

impl Point {
    /// Its keys and their values, each as `key = value`.
    pub fn entries(&self) -> Vec<String> {
        let text = |text: &str| (!text.is_empty()).then(|| quoted(text));
        let numbered = |text: &str, separator| match self.repeat {
            Some(_) => quoted(&format!("{text}{separator}{{n}}")),
            None => quoted(text),
        };
        // A choice with no text is still a value that the device may hold, so it is kept.
        let choices = self
            .choices
            .iter()
            .map(|(raw, meaning)| format!("{raw} = {}", quoted(&text_or(meaning, raw))));
        let choices = choices.collect::<Vec<_>>().join(", ");
        // On a quantity, named values are codes such as "sensor missing", not all that it may hold.
        let is_quantity = self.kind != Type::Bool
            && (self.scaling != Scaling::default()
                || !self.unit.is_empty()
                || self.choices.len() == 1);
        let flag = |(bit, key, name): &(u32, String, String)| {
            format!(
                "{{ bit = {bit}, key = {}, name = {} }}",
                quoted(key),
                quoted(&text_or(name, format_args!("Bit {bit}")))
            )
        };
        let flags = self.flags.iter().map(flag).collect::<Vec<_>>().join(", ");
        let access = self.access.map(|access| match access {
            Access::Read => quoted("r"),
            Access::Write => quoted("w"),
            Access::Both => quoted("rw"),
        });
        let name = text_or(&self.name, &self.key);
        let is_lone_bit = self.kind == Type::Bool && self.bits.is_some();
        let entries = [
            ("key", Some(numbered(&self.key, "_"))),
            ("name", Some(numbered(&name, " "))),
            ("note", text(&self.note)),
            ("type", (!is_lone_bit).then(|| quoted(&self.kind.name()))),
            ("size", self.size.map(|size| size.to_string())),
            ("counted", self.counted.then(|| true.to_string())),
            match self.bits {
                Some((low, high)) if low != high => ("bits", Some(format!("[{low}, {high}]"))),
                bits => ("bit", bits.map(|(bit, _)| bit.to_string())),
            },
            ("access", access),
            ("scale", self.scaling.scale.map(|scale| scale.to_string())),
            (
                "offset",
                self.scaling.offset.map(|offset| offset.to_string()),
            ),
            ("unit", text(&self.unit)),
            (
                "range",
                self.range.map(|(least, most)| format!("[{least}, {most}]")),
            ),
            (
                if is_quantity { "special" } else { "choices" },
                (!choices.is_empty()).then(|| format!("{{ {choices} }}")),
            ),
            ("flags", (!flags.is_empty()).then(|| format!("[{flags}]"))),
            (
                "word_order",
                self.word_order.map(|order| order.quoted().to_owned()),
            ),
            (
                "byte_order",
                self.low_byte_first.then(|| quoted("low-first")),
            ),
            (
                "repeat",
                self.repeat.map(|count| format!("{{ count = {count} }}")),
            ),
            ("at", self.at.as_ref().map(|at| format!("{{ {at} }}"))),
        ];
        let present = entries
            .into_iter()
            .filter_map(|(key, value)| Some(format!("{key} = {}", value?)));
        present.collect()
    }

    pub fn write(&self, toml: &mut String) {
        let _ = writeln!(toml, "\n[[point]]\n{}", self.entries().join("\n"));
    }

    /// Names single bits. Their keys need differ only from each other.
    pub fn set_flags(&mut self, names: Vec<(i64, String)>) -> Result<(), String> {
        let mut keys = Keys::default();
        let width = self.kind.nameable_bits();
        for (bit, name) in names {
            let bit = u32::try_from(bit).ok().filter(|&bit| bit < width);
            let bit = bit.ok_or_else(|| {
                format!(
                    "{} names a bit that a {} does not have",
                    super::excerpt(&name),
                    self.kind.name()
                )
            })?;
            self.flags
                .push((bit, keys.claim(&name, &format!("bit_{bit}"), None), name));
        }
        Ok(())
    }
}

/// Makes keys from names, each different from those before.
#[derive(Default)]
pub(super) struct Keys {
    taken: HashSet<String>,
    clashes: usize,
}

impl Keys {
    /// `place` tells this point from another of its name, and stands in for a name with no
    /// Latin letters. A point that repeats claims its numbered keys too.
    pub fn claim(&mut self, name: &str, place: &str, repeat: Option<u32>) -> String {
        let slug = slug(name);
        let mut key = match slug.chars().next() {
            Some('a'..='z') => slug,
            Some(_) if slug.contains(char::is_alphabetic) => format!("v_{slug}"),
            _ => place.to_owned(),
        };
        let expanded = |key: &str| match repeat {
            Some(count) => (1..=count).map(|n| format!("{key}_{n}")).collect(),
            None => vec![key.to_owned()],
        };
        let base = format!("{key}_{}", place.trim_start_matches("register_"));
        let mut tried_base = false;
        while expanded(&key).iter().any(|key| self.taken.contains(key)) {
            self.clashes += usize::from(tried_base);
            key = if tried_base {
                format!("{base}_{}", self.clashes + 1)
            } else {
                base.clone()
            };
            tried_base = true;
        }
        self.taken.extend(expanded(&key));
        key
    }
}

fn slug(name: &str) -> String {
    let mut slug = String::new();
    for character in name.to_lowercase().chars().take(MAX_KEY_LEN) {
        match character {
            'a'..='z' | '0'..='9' => slug.push(character),
            'ä' | 'æ' => slug.push_str("ae"),
            'ö' | 'ø' => slug.push_str("oe"),
            'ü' => slug.push_str("ue"),
            'ß' => slug.push_str("ss"),
            'à'..='å' => slug.push('a'),
            'ç' => slug.push('c'),
            'è'..='ë' => slug.push('e'),
            'ì'..='ï' => slug.push('i'),
            'ñ' => slug.push('n'),
            'ò'..='õ' => slug.push('o'),
            'ù'..='û' => slug.push('u'),
            // Accents that were saved apart from their letters.
            '\u{308}' if slug.ends_with(['a', 'o', 'u']) => slug.push('e'),
            '\u{300}'..='\u{36f}' => {}
            _ if slug.is_empty() || slug.ends_with('_') => {}
            _ => slug.push('_'),
        }
    }
    slug.trim_end_matches('_').to_owned()
}
