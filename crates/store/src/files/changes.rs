//! Files of status changes, and of the states that a month opened in. Both have the columns of `status`.

use std::sync::Arc;

use arrow::array::{RecordBatch, StringArray};
use arrow::datatypes::DataType;
use x147_core::status::Status;
use x147_core::time::Timestamp;
use x147_lake::{Blob, Lake};

use super::ParquetWriter;
use crate::Result;
use crate::columns::{self, required, timestamps};
use crate::names::{ABSENT, NameId, Names};

const STATES: [&str; 3] = ["active", "inactive", "unknown"];

/// One origin entering a state. The subject is kept beside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Change {
    pub time: Timestamp,
    pub origin: NameId,
    pub state: u8,
}

impl Change {
    pub fn status(self) -> Status {
        Status::from_code(self.state)
    }
}

pub fn writer() -> Result<ParquetWriter> {
    ParquetWriter::new(columns::schema([
        ("vc_id", DataType::Utf8),
        ("origin", DataType::Utf8),
        ("time", columns::time_type()),
        ("state", DataType::Utf8),
    ]))
}

pub fn append(
    writer: &mut ParquetWriter,
    changes: impl Iterator<Item = (NameId, Change)>,
    subjects: &Names,
    origins: &Names,
) -> Result<()> {
    writer.extend(changes, |changes| {
        vec![
            Arc::new(StringArray::from_iter_values(
                changes.iter().map(|(id, _)| subjects.name(*id)),
            )),
            Arc::new(StringArray::from_iter_values(
                changes.iter().map(|(_, change)| origins.name(change.origin)),
            )),
            columns::times(changes.iter().map(|(_, change)| change.time)),
            Arc::new(StringArray::from_iter_values(
                changes.iter().map(|(_, change)| STATES[change.status() as usize]),
            )),
        ]
    })
}

/// Reads a file, with `ids_of` numbering each batch's subjects and origins. Subjects with no id are left out.
pub fn read(
    lake: &Lake,
    blob: &Blob,
    mut ids_of: impl FnMut(&StringArray, &StringArray) -> (Vec<NameId>, Vec<NameId>),
) -> Result<Vec<(NameId, Change)>> {
    let mut changes = Vec::new();
    for batch in super::read(lake, blob)? {
        let batch: RecordBatch = batch?;
        let (subjects, origins) = ids_of(required(&batch, "vc_id")?, required(&batch, "origin")?);
        let (times, states) =
            (timestamps(&batch, "time")?, required::<StringArray>(&batch, "state")?);
        changes.extend((0..subjects.len()).filter(|row| subjects[*row] != ABSENT).map(|row| {
            let state = STATES
                .iter()
                .position(|state| *state == states.value(row))
                .unwrap_or(Status::Unknown as usize);
            (subjects[row], Change { time: times[row], origin: origins[row], state: state as u8 })
        }));
    }
    changes.shrink_to_fit();
    Ok(changes)
}
