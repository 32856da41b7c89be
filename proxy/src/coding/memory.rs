//! About how much memory an encoder holds.

use argot_dictionaries::Coding;

use crate::{http::Variant, library::Dictionaries, memory::LONGEST_STEP};

const MIB: u64 = 1 << 20;

/// A live encoder's tables and its window once that has filled, and one batch on its way in and out.
pub(super) fn estimate(variant: Variant, dictionaries: &Dictionaries, length: Option<u64>) -> usize {
    let window = |most: u64| length.map_or(most, |length| length.min(most).next_power_of_two());
    let encoder = match variant.coding {
        Coding::Gzip => MIB / 2,
        Coding::Zstd => 3 * MIB / 2 + window(2 * MIB),
        Coding::Dcz => {
            let dictionary = variant.dictionary.and_then(|hash| dictionaries.get(hash));
            let twice = 2 * dictionary.map_or(0, |dictionary| dictionary.size as u64).next_power_of_two();
            3 * MIB / 2 + window(twice.clamp(2 * MIB, 8 * MIB))
        }
        // Brotli keeps two windows of content, and the commands and output for them.
        Coding::Brotli | Coding::Dcb => {
            2 * MIB + 4 * window(if length.is_some() { 4 * MIB } else { MIB / 2 })
        }
        // A run of changes keeps all of its content, with marks, and grows by doubling.
        Coding::Argot2 => MIB + 2 * window(4 * MIB),
        // An argot frame may hold both phrases and zstd segments, and each kind has a window.
        _ => 3 * MIB + 2 * window(2 * MIB),
    };
    encoder as usize + 2 * LONGEST_STEP
}

/// The most that any coding takes at `best`, for a body and a dictionary of these lengths.
pub(super) fn estimate_best(body: usize, dictionary: usize) -> usize {
    (body + dictionary).saturating_mul(32).saturating_add(8 * MIB as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stated_length_counts_only_up_to_the_window() {
        let brotli =
            |length| estimate(Variant::without_dictionary(Coding::Brotli), &Dictionaries::default(), length);
        assert!(brotli(Some(1000)) < brotli(None));
        assert_eq!(brotli(Some(u64::MAX)), brotli(Some(4 * MIB)));
    }
}
