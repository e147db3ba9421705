//! The hyperlink paper's experiment: simulate two networks, estimate from the outages alone, and
//! compare with the truth.

mod world;

use std::collections::HashMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use world::History;
use x147_core::time::{Duration, HOUR, Interval, Timestamp};

use crate::availability::{Availability, MINUTES_PER_YEAR};
use crate::error::{Error, Result, between};
use crate::hyperlinks::{Circuit, Figures, Likelihood, Observations, Settings};
use crate::plot::{Row, Rows};
use crate::shared_risk::{DEFAULT_TOLERANCE, Event};
use crate::topology::Topology;

const MONTH: Duration = HOUR.times(730);
/// Fewer than for a single estimate, since the sampler's noise averages out over the trials.
const CHAINS: usize = 2;
const DRAWS: usize = 400;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Study {
    pub months: usize,
    pub trials: usize,
    pub seed: u64,
    pub likelihood: Likelihood,
}

#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    #[serde(flatten)]
    pub study: Study,
    pub connections: Score,
    pub hyperlinks: Score,
    /// Groups that no link explains, made by failures that overlapped. They have no truth to score against.
    pub spurious_hyperlinks: usize,
    /// The median over the trials of the largest R-hat.
    pub median_r_hat: Option<f64>,
}

/// How the estimates of all trials did. Each figure is NaN if there were none.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Score {
    pub estimates: usize,
    pub mean_absolute_error: f64,
    pub interval_mean_absolute_error: f64,
    /// 1 − our error / that of interval availability.
    pub error_reduction: f64,
    /// Standard errors are over trials, because estimates within one are not independent.
    pub error_reduction_se: f64,
    /// The fraction of 90% highest-density intervals that held the truth.
    pub coverage_90: f64,
    pub coverage_90_se: f64,
}

/// Sums over the estimates of one trial.
#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    estimates: f64,
    error: f64,
    interval_error: f64,
    covered: f64,
}

impl Sums {
    fn add(&mut self, figures: Figures, truth: Availability) {
        let posterior = figures.posterior;
        self.estimates += 1.0;
        self.error += (posterior.unavailability - truth.down).abs();
        self.interval_error +=
            figures.interval_availability.map_or(0.0, |up| (up - truth.up).abs());
        self.covered +=
            f64::from((posterior.hdi_90_low..=posterior.hdi_90_high).contains(&truth.up));
    }
}

impl Score {
    fn of(trials: &[Sums]) -> Self {
        let ratio = |parts: fn(&Sums) -> (f64, f64)| {
            let add = |sum: (f64, f64), (a, b)| (sum.0 + a, sum.1 + b);
            let (above, below) = trials.iter().map(parts).fold((0.0, 0.0), add);
            let ratio = above / below;
            let scatter: f64 = trials.iter().map(parts).map(|(a, b)| (a - ratio * b).powi(2)).sum();
            let count = trials.len() as f64;
            (
                ratio,
                if count > 1.0 {
                    (scatter * count / (count - 1.0)).sqrt() / below
                } else {
                    f64::NAN
                },
            )
        };
        let (error_left, error_reduction_se) = ratio(|of| (of.error, of.interval_error));
        let (coverage_90, coverage_90_se) = ratio(|of| (of.covered, of.estimates));
        Self {
            estimates: trials.iter().map(|of| of.estimates as usize).sum(),
            mean_absolute_error: ratio(|of| (of.error, of.estimates)).0,
            interval_mean_absolute_error: ratio(|of| (of.interval_error, of.estimates)).0,
            error_reduction: 1.0 - error_left,
            error_reduction_se,
            coverage_90,
            coverage_90_se,
        }
    }
}

/// A simulated network in one trial.
struct Network<'a> {
    topology: &'a Topology,
    period: Interval,
    histories: Vec<History>,
}

impl Network<'_> {
    /// All that the estimator may know of a route: its length and its outages.
    fn circuit(&self, number: usize, route: &[usize]) -> Circuit {
        let spans = route.iter().flat_map(|&link| self.histories[link].outages.iter().copied());
        let spans = Interval::coalesce(spans.collect());
        Circuit {
            id: number.to_string(),
            length_km: route.iter().map(|&link| self.topology.links[link].km).sum(),
            available: self.period.len() - spans.iter().map(|span| span.len()).sum::<Duration>(),
            outages: spans
                .into_iter()
                .map(|span| Event { span, unavailable: span.len() })
                .collect(),
            coverage: 1.0,
        }
    }

    fn truth(&self, links: &[usize]) -> Availability {
        let truths = links.iter().map(|&link| self.histories[link].truth);
        truths.fold(Availability::PERFECT, Availability::series)
    }
}

/// The true hyperlinks: for each set of connections, the links that carry exactly that set.
fn true_hyperlinks(routes: &[Vec<usize>], links: usize) -> HashMap<Vec<String>, Vec<usize>> {
    let mut hyperlinks = HashMap::<_, Vec<_>>::new();
    for link in 0..links {
        let users = (0..routes.len()).filter(|&number| routes[number].contains(&link));
        hyperlinks.entry(users.map(|number| number.to_string()).collect()).or_default().push(link);
    }
    hyperlinks
}

impl Study {
    pub fn run(self, internal: &Topology, external: &Topology) -> Result<Outcome> {
        between("trials", self.trials, 1, 100_000)?;
        let length = between("months", self.months, 1, 1200)? as i64 * MONTH;
        let period = Interval::new(Timestamp::EPOCH, Timestamp::EPOCH + length);
        let own: Vec<_> =
            (0..internal.links.len()).filter(|&l| internal.links[l].km > 0.0).collect();
        for (which, topology) in [("internal", internal), ("external", external)] {
            if topology.nodes.len() > 1000 || topology.links.iter().any(|link| link.km > 50_000.0) {
                let wanted = "give one of up to 1000 nodes, with lengths in km and up to 50000";
                return Err(Error::new(format!("the {which} topology is too large: {wanted}")));
            }
        }
        let routes = world::routes(internal, external);
        if own.is_empty() || routes.is_empty() {
            return Err(Error::new("each topology needs links, with lengths above 0"));
        }
        let truths = true_hyperlinks(&routes, external.links.len());

        let (mut connections, mut hyperlinks, mut r_hats) = (Vec::new(), Vec::new(), Vec::new());
        let mut spurious_hyperlinks = 0;
        for trial in 0..self.trials {
            let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
            rng.set_stream(trial as u64);
            let [inside, outside] = [internal, external].map(|topology| Network {
                topology,
                period,
                histories: world::simulate(topology, period, &mut rng),
            });
            let observations = Observations {
                period,
                internal: own.iter().map(|&link| inside.circuit(link, &[link])).collect(),
                connections: routes
                    .iter()
                    .enumerate()
                    .map(|(n, r)| outside.circuit(n, r))
                    .collect(),
            };
            let estimate = observations.estimate(Settings {
                likelihood: self.likelihood,
                tolerance: DEFAULT_TOLERANCE,
                chains: CHAINS,
                draws: DRAWS,
                seed: rng.random(),
            })?;

            let (mut of_connections, mut of_hyperlinks) = (Sums::default(), Sums::default());
            for (connection, route) in estimate.connections.iter().zip(&routes) {
                of_connections.add(connection.figures, outside.truth(route));
            }
            for hyperlink in &estimate.hyperlinks {
                match truths.get(&hyperlink.vc_ids) {
                    Some(links) => of_hyperlinks.add(hyperlink.figures, outside.truth(links)),
                    None => spurious_hyperlinks += 1,
                }
            }
            connections.push(of_connections);
            hyperlinks.push(of_hyperlinks);
            r_hats.extend(estimate.diagnostics.map(|diagnostics| diagnostics.r_hat));
        }
        r_hats.sort_by(f64::total_cmp);
        Ok(Outcome {
            study: self,
            connections: Score::of(&connections),
            hyperlinks: Score::of(&hyperlinks),
            spurious_hyperlinks,
            median_r_hat: r_hats.get(r_hats.len() / 2).copied(),
        })
    }
}

impl Outcome {
    pub fn scores(&self) -> [(&'static str, Score); 2] {
        [("connections", self.connections), ("hyperlinks", self.hyperlinks)]
    }

    /// The error of each estimator.
    pub fn plot(&self) -> Result<String> {
        let scored = self.scores().into_iter().filter(|(_, score)| score.estimates > 0);
        let rows = scored.flat_map(|(name, score)| {
            [
                ("observed", score.interval_mean_absolute_error),
                ("posterior", score.mean_absolute_error),
            ]
            .map(|(method, error)| Row::bar(format!("{name}: {method}"), error * MINUTES_PER_YEAR))
        });
        Rows {
            title: &format!("Error after {} months of observation", self.study.months),
            x_label: "mean absolute error, minutes a year",
            bar_names: &[],
            mark_names: &[],
            rows: rows.collect(),
        }
        .svg()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_close;

    #[test]
    fn scores_by_hand() {
        let score = Score::of(&[
            Sums { estimates: 2.0, error: 1.0, interval_error: 4.0, covered: 2.0 },
            Sums { estimates: 2.0, error: 2.0, interval_error: 8.0, covered: 1.0 },
        ]);
        assert_eq!(
            (score.estimates, score.error_reduction, score.error_reduction_se),
            (4, 0.75, 0.0)
        );
        assert_eq!((score.mean_absolute_error, score.interval_mean_absolute_error), (0.75, 3.0));
        // Trials that cover 100% and 50% have a mean of 75%, give or take 25%.
        assert_close(score.coverage_90, 0.75, 1e-15);
        assert_close(score.coverage_90_se, 0.25, 1e-15);
    }

    #[test]
    fn links_that_carry_the_same_connections_are_one_hyperlink() {
        let hyperlinks = true_hyperlinks(&[vec![0, 1], vec![0, 1, 2]], 3);
        assert_eq!(hyperlinks[&["0".to_owned(), "1".to_owned()][..]], [0, 1]);
        assert_eq!(hyperlinks[&["1".to_owned()][..]], [2]);
    }

    #[test]
    fn a_study_needs_links_and_trials() {
        let study = Study { months: 12, trials: 1, seed: 1, likelihood: Likelihood::Censored };
        let (bare, line) = (Topology::numbered(2, &[]), Topology::numbered(2, &[(0, 1, 90.0)]));
        assert!(study.run(&bare, &line).is_err() && study.run(&line, &bare).is_err());
        assert!(Study { trials: 0, ..study }.run(&line, &line).is_err());
        assert_eq!(study.run(&line, &line).unwrap().connections.estimates, 1);
    }
}
