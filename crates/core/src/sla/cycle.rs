//! Billing cycles.

use jiff::civil::Date;

use crate::time::Interval;
use crate::zone::Zone;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unit {
    #[default]
    Month,
    Quarter,
    Year,
}

/// The time over which a contract is judged and billed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cycle {
    pub unit: Unit,
    /// The day of its first month on which it starts. A shorter month starts it on its last day.
    pub starts: i8,
}

/// One billing cycle, or as much of it as lies inside the period asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Window {
    /// The whole cycle as a period: `2026-07`, or `2026-07-15/2026-08-15`.
    pub name: String,
    pub span: Interval,
    pub whole: bool,
}

impl Cycle {
    /// The first day of the cycle that starts in this month, counted from the year 0.
    fn first_day(self, month: i32) -> Option<Date> {
        let first =
            Date::new(month.div_euclid(12).try_into().ok()?, month.rem_euclid(12) as i8 + 1, 1)
                .ok()?;
        first.with().day(self.starts.min(first.days_in_month())).build().ok()
    }

    pub fn windows(self, period: Interval, zone: &Zone) -> Vec<Window> {
        let months = match self.unit {
            Unit::Month => 1,
            Unit::Quarter => 3,
            Unit::Year => 12,
        };
        let local = zone.local(period.start);
        let month = i32::from(local.year()) * 12 + i32::from(local.month()) - 1;
        let window = |month: i32| {
            let (first, next) = (self.first_day(month)?, self.first_day(month + months)?);
            let (year, number) = (first.year(), first.month());
            let name = match self.unit {
                _ if self.starts > 1 => format!("{first}/{next}"),
                Unit::Month => format!("{year}-{number:02}"),
                Unit::Quarter => format!("{year}-Q{}", (number + 2) / 3),
                Unit::Year => year.to_string(),
            };
            let cycle = Interval::new(zone.midnight(first), zone.midnight(next));
            let span = cycle.intersect(period);
            (cycle.start < period.end).then_some(Window { name, span, whole: span == cycle })
        };
        let starts = (month - month.rem_euclid(months) - months..).step_by(months as usize);
        starts.map_while(window).filter(|window| !window.span.is_empty()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::period::Period;

    fn windows(unit: Unit, starts: i8, period: &str) -> Vec<String> {
        let zone: Zone = "Europe/Berlin".parse().unwrap();
        let windows =
            Cycle { unit, starts }.windows(Period::parse(period, &zone).unwrap().interval(), &zone);
        windows
            .iter()
            .map(|it| format!("{}{}", it.name, if it.whole { "" } else { " in part" }))
            .collect()
    }

    #[test]
    fn a_period_is_cut_into_cycles() {
        assert_eq!(windows(Unit::Month, 1, "2026-Q4"), ["2026-10", "2026-11", "2026-12"]);
        assert_eq!(
            windows(Unit::Quarter, 1, "2026-03-15/2026-07-01"),
            ["2026-Q1 in part", "2026-Q2"]
        );
        assert_eq!(windows(Unit::Year, 1, "2026-H1"), ["2026 in part"]);
    }

    #[test]
    fn a_cycle_may_start_on_any_day() {
        assert_eq!(
            windows(Unit::Month, 15, "2026-01-01/2026-02-15"),
            ["2025-12-15/2026-01-15 in part", "2026-01-15/2026-02-15"]
        );
        assert_eq!(
            windows(Unit::Month, 31, "2026-01-31/2026-03-31"),
            ["2026-01-31/2026-02-28", "2026-02-28/2026-03-31"]
        );
        assert_eq!(windows(Unit::Quarter, 15, "2026-05"), ["2026-04-15/2026-07-15 in part"]);
    }
}
