//! A layer's stored days, joined into one timeline for each VC.

use std::collections::BTreeMap;
use std::sync::Arc;

use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::Timeline;
use x147_lake::Blob;
use x147_store::Result;
use x147_store::catalog::{Catalog, Role};
use x147_store::files::days::{self, Layer};
use x147_store::grouped::Timelines;
use x147_store::inventory::Term;
use x147_store::names::{NameId, Names};

use super::{Scope, Verdicts};
use crate::view::View;

/// The verdicts of a table's own layer, if it has any in the period.
pub fn load(scope: &Scope, table: Table) -> Result<Vec<Box<dyn Verdicts>>> {
    let layer = Layer { table, source: None };
    if scope.view.catalog.dated(scope.period, |file| layer.holds(file))?.is_empty() {
        return Ok(Vec::new());
    }
    Ok(vec![Box::new(StoredLayer::load(scope.view, layer, scope.period, scope.names)?)])
}

/// The rows of a table's timeline files over `period`.
pub fn rows(catalog: &Catalog, table: Table, period: Interval) -> Result<u64> {
    let files = catalog.dated(period, |file| file.is(Role::Timeline, table))?;
    Ok(files.iter().map(|file| file.rows).sum())
}

pub struct StoredLayer {
    table: Table,
    /// A cohort is the VCs that are in the same baseline sets. Their baseline days are joined once for them all.
    cohort_of: Vec<u32>,
    baselines: Vec<Timeline>,
    exceptions: Timelines,
}

impl StoredLayer {
    /// Reads the whole UTC days that `span` touches.
    pub fn load(view: &View, layer: Layer, span: Interval, names: &Arc<Names>) -> Result<Self> {
        let files = view.catalog.dated(span, |file| layer.holds(file))?;
        let (lake, known) = (view.catalog.lake.clone(), Arc::clone(names));
        let sets = std::collections::BTreeSet::from_iter(
            files.iter().filter_map(|file| file.baseline.clone()),
        );
        let sets = view.workers.map(sets, move |blob| {
            Ok((days::read_baseline_set(&lake, &blob, |vcs| known.find_all(vcs))?, blob))
        });
        let (lake, known) = (view.catalog.lake.clone(), Arc::clone(names));
        let days = view.workers.map(files, move |file| {
            Ok((file.baseline, days::read_rows(&lake, &file.blob, |vcs| known.find_all(vcs))?))
        });

        let (mut days_of_set, mut exceptions): (BTreeMap<Blob, Timeline>, _) =
            (BTreeMap::new(), Vec::new());
        for day in days {
            let (set, rows) = day?;
            set.into_iter().for_each(|set| {
                days_of_set
                    .entry(set)
                    .or_default()
                    .extend(rows.baseline_day.segments().iter().copied())
            });
            exceptions.push(rows.exceptions);
        }
        let (mut cohort_of, mut baselines) = (vec![0; names.len()], vec![Timeline::default()]);
        for set in sets {
            let (set, blob) = set?;
            let days = days_of_set.remove(&blob).unwrap_or_default();
            // Each cohort splits into those in this set and those not. One that empties is dropped.
            let (mut split, mut after) = (vec![[None; 2]; baselines.len()], Vec::new());
            for (vc, cohort) in (0..).zip(&mut cohort_of) {
                let (before, is_member) = (*cohort as usize, set.has(vc));
                *cohort = *split[before][usize::from(is_member)].get_or_insert_with(|| {
                    let mut joined = Timeline::default();
                    joined.overlay(
                        baselines[before].segments(),
                        if is_member { days.segments() } else { &[] },
                    );
                    after.push(joined);
                    after.len() as u32 - 1
                });
            }
            baselines = after;
        }
        Ok(Self {
            table: layer.table,
            cohort_of,
            baselines,
            exceptions: Timelines::new(exceptions),
        })
    }
}

impl Verdicts for StoredLayer {
    fn table(&self) -> Table {
        self.table
    }

    fn marks(&self, vc: NameId, _: &[Term], out: &mut Timeline) {
        out.overlay(
            self.baselines[self.cohort_of[vc as usize] as usize].segments(),
            self.exceptions.get(vc),
        );
    }
}
