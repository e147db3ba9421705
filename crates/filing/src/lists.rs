//! Streaming a query into one of a report's lists.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Float64Type, TimestampMicrosecondType, UInt64Type};
use x147_core::time::Timestamp;
use x147_report::{Listing, Staged, Value};
use x147_sql::Batches;

use crate::Result;

/// One of the few types that a list has.
fn plain(kind: &DataType) -> DataType {
    match kind {
        DataType::Timestamp(..) => x147_store::columns::time_type(),
        kind if kind.is_integer() => DataType::UInt64,
        kind if kind.is_floating() => DataType::Float64,
        _ => DataType::Utf8,
    }
}

fn value<'a>(field: &Field, column: &'a ArrayRef, row: usize) -> Value<'a> {
    match column.data_type() {
        _ if column.is_null(row) => Value::Null,
        DataType::Timestamp(..) => Value::Time(Timestamp::from_micros(
            column.as_primitive::<TimestampMicrosecondType>().value(row),
        )),
        DataType::UInt64 => Value::Count(column.as_primitive::<UInt64Type>().value(row)),
        DataType::Float64 => {
            let number = column.as_primitive::<Float64Type>().value(row);
            let is_ratio =
                field.name().starts_with("availability") || field.name().ends_with("coverage");
            if is_ratio { Value::Ratio(number) } else { Value::Number(number) }
        }
        _ => Value::Text(column.as_string::<i32>().value(row)),
    }
}

pub fn write(staged: &mut Staged, listing: Listing, batches: Batches) -> Result<()> {
    let schema = batches.schema();
    let names: Vec<_> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let mut list = staged.list(listing, &names)?;
    for batch in batches {
        let batch = batch?;
        let columns = batch.columns().iter().map(|column| cast(column, &plain(column.data_type())));
        let columns = columns.collect::<std::result::Result<Vec<_>, _>>()?;
        let mut values = Vec::new();
        for row in 0..batch.num_rows() {
            values.clear();
            values.extend(
                schema
                    .fields()
                    .iter()
                    .zip(&columns)
                    .map(|(field, column)| value(field, column, row)),
            );
            list.push(&values)?;
        }
    }
    Ok(staged.close(list)?)
}
