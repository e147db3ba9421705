//! Services: several members, of which only some need to be available.

use std::fmt;
use std::str::FromStr;

use crate::Invalid;
use crate::marks::{Marks, State};
use crate::threshold::Threshold;
use crate::time::{Interval, Timestamp};
use crate::timeline::{Segment, Timeline};

/// On a service's timeline: it is available, and one more failure would surely end that.
pub const NO_SPARE: Marks = Marks(1 << 30);

/// How many of a service's members must be available.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Needs {
    #[default]
    All,
    Count(u32),
    Share(Threshold),
}

impl Needs {
    /// Of `scheduled` members: at least one, and never more than there are.
    pub fn of(self, scheduled: u32) -> u32 {
        match self {
            Self::All => scheduled,
            Self::Count(count) => count.min(scheduled),
            Self::Share(share) => {
                let about = (share.to_f64() * f64::from(scheduled)) as u32;
                let reaches = |count: &u32| share.reached_by((*count).into(), scheduled.into());
                (about.saturating_sub(1).max(1)..scheduled).find(reaches).unwrap_or(scheduled)
            }
        }
    }
}

impl FromStr for Needs {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let is_share = |share: &Threshold| share.reached_by(1, 1) && share.to_f64() > 0.0;
        // `1.0` could be one member or all of them.
        let is_whole = text.parse().is_ok_and(|number: f64| number.fract() == 0.0);
        let read = match text.parse() {
            Ok(count) => (count > 0).then_some(Self::Count(count)),
            Err(_) if text == "all" => Some(Self::All),
            Err(_) => {
                text.parse().ok().filter(|share| is_share(share) && !is_whole).map(Self::Share)
            }
        };
        read.ok_or_else(|| {
            Invalid::new(
                text,
                "a number or share of members",
                "write one such as 1, 50%, 2/3 or all",
            )
        })
    }
}

impl fmt::Display for Needs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Count(count) => count.fmt(f),
            Self::Share(share) if share.to_f64() < 1.0 => share.fmt(f),
            _ => f.write_str("all"),
        }
    }
}

/// How many members are in each condition at one instant.
#[derive(Default)]
struct Members {
    present: i32,
    scheduled: i32,
    available: i32,
    unavailable: i32,
    /// By bit of their marks. Excluded members count only for maintenance.
    marked: [i32; 32],
}

impl Members {
    fn add(&mut self, marks: Marks, by: i32) {
        let is_scheduled = marks.has(Marks::SCHEDULED);
        self.present += by;
        if is_scheduled {
            self.scheduled += by;
            self.available += by * i32::from(marks.state() == State::Available);
            self.unavailable += by * i32::from(marks.state() == State::Unavailable);
        }
        let mut bits = if is_scheduled { marks.0 } else { (marks & Marks::MAINTENANCE).0 };
        while bits != 0 {
            self.marked[bits.trailing_zeros() as usize] += by;
            bits &= bits - 1;
        }
    }

    fn with(&self, mark: Marks) -> i32 {
        self.marked[mark.0.trailing_zeros() as usize]
    }

    fn marks(&self, needs: Needs) -> Marks {
        let maintenance = Marks::MAINTENANCE.when(self.with(Marks::MAINTENANCE) == self.present);
        if self.scheduled == 0 {
            return (Marks::EXCLUDED | maintenance).when(self.present > 0);
        }
        let (needed, possible) =
            (needs.of(self.scheduled as u32) as i32, self.scheduled - self.unavailable);
        let verdict = if self.available >= needed {
            Marks::AVAILABLE | NO_SPARE.when(possible == needed)
        } else if possible < needed {
            Marks((0..32).filter(|bit| self.marked[*bit] > 0).map(|bit| 1u32 << bit).sum()).causes()
        } else {
            Marks::NONE
        };
        let measured = Marks::MEASURED
            .when(!verdict.is_none() && self.with(Marks::MEASURED) == self.scheduled);
        Marks::SCHEDULED | maintenance | verdict | measured
    }
}

/// A service's timeline, from the segments of all its members' timelines in any order.
pub fn compose(members: impl Iterator<Item = Segment>, needs: Needs) -> Timeline {
    let mut changes: Vec<(Timestamp, i32, Marks)> =
        members.flat_map(|it| [(it.start, 1, it.marks), (it.end, -1, it.marks)]).collect();
    changes.sort_unstable_by_key(|change| change.0);
    let (mut now, mut timeline) = (Members::default(), Timeline::default());
    for (at, &(time, by, marks)) in changes.iter().enumerate() {
        now.add(marks, by);
        if let Some(next) = changes.get(at + 1).filter(|next| next.0 > time) {
            timeline.add(Interval::new(time, next.0), now.marks(needs));
        }
    }
    timeline
}

/// The chance that at least `needed` members are available, if each is with its own chance and none depends on another.
pub fn chance_of_at_least(needed: usize, chances: &[f64]) -> f64 {
    // The chance that fewer than `count` happen. Counting whichever is rarer keeps the table short.
    let fewer_than = |count: usize, chances: &mut dyn Iterator<Item = f64>| {
        let mut exactly: Vec<f64> = (0..count).map(|at| f64::from(u8::from(at == 0))).collect();
        for chance in chances {
            for at in (0..count).rev() {
                exactly[at] = exactly[at] * (1.0 - chance)
                    + at.checked_sub(1).map_or(0.0, |fewer| exactly[fewer] * chance);
            }
        }
        exactly.iter().sum::<f64>().min(1.0)
    };
    match (chances.len() + 1).saturating_sub(needed) {
        fatal if fatal <= needed => {
            fewer_than(fatal, &mut chances.iter().map(|chance| 1.0 - chance))
        }
        _ => 1.0 - fewer_than(needed, &mut chances.iter().copied()),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::time::micros::interval;

    /// At each instant: absent, in maintenance, unknown, up or down.
    type Life = Vec<char>;

    fn segments(life: &Life) -> Vec<Segment> {
        let marks = |state| match state {
            'm' => Marks::EXCLUDED | Marks::MAINTENANCE,
            '?' => Marks::SCHEDULED,
            '+' => Marks::SCHEDULED | Marks::AVAILABLE,
            _ => Marks::SCHEDULED | Marks::FLR,
        };
        let present = (0..).zip(life).filter(|(_, state)| **state != ' ');
        present.map(|(at, state)| Segment::new(interval(at, at + 1), marks(*state))).collect()
    }

    /// The rule in the manual's words, one instant at a time.
    fn counted(members: &[Life], needed: impl Fn(usize) -> usize) -> Life {
        let at = |at: usize| {
            let count =
                |states: &str| members.iter().filter(|life| states.contains(life[at])).count();
            match count("?+-") {
                0 if count("m") > 0 => 'm',
                0 => ' ',
                all if count("+") >= needed(all) => '+',
                all if count("+?") < needed(all) => '-',
                _ => '?',
            }
        };
        (0..members[0].len()).map(at).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(147), failure_persistence: None, ..Default::default() })]

        #[test]
        fn services_and_trees_equal_a_count_at_each_instant(
            groups in prop::collection::vec(prop::collection::vec(prop::collection::vec(prop::sample::select(vec![' ', 'm', '?', '+', '+', '-']), 12), 1..6), 1..4),
            rules in (0..4usize, 0..4usize),
        ) {
            let needs = |rule: usize| ["all", "1", "2", "2/3"][rule].parse::<Needs>().unwrap();
            let needed = |rule: usize| move |all: usize| [all, 1, all.min(2), (2 * all).div_ceil(3)][rule];
            let leaves = groups.iter().map(|group| compose(group.iter().flat_map(segments), needs(rules.0)));
            let leaves: Vec<Timeline> = leaves.collect();
            let tree = compose(leaves.iter().flat_map(|leaf| leaf.segments().to_vec()), needs(rules.1));

            let mut lives: Vec<Life> = groups.iter().map(|group| counted(group, needed(rules.0))).collect();
            lives.push(counted(&lives, needed(rules.1)));
            for (timeline, life) in leaves.iter().chain([&tree]).zip(&lives) {
                let expected = Timeline::from_iter(segments(life));
                for at in (0..12).map(Timestamp::from_micros) {
                    prop_assert_eq!(timeline.at(at).without(NO_SPARE), expected.at(at));
                }
            }
        }
    }

    #[test]
    fn there_is_no_spare_only_when_every_other_member_is_known_to_be_out() {
        let members = [Life::from_iter("++++".chars()), Life::from_iter("+?-m".chars())];
        let service = compose(members.iter().flat_map(segments), Needs::Count(1));
        let spare = [0, 1, 2, 3].map(|at| !service.at(Timestamp::from_micros(at)).has(NO_SPARE));
        assert_eq!(spare, [true, true, false, false]);
    }

    #[test]
    fn independent_members_give_the_textbook_chances() {
        // Of 0.9, 0.8 and 0.5: none is 0.01, all is 0.36, and exactly two is 0.36 + 0.09 + 0.04.
        for (needed, chance) in [(1, 0.99), (2, 0.85), (3, 0.36)] {
            assert!((chance_of_at_least(needed, &[0.9, 0.8, 0.5]) - chance).abs() < 1e-12);
        }
    }

    #[test]
    fn needs_is_never_ambiguous() {
        assert!(
            ["0", "1.0", "150%", "0%", "most"].iter().all(|text| text.parse::<Needs>().is_err())
        );
        assert_eq!(
            ["1", "100%", "50%"].map(|text| text.parse::<Needs>().unwrap().of(5)),
            [1, 5, 3]
        );
    }
}
