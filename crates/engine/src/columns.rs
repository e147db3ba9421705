//! Typed access to the columns of a batch.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, PrimitiveArray, RecordBatch, RecordBatchOptions,
    TimestampMicrosecondArray, new_null_array,
};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};

use crate::{Error, Result};

pub(crate) type Times = TimestampMicrosecondArray;

pub(crate) fn time_type() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
}

pub(crate) fn times(values: impl Into<Times>) -> ArrayRef {
    Arc::new(values.into().with_data_type(time_type()))
}

/// A column that the batch may lack.
pub(crate) fn optional<'a, A: Array + 'static>(
    batch: &'a RecordBatch,
    name: &str,
) -> Option<&'a A> {
    batch.column_by_name(name)?.as_any().downcast_ref()
}

pub(crate) fn required<'a, A: Array + 'static>(
    batch: &'a RecordBatch,
    name: &str,
) -> Result<&'a A> {
    optional(batch, name)
        .ok_or_else(|| Error::Internal(format!("no column {name} of the expected type")))
}

/// A cell of a column that may be missing, or NULL there.
#[inline]
pub(crate) fn cell<T: ArrowPrimitiveType>(
    column: Option<&PrimitiveArray<T>>,
    row: usize,
) -> Option<T::Native> {
    column.filter(|column| column.is_valid(row)).map(|column| column.values()[row])
}

/// A schema whose every column may be NULL.
pub(crate) fn schema<N: Into<String>>(
    columns: impl IntoIterator<Item = (N, DataType)>,
) -> SchemaRef {
    Arc::new(Schema::new(
        columns.into_iter().map(|(name, kind)| Field::new(name, kind, true)).collect::<Vec<_>>(),
    ))
}

pub(crate) fn batch<N: Into<String>>(
    columns: impl IntoIterator<Item = (N, ArrayRef)>,
) -> Result<RecordBatch> {
    let (fields, arrays): (Vec<_>, Vec<_>) =
        columns.into_iter().map(|(name, array)| ((name, array.data_type().clone()), array)).unzip();
    Ok(RecordBatch::try_new(schema(fields), arrays)?)
}

/// The columns of `batch` that `schema` names, in its order, with NULLs for those that it lacks.
pub(crate) fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let rows = batch.num_rows();
    let column = |field: &Arc<Field>| {
        batch
            .column_by_name(field.name())
            .cloned()
            .unwrap_or_else(|| new_null_array(field.data_type(), rows))
    };
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(
        Arc::clone(schema),
        schema.fields().iter().map(column).collect(),
        &options,
    )?)
}

/// The batches under one schema that has the columns of them all.
pub(crate) fn unify<'a>(
    batches: impl Iterator<Item = &'a RecordBatch> + Clone,
) -> Result<(SchemaRef, Vec<RecordBatch>)> {
    let mut columns: Vec<(&String, DataType)> = Vec::new();
    for field in batches.clone().flat_map(|batch| batch.schema_ref().fields()) {
        if columns.iter().all(|(name, _)| *name != field.name()) {
            columns.push((field.name(), field.data_type().clone()));
        }
    }
    let schema = schema(columns);
    let batches = batches.map(|batch| conform(batch, &schema)).collect::<Result<_>>()?;
    Ok((schema, batches))
}
