//! The time axis.

use jiff::Span;
use jiff::civil::{DateTime, Time};
use x147_core::time::{DAY, Duration, HOUR, Interval, MINUTE, Timestamp};
use x147_core::zone::Zone;

use super::Label;

/// More would collide on a telephone.
const MOST_TICKS: i64 = 7;

/// How far through `span` an instant lies.
pub fn place(span: Interval, instant: Timestamp) -> f64 {
    ((instant - span.start).micros() as f64 / span.len().micros().max(1) as f64).clamp(0.0, 1.0)
}

/// A few round local times inside `span`.
pub fn ticks(span: Interval, zone: &Zone) -> Vec<Label> {
    let midnight = zone.local(span.start).date().to_datetime(Time::midnight());
    let fits = |unit: Duration, steps: &[i64]| {
        steps.iter().copied().find(|step| span.len() <= unit * *step * MOST_TICKS)
    };
    let series = |first: DateTime, step: Span| -> Vec<DateTime> {
        first.series(step).take_while(|at| zone.first_reaching(*at) < span.end).collect()
    };
    let (times, format) = if let Some(step) = fits(MINUTE, &[1, 5, 10, 30]) {
        (series(midnight, Span::new().minutes(step)), "%H:%M")
    } else if let Some(step) = fits(HOUR, &[1, 2, 4, 6]) {
        (series(midnight, Span::new().hours(step)), "%H:%M")
    } else if let Some(step) = fits(DAY, &[1, 2, 7]) {
        (series(midnight, Span::new().days(step)), "%-d %b")
    } else if fits(DAY, &[15]).is_some() {
        let mut days = series(midnight, Span::new().days(1));
        days.retain(|day| day.day() == 1 || day.day() == 15);
        (days, "%-d %b")
    } else if let Some(step) = fits(31 * DAY, &[1, 2, 3, 6]) {
        (series(midnight.first_of_year(), Span::new().months(step)), "%b %Y")
    } else {
        let step = span.len() / (365 * DAY * MOST_TICKS) + 1;
        (series(midnight.first_of_year(), Span::new().years(step)), "%Y")
    };
    times
        .into_iter()
        .map(|at| (zone.first_reaching(at), at))
        // A label at the very end would hang over the margin.
        .filter(|(instant, _)| *instant >= span.start && place(span, *instant) < 0.96)
        .map(|(instant, at)| Label::new(place(span, instant), 1.0, at.strftime(format).to_string()))
        .collect()
}

#[cfg(test)]
mod tests {
    use x147_core::period::Period;

    use super::*;

    #[test]
    fn ticks_fall_on_round_local_times() {
        let zone: Zone = "Europe/Berlin".parse().unwrap();
        for (period, labels) in [
            ("2026-Q3", "1 Jul|15 Jul|1 Aug|15 Aug|1 Sep|15 Sep"),
            ("2026-02", "1 Feb|8 Feb|15 Feb|22 Feb"),
            ("2026-07-01T10:10/2026-07-01T10:53", "10:10|10:20|10:30|10:40|10:50"),
            ("2020-01-01/2024-01-01", "2020|2021|2022|2023"),
        ] {
            let ticks = ticks(Period::parse(period, &zone).unwrap().interval(), &zone);
            assert_eq!(ticks.iter().map(|tick| &*tick.text).collect::<Vec<_>>().join("|"), labels);
        }
    }
}
