//! Estimating one VC's mean time between service outages (X.147 I.3).

use std::collections::BTreeMap;

use super::conditions::{
    Condition, LEEWAY, LONGEST_INTERVAL, PRIOR_MULTIPLE, SHORTEST_INTERVAL, TEST_LENGTH, Unmet,
};
use super::exact::Bounds;
use super::plan::{Planner, scheduled};
use super::test::{Test, counts};
use crate::Edition;
use crate::marks::{Marks, State};
use crate::time::{Duration, Interval, MICROSECOND};
use crate::timeline::{Segment, clip};

/// I.3's counters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub intervals: u64,
    /// A.
    pub available: Duration,
    /// F, by rules a, b and c.
    pub failures: u64,
    /// Follow-up samples that showed a state, after intervals in which every sample passed.
    pub follow_ups: u64,
    /// What the modified rule a adds to F.
    pub follow_up_failures: u64,
    /// Samples that the rules called for and that showed neither state. They are skipped.
    pub unknown: u64,
    pub unmet: Unmet,
    /// The length of all the intervals.
    total: Duration,
    /// The part of A in samples that nothing followed, where a failure could not have been seen.
    unfollowed: Duration,
}

impl Counters {
    /// Counts `times` intervals alike. Their samples come in order, as runs of a state, a number
    /// of samples and their time. Returns whether they ran to their end without a failure.
    fn add(
        &mut self,
        times: u64,
        runs: impl IntoIterator<Item = (State, u64, Duration)>,
        follow_up: Option<State>,
    ) -> bool {
        self.intervals += times;
        let mut last_passed = None;
        for (state, samples, time) in runs.into_iter().filter(|(_, samples, _)| *samples > 0) {
            match state {
                State::Available => {
                    self.available += times as i64 * time;
                    last_passed = Some(time / samples as i64);
                }
                State::Unknown => self.unknown += times * samples,
                State::Unavailable => {
                    // Rule b if a sample has passed, else rule c. Either discards the rest.
                    self.failures += times * u64::from(last_passed.is_some());
                    return false;
                }
            }
        }
        // Rule a.
        match (last_passed, follow_up) {
            (None, _) => {}
            (Some(last), None | Some(State::Unknown)) => {
                self.unfollowed += times as i64 * last;
                self.unknown += times * u64::from(follow_up.is_some());
            }
            (Some(_), Some(state)) => {
                self.follow_ups += times;
                self.follow_up_failures += times * u64::from(state == State::Unavailable);
            }
        }
        true
    }

    /// From one VC's field `tests`, in order. Those outside its `scheduled` time are left out.
    pub fn of_tests(
        tests: &[Test],
        scheduled: &[Interval],
        prior: Option<Duration>,
        edition: Edition,
    ) -> Self {
        let mut counters = Self::default();
        let mut intervals: BTreeMap<u32, (Vec<&Test>, Option<&Test>)> = BTreeMap::new();
        let mut latest = None;
        for test in tests.iter().filter(|test| !test.stands_alone()) {
            // A follow-up that names no interval follows the latest.
            latest = test.interval.or(latest);
            if let Some(id) = latest
                && counts(test, scheduled, &mut counters.unmet)
            {
                let (samples, follow_up) = intervals.entry(id).or_default();
                if test.follow_up {
                    follow_up.get_or_insert(test);
                } else {
                    samples.push(test);
                }
            }
        }
        let (mut spans, mut given_up, mut completed) = (Vec::new(), Vec::new(), Vec::new());
        for (samples, follow_up) in intervals.into_values() {
            let Some(span) = samples.iter().map(|test| test.span).reduce(Interval::hull) else {
                continue;
            };
            let runs = samples.iter().map(|test| (test.state, 1, test.span.len()));
            let ran_out = counters.add(1, runs, follow_up.map(|test| test.state));
            // An interval may be given up at its first failure, and is then short by right.
            let shortest = if ran_out { SHORTEST_INTERVAL - LEEWAY } else { Duration::ZERO };
            let allowed = (shortest..=LONGEST_INTERVAL + LEEWAY).contains(&span.len());
            counters.unmet.require(Condition::IntervalLength, allowed);
            let next = samples.iter().copied().skip(1).chain(follow_up.filter(|_| ran_out));
            let unbroken = std::iter::zip(&samples, next)
                .all(|(test, next)| (next.span.start - test.span.end).abs() <= LEEWAY);
            counters.unmet.require(Condition::Consecutive, unbroken);
            if ran_out { &mut completed } else { &mut given_up }.push(span.len());
            spans.push(span);
        }
        // I.3 counts the intervals as they were chosen. One that was given up is taken to be as long as the shortest that was not.
        let chosen = completed
            .iter()
            .copied()
            .min()
            .filter(|_| edition > Edition::FIRST)
            .unwrap_or_default();
        counters.total = completed
            .into_iter()
            .chain(given_up.into_iter().map(|length| length.max(chosen)))
            .sum();
        spans.sort_unstable();
        let disjoint = spans.windows(2).all(|pair| pair[0].end <= pair[1].start);
        counters.unmet.require(Condition::Disjoint, disjoint);
        counters.finish(prior)
    }

    /// From a finished timeline. A sample fails if any of its five minutes is unavailable, so that
    /// no outage slips between two samples, and passes if all of them are available.
    pub fn of_timeline(
        timeline: &[Segment],
        planner: &mut Planner,
        prior: Option<Duration>,
    ) -> Self {
        let length = planner.interval_length();
        let extent = length + TEST_LENGTH;
        let plan = planner.plan(scheduled(timeline));
        let mut counters = Self { total: plan.len() as i64 * length, ..Self::default() };
        let throughout = |counters: &mut Self, times: usize, state| {
            let samples = (length / TEST_LENGTH) as u64;
            counters.add(times as u64, [(state, samples, length)], Some(state));
        };
        // Only an interval that straddles the edge of an outage or a gap needs a look of its own.
        let mut done = 0;
        for segment in timeline {
            let state = segment.marks.state();
            if state == State::Available || segment.marks.has(Marks::EXCLUDED) {
                continue;
            }
            let touched =
                plan.within(segment.interval().widen(extent - MICROSECOND, Duration::ZERO));
            throughout(&mut counters, touched.start.saturating_sub(done), State::Available);
            done = done.max(touched.start);
            while done < touched.end {
                let start = plan.start(done);
                if segment.start <= start && start + extent <= segment.end {
                    let beyond = plan.before(segment.end - extent + MICROSECOND);
                    throughout(&mut counters, beyond - done, state);
                    done = beyond;
                } else {
                    counters.look(timeline, Interval::new(start, start + extent));
                    done += 1;
                }
            }
        }
        throughout(&mut counters, plan.len() - done, State::Available);
        counters.finish(prior)
    }

    /// Counts the one interval whose samples and follow-up fill `span`.
    fn look(&mut self, timeline: &[Segment], span: Interval) {
        // A bit for each sample, of which there are 37 at most.
        let first = |samples: i64| (1u64 << samples) - 1;
        let (mut failed, mut unknown) = (0, 0);
        for part in clip(timeline, span) {
            let [from, to] =
                [part.start, part.end - MICROSECOND].map(|at| (at - span.start) / TEST_LENGTH);
            match part.marks.state() {
                State::Unavailable => failed |= first(to + 1) - first(from),
                State::Unknown => unknown |= first(to + 1) - first(from),
                State::Available => {}
            }
        }
        let samples = span.len() / TEST_LENGTH - 1;
        let taken = samples.min(failed.trailing_zeros().into());
        let skipped = i64::from((unknown & first(taken)).count_ones());
        let runs = [
            (State::Available, taken - skipped),
            (State::Unknown, skipped),
            (State::Unavailable, samples - taken),
        ];
        let follow_up = match (failed >> samples, unknown >> samples) {
            (0, 0) => State::Available,
            (0, _) => State::Unknown,
            _ => State::Unavailable,
        };
        self.add(
            1,
            runs.map(|(state, count)| (state, count as u64, count * TEST_LENGTH)),
            Some(follow_up),
        );
    }

    /// With no `prior`, the estimate itself stands in for it, and no failure means too little time.
    fn finish(mut self, prior: Option<Duration>) -> Self {
        let failures = self.all_failures() as i64;
        let prior = prior.or((failures > 0).then(|| self.available / failures));
        let enough = prior.is_some_and(|prior| self.total > prior.saturating_mul(PRIOR_MULTIPLE));
        self.unmet.require(Condition::TotalTime, enough);
        self.unmet.require(
            Condition::FollowUps,
            self.follow_ups == 0 || self.unfollowed == Duration::ZERO,
        );
        self
    }

    /// The counts as they would be had no follow-up sample been taken.
    pub fn without_follow_ups(self) -> Self {
        let unfollowed = self.unfollowed + self.follow_ups as i64 * TEST_LENGTH;
        Self { follow_ups: 0, follow_up_failures: 0, unfollowed, ..self }
    }

    /// F by the modified rule a.
    pub fn all_failures(&self) -> u64 {
        self.failures + self.follow_up_failures
    }

    fn over(&self, failures: u64) -> Option<f64> {
        (failures > 0).then(|| self.available.seconds() / failures as f64)
    }

    /// A/F, in seconds.
    pub fn mtbso(&self) -> Option<f64> {
        self.over(self.failures)
    }

    /// A/F by the modified rule a, if there were follow-up samples.
    pub fn corrected(&self) -> Option<f64> {
        self.over(self.all_failures()).filter(|_| self.follow_ups > 0)
    }

    /// The interval in seconds, given the Poisson `mean` of [`Counters::all_failures`]. With no
    /// failure its upper end is infinite.
    ///
    /// The lower end leaves out the samples that nothing followed, so that it holds even where
    /// the estimate is uncorrected and too high.
    pub fn bounds(&self, mean: Bounds) -> Option<Bounds> {
        (self.available > Duration::ZERO).then(|| Bounds {
            low: (self.available - self.unfollowed).seconds() / mean.high,
            high: self.available.seconds() / mean.low,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::exact::poisson;
    use super::super::plan::Design;
    use super::super::plan::tests::timelines;
    use super::*;
    use crate::time::{DAY, HOUR, MINUTE, Timestamp};

    /// An interval a day. Samples pass `+`, fail `-`, show nothing `?` or are missing ` `; one
    /// after `|` is the follow-up.
    fn tests(intervals: &[&str]) -> Vec<Test> {
        let mut tests = Vec::new();
        for (picture, id) in intervals.iter().zip(0u32..) {
            for (c, at) in picture.replace('|', "").chars().zip(0i64..).filter(|(c, _)| *c != ' ') {
                let start = Timestamp::EPOCH + i64::from(id) * DAY + at * TEST_LENGTH;
                let state = match c {
                    '+' => State::Available,
                    '-' => State::Unavailable,
                    _ => State::Unknown,
                };
                let follow_up = picture.find('|').is_some_and(|bar| at as usize >= bar);
                let span = Interval::new(start, start + TEST_LENGTH);
                tests.push(Test { span, state, interval: Some(id), follow_up });
            }
        }
        tests
    }

    fn count(intervals: &[&str]) -> Counters {
        Counters::of_tests(&tests(intervals), &[Interval::ALWAYS], Some(MINUTE), Edition::CURRENT)
    }

    #[test]
    fn rules_a_b_and_c() {
        for (picture, minutes, failures) in
            [("++++++", 30, 0), ("++-++-", 10, 1), ("+++++-", 25, 1), ("-++++-", 0, 0)]
        {
            let counters = count(&[picture]);
            assert_eq!((counters.available, counters.failures), (minutes * MINUTE, failures));
        }
        let all = count(&["++++++", "++-", "+++++-", "-"]);
        assert_eq!((all.mtbso(), all.corrected()), (Some(65.0 * 60.0 / 2.0), None));
        assert!(all.unmet.is_empty());
    }

    #[test]
    fn a_follow_up_adds_to_f_only_after_a_clean_interval_and_never_to_a() {
        let counters = count(&["++++++|+", "++++++|-", "++-+++|-", "-+++++|-"]);
        assert_eq!((counters.available, counters.follow_ups), (70 * MINUTE, 2));
        assert_eq!((counters.mtbso(), counters.corrected()), (Some(4200.0), Some(2100.0)));
    }

    #[test]
    fn no_failure_gives_a_lower_bound() {
        let bounds = |picture| count(&[picture; 2]).bounds(poisson(0)).unwrap();
        assert!((bounds("++++++|+").low - 3600.0 / 40f64.ln()).abs() < 1e-6);
        assert!((bounds("++++++").low - 3000.0 / 40f64.ln()).abs() < 1e-6);
        assert_eq!(bounds("++++++").high, f64::INFINITY);
    }

    #[test]
    fn an_unknown_sample_is_skipped_and_reported() {
        let counters = count(&["+?+-??", "?-++++"]);
        assert_eq!((counters.available, counters.failures, counters.unknown), (10 * MINUTE, 1, 2));
    }

    #[test]
    fn each_condition_is_named() {
        let unmet = |intervals: &[&str]| count(intervals).unmet.to_string();
        assert_eq!(unmet(&["+++++"]), "interval_length");
        assert_eq!(unmet(&[&"+".repeat(37)]), "interval_length");
        assert_eq!(unmet(&["+++ +++"]), "consecutive");
        assert_eq!(unmet(&["++++++| +"]), "consecutive");
        assert_eq!(unmet(&["++++++|+", "++++++"]), "follow_ups");
        assert_eq!(unmet(&[&"+".repeat(289), "++++++"]), "interval_length,disjoint");
        let three_hours = tests(&[&"+".repeat(36)]);
        let with = |prior| {
            Counters::of_tests(&three_hours, &[Interval::ALWAYS], prior, Edition::CURRENT).unmet
        };
        assert!(with(Some(HOUR - MICROSECOND)).is_empty());
        assert_eq!(
            [with(Some(HOUR)), with(None)].map(|unmet| unmet.to_string()),
            ["total_time"; 2]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(147), ..ProptestConfig::default() })]

        #[test]
        fn searching_equals_taking_every_sample(
            timeline in timelines(), count in 1..80u32, samples in 6..=36i64, seed: u64,
        ) {
            let mut planner = Planner::new(Design::intervals(count, samples * TEST_LENGTH).unwrap(), seed);
            let mut taken = Vec::new();
            for (first, id) in planner.plan(scheduled(&timeline)).starts().zip(0..) {
                taken.extend((0..=samples).map(|number| {
                    let start = first + number * TEST_LENGTH;
                    let span = Interval::new(start, start + TEST_LENGTH);
                    let seen = |state| timeline.iter().any(|s| s.interval().overlaps(span) && s.marks.state() == state);
                    let state = [State::Unavailable, State::Unknown].into_iter().find(|state| seen(*state));
                    let state = state.unwrap_or(State::Available);
                    Test { span, state, interval: Some(id), follow_up: number == samples }
                }));
            }
            let slow = Counters::of_tests(&taken, &scheduled(&timeline).collect::<Vec<_>>(), None, Edition::CURRENT);
            prop_assert_eq!(Counters::of_timeline(&timeline, &mut planner, None), slow);
        }
    }
}
