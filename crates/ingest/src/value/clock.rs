//! From the reading of a clock to an instant.

use x147_core::time::{DAY, HOUR, Interval, Micros, SECOND, timestamp};
use x147_core::zone::{Occurrence, Zone};

use super::number::Decimal;
use super::time::{self, Suffix};

/// Names that mean one offset wherever they are used. CST, IST and BST do not.
const ZONE_NAMES: [(&str, Micros); 19] = [
    ("WET", 0),
    ("WEST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("MEZ", 1),
    ("MESZ", 2),
    ("EET", 2),
    ("EEST", 3),
    ("MSK", 3),
    ("SGT", 8),
    ("JST", 9),
    ("AEST", 10),
    ("AEDT", 11),
    ("EST", -5),
    ("EDT", -4),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// Unix seconds from 1973 on, and too short for a compact date.
pub const PLAIN_SECONDS: std::ops::Range<u64> = 100_000_000..7_000_000_000;

/// A time zone that remembers the offset which it last looked up.
pub struct Clock<'a> {
    zone: &'a Zone,
    /// Readings that are far from any change of the clocks, and their offset.
    steady: (Interval, Micros),
}

impl<'a> Clock<'a> {
    pub fn new(zone: &'a Zone) -> Self {
        Self { zone, steady: (Interval::new(0, 0), 0) }
    }

    pub fn zone(&self) -> &Zone {
        self.zone
    }

    /// The instant of a plain RFC 3339, local or Unix time, if it takes no look-up.
    #[inline]
    pub fn quick(&self, text: &[u8], start: usize, end: usize) -> Option<Micros> {
        let instant = match end - start {
            9 | 10 => {
                let seconds = super::quick::count(text, start, end)?;
                PLAIN_SECONDS.contains(&seconds).then(|| seconds as Micros * SECOND)?
            }
            13 => {
                let millis = super::quick::count(text, start, end)?;
                PLAIN_SECONDS.contains(&(millis / 1000)).then(|| millis as Micros * 1000)?
            }
            _ => {
                let (reading, offset) = time::iso(text.get(start..end)?)?;
                reading - offset.or(self.steady.0.contains(reading).then_some(self.steady.1))?
            }
        };
        Interval::PLAUSIBLE.contains(instant).then_some(instant)
    }

    /// When the clock showed `reading`, or `None` if the suffix names no zone that we know.
    pub fn occurrence(&mut self, reading: Micros, suffix: Suffix<'_>) -> Option<Occurrence> {
        let name = match suffix {
            Suffix::None => return Some(self.local(reading)),
            Suffix::Offset(offset) => return Some(Occurrence::Once(reading - offset)),
            Suffix::Name(name) => name,
        };
        if name.contains('/') {
            return Some(Clock::new(&name.parse().ok()?).local(reading));
        }
        let (Occurrence::Once(first @ second)
        | Occurrence::Never(first @ second)
        | Occurrence::Twice(first, second)) = self.local(reading);
        let own = [first, second, first - 182 * DAY].into_iter().find_map(|instant| {
            let info = self.zone.jiff().to_offset_info(timestamp(instant));
            (info.abbreviation() == name).then(|| Micros::from(info.offset().seconds()) * SECOND)
        });
        let known = ZONE_NAMES.iter().find(|(known, _)| *known == name);
        Some(Occurrence::Once(reading - own.or(known.map(|(_, hours)| hours * HOUR))?))
    }

    fn local(&mut self, reading: Micros) -> Occurrence {
        if self.steady.0.contains(reading) {
            return Occurrence::Once(reading - self.steady.1);
        }
        let occurrence = self.zone.occurrence(Zone::UTC.local(reading));
        if let Occurrence::Once(instant) = occurrence {
            let (zone, offset) = (self.zone.jiff(), reading - instant);
            let offset_at =
                |instant| Micros::from(zone.to_offset(timestamp(instant)).seconds()) * SECOND;
            let last = zone.preceding(timestamp(instant + SECOND)).next();
            let next = zone.following(timestamp(instant)).next();
            let start = last.map_or(Interval::ALWAYS.start, |change| {
                let at = change.timestamp().as_microsecond();
                at + offset_at(at - SECOND).max(offset)
            });
            let end = next.map_or(Interval::ALWAYS.end, |change| {
                let at = change.timestamp().as_microsecond();
                at + offset_at(at).min(offset)
            });
            self.steady = (Interval::new(start, end), offset);
        }
        occurrence
    }
}

/// A Unix time in seconds, milliseconds, microseconds or nanoseconds, told apart by its size.
pub fn unix(value: Decimal) -> Option<Micros> {
    let power = match value.count()? {
        ..100_000_000_000 => 6,
        100_000_000_000..100_000_000_000_000 => 3,
        100_000_000_000_000..100_000_000_000_000_000 => 0,
        _ => -3,
    };
    value.times_ten_to(power).nearest()
}

#[cfg(test)]
mod tests {
    use x147_core::time::MINUTE;

    use super::*;

    #[test]
    fn the_remembered_offset_never_changes_an_answer() {
        for name in ["Europe/Berlin", "Australia/Lord_Howe", "America/Havana"] {
            let zone: Zone = name.parse().unwrap();
            let mut clock = Clock::new(&zone);
            let changes = zone.jiff().following(timestamp(20_454 * DAY)).take(2);
            for change in changes.map(|change| change.timestamp().as_microsecond()) {
                let readings = (-90..90).map(|step| change + step * 10 * MINUTE);
                for reading in readings.clone().chain(readings.rev()) {
                    assert_eq!(clock.local(reading), zone.occurrence(Zone::UTC.local(reading)));
                }
            }
        }
    }

    #[test]
    fn a_zone_name_is_first_the_sources_own() {
        let noon = 20_454 * DAY + 12 * HOUR;
        let offset = |zone: &str, name| {
            let found = Clock::new(&zone.parse().unwrap()).occurrence(noon, Suffix::Name(name))?;
            let Occurrence::Once(instant) = found else { panic!("{found:?}") };
            Some((noon - instant) / HOUR)
        };
        assert_eq!(offset("Asia/Shanghai", "CST"), Some(8));
        assert_eq!(offset("America/Chicago", "CST"), Some(-6));
        assert_eq!(offset("UTC", "CST"), None);
        assert_eq!(offset("UTC", "CEST"), Some(2));
    }
}
