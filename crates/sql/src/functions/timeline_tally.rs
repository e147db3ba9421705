//! `timeline_tally` and its two shorthands: the sums behind X.147 7.5.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, StructArray};
use arrow::datatypes::{DataType, Fields};
use x147_core::figures::Measure;
use x147_core::tally::Tally;
use x147_core::time::Duration;
use x147_pipeline::Assess;
use x147_store::{Result, columns};

use super::scalar::Scalar;
use super::timelines::TimelineColumn;
use crate::signature::Signature;

pub(super) const FUNCTIONS: &[Scalar] = &[
    Scalar {
        signature: Signature {
            name: "timeline_tally",
            parameters: &["timeline"],
            about: "Counts a timeline under the pipeline's `bridge` and `unknown`, as a struct of integers: `scheduled_us`, `available_us`, `unavailable_us`, `unknown_us`, \
                    `maintenance_us`, `longest_outage_us`, `outages`, `available_runs`, `failures` and `restorals`. Availability is `credited_us` over `counted_us`.",
            example: "SELECT vc_id, timeline_tally(timeline)['outages'] AS outages FROM vc_timelines('2026-Q3')",
        },
        returns: || DataType::Struct(fields()),
        invoke: tally,
    },
    Scalar {
        signature: Signature {
            name: "available_s",
            parameters: &["timeline"],
            about: "The seconds in which a timeline is available.",
            example: "SELECT vc_id, available_s(timeline) FROM vc_timelines('2026-07')",
        },
        returns: || DataType::Float64,
        invoke: |assess, arguments| seconds(assess, arguments, |tally| tally.available),
    },
    Scalar {
        signature: Signature {
            name: "unavailable_s",
            parameters: &["timeline"],
            about: "The seconds in which a timeline is unavailable.",
            example: "SELECT vc_id, unavailable_s(timeline) FROM vc_timelines('2026-07')",
        },
        returns: || DataType::Float64,
        invoke: |assess, arguments| seconds(assess, arguments, |tally| tally.unavailable),
    },
];

type Sum = fn(&Measure) -> i64;

const SUMS: [(&str, Sum); 12] = [
    ("scheduled_us", |vc| vc.tally.scheduled().micros()),
    ("available_us", |vc| vc.tally.available.micros()),
    ("unavailable_us", |vc| vc.tally.unavailable.micros()),
    ("unknown_us", |vc| vc.tally.unknown.micros()),
    ("maintenance_us", |vc| vc.tally.maintenance.micros()),
    ("longest_outage_us", |vc| vc.tally.longest_outage.micros()),
    ("outages", |vc| vc.tally.outages),
    ("available_runs", |vc| vc.tally.available_runs),
    ("failures", |vc| vc.tally.failures),
    ("restorals", |vc| vc.tally.restorals),
    ("credited_us", |vc| vc.credited.micros()),
    ("counted_us", |vc| vc.counted.micros()),
];

fn fields() -> Fields {
    columns::schema(SUMS.map(|(name, _)| (name, DataType::Int64))).fields().clone()
}

fn tallies(assess: &Assess, timelines: &TimelineColumn) -> Vec<Measure> {
    (0..timelines.len()).map(|row| assess.measure(timelines.get(row))).collect()
}

fn tally(assess: &Assess, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let timelines = TimelineColumn::new(&arguments[0])?;
    let tallies = tallies(assess, &timelines);
    let column = |(_, sum): (&str, Sum)| {
        Arc::new(Int64Array::new(tallies.iter().map(sum).collect(), timelines.nulls())) as ArrayRef
    };
    Ok(Arc::new(StructArray::try_new(fields(), SUMS.map(column).into(), timelines.nulls())?))
}

fn seconds(
    assess: &Assess,
    arguments: &[ArrayRef],
    part: fn(&Tally) -> Duration,
) -> Result<ArrayRef> {
    let timelines = TimelineColumn::new(&arguments[0])?;
    Ok(Arc::new(Float64Array::new(
        tallies(assess, &timelines).iter().map(|vc| part(&vc.tally).seconds()).collect(),
        timelines.nulls(),
    )))
}
