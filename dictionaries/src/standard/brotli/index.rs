//! A raw dictionary's hash table, in the layout in which the library's encoder reads it.
//!
//! The library makes one of at least 131,072 buckets, which takes longer than coding a page does, and a quarter of a
//! megabyte. A page that serves as a base may be used once. So the table is built here, at a size that suits the
//! dictionary. Its layout is that of `PreparedDictionary` in brotli 1.2, to which `Cargo.toml` pins the library:
//!
//! | Part | Holds |
//! | --- | --- |
//! | 6 words | The magic number, the number of items, the dictionary's length, and the bits of a hash, a bucket and a slot |
//! | A word for each slot | Where its items begin. A bucket's slot is the low bits of its number. |
//! | Half a word for each bucket | Where its items begin within its slot, or `EMPTY` |
//! | A word for each item | A position. A bucket has the latest first, and its last is marked. |
//! | A pointer | To the dictionary |

use std::sync::OnceLock;

use super::within_reach;
use crate::RawDictionary;

const MAGIC: u32 = 0xdebc_ede3;
const MULTIPLIER: u64 = 0x1fe3_5a7b_d357_9bd3;
/// Five bytes are hashed, of eight that are read.
const HASH_BITS: u32 = 40;
const HEADER_WORDS: usize = 6;
const BUCKET_LIMIT: u8 = 32;
/// So many full buckets have fewer items than `EMPTY`.
const BUCKETS_PER_SLOT_BITS: u32 = 10;
const EMPTY: u16 = u16::MAX;
const LAST: u32 = 1 << 31;

/// It is built at first use, and serves every quality.
#[derive(Default)]
pub(crate) struct Index(OnceLock<Box<[u32]>>);

impl Index {
    /// The table points at the dictionary's bytes, so it is valid for as long as the dictionary lives.
    pub(super) fn of(dictionary: &RawDictionary) -> &[u32] {
        dictionary.brotli_index().0.get_or_init(|| build(within_reach(dictionary.bytes())))
    }
}

/// About one bucket for each position, until there are so many that only much longer dictionaries get more.
fn bucket_bits(length: usize) -> u32 {
    let bits = length.next_power_of_two().ilog2();
    // The library makes a mask for slots by a shift that is undefined unless there are at least two.
    bits.clamp(BUCKETS_PER_SLOT_BITS + 1, 17).max(bits.saturating_sub(4).min(22))
}

fn build(dictionary: &[u8]) -> Box<[u32]> {
    let bits = bucket_bits(dictionary.len());
    let (buckets, slots) = (1 << bits, 1 << (bits - BUCKETS_PER_SLOT_BITS));
    let bucket_of = |window: &[u8; 8]| {
        let hashed = u64::from_le_bytes(*window) & ((1 << HASH_BITS) - 1);
        (hashed.wrapping_mul(MULTIPLIER) >> (64 - bits)) as usize
    };
    // A position's rank is how many later ones share its bucket.
    let (mut counts, mut ranks) = (vec![0_u8; buckets], vec![0_u8; dictionary.len()]);
    for (rank, window) in ranks.iter_mut().zip(dictionary.array_windows()).rev() {
        let count = &mut counts[bucket_of(window)];
        *rank = *count;
        *count += u8::from(*count < BUCKET_LIMIT);
    }

    let (mut heads, mut slot_starts, mut items) = (vec![EMPTY; buckets], vec![0_u32; slots], 0);
    for (heads, counts) in heads.chunks_mut(slots).zip(counts.chunks(slots)) {
        for ((head, &count), filled) in heads.iter_mut().zip(counts).zip(&mut slot_starts) {
            *head = if count > 0 { *filled as u16 } else { EMPTY };
            *filled += u32::from(count);
        }
    }
    for start in &mut slot_starts {
        (*start, items) = (items, items + *start);
    }

    let address = dictionary.as_ptr().expose_provenance().to_ne_bytes();
    let first_item = HEADER_WORDS + slots + buckets / 2;
    let mut table = Vec::with_capacity(first_item + items as usize + address.len() / 4);
    table.extend([MAGIC, items, dictionary.len() as u32, HASH_BITS, bits, bits - BUCKETS_PER_SLOT_BITS]);
    table.extend(&slot_starts);
    table.extend(heads.as_chunks().0.iter().map(|pair: &[u16; 2]| {
        let [[a, b], [c, d]] = pair.map(u16::to_ne_bytes);
        u32::from_ne_bytes([a, b, c, d])
    }));
    table.resize(first_item + items as usize, 0);
    let chains = &mut table[first_item..];
    for ((position, window), &rank) in (0..).zip(dictionary.array_windows()).zip(&ranks) {
        if rank < BUCKET_LIMIT {
            let bucket = bucket_of(window);
            let item = slot_starts[bucket & (slots - 1)] + u32::from(heads[bucket]) + u32::from(rank);
            chains[item as usize] = position | if rank + 1 == counts[bucket] { LAST } else { 0 };
        }
    }
    table.extend(address.as_chunks().0.iter().map(|&word| u32::from_ne_bytes(word)));
    table.into()
}

#[cfg(test)]
mod tests {
    use std::{ptr::null_mut, slice};

    use compu_brotli_sys as sys;

    use super::{super::RAW_DICTIONARY, *};

    /// This is what tells whether a new release of the library has changed its layout.
    #[test]
    fn a_long_dictionary_gets_the_very_table_that_the_library_makes() {
        /// What the library's handle points to.
        #[repr(C)]
        struct Managed {
            magic: u32,
            allocator: [usize; 3],
            table: *const u32,
        }

        for length in [100_000, 2_200_000] {
            let numbers = (0_u64..).flat_map(|number| (number * number % 99_991).to_string().into_bytes());
            let dictionary: Vec<_> = numbers.take(length).collect();
            let (ours, bytes) = (build(&dictionary), dictionary.as_ptr());
            // SAFETY: the handle is live until it is destroyed, and its table is as long as ours if the headers agree.
            unsafe {
                let handle = sys::BrotliEncoderPrepareDictionary(
                    RAW_DICTIONARY,
                    length,
                    bytes,
                    11,
                    None,
                    None,
                    null_mut(),
                );
                let theirs = (*handle.cast::<Managed>()).table;
                assert_eq!(slice::from_raw_parts(theirs, HEADER_WORDS), &ours[..HEADER_WORDS]);
                assert!(slice::from_raw_parts(theirs, ours.len()) == &*ours);
                sys::BrotliEncoderDestroyPreparedDictionary(handle);
            }
        }
    }
}
