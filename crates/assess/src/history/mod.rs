//! Each VC's timeline over a period: the tables' verdicts, united and cut to scheduled time.
//!
//! The cost follows the number of VCs and outages. No raw feed is read.

pub mod plans;
pub mod visit;

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, StringArray};
use x147_core::marks::Marks;
use x147_core::service;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::{Segment, Timeline};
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
    pub verdicts: Vec<Box<dyn Verdicts>>,
    /// The ids below this are VCs, and the rest are ports.
    vcs: NameId,
    plans: plans::Plans,
    view: Arc<View>,
}

/// A VC that has scheduled time in the period.
pub struct Vc<'a> {
    pub id: NameId,
    pub name: &'a str,
    /// Its gaps are unscheduled. Time that maintenance took out is there, marked as excluded.
    pub timeline: &'a [Segment],
    /// Its inventory rows, in force at any time.
    pub terms: &'a [Term],
    /// The last of them that was in force in the period.
    pub row: Option<u32>,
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
    let work = Arc::new(work);
    for partition in partition.split(turns(view, period, partition, columns.len())?) {
        let (history, work) =
            (Arc::new(History::load(view, period, &partition, columns)?), Arc::clone(&work));
        let vcs = history.vcs;
        let chunks = (0..vcs)
            .step_by(CHUNK as usize)
            .map(|first| first..vcs.min(first.saturating_add(CHUNK)));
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
        let scope = Scope { view, period, names: &names, ports: &ports };
        let mut verdicts = Vec::new();
        for kind in evidence::all() {
            verdicts.extend(kind.load(&scope)?);
        }
        let plans = plans::Plans::load(view, period, inventory.as_ref(), &names)?;
        Ok(Self { period, names, inventory, verdicts, vcs, plans, view: Arc::clone(view) })
    }

    /// Visits those of `ids` that have scheduled time.
    pub fn each(
        &self,
        ids: Range<NameId>,
        mut visit: impl FnMut(Vc<'_>) -> Result<()>,
    ) -> Result<()> {
        let [mut plan, mut said, mut united, mut next] =
            std::array::from_fn(|_| Timeline::default());
        let policy = self.view.pipeline.assess.maintenance;
        for id in ids {
            let terms = self.inventory.as_ref().map(|inventory| inventory.terms(id));
            let row = self.plans.plan(id, &self.names, terms, &mut plan, &mut next)?;
            if plan.is_empty() {
                continue;
            }
            let terms = terms.unwrap_or_default();
            united.clear();
            for verdicts in &self.verdicts {
                verdicts.marks(id, terms, &mut said);
                if united.is_empty() {
                    united.extend(
                        said.segments()
                            .iter()
                            .map(|segment| Segment { marks: segment.marks.verdict(), ..*segment }),
                    );
                } else {
                    next.combine(united.segments(), said.segments(), |others, own| {
                        others | own.verdict()
                    });
                    std::mem::swap(&mut united, &mut next);
                }
            }
            next.combine(plan.segments(), united.segments(), |plan, evidence| {
                service::in_service(plan, evidence, policy)
            });
            if next.segments().iter().any(|segment| segment.marks.has(Marks::SCHEDULED)) {
                visit(Vc { id, name: self.names.name(id), timeline: next.segments(), terms, row })?;
            }
        }
        Ok(())
    }
}
