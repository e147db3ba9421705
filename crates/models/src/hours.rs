//! Lengths of time in model files.

use std::str::FromStr;

use serde::Deserialize;
use x147_core::Invalid;
use x147_core::time::{Duration, HOUR};

use crate::availability::HOURS_PER_YEAR;

/// A duration, which unlike a pipeline's may be in years and of any size, as data sheets' MTBFs are.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Hours(pub f64);

impl Hours {
    pub fn of(length: Duration) -> Self {
        Self(length.micros() as f64 / HOUR.micros() as f64)
    }
}

impl FromStr for Hours {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let single = [('h', 1.0), ('d', 24.0), ('y', HOURS_PER_YEAR)].iter().find_map(|unit| {
            Some(text.trim().strip_suffix(unit.0)?.trim_end().parse::<f64>().ok()? * unit.1)
        });
        single
            .filter(|hours| hours.is_finite() && hours.is_sign_positive())
            .or_else(|| text.parse().ok().map(|length| Self::of(length).0))
            .map(Self)
            .ok_or_else(|| {
                let remedy = "write a number and a unit, such as 30m, 6h, 365d or 58y";
                Invalid::new(text, "a duration", remedy)
            })
    }
}

impl TryFrom<String> for Hours {
    type Error = Invalid;

    fn try_from(text: String) -> Result<Self, Invalid> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn years_and_huge_values_are_read_and_bare_numbers_are_not() {
        for (text, hours) in [("58y", 508_080.0), ("2e7h", 2e7), ("1h30m", 1.5), ("2 d", 48.0)] {
            assert_eq!(text.parse(), Ok(Hours(hours)));
        }
        for text in ["6", "-1h", "infh", "NaNd", "h", ""] {
            assert!(text.parse::<Hours>().is_err(), "{text}");
        }
    }
}
