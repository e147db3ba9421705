//! What a set of posterior draws says, and whether to trust it.

use serde::Serialize;

/// A posterior of availability: its mean, median and highest-density intervals.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Posterior {
    pub availability: f64,
    pub unavailability: f64,
    pub median: f64,
    pub hdi_50_low: f64,
    pub hdi_50_high: f64,
    pub hdi_90_low: f64,
    pub hdi_90_high: f64,
}

impl Posterior {
    /// From one or more draws of unavailability.
    pub(super) fn of(mut downs: Vec<f64>) -> Self {
        downs.sort_unstable_by(f64::total_cmp);
        let narrowest = |mass: f64| {
            let windows = downs.windows((mass * downs.len() as f64).ceil() as usize);
            let ends = windows.map(|window| (window[0], window[window.len() - 1]));
            let (least, most) =
                ends.min_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).unwrap_or((0.0, 1.0));
            (1.0 - most, 1.0 - least)
        };
        let ((hdi_50_low, hdi_50_high), (hdi_90_low, hdi_90_high)) =
            (narrowest(0.5), narrowest(0.9));
        let (unavailability, median) = (mean(&downs), 1.0 - downs[downs.len() / 2]);
        let availability = 1.0 - unavailability;
        Self {
            availability,
            unavailability,
            median,
            hdi_50_low,
            hdi_50_high,
            hdi_90_low,
            hdi_90_high,
        }
    }
}

/// The sampler's health, for the parameter that fares worst.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Diagnostics {
    pub r_hat: f64,
    pub effective_sample_size: f64,
    pub divergences: usize,
}

impl Diagnostics {
    /// `draws` holds one chain after another. Each is split in two, so that drift shows as disagreement.
    pub(super) fn of(draws: &[Vec<f64>], chains: usize, divergences: usize) -> Self {
        let length = draws.len() / chains;
        let mut worst = Self { r_hat: 0.0, effective_sample_size: f64::INFINITY, divergences };
        for parameter in 0..draws[0].len() {
            let values: Vec<_> = draws.iter().map(|draw| draw[parameter]).collect();
            let halves = values.chunks(length).flat_map(|chain| chain.chunks_exact(length / 2));
            let (r_hat, size) = mixing(&halves.collect::<Vec<_>>());
            worst.r_hat = worst.r_hat.max(r_hat);
            worst.effective_sample_size = worst.effective_sample_size.min(size);
        }
        worst
    }

    pub fn is_poor(&self) -> bool {
        self.r_hat > 1.01 || self.effective_sample_size < 400.0 || self.divergences > 0
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// R-hat and the effective sample size of chains of one length. Autocorrelations are summed in
/// pairs for as long as a pair is positive.
fn mixing(chains: &[&[f64]]) -> (f64, f64) {
    let (count, length) = (chains.len() as f64, chains[0].len());
    let means: Vec<_> = chains.iter().map(|chain| mean(chain)).collect();
    let covariance = |lag: usize| {
        let products = chains.iter().zip(&means).flat_map(|(chain, mean)| {
            chain.iter().zip(&chain[lag..]).map(move |(a, b)| (a - mean) * (b - mean))
        });
        products.sum::<f64>() / (count * (length - 1) as f64)
    };
    let (within, centre) = (covariance(0), mean(&means));
    if within == 0.0 {
        return (f64::INFINITY, 0.0);
    }
    let between = means.iter().map(|mean| (mean - centre).powi(2)).sum::<f64>() / (count - 1.0);
    let pooled = within * (length - 1) as f64 / length as f64 + between;
    let correlation = |lag| 1.0 - (within - covariance(lag)) / pooled;
    let pairs = (0..length / 2).map(|pair| correlation(2 * pair) + correlation(2 * pair + 1));
    let time = 2.0 * pairs.take_while(|pair| *pair > 0.0).sum::<f64>() - 1.0;
    ((pooled / within).sqrt(), count * length as f64 / time.max(1.0))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::assert_close;

    #[test]
    fn the_intervals_of_an_exponential_begin_at_zero() {
        let quantiles = (0..2000).map(|at| -1e-3 * (1.0 - (f64::from(at) + 0.5) / 2000.0).ln());
        let posterior = Posterior::of(quantiles.collect());
        assert_close(posterior.unavailability, 1e-3, 0.01);
        assert_close(1.0 - posterior.median, 1e-3 * 2f64.ln(), 0.01);
        assert_close(1.0 - posterior.hdi_50_low, 1e-3 * 2f64.ln(), 0.01);
        assert_close(1.0 - posterior.hdi_90_low, 1e-3 * 10f64.ln(), 0.01);
        assert!(posterior.hdi_90_high > 1.0 - 1e-6);
    }

    #[test]
    fn correlation_and_disagreement_both_show() {
        let (mut rng, mut value) = (ChaCha8Rng::seed_from_u64(1), 0.0);
        let step = |_| {
            value = 0.6 * value + rng.sample::<f64, _>(StandardNormal);
            vec![value]
        };
        let mut draws: Vec<_> = (0..8000).map(step).collect();
        let mixed = Diagnostics::of(&draws, 4, 0);
        // An autoregression with coefficient c is worth (1 − c) / (1 + c) of its draws.
        assert_close(mixed.effective_sample_size, 2000.0, 0.15);
        assert!(!mixed.is_poor());

        draws[..2000].iter_mut().for_each(|draw| draw[0] += 1.0);
        let apart = Diagnostics::of(&draws, 4, 0);
        // The halves' means vary by 1.5 / 7, against 1 / 0.64 within each.
        assert_close(apart.r_hat, (1.0 + 0.64 * 1.5 / 7f64).sqrt(), 0.02);
        assert!(apart.is_poor());
    }
}
