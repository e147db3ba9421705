//! Dropping old raw records and old snapshots, and deleting the files that nothing needs any more.

use std::collections::BTreeSet;

use serde::Serialize;
use x147_assess::evidence;
use x147_core::table::Table;
use x147_core::time::{Day, Interval, Timestamp};
use x147_store::catalog::{Catalog, DataFile, Role, sources, transact};
use x147_store::{Error, Result};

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
    catalog.raise_retention_cutoff(expiry.records_before.map(Day::of))?;
    if let Some(before) = expiry.snapshots_before {
        let mut oldest = catalog.head.oldest_snapshot.max(1);
        while oldest < catalog.number
            && Catalog::numbered(&catalog.lake, oldest + 1)?.head.committed_at < before
        {
            oldest += 1;
        }
        catalog.head.oldest_snapshot = oldest;
    }
    let files = passed(catalog)?;
    files.iter().try_for_each(|file| catalog.replace(file, None))?;
    let blocks =
        catalog.dated(Interval::ALWAYS, |file| file.is(Role::Records, Table::Accounting))?;
    catalog.head.longest_block = blocks.iter().map(|file| file.longest).max().unwrap_or_default();
    Ok(files.iter().map(|file| file.rows).sum())
}

/// The record files that lie before the retention cut-off, with all that they can affect.
fn passed(catalog: &Catalog) -> Result<Vec<DataFile>> {
    let (sources, cutoff) = (sources::stored(&catalog.head)?, catalog.unexpired().start);
    let mut passed = Vec::new();
    for table in Table::ALL
        .into_iter()
        .filter(|table| table.expires() && catalog.head.retention_cutoff.is_some())
    {
        let window = evidence::replay_window(table, &sources);
        let files = catalog.records(table, Interval::new(Interval::ALWAYS.start, cutoff))?;
        // A day's files go together, since one may hold the correction of a row in another.
        for day in files.chunk_by(|a, b| a.day == b.day) {
            if day.iter().all(|file| window.of_file(file).end <= cutoff) {
                passed.extend_from_slice(day);
            }
        }
    }
    Ok(passed)
}

/// Those of the `written` files that `catalog` does not need, with their sizes.
fn unneeded(
    catalog: &Catalog,
    written: &[(String, u64)],
    unreadable: &mut dyn FnMut(Error) -> Result<()>,
) -> Result<(Vec<String>, u64)> {
    let needed: BTreeSet<String> =
        super::needed(catalog, unreadable)?.into_iter().map(|blob| blob.path).collect();
    let unneeded = written.iter().filter(|(path, _)| !needed.contains(path));
    Ok((
        unneeded.clone().map(|(path, _)| path.clone()).collect(),
        unneeded.map(|(_, bytes)| bytes).sum(),
    ))
}

impl Project {
    pub fn expire(&self, expiry: Expiry) -> Result<Expired> {
        // Listed before the commit: a writer that made any of these started from an older snapshot, so it will
        // lose its race and write them anew. That is why no grace period is needed.
        let written = self.lake.written()?;
        let (catalog, rows) = if expiry.dry_run {
            let mut preview = self.catalog()?;
            let rows = apply(&mut preview, expiry)?;
            (preview, rows)
        } else {
            let rows = match self.publish_expiry(expiry) {
                Err(Error::Lake(x147_lake::Error::Full { .. })) => {
                    self.expire_on_full_disk(expiry)?
                }
                rows => rows?,
            };
            (self.catalog()?, rows)
        };
        let (paths, bytes) = unneeded(&catalog, &written, &mut |error| {
            if expiry.dry_run { Ok(()) } else { Err(error) }
        })?;
        let expired = Expired {
            records_from: catalog.head.retention_cutoff.map(|day| day.to_string()),
            oldest_snapshot: catalog.head.oldest_snapshot.max(1),
            rows,
            files: paths.len() as u64,
            bytes,
        };
        if !expiry.dry_run {
            self.lake.delete(paths)?;
        }
        Ok(expired)
    }

    fn publish_expiry(&self, expiry: Expiry) -> Result<u64> {
        transact(&self.lake, "expire", |catalog| {
            let rows = apply(catalog, expiry)?;
            Ok((rows, Some(format!("{rows} raw records"))))
        })
    }

    /// With no room for a snapshot, files must go before it: first those that nothing needs, then those that are to expire.
    fn expire_on_full_disk(&self, expiry: Expiry) -> Result<u64> {
        for is_last_resort in [false, true] {
            // Without the new snapshot, nothing else would keep a writer from publishing the files that go.
            if !self.lake.is_only_writer() {
                return Err(Error::Refused("the disk is full, and another x147 may be writing to the lake. Try again when it has finished".into()));
            }
            let mut catalog = self.catalog()?;
            if is_last_resort {
                apply(&mut catalog, expiry)?;
            }
            self.lake.delete(unneeded(&catalog, &self.lake.written()?, &mut Err)?.0)?;
            match self.publish_expiry(expiry) {
                Err(Error::Lake(x147_lake::Error::Full { .. })) => {}
                published => return published,
            }
        }
        Err(Error::Refused(
            "the disk is still too full to record the expiry, though all that it allows has been deleted. Free a few megabytes, or give a shorter age, and run it again".into(),
        ))
    }
}
