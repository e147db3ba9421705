//! Promises about availability: objectives (X.147 clause 8), contracts, and the credits that they pay.

use rust_decimal::{Decimal, RoundingStrategy};

use crate::period::Period;
use crate::threshold::Threshold;
use crate::time::{Duration, Interval};
use crate::zone::Zone;

/// How a figure stands against its objective.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Pass,
    Fail,
    /// What was observed allows either.
    Undecided,
}

/// A mean of ratios without the last bit that rounding may have cost it, so that 99.8% and 100% make
/// exactly 99.9%. A microsecond in a year is still 30 times larger than what this drops.
pub fn steady(mean: f64) -> f64 {
    let rounded = (mean * 1e15).round() / 1e15;
    if rounded == 1.0 { mean } else { rounded }
}

impl Outcome {
    /// An availability passes or fails only if no filling-in of the unknown time could change that.
    pub fn of_availability(bounds: Option<(f64, f64)>, objective: Threshold) -> Self {
        match bounds {
            Some((low, _)) if steady(low) >= objective.to_f64() => Self::Pass,
            Some((_, high)) if steady(high) < objective.to_f64() => Self::Fail,
            _ => Self::Undecided,
        }
    }

    /// MTBSO is judged on observed time. With no failure, that time is only a lower bound of it.
    pub fn of_mtbso(available_s: f64, failures: u64, objective: Duration) -> Self {
        if available_s / failures.max(1) as f64 >= objective.seconds() {
            Self::Pass
        } else if failures > 0 {
            Self::Fail
        } else {
            Self::Undecided
        }
    }
}

/// Which figure of a contract's VCs is held to its target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Basis {
    /// The plain mean, as in Annex E.
    #[default]
    Average,
    Worst,
}

/// The calendar unit in which a contract is judged and billed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cycle {
    #[default]
    Month,
    Quarter,
    Year,
}

/// One billing cycle, or as much of it as lies inside the period asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Window {
    /// Of the whole cycle: `2026-07`.
    pub name: String,
    pub span: Interval,
    pub whole: bool,
}

impl Cycle {
    pub fn windows(self, period: &Period, zone: &Zone) -> Vec<Window> {
        let mut windows: Vec<Window> = Vec::new();
        for month in period.months(zone) {
            let first = zone.local(month.interval().start);
            let (year, number) = (first.year(), first.month());
            let name = match self {
                Self::Month => format!("{year}-{number:02}"),
                Self::Quarter => format!("{year}-Q{}", (number + 2) / 3),
                Self::Year => year.to_string(),
            };
            match windows.last_mut() {
                Some(last) if last.name == name => last.span.end = month.interval().end,
                _ => windows.push(Window { name, span: month.interval(), whole: false }),
            }
        }
        for window in &mut windows {
            let cycle = Period::parse(&window.name, zone);
            window.whole = cycle.is_ok_and(|cycle| cycle.interval() == window.span);
        }
        windows
    }
}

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

/// The most that any one VC may suffer in a cycle, and the fraction of the fee owed if one suffers more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit<T = i64> {
    pub max: T,
    pub credit: Decimal,
}

impl<T: Ord> Limit<T> {
    /// The credit owed, if `got` is over the limit.
    fn breached_by(self, got: T) -> Option<Decimal> {
        (got > self.max).then_some(self.credit)
    }
}

/// What a contract promises for each cycle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    pub target: Threshold,
    pub basis: Basis,
    pub cycle: Cycle,
    pub outages: Option<Limit>,
    pub longest_outage: Option<Limit<Duration>>,
    pub tiers: Vec<Tier>,
    /// The largest fraction of the fee that the credits may add up to.
    pub cap: Decimal,
    pub fee: Option<Decimal>,
}

/// What a contract's VCs got in one window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Service {
    /// On the contract's basis. None if nothing was observed.
    pub availability: Option<f64>,
    /// The time behind that figure, for one VC: the mean, or the worst VC's.
    pub counted_s: f64,
    pub most_outages: i64,
    pub longest_outage: Duration,
}

/// A contract judged for one window.
#[derive(Clone, Debug, PartialEq)]
pub struct Settlement {
    /// The terms that were missed: `availability`, `outages`, `longest_outage`.
    pub breaches: Vec<&'static str>,
    /// The outage seconds a VC that the target allows, and how many are left. Negative when overspent.
    pub budget_s: Option<f64>,
    pub budget_left_s: Option<f64>,
    /// The fraction of the fee owed, and that in money. None for part of a cycle, or if nothing was observed.
    pub credit_ratio: Option<Decimal>,
    pub credit: Option<Decimal>,
}

impl Terms {
    /// The decimal places of this contract's money: two, or as many as its fee was written with.
    pub fn money_places(&self) -> u32 {
        self.fee.map_or(2, |fee| fee.scale().max(2))
    }

    pub fn settle(&self, service: Service, whole_cycle: bool) -> Settlement {
        let target = self.target.to_f64();
        let (mut breaches, mut owed) = (Vec::new(), Decimal::ZERO);
        if let Some(got) = service.availability.filter(|got| *got < target) {
            breaches.push("availability");
            let holds = |tier: &&Tier| (tier.from.to_f64()..tier.below.to_f64()).contains(&got);
            owed += self.tiers.iter().find(holds).map_or(Decimal::ZERO, |tier| tier.credit);
        }
        for (name, credit) in [
            ("outages", self.outages.and_then(|limit| limit.breached_by(service.most_outages))),
            (
                "longest_outage",
                self.longest_outage.and_then(|limit| limit.breached_by(service.longest_outage)),
            ),
        ] {
            if let Some(credit) = credit {
                breaches.push(name);
                owed += credit;
            }
        }
        let settled = whole_cycle && service.availability.is_some();
        let credit_ratio = settled.then(|| owed.min(self.cap).normalize());
        let credit = credit_ratio.zip(self.fee).and_then(|(ratio, fee)| {
            let (places, half_up) = (self.money_places(), RoundingStrategy::MidpointAwayFromZero);
            let mut money = fee.checked_mul(ratio)?.round_dp_with_strategy(places, half_up);
            money.rescale(places);
            Some(money)
        });
        // To the microsecond, as all time is; adding 0 turns -0 into 0.
        let time = |ratio: f64| (ratio * service.counted_s * 1e6).round() / 1e6 + 0.0;
        Settlement {
            breaches,
            budget_s: service.availability.map(|_| time(1.0 - target)),
            budget_left_s: service.availability.map(|got| time(got - target)),
            credit_ratio,
            credit,
        }
    }
}

/// The sum of time × degradation inside `spans` (ITU-T E.860). Where tickets overlap, the worst one counts.
pub fn degraded_time(tickets: &[(Interval, f64)], spans: &[Interval]) -> Duration {
    let mut tickets = tickets.to_vec();
    tickets.sort_by(|a, b| b.1.total_cmp(&a.1));
    // Each ticket, worst first, is charged for the time that no worse one has claimed.
    let (mut claimed, mut claimed_length, mut total) = (Vec::new(), Duration::ZERO, Duration::ZERO);
    for (ticket, degradation) in tickets {
        claimed.extend(spans.iter().map(|span| span.intersect(ticket)));
        claimed = Interval::coalesce(claimed);
        let length: Duration = claimed.iter().map(|part| part.len()).sum();
        let charged = (length - claimed_length).micros() as f64 * degradation;
        total += Duration::from_micros(charged.round() as i64);
        claimed_length = length;
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::micros::interval;
    use crate::time::{DAY, HOUR};

    fn ratio(text: &str) -> Threshold {
        text.parse().unwrap()
    }

    fn tier(from: &str, below: &str, credit: &str) -> Tier {
        Tier { from: ratio(from), below: ratio(below), credit: credit.parse().unwrap() }
    }

    fn gold() -> Terms {
        Terms {
            target: ratio("99.9%"),
            basis: Basis::Average,
            cycle: Cycle::Month,
            outages: Some(Limit { max: 3, credit: "0.1".parse().unwrap() }),
            longest_outage: Some(Limit { max: 4 * HOUR, credit: "0.1".parse().unwrap() }),
            tiers: vec![tier("99%", "99.9%", "0.05"), tier("0", "99%", "0.25")],
            cap: "0.3".parse().unwrap(),
            fee: Some("1000.10".parse().unwrap()),
        }
    }

    fn month(availability: f64, most_outages: i64, longest_outage: Duration) -> Service {
        let counted_s = (30 * DAY).seconds();
        Service { availability: Some(availability), counted_s, most_outages, longest_outage }
    }

    fn credit(service: Service) -> String {
        gold().settle(service, true).credit.unwrap().to_string()
    }

    #[test]
    fn a_figure_on_its_limit_is_no_breach() {
        let settled = gold().settle(month(0.999, 3, 4 * HOUR), true);
        assert!(settled.breaches.is_empty());
        // A thousandth of 30 days is 43 min 12 s.
        assert_eq!((settled.budget_s, settled.budget_left_s), (Some(2592.0), Some(0.0)));
        assert_eq!(settled.credit.unwrap().to_string(), "0.00");
    }

    #[test]
    fn credits_add_up_to_the_cap_and_round_half_up() {
        // 5% of 1000.10 is 50.005.
        assert_eq!(credit(month(0.99, 1, HOUR)), "50.01");
        assert_eq!(credit(month(0.9899, 1, HOUR)), "250.03");
        assert_eq!(credit(month(0.9995, 4, HOUR)), "100.01");
        let disaster = gold().settle(month(0.5, 4, 5 * HOUR), true);
        assert_eq!(disaster.breaches, ["availability", "outages", "longest_outage"]);
        assert_eq!(disaster.credit.unwrap().to_string(), "300.03");
        assert_eq!(disaster.budget_left_s, Some(2592.0 - 15.0 * 86_400.0));
    }

    #[test]
    fn nothing_is_settled_on_part_of_a_cycle_or_on_no_evidence() {
        let part = gold().settle(month(0.5, 1, HOUR), false);
        assert_eq!((part.breaches, part.credit), (vec!["availability"], None));
        let unseen =
            gold().settle(Service { availability: None, ..month(1.0, 0, Duration::ZERO) }, true);
        assert_eq!((unseen.credit, unseen.budget_s), (None, None));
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
    fn an_objective_is_undecided_while_its_bounds_straddle_it() {
        let judge = |low, high| Outcome::of_availability(Some((low, high)), ratio("99.9%"));
        assert_eq!(judge(0.999, 1.0), Outcome::Pass);
        assert_eq!(judge(0.999_f64.next_down(), 1.0), Outcome::Pass);
        assert_eq!(judge(0.9, 0.999), Outcome::Undecided);
        assert_eq!(judge(0.9, 0.9989), Outcome::Fail);
        let mtbso =
            |days: i64, failures| Outcome::of_mtbso((days * DAY).seconds(), failures, 30 * DAY);
        assert_eq!([mtbso(60, 2), mtbso(30, 0)], [Outcome::Pass; 2]);
        assert_eq!([mtbso(59, 2), mtbso(29, 0)], [Outcome::Fail, Outcome::Undecided]);
    }

    #[test]
    fn a_period_is_cut_into_cycles() {
        let zone: Zone = "Europe/Berlin".parse().unwrap();
        let windows = |cycle: Cycle, period| {
            let windows = cycle.windows(&Period::parse(period, &zone).unwrap(), &zone);
            let mark = |window: &Window| if window.whole { "" } else { " in part" };
            windows.iter().map(|w| format!("{}{}", w.name, mark(w))).collect::<Vec<_>>()
        };
        assert_eq!(windows(Cycle::Month, "2026-Q4"), ["2026-10", "2026-11", "2026-12"]);
        assert_eq!(
            windows(Cycle::Quarter, "2026-03-15/2026-07-01"),
            ["2026-Q1 in part", "2026-Q2"]
        );
        assert_eq!(windows(Cycle::Year, "2026-H1"), ["2026 in part"]);
    }

    #[test]
    fn overlapping_tickets_count_once_at_their_worst() {
        let tickets = [(interval(0, 100), 0.2), (interval(50, 200), 0.5)];
        // 0..50 at 0.2, then 50..80 and 150..200 at 0.5.
        let spans = [interval(0, 80), interval(150, 900)];
        assert_eq!(degraded_time(&tickets, &spans).micros(), 10 + 15 + 25);
    }
}
