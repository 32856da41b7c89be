//! How much memory training takes, and so how many samples fit in a limit.
//!
//! The figures are from the peak resident memory of trainings whose allocator gives back at once what is freed.

use crate::{Budget, raw::MAX_INDEXED_BYTES};

const MIB: usize = 1 << 20;
/// The program, a crawl's state, and what even the smallest samples need.
const FIXED: usize = 32 * MIB;
/// Mostly brotli's best level, which measures the drafts.
const PER_BUDGET_BYTE: usize = 96;
const PER_THREAD: usize = 6 * MIB;
/// For each byte of samples that the raw dictionary's index holds, and for each further one.
const PER_INDEXED_BYTE: usize = 72;
const PER_FURTHER_BYTE: usize = 16;
/// Fewer bytes of samples make no dictionary worth having.
const FEWEST_BYTES: usize = 192 << 10;

/// How to train within some amount of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryPlan {
    /// The most bytes of samples to take.
    pub sample_bytes: usize,
    /// The most threads to learn on.
    pub threads: usize,
    /// Whether that does stay within it. If not, this is the smallest training there is.
    pub fits: bool,
}

impl MemoryPlan {
    /// The plan for `memory` bytes on a machine with so many `cores`.
    pub fn new(memory: usize, budget: Budget, cores: usize) -> Self {
        let threads = (memory / 16 / PER_THREAD).clamp(1, cores.max(1));
        let spare = memory.saturating_sub(FIXED + threads * PER_THREAD);
        // A dictionary is no larger than what its samples share, so few samples need less for the budget.
        let for_samples = spare.saturating_sub(PER_BUDGET_BYTE * budget.bytes()).max(spare / 4 * 3);
        let indexed = (for_samples / PER_INDEXED_BYTE).min(MAX_INDEXED_BYTES);
        let bytes = indexed + (for_samples - indexed * PER_INDEXED_BYTE) / PER_FURTHER_BYTE;
        Self { sample_bytes: bytes.max(FEWEST_BYTES), threads, fits: bytes >= FEWEST_BYTES }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Limits;

    #[test]
    fn more_memory_allows_more_samples() {
        let plans = [0, 64, 256, 1024, 4096].map(|size| MemoryPlan::new(size * MIB, Budget::default(), 8));
        assert!(plans.is_sorted_by(|a, b| a.sample_bytes <= b.sample_bytes && a.threads <= b.threads));
        assert_eq!(plans.map(|plan| plan.fits), [false, true, true, true, true]);
        assert!(plans[4].sample_bytes > Limits::default().bytes && plans[4].threads == 8);
    }
}
