//! A report's list of incidents.

use x147_assess::incidents::Impacts;
use x147_core::incident::Rule;
use x147_report::figures::{Incident, IncidentRule, Incidents, Instant};
use x147_report::{Listing, Staged, Value};

/// How many incidents a report names, and how many if more than that are flagged.
const NAMED: usize = 10;
const NAMED_IF_FLAGGED: usize = 1000;

/// Writes every incident to the report's list, and returns the largest.
pub fn list(mut impacts: Impacts, staged: &mut Staged) -> crate::Result<Incidents> {
    let columns = [
        "start",
        "end",
        "duration_s",
        "outages",
        "vcs",
        "users",
        "user_minutes",
        "causes",
        "rules",
    ];
    let mut list = staged.list(Listing::Incidents, &columns)?;
    let rule = |rule: &Rule| IncidentRule {
        name: rule.name.clone(),
        duration_s: rule.duration.seconds(),
        user_minutes: rule.user_minutes,
        incidents: 0,
    };
    let mut all = Incidents {
        within_s: impacts.within.seconds(),
        rules: impacts.rules.iter().map(rule).collect(),
        ..Incidents::default()
    };
    for (found, rules) in impacts.incidents() {
        for counted in all.rules.iter_mut().filter(|rule| rules.contains(&rule.name)) {
            counted.incidents += 1;
        }
        all.count += 1;
        all.flagged += u64::from(!rules.is_empty());
        let (duration_s, user_minutes) = (found.duration.seconds(), found.user_minutes());
        list.push(&[
            Value::Time(found.span.start),
            Value::Time(found.span.end),
            Value::Number(duration_s),
            Value::Count(found.outages),
            Value::Count(found.vcs),
            Value::Count(found.users),
            Value::Number(user_minutes),
            Value::Text(&found.causes.cause_list()),
            Value::Text(&rules.join(",")),
        ])?;
        let (start, end) = (Instant(found.span.start), Instant(found.span.end));
        let causes = found.causes.cause_names().map(String::from).collect();
        all.largest.push(Incident {
            start,
            end,
            duration_s,
            vcs: found.vcs,
            users: found.users,
            user_minutes,
            causes,
            rules,
        });
        if all.largest.len() > 4 * NAMED_IF_FLAGGED {
            keep_largest(&mut all.largest, NAMED_IF_FLAGGED);
        }
    }
    keep_largest(&mut all.largest, (all.flagged as usize).clamp(NAMED, NAMED_IF_FLAGGED));
    staged.close(list)?;
    Ok(all)
}

/// The sort is stable, so equals stay in order of time.
fn keep_largest(incidents: &mut Vec<Incident>, count: usize) {
    incidents.sort_by(|a, b| {
        a.rules.is_empty().cmp(&b.rules.is_empty()).then(b.user_minutes.total_cmp(&a.user_minutes))
    });
    incidents.truncate(count);
}
