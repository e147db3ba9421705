//! When to test (X.147 I.2 and I.3).
//!
//! The whole seconds at which a test could start are laid end to end and closed into a ring. Tests
//! are scattered on the ring with a least gap between them, and the ring is turned by a random
//! amount, which makes every second exactly as likely as any other.
//!
//! The draws depend on the seed alone, and a test's time is worked out only when it is asked for.
//! So a VC with its own scheduled time costs a search for each of its outages, not a step a test.

use std::ops::Range;
use std::sync::Arc;

use super::conditions::{
    LONGEST_INTERVAL, PRIOR_MULTIPLE, SHORTEST_INTERVAL, TEST_LENGTH, TEST_SPACING,
};
use super::draw::{Draws, Fraction};
use crate::Invalid;
use crate::marks::Marks;
use crate::time::{Duration, Interval, MICROSECOND, SECOND, Timestamp};
use crate::timeline::Segment;

/// The most tests or intervals in one plan.
pub const MOST: u32 = 1_000_000;

/// What is to be placed in scheduled time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Design {
    pub count: u32,
    /// How long each must stay inside scheduled time.
    extent: Duration,
    /// The least time from one start to the next.
    spacing: Duration,
}

impl Design {
    /// I.2's tests.
    pub fn tests(count: u32) -> Self {
        Self { count, extent: TEST_LENGTH, spacing: TEST_SPACING }
    }

    /// I.3's intervals, each with room for its follow-up sample.
    pub fn intervals(count: u32, length: Duration) -> Result<Self, Invalid> {
        if !(SHORTEST_INTERVAL..=LONGEST_INTERVAL).contains(&length)
            || length.micros() % TEST_LENGTH.micros() != 0
        {
            let remedy = "give a multiple of 5m from 30m to 3h";
            return Err(Invalid::new(&length.to_string(), "an I.3 interval", remedy));
        }
        Ok(Self { count, extent: length + TEST_LENGTH, spacing: length + TEST_LENGTH })
    }

    /// The fewest intervals that together exceed three times the `prior` MTBSO.
    pub fn for_prior(prior: Duration, length: Duration) -> Result<Self, Invalid> {
        let design = Self::intervals(0, length)?;
        let count = u32::try_from(prior.saturating_mul(PRIOR_MULTIPLE) / length + 1).ok();
        let count =
            count.filter(|count| prior > Duration::ZERO && *count <= MOST).ok_or_else(|| {
                let remedy = format!("give a time above 0 that needs at most {MOST} intervals");
                Invalid::new(&prior.to_string(), "a usable prior MTBSO", remedy)
            })?;
        Ok(Self { count, ..design })
    }

    /// The fewest days, up to `most`, that hold the design. `scheduled` gives the scheduled time of
    /// that many days.
    pub fn days_needed(self, most: u32, scheduled: impl Fn(u32) -> Vec<Interval>) -> Option<u32> {
        let mut planner = Planner::new(self, 0);
        let mut fits = |days| planner.plan(scheduled(days)).capacity() >= self.count.into();
        let (mut low, mut high) = (0, most.min(1));
        while !fits(high) {
            if high >= most {
                return None;
            }
            (low, high) = (high, most.min(high.saturating_mul(2)));
        }
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            *(if fits(middle) { &mut high } else { &mut low }) = middle;
        }
        Some(high)
    }
}

/// A finished timeline's scheduled time, in pieces that may touch.
pub fn scheduled(timeline: &[Segment]) -> impl Iterator<Item = Interval> {
    timeline.iter().filter(|segment| !segment.marks.has(Marks::EXCLUDED)).map(Segment::interval)
}

/// Seconds in a row at which a test could start: `first` is the earliest, and `place` its place on the ring.
#[derive(Clone, Copy, Debug)]
struct Window {
    first: i64,
    place: i64,
    len: i64,
}

/// One seed's draws for one design, ready to be laid on any scheduled time.
#[derive(Clone, Debug)]
pub struct Planner {
    design: Design,
    turn: Fraction,
    /// Sorted. Each says how much of the ring's spare room comes before its test.
    spare_before: Arc<[Fraction]>,
    windows: Vec<Window>,
}

/// The start times for one scheduled time, numbered in order.
#[derive(Clone, Copy, Debug)]
pub struct Plan<'a> {
    planner: &'a Planner,
    ring: i64,
    /// The gap on the ring that keeps two starts the design's spacing apart on the clock.
    safe_gap: i64,
    count: usize,
    gap: i64,
    turn: i64,
    /// The test that the turn brings to the front.
    first: usize,
}

#[inline]
fn next_second(instant: Timestamp) -> i64 {
    (instant + SECOND - MICROSECOND).micros().div_euclid(SECOND.micros())
}

/// The first of `0..len` that is not `before`.
#[inline]
fn search(len: usize, before: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut left) = (0, len);
    while left > 0 {
        let half = left / 2;
        low += usize::from(before(low + half)) * (left - half);
        left = half;
    }
    low
}

impl Planner {
    pub fn new(design: Design, seed: u64) -> Self {
        let mut draws = Draws::new(seed);
        let turn = draws.fraction();
        let mut spare_before: Vec<_> = (0..design.count).map(|_| draws.fraction()).collect();
        spare_before.sort_unstable();
        Self { design, turn, spare_before: spare_before.into(), windows: Vec::new() }
    }

    /// The time that each interval's samples cover, less its follow-up.
    pub fn interval_length(&self) -> Duration {
        self.design.extent - TEST_LENGTH
    }

    /// Lays the design on `scheduled`, whose pieces are sorted and may touch. If it does not fit,
    /// the plan holds as many as do.
    pub fn plan(&mut self, scheduled: impl IntoIterator<Item = Interval>) -> Plan<'_> {
        self.windows.clear();
        let mut pieces = scheduled.into_iter().peekable();
        let mut ring = 0;
        while let Some(mut open) = pieces.next() {
            while let Some(next) = pieces.next_if(|next| next.start == open.end) {
                open.end = next.end;
            }
            let first = next_second(open.start);
            let last = (open.end - self.design.extent).micros().div_euclid(SECOND.micros());
            let len = last + 1 - first;
            if len > 0 {
                self.windows.push(Window { first, place: ring, len });
                ring += len;
            }
        }
        // The most places that any one spacing covers. No plan with equal chances can have more
        // than one test in that many, so a design that does not fit here fits nowhere.
        let spacing = self.design.spacing / SECOND;
        let covered = |window: &Window| self.place(window.first + spacing) - window.place;
        let safe_gap = self.windows.iter().map(covered).max().unwrap_or(1);
        let count = self.spare_before.len().min((ring / safe_gap) as usize);
        let turn = self.turn.of(ring as u64) as i64;
        Plan { planner: self, ring, safe_gap, count, gap: safe_gap, turn, first: 0 }.turned()
    }

    /// How many places come before `second`.
    #[inline]
    fn place(&self, second: i64) -> i64 {
        let begun = &self.windows[..self.windows.partition_point(|window| window.first < second)];
        begun.last().map_or(0, |window| window.place + window.len.min(second - window.first))
    }
}

impl Plan<'_> {
    fn turned(self) -> Self {
        let first = search(self.count, |test| self.unturned(test) + self.turn < self.ring);
        Self { first, ..self }
    }

    #[inline]
    fn unturned(&self, test: usize) -> i64 {
        let draws = &self.planner.spare_before;
        let draw = if self.count == draws.len() { test } else { test * draws.len() / self.count };
        let spare = self.ring - self.count as i64 * self.gap;
        test as i64 * self.gap + draws[draw].of(spare as u64) as i64
    }

    #[inline]
    fn place_of(&self, number: usize) -> i64 {
        let test = self.first + number;
        let (test, lap) =
            if test < self.count { (test, self.ring) } else { (test - self.count, 0) };
        self.unturned(test) + self.turn - lap
    }

    /// The most starts that the scheduled time holds at the design's spacing.
    pub fn capacity(&self) -> i64 {
        self.ring / self.safe_gap
    }

    /// Whether the starts keep the design's spacing.
    pub fn is_spaced(&self) -> bool {
        self.gap == self.safe_gap
    }

    /// The design's full count, closer than its spacing if need be. They then keep half their mean
    /// gap, since an even beat could fall in step with a daily fault.
    pub fn crowded(self) -> Self {
        let count = self.planner.spare_before.len();
        if self.count == count || self.ring == 0 {
            return self;
        }
        Self { count, gap: self.ring / (2 * count as i64), ..self }.turned()
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn start(&self, number: usize) -> Timestamp {
        let (place, windows) = (self.place_of(number), &self.planner.windows);
        let window = windows[windows.partition_point(|window| window.place <= place) - 1];
        Timestamp::EPOCH + (window.first + place - window.place) * SECOND
    }

    pub fn starts(&self) -> impl Iterator<Item = Timestamp> {
        (0..self.count).map(|number| self.start(number))
    }

    /// How many starts come before `instant`.
    #[inline]
    pub fn before(&self, instant: Timestamp) -> usize {
        let place = self.planner.place(next_second(instant));
        search(self.count, |number| self.place_of(number) < place)
    }

    /// The numbers of the starts inside `span`.
    #[inline]
    pub fn within(&self, span: Interval) -> Range<usize> {
        self.before(span.start)..self.before(span.end)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::time::{DAY, HOUR, MINUTE};

    fn daily(days: u32, hours: i64) -> Vec<Interval> {
        (0..days.into())
            .map(|day: i64| Timestamp::EPOCH + day * DAY)
            .map(|start| Interval::new(start, start + hours * HOUR))
            .collect()
    }

    /// Finished timelines of up to a few weeks, with every kind of segment and awkward edges.
    pub fn timelines() -> impl Strategy<Value = Vec<Segment>> {
        let seconds = (1..40i64).prop_map(|n| n * SECOND.micros());
        let length = prop_oneof![1..20 * MINUTE.micros(), 1..2 * DAY.micros(), seconds]
            .prop_map(Duration::from_micros);
        prop::collection::vec((length, 0..8usize), 0..60).prop_map(|pieces| {
            let kinds = [Marks::NONE, Marks::EXCLUDED, Marks::SCHEDULED, Marks::FLR, Marks::STATUS];
            let mut now = Timestamp::EPOCH - DAY;
            let segments = pieces.into_iter().map(|(length, kind)| {
                now += length;
                let marks = kinds.get(kind).copied().unwrap_or(Marks::AVAILABLE);
                Segment { start: now - length, end: now, marks }
            });
            segments.filter(|segment| !segment.marks.is_none()).collect()
        })
    }

    /// Worked out apart from this code, from the key stream of RFC 8439's first test vector.
    #[test]
    fn a_seed_gives_the_same_times_in_every_release() {
        let mut planner = Planner::new(Design::tests(3), 0);
        let starts: Vec<_> = planner
            .plan(daily(2, 24))
            .starts()
            .map(|at| (at - Timestamp::EPOCH) / SECOND)
            .collect();
        assert_eq!(starts, [50_438, 107_386, 137_815]);
    }

    #[test]
    fn the_shortest_periods_by_hand() {
        let days = |design: Design, hours| design.days_needed(10_000, |days| daily(days, hours));
        // 300 x 7 h is 87.5 days.
        assert_eq!(days(Design::tests(300), 24), Some(88));
        // Each ten-hour day has 9 h 55 min in which to start: 2100 h / 9.917 h = 211.8.
        assert_eq!(days(Design::tests(300), 10), Some(212));
        // A day of two hours holds one test, however little of the seven it covers.
        assert_eq!(days(Design::tests(300), 2), Some(300));
        assert_eq!(days(Design::tests(300), 0), None);
        // 3 x 10 days is exactly 240 intervals, which does not exceed it. 242 x 3 h 5 min is 31.1 days.
        let design = Design::for_prior(10 * DAY, 3 * HOUR).unwrap();
        assert_eq!((design.count, days(design, 24)), (241, Some(32)));
    }

    #[test]
    fn intervals_outside_the_appendix_are_refused() {
        for minutes in [0, 25, 32, 185] {
            assert!(Design::for_prior(DAY, minutes * MINUTE).is_err(), "{minutes}");
        }
        assert!(
            Design::for_prior(Duration::ZERO, HOUR).is_err()
                && Design::for_prior(Duration::from_micros(i64::MAX), HOUR).is_err()
        );
    }

    #[test]
    fn every_scheduled_hour_is_equally_likely_even_in_a_tight_plan() {
        let mut hits = [0.0; 5 * 24];
        for seed in 0..4000 {
            for start in Planner::new(Design::tests(7), seed).plan(daily(5, 10)).starts() {
                hits[((start - Timestamp::EPOCH) / HOUR) as usize] += 1.0;
            }
        }
        for (hour, hits) in hits.into_iter().enumerate() {
            let minutes = (595.0 - 60.0 * (hour % 24) as f64).clamp(0.0, 60.0);
            let expected = 4000.0 * 7.0 * minutes / (5.0 * 595.0);
            assert!((hits - expected).abs() <= 4.0 * expected.sqrt(), "hour {hour}: {hits}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(147), ..ProptestConfig::default() })]

        #[test]
        fn tests_are_apart_and_inside_scheduled_time(timeline in timelines(), count in 1..60u32, seed: u64) {
            let open = Interval::coalesce(scheduled(&timeline).collect());
            let mut planner = Planner::new(Design::tests(count), seed);
            let plan = planner.plan(scheduled(&timeline));
            let starts: Vec<_> = plan.starts().collect();
            prop_assert_eq!(starts.len() as i64, plan.capacity().min(count.into()));
            prop_assert!(starts.windows(2).all(|pair| pair[1] - pair[0] >= TEST_SPACING));
            for start in starts.into_iter().chain(plan.crowded().starts()) {
                prop_assert!(open.iter().any(|open| open.start <= start && start + TEST_LENGTH <= open.end));
            }
        }
    }
}
