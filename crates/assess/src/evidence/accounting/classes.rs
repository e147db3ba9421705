//! Classing a batch of a rule's records.

use arrow::array::UInt64Array;
use x147_core::block::Direction;
use x147_core::consecutive::Consecutive;
use x147_core::marks::Marks;
use x147_core::time::Duration;
use x147_core::timeline::Segment;
use x147_store::Result;
use x147_store::columns::{cell, optional, timestamps};
use x147_store::files::records::Rows;
use x147_store::names::NameId;

use crate::blocks::Counts;

/// Records that got no class, in a way that suggests a fault in the pipeline file.
#[derive(Clone, Copy, Debug)]
pub struct Unclassed {
    rule: Consecutive,
    /// The length of the first of them. If it is right, counts were missing.
    length: Duration,
}

impl Unclassed {
    pub fn warning(self, source: &str) -> String {
        let (rule, [total, part]) = (self.rule.rule.name(), self.rule.rule.columns()[0]);
        let (length, interval) = (self.length, self.rule.interval);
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
pub fn classify(
    records: &Rows,
    rule: Consecutive,
    idle_is_available: bool,
    mut each: impl FnMut(NameId, Direction, Segment),
) -> Result<Option<Unclassed>> {
    let (batch, counts) = (&records.batch, Counts::of(&records.batch));
    let (starts, ends) = (timestamps(batch, "start")?, timestamps(batch, "end")?);
    let column = |name| optional::<UInt64Array>(batch, name);
    let pairs: Vec<_> = rule.rule.columns().iter().map(|pair| pair.map(column)).collect();
    let mut unclassed = None;
    let times = starts.iter().zip(ends);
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
