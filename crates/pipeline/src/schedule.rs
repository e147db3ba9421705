//! One entry of `schedules`.

use jiff::civil::Date;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::schedule::{Hours, Schedule};
use x147_core::zone::Zone;

use crate::spelling::{Each, Maybe};
use crate::yaml::Flaw;

/// Agreed hours of service.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Schedule")]
pub(crate) struct ScheduleKeys {
    /// Weekly hours such as `Mon-Fri 08:00-18:00`. Hours that end before they start run overnight.
    #[serde(with = "Each::<Hours>")]
    hours: Vec<Hours>,
    /// Whole local days with no service, such as 2026-12-25.
    #[serde(default, with = "Each::<Date>")]
    holidays: Vec<Date>,
    /// The zone of the hours and holidays, if it is not the pipeline's.
    #[serde(default, with = "Maybe::<Zone>")]
    timezone: Option<Zone>,
}

impl ScheduleKeys {
    pub fn of(schedule: &Schedule) -> Self {
        let Schedule { hours, holidays, zone } = schedule.clone();
        Self { hours, holidays, timezone: Some(zone) }
    }

    pub fn resolve(self, pipeline_zone: &Zone) -> Result<Schedule, Flaw> {
        if self.hours.is_empty() {
            let message = "`hours` is empty: list some, such as \"Mon-Fri 08:00-18:00\"";
            return Err(Flaw::new("hours", message));
        }
        let zone = self.timezone.unwrap_or_else(|| pipeline_zone.clone());
        Ok(Schedule { hours: self.hours, holidays: self.holidays, zone })
    }
}
