//! What the outages say about failures and repairs, counted as the chosen likelihood counts them.

use x147_core::time::{Duration, Interval};

use super::Likelihood;
use crate::hours::Hours;
use crate::shared_risk::Event;

/// A number of events, and the hours spent waiting for them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Exposure {
    pub events: f64,
    pub hours: f64,
}

impl std::iter::Sum for Exposure {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let add = |a: Self, b: Self| Self { events: a.events + b.events, hours: a.hours + b.hours };
        all.fold(Self::default(), add)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Evidence {
    pub failures: Exposure,
    pub repairs: Exposure,
}

impl Evidence {
    /// `events` are in order, and `observed` is the time up and down together. An outage under way
    /// when the period begins is no failure, and one under way when it ends is no repair.
    pub fn of(
        events: &[Event],
        observed: Duration,
        period: Interval,
        likelihood: Likelihood,
    ) -> Self {
        let hours = |time: Duration| Hours::of(time).0;
        let downtime = |events: &[Event]| events.iter().map(|e| hours(e.unavailable)).sum::<f64>();
        let failed = events.iter().filter(|event| event.span.start > period.start).count() as f64;
        let repaired = &events[..events.iter().take_while(|e| e.span.end < period.end).count()];
        let (down, repairs) = (downtime(events), repaired.len() as f64);
        let up = (hours(observed) - down).max(0.0);
        match likelihood {
            Likelihood::Censored => Self {
                failures: Exposure { events: failed, hours: up },
                repairs: Exposure { events: repairs, hours: down },
            },
            // Equations 7 and 13 take each finished time up or down, and 8 and 14 count them again.
            Likelihood::Paper => {
                let last_end = events.last().map_or(period.start, |event| event.span.end);
                let unfinished = hours(period.end - last_end) * observed.micros() as f64
                    / period.len().micros() as f64;
                let finished = (up - unfinished).max(0.0);
                Self {
                    failures: Exposure { events: 2.0 * failed, hours: up + finished },
                    repairs: Exposure { events: 2.0 * repairs, hours: 2.0 * downtime(repaired) },
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::Exp1;
    use statrs::distribution::{ContinuousCDF, Gamma};
    use x147_core::time::{HOUR, MICROSECOND, Timestamp};

    use super::*;

    fn hour(number: i64) -> Timestamp {
        Timestamp::EPOCH + number * HOUR
    }

    fn event(start: Timestamp, end: Timestamp) -> Event {
        Event { span: Interval::new(start, end), unavailable: end - start }
    }

    #[test]
    fn outages_at_the_edges_are_censored() {
        let period = Interval::new(hour(0), hour(100));
        let counted = |spans: &[(i64, i64)], likelihood| {
            let events: Vec<_> = spans.iter().map(|(a, b)| event(hour(*a), hour(*b))).collect();
            let Evidence { failures, repairs } =
                Evidence::of(&events, period.len(), period, likelihood);
            [failures.events, failures.hours, repairs.events, repairs.hours]
        };
        assert_eq!(
            counted(&[(0, 2), (30, 34), (99, 100)], Likelihood::Censored),
            [2., 93., 2., 7.]
        );
        assert_eq!(counted(&[(30, 34)], Likelihood::Paper), [2., 126., 2., 8.]);
        assert_eq!(counted(&[], Likelihood::Paper), [0., 100., 0., 0.]);
    }

    #[test]
    fn counting_twice_makes_one_links_intervals_too_narrow() {
        let (mut rng, period) =
            (ChaCha8Rng::seed_from_u64(1), Interval::new(hour(0), hour(100_000)));
        let mut covered = [0; 2];
        for _ in 0..2000 {
            // The true rate comes from the prior, Gamma(1, 5000 hours), so exact intervals cover 90%.
            let rate = rng.sample::<f64, _>(Exp1) / 5000.0;
            let (mut now, mut events) = (period.start, Vec::new());
            loop {
                let micros = rng.sample::<f64, _>(Exp1) / rate * HOUR.micros() as f64;
                now += Duration::from_micros(micros as i64);
                if now >= period.end {
                    break;
                }
                events.push(event(now, now + MICROSECOND));
            }
            for (count, likelihood) in
                covered.iter_mut().zip([Likelihood::Censored, Likelihood::Paper])
            {
                let seen = Evidence::of(&events, period.len(), period, likelihood).failures;
                let rank = Gamma::new(1.0 + seen.events, 5000.0 + seen.hours).unwrap().cdf(rate);
                *count += i32::from((0.05..0.95).contains(&rank));
            }
        }
        // 90% and 76–81%, each give or take three standard errors.
        assert!((1760..=1840).contains(&covered[0]), "{covered:?}");
        assert!((1463..=1673).contains(&covered[1]), "{covered:?}");
    }
}
