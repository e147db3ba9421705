//! `timeline_tally` and its two shorthands: the sums behind X.147 7.5.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, StructArray};
use arrow::datatypes::{DataType, Fields};
use x147_core::tally::Tally;
use x147_core::time::{self, Micros};
use x147_pipeline::{Assess, UnknownPolicy};

use super::scalar::Scalar;
use super::timelines::TimelineColumn;
use crate::sql::relations::Signature;
use crate::{Result, columns};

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

/// The numerator and denominator of availability, once unknown time is dropped or recast.
pub(crate) fn credited_and_counted(tally: &Tally, unknown: UnknownPolicy) -> (Micros, Micros) {
    match unknown {
        UnknownPolicy::Exclude => (tally.available, tally.available + tally.unavailable),
        UnknownPolicy::Available => (tally.available + tally.unknown, tally.scheduled()),
        UnknownPolicy::Unavailable => (tally.available, tally.scheduled()),
    }
}

type Sum = fn(&Tally, UnknownPolicy) -> i64;

const SUMS: [(&str, Sum); 12] = [
    ("scheduled_us", |tally, _| tally.scheduled()),
    ("available_us", |tally, _| tally.available),
    ("unavailable_us", |tally, _| tally.unavailable),
    ("unknown_us", |tally, _| tally.unknown),
    ("maintenance_us", |tally, _| tally.maintenance),
    ("longest_outage_us", |tally, _| tally.longest_outage),
    ("outages", |tally, _| tally.outages),
    ("available_runs", |tally, _| tally.available_runs),
    ("failures", |tally, _| tally.failures),
    ("restorals", |tally, _| tally.restorals),
    ("credited_us", |tally, unknown| credited_and_counted(tally, unknown).0),
    ("counted_us", |tally, unknown| credited_and_counted(tally, unknown).1),
];

fn fields() -> Fields {
    columns::schema(SUMS.map(|(name, _)| (name, DataType::Int64))).fields().clone()
}

fn tallies(assess: &Assess, timelines: &TimelineColumn) -> Vec<Tally> {
    (0..timelines.len()).map(|row| Tally::of(timelines.get(row), assess.bridge)).collect()
}

fn tally(assess: &Assess, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let timelines = TimelineColumn::new(&arguments[0])?;
    let tallies = tallies(assess, &timelines);
    let column = |(_, sum): (&str, Sum)| {
        Arc::new(Int64Array::new(
            tallies.iter().map(|tally| sum(tally, assess.unknown)).collect(),
            timelines.nulls(),
        )) as ArrayRef
    };
    Ok(Arc::new(StructArray::try_new(fields(), SUMS.map(column).into(), timelines.nulls())?))
}

fn seconds(
    assess: &Assess,
    arguments: &[ArrayRef],
    part: fn(&Tally) -> Micros,
) -> Result<ArrayRef> {
    let timelines = TimelineColumn::new(&arguments[0])?;
    Ok(Arc::new(Float64Array::new(
        tallies(assess, &timelines).iter().map(|tally| time::seconds(part(tally))).collect(),
        timelines.nulls(),
    )))
}
