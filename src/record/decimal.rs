//! Exact decimal numbers, so that 74565 steps of 0.0001 mm are 7.4565 mm and not nearly that.

use std::fmt;

/// `units` divided by ten to the power of `places`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Decimal {
    pub units: i64,
    pub places: u8,
}

impl Decimal {
    pub const ONE: Self = Self::new(1, 0);

    pub const fn new(units: i64, places: u8) -> Self {
        Self { units, places }
    }

    /// The most places that a number may have.
    const MOST_PLACES: u8 = 30;

    /// Reads `-1.5` or `15e-1`. Digits beyond the eighteenth are dropped from a fraction.
    pub fn parse(text: &str) -> Option<Self> {
        let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let unsigned = whole.strip_prefix(['-', '+']).unwrap_or(whole);
        let digits = || unsigned.chars().chain(fraction.chars());
        digits().next()?;
        let (mut units, mut places) = (0i64, -i64::from(exponent.parse::<i16>().ok()?));
        let mut full = false;
        for (position, digit) in digits().enumerate() {
            let digit = i64::from(digit.to_digit(10)?);
            let in_fraction = position >= unsigned.len();
            match units
                .checked_mul(10)
                .and_then(|units| units.checked_add(digit))
            {
                Some(more) if !full => (units, places) = (more, places + i64::from(in_fraction)),
                _ if in_fraction => full = true,
                _ => return None,
            }
        }
        if places < 0 {
            units = units.checked_mul(10i64.checked_pow(places.unsigned_abs() as u32)?)?;
        }
        let places = u8::try_from(places.max(0)).ok()?;
        let sign = if whole.starts_with('-') { -1 } else { 1 };
        (places <= Self::MOST_PLACES).then_some(Self::new(sign * units, places))
    }

    /// The product, if it can be held exactly.
    pub fn times(self, other: Self) -> Option<Self> {
        let places = self.places.checked_add(other.places)?;
        Some(Self::new(self.units.checked_mul(other.units)?, places))
    }

    /// The sum, if it can be held exactly.
    pub fn plus(self, other: Self) -> Option<Self> {
        let (ours, theirs, places) = self.aligned(other)?;
        Some(Self::new(
            ours.checked_add(theirs)?.try_into().ok()?,
            places,
        ))
    }

    /// How many times `step` goes into this number, if that is a whole number.
    pub fn in_steps_of(self, step: Self) -> Option<i64> {
        let (ours, step, _) = self.aligned(step)?;
        (ours.checked_rem(step)? == 0).then(|| (ours / step).try_into().ok())?
    }

    /// Both numbers' units at the same number of places.
    fn aligned(self, other: Self) -> Option<(i128, i128, u8)> {
        let places = self.places.max(other.places);
        let units = |number: Self| {
            let factor = 10i128.checked_pow((places - number.places).into())?;
            i128::from(number.units).checked_mul(factor)
        };
        Some((units(self)?, units(other)?, places))
    }

    pub fn to_f64(self) -> f64 {
        self.units as f64 / 10f64.powi(self.places.into())
    }

    /// Gives the number's text in pieces, without trailing zeros.
    #[inline]
    fn spell(self, mut put: impl FnMut(&str)) {
        let (mut units, mut places) = (self.units.unsigned_abs(), usize::from(self.places));
        while places > 0 && units % 10 == 0 {
            units /= 10;
            places -= 1;
        }
        if self.units < 0 {
            put("-");
        }
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(units);
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
        put(if whole.is_empty() { "0" } else { whole });
        if places > 0 {
            put(".");
            (fraction.len()..places).for_each(|_| put("0"));
            put(fraction);
        }
    }

    /// Appends its text, which is also its JSON form.
    pub fn write_to(self, out: &mut Vec<u8>) {
        self.spell(|piece| out.extend_from_slice(piece.as_bytes()));
    }

    pub fn write_text(self, out: &mut impl fmt::Write) -> fmt::Result {
        let mut outcome = Ok(());
        self.spell(|piece| outcome = outcome.and(out.write_str(piece)));
        outcome
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.write_text(&mut text)?;
        f.pad(&text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_print_exactly_and_without_trailing_zeros() {
        let text = |units, places| Decimal::new(units, places).to_string();
        assert_eq!(text(74565, 4), "7.4565");
        assert_eq!(text(-5, 4), "-0.0005");
        assert_eq!(text(15000, 4), "1.5");
        assert_eq!(text(0, 4), "0");
        assert_eq!(text(i64::MIN, 0), "-9223372036854775808");
    }

    #[test]
    fn decimals_are_read_and_combined_exactly() {
        let read = |text| Decimal::parse(text).map(|number| number.to_string());
        assert_eq!(read("-0.0001").as_deref(), Some("-0.0001"));
        assert_eq!(read("+15e-1").as_deref(), Some("1.5"));
        assert_eq!(read("1.5E3").as_deref(), Some("1500"));
        assert_eq!(
            read("0.12345678901234567890123").as_deref(),
            Some("0.1234567890123456789")
        );
        for wrong in [
            "",
            "-",
            ".",
            "1,5",
            "inf",
            "1e99",
            "1e-99",
            "99999999999999999999",
        ] {
            assert_eq!(read(wrong), None, "{wrong}");
        }
        let (step, length) = (Decimal::new(1, 4), Decimal::new(15, 1));
        assert_eq!(length.in_steps_of(step), Some(15000));
        assert_eq!(step.in_steps_of(length), None);
        assert_eq!(length.plus(step), Some(Decimal::new(15001, 4)));
        assert_eq!(Decimal::new(i64::MAX, 0).times(length), None);
    }
}
