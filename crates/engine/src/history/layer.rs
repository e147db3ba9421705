//! A layer's stored days, joined into one timeline for each VC.

use std::collections::BTreeMap;
use std::sync::Arc;

use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::Timeline;
use x147_lake::Blob;

use super::Evidence;
use crate::Result;
use crate::grouped::Timelines;
use crate::inventory::Term;
use crate::names::{Key, Names};
use crate::storage::days::{self, Layer, Roster};
use crate::view::View;

pub(crate) struct StoredLayer {
    table: Table,
    /// VCs that are on the same rosters have the same usual days, which are joined once for them all.
    cohort_of: Vec<u32>,
    usual: Vec<Timeline>,
    exceptions: Timelines,
}

impl StoredLayer {
    /// Reads the whole UTC days that `span` touches.
    pub fn load(view: &View, layer: Layer, span: Interval, names: &Arc<Names>) -> Result<Self> {
        let files = view.catalog.dated(span, |file| layer.holds(file))?;
        let (lake, known) = (view.catalog.lake.clone(), Arc::clone(names));
        let rosters = std::collections::BTreeSet::from_iter(
            files.iter().filter_map(|file| file.roster.clone()),
        );
        let rosters = view.workers.map(rosters, move |blob| {
            Ok((Roster::read(&lake, &blob, |vcs| known.find_all(vcs))?, blob))
        });
        let (lake, known) = (view.catalog.lake.clone(), Arc::clone(names));
        let days = view.workers.map(files, move |file| {
            Ok((file.roster, days::read_rows(&lake, &file.blob, |vcs| known.find_all(vcs))?))
        });

        let (mut usual_of, mut exceptions): (BTreeMap<Blob, Timeline>, _) =
            (BTreeMap::new(), Vec::new());
        for day in days {
            let (roster, rows) = day?;
            roster.into_iter().for_each(|roster| {
                usual_of.entry(roster).or_default().extend(rows.usual.segments().iter().copied())
            });
            exceptions.push(rows.exceptions);
        }
        let (mut cohort_of, mut usual) = (vec![0; names.len()], vec![Timeline::default()]);
        for roster in rosters {
            let (roster, blob) = roster?;
            let days = usual_of.remove(&blob).unwrap_or_default();
            // Each cohort splits into those on this roster and those not. One that empties is dropped.
            let (mut split, mut after) = (vec![[None; 2]; usual.len()], Vec::new());
            for (vc, cohort) in (0..).zip(&mut cohort_of) {
                let (before, on_roster) = (*cohort as usize, roster.has(vc));
                *cohort = *split[before][usize::from(on_roster)].get_or_insert_with(|| {
                    let mut joined = Timeline::default();
                    joined.overlay(
                        usual[before].segments(),
                        if on_roster { days.segments() } else { &[] },
                    );
                    after.push(joined);
                    after.len() as u32 - 1
                });
            }
            usual = after;
        }
        Ok(Self { table: layer.table, cohort_of, usual, exceptions: Timelines::new(exceptions) })
    }
}

impl Evidence for StoredLayer {
    fn table(&self) -> Table {
        self.table
    }

    fn marks(&self, vc: Key, _: &[Term], out: &mut Timeline) {
        out.overlay(
            self.usual[self.cohort_of[vc as usize] as usize].segments(),
            self.exceptions.get(vc),
        );
    }
}
