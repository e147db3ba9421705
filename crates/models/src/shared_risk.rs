//! Groups of circuits that fail and recover together, which points to something that they share.

use std::collections::{BTreeSet, VecDeque};

use foldhash::HashMap;
use x147_core::time::{Duration, Interval, MINUTE, Timestamp};

/// How far two clocks may differ, unless the user says otherwise.
pub const DEFAULT_TOLERANCE: Duration = MINUTE;

/// One outage of the circuit with this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Outage {
    span: Interval,
    circuit: usize,
    unavailable: Duration,
}

/// An outage of a circuit, or of a whole group, whose times are then those of the member with the median length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub span: Interval,
    /// Less than the span's length if that holds unscheduled or unobserved time.
    pub unavailable: Duration,
}

/// The events that took down exactly these circuits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    /// In rising order. A circuit that failed alone is a group of one.
    pub circuits: Vec<usize>,
    pub events: Vec<Event>,
}

impl Group {
    pub fn unavailable(&self) -> Duration {
        self.events.iter().map(|event| event.unavailable).sum()
    }
}

/// Outages that look like one event so far. The first has the earliest start.
struct Gathering {
    outages: Vec<Outage>,
    earliest_end: Timestamp,
    latest_end: Timestamp,
}

/// The groups among circuits, given each one's outages. Circuits are numbered from 0.
pub fn groups_of(
    circuits: impl IntoIterator<Item = impl AsRef<[Event]>>,
    tolerance: Duration,
) -> Vec<Group> {
    let mut outages = Vec::new();
    for (circuit, events) in circuits.into_iter().enumerate() {
        let outage = |&Event { span, unavailable }| Outage { span, circuit, unavailable };
        outages.extend(events.as_ref().iter().map(outage));
    }
    groups(outages, tolerance)
}

/// Sorts outages into events, within each of which the starts differ by at most `tolerance` and so do
/// the ends, then gathers the events by their circuits. Groups come in the order of their first events.
///
/// It takes O(n log n): only gatherings that began within the tolerance are open, and they are found by their ends.
fn groups(mut outages: Vec<Outage>, tolerance: Duration) -> Vec<Group> {
    outages.sort_unstable();
    let mut found = Found::default();
    let (mut open, mut by_end) = (VecDeque::<Gathering>::new(), BTreeSet::new());
    // Gatherings are numbered from the start, and this many have left the front of the queue.
    let mut closed = 0;
    for outage in outages {
        let Interval { start, end } = outage.span;
        let is_over = |old: &mut Gathering| start - old.outages[0].span.start > tolerance;
        while let Some(old) = open.pop_front_if(is_over) {
            by_end.remove(&(old.outages[0].span.end, closed));
            closed += 1;
            found.add(old.outages);
        }
        let near = (end.saturating_sub(tolerance), 0)..=(end.saturating_add(tolerance), usize::MAX);
        let fits = |&&(_, number): &&(Timestamp, usize)| {
            let gathering = &open[number - closed];
            gathering.latest_end.max(end) - gathering.earliest_end.min(end) <= tolerance
        };
        match by_end.range(near).filter(fits).min_by_key(|(first, _)| (*first - end).abs()) {
            Some(&(_, number)) => {
                let gathering = &mut open[number - closed];
                gathering.outages.push(outage);
                gathering.earliest_end = gathering.earliest_end.min(end);
                gathering.latest_end = gathering.latest_end.max(end);
            }
            None => {
                by_end.insert((end, closed + open.len()));
                open.push_back(Gathering {
                    outages: vec![outage],
                    earliest_end: end,
                    latest_end: end,
                });
            }
        }
    }
    open.into_iter().for_each(|old| found.add(old.outages));
    found.groups
}

#[derive(Default)]
struct Found {
    groups: Vec<Group>,
    places: HashMap<Vec<usize>, usize>,
}

impl Found {
    fn add(&mut self, mut outages: Vec<Outage>) {
        // A circuit that flaps within the tolerance has had one event.
        outages.sort_unstable_by_key(|outage| (outage.circuit, outage.span));
        outages.dedup_by(|later, kept| {
            let same = later.circuit == kept.circuit;
            if same {
                kept.span = kept.span.hull(later.span);
                kept.unavailable += later.unavailable;
            }
            same
        });
        let circuits: Vec<_> = outages.iter().map(|outage| outage.circuit).collect();
        let place = *self.places.entry(circuits).or_insert_with_key(|circuits| {
            self.groups.push(Group { circuits: circuits.clone(), events: Vec::new() });
            self.groups.len() - 1
        });
        outages.sort_unstable_by_key(|outage| (outage.unavailable, outage.span));
        let Outage { span, unavailable, .. } = outages[(outages.len() - 1) / 2];
        self.groups[place].events.push(Event { span, unavailable });
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn interval(start: i64, end: i64) -> Interval {
        Interval::new(Timestamp::from_micros(start), Timestamp::from_micros(end))
    }

    fn outage((circuit, start, end): (usize, i64, i64)) -> Outage {
        let span = interval(start, end);
        Outage { span, circuit, unavailable: span.len() }
    }

    fn summary(outages: &[(usize, i64, i64)], tolerance: i64) -> Vec<(Vec<usize>, usize)> {
        let groups =
            groups(outages.iter().copied().map(outage).collect(), Duration::from_micros(tolerance));
        groups.into_iter().map(|group| (group.circuits, group.events.len())).collect()
    }

    #[test]
    fn both_the_failure_and_the_recovery_must_agree() {
        let outages = [(0, 0, 100), (1, 2, 99), (2, 1, 300), (0, 500, 600), (1, 500, 602)];
        assert_eq!(summary(&outages, 2), [(vec![0, 1], 2), (vec![2], 1)]);
        assert_eq!(summary(&outages, 1), [(vec![0], 2), (vec![2], 1), (vec![1], 2)]);
    }

    #[test]
    fn small_differences_do_not_add_up_to_a_large_one() {
        let starts = [(0, 0, 100), (1, 2, 100), (2, 4, 100)];
        let ends = [(0, 0, 100), (1, 1, 102), (2, 2, 98)];
        for outages in [starts, ends] {
            assert_eq!(summary(&outages, 2), [(vec![0, 1], 1), (vec![2], 1)]);
        }
    }

    #[test]
    fn a_flap_is_one_event_with_all_its_downtime() {
        let flap = groups([(7, 0, 2), (7, 3, 6)].map(outage).to_vec(), Duration::from_micros(10));
        let event = Event { span: interval(0, 6), unavailable: Duration::from_micros(5) };
        assert_eq!(flap, [Group { circuits: vec![7], events: vec![event] }]);
    }

    #[test]
    fn planted_groups_are_found_through_skew_when_thousands_begin_at_once() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut outages = Vec::new();
        for (round, circuit) in (0..2).flat_map(|round| (0..15_000).map(move |c| (round, c))) {
            let (start, length) = (round * 1_000_000, 100 + 11 * (circuit / 3) as i64);
            let [early, late] = [(); 2].map(|()| rng.random_range(0..=5));
            outages.push((circuit, start + early, start + length + late));
        }
        let mut found = summary(&outages, 5);
        found.sort();
        let planted: Vec<_> = (0..15_000).step_by(3).map(|c| (vec![c, c + 1, c + 2], 2)).collect();
        assert_eq!(found, planted);
    }
}
