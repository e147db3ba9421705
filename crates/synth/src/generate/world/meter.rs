//! A pair of cumulative counts in an agent, and what a poll of them gives.

use std::ops::Range;

use super::plan::Vc;

const WRAP: i64 = 1 << 32;

/// Something that spoils the polls in a span of time.
#[derive(Clone, Copy)]
pub(super) enum Glitch {
    /// The first poller stores 0 for each of these that it failed to read: two counts and the uptime.
    Zero([bool; 3]),
    /// Only the low 32 bits are read.
    Narrow,
    /// One count is too high by so much.
    Excess(usize, i64),
}

pub(super) struct Meter<'a> {
    pub vc: &'a Vc,
    /// The direction of the frames that it counts as delivered. `None` is both.
    pub direction: Option<usize>,
    /// The frames offered and delivered when the world starts.
    pub opening: [i64; 2],
    pub wraps: bool,
    /// For each count, the seconds between the agent's refreshes, and their phase.
    pub refresh: [(i64, i64); 2],
    /// When the counts were cleared, and whether by a restart of the agent.
    pub cleared: Option<(i64, bool)>,
    pub glitches: Vec<(Range<i64>, Glitch)>,
}

#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub counts: [i64; 2],
    pub uptime_s: i64,
    /// The uptime at which the counts were last cleared, in hundredths of a second.
    pub discontinuity: i64,
}

impl Meter<'_> {
    fn count(&self, which: usize, at: i64) -> i64 {
        let (every, phase) = self.refresh[which];
        let refreshed = at - (at + phase).rem_euclid(every);
        let total = |at| match which {
            0 => self.vc.offered(at),
            _ => self.vc.delivered(at, self.direction),
        };
        match self.cleared {
            Some((cleared, _)) if cleared <= at => total(refreshed.max(cleared)) - total(cleared),
            _ => self.opening[which] + total(refreshed),
        }
    }

    /// `in_flight` frames have been sent and are yet to arrive.
    pub fn read(&self, at: i64, in_flight: i64, is_first_poller: bool) -> Reading {
        const OPENING_UPTIME_S: i64 = 5_000_000;
        let mut counts = [self.count(0, at) + in_flight, self.count(1, at)];
        let (mut uptime_s, discontinuity) = match self.cleared {
            Some((cleared, true)) if cleared <= at => (at - cleared, 0),
            Some((cleared, false)) if cleared <= at => {
                (OPENING_UPTIME_S + at, (OPENING_UPTIME_S + cleared) * 100)
            }
            _ => (OPENING_UPTIME_S + at, 0),
        };
        for (_, glitch) in self.glitches.iter().filter(|(span, _)| span.contains(&at)) {
            match *glitch {
                Glitch::Zero(failed) if is_first_poller => {
                    let [first, second] = &mut counts;
                    let values = [first, second, &mut uptime_s].into_iter().zip(failed);
                    values.filter(|(_, failed)| *failed).for_each(|(value, _)| *value = 0);
                }
                Glitch::Zero(_) => {}
                Glitch::Narrow => counts = counts.map(narrow),
                Glitch::Excess(which, excess) => counts[which] += excess,
            }
        }
        Reading {
            counts: if self.wraps { counts.map(narrow) } else { counts },
            uptime_s,
            discontinuity,
        }
    }
}

pub(super) fn narrow(count: i64) -> i64 {
    count % WRAP
}
