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
use x147_core::table::Table;
use x147_core::time::{Day, Micros};
use x147_lake::Blob;

use crate::assess::reach::Reach;
use crate::catalog::{Catalog, DataFile, Delivery, Role};
use crate::{Error, Result, sources};

/// Whether a table's raw records can go once timelines hold their verdicts. Results read the others directly.
pub(crate) fn expires(table: Table) -> bool {
    table.is_evidence() && !table.is_register()
}

/// Tells the record files that lie wholly before the horizon, with all that they can affect.
struct Horizon {
    at: Option<Micros>,
    reaches: Vec<Reach>,
}

impl Horizon {
    fn of(catalog: &Catalog) -> Result<Self> {
        let sources = sources::stored(&catalog.head)?;
        let reaches = Table::ALL
            .into_iter()
            .filter(|table| expires(*table))
            .map(|table| Reach::of(table, &sources))
            .collect();
        Ok(Self { at: catalog.head.horizon.map(Day::interval).map(|day| day.start), reaches })
    }

    /// A day's files go together, since one may hold the correction of a row in another.
    fn has_passed(&self, file: &DataFile, longest_block: Micros) -> bool {
        let reach = self.reaches.iter().find(|reach| file.is(Role::Records, reach.table));
        let longest = if file.table == Table::Accounting { longest_block } else { 0 };
        reach
            .zip(file.day)
            .zip(self.at)
            .is_some_and(|((reach, day), at)| reach.around(day.interval(), longest).end <= at)
    }
}

/// Every file that a kept snapshot needs. `unreadable` hears of manifests and pages that cannot be read, and may end the walk.
fn needed(
    latest: &Catalog,
    unreadable: &mut dyn FnMut(Error) -> Result<()>,
) -> Result<BTreeSet<Blob>> {
    let (lake, horizon) = (&latest.lake, Horizon::of(latest)?);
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
        let shelves = head.shelves.into_values().map(|page| (page, true));
        for (page, is_shelf) in
            shelves.chain(head.ledger.into_values().map(|page| (page.blob, false)))
        {
            if blobs.contains(&page) {
                continue;
            }
            let is_kept = |file: &&DataFile| {
                number == latest.number || !horizon.has_passed(file, latest.head.longest_block)
            };
            let listed: x147_lake::Result<Vec<Blob>> = match is_shelf {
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
