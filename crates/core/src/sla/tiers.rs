//! A contract's tiers of credit, by availability or by downtime.

use rust_decimal::Decimal;

use crate::threshold::Threshold;
use crate::time::Duration;

/// The fraction of the fee that is owed when availability is at least `from` and under `below`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tier {
    pub from: Threshold,
    pub below: Threshold,
    pub credit: Decimal,
}

/// Why a list of tiers does not give exactly one credit for each availability under the target.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TierError {
    #[error("the tier from {} below {} is empty: `from` must be less than `below`", percentage(*.0), percentage(*.1))]
    Empty(Threshold, Threshold),
    #[error("no tier covers availability from {} below {}: add one, with `credit: 0%` if nothing is owed", percentage(*.0), percentage(*.1))]
    Gap(Threshold, Threshold),
    #[error("two tiers cover availability from {} below {}: make each `below` the next tier's `from`", percentage(*.0), percentage(*.1))]
    Overlap(Threshold, Threshold),
    #[error("a tier reaches {}, above the target of {}: end the highest tier at the target", percentage(*.0), percentage(*.1))]
    AboveTarget(Threshold, Threshold),
    #[error("the tier from {0} must end where the next begins, and only the last has no `below`")]
    Downtime(Duration),
}

/// A threshold as a percentage, in full where it has a decimal form: `99.95%`.
pub fn percentage(threshold: Threshold) -> String {
    match threshold.to_string().parse::<Decimal>() {
        Ok(ratio) => format!("{}%", (ratio * Decimal::ONE_HUNDRED).normalize()),
        Err(_) => threshold.to_string(),
    }
}

/// Checks that `tiers`, in any order, cover everything under `target` once. No tiers at all is allowed.
pub fn check_tiers(tiers: &[Tier], target: Threshold) -> Result<(), TierError> {
    let under = |a: Threshold, b: Threshold| a.to_f64() < b.to_f64();
    let mut sorted = tiers.to_vec();
    sorted.sort_by(|a, b| a.from.to_f64().total_cmp(&b.from.to_f64()));
    let Some(mut covered) = Threshold::new(0, 1).filter(|_| !tiers.is_empty()) else {
        return Ok(());
    };
    if let Some(tier) = tiers.iter().find(|tier| !under(tier.from, tier.below)) {
        return Err(TierError::Empty(tier.from, tier.below));
    }
    for Tier { from, below, .. } in sorted {
        if under(covered, from) {
            return Err(TierError::Gap(covered, from));
        } else if under(from, covered) {
            let end = if under(below, covered) { below } else { covered };
            return Err(TierError::Overlap(from, end));
        } else if under(target, below) {
            return Err(TierError::AboveTarget(below, target));
        }
        covered = below;
    }
    if under(covered, target) { Err(TierError::Gap(covered, target)) } else { Ok(()) }
}

/// The fraction of the fee that is owed when downtime is at least `from` and under `below`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DowntimeTier {
    pub from: Duration,
    pub below: Option<Duration>,
    pub credit: Decimal,
}

/// Checks that `tiers`, in any order, cover every downtime from the least `from` upwards once.
pub fn check_downtime_tiers(tiers: &[DowntimeTier]) -> Result<(), TierError> {
    let mut sorted = tiers.to_vec();
    sorted.sort_by_key(|tier| tier.from);
    let nexts = sorted.iter().skip(1).map(|next| Some(next.from)).chain([None]);
    match sorted
        .iter()
        .zip(nexts)
        .find(|(tier, next)| tier.below != *next || *next == Some(tier.from))
    {
        Some((tier, _)) => Err(TierError::Downtime(tier.from)),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::HOUR;

    fn ratio(text: &str) -> Threshold {
        text.parse().unwrap()
    }

    fn tier(from: &str, below: &str, credit: &str) -> Tier {
        Tier { from: ratio(from), below: ratio(below), credit: credit.parse().unwrap() }
    }

    #[test]
    fn tiers_must_tile_everything_under_the_target() {
        let check = |tiers: &[Tier]| check_tiers(tiers, ratio("99.9%")).map_err(|e| e.to_string());
        let (low, high) = (tier("0", "99%", "0.2"), tier("99%", "99.9%", "0.1"));
        assert_eq!((check(&[]), check(&[high, low])), (Ok(()), Ok(())));
        for (tiers, complaint) in [
            (vec![high], "no tier covers availability from 0% below 99%"),
            (vec![low], "no tier covers availability from 99% below 99.9%"),
            (vec![low, tier("99.5%", "99.9%", "0")], "from 99% below 99.5%: add one"),
            (
                vec![low, tier("98%", "99.9%", "0")],
                "two tiers cover availability from 98% below 99%",
            ),
            (vec![low, high, high], "two tiers cover availability from 99% below 99.9%"),
            (vec![low, tier("99%", "100%", "0")], "reaches 100%, above the target of 99.9%"),
            (vec![low, tier("99.9%", "99%", "0")], "is empty"),
        ] {
            let error = check(&tiers).unwrap_err();
            assert!(error.contains(complaint), "{error}");
        }
    }

    #[test]
    fn downtime_tiers_must_join_and_leave_the_last_open() {
        let tier = |from: i64, below: Option<i64>| DowntimeTier {
            from: from * HOUR,
            below: below.map(|hours| hours * HOUR),
            credit: Decimal::ONE,
        };
        assert_eq!(check_downtime_tiers(&[tier(4, None), tier(1, Some(4))]), Ok(()));
        for wrong in [
            [tier(1, Some(3)), tier(4, None)],
            [tier(1, None), tier(4, None)],
            [tier(0, Some(1)), tier(1, Some(9))],
        ] {
            assert_eq!(check_downtime_tiers(&wrong), Err(TierError::Downtime(HOUR)));
        }
    }
}
