//! Comparing what two reports conclude, and the terms that they were judged by.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use x147_report::figures::{Network, Objective, Report, Verdict};
use x147_report::words::{self, FINE, ratio};

/// Something other than one VC's figures that is not as it was filed. None where it was or is absent.
#[derive(Debug, PartialEq, Eq)]
pub struct Difference {
    pub what: String,
    pub filed: Option<String>,
    pub now: Option<String>,
}

/// By rank, so that money and verdicts come before figures, and then by what it is.
type Stated = BTreeMap<(u8, String), String>;

fn verdict(objective: Objective) -> String {
    match objective.verdict {
        Verdict::Pass => "pass",
        Verdict::Fail => "fail",
        Verdict::Undecided => "undecided",
    }
    .to_owned()
}

fn group(network: &Network) -> String {
    format!("{} over {}", ratio(network.availability, FINE), words::counted(network.vcs, "VC"))
}

fn stated(report: &Report, settings: &Value) -> Stated {
    let mut all = Stated::new();
    let mut say = |rank, what: String, value: Option<String>| {
        all.extend(value.map(|value| ((rank, what), value)))
    };
    for owed in &report.owed {
        let currency = owed.currency.as_ref().map(|code| format!(" in {code}")).unwrap_or_default();
        say(0, format!("credits owed{currency}"), Some(words::grouped(&owed.amount)));
    }
    for sla in &report.slas {
        let name = Vec::from_iter(
            [Some(&*sla.sla), sla.subject.as_deref(), Some(&sla.cycle)].into_iter().flatten(),
        )
        .join(", ");
        let result = sla.met.map_or("undecided".to_owned(), |met| {
            if met { "met".to_owned() } else { format!("missed {}", sla.breaches.join(", ")) }
        });
        let credit = sla.credit.as_ref().map(|it| words::money(it, sla.currency.as_deref()));
        say(1, format!("contract {name}: result"), Some(result));
        say(1, format!("contract {name}: credit"), credit.or(sla.credit_ratio.map(words::chosen)));
        say(5, format!("contract {name}: availability"), Some(ratio(sla.availability, FINE)));
    }
    for portion in &report.portions {
        let name = portion.portion.as_deref().unwrap_or("(none)");
        say(
            2,
            format!("portion {name}: availability objective"),
            portion.availability_objective.map(verdict),
        );
        say(2, format!("portion {name}: MTBSO objective"), portion.mtbso_objective.map(verdict));
        say(5, format!("portion {name}"), Some(group(&portion.network)));
    }
    say(3, "incidents".to_owned(), Some(words::grouped(report.incidents.count)));
    for incident in report.incidents.largest.iter().filter(|it| !it.rules.is_empty()) {
        let size = format!(
            "{}, {} user-minutes",
            incident.rules.join(", "),
            words::grouped(incident.user_minutes as u64)
        );
        say(3, format!("incident of {}", incident.start.0), Some(size));
    }
    say(3, "doubts".to_owned(), Some(words::grouped(report.doubts.count)));
    report.end_to_end.iter().for_each(|it| {
        say(5, format!("end to end {}", it.name), Some(ratio(it.availability, FINE)))
    });
    report.services.iter().for_each(|it| {
        say(5, format!("service {}/{}", it.service, it.name), Some(ratio(it.availability, FINE)))
    });
    for (column, it) in
        report.breakdowns.iter().flat_map(|by| by.groups.iter().map(|it| (&by.column, it)))
    {
        say(
            6,
            format!("{column} {}", it.value.as_deref().unwrap_or("(empty)")),
            Some(group(&it.network)),
        );
    }
    // A statement's terms are those of its own contracts.
    let own = BTreeSet::from_iter(report.slas.iter().map(|sla| &sla.sla));
    let contracts = settings["slas"]
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(name, _)| report.customer.is_none() || own.contains(name));
    contracts.for_each(|(name, keys)| terms(&format!("slas.{name}"), keys, &mut all));
    for key in ["/services", "/report/objectives", "/report/incidents", "/report/end_to_end"]
        .into_iter()
        .filter(|_| report.customer.is_none())
    {
        settings
            .pointer(key)
            .into_iter()
            .for_each(|keys| terms(&key[1..].replace('/', "."), keys, &mut all));
    }
    all
}

fn terms(path: &str, value: &Value, all: &mut Stated) {
    match value {
        Value::Object(keys) => {
            keys.iter().for_each(|(key, value)| terms(&format!("{path}.{key}"), value, all))
        }
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(at, value)| terms(&format!("{path}.{at}"), value, all)),
        _ => {
            _ = all.insert(
                (4, format!("setting {path}")),
                value.as_str().map_or_else(|| value.to_string(), String::from),
            )
        }
    }
}

/// Each report comes with its pipeline's settings.
pub fn differences(filed: (&Report, &Value), now: (&Report, &Value)) -> Vec<Difference> {
    let (filed, now) = (stated(filed.0, filed.1), stated(now.0, now.1));
    let keys = BTreeSet::from_iter(filed.keys().chain(now.keys())).into_iter();
    keys.filter(|key| filed.get(key) != now.get(key))
        .map(|key| Difference {
            what: key.1.clone(),
            filed: filed.get(key).cloned(),
            now: now.get(key).cloned(),
        })
        .collect()
}
