//! The options that every command takes.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use x147_cluster::Cluster;
use x147_pipeline::Pipeline;
use x147_run::ViewOptions;
use x147_sql::{Engine, Session};
use x147_store::workers::Resources;

use crate::failure::Result;
use crate::output;

const LEAST_MEMORY: u64 = 128 << 20;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Common options")]
pub struct Context {
    /// The pipeline file
    #[arg(short, long, global = true, value_name = "FILE", default_value = "x147.yaml")]
    pub pipeline: PathBuf,
    /// Worker threads [default: one for each core]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Work in parts and spill to disk to stay near this size, such as 1GiB [default: half of the machine's memory]
    #[arg(long, global = true, value_name = "SIZE", value_parser = memory_limit)]
    memory_limit: Option<usize>,
    /// Log each phase with its time and counts, to stderr. RUST_LOG chooses more finely
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

/// Where `run`, `sql` and `report` do their work.
#[derive(Clone, Debug, clap::Args)]
pub struct Placement {
    /// Do the work on the cluster with this scheduler
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    cluster: Option<String>,
    /// Cut the cluster's work into this many tasks: about twice its threads
    #[arg(long, value_name = "N", default_value_t = 8, requires = "cluster", value_parser = clap::value_parser!(u16).range(1..))]
    partitions: u16,
}

/// Checks a `--what-if`, so that a misspelt one is wrong usage.
pub fn what_if(change: &str) -> std::result::Result<String, String> {
    x147_pipeline::Assess::default().with(change).map(|_| change.to_owned())
}

pub fn address(text: &str) -> std::result::Result<String, String> {
    let is_address = text.rsplit_once(':').is_some_and(|(host, port)| {
        !host.is_empty() && !host.contains(['/', '@']) && port.parse::<u16>().is_ok()
    });
    is_address
        .then(|| text.to_owned())
        .ok_or_else(|| "write HOST:PORT, such as 127.0.0.1:50050".into())
}

impl Placement {
    pub fn engine(&self, context: &Context) -> Result<Engine> {
        let engine = context.engine()?;
        Ok(match self.cluster.clone() {
            Some(scheduler) => engine.on(Cluster::connect(scheduler, self.partitions.into())?),
            None => engine,
        })
    }
}

/// Bytes, from text such as `512MiB`, `2GB` or `4G`.
pub fn size(text: &str) -> std::result::Result<u64, String> {
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let unit = unit.trim().to_ascii_lowercase();
    let power = ["", "k", "m", "g", "t"].iter().position(|prefix| {
        ["", "b", "i", "ib"].iter().any(|suffix| unit == format!("{prefix}{suffix}"))
    });
    let base: f64 = if unit.len() == 2 && unit.ends_with('b') { 1000.0 } else { 1024.0 };
    let bytes = number
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| (number * base.powi(power as i32)) as u64);
    bytes.ok_or_else(|| "write a number and a unit, such as 512MiB or 2GiB".into())
}

fn memory_limit(text: &str) -> std::result::Result<usize, String> {
    match size(text)? {
        ..LEAST_MEMORY => Err("x147 needs at least 128MiB".into()),
        bytes => Ok(bytes.try_into().unwrap_or(usize::MAX)),
    }
}

impl Context {
    pub fn resources(&self) -> Resources {
        Resources { threads: self.threads, memory_limit: self.memory_limit }
    }

    pub fn load_pipeline(&self) -> Result<Pipeline> {
        Ok(Pipeline::load(&self.pipeline)?)
    }

    pub fn engine(&self) -> Result<Engine> {
        Ok(Engine::open(self.load_pipeline()?, self.resources())?)
    }
}

/// `why` is how the pipeline is ahead of the lake, if it is.
pub fn warn_if_behind(why: Option<String>) {
    if let Some(why) = why {
        output::warn(&format!(
            "the lake is behind the pipeline, and these figures follow the lake: {why}. `x147 run` brings it up to date"
        ));
    }
}

/// Opens a session, and warns if the pipeline is ahead of the lake.
pub fn session(engine: &Engine, options: ViewOptions) -> Result<Session> {
    let session = engine.session(options)?;
    warn_of_limits(&session);
    Ok(session)
}

/// Says if a session's snapshot is behind the pipeline, or has lost records to expiry.
pub fn warn_of_limits(session: &Session) {
    warn_if_behind(session.awaits_run());
    if let Some(day) = session.view.catalog.expired_since() {
        output::warn(&format!(
            "raw records before {day} have expired since snapshot {}. Its figures are as they were, and its input tables lack those rows",
            session.snapshot()
        ));
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_take_decimal_and_binary_units() {
        assert_eq!(
            ["1GiB", "1.5 MB", "4g", "100"].map(|text| super::size(text).unwrap()),
            [1 << 30, 1_500_000, 4 << 30, 100]
        );
        assert!(["", "GiB", "1 parsec", "-1G"].iter().all(|text| super::size(text).is_err()));
    }
}
