//! Counting a timeline: the times, outages and transitions behind X.147 7.5.

use crate::marks::{Marks, State};
use crate::time::{Duration, Interval};
use crate::timeline::Segment;

/// The sums from which every availability parameter is a ratio.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub available: Duration,
    pub unavailable: Duration,
    pub unknown: Duration,
    pub maintenance: Duration,
    pub longest_outage: Duration,
    pub outages: i64,
    pub available_runs: i64,
    /// Changes from available to unavailable, whatever unobserved time lay between.
    pub failures: i64,
    /// Changes back.
    pub restorals: i64,
}

/// A run of unavailable time. It may span unscheduled or briefly unobserved time, which `unavailable` leaves out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outage {
    pub span: Interval,
    pub unavailable: Duration,
    pub causes: Marks,
}

impl Tally {
    /// Counts a timeline whose gaps are unscheduled. Unknown time longer than `bridge` ends a run.
    pub fn of(timeline: impl IntoIterator<Item = Segment>, bridge: Duration) -> Self {
        Self::with_outages(timeline, bridge, |_| {})
    }

    /// As [`Tally::of`], handing over each outage in order.
    pub fn with_outages(
        timeline: impl IntoIterator<Item = Segment>,
        bridge: Duration,
        mut each: impl FnMut(Outage),
    ) -> Self {
        let mut tally = Self::default();
        let mut outage: Option<Outage> = None;
        let (mut last_observed, mut unobserved) = (State::Unknown, Duration::ZERO);
        for segment in timeline {
            let (length, state) = (segment.interval().len(), segment.marks.state());
            if segment.marks.has(Marks::MAINTENANCE) {
                tally.maintenance += length;
            }
            // 7.5.2: consecutive intervals of scheduled time are concatenated.
            if segment.marks.has(Marks::EXCLUDED) {
                continue;
            }
            if state == State::Unknown {
                tally.unknown += length;
                unobserved += length;
                continue;
            }
            let starts_run = state != last_observed || unobserved > bridge;
            if starts_run && let Some(ended) = outage.take() {
                each(ended);
            }
            if state == State::Available {
                tally.available += length;
                tally.available_runs += i64::from(starts_run);
                tally.restorals += i64::from(last_observed == State::Unavailable);
            } else {
                let run = outage.get_or_insert(Outage {
                    span: segment.interval(),
                    unavailable: Duration::ZERO,
                    causes: Marks::NONE,
                });
                run.span.end = segment.end;
                run.unavailable += length;
                run.causes |= segment.marks.causes();
                tally.longest_outage = tally.longest_outage.max(run.unavailable);
                tally.unavailable += length;
                tally.outages += i64::from(starts_run);
                tally.failures += i64::from(last_observed == State::Available);
            }
            (last_observed, unobserved) = (state, Duration::ZERO);
        }
        outage.into_iter().for_each(each);
        tally
    }

    pub fn scheduled(&self) -> Duration {
        self.available + self.unavailable + self.unknown
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::micros::{instant, interval, length};

    /// One microsecond a character: up, down, unknown, maintenance, and a space for unscheduled.
    fn drawn(picture: &str) -> impl Iterator<Item = Segment> {
        picture.chars().zip(0..).filter(|(c, _)| *c != ' ').map(|(c, at)| {
            let marks = match c {
                '+' => Marks::AVAILABLE,
                '-' => Marks::FLR,
                'm' => Marks::MAINTENANCE | Marks::EXCLUDED,
                _ => Marks::SCHEDULED,
            };
            Segment::new(Interval::at(instant(at)), marks)
        })
    }

    #[test]
    fn an_outage_spans_unscheduled_time_and_short_gaps() {
        let mut outages = Vec::new();
        let tally = Tally::with_outages(drawn("++--  m-??-???--+"), length(2), |outage| {
            outages.push((outage.span, outage.unavailable.micros()))
        });
        assert_eq!(outages, [(interval(2, 11), 4), (interval(14, 16), 2)]);
        let by_hand = Tally {
            available: length(3),
            unavailable: length(6),
            unknown: length(5),
            maintenance: length(1),
            longest_outage: length(4),
            outages: 2,
            available_runs: 2,
            failures: 1,
            restorals: 1,
        };
        assert_eq!(tally, by_hand);
    }

    #[test]
    fn unknown_time_adds_up_across_unscheduled_time() {
        assert_eq!(Tally::of(drawn("-?  ?-"), length(2)).outages, 1);
        assert_eq!(Tally::of(drawn("-?  ?-"), length(1)).outages, 2);
    }

    #[test]
    fn an_outage_under_way_at_the_start_is_no_failure() {
        let tally = Tally::of(drawn("?--++???-"), length(0));
        assert_eq!((tally.outages, tally.failures, tally.restorals), (2, 1, 1));
    }
}
