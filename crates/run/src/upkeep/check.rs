//! Verifying every file against its checksum.

use std::collections::BTreeSet;

use serde::Serialize;
use x147_store::Result;

use crate::Project;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Checked {
    pub snapshot: u64,
    pub files: u64,
    pub bytes: u64,
    /// One line for each file that is missing or has changed.
    pub damage: Vec<String>,
    /// Files that no snapshot needs, left by interrupted runs. They do no harm, and expiry removes them.
    pub unused_files: u64,
}

impl Project {
    /// Reads every file of every snapshot that has not expired.
    pub fn check(&self) -> Result<Checked> {
        let (latest, mut damage) = (self.catalog()?, BTreeSet::new());
        let mut note = |error: x147_store::Error| match error {
            x147_store::Error::Lake(x147_lake::Error::Damaged { location, problem }) => {
                damage.insert(format!("{location} is {problem}"));
                Ok(())
            }
            other => Err(other),
        };
        let needed = super::needed(&latest, &mut note)?;
        let paths: BTreeSet<&String> = needed.iter().map(|blob| &blob.path).collect();
        let unused_files =
            self.lake.written()?.iter().filter(|(path, _)| !paths.contains(path)).count() as u64;
        let (files, bytes, lake) =
            (needed.len() as u64, needed.iter().map(|blob| blob.bytes).sum(), self.lake.clone());
        self.workers
            .map(needed, move |blob| Ok(lake.read(&blob).map(drop)?))
            .try_for_each(|read| read.or_else(&mut note))?;
        // A manifest past a hole would be overwritten by the runs that fill the hole.
        let stranded =
            self.lake.numbers()?.into_iter().max().filter(|newest| *newest > latest.number);
        if let Some(newest) =
            stranded.filter(|newest| self.catalog().is_ok_and(|now| now.number < *newest))
        {
            damage.insert(format!(
                "snapshot {} is missing, though snapshot {newest} exists",
                latest.number + 1
            ));
        }
        Ok(Checked {
            snapshot: latest.number,
            files,
            bytes,
            damage: damage.into_iter().collect(),
            unused_files,
        })
    }
}
