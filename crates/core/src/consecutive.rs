//! The n-in-a-row rule that G.821, G.826, Y.1563 and MEF 10.3 share.
//!
//! Each record gets a class of its own, and only classes are stored. They merge by union like any
//! marks, so the machine, which runs when a period is read, cannot tell how the records were split.

mod machine;
#[cfg(test)]
mod tests;

pub use machine::Errors;

use crate::block::{Count, Direction};
use crate::marks::Marks;
use crate::threshold::Threshold;
use crate::time::{Duration, SECOND};

/// The standard that says which intervals are bad.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    G821,
    G826,
    Y1563,
    Mef,
}

impl Rule {
    pub const ALL: [Self; 4] = [Self::G821, Self::G826, Self::Y1563, Self::Mef];

    pub fn name(self) -> &'static str {
        match self {
            Self::G821 => "g821",
            Self::G826 => "g826",
            Self::Y1563 => "y1563",
            Self::Mef => "mef",
        }
    }

    /// The columns that the rule reads, in pairs of a total and a part of it. The first pair whose
    /// total is above 0 decides.
    pub fn columns(self) -> &'static [[&'static str; 2]] {
        const FRAMES: &[[&str; 2]] = &[
            [Count::NAMES[Count::OfferedC as usize], Count::NAMES[Count::DeliveredC as usize]],
            [Count::NAMES[Count::OfferedE as usize], Count::NAMES[Count::DeliveredE as usize]],
        ];
        match self {
            Self::G821 => &[["bits", "bit_errors"]],
            Self::G826 => &[["blocks", "block_errors"]],
            Self::Y1563 | Self::Mef => FRAMES,
        }
    }

    fn counts_loss(self) -> bool {
        matches!(self, Self::Y1563 | Self::Mef)
    }
}

/// Where a change of state is placed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Dating {
    /// At the start of the first of the n intervals, as the standards have it.
    #[default]
    Onset,
    /// At the end of the last, when a live monitor would know (Mitić, Lebl and Markov).
    Detection,
}

impl Dating {
    pub const ALL: [Self; 2] = [Self::Onset, Self::Detection];

    pub fn name(self) -> &'static str {
        match self {
            Self::Onset => "onset",
            Self::Detection => "detection",
        }
    }
}

/// A rule with its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Consecutive {
    pub rule: Rule,
    /// The intervals in a row that change the state.
    pub n: u32,
    pub threshold: Threshold,
    /// The bad intervals in a row that make one consecutive high-loss event.
    pub p: u32,
    pub dating: Dating,
    /// The length of an interval, and so of a record.
    pub interval: Duration,
}

/// What one interval was like, whatever came before or after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Clean = 0,
    Errored = 1,
    /// Severely errored, or high-loss.
    Bad = 2,
}

/// The record spoke of both directions at once.
const UNDIRECTED: Marks = Marks(1 << 30);

impl Class {
    /// The bits that the lake stores: 24 to 26 forward, 27 to 29 backward.
    #[inline]
    pub fn marks(self, direction: Direction) -> Marks {
        let (forward, backward) = (Marks(1 << (24 + self as u32)), Marks(1 << (27 + self as u32)));
        match direction {
            Direction::Forward => forward,
            Direction::Backward => backward,
            Direction::Both => forward | backward | UNDIRECTED,
        }
    }

    /// Where records overlap, the worst wins.
    fn of(marks: Marks, direction: Direction) -> Option<Self> {
        [Self::Bad, Self::Errored, Self::Clean]
            .into_iter()
            .find(|class| marks.has(class.marks(direction)))
    }
}

impl Consecutive {
    /// The rule with its standard's numbers, which for MEF are the defaults of its MIB.
    pub fn new(rule: Rule) -> Self {
        let threshold = match rule {
            Rule::G821 => Threshold::one_in(1000),
            Rule::G826 => Threshold::THREE_TENTHS,
            Rule::Y1563 | Rule::Mef => Threshold::one_in(2),
        };
        let interval = if rule == Rule::Mef { 10 * SECOND } else { SECOND };
        Self { rule, n: 10, threshold, p: 5, dating: Dating::Onset, interval }
    }

    /// Classes a record `length` long, whose `counts` are the pairs of [`Rule::columns`].
    ///
    /// A record of several intervals has a class only if each of them must have it: nothing went
    /// wrong, or everything did. A record of any other length has none.
    #[inline]
    pub fn judge(
        &self,
        counts: impl IntoIterator<Item = [Option<u64>; 2]>,
        length: Duration,
        physical_down: bool,
        idle_is_available: bool,
    ) -> Option<Class> {
        let single = length == self.interval;
        if !single && length.micros().checked_rem(self.interval.micros()) != Some(0) {
            return None;
        }
        if physical_down {
            return Some(Class::Bad);
        }
        let mut idle = false;
        for [total, part] in counts {
            let Some(total) = total.filter(|total| *total > 0) else {
                idle |= total.is_some();
                continue;
            };
            let wrong = if self.rule.counts_loss() { total.saturating_sub(part?) } else { part? };
            return (single || wrong == 0 || wrong >= total).then(|| self.class(wrong, total));
        }
        (idle && idle_is_available).then_some(Class::Clean)
    }

    /// G.821 and G.826 put a value on the threshold among the bad; the loss rules do not.
    #[inline]
    fn class(&self, wrong: u64, total: u64) -> Class {
        if wrong == 0 {
            return Class::Clean;
        }
        let bad = if self.rule.counts_loss() {
            self.threshold.exceeded_by(wrong.into(), total.into())
        } else {
            self.threshold.reached_by(wrong.into(), total.into())
        };
        if bad { Class::Bad } else { Class::Errored }
    }
}
