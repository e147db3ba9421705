//! Holding back the blocks around any loss or surplus until their neighbours have been heard.
//!
//! Nearly all blocks are plainly available, and pass straight through.

use foldhash::HashMap;
use x147_core::block::{Direction, Verdict};
use x147_core::counter::CounterRules;
use x147_core::lag::{self, Block, MOST_SLIVERS, SHORTEST};
use x147_core::time::{Interval, Timestamp};
use x147_core::timeline::Segment;
use x147_store::names::{NameId, grow};

use super::polls::Zeros;
use crate::reduce::{Judged, Runs, Terms, slot};

/// One series' blocks, from the first that was not plain until none has been for long enough.
struct Episode {
    id: NameId,
    direction: Direction,
    /// The directions that its available blocks speak for.
    credited: Direction,
    rules: CounterRules,
    blocks: Vec<Block>,
    /// How many of `blocks` have been passed on, and are kept only as neighbours.
    passed: usize,
    /// How many were left after the last passing on.
    kept: usize,
    last_odd: Timestamp,
}

#[derive(Clone, Copy)]
struct Series {
    /// The short blocks since the last full one, counted to just past [`MOST_SLIVERS`].
    slivers: u8,
    is_held: bool,
}

#[derive(Default)]
pub struct Reviews {
    series: Vec<Series>,
    episodes: HashMap<usize, Episode>,
    /// The time of each series that failed polls have voided.
    voided: HashMap<usize, Vec<Interval>>,
    /// The series, and the ends, of the blocks of this batch that may yet be voided.
    provisional: foldhash::HashSet<(usize, Timestamp)>,
}

impl Reviews {
    /// To be called before each batch of blocks.
    pub fn prepare(&mut self, ids: usize, zeros: Vec<Zeros>) {
        grow(&mut self.series, ids * 3, Series { slivers: MOST_SLIVERS as u8, is_held: false });
        self.provisional.clear();
        for Zeros { slot, span, failed } in zeros {
            if failed {
                self.voided.entry(slot).or_default().push(span);
            } else {
                self.provisional.insert((slot, span.end));
            }
        }
    }

    #[inline]
    pub fn take(&mut self, judged: Judged, terms: Terms, runs: &mut Runs) {
        let Judged { counts, row, id, direction, span, verdict } = judged;
        let slot = slot(id, direction);
        let series = &mut self.series[slot];
        series.slivers = if span.len() < SHORTEST {
            (series.slivers + 1).min(MOST_SLIVERS as u8 + 1)
        } else {
            0
        };
        let is_odd = matches!(verdict, Verdict::Unavailable(_))
            || !self.provisional.is_empty() && self.provisional.contains(&(slot, span.end));
        if !(is_odd || series.is_held || counts.may_have_surplus(row))
            || !self.hold(judged, is_odd, terms, runs)
        {
            runs.extend(
                id,
                direction,
                Segment::new(span, verdict.marks(terms.credited(direction))),
            );
        }
    }

    /// Returns whether the block was taken.
    fn hold(&mut self, judged: Judged, is_odd: bool, terms: Terms, runs: &mut Runs) -> bool {
        let Judged { counts, row, id, direction, span, verdict } = judged;
        let (slot, stream) =
            (slot(id, direction), counts.stream(row, terms.contract(id, span.start), terms.rules));
        let (offered, delivered) = stream.offered.zip(stream.delivered).unwrap_or_default();
        let series = &mut self.series[slot];
        let follows_full = usize::from(series.slivers) <= MOST_SLIVERS;
        let block = Block { span, offered, delivered, limit: stream.limit, verdict, follows_full };
        let is_odd = is_odd || block.has_surplus();
        if !is_odd && !series.is_held {
            return false;
        }
        let (rules, credited) = (terms.source.counter_rules(), terms.credited(direction));
        let begin = || Episode {
            id,
            direction,
            credited,
            rules,
            blocks: Vec::new(),
            passed: 0,
            kept: 0,
            last_odd: span.end,
        };
        let episode = self.episodes.entry(slot).or_insert_with(begin);
        // Each block is reviewed under the settings of its own source.
        if (episode.rules, episode.credited) != (rules, credited) {
            episode.pass_on(Timestamp::MAX, self.voided.get(&slot), runs);
            *episode = begin();
        }
        episode.blocks.push(block);
        if is_odd {
            episode.last_odd = span.end;
        }
        series.is_held = span.end - episode.last_odd <= rules.lookahead();
        if !series.is_held {
            episode.pass_on(Timestamp::MAX, self.voided.get(&slot), runs);
            self.episodes.remove(&slot);
        } else if episode.blocks.len() >= 2 * episode.kept + 32 {
            // A VC that is down for months must not be held whole.
            episode.pass_on(span.end - rules.lookahead() * 2, self.voided.get(&slot), runs);
        }
        true
    }

    pub fn finish(&mut self, runs: &mut Runs) {
        for (slot, mut episode) in self.episodes.drain() {
            episode.pass_on(Timestamp::MAX, self.voided.get(&slot), runs);
        }
    }
}

impl Episode {
    /// Gives `runs` the verdicts of the blocks that end by `until`.
    fn pass_on(&mut self, until: Timestamp, voided: Option<&Vec<Interval>>, runs: &mut Runs) {
        if let Some(voided) = voided {
            let is_void = |block: &Block| {
                let next = voided.partition_point(|void| void.end <= block.span.start);
                voided.get(next).is_some_and(|void| void.overlaps(block.span))
            };
            let waiting = self.blocks.split_off(self.passed);
            self.blocks.extend(waiting.into_iter().filter(|block| !is_void(block)));
        }
        let ready = self.blocks.partition_point(|block| block.span.end <= until).max(self.passed);
        let verdicts = lag::review(&self.blocks, self.rules);
        for (block, verdict) in self.blocks.iter().zip(verdicts).take(ready).skip(self.passed) {
            runs.extend(
                self.id,
                self.direction,
                Segment::new(block.span, verdict.marks(self.credited)),
            );
        }
        let needed = self
            .blocks
            .get(ready)
            .map_or(Timestamp::MAX, |next| next.span.start - self.rules.lookbehind());
        let spent = self.blocks[..ready].partition_point(|block| block.span.start < needed);
        self.blocks.drain(..spent);
        (self.passed, self.kept) = (ready - spent, self.blocks.len());
    }
}
