//! The minimal availability test (X.147 I.1), and the results of it that come from the field.

use super::conditions::{Condition, LEEWAY, TEST_LENGTH, Unmet};
use crate::block::{BlockRules, Contract, Count, Thresholds, Verdict};
use crate::marks::{Marks, State};
use crate::time::{Duration, Interval};

/// I.1's four criteria, whatever the kind of VC. A test that offered nothing shows nothing.
pub fn judge(
    thresholds: Thresholds,
    count: impl Fn(Count) -> Option<u64>,
    length: Duration,
    physical_down: bool,
    committed: Option<bool>,
) -> State {
    let criteria = Marks::FLR | Marks::RFER | Marks::EFR;
    let rules = BlockRules { criteria, thresholds, idle_is_available: false };
    match rules.judge(count, length, physical_down, Contract { committed, switched: false }) {
        Verdict::Available => State::Available,
        Verdict::Unavailable(_) => State::Unavailable,
        Verdict::None => State::Unknown,
    }
}

/// One judged test of one VC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Test {
    pub span: Interval,
    pub state: State,
    /// The I.3 interval that it belongs to. Equal numbers mean one interval, and nothing more.
    pub interval: Option<u32>,
    pub follow_up: bool,
}

impl Test {
    /// Whether it is one of I.2's. I.3's samples come in runs, so they would count one outage many times.
    pub fn stands_alone(&self) -> bool {
        self.interval.is_none() && !self.follow_up
    }
}

/// Sorts one VC's tests, and makes one of those that start together, such as its two directions.
/// I.1: either direction may pass it, and either fails it.
pub fn in_order(tests: &mut Vec<Test>) {
    let rank = |state| [State::Unavailable, State::Available].map(|first| state != first);
    let key = |test: &Test| (test.span.start, test.interval, test.follow_up);
    tests.sort_unstable_by_key(|test| (key(test), rank(test.state), test.span.end));
    tests.dedup_by_key(|test| key(test));
}

/// Whether `test` started in `scheduled` time, which is sorted. What is wrong with it goes to `unmet`.
pub(super) fn counts(test: &Test, scheduled: &[Interval], unmet: &mut Unmet) -> bool {
    let at = scheduled.partition_point(|open| open.end <= test.span.start);
    let inside = scheduled.get(at).is_some_and(|open| open.contains(test.span.start));
    unmet.require(Condition::Schedule, inside);
    unmet
        .require(Condition::TestLength, !inside || (test.span.len() - TEST_LENGTH).abs() <= LEEWAY);
    inside
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::block::Count::*;
    use crate::time::Timestamp;

    fn five_minutes(cir: u64, counts: &[(Count, u64)]) -> State {
        let count = |which| counts.iter().find(|(name, _)| *name == which).map(|(_, value)| *value);
        judge(Thresholds::default(), count, TEST_LENGTH, false, Some(cir > 0))
    }

    #[test]
    fn each_criterion_passes_on_its_threshold_and_fails_one_past_it() {
        let committed = [(OfferedC, 1000), (DeliveredC, 1000)];
        for (criterion, cir, rest, count, on, past) in [
            ("1a", 64_000, &committed[..], DeliveredC, 900, 899),
            ("1b", 0, &[(OfferedE, 1000)], DeliveredE, 750, 749),
            ("2", 64_000, &committed, Errored, 10, 11),
            ("3", 64_000, &committed, Extra, 1, 2),
        ] {
            let with = |value| five_minutes(cir, &[&[(count, value)], rest].concat());
            assert_eq!(
                [with(on), with(past)],
                [State::Available, State::Unavailable],
                "{criterion}"
            );
        }
    }

    #[test]
    fn nothing_else_decides_a_test() {
        let others =
            [(OfferedC, 9), (DeliveredC, 9), (OfferedE, 9), (DeliveredE, 0), (Disconnects, 99)];
        assert_eq!(five_minutes(64_000, &others), State::Available);
        assert_eq!(five_minutes(64_000, &[(OfferedC, 0), (DeliveredC, 0)]), State::Unknown);
    }

    #[test]
    fn two_directions_are_one_test() {
        use State::*;
        let mut tests = [(9, Unknown), (1, Available), (9, Available), (1, Unavailable)]
            .map(|(at, state)| Test {
                span: Interval::at(Timestamp::from_micros(at)),
                state,
                interval: None,
                follow_up: false,
            })
            .to_vec();
        in_order(&mut tests);
        assert_eq!(
            tests.iter().map(|test| test.state).collect::<Vec<_>>(),
            [Unavailable, Available]
        );
    }
}
