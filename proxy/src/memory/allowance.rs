//! Counting bytes for as long as anyone holds them.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use bytes::Bytes;

/// Bytes that all threads draw on. Clones share them.
#[derive(Clone)]
pub(crate) struct Allowance {
    taken: Arc<AtomicUsize>,
    limit: usize,
}

/// Dropping it gives the bytes back.
pub(crate) struct Charge {
    taken: Arc<AtomicUsize>,
    bytes: usize,
}

struct Charged {
    bytes: Vec<u8>,
    _charge: Charge,
}

impl Allowance {
    pub(crate) fn new(limit: usize) -> Self {
        Self { taken: Arc::default(), limit }
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit
    }

    pub(crate) fn free(&self) -> usize {
        self.limit.saturating_sub(self.taken.load(Relaxed))
    }

    /// Takes them even if they are not [free](Self::free). So threads that look at one moment may each pass the limit.
    pub(crate) fn take(&self, bytes: usize) -> Charge {
        self.taken.fetch_add(bytes, Relaxed);
        Charge { taken: Arc::clone(&self.taken), bytes }
    }

    /// They count until the last clone or slice of them is dropped.
    pub(crate) fn hold(&self, bytes: Vec<u8>) -> Bytes {
        let bytes = exact(bytes);
        Bytes::from_owner(Charged { _charge: self.take(bytes.len()), bytes })
    }
}

impl Charge {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Takes over another charge on the same allowance.
    pub(crate) fn merge(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.taken.fetch_sub(self.bytes, Relaxed);
    }
}

impl AsRef<[u8]> for Charged {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Without spare capacity, which would be held but not counted. Allocators may shrink a block in name only.
pub(crate) fn exact(bytes: Vec<u8>) -> Vec<u8> {
    if bytes.capacity() == bytes.len() { bytes } else { bytes.as_slice().into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_count_until_their_last_holder_lets_go() {
        let allowance = Allowance::new(10);
        let (charge, part) = (allowance.take(3), allowance.hold(vec![0; 5]).slice(..1));
        assert_eq!(allowance.free(), 2);
        drop(part);
        assert_eq!(allowance.free(), 7);
        let overdraft = allowance.take(20);
        assert_eq!(allowance.free(), 0);
        drop((charge, overdraft));
        assert_eq!(allowance.free(), 10);
    }
}
