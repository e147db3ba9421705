//! Status events (X.147 Annex B): a state holds until its origin's next event or, if it was polled, until it runs out.

mod changes;
mod later;
mod states;

use std::collections::BTreeSet;

use states::States;
use x147_core::table::Table;
use x147_core::time::{Day, Interval};
use x147_pipeline::Source;
use x147_store::Result;
use x147_store::catalog::{Catalog, SourceId};

use super::{Derived, Evidence, Scope, Verdicts, span};
use crate::replay::Editor;
use crate::view::View;

pub struct Status;

impl Evidence for Status {
    fn table(&self) -> Table {
        Table::Status
    }

    fn derived(&self) -> Derived {
        Derived::Changes
    }

    fn names_ports(&self) -> bool {
        true
    }

    fn redo_changes(
        &self,
        editor: &mut Editor,
        source: SourceId,
        days: &BTreeSet<Day>,
    ) -> Result<()> {
        changes::redo(editor, source, days)
    }

    fn load(&self, scope: &Scope) -> Result<Vec<Box<dyn Verdicts>>> {
        let load =
            |(id, source)| Ok(Box::new(States::load(scope, id, source)?) as Box<dyn Verdicts>);
        scope.view.sources_of(Table::Status).map(load).collect()
    }

    fn rows_to_load(&self, catalog: &Catalog, period: Interval) -> Result<u64> {
        let mut rows = 0;
        for (source, _) in catalog.sources_of(Table::Status) {
            rows +=
                changes::files(catalog, source, period)?.iter().map(|file| file.rows).sum::<u64>();
        }
        Ok(rows)
    }

    fn declared(&self, view: &View, source: &Source) -> Vec<(&'static str, String)> {
        let hold = source.hold.map(|hold| ("hold", hold.to_string()));
        [("initial", span::initial(view, source).name().to_owned())]
            .into_iter()
            .chain(hold)
            .collect()
    }
}
