//! What a reader must know first: what failed, what is owed, and what has changed since the last filing.

use crate::figures::{EarlierFiling, Objective, Report, Sla, Verdict};
use crate::words::{self, COARSE, FINE, counted, grouped, listed, name, ratio};

/// How many of anything are named.
const NAMED: usize = 4;
/// A larger change in the share of time that was measured is taken for a change of method.
const OTHER_METHOD: f64 = 0.1;

fn some(mut names: Vec<String>) -> String {
    if names.len() > NAMED {
        let more = format!("{} more", grouped(names.len() + 1 - NAMED));
        names.splice(NAMED - 1.., [more]);
    }
    listed(&names)
}

/// Such as `1 of 3 failed: national (availability). 1 undecided: …`.
fn tally(all: Vec<(Verdict, String)>, failed: &str) -> Option<String> {
    let named =
        |verdict| Vec::from_iter(all.iter().filter(|it| it.0 == verdict).map(|it| it.1.clone()));
    let sentence = |(names, word): (Vec<String>, &str)| {
        (!names.is_empty()).then(|| {
            format!("{} of {} {word}: {}.", grouped(names.len()), grouped(all.len()), some(names))
        })
    };
    let sentences =
        [(named(Verdict::Fail), failed), (named(Verdict::Undecided), "undecided")].map(sentence);
    match sentences.into_iter().flatten().collect::<Vec<_>>().join(" ") {
        _ if all.is_empty() => None,
        nothing if nothing.is_empty() && all.len() == 1 => Some("Met.".to_owned()),
        nothing if nothing.is_empty() => Some(format!("All {} met.", grouped(all.len()))),
        text => Some(text),
    }
}

fn objectives(report: &Report) -> Option<String> {
    let all = report.portions.iter().flat_map(|it| {
        let portion = name(it.portion.as_deref().unwrap_or_default());
        let judged = move |(objective, what): (Option<Objective>, &str)| {
            Some((objective?.verdict, format!("{portion} ({what})")))
        };
        [(it.availability_objective, "availability"), (it.mtbso_objective, "time between outages")]
            .map(judged)
    });
    tally(all.flatten().collect(), "failed")
}

fn contracts(report: &Report) -> Option<String> {
    let judged = |sla: &Sla| {
        let subject =
            sla.subject.as_ref().map(|it| format!(" for {}", name(it))).unwrap_or_default();
        let verdict = sla
            .met
            .map_or(Verdict::Undecided, |met| if met { Verdict::Pass } else { Verdict::Fail });
        (verdict, format!("{}{subject} in {}", name(&sla.sla), sla.cycle))
    };
    tally(report.slas.iter().map(judged).collect(), "missed")
}

fn owed(report: &Report) -> Option<String> {
    let amounts = Vec::from_iter(
        report.owed.iter().map(|it| words::money(&it.amount, it.currency.as_deref())),
    );
    let count = |is: fn(&&Sla) -> bool| report.slas.iter().filter(is).count() as u64;
    let open = count(|sla| sla.credit_ratio.is_none() && sla.vcs > 0 && sla.met != Some(true));
    let unpriced =
        count(|sla| sla.credit.is_none() && sla.credit_ratio.is_some_and(|share| share > 0.0));
    let sentences = [
        (!amounts.is_empty()).then(|| format!("{}.", listed(&amounts))),
        (open > 0)
            .then(|| format!("The credit for {} is not settled yet.", counted(open, "cycle"))),
        (unpriced > 0).then(|| {
            format!(
                "The credit for {} has no amount, because no fee is given.",
                counted(unpriced, "cycle")
            )
        }),
    ];
    Some(sentences.into_iter().flatten().collect::<Vec<_>>().join(" "))
        .filter(|text| !text.is_empty())
}

fn incidents(report: &Report) -> Option<String> {
    let rules = &report.incidents.rules;
    let reached = rules.iter().filter(|rule| rule.incidents > 0);
    match Vec::from_iter(
        reached.map(|rule| {
            format!("{} reached the rule “{}”", grouped(rule.incidents), name(&rule.name))
        }),
    ) {
        _ if rules.is_empty() => None,
        none if none.is_empty() => Some("None reached a reporting rule.".to_owned()),
        reached => Some(format!("{}.", some(reached))),
    }
}

fn services(report: &Report) -> Option<String> {
    let all = grouped(report.services.len());
    match Vec::from_iter(
        report.services.iter().filter(|it| it.outages > 0).map(|it| name(&it.name)),
    ) {
        _ if report.services.is_empty() => None,
        none if none.is_empty() => Some(format!("None of {all} had an outage.")),
        down => Some(format!("{} of {all} had an outage: {}.", grouped(down.len()), some(down))),
    }
}

fn other_settings(filing: &EarlierFiling) -> Option<String> {
    (!filing.changed_settings.is_empty())
        .then(|| format!("Its settings for {} were different.", listed(&filing.changed_settings)))
}

fn replaces(report: &Report) -> Option<String> {
    let filing = report.earlier.replaces.as_ref()?;
    let said = format!(
        "This report replaces the one filed on {}, which gave {}.",
        filing.filed_on,
        ratio(filing.availability, FINE)
    );
    Some([said].into_iter().chain(other_settings(filing)).collect::<Vec<_>>().join(" "))
}

fn previous(report: &Report) -> Option<String> {
    let (before, filing) = (&report.previous.network, report.earlier.previous.as_ref());
    let [now, filed] =
        [before.availability, filing.and_then(|it| it.availability)].map(|it| ratio(it, FINE));
    let shares = before
        .measured_coverage
        .zip(report.network.measured_coverage)
        .filter(|_| before.vcs_measured > 0);
    let sentences = [
        filing.filter(|_| now != filed).map(|it| format!("It was filed as {filed} on {}, and today's records and settings give {now}.", it.filed_on)),
        filing.and_then(other_settings),
        shares.filter(|(then, now)| (then - now).abs() > OTHER_METHOD).map(|(then, now)| {
            format!("It rests on other methods, so compare with care: {} of its time was measured, against {} now.", ratio(Some(then), COARSE), ratio(Some(now), COARSE))
        }),
    ];
    Some(sentences.into_iter().flatten().collect::<Vec<_>>().join(" "))
        .filter(|text| !text.is_empty())
}

/// Each topic that has something to say, and what that is.
pub fn conclusions(report: &Report) -> Vec<(String, String)> {
    let all = [
        ("Earlier filing", replaces(report)),
        ("Objectives", objectives(report)),
        ("Contracts", contracts(report)),
        ("Credits owed", owed(report)),
        ("Incidents", incidents(report)),
        ("Services", services(report)),
        ("Previous period", previous(report)),
    ];
    all.into_iter().filter_map(|(topic, text)| Some((topic.to_owned(), text?))).collect()
}
