//! `--baud auto`: listening at each usual setting until one yields valid frames.

use std::time::Duration;

use super::{Heard, Judge};
use crate::record::{End, Finding, FindingId, LineSettings, Parity, Severity, Timestamp};

/// The commonest first.
const RATES: [u32; 9] = [
    9600, 19200, 38400, 115_200, 57600, 230_400, 4800, 2400, 1200,
];
/// Seven bits with parity take as long as eight without, so they need no trial of their own.
/// Nor does a second stop bit, which a receiver takes for silence.
const PARITIES: [Parity; 3] = [Parity::None, Parity::Even, Parity::Odd];
/// A trial lasts this long from its first byte, plus the time that `TRIAL_CHARACTERS` take.
/// Silence says nothing about a setting, so a trial waits for that first byte.
const TRIAL_TIME: Duration = Duration::from_millis(300);
const TRIAL_CHARACTERS: u64 = 128;
/// Each round listens for longer, up to this many times, for lines with long frames.
const MAX_TRIAL_STRETCH: u32 = 4;
const MAX_SAMPLE: usize = 16 << 10;
/// The valid bytes that settle the matter: one short frame.
const LEAST_VALID: usize = 7;
/// A trial ends early with this many, which are enough to tell the parity too.
const PLENTY_VALID: usize = 24;

pub(super) enum Progress {
    Listening,
    /// Every setting has now been tried once. The search goes on.
    Exhausted,
    Found(LineSettings),
}

pub(super) struct Piece {
    pub time: Timestamp,
    pub from: Option<End>,
    pub data: Vec<u8>,
}

pub(super) struct Search {
    candidates: Vec<LineSettings>,
    /// Whether the user left the format open too.
    any_format: bool,
    judge: Judge,
    trials: usize,
    sample: Vec<Piece>,
    /// The sample's bytes in one run, and how many had a parity or framing error.
    bytes: Vec<u8>,
    errors: usize,
    /// All bytes heard, at any setting.
    total: u64,
    given_up: bool,
}

impl Search {
    pub fn new(format: Option<LineSettings>, judge: Judge) -> Self {
        let eight_bits = |parity| LineSettings {
            baud: 0,
            data_bits: 8,
            parity,
            stop_bits: 1,
        };
        let formats = format.map_or(PARITIES.map(eight_bits).to_vec(), |format| vec![format]);
        let at_rate = |baud| formats.iter().map(move |&f| LineSettings { baud, ..f });
        Self {
            candidates: RATES.into_iter().flat_map(at_rate).collect(),
            any_format: format.is_none(),
            judge,
            trials: 0,
            sample: Vec::new(),
            bytes: Vec::new(),
            errors: 0,
            total: 0,
            given_up: false,
        }
    }

    /// What to listen at now.
    pub fn settings(&self) -> LineSettings {
        self.candidates[self.trials % self.candidates.len()]
    }

    pub fn sample_began(&self) -> Option<Timestamp> {
        self.sample.first().map(|piece| piece.time)
    }

    /// What was heard in the last trial.
    pub fn into_sample(self) -> Vec<Piece> {
        self.sample
    }

    pub fn hear(&mut self, time: Timestamp, heard: &Heard<'_>) -> Progress {
        if !heard.data.is_empty() {
            self.sample.push(Piece {
                time,
                from: heard.from,
                data: heard.data.to_vec(),
            });
            self.bytes.extend_from_slice(heard.data);
            self.errors += heard.errors;
            self.total += heard.data.len() as u64;
        }
        let Some(began) = self.sample_began() else {
            return Progress::Listening;
        };
        let round = self.trials / self.candidates.len();
        let stretch = MAX_TRIAL_STRETCH.min(round as u32 + 1);
        let length = (TRIAL_TIME + self.settings().time_for(TRIAL_CHARACTERS)) * stretch;
        let over = time.since(began) >= length || self.bytes.len() >= MAX_SAMPLE;
        // Judging at a pause, not at each read, keeps the cost down on a fast line.
        if !over && !heard.data.is_empty() {
            return Progress::Listening;
        }
        if let Some(found) = self.verdict(if over { LEAST_VALID } else { PLENTY_VALID }) {
            return Progress::Found(found);
        }
        if over {
            self.trials += 1;
            self.sample.clear();
            self.bytes.clear();
            self.errors = 0;
            if self.trials == self.candidates.len() {
                return Progress::Exhausted;
            }
        }
        Progress::Listening
    }

    fn verdict(&self, least_valid: usize) -> Option<LineSettings> {
        let settings = self.settings();
        // With the wrong parity the bytes can be right, but half of them or more are marked.
        if self.any_format && self.errors * 8 > self.bytes.len() {
            return None;
        }
        let convincing = |bytes: &[u8]| (self.judge)(bytes) >= least_valid.max(bytes.len() / 3);
        let seven_bits: Vec<u8> = self.bytes.iter().map(|byte| byte & 0x7F).collect();
        if settings.data_bits == 7 {
            return convincing(&seven_bits).then_some(settings);
        }
        if self.any_format
            && settings.parity == Parity::None
            && let Some((parity, stop_bits)) = role_of_eighth_bit(&self.bytes)
            && convincing(&seven_bits)
        {
            return Some(LineSettings {
                data_bits: 7,
                parity,
                stop_bits,
                ..settings
            });
        }
        convincing(&self.bytes).then_some(settings)
    }

    pub fn failure(&self) -> Finding {
        let (total, count) = (self.total, self.candidates.len());
        let message = match (self.trials + 1).min(count) {
            _ if total == 0 => "no byte came, so the baud rate is not known".to_owned(),
            tried => format!(
                "{total} bytes came, but no valid frames at {tried} of the {count} usual settings"
            ),
        };
        Finding::new(
            FindingId::LineSettings,
            Severity::Warning,
            message,
            "Check the wiring, and try swapping A and B. Give --baud and --line to see the bytes \
             as they are.",
        )
    }

    /// The finding for a search that is stopped, once, unless a whole round has already failed.
    pub fn give_up(&mut self) -> Option<Finding> {
        let said = std::mem::replace(&mut self.given_up, true);
        (!said && self.trials < self.candidates.len()).then(|| self.failure())
    }
}

/// The parity and stop bits of seven-bit characters that were read as 8N1, if these look like them.
fn role_of_eighth_bit(bytes: &[u8]) -> Option<(Parity, u8)> {
    let nearly_all = |test: fn(&u8) -> bool| {
        bytes.iter().filter(|byte| test(byte)).count() * 10 >= bytes.len() * 9
    };
    if bytes.is_ascii() {
        None
    } else if nearly_all(|byte| byte.count_ones() % 2 == 0) {
        Some((Parity::Even, 1))
    } else if nearly_all(|byte| byte.count_ones() % 2 == 1) {
        Some((Parity::Odd, 1))
    } else {
        nearly_all(|byte| !byte.is_ascii()).then_some((Parity::None, 2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: &[u8] = b":01030064000296\r\n";

    fn judge(bytes: &[u8]) -> usize {
        bytes.windows(FRAME.len()).filter(|w| *w == FRAME).count() * FRAME.len()
    }

    /// What a receiver at `ours` makes of a frame sent at `theirs`, with its count of errors.
    fn receive(theirs: LineSettings, ours: LineSettings) -> (Vec<u8>, usize) {
        let with_eighth_bit = |&byte: &u8| {
            let odd = byte.count_ones() % 2 == 1;
            let bit = match theirs.parity {
                Parity::Even => odd,
                Parity::Odd => !odd,
                Parity::None => true,
            };
            byte | u8::from(bit) << 7
        };
        match theirs.data_bits {
            _ if ours.baud != theirs.baud => (vec![0xF8, 0x80, 0x78], 1),
            7 => (FRAME.iter().map(with_eighth_bit).collect(), 0),
            _ if ours.parity == theirs.parity => (FRAME.to_vec(), 0),
            _ => (FRAME.to_vec(), FRAME.len() / 2),
        }
    }

    /// Polls a line ten times a second, and returns the outcome and how often all settings failed.
    fn search(theirs: LineSettings, format: Option<LineSettings>) -> (Option<LineSettings>, usize) {
        let (mut search, mut exhausted) = (Search::new(format, judge), 0);
        for step in 0..2000 {
            let (mut data, errors) = match step % 2 {
                0 => receive(theirs, search.settings()),
                _ => (Vec::new(), 0),
            };
            let heard = Heard {
                from: None,
                data: &mut data,
                errors,
            };
            match search.hear(Timestamp(step * 50_000_000), &heard) {
                Progress::Found(found) => return (Some(found), exhausted),
                Progress::Exhausted => exhausted += 1,
                Progress::Listening => {}
            }
        }
        (None, exhausted)
    }

    #[test]
    fn every_usual_setting_is_found_in_the_first_round() {
        for baud in RATES {
            for format in ["8N1", "8E1", "8O1", "7E1", "7O1", "7N2"] {
                let theirs = LineSettings::with_format(baud, format).unwrap();
                assert_eq!(search(theirs, None), (Some(theirs), 0));
                assert_eq!(search(theirs, Some(theirs)), (Some(theirs), 0));
            }
        }
    }

    #[test]
    fn an_unusual_rate_is_reported_once() {
        let theirs = LineSettings::with_format(14400, "8N1").unwrap();
        assert_eq!(search(theirs, None), (None, 1));
    }
}
