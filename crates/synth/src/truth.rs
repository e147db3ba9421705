//! The true figures of a network, counted from its plan.

use serde::Serialize;

/// What `network_availability(period)` must give under the default policies.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Truth {
    pub period: String,
    pub vcs: u64,
    /// X.147 Annex E. `None` if nothing was observed.
    pub availability: Option<f64>,
    pub worst_availability: Option<f64>,
    pub coverage: f64,
    pub outages: u64,
    pub failures: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seen {
    Up,
    Down,
    Nothing,
}

/// The default of `assess.bridge`.
const BRIDGE_S: u64 = 3600;

#[derive(Default)]
pub(crate) struct Census {
    vcs: u64,
    measured: u64,
    /// Unavailability is summed because it is small, and so loses less to rounding over millions of VCs.
    unavailability: f64,
    worst: Option<f64>,
    observed_s: u128,
    scheduled_s: u128,
    outages: u64,
    failures: u64,
}

impl Census {
    /// Adds a VC, given its scheduled time in order, in seconds.
    pub fn add(&mut self, history: impl IntoIterator<Item = (Seen, u64)>) {
        let (mut up, mut down, mut unseen) = (0, 0, 0);
        let (mut last, mut unseen_since) = (Seen::Nothing, 0);
        for (seen, seconds) in history.into_iter().filter(|(_, seconds)| *seconds > 0) {
            match seen {
                Seen::Up => up += seconds,
                Seen::Down => {
                    down += seconds;
                    self.outages += u64::from(last != Seen::Down || unseen_since > BRIDGE_S);
                    self.failures += u64::from(last == Seen::Up);
                }
                Seen::Nothing => {
                    unseen += seconds;
                    unseen_since += seconds;
                    continue;
                }
            }
            (last, unseen_since) = (seen, 0);
        }
        self.vcs += u64::from(up + down + unseen > 0);
        self.observed_s += u128::from(up + down);
        self.scheduled_s += u128::from(up + down + unseen);
        if up + down > 0 {
            let availability = up as f64 / (up + down) as f64;
            self.measured += 1;
            self.unavailability += down as f64 / (up + down) as f64;
            self.worst = Some(self.worst.map_or(availability, |worst| worst.min(availability)));
        }
    }

    pub fn truth(self, period: String) -> Truth {
        Truth {
            period,
            vcs: self.vcs,
            availability: self.worst.map(|_| 1.0 - self.unavailability / self.measured as f64),
            worst_availability: self.worst,
            coverage: self.observed_s as f64 / self.scheduled_s as f64,
            outages: self.outages,
            failures: self.failures,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Seen::{Down, Nothing, Up};
    use super::*;

    #[test]
    fn a_network_counted_by_hand() {
        let mut census = Census::default();
        // An hour unseen is bridged, and a second more is not.
        census.add([(Up, 9), (Down, 1), (Nothing, 3600), (Down, 1), (Nothing, 3601), (Down, 1)]);
        census.add([(Down, 4), (Up, 4)]);
        census.add([(Nothing, 779)]);
        census.add([]);
        let truth = census.truth(String::new());
        assert_eq!((truth.vcs, truth.outages, truth.failures), (3, 3, 1));
        assert_eq!((truth.availability, truth.worst_availability), (Some(0.625), Some(0.5)));
        assert_eq!(truth.coverage, 20.0 / 8000.0);
    }
}
