//! The bytes and CPU time that coding some calls takes.

use std::{iter::Sum, ops::AddAssign};

use crate::timing::Stopwatch;

#[derive(Clone, Copy, Default)]
pub(super) struct Cost {
    pub(super) bytes: usize,
    pub(super) encoding: Stopwatch,
    pub(super) decoding: Stopwatch,
}

impl Cost {
    /// The better times of two passes over the same calls.
    pub(super) fn fastest(self, other: Self) -> Self {
        Self {
            encoding: self.encoding.min(other.encoding),
            decoding: self.decoding.min(other.decoding),
            ..self
        }
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        let mut total = Self::default();
        costs.for_each(|cost| total += cost);
        total
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        self.bytes += other.bytes;
        self.encoding += other.encoding;
        self.decoding += other.decoding;
    }
}
