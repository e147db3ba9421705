//! Instants, durations, half-open intervals and UTC days.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::Invalid;

/// Microseconds: since the Unix epoch for an instant, or a length of time.
pub type Micros = i64;

pub const SECOND: Micros = 1_000_000;
pub const MINUTE: Micros = 60 * SECOND;
pub const HOUR: Micros = 60 * MINUTE;
pub const DAY: Micros = 24 * HOUR;

/// A length of time in seconds.
pub fn seconds(length: Micros) -> f64 {
    length as f64 / SECOND as f64
}

/// An instant as RFC 3339 in UTC.
pub fn rfc3339(instant: Micros) -> String {
    timestamp(instant).to_string()
}

/// The instant as jiff holds it, clamped to the years that jiff knows.
pub fn timestamp(instant: Micros) -> Timestamp {
    let nearest = if instant < 0 { Timestamp::MIN } else { Timestamp::MAX };
    Timestamp::from_microsecond(instant).unwrap_or(nearest)
}

/// The wall clock. No availability figure may depend on it.
pub fn now() -> Micros {
    Timestamp::now().as_microsecond()
}

/// The instants from `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Interval {
    pub start: Micros,
    pub end: Micros,
}

impl Interval {
    /// Stands for an unbounded side. Its length, and any sum with a real duration, fits in 64 bits.
    pub const ALWAYS: Self = Self::new(-(1 << 61), 1 << 61);
    /// The years 1900 to 2199. A record's time outside them is a misread value.
    pub const PLAUSIBLE: Self = Self::new(-25_567 * DAY, 84_006 * DAY);

    pub const fn new(start: Micros, end: Micros) -> Self {
        Self { start, end }
    }

    /// The single microsecond at `instant`.
    pub const fn at(instant: Micros) -> Self {
        Self::new(instant, instant + 1)
    }

    #[inline]
    pub fn len(self) -> Micros {
        (self.end - self.start).max(0)
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.end <= self.start
    }

    #[inline]
    pub fn contains(self, instant: Micros) -> bool {
        self.start <= instant && instant < self.end
    }

    #[inline]
    pub fn overlaps(self, other: Self) -> bool {
        !self.intersect(other).is_empty()
    }

    /// The common part, which may be empty.
    #[inline]
    pub fn intersect(self, other: Self) -> Self {
        Self::new(self.start.max(other.start), self.end.min(other.end))
    }

    /// The smallest interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.start.min(other.start), self.end.max(other.end))
    }

    pub fn widen(self, before: Micros, after: Micros) -> Self {
        Self::new(self.start - before, self.end + after)
    }

    /// The UTC days that the interval touches.
    pub fn days(self) -> impl Iterator<Item = Day> {
        let first = Day::of(self.start).0;
        let last = if self.is_empty() { first - 1 } else { Day::of(self.end - 1).0 };
        (first..=last).map(Day)
    }

    /// The same instants as sorted intervals that neither overlap nor touch.
    pub fn coalesce(mut intervals: Vec<Self>) -> Vec<Self> {
        intervals.retain(|interval| !interval.is_empty());
        intervals.sort_unstable();
        intervals.dedup_by(|next, kept| {
            let joins = next.start <= kept.end;
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
        intervals
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", rfc3339(self.start), rfc3339(self.end))
    }
}

/// A UTC day, counted from 1970-01-01. The lake is cut into these, so that no change of time zone moves data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Day(pub i32);

impl Day {
    pub fn of(instant: Micros) -> Self {
        Self(instant.div_euclid(DAY) as i32)
    }

    pub fn interval(self) -> Interval {
        let start = Micros::from(self.0) * DAY;
        Interval::new(start, start + DAY)
    }

    fn date(self) -> jiff::civil::Date {
        jiff::tz::Offset::UTC.to_datetime(timestamp(self.interval().start)).date()
    }

    pub fn first_of_month(self) -> Self {
        Self(self.0 - i32::from(self.date().day()) + 1)
    }

    /// `2026-07`.
    pub fn month(self) -> String {
        let date = self.date();
        format!("{:04}-{:02}", date.year(), date.month())
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.date().fmt(f)
    }
}

/// A length of time as people write it: `20m`, `1h30m`, `0.5s`, `365d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Duration(pub Micros);

const UNITS: [(Micros, &[&str]); 7] = [
    (7 * DAY, &["w", "week", "weeks"]),
    (DAY, &["d", "day", "days"]),
    (HOUR, &["h", "hr", "hour", "hours"]),
    (MINUTE, &["m", "min", "mins", "minute", "minutes"]),
    (SECOND, &["s", "sec", "secs", "second", "seconds"]),
    (1_000, &["ms"]),
    (1, &["us"]),
];

impl FromStr for Duration {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let invalid = || {
            let remedy =
                "write a number and a unit, such as 30s, 20m, 1h30m or 90d, up to 1000 years";
            Invalid::new(text, "a duration", remedy)
        };
        let mut rest = text.trim();
        if rest == "0" {
            return Ok(Self(0));
        }
        let mut total: Micros = 0;
        loop {
            let digits =
                rest.find(|c: char| !c.is_ascii_digit() && c != '.').ok_or_else(invalid)?;
            let (number, tail) = rest.split_at(digits);
            let tail = tail.trim_start();
            let letters = tail.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(tail.len());
            let (name, tail) = tail.split_at(letters);
            let (unit, _) =
                UNITS.iter().find(|(_, names)| names.contains(&name)).ok_or_else(invalid)?;
            let number: f64 = number.parse().map_err(|_| invalid())?;
            total = total.saturating_add((number * *unit as f64).round() as Micros);
            rest = tail.trim_start();
            if rest.is_empty() {
                return if total <= 366_000 * DAY { Ok(Self(total)) } else { Err(invalid()) };
            }
        }
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0 {
            return f.write_str("0s");
        }
        let mut rest = self.0;
        for (unit, names) in &UNITS[1..] {
            if rest >= *unit {
                write!(f, "{}{}", rest / unit, names[0])?;
                rest %= unit;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_and_print() {
        for (text, micros, printed) in [
            ("20m", 1_200_000_000, "20m"),
            ("1h 30 min", 5_400_000_000, "1h30m"),
            ("0.25s", 250_000, "250ms"),
            ("0m", 0, "0s"),
            ("1w", 604_800_000_000, "7d"),
        ] {
            assert_eq!(text.parse(), Ok(Duration(micros)));
            assert_eq!(Duration(micros).to_string(), printed);
        }
        for text in ["", "300", "5M", "-5m", "m", "1..2s", "99999999999999999999d"] {
            assert!(text.parse::<Duration>().is_err(), "{text}");
        }
    }

    #[test]
    fn days_are_half_open_and_count_backwards_before_the_epoch() {
        assert_eq!(Interval::new(-1, DAY).days().collect::<Vec<_>>(), [Day(-1), Day(0)]);
        assert_eq!(Interval::new(5, 5).days().count(), 0);
        assert_eq!(Day(59).to_string(), "1970-03-01");
        assert_eq!(Day(58).first_of_month(), Day(31));
        assert_eq!(Interval::PLAUSIBLE.to_string(), "1900-01-01T00:00:00Z/2200-01-01T00:00:00Z");
    }

    #[test]
    fn coalescing_joins_what_touches() {
        let given = [(5, 7), (1, 3), (3, 4), (6, 6), (6, 9)].map(|(a, b)| Interval::new(a, b));
        assert_eq!(Interval::coalesce(given.to_vec()), [Interval::new(1, 4), Interval::new(5, 9)]);
    }
}
