//! Accounting records (X.147 Annexes A and D): each is one block.
//!
//! A source with an n-in-a-row `rule` stores each interval's class in a layer of its own instead, and
//! the rule is applied when a period is read.

mod classes;
mod consecutive;

pub use consecutive::ConsecutiveVerdicts;
use x147_core::table::Table;
use x147_pipeline::Source;
use x147_store::Result;
use x147_store::files::records::Rows;

use super::{Evidence, Scope, Verdicts, stored};
use crate::reduce::{Judging, Oddities, Order, Reducer, Runs, judge_blocks};

pub struct Accounting;

impl Evidence for Accounting {
    fn table(&self) -> Table {
        Table::Accounting
    }

    fn uses_thresholds(&self) -> bool {
        true
    }

    fn uses_contracts(&self) -> bool {
        true
    }

    fn reducer(&self) -> Option<Box<dyn Reducer>> {
        Some(Box::new(Self))
    }

    fn load(&self, scope: &Scope) -> Result<Vec<Box<dyn Verdicts>>> {
        let mut all = stored::load(scope, Table::Accounting)?;
        for verdicts in ConsecutiveVerdicts::load(scope.view, scope.period, scope.names)? {
            all.push(Box::new(verdicts));
        }
        Ok(all)
    }
}

impl Reducer for Accounting {
    fn push(
        &mut self,
        rows: &Rows,
        source: &Source,
        judging: &Judging,
        order: &mut Order,
        runs: &mut Runs,
    ) -> Result<Oddities> {
        let Some(rule) = source.consecutive else {
            return judge_blocks(rows, source, judging, runs, order.tracker());
        };
        let (idle, mut note) = (judging.rules.idle_is_available, order.tracker());
        let unclassed = classes::classify(rows, rule, idle, |vc, direction, class| {
            note(vc, direction, class.start);
            runs.extend(vc, direction, class);
        })?;
        let warning = unclassed.map(|unclassed| unclassed.warning(&source.label()));
        Ok(Oddities { warning, ..Oddities::default() })
    }
}
