//! `x147 model hyperlinks`.

use x147_core::time::Duration;
use x147_models::hyperlinks::{self, Estimate, Figures, Settings};
use x147_models::shared_risk::DEFAULT_TOLERANCE;
use x147_sql::Observed;

use super::sheet::{Cell, Row, Sheet};
use super::{Output, column_and_value};
use crate::context::Context;
use crate::failure::Result;
use crate::output::{self, Format};

const CHAINS: usize = 4;

/// Estimate connections through another's network from their outages and the inventory's length_km
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  x147 model hyperlinks --period 2026 --internal domain=own --plot hyperlinks.svg")]
pub struct Arguments {
    /// The time observed
    #[arg(long)]
    period: String,
    /// The inventory value that marks your own links, which give the prior [default: the connections give it]
    #[arg(long, value_name = "COLUMN=VALUE", value_parser = column_and_value)]
    internal: Option<(String, String)>,
    /// Only VCs whose inventory has this value. Repeat it for more columns
    #[arg(long, value_name = "COLUMN=VALUE", value_parser = column_and_value)]
    only: Vec<(String, String)>,
    /// How far apart two starts, or two ends, may be and still count as together
    #[arg(long, value_name = "DURATION", default_value_t = DEFAULT_TOLERANCE)]
    tolerance: Duration,
    /// How failures and repairs are counted
    #[arg(long, value_enum, default_value_t)]
    likelihood: Likelihood,
    /// Posterior draws in each of four chains
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u16).range(20..=20_000))]
    draws: u16,
    /// The same seed gives the same result
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    output: Output,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(super) enum Likelihood {
    /// Each event once
    #[default]
    Censored,
    /// Each event twice, as published
    Paper,
}

impl From<Likelihood> for hyperlinks::Likelihood {
    fn from(flag: Likelihood) -> Self {
        match flag {
            Likelihood::Censored => Self::Censored,
            Likelihood::Paper => Self::Paper,
        }
    }
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let session = super::session(context, &arguments.only)?;
    let internal = arguments.internal.as_ref().map(|(column, value)| (&**column, &**value));
    let Observed { observations, without_length } = session.observe(&arguments.period, internal)?;
    let mut estimate = observations.estimate(Settings {
        likelihood: arguments.likelihood.into(),
        tolerance: arguments.tolerance,
        chains: CHAINS,
        draws: arguments.draws.into(),
        seed: arguments.seed,
    })?;
    if let Some(first) = without_length.first() {
        let count = output::counted(without_length.len() as u64, "VC");
        estimate.warnings.push(format!("left out {count} with no length_km, such as {first:?}"));
    }
    estimate.warnings.iter().for_each(|warning| output::warn(warning));
    arguments.output.draw(|| estimate.plot())?;
    arguments.output.print(&estimate, || sheets(&estimate, arguments.output.format))
}

fn sheets(estimate: &Estimate, format: Format) -> Vec<Sheet> {
    let row = |kind: &str, id: &str, joined: &[String], length_km: f64, of: Figures| -> Row {
        let posterior = of.posterior;
        let mut row = vec![
            ("kind", kind.into()),
            ("id", id.into()),
            ("length_km", length_km.into()),
            ("outages", of.outages.into()),
            ("coverage", Cell::share(of.coverage)),
            ("interval_availability", of.interval_availability.map(Cell::share).into()),
            ("availability", Cell::share(posterior.availability)),
            ("hdi_90_low", Cell::share(posterior.hdi_90_low)),
            ("hdi_90_high", Cell::share(posterior.hdi_90_high)),
        ];
        if format != Format::Table {
            row.extend([
                ("hdi_50_low", posterior.hdi_50_low.into()),
                ("hdi_50_high", posterior.hdi_50_high.into()),
                ("median", posterior.median.into()),
                ("unavailability", posterior.unavailability.into()),
            ]);
        }
        row.push(("members", Cell::Text(joined.join(" "))));
        row
    };
    let hyperlinks = estimate.hyperlinks.iter();
    let hyperlinks =
        hyperlinks.map(|of| row("hyperlink", &of.id, &of.vc_ids, of.length_km, of.figures));
    let connections = estimate.connections.iter();
    let connections = connections
        .map(|of| row("connection", &of.vc_id, &of.hyperlinks, of.length_km, of.figures));
    let mut sheets = vec![Sheet(hyperlinks.chain(connections).collect())];
    if format == Format::Table {
        let sampler = estimate.diagnostics;
        sheets.push(Sheet(vec![vec![
            ("internal_links", estimate.prior.internal_links.into()),
            ("mttr_s", estimate.mttr_s.into()),
            ("r_hat", sampler.map(|of| of.r_hat).into()),
            ("effective_sample_size", sampler.map(|of| of.effective_sample_size.floor()).into()),
            ("divergences", sampler.map(|of| of.divergences).into()),
        ]]));
    }
    sheets
}
