//! Where the figures may be wrong, what people ruled, and what the figures rest on.

use schemars::JsonSchema;
use serde::Serialize;

use super::Instant;

/// The rows of `doubts(period)`.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Doubts {
    pub count: u64,
    /// Summed over VCs. Time that several doubts share counts once.
    pub at_stake_s: f64,
    pub kinds: Vec<DoubtKind>,
    /// The 100 with the most time at stake.
    pub largest: Vec<Doubt>,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct DoubtKind {
    pub kind: String,
    pub count: u64,
    pub at_stake_s: f64,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Doubt {
    pub kind: String,
    /// Null if it concerns a whole source.
    pub vc_id: Option<String>,
    /// Null in a customer's statement.
    pub source: Option<String>,
    pub start: Instant,
    pub end: Instant,
    pub at_stake_s: f64,
    /// What was seen, for the documents. It is prose, and so is not among the figures that are verified.
    #[serde(skip)]
    pub seen: String,
}

/// A person's ruling.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Adjustment {
    /// `*` for every VC.
    pub vc_id: String,
    pub start: Instant,
    pub end: Instant,
    /// `exclude`, `available`, `unavailable` or `confirm`.
    pub action: String,
    pub reason: String,
    pub by: Option<String>,
    /// The one contract that it applies to, or null for every figure.
    pub sla: Option<String>,
    /// The VCs that had time in service under it.
    pub vcs: u64,
    /// That time, within the period and summed over those VCs.
    pub time_s: f64,
    /// The part of it in which the evidence shows a VC down.
    pub outage_s: f64,
}

/// One method, and how many VCs it gave a verdict.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Served {
    pub table: String,
    /// False for events and tickets, which take silence for health.
    pub measured: bool,
    pub vcs: u64,
}
