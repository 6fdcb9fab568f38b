//! Logs with a run of bytes or a typed frame on each line, from any tool or none.
//!
//! A line alone cannot tell `10 01 03` with a counter from `10 01 03` without. The first lines
//! together can, so they are surveyed before any is handed on.

use std::borrow::Cow;

use super::pymodbus::{ReceiveBuffer, without_repeats};
use crate::record::printable::Printable;
use crate::record::{End, FindingId};
use crate::source::text::clock::Moment;
use crate::source::text::output::Output;
use crate::source::text::row::{Row, Spelling};
use crate::source::text::run::{FRAME_DIGITS, Notation, passes_crc};
use crate::source::text::surroundings::Edge;
use crate::source::text::text_frame::{TextKind, has_scip_check};
use crate::source::text::tokens::{Weight, is_decimal, plain};

/// The fewest lines that show a number to be a counter.
const LEAST_LINES_FOR_COUNTER: usize = 3;
/// How much of a bad token a message shows.
const MOST_CHARACTERS_QUOTED: usize = 40;

/// Tools whose lines need no rules of their own, by a text that gives each away.
const TOOLS: [(&str, &str); 7] = [
    ("MinimalModbus", "read as a minimalmodbus debug log"),
    ("[uart_debug:", "read as an ESPHome UART log"),
    ("]>Tx >", "read as a QModMaster log"),
    ("]>Rx >", "read as a QModMaster log"),
    ("X] - ", "read as a Docklight log"),
    ("x:0000", "read as a Modbus Poll log"),
    ("DEBUG transport:", "read as a pymodbus debug log"),
];

pub(in crate::source::text) struct Rows {
    row: Row,
    notation: Notation,
    /// Lines with traffic say its direction, so a run of bytes in other prose is a repeat.
    has_marks: bool,
    /// Some arrow points left. Otherwise `->` only parts the time from the bytes.
    has_replies: bool,
    first_is_number: bool,
    last_is_number: bool,
    /// The direction of rows that give none.
    from: Option<End>,
    /// The last line that held traffic.
    last_traffic: Option<u64>,
    /// The lines of a SCIP reply have nothing to know them by but their check character.
    in_scip: bool,
    receive_buffer: ReceiveBuffer,
    /// The text was typed as one frame, so it must all be accounted for.
    typed: bool,
}

/// `[101]: 258` and `[12]: 65535 (-1)` are values that mbpoll has read.
fn is_mbpoll_value(line: &str) -> bool {
    let Some((reference, value)) = line
        .strip_prefix('[')
        .and_then(|rest| rest.split_once("]:"))
    else {
        return false;
    };
    let mut words = value.split_whitespace();
    let is_short = words.next().is_some_and(|first| first.len() < FRAME_DIGITS);
    is_decimal(reference.as_bytes()) && is_short && words.all(|word| word.starts_with('('))
}

/// The part of a line that may hold traffic.
fn relevant(line: &str) -> Cow<'_, str> {
    if is_mbpoll_value(line) || line.starts_with("Sys >") {
        return Cow::Borrowed("");
    }
    let line = without_repeats(line);
    match line.split_once("Will write to instrument") {
        Some((before, after)) => Cow::Owned(format!("{before} request {after}")),
        None => Cow::Borrowed(line),
    }
}

/// What the survey saw at one end of a line's bytes.
struct Seen {
    edge: Option<Edge>,
    len: usize,
}

fn is_byte_count(lines: &[Seen]) -> bool {
    let counts = |seen: &Seen| {
        seen.edge
            .is_some_and(|edge| edge.value == (seen.len - usize::from(edge.in_data)) as u64)
    };
    lines.len() > 1 && lines.iter().all(counts)
}

/// A counter goes up by one with each line, or with each request.
fn is_counter(lines: &[Seen]) -> bool {
    let Some(values) = lines
        .iter()
        .map(|seen| Some(seen.edge?.value))
        .collect::<Option<Vec<_>>>()
    else {
        return false;
    };
    let rises = |step: usize| {
        values.len() >= LEAST_LINES_FOR_COUNTER * step
            && values
                .iter()
                .zip(&values[step..])
                .all(|(a, b)| a.checked_add(1) == Some(*b))
    };
    let is_set_off = |seen: &Seen| seen.edge.is_some_and(|edge| !edge.in_data);
    rises(1)
        || rises(2) && lines.iter().any(is_set_off)
        || lines.iter().filter(|seen| is_set_off(seen)).count() * 2 > lines.len()
}

impl Rows {
    pub fn new(typed: bool) -> Self {
        Self {
            row: Row::default(),
            notation: Notation::Hex,
            has_marks: false,
            has_replies: typed,
            first_is_number: false,
            last_is_number: false,
            from: None,
            last_traffic: None,
            in_scip: false,
            receive_buffer: ReceiveBuffer::default(),
            typed,
        }
    }

    pub fn direction(&self) -> Option<End> {
        self.from
    }

    pub fn survey(&mut self, lines: &[&str], out: &mut Output<'_, '_>) {
        let (mut firsts, mut lasts) = (Vec::new(), Vec::new());
        let mut any_whole_frame = false;
        let mut notations = Vec::new();
        for line in lines {
            self.row.read(&relevant(&plain(line)), Notation::Hex);
            if let Some(date) = self.row.date {
                out.clock.learn_order(date);
            }
            self.learn_marks();
            if let Some(Spelling::Numbers(notation)) =
                self.row.spelling.filter(|_| !self.row.doubtful)
            {
                let len = self.row.bytes.len();
                firsts.push(Seen {
                    edge: self.row.first,
                    len,
                });
                lasts.push(Seen {
                    edge: self.row.last,
                    len,
                });
                any_whole_frame |=
                    self.row.first.is_some_and(|edge| edge.in_data) && passes_crc(&self.row.bytes);
                notations.push((notation, self.row.bytes.iter().any(|&byte| byte >= 100)));
            }
        }
        self.first_is_number = !any_whole_frame && (is_counter(&firsts) || is_byte_count(&firsts));
        self.last_is_number = is_byte_count(&lasts);
        if notations.contains(&(Notation::Decimal, true)) {
            self.notation = Notation::Decimal;
        } else if notations.contains(&(Notation::UnpaddedHex, true)) {
            self.notation = Notation::UnpaddedHex;
        }
    }

    fn learn_marks(&mut self) {
        if let Some(mark) = self.row.mark {
            self.has_replies |= mark.from == End::B || self.row.next_part().is_some();
            self.has_marks |=
                self.row.spelling.is_some() && (mark.weight != Weight::Arrow || self.has_replies);
        }
    }

    pub fn take(&mut self, line: &str, out: &mut Output<'_, '_>) -> bool {
        if ReceiveBuffer::is_shown_by(line) {
            return !self.has_marks && self.receive_buffer.take(line, out);
        }
        let line = relevant(line);
        let mut rest = &*line;
        let mut taken = self.take_part(rest, out);
        while let Some(at) = self.row.next_part() {
            rest = &rest[at..];
            taken |= self.take_part(rest, out);
        }
        taken
    }

    fn take_part(&mut self, line: &str, out: &mut Output<'_, '_>) -> bool {
        self.row.read(line, self.notation);
        self.learn_marks();
        if self.in_scip && self.scip_line(line, out) {
            return true;
        }
        let follows_traffic = self.last_traffic == Some(out.number - 1);
        // In a log of `01 03`, a lone `8` is a count.
        let is_stray_number = self.row.bytes.len() == 1
            && self.notation == Notation::Hex
            && matches!(
                self.row.spelling,
                Some(Spelling::Numbers(Notation::UnpaddedHex | Notation::Decimal))
            );
        let is_traffic = self.row.spelling.is_some()
            && !is_stray_number
            && !(self.row.in_prose && self.has_marks)
            && (!self.row.doubtful || follows_traffic || self.typed);
        let row = &self.row;
        if is_traffic || row.is_heading() {
            self.set_time_and_direction(out);
        } else if row.mark.is_some() || follows_traffic {
            self.from = row.mark.map(|mark| mark.from).filter(|_| self.has_replies);
        }
        self.report_slip(line, out);
        if !is_traffic {
            return self.row.is_heading() || self.row.slip.is_some();
        }
        self.name_layout(line, out);
        let row = &self.row;
        let is_number = |known: bool, edge: Option<Edge>| {
            usize::from(known && edge.is_some_and(|edge| edge.in_data))
        };
        let (start, end) = (
            is_number(self.first_is_number, row.first),
            row.bytes.len() - is_number(self.last_is_number, row.last),
        );
        out.bytes(self.from, &row.bytes[start..end]);
        self.in_scip =
            row.spelling == Some(Spelling::Text(TextKind::Scip)) && !row.bytes.ends_with(b"\n\n");
        self.last_traffic = Some(out.number);
        true
    }

    fn set_time_and_direction(&mut self, out: &mut Output<'_, '_>) {
        let row = &self.row;
        if let Some(date) = row.date {
            out.clock.set_date(date);
        }
        if let Some(moment) = row.moment {
            out.clock.set(moment);
            if matches!(moment, Moment::Elapsed(_)) {
                out.note_once("the number before the bytes is taken as a time, in seconds unless it names a unit");
            }
        }
        if out.clock.month_first_assumed {
            out.note_once("the dates could be day first or month first; month first is assumed");
        }
        if let Some(mark) = row.mark {
            self.from = (mark.weight != Weight::Arrow || self.has_replies).then_some(mark.from);
        }
    }

    /// Takes a line of a SCIP reply, or the empty line that ends one.
    fn scip_line(&mut self, line: &str, out: &mut Output<'_, '_>) -> bool {
        let after_prefix = line[self.row.prefix_len()..]
            .trim_start_matches([']', ':'])
            .trim();
        let line = line.trim();
        let text = [line, after_prefix]
            .into_iter()
            .find(|text| has_scip_check(text.as_bytes()));
        let ends_reply = after_prefix.is_empty() && self.last_traffic.is_none();
        if text.is_none() && !ends_reply {
            return false;
        }
        if text != Some(line) {
            self.set_time_and_direction(out);
        }
        out.bytes(self.from, format!("{}\n", text.unwrap_or("")).as_bytes());
        (self.in_scip, self.last_traffic) = (!ends_reply, None);
        true
    }

    fn report_slip(&self, line: &str, out: &mut Output<'_, '_>) {
        let left_out = self
            .row
            .left_out
            .filter(|_| self.typed)
            .map(|token| &line[token.start..token.end]);
        let Some(text) = self.row.slip.as_deref().or(left_out) else {
            return;
        };
        let shown = Printable(&text[..text.floor_char_boundary(MOST_CHARACTERS_QUOTED)]);
        let message = match text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            true if text.len() % 2 == 1 => {
                format!("`{shown}` has an odd number of hex digits ({})", text.len())
            }
            true => format!(
                "`{shown}` could be a counter or data; remove it, or space it like the other bytes"
            ),
            false => format!("`{shown}` is not a byte in hex"),
        };
        match self.typed {
            true => out.refusal = Some(message),
            false => out.flaw(
                FindingId::CaptureGap,
                &format!("{message}, and was left out"),
                "Correct the line; each byte is two hex digits.",
            ),
        }
    }

    fn name_layout(&self, line: &str, out: &mut Output<'_, '_>) {
        if out.had_traffic {
            return;
        }
        let tool = TOOLS.iter().find(|(sign, _)| line.contains(sign));
        out.note_once(match (tool, self.row.spelling) {
            (Some((_, note)), _) => note,
            _ if self.row.bytes.len() * 4 == line.trim().len()
                && line.trim().ends_with([']', '>']) =>
            {
                "read as the output of libmodbus or mbpoll -v"
            }
            (_, Some(Spelling::Numbers(Notation::Decimal))) => {
                "read as lines of decimal bytes, as NModbus writes"
            }
            (_, Some(Spelling::Numbers(Notation::UnpaddedHex))) => {
                "read as lines of hex bytes without leading zeros"
            }
            (_, Some(Spelling::Text(_))) => {
                "read as typed frames of a text protocol; missing terminators are added"
            }
            (_, Some(Spelling::Escapes)) => "read as lines of escaped bytes",
            _ => "read as lines of hex bytes",
        });
        if self.first_is_number || self.last_is_number {
            out.note_once(
                "the number beside each line's bytes is taken as a counter or a byte count",
            );
        }
    }
}
