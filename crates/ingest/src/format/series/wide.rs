//! A table of any format with a column of times and a column for each series.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::TimestampMicrosecondType;
use x147_core::time::Timestamp;
use x147_pipeline::Format;

use super::samples::Samples;
use crate::context::{Context, Pass};
use crate::error::Result;
use crate::format::log::Line;
use crate::format::{self, Reader};
use crate::repeated_hour::Series;
use crate::value::ambiguity::Ambiguity;

pub fn open(context: &Arc<Context>) -> Result<(Format, Box<dyn Reader>)> {
    let table = context.for_pass(Pass::Wide);
    let (format, mut reader) = format::open_as(&table)?;
    let (mut samples, mut clock, mut columns) = (Samples::new(context), Series::NEW, None);
    while let Some(work) = reader.next(1 << 20)? {
        let parsed = work(Ambiguity::AskFile)?;
        let (batch, lines) = (&parsed.records.batch, parsed.records.lines());
        let fields = batch.schema_ref().fields();
        let names: Vec<_> =
            fields[1..fields.len() - 1].iter().map(|it| it.name().clone()).collect();
        // The keys of JSON may differ from chunk to chunk.
        let described = match columns.take() {
            Some((known, described)) if known == names => described,
            _ => samples.columns(&names)?,
        };
        let mut folds = parsed.folds.iter().peekable();
        let times =
            Timestamp::slice(batch.column(0).as_primitive::<TimestampMicrosecondType>().values());
        for (row, (time, line)) in times.iter().zip(lines).enumerate() {
            let shift = folds.next_if(|fold| fold.row == row).map(|fold| fold.shift);
            let is_later = clock.follow(*time, shift);
            let time = *time + shift.filter(|_| is_later).unwrap_or_default();
            for (column, cells) in described.iter().zip(&batch.columns()[1..]) {
                let Some((metric, labels)) = column else { continue };
                samples.push(*line, labels, metric, time, cells.as_string::<i32>().value(row))?;
            }
        }
        columns = Some((names, described));
        for reject in &parsed.records.rejects {
            samples.reject(Line { number: reject.line, text: &reject.text }, &reject.reason)?;
        }
    }
    table.remarks().notes.into_iter().for_each(|note| context.note(note));
    Ok((format, super::rows(samples, reader.into_bytes())?))
}
