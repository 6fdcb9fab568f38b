//! A reply's lines, their check codes, and the six-bit numbers in them.

use std::borrow::Cow;

use super::command::{Command, Content, Kind, SWITCH_VERSION};
use super::framer::LF;
use crate::protocol::checksum;
use crate::record::printable::PrintableBytes;
use crate::record::{Checksum, ChecksumKind};

pub(super) const BLOCK_LEN: usize = 64;
pub(super) const TIME_LEN: usize = 4;
const STATUS_LEN: usize = 2;
const STREAMING: &[u8] = b"99";

fn is_six_bit(text: &[u8]) -> bool {
    text.iter()
        .fold(true, |all, byte| all & (b'0'..=b'o').contains(byte))
}

/// Six bits a character, the highest first.
pub(super) fn six_bit_number(text: &[u8]) -> u32 {
    text.iter().fold(0, |number, byte| {
        number << 6 | u32::from(byte.wrapping_sub(b'0') & 0x3F)
    })
}

/// A line without its line feed.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub text: &'a [u8],
    code: &'a [u8],
}

impl<'a> Line<'a> {
    fn new(line: &'a [u8]) -> Self {
        let (text, code) = line.split_at(line.len().saturating_sub(1));
        Self { text, code }
    }

    fn passes(&self, covered: &[u8]) -> bool {
        self.code == [checksum::compute(ChecksumKind::ScipSum, covered) as u8]
    }

    /// Some firmware adds an information line's `;` to its sum.
    pub fn sums_semicolon(&self) -> bool {
        self.passes(self.text)
    }

    /// The key and the value of `KEY:value;`.
    pub fn entry(&self) -> Option<(&'a [u8], &'a [u8])> {
        let text = self.text.strip_suffix(b";")?;
        let colon = memchr::memchr(b':', text)?;
        Some((&text[..colon], &text[colon + 1..]))
    }
}

pub(super) struct Reply<'a> {
    pub bytes: &'a [u8],
    pub command: Command<'a>,
    status_line: Line<'a>,
    /// The lines after the status, without the empty one.
    pub body: &'a [u8],
}

/// A scan's lines.
pub(super) struct Scan<'a> {
    pub content: Content,
    pub blocks: &'a [u8],
}

fn first_line(text: &[u8]) -> (&[u8], &[u8]) {
    let end = memchr::memchr(LF, text).unwrap_or(text.len());
    (&text[..end], &text[text.len().min(end + 1)..])
}

fn lines(mut text: &[u8]) -> impl Iterator<Item = Line<'_>> {
    std::iter::from_fn(move || {
        let line;
        (line, text) = first_line(text);
        (!line.is_empty()).then(|| Line::new(line))
    })
}

impl<'a> Reply<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (echo, rest) = first_line(bytes);
        let (status, body) = first_line(rest);
        let (text, code) = status.split_at(
            status
                .len()
                .saturating_sub(1)
                .max(STATUS_LEN)
                .min(status.len()),
        );
        let body = &body[..body
            .len()
            .saturating_sub(usize::from(bytes.ends_with(&[LF, LF])))];
        Some(Self {
            bytes,
            command: Command::parse(echo)?,
            status_line: Line { text, code },
            body,
        })
    }

    pub fn status(&self) -> &'a [u8] {
        self.status_line.text
    }

    pub fn accepted(&self) -> bool {
        self.command.accepts(self.status())
    }

    /// Whether it is a scan of continuous mode, and not the answer that starts it.
    pub fn is_streamed(&self) -> bool {
        self.status() == STREAMING
    }

    /// Whether its lines are `KEY:value;`.
    pub fn is_informative(&self) -> bool {
        self.command.kind() == Kind::Information && self.accepted()
    }

    /// Whether it is in SCIP 1.1, which has no check codes.
    pub fn unchecked(&self) -> bool {
        self.command.code == SWITCH_VERSION
            && self.status_line.code.is_empty()
            && self.body.is_empty()
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        lines(self.body)
    }

    /// The time line of a scan, or of a reply to `TM1`.
    pub fn time(&self) -> Option<&'a [u8]> {
        let timed = matches!(self.command.kind(), Kind::Scan(_) | Kind::StartScans(_))
            || self.command.code == b"TM";
        let text = self.lines().next().filter(|_| timed)?.text;
        (text.len() == TIME_LEN && is_six_bit(text)).then_some(text)
    }

    pub fn scan(&self) -> Option<Scan<'a>> {
        let (Kind::Scan(content) | Kind::StartScans(content)) = self.command.kind() else {
            return None;
        };
        self.time()
            .filter(|_| content != Content::Echoes && self.accepted())?;
        Some(Scan {
            content,
            blocks: first_line(self.body).1,
        })
    }

    /// The first check code that fails, or else the status line's.
    pub fn checksum(&self) -> Option<Checksum> {
        let informative = self.is_informative();
        let covered = |line: &Line<'a>| match line.text.strip_suffix(b";") {
            Some(entry) if informative && !line.sums_semicolon() => entry,
            _ => line.text,
        };
        let mut all = std::iter::once(self.status_line).chain(self.lines());
        let cut_off = !self.bytes.ends_with(&[LF]);
        let is_cut = |line: &Line<'_>| {
            cut_off && line.code.as_ptr_range().end == self.bytes.as_ptr_range().end
        };
        let line = all
            .find(|line| !line.passes(covered(line)) && !is_cut(line))
            .unwrap_or(self.status_line);
        (!self.unchecked() && !is_cut(&line))
            .then(|| checksum::verify(ChecksumKind::ScipSum, self.bytes, covered(&line), line.code))
    }

    pub fn defect(&self) -> Option<Cow<'static, str>> {
        if !self.bytes.ends_with(&[LF, LF]) {
            return Some("the reply does not end with an empty line".into());
        }
        if self.status().len() != STATUS_LEN && !self.unchecked() {
            return Some(
                format!(
                    "the status is `{}`, not two characters",
                    PrintableBytes(self.status())
                )
                .into(),
            );
        }
        match self.command.kind() {
            _ if !self.accepted() => None,
            // The echo has no check code, so this is how damage to it shows.
            _ if self.command.is_known() && !self.command.well_formed() => Some(
                format!(
                    "it accepts the faulty parameters `{}`",
                    PrintableBytes(self.command.parameters)
                )
                .into(),
            ),
            Kind::Information => (self.lines().position(|line| line.entry().is_none()))
                .map(|at| format!("line {} is not of the form `KEY:value;`", at + 3).into()),
            Kind::StartScans(_) if !self.is_streamed() && self.body.is_empty() => None,
            Kind::Scan(_) | Kind::StartScans(_) if self.time().is_none() => {
                Some("the scan has no time line".into())
            }
            _ => self.scan()?.defect(&self.command),
        }
    }
}

impl Content {
    /// How many characters a distance takes, and how many a whole step.
    pub fn widths(self) -> (usize, usize) {
        match self {
            Self::ShortDistance => (2, 2),
            Self::Distance | Self::Echoes => (3, 3),
            Self::DistanceAndIntensity => (3, 6),
        }
    }
}

impl Scan<'_> {
    fn defect(&self, command: &Command<'_>) -> Option<Cow<'static, str>> {
        let mut found = 0;
        for (at, line) in lines(self.blocks).enumerate() {
            if !(1..=BLOCK_LEN).contains(&line.text.len()) || found != at * BLOCK_LEN {
                return Some(format!("the data is not in lines of {BLOCK_LEN} characters").into());
            }
            if !is_six_bit(line.text) {
                return Some(format!("line {} has a character outside `0` to `o`", at + 4).into());
            }
            found += line.text.len();
        }
        let steps = command.steps()?;
        let (asked, step_len) = (
            (steps.end + 1).saturating_sub(steps.start),
            self.content.widths().1,
        );
        let due = asked.div_ceil(steps.group) as usize * step_len;
        // No document says whether a last, incomplete group is sent.
        let without_remainder = (asked / steps.group) as usize * step_len;
        (found != due && found != without_remainder).then(|| {
            format!(
                "steps {} to {} take {due} characters, but {found} follow",
                steps.start, steps.end
            )
            .into()
        })
    }

    /// The distances and the intensities.
    pub fn numbers<T: TryFrom<u32> + Default>(&self) -> (Vec<T>, Vec<T>) {
        fn column<T: TryFrom<u32> + Default, const STEP: usize>(
            joined: &[u8],
            from: usize,
            to: usize,
        ) -> Vec<T> {
            let steps = joined.as_chunks::<STEP>().0.iter();
            steps
                .map(|step| T::try_from(six_bit_number(&step[from..to])).unwrap_or_default())
                .collect()
        }
        // Numbers straddle the lines.
        let mut joined = Vec::with_capacity(self.blocks.len());
        lines(self.blocks).for_each(|line| joined.extend_from_slice(line.text));
        match self.content {
            Content::ShortDistance => (column::<T, 2>(&joined, 0, 2), Vec::new()),
            Content::Distance | Content::Echoes => (column::<T, 3>(&joined, 0, 3), Vec::new()),
            Content::DistanceAndIntensity => {
                (column::<T, 6>(&joined, 0, 3), column::<T, 6>(&joined, 3, 6))
            }
        }
    }
}
