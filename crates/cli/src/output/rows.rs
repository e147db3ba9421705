//! Streaming a query's rows as a table, CSV or JSON.

use std::io::Write;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow::json::writer::{JsonArray, WriterBuilder};

use super::cells::Cells;
use super::{Format, harmless};
use crate::failure::{Failure, Result};

/// A table's columns are sized by this many rows, so that the rest can stream.
const SIZING_ROWS: usize = 1000;

/// Returns the number of rows.
pub fn write_rows(
    out: &mut dyn Write,
    schema: &Schema,
    batches: impl Iterator<Item = x147_store::Result<RecordBatch>>,
    format: Format,
) -> Result<u64> {
    let mut rows = 0;
    let mut batches = batches
        .map(|batch| batch.inspect(|batch| rows += batch.num_rows() as u64).map_err(Failure::from))
        .peekable();
    // A query that fails at once prints nothing, not even a header.
    if let Some(Err(failure)) = batches.next_if(Result::is_err) {
        return Err(failure);
    }
    match format {
        // A statement such as CREATE VIEW has no columns.
        Format::Table | Format::Csv if schema.fields().is_empty() => {
            batches.try_for_each(|batch| batch.map(drop))?
        }
        Format::Table => write_table(out, schema, batches)?,
        Format::Csv => write_csv(out, schema, batches)?,
        Format::Json => write_json(out, batches)?,
    }
    Ok(rows)
}

fn texts(columns: &[Cells], row: usize) -> Result<Vec<String>> {
    columns.iter().map(|column| Ok(column.text(row)?.unwrap_or_default())).collect()
}

fn io_error(error: csv::Error) -> std::io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => std::io::Error::other(format!("{other:?}")),
    }
}

pub(super) fn write_csv_line(out: &mut dyn Write, cells: &[impl AsRef<[u8]>]) -> Result {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(cells).map_err(io_error)?;
    Ok(writer.flush()?)
}

fn write_csv(
    out: &mut dyn Write,
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
) -> Result {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(schema.fields().iter().map(|field| field.name())).map_err(io_error)?;
    for batch in batches {
        let batch = batch?;
        let columns = Cells::of(&batch)?;
        for row in 0..batch.num_rows() {
            writer.write_record(texts(&columns, row)?).map_err(io_error)?;
        }
    }
    Ok(writer.flush()?)
}

fn write_json(out: &mut dyn Write, batches: impl Iterator<Item = Result<RecordBatch>>) -> Result {
    let builder = WriterBuilder::new()
        .with_explicit_nulls(true)
        .with_timestamp_format("%Y-%m-%dT%H:%M:%S%.fZ".into());
    let mut writer = builder.build::<_, JsonArray>(Vec::new());
    for batch in batches {
        writer.write(&batch?)?;
        out.write_all(&std::mem::take(writer.get_mut()))?;
    }
    writer.finish()?;
    out.write_all(&writer.into_inner())?;
    Ok(writeln!(out)?)
}

fn write_table(
    out: &mut dyn Write,
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
) -> Result {
    // A plan is meant to be read over several lines.
    let kept: &[char] = if schema.fields().first().is_some_and(|field| field.name() == "plan_type")
    {
        &['\n']
    } else {
        &[]
    };
    let mut table = Table {
        schema,
        widths: Vec::new(),
        held: vec![schema.fields().iter().map(|field| harmless(field.name(), &[])).collect()],
    };
    for batch in batches {
        let batch = batch?;
        let columns = Cells::of(&batch)?;
        for row in 0..batch.num_rows() {
            table
                .held
                .push(texts(&columns, row)?.iter().map(|text| harmless(text, kept)).collect());
            if table.held.len() > SIZING_ROWS {
                table.write_held(out)?;
            }
        }
    }
    table.write_held(out)
}

struct Table<'a> {
    schema: &'a Schema,
    widths: Vec<usize>,
    /// Rows not yet written, starting with the header.
    held: Vec<Vec<String>>,
}

impl Table<'_> {
    fn write_held(&mut self, out: &mut dyn Write) -> Result {
        if self.widths.is_empty() {
            let width = |column: usize| {
                self.held
                    .iter()
                    .flat_map(|row| row[column].lines().next())
                    .map(|cell| cell.chars().count())
                    .max()
                    .unwrap_or(0)
            };
            self.widths = (0..self.schema.fields().len()).map(width).collect();
            self.held.insert(1, self.widths.iter().map(|width| "-".repeat(*width)).collect());
        }
        for row in self.held.drain(..) {
            let cells = row.iter().zip(&self.widths).zip(self.schema.fields()).map(
                |((cell, width), field)| {
                    let padding = " ".repeat(width.saturating_sub(cell.chars().count()));
                    if field.data_type().is_numeric() {
                        format!("{padding}{cell}")
                    } else {
                        format!("{cell}{padding}")
                    }
                },
            );
            writeln!(out, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}
