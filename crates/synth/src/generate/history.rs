//! One VC's past and future: healthy stretches and faults in turn, each a whole number of blocks.

use x147_core::time::SECOND;

use super::Network;
use crate::dice::Dice;
use crate::truth::Seen;

/// The stretch that a VC is in. It only moves forward.
#[derive(Clone, Copy)]
pub(super) struct History {
    dice: Dice,
    /// The first block of the next stretch.
    pub until: u64,
    pub seen: Seen,
    /// Whether the latest fault hit the forward and the backward direction.
    pub failed: [bool; 2],
}

impl History {
    pub fn new(network: &Network, vc: u32) -> Self {
        let mut dice = Dice::new(network.seed).fork(vc.into());
        // Rounded down, so that some VCs are already down when the records begin.
        let until =
            dice.exponential(network.mtbso.micros() as f64 / network.block.micros() as f64) as u64;
        Self { dice, until, seen: Seen::Up, failed: [false; 2] }
    }

    /// Moves to the next stretch.
    pub fn step(&mut self, network: &Network) {
        let mean = if self.seen == Seen::Up {
            self.seen = if self.dice.one_in(10) { Seen::Nothing } else { Seen::Down };
            self.failed = self.dice.pick([[true, false], [false, true], [true, true]]);
            network.mttsr
        } else {
            self.seen = Seen::Up;
            network.mtbso
        };
        self.until +=
            self.dice.exponential(mean.micros() as f64 / network.block.micros() as f64) as u64 + 1;
    }

    #[inline]
    pub fn advance_to(&mut self, block: u64, network: &Network) {
        while self.until <= block {
            self.step(network);
        }
    }

    /// Each stretch from the start up to block `end`, with its length in seconds.
    pub fn seconds_until(
        mut self,
        end: u64,
        network: &Network,
    ) -> impl Iterator<Item = (Seen, u64)> {
        let mut from = 0;
        std::iter::from_fn(move || {
            (from < end).then(|| {
                self.advance_to(from, network);
                let blocks = self.until.min(end) - from;
                from += blocks;
                (self.seen, blocks * (network.block / SECOND) as u64)
            })
        })
    }
}
