//! How to train.

use std::collections::BTreeMap;

use crate::{Budget, Limits, MinSamples, SourceOptions};

/// How to train.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The most that each dictionary may cost to download.
    pub budget: Budget,
    /// How much to take from the sources.
    pub limits: Limits,
    /// What to take from them, and how to crawl.
    pub sources: SourceOptions,
    /// How many samples must have a run of 12 bytes or more before a dictionary may take it.
    pub min_samples: MinSamples,
    /// The operator's labels, by the index of a source. The sources with one label make one area.
    pub labels: BTreeMap<usize, String>,
    /// Makes one area of all samples.
    pub one_area: bool,
    /// Leaves out the smaller sizes, which only a store can hold.
    pub one_size: bool,
    /// Has [`Outcome::publish`](crate::Outcome::publish) publish dictionaries that are no better than the current ones.
    pub force: bool,
}
