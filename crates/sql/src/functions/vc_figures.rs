//! `_vc_figures`: the columns of `vc_availability`, from a timeline.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array, Int64Array, StructArray};
use x147_core::figures::Measure;
use x147_pipeline::Assess;
use x147_store::Result;

use super::scalar::Scalar;
use super::timelines::TimelineColumn;
use super::totals::struct_of;
use crate::signature::Signature;

pub(super) const FUNCTIONS: &[Scalar] = &[Scalar {
    signature: Signature::internal("_vc_figures", &["timeline"]),
    returns: || figures(&[]).data_type().clone(),
    invoke,
}];

fn figures(vcs: &[Measure]) -> StructArray {
    let number = |cell: fn(&Measure) -> Option<f64>| -> ArrayRef {
        Arc::new(Float64Array::from_iter(vcs.iter().map(cell)))
    };
    let count = |cell: fn(&Measure) -> i64| -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(vcs.iter().map(cell)))
    };
    struct_of([
        ("scheduled_s", number(|vc| Some(vc.tally.scheduled().seconds()))),
        ("available_s", number(|vc| Some(vc.tally.available.seconds()))),
        ("unavailable_s", number(|vc| Some(vc.tally.unavailable.seconds()))),
        ("unknown_s", number(|vc| Some(vc.tally.unknown.seconds()))),
        ("maintenance_s", number(|vc| Some(vc.tally.maintenance.seconds()))),
        ("availability", number(Measure::availability)),
        ("availability_low", number(Measure::low)),
        ("availability_high", number(Measure::high)),
        ("coverage", number(Measure::coverage)),
        ("outages", count(|vc| vc.tally.outages)),
        ("failures", count(|vc| vc.tally.failures)),
        ("mtbso_s", number(Measure::mtbso_s)),
        ("mttsr_s", number(Measure::mttsr_s)),
        ("longest_outage_s", number(|vc| Some(vc.tally.longest_outage.seconds()))),
        ("mean_available_run_s", number(Measure::mean_available_run_s)),
        ("failure_rate", number(Measure::failure_rate)),
        ("restoral_rate", number(Measure::restoral_rate)),
    ])
}

fn invoke(assess: &Assess, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let timelines = TimelineColumn::new(&arguments[0])?;
    let vcs: Vec<_> = (0..timelines.len()).map(|row| assess.measure(timelines.get(row))).collect();
    Ok(Arc::new(figures(&vcs)))
}
