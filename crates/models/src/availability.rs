//! A probability kept together with its complement.

use serde::ser::{Serialize, SerializeStruct, Serializer};
use x147_core::percent::percent;

/// A year of 365 days, as in the published models.
pub const HOURS_PER_YEAR: f64 = 8760.0;
pub const MINUTES_PER_YEAR: f64 = 60.0 * HOURS_PER_YEAR;

/// The chances of being up and down. Neither is ever found by taking the other from 1,
/// so an unavailability of 1e-20 keeps all its digits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Availability {
    pub up: f64,
    pub down: f64,
}

impl Availability {
    pub(crate) const PERFECT: Self = Self { up: 1.0, down: 0.0 };
    pub(crate) const BROKEN: Self = Self { up: 0.0, down: 1.0 };

    /// From downtime over uptime, which is MTTR / MTTF and may be 0 or infinite.
    pub(crate) fn from_odds(odds: f64) -> Self {
        if odds.is_infinite() {
            return Self::BROKEN;
        }
        Self { up: 1.0 / (1.0 + odds), down: odds / (1.0 + odds) }
    }

    /// From failures in 10^9 hours and the mean hours of a repair.
    pub(crate) fn from_fit(fit: f64, mttr_h: f64) -> Self {
        if mttr_h == 0.0 { Self::PERFECT } else { Self::from_odds(fit * 1e-9 * mttr_h) }
    }

    /// For a figure that is known only as an availability.
    pub fn from_up(up: f64) -> Self {
        Self { up, down: 1.0 - up }
    }

    pub(crate) fn from_down(down: f64) -> Self {
        Self { up: 1.0 - down, down }
    }

    /// Both of two independent things are needed.
    pub(crate) fn series(self, other: Self) -> Self {
        Self { up: self.up * other.up, down: (self.down + self.up * other.down).min(1.0) }
    }

    /// Either of two independent things will do.
    pub(crate) fn parallel(self, other: Self) -> Self {
        Self { up: (self.up + self.down * other.up).min(1.0), down: self.down * other.down }
    }

    /// `count` independent copies in series.
    pub(crate) fn times(self, count: f64) -> Self {
        if count == 0.0 {
            return Self::PERFECT;
        }
        Self { up: self.up.powf(count), down: -(count * (-self.down).ln_1p()).exp_m1() }
    }

    pub(crate) fn mean(all: &[Self]) -> Self {
        let mean = |of: fn(&Self) -> f64| all.iter().map(of).sum::<f64>() / all.len() as f64;
        Self { up: mean(|each| each.up), down: mean(|each| each.down) }
    }

    pub fn downtime_min_per_year(self) -> f64 {
        self.down * MINUTES_PER_YEAR
    }

    /// For people: cut, and 100% only for what is never down.
    pub fn percent(self, places: usize) -> String {
        percent(if self.down > 0.0 { self.up.min(1f64.next_down()) } else { 1.0 }, places)
    }
}

impl Serialize for Availability {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Availability", 3)?;
        fields.serialize_field("availability", &self.up)?;
        fields.serialize_field("unavailability", &self.down)?;
        fields.serialize_field("downtime_min_per_year", &self.downtime_min_per_year())?;
        fields.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_close;

    #[test]
    fn tiny_unavailability_keeps_its_digits() {
        let rare = Availability::from_odds(1e-20);
        assert_close(rare.series(rare).down, 2e-20, 1e-15);
        assert_close(rare.parallel(rare).down, 1e-40, 1e-15);
        assert_close(rare.times(7.0).down, 7e-20, 1e-15);
        assert_eq!(rare.percent(4), "99.9999%");
        assert_eq!(Availability::PERFECT.percent(1), "100.0%");
        assert_eq!(Availability::BROKEN.times(0.0), Availability::PERFECT);
    }
}
