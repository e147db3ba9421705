use x147_core::time::{DAY, HOUR, MINUTE, Timestamp};

use super::*;
use crate::assert_close;

const YEAR: Interval = Interval::new(Timestamp::EPOCH, Timestamp::from_micros(365 * DAY.micros()));
const SETTINGS: Settings = Settings {
    likelihood: Likelihood::Censored,
    tolerance: MINUTE,
    chains: 2,
    draws: 150,
    seed: 1,
};

/// A circuit that was down for `hours` from the start of each of `days`.
fn circuit(id: &str, length_km: f64, days: impl IntoIterator<Item = i64>, hours: i64) -> Circuit {
    let unavailable = hours * HOUR;
    let outage = |day: i64| {
        let start = YEAR.start + day * DAY;
        Event { span: Interval::new(start, start + unavailable), unavailable }
    };
    let outages: Vec<_> = days.into_iter().map(outage).collect();
    let available = YEAR.len() - unavailable * outages.len() as i64;
    Circuit { id: id.to_owned(), length_km, available, outages, coverage: 1.0 }
}

fn observed(internal: Vec<Circuit>, connections: Vec<Circuit>) -> Observations {
    Observations { period: YEAR, internal, connections }
}

#[test]
fn the_papers_figure_2_has_two_hyperlinks() {
    let connections = vec![
        circuit("a", 500.0, [10, 100, 200], 6),
        circuit("b", 300.0, [10], 6),
        circuit("c", 400.0, [100, 200], 6),
        circuit("quiet", 400.0, [], 0),
    ];
    let observations = observed(vec![], connections);
    let estimate = observations.estimate(SETTINGS).unwrap();
    let members: Vec<_> = estimate.hyperlinks.iter().map(|each| each.vc_ids.join("")).collect();
    assert_eq!(members, ["ab", "ac"]);
    assert_eq!(estimate.connections[0].hyperlinks, ["H1", "H2"]);
    assert!(estimate.hyperlinks[0].length_km < 300.0);
    // Equation 12 with three repairs of six hours: (40 + 18) / (2 + 3 − 1).
    assert_close(estimate.mttr_s, 14.5 * 3600.0, 1e-12);

    let shared = estimate.hyperlinks[1].figures;
    let [c, quiet] = [2, 3].map(|at| estimate.connections[at].figures);
    assert_eq!(shared.interval_availability, Some(8748.0 / 8760.0));
    assert_eq!(quiet.interval_availability, Some(1.0));
    assert!(c.posterior.availability < shared.posterior.availability);
    assert!(c.posterior.availability < quiet.posterior.availability);
    assert!(quiet.posterior.hdi_90_high < 1.0);
    assert!(estimate.warnings[0].contains("mixed poorly"), "300 draws are too few");
    let again = observations.estimate(SETTINGS).unwrap();
    assert_eq!(again.connections[2].figures.posterior, c.posterior);
}

#[test]
fn many_failures_give_the_observed_figure_and_the_papers_likelihood_a_narrower_interval() {
    let observations = observed(vec![], vec![circuit("a", 80.0, 1..=300, 2)]);
    let [once, twice] = [Likelihood::Censored, Likelihood::Paper].map(|likelihood| {
        let settings = Settings { likelihood, draws: 400, ..SETTINGS };
        observations.estimate(settings).unwrap().hyperlinks[0].figures.posterior
    });
    // The priors add 40 hours to 600, and a little uptime.
    assert_close(once.unavailability, 600.0 / 8760.0, 0.1);
    let width = |of: Posterior| (of.hdi_90_high - of.hdi_90_low) / of.unavailability;
    // Two counts of 300 leave a relative deviation of sqrt(2 / 300), and the interval spans 3.29 of those.
    assert_close(width(once), 3.29 * (2.0f64 / 300.0).sqrt() * (1.0 - 600.0 / 8760.0), 0.15);
    assert_close(width(twice) / width(once), 0.5f64.sqrt(), 0.15);
}

#[test]
fn internal_links_set_the_prior_of_a_connection_that_never_failed() {
    let estimate = |failures: i64| {
        let links = (0..20).map(|_| circuit("own", 100.0, 1..=failures, 3)).collect();
        observed(links, vec![circuit("new", 100.0, [], 0)]).estimate(SETTINGS).unwrap()
    };
    let (sound, frail) = (estimate(0), estimate(6));
    assert!(sound.diagnostics.is_none() && frail.warnings.is_empty());
    assert!(sound.warnings[0].contains("no repair was observed"));
    // Ten of the 120 repairs are borrowed: (1 + 30) / (1.3 + 10 − 1).
    assert_close(frail.mttr_s, 31.0 / 10.3 * 3600.0, 1e-12);
    // The links' mean rate, 3 / (k + s / length), is about the six a year that they showed.
    assert_close(3.0 / (frail.prior.k_years + frail.prior.s_year_km / 100.0), 6.0, 0.25);
    // A quiet year turns Gamma(1.5, 0.25) into Gamma(1.5, 1.25): 1.2 failures of three hours.
    assert_close(frail.connections[0].figures.posterior.unavailability, 3.6 / 8760.0, 0.2);
}

#[test]
fn a_prior_that_the_connections_contradict_gets_a_warning() {
    let observations =
        observed(vec![circuit("own", 100.0, [], 0)], vec![circuit("bad", 100.0, 1..=40, 1)]);
    let warnings = observations.estimate(SETTINGS).unwrap().warnings;
    assert!(warnings.iter().any(|text| text.contains("failed 40 times")), "{warnings:?}");
}

#[test]
fn a_connection_never_observed_has_no_interval_availability_and_a_warning() {
    let unseen =
        Circuit { available: Duration::ZERO, coverage: 0.0, ..circuit("dark", 100.0, [], 0) };
    let estimate = observed(vec![], vec![unseen]).estimate(SETTINGS).unwrap();
    assert_eq!(estimate.connections[0].figures.interval_availability, None);
    assert!(estimate.warnings[0].contains("\"dark\", gets the prior alone"));
}

#[test]
fn bad_input_is_refused() {
    let refusal = |connections, draws| {
        observed(vec![], connections)
            .estimate(Settings { draws, ..SETTINGS })
            .unwrap_err()
            .to_string()
    };
    let one = |km| circuit("a", km, [], 0);
    assert!(refusal(vec![], 100).contains("no connections"));
    assert!(refusal(vec![one(0.0)], 100).contains("length_km of \"a\" is 0"));
    assert!(refusal(vec![one(f64::NAN)], 100).contains("is NaN"));
    assert!(refusal(vec![one(5.0)], 0).contains("draws is 0"));
    assert!(refusal(vec![one(5.0); LARGEST + 1], 100).contains("5000 at most"));
}
