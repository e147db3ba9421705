//! What the figures rest on: tests, exclusions, data quality, methods and provenance.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Instant;

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Sampling {
    /// From `tested_network_availability(period)`.
    pub network: Option<TestedNetwork>,
    /// From `tested_availability(period)`, lowest first.
    pub availability: Vec<TestedAvailability>,
    /// From `tested_mtbso(period)`, lowest first.
    pub mtbso: Vec<TestedMtbso>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TestedNetwork {
    /// The VCs tested.
    pub vcs: u64,
    /// The VCs that they stand for.
    pub population: Option<u64>,
    pub availability: Option<f64>,
    /// The 95% confidence interval.
    pub ci_low: Option<f64>,
    pub ci_high: Option<f64>,
    /// The conditions that the tests did not meet.
    pub unmet: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TestedAvailability {
    pub vc_id: String,
    pub samples: u64,
    pub availability: Option<f64>,
    /// The 95% confidence interval.
    pub ci_low: Option<f64>,
    pub ci_high: Option<f64>,
    /// The conditions of Appendix I that the tests did not meet.
    pub unmet: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TestedMtbso {
    pub vc_id: String,
    pub failures: u64,
    pub mtbso_s: Option<f64>,
    /// Null without follow-up samples.
    pub corrected_mtbso_s: Option<f64>,
    /// The 95% confidence interval, which has no upper end where there was no failure.
    pub ci_low_s: Option<f64>,
    pub ci_high_s: Option<f64>,
    /// The conditions of Appendix I that the tests did not meet.
    pub unmet: Vec<String>,
}

/// The rows of `error_performance(period)`, summed over the VCs and directions that one rule judges.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ErrorPerformance {
    /// `g821`, `g826`, `y1563` or `mef`.
    pub rule: String,
    pub vcs: u64,
    pub available_s: Option<f64>,
    pub errored_s: Option<f64>,
    pub severely_errored_s: Option<f64>,
    pub esr: Option<f64>,
    pub sesr: Option<f64>,
    pub high_loss_intervals: Option<u64>,
    pub consecutive_high_loss: Option<u64>,
}

/// Something that was left out of the figures, or counted as available by agreement.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Exclusion {
    pub kind: ExclusionKind,
    /// The window's reason or name, the schedule's name, the tickets' cause, or the adjustment's reason.
    pub name: Option<String>,
    /// The VCs that it touched.
    pub vcs: u64,
    /// Summed over those VCs. Time under two names counts under both.
    pub time_s: f64,
    /// The part of that time in which the evidence shows a VC down.
    pub outage_s: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ExclusionKind {
    Maintenance,
    RecurringMaintenance,
    TicketCause,
    Schedule,
    OutageCause,
    Adjustment,
}

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Quality {
    /// The least coverage at which a report may be filed.
    pub min_coverage: f64,
    /// VCs with scheduled time of which none was observed.
    pub vcs_unobserved: u64,
    /// VCs whose own coverage is under `min_coverage`, those included.
    pub vcs_under_min_coverage: u64,
    /// VCs and ports that had records by the period's end, and that the inventory does not list. Null in a customer's statement.
    pub vcs_not_in_inventory: Option<u64>,
    /// The deliveries that bear on the period, by table. Empty in a customer's statement.
    pub inputs: Vec<Input>,
}

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Input {
    pub table: String,
    pub deliveries: u64,
    pub rows: u64,
    pub rejects: u64,
    /// Rows that a source's `where`, or its format, left out.
    pub filtered: u64,
    /// Rows for the period that came after their days had expired, and are in no figure.
    pub too_old: u64,
    /// Files left out whole, and not delivered in a usable form since. They may be of any period.
    pub refused: u64,
    /// Blocks outside the 10 seconds to 5 minutes of X.147 7.3.1, which were used all the same.
    pub irregular_blocks: u64,
}

/// The values are spelt as in the pipeline file.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Methods {
    #[serde(flatten)]
    pub rules: Judged,
    pub unknown: String,
    pub maintenance: String,
    pub bridge_s: f64,
    /// Outages with less unavailable time than this were counted as available.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ignore_shorter_than_s: Option<f64>,
    /// The weekly hours, holidays and zone of each schedule among the exclusions.
    pub schedules: BTreeMap<String, Hours>,
    /// The same for recurring maintenance.
    pub recurring_maintenance: BTreeMap<String, Hours>,
    /// The parts of the period whose raw records have expired, with the rules that judged each for good.
    /// The fields above are those of the period's last day.
    pub expired: Vec<ExpiredDays>,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct ExpiredDays {
    pub start: Instant,
    pub end: Instant,
    #[serde(flatten)]
    pub rules: Judged,
}

/// What turns records into verdicts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Judged {
    /// Each distinct way in which a source gives verdicts.
    pub evidence: Vec<Method>,
    pub criteria: Vec<String>,
    pub thresholds: BTreeMap<String, String>,
    pub idle: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Method {
    pub table: String,
    /// The source's keys that bear on its verdicts, defaults included.
    pub settings: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Hours {
    pub hours: Vec<String>,
    /// Those in the period.
    pub holidays: Vec<String>,
    pub timezone: String,
}

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Signatory {
    pub name: Option<String>,
    pub title: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Provenance {
    /// The release that made the report.
    pub x147: String,
    pub snapshot: u64,
    /// When that snapshot was committed. Nothing in a report depends on when it was written.
    pub committed: Instant,
    /// Of the pipeline's settings and forms, as the manifest holds them.
    pub rules_sha256: String,
}
