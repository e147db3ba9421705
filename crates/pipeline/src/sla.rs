//! One entry of `slas`.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::Invalid;
use x147_core::sla::{Basis, Cycle, Limit, Terms, Tier, check_tiers};
use x147_core::threshold::Threshold;
use x147_core::time::Duration;

use crate::spelling::{As, Maybe, OneOf, Ratio, Spelling, Words};
use crate::yaml::Flaw;

/// A service level agreement, judged afresh in each billing cycle.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Sla {
    /// Inventory columns and the values that a VC must have in them: `{customer: Acme}`. By default, every VC.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, As<String>>")]
    pub select: BTreeMap<String, String>,
    /// The least availability, such as `99.9%`.
    #[serde(with = "As::<Ratio>")]
    target: Threshold,
    /// Whether the target is for the mean of the VCs, or for the worst of them.
    #[serde(default, with = "As::<OneOf<Basis>>")]
    basis: Basis,
    /// The billing cycle.
    #[serde(default, with = "As::<OneOf<Cycle>>")]
    cycle: Cycle,
    /// The most outages that any one VC may have in a cycle.
    outages: Option<CountLimit>,
    /// The longest that any one outage may last.
    longest_outage: Option<LengthLimit>,
    /// What is owed when the target is missed. The tiers must cover every availability under it, once.
    #[serde(default)]
    tiers: Vec<TierKeys>,
    /// The largest share of the fee that a cycle's credits may add up to: `100%` by default.
    #[serde(default, with = "Maybe::<OfFee>")]
    cap: Option<Decimal>,
    /// The charge for one cycle, such as `1200.00`. Without it, credits are given only as shares.
    #[serde(default, with = "Maybe::<Money>")]
    fee: Option<Decimal>,
    /// Printed beside amounts, such as `EUR`.
    pub currency: Option<String>,
}

/// A limit on the number of outages.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct CountLimit {
    /// More than this is a breach.
    max: u32,
    /// The share of the fee owed for a breach.
    #[serde(default, with = "As::<OfFee>")]
    credit: Decimal,
}

/// A limit on the length of an outage.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct LengthLimit {
    /// Longer than this, such as `4h`, is a breach.
    #[serde(with = "As::<Duration>")]
    max: Duration,
    /// The share of the fee owed for a breach.
    #[serde(default, with = "As::<OfFee>")]
    credit: Decimal,
}

/// The credit for a range of availability.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Tier")]
struct TierKeys {
    /// The lowest availability in the tier: `0%` in the last.
    #[serde(with = "As::<Ratio>")]
    from: Threshold,
    /// The lowest availability that is above the tier.
    #[serde(with = "As::<Ratio>")]
    below: Threshold,
    /// The share of the fee owed.
    #[serde(with = "As::<OfFee>")]
    credit: Decimal,
}

impl Sla {
    pub fn terms(&self) -> Terms {
        let tier = |&TierKeys { from, below, credit }| Tier { from, below, credit };
        Terms {
            target: self.target,
            basis: self.basis,
            cycle: self.cycle,
            outages: self
                .outages
                .map(|CountLimit { max, credit }| Limit { max: max.into(), credit }),
            longest_outage: self
                .longest_outage
                .map(|LengthLimit { max, credit }| Limit { max, credit }),
            tiers: self.tiers.iter().map(tier).collect(),
            cap: self.cap.unwrap_or(Decimal::ONE),
            fee: self.fee,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Flaw> {
        check_tiers(&self.terms().tiers, self.target).map_err(|why| Flaw::new("tiers", why))
    }
}

/// A [`Ratio`] with an exact decimal form, since money is multiplied by it.
struct OfFee;

impl Spelling for OfFee {
    type Value = Decimal;

    fn read(text: &str) -> Result<Decimal, String> {
        let inexact = |_| Invalid::new(text, "a decimal share", "write it as 3.33%").to_string();
        Ratio::read(text)?.to_string().parse().map_err(inexact)
    }

    fn write(ratio: &Decimal) -> String {
        ratio.to_string()
    }
}

struct Money;

impl Spelling for Money {
    type Value = Decimal;

    fn read(text: &str) -> Result<Decimal, String> {
        // So that the product with any share fits a decimal's 28 digits.
        let fits =
            |fee: &Decimal| fee.scale() <= 4 && (0.into()..10_i64.pow(12).into()).contains(fee);
        let remedy = "write a plain number such as 1200.00, with at most 12 digits and 4 decimals";
        let fee = Decimal::from_str_exact(text.trim()).ok().filter(fits);
        fee.ok_or_else(|| Invalid::new(text, "an amount of money", remedy).to_string())
    }

    fn write(fee: &Decimal) -> String {
        fee.to_string()
    }
}

impl Words for Basis {
    type Meaning = Self;

    fn words() -> Vec<(&'static str, Self)> {
        vec![("average", Self::Average), ("worst", Self::Worst)]
    }
}

impl Words for Cycle {
    type Meaning = Self;

    fn words() -> Vec<(&'static str, Self)> {
        vec![("month", Self::Month), ("quarter", Self::Quarter), ("year", Self::Year)]
    }
}
