//! The memory that encoders hold for as long as their streams last.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use argot_dictionaries::Coding;

use super::stream::BATCH_SIZE;
use crate::{http::Variant, library::Dictionaries};

const MIB: u64 = 1 << 20;

/// All threads and routes share one, which outlasts reloads.
pub(super) struct EncoderMemory {
    reserved: Arc<AtomicU64>,
    limit: u64,
}

/// Dropping it gives the bytes back.
pub(super) struct Reservation {
    reserved: Arc<AtomicU64>,
    bytes: u64,
}

impl EncoderMemory {
    pub(super) fn new(limit: u64) -> Self {
        Self { reserved: Arc::default(), limit }
    }

    /// Event streams stop sooner, so that they never leave pages without an encoder.
    pub(super) fn free(&self, is_endless: bool) -> u64 {
        if is_endless { self.limit / 2 } else { self.limit }.saturating_sub(self.reserved.load(Relaxed))
    }

    /// A plan has found the bytes free. Threads that plan at one moment may each go one encoder past the limit.
    pub(super) fn reserve(&self, bytes: u64) -> Reservation {
        self.reserved.fetch_add(bytes, Relaxed);
        Reservation { reserved: Arc::clone(&self.reserved), bytes }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.reserved.fetch_sub(self.bytes, Relaxed);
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
        let memory = EncoderMemory::new(12);
        let reservations = [2, 3].map(|bytes| memory.reserve(bytes));
        assert_eq!([memory.free(false), memory.free(true)], [7, 1]);
        drop(reservations);
        assert_eq!(memory.free(false), 12);
    }

    #[test]
    fn a_stated_length_counts_only_up_to_the_window() {
        let brotli =
            |length| estimate(Variant::without_dictionary(Coding::Brotli), &Dictionaries::default(), length);
        assert!(brotli(Some(1000)) < brotli(None));
        assert_eq!(brotli(Some(u64::MAX)), brotli(Some(4 * MIB)));
    }
}
