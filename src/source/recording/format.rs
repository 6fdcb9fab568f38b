//! What a recording keeps beyond plain pcapng, for both the writer and the reader.
//!
//! Everything is a comment of the form `fieldtap.KEY=VALUE`. Readers skip keys that they do not
//! know, so the version changes only when an old reader would get a file wrong.

use crate::record::{Finding, FindingId, LineSettings, Origin, Severity, Timestamp};
use crate::source::StoredSetting;

const VERSION: &str = "1";
const PREFIX: &str = "fieldtap.";

/// A block's type, its length and its length again.
pub(crate) const BLOCK_FRAME_BYTES: usize = 12;

/// A block type from the range for local use, which other programs skip. It holds only options.
pub(crate) const REMARK_BLOCK: u32 = 0x8000_4654;

/// pcapng option codes.
pub(crate) mod option {
    pub const END: u16 = 0;
    pub const COMMENT: u16 = 1;
    pub const INTERFACE_NAME: u16 = 2;
    pub const APPLICATION: u16 = 4;
    pub const PACKET_ID: u16 = 5;
    pub const TIME_RESOLUTION: u16 = 9;
    pub const TIME_OFFSET: u16 = 14;
}

/// The keys and values in one block's comments.
#[derive(Default)]
pub(crate) struct Attributes(Vec<(String, String)>);

impl Attributes {
    pub fn from_comments<'a>(comments: impl Iterator<Item = &'a [u8]>) -> Self {
        let pairs = comments.filter_map(|comment| {
            let text = str::from_utf8(comment).ok()?;
            let (key, value) = text.strip_prefix(PREFIX)?.split_once('=')?;
            Some((key.to_owned(), value.to_owned()))
        });
        Self(pairs.collect())
    }

    pub fn comments(&self) -> impl Iterator<Item = String> {
        (self.0.iter()).map(|(key, value)| format!("{PREFIX}{key}={value}"))
    }

    fn add(&mut self, key: &str, value: impl ToString) {
        self.0.push((key.to_owned(), value.to_string()));
    }

    fn get(&self, key: &str) -> Option<&str> {
        let (_, value) = self.0.iter().find(|(known, _)| known == key)?;
        Some(value)
    }
}

pub(super) fn section_attributes(settings: &[StoredSetting]) -> Attributes {
    let mut attributes = Attributes::default();
    attributes.add("format", VERSION);
    for setting in settings {
        match setting {
            StoredSetting::Device(text) => attributes.add("device", text),
            StoredSetting::Protocol(text) => attributes.add("protocol", text),
            StoredSetting::Timeout(text) => attributes.add("timeout", text),
        }
    }
    attributes
}

/// `None` if the section is not a recording; an error if it is one of a later version.
pub(crate) fn stored_settings(section: &Attributes) -> Result<Option<Vec<StoredSetting>>, String> {
    let Some(version) = section.get("format") else {
        return Ok(None);
    };
    if version != VERSION {
        return Err(format!(
            "it is a recording in format {version:?}, and this fieldtap reads format {VERSION}. \
             Install a newer fieldtap"
        ));
    }
    let settings = (section.0.iter()).filter_map(|(key, text)| match key.as_str() {
        "device" => Some(StoredSetting::Device(text.clone())),
        "protocol" => Some(StoredSetting::Protocol(text.clone())),
        "timeout" => Some(StoredSetting::Timeout(text.clone())),
        _ => None,
    });
    Ok(Some(settings.collect()))
}

/// What the packet ids of an interface count, where its bytes did not come as packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    Line,
    Offset,
}

impl Place {
    pub fn of(origin: Origin) -> Option<(Self, u64)> {
        match origin {
            Origin::Packet(_) => None,
            Origin::Line(number) => Some((Self::Line, number)),
            Origin::Offset(number) => Some((Self::Offset, number)),
        }
    }

    pub fn origin(self, number: u64) -> Origin {
        match self {
            Self::Line => Origin::Line(number),
            Self::Offset => Origin::Offset(number),
        }
    }
}

/// What holds for all the packets of an interface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Traits {
    /// They were line bytes, and got their RTAC header from the writer.
    pub line_bytes: bool,
    pub settings: Option<LineSettings>,
    /// They had no times, and the file's zeros mean nothing.
    pub untimed: bool,
    /// Their link headers come from a big-endian capture.
    pub big_endian: bool,
    pub place: Option<Place>,
}

impl Traits {
    pub fn from_attributes(attributes: &Attributes) -> Self {
        Self {
            line_bytes: attributes.get("content") == Some("line-bytes"),
            settings: attributes.get("line").and_then(|text| {
                let (baud, format) = text.split_once(' ')?;
                LineSettings::with_format(baud.parse().ok()?, format)
            }),
            untimed: attributes.get("time") == Some("none"),
            big_endian: attributes.get("byte-order") == Some("big"),
            place: match attributes.get("packet-id") {
                Some("line") => Some(Place::Line),
                Some("offset") => Some(Place::Offset),
                _ => None,
            },
        }
    }

    pub fn attributes(self) -> Attributes {
        let mut attributes = Attributes::default();
        if self.line_bytes {
            attributes.add("content", "line-bytes");
        }
        if let Some(settings) = self.settings {
            attributes.add("line", settings);
        }
        if self.untimed {
            attributes.add("time", "none");
        }
        if self.big_endian {
            attributes.add("byte-order", "big");
        }
        match self.place {
            Some(Place::Line) => attributes.add("packet-id", "line"),
            Some(Place::Offset) => attributes.add("packet-id", "offset"),
            None => {}
        }
        attributes
    }
}

/// What a source said between its packets.
pub(crate) enum Remark {
    Finding(Finding),
    /// How long it listened on after the last packet, which decides whether a request timed out.
    Clock(Timestamp),
}

impl Remark {
    pub fn from_attributes(attributes: &Attributes) -> Option<Self> {
        if let Some(nanos) = attributes.get("clock") {
            return Some(Self::Clock(Timestamp(nanos.parse().ok()?)));
        }
        let (id, severity) = (attributes.get("finding")?, attributes.get("severity")?);
        let severities = [Severity::Info, Severity::Warning, Severity::Error];
        Some(Self::Finding(Finding::new(
            *FindingId::ALL.iter().find(|known| known.name() == id)?,
            *severities.iter().find(|known| known.name() == severity)?,
            attributes.get("message")?.to_owned(),
            attributes.get("hint")?.to_owned(),
        )))
    }

    pub fn attributes(&self) -> Attributes {
        let mut attributes = Attributes::default();
        match self {
            Self::Clock(time) => attributes.add("clock", time.0),
            Self::Finding(finding) => {
                attributes.add("finding", finding.id.name());
                attributes.add("severity", finding.severity.name());
                attributes.add("message", &finding.message);
                attributes.add("hint", &finding.hint);
            }
        }
        attributes
    }
}
