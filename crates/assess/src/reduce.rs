//! Reducing a stream of records to timelines, in one pass and without keeping them.
//!
//! One pass is right for each VC whose series arrive in order of time, as nearly all do. The others are
//! noted, since their rows may correct each other, and are reduced again from sorted rows.

use std::collections::BTreeMap;
use std::sync::Arc;

use x147_core::block::{self, BlockRules, Direction};
use x147_core::marks::Marks;
use x147_core::table::Table;
use x147_core::time::{Day, Interval, Timestamp};
use x147_core::timeline::Segment;
use x147_pipeline::Source;
use x147_store::catalog::{Catalog, Role};
use x147_store::columns::timestamps;
use x147_store::corrections::LatestWins;
use x147_store::files::days::Layer;
use x147_store::files::records::Rows;
use x147_store::grouped::Timelines;
use x147_store::inventory::Contracts;
use x147_store::names::{IdSet, NameId, Names, grow};
use x147_store::workers::Workers;
use x147_store::{Error, Result};

use crate::blocks::Counts;
use crate::window::ReplayWindow;

pub type Layers = BTreeMap<Layer, Timelines>;

/// The time of a series that has had no record.
pub const NOT_YET: Timestamp = Timestamp::from_micros(i64::MIN / 2);

/// A series' place in per-series arrays. The directions of one VC share a cache line.
#[inline]
pub fn slot(vc: NameId, direction: Direction) -> usize {
    vc as usize * 3 + direction as usize
}

/// Everything that decides verdicts, other than the records.
pub struct Judging {
    pub rules: BlockRules,
    /// By id.
    pub sources: Vec<Source>,
    pub contracts: Contracts,
}

impl Judging {
    /// The source that `rows` came from.
    pub fn source(&self, rows: &Rows) -> Result<&Source> {
        self.sources
            .get(rows.source as usize)
            .ok_or_else(|| Error::internal("rows of an unknown source"))
    }
}

/// One table's rule for turning records into verdicts. It may keep state from batch to batch.
pub trait Reducer: Send {
    /// Adds the verdicts of `rows` to `runs`, and tells `order` of each row's time.
    fn push(
        &mut self,
        rows: &Rows,
        source: &Source,
        judging: &Judging,
        order: &mut Order,
        runs: &mut Runs,
    ) -> Result<Oddities>;
}

/// Finds the VCs whose records do not arrive in order of time.
#[derive(Default)]
pub struct Order {
    /// How many ids have been given out so far.
    pub vcs: usize,
    /// The last key time of each series.
    latest: Vec<Timestamp>,
    pub disordered: IdSet,
}

impl Order {
    /// A function to call with each record's series and key time.
    pub fn tracker(&mut self) -> impl FnMut(NameId, Direction, Timestamp) {
        grow(&mut self.latest, self.vcs * 3, NOT_YET);
        |vc, direction, time| {
            if std::mem::replace(&mut self.latest[slot(vc, direction)], time) >= time {
                self.disordered.insert(vc);
            }
        }
    }
}

/// Each series' current run of like verdicts, and the runs that have ended.
#[derive(Default)]
pub struct Runs {
    open: Vec<Segment>,
    ended: Vec<(NameId, Segment)>,
}

impl Runs {
    #[inline]
    pub fn extend(&mut self, vc: NameId, direction: Direction, next: Segment) {
        let open = &mut self.open[slot(vc, direction)];
        if open.end == next.start && open.marks == next.marks {
            open.end = next.end;
        } else if let ended = std::mem::replace(open, next)
            && !ended.marks.is_none()
        {
            self.ended.push((vc, ended));
        }
    }

    /// Ends the series' current run at `time`, if it went on longer.
    #[inline]
    pub fn cut(&mut self, vc: NameId, direction: Direction, time: Timestamp) {
        let open = &mut self.open[slot(vc, direction)];
        open.end = open.end.min(time);
    }

    fn finish(self) -> Timelines {
        let open = self.open.into_iter().enumerate().filter(|(_, run)| !run.marks.is_none());
        Timelines::superimposed(vec![
            self.ended,
            open.map(|(slot, run)| ((slot / 3) as NameId, run)).collect(),
        ])
    }
}

/// Blocks that a user should hear of.
#[derive(Clone, Debug, Default)]
pub struct Oddities {
    pub odd_length: u64,
    pub excessive: u64,
    pub warning: Option<String>,
}

#[derive(Default)]
pub struct Reduced {
    pub layers: Layers,
    /// The VCs whose timelines here cannot be trusted.
    pub disordered: IdSet,
}

/// A reducer at work on one table.
pub struct Reduction {
    table: Table,
    reducer: Box<dyn Reducer>,
    order: Order,
    layers: BTreeMap<Layer, Runs>,
}

impl Reduction {
    pub fn new(table: Table, reducer: Box<dyn Reducer>) -> Self {
        Self { table, reducer, order: Order::default(), layers: BTreeMap::new() }
    }

    /// `vcs` is the number of ids given out so far.
    pub fn push(&mut self, rows: &Rows, judging: &Judging, vcs: usize) -> Result<Oddities> {
        let source = judging.source(rows)?;
        let layer = Layer { table: self.table, source: source.consecutive.map(|_| rows.source) };
        let runs = self.layers.entry(layer).or_default();
        grow(&mut runs.open, vcs * 3, Segment::default());
        self.order.vcs = vcs;
        self.reducer.push(rows, source, judging, &mut self.order, runs)
    }

    /// The bytes that grow with the records rather than with the VCs.
    pub fn backlog_bytes(&self) -> usize {
        self.layers
            .values()
            .map(|runs| runs.ended.capacity() * size_of::<(NameId, Segment)>())
            .sum()
    }

    /// Forgets the runs that have ended. The result must then not be used, though the counts of oddities stay right.
    pub fn shed(&mut self) {
        self.layers.values_mut().for_each(|runs| runs.ended = Vec::new());
    }

    pub fn finish(self) -> Reduced {
        let Self { reducer, order: Order { latest, disordered, .. }, layers, .. } = self;
        drop((latest, reducer));
        Reduced {
            layers: layers.into_iter().map(|(layer, runs)| (layer, runs.finish())).collect(),
            disordered,
        }
    }
}

const STRETCH: usize = 256;

/// Judges rows with the columns of `accounting`, telling `note` of each one's series and start.
pub fn judge_blocks(
    blocks: &Rows,
    source: &Source,
    judging: &Judging,
    runs: &mut Runs,
    mut note: impl FnMut(NameId, Direction, Timestamp),
) -> Result<Oddities> {
    let (starts, ends) = (timestamps(&blocks.batch, "start")?, timestamps(&blocks.batch, "end")?);
    let (counts, one_suffices) = (Counts::of(&blocks.batch), source.one_direction());
    let (vcs, mut odd_length) = (&blocks.subjects[..], 0);
    // Short loops over short stretches, so that the cache misses of rows in random order overlap.
    for first in (0..vcs.len()).step_by(STRETCH) {
        let rows = first..vcs.len().min(first + STRETCH);
        let (mut directions, mut marks) = ([Direction::Both; STRETCH], [Marks::NONE; STRETCH]);
        directions
            .iter_mut()
            .zip(rows.clone())
            .for_each(|(direction, row)| *direction = counts.direction(row));
        let series =
            || rows.clone().zip(&directions).map(|(row, direction)| (row, vcs[row], *direction));
        std::hint::black_box(series().fold(0, |touched, (_, vc, direction)| {
            touched ^ runs.open[slot(vc, direction)].end.micros()
        }));
        series().for_each(|(row, vc, direction)| note(vc, direction, starts[row]));
        for ((row, vc, direction), marks) in series().zip(&mut marks) {
            let length = ends[row] - starts[row];
            odd_length += u64::from(!block::is_recommended_length(length));
            let verdict =
                counts.verdict(row, length, judging.contracts.at(vc, starts[row]), &judging.rules);
            *marks = verdict.marks(if one_suffices { Direction::Both } else { direction });
        }
        for ((row, vc, direction), marks) in series().zip(marks) {
            runs.extend(vc, direction, Segment { start: starts[row], end: ends[row], marks });
        }
    }
    Ok(Oddities { odd_length, excessive: counts.excessive(), warning: None })
}

/// Time whose verdicts must be worked out again from the stored records.
#[derive(Clone)]
pub struct Redo {
    pub spans: Vec<Interval>,
    /// Every VC, if `None`.
    pub vcs: Option<Arc<IdSet>>,
}

impl Redo {
    pub fn concerns(&self, vc: NameId) -> bool {
        self.vcs.as_ref().is_none_or(|vcs| vcs.has(vc))
    }

    /// Its spans within one day. Many are joined into one, since reading a few records too many is
    /// cheaper than reading the same files many times.
    pub fn on(&self, day: Day) -> Vec<Interval> {
        let spans = self.spans.iter().map(|span| span.intersect(day.interval()));
        let spans = Interval::coalesce(spans.collect());
        if spans.len() > 3 {
            spans.into_iter().reduce(Interval::hull).into_iter().collect()
        } else {
            spans
        }
    }
}

/// A catalogue that is being edited, with what judging its records needs.
pub struct Editor<'a> {
    pub catalog: &'a mut Catalog,
    pub workers: &'a Workers,
    pub names: &'a mut Names,
    pub judging: &'a Judging,
}

impl Editor<'_> {
    /// Reduces stored records again. The union of the results is right inside `span` for the VCs of `redo`.
    pub fn replay(
        &mut self,
        window: ReplayWindow,
        reducer: &dyn Fn() -> Option<Box<dyn Reducer>>,
        redo: &Redo,
        span: Interval,
    ) -> Result<Vec<Layers>> {
        let (table, lake, judging) = (window.table, self.catalog.lake.clone(), self.judging);
        let start = || {
            let reducer =
                reducer().ok_or_else(|| Error::Internal(format!("{table} has no reducer")));
            reducer.map(|reducer| Reduction::new(table, reducer))
        };
        let selection = window.selection(self.catalog, span)?;

        // Streaming is enough for every VC whose records lie in order, once the files do.
        let mut by_time = selection.clone();
        by_time.files.sort_by_key(|file| file.time_range.start);
        let mut streamed = start()?;
        for read in by_time.read(&lake, self.workers) {
            let (source, batch) = read?;
            let rows = Rows::new(table, source, batch, self.names)?;
            let rows = rows.filter(|row| redo.concerns(rows.subjects[row]))?;
            streamed.push(&rows, judging, self.names.len())?;
        }
        let Reduced { mut layers, disordered } = streamed.finish();
        if disordered.is_empty() {
            return Ok(vec![layers]);
        }
        for timelines in layers.values_mut() {
            *timelines = timelines.rewritten(timelines.ids() as usize, |vc, timeline| {
                if disordered.has(vc) {
                    timeline.clear();
                }
            });
        }

        let mut sorted = start()?;
        let latest = LatestWins { lake: &lake, workers: self.workers, selection: &selection };
        let corrected_days =
            latest.each(self.names, &|vc| disordered.has(vc), &mut |rows, names| {
                sorted.push(&rows, judging, names.len()).map(drop)
            })?;
        for day in corrected_days {
            let files = self.catalog.edit(Some(day))?.iter_mut();
            files
                .filter(|file| file.is(Role::Records, table) && file.day == Some(day))
                .for_each(|file| file.has_corrections = true);
        }
        Ok(vec![layers, sorted.finish().layers])
    }
}
