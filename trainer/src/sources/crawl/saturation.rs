//! Tells when more pages would hardly make a better dictionary.

use std::sync::Arc;

use crate::{
    Budget,
    blocking::unblock,
    estimate::{Vocabulary, shingles_of_start},
};

/// With fewer samples, a kind of page may not have come up yet.
pub(super) const FEWEST_SAMPLES: usize = 128;
/// The samples are enough if their later half makes responses smaller by less than this share.
const LEAST_GAIN: f64 = 0.05;
/// They are also enough at this many bytes for each byte of the budget.
const BYTES_PER_BUDGET_BYTE: usize = 128;
/// So that a few diffs and dumps do not fill those, outliers get one part in so many. An outlier is over a multiple
/// of the mean and over a fixed size. It is taken whole or not at all, as a cut would hide that it is a copy.
const OUTLIERS_ONE_IN: usize = 8;
const OUTLIER_IN_MEANS: usize = 3;
const SHORTEST_OUTLIER: usize = 128 << 10;
const FEWEST_FOR_MEAN: usize = 16;
/// One shingle in this many is kept, which takes at most half a byte for each byte of the samples.
const ONE_IN: usize = 16;

pub(super) struct Saturation {
    budget: Budget,
    samples: Vec<Arc<[u64]>>,
    bytes: usize,
    outlier_bytes: usize,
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
        Self {
            budget,
            samples: Vec::new(),
            bytes: 0,
            outlier_bytes: 0,
            next_check: FEWEST_SAMPLES,
            is_reached: false,
        }
    }

    pub(super) fn add(&mut self, sample: Trace) {
        if self.is_outlier(&sample) {
            self.outlier_bytes += sample.bytes;
        }
        self.samples.push(sample.shingles);
        self.bytes += sample.bytes;
    }

    pub(super) fn has_room_for(&self, sample: &Trace) -> bool {
        !self.is_outlier(sample) || self.outlier_bytes <= self.bytes / OUTLIERS_ONE_IN
    }

    fn is_outlier(&self, sample: &Trace) -> bool {
        let count = self.samples.len();
        count >= FEWEST_FOR_MEAN
            && sample.bytes > (self.bytes / count * OUTLIER_IN_MEANS).max(SHORTEST_OUTLIER)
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
        self.is_reached || is_plenty && self.samples.len() >= FEWEST_SAMPLES
    }
}
