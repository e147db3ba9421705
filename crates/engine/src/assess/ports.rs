//! Pairing ports through the inventory, and judging each VC by what one end sent and the other received.

use std::collections::BTreeMap;

use arrow::array::{Array, Float64Array, UInt64Array};
use foldhash::{HashMap, HashSet};
use x147_core::block::{Contract, Direction};
use x147_core::port::{self, Poll, Port};
use x147_core::table::Table;
use x147_core::time::{Interval, Micros, SECOND};
use x147_core::timeline::{Segment, Timeline, clip};

use super::fold::{Judging, Vcs};
use super::timelines::{Redo, Updater};
use crate::catalog::Catalog;
use crate::columns::{Times, cell, optional, required};
use crate::grouped::Timelines;
use crate::inventory::Inventory;
use crate::names::{Key, Names};
use crate::share::Share;
use crate::storage::days::Layer;
use crate::storage::records::Rows;
use crate::storage::standing::Standing;
use crate::workers::Workers;
use crate::{Error, Result};

/// About what one poll takes while its port is held, counted for both ends of its link.
const POLL_BYTES: u64 = 256;

/// A VC's two ends, while one inventory row is in force.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Link {
    vc: Key,
    span: Interval,
    ends: [Key; 2],
    /// It decides the loss threshold, so a change of it outdates verdicts.
    is_committed: Option<bool>,
}

/// Every link, or none if there are no polls to judge them by.
pub(super) fn links(catalog: &Catalog, workers: &Workers, names: &mut Names) -> Result<Vec<Link>> {
    if catalog.sources_of(Table::PortCounters).next().is_none() {
        return Ok(Vec::new());
    }
    let inventory =
        Inventory::load(catalog, workers, names, &Share::ALL, &["a_port", "z_port", "cir_bps"])?;
    let Some((a, z)) = inventory.text("a_port").zip(inventory.text("z_port")) else {
        return Ok(Vec::new());
    };
    let cir = optional::<UInt64Array>(&inventory.rows, "cir_bps");
    let mut links = Vec::new();
    for vc in 0..inventory.keys() {
        for term in inventory.terms(vc) {
            let row = term.row as usize;
            if a.is_valid(row) && z.is_valid(row) && a.value(row) != z.value(row) {
                let ends = [a, z].map(|end| names.intern(end.value(row)));
                links.push(Link {
                    vc,
                    span: term.interval(),
                    ends,
                    is_committed: cell(cir, row).map(|cir| cir > 0),
                });
            }
        }
    }
    Ok(links)
}

/// The time and the VCs whose links differ.
pub(super) fn changes(old: Vec<Link>, new: Vec<Link>) -> (Vec<Interval>, Vcs) {
    let (old, new) = (HashSet::from_iter(old), HashSet::from_iter(new));
    let changed = old.symmetric_difference(&new);
    (changed.clone().map(|link| link.span).collect(), changed.map(|link| link.vc).collect())
}

#[derive(Default)]
struct Polled {
    port: Port,
    one_direction_suffices: bool,
}

fn take_polls(rows: &Rows, judging: &Judging, ports: &mut HashMap<Key, Polled>) -> Result<()> {
    let source = judging.sources.get(rows.source as usize);
    let source = source.ok_or_else(|| Error::Internal("rows of an unknown source".into()))?;
    let (times, rules) = (required::<Times>(&rows.batch, "time")?.values(), source.counter_rules());
    let [sent, received] =
        ["sent", "received"].map(|name| optional::<UInt64Array>(&rows.batch, name));
    let uptimes = optional::<Float64Array>(&rows.batch, "uptime_s");
    for (row, (key, &time)) in rows.subjects.iter().zip(times).enumerate() {
        let uptime = cell(uptimes, row).map(|seconds| (seconds * SECOND as f64).round() as Micros);
        let poll = Poll { time, uptime, sent: cell(sent, row), received: cell(received, row) };
        let polled = ports.entry(*key).or_default();
        polled.port.push(poll, rules);
        polled.one_direction_suffices |= source.one_direction();
    }
    Ok(())
}

impl Updater<'_> {
    /// Timelines that are right inside `window` for the VCs of `redo`.
    pub(super) fn replay_ports(
        &mut self,
        redo: &Redo,
        window: Interval,
    ) -> Result<BTreeMap<Layer, Timelines>> {
        let mut links = links(self.catalog, self.workers, self.names)?;
        links.retain(|link| redo.concerns(link.vc) && link.span.overlaps(window));
        // VCs that share their ports are then in one turn, and are judged from one copy of the polls.
        links.sort_by_key(|link| link.ends);
        let (selection, judging) = (self.reach.selection(self.catalog, window)?, self.judging);
        let standing =
            Standing { lake: &self.catalog.lake, workers: self.workers, selection: &selection };
        let turns =
            (selection.rows() * POLL_BYTES).div_ceil(self.workers.sort_bytes() as u64).max(1);
        let mut segments = Vec::new();
        for links in links.chunks(links.len().div_ceil(turns as usize).max(1)) {
            let wanted: HashSet<Key> = links.iter().flat_map(|link| link.ends).collect();
            let mut ports = HashMap::default();
            standing.each(self.names, &|key| wanted.contains(&key), &mut |rows, _| {
                take_polls(&rows, judging, &mut ports)
            })?;
            for link in links {
                let [Some(a), Some(z)] = link.ends.map(|end| ports.get(&end)) else { continue };
                let (mut own, span) = (Vec::new(), link.span.intersect(window));
                let contract = Contract { committed: link.is_committed, switched: false };
                for (sender, receiver, direction) in
                    [(a, z, Direction::Forward), (z, a, Direction::Backward)]
                {
                    let direction =
                        if sender.one_direction_suffices { Direction::Both } else { direction };
                    let verdicts =
                        port::judge(&sender.port, &receiver.port, &judging.rules, contract);
                    own.extend(
                        verdicts
                            .into_iter()
                            .map(|(block, verdict)| Segment::new(block, verdict.marks(direction))),
                    );
                }
                let timeline: Timeline = own.into_iter().collect();
                segments.extend(clip(timeline.segments(), span).map(|segment| (link.vc, segment)));
            }
        }
        let layer = Layer { table: Table::PortCounters, source: None };
        Ok(BTreeMap::from([(layer, Timelines::superimposed(vec![segments]))]))
    }
}
