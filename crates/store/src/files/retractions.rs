//! Files of the outage time that a retraction removed.

use std::sync::Arc;

use arrow::array::StringArray;
use arrow::datatypes::DataType;
use x147_core::time::Interval;
use x147_lake::{Blob, Lake};

use super::ParquetWriter;
use crate::Result;
use crate::columns::{self, required, timestamps};

/// `outages` are each a VC and a time when it had been unavailable. `files` names what was retracted.
pub fn write(
    lake: &Lake,
    folder: &str,
    outages: &[(String, Interval)],
    files: &str,
) -> Result<(Blob, u64)> {
    let time = columns::time_type();
    let mut writer = ParquetWriter::new(columns::schema([
        ("vc_id", DataType::Utf8),
        ("start", time.clone()),
        ("end", time),
        ("files", DataType::Utf8),
    ]))?;
    writer.extend(outages.iter(), |rows| {
        vec![
            Arc::new(StringArray::from_iter_values(rows.iter().map(|(vc, _)| vc))),
            columns::times(rows.iter().map(|(_, span)| span.start)),
            columns::times(rows.iter().map(|(_, span)| span.end)),
            Arc::new(StringArray::from(vec![files; rows.len()])),
        ]
    })?;
    writer.save(lake, folder)
}

/// Hands over each row's VC, time and files.
pub fn read(lake: &Lake, blob: &Blob, mut each: impl FnMut(&str, Interval, &str)) -> Result<()> {
    for batch in super::read(lake, blob)? {
        let batch = batch?;
        let (vcs, files) =
            (required::<StringArray>(&batch, "vc_id")?, required::<StringArray>(&batch, "files")?);
        let spans = timestamps(&batch, "start")?.iter().zip(timestamps(&batch, "end")?);
        for (row, (start, end)) in spans.enumerate() {
            each(vcs.value(row), Interval::new(*start, *end), files.value(row));
        }
    }
    Ok(())
}
