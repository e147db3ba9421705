//! Incidents: outages that start together, and the rules that make one reportable.

use crate::marks::Marks;
use crate::tally::Outage;
use crate::time::{Duration, Interval, MINUTE};

/// One VC's outage, with the users that it cut off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Impact {
    /// Any number that tells the VCs apart.
    pub vc: u32,
    pub users: u32,
    pub outage: Outage,
}

/// Outages that began within a set time of the first of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Incident {
    /// From the first start to the last end.
    pub span: Interval,
    /// The unavailable time of its longest outage.
    pub duration: Duration,
    pub outages: u64,
    pub vcs: u64,
    pub users: u64,
    pub causes: Marks,
    /// The sum of users × unavailable time.
    user_time: u128,
}

impl Incident {
    pub fn user_minutes(&self) -> f64 {
        self.user_time as f64 / MINUTE.micros() as f64
    }
}

/// An incident is flagged when it reaches both figures.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    pub name: String,
    pub duration: Duration,
    pub user_minutes: u64,
}

impl Rule {
    pub fn flags(&self, incident: &Incident) -> bool {
        incident.duration >= self.duration
            && incident.user_time >= u128::from(self.user_minutes) * MINUTE.micros() as u128
    }
}

/// The incidents in order of time. Each is measured from its own first outage, not from its latest:
/// in a large network some outage starts every few seconds, and a chain of them would never end.
pub fn group(impacts: &mut [Impact], within: Duration) -> impl Iterator<Item = Incident> {
    impacts.sort_unstable_by_key(|impact| impact.outage.span.start);
    let mut rest = impacts;
    std::iter::from_fn(move || {
        let first = rest.first()?.outage.span;
        let count = rest.partition_point(|next| next.outage.span.start - first.start <= within);
        let (members, later) = std::mem::take(&mut rest).split_at_mut(count);
        rest = later;
        members.sort_unstable_by_key(|impact| impact.vc);
        let mut incident = Incident {
            span: first,
            duration: Duration::ZERO,
            outages: count as u64,
            vcs: 0,
            users: 0,
            causes: Marks::NONE,
            user_time: 0,
        };
        // A VC that flaps counts its users once.
        for flaps in members.chunk_by(|a, b| a.vc == b.vc) {
            incident.vcs += 1;
            incident.users += flaps.iter().map(|flap| u64::from(flap.users)).max().unwrap_or(0);
        }
        for Impact { users, outage, .. } in members.iter() {
            incident.span = incident.span.hull(outage.span);
            incident.duration = incident.duration.max(outage.unavailable);
            incident.causes |= outage.causes;
            incident.user_time += u128::from(*users) * outage.unavailable.micros() as u128;
        }
        Some(incident)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Timestamp;

    fn impact(vc: u32, users: u32, minutes: std::ops::Range<i64>) -> Impact {
        let at = |minute: i64| Timestamp::EPOCH + minute * MINUTE;
        let span = Interval::new(at(minutes.start), at(minutes.end));
        Impact { vc, users, outage: Outage { span, unavailable: span.len(), causes: Marks::FLR } }
    }

    #[test]
    fn a_group_is_anchored_on_its_first_outage() {
        let mut impacts =
            [impact(3, 1, 8..9), impact(1, 10, 0..2), impact(2, 100, 5..45), impact(1, 10, 3..4)];
        let incidents: Vec<_> = group(&mut impacts, 5 * MINUTE)
            .map(|i| {
                (
                    (i.span.end - Timestamp::EPOCH) / MINUTE,
                    i.outages,
                    i.vcs,
                    i.users,
                    i.user_minutes(),
                )
            })
            .collect();
        assert_eq!(incidents, [(45, 3, 2, 110, 4030.0), (9, 1, 1, 1, 1.0)]);
    }

    #[test]
    fn a_rule_needs_both_its_figures() {
        let rule = Rule { name: "47 CFR 4.9".into(), duration: 30 * MINUTE, user_minutes: 900_000 };
        let flagged = |users, minutes| {
            group(&mut [impact(1, users, 0..minutes)], Duration::ZERO)
                .any(|incident| rule.flags(&incident))
        };
        assert!(flagged(30_000, 30));
        assert!(!flagged(29_999, 30));
        assert!(!flagged(1_000_000, 29));
    }
}
