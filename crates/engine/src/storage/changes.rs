//! Files of status changes, and of the states that a month opened in. Both have the columns of `status`.

use std::sync::Arc;

use arrow::array::{RecordBatch, StringArray};
use arrow::datatypes::DataType;
use x147_core::status::Status;
use x147_core::time::Micros;
use x147_lake::{Blob, Lake};

use super::Draft;
use crate::Result;
use crate::columns::{self, Times, required};
use crate::names::{ABSENT, Key, Names};

const STATES: [&str; 3] = ["active", "inactive", "unknown"];

/// One origin entering a state. The subject is kept beside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Change {
    pub time: Micros,
    pub origin: Key,
    pub state: u8,
}

impl Change {
    pub fn status(self) -> Status {
        Status::from_code(self.state)
    }
}

pub(crate) fn draft() -> Result<Draft> {
    Draft::new(columns::schema([
        ("vc_id", DataType::Utf8),
        ("origin", DataType::Utf8),
        ("time", columns::time_type()),
        ("state", DataType::Utf8),
    ]))
}

pub(crate) fn append(
    draft: &mut Draft,
    changes: impl Iterator<Item = (Key, Change)>,
    subjects: &Names,
    origins: &Names,
) -> Result<()> {
    draft.extend(changes, |changes| {
        vec![
            Arc::new(StringArray::from_iter_values(
                changes.iter().map(|(key, _)| subjects.name(*key)),
            )),
            Arc::new(StringArray::from_iter_values(
                changes.iter().map(|(_, change)| origins.name(change.origin)),
            )),
            columns::times(changes.iter().map(|(_, change)| change.time).collect::<Vec<_>>()),
            Arc::new(StringArray::from_iter_values(
                changes.iter().map(|(_, change)| STATES[change.status() as usize]),
            )),
        ]
    })
}

/// Reads a file, with `keys_of` numbering each batch's subjects and origins. Subjects with no key are left out.
pub(crate) fn read(
    lake: &Lake,
    blob: &Blob,
    mut keys_of: impl FnMut(&StringArray, &StringArray) -> (Vec<Key>, Vec<Key>),
) -> Result<Vec<(Key, Change)>> {
    let mut changes = Vec::new();
    for batch in super::read(lake, blob)? {
        let batch: RecordBatch = batch?;
        let (subjects, origins) = keys_of(required(&batch, "vc_id")?, required(&batch, "origin")?);
        let (times, states) = (
            required::<Times>(&batch, "time")?.values(),
            required::<StringArray>(&batch, "state")?,
        );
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
