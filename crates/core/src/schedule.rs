//! Agreed hours of service (X.147 7.5.1).

use std::fmt;
use std::str::FromStr;

use jiff::civil::{Date, Time};

use crate::Invalid;
use crate::marks::Marks;
use crate::time::{DAY, Duration, Interval};
use crate::timeline::Timeline;
use crate::zone::Zone;

/// Weekly hours such as `Mon-Fri 08:00-18:00`. Hours that end before they start run overnight.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hours {
    text: String,
    /// Bit 0 is Monday.
    weekdays: u8,
    from: Time,
    until: Time,
    overnight: bool,
}

/// Weekly hours in one time zone, less holidays.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    pub hours: Vec<Hours>,
    pub holidays: Vec<Date>,
    pub zone: Zone,
}

impl Schedule {
    /// The scheduled parts of `span`, sorted and apart.
    pub fn within(&self, span: Interval) -> Vec<Interval> {
        let mut open = Timeline::default();
        // Hours that began the evening before reach into the span.
        for (date, _) in self.zone.days(span.widen(DAY * 2, Duration::ZERO)) {
            for hours in self.hours.iter().filter_map(|hours| hours.on(date, &self.zone)) {
                open.add(hours.intersect(span), Marks::SCHEDULED);
            }
        }
        for holiday in &self.holidays {
            open.erase(self.zone.day(*holiday));
        }
        open.segments().iter().map(|segment| segment.interval()).collect()
    }
}

impl Hours {
    fn on(&self, date: Date, zone: &Zone) -> Option<Interval> {
        if self.weekdays >> date.weekday().to_monday_zero_offset() & 1 == 0 {
            return None;
        }
        let last = if self.overnight { date.tomorrow().ok()? } else { date };
        let (from, until) = (date.to_datetime(self.from), last.to_datetime(self.until));
        Some(Interval::new(zone.first_reaching(from), zone.first_reaching(until)))
    }
}

fn weekday(name: &str) -> Option<usize> {
    let names = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
    let name = name.trim().to_ascii_lowercase();
    names.iter().position(|full| name.len() >= 3 && full.starts_with(&name))
}

fn weekdays(list: &str) -> Option<u8> {
    list.split(',').try_fold(0, |days, range| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (weekday(first)?, weekday(last)?);
        Some((0..=(last + 7 - first) % 7).fold(days, |days, step| days | 1 << ((first + step) % 7)))
    })
}

fn clock(text: &str) -> Option<Time> {
    let (hour, minute) = text.trim().split_once(':').filter(|(_, minute)| minute.len() == 2)?;
    Time::new(hour.parse().ok()?, minute.parse().ok()?, 0, 0).ok()
}

impl FromStr for Hours {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let read = || {
            let plain = text.replace('–', "-");
            let (days, times) = plain.split_at(plain.find(|c: char| c.is_ascii_digit())?);
            let (from, until) = times.split_once('-')?;
            let to_midnight = until.trim() == "24:00";
            let (from, until) =
                (clock(from)?, if to_midnight { Time::midnight() } else { clock(until)? });
            (to_midnight || from != until).then_some(Self {
                text: text.to_owned(),
                weekdays: weekdays(days)?,
                from,
                until,
                overnight: until <= from,
            })
        };
        let remedy = "write days and two different times, such as \"Mon-Fri 08:00-18:00\" or \"Sat,Sun 00:00-24:00\"";
        read().ok_or_else(|| Invalid::new(text, "a span of weekly hours", remedy))
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;
    use crate::period::Period;
    use crate::time::HOUR;

    fn hours_in(period: &str, hours: &[&str], holidays: &[Date]) -> Vec<i64> {
        let zone: Zone = "Europe/Berlin".parse().unwrap();
        let span = Period::parse(period, &zone).unwrap().interval();
        let hours = hours.iter().map(|text| text.parse().unwrap()).collect();
        let schedule = Schedule { hours, holidays: holidays.to_vec(), zone };
        schedule.within(span).iter().map(|part| part.len() / HOUR).collect()
    }

    #[test]
    fn business_hours_skip_weekends_and_holidays() {
        assert_eq!(hours_in("2026-W52", &["Mon-Fri 08:00-18:00"], &[date(2026, 12, 25)]), [10; 4]);
    }

    #[test]
    fn overnight_hours_belong_to_the_day_they_start() {
        // The week opens with the six hours left of Sunday's night, and closes with two of the next.
        assert_eq!(hours_in("2026-W27", &["Sat-Sun 22:00-06:00"], &[]), [6, 8, 2]);
        // A holiday removes its own day, not the night that began on it.
        assert_eq!(hours_in("2026-W27", &["Tue 22:00-06:00"], &[date(2026, 6, 30)]), [6]);
    }

    #[test]
    fn hours_follow_the_local_clock() {
        assert_eq!(hours_in("2026-10-25", &["Sun 00:00-06:00"], &[]), [7]);
        assert_eq!(hours_in("2026-03-29", &["Sun 00:00-24:00"], &[]), [23]);
        assert_eq!(hours_in("2026-W27", &["Fri-Mon 00:00-24:00"], &[]), [24, 72]);
    }

    #[test]
    fn unclear_hours_are_refused() {
        for text in [
            "",
            "Mon",
            "08:00-18:00",
            "Mo 08:00-18:00",
            "Mon 08:00-08:00",
            "Mon 8-18",
            "Mon 08:00-25:00",
        ] {
            assert!(text.parse::<Hours>().is_err(), "{text}");
        }
    }
}
