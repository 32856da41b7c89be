//! Counting bytes for as long as anyone holds them.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

/// Bytes that all threads draw on. Clones share them. The default has no limit.
#[derive(Clone)]
pub struct Allowance {
    taken: Arc<AtomicUsize>,
    limit: usize,
}

/// Dropping it gives the bytes back.
pub struct Charge {
    taken: Arc<AtomicUsize>,
    bytes: usize,
}

impl Allowance {
    /// Nothing of the `limit` is taken yet.
    pub fn new(limit: usize) -> Self {
        Self { taken: Arc::default(), limit }
    }

    /// The most that should be taken.
    pub fn limit(&self) -> usize {
        self.limit
    }

    /// What is left of the limit.
    #[inline]
    pub fn free(&self) -> usize {
        self.limit.saturating_sub(self.taken.load(Relaxed))
    }

    /// Takes them even if they are not [free](Self::free). So threads that look at one moment may each pass the limit.
    #[inline]
    pub fn take(&self, bytes: usize) -> Charge {
        self.taken.fetch_add(bytes, Relaxed);
        Charge { taken: Arc::clone(&self.taken), bytes }
    }

    pub(crate) fn is_overdrawn(&self) -> bool {
        self.taken.load(Relaxed) > self.limit
    }
}

impl Default for Allowance {
    fn default() -> Self {
        Self::new(usize::MAX)
    }
}

impl Charge {
    /// How many it holds.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Takes over another charge on the same allowance.
    pub fn merge(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        self.taken.fetch_sub(self.bytes, Relaxed);
    }
}
