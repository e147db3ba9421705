//! `timeline_within`: a timeline over exactly one stretch of scheduled time.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use x147_core::marks::Marks;
use x147_core::time::{Interval, Timestamp};
use x147_core::timeline::{Segment, Timeline};
use x147_pipeline::Assess;
use x147_store::Result;

use super::scalar::{Scalar, instants};
use super::timelines::{self, TimelineBuilder, TimelineColumn};
use crate::signature::Signature;

pub(super) const FUNCTIONS: &[Scalar] = &[Scalar {
    signature: Signature {
        name: "timeline_within",
        parameters: &["timeline", "start", "end"],
        about: "Cuts a timeline to the time from `start` to `end`, and makes its gaps there unknown time. Otherwise gaps count as unscheduled.",
        example: "SELECT timeline_tally(timeline_within(timeline_agg(start, end, 'unavailable'), '2026-07-01', '2026-08-01')) FROM tickets",
    },
    returns: timelines::data_type,
    invoke,
}];

fn invoke(_: &Assess, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let (timelines, starts, ends) =
        (TimelineColumn::new(&arguments[0])?, instants(&arguments[1])?, instants(&arguments[2])?);
    let (mut results, mut within, mut segments) =
        (TimelineBuilder::default(), Timeline::default(), Vec::new());
    for row in 0..timelines.len() {
        let span = Segment::new(
            Interval::new(
                Timestamp::from_micros(starts.value(row)),
                Timestamp::from_micros(ends.value(row)),
            ),
            Marks::SCHEDULED,
        );
        segments.clear();
        segments.extend(timelines.get(row));
        within.clear();
        if !span.interval().is_empty() {
            within.combine(&[span], &segments, |span, marks| {
                (marks | span.when(!marks.has(Marks::EXCLUDED))).when(!span.is_none())
            });
        }
        results.push(within.segments());
    }
    results.finish(NullBuffer::union(starts.nulls(), ends.nulls()))
}
