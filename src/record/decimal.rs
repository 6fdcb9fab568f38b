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

    pub fn to_f64(self) -> f64 {
        self.units as f64 / 10f64.powi(self.places.into())
    }

    /// Appends the number without trailing zeros. This is also its JSON form.
    pub fn write_to(self, out: &mut Vec<u8>) {
        let (mut units, mut places) = (self.units.unsigned_abs(), usize::from(self.places));
        while places > 0 && units % 10 == 0 {
            units /= 10;
            places -= 1;
        }
        if self.units < 0 {
            out.push(b'-');
        }
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(units).as_bytes();
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
        out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
        if places > 0 {
            out.push(b'.');
            out.resize(out.len() + places - fraction.len(), b'0');
            out.extend_from_slice(fraction);
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write_to(&mut text);
        f.pad(&String::from_utf8_lossy(&text))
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
}
