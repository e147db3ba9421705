//! `x147 lake`: looking after a lake that runs for years.

mod check;
mod compact;
mod expire;
mod restore;
mod retract;
mod status;

use std::collections::BTreeSet;

pub use check::Checked;
pub use compact::Compacted;
pub use expire::{Expired, Expiry};
pub use restore::Restored;
pub use retract::{Retracted, Retraction};
pub use status::Status;
use x147_core::time::Interval;
use x147_lake::Blob;
use x147_store::catalog::{Catalog, DataFile, Delivery, KeptDays};
use x147_store::{Error, Result};

/// Every file that a kept snapshot needs. `unreadable` hears of manifests and pages that cannot be read, and may end the walk.
///
/// `latest` may hold an expiry that is not yet published. The answer is then what will be needed once it is.
fn needed(
    latest: &Catalog,
    unreadable: &mut dyn FnMut(Error) -> Result<()>,
) -> Result<BTreeSet<Blob>> {
    let lake = &latest.lake;
    let kept_days = latest
        .kept_days(Interval::ALWAYS)
        .or_else(|error| unreadable(error).map(|()| KeptDays::default()))?;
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
        blobs.extend(head.ledger.values().filter_map(|page| page.keys.clone()));
        let manifest_lists = head.manifest_lists.into_values().map(|page| (page, true));
        for (page, is_manifest_list) in
            manifest_lists.chain(head.ledger.into_values().map(|page| (page.blob, false)))
        {
            if blobs.contains(&page) {
                continue;
            }
            let is_kept = |file: &&DataFile| !kept_days.has_lost(file);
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
