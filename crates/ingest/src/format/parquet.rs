//! Parquet. A struct's fields are offered as `outer.inner`.

use std::fs::File;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::{is_null, nullif};
use arrow::datatypes::{DataType, FieldRef, Fields, Schema};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use x147_core::table::Kind;
use x147_pipeline::Format;

use super::{Reader, Work, damaged, guarded};
use crate::build::{Builder, Rows};
use crate::context::Context;
use crate::data_type;
use crate::error::Result;
use crate::header::Origin;
use crate::input::Bytes;
use crate::limits;
use crate::plan::Plan;

/// No ordinary value is longer. What is over this counts towards the limit on unpacking.
const ORDINARY_BYTES: usize = 256;

struct Parquet {
    bytes: Bytes,
    batches: ParquetRecordBatchReader,
    plan: Arc<Plan>,
    rows_read: u64,
    rows: u64,
    /// The bytes of long values in the columns that are kept.
    unpacked: u64,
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

/// The longest value in a column's dictionary. A few bytes of the file can repeat it for every row.
fn longest_entry(file: &Arc<File>, column: &ColumnChunkMetaData) -> parquet::errors::Result<u64> {
    if column.column_type() != Type::BYTE_ARRAY {
        return Ok(column.column_descr().type_length().max(0) as u64);
    }
    let mut pages = SerializedPageReader::new(Arc::clone(file), column, 0, None)?;
    let Some(Page::DictionaryPage { buf, .. }) = pages.get_next_page()? else { return Ok(0) };
    // Each entry is its length in four bytes, and then its text.
    let (mut rest, mut longest) = (&buf[..], 0);
    while let Some((length, after)) = rest.split_first_chunk() {
        let length = u32::from_le_bytes(*length);
        (rest, longest) = (after.get(length as usize..).unwrap_or_default(), longest.max(length));
    }
    Ok(longest.into())
}

/// About the most memory that a row of a group can take once it is decoded.
fn row_bytes(file: &Arc<File>, group: &RowGroupMetaData) -> parquet::errors::Result<u64> {
    let per_row = |total: i64| (total.max(0) as u64).div_ceil(group.num_rows().max(1) as u64);
    group.columns().iter().try_fold(0u64, |sum, column| {
        let repeated =
            longest_entry(file, column)?.max(8).saturating_mul(per_row(column.num_values()));
        let written = column.unencoded_byte_array_data_bytes().unwrap_or(0);
        Ok(sum.saturating_add(repeated.max(per_row(written.max(column.uncompressed_size())))))
    })
}

/// Spark's and Hive's INT96 is an instant in UTC. In nanoseconds, the library's choice, the year 9999 overflows.
fn as_instants(fields: &Fields, outer: &str, legacy: &[String]) -> Fields {
    let retype = |field: &FieldRef| {
        let path = format!("{outer}{}", field.name());
        field.as_ref().clone().with_data_type(match field.data_type() {
            DataType::Struct(inner) => {
                DataType::Struct(as_instants(inner, &format!("{path}."), legacy))
            }
            DataType::Timestamp(..) if legacy.contains(&path) => data_type(Kind::Time),
            other => other.clone(),
        })
    };
    fields.iter().map(retype).collect()
}

pub fn open(context: &Arc<Context>, bytes: Bytes, file: File) -> Result<Box<dyn Reader>> {
    let broken = |error| damaged(Format::Parquet, error);
    let pages = Arc::new(file.try_clone()?);
    let mut metadata =
        ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).map_err(broken)?;
    let leaves = metadata.parquet_schema().columns().iter();
    let legacy: Vec<_> = leaves
        .filter(|it| it.physical_type() == Type::INT96)
        .map(|it| it.path().string())
        .collect();
    if !legacy.is_empty() {
        let schema = Schema::new(as_instants(metadata.schema().fields(), "", &legacy));
        let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
        metadata =
            ArrowReaderMetadata::try_new(metadata.metadata().clone(), options).map_err(broken)?;
    }
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
    let (header, _) = columns(&RecordBatch::new_empty(builder.schema().clone()))?;
    let groups = builder.metadata().row_groups().iter();
    let (rows, size) = groups.fold((0u64, 0u64), |(rows, size), group| {
        let add = |sum: u64, more: i64| sum.saturating_add(more.max(0) as u64);
        (add(rows, group.num_rows()), add(size, group.total_byte_size()))
    });
    limits::check_unpacked(bytes.size(), size)?;
    let mut groups = builder.metadata().row_groups().iter().filter(|group| group.num_rows() > 0);
    let widest =
        groups.try_fold(1, |widest, group| row_bytes(&pages, group).map(|row| row.max(widest)));
    let widest = widest.map_err(broken)?;
    limits::check_unpacked(bytes.size(), widest)?;
    let batch_rows = (context.request.chunk_bytes as u64 / widest).clamp(1, 1 << 20) as usize;
    let batches = builder.with_batch_size(batch_rows).build().map_err(broken)?;
    let plan = Plan::bind(context, header, Origin::Typed)?;
    Ok(Box::new(Parquet { bytes, batches, plan, rows_read: 0, rows, unpacked: 0 }))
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
        let (_, columns) = columns(&batch)?;
        let used = plan.used().into_iter().filter_map(|at| columns.get(at));
        let held: usize = used
            .map(|column| {
                column
                    .to_data()
                    .get_slice_memory_size()
                    .unwrap_or(0)
                    .saturating_sub(count * ORDINARY_BYTES)
            })
            .sum();
        self.unpacked += held as u64;
        limits::check_unpacked(self.bytes.size(), self.unpacked)?;
        Ok(Some(Box::new(move |ambiguity| {
            let mut builder = Builder::new(&plan, ambiguity, count);
            builder.push(Rows::Arrays { columns: &columns, count, first_line })?;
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
