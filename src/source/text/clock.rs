//! Dates and times as logs write them.

use nom::branch::alt;
use nom::bytes::complete::{tag, tag_no_case, take_while_m_n};
use nom::character::complete::{char, digit1, one_of};
use nom::combinator::{map_res, not, opt, value, verify};
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser, character::complete::satisfy};

use crate::record::Timestamp;

const NANOS_PER_SECOND: i64 = 1_000_000_000;
const SECONDS_PER_DAY: i64 = 86_400;
const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];

type Parsed<'a, T> = IResult<&'a str, T, ()>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Date {
    year: u32,
    month: u32,
    day: u32,
    /// `03/02/2026`: the month and the day may be the other way round.
    order_unknown: bool,
}

/// What one line says about its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Moment {
    /// Nanoseconds since midnight.
    OfDay(i64),
    /// Nanoseconds since the start of the log, or since 1970.
    Elapsed(i64),
}

fn number<'a>(least: usize, most: usize) -> impl Parser<&'a str, Output = u32, Error = ()> {
    let digits = take_while_m_n(least, most, |c: char| c.is_ascii_digit());
    let whole = terminated(digits, not(satisfy(|c| c.is_ascii_digit())));
    map_res(whole, str::parse)
}

fn word_end(input: &str) -> Parsed<'_, ()> {
    not(satisfy(|c| c.is_ascii_alphanumeric())).parse(input)
}

/// The digits after a decimal point, in billionths.
fn billionths(digits: &str) -> i64 {
    let padded = digits.bytes().chain(std::iter::repeat(b'0')).take(9);
    padded.fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'))
}

fn month_name(input: &str) -> Parsed<'_, u32> {
    let (name, rest) = input.split_at_checked(3).ok_or(nom::Err::Error(()))?;
    let found = (1..)
        .zip(MONTHS)
        .find(|(_, month)| name.eq_ignore_ascii_case(month));
    found
        .map(|(month, _)| (rest, month))
        .ok_or(nom::Err::Error(()))
}

/// `2026-03-02`, `02.03.2026`, `3/2/26` or `02-Mar-2026`.
pub(super) fn date(input: &str) -> Option<(&str, Date)> {
    let (rest, first) = number(1, 4).parse(input).ok()?;
    let (rest, separator) = one_of::<_, _, ()>("-/.").parse(rest).ok()?;
    let named_month = month_name(rest).is_ok();
    let (rest, second) = alt((number(1, 2), month_name)).parse(rest).ok()?;
    let (rest, third) = preceded(char(separator), number(1, 4)).parse(rest).ok()?;
    let before_time =
        time_of_day(rest.trim_start_matches([' ', '\t', 'T', ',', '-', '_'])).is_some();
    let has_century = first >= 1970 || third >= 1970;
    // `01-03-04` is three bytes, and `10.1.2.3` an address.
    let goes_on = word_end(rest).is_err() || rest.starts_with(separator);
    if !before_time && (goes_on || !has_century && separator == '-') {
        return None;
    }
    let (year, month, day) = match separator {
        _ if first > 31 => (first, second, third),
        _ if separator == '.' || named_month => (third, second, first),
        _ => (third, first, second),
    };
    let date = Date {
        year: if year < 100 { year + 2000 } else { year },
        month,
        day,
        order_unknown: first <= 31 && separator != '.' && !named_month,
    };
    Some((rest, date))
}

/// `08:15:04`, with a fraction after a point, comma or colon, then AM or PM, or a zone.
pub(super) fn time_of_day(input: &str) -> Option<(&str, Moment)> {
    let sixtieths = || preceded(char(':'), verify(number(2, 2), |&n| n <= 60));
    let hours = verify(number(1, 2), |&n| n < 24);
    let (rest, (hour, minute, second)) = (hours, sixtieths(), sixtieths()).parse(input).ok()?;
    // Two digits after a comma or a colon are more likely a byte.
    let after_other = terminated(
        verify(digit1, |d: &str| matches!(d.len(), 3 | 6 | 9)),
        word_end,
    );
    let (rest, fraction) = opt(alt((
        preceded(char('.'), digit1),
        preceded(one_of(",:"), after_other),
    )))
    .parse(rest)
    .ok()?;
    let byte = take_while_m_n(2, 2, |c: char| c.is_ascii_hexdigit());
    if fraction.is_none()
        && (char(':'), byte, word_end, not(char(' ')))
            .parse(rest)
            .is_ok()
    {
        return None;
    }
    let half_day = alt((value(0, tag_no_case("am")), value(12, tag_no_case("pm"))));
    let (rest, half_day) = opt(preceded(opt(char(' ')), terminated(half_day, word_end)))
        .parse(rest)
        .ok()?;
    let (rest, zone) = terminated(opt(zone_offset), word_end).parse(rest).ok()?;
    let hour = half_day.map_or(hour, |start| hour % 12 + start);
    let seconds = i64::from(hour * 3600 + minute * 60 + second) - zone.unwrap_or(0);
    let nanos = seconds * NANOS_PER_SECOND + fraction.map_or(0, billionths);
    Some((rest, Moment::OfDay(nanos)))
}

fn zone_offset(input: &str) -> Parsed<'_, i64> {
    let with_colon = (number(2, 2), char(':'), number(2, 2)).map(|(h, _, m)| h * 100 + m);
    let signed = (one_of("+-"), alt((with_colon, number(4, 4)))).map(|(sign, hhmm)| {
        let seconds = i64::from(hhmm / 100 * 3600 + hhmm % 100 * 60);
        if sign == '-' { -seconds } else { seconds }
    });
    alt((value(0, char('Z')), signed)).parse(input)
}

/// `0.031127`, `12.5 ms`, `1772439304.25` or `15:04.250`.
pub(super) fn elapsed(input: &str) -> Option<(&str, Moment)> {
    let after_comma = verify(digit1, |digits: &str| digits.len() > 3);
    let fraction = alt((
        preceded(char('.'), digit1),
        preceded(char(','), after_comma),
    ));
    let per_second = alt((
        value(1000, tag("ms")),
        value(1_000_000, tag("us")),
        value(1, tag("s")),
    ));
    let unit = opt(preceded(opt(char(' ')), terminated(per_second, word_end)));
    let minutes = opt(terminated(number(1, 2), char(':')));
    let (rest, (minutes, whole, fraction, per_second, (), ())) = (
        minutes,
        digit1,
        opt(fraction),
        unit,
        word_end,
        not(char('.')),
    )
        .parse(input)
        .ok()?;
    if fraction.is_none() && per_second.is_none() {
        return None;
    }
    let nanos = (whole.parse::<i64>().ok()?)
        .checked_add(i64::from(minutes.unwrap_or(0)) * 60)?
        .checked_mul(NANOS_PER_SECOND)?
        .checked_add(fraction.map_or(0, billionths))?;
    Some((rest, Moment::Elapsed(nanos / per_second.unwrap_or(1))))
}

/// Turns what each line says into capture time. A line that says nothing keeps the last time.
#[derive(Debug, Default)]
pub(super) struct Clock {
    pub now: Option<Timestamp>,
    /// A date could be read either way, and the month was taken to come first.
    pub month_first_assumed: bool,
    day_first: Option<bool>,
    days_since_1970: i64,
    last_of_day: Option<i64>,
}

impl Clock {
    /// Lets a date that can only be read one way settle the others.
    pub fn learn_order(&mut self, date: Date) {
        if date.order_unknown && date.month.max(date.day) > 12 {
            self.day_first = Some(date.month > 12);
        }
    }

    pub fn set_date(&mut self, date: Date) {
        self.learn_order(date);
        self.month_first_assumed |=
            date.order_unknown && self.day_first.is_none() && date.month != date.day;
        let (month, day) = match self.day_first {
            Some(true) if date.order_unknown => (date.day, date.month),
            _ => (date.month, date.day),
        };
        let on_calendar = || {
            let month = time::Month::try_from(u8::try_from(month).ok()?).ok()?;
            time::Date::from_calendar_date(date.year.try_into().ok()?, month, day.try_into().ok()?)
                .ok()
        };
        if let Some(date) = on_calendar() {
            self.days_since_1970 = (date - time::OffsetDateTime::UNIX_EPOCH.date()).whole_days();
            self.last_of_day = None;
        }
    }

    pub fn set(&mut self, moment: Moment) {
        const NANOS_PER_DAY: i64 = SECONDS_PER_DAY * NANOS_PER_SECOND;
        self.now = Some(Timestamp(match moment {
            Moment::Elapsed(nanos) => nanos,
            Moment::OfDay(nanos) => {
                let last = self.last_of_day.replace(nanos);
                let past_midnight = last.is_some_and(|last| last - nanos > NANOS_PER_DAY / 2);
                self.days_since_1970 += i64::from(past_midnight);
                (self.days_since_1970.saturating_mul(NANOS_PER_DAY)).saturating_add(nanos)
            }
        }));
    }

    /// Sets the clock from the date and time that `text` starts with, and returns the rest.
    pub fn read<'a>(&mut self, text: &'a str) -> Option<&'a str> {
        let text = match date(text) {
            Some((rest, date)) => {
                self.set_date(date);
                rest.trim_start_matches([' ', 'T'])
            }
            None => text,
        };
        let (rest, moment) = time_of_day(text).or_else(|| elapsed(text))?;
        self.set(moment);
        Some(rest)
    }
}
