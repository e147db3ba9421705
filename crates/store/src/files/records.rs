//! Record files: how their columns differ from a table's, and reading them back.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray,
    UInt8Array, UInt32Array, UInt64Array,
};
use arrow::compute::{filter_record_batch, take, take_record_batch};
use arrow::datatypes::{DataType, SchemaRef};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::file::statistics::Statistics;
use x147_core::table::{Kind, Table};
use x147_core::time::{DAY, Duration, Interval, Timestamp};
use x147_lake::Lake;

use super::BATCH_ROWS;
use crate::Result;
use crate::catalog::{DataFile, SourceId};
use crate::columns::{self, Times, cell, optional, required, timestamps};
use crate::names::{NameId, Names};
use crate::workers::Workers;

/// Records of one source: the table's columns that it has, then `line` and `delivery`.
#[derive(Clone, Debug)]
pub struct Rows {
    pub source: SourceId,
    pub batch: RecordBatch,
    /// The id of each row's VC or port.
    pub subjects: Arc<[NameId]>,
}

impl Rows {
    pub fn new(
        table: Table,
        source: SourceId,
        batch: RecordBatch,
        names: &mut Names,
    ) -> Result<Self> {
        let subjects = names.intern_all(&subject_names(table, &batch)).into();
        Ok(Self { source, batch, subjects })
    }

    pub fn len(&self) -> usize {
        self.subjects.len()
    }

    pub fn is_empty(&self) -> bool {
        self.subjects.is_empty()
    }

    pub fn take(&self, rows: Vec<u32>) -> Result<Self> {
        if rows.len() == self.len() {
            return Ok(self.clone());
        }
        let subjects = rows.iter().map(|row| self.subjects[*row as usize]).collect();
        Ok(Self {
            source: self.source,
            batch: take_record_batch(&self.batch, &UInt32Array::from(rows))?,
            subjects,
        })
    }

    pub fn filter(&self, keep: impl Fn(usize) -> bool) -> Result<Self> {
        self.take((0..self.len() as u32).filter(|row| keep(*row as usize)).collect())
    }
}

/// All NULL where the column is missing, as it may be in maintenance.
pub fn subject_names(table: Table, batch: &RecordBatch) -> StringArray {
    columns::text_or_nulls(batch, table.subject())
}

/// From the earliest of `times` to just after the latest.
pub fn time_range(times: &Times) -> Option<Interval> {
    extent(times.values()).map(|(least, most)| spanning(least, most))
}

fn spanning(least: i64, most: i64) -> Interval {
    Interval::new(Timestamp::from_micros(least), Timestamp::from_micros(most + 1))
}

/// The least and the greatest.
pub(super) fn extent(values: &[i64]) -> Option<(i64, i64)> {
    let first = *values.first()?;
    // Most batches hold a single poll, and equality is quicker to test than order.
    if values.iter().fold(0, |differ, value| differ | (value ^ first)) == 0 {
        return Some((first, first));
    }
    Some(
        values
            .iter()
            .fold((first, first), |(least, most), value| (least.min(*value), most.max(*value))),
    )
}

/// Pairs of counts, and the stored difference that stands in for the second.
const LOSSES: [(&str, &str, &str); 2] =
    [("offered_c", "delivered_c", "lost_c"), ("offered_e", "delivered_e", "lost_e")];

fn has_blocks(table: Table) -> bool {
    matches!(table, Table::Accounting | Table::Tests)
}

/// A row's own `hold_s`. The limit bounds how far back a replay must look.
pub fn row_hold(seconds: f64) -> Duration {
    Duration::from_seconds(seconds).min(DAY)
}

/// The longest block in a batch, or the longest that one of its probes asks to hold; otherwise 0.
pub fn longest(table: Table, batch: &RecordBatch) -> Result<Duration> {
    if table == Table::Probes {
        let longest = optional::<Float64Array>(batch, "hold_s").and_then(arrow::compute::max);
        return Ok(longest.map_or(Duration::ZERO, row_hold));
    } else if !has_blocks(table) {
        return Ok(Duration::ZERO);
    }
    let (start, end) = (timestamps(batch, "start")?, timestamps(batch, "end")?);
    Ok(start
        .iter()
        .zip(end)
        .fold(Duration::ZERO, |longest, (start, end)| longest.max(*end - *start)))
}

/// `offered - other`, modulo 2^64, with an empty `offered` as 0. It is its own inverse.
fn remainder(offered: Option<&UInt64Array>, other: impl Iterator<Item = u64>) -> Vec<u64> {
    match offered {
        Some(offered) if offered.null_count() == 0 => {
            offered.values().iter().zip(other).map(|(all, part)| all.wrapping_sub(part)).collect()
        }
        _ => other
            .enumerate()
            .map(|(row, part)| cell(offered, row).unwrap_or(0).wrapping_sub(part))
            .collect(),
    }
}

/// Lengths replace ends and losses replace deliveries, since both compress to almost nothing. Choices stay codes.
pub(super) fn to_stored(table: Table, batch: &RecordBatch) -> Result<RecordBatch> {
    let stored = batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, array)| {
        let name = field.name().as_str();
        if name == "end" && has_blocks(table) {
            let (start, end) = (timestamps(batch, "start")?, timestamps(batch, "end")?);
            let lengths: Vec<_> =
                start.iter().zip(end).map(|(start, end)| (*end - *start).micros()).collect();
            return Ok(("duration_us", Arc::new(Int64Array::from(lengths)) as ArrayRef));
        }
        let Some((offered, _, lost)) =
            LOSSES.iter().find(|(_, delivered, _)| *delivered == name && !table.is_register())
        else {
            return Ok((name, Arc::clone(array)));
        };
        let delivered = required::<UInt64Array>(batch, name)?;
        let losses = remainder(optional(batch, offered), delivered.values().iter().copied());
        let losses: Vec<_> = losses.into_iter().map(u64::cast_signed).collect();
        Ok((
            *lost,
            Arc::new(Int64Array::new(losses.into(), delivered.nulls().cloned())) as ArrayRef,
        ))
    });
    columns::batch(stored.collect::<Result<Vec<_>>>()?)
}

/// The schema of a file that holds batches like this one.
pub(super) fn stored_schema(table: Table, batch: &RecordBatch) -> Result<SchemaRef> {
    let stored = to_stored(table, &batch.slice(0, 0))?;
    let spelt_out =
        |kind: &DataType| if *kind == DataType::UInt8 { DataType::Utf8 } else { kind.clone() };
    Ok(columns::schema(
        stored
            .schema_ref()
            .fields()
            .iter()
            .map(|field| (field.name(), spelt_out(field.data_type()))),
    ))
}

fn from_stored(table: Table, batch: &RecordBatch) -> Result<RecordBatch> {
    let restored = batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, array)| {
        let name = field.name().as_str();
        if let Some(Kind::Choice(words)) = table.column(name).map(|column| column.kind) {
            let text = required::<StringArray>(batch, name)?;
            let code =
                |row| words.iter().position(|word| *word == text.value(row)).unwrap_or(0) as u8;
            return Ok((
                name,
                Arc::new(UInt8Array::new(
                    (0..text.len()).map(code).collect(),
                    text.nulls().cloned(),
                )) as ArrayRef,
            ));
        }
        if name == "duration_us" && has_blocks(table) {
            let (start, length) =
                (timestamps(batch, "start")?, required::<Int64Array>(batch, name)?.values());
            return Ok((
                "end",
                columns::times(
                    start
                        .iter()
                        .zip(length)
                        .map(|(start, length)| *start + Duration::from_micros(*length)),
                ),
            ));
        }
        let Some((offered, delivered, _)) =
            LOSSES.iter().find(|(.., lost)| *lost == name && !table.is_register())
        else {
            return Ok((name, Arc::clone(array)));
        };
        let lost = required::<Int64Array>(batch, name)?;
        let counts = remainder(
            optional(batch, offered),
            lost.values().iter().map(|lost| lost.cast_unsigned()),
        );
        Ok((
            *delivered,
            Arc::new(UInt64Array::new(counts.into(), lost.nulls().cloned())) as ArrayRef,
        ))
    });
    columns::batch(restored.collect::<Result<Vec<_>>>()?)
}

/// The batch with its choices spelt out, as SQL shows them.
pub fn spelt_out(table: Table, batch: &RecordBatch) -> Result<RecordBatch> {
    let spelt = batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, array)| {
        Ok(match table.column(field.name()).map(|column| column.kind) {
            Some(Kind::Choice(words)) => {
                (field.name(), take(&StringArray::from(words.to_vec()), array, None)?)
            }
            _ => (field.name(), Arc::clone(array)),
        })
    });
    columns::batch(spelt.collect::<Result<Vec<_>>>()?)
}

/// Which records to read.
#[derive(Clone, Debug)]
pub struct Selection {
    pub table: Table,
    pub files: Vec<DataFile>,
    /// The key times wanted. Rows with no key time are always read.
    pub time_range: Interval,
    /// The columns wanted besides the key and `delivery`; all of them if `None`.
    pub columns: Option<Vec<String>>,
}

impl Selection {
    pub fn new(table: Table, files: Vec<DataFile>, time_range: Interval) -> Self {
        Self { table, files, time_range, columns: None }
    }

    pub fn only(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: Some(columns.into_iter().map(Into::into).collect()), ..self }
    }

    pub fn rows(&self) -> u64 {
        self.files.iter().map(|file| file.rows).sum()
    }

    fn wants(&self, stored: &str) -> bool {
        let table = self.table;
        let asked = |name: &str| {
            self.columns.as_ref().is_none_or(|columns| columns.iter().any(|column| column == name))
        };
        table.key().chain(["delivery", "sequence"]).any(|name| name == stored)
            || asked(stored)
            || stored == "duration_us" && asked("end")
            || LOSSES.iter().any(|(offered, delivered, lost)| {
                [*offered, *lost].contains(&stored) && asked(delivered)
            })
    }

    /// Every stored row, corrected or not, in the order of the files. Row groups decode in parallel.
    pub fn read(
        &self,
        lake: &Lake,
        workers: &Workers,
    ) -> impl Iterator<Item = Result<(SourceId, RecordBatch)>> + use<> {
        let (lake, selection) =
            (lake.clone(), Arc::new(Self { files: Vec::new(), ..self.clone() }));
        let (table, time_range) = (self.table, self.time_range);
        let groups = self.files.clone().into_iter().flat_map(move |file| {
            match selection.row_groups(&lake, &file) {
                Ok(groups) => {
                    groups.into_iter().map(|group| Ok((file.source.unwrap_or(0), group))).collect()
                }
                Err(error) => vec![Err(error)],
            }
        });
        let decoded = workers.map(groups, move |group| {
            let (source, reader) = group?;
            reader
                .build()?
                .map(|batch| Ok((source, from_stored(table, &within(table, batch?, time_range)?)?)))
                .collect::<Result<Vec<_>>>()
        });
        let batches = decoded.flat_map(|group| {
            group.map_or_else(
                |error| vec![Err(error)],
                |batches| batches.into_iter().map(Ok).collect(),
            )
        });
        batches.filter(|read| !read.as_ref().is_ok_and(|(_, batch)| batch.num_rows() == 0))
    }

    fn row_groups(
        &self,
        lake: &Lake,
        file: &DataFile,
    ) -> Result<Vec<ParquetRecordBatchReaderBuilder<bytes::Bytes>>> {
        let bytes = lake.read(&file.blob)?;
        let footer = ArrowReaderMetadata::load(&bytes, ArrowReaderOptions::new())?;
        let fields = footer.schema().fields();
        let wanted = (0..fields.len()).filter(|index| self.wants(fields[*index].name()));
        let mask = ProjectionMask::roots(footer.parquet_schema(), wanted);
        let time = fields.find(self.table.time()).filter(|_| !self.table.is_register());
        let groups = footer.metadata().row_groups().iter().enumerate().filter(|(_, group)| {
            let Some(Statistics::Int64(times)) =
                time.and_then(|(index, _)| group.column(index).statistics())
            else {
                return true;
            };
            times
                .min_opt()
                .zip(times.max_opt())
                .is_none_or(|(least, most)| spanning(*least, *most).overlaps(self.time_range))
        });
        let reader = |index| {
            let reader =
                ParquetRecordBatchReaderBuilder::new_with_metadata(bytes.clone(), footer.clone());
            reader
                .with_projection(mask.clone())
                .with_row_groups(vec![index])
                .with_batch_size(BATCH_ROWS)
        };
        Ok(groups.map(|(index, _)| reader(index)).collect())
    }
}

fn within(table: Table, batch: RecordBatch, wanted: Interval) -> Result<RecordBatch> {
    let Some(times) = batch.column_by_name(table.time()).and_then(|times| times.as_primitive_opt())
    else {
        return Ok(batch);
    };
    let times: &Times = times;
    if times.null_count() > 0 || time_range(times).is_none_or(|all| all.intersect(wanted) == all) {
        return Ok(batch);
    }
    Ok(filter_record_batch(
        &batch,
        &BooleanArray::from_unary(times, |time| wanted.contains(Timestamp::from_micros(time))),
    )?)
}
