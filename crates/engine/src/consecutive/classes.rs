//! Classing a batch of a rule's records.

use arrow::array::UInt64Array;
use x147_core::block::Direction;
use x147_core::consecutive::Consecutive;
use x147_core::marks::Marks;
use x147_core::time::{Duration, Micros};
use x147_core::timeline::Segment;

use crate::Result;
use crate::assess::blocks::Counts;
use crate::columns::{Times, cell, optional, required};
use crate::names::Key;
use crate::storage::records::Rows;

/// Records that got no class, in a way that suggests a fault in the pipeline file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unclassed {
    rule: Consecutive,
    /// The length of the first of them. If it is right, counts were missing.
    length: Micros,
}

impl Unclassed {
    pub fn warning(self, source: &str) -> String {
        let (rule, [total, part]) = (self.rule.rule.name(), self.rule.rule.columns()[0]);
        let (length, interval) = (Duration(self.length), Duration(self.rule.interval));
        if length == interval {
            format!(
                "{source}: records without `{total}` or `{part}`, which `rule: {rule}` needs, are unknown time. Supply them with `columns` or `defaults`"
            )
        } else {
            format!(
                "{source}: records of {length} that `rule: {rule}` cannot split into intervals of {interval} are unknown time. If each record is one interval, set `interval: {length}`"
            )
        }
    }
}

/// Hands `each` record's class to the caller as marks.
pub(crate) fn classify(
    records: &Rows,
    rule: Consecutive,
    idle_is_available: bool,
    mut each: impl FnMut(Key, Direction, Segment),
) -> Result<Option<Unclassed>> {
    let (batch, counts) = (&records.batch, Counts::of(&records.batch));
    let (starts, ends) = (required::<Times>(batch, "start")?, required::<Times>(batch, "end")?);
    let column = |name| optional::<UInt64Array>(batch, name);
    let pairs: Vec<_> = rule.rule.columns().iter().map(|pair| pair.map(column)).collect();
    let mut unclassed = None;
    let times = starts.values().iter().zip(ends.values());
    for (row, (&vc, (&start, &end))) in records.subjects.iter().zip(times).enumerate() {
        let judge = |idle_is_available| {
            let pairs = pairs.iter().map(|[total, part]| [cell(*total, row), cell(*part, row)]);
            rule.judge(pairs, end - start, counts.physical_down(row), idle_is_available)
        };
        let (class, direction) = (judge(idle_is_available), counts.direction(row));
        // An idle interval is nobody's mistake.
        if class.is_none() && unclassed.is_none() && judge(true).is_none() {
            unclassed = Some(Unclassed { rule, length: end - start });
        }
        let marks = class.map_or(Marks::NONE, |class| class.marks(direction));
        each(vc, direction, Segment { start, end, marks });
    }
    Ok(unclassed)
}
