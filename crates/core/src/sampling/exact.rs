//! Exact 95% intervals, and the sample sizes that follow from them.

use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::checked_gamma_lr;

use super::conditions::FEWEST_TESTS;

/// The chance left on each side of an interval.
pub(super) const TAIL: f64 = 0.025;
/// The normal quantile at `1 - TAIL`.
pub const Z: f64 = 1.959_963_984_540_054;

/// A 95% confidence interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }
}

/// The least `x` in `0..=top` that is `enough`. Positive floats sort as their bits do, so halving
/// the bits finds the smallest quantiles as precisely as the largest.
fn least(top: f64, enough: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0, top.to_bits());
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        *(if enough(f64::from_bits(middle)) { &mut high } else { &mut low }) = middle;
    }
    f64::from_bits(high)
}

fn beta_quantile(a: f64, b: f64, chance: f64) -> f64 {
    // statrs's continued fraction gives up near here, where a normal with the right skew is as exact.
    if a.min(b) > 1e5 {
        let (z, sum) = (Z.copysign(chance - 0.5), a + b);
        let deviation = (a * b / (sum + 1.0)).sqrt() / sum;
        let skew = 2.0 * (b - a) * ((sum + 1.0) / (a * b)).sqrt() / (sum + 2.0);
        return a / sum + deviation * (z + skew * (z * z - 1.0) / 6.0);
    }
    least(1.0, |x| checked_beta_reg(a, b, x).is_ok_and(|below| below >= chance))
}

/// Of the gamma distribution with scale 1.
pub(super) fn gamma_quantile(shape: f64, chance: f64) -> f64 {
    // The series needs about sqrt(shape) terms, and up here Wilson and Hilferty's cube is as exact.
    if shape > 1e6 {
        let (z, ninth) = (Z.copysign(chance - 0.5), 1.0 / (9.0 * shape));
        return shape * (1.0 - ninth + z * ninth.sqrt()).powi(3);
    }
    least(2.0 * shape + 40.0, |x| checked_gamma_lr(shape, x).is_ok_and(|below| below >= chance))
}

/// Student's t at `1 - TAIL`.
pub(super) fn student(freedom: usize) -> f64 {
    let freedom = freedom as f64;
    (freedom * (1.0 / beta_quantile(freedom / 2.0, 0.5, 2.0 * TAIL) - 1.0)).sqrt()
}

/// Clopper and Pearson's interval for the chance of passing. The counts need not be whole.
pub fn binomial(passed: f64, failed: f64) -> Bounds {
    let lowest = |k: f64, rest: f64| if k > 0.0 { beta_quantile(k, rest + 1.0, TAIL) } else { 0.0 };
    Bounds { low: lowest(passed, failed), high: 1.0 - lowest(failed, passed) }
}

/// Garwood's interval for the mean of a Poisson count.
pub fn poisson(count: u64) -> Bounds {
    let count = count as f64;
    let low = if count > 0.0 { gamma_quantile(count, TAIL) } else { 0.0 };
    Bounds { low, high: gamma_quantile(count + 1.0, 1.0 - TAIL) }
}

/// The fewest tests, and never under I.2's 300, whose interval reaches no further than `margin`
/// from `availability` when they pass in that proportion. None if a billion would not do.
pub fn samples_needed(availability: f64, margin: f64) -> Option<u32> {
    let enough = |tests: u32| {
        let tests = f64::from(tests);
        let bounds = binomial(tests * availability, tests * (1.0 - availability));
        (availability - bounds.low).max(bounds.high - availability) <= margin
    };
    let (mut low, mut high) = (FEWEST_TESTS - 1, FEWEST_TESTS);
    while !enough(high) {
        if high > 1_000_000_000 {
            return None;
        }
        (low, high) = (high, high * 2);
    }
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        *(if enough(middle) { &mut high } else { &mut low }) = middle;
    }
    Some(high)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(bounds: Bounds, low: f64, high: f64) {
        let near = |a: f64, b: f64| (a - b).abs() <= 1e-9 * b;
        assert!(near(bounds.low, low) && near(bounds.high, high), "{bounds:?}");
    }

    /// The values that have no closed form are roots of the tail sums in 50-digit arithmetic.
    #[test]
    fn intervals_match_the_tail_sums() {
        assert_near(binomial(300.0, 0.0), 0.025f64.powf(1.0 / 300.0), 1.0);
        assert_near(binomial(0.0, 300.0), 0.0, 1.0 - 0.025f64.powf(1.0 / 300.0));
        assert_near(binomial(297.0, 3.0), 0.971055488744, 0.997932992765);
        assert_near(binomial(5.0, 5.0), 0.187086028447, 0.812913971553);
        assert_near(binomial(999_000.0, 1000.0), 0.998936081893, 0.999060998792);
        assert_near(poisson(0), 0.0, 40f64.ln());
        assert_near(poisson(2), 0.242209278544, 7.224687667724);
        assert_near(poisson(100), 81.363991250923, 121.626793792426);
        assert!((student(1) - (0.475 * std::f64::consts::PI).tan()).abs() < 1e-9);
        assert!((student(1_000_000) - Z).abs() < 1e-5);
    }

    #[test]
    fn the_expansions_for_large_counts_join_the_exact_values() {
        for other in [2e5, 1e8] {
            let exact = binomial(other, 1e5 - 1.0);
            let expanded = binomial(other, 1e5 - 1.0 + 1e-6);
            assert!((expanded.low - exact.low).abs() < 1e-4 * (exact.high - exact.low));
        }
        assert!((gamma_quantile(1e6 + 1e-6, TAIL) / gamma_quantile(1e6, TAIL) - 1.0).abs() < 1e-9);
    }

    #[test]
    fn sample_sizes() {
        // With no failure the lower end is 0.025^(1/n), which reaches 0.999 at n = 3687.03.
        assert_eq!(samples_needed(1.0, 0.001), Some(3688));
        assert_eq!(samples_needed(0.99, 0.5), Some(300));
        // The normal approximation gives 9604, and the exact interval is wider by about 1/(2n).
        assert!((9690..9715).contains(&samples_needed(0.5, 0.01).unwrap()));
        assert_eq!(samples_needed(0.5, 1e-9), None);
    }
}
