//! A fixed map that answers in two loads and no branch.

use std::{cmp::Reverse, hint::select_unpredictable};

use crate::phrases::cpu;

/// Maps well-mixed keys to values other than zero, by hash and displace: the top bits of a key choose
/// a multiplier, which was picked so that the keys that share it land in free slots.
///
/// A key for which no multiplier works is left out. That all but never happens by chance, and its
/// users can do without any entry, so a crafted dictionary gains nothing by making it happen.
pub(super) struct PerfectMap<S> {
    multipliers: Vec<u16>,
    bucket_shift: u32,
    slots: Vec<S>,
}

/// A key and its value, as a map holds them.
pub(super) trait Slot: Copy + Default + PartialEq {
    fn new(key: u32, value: u32) -> Self;
    /// The value if the key is `key`, or else `other`.
    fn value_or(self, key: u32, other: u32) -> u32;
}

/// A whole key and a whole value.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Wide(u32, u32);

/// The top of a key, above a value. It gives both, so its user takes the remainder by [`Narrow::VALUES`]. An absent
/// key is seldom mistaken for another.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Narrow(u32);

impl Narrow {
    pub(super) const VALUES: u32 = 1 << 18;
}

const ATTEMPTS: u16 = 4096;

impl<S: Slot> PerfectMap<S> {
    /// Of entries with the same key, the first is kept.
    pub(super) fn new(mut entries: Vec<(u32, u32)>) -> Self {
        entries.sort_by_key(|&(key, _)| key);
        entries.dedup_by_key(|&mut (key, _)| key);
        let bucket_bits = (entries.len() / 4).next_power_of_two().ilog2().max(1);
        let mut map = Self {
            multipliers: vec![1; 1 << bucket_bits],
            bucket_shift: 32 - bucket_bits,
            slots: vec![S::default(); entries.len() + entries.len() / 6 + 8],
        };
        let mut buckets: Vec<_> = entries.chunk_by(|a, b| map.bucket(a.0) == map.bucket(b.0)).collect();
        buckets.sort_by_key(|bucket| Reverse(bucket.len()));
        for bucket in buckets {
            let mut multipliers = (1..ATTEMPTS).map(|attempt| attempt.wrapping_mul(0x9E36) | 1);
            if let Some(multiplier) = multipliers.find(|&multiplier| map.place(bucket, multiplier)) {
                let index = map.bucket(bucket[0].0);
                map.multipliers[index] = multiplier;
            }
        }
        map
    }

    /// The value of `key`, or zero.
    #[inline(always)]
    pub(super) fn get(&self, key: u32) -> u32 {
        self.get_or(key, 0)
    }

    /// The value of `key`, or `other`. An empty slot is taken for the key zero with the value zero.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(super) fn get_or(&self, key: u32, other: u32) -> u32 {
        // SAFETY: a bucket has as many bits as `new` gave the number of multipliers. A slot is a fraction
        // below one of the number of slots, which is not zero. None of these change after `new`.
        let slot = unsafe {
            let multiplier = *self.multipliers.get_unchecked(self.bucket(key));
            self.slots.get_unchecked(self.slot(key, multiplier))
        };
        slot.value_or(key, other)
    }

    pub(super) fn warm(&self) {
        cpu::warm(&self.multipliers);
        cpu::warm(&self.slots);
    }

    /// Places all of `bucket`, or none of it.
    fn place(&mut self, bucket: &[(u32, u32)], multiplier: u16) -> bool {
        for (placed, &(key, value)) in bucket.iter().enumerate() {
            let slot = self.slot(key, multiplier);
            if self.slots[slot] != S::default() {
                for &(key, _) in &bucket[..placed] {
                    let slot = self.slot(key, multiplier);
                    self.slots[slot] = S::default();
                }
                return false;
            }
            self.slots[slot] = S::new(key, value);
        }
        true
    }

    #[inline(always)]
    fn bucket(&self, key: u32) -> usize {
        (key >> self.bucket_shift) as usize
    }

    #[inline(always)]
    fn slot(&self, key: u32, multiplier: u16) -> usize {
        ((u64::from(key.wrapping_mul(multiplier.into())) * self.slots.len() as u64) >> 32) as usize
    }
}

impl Slot for Wide {
    fn new(key: u32, value: u32) -> Self {
        Self(key, value)
    }

    #[inline(always)]
    fn value_or(self, key: u32, other: u32) -> u32 {
        select_unpredictable(self.0 == key, self.1, other)
    }
}

impl Slot for Narrow {
    fn new(key: u32, value: u32) -> Self {
        Self(key - key % Self::VALUES + value)
    }

    #[inline(always)]
    fn value_or(self, key: u32, other: u32) -> u32 {
        select_unpredictable(self.0 ^ key < Self::VALUES, self.0, other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_every_key_and_no_other() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in [0, 1, 13, 4096, 14_000] {
            let keys: Vec<u32> = std::iter::repeat_with(|| random.u32(..)).take(2 * count + 9).collect();
            let (present, absent) = keys.split_at(count);
            let map = PerfectMap::<Wide>::new(present.iter().copied().zip(1..).collect());
            assert!(present.iter().zip(1..).all(|(&key, value)| map.get(key) == value));
            assert!(absent.iter().all(|&key| map.get(key) == 0));
        }
    }
}
