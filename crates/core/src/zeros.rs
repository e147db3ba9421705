//! Telling a poll that failed, and was stored as 0, from a counter that was really cleared.
//!
//! A cleared counter climbs again from 0. After a failed poll it jumps straight back to its old level,
//! and that jump is the count of its whole life, not of one block.

use smallvec::SmallVec;

use crate::time::{Duration, Interval, Timestamp};

/// One count in two polls in a row.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    /// Tells the counts of one series apart.
    pub count: usize,
    /// It counts traffic, so that standing still means loss. A count of errors may well stay at 0.
    pub is_traffic: bool,
    pub earlier: u64,
    pub later: u64,
}

/// What to make of the time between two polls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The usual rules decide.
    Usual,
    /// The same, but a later poll may still show that this one failed.
    Provisional,
    /// No block, and none since this time either.
    VoidSince(Timestamp),
}

#[derive(Clone, Debug)]
struct Zeroed {
    /// The last poll before the zeros, and what it read in each count that fell.
    since: Timestamp,
    levels: SmallVec<[(usize, u64); 2]>,
    /// Only some counts fell, which clearing them does not do.
    is_partial: bool,
    /// The levels were low, after an earlier wrap or reset, so that one busy block could regain them.
    after_fall: Option<Timestamp>,
}

/// What one series' counts have done lately.
#[derive(Clone, Debug, Default)]
pub struct Falls {
    last_fall: Option<Timestamp>,
    zeroed: Option<Zeroed>,
}

impl Falls {
    /// Whether it needs to hear of the next poll even if no count falls.
    pub fn is_watching(&self) -> bool {
        self.zeroed.is_some()
    }

    /// Takes two polls at the ends of `span`. `later_uptime` is the second's; `memory` is how long zeros are remembered.
    pub fn step(
        &mut self,
        span: Interval,
        pairs: &[Pair],
        later_uptime: Option<Duration>,
        memory: Duration,
    ) -> Step {
        let is_recent = |time: Timestamp| span.end - time <= memory;
        // A poller that stores 0 for the counts does so for the uptime too.
        let restarted = later_uptime.is_some_and(|up| up > Duration::ZERO && up < span.len());
        let mut step = Step::Usual;
        if let Some(zeroed) = self.zeroed.take() {
            let level = |pair: &Pair| {
                let found = zeroed.levels.iter().find(|(count, _)| *count == pair.count);
                found.map(|(_, level)| (*pair, *level)).filter(|_| pair.earlier == 0)
            };
            let is_sure =
                zeroed.is_partial || later_uptime.is_some_and(|up| up > span.end - zeroed.since);
            let is_telling = !zeroed.after_fall.is_some_and(is_recent);
            let is_back = |(pair, level): (Pair, u64)| {
                pair.later >= level && (is_sure || is_telling && pair.later - level < level)
            };
            let fallen = || pairs.iter().filter_map(level);
            if !is_recent(zeroed.since) || restarted {
                self.last_fall = Some(zeroed.since);
            } else if fallen().any(is_back) {
                step = Step::VoidSince(zeroed.since);
            } else if fallen().any(|(pair, _)| pair.later == 0) {
                let step = if zeroed.is_partial {
                    Step::VoidSince(zeroed.since)
                } else {
                    Step::Provisional
                };
                self.zeroed = Some(zeroed);
                return step;
            } else {
                self.last_fall = Some(zeroed.since);
            }
        }
        let traffic = || pairs.iter().filter(|pair| pair.is_traffic && pair.earlier > 0);
        let levels: SmallVec<_> = traffic()
            .filter(|pair| pair.later == 0)
            .map(|pair| (pair.count, pair.earlier))
            .collect();
        if !levels.is_empty() && !restarted {
            let is_partial = traffic().any(|pair| pair.later >= pair.earlier);
            self.zeroed =
                Some(Zeroed { since: span.start, levels, is_partial, after_fall: self.last_fall });
            if step == Step::Usual {
                step = Step::Provisional;
            }
        } else if pairs.iter().any(|pair| pair.later < pair.earlier) {
            self.last_fall = Some(span.start);
        }
        step
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{HOUR, MINUTE};

    /// A letter for the time between each two polls, which are five minutes apart: `x` where it is void.
    fn voided(polls: &[[u64; 2]]) -> String {
        let at = |poll: usize| Timestamp::EPOCH + poll as i64 * 5 * MINUTE;
        let (mut falls, mut letters) = (Falls::default(), vec!['.'; polls.len() - 1]);
        for (block, two) in polls.windows(2).enumerate() {
            let pairs = [0, 1].map(|count| Pair {
                count,
                is_traffic: true,
                earlier: two[0][count],
                later: two[1][count],
            });
            if let Step::VoidSince(since) =
                falls.step(Interval::new(at(block), at(block + 1)), &pairs, None, HOUR)
            {
                letters[((since - at(0)) / (5 * MINUTE)) as usize..=block].fill('x');
            }
        }
        letters.into_iter().collect()
    }

    #[test]
    fn zeros_that_the_counts_jump_back_from_were_failed_polls() {
        assert_eq!(voided(&[[900, 900], [910, 910], [0, 0], [930, 930], [940, 940]]), ".xx.");
        assert_eq!(
            voided(&[[900, 900], [0, 0], [0, 0], [0, 0], [940, 940], [0, 0], [960, 960]]),
            "xxxxxx"
        );
        assert_eq!(
            voided(&[[900, 900], [910, 0], [920, 0], [930, 0]]),
            "xxx",
            "one count alone is stuck"
        );
        assert_eq!(voided(&[[10, 10], [20, 0], [30, 30], [40, 40]]), "xx.");
    }

    #[test]
    fn counts_that_climb_from_zero_were_cleared() {
        assert_eq!(voided(&[[900, 900], [0, 0], [10, 10], [20, 20]]), "...");
        assert_eq!(
            voided(&[[900, 900], [0, 0], [10, 0], [20, 0]]),
            "...",
            "and then an outage began"
        );
        assert_eq!(voided(&[[900, 900], [10, 10], [0, 0], [12, 12]]), "...", "twice");
    }
}
