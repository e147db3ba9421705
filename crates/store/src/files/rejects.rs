//! Files of rejected rows.

use std::sync::Arc;

use arrow::array::{StringArray, UInt64Array};
use arrow::datatypes::DataType;
use x147_lake::{Blob, Lake};

use super::ParquetWriter;
use crate::{Result, columns};

/// Each reject is its line's number, its text and the reason.
pub fn write<'a>(
    lake: &Lake,
    rejects: impl Iterator<Item = (u64, &'a str, &'a str)> + Clone,
) -> Result<Blob> {
    let mut writer = ParquetWriter::new(columns::schema([
        ("line", DataType::UInt64),
        ("text", DataType::Utf8),
        ("reason", DataType::Utf8),
    ]))?;
    writer.push(vec![
        Arc::new(UInt64Array::from_iter_values(rejects.clone().map(|(line, ..)| line))),
        Arc::new(StringArray::from_iter_values(rejects.clone().map(|(_, text, _)| text))),
        Arc::new(StringArray::from_iter_values(rejects.clone().map(|(.., reason)| reason))),
    ])?;
    Ok(writer.save(lake, "rejects")?.0)
}
