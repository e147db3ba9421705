//! Scheduled service time (X.147 7.5.1), and how maintenance and unobserved time count in it.

use std::fmt;

use crate::marks::Marks;

/// How time with no verdict counts in availability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum UnknownPolicy {
    /// Availability is over the time that was observed.
    #[default]
    Exclude,
    /// It counts as available.
    Available,
    /// It counts as unavailable.
    Unavailable,
}

impl UnknownPolicy {
    pub fn name(self) -> &'static str {
        match self {
            Self::Exclude => "exclude",
            Self::Available => "available",
            Self::Unavailable => "unavailable",
        }
    }
}

impl fmt::Display for UnknownPolicy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// How time in a maintenance window counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MaintenancePolicy {
    /// It is not scheduled time.
    #[default]
    Exclude,
    /// It is scheduled, and available whatever the records say.
    Available,
    /// The windows have no effect.
    Ignore,
}

/// The marks of an instant, from the `plan` (scheduled, in maintenance) and the tables' verdicts.
#[inline]
pub fn in_service(plan: Marks, evidence: Marks, policy: MaintenancePolicy) -> Marks {
    match (plan.has(Marks::SCHEDULED), plan.has(Marks::MAINTENANCE), policy) {
        (false, ..) => Marks::NONE,
        (true, true, MaintenancePolicy::Exclude) => Marks::MAINTENANCE | Marks::EXCLUDED,
        (true, true, MaintenancePolicy::Available) => {
            Marks::SCHEDULED | Marks::MAINTENANCE | Marks::AVAILABLE
        }
        (true, ..) => Marks::SCHEDULED | evidence.verdict(),
    }
}
