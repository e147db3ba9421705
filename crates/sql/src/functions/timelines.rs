//! Timelines as SQL values: lists of `{start, end, marks}`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, StructArray, UInt32Array};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, FieldRef, Fields, UInt32Type};
use x147_core::marks::Marks;
use x147_core::time::Timestamp;
use x147_core::timeline::Segment;
use x147_store::columns::{self, Times};
use x147_store::{Error, Result};

use super::scalar::{instants, numbers, strictly};

fn fields() -> Fields {
    let time = columns::time_type();
    columns::schema([("start", time.clone()), ("end", time), ("marks", DataType::UInt32)])
        .fields()
        .clone()
}

fn item() -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Struct(fields()), true))
}

pub fn data_type() -> DataType {
    DataType::List(item())
}

/// The causes in each set of marks as text, or NULL where there are none.
pub fn causes(marks: impl Iterator<Item = Marks>) -> ArrayRef {
    let (mut lists, mut text) =
        (std::collections::BTreeMap::new(), arrow::array::StringBuilder::new());
    for causes in marks.map(Marks::causes) {
        text.append_option(
            (!causes.is_none()).then(|| lists.entry(causes).or_insert_with(|| causes.cause_list())),
        );
    }
    Arc::new(text.finish())
}

#[derive(Default)]
pub struct TimelineBuilder {
    lengths: Vec<usize>,
    starts: Vec<Timestamp>,
    ends: Vec<Timestamp>,
    marks: Vec<u32>,
}

impl TimelineBuilder {
    pub fn push(&mut self, timeline: &[Segment]) {
        self.lengths.push(timeline.len());
        for segment in timeline {
            self.starts.push(segment.start);
            self.ends.push(segment.end);
            self.marks.push(segment.marks.0);
        }
    }

    pub fn finish(self, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        if i32::try_from(self.marks.len()).is_err() {
            return Err(Error::Query(
                "too many segments for one batch of timelines; ask for a shorter period".into(),
            ));
        }
        let parts = vec![
            columns::times(self.starts),
            columns::times(self.ends),
            Arc::new(UInt32Array::from(self.marks)),
        ];
        let segments = Arc::new(StructArray::try_new(fields(), parts, None)?);
        Ok(Arc::new(ListArray::try_new(
            item(),
            OffsetBuffer::from_lengths(self.lengths),
            segments,
            nulls,
        )?))
    }
}

/// A column of timelines, read in place.
pub struct TimelineColumn {
    lists: ListArray,
    starts: Times,
    ends: Times,
    marks: UInt32Array,
}

impl TimelineColumn {
    pub fn new(array: &dyn Array) -> Result<Self> {
        let wrong = |_| {
            Error::Query(format!(
                "expected a timeline, as timeline_agg and vc_timelines give, but found {}",
                array.data_type()
            ))
        };
        let lists = strictly(array, &data_type()).map_err(wrong)?.as_list().clone();
        let segments = ListArray::values(&lists).as_struct();
        let (starts, ends, marks) = (
            instants(segments.column(0))?,
            instants(segments.column(1))?,
            numbers::<UInt32Type>(segments.column(2))?,
        );
        let column = Self { lists, starts, ends, marks };
        // A list written by hand could overlap itself, and would then be counted twice.
        let in_order =
            |row| column.get(row).flat_map(|segment| [segment.start, segment.end]).is_sorted();
        if column.starts.null_count() + column.ends.null_count() + column.marks.null_count() > 0
            || !(0..column.len()).all(in_order)
        {
            return Err(Error::Query("a timeline's segments must be whole, in order and apart; timeline_agg makes them so".into()));
        }
        Ok(column)
    }

    pub fn len(&self) -> usize {
        self.lists.len()
    }

    pub fn is_empty(&self) -> bool {
        self.lists.is_empty()
    }

    pub fn nulls(&self) -> Option<NullBuffer> {
        self.lists.nulls().cloned()
    }

    /// A NULL timeline has no segments.
    pub fn get(&self, row: usize) -> impl Iterator<Item = Segment> {
        let offsets = self.lists.value_offsets();
        let segments = if self.lists.is_valid(row) {
            offsets[row] as usize..offsets[row + 1] as usize
        } else {
            0..0
        };
        segments.map(|at| Segment {
            start: Timestamp::from_micros(self.starts.value(at)),
            end: Timestamp::from_micros(self.ends.value(at)),
            marks: Marks(self.marks.value(at)),
        })
    }
}
