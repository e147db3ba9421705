//! The figures of `network_availability` for any group of VCs, added up one VC at a time.

use x147_core::tally::Tally;
use x147_core::time::{Micros, SECOND};
use x147_core::timeline::Segment;
use x147_pipeline::Assess;
use x147_report::figures::{Network, Time};

use crate::sql::functions::exact_ratio::ratio;
use crate::sql::functions::mean_ratio::Mean;
use crate::sql::functions::timeline_tally::credited_and_counted;

/// One VC's sums, with the numerator and denominator of its availability.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Measure {
    pub tally: Tally,
    pub credited: Micros,
    pub counted: Micros,
}

impl Measure {
    pub fn new(tally: Tally, assess: &Assess) -> Self {
        let (credited, counted) = credited_and_counted(&tally, assess.unknown);
        Self { tally, credited, counted }
    }

    pub fn of(timeline: &[Segment], assess: &Assess) -> Self {
        Self::new(Tally::of(timeline.iter().copied(), assess.bridge), assess)
    }

    pub fn availability(&self) -> Option<f64> {
        ratio(self.credited.into(), self.counted.into())
    }

    fn of_scheduled(&self, part: Micros) -> Option<f64> {
        ratio(part.into(), self.tally.scheduled().into())
    }

    pub fn low(&self) -> Option<f64> {
        self.of_scheduled(self.tally.available)
    }

    pub fn high(&self) -> Option<f64> {
        self.of_scheduled(self.tally.available + self.tally.unknown)
    }

    pub fn coverage(&self) -> Option<f64> {
        self.of_scheduled(self.tally.available + self.tally.unavailable)
    }
}

pub struct Worst {
    pub availability: f64,
    pub vc_id: String,
    pub counted: Micros,
}

#[derive(Default)]
pub struct Rollup {
    vcs: u64,
    measured: u64,
    availability: Mean,
    low: Mean,
    high: Mean,
    available: i128,
    unavailable: i128,
    unknown: i128,
    maintenance: i128,
    credited: i128,
    counted: i128,
    outages: u64,
    failures: u64,
    pub worst: Option<Worst>,
}

/// A sum of microseconds in seconds.
pub fn seconds(sum: i128) -> f64 {
    sum as f64 / SECOND as f64
}

impl Rollup {
    pub fn add(&mut self, vc_id: &str, measure: &Measure) {
        let Measure { tally, credited, counted } = *measure;
        self.vcs += 1;
        self.low.add(measure.low());
        self.high.add(measure.high());
        self.available += i128::from(tally.available);
        self.unavailable += i128::from(tally.unavailable);
        self.unknown += i128::from(tally.unknown);
        self.maintenance += i128::from(tally.maintenance);
        self.credited += i128::from(credited);
        self.counted += i128::from(counted);
        self.outages += tally.outages as u64;
        self.failures += tally.failures as u64;
        if let Some(availability) = measure.availability() {
            self.measured += 1;
            self.availability.add(Some(availability));
            if self
                .worst
                .as_ref()
                .is_none_or(|worst| (availability, vc_id) < (worst.availability, &worst.vc_id))
            {
                self.worst = Some(Worst { availability, vc_id: vc_id.to_owned(), counted });
            }
        }
    }

    fn scheduled(&self) -> i128 {
        self.available + self.unavailable + self.unknown
    }

    /// The denominator of availability, for the average measured VC.
    pub fn mean_counted_s(&self) -> f64 {
        seconds(self.counted) / self.measured.max(1) as f64
    }

    pub fn network(&self) -> Network {
        let per = |sum: i128, count: u64| ratio(sum, i128::from(count) * i128::from(SECOND));
        Network {
            vcs: self.vcs,
            vcs_measured: self.measured,
            availability: self.availability.value(),
            availability_low: self.low.value(),
            availability_high: self.high.value(),
            availability_time_weighted: ratio(self.credited, self.counted),
            coverage: ratio(self.available + self.unavailable, self.scheduled()),
            outages: self.outages,
            failures: self.failures,
            mtbso_s: per(self.available, self.failures),
            mttsr_s: per(self.unavailable, self.outages),
            worst_availability: self.worst.as_ref().map(|worst| worst.availability),
            worst_vc_id: self.worst.as_ref().map(|worst| worst.vc_id.clone()),
        }
    }

    pub fn time(&self) -> Time {
        Time {
            scheduled_s: seconds(self.scheduled()),
            available_s: seconds(self.available),
            unavailable_s: seconds(self.unavailable),
            unknown_s: seconds(self.unknown),
            maintenance_s: seconds(self.maintenance),
        }
    }
}
