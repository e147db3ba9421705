//! Incidents: outages that start together, and the rules that make one reportable.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::Edition;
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

impl Impact {
    fn user_time(&self) -> u128 {
        u128::from(self.users) * self.outage.unavailable.micros() as u128
    }
}

/// How many of `impacts`, which are in order of time, start within `within` of the first.
fn together(impacts: &[Impact], within: Duration) -> usize {
    impacts.partition_point(|next| next.outage.span.start - impacts[0].outage.span.start <= within)
}

/// The index at which each incident starts, and that at which it ends. The heaviest is formed first, so that a
/// small outage just before a large incident cannot take a part of it away.
fn heaviest_first(impacts: &[Impact], within: Duration) -> BTreeMap<usize, usize> {
    let mut sums = vec![0];
    impacts.iter().for_each(|impact| sums.push(sums[sums.len() - 1] + impact.user_time()));
    let candidate = |first: usize, limit: usize| {
        let end = first + together(&impacts[first..limit], within);
        (sums[end] - sums[first], Reverse(first), end)
    };
    let mut candidates: BinaryHeap<_> =
        (0..impacts.len()).map(|first| candidate(first, impacts.len())).collect();
    let mut formed = BTreeMap::new();
    while let Some((_, Reverse(first), end)) = candidates.pop() {
        if formed.range(..=first).next_back().is_some_and(|(_, end)| first < *end) {
            continue;
        }
        match formed.range(first..end).next() {
            Some((taken, _)) => candidates.push(candidate(first, *taken)),
            None => _ = formed.insert(first, end),
        }
    }
    formed
}

/// The incidents in order of time. Each is measured from its own first outage, not from its latest:
/// in a large network some outage starts every few seconds, and a chain of them would never end.
pub fn group(
    impacts: &mut [Impact],
    within: Duration,
    edition: Edition,
) -> impl Iterator<Item = Incident> {
    impacts.sort_unstable_by_key(|impact| impact.outage.span.start);
    let mut formed =
        (edition > Edition::FIRST).then(|| heaviest_first(impacts, within).into_iter());
    let mut rest = impacts;
    std::iter::from_fn(move || {
        let first = rest.first()?.outage.span;
        let count = match &mut formed {
            Some(formed) => formed.next().map(|(start, end)| end - start)?,
            None => together(rest, within),
        };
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
        for impact @ Impact { outage, .. } in members.iter() {
            incident.span = incident.span.hull(outage.span);
            incident.duration = incident.duration.max(outage.unavailable);
            incident.causes |= outage.causes;
            incident.user_time += impact.user_time();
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
        let incidents: Vec<_> = group(&mut impacts, 5 * MINUTE, Edition::CURRENT)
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
    fn a_blip_just_before_does_not_split_an_incident() {
        let users = |edition| {
            let mut impacts = [
                impact(1, 1, 0..1),
                impact(2, 500, 4..64),
                impact(3, 500, 6..64),
                impact(4, 1, 10..11),
            ];
            group(&mut impacts, 5 * MINUTE, edition)
                .map(|incident| incident.users)
                .collect::<Vec<_>>()
        };
        assert_eq!(users(Edition::CURRENT), [1, 1000, 1]);
        assert_eq!(users(Edition::FIRST), [501, 501]);
    }

    #[test]
    fn a_rule_needs_both_its_figures() {
        let rule = Rule { name: "47 CFR 4.9".into(), duration: 30 * MINUTE, user_minutes: 900_000 };
        let flagged = |users, minutes| {
            group(&mut [impact(1, users, 0..minutes)], Duration::ZERO, Edition::CURRENT)
                .any(|incident| rule.flags(&incident))
        };
        assert!(flagged(30_000, 30));
        assert!(!flagged(29_999, 30));
        assert!(!flagged(1_000_000, 29));
    }
}
