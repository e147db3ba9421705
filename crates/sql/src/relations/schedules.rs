//! How much of a period each of the pipeline's schedules fills.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, StringArray};
use x147_core::figures::time_ratio;
use x147_store::columns;

use super::Native;
use crate::scan::Relation;
use crate::signature::Signature;

pub(super) const NATIVES: &[Native] = &[Native {
    signature: Signature::internal("_schedule_shares", &["period"]),
    open: |view, arguments| {
        let (period, schedules) =
            (super::period(view, arguments)?.interval(), &view.pipeline.schedules);
        let shares = schedules.values().map(|schedule| {
            time_ratio(schedule.within(period).iter().map(|hours| hours.len()).sum(), period.len())
        });
        let batch = columns::batch([
            (
                "schedule_name",
                Arc::new(StringArray::from_iter_values(schedules.keys())) as ArrayRef,
            ),
            ("share", Arc::new(Float64Array::from_iter(shares))),
        ])?;
        Ok(Relation::new(batch.schema(), move |_, emit| emit(batch.clone())))
    },
}];
