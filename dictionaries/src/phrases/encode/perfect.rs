//! A fixed map that answers in two loads and no branch.

use std::cmp::Reverse;

/// Maps well-mixed keys to values other than zero, by hash and displace: the top bits of a key choose
/// a multiplier, which was picked so that the keys that share it land in free slots.
///
/// A key for which no multiplier works is left out. That all but never happens by chance, and its
/// users can do without any entry, so a crafted dictionary gains nothing by making it happen.
pub(super) struct PerfectMap {
    multipliers: Vec<u16>,
    slots: Vec<(u32, u32)>,
    bucket_shift: u32,
    slot_shift: u32,
}

const ATTEMPTS: u16 = 512;

impl PerfectMap {
    /// Of entries with the same key, the first is kept.
    pub(super) fn new(mut entries: Vec<(u32, u32)>) -> Self {
        entries.sort_by_key(|&(key, _)| key);
        entries.dedup_by_key(|&mut (key, _)| key);
        let bits = (entries.len() + entries.len() / 6).next_power_of_two().ilog2().max(4);
        let mut map = Self {
            multipliers: vec![1; 1 << (bits - 2)],
            slots: vec![(0, 0); 1 << bits],
            bucket_shift: 32 - (bits - 2),
            slot_shift: 32 - bits,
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
        let (found, value) = self.slots[self.slot(key, self.multipliers[self.bucket(key)])];
        std::hint::select_unpredictable(found == key, value, 0)
    }

    /// Places all of `bucket`, or none of it.
    fn place(&mut self, bucket: &[(u32, u32)], multiplier: u16) -> bool {
        for (placed, &entry) in bucket.iter().enumerate() {
            let slot = self.slot(entry.0, multiplier);
            if self.slots[slot].1 != 0 {
                for &(key, _) in &bucket[..placed] {
                    let slot = self.slot(key, multiplier);
                    self.slots[slot] = (0, 0);
                }
                return false;
            }
            self.slots[slot] = entry;
        }
        true
    }

    #[inline(always)]
    fn bucket(&self, key: u32) -> usize {
        (key >> self.bucket_shift) as usize
    }

    #[inline(always)]
    fn slot(&self, key: u32, multiplier: u16) -> usize {
        (key.wrapping_mul(multiplier.into()) >> self.slot_shift) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_every_key_and_no_other() {
        for count in [0, 1, 13, 14_000, 14_100] {
            let key = |number: u32| number.wrapping_mul(0x9E37_79B1);
            let map = PerfectMap::new((1..=count).map(|number| (key(number), number)).collect());
            assert!(
                (0..2 * count + 9).all(|number| map.get(key(number)) == number * u32::from(number <= count))
            );
        }
    }
}
