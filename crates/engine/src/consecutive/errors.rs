//! `error_performance`: errored and severely errored seconds, and MEF's high-loss intervals.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use x147_core::block::Direction;
use x147_core::consecutive::Errors;
use x147_core::time::{Micros, seconds};
use x147_core::timeline::Timeline;

use super::Ruled;
use crate::sql::Argument;
use crate::sql::functions::exact_ratio::ratio;
use crate::sql::relations::{self, Native, Signature, periods};
use crate::sql::scan::Relation;
use crate::view::View;
use crate::{Result, columns};

pub(crate) const NATIVES: &[Native] = &[Native {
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
    ruled: &'a Ruled,
    direction: Direction,
    errors: Errors,
}

fn open(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let period = relations::period(view, arguments)?.interval();
    Ok(periods::per_vc(view, period, batch(&[])?.schema(), |history, keys| {
        let (mut rows, mut classes) = (Vec::new(), Timeline::default());
        history.each(keys, |vc| {
            for ruled in history.evidence.iter().filter_map(|evidence| evidence.ruled()) {
                ruled.classes(vc.key, &mut classes);
                for (direction, errors) in ruled.rule.errors(classes.segments(), vc.timeline) {
                    rows.push(Row { vc: history.names.name(vc.key), ruled, direction, errors });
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
    let time = |part: fn(&Errors) -> Micros| -> ArrayRef {
        Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| seconds(part(&row.errors)))))
    };
    let share = |part: fn(&Errors) -> Micros| -> ArrayRef {
        let share = |row: &Row| ratio(part(&row.errors).into(), row.errors.available.into());
        Arc::new(Float64Array::from_iter(rows.iter().map(share)))
    };
    let count = |cell: fn(&Row) -> i64| -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(rows.iter().map(cell)))
    };
    columns::batch([
        ("vc_id", text(|row| Some(row.vc))),
        ("source", text(|row| Some(&row.ruled.sources))),
        ("rule", text(|row| Some(row.ruled.rule.rule.name()))),
        ("direction", text(|row| ["forward", "backward"].get(row.direction as usize).copied())),
        ("available_s", time(|errors| errors.available)),
        ("errored_s", time(|errors| errors.errored)),
        ("severely_errored_s", time(|errors| errors.bad)),
        ("esr", share(|errors| errors.errored)),
        ("sesr", share(|errors| errors.bad)),
        ("high_loss_intervals", count(|row| row.errors.bad_intervals)),
        ("consecutive_high_loss", count(|row| row.errors.bad_runs)),
    ])
}
