//! A network of any size with one kind of record, for tests and benchmarks.

mod history;
mod records;
mod world;

use std::ops::Range;
use std::path::Path;

use history::History;
use records::Records;
use serde_json::{Value, json};
pub use world::{Collectors, generate_world};
use x147_core::table::Table;
use x147_core::time::{DAY, Duration, Interval, SECOND, Timestamp};

use crate::folder::Folder;
use crate::truth::Census;
use crate::{SynthError, Written};

/// 2026-07-01T00:00:00Z, the first instant of a quarter.
const START: Timestamp = Timestamp::from_micros(20_635 * DAY.micros());
/// Memory grows with the VCs, by about 150 bytes each.
const MOST_VCS: u32 = 100_000_000;

/// Everything that decides a network's history, which does not depend on how much of it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network {
    /// One of [`Network::TABLES`] or, for a world, of [`Collectors::TABLES`].
    pub table: Table,
    pub vcs: u32,
    pub seed: u64,
    /// The time between polls. States change only from one block to the next.
    pub block: Duration,
    /// The mean time from one fault to the next. One fault in ten is a gap in the records.
    pub mtbso: Duration,
    /// The mean length of a fault, before it is rounded up to whole blocks.
    pub mttsr: Duration,
    /// Ids of uneven length, and rows in random order.
    pub ragged: bool,
    pub gzip: bool,
}

/// How much of the history to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Blocks(u32),
    Days(u32),
    /// Only this day, counted from 1. The truth is of all days up to it.
    Night(u32),
}

impl Network {
    pub const TABLES: [Table; 4] =
        [Table::Accounting, Table::Counters, Table::Status, Table::Probes];

    fn blocks_a_day(&self) -> u64 {
        (DAY / self.block) as u64
    }

    fn start_of(&self, block: u64) -> Timestamp {
        START + block as i64 * self.block
    }

    /// The blocks to write, if the settings make sense.
    fn blocks(&self, extent: Extent, tables: &[Table]) -> Result<Range<u64>, SynthError> {
        let refuse = |why: String| Err(SynthError::Settings(why));
        if !tables.contains(&self.table) {
            let when =
                if Collectors::TABLES.contains(&self.table) { " without --faults" } else { "" };
            return refuse(format!("{} records cannot be generated{when}", self.table));
        }
        if !(1..=MOST_VCS).contains(&self.vcs) {
            return refuse(format!("ask for 1 to {MOST_VCS} VCs, not {}", self.vcs));
        }
        let divides = |part: Duration, whole: Duration| whole.micros() % part.micros() == 0;
        let block = self.block;
        if block < SECOND || !divides(SECOND, block) || !divides(block, DAY) {
            return refuse(format!(
                "a block must be whole seconds that divide a day, such as 10s, 5m or 1d, not {block}"
            ));
        }
        if self.mtbso <= Duration::ZERO || self.mttsr <= Duration::ZERO {
            return refuse("the MTBSO and the MTTSR must be longer than 0".into());
        }
        let days = |days: u32| u64::from(days) * self.blocks_a_day();
        let blocks = match extent {
            Extent::Blocks(blocks) => 0..blocks.into(),
            Extent::Days(count) => 0..days(count),
            Extent::Night(night) => days(night.saturating_sub(1))..days(night),
        };
        if blocks.is_empty() || blocks.end > ((Interval::PLAUSIBLE.end - START) / self.block) as u64
        {
            return refuse("ask for at least one block or day, and for none after 2199".into());
        }
        Ok(blocks)
    }

    /// What tells this network's folder from another's.
    fn settings(&self) -> Value {
        let Self { table, vcs, seed, block, mtbso, mttsr, ragged, gzip } = *self;
        let [block, mtbso, mttsr] = [block, mtbso, mttsr].map(|length| length.to_string());
        json!({
            "table": table, "vcs": vcs, "seed": seed, "block": block,
            "mtbso": mtbso, "mttsr": mttsr, "ragged": ragged, "gzip": gzip,
        })
    }

    fn pipeline(&self) -> String {
        let (table, suffix) = (self.table, self.suffix());
        let settings = match table {
            Table::Counters => format!(", max_gap: {}", 2 * self.block),
            Table::Probes => format!(", hold: {}", self.block),
            _ => String::new(),
        };
        format!(
            "# A synthetic network. truth.json has the figures that it should give.\n\
             version: 1\nlake: lake\ntimezone: UTC\nsources:\n  \
             - {{table: inventory, path: inventory.csv}}\n  \
             - {{table: {table}, path: \"{table}/*.{suffix}\"{settings}}}\n"
        )
    }

    fn suffix(&self) -> &'static str {
        if self.gzip { "csv.gz" } else { "csv" }
    }

    /// A large network has a file for each poll, as collectors write them. Otherwise a file is a day.
    fn blocks_a_file(&self) -> u64 {
        if self.vcs >= 10_000 && self.table != Table::Status { 1 } else { self.blocks_a_day() }
    }
}

/// Writes an inventory, records, `x147.yaml` and `truth.json` into `folder`.
pub fn generate(folder: &Path, network: &Network, extent: Extent) -> Result<Written, SynthError> {
    let blocks = network.blocks(extent, &Network::TABLES)?;
    let mut census = Census::default();
    for vc in 0..network.vcs {
        census.add(History::new(network, vc).seconds_until(blocks.end, network));
    }
    let truth = census.truth(format!("{START}/{}", network.start_of(blocks.end)));

    let folder = Folder::claim(folder, network.settings(), &truth)?;
    let pipeline = folder.pipeline(&network.pipeline())?;
    let mut source = Records::new(network, blocks.start);
    if folder.lacks("inventory.csv") {
        folder.sheet("inventory.csv", "vc_id,cir_bps", |sheet| source.inventory(sheet))?;
    }
    let mut records = 0;
    for first in blocks.clone().step_by(network.blocks_a_file() as usize) {
        let part = first..blocks.end.min(first + network.blocks_a_file());
        let stamp = network.start_of(first).to_string().replace(['-', ':'], "");
        let name = format!("{}/{stamp}.{}", network.table, network.suffix());
        records += folder.sheet(&name, source.header(), |sheet| source.write(part, sheet))?;
    }
    Ok(Written { pipeline, records, truth })
}
