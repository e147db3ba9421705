//! Verdicts from sources that report only trouble: status events (X.147 Annex B) and tickets.

use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{Array, Float64Array, StringArray};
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
use crate::columns::{Times, cell, optional, required};
use crate::grouped::{Grouped, Timelines};
use crate::inventory::{Inventory, Term};
use crate::names::{ABSENT, Key, Names};
use crate::storage::changes::{self, Change};
use crate::storage::records::Selection;
use crate::storage::standing::Standing;
use crate::view::View;

/// The time that a source speaks for: what it `covers`, or the whole local days of its `records`.
pub(crate) fn covered(view: &View, source: &Source, records: Option<Interval>) -> Result<Interval> {
    let zone = source.timezone.as_ref().unwrap_or(&view.pipeline.timezone);
    Ok(match &source.covers {
        Some(period) => Period::parse(period, zone)?.interval(),
        None => records.map_or(Interval::new(0, 0), |records| zone.whole_days(records)),
    })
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
            initially_available: source.initial != Some(Initial::Unknown),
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

pub(super) struct Tickets {
    /// What holds where there is no ticket.
    otherwise: Timeline,
    outages: Timelines,
}

impl Tickets {
    pub fn load(
        view: &View,
        id: SourceId,
        source: &Source,
        period: Interval,
        names: &Names,
    ) -> Result<Self> {
        let mut files = view.catalog.records(Table::Tickets, Interval::ALWAYS)?;
        files.retain(|file| file.source == Some(id));
        let selection = Selection::new(Table::Tickets, files, Interval::ALWAYS);
        let (mut outages, mut recorded): (_, Option<Interval>) = (Vec::new(), None);
        let standing =
            Standing { lake: &view.catalog.lake, workers: &view.workers, selection: &selection };
        standing.each(&mut Names::default(), &|_| true, &mut |rows, _| {
            let (starts, ends) =
                (required::<Times>(&rows.batch, "start")?, optional::<Times>(&rows.batch, "end"));
            let (degradation, causes) = (
                optional::<Float64Array>(&rows.batch, "degradation"),
                optional::<StringArray>(&rows.batch, "cause"),
            );
            for (row, vc) in names.find_all(required(&rows.batch, "vc_id")?).into_iter().enumerate()
            {
                let (start, end) = (starts.value(row), cell(ends, row));
                let seen = Interval::new(start, end.unwrap_or(start) + 1);
                recorded = Some(recorded.map_or(seen, |all| all.hull(seen)));
                let cause =
                    causes.filter(|causes| causes.is_valid(row)).map(|causes| causes.value(row));
                let excluded = view
                    .pipeline
                    .excluded_causes()
                    .iter()
                    .any(|excluded| Some(excluded.as_str()) == cause);
                let span = Interval::new(start, end.unwrap_or(Interval::ALWAYS.end));
                if vc != ABSENT
                    && cell(degradation, row).is_none_or(|share| share == 1.0)
                    && !excluded
                    && span.overlaps(period)
                {
                    outages.push((vc, Segment::new(span, Marks::TICKET)));
                }
            }
            Ok(())
        })?;
        let covered = covered(view, source, recorded)?;
        outages.iter_mut().for_each(|(_, outage)| {
            *outage = Segment::new(outage.interval().intersect(covered), outage.marks)
        });
        // The lack of a ticket proves little, so it is believed only when there is nothing better.
        let only_evidence = !Table::ALL
            .into_iter()
            .any(|table| table.is_evidence() && table != Table::Tickets && view.has(table));
        let available =
            source.initial.map_or(only_evidence, |initial| initial == Initial::Available);
        let otherwise =
            Timeline::from_iter([Segment::new(covered, Marks::AVAILABLE.when(available))]);
        Ok(Self { otherwise, outages: Timelines::superimposed(vec![outages]) })
    }
}

impl Evidence for Tickets {
    fn table(&self) -> Table {
        Table::Tickets
    }

    fn marks(&self, vc: Key, _: &[Term], out: &mut Timeline) {
        out.overlay(self.otherwise.segments(), self.outages.get(vc));
    }
}
