//! How far in time a record can matter. This is what lets late data redo only its own neighbourhood.

use x147_core::table::Table;
use x147_core::time::{Interval, Micros};
use x147_pipeline::Source;

use crate::Result;
use crate::catalog::{Catalog, DataFile};
use crate::storage::records::Selection;

/// How long before and after its own time a record of a table can change a verdict, besides a block's own length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reach {
    pub table: Table,
    before: Micros,
    after: Micros,
}

impl Reach {
    pub fn of<'a>(table: Table, sources: impl IntoIterator<Item = &'a Source>) -> Self {
        let each =
            sources.into_iter().filter(|source| source.table == table).map(|source| match table {
                Table::Counters => (source.counter_rules().max_gap, source.counter_rules().max_gap),
                Table::PortCounters => {
                    let reach = source.counter_rules().max_gap * x147_core::port::REACH_IN_GAPS;
                    (reach, reach)
                }
                Table::Probes => (0, source.hold()),
                _ => (0, 0),
            });
        let (before, after) = each.fold((0, 0), |most, own| (most.0.max(own.0), most.1.max(own.1)));
        Self { table, before, after }
    }

    /// The time that records with these keys, none longer than `longest`, can affect.
    pub fn around(self, keys: Interval, longest: Micros) -> Interval {
        keys.widen(self.before, self.after + (longest - 1).max(0))
    }

    pub fn of_file(self, file: &DataFile) -> Interval {
        self.around(file.keys, file.longest)
    }

    /// The time that two files' records decide together, if any. Elsewhere their timelines simply unite.
    pub fn shared(self, a: &DataFile, b: &DataFile) -> Option<Interval> {
        let shared = match self.table {
            // Blocks stand alone unless one corrects the other.
            Table::Accounting => a
                .keys
                .overlaps(b.keys)
                .then(|| self.around(a.keys.intersect(b.keys), a.longest.max(b.longest)))?,
            _ => self.of_file(a).intersect(self.of_file(b)),
        };
        (!shared.is_empty()).then_some(shared)
    }

    /// The record files that can affect `window`.
    pub fn files(self, catalog: &Catalog, window: Interval) -> Result<Vec<DataFile>> {
        let longest = if self.table == Table::Accounting { catalog.head.longest_block } else { 0 };
        let mut files =
            catalog.records(self.table, window.widen(self.after + longest, self.before))?;
        files.retain(|file| self.of_file(file).overlaps(window));
        Ok(files)
    }

    /// The records that decide `window`. It is a range of keys, so a row always comes with its corrections.
    pub fn selection(self, catalog: &Catalog, window: Interval) -> Result<Selection> {
        let longest =
            self.files(catalog, window)?.iter().map(|file| file.longest).max().unwrap_or(0);
        let keys = window.widen(self.after + (longest - 1).max(0), self.before);
        Ok(Selection::new(self.table, catalog.records(self.table, keys)?, keys))
    }
}
