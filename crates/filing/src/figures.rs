//! The results of `assess` and `core`, as a report's plain figures.

use x147_core::figures::{Measure, Totals};
use x147_report::figures::{Network, Time};

/// One VC at a glance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VcFigures {
    pub availability: Option<f64>,
    pub coverage: Option<f64>,
    pub unavailable_s: f64,
    pub outages: i64,
}

impl From<Measure> for VcFigures {
    fn from(measure: Measure) -> Self {
        Self {
            availability: measure.availability(),
            coverage: measure.coverage(),
            unavailable_s: measure.tally.unavailable.seconds(),
            outages: measure.tally.outages,
        }
    }
}

pub fn network(totals: &Totals) -> Network {
    Network {
        vcs: totals.vcs as u64,
        vcs_measured: totals.vcs_measured() as u64,
        availability: totals.availability.value(),
        availability_low: totals.low.value(),
        availability_high: totals.high.value(),
        availability_time_weighted: totals.time_weighted(),
        coverage: totals.coverage(),
        measured_coverage: totals.measured_coverage(),
        outages: totals.outages as u64,
        failures: totals.failures as u64,
        mtbso_s: totals.mtbso_s(),
        mttsr_s: totals.mttsr_s(),
        worst_availability: totals.worst.as_ref().map(|worst| worst.availability),
        worst_vc_id: totals.worst.as_ref().map(|worst| worst.vc_id.clone()),
    }
}

pub fn time(totals: &Totals) -> Time {
    Time {
        scheduled_s: totals.scheduled().seconds(),
        available_s: totals.available.seconds(),
        unavailable_s: totals.unavailable.seconds(),
        unknown_s: totals.unknown.seconds(),
        maintenance_s: totals.maintenance.seconds(),
    }
}
