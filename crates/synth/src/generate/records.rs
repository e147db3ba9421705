//! What each kind of collector would have recorded of the VCs' histories.

use std::io;
use std::ops::Range;

use x147_core::table::Table;
use x147_core::time::SECOND;

use super::Network;
use super::history::History;
use crate::dice::Dice;
use crate::sheet::Sheet;
use crate::truth::Seen;

const DIRECTIONS: [&str; 2] = ["forward", "backward"];

pub(super) struct Records<'a> {
    network: &'a Network,
    dice: Dice,
    ids: Vec<Box<str>>,
    histories: Vec<History>,
    /// The usual frames a block of each series: a VC's forward direction, then its backward one.
    loads: Vec<u32>,
    /// For counters, the frames offered and delivered so far in each series.
    totals: Vec<[u64; 2]>,
}

impl<'a> Records<'a> {
    /// Ready to write from block `first`.
    pub fn new(network: &'a Network, first: u64) -> Self {
        let id = |vc: u32| match network.ragged {
            true => format!("pe{}.site{}/Se{}.{}", vc % 883, vc % 37, vc % 8, 16 + vc),
            false => format!("VC{vc:08}"),
        };
        // No VC has this number, so traffic is independent of every history.
        let dice = Dice::new(network.seed).fork(u64::MAX);
        let series = |wanted: bool| if wanted { 2 * network.vcs as usize } else { 0 };
        let counted = matches!(network.table, Table::Accounting | Table::Counters);
        // From 64 to 131,000 frames, and near 2,000 for most: roughly log-normal, as real loads are.
        let mut sizes = dice;
        let load = |_| (64 + sizes.below(64) as u32) << sizes.below(1 << 10).count_ones();
        let mut records = Self {
            network,
            dice,
            ids: (0..network.vcs).map(|vc| id(vc).into()).collect(),
            histories: (0..network.vcs).map(|vc| History::new(network, vc)).collect(),
            loads: (0..series(counted)).map(load).collect(),
            totals: vec![[0; 2]; series(network.table == Table::Counters)],
        };
        if network.table == Table::Counters {
            (0..first).for_each(|block| records.count_up(block));
        } else if let Some(before) = first.checked_sub(1) {
            records.advance_to(before);
        }
        records
    }

    pub fn inventory(&self, sheet: &mut Sheet) -> io::Result<()> {
        self.ids.iter().try_for_each(|id| sheet.text(id).count(64_000).end_row())
    }

    pub fn header(&self) -> &'static str {
        match self.network.table {
            Table::Counters => "vc_id,direction,time,offered_c,delivered_c",
            Table::Status => "vc_id,time,state",
            Table::Probes => "vc_id,time,sent,received",
            _ => "vc_id,direction,start,duration_s,offered_c,delivered_c",
        }
    }

    /// Each call must go on from where the last one stopped.
    pub fn write(&mut self, mut blocks: Range<u64>, sheet: &mut Sheet) -> io::Result<()> {
        match self.network.table {
            Table::Status => self.status(blocks, sheet),
            Table::Probes => blocks.try_for_each(|block| self.probes(block, sheet)),
            Table::Counters => blocks.try_for_each(|block| {
                if block == 0 {
                    self.poll(0, sheet)?;
                }
                self.count_up(block);
                self.poll(block + 1, sheet)
            }),
            _ => blocks.try_for_each(|block| self.accounting(block, sheet)),
        }
    }

    fn advance_to(&mut self, block: u64) {
        self.histories.iter_mut().for_each(|history| history.advance_to(block, self.network));
    }

    fn time(&self, block: u64) -> String {
        self.network.start_of(block).to_string()
    }

    /// The numbers below `count`, in the order of the rows of `block`.
    fn order(&self, count: usize, block: u64) -> impl Iterator<Item = usize> + use<> {
        let mut order: Vec<u32> = (0..count as u32).collect();
        if self.network.ragged {
            self.dice.fork(!block).shuffle(&mut order);
        }
        order.into_iter().map(|index| index as usize)
    }

    /// The frames offered and delivered in one series, unless its VC went unobserved.
    #[inline]
    fn frames(&self, series: usize, block_dice: Dice) -> Option<[u64; 2]> {
        let (history, load) = (&self.histories[series / 2], u64::from(self.loads[series]));
        let mut dice = block_dice.fork(series as u64);
        let offered = load / 2 + dice.below(load);
        let lost = match history.seen {
            Seen::Nothing => return None,
            Seen::Down if history.failed[series % 2] => offered - dice.below(offered / 5),
            // Congestion that stays well under the threshold.
            _ if dice.one_in(32) => dice.below(offered / 125 + 1),
            _ => 0,
        };
        Some([offered, offered - lost])
    }

    fn accounting(&mut self, block: u64, sheet: &mut Sheet) -> io::Result<()> {
        self.advance_to(block);
        let (start, dice) = (self.time(block), self.dice.fork(block));
        let duration = (self.network.block / SECOND).to_string();
        for series in self.order(self.loads.len(), block) {
            if let Some([offered, delivered]) = self.frames(series, dice) {
                sheet.text(&self.ids[series / 2]).text(DIRECTIONS[series % 2]).text(&start);
                sheet.text(&duration).count(offered).count(delivered).end_row()?;
            }
        }
        Ok(())
    }

    /// The counters of an unobserved VC stand still, which proves nothing either way.
    fn count_up(&mut self, block: u64) {
        self.advance_to(block);
        let dice = self.dice.fork(block);
        for series in 0..self.totals.len() {
            let [offered, delivered] = self.frames(series, dice).unwrap_or_default();
            self.totals[series][0] += offered;
            self.totals[series][1] += delivered;
        }
    }

    fn poll(&self, block: u64, sheet: &mut Sheet) -> io::Result<()> {
        let time = self.time(block);
        self.order(self.totals.len(), block).try_for_each(|series| {
            let [offered, delivered] = self.totals[series];
            sheet.text(&self.ids[series / 2]).text(DIRECTIONS[series % 2]).text(&time);
            sheet.count(offered).count(delivered).end_row()
        })
    }

    fn probes(&mut self, block: u64, sheet: &mut Sheet) -> io::Result<()> {
        self.advance_to(block);
        let (time, dice) = (self.time(block), self.dice.fork(block));
        for vc in self.order(self.ids.len(), block) {
            let received = match self.histories[vc].seen {
                Seen::Nothing => continue,
                Seen::Down => 0,
                Seen::Up => 3 - u64::from(dice.fork(vc as u64).one_in(32)),
            };
            sheet.text(&self.ids[vc]).text(&time).count(3).count(received).end_row()?;
        }
        Ok(())
    }

    fn status(&mut self, blocks: Range<u64>, sheet: &mut Sheet) -> io::Result<()> {
        let mut events = Vec::new();
        for (vc, history) in (0u32..).zip(&mut self.histories) {
            // The first VC repeats its state each day, so that the source covers a day with no change.
            if vc == 0 && history.until > blocks.start {
                events.push((blocks.start, vc, history.seen));
            }
            while history.until < blocks.end {
                let block = history.until;
                history.step(self.network);
                events.push((block, vc, history.seen));
            }
        }
        if self.network.ragged {
            self.dice.fork(blocks.start).shuffle(&mut events);
        } else {
            events.sort_by_key(|(block, ..)| *block);
        }
        let times: Vec<String> = blocks.clone().map(|block| self.time(block)).collect();
        events.into_iter().try_for_each(|(block, vc, seen)| {
            let state = match seen {
                Seen::Up => "active",
                Seen::Down => "inactive",
                Seen::Nothing => "unknown",
            };
            let time = &times[(block - blocks.start) as usize];
            sheet.text(&self.ids[vc as usize]).text(time).text(state).end_row()
        })
    }
}
