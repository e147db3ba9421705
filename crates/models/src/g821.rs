//! The availability of a digital channel with random bit errors (Mitić, Lebl and Markov).

use std::f64::consts::LN_10;

use serde::Serialize;

use crate::availability::Availability;
use crate::error::{Error, Result, between};
use crate::plot::Curves;
use crate::poisson;

/// G.821: a second is severely errored when it gets one bit in this many wrong, or more.
const BITS_PER_ERROR: f64 = 1000.0;

/// A channel, and how many seconds in a row change its state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Channel {
    bit_rate: f64,
    n: usize,
}

/// How long each state lasts. A mean beyond 1.8e308 seconds is infinite.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Sojourns {
    pub mean_available_s: f64,
    pub mean_unavailable_s: f64,
    #[serde(flatten)]
    pub availability: Availability,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Prediction {
    pub ber: f64,
    /// The chance that a second is severely errored.
    pub p_ses: f64,
    #[serde(flatten)]
    pub closed_form: Sojourns,
    /// Still exact where the unavailability is too small for floating point.
    pub log10_unavailability: f64,
    pub markov: Sojourns,
}

impl Channel {
    pub const DEFAULT_BIT_RATE: f64 = 64_000.0;
    pub const DEFAULT_N: usize = 10;

    pub fn new(bit_rate: f64, n: usize) -> Result<Self> {
        if !(1.0..=1e13).contains(&bit_rate) {
            let message = format!("the bit rate is {bit_rate}: give bits a second, from 1 to 1e13");
            return Err(Error::new(message));
        }
        Ok(Self { bit_rate, n: between("n", n, 1, 1000)? })
    }

    /// The chance of a severely errored second, and the closed form alone.
    pub fn closed_form(self, ber: f64) -> Result<(f64, Sojourns)> {
        let (ln_good, ln_severe) = self.ln_chances(ber)?;
        let (ln_up, ln_down) = (self.ln_wait(ln_severe), self.ln_wait(ln_good));
        let sojourns = Sojourns {
            mean_available_s: ln_up.exp(),
            mean_unavailable_s: ln_down.exp(),
            availability: Availability::from_odds((ln_down - ln_up).exp()),
        };
        Ok((ln_severe.exp(), sojourns))
    }

    pub fn predict(self, ber: f64) -> Result<Prediction> {
        let (p_ses, closed_form) = self.closed_form(ber)?;
        let (ln_good, ln_severe) = self.ln_chances(ber)?;
        let ln_odds = self.ln_wait(ln_good) - self.ln_wait(ln_severe);
        let log10_unavailability = (ln_odds.min(0.0) - (-ln_odds.abs()).exp().ln_1p()) / LN_10;

        let good = ln_good.exp();
        let (up, down) = (self.chain_wait(p_ses, good), self.chain_wait(good, p_ses));
        let markov = Sojourns {
            mean_available_s: up,
            mean_unavailable_s: down,
            availability: Availability::from_odds(down / up),
        };
        Ok(Prediction { ber, p_ses, closed_form, log10_unavailability, markov })
    }

    /// ln of the chances that a second is not, and is, severely errored.
    fn ln_chances(self, ber: f64) -> Result<(f64, f64)> {
        if !(0.0..=1.0).contains(&ber) {
            let message = format!("the bit error ratio is {ber}: give 0 to 1, such as 9e-4");
            return Err(Error::new(message));
        }
        Ok(poisson::ln_tails(self.bit_rate * ber, (self.bit_rate / BITS_PER_ERROR).ceil()))
    }

    /// `points` predictions from one bit error ratio to another, evenly spaced on a logarithmic scale.
    pub fn sweep(self, from: f64, to: f64, points: usize) -> Result<Vec<Prediction>> {
        if !(0.0 < from && from < to && to <= 1.0) {
            return Err(Error::new(format!(
                "the sweep is from {from} to {to}: give two rising ratios, above 0 and up to 1"
            )));
        }
        let last = between("points", points, 2, 10_000)? - 1;
        let ber = |at: usize| match at {
            0 => from,
            _ if at == last => to,
            _ => (from.ln() + (to.ln() - from.ln()) * at as f64 / last as f64).exp(),
        };
        (0..=last).map(|at| self.predict(ber(at))).collect()
    }

    /// ln of (1 − p^n) / ((1 − p) p^n), the mean wait for n seconds in a row that each have chance p.
    fn ln_wait(self, ln_p: f64) -> f64 {
        let n = self.n as f64;
        let geometric_sum = if ln_p == 0.0 { n } else { (n * ln_p).exp_m1() / ln_p.exp_m1() };
        geometric_sum.ln() - n * ln_p
    }

    /// The same wait from the chain whose state i is "i such seconds so far".
    fn chain_wait(self, advance: f64, restart: f64) -> f64 {
        let (mut moves, mut absorbed) = (vec![vec![0.0; self.n]; self.n], vec![0.0; self.n]);
        for (state, row) in moves.iter_mut().enumerate() {
            row[0] = restart;
            *row.get_mut(state + 1).unwrap_or(&mut absorbed[state]) = advance;
        }
        steps_to_absorption(moves, absorbed)
    }
}

/// The first row sum of (I − Q)^−1, by removing states from the last to the second. Each pivot is
/// the sum of the ways out of a state, not 1 less the way back, so nothing is ever subtracted.
fn steps_to_absorption(mut moves: Vec<Vec<f64>>, mut absorbed: Vec<f64>) -> f64 {
    let mut steps = vec![1.0; moves.len()];
    while let Some(row) = moves.pop().filter(|_| !moves.is_empty()) {
        let removed = moves.len();
        let leaving = absorbed[removed] + row[..removed].iter().sum::<f64>();
        for (state, kept) in moves.iter_mut().enumerate().filter(|(_, kept)| kept[removed] > 0.0) {
            let visits = kept[removed] / leaving;
            kept.iter_mut().zip(&row[..removed]).for_each(|(to, via)| *to += visits * via);
            absorbed[state] += visits * absorbed[removed];
            steps[state] += visits * steps[removed];
        }
    }
    steps[0] / absorbed[0]
}

/// Unavailability against the bit error ratio, with `marked` picked out.
pub fn plot(sweep: &[Prediction], marked: Option<&Prediction>) -> Result<String> {
    let point = |each: &Prediction| (each.ber, each.log10_unavailability);
    Curves {
        title: "Unavailability under random bit errors (G.821)",
        x_label: "bit error ratio",
        y_label: "log10 of unavailability",
        log_x: true,
        lines: vec![("unavailability", sweep.iter().map(point).collect())],
        marks: marked.map(|each| ("this channel", point(each))).into_iter().collect(),
    }
    .svg()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_close;

    fn standard() -> Channel {
        Channel::new(Channel::DEFAULT_BIT_RATE, Channel::DEFAULT_N).unwrap()
    }

    #[test]
    fn both_methods_give_the_values_worked_out_in_sixty_digits() {
        for (ber, p_ses, up, down, unavailability) in [
            (7e-4, 0.004017880958, 9.157518523e23, 10.2245819, 1.116523201e-23),
            (9e-4, 0.2158461119, 5809734.743, 48.07097147, 8.274142599e-6),
            (1e-3, 0.5166239875, 1525.389064, 2777.61432, 0.6455059577),
            (1.1e-3, 0.7927883202, 44.37948172, 8643713.818, 0.9999948657),
        ] {
            let prediction = standard().predict(ber).unwrap();
            assert_close(prediction.p_ses, p_ses, 1e-9);
            assert_close(10f64.powf(prediction.log10_unavailability), unavailability, 1e-9);
            for method in [prediction.closed_form, prediction.markov] {
                assert_close(method.mean_available_s, up, 1e-9);
                assert_close(method.mean_unavailable_s, down, 1e-9);
                assert_close(method.availability.down, unavailability, 1e-9);
                assert_close(method.availability.up, up / (up + down), 2e-9);
            }
        }
    }

    #[test]
    fn the_methods_agree_for_other_rates_and_counts() {
        for (bit_rate, n, from, to) in
            [(64e3, 1, 1e-5, 5e-3), (64e3, 10, 3e-4, 2e-3), (2_048e3, 25, 9.2e-4, 1.08e-3)]
        {
            for each in Channel::new(bit_rate, n).unwrap().sweep(from, to, 30).unwrap() {
                let (closed, chain) = (each.closed_form, each.markov);
                assert_close(chain.mean_available_s, closed.mean_available_s, 1e-11);
                assert_close(chain.mean_unavailable_s, closed.mean_unavailable_s, 1e-11);
            }
        }
    }

    #[test]
    fn the_extremes_are_limits_and_never_nan() {
        for (ber, down) in [(0.0, 0.0), (1e-9, 0.0), (0.5, 1.0), (1.0, 1.0)] {
            let prediction = standard().predict(ber).unwrap();
            for method in [prediction.closed_form, prediction.markov] {
                assert_eq!(method.availability, Availability::from_down(down), "{ber}");
                assert_close(method.mean_available_s.min(method.mean_unavailable_s), 10.0, 1e-14);
            }
        }
        // By hand: S is about 0.000064^64 / 64! = 10^-357.508, and the unavailability 10 S^10.
        assert_close(standard().predict(1e-9).unwrap().log10_unavailability, -3574.08, 1e-5);
    }

    #[test]
    fn bad_parameters_are_refused() {
        for ber in [-1e-3, 1.5, f64::NAN] {
            assert!(standard().predict(ber).unwrap_err().to_string().contains("such as 9e-4"));
        }
        assert!(Channel::new(0.0, 10).is_err() && Channel::new(64e3, 0).is_err());
        assert!(standard().sweep(1e-3, 1e-4, 5).is_err());
    }
}
