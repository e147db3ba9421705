//! Weighing a block of counter differences with its neighbours.
//!
//! Counts are seldom read at the very instant that they are stamped with. An agent caches them, and frames
//! are on the wire as it is polled. Frames counted late look like loss in one block and a surplus in another.

use crate::block::Verdict;
use crate::counter::CounterRules;
use crate::marks::Marks;
use crate::threshold::Threshold;
use crate::time::{Duration, Interval, SECOND};

/// X.147 7.3.1 allows no shorter block.
pub const SHORTEST: Duration = SECOND.times(10);

/// Redundant pollers make up to this many short blocks in a row between two full ones.
pub const MOST_SLIVERS: usize = 3;

/// An agent whose refreshes drift against the polls skips one in a block, and repays it over many. So many
/// surpluses in a row are no accident of the frames on the wire.
const TRICKLE: usize = 6;

/// The oldest that counts are suspected of being, where the source does not say.
const LONGEST_CACHE: Duration = SECOND.times(120);

/// A block, judged alone.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub span: Interval,
    pub offered: u64,
    pub delivered: u64,
    pub limit: Threshold,
    pub verdict: Verdict,
    /// A block of full length ended no more than [`MOST_SLIVERS`] blocks before this one ends.
    pub follows_full: bool,
}

impl Block {
    fn loss(&self) -> i128 {
        i128::from(self.offered) - i128::from(self.delivered)
    }

    fn is_lossy(&self) -> bool {
        self.loss() > 0 && self.limit.exceeded_by(self.loss() as u128, self.offered.into())
    }

    /// The seconds' worth of its own traffic that it lost.
    fn lost_s(&self) -> f64 {
        self.lost_share() * self.span.len().seconds()
    }

    fn lost_share(&self) -> f64 {
        self.loss() as f64 / self.offered.max(1) as f64
    }

    /// Whether it delivered too many frames, by enough to make good much of a failed block's loss.
    pub fn has_surplus(&self) -> bool {
        self.loss() < 0
            && self.limit.exceeded_by(self.loss().unsigned_abs() * 2, self.offered.into())
    }
}

/// Running sums over a series, so that a long outage of short blocks is not summed again for each.
#[derive(Clone, Copy, Default)]
struct Sums {
    offered: i128,
    net_loss: i128,
    gross_loss: i128,
}

struct Series<'a> {
    blocks: &'a [Block],
    rules: CounterRules,
    /// Of the blocks before each index.
    sums: Vec<Sums>,
    /// For each lossy block, the first and last of the lossy blocks around it, with only idle ones between.
    runs: Vec<(usize, usize)>,
}

/// The verdict of each of one series' `blocks`, which are in order of time, once its neighbours are heard.
pub fn review(blocks: &[Block], rules: CounterRules) -> Vec<Verdict> {
    let mut verdicts: Vec<Verdict> = blocks.iter().map(|block| block.verdict).collect();
    if !verdicts.iter().any(|verdict| matches!(verdict, Verdict::Unavailable(_))) {
        return verdicts;
    }
    let series = Series::new(blocks, rules);
    // Backwards, since a sliver takes the verdict of the block after it.
    for (at, block) in blocks.iter().enumerate().rev() {
        let Verdict::Unavailable(causes) = block.verdict else { continue };
        if block.span.len() < SHORTEST {
            let after =
                (at + 1..blocks.len()).take(MOST_SLIVERS).take_while(|next| series.joins(*next));
            let full = after.into_iter().find(|next| blocks[*next].span.len() >= SHORTEST);
            // Between two pollers' polls there are so few frames that those on the wire would fail it.
            if full.is_some() || block.follows_full {
                verdicts[at] = full.map_or(Verdict::None, |full| verdicts[full]);
                continue;
            }
        }
        if causes.has(Marks::FLR) && block.is_lossy() {
            verdicts[at] = series.weigh(at, causes);
        }
    }
    verdicts
}

impl<'a> Series<'a> {
    fn new(blocks: &'a [Block], rules: CounterRules) -> Self {
        let mut series = Self { blocks, rules, sums: vec![Sums::default()], runs: Vec::new() };
        let mut run = None;
        for (at, block) in blocks.iter().enumerate() {
            let Sums { offered, net_loss, gross_loss } = series.sums[at];
            series.sums.push(Sums {
                offered: offered + i128::from(block.offered),
                net_loss: net_loss + block.loss(),
                gross_loss: gross_loss + block.loss().max(0),
            });
            run = run.filter(|_| series.joins(at) && (block.offered == 0 || block.is_lossy()));
            let first = if block.is_lossy() { *run.get_or_insert(at) } else { at };
            series.runs.push((first, at));
        }
        // The last of each run is known only once it has ended.
        for at in (0..blocks.len()).rev() {
            let first = series.runs[at].0;
            series.runs[first].1 = series.runs[first].1.max(at);
            series.runs[at].1 = series.runs[first].1;
        }
        series
    }

    /// Whether a block starts as the one before it ends.
    fn joins(&self, at: usize) -> bool {
        at > 0 && self.blocks[at - 1].span.end == self.blocks[at].span.start
    }

    fn sum(&self, first: usize, last: usize, part: fn(Sums) -> i128) -> i128 {
        part(self.sums[last + 1]) - part(self.sums[first])
    }

    /// Only blocks near `at` are heard, so that a late poll changes verdicts only near its own time.
    fn weigh(&self, at: usize, causes: Marks) -> Verdict {
        let (blocks, block) = (self.blocks, self.blocks[at]);
        let near = block.span.widen(self.rules.lookbehind(), self.rules.lookahead());
        let earliest = blocks.partition_point(|other| other.span.start < near.start).min(at);
        let latest = blocks.partition_point(|other| other.span.end <= near.end).max(at + 1) - 1;
        let is_lossy = |index: &usize| blocks[*index].is_lossy();
        let first = (self.runs[at].0.max(earliest)..at).find(is_lossy).unwrap_or(at);
        let last = (at..=self.runs[at].1.min(latest)).rev().find(is_lossy).unwrap_or(at);

        let net = |first, last| self.sum(first, last, |sums| sums.net_loss);
        let before = (earliest..first).rev().take_while(|index| self.joins(index + 1));
        let earlier =
            before.filter(|index| blocks[*index].has_surplus()).map(|index| net(index, first - 1));
        let after = (last + 1..=latest).take_while(|index| self.joins(*index));
        let later = after.map(|index| net(last + 1, index));
        let left = net(first, last) + earlier.fold(0, i128::min) + later.fold(0, i128::min);
        let offered = self.sum(first, last, |sums| sums.offered);
        let is_made_good = left * 2 <= self.sum(first, last, |sums| sums.gross_loss)
            && !block.limit.exceeded_by(left.max(0) as u128, offered as u128);

        let (lag, others) = (self.rules.lag, causes.without(Marks::FLR));
        if lag == Duration::ZERO {
            let repays =
                |index: usize| index <= latest && self.joins(index) && blocks[index].loss() < 0;
            let is_trickling_in = first == last
                && block.lost_s() <= LONGEST_CACHE.seconds()
                && (at + 1..=at + TRICKLE).all(repays);
            let is_suspect = (is_made_good || is_trickling_in) && others.is_none();
            return Verdict::Unavailable(causes | Marks::MADE_GOOD.when(is_suspect));
        }
        // The count of offered frames may be old at the start, and that of delivered ones at the end.
        let is_beyond_lag = |first: usize, last: usize| {
            let length = blocks[first].span.hull(blocks[last].span).len().max(lag);
            let offered = self.sum(first, last, |sums| sums.offered);
            net(first, last) as f64 * length.seconds() > offered as f64 * 2.0 * lag.seconds()
        };
        // Lag can also add slight loss to either end of a true outage.
        let is_spill = !(is_beyond_lag(first, at) && is_beyond_lag(at, last))
            && blocks[first..=last].iter().any(|it| it.lost_share() > 2.0 * block.lost_share());
        let is_proved = is_beyond_lag(first, last) && !is_spill;
        match (is_made_good, is_proved) {
            (false, true) => Verdict::Unavailable(causes),
            _ if !others.is_none() => Verdict::Unavailable(others),
            (true, _) => Verdict::Available,
            (false, false) => Verdict::None,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::time::{MINUTE, Timestamp};

    /// A letter for each block of (seconds, offered, delivered): `u` is unavailable but made good.
    fn letters(lag_s: i64, counts: &[(i64, u64, u64)]) -> String {
        let (mut now, mut slivers) = (Timestamp::EPOCH, MOST_SLIVERS);
        let block = |&(seconds, offered, delivered): &(i64, u64, u64)| {
            now += seconds * SECOND;
            slivers = if seconds < 10 { slivers + 1 } else { 0 };
            let verdict = match offered {
                0 => Verdict::None,
                _ if delivered * 10 < offered * 9 => Verdict::Unavailable(Marks::FLR),
                _ => Verdict::Available,
            };
            let (span, limit) = (Interval::new(now - seconds * SECOND, now), Threshold::one_in(10));
            Block {
                span,
                offered,
                delivered,
                limit,
                verdict,
                follows_full: slivers <= MOST_SLIVERS,
            }
        };
        let rules = CounterRules {
            wraps_at_32_bits: false,
            max_gap: 20 * MINUTE,
            max_frames_per_s: None,
            lag: lag_s * SECOND,
        };
        let letter = |verdict| match verdict {
            Verdict::Available => 'A',
            Verdict::Unavailable(Marks::FLR) => 'U',
            Verdict::Unavailable(_) => 'u',
            Verdict::None => '?',
        };
        review(&counts.iter().map(block).collect::<Vec<_>>(), rules)
            .into_iter()
            .map(letter)
            .collect()
    }

    /// Five-minute blocks of 300 frames each.
    fn delivering(lag_s: i64, delivered: &[u64]) -> String {
        letters(lag_s, &delivered.iter().map(|got| (300, 300, *got)).collect::<Vec<_>>())
    }

    #[test]
    fn loss_with_a_matching_surplus_is_marked_and_under_a_stated_lag_is_no_loss() {
        for (delivered, at) in [
            ([300, 240, 360, 300, 300], 1),
            ([300, 360, 300, 240, 300], 3),
            ([240, 315, 315, 315, 315], 0),
        ] {
            let with = |letter| {
                (0..5).map(|index| if index == at { letter } else { 'A' }).collect::<String>()
            };
            assert_eq!(
                (delivering(0, &delivered), delivering(60, &delivered)),
                (with('u'), with('A'))
            );
        }
        assert_eq!(
            delivering(0, &[300, 0, 0, 360]),
            "AUUA",
            "a surplus of a tenth makes nothing good"
        );
    }

    #[test]
    fn under_a_lag_loss_is_an_outage_once_it_is_more_than_lag_can_explain() {
        assert_eq!(delivering(60, &[300, 179, 300]), "AUA");
        assert_eq!(delivering(60, &[300, 180, 300]), "A?A");
        assert_eq!(delivering(60, &[300, 255, 255, 255, 300]), "AUUUA");
    }

    #[test]
    fn a_skipped_refresh_that_is_repaid_slowly_is_marked() {
        assert_eq!(delivering(0, &[258, 301, 301, 301, 301, 301, 301]), "uAAAAAA");
        assert_eq!(delivering(0, &[258, 301, 301, 299, 301, 301, 301]), "UAAAAAA");
        assert_eq!(delivering(0, &[0, 301, 301, 301, 301, 301, 301]), "UAAAAAA");
    }

    #[test]
    fn under_a_lag_an_outage_does_not_spill_into_the_blocks_beside_it() {
        assert_eq!(delivering(60, &[300, 250, 0, 0, 240, 300]), "A?UU?A");
        assert_eq!(delivering(60, &[300, 244, 250, 0, 250, 240, 300]), "A??U??A");
        assert_eq!(delivering(60, &[300, 170, 0, 170, 300]), "AUUUA");
    }

    #[test]
    fn a_sliver_between_two_pollers_follows_the_next_full_block() {
        assert_eq!(
            letters(0, &[(1, 20, 17), (59, 1180, 1183), (1, 20, 0), (59, 1180, 0), (1, 20, 17)]),
            "AAUU?"
        );
        assert_eq!(
            letters(0, &[(1, 20, 20), (1, 20, 0), (1, 20, 20)]),
            "AUA",
            "one poller, every second"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(147), ..ProptestConfig::default() })]

        #[test]
        fn counts_that_are_up_to_the_lag_old_invent_no_outage(
            poll_s in prop_oneof![Just(300i64), Just(60), Just(120)],
            ages in prop::collection::vec((0..=60u64, 0..=60u64), 2..40),
        ) {
            let rise = |before: u64, after: u64| 100 * (poll_s as u64 + before - after);
            let blocks: Vec<_> = ages.windows(2).map(|two| (poll_s, rise(two[0].0, two[1].0), rise(two[0].1, two[1].1))).collect();
            let letters = letters(60, &blocks);
            prop_assert!(!letters.contains(['U', 'u']), "{letters}");
        }
    }
}
