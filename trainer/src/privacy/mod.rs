//! What a dictionary may hold.
//!
//! A dictionary is public, so it takes no run of [`PRIVATE_RUN`] bytes or more that fewer than [`MinSamples`]
//! samples have. Each learner keeps that rule in its own way. What many samples have may still be a secret,
//! and [`Suspect::find`] looks for those.

mod suspects;
#[cfg(test)]
pub(crate) mod tests;

use std::{fmt, str::FromStr};

pub use suspects::{Suspect, SuspectKind};

/// The shortest run that the rule covers.
pub(crate) const PRIVATE_RUN: usize = 12;

/// How many samples must have a run of 12 bytes or more before a dictionary may take it.
///
/// What one sample alone has is of no use to others and is never taken, so 1 does the same as 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MinSamples(u8);

impl MinSamples {
    /// The highest threshold. The argot learner tells no more samples apart.
    const MAX: Self = Self(64);

    /// A threshold of this many samples.
    pub fn new(samples: usize) -> Result<Self, InvalidMinSamples> {
        let is_valid = (1..=Self::MAX.get()).contains(&samples);
        is_valid.then(|| Self(samples.max(2) as u8)).ok_or(InvalidMinSamples)
    }

    /// The number of samples, which is at least 2.
    pub(crate) const fn get(self) -> usize {
        self.0 as usize
    }
}

impl Default for MinSamples {
    fn default() -> Self {
        Self(2)
    }
}

impl FromStr for MinSamples {
    type Err = InvalidMinSamples;

    fn from_str(text: &str) -> Result<Self, InvalidMinSamples> {
        Self::new(text.trim().parse().map_err(|_| InvalidMinSamples)?)
    }
}

impl fmt::Display for MinSamples {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Text or a number that is not a [`MinSamples`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("give a number of samples from 1 to {}", MinSamples::MAX)]
#[non_exhaustive]
pub struct InvalidMinSamples;
