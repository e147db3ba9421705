//! Bringing a table's stored timelines up to date, a day at a time.

use std::collections::{BTreeMap, BTreeSet};

use x147_core::time::{Day, Interval};
use x147_core::timeline::{Segment, Timeline, clip};
use x147_store::Result;
use x147_store::catalog::Role;
use x147_store::files::days::{Days, Layer};
use x147_store::grouped::Timelines;

use crate::evidence::{self, Evidence};
use crate::reduce::Layers;
use crate::replay::{Editor, Redo};

/// What has happened to one table since its timelines were written.
#[derive(Default)]
pub struct Outdated {
    /// Timelines of new records alone, to unite with the stored ones.
    pub fresh: Vec<Layers>,
    /// The time that the new records can affect.
    pub touched: Vec<Interval>,
    pub redo: Vec<Redo>,
}

pub(super) struct Updater<'a> {
    pub editor: Editor<'a>,
    pub kind: &'static dyn Evidence,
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
        let (table, unexpired) = (self.kind.table(), self.editor.catalog.unexpired());
        let window = evidence::replay_window(table, &self.editor.judging.sources);
        let mut days: BTreeSet<Day> =
            outdated.touched.iter().flat_map(|span| span.intersect(unexpired).days()).collect();
        for span in Interval::coalesce(
            outdated
                .redo
                .iter()
                .flat_map(|redo| &redo.spans)
                .map(|span| span.intersect(unexpired))
                .collect(),
        ) {
            days.extend(
                self.editor
                    .catalog
                    .dated(span, |file| file.is(Role::Timeline, table))?
                    .iter()
                    .filter_map(|file| file.day),
            );
            days.extend(
                window
                    .files(self.editor.catalog, span)?
                    .iter()
                    .flat_map(|file| window.of_file(file).intersect(span).days()),
            );
        }
        Ok(days)
    }

    /// Leaves the day's files alone if its timelines come out the same.
    pub fn update(&mut self, store: &mut Days, outdated: &Outdated, day: Day) -> Result<()> {
        let table = self.kind.table();
        let mut replays = Vec::new();
        let whole_day = outdated
            .redo
            .iter()
            .find(|redo| redo.vcs.is_none() && redo.on(day) == [day.interval()]);
        for redo in whole_day.map_or(&outdated.redo[..], std::slice::from_ref) {
            for window in redo.on(day) {
                replays.push((redo, window, self.kind.replay(&mut self.editor, redo, window)?));
            }
        }
        let mut layers: BTreeSet<Layer> = self
            .editor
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
            let stored = store.read(self.editor.catalog, layer, day, self.editor.names)?;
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
            let timelines = stored.rewritten(self.editor.names.len(), |vc, timeline| {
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
                store.write(self.editor.catalog, layer, day, &timelines, self.editor.names)?;
            }
        }
        Ok(())
    }
}
