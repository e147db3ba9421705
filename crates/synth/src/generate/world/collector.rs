//! Which faults one collector has, where they strike, and the list of what they did.

use std::fmt;
use std::ops::Range;

use serde::Serialize;

use super::plan::{Plan, from_unix};
use crate::dice::Dice;

/// docs/synthetic.md describes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Fault {
    LostLinkUp,
    LostLinkDown,
    StrayTime,
    NewestFirst,
    Unordered,
    EarlyRecovery,
    UnsetClock,
    ZoneName,
    UnknownVendor,
    SoftRecovery,
    UnlistedHost,
    Stopped,
    BrokenProber,
    TwoPollers,
    ZeroPoll,
    Discontinuity,
    WidthChange,
    AbsurdRise,
    CachedCounters,
    CutWalk,
    UnclosedTicket,
    NoTicketEnds,
    EpochMaintenance,
    ConflictingFiles,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A row of `faults.csv`.
pub(super) struct Done {
    pub fault: Fault,
    /// `None` for all of them.
    pub vc: Option<usize>,
    pub span: Range<i64>,
    pub detail: String,
}

pub(super) struct Collector<'a> {
    pub plan: &'a Plan,
    /// For how it is set up, which is the same with faults and without.
    pub setup: Dice,
    /// For what its faults do.
    pub luck: Dice,
    pub done: Vec<Done>,
    planned: Vec<Fault>,
    faulty: bool,
    /// The VCs that no fault has picked yet.
    spared: Vec<usize>,
}

impl<'a> Collector<'a> {
    pub fn new(plan: &'a Plan, planned: Vec<Fault>, faulty: bool, dice: Dice) -> Self {
        let (setup, mut luck) = (dice.fork(0), dice.fork(1));
        let mut spared = Vec::from_iter(0..plan.vcs.len());
        luck.shuffle(&mut spared);
        spared.sort_by_key(|vc| plan.vcs[*vc].outages.is_empty());
        Self { plan, setup, luck, done: Vec::new(), planned, faulty, spared }
    }

    /// Whether it has this fault when faults are on. The pipeline may depend on that.
    pub fn is_prone_to(&self, fault: Fault) -> bool {
        self.planned.contains(&fault)
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.faulty && self.is_prone_to(fault)
    }

    pub fn note(&mut self, fault: Fault, vc: Option<usize>, span: Range<i64>, detail: &str) {
        self.done.push(Done { fault, vc, span, detail: detail.to_owned() });
    }

    /// Whether it has a fault that touches all that it records, which is then noted.
    pub fn always(&mut self, fault: Fault, detail: &str) -> bool {
        if self.has(fault) {
            self.note(fault, None, 0..self.plan.end, detail);
        }
        self.has(fault)
    }

    /// The VCs that a fault strikes, those with outages first. None is struck twice, since two faults
    /// can leave no trace: a lost recovery and a lost failure make one long outage.
    pub fn victims(&mut self, fault: Fault) -> Vec<usize> {
        self.victims_among(fault, |_| true)
    }

    pub fn victims_among(&mut self, fault: Fault, fits: impl Fn(usize) -> bool) -> Vec<usize> {
        let count = if self.has(fault) { 1 + self.plan.vcs.len() / 50 } else { 0 };
        self.spared.extract_if(.., |vc| fits(*vc)).take(count).collect()
    }

    /// One outage of each victim.
    pub fn outages(&mut self, fault: Fault) -> Vec<(usize, Range<i64>)> {
        self.victims(fault).into_iter().filter_map(|vc| Some((vc, self.outage_of(vc)?))).collect()
    }

    pub fn outage_of(&mut self, vc: usize) -> Option<Range<i64>> {
        let outages = &self.plan.vcs[vc].outages;
        Some(outages.get(self.luck.below(outages.len() as u64) as usize)?.span.clone())
    }

    /// So many whole blocks: more often than not from inside an outage or just before, where they do most harm.
    pub fn span(&mut self, vc: usize, blocks: i64) -> Range<i64> {
        let Plan { block, end, .. } = *self.plan;
        let near = self.outage_of(vc).filter(|_| !self.luck.one_in(3)).unwrap_or(0..end - 1);
        let start = self.luck.between((near.start - block).max(0), near.end) / block * block;
        start..(start + blocks * block).min(end)
    }

    /// What a clock reads soon after it has lost the time.
    pub fn stray_time(&mut self) -> i64 {
        // 1900, 1970, 1980 (GPS), March 1993 (IOS), 2000, 2010, 2036 (NTP's next era) and 2099.
        let unix = self.luck.pick([
            -2_208_988_800,
            0,
            0,
            315_964_800,
            730_944_000,
            946_684_800,
            1_262_304_000,
            2_085_978_496,
            4_070_908_800,
            4_070_908_800,
        ]);
        from_unix(unix) + self.luck.between(0, 90)
    }
}

/// `with origin` or `without origin`.
pub(super) fn with(is_there: bool, what: &str) -> String {
    format!("{} {what}", if is_there { "with" } else { "without" })
}
