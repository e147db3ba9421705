//! The model of the operator's own links, whose posterior is the prior for everything else.
//!
//! A link of length l has MTTF ~ InverseGamma(1.5, (k + s / l) / 2) years, so its failure rate is a
//! Gamma variable that integrates out. That leaves k and s, whose posterior is laid on a grid.

use rand::{Rng, RngExt};
use statrs::function::gamma::{digamma, ln_gamma};

const LINK_SHAPE: f64 = 1.5;
/// The shape and scale of the Gamma priors of k, in years, and s, in year-km.
const PRIORS: [(f64, f64); 2] = [(0.8, 10.0), (2.0, 300.0)];
/// The grid begins over these logarithms of k and s, and closes in on the posterior.
const WIDEST: [(f64, f64); 2] = [(-20.0, 8.0), (-14.0, 14.0)];
const CELLS: usize = 32;

/// A stretch of fibre and what was seen of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stretch {
    pub km: f64,
    /// How many links it is taken to be, in series. Not always whole.
    pub links: f64,
    pub failures: f64,
    pub uptime_years: f64,
}

/// The two constants that tie a link's MTTF to its length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Law {
    pub k: f64,
    pub s: f64,
}

impl Law {
    /// The shape and rate of the Gamma prior of a stretch's failures a year. Equal links add their shapes.
    pub fn prior(self, stretch: Stretch) -> (f64, f64) {
        (LINK_SHAPE * stretch.links, 0.5 * (self.k + self.s * stretch.links / stretch.km))
    }

    pub fn posterior(self, stretch: Stretch) -> (f64, f64) {
        let (shape, rate) = self.prior(stretch);
        (shape + stretch.failures, rate + stretch.uptime_years)
    }

    /// The part of the log likelihood that depends on k and s.
    fn ln_kernel(self, stretch: Stretch) -> f64 {
        let (shape, rate) = self.prior(stretch);
        shape * rate.ln() - (shape + stretch.failures) * (rate + stretch.uptime_years).ln()
    }

    /// The log likelihood of a stretch's history, and its slopes in `km` and in `links`.
    pub fn ln_likelihood(self, stretch: Stretch) -> (f64, [f64; 2]) {
        let ((shape, rate), (after_shape, after_rate)) =
            (self.prior(stretch), self.posterior(stretch));
        let by_shape = digamma(after_shape) - digamma(shape) + (rate / after_rate).ln();
        let by_links_in_rate =
            (shape / rate - after_shape / after_rate) * 0.5 * self.s / stretch.km;
        let value = ln_gamma(after_shape) - ln_gamma(shape) + self.ln_kernel(stretch);
        let by_km = -by_links_in_rate * stretch.links / stretch.km;
        (value, [by_km, LINK_SHAPE * by_shape + by_links_in_rate])
    }
}

/// The posterior of the [`Law`].
pub(super) struct Fit {
    laws: Vec<Law>,
    cumulative: Vec<f64>,
    pub mean: Law,
}

impl Fit {
    pub fn of(stretches: &[Stretch]) -> Self {
        let mut bounds = WIDEST;
        let mut cells = weigh(bounds, stretches);
        for _ in 0..5 {
            let tighter = [0, 1].map(|axis| {
                let (low, high) = bounds[axis];
                let margin = 1.5 * (high - low) / CELLS as f64;
                let likely = cells.iter().filter(|cell| cell.1 > 1e-5).map(|cell| cell.0[axis]);
                likely.fold((high, low), |(a, b), at| (a.min(at - margin), b.max(at + margin)))
            });
            let width = |(low, high): (f64, f64)| high - low;
            if (0..2).all(|axis| width(tighter[axis]) > 0.6 * width(bounds[axis])) {
                break;
            }
            bounds = tighter;
            cells = weigh(bounds, stretches);
        }
        let total: f64 = cells.iter().map(|cell| cell.1).sum();
        let mut fit =
            Self { laws: Vec::new(), cumulative: Vec::new(), mean: Law { k: 0.0, s: 0.0 } };
        for (logs, weight) in cells {
            let ([k, s], ratio) = (logs.map(f64::exp), weight / total);
            fit.mean = Law { k: fit.mean.k + ratio * k, s: fit.mean.s + ratio * s };
            fit.cumulative.push(fit.cumulative.last().unwrap_or(&0.0) + ratio);
            fit.laws.push(Law { k, s });
        }
        fit
    }

    pub fn draw(&self, rng: &mut impl Rng) -> Law {
        let ratio: f64 = rng.random();
        let cell = self.cumulative.partition_point(|&so_far| so_far < ratio);
        self.laws.get(cell).copied().unwrap_or(self.mean)
    }
}

/// Each cell's ln k and ln s, and its posterior density over that of the likeliest cell.
fn weigh(bounds: [(f64, f64); 2], stretches: &[Stretch]) -> Vec<([f64; 2], f64)> {
    let cell = |number: usize| {
        let steps = [number / CELLS, number % CELLS];
        let logs = [0, 1].map(|axis| {
            let (low, high) = bounds[axis];
            low + (high - low) * (steps[axis] as f64 + 0.5) / CELLS as f64
        });
        let prior =
            logs.iter().zip(PRIORS).map(|(ln, (shape, scale))| shape * ln - ln.exp() / scale);
        let law = Law { k: logs[0].exp(), s: logs[1].exp() };
        (logs, prior.chain(stretches.iter().map(|&stretch| law.ln_kernel(stretch))).sum::<f64>())
    };
    let cells: Vec<_> = (0..CELLS * CELLS).map(cell).collect();
    let best = cells.iter().map(|cell| cell.1).fold(f64::MIN, f64::max);
    cells.into_iter().map(|(logs, ln_density)| (logs, (ln_density - best).exp())).collect()
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use rand_distr::{Gamma, Poisson};

    use super::*;
    use crate::assert_close;

    #[test]
    fn with_no_data_the_grid_gives_the_priors_means() {
        let fit = Fit::of(&[]);
        assert_close(fit.mean.k, 0.8 * 10.0, 0.01);
        assert_close(fit.mean.s, 2.0 * 300.0, 0.01);
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        assert_close((0..4000).map(|_| fit.draw(&mut rng).s).sum::<f64>() / 4000.0, 600.0, 0.05);
    }

    #[test]
    fn plenty_of_data_recovers_a_law_far_from_the_prior() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let link = |_| {
            let km = 10f64.powf(rng.random_range(0.0..3.0));
            let rate = rng.sample(Gamma::new(1.5, 2.0 / (0.1 + 4.0 / km)).unwrap());
            let failures = rng.sample(Poisson::new(20.0 * rate).unwrap());
            Stretch { km, links: 1.0, failures, uptime_years: 20.0 }
        };
        let fit = Fit::of(&(0..600).map(link).collect::<Vec<_>>());
        assert_close(fit.mean.k, 0.1, 0.2);
        assert_close(fit.mean.s, 4.0, 0.2);
    }
}
