//! Dividing the VCs, so that work fits in memory or spreads over machines.

use std::sync::Arc;

/// One of `of` disjoint parts of all VCs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    pub index: u64,
    pub of: u64,
    /// Narrows it to one VC, for a query that asks of no other.
    pub vc: Option<Arc<str>>,
}

impl Partition {
    pub const ALL: Self = Self { index: 0, of: 1, vc: None };

    /// The same on every machine: FNV-1a, whose low bits are poor, and so its high ones are used.
    pub fn holds(&self, name: &str) -> bool {
        let hash = || {
            name.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
                (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
            })
        };
        self.vc.as_deref().is_none_or(|vc| vc == name)
            && (self.of == 1 || self.has(hash().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32))
    }

    /// Whether the file or day with this number falls to it, where work is divided by those and not by VC.
    pub fn has(&self, number: u64) -> bool {
        number % self.of == self.index
    }

    pub fn split(&self, parts: u64) -> impl Iterator<Item = Self> {
        (0..parts).map(move |part| Self {
            index: self.index + self.of * part,
            of: self.of * parts,
            vc: self.vc.clone(),
        })
    }
}
