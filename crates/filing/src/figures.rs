//! The results of `assess` and `core`, as a report's plain figures.

use x147_assess::sla::Cycle;
use x147_core::figures::{Measure, Totals};
use x147_report::figures::{Instant, Network, Sla, Time};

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

pub fn sla(cycle: &Cycle) -> Sla {
    let Cycle { terms, window, totals, service, settlement, .. } = cycle;
    Sla {
        sla: cycle.sla.clone(),
        cycle: window.name.clone(),
        start: Instant(window.span.start),
        end: Instant(window.span.end),
        vcs: totals.vcs as u64,
        basis: cycle.basis().to_owned(),
        target: terms.target.to_f64(),
        availability: service.availability,
        availability_low: cycle.low,
        availability_high: cycle.high,
        coverage: totals.coverage(),
        service_availability: cycle.service_availability,
        worst_vc_id: totals.worst.as_ref().map(|worst| worst.vc_id.clone()),
        most_outages: service.most_outages as u64,
        outages_allowed: terms.outages.map(|limit| limit.max as u64),
        longest_outage_s: service.longest_outage.seconds(),
        longest_allowed_s: terms.longest_outage.map(|limit| limit.max.seconds()),
        budget_s: settlement.budget_s,
        budget_left_s: settlement.budget_left_s,
        met: cycle.is_met(),
        breaches: settlement.breaches.iter().map(|breach| (*breach).to_owned()).collect(),
        credit_ratio: cycle.credit_ratio(),
        credit: settlement.credit.map(|money| money.to_string()),
        currency: cycle.currency.clone(),
    }
}
