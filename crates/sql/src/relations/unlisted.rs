//! What the records name and the inventory does not.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::datatypes::DataType;
use x147_assess::evidence::{self, Evidence};
use x147_assess::view::View;
use x147_core::table::Table;
use x147_store::files::subjects::{self, FirstSeen};
use x147_store::inventory::Inventory;
use x147_store::names::{ABSENT, NameId, Names};
use x147_store::partition::Partition;
use x147_store::{Result, columns};

use super::Native;
use crate::Argument;
use crate::scan::Relation;
use crate::signature::Signature;

pub(super) const NATIVES: &[Native] = &[Native {
    signature: Signature {
        name: "unlisted_vcs",
        parameters: &[],
        about: "VCs and ports that have records but are not in the inventory. Their records are kept, and count once it lists them.",
        example: "SELECT * FROM unlisted_vcs",
    },
    open,
}];

fn open(view: &Arc<View>, _: &[Argument]) -> Result<Relation> {
    let schema = columns::schema([
        ("vc_id", DataType::Utf8),
        ("table_name", DataType::Utf8),
        ("first_record", columns::time_type()),
    ]);
    let view = Arc::clone(view);
    Ok(Relation::new(schema, move |_, emit| {
        if !view.has(Table::Inventory) {
            return Ok(());
        }
        let by_port = |table| evidence::is(table, Evidence::names_ports);
        let ends: &[&str] = if Table::ALL.into_iter().any(|table| by_port(table) && view.has(table))
        {
            &["a_port", "z_port"]
        } else {
            &[]
        };
        let (mut vcs, mut ports) = (Names::default(), Names::default());
        let inventory =
            Inventory::load(&view.catalog, &view.workers, &mut vcs, &Partition::ALL, ends)?;
        ends.iter().filter_map(|end| inventory.text(end)).for_each(|end| _ = ports.intern_all(end));
        for table in Table::ALL.into_iter().filter(|table| table.is_evidence()) {
            let (mut unlisted, mut first_seen) = (Names::default(), FirstSeen::default());
            subjects::each(&view.catalog, table, |names, times| {
                for (row, _) in
                    vcs.find_all(names).into_iter().enumerate().filter(|(_, id)| *id == ABSENT)
                {
                    if !by_port(table) || ports.find(names.value(row)).is_none() {
                        first_seen.note(
                            &[unlisted.intern(names.value(row))],
                            &times[row..],
                            unlisted.len(),
                        );
                    }
                }
                Ok(())
            })?;
            let names = StringArray::from_iter_values(
                (0..unlisted.len() as NameId).map(|id| unlisted.name(id)),
            );
            let tables = StringArray::from(vec![table.name(); unlisted.len()]);
            emit(columns::batch([
                ("vc_id", Arc::new(names) as ArrayRef),
                ("table_name", Arc::new(tables)),
                ("first_record", columns::times(first_seen.0)),
            ])?)?;
        }
        Ok(())
    }))
}
