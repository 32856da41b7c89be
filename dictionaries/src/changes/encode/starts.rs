//! The places at which copies are sought: mostly the first letters of words.
//!
//! A byte is a *start* unless it follows a letter or a digit, or goes on a run of punctuation. So most binary bytes are.

use wide::u8x16;

/// So many bytes are looked at together. A word that goes on for longer counts as having a start there.
pub(super) const BLOCK: usize = 16;

/// A bit for each byte of the block at `at`, set if it is a start. Past the end of the text, some are.
#[inline]
pub(super) fn starts(text: &[u8], at: usize) -> u32 {
    let mut padded = [0; BLOCK + 1];
    let bytes = at.checked_sub(1).and_then(|before| text.get(before..)?.first_chunk()).unwrap_or_else(|| {
        let rest = text.get(at.saturating_sub(1)..).unwrap_or_default();
        padded.iter_mut().skip((at == 0).into()).zip(rest).for_each(|(to, from)| *to = *from);
        &padded
    });
    let [(word_before, mark_before), (_, mark)] = [bytes.first_chunk(), bytes.last_chunk()].map(|block| {
        let block = u8x16::from_array(*block.expect("there is a byte more than a block"));
        let word = within(block | u8x16::splat(0x20), b'a', b'z') | within(block, b'0', b'9');
        (word, within(block, b'!', b'~') & !word)
    });
    !(word_before | mark_before & mark) % (1 << BLOCK)
}

/// The first start from `at` on, or the end of the text.
#[inline]
pub(super) fn next_start(text: &[u8], at: usize) -> usize {
    text.len().min(at + (starts(text, at) | 1 << BLOCK).trailing_zeros() as usize)
}

#[inline]
fn within(block: u8x16, first: u8, last: u8) -> u32 {
    let above = block - u8x16::splat(first);
    above.min(u8x16::splat(last - first)).simd_eq(above).to_bitmask()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_start_after_punctuation_and_spaces() {
        let text = br#"{"id":17,"full_name":"Ada L"}"#;
        let found = std::iter::successors(Some(0), |&at| {
            Some(next_start(text, at + 1)).filter(|&at| at < text.len())
        });
        assert_eq!(found.map(|at| text[at]).collect::<Vec<_>>(), b"{i1fnAL");
        assert_eq!(next_start(&[b'a'; 40], 1), 1 + BLOCK);
    }
}
