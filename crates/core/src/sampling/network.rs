//! Estimating a network's availability (X.147 Annex E) from a sample of its VCs.
//!
//! Unavailability is mostly zero, now and then large, and shared between VCs, so the textbook
//! interval is far too narrow. Here the variance is clustered both by VC and by the groups that
//! may fail together (Cameron, Gelbach and Miller), and the interval is a gamma one that allows for
//! one more failure than was seen (Fay and Feuer).

use std::collections::BTreeMap;

use super::conditions::{Condition, Unmet};
use super::exact::{Bounds, TAIL, Z, gamma_quantile, student};
use super::test::Test;
use crate::marks::{Marks, State};
use crate::tally::Tally;
use crate::time::{Day, Duration, HOUR};
use crate::timeline::Segment;

/// With failures in fewer VCs or groups than this, the largest seen says too little of the unseen.
const FEWEST_FAILING: usize = 10;

/// An amount of observation, and how much of it was unavailable.
#[derive(Clone, Copy, Debug, Default)]
struct Part {
    observed: f64,
    lost: f64,
}

impl Part {
    fn add(&mut self, observed: f64, lost: f64) {
        self.observed += observed;
        self.lost += lost;
    }
}

/// The sampled VCs so far. Floating-point sums follow the order of adding, so keep that fixed.
#[derive(Clone, Debug, Default)]
pub struct NetworkSample {
    vcs: Vec<Part>,
    groups: BTreeMap<i64, Part>,
    /// Over each VC's part in each group: the sums of 1, lost², lost × observed and observed².
    cells: [f64; 4],
    /// The weight of the tests begun in each hour.
    hours: BTreeMap<i64, f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NetworkEstimate {
    pub vcs: usize,
    pub availability: f64,
    pub bounds: Bounds,
    /// The standard error, were the VCs independent, times the root of their number.
    pub vc_deviation: f64,
    /// The part of the standard error that comes of failing together. More VCs do not shrink it.
    pub shared_error: f64,
    pub unmet: Unmet,
}

impl NetworkSample {
    /// Adds a VC that stands for `weight` VCs, and may fail together with the rest of its `group`.
    pub fn add_vc(&mut self, weight: f64, availability: f64, group: i64) {
        self.add(
            weight,
            BTreeMap::from([(group, Part { observed: 1.0, lost: 1.0 - availability })]),
        );
    }

    /// Adds a VC by its finished timeline, counting unknown time as `unknown`. The groups are UTC
    /// days, since VCs that fail together fail at the same time.
    pub fn add_timeline(&mut self, weight: f64, timeline: &[Segment], unknown: State) {
        let state = |segment: &Segment| match segment.marks.state() {
            State::Unknown => unknown,
            observed => observed,
        };
        let mut days: BTreeMap<i64, Part> = BTreeMap::new();
        let mut add = |day: Day, observed: Duration, lost: Duration| {
            days.entry(day.0.into())
                .or_default()
                .add(observed.micros() as f64, lost.micros() as f64);
        };
        let scheduled = || timeline.iter().filter(|segment| !segment.marks.has(Marks::EXCLUDED));
        for span in scheduled().filter(|s| state(s) == State::Available).map(Segment::interval) {
            span.days()
                .for_each(|day| add(day, span.intersect(day.interval()).len(), Duration::ZERO));
        }
        // An outage is one event however many days it lasts, so it all goes to the first.
        let recast = scheduled().map(|segment| match state(segment) {
            State::Unavailable => Segment { marks: Marks::FLR, ..*segment },
            _ => *segment,
        });
        Tally::with_outages(recast, Duration::ZERO, |outage| {
            add(Day::of(outage.span.start), outage.unavailable, outage.unavailable);
        });
        self.add(weight, days);
    }

    /// Adds a VC by its judged I.2 tests. The groups are UTC days.
    pub fn add_tests(&mut self, weight: f64, tests: &[Test]) {
        let mut days: BTreeMap<i64, Part> = BTreeMap::new();
        for test in tests {
            let lost = f64::from(test.state == State::Unavailable);
            days.entry(Day::of(test.span.start).0.into()).or_default().add(1.0, lost);
            let hour =
                self.hours.entry(test.span.start.micros().div_euclid(HOUR.micros())).or_default();
            *hour += weight / tests.len() as f64;
        }
        self.add(weight, days);
    }

    /// How many of the VCs added had anything observed.
    pub fn vcs(&self) -> usize {
        self.vcs.len()
    }

    /// Annex E: a VC counts the same however long it was observed.
    fn add(&mut self, weight: f64, parts: BTreeMap<i64, Part>) {
        let scale = weight / parts.values().map(|part| part.observed).sum::<f64>();
        if !(scale.is_finite() && scale > 0.0) {
            return;
        }
        let mut vc = Part { observed: weight, lost: 0.0 };
        for (group, part) in parts {
            let (observed, lost) = (part.observed * scale, part.lost * scale);
            vc.lost += lost;
            self.groups.entry(group).or_default().add(observed, lost);
            let terms = [1.0, lost * lost, lost * observed, observed * observed];
            self.cells.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        self.vcs.push(vc);
    }

    /// `population` is the number of VCs that the sample was drawn from, if that is known.
    pub fn estimate(&self, population: Option<usize>) -> Option<NetworkEstimate> {
        let total: f64 = self.vcs.iter().map(|vc| vc.observed).sum();
        let heaviest = self.vcs.iter().map(|vc| vc.observed).reduce(f64::max)? / total;
        let lost = (self.vcs.iter().map(|vc| vc.lost).sum::<f64>() / total).min(1.0);
        let by_vc = Spread::of(self.vcs.iter(), lost, total);
        let by_group = Spread::of(self.groups.values(), lost, total);
        let [cells, ll, lo, oo] = self.cells;
        let by_cell = (ll - 2.0 * lost * lo + lost * lost * oo) / (total * total) * unbiased(cells);
        let variance = (by_vc.variance + by_group.variance - by_cell)
            .max(by_vc.variance)
            .max(by_group.variance);

        let mut unmet = Unmet::default();
        unmet.require(Condition::Failures, by_vc.failing.min(by_group.failing) >= FEWEST_FAILING);
        // The failure that may have been missed: the largest seen; one between two rounds of
        // tests, if VCs are tested at the same times; or, with few seen, a VC that never worked.
        let between_tests = self.hours.values().fold(0.0, |most, hour| hour.max(most)) / total;
        // A sample of a fraction s misses k dead VCs with the chance (1 - s)^k, and a full one misses none.
        let sampled = population.map(|all| (self.vcs.len() as f64 / all as f64).min(1.0));
        let hidden = sampled.map_or(1.0, |ratio| ratio / -(-ratio).ln_1p());
        let dead_vc = if unmet.is_empty() { 0.0 } else { heaviest * hidden };
        let missed = by_vc.largest.max(by_group.largest).max(between_tests).max(dead_vc);

        let clusters =
            [self.vcs.len(), self.groups.len()].into_iter().filter(|count| *count > 1).min();
        let bounds = clusters.filter(|_| self.vcs.len() > 1).map_or(
            Bounds { low: 0.0, high: 1.0 },
            |clusters| {
                let variance = variance * (student(clusters - 1) / Z).powi(2);
                let most = quantile(lost + missed, variance + missed * missed, 1.0 - TAIL);
                Bounds {
                    low: 1.0 - most.clamp(lost, 1.0),
                    high: 1.0 - quantile(lost, variance, TAIL),
                }
            },
        );
        Some(NetworkEstimate {
            vcs: self.vcs.len(),
            availability: 1.0 - lost,
            bounds,
            vc_deviation: (by_vc.variance * self.vcs.len() as f64).sqrt(),
            shared_error: (variance - by_vc.variance).sqrt(),
            unmet,
        })
    }
}

/// How unevenly the loss falls on one kind of cluster, in fractions of the whole sample.
struct Spread {
    variance: f64,
    /// The most that one cluster lost beyond its due.
    largest: f64,
    failing: usize,
}

impl Spread {
    fn of<'a>(clusters: impl ExactSizeIterator<Item = &'a Part>, lost: f64, total: f64) -> Self {
        let count = clusters.len() as f64;
        let mut spread = Self { variance: 0.0, largest: 0.0, failing: 0 };
        for cluster in clusters {
            let excess = (cluster.lost - lost * cluster.observed) / total;
            spread.variance += excess * excess * unbiased(count);
            spread.largest = spread.largest.max(excess);
            spread.failing += usize::from(cluster.lost > 0.0);
        }
        spread
    }
}

/// Bessel's correction.
fn unbiased(count: f64) -> f64 {
    count / (count - 1.0).max(1.0)
}

/// Of the gamma distribution with this mean and variance.
fn quantile(mean: f64, variance: f64, chance: f64) -> f64 {
    let shape = mean * mean / variance;
    if shape.is_normal() { gamma_quantile(shape, chance) * mean / shape } else { mean }
}

/// The VCs to sample for the estimate to fall within `margin` of the truth 95 times in 100, from a
/// first sample's figures. None if the shared error alone is too large.
pub fn vcs_needed(margin: f64, vc_deviation: f64, shared_error: f64) -> Option<u64> {
    let room = (margin / Z).powi(2) - shared_error.powi(2);
    (room > 0.0).then(|| (vc_deviation.powi(2) / room).ceil().max(2.0) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Interval;

    fn estimate(vcs: impl IntoIterator<Item = (f64, f64, i64)>) -> NetworkEstimate {
        let mut sample = NetworkSample::default();
        vcs.into_iter().for_each(|(weight, value, group)| sample.add_vc(weight, value, group));
        sample.estimate(None).unwrap()
    }

    fn near(a: f64, b: f64) -> bool {
        (a - b).abs() < 1e-9
    }

    #[test]
    fn failing_together_is_the_variance_between_groups() {
        // Losses 0.2, 0.2, 0, 0 about a mean of 0.1. By VC the variance of the mean is
        // (0.04 / 3) / 4; by pair it is 0.02 / 2.
        let pairs = estimate([(1.0, 0.8, 0), (1.0, 0.8, 0), (1.0, 1.0, 1), (1.0, 1.0, 1)]);
        assert!(near(pairs.availability, 0.9) && near(pairs.vc_deviation.powi(2), 0.04 / 3.0));
        assert!(near(pairs.shared_error.powi(2), 0.01 - 0.01 / 3.0));
        let apart = estimate([(1.0, 0.8, 0), (1.0, 0.8, 1), (1.0, 1.0, 2), (1.0, 1.0, 3)]);
        assert!(apart.shared_error < 1e-8 && apart.bounds.high < pairs.bounds.high);
    }

    #[test]
    fn weights_restore_the_strata() {
        assert!(near(estimate([(9.0, 1.0, 0), (1.0, 0.5, 1)]).availability, 0.95));
    }

    #[test]
    fn a_sample_without_failures_allows_for_a_dead_vc() {
        let clean = estimate((0..1000).map(|vc| (1.0, 1.0, vc)));
        assert!(near(clean.bounds.low, 1.0 - 40f64.ln() / 1000.0) && clean.bounds.high == 1.0);
        assert_eq!(clean.unmet.to_string(), "failures");
        assert_eq!(estimate([(1.0, 0.9, 0)]).bounds, Bounds { low: 0.0, high: 1.0 });
        assert_eq!(NetworkSample::default().estimate(None), None);
    }

    #[test]
    fn fewer_dead_vcs_can_hide_from_a_larger_sample() {
        let mut sample = NetworkSample::default();
        (0..100).for_each(|vc| sample.add_vc(1.0, 1.0, vc));
        let low = |population| sample.estimate(Some(population)).unwrap().bounds.low;
        // Half of the VCs miss log2(40) dead ones one time in forty.
        assert!(near(low(200), 1.0 - 40f64.log2() / 200.0));
        assert_eq!(low(100), 1.0);
    }

    #[test]
    fn unknown_time_follows_the_policy() {
        let day = |number| Day(number).interval().start;
        let timeline = [
            (0, 2, Marks::AVAILABLE),
            (2, 4, Marks::FLR),
            (4, 5, Marks::SCHEDULED),
            (5, 9, Marks::EXCLUDED),
        ]
        .map(|(start, end, marks)| Segment::new(Interval::new(day(start), day(end)), marks));
        for (unknown, expected) in
            [(State::Unknown, 0.5), (State::Available, 0.6), (State::Unavailable, 0.4)]
        {
            let mut sample = NetworkSample::default();
            sample.add_timeline(1.0, &timeline, unknown);
            assert!(near(sample.estimate(None).unwrap().availability, expected));
        }
    }

    #[test]
    fn sample_sizes() {
        // (1.96 x 0.01 / 0.001)² = 384.1, and 1e-4 / (2.603e-7 - 1.6e-7) = 996.8.
        assert_eq!(vcs_needed(0.001, 0.01, 0.0), Some(385));
        assert_eq!(vcs_needed(0.001, 0.01, 0.0004), Some(997));
        assert_eq!(vcs_needed(0.001, 0.01, 0.0006), None);
    }
}
