//! The memory that encoders hold for as long as their streams last.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use argot_dictionaries::Method;

use super::BATCH_SIZE;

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
    /// Reserves what a stream of `length` bytes needs, unless that takes the total past `limit`.
    pub(super) fn reserve(&self, method: &Method, length: Option<u64>, limit: u64) -> Option<Reservation> {
        let bytes = estimate(method, length);
        let add = |reserved: u64| reserved.checked_add(bytes).filter(|&total| total <= limit);
        self.0.fetch_update(Relaxed, Relaxed, add).ok()?;
        Some(Reservation { memory: self.clone(), bytes })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.0.fetch_sub(self.bytes, Relaxed);
    }
}

/// A live encoder's tables and its window once that has filled, and one batch on its way in and out.
fn estimate(method: &Method, length: Option<u64>) -> u64 {
    let window = |most: u64| length.map_or(most, |length| length.min(most).next_power_of_two());
    let encoder = match method {
        Method::Gzip => MIB / 2,
        Method::Zstd => 3 * MIB / 2 + window(2 * MIB),
        Method::Dcz(dictionary) => {
            let twice = 2 * (dictionary.bytes().len() as u64).next_power_of_two();
            3 * MIB / 2 + window(twice.clamp(2 * MIB, 8 * MIB))
        }
        // Brotli keeps two windows of content, and the commands and output for them.
        Method::Brotli | Method::Dcb(_) => {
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
    fn reservations_stay_within_the_limit_and_are_given_back() {
        let memory = EncoderMemory::default();
        let reserve = |method| memory.reserve(&method, None, 5 * MIB);
        let first = reserve(Method::Zstd).unwrap();
        assert!(reserve(Method::Zstd).is_none());
        let second = reserve(Method::Gzip).unwrap();
        assert!(reserve(Method::Gzip).is_none());
        drop((first, second));
        assert_eq!(memory.0.load(Relaxed), 0);
    }

    #[test]
    fn a_stated_length_counts_only_up_to_the_window() {
        assert!(estimate(&Method::Brotli, Some(1000)) < estimate(&Method::Brotli, None));
        assert_eq!(estimate(&Method::Brotli, Some(u64::MAX)), estimate(&Method::Brotli, Some(4 * MIB)));
    }
}
