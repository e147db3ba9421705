//! Time zones: the only place where local days and hours become instants.

use std::fmt;
use std::str::FromStr;

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::Invalid;
use crate::time::{Interval, MICROSECOND, Timestamp};

/// An IANA time zone from the database built into the binary, so that results do not vary by host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Zone(TimeZone);

/// When a local clock showed some date and time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    Once(Timestamp),
    /// The clocks went back over it: the earlier and the later instant.
    Twice(Timestamp, Timestamp),
    /// The clocks jumped over it, at this instant.
    Never(Timestamp),
}

impl Zone {
    pub const UTC: Self = Self(TimeZone::UTC);

    pub fn jiff(&self) -> &TimeZone {
        &self.0
    }

    pub fn local(&self, instant: Timestamp) -> DateTime {
        self.0.to_datetime(instant.to_jiff())
    }

    pub fn occurrence(&self, local: DateTime) -> Occurrence {
        let at = |offset: Offset| {
            let nearest =
                if local.year() < 0 { Interval::ALWAYS.start } else { Interval::ALWAYS.end };
            offset.to_timestamp(local).map_or(nearest, Timestamp::from_jiff)
        };
        match self.0.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => Occurrence::Once(at(offset)),
            AmbiguousOffset::Fold { before, after } => Occurrence::Twice(at(before), at(after)),
            AmbiguousOffset::Gap { before, after } => {
                let jump = self.0.following(at(after).to_jiff()).next();
                Occurrence::Never(
                    jump.map_or(at(before), |jump| Timestamp::from_jiff(jump.timestamp())),
                )
            }
        }
    }

    /// The first instant at which the local clock reads `local` or later.
    pub fn first_reaching(&self, local: DateTime) -> Timestamp {
        match self.occurrence(local) {
            Occurrence::Once(at) | Occurrence::Twice(at, _) | Occurrence::Never(at) => at,
        }
    }

    pub fn midnight(&self, date: Date) -> Timestamp {
        self.first_reaching(date.to_datetime(Time::midnight()))
    }

    /// A local day, which is 23 or 25 hours long when the clocks change.
    pub fn day(&self, date: Date) -> Interval {
        Interval::new(self.midnight(date), self.midnight(date.tomorrow().unwrap_or(date)))
    }

    /// `span` widened to whole local days.
    pub fn whole_days(&self, span: Interval) -> Interval {
        let day = |instant| self.day(self.local(instant).date());
        day(span.start).hull(day(span.end - MICROSECOND))
    }

    /// Each local day that `span` touches, cut to `span`.
    pub fn days(&self, span: Interval) -> impl Iterator<Item = (Date, Interval)> {
        std::iter::successors(Some(self.local(span.start).date()), |date| date.tomorrow().ok())
            .map(|date| (date, self.day(date)))
            .take_while(move |(_, day)| day.start < span.end)
            .map(move |(date, day)| (date, day.intersect(span)))
            .filter(|(_, day)| !day.is_empty())
    }
}

impl Default for Zone {
    fn default() -> Self {
        Self::UTC
    }
}

impl FromStr for Zone {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        if name.eq_ignore_ascii_case("UTC") {
            return Ok(Self::UTC);
        }
        let remedy = "use an IANA name such as Europe/Berlin, America/New_York or UTC";
        let zone = TimeZone::get(name).ok().filter(|zone| !zone.is_unknown());
        zone.map(Self).ok_or_else(|| Invalid::new(name, "a time zone", remedy))
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.iana_name().unwrap_or("UTC"))
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;
    use crate::time::HOUR;

    #[test]
    fn clock_changes_are_told_apart() {
        let berlin: Zone = "Europe/Berlin".parse().unwrap();
        let Occurrence::Twice(first, second) =
            berlin.occurrence(date(2026, 10, 25).at(2, 30, 0, 0))
        else {
            panic!("02:30 came twice that night");
        };
        assert_eq!((first.to_string().as_str(), second - first), ("2026-10-25T00:30:00Z", HOUR));
        let Occurrence::Never(jump) = berlin.occurrence(date(2026, 3, 29).at(2, 30, 0, 0)) else {
            panic!("02:30 never came that night");
        };
        assert_eq!(jump.to_string(), "2026-03-29T01:00:00Z");
        assert_eq!(berlin.day(date(2026, 3, 29)).len(), 23 * HOUR);
    }

    #[test]
    fn a_day_whose_midnight_was_skipped_starts_at_the_jump() {
        let havana: Zone = "America/Havana".parse().unwrap();
        assert_eq!(havana.midnight(date(2026, 3, 8)).to_string(), "2026-03-08T05:00:00Z");
    }
}
