//! Parquet. A struct's fields are offered as `outer.inner`.

use std::fs::File;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::{is_null, nullif};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use x147_pipeline::Format;

use super::{Reader, Work, damaged, guarded};
use crate::build::{Builder, Rows};
use crate::context::Context;
use crate::error::Result;
use crate::header::Origin;
use crate::input::Bytes;
use crate::plan::Plan;

struct Parquet {
    bytes: Bytes,
    batches: ParquetRecordBatchReader,
    plan: Arc<Plan>,
    rows_read: u64,
    rows: u64,
}

fn flatten(name: &str, column: &ArrayRef, into: &mut Vec<(String, ArrayRef)>) -> Result<()> {
    into.push((name.trim().to_owned(), column.clone()));
    if let Some(outer) = column.as_struct_opt() {
        for (field, inner) in outer.fields().iter().zip(outer.columns()) {
            let inner =
                if outer.null_count() > 0 { &nullif(inner, &is_null(outer)?)? } else { inner };
            flatten(&format!("{name}.{}", field.name()), inner, into)?;
        }
    }
    Ok(())
}

fn columns(batch: &RecordBatch) -> Result<(Vec<String>, Vec<ArrayRef>)> {
    let mut all = Vec::new();
    for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        flatten(field.name(), column, &mut all)?;
    }
    Ok(all.into_iter().unzip())
}

pub fn open(context: &Arc<Context>, bytes: Bytes, file: File) -> Result<Box<dyn Reader>> {
    let broken = |error| damaged(Format::Parquet, error);
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(broken)?;
    let (header, _) = columns(&RecordBatch::new_empty(builder.schema().clone()))?;
    let groups = builder.metadata().row_groups().iter();
    let (rows, size) = groups.fold((0u64, 0u64), |(rows, size), group| {
        let add = |sum: u64, more: i64| sum.saturating_add(more.max(0) as u64);
        (add(rows, group.num_rows()), add(size, group.total_byte_size()))
    });
    let row_bytes = ((size / rows.max(1)) as usize).max(8 * header.len()).max(1);
    let batch_rows = (context.request.chunk_bytes / row_bytes).clamp(1, 1 << 20);
    let batches = builder.with_batch_size(batch_rows).build().map_err(broken)?;
    let plan = Plan::bind(context, header, Origin::Typed)?;
    Ok(Box::new(Parquet { bytes, batches, plan, rows_read: 0, rows }))
}

impl Reader for Parquet {
    /// The size of a batch was fixed when the file was opened.
    fn next(&mut self, _: usize) -> Result<Option<Work>> {
        let batch = guarded(Format::Parquet, || {
            self.batches.next().transpose().map_err(|error| damaged(Format::Parquet, error))
        })?;
        let Some(batch) = batch else {
            let whole = self.rows_read == self.rows;
            return if whole {
                Ok(None)
            } else {
                Err(damaged(Format::Parquet, "rows are missing"))
            };
        };
        let (plan, count, first_line) = (self.plan.clone(), batch.num_rows(), self.rows_read + 1);
        self.rows_read += count as u64;
        Ok(Some(Box::new(move |ambiguity| {
            let mut builder = Builder::new(&plan, ambiguity, count);
            builder.push(Rows::Arrays { columns: &columns(&batch)?.1, count, first_line })?;
            builder.finish()
        })))
    }

    fn is_done(&self) -> bool {
        self.rows_read == self.rows
    }

    fn position(&self) -> u64 {
        super::prorate(self.bytes.size(), self.rows_read, self.rows)
    }

    fn into_bytes(self: Box<Self>) -> Bytes {
        self.bytes
    }
}
