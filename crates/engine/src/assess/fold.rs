//! Reducing a stream of records to timelines, in one pass and without keeping them.
//!
//! It is right for each VC whose series arrive in order of time, as nearly all do. It notes the others,
//! whose rows may correct each other, and they are folded again from sorted rows.

use std::collections::BTreeMap;

use arrow::array::UInt64Array;
use x147_core::block::{self, BlockRules, Direction};
use x147_core::marks::Marks;
use x147_core::probe;
use x147_core::table::Table;
use x147_core::time::{Interval, Micros};
use x147_core::timeline::Segment;
use x147_pipeline::Source;

use super::blocks::Counts;
use super::polls::{NOT_YET, Polls, slot};
use crate::columns::{Times, cell, optional, required};
use crate::consecutive::{self, Unclassed};
use crate::grouped::Timelines;
use crate::inventory::Contracts;
use crate::names::{Key, grow};
use crate::storage::days::Layer;
use crate::storage::records::Rows;
use crate::{Error, Result};

/// Everything that decides verdicts, other than the records.
pub(crate) struct Judging {
    pub rules: BlockRules,
    /// By id.
    pub sources: Vec<Source>,
    pub contracts: Contracts,
}

/// A set of VCs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Vcs(Vec<bool>);

impl Vcs {
    pub fn insert(&mut self, vc: Key) {
        grow(&mut self.0, vc as usize + 1, false);
        self.0[vc as usize] = true;
    }

    pub fn has(&self, vc: Key) -> bool {
        self.0.get(vc as usize).copied().unwrap_or(false)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = Key> {
        (0..self.0.len() as Key).filter(|vc| self.has(*vc))
    }
}

impl FromIterator<Key> for Vcs {
    fn from_iter<I: IntoIterator<Item = Key>>(keys: I) -> Self {
        let mut vcs = Self::default();
        keys.into_iter().for_each(|vc| vcs.insert(vc));
        vcs
    }
}

/// Each series' current run of like verdicts, and the runs that have ended.
#[derive(Default)]
struct Runs {
    open: Vec<Segment>,
    ended: Vec<(Key, Segment)>,
}

impl Runs {
    #[inline]
    fn extend(&mut self, vc: Key, direction: Direction, next: Segment) {
        let open = &mut self.open[slot(vc, direction)];
        if open.end == next.start && open.marks == next.marks {
            open.end = next.end;
        } else if let ended = std::mem::replace(open, next)
            && !ended.marks.is_none()
        {
            self.ended.push((vc, ended));
        }
    }

    fn finish(self) -> Timelines {
        let open = self.open.into_iter().enumerate().filter(|(_, run)| !run.marks.is_none());
        Timelines::superimposed(vec![
            self.ended,
            open.map(|(slot, run)| ((slot / 3) as Key, run)).collect(),
        ])
    }
}

/// Blocks that a user should hear of.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Oddities {
    pub odd_length: u64,
    pub excessive: u64,
    pub unclassed: Option<Unclassed>,
}

#[derive(Default)]
pub(crate) struct Folded {
    pub layers: BTreeMap<Layer, Timelines>,
    /// The VCs whose timelines here cannot be trusted.
    pub disordered: Vcs,
}

pub(crate) struct Fold {
    table: Table,
    /// The last key time of each series.
    latest: Vec<Micros>,
    polls: Polls,
    layers: BTreeMap<Layer, Runs>,
    disordered: Vcs,
}

impl Fold {
    /// `None` for a table that is not assessed this way.
    pub fn new(table: Table) -> Option<Self> {
        let (latest, polls, layers, disordered) = Default::default();
        matches!(table, Table::Accounting | Table::Counters | Table::Probes).then_some(Self {
            table,
            latest,
            polls,
            layers,
            disordered,
        })
    }

    /// `vcs` is the number of keys given out so far.
    pub fn push(&mut self, rows: &Rows, judging: &Judging, vcs: usize) -> Result<Oddities> {
        let source = judging
            .sources
            .get(rows.source as usize)
            .ok_or_else(|| Error::Internal("rows of an unknown source".into()))?;
        let layer = Layer { table: self.table, source: source.consecutive.map(|_| rows.source) };
        let runs = self.layers.entry(layer).or_default();
        grow(&mut runs.open, vcs * 3, Segment::default());
        if self.table == Table::Counters {
            let blocks = self
                .polls
                .blocks(rows, source.counter_rules(), vcs, |vc| self.disordered.insert(vc))?;
            return judge_blocks(&blocks, source, judging, runs, |_, _, _| {});
        }
        grow(&mut self.latest, vcs * 3, NOT_YET);
        let mut in_order = |vc, direction, time| {
            if std::mem::replace(&mut self.latest[slot(vc, direction)], time) >= time {
                self.disordered.insert(vc);
            }
        };
        if let Some(rule) = source.consecutive {
            let idle = judging.rules.idle_is_available;
            let unclassed = consecutive::classify(rows, rule, idle, |vc, direction, class| {
                in_order(vc, direction, class.start);
                runs.extend(vc, direction, class);
            })?;
            return Ok(Oddities { unclassed, ..Oddities::default() });
        }
        match self.table {
            Table::Probes => {
                judge_probes(rows, source, runs, in_order).map(|()| Oddities::default())
            }
            _ => judge_blocks(rows, source, judging, runs, in_order),
        }
    }

    /// The bytes that grow with the records rather than with the VCs.
    pub fn backlog_bytes(&self) -> usize {
        self.layers.values().map(|runs| runs.ended.capacity() * size_of::<(Key, Segment)>()).sum()
    }

    /// Forgets the runs that have ended. The result must then not be used, though the counts of oddities stay right.
    pub fn shed(&mut self) {
        self.layers.values_mut().for_each(|runs| runs.ended = Vec::new());
    }

    pub fn finish(self) -> Folded {
        let Self { latest, polls, layers, disordered, .. } = self;
        drop((latest, polls));
        Folded {
            layers: layers.into_iter().map(|(layer, runs)| (layer, runs.finish())).collect(),
            disordered,
        }
    }
}

const STRETCH: usize = 256;

fn judge_blocks(
    blocks: &Rows,
    source: &Source,
    judging: &Judging,
    runs: &mut Runs,
    mut note: impl FnMut(Key, Direction, Micros),
) -> Result<Oddities> {
    let (starts, ends) = (
        required::<Times>(&blocks.batch, "start")?.values(),
        required::<Times>(&blocks.batch, "end")?.values(),
    );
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
        std::hint::black_box(
            series().fold(0, |touched, (_, vc, direction)| {
                touched ^ runs.open[slot(vc, direction)].end
            }),
        );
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
    Ok(Oddities { odd_length, excessive: counts.excessive(), unclassed: None })
}

fn judge_probes(
    probes: &Rows,
    source: &Source,
    runs: &mut Runs,
    mut note: impl FnMut(Key, Direction, Micros),
) -> Result<()> {
    let count = |name| optional::<UInt64Array>(&probes.batch, name);
    let (sent, received, user_frames, hold) =
        (count("sent"), count("received"), count("user_frames"), source.hold());
    for (row, (&vc, &time)) in
        probes.subjects.iter().zip(required::<Times>(&probes.batch, "time")?.values()).enumerate()
    {
        note(vc, Direction::Both, time);
        let (sent, received) = (cell(sent, row).unwrap_or(1), cell(received, row).unwrap_or(0));
        let marks =
            probe::judge(sent, received, cell(user_frames, row).unwrap_or(0), source.max_loss)
                .marks(Direction::Both);
        if marks != Marks::NONE {
            // A result holds only until the next.
            let held = &mut runs.open[slot(vc, Direction::Both)];
            held.end = held.end.min(time);
            runs.extend(vc, Direction::Both, Segment::new(Interval::new(time, time + hold), marks));
        }
    }
    Ok(())
}
