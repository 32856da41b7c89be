//! Tells when more pages would hardly make a better dictionary.

use std::sync::Arc;

use crate::{
    Budget,
    blocking::unblock,
    estimate::{Vocabulary, shingles_of_start},
};

/// With fewer samples, a kind of page may not have come up yet.
const FIRST_CHECK: usize = 128;
/// The samples are enough if their later half makes responses smaller by less than this share.
const LEAST_GAIN: f64 = 0.05;
/// They are also enough at this many bytes for each byte of the budget.
const BYTES_PER_BUDGET_BYTE: usize = 128;
/// So that a few diffs and dumps do not fill those, a sample is cut at a multiple of the mean, once there is one.
const FEWEST_FOR_MEAN: usize = 16;
const LONGEST_IN_MEANS: usize = 3;
const SHORTEST_CUT: usize = 128 << 10;
/// One shingle in this many is kept, which takes at most half a byte for each byte of the samples.
const ONE_IN: usize = 16;

pub(super) struct Saturation {
    budget: Budget,
    samples: Vec<Arc<[u64]>>,
    bytes: usize,
    next_check: usize,
    is_reached: bool,
}

/// What is kept of a sample.
pub(super) struct Trace {
    shingles: Arc<[u64]>,
    bytes: usize,
}

impl Trace {
    pub(super) fn of(body: &[u8]) -> Self {
        Self { shingles: shingles_of_start(body, ONE_IN).into(), bytes: body.len() }
    }
}

impl Saturation {
    pub(super) fn new(budget: Budget) -> Self {
        Self { budget, samples: Vec::new(), bytes: 0, next_check: FIRST_CHECK, is_reached: false }
    }

    pub(super) fn add(&mut self, sample: Trace) {
        self.samples.push(sample.shingles);
        self.bytes += sample.bytes;
    }

    /// How much of the next page to take.
    pub(super) fn longest_sample(&self) -> usize {
        match self.samples.len() {
            ..FEWEST_FOR_MEAN => usize::MAX,
            count => (self.bytes / count * LONGEST_IN_MEANS).max(SHORTEST_CUT),
        }
    }

    /// It looks each time that the samples have grown by a quarter, so the work grows in step with them.
    pub(super) async fn is_reached(&mut self) -> bool {
        if self.samples.len() >= self.next_check {
            self.next_check += self.next_check / 4;
            let (samples, budget) = (self.samples.clone(), self.budget);
            let gain = unblock(move || Vocabulary::new(&samples, ONE_IN, budget).gain_of_later_half()).await;
            self.is_reached = gain < LEAST_GAIN;
        }
        let is_plenty = self.bytes >= BYTES_PER_BUDGET_BYTE * self.budget.bytes();
        self.is_reached || is_plenty && self.samples.len() >= FIRST_CHECK
    }
}
