//! `x147 model hyperlinks-study`.

use std::path::PathBuf;

use x147_models::study::{Score, Study};

use super::hyperlinks::Likelihood;
use super::sheet::Sheet;
use super::{Output, read_topology};
use crate::failure::{Failure, Result};

/// Test the hyperlink model on two simulated networks whose true availability is known
#[derive(clap::Args)]
#[command(after_help = "\
A topology is node-link JSON whose edges have a `dist` in km.

Example:
  x147 model hyperlinks-study --internal own.json --external partner.json --trials 200 --seed 1")]
pub struct Arguments {
    /// The topology of the operator's own network
    #[arg(long, value_name = "FILE")]
    internal: PathBuf,
    /// The topology of the network that the connections cross
    #[arg(long, value_name = "FILE")]
    external: PathBuf,
    /// How long each trial observes them
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = clap::value_parser!(u16).range(1..=1200))]
    months: u16,
    /// How many times to repeat the experiment
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u16).range(1..))]
    trials: u16,
    /// The same seed gives the same result
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How failures and repairs are counted
    #[arg(long, value_enum, default_value_t)]
    likelihood: Likelihood,
    #[command(flatten)]
    output: Output,
}

pub fn run(arguments: &Arguments) -> Result {
    let internal = read_topology(&arguments.internal).map_err(Failure::Failed)?;
    let external = read_topology(&arguments.external).map_err(Failure::Failed)?;
    let study = Study {
        months: arguments.months.into(),
        trials: arguments.trials.into(),
        seed: arguments.seed,
        likelihood: arguments.likelihood.into(),
    };
    let outcome = study.run(&internal, &external)?;
    arguments.output.draw(|| outcome.plot())?;
    let row = |(kind, score): (&str, Score)| {
        vec![
            ("kind", kind.into()),
            ("estimates", score.estimates.into()),
            ("error_reduction", score.error_reduction.into()),
            ("error_reduction_se", score.error_reduction_se.into()),
            ("coverage_90", score.coverage_90.into()),
            ("coverage_90_se", score.coverage_90_se.into()),
            ("mean_absolute_error", score.mean_absolute_error.into()),
            ("interval_mean_absolute_error", score.interval_mean_absolute_error.into()),
        ]
    };
    arguments.output.print(&outcome, || vec![Sheet(outcome.scores().map(row).into())])
}
