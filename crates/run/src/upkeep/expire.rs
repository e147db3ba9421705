//! Dropping old raw records and old snapshots, and deleting the files that nothing needs any more.

use std::collections::BTreeSet;

use serde::Serialize;
use x147_core::time::{Day, Interval, Timestamp};
use x147_store::catalog::{Catalog, transact};
use x147_store::{Error, Result};

use super::Retention;
use crate::Project;

/// What may go. With neither time, only files left by interrupted runs do.
#[derive(Clone, Copy, Debug, Default)]
pub struct Expiry {
    /// Raw records of the UTC days that ended by this time. Their timelines stay.
    pub records_before: Option<Timestamp>,
    /// Snapshots that were superseded before this time, other than those that filings rest on.
    pub snapshots_before: Option<Timestamp>,
    pub dry_run: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Expired {
    /// The first day whose raw records are kept.
    pub records_from: Option<String>,
    pub oldest_snapshot: u64,
    pub rows: u64,
    pub files: u64,
    pub bytes: u64,
}

fn apply(catalog: &mut Catalog, expiry: Expiry) -> Result<u64> {
    // Expiry is for ever, and new records for an expired day are not used.
    if expiry.records_before.is_some_and(|time| time > Timestamp::now()) {
        return Err(Error::Refused("records cannot be expired up to a time in the future".into()));
    }
    catalog.head.expiries += 1;
    catalog.head.retention_cutoff =
        catalog.head.retention_cutoff.max(expiry.records_before.map(Day::of));
    if let Some(before) = expiry.snapshots_before {
        let mut oldest = catalog.head.oldest_snapshot.max(1);
        while oldest < catalog.number
            && Catalog::numbered(&catalog.lake, oldest + 1)?.head.committed_at < before
        {
            oldest += 1;
        }
        catalog.head.oldest_snapshot = oldest;
    }
    let (retention, longest) = (Retention::of(catalog)?, catalog.head.longest_block);
    let files = catalog.dated(Interval::ALWAYS, |file| retention.has_passed(file, longest))?;
    files.iter().try_for_each(|file| catalog.replace(file, None))?;
    Ok(files.iter().map(|file| file.rows).sum())
}

impl Project {
    pub fn expire(&self, expiry: Expiry) -> Result<Expired> {
        // Listed before the commit: a writer that made any of these started from an older snapshot, so it will
        // lose its race and write them anew. That is why no grace period is needed.
        let written = self.lake.written()?;
        let mut preview = None;
        let rows = transact(&self.lake, "expire", |catalog| {
            let rows = apply(catalog, expiry)?;
            preview = Some(catalog.clone()).filter(|_| expiry.dry_run);
            Ok((rows, (!expiry.dry_run).then(|| format!("{rows} raw records"))))
        })?;
        let mut catalog = preview.map_or_else(|| self.catalog(), Ok)?;
        // A dry run has published nothing, so its latest snapshot still lists the records that would go.
        catalog.number += u64::from(expiry.dry_run);
        let needed =
            super::needed(&catalog, &mut |error| if expiry.dry_run { Ok(()) } else { Err(error) })?;
        let needed: BTreeSet<String> = needed.into_iter().map(|blob| blob.path).collect();
        let (paths, sizes): (Vec<_>, Vec<_>) =
            written.into_iter().filter(|(path, _)| !needed.contains(path)).unzip();
        let (records_from, oldest_snapshot) = (
            catalog.head.retention_cutoff.map(|day| day.to_string()),
            catalog.head.oldest_snapshot.max(1),
        );
        let expired = Expired {
            records_from,
            oldest_snapshot,
            rows,
            files: paths.len() as u64,
            bytes: sizes.into_iter().sum(),
        };
        if !expiry.dry_run {
            self.lake.delete(paths)?;
        }
        Ok(expired)
    }
}
