//! What expiry has taken from a lake, and the rules that it has made final.

use std::collections::BTreeSet;

use x147_core::table::Table;
use x147_core::time::{Day, Interval};

use super::{Catalog, DataFile, FinalRules, Head, Role};
use crate::Result;

impl FinalRules {
    fn of(head: &Head) -> Option<Self> {
        let sources = head.sources.iter().map(|source| source.settings.clone()).collect();
        Some(Self {
            before: head.retention_cutoff?,
            assess: head.pipeline["assess"].clone(),
            sources,
        })
    }
}

/// The days before the retention cut-off that still have raw records, because they bear on later days.
#[derive(Debug, Default)]
pub struct KeptDays {
    cutoff: Option<Day>,
    kept: BTreeSet<(Table, Day)>,
}

impl KeptDays {
    /// Whether expiry has taken this file, whichever snapshot names it.
    pub fn has_lost(&self, file: &DataFile) -> bool {
        let is_lost = |day| Some(day) < self.cutoff && !self.kept.contains(&(file.table, day));
        file.role == Role::Records && file.table.expires() && file.day.is_some_and(is_lost)
    }
}

impl Catalog {
    /// It is right for the files of the days in `span`.
    pub fn kept_days(&self, span: Interval) -> Result<KeptDays> {
        let expired = Interval::new(span.start, span.end.min(self.unexpired().start));
        let files = if expired.is_empty() {
            Vec::new()
        } else {
            self.dated(expired, |file| file.role == Role::Records)?
        };
        let kept = files.iter().filter_map(|file| Some((file.table, file.day?))).collect();
        Ok(KeptDays { cutoff: self.head.retention_cutoff, kept })
    }

    /// For an earlier snapshot, the day before which raw records have expired since it was the latest.
    pub fn expired_since(&self) -> Option<Day> {
        self.later
            .as_ref()?
            .head
            .retention_cutoff
            .filter(|day| Some(*day) > self.head.retention_cutoff)
    }

    /// The snapshot from which this earlier one is seen, if that hides any of its records.
    pub fn seen_from(&self) -> Option<u64> {
        self.later.as_ref().map(|later| later.number)
    }

    /// The rules of all the expired days, oldest first.
    pub fn final_rules(&self) -> Result<Vec<FinalRules>> {
        let mut all = self.head.final_rules.clone();
        // Format 1 did not list them, but each expiry's manifest has the settings of its time.
        while let done = all.last().map(|rules| rules.before)
            && done < self.head.retention_cutoff
        {
            let (mut low, mut high, mut first) = (0, self.number + 1, FinalRules::of(&self.head));
            while low + 1 < high {
                let middle = low + (high - low) / 2;
                match FinalRules::of(&Self::numbered(&self.lake, middle)?.head) {
                    Some(rules) if Some(rules.before) > done => {
                        (high, first) = (middle, Some(rules))
                    }
                    _ => low = middle,
                }
            }
            first.into_iter().for_each(|rules| push(&mut all, rules));
        }
        Ok(all)
    }

    /// Makes the days before `day` final, under the settings of the last run.
    pub fn raise_retention_cutoff(&mut self, day: Option<Day>) -> Result<()> {
        self.head.final_rules = self.final_rules()?;
        if day > self.head.retention_cutoff {
            self.head.retention_cutoff = day;
            FinalRules::of(&self.head)
                .into_iter()
                .for_each(|rules| push(&mut self.head.final_rules, rules));
        }
        Ok(())
    }
}

fn push(all: &mut Vec<FinalRules>, rules: FinalRules) {
    all.pop_if(|last| (&last.assess, &last.sources) == (&rules.assess, &rules.sources));
    all.push(rules);
}
