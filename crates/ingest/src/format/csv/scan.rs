//! Finds the separators and line ends in unquoted CSV, 64 bytes at a time.

/// Fills `starts` with 0 and then the position after each separator and line feed.
/// Says how many of those there are, and how many are line feeds.
pub fn starts(block: &[u8], separator: u8, starts: &mut Vec<u32>) -> (usize, usize) {
    if starts.len() < block.len() + 66 {
        starts.resize(block.len() + 66, 0);
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(found) = avx2::scan_if_present(block, separator, starts) {
        return found;
    }
    portable(block, separator, starts)
}

/// `matches` gives a bit for each of 64 bytes that equals a byte.
#[inline(always)]
fn scan(
    block: &[u8],
    separator: u8,
    starts: &mut [u32],
    matches: impl Fn(&[u8; 64], u8) -> u64,
) -> (usize, usize) {
    let (whole, rest) = block.as_chunks::<64>();
    let mut last = [b'0'; 64];
    last[..rest.len()].copy_from_slice(rest);
    let (mut cells, mut rows, mut after) = (0, 0, 1);
    for part in [whole, &[last]] {
        for bytes in part {
            let line_ends = matches(bytes, b'\n');
            let mut bits = line_ends | matches(bytes, separator);
            let count = bits.count_ones() as usize;
            let slots = starts[cells + 1..cells + 65].as_chunks_mut::<8>().0;
            // Writing eight at a time, needed or not, saves a branch that could not be predicted.
            for eight in slots {
                for slot in eight {
                    *slot = after + bits.trailing_zeros();
                    bits &= bits.wrapping_sub(1);
                }
                if bits == 0 {
                    break;
                }
            }
            cells += count;
            rows += line_ends.count_ones() as usize;
            after += 64;
        }
    }
    (cells, rows)
}

fn portable(block: &[u8], separator: u8, starts: &mut [u32]) -> (usize, usize) {
    const ONES: u64 = 0x0101_0101_0101_0101;
    scan(block, separator, starts, |bytes, wanted| {
        bytes.as_chunks::<8>().0.iter().rev().fold(0, |bits, word| {
            let differs = u64::from_le_bytes(*word) ^ (u64::from(wanted) * ONES);
            let equal = !(((differs & (0x7f * ONES)) + 0x7f * ONES) | differs) & (0x80 * ONES);
            // The product gathers each byte's top bit into the top byte.
            bits << 8 | (equal >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56
        })
    })
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{
        _mm256_cmpeq_epi8, _mm256_movemask_epi8, _mm256_set1_epi8, _mm256_setr_epi64x,
    };

    #[allow(unsafe_code)]
    pub fn scan_if_present(
        block: &[u8],
        separator: u8,
        starts: &mut [u32],
    ) -> Option<(usize, usize)> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt");
        // SAFETY: `scan` is safe code that needs only the features which were just detected.
        present.then(|| unsafe { scan(block, separator, starts) })
    }

    #[target_feature(enable = "avx2,bmi1,popcnt")]
    fn scan(block: &[u8], separator: u8, starts: &mut [u32]) -> (usize, usize) {
        super::scan(block, separator, starts, |bytes, wanted| {
            let words = bytes.as_chunks::<8>().0;
            let word = |at: usize| i64::from_le_bytes(words[at]);
            let wanted = _mm256_set1_epi8(wanted as i8);
            let low = _mm256_setr_epi64x(word(0), word(1), word(2), word(3));
            let high = _mm256_setr_epi64x(word(4), word(5), word(6), word(7));
            let low = _mm256_movemask_epi8(_mm256_cmpeq_epi8(low, wanted)) as u32;
            let high = _mm256_movemask_epi8(_mm256_cmpeq_epi8(high, wanted)) as u32;
            u64::from(high) << 32 | u64::from(low)
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn both_scanners_find_what_a_plain_loop_does(
            block in prop::collection::vec(prop_oneof![Just(b','), Just(b'\n'), any::<u8>()], 0..300)
        ) {
            let marks = (1..).zip(&block).filter(|(_, byte)| b",\n".contains(byte));
            let wanted: Vec<u32> = [0].into_iter().chain(marks.map(|(after, _)| after)).collect();
            let counts = (wanted.len() - 1, block.iter().filter(|byte| **byte == b'\n').count());
            let (mut chosen, mut plain) = (Vec::new(), vec![0; 400]);
            prop_assert_eq!(starts(&block, b',', &mut chosen), counts);
            prop_assert_eq!(portable(&block, b',', &mut plain), counts);
            prop_assert_eq!(&chosen[..wanted.len()], &wanted[..]);
            prop_assert_eq!(&plain[..wanted.len()], &wanted[..]);
        }
    }
}
