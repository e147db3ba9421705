//! Outage thresholds, compared exactly.

use std::fmt;
use std::str::FromStr;

use crate::Invalid;

/// A ratio of integers in lowest terms, so that a value exactly on its threshold never fails by rounding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Threshold {
    numerator: u64,
    denominator: u64,
}

/// Keeps every product in `exceeded_by` inside 128 bits.
const LARGEST_TERM: u128 = 1_000_000_000_000;

impl Threshold {
    pub const fn one_in(denominator: u64) -> Self {
        Self { numerator: 1, denominator }
    }

    pub(crate) const THREE_TENTHS: Self = Self { numerator: 3, denominator: 10 };
    pub(crate) const NINE_TENTHS: Self = Self { numerator: 9, denominator: 10 };

    /// `numerator / denominator`, unless the denominator is 0 or a term in lowest form is above 10^12.
    pub fn new(numerator: u128, denominator: u128) -> Option<Self> {
        let (mut common, mut rest) = (denominator, numerator);
        while rest != 0 {
            (common, rest) = (rest, common % rest);
        }
        let (numerator, denominator) = (numerator.checked_div(common)?, denominator / common);
        (denominator > 0 && numerator.max(denominator) <= LARGEST_TERM)
            .then_some(Self { numerator: numerator as u64, denominator: denominator as u64 })
    }

    /// Whether `part / whole` is above the threshold. Both must be under 2^87.
    #[inline]
    pub fn exceeded_by(self, part: u128, whole: u128) -> bool {
        part * u128::from(self.denominator) > whole * u128::from(self.numerator)
    }

    /// Whether `part / whole` is at or above the threshold. Both must be under 2^87.
    #[inline]
    pub fn reached_by(self, part: u128, whole: u128) -> bool {
        part * u128::from(self.denominator) >= whole * u128::from(self.numerator)
    }

    pub fn to_f64(self) -> f64 {
        self.numerator as f64 / self.denominator as f64
    }
}

/// A decimal number, perhaps with an exponent, as a fraction.
fn decimal(text: &str) -> Option<(u128, u128)> {
    let text = text.trim();
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let value: u128 = format!("{whole}{fraction}").parse().ok()?;
    let exponent =
        exponent.parse::<i32>().ok()?.checked_sub(i32::try_from(fraction.len()).ok()?)?;
    let scale = 10u128.checked_pow(exponent.unsigned_abs())?;
    Some(if exponent < 0 { (value, scale) } else { (value.checked_mul(scale)?, 1) })
}

impl FromStr for Threshold {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let (above, below) = match text.trim().strip_suffix('%') {
            Some(percent) => (percent, "100"),
            None => text.split_once('/').unwrap_or((text, "1")),
        };
        let read = || {
            let (above, below) = (decimal(above)?, decimal(below)?);
            Self::new(above.0.checked_mul(below.1)?, above.1.checked_mul(below.0)?)
        };
        let remedy = "write a number such as 0.1, 10% or 1/300, with at most 12 decimal places";
        read().ok_or_else(|| Invalid::new(text, "a threshold", remedy))
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (numerator, denominator) = (u128::from(self.numerator), u128::from(self.denominator));
        match (0..=12).find(|places| 10u128.pow(*places).is_multiple_of(denominator)) {
            None => write!(f, "{numerator}/{denominator}"),
            Some(0) => write!(f, "{numerator}"),
            Some(places) => {
                let fraction = numerator % denominator * (10u128.pow(places) / denominator);
                write!(f, "{}.{fraction:0width$}", numerator / denominator, width = places as usize)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_reduce_to_one_value() {
        for (text, printed) in [
            ("0.10", "0.1"),
            ("10%", "0.1"),
            ("1e-3", "0.001"),
            ("2/600", "1/300"),
            ("0", "0"),
            (".25", "0.25"),
            ("3", "3"),
        ] {
            assert_eq!(text.parse::<Threshold>().unwrap().to_string(), printed);
        }
        for text in ["", ".", "1/0", "0/0", "-0.1", "ten", "1e-13", "1e400", "0,1"] {
            assert!(text.parse::<Threshold>().is_err(), "{text}");
        }
    }

    #[test]
    fn one_frame_in_a_quintillion_decides() {
        let (tenth, whole) = (Threshold::one_in(10), 10u128.pow(18));
        assert!(!tenth.exceeded_by(whole / 10, whole));
        assert!(tenth.reached_by(whole / 10, whole));
        assert!(tenth.exceeded_by(whole / 10 + 1, whole));
    }
}
