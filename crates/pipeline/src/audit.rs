//! The `audit` section: the data-quality checks of a run, and what follows when one fires.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::threshold::Threshold;

use crate::error::unknown;
use crate::source_checks::check_sql;
use crate::spelling::{As, Fraction, Ratio};
use crate::url::check_location;
use crate::words::words;
use crate::yaml::Flaw;

/// Checks on the quality of the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Audit {
    /// A delivery with more than this share of its rows rejected is left out whole.
    #[serde(with = "As::<Ratio>")]
    pub max_rejects: Threshold,
    /// The least share of scheduled time that must have been observed for a final report.
    #[serde(with = "As::<Fraction>")]
    pub min_coverage: f64,
    /// What a standing doubt does to `report --final`: `warn` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub doubts: Option<OnDoubt>,
    /// The severity of built-in audits. Each warns unless it is named here.
    #[schemars(extend("propertyNames" = {"enum": Audit::BUILT_IN}))]
    pub checks: BTreeMap<String, Severity>,
    /// Your own audits.
    pub custom: Vec<CustomAudit>,
}

/// A query for bad rows. It fires when it returns any.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CustomAudit {
    /// What the run's summary calls it.
    pub name: String,
    /// The query. Give this or `file`.
    pub sql: Option<String>,
    /// A file that holds the query, relative to the pipeline file.
    pub file: Option<String>,
    /// What follows when it fires.
    #[serde(default)]
    pub severity: Severity,
}

words! {
    #[derive(Default, PartialOrd, Ord)]
    pub enum Severity {
        /// The audit is not run.
        Off = "off",
        /// The run commits, warns and exits 0.
        #[default]
        Warn = "warn",
        /// The run commits, and exits 3.
        Fail = "fail",
        /// The run commits nothing, and exits 3.
        Block = "block",
    }
}

words! {
    pub enum OnDoubt {
        /// The report is filed, and declares its doubts.
        Warn = "warn",
        /// Nothing is filed, and the command exits 3.
        Fail = "fail",
    }
}

impl Default for Audit {
    fn default() -> Self {
        let (doubts, checks, custom) = Default::default();
        Self { max_rejects: Threshold::one_in(1000), min_coverage: 0.95, doubts, checks, custom }
    }
}

impl Audit {
    pub const BUILT_IN: [&str; 9] = [
        "stale_feed",
        "low_coverage",
        "unlisted_vcs",
        "delivered_above_offered",
        "open_outage_with_traffic",
        "future_times",
        "unused_adjustments",
        "mass_withdrawal",
        "rows_too_old",
    ];

    /// The severity of a built-in or custom audit.
    pub fn severity(&self, name: &str) -> Severity {
        let custom = self.custom.iter().find(|audit| audit.name == name);
        self.checks.get(name).or(custom.map(|audit| &audit.severity)).copied().unwrap_or_default()
    }

    pub(crate) fn check(&self) -> Result<(), Flaw> {
        if let Some(name) = self.checks.keys().find(|name| !Self::BUILT_IN.contains(&name.as_str()))
        {
            let message = unknown("built-in audit", name, &Self::BUILT_IN);
            return Err(Flaw::new(format!("checks.{name}"), message));
        }
        let mut names = Self::BUILT_IN.to_vec();
        for (index, audit) in self.custom.iter().enumerate() {
            audit.check(&names).map_err(|flaw| flaw.under(format!("custom.{index}")))?;
            names.push(&audit.name);
        }
        Ok(())
    }
}

impl CustomAudit {
    fn check(&self, taken: &[&str]) -> Result<(), Flaw> {
        let name = self.name.as_str();
        if name.trim().is_empty() || taken.contains(&name) {
            let message = format!("an audit needs a name of its own, which {name:?} is not");
            return Err(Flaw::new("name", message));
        }
        match (&self.sql, &self.file) {
            (Some(sql), None) => check_sql("sql", sql),
            (None, Some(file)) => {
                check_location(file).map_err(|why| Flaw::new("file", format!("`file`: {why}")))
            }
            _ => Err(Flaw::new("name", format!("the audit `{name}` needs either `sql` or `file`"))),
        }
    }
}
