//! Poisson probabilities as logarithms, exact far into both tails.
//!
//! statrs returns 0 where these underflow, and the G.821 model raises them to the tenth power.

use std::f64::consts::TAU;

use statrs::function::factorial::ln_factorial;

/// ln P(X = count).
pub(crate) fn ln_mass(mean: f64, count: f64) -> f64 {
    if count == 0.0 {
        return -mean;
    }
    if count < 100.0 {
        return count * mean.ln() - mean - ln_factorial(count as u64);
    }
    // Stirling's series, arranged so that the huge terms cancel before they are rounded.
    let excess = (mean - count) / count;
    let ln_ratio = if excess < -0.5 { (mean / count).ln() } else { excess.ln_1p() };
    let series = 1.0 / (12.0 * count) - 1.0 / (360.0 * count.powi(3));
    -count * (excess - ln_ratio) - 0.5 * (TAU * count).ln() - series
}

/// ln P(X < count) and ln P(X ≥ count), for a whole `count` of 1 or more.
pub(crate) fn ln_tails(mean: f64, count: f64) -> (f64, f64) {
    // Only the tail that leads away from the mean is summed; the other is its complement.
    let upward = mean < count;
    let first = if upward { count } else { count - 1.0 };
    let (mut at, mut term, mut sum) = (first, 1.0, 1.0);
    while term > sum * 1e-18 {
        term *= if upward { mean / (at + 1.0) } else { at / mean };
        at += if upward { 1.0 } else { -1.0 };
        sum += term;
    }
    let summed = ln_mass(mean, first) + f64::ln(sum);
    let other = (-summed.exp()).ln_1p();
    if upward { (other, summed) } else { (summed, other) }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{DiscreteCDF, Poisson};

    use super::*;
    use crate::assert_close;

    #[test]
    fn tails_agree_with_the_incomplete_gamma_function() {
        for (mean, count) in [(0.5, 1), (3.0, 1), (64.0, 64), (40.0, 150), (2100.0, 2048)] {
            let (below, from) = ln_tails(mean, count as f64);
            let poisson = Poisson::new(mean).unwrap();
            assert_close(below.exp(), poisson.cdf(count - 1), 1e-9);
            assert_close(from.exp(), poisson.sf(count - 1), 1e-9);
        }
        assert_eq!(ln_tails(0.0, 64.0), (0.0, f64::NEG_INFINITY));
    }
}
