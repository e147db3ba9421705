//! Files of rejected rows.

use std::sync::Arc;

use arrow::array::{StringArray, UInt64Array};
use arrow::datatypes::DataType;
use x147_ingest::Reject;
use x147_lake::{Blob, Lake};

use super::Draft;
use crate::{Result, columns};

pub(crate) fn write(lake: &Lake, rejects: &[Reject]) -> Result<Blob> {
    let mut draft = Draft::new(columns::schema([
        ("line", DataType::UInt64),
        ("text", DataType::Utf8),
        ("reason", DataType::Utf8),
    ]))?;
    draft.push(vec![
        Arc::new(UInt64Array::from_iter_values(rejects.iter().map(|reject| reject.line))),
        Arc::new(StringArray::from_iter_values(rejects.iter().map(|reject| &reject.text))),
        Arc::new(StringArray::from_iter_values(rejects.iter().map(|reject| &reject.reason))),
    ])?;
    Ok(draft.save(lake, "rejects")?.0)
}
