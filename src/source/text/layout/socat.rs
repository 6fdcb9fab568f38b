//! `socat -x`, with or without `-v`: a heading for each transfer, then rows of hex.

use super::dump::push_groups;
use crate::record::{End, FindingId};
use crate::source::text::output::Output;

#[derive(Default)]
pub(in crate::source::text) struct Socat {
    /// The direction of the last heading.
    from: Option<End>,
    /// How many of the bytes that it announced are still to come.
    due: usize,
    /// A heading has shown that nine digits of fraction are nanoseconds.
    has_nanoseconds: bool,
    row: Vec<u8>,
}

impl Socat {
    /// Whether the log is socat's, so that its other lines are no traffic.
    pub fn is_seen(&self) -> bool {
        self.from.is_some()
    }

    pub fn take(&mut self, line: &str, out: &mut Output<'_, '_>) -> bool {
        let line = line.trim();
        if self.heading(line, out).is_some() {
            return true;
        }
        if self.due == 0 {
            return self.is_seen() && line == "--";
        }
        self.row.clear();
        if !matches!(push_groups(line.as_bytes(), &mut self.row), Some((2, _))) {
            return false;
        }
        self.row.truncate(self.due);
        self.due -= self.row.len();
        out.note_once("read as the output of socat -x");
        out.bytes(self.from, &self.row);
        true
    }

    /// `> 2026/03/02 08:15:04.000731884  length=8 from=0 to=7`
    fn heading(&mut self, line: &str, out: &mut Output<'_, '_>) -> Option<()> {
        let (from, rest) = match line.split_at_checked(2)? {
            ("> ", rest) => (End::A, rest),
            ("< ", rest) => (End::B, rest),
            _ => return None,
        };
        let (time, counts) = rest.split_once("length=")?;
        let length = counts.split_once(" from=")?.0.parse().ok()?;
        // Some versions pad microseconds to nine digits.
        let (seconds, fraction) = time.trim().split_once('.').unwrap_or((time, "0"));
        let padded = fraction
            .strip_prefix("000")
            .filter(|micros| micros.len() == 6);
        self.has_nanoseconds |= fraction.len() == 9 && padded.is_none();
        match padded.filter(|_| !self.has_nanoseconds) {
            Some(micros) => out.clock.read(&format!("{seconds}.{micros}")).map(drop),
            None => out.clock.read(time).map(drop),
        };
        if self.due > 0 && out.had_traffic {
            let message = format!(
                "{} bytes of the transfer before this one are not in the log",
                self.due
            );
            out.flaw(
                FindingId::CaptureGap,
                &message,
                "Copy the log again whole, with long rows unbroken.",
            );
        }
        (self.from, self.due) = (Some(from), length);
        Some(())
    }
}
