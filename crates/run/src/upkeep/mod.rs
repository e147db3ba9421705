//! `x147 lake`: looking after a lake that runs for years.

mod check;
mod compact;
mod expire;
mod retract;
mod status;

use std::collections::BTreeSet;

pub use check::Checked;
pub use compact::Compacted;
pub use expire::{Expired, Expiry};
pub use retract::{Retracted, Retraction};
pub use status::Status;
use x147_assess::evidence;
use x147_assess::window::ReplayWindow;
use x147_core::table::Table;
use x147_core::time::{Day, Duration, Timestamp};
use x147_lake::Blob;
use x147_store::catalog::{Catalog, DataFile, Delivery, Role, sources};
use x147_store::{Error, Result};

/// Tells the record files that lie wholly before the retention cut-off, with all that they can affect.
struct Retention {
    at: Option<Timestamp>,
    windows: Vec<ReplayWindow>,
}

impl Retention {
    fn of(catalog: &Catalog) -> Result<Self> {
        let sources = sources::stored(&catalog.head)?;
        let windows = Table::ALL
            .into_iter()
            .filter(|table| table.expires())
            .map(|table| evidence::replay_window(table, &sources))
            .collect();
        Ok(Self {
            at: catalog.head.retention_cutoff.map(Day::interval).map(|day| day.start),
            windows,
        })
    }

    /// A day's files go together, since one may hold the correction of a row in another.
    fn has_passed(&self, file: &DataFile, longest_block: Duration) -> bool {
        let window = self.windows.iter().find(|window| file.is(Role::Records, window.table));
        let longest = if file.table == Table::Accounting { longest_block } else { Duration::ZERO };
        window
            .zip(file.day)
            .zip(self.at)
            .is_some_and(|((window, day), at)| window.around(day.interval(), longest).end <= at)
    }
}

/// Every file that a kept snapshot needs. `unreadable` hears of manifests and pages that cannot be read, and may end the walk.
fn needed(
    latest: &Catalog,
    unreadable: &mut dyn FnMut(Error) -> Result<()>,
) -> Result<BTreeSet<Blob>> {
    let (lake, retention) = (&latest.lake, Retention::of(latest)?);
    let mut blobs: BTreeSet<Blob> =
        latest.head.filings.iter().map(|filing| filing.manifest.clone()).collect();
    for number in (1..=latest.number).rev().filter(|number| latest.keeps(*number)) {
        let head = match Catalog::numbered(lake, number) {
            Ok(snapshot) => snapshot.head,
            Err(error) => {
                unreadable(error)?;
                continue;
            }
        };
        let manifest_lists = head.manifest_lists.into_values().map(|page| (page, true));
        for (page, is_manifest_list) in
            manifest_lists.chain(head.ledger.into_values().map(|page| (page.blob, false)))
        {
            if blobs.contains(&page) {
                continue;
            }
            let is_kept = |file: &&DataFile| {
                number == latest.number || !retention.has_passed(file, latest.head.longest_block)
            };
            let listed: x147_lake::Result<Vec<Blob>> = match is_manifest_list {
                true => lake.read_page::<Vec<DataFile>>(&page).map(|files| {
                    files.iter().filter(is_kept).flat_map(DataFile::blobs).cloned().collect()
                }),
                false => lake
                    .read_page::<Vec<Delivery>>(&page)
                    .map(|all| all.into_iter().flat_map(|delivery| delivery.rejects).collect()),
            };
            blobs.insert(page);
            match listed {
                Ok(listed) => blobs.extend(listed),
                Err(error) => unreadable(error.into())?,
            }
        }
    }
    Ok(blobs)
}
