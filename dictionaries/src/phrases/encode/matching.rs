//! Comparing and hashing text many bytes at a time.

use wide::u8x32;

#[inline(always)]
pub(super) fn word_at(text: &[u8], position: usize) -> u64 {
    u64::from_le_bytes(*text[position..position + 8].first_chunk().expect("eight bytes"))
}

pub(super) const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;

#[inline(always)]
pub(super) fn mix(word: u64) -> u32 {
    (word.wrapping_mul(MIXER) >> 32) as u32
}

/// How many bytes `a` and `b` start with alike, up to `limit`. Both go on for 32 bytes past that.
#[inline(always)]
pub(super) fn common_length(a: &[u8], b: &[u8], limit: usize) -> usize {
    let mut length = 0;
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        let alike = u8x32::from_array(*a).simd_eq(u8x32::from_array(*b)).to_bitmask();
        length += alike.trailing_ones() as usize;
        if alike != u32::MAX || length >= limit {
            break;
        }
    }
    length.min(limit)
}
