//! Writing one source's records into files by day, in bounded memory.

use std::collections::{BTreeMap, VecDeque};

use arrow::array::UInt64Array;
use arrow::datatypes::SchemaRef;
use parquet::file::writer::SerializedFileWriter;
use x147_core::table::Table;
use x147_core::time::{Day, Duration, Interval, MICROSECOND};
use x147_lake::Lake;

use super::records::{self, Rows};
use super::row_group::{self, RowGroup};
use crate::Result;
use crate::catalog::{DataFile, DeliveryId, Role, SourceId};
use crate::columns::{Times, required, timestamps};
use crate::workers::{Task, Workers};

/// A file is read and verified whole, so it stays small.
pub const FILE_BYTES: usize = 32 << 20;

/// What the catalogue needs to know of some rows.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub rows: u64,
    pub time_range: Interval,
    pub longest: Duration,
    pub deliveries: (DeliveryId, DeliveryId),
}

impl Extent {
    /// `None` if there are no rows.
    pub fn of(table: Table, rows: &Rows) -> Result<Option<Self>> {
        let ids = required::<UInt64Array>(&rows.batch, "delivery")?.values();
        let Some((first, last)) = records::extent(ids.inner().typed_data()) else {
            return Ok(None);
        };
        let time_range = match table {
            Table::Inventory => None,
            _ => records::time_range(required::<Times>(&rows.batch, table.time())?),
        };
        Ok(Some(Self {
            rows: rows.len() as u64,
            time_range: time_range.unwrap_or(Interval::ALWAYS),
            longest: records::longest(table, &rows.batch)?,
            deliveries: (first as DeliveryId, last as DeliveryId),
        }))
    }

    fn and(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            time_range: self.time_range.hull(other.time_range),
            longest: self.longest.max(other.longest),
            deliveries: (
                self.deliveries.0.min(other.deliveries.0),
                self.deliveries.1.max(other.deliveries.1),
            ),
        }
    }
}

struct Pending {
    parts: Vec<Rows>,
    extent: Extent,
}

struct Encoding {
    day: Option<Day>,
    schema: SchemaRef,
    extent: Extent,
    task: Task<RowGroup>,
}

struct OpenFile {
    schema: SchemaRef,
    extent: Extent,
    writer: SerializedFileWriter<Vec<u8>>,
}

pub struct RecordWriter {
    lake: Lake,
    workers: Workers,
    table: Table,
    source: SourceId,
    pending: BTreeMap<Option<Day>, Pending>,
    encoding: VecDeque<Encoding>,
    open: BTreeMap<Option<Day>, OpenFile>,
    saving: VecDeque<Task<DataFile>>,
    saved: Vec<DataFile>,
}

impl RecordWriter {
    pub fn new(lake: &Lake, workers: &Workers, table: Table, source: SourceId) -> Self {
        let (pending, encoding, open, saving, saved) = Default::default();
        Self {
            lake: lake.clone(),
            workers: workers.clone(),
            table,
            source,
            pending,
            encoding,
            open,
            saving,
            saved,
        }
    }

    /// Takes `rows`, and returns their extent.
    pub fn push(&mut self, rows: Rows) -> Result<Option<Extent>> {
        let Some(extent) = Extent::of(self.table, &rows)? else { return Ok(None) };
        let first = Day::of(extent.time_range.start);
        if self.table.is_register() {
            self.hold(None, rows, extent)?;
        } else if first == Day::of(extent.time_range.end - MICROSECOND) {
            self.hold(Some(first), rows, extent)?;
        } else {
            let mut by_day: BTreeMap<Day, Vec<u32>> = BTreeMap::new();
            for (time, row) in timestamps(&rows.batch, self.table.time())?.iter().zip(0..) {
                by_day.entry(Day::of(*time)).or_default().push(row);
            }
            for indices in by_day.into_values() {
                self.push(rows.take(indices)?)?;
            }
        }
        Ok(Some(extent))
    }

    fn hold(&mut self, day: Option<Day>, rows: Rows, extent: Extent) -> Result<()> {
        let other_columns = |held: &Pending| {
            held.parts[0].batch.schema_ref().fields() != rows.batch.schema_ref().fields()
        };
        if self.pending.get(&day).is_some_and(other_columns) {
            self.encode(day)?;
        }
        let held = self.pending.entry(day).and_modify(|held| held.extent = held.extent.and(extent));
        held.or_insert(Pending { parts: Vec::new(), extent }).parts.push(rows);
        while self.pending.values().map(|held| held.extent.rows).sum::<u64>()
            >= self.workers.group_rows() as u64
            && let Some((fullest, _)) = self.pending.iter().max_by_key(|(_, held)| held.extent.rows)
        {
            self.encode(*fullest)?;
        }
        Ok(())
    }

    fn encode(&mut self, day: Option<Day>) -> Result<()> {
        let Some(Pending { parts, extent }) = self.pending.remove(&day) else { return Ok(()) };
        while self.encoding.len() >= self.workers.threads {
            self.append_next()?;
        }
        let (table, schema) = (self.table, records::stored_schema(self.table, &parts[0].batch)?);
        let stored = schema.clone();
        let task = self.workers.spawn(move || RowGroup::encode(table, &stored, &parts));
        self.encoding.push_back(Encoding { day, schema, extent, task });
        Ok(())
    }

    fn append_next(&mut self) -> Result<()> {
        let Some(Encoding { day, schema, extent, task }) = self.encoding.pop_front() else {
            return Ok(());
        };
        if self.open.get(&day).is_some_and(|file| file.schema != schema) {
            self.close(day)?;
        }
        let mut file = match self.open.remove(&day) {
            Some(file) => OpenFile { extent: file.extent.and(extent), ..file },
            None => {
                OpenFile { writer: row_group::file_writer(Vec::new(), &schema)?, schema, extent }
            }
        };
        task.wait()?.append_to(&mut file.writer)?;
        self.open.insert(day, file);
        let limit = FILE_BYTES.min(self.workers.memory / 32);
        while self.open.values().map(|file| file.writer.bytes_written()).sum::<usize>() >= limit
            && let Some((largest, _)) =
                self.open.iter().max_by_key(|(_, file)| file.writer.bytes_written())
        {
            self.close(*largest)?;
        }
        Ok(())
    }

    fn close(&mut self, day: Option<Day>) -> Result<()> {
        let Some(OpenFile { schema, extent, writer }) = self.open.remove(&day) else {
            return Ok(());
        };
        if self.saving.len() >= self.workers.threads {
            self.saved.extend(self.saving.pop_front().map(Task::wait).transpose()?);
        }
        let (lake, table, source) = (self.lake.clone(), self.table, self.source);
        let is_label = |name: &&String| {
            table == Table::Inventory
                && table.column(name).is_none()
                && !["line", "delivery"].contains(&name.as_str())
        };
        let labels =
            schema.fields().iter().map(|field| field.name()).filter(is_label).cloned().collect();
        self.saving.push_back(self.workers.spawn(move || {
            let blob = lake.write(
                &DataFile::folder(Role::Records, table, day),
                "parquet",
                writer.into_inner()?.into(),
            )?;
            let Extent { rows, time_range, longest, deliveries } = extent;
            Ok(DataFile {
                time_range,
                longest,
                deliveries,
                labels,
                ..DataFile::new(blob, Role::Records, table, Some(source), day, rows)
            })
        }));
        Ok(())
    }

    /// The files, each day's in the order of their rows.
    pub fn finish(mut self) -> Result<Vec<DataFile>> {
        while let Some(day) = self.pending.keys().next().copied() {
            self.encode(day)?;
        }
        while !self.encoding.is_empty() {
            self.append_next()?;
        }
        while let Some(day) = self.open.keys().next().copied() {
            self.close(day)?;
        }
        self.saved.into_iter().map(Ok).chain(self.saving.into_iter().map(Task::wait)).collect()
    }
}
