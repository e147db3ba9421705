//! Status events (X.147 Annex B): a state holds until its origin's next event or, if it was polled, until it runs out.

mod changes;
mod heirs;
mod later;
mod lost;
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
        let (view, mut all) = (scope.view, Vec::<Box<dyn Verdicts>>::new());
        let would_do = |later: &Source, days: Interval, then: &Source| {
            let says = |source: &Source| {
                let covered = span::declared(view, source)
                    .ok()
                    .flatten()
                    .map(|covered| covered.intersect(days));
                let covered = covered.map(|covered| Some(covered).filter(|it| !it.is_empty()));
                (covered, source.initial, source.hold.is_some())
            };
            says(later) == says(then)
        };
        for (id, _) in view.sources_of(Table::Status) {
            for (during, source) in view.settings_over_time(id as usize, would_do) {
                let period = scope.period.intersect(during);
                if !period.is_empty() {
                    all.push(Box::new(States::load(&Scope { period, ..*scope }, id, source)?));
                }
            }
        }
        Ok(all)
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
