//! One spelling of each value, for every format that is text.

use arrow::array::{Array, AsArray, Float64Array, RecordBatch};
use arrow::datatypes::{DataType, Float64Type};
use arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::failure::Result;

const OPTIONS: FormatOptions = FormatOptions::new();

pub struct Cells<'a> {
    nulls: Option<arrow::buffer::NullBuffer>,
    doubles: Option<&'a Float64Array>,
    formatter: ArrayFormatter<'a>,
    pub data_type: &'a DataType,
}

impl<'a> Cells<'a> {
    pub fn of(batch: &'a RecordBatch) -> Result<Vec<Self>> {
        let cells = |array: &'a std::sync::Arc<dyn Array>| {
            let formatter = ArrayFormatter::try_new(array, &OPTIONS)?;
            Ok(Self {
                nulls: array.logical_nulls(),
                doubles: array.as_primitive_opt::<Float64Type>(),
                formatter,
                data_type: array.data_type(),
            })
        };
        batch.columns().iter().map(cells).collect()
    }

    /// `None` for NULL. Numbers are plain, with no exponent, and read back exactly.
    pub fn text(&self, row: usize) -> Result<Option<String>> {
        Ok(match self.doubles {
            _ if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => None,
            Some(doubles) => Some(doubles.value(row).to_string()),
            None => Some(self.formatter.value(row).try_to_string()?),
        })
    }
}
