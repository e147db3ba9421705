//! Turning two polls of cumulative counters into a block.

use crate::time::{Duration, MINUTE, SECOND};

/// SNMP's sysUpTime counts hundredths of a second in 32 bits.
const UPTIME_WRAPS_AT: Duration = Duration::from_micros((1 << 32) * (SECOND.micros() / 100));

/// A counter source's settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CounterRules {
    pub wraps_at_32_bits: bool,
    pub max_gap: Duration,
    pub max_frames_per_s: Option<u64>,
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

    /// How far a count rose, or `None` if it was reset.
    #[inline]
    pub fn rise(&self, earlier: u64, later: u64, elapsed: Duration) -> Option<u64> {
        later.checked_sub(earlier).or_else(|| {
            let wrapped = (1u64 << 32).checked_sub(earlier).filter(|room| *room > 0)? + later;
            let within_line_rate = self.max_frames_per_s.is_none_or(|rate| {
                u128::from(wrapped) * (SECOND.micros() as u128)
                    < u128::from(rate) * elapsed.micros() as u128
            });
            (self.wraps_at_32_bits && wrapped < 1 << 31 && within_line_rate).then_some(wrapped)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::MICROSECOND;

    const RULES: CounterRules =
        CounterRules { wraps_at_32_bits: true, max_gap: MINUTE.times(20), max_frames_per_s: None };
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
