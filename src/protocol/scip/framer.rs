//! Where a message ends. A request is one line; a reply repeats that line, and goes on with a
//! status line up to an empty one.

use super::command::Command;
use crate::protocol::codec::Hints;
use crate::record::Side;

pub(super) const LF: u8 = b'\n';
const CR: u8 = b'\r';
const STX: u8 = 0x02;

/// A legal request has up to 32 characters. Longer ones are framed too, since they get a reply.
const LONGEST_REQUEST: usize = 64;
/// A data line has 65 characters, and two of them run together when a line feed is damaged.
const LONGEST_LINE: usize = 256;
/// Enough for three echoes with intensities at each of 1081 steps.
pub(super) const LONGEST: usize = 32 * 1024;

pub(super) enum Stop {
    NeedMore,
    NoFrame,
}

/// Running out of bytes means waiting, unless no more will come.
fn starved<T>(at_end: bool, verdict: T) -> Result<T, Stop> {
    if at_end {
        Ok(verdict)
    } else {
        Err(Stop::NeedMore)
    }
}

/// The length of the command line that starts here, without its terminator. One character of
/// it may be damaged.
fn command_line(bytes: &[u8], at_end: bool) -> Result<usize, Stop> {
    let mut odd_characters = 0;
    for (at, &byte) in bytes.iter().enumerate().take(LONGEST_REQUEST) {
        match byte {
            LF | CR if at >= 2 => return Ok(at),
            b'A'..=b'Z' => {}
            b'%' if at == 0 => {}
            _ if at < 2 => return Err(Stop::NoFrame),
            b' '..=b'~' => {}
            _ if odd_characters == 0 && byte != STX => odd_characters += 1,
            _ => return Err(Stop::NoFrame),
        }
    }
    Err(if at_end || bytes.len() >= LONGEST_REQUEST {
        Stop::NoFrame
    } else {
        Stop::NeedMore
    })
}

/// Whether a status line starts here: three characters, led by a digit, allowing for one fault.
fn at_status_line(bytes: &[u8], at_end: bool) -> Result<bool, Stop> {
    match bytes {
        [] => starved(at_end, false),
        [LF | STX | b'%' | b'A'..=b'Z', ..] => Ok(false),
        [first, ..] => match bytes.iter().take(5).position(|&byte| byte == LF) {
            Some(len) => Ok(first.is_ascii_digit() || len == 3 && bytes[1].is_ascii_digit()),
            None if bytes.len() >= 5 => Ok(false),
            None => starved(at_end, first.is_ascii_digit()),
        },
    }
}

/// The length of a reply whose status line starts at `status_at`.
fn reply_len(bytes: &[u8], status_at: usize, at_end: bool) -> Result<usize, Stop> {
    let window = &bytes[..bytes.len().min(LONGEST)];
    let at_end = at_end || window.len() == LONGEST;
    let (mut previous, mut start) = (None, status_at);
    loop {
        let reach = &window[start..window.len().min(start + LONGEST_LINE)];
        let line = match memchr::memchr(LF, reach) {
            Some(0) => return Ok(start + 1),
            Some(len) => &reach[..len],
            None if reach.len() == LONGEST_LINE => return Ok(start),
            None => return starved(at_end, window.len()),
        };
        // The empty line was lost, and this is the next reply's status. Stopping here keeps
        // the search linear. A last block of data can look the same, but an empty line follows it.
        if let Some(echo_at) = previous.filter(|&at| at > status_at)
            && line.len() <= 4
            && !starts_empty_line(&window[start + line.len() + 1..], at_end)?
        {
            return Ok(echo_at);
        }
        (previous, start) = (Some(start), start + line.len() + 1);
    }
}

fn starts_empty_line(bytes: &[u8], at_end: bool) -> Result<bool, Stop> {
    bytes
        .first()
        .map_or_else(|| starved(at_end, true), |&byte| Ok(byte == LF))
}

/// Whether a line of a scan starts here. No request is so long without a `;`.
fn at_data_line(bytes: &[u8], at_end: bool) -> Result<bool, Stop> {
    const TELLING_LEN: usize = 24;
    let is_data = |byte: &&u8| (b'0'..=b'o').contains(byte);
    let after_tag = bytes
        .iter()
        .take(TELLING_LEN)
        .position(|&byte| byte == b';');
    if after_tag
        .and_then(|at| Command::parse(&bytes[..at]))
        .is_some_and(|command| command.well_formed())
    {
        return Ok(false);
    }
    match bytes.iter().take(TELLING_LEN).take_while(is_data).count() {
        TELLING_LEN => Ok(true),
        run if run == bytes.len() => starved(at_end, false),
        _ => Ok(false),
    }
}

/// On a wire that both sides share, any line of a damaged reply may end like a request.
fn stands_as_request(line: &[u8], after: &[u8], hints: Hints<'_>) -> Result<bool, Stop> {
    let at_end = hints.at_end;
    if Command::parse(line).is_some_and(|command| command.well_formed()) {
        return Ok(hints.in_step || !at_data_line(after, at_end)?);
    }
    // An unknown or faulty request counts if its echo follows.
    match after.get(..=line.len()) {
        Some(echo) => Ok(echo.strip_suffix(&[LF]) == Some(line)),
        None if line.starts_with(after) => starved(at_end, hints.in_step && after.is_empty()),
        None => Ok(false),
    }
}

/// The side and the length of the message that starts here.
pub(super) fn extent(bytes: &[u8], hints: Hints<'_>) -> Result<(Side, usize), Stop> {
    let line_len = command_line(bytes, hints.at_end)?;
    let (line, ending) = bytes.split_at(line_len);
    if ending[0] == LF
        && hints.side != Some(Side::Request)
        && at_status_line(&ending[1..], hints.at_end)?
    {
        return Ok((
            Side::Response,
            reply_len(bytes, line_len + 1, hints.at_end)?,
        ));
    }
    let len = match ending {
        [CR, LF, ..] => line_len + 2,
        [CR] => starved(hints.at_end, line_len + 1)?,
        _ => line_len + 1,
    };
    match hints.side {
        Some(Side::Request) => Ok((Side::Request, len)),
        None if stands_as_request(line, &bytes[len..], hints)? => Ok((Side::Request, len)),
        // An adapter's echo, if the reply follows it.
        Some(Side::Response) if hints.pending == Some(&bytes[..len]) => match bytes.get(len) {
            Some(&next) if next == line[0] => Ok((Side::Request, len)),
            None if !hints.at_end => Err(Stop::NeedMore),
            _ => Err(Stop::NoFrame),
        },
        _ => Err(Stop::NoFrame),
    }
}

/// A request's line and its terminator.
pub(super) fn split_request(request: &[u8]) -> (&[u8], &[u8]) {
    request.split_at(memchr::memchr2(LF, CR, request).unwrap_or(request.len()))
}
