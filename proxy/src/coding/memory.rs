//! The memory that encoders hold for as long as their streams last.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use argot_dictionaries::Coding;

use super::stream::BATCH_SIZE;
use crate::{http::Variant, library::Dictionaries};

const MIB: u64 = 1 << 20;

/// The bytes that are reserved. All threads and routes share one, which outlasts reloads.
#[derive(Clone, Debug, Default)]
pub(super) struct EncoderMemory(Arc<AtomicU64>);

/// Dropping it gives the bytes back.
pub(super) struct Reservation {
    memory: EncoderMemory,
    bytes: u64,
}

impl EncoderMemory {
    pub(super) fn reserved(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// A plan has found the bytes free. Threads that plan at one moment may each go one encoder past the limit.
    pub(super) fn reserve(&self, bytes: u64) -> Reservation {
        self.0.fetch_add(bytes, Relaxed);
        Reservation { memory: self.clone(), bytes }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.0.fetch_sub(self.bytes, Relaxed);
    }
}

/// A live encoder's tables and its window once that has filled, and one batch on its way in and out.
pub(super) fn estimate(variant: Variant, dictionaries: &Dictionaries, length: Option<u64>) -> u64 {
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
        // An argot frame may hold both phrases and zstd segments, and each kind has a window.
        _ => 3 * MIB + 2 * window(2 * MIB),
    };
    encoder + 2 * BATCH_SIZE as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reservations_are_given_back() {
        let memory = EncoderMemory::default();
        let reservations = [2, 3].map(|bytes| memory.reserve(bytes));
        assert_eq!(memory.reserved(), 5);
        drop(reservations);
        assert_eq!(memory.reserved(), 0);
    }

    #[test]
    fn a_stated_length_counts_only_up_to_the_window() {
        let brotli =
            |length| estimate(Variant::without_dictionary(Coding::Brotli), &Dictionaries::default(), length);
        assert!(brotli(Some(1000)) < brotli(None));
        assert_eq!(brotli(Some(u64::MAX)), brotli(Some(4 * MIB)));
    }
}
