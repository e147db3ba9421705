//! Polls of a VC's cumulative counters: the difference between two in a row is a block.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array, UInt8Array, UInt64Array};
use arrow::buffer::NullBuffer;
use x147_core::block::{Count, Direction};
use x147_core::counter::CounterRules;
use x147_core::table::Table;
use x147_core::time::{Duration, Timestamp};
use x147_pipeline::Source;
use x147_store::Result;
use x147_store::columns::{self, cell, optional, timestamps};
use x147_store::files::records::Rows;
use x147_store::names::{NameId, grow};

use super::Evidence;
use crate::reduce::{Judging, NOT_YET, Oddities, Order, Reducer, Runs, judge_blocks, slot};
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
        (source.counter_rules().max_gap, source.counter_rules().max_gap)
    }

    fn reducer(&self) -> Option<Box<dyn Reducer>> {
        Some(Box::<Polls>::default())
    }

    fn declared(&self, _: &View, source: &Source) -> Vec<(&'static str, String)> {
        vec![("max_gap", source.counter_rules().max_gap.to_string())]
    }
}

impl Reducer for Polls {
    fn push(
        &mut self,
        rows: &Rows,
        source: &Source,
        judging: &Judging,
        order: &mut Order,
        runs: &mut Runs,
    ) -> Result<Oddities> {
        let (rules, vcs) = (source.counter_rules(), order.vcs);
        let blocks = self.blocks(rows, rules, vcs, |vc| order.disordered.insert(vc))?;
        judge_blocks(&blocks, source, judging, runs, |_, _, _| {})
    }
}

fn slots(rows: &Rows) -> Vec<usize> {
    let directions = optional::<UInt8Array>(&rows.batch, "direction");
    let direction = |row| Direction::from_code(cell(directions, row));
    rows.subjects.iter().enumerate().map(|(row, vc)| slot(*vc, direction(row))).collect()
}

/// Each series' last sample of one count.
#[derive(Default)]
struct Samples {
    values: Vec<u64>,
    known: Vec<bool>,
}

/// The last poll of each series.
#[derive(Default)]
pub struct Polls {
    times: Vec<Timestamp>,
    uptimes: Vec<Option<Duration>>,
    counts: [Samples; Count::NAMES.len()],
}

impl Polls {
    /// The blocks that `polls` end, like rows of `accounting`, with the `line` and `delivery` of the later poll.
    /// Each series must come in order of time; `out_of_order` is told of the VCs that do not.
    pub fn blocks(
        &mut self,
        polls: &Rows,
        rules: CounterRules,
        vcs: usize,
        mut out_of_order: impl FnMut(NameId),
    ) -> Result<Rows> {
        let (slots, ends) = (slots(polls), timestamps(&polls.batch, "time")?);
        grow(&mut self.times, vcs * 3, NOT_YET);
        let starts: Vec<Timestamp> = slots
            .iter()
            .zip(ends)
            .map(|(slot, time)| std::mem::replace(&mut self.times[*slot], *time))
            .collect();
        let elapsed = |row: usize| ends[row] - starts[row];
        (0..slots.len())
            .filter(|row| elapsed(*row) <= Duration::ZERO)
            .for_each(|row| out_of_order(polls.subjects[row]));

        let uptimes = optional::<Float64Array>(&polls.batch, "uptime_s");
        if uptimes.is_some() || !self.uptimes.is_empty() {
            grow(&mut self.uptimes, vcs * 3, None);
        }
        let joins = |(row, slot): (usize, &usize)| {
            let later = cell(uptimes, row).map(Duration::from_seconds);
            let earlier =
                self.uptimes.get_mut(*slot).and_then(|uptime| std::mem::replace(uptime, later));
            elapsed(row) > Duration::ZERO && rules.joins(elapsed(row), earlier, later)
        };
        let mut is_block: Vec<bool> = slots.iter().enumerate().map(joins).collect();

        let mut columns: Vec<(&str, ArrayRef)> = Vec::new();
        for (name, last) in Count::NAMES.into_iter().zip(&mut self.counts) {
            let column = optional::<UInt64Array>(&polls.batch, name);
            if column.is_none() && last.known.is_empty() {
                continue;
            }
            grow(&mut last.values, vcs * 3, 0);
            grow(&mut last.known, vcs * 3, false);
            let Some(column) = column else {
                slots.iter().for_each(|slot| last.known[*slot] = false);
                continue;
            };
            let (mut rises, mut known) = (vec![0; slots.len()], vec![true; slots.len()]);
            for (row, (slot, later)) in slots.iter().zip(column.values()).enumerate() {
                let earlier = std::mem::replace(&mut last.values[*slot], *later);
                known[row] = std::mem::replace(&mut last.known[*slot], column.is_valid(row))
                    && column.is_valid(row);
                if known[row] && is_block[row] {
                    match rules.rise(earlier, *later, elapsed(row)) {
                        Some(rise) => rises[row] = rise,
                        None => is_block[row] = false,
                    }
                }
            }
            let nulls = known.contains(&false).then(|| NullBuffer::from(known));
            columns.push((name, Arc::new(UInt64Array::new(rises.into(), nulls))));
        }
        columns.extend([
            ("start", columns::times(starts)),
            ("end", Arc::clone(polls.batch.column(polls.batch.schema_ref().index_of("time")?))),
        ]);
        let carried = ["vc_id", "direction", "line", "delivery"];
        columns.extend(
            carried
                .into_iter()
                .filter_map(|name| Some((name, Arc::clone(polls.batch.column_by_name(name)?)))),
        );
        let blocks = Rows { batch: columns::batch(columns)?, ..polls.clone() };
        if is_block.contains(&false) { blocks.filter(|row| is_block[row]) } else { Ok(blocks) }
    }
}
