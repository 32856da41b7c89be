//! What zstd would make of some bytes, at a fraction of the cost of asking it.

use std::sync::LazyLock;

use super::{COUNTED, SEARCHED};
use crate::prefix::common_prefix;

const SLOT_BITS: u32 = 13;
const SHORTEST_MATCH: usize = 5;
/// What an entropy table spends on each symbol that it lists.
const BITS_PER_LISTED: f32 = 3.0;

static LOGARITHMS: LazyLock<[f32; 1024]> =
    LazyLock::new(|| std::array::from_fn(|number| (number.max(1) as f32).log2()));

/// The likely size of a group in the whole table, in the stream that suits it.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub(super) bits: f32,
    pub(super) stream: usize,
}

pub(super) struct Estimator {
    /// Where each hash was last seen, counted over all calls so that the slots need no clearing.
    slots: Box<[u32; 1 << SLOT_BITS]>,
    base: usize,
    /// How many times larger the table is than the sample.
    scale: f32,
    /// The table may have repeats that the sample does not show.
    expects_repeats: bool,
}

impl Estimator {
    pub(super) fn new(scale: f32, expects_repeats: bool) -> Self {
        Self { slots: Box::new([0; 1 << SLOT_BITS]), base: 1, scale, expects_repeats }
    }

    /// Estimates a group whose rows are `width` bytes. `on_match` is told each match's place, length and bits.
    pub(super) fn group(
        &mut self,
        bytes: &[u8],
        width: usize,
        mut on_match: impl FnMut(usize, usize, f32),
    ) -> Estimate {
        if bytes[width..] == bytes[..bytes.len() - width] {
            return Estimate { bits: 8.0 * width as f32 + 24.0, stream: COUNTED };
        }
        let (mut literals, mut codes, mut extra_bits) = ([0; 256], [[0; 48]; 3], 0);
        let (mut place, mut anchor, mut offset) = (width, 0, width);
        while let Some(word) = word_at(bytes, place) {
            let slot = &mut self.slots
                [((word << 24).wrapping_mul(0x9E37_79B1_85EB_CA87) >> (64 - SLOT_BITS)) as usize];
            let seen = (std::mem::replace(slot, (self.base + place) as u32) as usize).wrapping_sub(self.base);
            let matches = |from, length| {
                word_at(bytes, from).is_some_and(|other| (other ^ word) << (64 - 8 * length) == 0)
            };
            let is_repeat = place > anchor && matches(place - offset, 4);
            if !is_repeat {
                if seen >= place || !matches(seen, SHORTEST_MATCH) {
                    place += 1 + (place - anchor) / 64;
                    continue;
                }
                offset = place - seen;
            }
            let end = place + common_prefix(&bytes[place..], &bytes[place - offset..]);
            while place > anchor.max(offset) && bytes[place - 1] == bytes[place - 1 - offset] {
                place -= 1;
            }
            count(&bytes[anchor..place], &mut literals);
            let offset_bits = if is_repeat { 0 } else { (offset + 3).ilog2() };
            codes[0][offset_bits as usize] += 1;
            extra_bits += offset_bits;
            for (codes, length) in codes[1..].iter_mut().zip([place - anchor, end - place]) {
                let bits = if length < 24 { 0 } else { length.ilog2() - 1 };
                codes[if length < 24 { length } else { 21 + bits as usize }] += 1;
                extra_bits += bits;
            }
            on_match(place, end - place, offset_bits as f32 + 8.0);
            (place, anchor) = (end, end);
        }
        count(&bytes[anchor..], &mut literals);
        self.base += bytes.len();

        let sequences = codes.iter().map(|codes| entropy(codes).0).sum::<f32>() + extra_bits as f32;
        let searched = self.literals(&literals) + sequences * self.scale + 24.0;
        if width > 4 {
            return Estimate { bits: searched, stream: SEARCHED };
        }
        let mut all = [0; 256];
        count(bytes, &mut all);
        let counted = self.literals(&all);
        // Chance repeats are rare in noisy bytes, so a search costs only time there, and may find far ones.
        let is_worth_a_search = self.expects_repeats && counted > 6.0 * bytes.len() as f32 * self.scale;
        if 0.97 * counted <= searched && !is_worth_a_search {
            Estimate { bits: counted, stream: COUNTED }
        } else {
            Estimate { bits: searched, stream: SEARCHED }
        }
    }

    /// A Huffman code spends at least a bit on each byte, and zstd stores what it cannot shrink.
    fn literals(&self, counts: &[u32; 256]) -> f32 {
        let (bits, listed) = entropy(counts);
        let total = counts.iter().sum::<u32>() as f32;
        // A sample fits its own statistics better than the rest of the table will.
        let optimism = 0.72 * listed * (self.scale - 1.0);
        (bits.max(total) * self.scale + optimism + listed * BITS_PER_LISTED).min(8.0 * total * self.scale)
    }
}

/// The bits that symbols with these counts take in all, and how many different ones there are.
pub(super) fn entropy(counts: &[u32]) -> (f32, f32) {
    let logarithms = &*LOGARITHMS;
    let weigh = |count: u32| {
        count as f32 * logarithms.get(count as usize).copied().unwrap_or_else(|| (count as f32).log2())
    };
    let (mut total, mut listed, mut sum) = (0, 0, 0.0);
    for counts in counts.as_chunks::<8>().0.iter().filter(|counts| **counts != [0; 8]) {
        total += counts.iter().sum::<u32>();
        listed += counts.iter().filter(|&&count| count > 0).count();
        sum += counts.iter().map(|&count| weigh(count)).sum::<f32>();
    }
    (weigh(total) - sum, listed as f32)
}

fn count(bytes: &[u8], counts: &mut [u32; 256]) {
    bytes.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
}

fn word_at(bytes: &[u8], place: usize) -> Option<u64> {
    Some(u64::from_le_bytes(*bytes.get(place..)?.first_chunk()?))
}
