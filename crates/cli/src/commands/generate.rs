//! `x147 generate`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use x147_core::table::Table;
use x147_core::time::Duration;
use x147_synth::{Collectors, Extent, Network, SynthError};

use crate::failure::{Failure, Result};
use crate::output::{self, counted};

/// Write a synthetic network of any size, with its pipeline and its true figures
#[derive(clap::Args)]
#[command(after_help = "\
Records start on 2026-07-01. truth.json says what network_availability must give for them.

Examples:
  x147 generate big --vcs 40000 --days 1 && x147 run -p big/x147.yaml
  x147 generate untidy --vcs 20 --mtbso 8h --faults --seed 7 && cat untidy/faults.csv")]
pub struct Arguments {
    /// A folder that is new, empty, or holds this same network
    #[arg(value_name = "DIR", default_value = "x147-synthetic")]
    folder: PathBuf,
    /// The kind of record: by default accounting or, with --faults, a mix
    #[arg(long, value_parser = table())]
    table: Option<Table>,
    /// How many virtual connections
    #[arg(long, value_name = "N", default_value_t = 1000)]
    vcs: u32,
    /// How many days to write
    #[arg(long, value_name = "N", default_value_t = 1, group = "extent")]
    days: u32,
    /// How many blocks to write, in place of whole days
    #[arg(long, value_name = "N", group = "extent")]
    blocks: Option<u32>,
    /// Write only day N, counted from 1, as one night's delivery
    #[arg(long, value_name = "N", group = "extent")]
    night: Option<u32>,
    /// The time between polls, which must divide a day
    #[arg(long, value_name = "DURATION", default_value = "5m")]
    block: Duration,
    /// The mean time between one VC's outages
    #[arg(long, value_name = "DURATION", default_value = "17d")]
    mtbso: Duration,
    /// The mean length of an outage
    #[arg(long, value_name = "DURATION", default_value = "20m")]
    mttsr: Duration,
    /// The same seed gives the same network
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Ids of uneven length, and rows in random order
    #[arg(long)]
    ragged: bool,
    /// Compress the records
    #[arg(long)]
    gzip: bool,
    /// Have the collectors misbehave, and list what they did in faults.csv
    #[arg(long, value_name = "WHICH", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "random", conflicts_with_all = ["night", "ragged"])]
    faults: Option<Faults>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Faults {
    /// Up to three kinds, chosen by the seed
    Random,
    /// The same network and collectors, to compare with
    None,
}

fn table() -> impl TypedValueParser<Value = Table> {
    PossibleValuesParser::new(Collectors::TABLES.map(Table::name))
        .try_map(|name| Table::named(&name).ok_or("there is no such table"))
}

pub fn run(arguments: &Arguments) -> Result {
    let Arguments { vcs, seed, ragged, gzip, .. } = *arguments;
    let table = arguments.table.unwrap_or(Table::Accounting);
    let (block, mtbso, mttsr) = (arguments.block, arguments.mtbso, arguments.mttsr);
    let network = Network { table, vcs, seed, block, mtbso, mttsr, ragged, gzip };
    let extent = match (arguments.blocks, arguments.night) {
        (Some(blocks), _) => Extent::Blocks(blocks),
        (_, Some(night)) => Extent::Night(night),
        _ => Extent::Days(arguments.days),
    };
    let outcome = match arguments.faults {
        Some(faults) => {
            let (mixed, faulty) = (arguments.table.is_none(), faults == Faults::Random);
            let collectors = Collectors { mixed, faulty };
            x147_synth::generate_world(&arguments.folder, &network, extent, collectors)
        }
        None => x147_synth::generate(&arguments.folder, &network, extent),
    };
    let written = match outcome {
        Err(SynthError::Settings(why)) => return Err(Failure::Usage(why)),
        outcome => outcome?,
    };
    output::print(|out| {
        let (records, vcs) = (counted(written.records, "record"), counted(vcs.into(), "VC"));
        writeln!(out, "Wrote {records} of {vcs}, for {}.", written.truth.period)?;
        let pipeline = written.pipeline.display();
        let beside = match arguments.faults {
            Some(_) => "truth.json, truth.csv and faults.csv lie",
            None => "truth.json lies",
        };
        Ok(writeln!(out, "The pipeline is {pipeline}, and {beside} beside it.")?)
    })
}
