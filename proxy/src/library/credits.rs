//! How far each reader is ahead of brotli, which is what a download may cost them.
//!
//! A browser brings its credit along in the [id](DictionaryId) of its dictionary. What it has earned since it
//! got that is kept here. Losing an entry only delays a download, so the table is fixed, and newcomers overwrite.

use std::{
    hash::{BuildHasher, Hash, RandomState},
    sync::{
        OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use super::DictionaryId;

/// They take 2 MiB.
const SLOTS: usize = 1 << 18;

/// All threads and routes share one.
#[derive(Default)]
pub(crate) struct Credits {
    /// Each has the high half of a key, and then a number of bytes. They are made at first use.
    slots: OnceLock<Box<[AtomicU64]>>,
    hasher: RandomState,
}

/// Stands for one reader.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub(crate) struct ReaderKey(u64);

impl Credits {
    pub(crate) fn key(&self, reader: impl Hash) -> ReaderKey {
        ReaderKey(self.hasher.hash_one(reader))
    }

    /// For the holder of `id`. Without a token, its stamp sets readers at one address apart.
    pub(crate) fn key_of(&self, id: DictionaryId, by_address: ReaderKey) -> ReaderKey {
        id.token.map_or_else(|| self.key((by_address, id.renewal)), |token| self.key(token))
    }

    /// Takes `bytes` from the holder of `id`, and returns what is left.
    pub(crate) fn charge(&self, id: DictionaryId, by_address: ReaderKey, bytes: u32) -> u32 {
        let key = self.key_of(id, by_address);
        let left = self.get(key).unwrap_or(id.credit).saturating_sub(bytes);
        self.set(key, left);
        left
    }

    pub(crate) fn add(&self, key: ReaderKey, bytes: u32) {
        self.set(key, self.get(key).unwrap_or(0).saturating_add(bytes));
    }

    pub(crate) fn get(&self, key: ReaderKey) -> Option<u32> {
        let entry = self.slots.get()?[key.0 as usize % SLOTS].load(Relaxed);
        (entry >> 32 == key.0 >> 32).then_some(entry as u32)
    }

    pub(crate) fn clear(&self, key: ReaderKey) {
        if self.get(key).is_some() {
            self.set(key, 0);
        }
    }

    pub(crate) fn set(&self, key: ReaderKey, credit: u32) {
        let slots = self.slots.get_or_init(|| (0..SLOTS).map(|_| AtomicU64::new(0)).collect());
        slots[key.0 as usize % SLOTS].store(key.0 >> 32 << 32 | u64::from(credit), Relaxed);
    }
}
