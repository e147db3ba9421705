//! Turning polls of cumulative counters into blocks of their differences.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array, UInt8Array, UInt64Array};
use arrow::buffer::NullBuffer;
use x147_core::block::{Count, Direction};
use x147_core::counter::CounterRules;
use x147_core::time::{Micros, SECOND};

use crate::Result;
use crate::columns::{self, Times, cell, optional, required};
use crate::names::{Key, grow};
use crate::storage::records::Rows;

/// A series' place in per-series arrays. The directions of one VC share a cache line.
#[inline]
pub(crate) fn slot(vc: Key, direction: Direction) -> usize {
    vc as usize * 3 + direction as usize
}

pub(crate) fn slots(rows: &Rows) -> Vec<usize> {
    let directions = optional::<UInt8Array>(&rows.batch, "direction");
    rows.subjects
        .iter()
        .enumerate()
        .map(|(row, vc)| slot(*vc, Direction::from_code(cell(directions, row))))
        .collect()
}

/// The time of a series that has had no record.
pub(crate) const NOT_YET: Micros = Micros::MIN / 2;

/// Each series' last reading of one count.
#[derive(Default)]
struct Readings {
    values: Vec<u64>,
    known: Vec<bool>,
}

/// The last poll of each series.
#[derive(Default)]
pub(crate) struct Polls {
    times: Vec<Micros>,
    uptimes: Vec<Option<Micros>>,
    counts: [Readings; Count::NAMES.len()],
}

impl Polls {
    /// The blocks that `polls` end, like rows of `accounting`, with the `line` and `delivery` of the later poll.
    /// Each series must come in order of time; `out_of_order` is told of the VCs that do not.
    pub fn blocks(
        &mut self,
        polls: &Rows,
        rules: CounterRules,
        vcs: usize,
        mut out_of_order: impl FnMut(Key),
    ) -> Result<Rows> {
        let (slots, ends) = (slots(polls), required::<Times>(&polls.batch, "time")?.values());
        grow(&mut self.times, vcs * 3, NOT_YET);
        let starts: Vec<Micros> = slots
            .iter()
            .zip(ends)
            .map(|(slot, time)| std::mem::replace(&mut self.times[*slot], *time))
            .collect();
        let elapsed = |row: usize| ends[row] - starts[row];
        (0..slots.len())
            .filter(|row| elapsed(*row) <= 0)
            .for_each(|row| out_of_order(polls.subjects[row]));

        let uptimes = optional::<Float64Array>(&polls.batch, "uptime_s");
        if uptimes.is_some() || !self.uptimes.is_empty() {
            grow(&mut self.uptimes, vcs * 3, None);
        }
        let joins = |(row, slot): (usize, &usize)| {
            let later =
                cell(uptimes, row).map(|seconds| (seconds * SECOND as f64).round() as Micros);
            let earlier =
                self.uptimes.get_mut(*slot).and_then(|uptime| std::mem::replace(uptime, later));
            elapsed(row) > 0 && rules.joins(elapsed(row), earlier, later)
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
            ("end", columns::times(Times::new(ends.clone(), None))),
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
