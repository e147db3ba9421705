//! Judging one block of time by its counts (X.147 Annexes A and D).

use crate::marks::Marks;
use crate::threshold::Threshold;
use crate::time::{Duration, MINUTE, SECOND};

/// A count that a block may carry. `_c` is committed traffic (DE=0), `_e` excess (DE=1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    OfferedC,
    DeliveredC,
    OfferedE,
    DeliveredE,
    Errored,
    Extra,
    SetupAttempts,
    SetupErrors,
    SetupFailures,
    Disconnects,
    DisconnectStimuli,
}

impl Count {
    /// The column names, in the order of the variants.
    pub const NAMES: [&str; 11] = [
        "offered_c",
        "delivered_c",
        "offered_e",
        "delivered_e",
        "errored",
        "extra",
        "setup_attempts",
        "setup_errors",
        "setup_failures",
        "disconnects",
        "disconnect_stimuli",
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// The direction that a record speaks of. The numbers are its code in record batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Direction {
    Forward = 0,
    Backward = 1,
    Both = 2,
}

impl Direction {
    #[inline]
    pub fn from_code(code: Option<u8>) -> Self {
        match code {
            Some(0) => Self::Forward,
            Some(1) => Self::Backward,
            _ => Self::Both,
        }
    }
}

/// What the inventory says of a VC that bears on judging its blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Contract {
    /// Whether the CIR is above 0, if it is known.
    pub committed: Option<bool>,
    pub switched: bool,
}

/// Table A.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Thresholds {
    pub c1: Threshold,
    pub c2: Threshold,
    pub c3: Threshold,
    /// Extra frames a second. The table gives no unit.
    pub c4: Threshold,
    pub c5: Threshold,
    /// Premature disconnects and their stimuli, a second.
    pub c6: Threshold,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self {
            c1: Threshold::one_in(10),
            c2: Threshold::one_in(4),
            c3: Threshold::one_in(100),
            c4: Threshold::one_in(300),
            c5: Threshold::NINE_TENTHS,
            c6: Threshold::one_in(100),
        }
    }
}

/// Everything, other than the contract, that decides a block's verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockRules {
    /// The enabled criteria, as the causes that they give.
    pub criteria: Marks,
    pub thresholds: Thresholds,
    /// Whether a block in which nothing was offered counts as available.
    pub idle_is_available: bool,
}

impl Default for BlockRules {
    fn default() -> Self {
        let criteria = Marks::FLR | Marks::RFER | Marks::EFR | Marks::SETUP | Marks::DISCONNECT;
        Self { criteria, thresholds: Thresholds::default(), idle_is_available: false }
    }
}

/// What one record says of the time that it covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Available,
    /// With the criteria that failed.
    Unavailable(Marks),
    None,
}

impl Verdict {
    /// A failure in one direction is a failure of the VC; availability holds for its own direction only.
    #[inline]
    pub fn marks(self, direction: Direction) -> Marks {
        match self {
            Self::Unavailable(causes) => causes,
            Self::Available => {
                [Marks::FORWARD, Marks::BACKWARD, Marks::AVAILABLE][direction as usize]
            }
            Self::None => Marks::NONE,
        }
    }
}

/// X.147 7.3.1 recommends blocks of 10 seconds to 5 minutes.
#[inline]
pub fn is_recommended_length(length: Duration) -> bool {
    (10 * SECOND..=5 * MINUTE).contains(&length)
}

/// The frames whose loss decides a block.
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    pub committed: bool,
    pub offered: Option<u64>,
    pub delivered: Option<u64>,
    pub limit: Threshold,
}

impl Stream {
    /// Whether it delivered too many frames, by more than its limit allows it to lose.
    pub fn has_surplus(&self) -> bool {
        let counts = self.offered.zip(self.delivered);
        counts.is_some_and(|(sent, got)| {
            got > sent && self.limit.exceeded_by((got - sent).into(), sent.into())
        })
    }
}

impl BlockRules {
    /// Table A.1, notes 1 and 2: excess traffic is judged only where nothing is committed.
    #[inline(always)]
    pub fn stream(&self, count: impl Fn(Count) -> Option<u64>, contract: Contract) -> Stream {
        let offered_c = count(Count::OfferedC);
        let committed = contract
            .committed
            .unwrap_or_else(|| offered_c.unwrap_or(0) > 0 || count(Count::OfferedE).is_none());
        let (offered, delivered, limit) = if committed {
            (offered_c, count(Count::DeliveredC), self.thresholds.c1)
        } else {
            (count(Count::OfferedE), count(Count::DeliveredE), self.thresholds.c2)
        };
        Stream { committed, offered, delivered, limit }
    }

    /// Judges a block `length` long. `count` gives its counts; a column-wise caller reads them in place.
    #[inline(always)]
    pub fn judge(
        &self,
        count: impl Fn(Count) -> Option<u64>,
        length: Duration,
        physical_down: bool,
        contract: Contract,
    ) -> Verdict {
        let wide = |which| count(which).map(u128::from);
        let sum = |a, b| match (wide(a), wide(b)) {
            (None, None) => None,
            (a, b) => Some(a.unwrap_or(0) + b.unwrap_or(0)),
        };
        let per_second =
            |events: u128| (events * SECOND.micros() as u128, length.micros().max(0) as u128);
        let limits = &self.thresholds;

        let (mut evaluated, mut failed) = (Marks::NONE, Marks::PHYSICAL.when(physical_down));
        let mut test = |criterion: Marks, limit: Threshold, ratio: Option<(u128, u128)>| {
            if let Some((part, whole)) = ratio
                && whole > 0
                && self.criteria.has(criterion)
            {
                evaluated |= criterion;
                // A.1.2: a value equal to its threshold is acceptable.
                failed |= criterion.when(part > 0 && limit.exceeded_by(part, whole));
            }
        };

        let no_committed_traffic = count(Count::OfferedC).unwrap_or(0) == 0;
        let Stream { committed, offered, delivered, limit: loss_limit } =
            self.stream(&count, contract);
        if committed || no_committed_traffic {
            let loss = offered
                .zip(delivered)
                .map(|(sent, got)| (sent.saturating_sub(got).into(), sent.into()));
            test(Marks::FLR, loss_limit, loss);
        }
        if let Some(errored) = wide(Count::Errored) {
            test(
                Marks::RFER,
                limits.c3,
                sum(Count::DeliveredC, Count::DeliveredE).map(|all| (errored, all)),
            );
        }
        test(Marks::EFR, limits.c4, wide(Count::Extra).map(per_second));
        if contract.switched {
            test(
                Marks::SETUP,
                limits.c5,
                sum(Count::SetupErrors, Count::SetupFailures).zip(wide(Count::SetupAttempts)),
            );
            test(
                Marks::DISCONNECT,
                limits.c6,
                sum(Count::Disconnects, Count::DisconnectStimuli).map(per_second),
            );
        }

        let available = if !failed.is_none() {
            return Verdict::Unavailable(failed);
        } else if offered == Some(0) && no_committed_traffic {
            self.idle_is_available
        } else if self.criteria.has(Marks::FLR) {
            evaluated.has(Marks::FLR)
        } else {
            !evaluated.is_none()
        };
        if available { Verdict::Available } else { Verdict::None }
    }
}

#[cfg(test)]
mod tests {
    use super::Count::*;
    use super::*;

    const PVC: Contract = Contract { committed: Some(true), switched: false };
    const SVC: Contract = Contract { committed: Some(true), switched: true };
    const ZERO_CIR: Contract = Contract { committed: Some(false), switched: false };

    fn judge_by(rules: BlockRules, contract: Contract, counts: &[(Count, u64)]) -> Verdict {
        let count = |which| counts.iter().find(|(name, _)| *name == which).map(|(_, value)| *value);
        rules.judge(count, 5 * MINUTE, false, contract)
    }

    fn judge(contract: Contract, counts: &[(Count, u64)]) -> Verdict {
        judge_by(BlockRules::default(), contract, counts)
    }

    #[test]
    fn each_criterion_passes_on_its_threshold_and_fails_one_past_it() {
        let clean = [(OfferedC, 1000), (DeliveredC, 1000)];
        let on_and_past = [
            (Marks::FLR, DeliveredC, 900, 899),
            (Marks::RFER, Errored, 10, 11),
            (Marks::EFR, Extra, 1, 2),
            (Marks::SETUP, SetupFailures, 8, 9),
            (Marks::DISCONNECT, DisconnectStimuli, 2, 3),
        ];
        for (cause, count, on, past) in on_and_past {
            let with = |value| {
                [
                    &[(count, value), (SetupAttempts, 10), (SetupErrors, 1), (Disconnects, 1)][..],
                    &clean,
                ]
                .concat()
            };
            assert_eq!(judge(SVC, &with(on)), Verdict::Available, "{count:?}");
            assert_eq!(judge(SVC, &with(past)), Verdict::Unavailable(cause));
        }
        assert_eq!(judge(ZERO_CIR, &[(OfferedE, 400), (DeliveredE, 300)]), Verdict::Available);
        assert_eq!(
            judge(ZERO_CIR, &[(OfferedE, 400), (DeliveredE, 299)]),
            Verdict::Unavailable(Marks::FLR)
        );
    }

    #[test]
    fn criteria_apply_only_to_their_own_kind_of_vc() {
        let counts =
            [(OfferedC, 10), (DeliveredC, 10), (OfferedE, 10), (DeliveredE, 0), (Disconnects, 99)];
        assert_eq!(judge(PVC, &counts), Verdict::Available);
        assert_eq!(judge(ZERO_CIR, &counts), Verdict::None);
    }

    #[test]
    fn an_unknown_cir_is_inferred_from_the_traffic() {
        let unknown = Contract::default();
        assert_eq!(judge(unknown, &[(OfferedE, 10), (DeliveredE, 8)]), Verdict::Available);
        assert_eq!(
            judge(unknown, &[(OfferedC, 10), (DeliveredC, 8), (OfferedE, 5)]),
            Verdict::Unavailable(Marks::FLR)
        );
    }

    #[test]
    fn silence_is_not_availability() {
        let idle = [(OfferedC, 0), (DeliveredC, 0)];
        assert_eq!(judge(PVC, &idle), Verdict::None);
        assert_eq!(
            judge_by(BlockRules { idle_is_available: true, ..BlockRules::default() }, PVC, &idle),
            Verdict::Available
        );
        assert_eq!(judge(PVC, &[(OfferedC, 10), (Extra, 0)]), Verdict::None);
        assert_eq!(
            judge_by(
                BlockRules { criteria: Marks::EFR, ..BlockRules::default() },
                PVC,
                &[(Extra, 0)]
            ),
            Verdict::Available
        );
    }

    #[test]
    fn the_largest_counts_do_not_overflow() {
        let all =
            [OfferedC, DeliveredC, DeliveredE, Errored, Extra, Disconnects, DisconnectStimuli]
                .map(|count| (count, u64::MAX));
        assert_eq!(
            judge(SVC, &all),
            Verdict::Unavailable(Marks::RFER | Marks::EFR | Marks::DISCONNECT)
        );
    }
}
