//! Ends each alarm at the row that clears it.

use x147_core::time::Timestamp;

use super::{Block, Column};
use crate::alarms;
use crate::plan::Plan;

/// Fills in the end of each row that raises an alarm. Those that clear one are left out, and counted.
pub(super) fn complete(plan: &Plan, columns: &mut [Column], block: &mut Block<'_>) -> u64 {
    let positions =
        ["vc_id", alarms::ID, alarms::IS_CLEAR, "start", "end"].map(|it| plan.position(it));
    let (Some(alarms), [Some(vc), Some(id), Some(is_clear), Some(start), Some(end)]) =
        (plan.context.alarms.get(), positions)
    else {
        return 0;
    };
    let Ok(
        [
            Column::Text(vcs),
            Column::Text(ids),
            Column::Fixed(clears),
            Column::Fixed(starts),
            Column::Fixed(ends),
        ],
    ) = columns.get_disjoint_mut([vc, id, is_clear, start, end])
    else {
        return 0;
    };
    let (base, mut left_out) = (block.base, 0);
    for row in base..block.lines.len() {
        if clears.values[row] == 1 && !block.is_left_out(row - base) {
            block.leave_out(row - base);
            left_out += 1;
        } else if vcs.get(row).is_empty() {
            block.reject(row - base, || "vc_id is empty".to_owned());
        }
        let start = Timestamp::from_micros(starts.values[row] as i64);
        let end = alarms.end(&String::from_utf8_lossy(ids.get(row)), start);
        ends.values.push(end.unwrap_or(start).micros() as u64);
        if end.is_none() {
            ends.nulls.set(row);
        }
    }
    left_out
}
