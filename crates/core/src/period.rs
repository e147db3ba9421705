//! The periods that figures are asked for: `2026-Q3`, `2026-07`, `START/END` and the like.

use jiff::Span;
use jiff::civil::{Date, DateTime, ISOWeekDate, Weekday};

use crate::Invalid;
use crate::time::{Interval, SECOND, Timestamp};
use crate::zone::{Occurrence, Zone};

/// A named stretch of time in one time zone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Period {
    name: String,
    interval: Interval,
    calendar: Option<(Unit, Date)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Unit {
    Year,
    Half,
    Quarter,
    Month,
    Week,
    Day,
}

impl Unit {
    fn span(self) -> Span {
        match self {
            Self::Year => Span::new().months(12),
            Self::Half => Span::new().months(6),
            Self::Quarter => Span::new().months(3),
            Self::Month => Span::new().months(1),
            Self::Week => Span::new().days(7),
            Self::Day => Span::new().days(1),
        }
    }

    fn name(self, first: Date) -> String {
        let (year, month) = (first.year(), first.month());
        match self {
            Self::Year => year.to_string(),
            Self::Half => format!("{year}-H{}", (month + 5) / 6),
            Self::Quarter => format!("{year}-Q{}", (month + 2) / 3),
            Self::Month => format!("{year}-{month:02}"),
            Self::Week => {
                let week = first.iso_week_date();
                format!("{}-W{:02}", week.year(), week.week())
            }
            Self::Day => first.to_string(),
        }
    }
}

impl Period {
    pub fn parse(text: &str, zone: &Zone) -> Result<Self, Invalid> {
        let invalid = |remedy: &str| Invalid::new(text, "a period", remedy);
        let forms = "write 2026, 2026-H2, 2026-Q3, 2026-07, 2026-W27, 2026-07-01, or START/END with two dates or times";
        let trimmed = text.trim();
        let period = match trimmed.split_once('/') {
            Some((start, end)) => {
                let bound = |side| instant(side, zone).map_err(|why| invalid(why.unwrap_or(forms)));
                let interval = Interval::new(bound(start)?, bound(end)?);
                Self { name: trimmed.to_owned(), interval, calendar: None }
            }
            None => calendar(trimmed)
                .and_then(|(unit, first)| Self::of_calendar(unit, first, zone))
                .ok_or_else(|| invalid(forms))?,
        };
        if period.interval.is_empty() {
            return Err(invalid("END must come after START, and is itself left out"));
        }
        if period.interval.intersect(Interval::PLAUSIBLE) != period.interval {
            return Err(invalid("keep it within the years 1900 to 2199"));
        }
        Ok(period)
    }

    /// As [`Period::parse`], and also `last-quarter` and `last-month`, counted back from `now`.
    pub fn parse_at(text: &str, zone: &Zone, now: Timestamp) -> Result<Self, Invalid> {
        let today = zone.local(now).date();
        let current = match text.trim() {
            "last-quarter" => Unit::Quarter.name(today),
            "last-month" => Unit::Month.name(today),
            _ => return Self::parse(text, zone),
        };
        Ok(Self::parse(&current, zone)?.previous(zone))
    }

    pub fn of_interval(interval: Interval) -> Self {
        Self { name: interval.to_string(), interval, calendar: None }
    }

    fn of_calendar(unit: Unit, first: Date, zone: &Zone) -> Option<Self> {
        let next = first.checked_add(unit.span()).ok()?;
        let interval = Interval::new(zone.midnight(first), zone.midnight(next));
        Some(Self { name: unit.name(first), interval, calendar: Some((unit, first)) })
    }

    /// A spelling that [`Period::parse`] reads back in the same zone.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn interval(&self) -> Interval {
        self.interval
    }

    /// The calendar period before this one or, for `START/END`, as long a time before START.
    pub fn previous(&self, zone: &Zone) -> Self {
        self.calendar
            .and_then(|(unit, first)| {
                Self::of_calendar(unit, first.checked_sub(unit.span()).ok()?, zone)
            })
            .unwrap_or_else(|| {
                let start = self.interval.start;
                Self::of_interval(Interval::new(start - self.interval.len(), start))
            })
    }

    /// The calendar months that the period touches. One that it only partly holds is cut to it.
    pub fn months(&self, zone: &Zone) -> Vec<Self> {
        let first = zone.local(self.interval.start).date().first_of_month();
        first
            .series(Unit::Month.span())
            .map_while(|first| Self::of_calendar(Unit::Month, first, zone))
            .take_while(|month| month.interval.start < self.interval.end)
            .map(|month| match month.interval.intersect(self.interval) {
                part if part == month.interval => month,
                part => Self::of_interval(part),
            })
            .collect()
    }
}

fn number<T: std::str::FromStr>(text: &str, digits: usize) -> Option<T> {
    let plain = text.len() == digits && text.bytes().all(|byte| byte.is_ascii_digit());
    plain.then(|| text.parse().ok())?
}

fn calendar(text: &str) -> Option<(Unit, Date)> {
    let text = text.to_ascii_uppercase();
    let Some((year, rest)) = text.split_once('-') else {
        return Some((Unit::Year, Date::new(number(&text, 4)?, 1, 1).ok()?));
    };
    let year = number(year, 4)?;
    let (unit, first) = match rest.split_at_checked(1)? {
        ("H", half) => (Unit::Half, Date::new(year, number::<i8>(half, 1)? * 6 - 5, 1)),
        ("Q", quarter) => (Unit::Quarter, Date::new(year, number::<i8>(quarter, 1)? * 3 - 2, 1)),
        ("W", week) => {
            let monday = ISOWeekDate::new(year, number(week, 2)?, Weekday::Monday);
            (Unit::Week, monday.map(|monday| monday.date()))
        }
        _ => match rest.split_once('-') {
            Some((month, day)) => (Unit::Day, Date::new(year, number(month, 2)?, number(day, 2)?)),
            None => (Unit::Month, Date::new(year, number(rest, 2)?, 1)),
        },
    };
    Some((unit, first.ok()?))
}

/// One side of `START/END`. The error is a remedy, where there is a better one than the list of forms.
fn instant(text: &str, zone: &Zone) -> Result<Timestamp, Option<&'static str>> {
    let text = text.trim();
    if let Some((Unit::Day, date)) = calendar(text) {
        return Ok(zone.midnight(date));
    }
    if let Some(unix) = number::<i64>(text, 10) {
        return Ok(Timestamp::EPOCH + unix * SECOND);
    }
    if let Ok(absolute) = text.parse::<jiff::Timestamp>() {
        return Ok(Timestamp::from_jiff(absolute));
    }
    match zone.occurrence(text.parse::<DateTime>().map_err(|_| None)?) {
        Occurrence::Once(at) | Occurrence::Twice(at, _) => Ok(at),
        Occurrence::Never(_) => {
            Err(Some("the clocks skipped that local time; give it with an offset"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn berlin(text: &str) -> Result<Period, Invalid> {
        Period::parse(text, &"Europe/Berlin".parse().unwrap())
    }

    #[test]
    fn each_form_has_local_half_open_bounds() {
        for (text, bounds) in [
            ("2026", "2025-12-31T23:00:00Z/2026-12-31T23:00:00Z"),
            ("2026-H2", "2026-06-30T22:00:00Z/2026-12-31T23:00:00Z"),
            ("2026-q3", "2026-06-30T22:00:00Z/2026-09-30T22:00:00Z"),
            ("2026-10", "2026-09-30T22:00:00Z/2026-10-31T23:00:00Z"),
            ("2026-W27", "2026-06-28T22:00:00Z/2026-07-05T22:00:00Z"),
            ("2026-W53", "2026-12-27T23:00:00Z/2027-01-03T23:00:00Z"),
            ("2026-07-01", "2026-06-30T22:00:00Z/2026-07-01T22:00:00Z"),
            ("2026-07-01/2026-07-03", "2026-06-30T22:00:00Z/2026-07-02T22:00:00Z"),
            (
                "2026-07-01 00:05:00/2026-07-01T01:00:00.000001-07:00",
                "2026-06-30T22:05:00Z/2026-07-01T08:00:00.000001Z",
            ),
        ] {
            assert_eq!(berlin(text).unwrap().interval().to_string(), bounds, "{text}");
        }
    }

    #[test]
    fn nonsense_is_refused() {
        for text in [
            "",
            "Q3",
            "2026-",
            "2026-Q5",
            "2026-Q0",
            "2026-H3",
            "2026-13",
            "2025-W53",
            "2026-02-30",
            "2026-é",
            "9999",
            "2026-07-02/2026-07-01",
            "2026-07-01/2026-07-01",
            "2026-03-29 02:30:00/2026-04-01",
        ] {
            assert!(berlin(text).is_err(), "{text}");
        }
    }

    #[test]
    fn neighbours_and_months() {
        let zone = Zone::UTC;
        let period = |text| Period::parse(text, &zone).unwrap();
        assert_eq!(period("2026-Q1").previous(&zone).name(), "2025-Q4");
        assert_eq!(period("2026-W01").previous(&zone).name(), "2025-W52");
        let now = period("2026-01-15").interval().start;
        assert_eq!(Period::parse_at("last-month", &zone, now).unwrap().name(), "2025-12");
        assert_eq!(Period::parse_at("last-quarter", &zone, now).unwrap().name(), "2025-Q4");
        let months = period("2026-07-01/2026-08-11").months(&zone);
        let names: Vec<_> = months.iter().map(Period::name).collect();
        assert_eq!(names, ["2026-07", "2026-08-01T00:00:00Z/2026-08-11T00:00:00Z"]);
    }
}
