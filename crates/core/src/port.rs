//! Loss between two ports whose counters are read at different instants.
//!
//! A block runs from one poll of the sending port to the next, so what was offered is exact. What
//! was delivered meanwhile is known only to lie between the receiving port's polls on either side.
//! A block is unavailable only when even the most that can have arrived is too little, so the gap
//! between the polls can invent no loss. Loss that is likely but unproved gives no verdict.

use smallvec::SmallVec;

use crate::block::{BlockRules, Contract, Count, Verdict};
use crate::counter::CounterRules;
use crate::lag;
use crate::time::{Duration, Interval, SECOND, Timestamp};
use crate::zeros::{Falls, Pair, Step};

/// Loss too slight to be proved in one block is looked for in up to this many in a row.
const LONGEST_PROOF: usize = 12;

/// A verdict depends on no poll further from its block than this many times `max_gap`.
pub const REPLAY_GAPS: i64 = LONGEST_PROOF as i64 + 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Poll {
    pub time: Timestamp,
    pub uptime: Option<Duration>,
    /// Changes whenever the counts are cleared.
    pub discontinuity: Option<u64>,
    pub sent: Option<u64>,
    pub received: Option<u64>,
}

/// A counter with its wraps undone. Only totals of one `life` can be compared.
#[derive(Clone, Copy, Debug, Default)]
struct Total {
    life: u32,
    frames: u128,
}

impl Total {
    fn since(self, earlier: Self) -> Option<u128> {
        (self.life == earlier.life).then(|| self.frames - earlier.frames)
    }
}

#[derive(Clone, Copy, Debug)]
struct Sample {
    time: Timestamp,
    sent: Total,
    received: Total,
    /// The most frames a second since the sample before.
    line_rate: Option<u64>,
}

/// One port's polls.
#[derive(Clone, Debug, Default)]
pub struct Port {
    samples: Vec<Sample>,
    last: Option<(Poll, CounterRules)>,
    falls: Falls,
}

/// What the receiving counter stood at, at some instant.
#[derive(Clone, Copy)]
struct Bounds {
    life: u32,
    least: u128,
    /// If frames came evenly.
    likely: u128,
    most: u128,
}

impl Port {
    /// Takes polls in order of time.
    pub fn push(&mut self, poll: Poll, rules: CounterRules) {
        let (time, line_rate) = (poll.time, rules.max_frames_per_s);
        let mut sample =
            Sample { time, sent: Total::default(), received: Total::default(), line_rate };
        if let Some(((last, _), before)) = self.last.zip(self.samples.last()) {
            let elapsed = time - last.time;
            if elapsed <= Duration::ZERO {
                return;
            }
            let rise = |counts: Option<(u64, u64)>| {
                counts.map(|(earlier, later)| rules.rise(earlier, later, elapsed))
            };
            let (sent, received) =
                (rise(last.sent.zip(poll.sent)), rise(last.received.zip(poll.received)));
            let pair = |count, counts: Option<(u64, u64)>| {
                counts.map(|(earlier, later)| Pair { count, is_traffic: true, earlier, later })
            };
            let pairs =
                [pair(0, last.sent.zip(poll.sent)), pair(1, last.received.zip(poll.received))];
            let pairs: SmallVec<[Pair; 2]> = pairs.into_iter().flatten().collect();
            let step = self.falls.step(
                Interval::new(last.time, time),
                &pairs,
                poll.uptime,
                rules.lookahead(),
            );
            // A port's counters are cleared together, even if only one of them is seen to fall.
            let joins = rules.joins(elapsed, last.uptime, poll.uptime)
                && step == Step::Usual
                && last.discontinuity.zip(poll.discontinuity).is_none_or(|(then, now)| then == now)
                && sent != Some(None)
                && received != Some(None);
            let next =
                |total: Total, rise: Option<Option<u64>>| match rise.flatten().filter(|_| joins) {
                    Some(rise) => Total { frames: total.frames + u128::from(rise), ..total },
                    None => Total { life: total.life.wrapping_add(1), frames: 0 },
                };
            (sample.sent, sample.received) =
                (next(before.sent, sent), next(before.received, received));
        }
        self.samples.push(sample);
        self.last = Some((poll, rules));
    }

    fn received_at(&self, time: Timestamp) -> Option<Bounds> {
        let at = self.samples.partition_point(|sample| sample.time < time);
        let next = self.samples.get(at)?;
        let Total { life, frames } = next.received;
        if next.time == time {
            return Some(Bounds { life, least: frames, likely: frames, most: frames });
        }
        let last = self.samples[at.checked_sub(1)?];
        let rise = next.received.since(last.received)?;
        let (before, after) =
            ((time - last.time).micros() as u128, (next.time - time).micros() as u128);
        let at_line_rate = |length: u128| {
            next.line_rate.map(|rate| (u128::from(rate) * length).div_ceil(SECOND.micros() as u128))
        };
        let is_credible = at_line_rate(before + after).is_some_and(|most| rise <= most);
        let most_in = |length| {
            at_line_rate(length).filter(|_| is_credible).map_or(rise, |most| most.min(rise))
        };
        let base = last.received.frames;
        let likely = base + (rise * before + (before + after) / 2) / (before + after);
        Some(Bounds { life, least: frames - most_in(after), likely, most: base + most_in(before) })
    }
}

/// From one poll of the sender to the next.
#[derive(Clone, Copy)]
struct Block {
    span: Interval,
    offered: u128,
    /// Neither of the sender's counters moved, as on a port that is shut.
    is_frozen: bool,
    /// The receiver's counter at the start and at the end, if it ran unbroken between them.
    received: Option<(Bounds, Bounds)>,
}

impl Block {
    fn between(earlier: Sample, later: Sample, receiver: &Port) -> Option<Self> {
        let offered = later.sent.since(earlier.sent)?;
        let is_frozen = offered == 0 && later.received.since(earlier.received).unwrap_or(0) == 0;
        let received = receiver.received_at(earlier.time).zip(receiver.received_at(later.time));
        let received = received.filter(|(start, end)| start.life == end.life);
        Some(Self { span: Interval::new(earlier.time, later.time), offered, is_frozen, received })
    }

    fn likely_delivered(self) -> Option<u128> {
        self.received.map(|(start, end)| end.likely - start.likely)
    }
}

/// The verdicts on the direction from `sender` to `receiver`, in order of time.
pub fn judge(
    sender: &Port,
    receiver: &Port,
    rules: &BlockRules,
    contract: Contract,
) -> Vec<(Interval, Verdict)> {
    let pairs = sender.samples.windows(2);
    let blocks: Vec<_> = pairs.map(|pair| Block::between(pair[0], pair[1], receiver)).collect();
    let beside = |first: usize, last: usize| {
        [first.wrapping_sub(1), last + 1].into_iter().filter_map(|at| *blocks.get(at)?)
    };
    // Frames that were on the wire at a poll, or counted late, turn up as a surplus next door.
    let surplus = |first, last| -> u128 {
        beside(first, last)
            .filter_map(|block| block.likely_delivered()?.checked_sub(block.offered))
            .sum()
    };
    let verdict = |span: Interval, offered: u128, delivered: u128| {
        // A port does not tell committed frames from excess, so all count as the VC's own stream.
        let count = |count| match (count, contract.committed == Some(false)) {
            (Count::OfferedC, false) | (Count::OfferedE, true) => {
                Some(offered.try_into().unwrap_or(u64::MAX))
            }
            (Count::DeliveredC, false) | (Count::DeliveredE, true) => {
                Some(delivered.try_into().unwrap_or(u64::MAX))
            }
            _ => None,
        };
        rules.judge(count, span.len(), false, contract)
    };
    let likely = |(at, block): (usize, &Option<Block>)| {
        let block = (*block)?;
        Some(verdict(block.span, block.offered, block.likely_delivered()? + surplus(at, at)))
    };
    let likely: Vec<_> = blocks.iter().enumerate().map(likely).collect();
    let is_suspect = |at: &usize| matches!(likely[*at], Some(Verdict::Unavailable(_)));

    let mut is_proved = vec![false; blocks.len()];
    for first in (0..blocks.len()).filter(is_suspect) {
        let Some(Block { span, received: Some((start, _)), .. }) = blocks[first] else { continue };
        let mut offered = 0;
        for last in (first..blocks.len()).take(LONGEST_PROOF).take_while(is_suspect) {
            let Some(block @ Block { received: Some((_, end)), .. }) = blocks[last] else { break };
            offered += block.offered;
            let most = end.most - start.least + surplus(first, last);
            if matches!(verdict(span.hull(block.span), offered, most), Verdict::Unavailable(_)) {
                is_proved[first..=last].fill(true);
            }
        }
    }

    let settle = |at: usize| {
        let holds = match likely[at]? {
            Verdict::Unavailable(_) => is_proved[at],
            // Next to a frozen block, the port may have been dead for nearly all of this one.
            Verdict::Available => rules.idle_is_available || !beside(at, at).any(|it| it.is_frozen),
            Verdict::None => false,
        };
        likely[at].filter(|_| holds)
    };
    let limit =
        if contract.committed == Some(false) { rules.thresholds.c2 } else { rules.thresholds.c1 };
    let narrow = |frames: u128| frames.try_into().unwrap_or(u64::MAX);
    let mut slivers = lag::MOST_SLIVERS;
    let counted = |at: usize| {
        let block = blocks[at]?;
        slivers = if block.span.len() < lag::SHORTEST { slivers + 1 } else { 0 };
        Some(lag::Block {
            span: block.span,
            offered: narrow(block.offered),
            delivered: narrow(block.likely_delivered()?),
            limit,
            verdict: settle(at).unwrap_or(Verdict::None),
            follows_full: slivers <= lag::MOST_SLIVERS,
        })
    };
    let counted: Vec<_> = (0..blocks.len()).filter_map(counted).collect();
    let ends = [sender, receiver].into_iter().filter_map(|port| Some(port.last?.1));
    let Some(laggiest) = ends.max_by_key(|rules| rules.lag) else { return Vec::new() };
    let reviewed = counted.iter().map(|block| block.span).zip(lag::review(&counted, laggiest));
    reviewed.filter(|(_, verdict)| *verdict != Verdict::None).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::time::MINUTE;

    const RULES: CounterRules = CounterRules {
        wraps_at_32_bits: true,
        max_gap: MINUTE.times(20),
        max_frames_per_s: None,
        lag: Duration::ZERO,
    };

    /// A port polled at these seconds, whose counters both rose by `frames` in each second.
    fn port(frames: &[u64], seconds: impl IntoIterator<Item = usize>, rules: CounterRules) -> Port {
        let mut port = Port::default();
        for second in seconds {
            // It starts just short of wrapping.
            let count = Some((4_294_967_000 + frames[..second].iter().sum::<u64>()) % (1 << 32));
            port.push(
                Poll {
                    time: Timestamp::EPOCH + second as i64 * SECOND,
                    uptime: None,
                    discontinuity: None,
                    sent: count,
                    received: count,
                },
                rules,
            );
        }
        port
    }

    /// A letter for each ten seconds, with the receiver polled `skew` seconds after the sender.
    fn letters(sent: &[u64], received: &[u64], skew: usize, rules: CounterRules) -> String {
        let by_second = |rates: &[u64]| -> Vec<u64> {
            let padded = rates[..1].iter().chain(rates).chain(&rates[rates.len() - 1..]);
            padded.flat_map(|rate| [*rate; 10]).collect()
        };
        let sender = port(&by_second(sent), (1..=sent.len() + 1).map(|poll| poll * 10), rules);
        let receiver =
            port(&by_second(received), (0..=sent.len() + 1).map(|poll| poll * 10 + skew), rules);
        let mut letters = vec!['?'; sent.len()];
        for (span, verdict) in
            judge(&sender, &receiver, &BlockRules::default(), Contract::default())
        {
            letters[((span.start - Timestamp::EPOCH) / SECOND / 10 - 1) as usize] =
                if verdict == Verdict::Available { 'A' } else { 'U' };
        }
        letters.into_iter().collect()
    }

    #[test]
    fn polls_at_one_instant_judge_as_counters_do() {
        assert_eq!(letters(&[100; 5], &[100, 90, 89, 0, 100], 0, RULES), "AAUUA");
    }

    #[test]
    fn skewed_polls_prove_loss_that_lasts_or_that_the_line_rate_pins_down() {
        assert_eq!(letters(&[100; 6], &[100, 100, 0, 0, 100, 100], 1, RULES), "AAUUAA");
        let brief = [100, 100, 50, 100, 100];
        assert_eq!(letters(&[100; 5], &brief, 1, RULES), "AA?AA");
        assert_eq!(
            letters(&[100; 5], &brief, 1, CounterRules { max_frames_per_s: Some(200), ..RULES }),
            "AAUAA"
        );
        assert_eq!(letters(&[100; 6], &[100, 50, 50, 50, 50, 100], 1, RULES), "AUUUUA");
    }

    #[test]
    fn a_frozen_port_and_the_blocks_in_which_it_stopped_and_started_have_no_verdict() {
        let rates = [100, 100, 100, 0, 0, 100, 100, 100];
        assert_eq!(letters(&rates, &rates, 3, RULES), "AA????AA");
    }

    #[test]
    fn frames_counted_a_poll_late_are_not_lost() {
        assert_eq!(letters(&[100; 4], &[100, 50, 150, 100], 0, RULES), "AAAA");
    }

    #[test]
    fn a_restart_or_a_reset_of_the_receiver_is_not_loss() {
        let minutes = |count: i64| Timestamp::EPOCH + count * MINUTE;
        for (uptime, count) in [(Some(SECOND), 2001), (None, 3)] {
            let (mut sender, mut receiver) = (Port::default(), Port::default());
            for (poll, received) in (0..).zip([1000, 2000, count, count + 1000]) {
                let poll = Poll {
                    time: minutes(poll),
                    uptime: None,
                    discontinuity: None,
                    sent: Some(1000 * poll as u64),
                    received: None,
                };
                sender.push(poll, RULES);
                let uptime = uptime.filter(|_| poll.time == minutes(2));
                receiver.push(Poll { uptime, sent: None, received: Some(received), ..poll }, RULES);
            }
            let found = judge(&sender, &receiver, &BlockRules::default(), Contract::default());
            let minute = |at| (Interval::new(minutes(at), minutes(at + 1)), Verdict::Available);
            assert_eq!(found, [minute(0), minute(2)]);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(147), ..ProptestConfig::default() })]

        #[test]
        fn no_traffic_and_no_timing_of_polls_invents_loss(
            frames in prop::collection::vec(prop_oneof![5 => Just(0u64), 2 => 0..3u64, 1 => 0..=9000u64], 120),
            sender in prop::collection::btree_set(0..=120usize, 0..30),
            receiver in prop::collection::btree_set(0..=120usize, 0..30),
            max_frames_per_s in prop::option::of(Just(9001)),
        ) {
            let rules = CounterRules { max_frames_per_s, ..RULES };
            let (sender, receiver) = (port(&frames, sender, rules), port(&frames, receiver, rules));
            let verdicts = judge(&sender, &receiver, &BlockRules::default(), Contract::default());
            prop_assert!(verdicts.iter().all(|(_, verdict)| *verdict == Verdict::Available));
        }
    }
}
