//! The risk that a circuit misses a guarantee over a finite term (Tijms, Theorem 8.3.1).

use crate::availability::Availability;
use crate::error::{Error, Result, positive, ratio};
use crate::plot::{Curves, Row, Rows};
use crate::poisson;

/// A circuit with exponential times up and down, which is up when the term begins.
#[derive(Clone, Copy, Debug)]
pub struct Contract {
    /// The term in units of MTTF.
    failures: f64,
    /// The term in units of MTTR.
    repairs: f64,
    /// How many failures the two means were measured from, if they are not known exactly.
    seen: Option<f64>,
}

/// Means from more failures than this are as good as known.
const PLENTY: f64 = 10_000.0;

impl Contract {
    /// The three times are in any one unit.
    pub fn new(mttf: f64, mttr: f64, term: f64) -> Result<Self> {
        let term = positive("term", term)?;
        let (failures, repairs) = (term / positive("mttf", mttf)?, term / positive("mttr", mttr)?);
        if failures > 1e9 || repairs > 1e18 {
            return Err(Error::new(format!(
                "a term of {term} is too long for an mttf of {mttf} and an mttr of {mttr}: \
                 check that all three are in one unit"
            )));
        }
        Ok(Self { failures, repairs, seen: None })
    }

    /// The same, allowing for the two means being those of only so many failures.
    pub fn estimated_from(self, failures: f64) -> Result<Self> {
        Ok(Self {
            seen: Some(positive("failures", failures)?).filter(|seen| *seen < PLENTY),
            ..self
        })
    }

    /// The availability in the long run.
    pub fn availability(self) -> Availability {
        Availability::from_odds(self.failures / self.repairs)
    }

    /// The chance that availability over the term falls below `guarantee`.
    pub fn breach_probability(self, guarantee: f64) -> Result<f64> {
        Ok(self.breach(ratio("guarantee", guarantee)?))
    }

    fn breach(self, guarantee: f64) -> f64 {
        let (failures, repairs) = (self.failures * guarantee, self.repairs * (1.0 - guarantee));
        match self.seen {
            None => chance_of_more(failures, repairs),
            // Jeffreys' priors: the failures were counted in a fixed time, and a fixed number of repairs was timed.
            Some(seen) => chance_of_more_uncertain(
                Mixed::new(seen + 0.5, failures / seen),
                Mixed::new(seen, repairs / seen),
            ),
        }
    }

    /// The highest guarantee whose chance of a breach is at most `risk`.
    pub fn safe_guarantee(self, risk: f64) -> Result<f64> {
        if !(risk > 0.0 && risk < 1.0) {
            let wanted = "give a ratio above 0 and below 1, such as 0.05 for 5%";
            return Err(Error::new(format!("risk is {risk}: {wanted}")));
        }
        if self.breach(1.0) <= risk {
            return Ok(1.0);
        }
        let (mut safe, mut risky) = (0.0, 1.0);
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = f64::midpoint(safe, risky);
            *if self.breach(middle) <= risk { &mut safe } else { &mut risky } = middle;
        }
        Ok(safe)
    }

    /// The chance of a breach against the guarantee, with the one asked for and the safe one marked.
    pub fn plot(self, guarantee: f64, risk: f64) -> Result<String> {
        let safe = self.safe_guarantee(risk)?;
        let rare = (self.breach(1.0) / 100.0).clamp(f64::MIN_POSITIVE, 0.01);
        let lowest = self.safe_guarantee(rare)?.min(safe).min(guarantee);
        let point = |guarantee: f64| (100.0 * guarantee, self.breach(guarantee));
        let curve = (0..=200).map(|step| point(1.0 - (1.0 - lowest) * f64::from(step) / 200.0));
        Curves {
            title: "Risk of missing a guarantee",
            x_label: "guarantee, %",
            y_label: "probability of a breach",
            log_x: false,
            lines: vec![("breach probability", curve.collect())],
            marks: vec![("guarantee", point(guarantee)), ("safe guarantee", point(safe))],
        }
        .svg()
    }
}

/// Each named circuit's chance of a breach.
pub fn plot_circuits(circuits: impl Iterator<Item = (String, f64)>) -> Result<String> {
    Rows {
        title: "The VCs most likely to miss the guarantee",
        x_label: "probability of a breach",
        bar_names: &[],
        mark_names: &[],
        rows: circuits.map(|(name, chance)| Row::bar(name, chance)).collect(),
    }
    .svg()
}

/// A Poisson count whose mean has a gamma distribution, which makes it negative binomial. It yields the chance of 0, 1, 2 and so on.
struct Mixed {
    shape: f64,
    ln_ratio: f64,
    ln_mass: f64,
    count: f64,
}

impl Mixed {
    fn new(shape: f64, scale: f64) -> Self {
        Self {
            shape,
            ln_ratio: scale.ln() - scale.ln_1p(),
            ln_mass: -shape * scale.ln_1p(),
            count: 0.0,
        }
    }

    fn next_mass(&mut self) -> f64 {
        let mass = self.ln_mass.exp();
        self.ln_mass += self.ln_ratio + ((self.shape + self.count) / (self.count + 1.0)).ln();
        self.count += 1.0;
        mass
    }
}

/// P(N > M). If the sum has to be cut short, all that is left counts, so that it errs on the safe side.
fn chance_of_more_uncertain(mut n: Mixed, mut m: Mixed) -> f64 {
    let (mut n_above, mut m_above, mut sum) = (1.0, 1.0, 0.0);
    while n_above * m_above > 1e-10 && n.count < 1e6 {
        let mass = m.next_mass();
        n_above = f64::max(n_above - n.next_mass(), 0.0);
        m_above = f64::max(m_above - mass, 0.0);
        sum += mass * n_above;
    }
    f64::min(sum + n_above * m_above, 1.0)
}

/// P(N > M) for independent Poisson counts with means `a` and `b`.
fn chance_of_more(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        return -(-a).exp_m1();
    }
    // Chernoff's bound on the less likely outcome is below the smallest float.
    if (a.sqrt() - b.sqrt()).powi(2) > 750.0 {
        return if a > b { 1.0 } else { 0.0 };
    }
    // The terms P(N = n) P(M < n) matter only near their peak. They are scaled by the first one.
    let peak = a.max((a * b).sqrt());
    let mut n = (peak - 12.0 * peak.sqrt()).floor().max(1.0);
    let ln_fewer = poisson::ln_tails(b, n).0;
    let ln_first = poisson::ln_mass(a, n) + ln_fewer;
    let mut just_fewer = (poisson::ln_mass(b, n - 1.0) - ln_fewer).exp();
    let (mut term, mut sum) = (1.0, 1.0);
    while n < peak || term > sum * 1e-18 {
        just_fewer *= a / (n + 1.0) * b / n;
        term = term * a / (n + 1.0) + just_fewer;
        sum += term;
        n += 1.0;
    }
    (ln_first + f64::ln(sum)).exp().min(1.0)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::Exp1;
    use statrs::distribution::{Discrete, DiscreteCDF, Poisson};

    use super::*;
    use crate::assert_close;

    #[test]
    fn the_worked_examples() {
        let quarter = Contract::new(4380.0, 4.0, 2160.0).unwrap();
        assert_close(quarter.breach_probability(0.999).unwrap(), 0.255578, 2e-6);
        let safe = quarter.safe_guarantee(0.05).unwrap();
        assert_close(safe, 0.99521, 5e-6);
        assert!((0.05 - 1e-12..=0.05).contains(&quarter.breach(safe)));
        let poor = Contract::new(100.0, 20.0, 720.0).unwrap();
        assert_close(poor.breach_probability(1.0 - 150.0 / 720.0).unwrap(), 0.262185, 2e-6);
    }

    #[test]
    fn the_windowed_sum_equals_the_whole_sum_far_into_the_tail() {
        let means = [0.001, 0.7, 30.0, 140.0, 170.0, 400.0];
        for (a, b) in means.iter().flat_map(|&a| means.map(|b| (a, b))) {
            let (n, m) = (Poisson::new(a).unwrap(), Poisson::new(b).unwrap());
            let whole: f64 = (0..700).map(|count| m.pmf(count) * n.sf(count)).sum();
            assert_close(chance_of_more(a, b), whole, 1e-8);
        }
        // With equal means, N > M has half of what a tie leaves, and a tie has 1 / sqrt(4 π mean).
        let tie = (4e8 * std::f64::consts::PI).sqrt().recip();
        assert_close(chance_of_more(1e8, 1e8), (1.0 - tie) / 2.0, 1e-9);
    }

    #[test]
    fn a_guarantee_from_a_years_few_failures_is_breached_about_as_often_as_it_says() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        // The downtime and failures of a circuit that fails twice a year, for four hours.
        let mut live = |hours: f64| {
            let (mut now, mut down, mut failures) = (4380.0 * rng.sample::<f64, _>(Exp1), 0.0, 0.0);
            while now < hours {
                let repair = f64::min(4.0 * rng.sample::<f64, _>(Exp1), hours - now);
                (down, failures) = (down + repair, failures + 1.0);
                now += repair + 4380.0 * rng.sample::<f64, _>(Exp1);
            }
            (down, failures)
        };
        let mut trials = Vec::new();
        for _ in 0..20_000 {
            let ((down, failures), (next_down, _)) = (live(8760.0), live(2160.0));
            if failures > 0.0 {
                let seen = Contract::new((8760.0 - down) / failures, down / failures, 2160.0);
                // The safe guarantee is above what was delivered exactly when that has under 5% of risk.
                let risk = seen
                    .unwrap()
                    .estimated_from(failures)
                    .unwrap()
                    .breach(1.0 - next_down / 2160.0);
                trials.push((failures, next_down > 0.0 && risk < 0.05));
            }
        }
        for most in [1.0, 2.0, f64::INFINITY] {
            let some: Vec<_> = trials.iter().filter(|(failures, _)| *failures <= most).collect();
            let share =
                some.iter().filter(|(_, breached)| *breached).count() as f64 / some.len() as f64;
            assert!((0.03..=0.07).contains(&share), "{share} with up to {most} failures");
        }
    }

    #[test]
    fn many_failures_are_nearly_as_good_as_known_means() {
        let seen = Contract::new(4380.0, 4.0, 2160.0).unwrap().estimated_from(9000.0).unwrap();
        assert_close(seen.breach(0.999), 0.255578, 1e-3);
    }

    #[test]
    fn simulated_terms_breach_as_often_as_predicted() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut breaches = 0.0;
        for _ in 0..10_000 {
            let (mut now, mut down) = (0.0, 0.0);
            while now < 300.0 {
                now += 100.0 * rng.sample::<f64, _>(Exp1);
                let repair = 20.0 * rng.sample::<f64, _>(Exp1);
                down += repair.min(300.0 - now).max(0.0);
                now += repair;
            }
            breaches += f64::from(down > 30.0);
        }
        let predicted = Contract::new(100.0, 20.0, 300.0).unwrap().breach(0.9);
        assert!((breaches / 10_000.0 - predicted).abs() < 0.02, "{breaches} {predicted}");
    }

    #[test]
    fn the_edges() {
        let contract = Contract::new(1e20, 1.0, 1.0).unwrap();
        assert_close(contract.breach_probability(1.0).unwrap(), 1e-20, 1e-12);
        assert_eq!(contract.breach_probability(0.0), Ok(0.0));
        assert_eq!(contract.safe_guarantee(0.05), Ok(1.0));
        assert!(contract.breach_probability(99.9).unwrap_err().to_string().contains("0.999 for"));
        assert!(contract.safe_guarantee(0.0).is_err());
        for (mttf, mttr, term) in [(0.0, 1.0, 1.0), (1.0, -1.0, 1.0), (1.0, 1.0, f64::NAN)] {
            assert!(Contract::new(mttf, mttr, term).is_err());
        }
    }
}
