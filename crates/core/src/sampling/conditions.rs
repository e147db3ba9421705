//! What Appendix I asks of a sample, so that a figure can say where it falls short.

use std::fmt;

use crate::time::{Duration, HOUR, MINUTE};

/// I.1: a test lasts five minutes.
pub const TEST_LENGTH: Duration = MINUTE.times(5);
/// I.2.
pub const FEWEST_TESTS: u32 = 300;
/// I.2: this keeps the tests uncorrelated.
pub const TEST_SPACING: Duration = HOUR.times(7);
/// I.3.
pub const SHORTEST_INTERVAL: Duration = MINUTE.times(30);
pub const LONGEST_INTERVAL: Duration = HOUR.times(3);
/// I.3: the intervals together exceed this many prior MTBSOs.
pub const PRIOR_MULTIPLE: i64 = 3;
/// Our own: how far real test equipment may stray from a length or a start.
pub(super) const LEEWAY: Duration = Duration::from_micros(TEST_LENGTH.micros() / 10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Samples,
    Spacing,
    Spread,
    Schedule,
    TestLength,
    IntervalLength,
    Disjoint,
    Consecutive,
    TotalTime,
    FollowUps,
    Failures,
    Strata,
}

/// In the order of the variants.
const NAMES: [&str; 12] = [
    "samples",
    "spacing",
    "spread",
    "schedule",
    "test_length",
    "interval_length",
    "disjoint",
    "consecutive",
    "total_time",
    "follow_ups",
    "failures",
    "strata",
];

/// The conditions that were not met. It prints as `samples,spacing`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Unmet(u16);

impl Unmet {
    #[inline]
    pub fn require(&mut self, condition: Condition, met: bool) {
        self.0 |= u16::from(!met) << condition as u16;
    }

    pub fn has(self, condition: Condition) -> bool {
        self.0 >> condition as u16 & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl fmt::Display for Unmet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for (_, name) in NAMES.iter().enumerate().filter(|(bit, _)| self.0 >> bit & 1 == 1) {
            f.write_str(std::mem::replace(&mut separator, ","))?;
            f.write_str(name)?;
        }
        Ok(())
    }
}
