//! The periods that figures are asked for: `2026-Q3`, `2026-07`, `START/END` and the like.

use jiff::Span;
use jiff::civil::{Date, DateTime, ISOWeekDate, Weekday};

use crate::Invalid;
use crate::time::{HOUR, Interval, SECOND, Timestamp};
use crate::zone::{Occurrence, Zone};

/// A named stretch of time in one time zone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Period {
    name: String,
    interval: Interval,
    calendar: Option<(Unit, Date)>,
}

/// How finely a period is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grain(Option<Unit>);

impl std::str::FromStr for Grain {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.trim().to_ascii_lowercase().as_str() {
            "hour" => Ok(Self(None)),
            word => Unit::named(word).map(|unit| Self(Some(unit))).ok_or_else(|| {
                Invalid::new(text, "a grain", "write hour, day, week, month, quarter or year")
            }),
        }
    }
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
    fn named(word: &str) -> Option<Self> {
        Some(match word {
            "year" => Self::Year,
            "half" => Self::Half,
            "quarter" => Self::Quarter,
            "month" => Self::Month,
            "week" => Self::Week,
            "day" => Self::Day,
            _ => return None,
        })
    }

    /// The first day of the one that holds `date`.
    fn first(self, date: Date) -> Option<Date> {
        calendar(&self.name(date)).map(|(_, first)| first)
    }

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

    /// As [`Period::parse`], and also periods counted from `now`, such as `yesterday` and `last-30d`.
    pub fn parse_at(text: &str, zone: &Zone, now: Timestamp) -> Result<Self, Invalid> {
        let text = text.trim();
        if !text.starts_with(char::is_alphabetic) {
            return Self::parse(text, zone);
        }
        let forms = "write today, yesterday, this- or last- with week, month, quarter, half or year, last-30d, \
            or a fixed one such as 2026-Q3, 2026-07 or START/END";
        let words = text.to_ascii_lowercase().replace([' ', '_'], "-");
        let name = relative(&words, zone, now).ok_or_else(|| Invalid::new(text, "a period", forms));
        Self::parse(&name?, zone)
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
        self.parts(Grain(Some(Unit::Month)), zone).collect()
    }

    /// As [`Period::months`], for any grain. Hours are counted from each local midnight.
    pub fn parts(&self, grain: Grain, zone: &Zone) -> impl Iterator<Item = Self> {
        let (unit, whole) = (grain.0.unwrap_or(Unit::Day), self.interval);
        let firsts = unit.first(zone.local(whole.start).date()).into_iter();
        firsts
            .flat_map(move |first| first.series(unit.span()))
            .map_while(move |first| Self::of_calendar(unit, first, zone))
            .take_while(move |part| part.interval.start < whole.end)
            .flat_map(move |part| match grain.0 {
                Some(_) => vec![part],
                None => hours(part.interval).map(Self::of_interval).collect(),
            })
            .filter(move |part| !part.interval.intersect(whole).is_empty())
            .map(move |part| match part.interval.intersect(whole) {
                cut if cut == part.interval => part,
                cut => Self::of_interval(cut),
            })
    }
}

fn hours(day: Interval) -> impl Iterator<Item = Interval> {
    std::iter::successors(Some(day.start), |start| Some(*start + HOUR))
        .take_while(move |start| *start < day.end)
        .map(move |start| Interval::new(start, start + HOUR).intersect(day))
}

/// The fixed name of a period that is counted from `now`. `last-7d` is whole days, and ends where today starts.
fn relative(words: &str, zone: &Zone, now: Timestamp) -> Option<String> {
    let today = zone.local(now).date();
    let (which, what) = match words {
        "today" => ("this", "day"),
        "yesterday" => ("last", "day"),
        _ => words.split_once('-')?,
    };
    match (which, Unit::named(what)) {
        ("this", Some(unit)) => Some(unit.name(today)),
        ("last", Some(unit)) => Some(unit.name(unit.first(today)?.yesterday().ok()?)),
        ("last", None) => {
            let (count, unit) = what.split_at(what.find(|c: char| !c.is_ascii_digit())?);
            let count = i64::from(count.parse::<u16>().ok().filter(|count| *count > 0)?);
            let days = match unit.trim_start_matches('-') {
                "h" | "hours" => {
                    let end = hours(zone.day(today)).find(|hour| hour.contains(now))?.start;
                    return Some(Interval::new(end - count * HOUR, end).to_string());
                }
                "d" | "days" => count,
                "w" | "weeks" => 7 * count,
                _ => return None,
            };
            Some(format!("{}/{today}", today.checked_sub(Span::new().days(days)).ok()?))
        }
        _ => None,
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
    fn relative_periods_follow_the_local_calendar() {
        // In Berlin it is already Friday 1 January 2027, which is in week 53 of 2026.
        let (zone, now) = ("Europe/Berlin".parse().unwrap(), "2026-12-31T23:30:00Z");
        let now = Timestamp::from_jiff(now.parse().unwrap());
        for (text, name) in [
            ("today", "2027-01-01"),
            ("Yesterday", "2026-12-31"),
            ("this-week", "2026-W53"),
            ("last week", "2026-W52"),
            ("this-month", "2027-01"),
            ("last-half", "2026-H2"),
            ("last-year", "2026"),
            ("last-30d", "2026-12-02/2027-01-01"),
            ("last-2w", "2026-12-18/2027-01-01"),
            ("last-24h", "2026-12-30T23:00:00Z/2026-12-31T23:00:00Z"),
        ] {
            assert_eq!(Period::parse_at(text, &zone, now).unwrap().name(), name, "{text}");
        }
        for text in ["last-0d", "last-3m", "last-d", "next-week", "last-65000w", "last-"] {
            assert!(Period::parse_at(text, &zone, now).is_err(), "{text}");
        }
    }

    #[test]
    fn parts_tile_the_period_and_their_names_read_back() {
        let zone: Zone = "Europe/Berlin".parse().unwrap();
        for (text, grain, count) in [
            ("2026-10-25", "hour", 25),
            ("2026-03-29", "hour", 23),
            ("2026-07-01 00:30/2026-07-01 02:00", "hour", 2),
            ("2026-Q3", "day", 92),
            ("2026-07", "week", 5),
            ("2026", "quarter", 4),
            ("2026-W01", "year", 2),
        ] {
            let period = berlin(text).unwrap();
            let parts: Vec<_> = period.parts(grain.parse().unwrap(), &zone).collect();
            assert_eq!(parts.len(), count, "{text} by {grain}");
            let end = parts.iter().fold(period.interval().start, |start, part| {
                assert_eq!(berlin(part.name()).unwrap().interval(), part.interval());
                assert_eq!(part.interval().start, start);
                part.interval().end
            });
            assert_eq!(end, period.interval().end);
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
