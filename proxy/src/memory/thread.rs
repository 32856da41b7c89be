//! What the requests of one serving thread may hold in buffers.

use std::{
    cell::{Cell, OnceCell},
    marker::PhantomData,
    sync::Arc,
};

use super::{Footprint, Headroom};

pub(crate) const LONGEST_STEP: usize = 256 << 10;
const SHORTEST_STEP: usize = 8 << 10;
/// With no more than these, requests are not what has taken the memory, and refusing them would free none.
const FEW_TRANSFERS: usize = 16;

thread_local! {
    static FOOTPRINT: OnceCell<Arc<Footprint>> = const { OnceCell::new() };
    /// What one step of every transfer may come to.
    static BUFFERS: Cell<usize> = const { Cell::new(usize::MAX) };
    static TRANSFERS: Cell<usize> = const { Cell::new(0) };
}

/// A request counts among its thread's until this is dropped.
pub(crate) struct Transfer(PhantomData<*const ()>);

impl Transfer {
    pub(crate) fn begin() -> Self {
        TRANSFERS.set(TRANSFERS.get() + 1);
        Self(PhantomData)
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        TRANSFERS.set(TRANSFERS.get() - 1);
    }
}

/// Makes this thread one of so many that serve within `footprint`.
pub(crate) fn adopt(footprint: &Arc<Footprint>, threads: usize) {
    // A client that stalls keeps the steps that it had then, so together they come to several times this.
    BUFFERS.set(footprint.limit() / 32 / threads);
    FOOTPRINT.with(|own| drop(own.set(Arc::clone(footprint))));
}

/// How much of a body to read, code or decode before its receiver must take it. It is a power of two.
pub(crate) fn step() -> usize {
    let longest = match headroom() {
        Headroom::Ample => LONGEST_STEP,
        Headroom::Tight => LONGEST_STEP / 4,
        Headroom::Gone | Headroom::Overdrawn => SHORTEST_STEP,
    };
    1 << (BUFFERS.get() / TRANSFERS.get().max(1)).clamp(SHORTEST_STEP, longest).ilog2()
}

pub(crate) fn is_tight() -> bool {
    headroom() > Headroom::Ample
}

/// Whether a further request must be refused.
pub(crate) fn is_swamped() -> bool {
    TRANSFERS.get() > FEW_TRANSFERS && headroom() == Headroom::Overdrawn
}

fn headroom() -> Headroom {
    FOOTPRINT.with(|own| own.get().map_or(Headroom::Ample, |footprint| footprint.headroom()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_shrink_with_more_transfers_and_with_less_headroom() {
        let footprint = Footprint::new(128 << 20);
        adopt(&footprint, 2);
        let step_among = |count| {
            let _transfers: Vec<_> = (0..count).map(|_| Transfer::begin()).collect();
            (step() >> 10, is_swamped())
        };
        assert_eq!([0, 8, 9, 100, 5000].map(|count| step_among(count).0), [256, 256, 128, 16, 8]);
        footprint.pretend(100 << 20);
        assert_eq!([1, 100].map(step_among), [(64, false), (16, false)]);
        footprint.pretend(200 << 20);
        assert_eq!([1, 100].map(step_among), [(8, false), (8, true)]);
    }
}
