//! The counters that one serving thread keeps for one route.

use std::{
    iter::zip,
    sync::{
        OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use argot_dictionaries::Coding;
use strum::VariantArray;

use super::{AreaLabel, Kind, Outcome, Reason};

/// The first is for a client that left before the response's head.
pub(crate) const STATUSES: [&str; 6] = ["none", "1xx", "2xx", "3xx", "4xx", "5xx"];
/// In the order of [`OriginOutcome`].
pub(crate) const ORIGIN_OUTCOMES: [&str; 5] =
    ["answered", "server_error", "unreachable", "timeout", "bad_response"];
/// Every coding, and then none.
pub(super) const CODINGS: usize = Coding::ALL.len() + 1;
/// The upper bounds of a histogram's buckets, in microseconds.
const BOUNDS: [u64; 16] = [
    100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000,
    2_500_000, 10_000_000, 60_000_000,
];

pub(super) enum OriginOutcome {
    Answered,
    ServerError,
    Unreachable,
    Timeout,
    BadResponse,
}

/// Bodies that are counted apart from the codings: some responses again, and what crosses an edge's link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::VariantArray)]
pub(crate) enum Part {
    /// They would have been coded but for the origin's `no-transform`.
    Untransformed,
    /// They would be bases with `history = "private"`.
    PrivatePages,
    /// The scripts of the service worker.
    Worker,
    LinkRequests,
    LinkResponses,
    LinkDictionaries,
}

impl Part {
    /// Those of a link, with their labels.
    pub(crate) const LINK: [(Self, &str); 3] = [
        (Self::LinkRequests, "request"),
        (Self::LinkResponses, "response"),
        (Self::LinkDictionaries, "dictionary"),
    ];
}

/// Some of an area's responses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    /// By [`coding_index`].
    Coding(usize),
    Part(Part),
}

/// Only one thread adds to it, so adding needs no locked instruction. Any thread may read it.
#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

#[derive(Default)]
pub(crate) struct Histogram {
    /// Not cumulative. The last has no bound.
    buckets: [Counter; BOUNDS.len() + 1],
    microseconds: Counter,
}

/// What is counted for a route as a whole.
#[derive(Default)]
pub(crate) struct Counts {
    pub(crate) requests: [Counter; STATUSES.len()],
    pub(crate) holding_dictionary: Counter,
    pub(crate) aborted: Counter,
    pub(crate) durations: Histogram,
    pub(crate) reasons: [Counter; Reason::VARIANTS.len()],
    pub(crate) cache: [Counter; Outcome::VARIANTS.len()],
    pub(crate) origin: [Counter; ORIGIN_OUTCOMES.len()],
    pub(crate) origin_durations: Histogram,
}

/// Aligned, so that no two threads write to one cache line.
#[repr(align(128))]
pub(super) struct ThreadCounts {
    pub(super) counts: Counts,
    /// Each is made at its first use.
    pub(super) areas: [OnceLock<Box<AreaCounts>>; AreaLabel::COUNT],
}

#[derive(Default)]
#[repr(align(128))]
pub(super) struct AreaCounts {
    codings: [Bodies; CODINGS],
    parts: [Bodies; Part::VARIANTS.len()],
    pub(super) downloads: [Bodies; Kind::ALL.len()],
}

#[derive(Default)]
pub(super) struct Bodies {
    /// Those that have begun as streams, of which many may be open at once.
    pub(super) streams: Counter,
    pub(super) count: Counter,
    pub(super) plain: Counter,
    pub(super) sent: Counter,
}

impl Counter {
    pub(super) fn add(&self, amount: u64) {
        self.0.store(self.get().wrapping_add(amount), Relaxed);
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl Histogram {
    pub(super) fn observe(&self, duration: Duration) {
        let microseconds = duration.as_micros() as u64;
        self.buckets[BOUNDS.iter().take_while(|&&bound| microseconds > bound).count()].add(1);
        self.microseconds.add(microseconds);
    }

    /// Each bucket's bound in seconds, if it has one, and how many durations were no longer.
    pub(crate) fn cumulative(&self) -> impl Iterator<Item = (Option<f64>, u64)> {
        self.buckets.iter().enumerate().scan(0, |count, (index, bucket)| {
            *count += bucket.get();
            Some((BOUNDS.get(index).map(|&bound| bound as f64 / 1e6), *count))
        })
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.microseconds.get() as f64 / 1e6
    }

    fn counters(&self) -> impl Iterator<Item = &Counter> {
        self.buckets.iter().chain([&self.microseconds])
    }
}

impl Counts {
    pub(super) fn absorb(&self, other: &Self) {
        zip(self.counters(), other.counters()).for_each(|(sum, counter)| sum.add(counter.get()));
    }

    fn counters(&self) -> impl Iterator<Item = &Counter> {
        let Self {
            requests,
            holding_dictionary,
            aborted,
            durations,
            reasons,
            cache,
            origin,
            origin_durations,
        } = self;
        let arrays = [&requests[..], reasons, cache, origin].into_iter().flatten();
        arrays
            .chain([holding_dictionary, aborted])
            .chain(durations.counters())
            .chain(origin_durations.counters())
    }
}

impl AreaCounts {
    pub(super) fn of(&self, class: Class) -> &Bodies {
        match class {
            Class::Coding(index) => &self.codings[index],
            Class::Part(part) => &self.parts[part as usize],
        }
    }
}

impl Default for ThreadCounts {
    fn default() -> Self {
        Self { counts: Counts::default(), areas: [const { OnceLock::new() }; AreaLabel::COUNT] }
    }
}

impl From<Option<Coding>> for Class {
    fn from(coding: Option<Coding>) -> Self {
        Self::Coding(coding_index(coding))
    }
}

pub(super) fn coding_index(coding: Option<Coding>) -> usize {
    Coding::ALL.iter().take_while(|&&known| Some(known) != coding).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_includes_its_bound() {
        let histogram = Histogram::default();
        [100, 101, 61_000_000].into_iter().for_each(|time| histogram.observe(Duration::from_micros(time)));
        let buckets: Vec<_> = histogram.cumulative().collect();
        assert_eq!(buckets[..2], [(Some(0.0001), 1), (Some(0.00025), 2)]);
        assert_eq!(buckets[15..], [(Some(60.0), 2), (None, 3)]);
        assert_eq!(histogram.seconds(), 61.000201);
    }
}
