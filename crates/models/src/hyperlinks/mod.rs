//! The availability of connections through someone else's network (Christou and Kirstädter).
//!
//! Connections that fail and recover together share a hyperlink. Each connection is a series of its
//! hyperlinks and a remainder that was never seen to fail. The operator's own links give the prior.

mod evidence;
mod internal;
mod lengths;
mod summary;
#[cfg(test)]
mod tests;

use evidence::{Evidence, Exposure};
use internal::{Fit, Law, Stretch};
use lengths::{Lengths, Route, Unknown, links_in};
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Gamma;
use serde::Serialize;
pub use summary::{Diagnostics, Posterior};
use x147_core::time::{Duration, Interval};

use crate::availability::{Availability, HOURS_PER_YEAR, MINUTES_PER_YEAR};
use crate::error::{Error, Result, between};
use crate::hours::Hours;
use crate::plot::{Row, Rows};
use crate::shared_risk::{self, Event, Group};

/// The most circuits, and the most hyperlinks, in one fit.
const LARGEST: usize = 5_000;
/// Every draw of every hyperlink is held twice, so this many take 320 MB.
const MOST_DRAWS_HELD: usize = 20_000_000;
/// The length of a typical link, where there are no internal links to tell.
const ASSUMED_LINK_KM: f64 = 100.0;
/// The shape and scale, in hours, of the inverse Gamma priors of MTTR: the internal model's, and Equation 12.
const INTERNAL_REPAIR: Exposure = Exposure { events: 1.3, hours: 1.0 };
const PUBLISHED_REPAIR: Exposure = Exposure { events: 2.0, hours: 40.0 };
/// The operator's own repairs count for at most this many of another's, whose crews are not the same.
const MOST_BORROWED_REPAIRS: f64 = 10.0;

/// A connection or an internal link, and what was seen of it in the period.
#[derive(Clone, Debug)]
pub struct Circuit {
    pub id: String,
    pub length_km: f64,
    pub available: Duration,
    /// In order, and inside the period.
    pub outages: Vec<Event>,
    pub coverage: f64,
}

impl Circuit {
    fn unavailable(&self) -> Duration {
        self.outages.iter().map(|outage| outage.unavailable).sum()
    }

    fn observed(&self) -> Duration {
        self.available + self.unavailable()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Likelihood {
    /// Counts each event once.
    Censored,
    /// As published, which counts each event twice.
    Paper,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub likelihood: Likelihood,
    pub tolerance: Duration,
    pub chains: usize,
    /// For each chain.
    pub draws: usize,
    pub seed: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Estimate {
    pub likelihood: Likelihood,
    pub prior: Prior,
    /// The posterior mean, which all hyperlinks share.
    pub mttr_s: f64,
    /// None if nothing failed, so that nothing needed the sampler.
    pub diagnostics: Option<Diagnostics>,
    pub warnings: Vec<String>,
    pub hyperlinks: Vec<Hyperlink>,
    pub connections: Vec<Connection>,
}

/// The internal model as fitted: a link's mean MTTF is k + s / length.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Prior {
    pub internal_links: usize,
    pub k_years: f64,
    pub s_year_km: f64,
    pub link_km: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Hyperlink {
    pub id: String,
    pub vc_ids: Vec<String>,
    /// The posterior mean.
    pub length_km: f64,
    #[serde(flatten)]
    pub figures: Figures,
}

#[derive(Clone, Debug, Serialize)]
pub struct Connection {
    pub vc_id: String,
    pub hyperlinks: Vec<String>,
    pub length_km: f64,
    #[serde(flatten)]
    pub figures: Figures,
}

/// The estimate beside what was observed.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Figures {
    pub outages: usize,
    pub coverage: f64,
    /// Equation 17: uptime over the time observed.
    pub interval_availability: Option<f64>,
    #[serde(flatten)]
    pub posterior: Posterior,
}

impl Figures {
    /// `witness` is the connection through which the events were seen.
    fn new(events: &[Event], witness: &Circuit, downs: Vec<f64>) -> Self {
        let down = events.iter().map(|e| e.unavailable).sum::<Duration>().micros();
        let observed = witness.observed().micros();
        let up = (observed > 0).then(|| (observed - down).max(0) as f64 / observed as f64);
        let (outages, coverage) = (events.len(), witness.coverage);
        Self { outages, coverage, interval_availability: up, posterior: Posterior::of(downs) }
    }
}

/// The circuits seen in one period.
#[derive(Clone, Debug)]
pub struct Observations {
    pub period: Interval,
    /// The operator's own links. If there are none, the connections stand in for them.
    pub internal: Vec<Circuit>,
    pub connections: Vec<Circuit>,
}

/// One draw of everything that the hyperlinks and remainders have in common.
struct World {
    law: Law,
    mttr_years: f64,
    hyperlink_km: Vec<f64>,
}

impl World {
    /// Equation 16, with a failure rate drawn from the stretch's posterior.
    fn draw(&self, stretch: Stretch, rng: &mut impl Rng) -> Availability {
        let (shape, rate) = self.law.posterior(stretch);
        Availability::from_odds(gamma(shape, rate, rng) * self.mttr_years)
    }
}

/// An infinite rate, as a stretch of no length has, gives 0.
fn gamma(shape: f64, rate: f64, rng: &mut impl Rng) -> f64 {
    Gamma::new(shape, 1.0).map_or(0.0, |unit| rng.sample(unit) / rate)
}

fn hyperlink_id(at: usize) -> String {
    format!("H{}", at + 1)
}

impl Observations {
    pub fn estimate(&self, settings: Settings) -> Result<Estimate> {
        self.check(settings)?;
        let groups = self.groups(settings)?;
        let routes = self.routes(&groups);
        let evidence: Vec<_> =
            groups.iter().map(|g| self.evidence(g, settings.likelihood)).collect();
        let unknowns: Vec<_> = groups
            .iter()
            .zip(&evidence)
            .map(|(g, seen)| unknown(g, seen.failures, &routes))
            .collect();
        let (fit, link_km) = self.internal_model();
        let repair = evidence.iter().map(|seen| seen.repairs);
        let repair: Exposure = repair.chain([self.repair_prior()]).sum();

        let rng = &mut ChaCha8Rng::seed_from_u64(settings.seed);
        let lengths = Lengths { law: fit.mean, link_km, hyperlinks: &unknowns, routes: &routes };
        let (kms, diagnostics) = lengths.sample(settings.chains, settings.draws, rng)?;
        let world = |hyperlink_km| {
            let mttr_years = 1.0 / gamma(repair.events, repair.hours / HOURS_PER_YEAR, rng);
            World { law: fit.draw(rng), mttr_years, hyperlink_km }
        };
        let worlds: Vec<_> = kms.into_iter().map(world).collect();
        let stretch = |km, failures, uptime_years| Stretch {
            km,
            links: links_in(km, link_km),
            failures,
            uptime_years,
        };

        let (mut hyperlinks, mut downs) = (Vec::new(), Vec::new());
        for (at, (group, of)) in groups.iter().zip(&unknowns).enumerate() {
            let own = |world: &World| stretch(world.hyperlink_km[at], of.failures, of.uptime_years);
            let drawn: Vec<_> =
                worlds.iter().map(|world| world.draw(own(world), rng).down).collect();
            hyperlinks.push(Hyperlink {
                id: hyperlink_id(at),
                vc_ids: group.circuits.iter().map(|&c| self.connections[c].id.clone()).collect(),
                length_km: worlds.iter().map(|w| w.hyperlink_km[at]).sum::<f64>()
                    / worlds.len() as f64,
                figures: Figures::new(&group.events, self.witness(group), drawn.clone()),
            });
            downs.push(drawn);
        }

        let connection = |(circuit, route): (&Circuit, &Route)| {
            let drawn = worlds.iter().enumerate().map(|(draw, world)| {
                let known: f64 = route.hyperlinks.iter().map(|&at| world.hyperlink_km[at]).sum();
                // Equation 11: the remainder never failed.
                let rest = stretch((route.km - known).max(0.0), 0.0, years(circuit.available));
                let shared =
                    route.hyperlinks.iter().map(|&at| Availability::from_down(downs[at][draw]));
                shared.fold(world.draw(rest, rng), Availability::series).down
            });
            Connection {
                vc_id: circuit.id.clone(),
                hyperlinks: route.hyperlinks.iter().map(|&at| hyperlink_id(at)).collect(),
                length_km: route.km,
                figures: Figures::new(&circuit.outages, circuit, drawn.collect()),
            }
        };
        let connections = self.connections.iter().zip(&routes).map(connection).collect();

        let Law { k, s } = fit.mean;
        Ok(Estimate {
            likelihood: settings.likelihood,
            prior: Prior { internal_links: self.internal.len(), k_years: k, s_year_km: s, link_km },
            mttr_s: 3600.0 * repair.hours / (repair.events - 1.0),
            diagnostics,
            warnings: self.warnings(diagnostics, &groups, fit.mean, link_km),
            hyperlinks,
            connections,
        })
    }

    fn check(&self, settings: Settings) -> Result<()> {
        between("chains", settings.chains, 1, 16)?;
        between("draws", settings.draws, 20, 20_000)?;
        if self.connections.is_empty() {
            return Err(Error::new("there are no connections to estimate, only internal links"));
        }
        let all = || self.internal.iter().chain(&self.connections);
        if let Some(odd) = all().find(|circuit| !(1e-6..=1e6).contains(&circuit.length_km)) {
            let (id, km) = (&odd.id, odd.length_km);
            let wanted = "give a length above 0 and up to a million km";
            return Err(Error::new(format!("the length_km of {id:?} is {km}: {wanted}")));
        }
        match all().count() {
            0..=LARGEST => Ok(()),
            count => {
                Err(Error::new(format!("{count} circuits are too many: choose {LARGEST} at most")))
            }
        }
    }

    fn groups(&self, settings: Settings) -> Result<Vec<Group>> {
        let outages = self.connections.iter().map(|connection| &connection.outages);
        let groups = shared_risk::groups_of(outages, settings.tolerance);
        let (count, most) =
            (groups.len(), LARGEST.min(MOST_DRAWS_HELD / (settings.chains * settings.draws)));
        if count > most {
            return Err(Error::new(format!(
                "{count} hyperlinks are more than the {most} that a fit with so many draws can \
                 take: widen the tolerance, shorten the period or choose fewer circuits"
            )));
        }
        Ok(groups)
    }

    fn routes(&self, groups: &[Group]) -> Vec<Route> {
        let bare = |of: &Circuit| Route { km: of.length_km, hyperlinks: Vec::new() };
        let mut routes: Vec<_> = self.connections.iter().map(bare).collect();
        for (at, group) in groups.iter().enumerate() {
            group.circuits.iter().for_each(|&circuit| routes[circuit].hyperlinks.push(at));
        }
        routes
    }

    /// A hyperlink is observed for as long as the best observed of its connections.
    fn witness(&self, group: &Group) -> &Circuit {
        let members = group.circuits.iter().map(|&at| &self.connections[at]);
        members.max_by_key(|member| member.observed()).unwrap_or(&self.connections[0])
    }

    fn evidence(&self, group: &Group, likelihood: Likelihood) -> Evidence {
        Evidence::of(&group.events, self.witness(group).observed(), self.period, likelihood)
    }

    fn own_evidence(&self, of: &Circuit) -> Evidence {
        Evidence::of(&of.outages, of.observed(), self.period, Likelihood::Censored)
    }

    fn whole(&self, of: &Circuit, links: f64) -> Stretch {
        let failures = self.own_evidence(of).failures.events;
        Stretch { km: of.length_km, links, failures, uptime_years: years(of.available) }
    }

    /// The fitted law, and the length of a typical link.
    fn internal_model(&self) -> (Fit, f64) {
        if self.internal.is_empty() {
            let stretch = |of: &Circuit| self.whole(of, links_in(of.length_km, ASSUMED_LINK_KM));
            return (
                Fit::of(&self.connections.iter().map(stretch).collect::<Vec<_>>()),
                ASSUMED_LINK_KM,
            );
        }
        let links: Vec<_> = self.internal.iter().map(|link| self.whole(link, 1.0)).collect();
        (Fit::of(&links), links.iter().map(|link| link.km).sum::<f64>() / links.len() as f64)
    }

    fn repair_prior(&self) -> Exposure {
        let own: Exposure = self.internal.iter().map(|link| self.own_evidence(link).repairs).sum();
        if own.events == 0.0 {
            return PUBLISHED_REPAIR;
        }
        let weight = (MOST_BORROWED_REPAIRS / own.events).min(1.0);
        let borrowed = Exposure { events: weight * own.events, hours: weight * own.hours };
        [INTERNAL_REPAIR, borrowed].into_iter().sum()
    }

    fn warnings(
        &self,
        sampler: Option<Diagnostics>,
        groups: &[Group],
        law: Law,
        link_km: f64,
    ) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(Diagnostics { r_hat, effective_sample_size, divergences }) =
            sampler.filter(Diagnostics::is_poor)
        {
            warnings.push(format!(
                "the sampler mixed poorly (R-hat {r_hat:.3}, effective sample size \
                 {effective_sample_size:.0}, {divergences} divergences): use more draws"
            ));
        }
        if let Some(unseen) = self.connections.iter().find(|each| each.observed() == Duration::ZERO)
        {
            warnings.push(format!(
                "a connection that was never observed in the period, such as {:?}, \
                 gets the prior alone",
                unseen.id
            ));
        }
        let all = self.internal.iter().chain(&self.connections);
        if all.map(|each| self.own_evidence(each).repairs).sum::<Exposure>().events == 0.0 {
            warnings.push(
                "no repair was observed, so the MTTR is the paper's guess: take a longer period"
                    .into(),
            );
        }
        let (mut seen, mut expected) = (0.0, 0.0);
        for connection in &self.connections {
            let whole = self.whole(connection, links_in(connection.length_km, link_km));
            let (shape, rate) = law.prior(whole);
            (seen, expected) =
                (seen + whole.failures, expected + whole.uptime_years * shape / rate);
        }
        // Fewer events than this could be three times too many by chance.
        if groups.iter().map(|group| group.events.len()).sum::<usize>() >= 10
            && seen > 3.0 * expected
        {
            warnings.push(format!(
                "the connections failed {seen} times where the internal model expects {expected:.1}: \
                 it pulls their estimates up, so choose internal links that are more like them"
            ));
        }
        warnings
    }
}

fn years(time: Duration) -> f64 {
    Hours::of(time).0 / HOURS_PER_YEAR
}

/// Equation 1: a connection's length is shared equally among its hyperlinks and its remainder.
fn unknown(group: &Group, failures: Exposure, routes: &[Route]) -> Unknown {
    let least = |of: fn(&Route) -> f64| {
        group.circuits.iter().map(|&at| of(&routes[at])).fold(f64::INFINITY, f64::min)
    };
    Unknown {
        longest_km: least(|route| route.km),
        likely_km: least(|route| route.km / (route.hyperlinks.len() + 1) as f64),
        failures: failures.events,
        uptime_years: failures.hours / HOURS_PER_YEAR,
    }
}

impl Estimate {
    /// The intervals of the least available hyperlinks and connections, beside what was observed.
    pub fn plot(&self) -> Result<String> {
        let hyperlinks = self.hyperlinks.iter().map(|each| (&each.id, each.figures));
        let connections = self.connections.iter().map(|each| (&each.vc_id, each.figures));
        let mut all: Vec<_> = hyperlinks.chain(connections).collect();
        all.sort_by(|a, b| b.1.posterior.unavailability.total_cmp(&a.1.posterior.unavailability));
        let minutes = |availability: f64| (1.0 - availability) * MINUTES_PER_YEAR;
        let row =
            |(label, Figures { posterior: of, interval_availability, .. }): (&String, _)| Row {
                label: label.clone(),
                bars: vec![
                    minutes(of.hdi_90_high)..minutes(of.hdi_90_low),
                    minutes(of.hdi_50_high)..minutes(of.hdi_50_low),
                ],
                marks: [of.availability]
                    .into_iter()
                    .chain(interval_availability)
                    .map(minutes)
                    .collect(),
            };
        Rows {
            title: "Downtime of hyperlinks and connections",
            x_label: "minutes a year",
            bar_names: &["90% interval", "50% interval"],
            mark_names: &["posterior mean", "observed"],
            rows: all.into_iter().map(row).collect(),
        }
        .svg()
    }
}
