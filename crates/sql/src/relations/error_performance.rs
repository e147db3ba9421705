//! `error_performance`: errored and severely errored seconds, and MEF's high-loss intervals.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use x147_assess::evidence::accounting::ConsecutiveVerdicts;
use x147_assess::view::View;
use x147_core::block::Direction;
use x147_core::consecutive::Errors;
use x147_core::figures::time_ratio;
use x147_core::time::Duration;
use x147_core::timeline::Timeline;
use x147_store::{Result, columns};

use crate::Argument;
use crate::relations::{self, Native, periods};
use crate::scan::Relation;
use crate::signature::Signature;

pub const NATIVES: &[Native] = &[Native {
    signature: Signature {
        name: "error_performance",
        parameters: &["period"],
        about: "For each VC and direction of a source with a `rule`: its errored and severely errored seconds in available time, their ratios, and its high-loss intervals.",
        example: "SELECT vc_id, direction, esr, sesr FROM error_performance('2026-Q3') ORDER BY sesr DESC LIMIT 10",
    },
    open,
}];

struct Row<'a> {
    vc: &'a str,
    verdicts: &'a ConsecutiveVerdicts,
    direction: Direction,
    errors: Errors,
}

fn open(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let period = relations::period(view, arguments)?.interval();
    Ok(periods::per_vc(view, period, batch(&[])?.schema(), |history, ids| {
        let (mut rows, mut classes) = (Vec::new(), Timeline::default());
        history.each(ids, |vc| {
            for verdicts in history.verdicts.iter().filter_map(|evidence| evidence.consecutive()) {
                verdicts.classes(vc.id, &mut classes);
                for (direction, errors) in verdicts.rule.errors(classes.segments(), vc.timeline) {
                    rows.push(Row { vc: history.names.name(vc.id), verdicts, direction, errors });
                }
            }
            Ok(())
        })?;
        batch(&rows)
    }))
}

fn batch(rows: &[Row]) -> Result<RecordBatch> {
    let text = |cell: for<'a> fn(&'a Row) -> Option<&'a str>| -> ArrayRef {
        Arc::new(StringArray::from_iter(rows.iter().map(cell)))
    };
    let time = |part: fn(&Errors) -> Duration| -> ArrayRef {
        Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| part(&row.errors).seconds())))
    };
    let ratio = |part: fn(&Errors) -> Duration| -> ArrayRef {
        let ratio = |row: &Row| time_ratio(part(&row.errors), row.errors.available);
        Arc::new(Float64Array::from_iter(rows.iter().map(ratio)))
    };
    let count = |cell: fn(&Row) -> i64| -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(rows.iter().map(cell)))
    };
    columns::batch([
        ("vc_id", text(|row| Some(row.vc))),
        ("source", text(|row| Some(&row.verdicts.sources))),
        ("rule", text(|row| Some(row.verdicts.rule.rule.name()))),
        ("direction", text(|row| ["forward", "backward"].get(row.direction as usize).copied())),
        ("available_s", time(|errors| errors.available)),
        ("errored_s", time(|errors| errors.errored)),
        ("severely_errored_s", time(|errors| errors.bad)),
        ("esr", ratio(|errors| errors.errored)),
        ("sesr", ratio(|errors| errors.bad)),
        ("high_loss_intervals", count(|row| row.errors.bad_intervals)),
        ("consecutive_high_loss", count(|row| row.errors.bad_runs)),
    ])
}
