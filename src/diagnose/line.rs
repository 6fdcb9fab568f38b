//! A serial line that is mostly noise, and what its bytes say about why.

use std::collections::BTreeMap;

use crate::protocol::engine::valid_bytes;
use crate::record::{Finding, FindingId, LinkId, Record, Severity, Status};

const WATCHED_LINE_LIMIT: usize = 64;

/// How much noise is kept to find the cause in.
const SAMPLE_LEN: usize = 512;

/// Less noise than this says nothing about a line.
const LEAST_NOISE: u64 = 12;

#[derive(Default)]
struct Line {
    framed: u64,
    noise: u64,
    sample: Vec<u8>,
    reported: bool,
}

#[derive(Default)]
pub(super) struct LineRules(BTreeMap<LinkId, Line>);

fn share(bytes: &[u8], test: impl Fn(u8) -> bool) -> f64 {
    bytes.iter().filter(|&&byte| test(byte)).count() as f64 / bytes.len().max(1) as f64
}

/// Whether no bit stands alone between two opposite ones, as when each is sampled twice or more.
fn has_only_long_bits(byte: u8) -> bool {
    let edges = (byte ^ byte >> 1) & 0x7F;
    edges & edges >> 1 == 0
}

/// A cause that the bytes prove, with what to try.
fn proven_cause(sample: &[u8]) -> Option<(&'static str, &'static str)> {
    let explains = |change: fn(u8) -> u8| {
        valid_bytes(&sample.iter().copied().map(change).collect::<Vec<_>>()) * 3 > sample.len()
    };
    let is_text = share(sample, |byte| {
        matches!(byte & 0x7F, b' '..=b'~' | b'\r' | b'\n' | 2 | 3)
    }) > 0.95;
    let is_seven_bit = share(sample, |byte| byte >= 0x80) > 0.05
        && (explains(|byte| byte & 0x7F) || is_text && sample.len() >= 32);
    if explains(|byte| !byte) {
        Some((
            "the bytes are good frames once inverted",
            "Swap the A and B wires.",
        ))
    } else if is_seven_bit && share(sample, |byte| byte.count_ones() % 2 == 0) > 0.95 {
        Some((
            "bit 7 is even parity, so this is 7E1 read as 8 data bits",
            "Listen with 7 data bits and even parity (`--line 7E1`).",
        ))
    } else if is_seven_bit && share(sample, |byte| byte.count_ones() % 2 == 1) > 0.95 {
        Some((
            "bit 7 is odd parity, so this is 7O1 read as 8 data bits",
            "Listen with 7 data bits and odd parity (`--line 7O1`).",
        ))
    } else if is_seven_bit && share(sample, |byte| byte >= 0x80) > 0.95 {
        Some((
            "bit 7 is always set, so this is 7N2 read as 8 data bits",
            "Listen with 7 data bits, no parity and 2 stop bits (`--line 7N2`).",
        ))
    } else {
        None
    }
}

fn likely_cause(sample: &[u8]) -> (&'static str, &'static str) {
    let mixed: Vec<u8> = sample
        .iter()
        .copied()
        .filter(|byte| !matches!(byte, 0x00 | 0xFF))
        .collect();
    if mixed.len() >= 12 && share(&mixed, has_only_long_bits) > 0.85 {
        (
            "its bits come in pairs or longer runs, as when the baud rate is set too high",
            "Try a lower baud rate, or `--baud auto`.",
        )
    } else if share(sample, |byte| byte.count_ones() >= 6) > 0.45 {
        (
            "most of its bits are ones, as when A and B are swapped",
            "Swap the A and B wires; makers label them both ways. If that does not help, try `--baud auto`.",
        )
    } else if share(sample, |byte| byte == 0) > 0.8 {
        (
            "it is nearly all zeros, as when the line floats or the baud rate is far too high",
            "Check the wiring and the bias resistors, then try `--baud auto`.",
        )
    } else {
        (
            "the baud rate or parity is probably wrong",
            "Try `--baud auto`, then swap the A and B wires. If the settings are right, the protocol is one that fieldtap does not know.",
        )
    }
}

impl Line {
    fn finding(&self, (cause, hint): (&'static str, &'static str)) -> Finding {
        let message = format!(
            "{} of {} bytes on the line are in no frame; {cause}",
            self.noise,
            self.noise + self.framed
        );
        Finding::new(FindingId::LineSettings, Severity::Error, message, hint)
    }

    fn verdict(&self) -> Finding {
        self.finding(proven_cause(&self.sample).unwrap_or_else(|| likely_cause(&self.sample)))
    }

    fn is_mostly_noise(&self) -> bool {
        !self.reported && self.noise >= LEAST_NOISE && self.noise > self.framed
    }
}

impl LineRules {
    pub fn observe(&mut self, record: &mut Record) {
        let id = record.link.id;
        if record.link.line().is_none()
            || self.0.len() == WATCHED_LINE_LIMIT && !self.0.contains_key(&id)
        {
            return;
        }
        let line = self.0.entry(id).or_default();
        let Some(noise) = &record.noise else {
            // A bad checksum with a known cause shows that the line settings are right.
            if record.status != Status::Corrupt
                || record
                    .findings
                    .iter()
                    .any(|finding| finding.cause.is_some())
            {
                let frames = record.request.iter().chain(&record.response);
                line.framed += frames.map(|frame| frame.bytes.len() as u64).sum::<u64>();
            }
            return;
        };
        let is_fault =
            |finding: &Finding| finding.id == FindingId::Noise && finding.severity > Severity::Info;
        if line.reported || !record.findings.iter().any(is_fault) {
            return;
        }
        line.noise += noise.bytes.len() as u64;
        line.sample
            .extend(noise.bytes.iter().take(SAMPLE_LEN - line.sample.len()));
        // A live user should hear early, but one burst on a good line is not enough.
        let enough = if line.framed == 0 { 64 } else { 1024 };
        if line.is_mostly_noise() && (line.noise >= enough || proven_cause(&line.sample).is_some())
        {
            record.findings.push(line.verdict());
            line.reported = true;
        }
    }

    pub fn capture_findings(&self) -> impl Iterator<Item = Finding> {
        self.0
            .values()
            .filter(|line| line.is_mostly_noise())
            .map(Line::verdict)
    }
}
