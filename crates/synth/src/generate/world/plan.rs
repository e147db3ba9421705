//! What truly happened. Every time in a world is in seconds from its start.

use std::ops::Range;

use x147_core::time::SECOND;

use crate::Truth;
use crate::dice::Dice;
use crate::generate::history::History;
use crate::generate::{Network, START};
use crate::truth::{Census, Seen};

pub(super) const DAY_S: i64 = 86_400;

/// RFC 3339.
pub(super) fn stamp(at: i64) -> String {
    (START + at * SECOND).to_string()
}

pub(super) fn strftime(at: i64, format: &str) -> String {
    (START + at * SECOND).to_jiff().strftime(format).to_string()
}

pub(super) fn from_unix(seconds: i64) -> i64 {
    seconds - START.micros() / SECOND.micros()
}

pub(super) struct Plan {
    pub block: i64,
    pub end: i64,
    pub vcs: Vec<Vc>,
}

pub(super) struct Vc {
    pub id: String,
    /// The device at each end.
    pub devices: [&'static str; 2],
    pub interface: String,
    pub outages: Vec<Outage>,
    /// When the link went down and came up within a second, which costs no time.
    pub flaps: Vec<i64>,
    pub maintenance: Option<Range<i64>>,
    /// The mean frames a second.
    pub rate: i64,
}

pub(super) struct Outage {
    pub span: Range<i64>,
    /// Whether it hit the forward and the backward direction.
    failed: [bool; 2],
}

impl Plan {
    /// The outages are those that the seed gives any network, moved off the instants of the polls.
    pub fn new(network: &Network, blocks: u64, has_maintenance: bool, dice: Dice) -> Self {
        let block = network.block / SECOND;
        let end = blocks as i64 * block;
        let vc = |number: u32| {
            let (mut dice, mut history) = (dice.fork(number.into()), History::new(network, number));
            let mut outages = Vec::new();
            // Each is over before the records are. An open one looks just like a lost recovery.
            while history.until < blocks - 3 {
                let start = history.until as i64 * block + dice.between(1, block - 1);
                history.step(network);
                if history.seen == Seen::Down {
                    let until = history.until.min(blocks - 3) as i64;
                    let span = start..until * block + dice.below(block as u64) as i64;
                    outages.push(Outage { span, failed: history.failed });
                }
            }
            let mut flaps = vec![dice.between(60, end - 2 * block)];
            let is_clear = |at: &i64| {
                outages
                    .iter()
                    .all(|Outage { span, .. }| !(span.start - 60..span.end + 60).contains(at))
            };
            flaps.retain(|at| is_clear(at) && dice.one_in(2));
            // So that even a quiet network's events reach its last day.
            flaps.extend((number == 0).then_some(end - block / 2));
            let opens = dice.between(end / 4, end - 6 * block);
            Vc {
                id: format!("VC{number:08}"),
                devices: [["pe1", "pe2"][number as usize % 2], "ce1"],
                interface: format!("Serial0/{number}"),
                outages,
                flaps,
                maintenance: (has_maintenance && number.is_multiple_of(2))
                    .then(|| opens..opens + dice.between(block, 6 * block)),
                rate: 10 << dice.below(8),
            }
        };
        Self { block, end, vcs: (0..network.vcs).map(vc).collect() }
    }

    pub fn period(&self) -> String {
        format!("{}/{}", stamp(0), stamp(self.end))
    }

    /// The start of each block.
    pub fn blocks(&self) -> impl Iterator<Item = i64> + use<> {
        (0..self.end).step_by(self.block as usize)
    }

    /// The day whose file holds a record. The poll that closes the last block is not left alone in one.
    pub fn date(&self, at: i64) -> String {
        strftime(at.min(self.end - 1), "%Y%m%d")
    }

    pub fn inventory(&self) -> String {
        let row = |vc: &Vc| format!("{},64000,{},{}\n", vc.id, vc.port(0), vc.port(1));
        format!("vc_id,cir_bps,a_port,z_port\n{}", String::from_iter(self.vcs.iter().map(row)))
    }

    pub fn histories(&self) -> String {
        let mut text = String::from("vc_id,start,end,state\n");
        for vc in &self.vcs {
            for (span, seen) in vc.stretches(self.end) {
                let state = match seen {
                    Some(Seen::Down) => "unavailable",
                    Some(_) => "available",
                    None => "maintenance",
                };
                text += &format!("{},{},{},{state}\n", vc.id, stamp(span.start), stamp(span.end));
            }
        }
        text
    }

    pub fn truth(&self) -> Truth {
        let mut census = Census::default();
        for vc in &self.vcs {
            let stretches = vc.stretches(self.end).into_iter();
            census.add(stretches.filter_map(|(span, seen)| Some((seen?, span.count() as u64))));
        }
        census.truth(self.period())
    }
}

impl Vc {
    pub fn port(&self, side: usize) -> String {
        format!("{}:{}", self.devices[side], self.interface)
    }

    pub fn is_up(&self, at: i64) -> bool {
        !self.outages.iter().any(|outage| outage.span.contains(&at))
    }

    /// Each change in order, with whether it is to up.
    pub fn events(&self) -> Vec<(i64, bool)> {
        let outages = self.outages.iter().map(|outage| (outage.span.start, outage.span.end));
        let spans = outages.chain(self.flaps.iter().map(|at| (*at, *at)));
        let mut events: Vec<_> = spans.flat_map(|(down, up)| [(down, false), (up, true)]).collect();
        events.sort_unstable();
        events
    }

    /// The frames offered in each direction up to `at`. The load steps between 3/4 and 5/4 of the mean.
    pub fn offered(&self, at: i64) -> i64 {
        const STEP_S: i64 = 12_345;
        self.rate * (4 * at + (at.rem_euclid(2 * STEP_S) - STEP_S).abs() - STEP_S) / 4
    }

    /// The frames delivered up to `at`. With no direction, an outage of either loses them.
    pub fn delivered(&self, at: i64, direction: Option<usize>) -> i64 {
        let lost = |Outage { span, .. }: &Outage| {
            self.offered(span.end.min(at)) - self.offered(span.start.min(at))
        };
        let hits = |outage: &&Outage| direction.is_none_or(|direction| outage.failed[direction]);
        self.offered(at) - self.outages.iter().filter(hits).map(lost).sum::<i64>()
    }

    /// The whole history in order. Maintenance has no state.
    fn stretches(&self, end: i64) -> Vec<(Range<i64>, Option<Seen>)> {
        let spans = self.outages.iter().map(|outage| &outage.span).chain(&self.maintenance);
        let mut edges: Vec<_> = spans.flat_map(|span| [span.start, span.end]).collect();
        edges.extend([0, end]);
        edges.sort_unstable();
        edges.dedup();
        let state = |at: i64| {
            let is_scheduled = self.maintenance.as_ref().is_none_or(|span| !span.contains(&at));
            is_scheduled.then(|| if self.is_up(at) { Seen::Up } else { Seen::Down })
        };
        edges.windows(2).map(|pair| (pair[0]..pair[1], state(pair[0]))).collect()
    }
}
