//! A small network, watched by collectors that misbehave as real ones do.

mod alarms;
mod collector;
mod counters;
mod export;
mod logs;
mod meter;
mod plan;
mod registers;
mod samples;

use std::path::Path;

use collector::{Collector, Fault};
use export::Export;
use plan::{Plan, stamp};
use serde_json::json;
use x147_core::table::Table;
use x147_core::time::{DAY, HOUR, MINUTE};

use super::{Extent, Network};
use crate::dice::Dice;
use crate::folder::Folder;
use crate::{SynthError, Written};

/// A world is made in memory.
const MOST_VC_BLOCKS: u64 = 1_000_000;

/// Who watches a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Collectors {
    /// One to three of any kind, in place of one for the network's table.
    pub mixed: bool,
    /// Without faults, the same collectors have the same pipeline and record the same history.
    pub faulty: bool,
}

impl Collectors {
    pub const TABLES: [Table; 6] = [
        Table::Accounting,
        Table::Counters,
        Table::PortCounters,
        Table::Status,
        Table::Probes,
        Table::Tickets,
    ];
}

/// A kind of collector.
#[derive(Clone, Copy)]
struct Feed {
    /// Of its source, and of its folder.
    name: &'static str,
    table: Table,
    /// One that has many forms is listed more than once, so that it is drawn more often.
    faults: &'static [Fault],
    record: fn(&mut Collector) -> Export,
}

const FEEDS: [Feed; 10] = [
    alarms::ALARMS,
    logs::SYSLOG,
    logs::NAGIOS,
    samples::STATES,
    samples::PROBES,
    samples::ACCOUNTING,
    counters::COUNTERS,
    counters::PORTS,
    counters::WALKS,
    registers::TICKETS,
];

/// A feed with more ways to go wrong is chosen more often.
fn choose_feeds(table: Option<Table>, dice: &mut Dice) -> Vec<Feed> {
    let fitting = FEEDS.iter().filter(|feed| table.is_none_or(|table| table == feed.table));
    let mut lots: Vec<Feed> = fitting.flat_map(|feed| feed.faults.iter().map(|_| *feed)).collect();
    dice.shuffle(&mut lots);
    lots.truncate(if table.is_some() { 1 } else { dice.pick([1, 1, 1, 2, 2, 3]) });
    // Two sources of one table share their keys, except in `status`.
    let rank = |feed: &Feed| (feed.table, feed.table.keyed_by_source().then_some(feed.name));
    lots.sort_by_key(rank);
    lots.dedup_by_key(|feed| rank(feed));
    lots
}

fn blocks(network: &Network, extent: Extent) -> Result<u64, SynthError> {
    let refuse = |why: &str| Err(SynthError::Settings(format!("with --faults, {why}")));
    let blocks = network.blocks(extent, &Collectors::TABLES)?.end;
    if network.ragged || matches!(extent, Extent::Night(_)) {
        return refuse("leave out --ragged and --night");
    }
    if !(MINUTE..=HOUR).contains(&network.block) {
        return refuse(&format!("a block must be from 1m to 1h, not {}", network.block));
    }
    if blocks < 12 || blocks as i64 * network.block > 92 * DAY {
        return refuse("ask for at least 12 blocks, and at most 92 days");
    }
    if blocks * u64::from(network.vcs) > MOST_VC_BLOCKS {
        let most = MOST_VC_BLOCKS / blocks;
        return refuse(&format!(
            "{blocks} blocks allow at most {most} VCs: ask for fewer of either"
        ));
    }
    Ok(blocks)
}

/// Writes what [`generate`](super::generate) does, each VC's history as `truth.csv`, and what the
/// collectors did wrong as `faults.csv`.
pub fn generate_world(
    folder: &Path,
    network: &Network,
    extent: Extent,
    collectors: Collectors,
) -> Result<Written, SynthError> {
    let blocks = blocks(network, extent)?;
    // No VC has this number, so the collectors are independent of every history.
    let mut dice = Dice::new(network.seed).fork(u64::MAX - 1);
    let has_maintenance = dice.one_in(5);
    let plan = Plan::new(network, blocks, has_maintenance, dice.fork(0));
    let mut feeds = choose_feeds((!collectors.mixed).then_some(network.table), &mut dice);
    feeds.extend(has_maintenance.then_some(registers::MAINTENANCE));

    // Few faults, since a doubt that one of them raises may hide what another does.
    let mut planned: Vec<_> =
        feeds.iter().flat_map(|feed| feed.faults.iter().map(|fault| (feed.name, *fault))).collect();
    dice.shuffle(&mut planned);
    planned.truncate(dice.pick([1, 2, 2, 3]));

    let mut settings = network.settings();
    settings["world"] =
        json!({"blocks": blocks, "mixed": collectors.mixed, "faulty": collectors.faulty});
    let truth = plan.truth();
    let folder = Folder::claim(folder, settings, &truth)?;
    let mut pipeline = String::from(
        "# A synthetic network. truth.csv has its history, and faults.csv what its collectors did wrong.\n\
         version: 1\nlake: lake\ntimezone: UTC\nsources:\n  \
         - {table: inventory, path: inventory.csv}\n",
    );
    let (mut records, mut faults) = (0, String::from("fault,source,vc_id,start,end,detail\n"));
    for (key, Feed { name, table, record, .. }) in (1..).zip(feeds) {
        let own = planned.iter().filter(|(feed, _)| *feed == name).map(|(_, fault)| *fault);
        let mut collector = Collector::new(&plan, own.collect(), collectors.faulty, dice.fork(key));
        let Export { keys, files, records: count } = record(&mut collector);
        pipeline += &format!("  - {{name: {name}, table: {table}, path: \"{name}/*\"{keys}}}\n");
        for (file, text) in files {
            let packing = if network.gzip { ".gz" } else { "" };
            folder.text(&format!("{name}/{file}{packing}"), &text)?;
        }
        records += count;
        for done in collector.done {
            let (start, end) = (stamp(done.span.start), stamp(done.span.end));
            let vc = done.vc.map_or("", |vc| &plan.vcs[vc].id);
            faults += &format!("{},{name},{vc},{start},{end},{}\n", done.fault, done.detail);
        }
    }
    folder.text("inventory.csv", &plan.inventory())?;
    folder.text("truth.csv", &plan.histories())?;
    folder.text("faults.csv", &faults)?;
    Ok(Written { pipeline: folder.pipeline(&pipeline)?, records, truth })
}
