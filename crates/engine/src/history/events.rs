//! Verdicts from status events (X.147 Annex B), and what they share with tickets: both report only trouble.

use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{Array, StringArray};
use smallvec::SmallVec;
use x147_core::marks::Marks;
use x147_core::period::Period;
use x147_core::status;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::{Segment, Timeline, sweep};
use x147_pipeline::{Initial, Source};

use super::Evidence;
use crate::Result;
use crate::catalog::SourceId;

use crate::grouped::Grouped;
use crate::inventory::{Inventory, Term};
use crate::names::{ABSENT, Key, Names};
use crate::storage::changes::{self, Change};

use crate::view::View;

/// The time that a source speaks for: what it `covers`, or the whole local days of its `records`.
pub(crate) fn covered(view: &View, source: &Source, records: Option<Interval>) -> Result<Interval> {
    let zone = source.timezone.as_ref().unwrap_or(&view.pipeline.timezone);
    Ok(match &source.covers {
        Some(period) => Period::parse(period, zone)?.interval(),
        None => records.map_or(Interval::new(0, 0), |records| zone.whole_days(records)),
    })
}

/// What holds where a source has reported nothing.
pub(crate) fn initial(view: &View, source: &Source) -> Initial {
    // The lack of a ticket proves little, so it is believed only when there is nothing better.
    let is_better =
        |table: Table| table.is_evidence() && table != Table::Tickets && view.has(table);
    let doubted = source.table == Table::Tickets && Table::ALL.into_iter().any(is_better);
    source.initial.unwrap_or(if doubted { Initial::Unknown } else { Initial::Available })
}

/// The keys of each inventory row's two ports. Empty if the inventory names none.
pub(super) fn ports(inventory: &Inventory, names: &mut Names) -> Vec<[Key; 2]> {
    let ends = [inventory.text("a_port"), inventory.text("z_port")];
    let rows = if ends.iter().any(Option::is_some) { inventory.rows.num_rows() } else { 0 };
    let mut key = |end: Option<&StringArray>, row| {
        end.filter(|end| end.is_valid(row)).map_or(ABSENT, |end| names.intern(end.value(row)))
    };
    (0..rows).map(|row| ends.map(|end| key(end, row))).collect()
}

pub(super) struct Statuses {
    covered: Interval,
    initially_available: bool,
    changes: Grouped<Change>,
    ports: Arc<Vec<[Key; 2]>>,
}

impl Statuses {
    pub fn load(
        view: &View,
        id: SourceId,
        source: &Source,
        period: Interval,
        names: &Arc<Names>,
        ports: &Arc<Vec<[Key; 2]>>,
    ) -> Result<Self> {
        let covered =
            covered(view, source, view.catalog.head.sources[id as usize].span)?.intersect(period);
        let files = if covered.is_empty() {
            Vec::new()
        } else {
            crate::assess::status::files(&view.catalog, id, covered)?
        };
        let (lake, names, origins) =
            (view.catalog.lake.clone(), Arc::clone(names), Mutex::new(Names::default()));
        let parts = view.workers.map(files, move |file| {
            changes::read(&lake, &file.blob, |vcs, origin| {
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
    fn states(&self, subject: Key, span: Interval, states: &mut SmallVec<[Segment; 16]>) {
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

impl Evidence for Statuses {
    fn table(&self) -> Table {
        Table::Status
    }

    fn marks(&self, vc: Key, terms: &[Term], out: &mut Timeline) {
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
