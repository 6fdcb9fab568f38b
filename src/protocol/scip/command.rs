//! A request line, which a reply repeats as its first line.

use nom::branch::alt;
use nom::bytes::complete::{tag, take, take_till, take_while_m_n};
use nom::combinator::{opt, recognize, rest};
use nom::sequence::preceded;
use nom::{IResult, Parser};

/// Switches an old sensor over from SCIP 1.1, whose replies have no check codes.
pub(super) const SWITCH_VERSION: &[u8] = b"SCIP2.0";

/// The keys and widths of a scan command's parameters. A single scan takes the first three.
pub(super) const SCAN_FIELDS: [(&str, usize); 5] = [
    ("start_step", 4),
    ("end_step", 4),
    ("grouping", 2),
    ("skips", 1),
    ("scans", 2),
];
const SINGLE_LEN: usize = 10;
const STREAM_LEN: usize = 13;
const SCANS_LEN: usize = 2;

/// What each step of a scan holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    /// Two characters.
    ShortDistance,
    Distance,
    DistanceAndIntensity,
    /// Several echoes, which are left undecoded.
    Echoes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Scan(Content),
    StartScans(Content),
    /// Answered with `KEY:value` lines.
    Information,
    Other,
}

#[derive(Clone, Copy)]
pub(super) struct Command<'a> {
    pub code: &'a [u8],
    pub parameters: &'a [u8],
    pub user_string: Option<&'a [u8]>,
}

pub(super) struct Steps {
    pub start: u32,
    pub end: u32,
    pub group: u32,
}

pub(super) fn decimal(digits: &[u8]) -> Option<u32> {
    let digit = |number: u32, &digit| {
        number
            .checked_mul(10)?
            .checked_add(char::from(digit).to_digit(10)?)
    };
    digits
        .iter()
        .try_fold(0, digit)
        .filter(|_| !digits.is_empty())
}

fn command(line: &[u8]) -> IResult<&[u8], Command<'_>, ()> {
    let letters = (
        opt(tag("%")),
        take_while_m_n(2, 2, |byte: u8| byte.is_ascii_uppercase()),
    );
    let (line, code) = alt((tag(SWITCH_VERSION), recognize(letters))).parse(line)?;
    let (line, parameters) = take_till(|byte| byte == b';').parse(line)?;
    let (line, user_string) = opt(preceded(take(1usize), rest)).parse(line)?;
    Ok((
        line,
        Command {
            code,
            parameters,
            user_string,
        },
    ))
}

impl<'a> Command<'a> {
    /// `line` is without its terminator.
    pub fn parse(line: &'a [u8]) -> Option<Self> {
        command(line).ok().map(|(_, command)| command)
    }

    /// The operation, the kind and how many digits of parameters it takes.
    fn entry(&self) -> Option<(&'static str, Kind, usize)> {
        let single = |content| ("read-scan", Kind::Scan(content), SINGLE_LEN);
        let stream = |content| ("start-scans", Kind::StartScans(content), STREAM_LEN);
        Some(match self.code {
            b"GS" => single(Content::ShortDistance),
            b"GD" => single(Content::Distance),
            b"GE" => single(Content::DistanceAndIntensity),
            b"HD" | b"HE" => single(Content::Echoes),
            b"MS" => stream(Content::ShortDistance),
            b"MD" => stream(Content::Distance),
            b"ME" => stream(Content::DistanceAndIntensity),
            b"ND" | b"NE" => stream(Content::Echoes),
            b"VV" => ("read-version", Kind::Information, 0),
            b"PP" => ("read-parameters", Kind::Information, 0),
            b"II" => ("read-status", Kind::Information, 0),
            b"BM" => ("laser-on", Kind::Other, 0),
            b"QT" => ("stop-scans", Kind::Other, 0),
            b"RS" => ("reset", Kind::Other, 0),
            b"RT" => ("partial-reset", Kind::Other, 0),
            b"RB" => ("reboot", Kind::Other, 0),
            b"TM" => ("adjust-time", Kind::Other, 1),
            b"SS" => ("set-baud-rate", Kind::Other, 6),
            b"CR" => ("set-motor-speed", Kind::Other, 2),
            b"HS" => ("set-sensitivity", Kind::Other, 1),
            b"DB" => ("simulate-fault", Kind::Other, 2),
            SWITCH_VERSION => ("switch-version", Kind::Other, 0),
            _ => return None,
        })
    }

    pub fn operation(&self) -> &'static str {
        self.entry().map_or("unknown", |(operation, ..)| operation)
    }

    pub fn kind(&self) -> Kind {
        self.entry().map_or(Kind::Other, |(_, kind, _)| kind)
    }

    pub fn is_known(&self) -> bool {
        self.entry().is_some()
    }

    /// Whether it is a known command with the parameters that it takes.
    pub fn well_formed(&self) -> bool {
        self.entry()
            .is_some_and(|(.., len)| len == self.parameters.len())
            && self.parameters.iter().all(u8::is_ascii_digit)
    }

    /// The digits of each of a well-formed scan command's parameters.
    pub fn scan_fields(&self) -> Option<impl Iterator<Item = (&'static str, &'a [u8])> + use<'a>> {
        let mut rest = self.parameters;
        (matches!(self.kind(), Kind::Scan(_) | Kind::StartScans(_)) && self.well_formed()).then(
            || {
                SCAN_FIELDS
                    .into_iter()
                    .map_while(move |(key, width)| Some((key, rest.split_off(..width)?)))
            },
        )
    }

    pub fn steps(&self) -> Option<Steps> {
        let mut numbers = self
            .scan_fields()?
            .filter_map(|(_, digits)| decimal(digits));
        Some(Steps {
            start: numbers.next()?,
            end: numbers.next()?,
            group: numbers.next()?.max(1),
        })
    }

    /// The parameters without a stream's count of scans, which the sensor counts down.
    pub fn lasting_parameters(&self) -> &'a [u8] {
        match self.kind() {
            Kind::StartScans(_) if self.well_formed() => &self.parameters[..STREAM_LEN - SCANS_LEN],
            _ => self.parameters,
        }
    }

    /// Besides 00 and 99, some statuses say that what was asked for is already so.
    pub fn accepts(&self, status: &[u8]) -> bool {
        matches!(
            (self.code, status),
            (_, b"00" | b"99")
                | (b"BM" | b"HS" | b"TM", b"02")
                | (b"CR" | b"SS" | b"TM", b"03")
                | (b"RB", b"01")
                | (SWITCH_VERSION, b"0" | b"0E")
        )
    }
}
