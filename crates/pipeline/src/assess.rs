//! The `assess` section: the criteria and policies that turn records into figures.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::block::{BlockRules, Thresholds};
use x147_core::marks::Marks;
use x147_core::service::MaintenancePolicy;
use x147_core::threshold::Threshold;
use x147_core::time::{Duration, HOUR, Micros};

use crate::spelling::{As, Each, OneOf, Share, Words};
use crate::words::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "AssessKeys", into = "AssessKeys")]
pub struct Assess {
    pub rules: BlockRules,
    pub unknown: UnknownPolicy,
    pub maintenance: MaintenancePolicy,
    pub bridge: Micros,
}

impl Default for Assess {
    fn default() -> Self {
        Self {
            rules: BlockRules::default(),
            unknown: UnknownPolicy::Exclude,
            maintenance: MaintenancePolicy::Exclude,
            bridge: HOUR,
        }
    }
}

words! {
    pub enum UnknownPolicy {
        /// Availability is over the time that was observed.
        Exclude = "exclude",
        /// No news is good news.
        Available = "available",
        /// Only time seen to be available counts as such.
        Unavailable = "unavailable",
    }
}

/// How records become states, and states become figures.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Assess")]
pub(crate) struct AssessKeys {
    /// The criteria of X.147 Annex A that judge a block.
    #[serde(with = "Each::<OneOf<Criteria>>")]
    criteria: Vec<Marks>,
    /// A block fails when a value is above its threshold.
    #[serde(with = "ThresholdKeys")]
    thresholds: Thresholds,
    /// The verdict on a block in which nothing was offered. A dead port's counters also stand still.
    #[serde(with = "As::<OneOf<Idle>>")]
    idle: bool,
    /// How time with no verdict counts in `availability`.
    unknown: UnknownPolicy,
    /// Whether time in maintenance is left out, counts as available, or is judged like any other.
    #[serde(with = "As::<OneOf<MaintenancePolicy>>")]
    maintenance: MaintenancePolicy,
    /// Unknown time longer than this splits an outage in two.
    #[serde(with = "As::<Duration>")]
    bridge: Micros,
}

/// The thresholds of X.147 Table A.1, each written as 0.1, 10% or 1/10.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(remote = "Thresholds", default = "Thresholds::default", deny_unknown_fields)]
#[schemars(rename = "Thresholds")]
struct ThresholdKeys {
    /// Loss ratio of committed frames.
    #[serde(with = "As::<Share>")]
    c1: Threshold,
    /// Loss ratio of excess frames, where the CIR is 0.
    #[serde(with = "As::<Share>")]
    c2: Threshold,
    /// Residual frame error ratio.
    #[serde(with = "As::<Share>")]
    c3: Threshold,
    /// Extra frames a second.
    #[serde(with = "As::<Threshold>")]
    c4: Threshold,
    /// Share of SVC set-ups that fail or go wrong.
    #[serde(with = "As::<Share>")]
    c5: Threshold,
    /// Premature disconnects and their stimuli, a second.
    #[serde(with = "As::<Threshold>")]
    c6: Threshold,
}

struct Criteria;

impl Words for Criteria {
    type Meaning = Marks;

    fn words() -> Vec<(&'static str, Marks)> {
        vec![
            ("flr", Marks::FLR),
            ("rfer", Marks::RFER),
            ("efr", Marks::EFR),
            ("setup", Marks::SETUP),
            ("disconnect", Marks::DISCONNECT),
        ]
    }
}

struct Idle;

impl Words for Idle {
    type Meaning = bool;

    fn words() -> Vec<(&'static str, bool)> {
        vec![("unknown", false), ("available", true)]
    }
}

impl Words for MaintenancePolicy {
    type Meaning = Self;

    fn words() -> Vec<(&'static str, Self)> {
        vec![("exclude", Self::Exclude), ("available", Self::Available), ("ignore", Self::Ignore)]
    }
}

impl Default for AssessKeys {
    fn default() -> Self {
        Assess::default().into()
    }
}

impl From<Assess> for AssessKeys {
    fn from(Assess { rules, unknown, maintenance, bridge }: Assess) -> Self {
        let all = Criteria::words().into_iter().map(|(_, criterion)| criterion);
        let criteria = all.filter(|criterion| rules.criteria.has(*criterion)).collect();
        let (thresholds, idle) = (rules.thresholds, rules.idle_is_available);
        Self { criteria, thresholds, idle, unknown, maintenance, bridge }
    }
}

impl From<AssessKeys> for Assess {
    fn from(keys: AssessKeys) -> Self {
        let AssessKeys { criteria, thresholds, idle, unknown, maintenance, bridge } = keys;
        let criteria = criteria.into_iter().fold(Marks::NONE, |all, one| all | one);
        let rules = BlockRules { criteria, thresholds, idle_is_available: idle };
        Self { rules, unknown, maintenance, bridge }
    }
}
