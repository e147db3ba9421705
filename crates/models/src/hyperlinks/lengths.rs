//! The posterior of the hyperlinks' lengths: the one part with no closed form, so NUTS samples it.

use std::collections::HashMap;

use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings,
};
use rand::{Rng, RngExt};

use super::internal::{Law, Stretch};
use super::summary::Diagnostics;
use crate::error::{Error, Result};

/// What is known of one hyperlink. Its length is sampled as the logit of its ratio to `longest_km`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unknown {
    /// Equation 1: the length of its shortest connection, and the prior's centre.
    pub longest_km: f64,
    pub likely_km: f64,
    pub failures: f64,
    pub uptime_years: f64,
}

/// A connection, into whose length its hyperlinks must fit.
#[derive(Clone, Debug)]
pub(super) struct Route {
    pub km: f64,
    pub hyperlinks: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Lengths<'a> {
    pub law: Law,
    pub link_km: f64,
    pub hyperlinks: &'a [Unknown],
    pub routes: &'a [Route],
}

/// A stretch longer than a typical link is several links.
pub(super) fn links_in(km: f64, link_km: f64) -> f64 {
    (km / link_km).max(1.0)
}

fn logistic(logit: f64) -> f64 {
    1.0 / (1.0 + (-logit).exp())
}

impl Lengths<'_> {
    fn km(&self, logits: &[f64]) -> Vec<f64> {
        self.hyperlinks.iter().zip(logits).map(|(of, &x)| of.longest_km * logistic(x)).collect()
    }

    fn ln_density(&self, logits: &[f64], gradient: &mut [f64]) -> f64 {
        let (kms, mut total) = (self.km(logits), 0.0);
        // The gradient is first in km, then turned to the logits.
        for ((of, &km), slope) in self.hyperlinks.iter().zip(&kms).zip(&mut *gradient) {
            let spread = (of.longest_km - of.likely_km) / 2.0;
            let z = (km - of.likely_km) / spread;
            let links = links_in(km, self.link_km);
            let stretch =
                Stretch { km, links, failures: of.failures, uptime_years: of.uptime_years };
            let (history, [by_km, by_links]) = self.law.ln_likelihood(stretch);
            total += history - z * z / 2.0;
            *slope = by_km - z / spread + if links > 1.0 { by_links / self.link_km } else { 0.0 };
        }
        // Equation 4 with a remainder that takes up any shortfall, so only an excess is unlikely.
        for route in self.routes {
            let excess = route.hyperlinks.iter().map(|&at| kms[at]).sum::<f64>() - route.km;
            if excess > 0.0 {
                let spread = route.km / (2.0 * (route.hyperlinks.len() + 1) as f64);
                total -= (excess / spread).powi(2) / 2.0;
                route.hyperlinks.iter().for_each(|&at| gradient[at] -= excess / spread.powi(2));
            }
        }
        for ((&logit, km), slope) in logits.iter().zip(kms).zip(gradient) {
            let (ratio, rest) = (logistic(logit), logistic(-logit));
            total += (ratio * rest).ln();
            *slope = *slope * km * rest + rest - ratio;
        }
        total
    }

    /// `chains` times `draws` sets of lengths in km, each chain after a warm-up of half as many.
    pub fn sample(
        self,
        chains: usize,
        draws: usize,
        rng: &mut impl Rng,
    ) -> Result<(Vec<Vec<f64>>, Option<Diagnostics>)> {
        if self.hyperlinks.is_empty() {
            return Ok((vec![Vec::new(); chains * draws], None));
        }
        let warm_up = (draws / 2).max(100);
        let settings = DiagNutsSettings { num_tune: warm_up as u64, ..Default::default() };
        let (mut all, mut divergences) = (Vec::new(), 0);
        for number in 0..chains as u64 {
            let scattered = |of: &Unknown| {
                (of.likely_km / (of.longest_km - of.likely_km)).ln() + rng.random_range(-1.0..1.0)
            };
            let start: Vec<_> = self.hyperlinks.iter().map(scattered).collect();
            let mut chain = settings.new_chain(number, CpuMath::new(self), rng).map_err(failed)?;
            chain.set_position(&start).map_err(failed)?;
            for step in 0..warm_up + draws {
                let (logits, progress) = chain.draw().map_err(failed)?;
                if step >= warm_up {
                    divergences += usize::from(progress.diverging);
                    all.push(self.km(&logits));
                }
            }
        }
        let diagnostics = Diagnostics::of(&all, chains, divergences);
        Ok((all, Some(diagnostics)))
    }
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::new(format!("the sampler failed ({error}): check the lengths, or try another seed"))
}

/// A step so far out that floating point gives up. The sampler counts it as a divergence.
#[derive(Debug, thiserror::Error)]
#[error("the density is not finite")]
pub(super) struct NotFinite;

impl LogpError for NotFinite {
    fn is_recoverable(&self) -> bool {
        true
    }
}

impl HasDims for Lengths<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        [("unconstrained_parameter".to_owned(), self.dim() as u64)].into()
    }
}

impl CpuLogpFunc for Lengths<'_> {
    type LogpError = NotFinite;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.hyperlinks.len()
    }

    fn logp(&mut self, logits: &[f64], gradient: &mut [f64]) -> Result<f64, NotFinite> {
        let density = self.ln_density(logits, gradient);
        let finite = density.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        if finite { Ok(density) } else { Err(NotFinite) }
    }

    fn expand_vector<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        logits: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(self.km(logits))
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::assert_close;

    const LAW: Law = Law { k: 8.0, s: 600.0 };

    fn unknown(longest_km: f64, failures: f64) -> Unknown {
        Unknown { longest_km, likely_km: longest_km / 3.0, failures, uptime_years: 2.0 }
    }

    #[test]
    fn the_gradient_is_that_of_the_density() {
        let hyperlinks = [unknown(400.0, 3.0), unknown(300.0, 1.0)];
        let routes = [Route { km: 400.0, hyperlinks: vec![0, 1] }];
        let lengths =
            Lengths { law: LAW, link_km: 100.0, hyperlinks: &hyperlinks, routes: &routes };
        for logits in [[-2.0, 0.3], [1.5, 1.0]] {
            let mut gradient = [0.0; 2];
            lengths.ln_density(&logits, &mut gradient);
            for axis in 0..2 {
                let [below, above] = [-1e-5, 1e-5].map(|step| {
                    let mut moved = logits;
                    moved[axis] += step;
                    lengths.ln_density(&moved, &mut [0.0; 2])
                });
                assert_close(gradient[axis], (above - below) / 2e-5, 1e-5);
            }
        }
    }

    #[test]
    fn nuts_agrees_with_quadrature() {
        // The prior times the negative binomial chance of two failures in two years, written afresh.
        let density = |km: f64| {
            let links = (km / 100.0).max(1.0);
            let (shape, rate) = (1.5 * links, 4.0 + 300.0 * links / km);
            let history = shape * (shape + 1.0) * (rate / (rate + 2.0)).powf(shape);
            (-0.5 * ((km - 100.0) / 100.0).powi(2)).exp() * history / (rate + 2.0).powi(2)
        };
        let kms = || (0..300).map(|km| f64::from(km) + 0.5);
        let mean = kms().map(|km| km * density(km)).sum::<f64>() / kms().map(density).sum::<f64>();

        let hyperlinks = [unknown(300.0, 2.0)];
        let lengths = Lengths { law: LAW, link_km: 100.0, hyperlinks: &hyperlinks, routes: &[] };
        let (draws, diagnostics) =
            lengths.sample(2, 600, &mut ChaCha8Rng::seed_from_u64(1)).unwrap();
        assert_close(draws.iter().map(|draw| draw[0]).sum::<f64>() / 1200.0, mean, 0.05);
        assert!(diagnostics.unwrap().r_hat < 1.02);
    }
}
