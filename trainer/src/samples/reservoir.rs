//! Holds an even share of any number of samples in bounded memory.
//!
//! Each source keeps the samples whose bodies have the lowest hashes, so where in a source a sample stands has no
//! say. When there is no more room, the source that holds most gives way.

use std::collections::BTreeMap;

use argot_dictionaries::DictionaryHash;
use rustc_hash::FxHashSet;

use super::Sample;

/// Tiny samples cost more in labels than in bytes.
const MAX_SAMPLES: usize = 100_000;

pub(super) struct Reservoir {
    max_bytes: usize,
    bytes: usize,
    held: FxHashSet<DictionaryHash>,
    shares: BTreeMap<usize, Share>,
    left_out: usize,
}

/// What one source holds.
#[derive(Default)]
struct Share {
    samples: BTreeMap<DictionaryHash, Sample>,
    bytes: usize,
    /// The lowest hash that had to go. Taking a higher one later would favour small samples, and late ones.
    ceiling: Option<DictionaryHash>,
}

impl Reservoir {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self { max_bytes, bytes: 0, held: FxHashSet::default(), shares: BTreeMap::new(), left_out: 0 }
    }

    /// Returns false if the same body is held already.
    pub(super) fn offer(&mut self, sample: Sample) -> bool {
        let hash = DictionaryHash::of(&sample.body);
        if self.held.contains(&hash) {
            return false;
        }
        let share = self.shares.entry(sample.source).or_default();
        if share.ceiling.is_some_and(|ceiling| hash >= ceiling) {
            self.left_out += 1;
            return true;
        }
        self.held.insert(hash);
        self.bytes += sample.body.len();
        share.bytes += sample.body.len();
        share.samples.insert(hash, sample);
        while self.bytes > self.max_bytes {
            self.evict(|share| share.bytes);
        }
        if self.held.len() > MAX_SAMPLES {
            self.evict(|share| share.samples.len());
        }
        true
    }

    pub(super) fn count(&self) -> usize {
        self.held.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// How many samples found no room.
    pub(super) fn left_out(&self) -> usize {
        self.left_out
    }

    /// Whether this source has had to give way.
    pub(super) fn is_full(&self, source: usize) -> bool {
        self.shares.get(&source).is_some_and(|share| share.ceiling.is_some())
    }

    pub(super) fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.shares.values().flat_map(|share| share.samples.values())
    }

    /// In the order of their hashes, whichever sources they came from.
    pub(super) fn into_samples(self) -> Vec<Sample> {
        let all: BTreeMap<_, _> = self.shares.into_values().flat_map(|share| share.samples).collect();
        all.into_values().collect()
    }

    fn evict(&mut self, size: fn(&Share) -> usize) {
        if let Some(share) = self.shares.values_mut().max_by_key(|share| size(share))
            && let Some((hash, sample)) = share.samples.pop_last()
        {
            share.ceiling = Some(hash);
            share.bytes -= sample.body.len();
            self.bytes -= sample.body.len();
            self.held.remove(&hash);
            self.left_out += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn kept(max_bytes: usize, samples: impl Iterator<Item = (usize, String)>) -> Vec<(usize, Vec<u8>)> {
        let mut reservoir = Reservoir::new(max_bytes);
        for (source, body) in samples {
            reservoir.offer(Sample { source, body: body.into(), ..Sample::default() });
        }
        reservoir.into_samples().into_iter().map(|sample| (sample.source, sample.body)).collect()
    }

    #[test]
    fn large_sources_share_what_small_ones_leave() {
        let source = |source, count| (0..count).map(move |number| (source, format!("{source}{number:09}")));
        let kept = kept(2100, source(0, 1000).chain(source(1, 10)).chain(source(2, 500)));
        let counts = [0, 1, 2].map(|source| kept.iter().filter(|sample| sample.0 == source).count());
        assert_eq!(counts, [100, 10, 100]);
    }

    #[test]
    fn tiny_samples_are_bounded_in_number() {
        assert_eq!(
            kept(usize::MAX, (0..MAX_SAMPLES + 9).map(|number| (0, number.to_string()))).len(),
            MAX_SAMPLES
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn order_has_no_say(bodies in prop::collection::vec("[ab]{1,20}", 0..40), max_bytes in 0..300_usize) {
            let samples = bodies.into_iter().map(|body| (0, body));
            let forwards = kept(max_bytes, samples.clone());
            prop_assert!(forwards.iter().map(|sample| sample.1.len()).sum::<usize>() <= max_bytes);
            prop_assert_eq!(forwards, kept(max_bytes, samples.rev()));
        }
    }
}
