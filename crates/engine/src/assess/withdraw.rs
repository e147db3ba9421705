//! Taking deliveries' rows out of the record files, so that the files hold nothing that does not count.

use std::collections::BTreeSet;

use arrow::array::UInt64Array;
use x147_core::table::Table;
use x147_core::time::Interval;

use crate::Result;
use crate::catalog::{Catalog, DataFile, Delivery, DeliveryId, SourceId};
use crate::columns::required;
use crate::names::Names;
use crate::storage::records::{Rows, Selection};
use crate::storage::writer::RecordWriter;
use crate::workers::Workers;

/// Removes the rows of `deliveries`, which are all of one source.
pub(super) fn remove_rows(
    catalog: &mut Catalog,
    workers: &Workers,
    table: Table,
    source: SourceId,
    deliveries: &[Delivery],
) -> Result<()> {
    let ids: BTreeSet<DeliveryId> = deliveries.iter().map(|delivery| delivery.id).collect();
    let Some(span) = deliveries.iter().filter_map(|delivery| delivery.keys).reduce(Interval::hull)
    else {
        return Ok(());
    };
    for file in catalog.records(table, span)?.into_iter().filter(|file| file.source == Some(source))
    {
        let (first, last) = file.deliveries;
        match ids.range(first..=last).count() as u64 {
            0 => {}
            all if all == last - first + 1 => catalog.replace(&file, None)?,
            _ => {
                let kept = rewrite(catalog, workers, std::slice::from_ref(&file), |id| {
                    !ids.contains(&id)
                })?;
                catalog.replace(&file, kept)?;
            }
        }
    }
    Ok(())
}

/// Writes the rows of `files`, which are of one source and day, again in their order, keeping the deliveries that `keep` accepts.
pub(crate) fn rewrite(
    catalog: &Catalog,
    workers: &Workers,
    files: &[DataFile],
    keep: impl Fn(DeliveryId) -> bool,
) -> Result<Vec<DataFile>> {
    let Some(&DataFile { table, source: Some(source), .. }) = files.first() else {
        return Ok(Vec::new());
    };
    let (mut writer, mut names) =
        (RecordWriter::new(&catalog.lake, workers, table, source), Names::default());
    for read in Selection::new(table, files.to_vec(), Interval::ALWAYS).read(&catalog.lake, workers)
    {
        let rows = Rows::new(table, source, read?.1, &mut names)?;
        let ids = required::<UInt64Array>(&rows.batch, "delivery")?;
        writer.push(rows.filter(|row| keep(ids.value(row)))?)?;
    }
    let contested = files.iter().any(|file| file.contested);
    Ok(writer.finish()?.into_iter().map(|file| DataFile { contested, ..file }).collect())
}
