//! A row's start and end taken together.

use x147_core::table::Table;
use x147_core::time::{Duration, Interval, Timestamp};

use super::fixed::FixedColumn;
use super::{Block, Column, Nulls};
use crate::cell::{LONGEST_BLOCK, Meaning};
use crate::plan::{DURATION, Feed, Output, Plan};

/// A row whose local time occurred twice. It holds the earlier instant for now.
#[derive(Clone, Copy, Debug)]
pub struct Fold {
    pub row: usize,
    /// How much later the time occurred again.
    pub shift: Duration,
    /// What the row's end becomes with the later start, if it has an end.
    pub later_end: Option<Timestamp>,
}

pub fn comes_from_duration(output: &Output) -> bool {
    output.name == "end" && matches!(output.feed, Feed::Nothing) && output.default_text.is_none()
}

#[inline]
fn instant(bits: u64) -> Timestamp {
    Timestamp::from_micros(bits as i64)
}

fn shift_of(column: &FixedColumn, row: usize) -> Option<Duration> {
    let found = column.twice.binary_search_by_key(&row, |(row, _)| *row);
    found.ok().map(|at| column.twice[at].1)
}

/// Fills in each end from its duration, rejects the impossible, and lists the rows that are folds.
pub(super) fn complete(
    plan: &Plan,
    columns: &mut [Column],
    block: &mut Block<'_>,
    folds: &mut Vec<Fold>,
) {
    let table = plan.table();
    let end_name = if table == Table::Inventory { "to" } else { "end" };
    let (mut starts, mut ends, mut durations) = (None, None, None);
    for (column, output) in columns.iter_mut().zip(&plan.outputs) {
        let Column::Fixed(column) = column else { continue };
        match output.name.as_str() {
            _ if output.meaning == Meaning::Quantity => {}
            DURATION => durations = Some(&mut **column),
            name if name == table.time() => starts = Some(&**column),
            name if name == end_name => ends = Some(&mut **column),
            _ => {}
        }
    }
    let Some(starts) = starts else { return };
    let base = block.base;
    let Some(ends) = ends else {
        let fold = |(row, shift): &(usize, Duration)| Fold {
            row: base + row,
            shift: *shift,
            later_end: None,
        };
        folds.extend(starts.twice.iter().map(fold));
        return;
    };
    let is_block = matches!(table, Table::Accounting | Table::Tests);
    let from_duration = match durations {
        Some(durations) => fill(starts, ends, durations, table == Table::Tickets, block),
        None => Vec::new(),
    };
    // An end that occurred twice is the first one that follows its start.
    let end_after = |start: Timestamp, row: usize, ends: &FixedColumn| {
        let end = instant(ends.values[base + row]);
        let too_early = end < start || (end == start && is_block);
        end + shift_of(ends, row).filter(|_| too_early).unwrap_or_default()
    };
    for &(row, shift) in &starts.twice {
        let later = instant(starts.values[base + row]) + shift;
        let later_end = match from_duration.get(row) {
            _ if ends.nulls.get(base + row) => None,
            Some(true) => Some(instant(ends.values[base + row]) + shift),
            _ => Some(end_after(later, row, ends)),
        };
        if later_end.is_none_or(|end| end >= later) {
            folds.push(Fold { row: base + row, shift, later_end });
        }
    }
    for at in 0..ends.twice.len() {
        let row = ends.twice[at].0;
        ends.values[base + row] =
            end_after(instant(starts.values[base + row]), row, ends).micros() as u64;
    }
    let longest = if is_block { LONGEST_BLOCK } else { Duration::from_micros(i64::MAX) };
    let spans = starts.values[base..].iter().zip(&ends.values[base..]);
    let spans = spans.map(|(start, end)| (instant(*start), instant(*end)));
    // All three are far from overflow, so one sign bit tells whether any is negative.
    let slack = |(start, end): (Timestamp, Timestamp)| {
        let (length, room) = ((end - start).micros(), (Interval::PLAUSIBLE.end - end).micros());
        length | longest.micros().wrapping_sub(length) | (room - 1)
    };
    if spans.clone().fold(0, |signs, span| signs | slack(span)) >= 0 {
        return;
    }
    for (row, (start, end)) in spans.enumerate().filter(|(_, span)| slack(*span) < 0) {
        if !starts.nulls.get(base + row) && !ends.nulls.get(base + row) {
            block.reject(row, || {
                let fault = match end - start {
                    length if length < Duration::ZERO => "is before",
                    length if length > longest => "is over 366 days after",
                    _ => "is past the year 2199, from",
                };
                format!("{end_name} {end} {fault} {} {start}", table.time())
            });
        }
    }
}

/// Gives an end to each row that lacks one, and says which rows those were.
fn fill(
    starts: &FixedColumn,
    ends: &mut FixedColumn,
    durations: &mut FixedColumn,
    may_be_open: bool,
    block: &mut Block<'_>,
) -> Vec<bool> {
    let (base, count) = (block.base, durations.values.len());
    let sums = starts.values[base..].iter().zip(&durations.values);
    let sums = sums.map(|(start, length)| start.wrapping_add(*length));
    let mut filled = vec![true; count];
    if ends.values.len() == base {
        ends.values.extend(sums);
    } else {
        for (row, sum) in sums.enumerate() {
            filled[row] = ends.nulls.get(base + row);
            if filled[row] {
                ends.values[base + row] = sum;
                ends.nulls.unset(base + row);
            }
        }
    }
    if !durations.nulls.0.is_empty() {
        for row in (0..count).filter(|row| filled[*row] && durations.nulls.get(*row)) {
            if may_be_open {
                ends.nulls.set(base + row);
            } else {
                block.reject(row, || format!("end and {DURATION} are both empty"));
            }
        }
    }
    durations.values.clear();
    durations.nulls = Nulls::default();
    filled
}
