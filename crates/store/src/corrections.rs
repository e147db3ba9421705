//! Applying corrections: of the rows that share a key, the latest delivery's win.
//!
//! This needs a sort, so it is used only where keys may repeat.

use std::collections::BTreeSet;

use arrow::array::{RecordBatch, UInt8Array, UInt64Array};
use arrow::compute::interleave_record_batch;
use x147_core::block::Direction;
use x147_core::table::Table;
use x147_core::time::{Day, Interval, Timestamp};
use x147_lake::Lake;

use crate::Result;
use crate::catalog::{DeliveryId, SourceId};
use crate::columns::{self, Times, cell, optional, required, time_cell};
use crate::files::BATCH_ROWS;
use crate::files::records::{Rows, Selection};
use crate::names::{NameId, Names};
use crate::workers::Workers;

/// A row's key, then what decides between rows with one key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    key: (NameId, SourceId, u32, Timestamp),
    delivery: DeliveryId,
    batch: u32,
    row: u32,
}

pub struct LatestWins<'a> {
    pub lake: &'a Lake,
    pub workers: &'a Workers,
    pub selection: &'a Selection,
}

impl LatestWins<'_> {
    /// Hands over the winning rows of the `wanted` subjects: each subject's together, by series and then time.
    /// Returns the days on which some row has been corrected.
    ///
    /// Rows that would not fit in memory are taken a partition of the subjects at a time, reading the files again for each.
    pub fn each(
        &self,
        names: &mut Names,
        wanted: &dyn Fn(NameId) -> bool,
        each: &mut dyn FnMut(Rows, &Names) -> Result<()>,
    ) -> Result<BTreeSet<Day>> {
        let mut corrected_days = BTreeSet::new();
        let mut partitions = vec![(0u64, 1u64)];
        'partitions: while let Some((index, of)) = partitions.pop() {
            let (mut held, mut bytes, mut read, mut only): (Vec<Rows>, _, _, _) =
                (Vec::new(), 0, 0, None);
            let mut divisible = false;
            for batch in self.selection.read(self.lake, self.workers) {
                let (source, batch) = batch?;
                let rows = Rows::new(self.selection.table, source, batch, names)?;
                read += rows.len() as u64;
                let rows = rows.filter(|row| {
                    u64::from(rows.subjects[row]) % of == index && wanted(rows.subjects[row])
                })?;
                divisible =
                    divisible || rows.subjects.iter().any(|key| key != only.get_or_insert(*key));
                bytes += rows.batch.get_array_memory_size() + rows.len() * size_of::<Place>();
                held.extend((!rows.is_empty()).then_some(rows));
                if bytes > self.workers.sort_bytes() && divisible {
                    let parts = (self.selection.rows() / read.max(1) + 1).clamp(2, 1024);
                    partitions.extend((0..parts).map(|part| (index + of * part, of * parts)));
                    continue 'partitions;
                }
            }
            let places = winners(self.selection.table, &held, &mut corrected_days)?;
            let (_, batches) = columns::unify(held.iter().map(|rows| &rows.batch))?;
            let batches: Vec<&RecordBatch> = batches.iter().collect();
            let source = |place: &Place| held[place.batch as usize].source;
            for run in places
                .chunk_by(|a, b| source(a) == source(b))
                .flat_map(|run| run.chunks(BATCH_ROWS))
            {
                let cells: Vec<_> =
                    run.iter().map(|place| (place.batch as usize, place.row as usize)).collect();
                let subjects = run.iter().map(|place| place.key.0).collect();
                each(
                    Rows {
                        source: source(&run[0]),
                        batch: interleave_record_batch(&batches, &cells)?,
                        subjects,
                    },
                    names,
                )?;
            }
        }
        Ok(corrected_days)
    }
}

fn winners(table: Table, held: &[Rows], corrected_days: &mut BTreeSet<Day>) -> Result<Vec<Place>> {
    let mut places = Vec::with_capacity(held.iter().map(Rows::len).sum());
    let mut origins = Names::default();
    for (rows, batch) in held.iter().zip(0..) {
        let source = if table.keyed_by_source() { rows.source } else { 0 };
        let (times, deliveries) = (
            optional::<Times>(&rows.batch, table.time()),
            required::<UInt64Array>(&rows.batch, "delivery")?,
        );
        let directions = optional::<UInt8Array>(&rows.batch, "direction");
        let mut series: Vec<u32> =
            (0..rows.len()).map(|row| Direction::from_code(cell(directions, row)) as u32).collect();
        if let Some(text) = table.series().iter().find(|name| **name != "direction") {
            let ids = origins.intern_all(&columns::text_or_nulls(&rows.batch, text));
            series.iter_mut().zip(ids).for_each(|(series, id)| *series += 3 * id);
        }
        places.extend((0..deliveries.len()).map(|row| Place {
            key: (
                rows.subjects[row],
                source,
                series[row],
                time_cell(times, row).unwrap_or(Interval::ALWAYS.start),
            ),
            delivery: deliveries.value(row),
            batch,
            row: row as u32,
        }));
    }
    places.sort_unstable();
    // Backwards, so that the first row met of each key is the one that decides.
    places.reverse();
    places.dedup_by(|earlier, kept| {
        let superseded =
            earlier.key == kept.key && !(table.superimposes() && earlier.delivery == kept.delivery);
        if superseded {
            corrected_days.insert(Day::of(earlier.key.3));
        }
        superseded
    });
    places.reverse();
    Ok(places)
}
