//! Polls of a VC's cumulative counters: the difference between two in a row is a block.

mod polls;
mod review;

pub use polls::Polls;
use review::Reviews;
use x147_core::counter::CounterRules;
use x147_core::table::Table;
use x147_core::time::{Duration, Interval, MINUTE, Timestamp};
use x147_pipeline::Source;
use x147_store::Result;
use x147_store::columns::timestamps;
use x147_store::files::records::Rows;

use super::Evidence;
use crate::reduce::{Oddities, Order, Reducer, Runs, Terms, judge_blocks};
use crate::view::View;

pub struct Counters;

impl Evidence for Counters {
    fn table(&self) -> Table {
        Table::Counters
    }

    fn uses_thresholds(&self) -> bool {
        true
    }

    fn uses_contracts(&self) -> bool {
        true
    }

    fn margins(&self, source: &Source) -> (Duration, Duration) {
        source.counter_rules().margins()
    }

    fn reducer(&self) -> Option<Box<dyn Reducer>> {
        Some(Box::<Differences>::default())
    }

    fn declared(&self, _: &View, source: &Source) -> Vec<(&'static str, String)> {
        declared(source.counter_rules())
    }
}

pub(super) fn declared(rules: CounterRules) -> Vec<(&'static str, String)> {
    let lag = (rules.lag > Duration::ZERO).then(|| ("counter_lag", rules.lag.to_string()));
    [("max_gap", rules.max_gap.to_string())].into_iter().chain(lag).collect()
}

/// The blocks on either side of a poll, if they are of the usual length.
pub(super) fn around_poll(time: Timestamp, rules: CounterRules) -> Interval {
    let block = rules.max_gap.min(5 * MINUTE);
    Interval::new(time - block, time + block)
}

#[derive(Default)]
struct Differences {
    polls: Polls,
    reviews: Reviews,
}

impl Reducer for Differences {
    fn push(
        &mut self,
        rows: &Rows,
        terms: Terms,
        order: &mut Order,
        runs: &mut Runs,
    ) -> Result<Oddities> {
        let (rules, ids) = (terms.source.counter_rules(), order.vcs);
        let (blocks, zeros) =
            self.polls.blocks(rows, rules, ids, |id| order.disordered.insert(id))?;
        self.reviews.prepare(ids, zeros);
        judge_blocks(
            &blocks,
            terms,
            runs,
            |_, _, _| {},
            |block, runs| self.reviews.take(block, terms, runs),
        )
    }

    fn finish(&mut self, runs: &mut Runs) {
        self.reviews.finish(runs);
    }

    fn disputed_time(&self, rows: &Rows, row: usize, source: &Source) -> Result<Interval> {
        Ok(around_poll(timestamps(&rows.batch, "time")?[row], source.counter_rules()))
    }

    fn fresh(&self) -> Box<dyn Reducer> {
        Box::<Self>::default()
    }
}
