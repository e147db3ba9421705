//! `x147 model g821`.

use x147_models::g821::{self, Channel, Prediction};

use super::sheet::{self, Row, Sheet};
use super::{Output, usage};
use crate::failure::Result;

/// The range in which a 64 kb/s channel goes from sound to useless.
const KNEE: (f64, f64) = (7e-4, 1.3e-3);

/// A digital channel with random bit errors, judged by G.821
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  x147 model g821 --ber 9e-4
  x147 model g821 --sweep 7e-4..1.3e-3 --plot g821.svg"
)]
pub struct Arguments {
    /// The bit error ratio
    #[arg(long, value_name = "X", required_unless_present = "sweep", allow_hyphen_values = true)]
    ber: Option<f64>,
    /// A range of bit error ratios, in place of one
    #[arg(long, value_name = "FROM..TO", value_parser = range, conflicts_with = "ber")]
    sweep: Option<(f64, f64)>,
    /// Steps of the sweep, evenly spaced on a logarithmic scale
    #[arg(long, value_name = "N", default_value_t = 25, conflicts_with = "ber")]
    points: usize,
    /// Bits a second
    #[arg(long, value_name = "BPS", default_value_t = Channel::DEFAULT_BIT_RATE)]
    bit_rate: f64,
    /// Seconds in a row that change the state
    #[arg(long, value_name = "N", default_value_t = Channel::DEFAULT_N)]
    n: usize,
    #[command(flatten)]
    output: Output,
}

fn range(text: &str) -> std::result::Result<(f64, f64), &'static str> {
    let ends = text.split_once("..").and_then(|(from, to)| from.parse().ok().zip(to.parse().ok()));
    ends.ok_or("write two ratios, such as 7e-4..1.3e-3")
}

pub fn run(arguments: &Arguments) -> Result {
    let channel = Channel::new(arguments.bit_rate, arguments.n).map_err(usage)?;
    let output = &arguments.output;
    let Some(ber) = arguments.ber else {
        let (from, to) = arguments.sweep.unwrap_or(KNEE);
        let sweep = channel.sweep(from, to, arguments.points).map_err(usage)?;
        output.draw(|| g821::plot(&sweep, None))?;
        return output.print(&sweep, || vec![Sheet(sweep.iter().map(row).collect())]);
    };
    let prediction = channel.predict(ber).map_err(usage)?;
    let from = if ber > 0.0 { ber.min(KNEE.0) } else { KNEE.0 };
    output.draw(|| g821::plot(&channel.sweep(from, ber.max(KNEE.1), 100)?, Some(&prediction)))?;
    output.print(&prediction, || vec![Sheet(vec![row(&prediction)])])
}

fn row(of: &Prediction) -> Row {
    let mut availability = sheet::availability(of.closed_form.availability);
    // Errors that are possible at all keep a channel short of 100%, however far below a float that is.
    if let (_, sheet::Cell::Share(share)) = &mut availability[0]
        && of.ber > 0.0
    {
        share.down = share.down.max(f64::MIN_POSITIVE);
    }
    let before = vec![
        ("ber", of.ber.into()),
        ("p_ses", of.p_ses.into()),
        ("mean_available_s", of.closed_form.mean_available_s.into()),
        ("mean_unavailable_s", of.closed_form.mean_unavailable_s.into()),
    ];
    let after = vec![
        ("log10_unavailability", of.log10_unavailability.into()),
        ("markov_mean_available_s", of.markov.mean_available_s.into()),
        ("markov_mean_unavailable_s", of.markov.mean_unavailable_s.into()),
    ];
    [before, availability, after].concat()
}
