//! Counting the bytes of bodies for as long as anything holds them.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

/// The bodies of many histories. A call in flight keeps what it has claimed after its history has dropped that, so the
/// sizes of the histories alone would miss them. Clones share the count. The default has no limit.
#[derive(Clone, Default)]
pub struct Gauge {
    bytes: Arc<AtomicUsize>,
    limit: Option<usize>,
}

/// Dropping it takes its bytes off the gauge.
pub(super) struct Counted(Arc<AtomicUsize>, usize);

impl Gauge {
    /// While there are more than `limit` bytes, no call is kept.
    pub fn new(limit: usize) -> Self {
        Self { bytes: Arc::default(), limit: Some(limit) }
    }

    pub(crate) fn has_room(&self) -> bool {
        self.limit.is_none_or(|limit| self.bytes.load(Relaxed) <= limit)
    }

    pub(super) fn count(&self, bytes: usize) -> Counted {
        self.bytes.fetch_add(bytes, Relaxed);
        Counted(Arc::clone(&self.bytes), bytes)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}
