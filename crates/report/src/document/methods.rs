//! The declaration of methods that X.147 7.4 asks for.

use x147_core::time::Duration;

use super::{Block, Section, Source};
use crate::figures::{Hours, Judged, Method};
use crate::words::{duration, listed, local};

/// The publication behind a consecutive-interval rule.
pub fn standard(rule: &str) -> &str {
    match rule {
        "g821" => "ITU-T G.821",
        "g826" => "ITU-T G.826",
        "y1563" => "ITU-T Y.1563",
        "mef" => "MEF 10.3",
        other => other,
    }
}

/// Whether a method's blocks are held to Table A.1.
fn uses_thresholds(method: &Method) -> bool {
    matches!(&*method.table, "accounting" | "counters" | "port_counters")
        && !method.settings.contains_key("rule")
}

fn evidence(method: &Method) -> (String, String) {
    let get = |key: &str| method.settings.get(key).map(String::as_str);
    let setting = |key: &str| get(key).unwrap_or_default();
    let length = |key: &str| {
        setting(key).parse().map_or(String::new(), |length: Duration| duration(length.seconds()))
    };
    let covers = match get("covers") {
        Some(period) => format!("The source covers {period}."),
        None => "The source covers the days from its first record to its last.".to_owned(),
    };
    let polls = format!(
        "Polls more than {} apart, or across a restart or reset, give no block.{}",
        length("max_gap"),
        get("counter_lag")
            .map(|_| format!(
                " Counts may be {} old, and loss that this explains is no outage.",
                length("counter_lag")
            ))
            .unwrap_or_default()
    );
    let (term, mut text) = match (method.table.as_str(), get("rule")) {
        (_, Some(rule)) => (
            "Consecutive intervals",
            format!(
                "After {}: {} bad intervals of {} in a row begin unavailable time, and as many good ones end it, dated from the {} of them. The threshold for a bad interval is {}.",
                standard(rule),
                setting("n"),
                length("interval"),
                if get("dating") == Some("detection") { "end of the last" } else { "first" },
                setting("threshold"),
            ),
        ),
        ("accounting", _) => (
            "Accounting records",
            "Annexes A and D. Each record is a block of time, unavailable if it fails a criterion or the physical layer was down.".to_owned(),
        ),
        ("counters", _) => (
            "Polled counters",
            format!("Annexes A and D. The difference between two polls is a block, held to the criteria. {polls}"),
        ),
        ("port_counters", _) => (
            "Port counters",
            format!("Annex A. What one end's port sent is compared with what the other's received, and held to the criteria. {polls}"),
        ),
        ("status", _) => (
            "Status messages",
            format!(
                "Annex B. A VC is unavailable from an inactive indication until an active one, and {} before its first.{} {covers}",
                setting("initial"),
                get("hold").map(|_| format!(" A state that is not reported again runs out after {}.", length("hold"))).unwrap_or_default()
            ),
        ),
        ("probes", _) => (
            "Loopback probes",
            format!(
                "Annex C. A VC is unavailable when a probe gets no reply{} and no user frames arrive. A result stands until the next, for {} at most.",
                get("max_loss").map(|most| format!(", or loses a share above {most},")).unwrap_or_default(),
                length("hold")
            ),
        ),
        ("tickets", _) => (
            "Trouble tickets",
            format!(
                "A VC is unavailable while a ticket for a full outage is open. Time with no ticket is {}. {covers} X.147 does not describe this method.",
                if get("initial") == Some("available") { "available" } else { "left to other evidence" }
            ),
        ),
        ("tests", _) => (
            "Field tests",
            "Appendix I. Each test sample is judged by the criteria of I.1, and gives only the sampling estimates.".to_owned(),
        ),
        (other, _) => (other, "See the pipeline file.".to_owned()),
    };
    if get("directions") == Some("one") {
        text += " One direction is taken to show a VC available, where 7.1 asks for both.";
    }
    (term.to_owned(), text)
}

fn criteria(methods: &Judged) -> String {
    let limit = |name: &str| methods.thresholds.get(name).map_or("", String::as_str);
    let each = methods.criteria.iter().map(|criterion| match criterion.as_str() {
        "flr" => format!(
            "frame loss ratio above {} (C1) or, with no CIR, above {} (C2)",
            limit("c1"),
            limit("c2")
        ),
        "rfer" => format!("residual frame error ratio above {} (C3)", limit("c3")),
        "efr" => format!("extra frames above {} a second (C4)", limit("c4")),
        "setup" => {
            format!("for an SVC, set-up errors and failures above {} of attempts (C5)", limit("c5"))
        }
        "disconnect" => format!(
            "for an SVC, premature disconnects and their stimuli above {} a second (C6)",
            limit("c6")
        ),
        other => other.to_owned(),
    });
    let idle = if methods.idle == "available" { "available" } else { "unobserved" };
    format!(
        "Table A.1, each where the records hold its counts: {}. A block in which nothing was offered counts as {idle}.",
        each.collect::<Vec<_>>().join("; ")
    )
}

fn weekly(name: &str, hours: &Hours) -> String {
    let less = match hours.holidays.is_empty() {
        true => String::new(),
        false => format!(", less {}", listed(&hours.holidays)),
    };
    format!("{name}: {} ({}){less}.", listed(&hours.hours), hours.timezone)
}

fn judged(rules: &Judged) -> Vec<(String, String)> {
    let thresholds = rules
        .evidence
        .iter()
        .any(uses_thresholds)
        .then(|| ("Outage criteria".to_owned(), criteria(rules)));
    rules.evidence.iter().map(evidence).chain(thresholds).collect()
}

pub fn methods(Source { report, zone }: &Source) -> Section {
    let methods = &report.methods;
    let mut facts = judged(&methods.rules);
    for days in &methods.expired {
        let (start, end) = (local(days.start, zone), local(days.end, zone));
        let others = Vec::from_iter(
            judged(&days.rules).into_iter().map(|(term, text)| format!("{term}: {text}")),
        );
        let rules = match days.rules == methods.rules {
            true => "the rules above.".to_owned(),
            false => format!("other rules than those above. {}", others.join(" ")),
        };
        let text = format!(
            "The raw records from {start} to {end} have expired. That time keeps the verdicts that it had, under {rules}"
        );
        facts.push(("Expired days".to_owned(), text));
    }
    let mut fact = |term: &str, text: String| facts.push((term.to_owned(), text));
    if methods.rules.evidence.len() > 1 {
        fact("Combining evidence", "Time is unavailable if any evidence says so, otherwise available if any says so, and otherwise unobserved (Figure A.1).".to_owned());
    }
    fact(
        "Unobserved time",
        match methods.unknown.as_str() {
            "exclude" => {
                "Left out of availability, which then differs from 7.5.1 unless coverage is 100%."
                    .to_owned()
            }
            state => format!("Counted as {state} in availability, and as unobserved in coverage."),
        },
    );
    fact(
        "Maintenance",
        match methods.maintenance.as_str() {
            "exclude" => "Left out of scheduled time.",
            "available" => "Counted as scheduled and available, whatever the records say.",
            _ => "Windows are ignored: an outage during maintenance counts like any other.",
        }
        .to_owned(),
    );
    for (name, hours) in &methods.recurring_maintenance {
        fact("Recurring window", weekly(name, hours));
    }
    for (name, hours) in &methods.schedules {
        fact("Hours of service", weekly(name, hours));
    }
    fact(
        "Counting outages",
        format!(
            "An outage runs on across unscheduled time (7.5.2), and across unobserved time of up to {}. MTBSO is available time over the outages seen to begin; MTTSR is unavailable time over all outages.",
            duration(methods.bridge_s)
        ),
    );
    if let Some(shortest) = methods.ignore_shorter_than_s {
        let text = format!(
            "An outage shorter than {} is ignored, and its time counts as available. X.147 has no such rule.",
            duration(shortest)
        );
        fact("Short outages", text);
    }
    let text = "X.147 7.4 asks an operator to state how its figures were obtained. Clause numbers here refer to that Recommendation (10/2003).";
    Section {
        title: "Declaration of methods",
        blocks: vec![Block::Text(text.to_owned()), Block::Facts(facts)],
    }
}
