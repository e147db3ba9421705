//! Each VC's timeline over a period: the tables' verdicts, united and cut to scheduled time.
//!
//! The cost follows the number of VCs and outages. No raw feed is read.

pub(crate) mod blips;
pub mod plans;
pub mod rulings;
pub mod visit;

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, StringArray};
use rulings::Rulings;
use x147_core::figures::Measure;
use x147_core::marks::Marks;
use x147_core::service;
use x147_core::table::Table;
use x147_core::time::{Duration, Interval};
use x147_core::timeline::{Segment, Timeline, sweep};
use x147_pipeline::Assess;
use x147_store::Result;
use x147_store::catalog::{DataFile, Role};
use x147_store::files::subjects;
use x147_store::inventory::{Inventory, Term};
use x147_store::names::{ABSENT, NameId, Names};
use x147_store::partition::Partition;

use crate::evidence::{self, Scope, Verdicts};
use crate::view::View;

/// The VCs that one task works through.
const CHUNK: NameId = 8192;

/// What is known of a partition of the VCs over a period.
pub struct History {
    pub period: Interval,
    pub names: Arc<Names>,
    pub inventory: Option<Inventory>,
    /// Those that are measured come first.
    pub verdicts: Vec<Box<dyn Verdicts>>,
    pub rulings: Rulings,
    /// The ids below this are VCs, and the rest are ports.
    vcs: NameId,
    plans: plans::Plans,
    /// The same over a longer time, if outages must be measured beyond the period.
    surroundings: Option<(plans::Plans, Rulings)>,
    view: Arc<View>,
}

/// A VC that has scheduled time in the period.
pub struct Vc<'a> {
    pub id: NameId,
    pub name: &'a str,
    /// Its gaps are unscheduled. Time that maintenance or a ruling took out is there, marked as excluded.
    pub timeline: &'a [Segment],
    /// Its inventory rows, in force at any time.
    pub terms: &'a [Term],
    /// The last of them that was in force in the period.
    pub row: Option<u32>,
    /// What the records say, before schedules, maintenance and rulings apply.
    pub evidence: &'a Testimony,
    pub history: &'a History,
}

/// What each witness says of one VC. It may overrun the period.
#[derive(Default)]
pub struct Testimony {
    /// By witness, as in [`History::verdicts`].
    pub each: Vec<Timeline>,
    united: Timeline,
    /// Kept only if some witness is not measured.
    measured: Option<Timeline>,
    scratch: Timeline,
}

impl Testimony {
    /// The verdicts of all witnesses together.
    pub fn united(&self) -> &[Segment] {
        self.united.segments()
    }

    /// Those of the measured witnesses.
    pub fn measured(&self) -> &[Segment] {
        self.measured.as_ref().unwrap_or(&self.united).segments()
    }
}

impl Vc<'_> {
    pub fn has_scheduled_time(&self) -> bool {
        self.timeline.iter().any(|segment| segment.marks.has(Marks::SCHEDULED))
    }

    /// The scheduled time that has a verdict from blocks, probes or polled states.
    pub fn measured_time(&self) -> Duration {
        let mut total = Duration::ZERO;
        sweep(self.timeline, self.evidence.measured(), |stretch, marks, measured| {
            if marks.is_some_and(|marks| marks.has(Marks::SCHEDULED))
                && measured.is_some_and(|marks| !marks.is_none())
            {
                total += stretch.len();
            }
        });
        total
    }

    /// Replaces `out` with its timeline, marked where it was measured.
    pub fn marked(&self, out: &mut Timeline) {
        out.combine(self.timeline, self.evidence.measured(), |own, said| {
            own | Marks::MEASURED.when(own.has(Marks::SCHEDULED) && !said.is_none())
        });
    }

    pub fn measure(&self, assess: &Assess) -> Measure {
        Measure { measured: self.measured_time(), ..assess.measure(self.timeline.iter().copied()) }
    }
}

/// Applies `work` to chunks of the VCs of `partition` in parallel, and hands its results to `sink` in order.
///
/// `columns` are the inventory's columns that `work` needs. VCs that would not fit in memory together take turns.
pub fn scan<T: Send + 'static>(
    view: &Arc<View>,
    period: Interval,
    partition: &Partition,
    columns: &[&str],
    work: impl Fn(&History, Range<NameId>) -> Result<T> + Send + Sync + 'static,
    sink: &mut dyn FnMut(T) -> Result<()>,
) -> Result<()> {
    scan_in(Chunks::default(), view, period, partition, columns, work, sink)
}

/// How [`scan_in`] departs from [`scan`].
pub struct Chunks {
    /// Fewer VCs than usual make a chunk, for work that gives many rows for each.
    pub vcs: NameId,
    /// Only then may the witnesses be asked for their suspects.
    pub for_doubts: bool,
}

impl Default for Chunks {
    fn default() -> Self {
        Self { vcs: CHUNK, for_doubts: false }
    }
}

pub fn scan_in<T: Send + 'static>(
    Chunks { vcs: size, for_doubts: doubts }: Chunks,
    view: &Arc<View>,
    period: Interval,
    partition: &Partition,
    columns: &[&str],
    work: impl Fn(&History, Range<NameId>) -> Result<T> + Send + Sync + 'static,
    sink: &mut dyn FnMut(T) -> Result<()>,
) -> Result<()> {
    let work = Arc::new(work);
    for partition in partition.split(turns(view, period, partition, columns.len())?) {
        let (history, work) = (
            Arc::new(History::load(view, period, &partition, columns, doubts)?),
            Arc::clone(&work),
        );
        let (vcs, size) = (history.vcs, size.clamp(1, CHUNK));
        let chunks =
            (0..vcs).step_by(size as usize).map(|first| first..vcs.min(first.saturating_add(size)));
        view.workers
            .map(chunks, move |chunk| work(&history, chunk))
            .try_for_each(|result| sink(result?))?;
    }
    Ok(())
}

/// Into how many parts `partition` must be cut for each to fit in half of the memory.
fn turns(view: &View, period: Interval, partition: &Partition, columns: usize) -> Result<u64> {
    let rows = |files: Vec<DataFile>| files.iter().map(|file| file.rows).sum::<u64>();
    let vcs = match view.has(Table::Inventory) {
        true => rows(view.catalog.records(Table::Inventory, Interval::ALWAYS)?),
        false => rows(view.catalog.undated(|file| file.role == Role::Subjects)?),
    };
    let segments = evidence::all().map(|kind| kind.rows_to_load(&view.catalog, period));
    let segments = segments.sum::<Result<u64>>()?;
    let bytes =
        if partition.vc.is_some() { 0 } else { vcs * (160 + 40 * columns as u64) + segments * 64 };
    Ok((bytes / partition.of).div_ceil(view.workers.memory as u64 / 2).max(1))
}

/// The ids of each inventory row's two ports. Empty if the inventory names none.
fn ports(inventory: &Inventory, names: &mut Names) -> Vec<[NameId; 2]> {
    let ends = [inventory.text("a_port"), inventory.text("z_port")];
    let rows = if ends.iter().any(Option::is_some) { inventory.rows.num_rows() } else { 0 };
    let mut id = |end: Option<&StringArray>, row| {
        end.filter(|end| end.is_valid(row)).map_or(ABSENT, |end| names.intern(end.value(row)))
    };
    (0..rows).map(|row| ends.map(|end| id(end, row))).collect()
}

impl History {
    fn load(
        view: &Arc<View>,
        period: Interval,
        partition: &Partition,
        columns: &[&str],
        for_doubts: bool,
    ) -> Result<Self> {
        let (catalog, mut names) = (&view.catalog, Names::default());
        let phase =
            tracing::info_span!("load history", %period, vcs = tracing::field::Empty).entered();
        // Timelines are stored by VC, so only evidence that is stored otherwise needs the ports now.
        let needs_ports = evidence::all().any(|kind| {
            kind.names_ports()
                && !evidence::has_timelines(kind.table())
                && view.sources_of(kind.table()).next().is_some()
        });
        let inventory = if view.has(Table::Inventory) {
            let mut columns = [columns, &plans::columns(view)].concat();
            columns.extend(["a_port", "z_port"].into_iter().filter(|_| needs_ports));
            Some(Inventory::load(catalog, &view.workers, &mut names, partition, &columns)?)
        } else {
            for table in Table::ALL
                .into_iter()
                .filter(|table| table.is_evidence() && table.subject() == "vc_id")
            {
                subjects::each(catalog, table, |vcs, _| {
                    vcs.iter()
                        .flatten()
                        .filter(|vc| partition.holds(vc))
                        .for_each(|vc| _ = names.intern(vc));
                    Ok(())
                })?;
            }
            None
        };
        let vcs = names.len() as NameId;
        let ports = Arc::new(
            inventory
                .as_ref()
                .filter(|_| needs_ports)
                .map(|inventory| ports(inventory, &mut names))
                .unwrap_or_default(),
        );
        let names = Arc::new(names);

        phase.record("vcs", vcs);
        let around = blips::surroundings(&view.pipeline.assess, period);
        let scope = Scope {
            view,
            period: around.unwrap_or(period),
            names: &names,
            ports: &ports,
            for_doubts,
        };
        let mut verdicts = Vec::new();
        for kind in evidence::all() {
            verdicts.extend(kind.load(&scope)?);
        }
        verdicts.sort_by_key(|verdicts| !verdicts.is_measured());
        let rulings = Rulings::load(view, period)?;
        let plans = plans::Plans::load(view, period, inventory.as_ref(), &names)?;
        let load = |around| -> Result<_> {
            Ok((
                plans::Plans::load(view, around, inventory.as_ref(), &names)?,
                Rulings::load(view, around)?,
            ))
        };
        let surroundings = around.map(load).transpose()?;
        Ok(Self {
            period,
            names,
            inventory,
            verdicts,
            rulings,
            vcs,
            plans,
            surroundings,
            view: Arc::clone(view),
        })
    }

    /// Replaces `out` with what the witnesses say of a VC.
    pub fn hear(&self, id: NameId, out: &mut Testimony) {
        let terms = self.inventory.as_ref().map_or(&[][..], |inventory| inventory.terms(id));
        let Testimony { each, united, measured, scratch } = out;
        each.resize(self.verdicts.len(), Timeline::default());
        united.clear();
        let mut all_measured = true;
        for (verdicts, said) in self.verdicts.iter().zip(each) {
            if !verdicts.is_measured() && std::mem::take(&mut all_measured) {
                let measured = measured.get_or_insert_default();
                measured.clear();
                measured.extend(united.segments().iter().copied());
            }
            verdicts.marks(id, terms, said);
            if united.is_empty() {
                united.extend(
                    said.segments()
                        .iter()
                        .map(|segment| Segment { marks: segment.marks.verdict(), ..*segment }),
                );
            } else {
                scratch.combine(united.segments(), said.segments(), |others, own| {
                    (others | own.verdict()).verdict()
                });
                std::mem::swap(united, scratch);
            }
        }
    }

    /// As [`Vc::row`], for a part of the period.
    pub fn row_in(&self, vc: &Vc, part: Interval) -> Option<u32> {
        vc.terms.iter().rfind(|term| self.plans.counts(term, part)).map(|term| term.row)
    }

    /// Visits those of `ids` that have scheduled time.
    pub fn each(
        &self,
        ids: Range<NameId>,
        mut visit: impl FnMut(Vc<'_>) -> Result<()>,
    ) -> Result<()> {
        self.each_in_service(ids, |vc| if vc.has_scheduled_time() { visit(vc) } else { Ok(()) })
    }

    /// Visits also those whose every hour was taken out.
    pub fn each_in_service(
        &self,
        ids: Range<NameId>,
        mut visit: impl FnMut(Vc<'_>) -> Result<()>,
    ) -> Result<()> {
        let (mut plan, mut timeline, mut evidence): (Timeline, Timeline, Testimony) =
            Default::default();
        let (policy, mut around) = (self.view.pipeline.assess.maintenance, Timeline::default());
        for id in ids {
            let terms = self.inventory.as_ref().map(|inventory| inventory.terms(id));
            let row = self.plans.plan(id, &self.names, terms, &mut plan, &mut timeline)?;
            if plan.is_empty() {
                continue;
            }
            self.hear(id, &mut evidence);
            let name = self.names.name(id);
            let judge = |plan: &Timeline, rulings: &Rulings, out: &mut Timeline| {
                out.combine(plan.segments(), evidence.united(), |plan, evidence| {
                    service::in_service(plan, evidence, policy)
                });
                rulings.apply(name, None, out);
            };
            judge(&plan, &self.rulings, &mut timeline);
            if let Some((plans, rulings)) = &self.surroundings
                && timeline.segments().iter().any(|segment| !segment.marks.causes().is_none())
            {
                plans.plan(id, &self.names, terms, &mut plan, &mut around)?;
                judge(&plan, rulings, &mut around);
                blips::forgive(&self.view.pipeline.assess, around.segments(), &mut timeline);
            }
            let terms = terms.unwrap_or_default();
            if !timeline.is_empty() {
                visit(Vc {
                    id,
                    name,
                    timeline: timeline.segments(),
                    terms,
                    row,
                    evidence: &evidence,
                    history: self,
                })?;
            }
        }
        Ok(())
    }
}
