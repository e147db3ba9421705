//! `timeline_agg` and `timeline_rollup`: superimposing intervals, or timelines, as in X.147 Figure A.1.

use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray};
use arrow::datatypes::{DataType, Field, FieldRef, UInt32Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result as PlanResult;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, EmitTo, GroupsAccumulator,
    Signature, Volatility,
};
use x147_core::marks::Marks;
use x147_core::time::Timestamp;
use x147_core::timeline::{Segment, Timeline};
use x147_store::{Error, Result};

use super::scalar::{instants, numbers, strictly};
use super::timelines::{self, TimelineBuilder, TimelineColumn};
use crate::error::External;

static DOCUMENTATION: LazyLock<[Documentation; 2]> = LazyLock::new(|| {
    [
        super::documentation(
            "timeline_agg(start, end, state)",
            "Superimposes intervals, in any order, into a timeline. `state` is 'available', 'unavailable' or 'unknown', or the `marks` of `classify_block`. \
             Time is unavailable if any interval over it is, and available only if both directions are.",
            "SELECT vc_id, unavailable_s(timeline_agg(start, end, 'unavailable')) FROM tickets GROUP BY vc_id",
        ),
        super::documentation(
            "timeline_rollup(timeline)",
            "Superimposes timelines by the same rule, such as the days or the tables of one VC.",
            "SELECT customer, unavailable_s(timeline_rollup(timeline)) AS any_vc_down_s FROM vc_timelines('2026-Q3') GROUP BY customer",
        ),
    ]
});

pub(super) fn functions() -> Vec<AggregateUDF> {
    [(false, 3), (true, 1)]
        .map(|(totals, arguments)| {
            Union { totals, signature: Signature::any(arguments, Volatility::Immutable) }.into()
        })
        .into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Union {
    totals: bool,
    signature: Signature,
}

impl AggregateUDFImpl for Union {
    fn name(&self) -> &str {
        if self.totals { "timeline_rollup" } else { "timeline_agg" }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> PlanResult<DataType> {
        Ok(timelines::data_type())
    }

    fn state_fields(&self, state: StateFieldsArgs) -> PlanResult<Vec<FieldRef>> {
        Ok(vec![Arc::new(Field::new(
            format_state_name(state.name, "timeline"),
            timelines::data_type(),
            true,
        ))])
    }

    fn accumulator(&self, _: AccumulatorArgs) -> PlanResult<Box<dyn Accumulator>> {
        Ok(Box::new(OneGroup(Groups::default())))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        _: AccumulatorArgs,
    ) -> PlanResult<Box<dyn GroupsAccumulator>> {
        Ok(Box::<Groups>::default())
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn documentation(&self) -> Option<&Documentation> {
        DOCUMENTATION.get(usize::from(self.totals))
    }
}

fn marks(states: &dyn Array) -> Result<Vec<Marks>> {
    if states.data_type().is_integer() {
        return Ok(numbers::<UInt32Type>(states)?
            .iter()
            .map(|bits| Marks(bits.unwrap_or(0)))
            .collect());
    }
    let of_word = |word| match word {
        Some("available") => Ok(Marks::AVAILABLE),
        Some("unavailable") => Ok(Marks::OTHER),
        Some("unknown") | None => Ok(Marks::NONE),
        Some(other) => Err(Error::Query(format!(
            "timeline_agg was given the state {other:?}; it takes available, unavailable or unknown"
        ))),
    };
    strictly(states, &DataType::Utf8)?.as_string::<i32>().iter().map(of_word).collect()
}

/// Hands over each segment in the arguments of either function, or in a state, with its row.
fn each_segment(
    values: &[ArrayRef],
    filter: Option<&BooleanArray>,
    mut each: impl FnMut(usize, Segment),
) -> Result<()> {
    let rows = (0..values[0].len())
        .filter(|row| filter.is_none_or(|filter| filter.is_valid(*row) && filter.value(*row)));
    if let [starts, ends, states] = values {
        let (starts, ends, marks) = (instants(starts)?, instants(ends)?, marks(states)?);
        for row in rows.filter(|row| {
            starts.is_valid(*row) && ends.is_valid(*row) && starts.value(*row) < ends.value(*row)
        }) {
            // Time that a row covers is scheduled, even if the row has no verdict.
            each(
                row,
                Segment {
                    start: Timestamp::from_micros(starts.value(row)),
                    end: Timestamp::from_micros(ends.value(row)),
                    marks: marks[row] | Marks::SCHEDULED,
                },
            );
        }
    } else {
        let timelines = TimelineColumn::new(&values[0])?;
        // One timeline's maintenance must not hide another's outage.
        rows.for_each(|row| {
            timelines
                .get(row)
                .filter(|segment| !segment.marks.has(Marks::EXCLUDED))
                .for_each(|segment| each(row, segment))
        });
    }
    Ok(())
}

#[derive(Debug, Default)]
struct Groups {
    /// Each group's segments. They may overlap until the list is full, and are then merged.
    segments: Vec<Vec<Segment>>,
    capacity: usize,
    scratch: Timeline,
}

impl Groups {
    fn add(
        &mut self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
        groups: usize,
        group_of: impl Fn(usize) -> usize,
    ) -> Result<()> {
        self.segments.resize_with(groups, Vec::new);
        each_segment(values, filter, |row, segment| {
            let segments = &mut self.segments[group_of(row)];
            let room = segments.capacity();
            if segments.len() == room && room > 0 {
                self.scratch.superimpose(segments);
                self.scratch.segments().clone_into(segments);
                segments.reserve(segments.len());
            }
            segments.push(segment);
            self.capacity += segments.capacity() - room;
        })
    }

    fn timelines(&mut self, groups: &mut [Vec<Segment>]) -> Result<ArrayRef> {
        let mut timelines = TimelineBuilder::default();
        for segments in groups {
            self.scratch.superimpose(segments);
            timelines.push(self.scratch.segments());
        }
        timelines.finish(None)
    }
}

impl GroupsAccumulator for Groups {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        indices: &[usize],
        filter: Option<&BooleanArray>,
        groups: usize,
    ) -> PlanResult<()> {
        self.add(values, filter, groups, |row| indices[row]).external()
    }

    fn merge_batch(
        &mut self,
        states: &[ArrayRef],
        indices: &[usize],
        groups: usize,
    ) -> PlanResult<()> {
        self.update_batch(states, indices, None, groups)
    }

    fn evaluate(&mut self, emit: EmitTo) -> PlanResult<ArrayRef> {
        let mut groups = emit.take_needed(&mut self.segments);
        self.capacity -= groups.iter().map(Vec::capacity).sum::<usize>();
        self.timelines(&mut groups).external()
    }

    fn state(&mut self, emit: EmitTo) -> PlanResult<Vec<ArrayRef>> {
        Ok(vec![GroupsAccumulator::evaluate(self, emit)?])
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> PlanResult<Vec<ArrayRef>> {
        let mut rows = Self::default();
        rows.add(values, filter, values[0].len(), |row| row).external()?;
        rows.state(EmitTo::All)
    }

    fn size(&self) -> usize {
        self.segments.capacity() * size_of::<Vec<Segment>>()
            + self.capacity * size_of::<Segment>()
            + self.scratch.heap_bytes()
    }
}

#[derive(Debug)]
struct OneGroup(Groups);

impl Accumulator for OneGroup {
    fn update_batch(&mut self, values: &[ArrayRef]) -> PlanResult<()> {
        self.0.add(values, None, 1, |_| 0).external()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> PlanResult<()> {
        self.update_batch(states)
    }

    fn evaluate(&mut self) -> PlanResult<ScalarValue> {
        // A window function evaluates after every row, so the state must stay.
        let mut group = [self.0.segments.first().cloned().unwrap_or_default()];
        ScalarValue::try_from_array(&self.0.timelines(&mut group).external()?, 0)
    }

    fn state(&mut self) -> PlanResult<Vec<ScalarValue>> {
        Ok(vec![self.evaluate()?])
    }

    fn size(&self) -> usize {
        size_of::<Self>() + GroupsAccumulator::size(&self.0)
    }
}
