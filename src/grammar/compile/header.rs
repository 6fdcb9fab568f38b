//! What a grammar says of itself: enough to list it and to recognise its device.

use crate::grammar::document::Node;
use crate::grammar::model::Family;
use crate::grammar::{MOST_VARIANTS, Result};
use crate::record::Protocol;
use crate::record::access::Clue;

const FORMAT: i64 = 1;

#[rustfmt::skip]
const TOP_LEVEL_KEYS: &[&str] = &[
    "format", "id", "name", "note", "extends", "word_order", "byte_order", "address_base",
    "complete", "command_protocol", "default_variant", "write_cycles", "pause_ms", "assumptions",
    "variants", "types", "point", "layouts", "assembly", "command", "mailbox", "push", "protocol",
    "forbidden", "constraint", "recognise",
];

#[derive(Debug)]
pub(crate) enum Sign {
    /// In upper case.
    ProductName(String),
    Identity {
        vendor: u16,
        product_code: u16,
    },
    ConnectionPath(Vec<u8>),
    ServerId(Vec<u8>),
    Protocol {
        family: Family,
        /// It lapses when the device gives a product name that no grammar recognises.
        tentative: bool,
    },
}

impl Sign {
    /// How much of the clue it matches, if it does.
    pub fn strength(&self, clue: &Clue<'_>) -> Option<usize> {
        match (self, clue) {
            (Self::ProductName(part), Clue::ProductName(name)) => (name.windows(part.len()))
                .any(|window| window.eq_ignore_ascii_case(part.as_bytes()))
                .then_some(part.len()),
            (
                Self::Identity {
                    vendor,
                    product_code,
                },
                Clue::CipIdentity {
                    vendor: seen_vendor,
                    product_code: seen_code,
                },
            ) => (vendor == seen_vendor && product_code == seen_code).then_some(1),
            (Self::ConnectionPath(path), Clue::ConnectionPath(seen)) => (path == seen).then_some(1),
            (Self::ServerId(start), Clue::ServerId(id)) => {
                id.starts_with(start).then_some(start.len())
            }
            _ => None,
        }
    }

    /// The protocols that it can only be seen in.
    pub fn family(&self) -> Option<Family> {
        match self {
            Self::ProductName(_) => None,
            Self::Identity { .. } | Self::ConnectionPath(_) => Some(Family::Cip),
            Self::ServerId(_) => Some(Family::Modbus),
            Self::Protocol { family, .. } => Some(*family),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Header {
    pub name: String,
    pub note: String,
    /// Ids and names.
    pub variants: Vec<(String, String)>,
    pub default_variant: Option<u8>,
    pub assumptions: Vec<(String, String)>,
    /// Each with the variant that it implies.
    pub signs: Vec<(Sign, Option<u8>)>,
    /// Those that have a `[protocol]` table. For a user's grammar, the catalog adds the rest.
    pub families: Vec<Family>,
}

/// Refuses a file in another format before any of its keys can be misread.
pub(in crate::grammar) fn check_format(root: &Node) -> Result<()> {
    let Some(format) = root.get("format") else {
        return Err(root.error(format_args!(
            "a grammar starts with the line `format = {FORMAT}`"
        )));
    };
    match format.integer()? {
        FORMAT => root.allow(&[TOP_LEVEL_KEYS]),
        other => Err(format.error(format_args!(
            "this is grammar format {other}, and this version of fieldtap reads format {FORMAT}"
        ))),
    }
}

/// Whether `--device` can spell it.
pub(in crate::grammar) fn is_id(text: &str) -> bool {
    !text.is_empty() && (text.chars()).all(|c| c.is_alphanumeric() || "-_.".contains(c))
}

fn named_texts(root: &Node, key: &str) -> Result<Vec<(String, String)>> {
    let entries = root.entries_of(key)?.iter();
    (entries.map(|entry| Ok((entry.key.clone(), entry.text()?.to_owned())))).collect()
}

fn hex_bytes(node: &Node) -> Result<Vec<u8>> {
    let bytes = const_hex::decode(node.text()?.replace(' ', "")).ok();
    (bytes.filter(|bytes| !bytes.is_empty())).ok_or_else(|| node.must_be("pairs of hex digits"))
}

pub(super) fn textual_family(node: &Node) -> Result<Family> {
    let textual = Family::NAMED
        .into_iter()
        .filter(|named| named.1.is_textual());
    node.one_of(&textual.collect::<Vec<_>>())
}

fn sign(entry: &Node) -> Result<Sign> {
    const SIGNS: &[&str] = &[
        "product_name",
        "vendor",
        "connection_path",
        "server_id",
        "protocol",
    ];
    entry.allow(&[SIGNS, &["product_code", "tentative", "variant"]])?;
    let given: Vec<_> = SIGNS.iter().filter_map(|key| entry.get(key)).collect();
    let [sign] = given[..] else {
        return Err(entry.error(format_args!("give exactly one of {}", SIGNS.join(", "))));
    };
    Ok(match sign.key.as_str() {
        "product_name" if sign.text()?.is_empty() => return Err(sign.must_be("some text")),
        "product_name" => Sign::ProductName(sign.text()?.to_ascii_uppercase()),
        "vendor" => Sign::Identity {
            vendor: sign.within(0..=u16::MAX)?,
            product_code: entry.require("product_code")?.within(0..=u16::MAX)?,
        },
        "connection_path" => Sign::ConnectionPath(hex_bytes(sign)?),
        "server_id" => Sign::ServerId(hex_bytes(sign)?),
        _ => Sign::Protocol {
            family: textual_family(sign)?,
            tentative: entry.read("tentative", Node::boolean)?.unwrap_or(false),
        },
    })
}

impl Header {
    pub(in crate::grammar) fn read(root: &Node) -> Result<Self> {
        check_format(root)?;
        let variants = root.entries_of("variants")?;
        if let Some(extra) = variants.get(MOST_VARIANTS) {
            return Err(extra.error(format_args!("more than {MOST_VARIANTS} variants")));
        }
        if let Some(variant) = variants.iter().find(|variant| !is_id(&variant.key)) {
            return Err(variant.error("a variant's id has only letters, digits, `-`, `_` and `.`"));
        }
        let mut header = Self {
            name: root.text_of("name")?,
            note: root.text_of("note")?,
            variants: named_texts(root, "variants")?,
            default_variant: None,
            assumptions: named_texts(root, "assumptions")?,
            signs: Vec::new(),
            families: (Family::NAMED.iter())
                .filter(|(name, _)| root.get("protocol").and_then(|all| all.get(name)).is_some())
                .map(|&(_, family)| family)
                .collect(),
        };
        header.default_variant = root.read("default_variant", |node| header.variant_in(node))?;
        for entry in root.items_of("recognise") {
            let variant = entry.read("variant", |node| header.variant_in(node))?;
            header.signs.push((sign(entry)?, variant));
        }
        Ok(header)
    }

    pub fn speaks(&self, protocol: Protocol) -> bool {
        self.families.contains(&Family::of(protocol))
    }

    pub fn variant_ids(&self) -> impl Iterator<Item = &str> {
        self.variants.iter().map(|(id, _)| id.as_str())
    }

    pub fn variant(&self, id: &str) -> Option<u8> {
        let position = self
            .variant_ids()
            .position(|own| own.eq_ignore_ascii_case(id));
        position.map(|position| position as u8)
    }

    pub(super) fn variant_named(&self, node: &Node, id: &str) -> Result<u8> {
        (self.variant(id)).ok_or_else(|| node.unknown("variant", id, self.variant_ids()))
    }

    pub(super) fn variant_in(&self, node: &Node) -> Result<u8> {
        self.variant_named(node, node.text()?)
    }
}
