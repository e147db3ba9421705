//! The `exclusions` section: what is agreed not to count against availability.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::schedule::{Hours, Schedule};
use x147_core::zone::Zone;

use crate::spelling::{As, Each, Maybe};
use crate::yaml::Flaw;

/// What does not count against availability. A report names each exclusion, with the time that it took.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Exclusions {
    /// Tickets whose `cause` is exactly one of these are disregarded. Other evidence of the outage still counts.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<As<String>>")]
    pub ticket_causes: Vec<String>,
    /// A ticket whose `cause` is exactly one of these takes its time out of scheduled time, whatever saw the outage.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<As<String>>")]
    pub outage_causes: Vec<String>,
    /// Weekly maintenance windows, by name. They count as rows of the `maintenance` table do.
    maintenance: BTreeMap<String, WindowKeys>,
}

/// A maintenance window that comes every week.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "RecurringWindow")]
struct WindowKeys {
    /// Weekly hours such as `Sun 02:00-04:00`.
    #[serde(with = "Each::<Hours>")]
    hours: Vec<Hours>,
    /// The zone of the hours, if it is not the pipeline's.
    #[serde(default, with = "Maybe::<Zone>")]
    timezone: Option<Zone>,
    /// Inventory columns and the values that a VC must have in them. By default, every VC.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, As<String>>")]
    select: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RecurringWindow {
    pub name: String,
    pub schedule: Schedule,
    /// Inventory columns and their values. Empty for every VC.
    pub select: BTreeMap<String, String>,
}

impl Exclusions {
    pub fn windows(&self, pipeline_zone: &Zone) -> Result<Vec<RecurringWindow>, Flaw> {
        let window = |(name, keys): (&String, &WindowKeys)| {
            let WindowKeys { hours, timezone, select } = keys.clone();
            if hours.is_empty() {
                let message = "`hours` is empty: list some, such as \"Sun 02:00-04:00\"";
                return Err(Flaw::new("hours", message).under(name).under("maintenance"));
            }
            let zone = timezone.unwrap_or_else(|| pipeline_zone.clone());
            let schedule = Schedule { hours, holidays: Vec::new(), zone };
            Ok(RecurringWindow { name: name.clone(), schedule, select })
        };
        self.maintenance.iter().map(window).collect()
    }
}
