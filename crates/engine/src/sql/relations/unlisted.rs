//! What the records name and the inventory does not.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::datatypes::DataType;
use x147_core::table::Table;

use super::{Native, Signature};
use crate::inventory::Inventory;
use crate::names::{ABSENT, Key, Names};
use crate::share::Share;
use crate::sql::Argument;
use crate::sql::scan::Relation;
use crate::storage::subjects::{self, Firsts};
use crate::view::View;
use crate::{Result, columns};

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
        let by_port = |table| matches!(table, Table::Status | Table::PortCounters);
        let ends: &[&str] = if Table::ALL.into_iter().any(|table| by_port(table) && view.has(table))
        {
            &["a_port", "z_port"]
        } else {
            &[]
        };
        let (mut vcs, mut ports) = (Names::default(), Names::default());
        let inventory = Inventory::load(&view.catalog, &view.workers, &mut vcs, &Share::ALL, ends)?;
        ends.iter().filter_map(|end| inventory.text(end)).for_each(|end| _ = ports.intern_all(end));
        for table in Table::ALL.into_iter().filter(|table| table.is_evidence()) {
            let (mut unlisted, mut firsts) = (Names::default(), Firsts::default());
            subjects::each(&view.catalog, table, |names, times| {
                for (row, _) in
                    vcs.find_all(names).into_iter().enumerate().filter(|(_, key)| *key == ABSENT)
                {
                    if !by_port(table) || ports.find(names.value(row)).is_none() {
                        firsts.note(
                            &[unlisted.intern(names.value(row))],
                            &times[row..],
                            unlisted.len(),
                        );
                    }
                }
                Ok(())
            })?;
            let names = StringArray::from_iter_values(
                (0..unlisted.len() as Key).map(|key| unlisted.name(key)),
            );
            let tables = StringArray::from(vec![table.name(); unlisted.len()]);
            emit(columns::batch([
                ("vc_id", Arc::new(names) as ArrayRef),
                ("table_name", Arc::new(tables)),
                ("first_record", columns::times(firsts.0)),
            ])?)?;
        }
        Ok(())
    }))
}
