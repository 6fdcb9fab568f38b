//! How each command's data is cut up. What a status block says is the grammar's business.

use std::borrow::Cow;

use nom::bytes::complete::take;
use nom::combinator::{all_consuming, map_opt};
use nom::{IResult, Parser};

use super::frame::{AREA_COMMAND, Frame, is_upper_hex};
use super::log;
use crate::protocol::checksum::hex_number;

const DIGITS_PER_STEP: usize = 4;
const STEPS: usize = 1081;
const FINE_STEPS: usize = 2161;

const STATE_LEN: usize = 71;
/// The Hokuyo UAM-05LP's status block. It agrees with the SE2L's up to its reserved tail.
const SHORT_STATE_LEN: usize = 39;
const SHORT_STATE_USED: usize = 33;
const STATUS_REPLY_LEN: usize = 90;
const CONFIGURATION_ID_LEN: usize = 16;
const MODEL_LEN: usize = 29;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Distance,
    DistanceAndIntensity,
    FineDistance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Command {
    Version,
    Scan(Content),
    StartScans(Content),
    StopScans,
    Status,
    Area,
    Log(log::Part),
    ClearLog,
    ConfigurationId,
    Reboot,
    Unknown,
}

impl Command {
    pub fn of(frame: &Frame<'_>) -> Self {
        match frame.command {
            b"VR00" => Self::Version,
            b"AR00" => Self::Scan(Content::Distance),
            b"AR01" => Self::Scan(Content::DistanceAndIntensity),
            b"AR06" => Self::Scan(Content::FineDistance),
            b"AR02" => Self::StartScans(Content::Distance),
            b"AR04" => Self::StartScans(Content::DistanceAndIntensity),
            b"AR07" => Self::StartScans(Content::FineDistance),
            b"AR03" | b"AR05" | b"AR08" => Self::StopScans,
            b"XR00" => Self::Status,
            AREA_COMMAND => Self::Area,
            b"DL00" => Self::Log(log::Part::Whole),
            b"DL01" => Self::Log(log::Part::FirstHalf),
            b"DL02" => Self::Log(log::Part::SecondHalf),
            b"DC00" => Self::ClearLog,
            b"ID00" => Self::ConfigurationId,
            b"SB00" => Self::Reboot,
            _ => Self::Unknown,
        }
    }

    pub fn operation(self) -> &'static str {
        match self {
            Self::Version => "read-version",
            Self::Scan(_) => "read-scan",
            Self::StartScans(_) => "start-scans",
            Self::StopScans => "stop-scans",
            Self::Status => "read-status",
            Self::Area => "read-area",
            Self::Log(_) => "read-log",
            Self::ClearLog => "clear-log",
            Self::ConfigurationId => "read-configuration-id",
            Self::Reboot => "reboot",
            Self::Unknown => "unknown",
        }
    }
}

/// Whether a reply is a scan of continuous mode, and not the answer that starts it.
pub(super) fn is_streamed(reply: &Frame<'_>) -> bool {
    matches!(Command::of(reply), Command::StartScans(_)) && reply.data.len() >= SHORT_STATE_LEN
}

pub(super) fn model<'a>(version_reply: &Frame<'a>) -> Option<&'a [u8]> {
    version_reply.data.get(..MODEL_LEN).map(<[u8]>::trim_ascii)
}

pub(super) struct Scan<'a> {
    pub content: Content,
    pub state: &'a [u8],
    pub distances: &'a [u8],
    pub intensities: &'a [u8],
}

impl Content {
    /// The lengths of the distances and of the intensities.
    fn lengths(self) -> (usize, usize) {
        let (distances, intensities) = match self {
            Self::Distance => (STEPS, 0),
            Self::DistanceAndIntensity => (STEPS, STEPS),
            Self::FineDistance => (FINE_STEPS, 0),
        };
        (distances * DIGITS_PER_STEP, intensities * DIGITS_PER_STEP)
    }
}

impl<'a> Scan<'a> {
    pub fn of(reply: &Frame<'a>) -> Option<Self> {
        let (Command::Scan(content) | Command::StartScans(content)) = Command::of(reply) else {
            return None;
        };
        let (distances_len, intensities_len) = content.lengths();
        let state_len = (reply
            .data
            .len()
            .checked_sub(distances_len + intensities_len))
        .filter(|len| [STATE_LEN, SHORT_STATE_LEN].contains(len))?;
        let (intensities, (state, distances)) = (take::<_, _, ()>(state_len), take(distances_len))
            .parse(reply.data)
            .ok()?;
        Some(Self {
            content,
            state,
            distances,
            intensities,
        })
    }

    /// The status block without the part that only the longer one defines.
    pub fn defined_state(&self) -> &'a [u8] {
        match self.state.len() {
            SHORT_STATE_LEN => &self.state[..SHORT_STATE_USED],
            _ => self.state,
        }
    }

    /// The sensor's clock, in milliseconds.
    pub fn timestamp(&self) -> Option<u32> {
        hex_number(&self.state[23..31])
    }

    /// The operating mode and the error state. Either suspends scan skipping.
    pub fn pace(&self) -> [u8; 2] {
        [self.state[0], self.state[3]]
    }
}

/// The keys and widths of an area command's parameters.
pub(super) const AREA_FIELDS: [(&str, usize); 5] = [
    ("area_type", 2),
    ("area_number", 2),
    ("start_step", 4),
    ("end_step", 4),
    ("grouping", 2),
];

pub(super) struct Area {
    pub kind: u32,
    pub start: u32,
    end: u32,
    pub group: u32,
}

impl Area {
    pub fn of(frame: &Frame<'_>) -> Option<Self> {
        fn parse(parameters: &[u8]) -> IResult<&[u8], Area, ()> {
            let [kind, number, start, end, grouping] =
                AREA_FIELDS.map(|(_, width)| map_opt(take(width), hex_number));
            let (rest, (kind, _number, start, end, grouping)) =
                all_consuming((kind, number, start, end, grouping)).parse(parameters)?;
            Ok((
                rest,
                Area {
                    kind,
                    start,
                    end,
                    group: grouping.max(1),
                },
            ))
        }
        parse(frame.parameters).ok().map(|(_, area)| area)
    }

    fn data_len(&self) -> usize {
        (self.end + 1)
            .saturating_sub(self.start)
            .div_ceil(self.group) as usize
            * DIGITS_PER_STEP
    }
}

/// How an accepted reply's data differs from what its command calls for.
pub(super) fn defect(reply: &Frame<'_>) -> Option<Cow<'static, str>> {
    let found = reply.data.len();
    let due = match Command::of(reply) {
        _ if reply.refused() && found == 0 => 0,
        Command::Version | Command::Unknown => return None,
        Command::StartScans(_) if found == 0 => 0,
        Command::Scan(_) | Command::StartScans(_) if Scan::of(reply).is_some() => found,
        Command::Scan(content) | Command::StartScans(content) => {
            STATE_LEN + content.lengths().0 + content.lengths().1
        }
        Command::Status => STATUS_REPLY_LEN,
        Command::Area => match Area::of(reply) {
            Some(area) => area.data_len(),
            None => return Some("the reply does not repeat the area's parameters".into()),
        },
        Command::Log(part) => part.data_len(),
        Command::ConfigurationId => CONFIGURATION_ID_LEN,
        Command::StopScans | Command::ClearLog | Command::Reboot => 0,
    };
    if found != due {
        return Some(
            format!("the reply has {found} characters of data where {due} are due").into(),
        );
    }
    (!is_upper_hex(reply.data)).then_some("the data has characters other than 0-9 and A-F".into())
}
