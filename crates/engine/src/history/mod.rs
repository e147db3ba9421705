//! Each VC's timeline over a period: the tables' verdicts, united and cut to scheduled time.
//!
//! The cost follows the number of VCs and outages. No raw feed is read.

pub(crate) mod events;
pub(crate) mod layer;
pub(crate) mod plans;
pub(crate) mod tickets;

use std::ops::Range;
use std::sync::Arc;

use x147_core::marks::Marks;
use x147_core::service;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::{Segment, Timeline};

use crate::Result;
use crate::catalog::Role;
use crate::consecutive::Ruled;
use crate::inventory::{Inventory, Term};
use crate::names::{Key, Names};
use crate::share::Share;
use crate::storage::days::Layer;
use crate::storage::subjects;
use crate::view::View;

/// The VCs that one task works through.
const CHUNK: Key = 8192;

/// One independent source of verdicts: a table, or one source of events.
pub(crate) trait Evidence: Send + Sync {
    fn table(&self) -> Table;

    /// Replaces `out` with marks whose [`Marks::verdict`] is this evidence's word on the VC. They may overrun the period.
    fn marks(&self, vc: Key, terms: &[Term], out: &mut Timeline);

    /// Itself, if it comes from an n-in-a-row rule.
    fn ruled(&self) -> Option<&Ruled> {
        None
    }
}

/// What is known of a share of the VCs over a period.
pub(crate) struct History {
    pub period: Interval,
    pub names: Arc<Names>,
    pub inventory: Option<Inventory>,
    pub evidence: Vec<Box<dyn Evidence>>,
    /// The keys below this are VCs, and the rest are ports.
    vcs: Key,
    plans: plans::Plans,
    view: Arc<View>,
}

/// A VC that has scheduled time in the period.
pub(crate) struct Vc<'a> {
    pub key: Key,
    pub name: &'a str,
    /// Its gaps are unscheduled. Time that maintenance took out is there, marked as excluded.
    pub timeline: &'a [Segment],
    /// Its inventory rows, in force at any time.
    pub terms: &'a [Term],
    /// The last of them that was in force in the period.
    pub row: Option<u32>,
}

/// Applies `work` to chunks of the VCs of `share` in parallel, and hands its results to `sink` in order.
///
/// `columns` are the inventory's columns that `work` needs. VCs that would not fit in memory together take turns.
pub(crate) fn scan<T: Send + 'static>(
    view: &Arc<View>,
    period: Interval,
    share: &Share,
    columns: &[&str],
    work: impl Fn(&History, Range<Key>) -> Result<T> + Send + Sync + 'static,
    sink: &mut dyn FnMut(T) -> Result<()>,
) -> Result<()> {
    let work = Arc::new(work);
    for share in share.split(turns(view, period, share, columns.len())?) {
        let (history, work) =
            (Arc::new(History::load(view, period, &share, columns)?), Arc::clone(&work));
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

/// Into how many parts `share` must be cut for each to fit in half of the memory.
fn turns(view: &View, period: Interval, share: &Share, columns: usize) -> Result<u64> {
    let rows =
        |files: Vec<crate::catalog::DataFile>| files.iter().map(|file| file.rows).sum::<u64>();
    let vcs = match view.has(Table::Inventory) {
        true => rows(view.catalog.records(Table::Inventory, Interval::ALWAYS)?),
        false => rows(view.catalog.undated(|file| file.role == Role::Subjects)?),
    };
    let mut segments = rows(view.catalog.dated(period, |file| file.role == Role::Timeline)?);
    for (source, _) in view.sources_of(Table::Status) {
        segments += rows(crate::assess::status::files(&view.catalog, source, period)?);
    }
    let bytes =
        if share.vc.is_some() { 0 } else { vcs * (160 + 40 * columns as u64) + segments * 64 };
    Ok((bytes / share.of).div_ceil(view.workers.memory as u64 / 2).max(1))
}

impl History {
    fn load(view: &Arc<View>, period: Interval, share: &Share, columns: &[&str]) -> Result<Self> {
        let (catalog, mut names) = (&view.catalog, Names::default());
        let has_status = view.sources_of(Table::Status).next().is_some();
        let inventory = if view.has(Table::Inventory) {
            let mut columns = [columns, &plans::columns(view)].concat();
            columns.extend(["a_port", "z_port"].into_iter().filter(|_| has_status));
            Some(Inventory::load(catalog, &view.workers, &mut names, share, &columns)?)
        } else {
            for table in Table::ALL
                .into_iter()
                .filter(|table| table.is_evidence() && table.subject() == "vc_id")
            {
                subjects::each(catalog, table, |vcs, _| {
                    vcs.iter()
                        .flatten()
                        .filter(|vc| share.holds(vc))
                        .for_each(|vc| _ = names.intern(vc));
                    Ok(())
                })?;
            }
            None
        };
        let vcs = names.len() as Key;
        let ports = Arc::new(
            inventory
                .as_ref()
                .filter(|_| has_status)
                .map(|inventory| events::ports(inventory, &mut names))
                .unwrap_or_default(),
        );
        let names = Arc::new(names);

        let mut evidence: Vec<Box<dyn Evidence>> = Vec::new();
        let layers =
            catalog.dated(period, |file| file.role == Role::Timeline && file.source.is_none())?;
        for layer in std::collections::BTreeSet::from_iter(layers.iter().map(Layer::of)) {
            evidence.push(Box::new(layer::StoredLayer::load(view, layer, period, &names)?));
        }
        for ruled in Ruled::load(view, period, &names)? {
            evidence.push(Box::new(ruled));
        }
        for (id, source) in view.sources_of(Table::Status) {
            evidence
                .push(Box::new(events::Statuses::load(view, id, source, period, &names, &ports)?));
        }
        for (id, source) in view.sources_of(Table::Tickets) {
            evidence.push(Box::new(tickets::Tickets::load(view, id, source, period, &names)?));
        }
        let plans = plans::Plans::load(view, period, inventory.as_ref(), &names)?;
        Ok(Self { period, names, inventory, evidence, vcs, plans, view: Arc::clone(view) })
    }

    /// Visits those of `keys` that have scheduled time.
    pub fn each(
        &self,
        keys: Range<Key>,
        mut visit: impl FnMut(Vc<'_>) -> Result<()>,
    ) -> Result<()> {
        let [mut plan, mut said, mut united, mut next] =
            std::array::from_fn(|_| Timeline::default());
        let policy = self.view.pipeline.assess.maintenance;
        for key in keys {
            let terms = self.inventory.as_ref().map(|inventory| inventory.terms(key));
            let row = self.plans.plan(key, &self.names, terms, &mut plan, &mut next)?;
            if plan.is_empty() {
                continue;
            }
            let terms = terms.unwrap_or_default();
            united.clear();
            for evidence in &self.evidence {
                evidence.marks(key, terms, &mut said);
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
                visit(Vc {
                    key,
                    name: self.names.name(key),
                    timeline: next.segments(),
                    terms,
                    row,
                })?;
            }
        }
        Ok(())
    }
}
