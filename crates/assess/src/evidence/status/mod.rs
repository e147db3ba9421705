//! Status events (X.147 Annex B): a state holds until its origin's next event.

mod changes;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use smallvec::SmallVec;
use x147_core::marks::Marks;
use x147_core::status;
use x147_core::table::Table;
use x147_core::time::{Day, Interval};
use x147_core::timeline::{Segment, Timeline, sweep};
use x147_pipeline::{Initial, Source};
use x147_store::Result;
use x147_store::catalog::{Catalog, SourceId};
use x147_store::files::changes::{Change, read};
use x147_store::grouped::Grouped;
use x147_store::inventory::Term;
use x147_store::names::{NameId, Names};

use super::{Derived, Evidence, Scope, Verdicts, covered, initial};
use crate::reduce::Editor;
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
        changes::redo(editor.catalog, editor.workers, editor.names, source, days)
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
        vec![("initial", initial(view, source).name().to_owned())]
    }
}

/// One source's changes of state over a period.
struct States {
    covered: Interval,
    initially_available: bool,
    changes: Grouped<Change>,
    ports: Arc<Vec<[NameId; 2]>>,
}

impl States {
    fn load(
        &Scope { view, period, names, ports }: &Scope,
        id: SourceId,
        source: &Source,
    ) -> Result<Self> {
        let covered =
            covered(view, source, view.catalog.head.sources[id as usize].span)?.intersect(period);
        let files = if covered.is_empty() {
            Vec::new()
        } else {
            changes::files(&view.catalog, id, covered)?
        };
        let (lake, names, origins) =
            (view.catalog.lake.clone(), Arc::clone(names), Mutex::new(Names::default()));
        let parts = view.workers.map(files, move |file| {
            read(&lake, &file.blob, |vcs, origin| {
                (
                    names.find_all(vcs),
                    origins.lock().unwrap_or_else(PoisonError::into_inner).intern_all(origin),
                )
            })
        });
        let changes = Grouped::new(parts.collect::<Result<_>>()?);
        Ok(Self {
            covered,
            initially_available: initial(view, source) == Initial::Available,
            changes,
            ports: Arc::clone(ports),
        })
    }

    /// Adds what each origin of `subject` said during `span`.
    fn states(&self, subject: NameId, span: Interval, states: &mut SmallVec<[Segment; 16]>) {
        let mut changes: SmallVec<[Change; 16]> = self.changes.get(subject).into();
        changes.sort_by_key(|change| change.origin);
        for (index, change) in changes.iter().enumerate() {
            let until = changes
                .get(index + 1)
                .filter(|next| next.origin == change.origin)
                .map_or(span.end, |next| next.time);
            let held = Interval::new(change.time, until).intersect(span);
            states.extend((!held.is_empty()).then(|| Segment::new(held, change.status().marks())));
        }
    }
}

impl Verdicts for States {
    fn table(&self) -> Table {
        Table::Status
    }

    fn marks(&self, vc: NameId, terms: &[Term], out: &mut Timeline) {
        let mut states = SmallVec::new();
        self.states(vc, self.covered, &mut states);
        for term in terms {
            for port in self.ports.get(term.row as usize).into_iter().flatten() {
                self.states(*port, self.covered.intersect(term.interval()), &mut states);
            }
        }
        out.superimpose(&mut states);
        let origins: SmallVec<[Segment; 16]> = out.segments().into();
        out.clear();
        if !self.covered.is_empty() {
            let covered = [Segment::new(self.covered, Marks::NONE)];
            sweep(&origins, &covered, |stretch, said, _| {
                out.add(
                    stretch,
                    status::verdict(said.unwrap_or_default(), self.initially_available),
                )
            });
        }
    }
}
