//! A set of URLs in fixed memory, which forgets one when another takes its slot.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Key;

const SLOTS: usize = 1 << 16;

pub(super) struct UrlSet(Box<[AtomicU64]>);

impl UrlSet {
    pub(super) fn new() -> Self {
        Self((0..SLOTS).map(|_| AtomicU64::new(0)).collect())
    }

    pub(super) fn has(&self, key: &Key) -> bool {
        self.slot(key).load(Relaxed) == key.hash.short()
    }

    pub(super) fn set(&self, key: &Key, is_member: bool) {
        // Reading first avoids invalidating the cache line on other cores.
        if self.has(key) != is_member {
            self.slot(key).store(if is_member { key.hash.short() } else { 0 }, Relaxed);
        }
    }

    fn slot(&self, key: &Key) -> &AtomicU64 {
        &self.0[key.hash.short() as usize % SLOTS]
    }
}
