//! The `report` section: objectives, incident rules, breakdowns and a regulator's own forms.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::incident::Rule;
use x147_core::threshold::Threshold;
use x147_core::time::{Duration, MINUTE};

use crate::spelling::{As, Maybe, OneOf, Ratio, Words};
use crate::yaml::Flaw;

/// What `x147 report` shows beyond the figures that every report has.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Report")]
pub struct Reporting {
    /// Objectives (X.147 clause 8), by the values of the inventory's `portion` column.
    pub objectives: BTreeMap<String, Objective>,
    /// Connections by name, each a list of the portions that it crosses. By default, one that crosses them all, and `national` at both ends.
    #[schemars(with = "BTreeMap<String, Vec<As<String>>>")]
    pub end_to_end: BTreeMap<String, Vec<String>>,
    /// The inventory columns to group VCs by. By default `customer`, and up to five labels that have 2 to 20 values, not all numbers.
    #[schemars(with = "Option<Vec<As<String>>>")]
    pub breakdowns: Option<Vec<String>>,
    pub incidents: Incidents,
    /// Further files to write, by name, each from your own SQL and template.
    pub forms: BTreeMap<String, Form>,
    pub signatory: Signatory,
    /// A PNG, JPEG or SVG file for the top of the first page, relative to the pipeline file.
    pub logo: Option<String>,
    /// TrueType or OpenType files for the characters that the PDF's own fonts lack.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fonts: Vec<String>,
    /// The PDF's paper: `a4` by default.
    #[serde(with = "Maybe::<OneOf<Paper>>")]
    pub paper: Option<Paper>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paper {
    A4,
    Letter,
}

impl Words for Paper {
    type Meaning = Self;

    fn words() -> Vec<(&'static str, Self)> {
        vec![("a4", Self::A4), ("letter", Self::Letter)]
    }
}

/// What a portion's VCs must achieve together. X.147 sets no values.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Objective {
    /// The least availability, such as `99.95%`.
    #[serde(default, with = "Maybe::<Ratio>")]
    pub availability: Option<Threshold>,
    /// The least mean time between service outages, such as `30d`.
    #[serde(default, with = "Maybe::<Duration>")]
    pub mtbso: Option<Duration>,
}

/// How outages are grouped into incidents, and which incidents are flagged.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Incidents {
    /// Outages that start within this time of the first are one incident: `5m` by default.
    #[serde(with = "Maybe::<Duration>")]
    within: Option<Duration>,
    /// Rules by name. One flags the incidents that reach all its figures.
    rules: BTreeMap<String, IncidentRule>,
}

/// The size at which an incident is flagged.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct IncidentRule {
    /// The least length of its longest outage.
    #[serde(default, with = "Maybe::<Duration>")]
    duration: Option<Duration>,
    /// The least sum of outage minutes × the inventory's `users`.
    user_minutes: Option<u64>,
}

/// A file in someone else's layout.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Form {
    /// A Jinja template, relative to the pipeline file.
    pub template: String,
    /// Files of SQL, by the name under which the template sees their rows. `$period` is bound in each.
    #[serde(default)]
    pub queries: BTreeMap<String, String>,
}

/// Who signs. Whatever is not given is left blank for a pen.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Signatory {
    /// Printed in the signature block.
    pub name: Option<String>,
    /// The signatory's post.
    pub title: Option<String>,
}

impl Incidents {
    pub fn within(&self) -> Duration {
        self.within.unwrap_or(5 * MINUTE)
    }

    pub fn rules(&self) -> Vec<Rule> {
        let rule = |(name, rule): (&String, &IncidentRule)| Rule {
            name: name.clone(),
            duration: rule.duration.unwrap_or_default(),
            user_minutes: rule.user_minutes.unwrap_or(0),
        };
        self.rules.iter().map(rule).collect()
    }
}

impl Reporting {
    /// The names, less their endings, of the files that a report writes itself.
    const OWN_FILES: [&str; 5] = ["report", "circuits", "outages", "incidents", "manifest"];

    pub(crate) fn check(&self) -> Result<(), Flaw> {
        for (name, objective) in &self.objectives {
            if objective.availability.is_none() && objective.mtbso.is_none() {
                let message = format!("the objective of `{name}` needs `availability` or `mtbso`");
                return Err(Flaw::new(name, message).under("objectives"));
            }
        }
        if let Some((name, _)) = self.end_to_end.iter().find(|(_, portions)| portions.is_empty()) {
            let message = format!("`{name}` crosses no portion: list some, such as [access, core]");
            return Err(Flaw::new(name, message).under("end_to_end"));
        }
        for (name, rule) in &self.incidents.rules {
            if rule.duration.is_none() && rule.user_minutes.is_none() {
                let message = format!("the rule `{name}` needs `duration` or `user_minutes`");
                return Err(Flaw::new(name, message).under("incidents.rules"));
            }
        }
        // Some file systems do not tell cases apart.
        let mut taken = Vec::new();
        for name in self.forms.keys() {
            let folded = name.to_lowercase();
            let stem = folded.split('.').next().unwrap_or_default();
            let plain = |c: char| c.is_alphanumeric() || "._- ".contains(c);
            let message = if stem.is_empty() || name.len() > 200 || !name.chars().all(plain) {
                format!("{name:?} is not a plain file name: write one such as `return.csv`")
            } else if Self::OWN_FILES.contains(&stem) || taken.contains(&folded) {
                format!("the report already has a file like `{name}`: give the form another name")
            } else {
                taken.push(folded);
                continue;
            };
            return Err(Flaw::new(name, message).under("forms"));
        }
        Ok(())
    }
}
