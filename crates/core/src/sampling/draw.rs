//! Seeded draws. A seed's results are promised for ever, so they come from ChaCha's raw output by
//! integer arithmetic, and from no library's distributions.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

/// A stream of draws.
pub struct Draws(ChaCha20Rng);

/// A number from 0 up to 1, in units of 2^-64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fraction(u64);

impl Fraction {
    /// That fraction of `whole`, rounded down.
    #[inline]
    pub fn of(self, whole: u64) -> u64 {
        ((u128::from(self.0) * u128::from(whole)) >> 64) as u64
    }
}

impl Draws {
    /// The key is the seed in little-endian order, then zeros.
    pub fn new(seed: u64) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        Self(ChaCha20Rng::from_seed(key))
    }

    pub fn fraction(&mut self) -> Fraction {
        Fraction(self.0.next_u64())
    }

    /// Moves `wanted` of `items`, each as likely as any other, to the front, and returns them.
    pub fn choose<'a, T>(&mut self, items: &'a mut [T], wanted: usize) -> &'a [T] {
        let wanted = wanted.min(items.len());
        for place in 0..wanted {
            let left = (items.len() - place) as u64;
            items.swap(place, place + self.fraction().of(left) as usize);
        }
        &items[..wanted]
    }
}

/// Divides `wanted` among strata in proportion to their `sizes`, giving each at least two, which a
/// variance needs. The error is the fewest that would do.
pub fn allocate(sizes: &[usize], wanted: usize) -> Result<Vec<usize>, usize> {
    let mut quotas: Vec<usize> = sizes.iter().map(|size| *size.min(&2)).collect();
    let fewest = quotas.iter().sum();
    // Sainte-Laguë: the next one goes to the largest size / (2 quota + 1), the first on a tie.
    let claim = |stratum: usize, quota: usize| {
        let quotient = ((sizes[stratum] as u128) << 64) / (2 * quota as u128 + 1);
        (quota < sizes[stratum]).then_some((quotient, Reverse(stratum)))
    };
    let mut claims: BinaryHeap<_> =
        quotas.iter().enumerate().filter_map(|(stratum, quota)| claim(stratum, *quota)).collect();
    for _ in 0..wanted.checked_sub(fewest).ok_or(fewest)? {
        let Some((_, Reverse(stratum))) = claims.pop() else { break };
        quotas[stratum] += 1;
        claims.extend(claim(stratum, quotas[stratum]));
    }
    Ok(quotas)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seed_zero_is_the_published_key_stream() {
        // RFC 8439, A.1, test vector 1.
        let first = u64::from_le_bytes([0x76, 0xb8, 0xe0, 0xad, 0xa0, 0xf1, 0x3d, 0x90]);
        assert_eq!(Draws::new(0).fraction(), Fraction(first));
        // Its first fractions are 0.5634, 0.1591 and 0.1052: places 0 + 56, 1 + 15 and 2 + 10.
        let mut items: Vec<_> = (0..100).collect();
        assert_eq!(Draws::new(0).choose(&mut items, 3), [56, 16, 12]);
    }

    #[test]
    fn strata_get_their_proportion_and_small_ones_two() {
        assert_eq!(allocate(&[600, 300, 100], 50), Ok(vec![30, 15, 5]));
        assert_eq!(allocate(&[990, 9, 1], 20), Ok(vec![17, 2, 1]));
        assert_eq!(allocate(&[3, 4], 20), Ok(vec![3, 4]));
        assert_eq!(allocate(&[5, 5, 5], 5), Err(6));
    }
}
