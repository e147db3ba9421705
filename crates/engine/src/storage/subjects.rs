//! The VCs or ports that each table has ever named, with the time of their first record.

use std::sync::Arc;

use arrow::array::StringArray;
use arrow::datatypes::DataType;
use x147_core::table::Table;
use x147_core::time::Micros;

use super::Draft;
use crate::Result;
use crate::catalog::{Catalog, DataFile, Role};
use crate::columns::{self, Times, required};
use crate::names::{Key, Names, grow};

/// Each key's first time, or [`NEVER`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Firsts(pub Vec<Micros>);

pub(crate) const NEVER: Micros = Micros::MAX;

/// Beyond this many files of newcomers, the list is rewritten as one.
const MOST_FILES: usize = 16;

impl Firsts {
    pub fn get(&self, key: Key) -> Micros {
        self.0.get(key as usize).copied().unwrap_or(NEVER)
    }

    pub fn note(&mut self, keys: &[Key], times: &[Micros], all_keys: usize) {
        grow(&mut self.0, all_keys, NEVER);
        for (key, time) in keys.iter().zip(times) {
            let first = &mut self.0[*key as usize];
            *first = (*first).min(*time);
        }
    }

    pub fn named(&self) -> impl Iterator<Item = Key> {
        (0..).zip(&self.0).filter(|(_, first)| **first != NEVER).map(|(key, _)| key)
    }

    pub fn load(catalog: &Catalog, table: Table, names: &mut Names) -> Result<Self> {
        let mut firsts = Self::default();
        each(catalog, table, |subjects, times| {
            firsts.note(&names.intern_all(subjects), times, names.len());
            Ok(())
        })?;
        Ok(firsts)
    }

    /// Stores the entries of `changed`, which must only have become earlier, or with `None` the whole list.
    pub fn save(
        &self,
        catalog: &mut Catalog,
        table: Table,
        names: &Names,
        changed: Option<Vec<Key>>,
    ) -> Result<()> {
        let files = catalog.undated(|file| file.is(Role::Subjects, table))?;
        let keys = match changed {
            Some(keys) if keys.is_empty() || files.len() < MOST_FILES => keys,
            _ => {
                files.iter().try_for_each(|file| catalog.replace(file, None))?;
                self.named().collect()
            }
        };
        if keys.is_empty() {
            return Ok(());
        }
        let mut draft = Draft::new(columns::schema([
            ("vc_id", DataType::Utf8),
            ("first", columns::time_type()),
        ]))?;
        draft.extend(keys.into_iter(), |keys| {
            let firsts: Vec<_> = keys.iter().map(|key| self.get(*key)).collect();
            vec![
                Arc::new(StringArray::from_iter_values(keys.iter().map(|key| names.name(*key)))),
                columns::times(firsts),
            ]
        })?;
        let (blob, rows) =
            draft.save(&catalog.lake, &DataFile::folder(Role::Subjects, table, None))?;
        catalog.add(DataFile::new(blob, Role::Subjects, table, None, None, rows))
    }
}

/// Hands over a table's subjects in batches. One may come more than once, and its earliest time holds.
pub(crate) fn each(
    catalog: &Catalog,
    table: Table,
    mut each: impl FnMut(&StringArray, &[Micros]) -> Result<()>,
) -> Result<()> {
    for file in catalog.undated(|file| file.is(Role::Subjects, table))? {
        for batch in super::read(&catalog.lake, &file.blob)? {
            let batch = batch?;
            each(required(&batch, "vc_id")?, required::<Times>(&batch, "first")?.values())?;
        }
    }
    Ok(())
}
