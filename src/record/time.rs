//! Capture time.

use std::fmt;
use std::time::{Duration, SystemTime};

const NANOS_PER_SECOND: i64 = 1_000_000_000;
const SECONDS_PER_DAY: i64 = 86_400;
const JULIAN_DAY_OF_1970: i64 = 2_440_588;

/// Nanoseconds since 1970 in UTC. A log that gives no date counts from that day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Timestamp(pub i64);

impl Timestamp {
    /// Saturates beyond the years 1678 to 2262.
    pub fn from_parts(seconds: i64, nanos: u32) -> Self {
        Self(
            seconds
                .saturating_mul(NANOS_PER_SECOND)
                .saturating_add(nanos.into()),
        )
    }

    /// The wall clock. Only sources may ask: everything after them goes by capture time.
    pub fn now() -> Self {
        Self(0).plus(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
    }

    /// The time since `earlier`, or zero if the clock went backwards.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0).max(0).unsigned_abs())
    }

    pub fn plus(self, span: Duration) -> Self {
        let nanos = i64::try_from(span.as_nanos()).unwrap_or(i64::MAX);
        Self(self.0.saturating_add(nanos))
    }

    /// `2026-03-02`
    pub fn date_text(self) -> [u8; 10] {
        let days = self.0.div_euclid(NANOS_PER_SECOND * SECONDS_PER_DAY);
        // Every i64 of nanoseconds is a valid date with a four-digit year.
        let date = time::Date::from_julian_day((days + JULIAN_DAY_OF_1970) as i32)
            .unwrap_or(time::Date::MIN);
        let (year, month, day) = date.to_calendar_date();
        let mut text = *b"0000-00-00";
        put_digits(&mut text[..4], year.unsigned_abs());
        put_digits(&mut text[5..7], u8::from(month).into());
        put_digits(&mut text[8..], day.into());
        text
    }

    /// `08:15:04.120417`
    pub fn clock_text(self) -> [u8; 15] {
        let second = self
            .0
            .div_euclid(NANOS_PER_SECOND)
            .rem_euclid(SECONDS_PER_DAY) as u32;
        let micros = (self.0.rem_euclid(NANOS_PER_SECOND) / 1000) as u32;
        let mut text = *b"00:00:00.000000";
        put_digits(&mut text[..2], second / 3600);
        put_digits(&mut text[3..5], second / 60 % 60);
        put_digits(&mut text[6..8], second % 60);
        put_digits(&mut text[9..], micros);
        text
    }
}

fn put_digits(place: &mut [u8], mut number: u32) {
    for digit in place.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}

/// RFC 3339, to the microsecond.
impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (date, clock) = (self.date_text(), self.clock_text());
        write!(f, "{}T{}Z", date.escape_ascii(), clock.escape_ascii())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_print_as_rfc_3339() {
        let text = |nanos| Timestamp(nanos).to_string();
        assert_eq!(
            text(1_772_439_304_120_417_999),
            "2026-03-02T08:15:04.120417Z"
        );
        assert_eq!(text(-1), "1969-12-31T23:59:59.999999Z");
        assert_eq!(text(i64::MAX), "2262-04-11T23:47:16.854775Z");
    }
}
