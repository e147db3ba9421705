//! Bringing a table's stored timelines up to date, a day at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use x147_core::table::Table;
use x147_core::time::{Day, Interval};
use x147_core::timeline::{Segment, Timeline, clip};

use super::fold::{Fold, Folded, Judging, Vcs};
use super::reach::Reach;
use crate::catalog::{Catalog, Role};
use crate::grouped::Timelines;
use crate::names::{Key, Names};
use crate::storage::days::{Days, Layer};
use crate::storage::records::Rows;
use crate::storage::standing::Standing;
use crate::workers::Workers;
use crate::{Error, Result};

/// Time whose verdicts must be worked out again from the stored records.
#[derive(Clone)]
pub(crate) struct Redo {
    pub windows: Vec<Interval>,
    /// Every VC, if `None`.
    pub vcs: Option<Arc<Vcs>>,
}

impl Redo {
    pub(super) fn concerns(&self, vc: Key) -> bool {
        self.vcs.as_ref().is_none_or(|vcs| vcs.has(vc))
    }

    /// Reading a few records too many is cheaper than reading the same files many times.
    fn on(&self, day: Day) -> Vec<Interval> {
        let windows = Interval::coalesce(
            self.windows.iter().map(|window| window.intersect(day.interval())).collect(),
        );
        if windows.len() > 3 {
            windows.into_iter().reduce(Interval::hull).into_iter().collect()
        } else {
            windows
        }
    }
}

/// What has happened to one table since its timelines were written.
#[derive(Default)]
pub(crate) struct Outdated {
    /// Timelines of new records alone, to unite with the stored ones.
    pub fresh: Vec<BTreeMap<Layer, Timelines>>,
    /// The time that the new records can affect.
    pub touched: Vec<Interval>,
    pub redo: Vec<Redo>,
}

pub(super) struct Updater<'a> {
    pub catalog: &'a mut Catalog,
    pub workers: &'a Workers,
    pub names: &'a mut Names,
    pub judging: &'a Judging,
    pub reach: Reach,
}

/// Each VC's timeline in `base`, changed by `change`.
fn rewritten(
    base: &Timelines,
    vcs: usize,
    mut change: impl FnMut(Key, &mut Timeline),
) -> Timelines {
    let (mut timelines, mut timeline) = (Timelines::default(), Timeline::default());
    for vc in 0..vcs as Key {
        timeline.clear();
        timeline.extend(base.get(vc).iter().copied());
        change(vc, &mut timeline);
        timelines.push(timeline.segments());
    }
    timelines
}

/// Unites sorted segments with a timeline, in one pass over both.
fn unite(
    timeline: &mut Timeline,
    segments: impl Iterator<Item = Segment>,
    scratch: &mut (Timeline, Timeline),
) {
    if timeline.is_empty() {
        return timeline.extend(segments);
    }
    let (other, united) = scratch;
    other.clear();
    other.extend(segments);
    united.combine(timeline.segments(), other.segments(), |a, b| a | b);
    std::mem::swap(timeline, united);
}

impl Updater<'_> {
    /// The days that have records or timelines in the outdated time.
    pub fn days(&self, outdated: &Outdated) -> Result<BTreeSet<Day>> {
        let (table, unexpired) = (self.reach.table, self.catalog.unexpired());
        let mut days: BTreeSet<Day> =
            outdated.touched.iter().flat_map(|span| span.intersect(unexpired).days()).collect();
        for window in Interval::coalesce(
            outdated
                .redo
                .iter()
                .flat_map(|redo| &redo.windows)
                .map(|window| window.intersect(unexpired))
                .collect(),
        ) {
            days.extend(
                self.catalog
                    .dated(window, |file| file.is(Role::Timeline, table))?
                    .iter()
                    .filter_map(|file| file.day),
            );
            days.extend(
                self.reach
                    .files(self.catalog, window)?
                    .iter()
                    .flat_map(|file| self.reach.of_file(file).intersect(window).days()),
            );
        }
        Ok(days)
    }

    /// Leaves the day's files alone if its timelines come out the same.
    pub fn update(&mut self, store: &mut Days, outdated: &Outdated, day: Day) -> Result<()> {
        let table = self.reach.table;
        let mut replays = Vec::new();
        let whole_day = outdated
            .redo
            .iter()
            .find(|redo| redo.vcs.is_none() && redo.on(day) == [day.interval()]);
        for redo in whole_day.map_or(&outdated.redo[..], std::slice::from_ref) {
            for window in redo.on(day) {
                replays.push((redo, window, self.replay(redo, window)?));
            }
        }
        let mut layers: BTreeSet<Layer> = self
            .catalog
            .dated(day.interval(), |file| file.is(Role::Timeline, table))?
            .iter()
            .map(Layer::of)
            .collect();
        layers.extend(
            outdated
                .fresh
                .iter()
                .chain(replays.iter().flat_map(|(.., replayed)| replayed))
                .flat_map(BTreeMap::keys),
        );
        for layer in layers {
            let stored = store.read(self.catalog, layer, day, self.names)?;
            let fresh: Vec<&Timelines> =
                outdated.fresh.iter().filter_map(|layers| layers.get(&layer)).collect();
            let replays: Vec<(&Redo, Interval, Vec<&Timelines>)> = replays
                .iter()
                .map(|(redo, window, replayed)| {
                    (
                        *redo,
                        *window,
                        replayed.iter().filter_map(|layers| layers.get(&layer)).collect(),
                    )
                })
                .collect();
            let (mut scratch, mut differs) = (Default::default(), false);
            let timelines = rewritten(&stored, self.names.len(), |vc, timeline| {
                fresh.iter().for_each(|fresh| {
                    unite(timeline, clip(fresh.get(vc), day.interval()), &mut scratch)
                });
                for (_, window, replayed) in replays.iter().filter(|(redo, ..)| redo.concerns(vc)) {
                    timeline.erase(*window);
                    replayed.iter().for_each(|replayed| {
                        unite(timeline, clip(replayed.get(vc), *window), &mut scratch)
                    });
                }
                differs |= timeline.segments() != stored.get(vc);
            });
            if differs {
                store.write(self.catalog, layer, day, &timelines, self.names)?;
            }
        }
        Ok(())
    }

    /// Timelines whose union is right inside `window` for the VCs of `redo`.
    fn replay(&mut self, redo: &Redo, window: Interval) -> Result<Vec<BTreeMap<Layer, Timelines>>> {
        let (table, lake) = (self.reach.table, self.catalog.lake.clone());
        if table == Table::PortCounters {
            return Ok(vec![self.replay_ports(redo, window)?]);
        }
        let new_fold =
            || Fold::new(table).ok_or_else(|| Error::Internal(format!("{table} has no fold")));
        let selection = self.reach.selection(self.catalog, window)?;

        // Streaming is enough for every VC whose records lie in order, once the files do.
        let mut by_time = selection.clone();
        by_time.files.sort_by_key(|file| file.keys.start);
        let mut fold = new_fold()?;
        for read in by_time.read(&lake, self.workers) {
            let (source, batch) = read?;
            let rows = Rows::new(table, source, batch, self.names)?;
            fold.push(
                &rows.filter(|row| redo.concerns(rows.subjects[row]))?,
                self.judging,
                self.names.len(),
            )?;
        }
        let Folded { mut layers, disordered } = fold.finish();
        if disordered.is_empty() {
            return Ok(vec![layers]);
        }
        for timelines in layers.values_mut() {
            *timelines = rewritten(timelines, timelines.keys() as usize, |vc, timeline| {
                if disordered.has(vc) {
                    timeline.clear();
                }
            });
        }

        let (mut fold, judging) = (new_fold()?, self.judging);
        let standing = Standing { lake: &lake, workers: self.workers, selection: &selection };
        let contested =
            standing.each(self.names, &|vc| disordered.has(vc), &mut |rows, names| {
                fold.push(&rows, judging, names.len()).map(drop)
            })?;
        for day in contested {
            let files = self.catalog.edit(Some(day))?.iter_mut();
            files
                .filter(|file| file.is(Role::Records, table) && file.day == Some(day))
                .for_each(|file| file.contested = true);
        }
        Ok(vec![layers, fold.finish().layers])
    }
}
