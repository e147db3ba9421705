//! Turning two polls of cumulative counters into a block.

use std::cmp::Ordering;

use crate::time::{Duration, HOUR, MINUTE, SECOND};

/// SNMP's sysUpTime counts hundredths of a second in 32 bits.
const UPTIME_WRAPS_AT: Duration = Duration::from_micros((1 << 32) * (SECOND.micros() / 100));

/// A counter source's settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CounterRules {
    pub wraps_at_32_bits: bool,
    pub max_gap: Duration,
    pub max_frames_per_s: Option<u64>,
    /// How old the agent's counts may be when they are read.
    pub lag: Duration,
}

impl CounterRules {
    /// Whether two polls `elapsed` apart, with these uptimes, saw one unbroken life of the agent.
    #[inline]
    pub fn joins(
        &self,
        elapsed: Duration,
        earlier_uptime: Option<Duration>,
        later_uptime: Option<Duration>,
    ) -> bool {
        let clock_wrapped = || {
            earlier_uptime.is_some_and(|up| up.saturating_add(elapsed + MINUTE) >= UPTIME_WRAPS_AT)
        };
        let restarted = later_uptime.is_some_and(|up| up < elapsed) && !clock_wrapped();
        elapsed <= self.max_gap && !restarted
    }

    /// How far a count rose, or `None` if it was reset or cannot have risen so far.
    #[inline]
    pub fn rise(&self, earlier: u64, later: u64, elapsed: Duration) -> Option<u64> {
        const WRAP: u64 = 1 << 32;
        let against_line_rate = |rise: u64, within: Duration| {
            let most = u128::from(self.max_frames_per_s?) * within.micros() as u128;
            Some((u128::from(rise) * SECOND.micros() as u128).cmp(&most))
        };
        match later.checked_sub(earlier) {
            // The poller has gone from the 32-bit counter to the 64-bit one.
            Some(rise) if rise >= WRAP && earlier < WRAP => None,
            Some(rise) => against_line_rate(rise, elapsed + self.lag)
                .is_none_or(Ordering::is_le)
                .then_some(rise),
            None => {
                let wrapped = WRAP.checked_sub(earlier).filter(|room| *room > 0)? + later;
                let is_credible =
                    against_line_rate(wrapped, elapsed + self.lag).is_none_or(Ordering::is_lt);
                (self.wraps_at_32_bits && wrapped < WRAP / 2 && is_credible).then_some(wrapped)
            }
        }
    }

    /// How long after a block the polls may still change its verdict, by showing a surplus or a failed poll.
    pub fn lookahead(&self) -> Duration {
        HOUR.max(self.max_gap * 2).max(self.lag * 2)
    }

    /// How far before a block the blocks that are weighed with it may start.
    pub fn lookbehind(&self) -> Duration {
        self.lookahead() / 2
    }

    /// How long before and after its own time a poll can change a verdict.
    pub fn margins(&self) -> (Duration, Duration) {
        let ahead = self.lookahead() + self.max_gap;
        (ahead + self.max_gap, ahead + self.lookbehind())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::MICROSECOND;

    const RULES: CounterRules = CounterRules {
        wraps_at_32_bits: true,
        max_gap: MINUTE.times(20),
        max_frames_per_s: None,
        lag: Duration::ZERO,
    };
    const POLL: Duration = MINUTE.times(5);

    #[test]
    fn a_fall_is_a_wrap_only_if_it_is_a_plausible_rise() {
        assert_eq!(RULES.rise(4_294_967_290, 4, POLL), Some(10));
        assert_eq!(RULES.rise((1 << 31) + 1, 0, POLL), Some((1 << 31) - 1));
        assert_eq!(RULES.rise(1 << 31, 0, POLL), None);
        assert_eq!(
            RULES.rise(1 << 40, 5, POLL),
            None,
            "a value this large was never a 32-bit counter"
        );
        assert_eq!(
            CounterRules { wraps_at_32_bits: false, ..RULES }.rise(4_294_967_290, 4, POLL),
            None
        );
        let slow = CounterRules { max_frames_per_s: Some(10), ..RULES };
        assert_eq!(slow.rise(4_294_967_295, 2998, POLL), Some(2999));
        assert_eq!(slow.rise(4_294_967_295, 2999, POLL), None);
    }

    #[test]
    fn the_line_rate_bounds_every_rise_and_a_change_of_width_is_none() {
        let slow = CounterRules { max_frames_per_s: Some(10), ..RULES };
        assert_eq!([3000, 3001].map(|later| slow.rise(0, later, POLL)), [Some(3000), None]);
        assert_eq!(CounterRules { lag: MINUTE, ..slow }.rise(0, 3600, POLL), Some(3600));
        assert_eq!(RULES.rise(705_032_704, 5_000_030_000, POLL), None);
        assert_eq!(RULES.rise(4_294_967_000, 4_294_968_000, POLL), Some(1000));
        assert_eq!(RULES.rise(1 << 40, 1 << 41, POLL), Some(1 << 40));
    }

    #[test]
    fn gaps_and_restarts_break_the_series() {
        assert!(RULES.joins(20 * MINUTE, None, None));
        assert!(!RULES.joins(20 * MINUTE + MICROSECOND, None, None));
        assert!(RULES.joins(POLL, Some(Duration::ZERO), Some(POLL)));
        assert!(!RULES.joins(POLL, Some(1000 * SECOND), Some(POLL - MICROSECOND)));
        assert!(!RULES.joins(POLL, None, Some(SECOND)));
        // 42 949 672.96 s, less the poll and the minute of slack.
        assert!(RULES.joins(POLL, Some(Duration::from_micros(42_949_312_960_000)), Some(SECOND)));
        assert!(!RULES.joins(POLL, Some(Duration::from_micros(42_949_312_959_999)), Some(SECOND)));
    }
}
