//! Weighing each outage by its users, for the incidents that they form.

use x147_core::incident::{self, Impact, Incident, Rule};
use x147_core::tally::Outage;
use x147_core::time::Duration;
use x147_pipeline::Pipeline;
use x147_store::{Error, Result};

use crate::history::Vc;
use crate::history::visit::{self, Labels};

pub struct Impacts {
    pub within: Duration,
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

    /// In order of time, each with the names of the rules that flag it.
    pub fn incidents(&mut self) -> impl Iterator<Item = (Incident, Vec<String>)> {
        incident::group(&mut self.impacts, self.within).map(|found| {
            let flagging = self.rules.iter().filter(|rule| rule.flags(&found));
            (found, flagging.map(|rule| rule.name.clone()).collect())
        })
    }
}
