//! Weighing each outage by its users, and listing the incidents that they form.

use x147_assess::history::Vc;
use x147_assess::history::visit::{self, Labels};
use x147_core::incident::{self, Impact, Rule};
use x147_core::tally::Outage;
use x147_core::time::Duration;
use x147_pipeline::Pipeline;
use x147_report::figures::{Incident, IncidentRule, Incidents, Instant};
use x147_report::{Listing, Staged, Value};
use x147_store::{Error, Result};

/// How many incidents a report names, and how many if more than that are flagged.
const NAMED: usize = 10;
const NAMED_IF_FLAGGED: usize = 1000;

pub struct Impacts {
    within: Duration,
    pub rules: Vec<Rule>,
    impacts: Vec<Impact>,
    vcs: u32,
}

impl Impacts {
    pub const COLUMN: &str = "users";

    pub fn new(pipeline: &Pipeline) -> Self {
        let settings = &pipeline.report.incidents;
        Self { within: settings.within(), rules: settings.rules(), impacts: Vec::new(), vcs: 0 }
    }

    pub fn add(&mut self, vc: &Vc, labels: &Labels, outages: &[Outage]) -> Result<()> {
        self.vcs += 1;
        for outage in outages {
            let text = labels.get(Self::COLUMN, visit::row_at(vc, outage.span.start));
            // Spreadsheets and data frames write whole numbers as 12.0.
            let users = match text
                .as_deref()
                .map(|text| text.strip_suffix(".0").unwrap_or(text).parse())
            {
                Some(Ok(users)) => users,
                // The column may mean something else, which matters only if a rule rests on it.
                Some(Err(_)) if self.rules.iter().any(|rule| rule.user_minutes > 0) => {
                    return Err(Error::Refused(format!(
                        "the inventory gives VC {:?} {:?} users, and an incident rule needs a whole number: correct it, or leave it empty for 1",
                        vc.name,
                        text.unwrap_or_default()
                    )));
                }
                _ => 1,
            };
            self.impacts.push(Impact { vc: self.vcs, users, outage: *outage });
        }
        Ok(())
    }

    /// Writes every incident to the report's list, and returns the largest.
    pub fn list(mut self, staged: &mut Staged) -> crate::Result<Incidents> {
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
            within_s: self.within.seconds(),
            rules: self.rules.iter().map(rule).collect(),
            ..Incidents::default()
        };
        for found in incident::group(&mut self.impacts, self.within) {
            let mut rules = Vec::new();
            for (rule, counted) in
                self.rules.iter().zip(&mut all.rules).filter(|(rule, _)| rule.flags(&found))
            {
                rules.push(rule.name.clone());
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
}

/// The sort is stable, so equals stay in order of time.
fn keep_largest(incidents: &mut Vec<Incident>, count: usize) {
    incidents.sort_by(|a, b| {
        a.rules.is_empty().cmp(&b.rules.is_empty()).then(b.user_minutes.total_cmp(&a.user_minutes))
    });
    incidents.truncate(count);
}
