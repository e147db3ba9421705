//! Rows for people: in columns, or one row a block where columns would not fit.

use std::io::Write;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;

use super::cells::Cells;
use super::harmless;
use crate::failure::Result;

/// A table's columns are sized by this many rows, so that the rest can stream.
const SIZING_ROWS: usize = 1000;

const GAP: &str = "  ";

/// A table wider than `room` is written in blocks.
pub fn write(
    out: &mut dyn Write,
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    room: usize,
) -> Result {
    // A plan is meant to be read over several lines.
    let is_plan = schema.fields().first().is_some_and(|field| field.name() == "plan_type");
    let kept: &[char] = if is_plan { &['\n'] } else { &[] };
    let header = schema.fields().iter().map(|field| harmless(field.name(), &[])).collect();
    let mut table =
        Table { schema, header, room, widths: Vec::new(), held: Vec::new(), blocks: None };
    for batch in batches {
        let batch = batch?;
        let columns = Cells::of(&batch)?;
        for row in 0..batch.num_rows() {
            let cell = |column: &Cells| Ok(harmless(&column.text(row)?.unwrap_or_default(), kept));
            table.held.push(columns.iter().map(cell).collect::<Result<_>>()?);
            if table.held.len() >= SIZING_ROWS {
                table.write_held(out)?;
            }
        }
    }
    table.write_held(out)
}

struct Table<'a> {
    schema: &'a Schema,
    header: Vec<String>,
    room: usize,
    widths: Vec<usize>,
    /// Rows not yet written.
    held: Vec<Vec<String>>,
    /// How many have been written, if rows are written as blocks.
    blocks: Option<u64>,
}

fn width(cell: &str) -> usize {
    cell.lines().next().unwrap_or_default().chars().count()
}

impl Table<'_> {
    fn lay_out(&mut self) {
        let rows = || self.held.iter().chain([&self.header]);
        let widest = |column: usize| rows().map(|row| width(&row[column])).max().unwrap_or(0);
        self.widths = (0..self.header.len()).map(widest).collect();
        let whole = self.widths.iter().sum::<usize>() + GAP.len() * (self.widths.len() - 1);
        // One long column is no easier to read as blocks.
        if self.room == 0 || whole > self.room && self.widths.len() > 1 && !self.held.is_empty() {
            self.blocks = Some(0);
        } else {
            let rule = self.widths.iter().map(|width| "-".repeat(*width)).collect();
            self.held.splice(..0, [self.header.clone(), rule]);
        }
    }

    fn write_held(&mut self, out: &mut dyn Write) -> Result {
        if self.widths.is_empty() {
            self.lay_out();
        }
        let names = self.header.iter().map(|name| width(name)).max().unwrap_or(0);
        for row in self.held.drain(..) {
            if let Some(number) = &mut self.blocks {
                *number += 1;
                writeln!(out, "{:-<40}", format!("-- row {number} "))?;
                for (name, cell) in self.header.iter().zip(&row) {
                    let padding = " ".repeat(names - width(name));
                    writeln!(out, "{}", format!("{name}{padding}{GAP}{cell}").trim_end())?;
                }
                continue;
            }
            let cells = row.iter().zip(&self.widths).zip(self.schema.fields()).map(
                |((cell, room), field)| {
                    let padding = " ".repeat(room.saturating_sub(cell.chars().count()));
                    match field.data_type().is_numeric() {
                        true => format!("{padding}{cell}"),
                        false => format!("{cell}{padding}"),
                    }
                },
            );
            writeln!(out, "{}", cells.collect::<Vec<_>>().join(GAP).trim_end())?;
        }
        Ok(())
    }
}
