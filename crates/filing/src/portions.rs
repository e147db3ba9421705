//! Portions against their objectives, and their products (X.147 clause 8).

use std::collections::{BTreeMap, BTreeSet};

use x147_core::Edition;
use x147_core::figures::Totals;
use x147_core::sla::Outcome;
use x147_pipeline::Reporting;
use x147_report::figures::{Network, Objective, Portion, Route};

use crate::figures;
use crate::totals::Grouping;

/// A portion that has an objective is listed even with no VCs, so that a misspelt one is seen.
pub fn portions(
    grouping: &Grouping,
    objectives: &BTreeMap<String, x147_pipeline::Objective>,
) -> Vec<Portion> {
    let names: BTreeSet<&String> = grouping.groups.keys().chain(objectives.keys()).collect();
    if names.iter().all(|name| name.is_empty()) {
        return Vec::new();
    }
    let none = Totals::default();
    let portion = |name: &String| {
        let (totals, objective) =
            (grouping.groups.get(name).unwrap_or(&none), objectives.get(name));
        let network = figures::network(totals);
        let availability_objective =
            objective.and_then(|objective| objective.availability).map(|least| {
                let outcome = Outcome::of_availability(
                    network.availability_low.zip(network.availability_high),
                    least,
                );
                Objective { value: least.to_f64(), verdict: outcome.into() }
            });
        let mtbso_objective = objective.and_then(|objective| objective.mtbso).map(|least| {
            let outcome = Outcome::of_mtbso(totals.available.seconds(), network.failures, least);
            Objective { value: least.seconds(), verdict: outcome.into() }
        });
        Portion {
            portion: Some(name.clone()).filter(|name| !name.is_empty()),
            network,
            availability_objective,
            mtbso_objective,
        }
    };
    let (unnamed, named): (Vec<_>, Vec<_>) = names.into_iter().partition(|name| name.is_empty());
    named.into_iter().chain(unnamed).map(portion).collect()
}

/// With more portions than this, they are hardly the parts of one connection.
const MOST_IN_SERIES: usize = 8;

/// X.147 clause 6: a connection has a national portion at each end, and an interoperator portion on each side of a transit one.
fn in_series(mut all: Vec<String>) -> Vec<String> {
    let has = |name: &str| all.iter().any(|portion| portion.eq_ignore_ascii_case(name));
    let twice = if has("transit") { &["national", "interoperator"][..] } else { &["national"] };
    let place = |portion: &String| twice.iter().position(|name| portion.eq_ignore_ascii_case(name));
    all.sort_by_key(|portion| place(portion).unwrap_or(twice.len()));
    let far_end: Vec<_> =
        all.iter().filter(|portion| place(portion).is_some()).rev().cloned().collect();
    [all, far_end].concat()
}

pub fn end_to_end(portions: &[Portion], settings: &Reporting, edition: Edition) -> Vec<Route> {
    let route = |name: &str, crossed: Vec<String>| {
        let figures = |figure: fn(&Network) -> Option<f64>| -> Option<Vec<f64>> {
            let of = |name: &String| {
                figure(
                    &portions
                        .iter()
                        .find(|portion| portion.portion.as_ref() == Some(name))?
                        .network,
                )
            };
            crossed.iter().map(of).collect()
        };
        let product = |figure| figures(figure).map(|each| each.into_iter().product());
        Route {
            name: name.to_owned(),
            availability: product(|network| network.availability),
            availability_low: product(|network| network.availability_low),
            availability_high: product(|network| network.availability_high),
            coverage: figures(|network| network.coverage)
                .and_then(|each| each.into_iter().min_by(f64::total_cmp)),
            portions: crossed,
        }
    };
    let in_service = portions.iter().filter(|portion| portion.network.vcs > 0);
    let all: Vec<_> = in_service.filter_map(|portion| portion.portion.clone()).collect();
    if settings.end_to_end.is_empty() && (2..=MOST_IN_SERIES).contains(&all.len()) {
        return vec![route(
            "all portions",
            if edition == Edition::FIRST { all } else { in_series(all) },
        )];
    }
    settings.end_to_end.iter().map(|(name, crossed)| route(name, crossed.clone())).collect()
}
