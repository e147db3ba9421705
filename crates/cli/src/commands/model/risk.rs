//! `x147 model risk`.

use serde::Serialize;
use x147_models::availability::Availability;
use x147_models::hours::Hours;
use x147_models::risk::{self, Contract};
use x147_sql::{Promise, VcRisk};

use super::sheet::{self, Cell, Sheet};
use super::{Output, column_and_value, hours, usage};
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::output::{self, Format};

/// A table or plot shows this many VCs.
const SHOWN: usize = 40;
const SECONDS_PER_HOUR: f64 = 3600.0;

/// The chance of missing a guarantee over a term, and the guarantee that is safe to give
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
A time is a number of hours, or has a unit, such as 30m, 90d or 2y.

Examples:
  x147 model risk --mttf 4380 --mttr 4 --term 2160 --guarantee 0.999
  x147 model risk --period 2026-Q3 --term 90d --guarantee 99.9%"
)]
pub struct Arguments {
    /// Mean time to failure
    #[arg(long, value_name = "TIME", value_parser = hours, required_unless_present = "period")]
    mttf: Option<Hours>,
    /// Mean time to repair
    #[arg(long, value_name = "TIME", value_parser = hours, required_unless_present = "period")]
    mttr: Option<Hours>,
    /// Take each VC's two times from the lake, as measured in this period
    #[arg(long, conflicts_with_all = ["mttf", "mttr"])]
    period: Option<String>,
    /// Only VCs whose inventory has this value. Repeat it for more columns
    #[arg(long, value_name = "COLUMN=VALUE", value_parser = column_and_value, conflicts_with_all = ["mttf", "mttr"])]
    only: Vec<(String, String)>,
    /// The time over which the guarantee is judged
    #[arg(long, value_name = "TIME", value_parser = hours)]
    term: Hours,
    /// The availability promised, such as 0.999 or 99.9%
    #[arg(long, value_name = "RATIO", value_parser = ratio)]
    guarantee: f64,
    /// The chance of a breach that the safe guarantee may have
    #[arg(long, value_name = "RATIO", value_parser = ratio, default_value_t = 0.05)]
    risk: f64,
    #[command(flatten)]
    output: Output,
}

fn ratio(text: &str) -> std::result::Result<f64, &'static str> {
    // Shifting the exponent, unlike dividing, reads 99.9% as exactly 0.999.
    let number = text.strip_suffix('%').map_or(text.to_owned(), |n| format!("{}e-2", n.trim()));
    number.parse().map_err(|_| "write a ratio or a percentage, such as 0.999 or 99.9%")
}

#[derive(Serialize)]
struct Outcome {
    guarantee: f64,
    breach_probability: f64,
    risk: f64,
    safe_guarantee: f64,
    /// In the long run.
    #[serde(flatten)]
    availability: Availability,
}

impl Arguments {
    fn outcome(&self, mttf: f64, mttr: f64) -> Result<(Contract, Outcome)> {
        let contract = Contract::new(mttf, mttr, self.term.0).map_err(usage)?;
        let outcome = Outcome {
            guarantee: self.guarantee,
            breach_probability: contract.breach_probability(self.guarantee).map_err(usage)?,
            risk: self.risk,
            safe_guarantee: contract.safe_guarantee(self.risk).map_err(usage)?,
            availability: contract.availability(),
        };
        Ok((contract, outcome))
    }
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let (mttf, mttr) = match (&arguments.period, arguments.mttf, arguments.mttr) {
        (Some(period), ..) => return per_vc(arguments, period, context),
        (None, Some(Hours(mttf)), Some(Hours(mttr))) => (mttf, mttr),
        _ => return Err(Failure::Usage("give --mttf and --mttr, or --period".into())),
    };
    let (contract, outcome) = arguments.outcome(mttf, mttr)?;
    arguments.output.draw(|| contract.plot(outcome.guarantee, outcome.risk))?;
    arguments.output.print(&outcome, || {
        let promise = vec![
            ("guarantee", Cell::share(outcome.guarantee)),
            ("breach_probability", outcome.breach_probability.into()),
            ("risk", outcome.risk.into()),
            ("safe_guarantee", Cell::share(outcome.safe_guarantee)),
        ];
        vec![Sheet(vec![[promise, sheet::availability(outcome.availability)].concat()])]
    })
}

fn per_vc(arguments: &Arguments, period: &str, context: &Context) -> Result {
    // Bad flags are refused even if no VC in the lake has figures to try them on.
    arguments.outcome(arguments.term.0, arguments.term.0)?;
    let (term_s, guarantee) = (arguments.term.0 * SECONDS_PER_HOUR, arguments.guarantee);
    let promise = Promise { period, term_s, guarantee, risk: arguments.risk };
    let session = super::session(context, &arguments.only)?;

    let output = &arguments.output;
    let needed = output.format == Format::Table || output.plot.is_some();
    let mut highest = if needed { session.highest_risks(promise, SHOWN + 1)? } else { Vec::new() };
    let is_cut = highest.len() > SHOWN;
    highest.truncate(SHOWN);
    let chance = |vc: &VcRisk| Some((vc.vc_id.clone(), vc.breach_probability?));
    output.draw(|| risk::plot_circuits(highest.iter().filter_map(chance)))?;
    if output.format != Format::Table {
        return output::print_batches(session.risks(promise)?, output.format);
    }

    let row = |vc: &VcRisk| {
        vec![
            ("vc_id", vc.vc_id.as_str().into()),
            ("availability", vc.availability.map(Cell::share).into()),
            ("coverage", vc.coverage.map(Cell::share).into()),
            ("failures", Cell::Count(vc.failures as usize)),
            ("breach_probability", vc.breach_probability.into()),
            ("safe_guarantee", vc.safe_guarantee.map(Cell::share).into()),
        ]
    };
    output::print(|out| Sheet(highest.iter().map(row).collect()).write(out, Format::Table))?;
    if highest.is_empty() {
        output::warn("no VC that you asked for was in service in that period");
    } else if is_cut {
        output::tell("note", &format!("these are the {SHOWN} most at risk; CSV and JSON have all"));
    }
    if highest.iter().any(|vc| vc.breach_probability.is_none()) {
        output::tell("note", "a VC with no failure in the period gives nothing to predict from");
    }
    Ok(())
}
