//! Estimates what dictionaries would save, from counts alone.
//!
//! A sample is the set of its shingles, and a dictionary is the shingles that most samples have, as many as
//! it has room for. A shingle costs about the same in a response and in a download, so it serves as the unit
//! of both. A sample is held out by taking it off the counts, so every one can be, in turn.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{
    Budget,
    samples::{Sample, shingles_of},
};

/// A split must repay its extra download within this many responses.
const RESPONSES_TO_REPAY: f64 = 20.0;
/// How much larger a part's responses may come out than with one dictionary for both: the estimate's noise.
const TOLERANCE: f64 = 0.02;
/// Parts are unrelated if the other's dictionary finds less than this share of what their own finds.
const UNRELATED: f64 = 0.4;
/// About how many a dictionary holds for each byte of its download.
const SHINGLES_PER_BYTE: f64 = 256_000.0 / 131_072.0;
/// Shingles are thinned to about this many in all.
const MAX_SHINGLES: usize = 2 << 20;
/// Only the start of a longer sample is looked at.
const MAX_LENGTH: usize = 64 << 10;

/// The shingles of a group of samples.
pub(crate) struct Vocabulary {
    /// For each sample, the numbers of its shingles that another has too.
    pub(crate) shared: Vec<Vec<u32>>,
    /// For each sample, how many shingles it has in all.
    lengths: Vec<usize>,
    /// For each numbered shingle, how many samples have it.
    pub(crate) counts: Vec<u32>,
    /// How many shingles a dictionary holds.
    capacity: f64,
}

impl Vocabulary {
    /// Areas belong to the site, so this takes the default budget whatever the operator's is.
    pub(crate) fn of(samples: &[&Sample]) -> Self {
        let bytes: usize = samples.iter().map(|sample| sample.body.len().min(MAX_LENGTH)).sum();
        let one_in = (bytes / MAX_SHINGLES + 1).next_power_of_two();
        let shingles: Vec<_> =
            samples.par_iter().map(|sample| shingles_of_start(&sample.body, one_in)).collect();
        Self::new(&shingles, one_in, Budget::default())
    }

    /// Takes the [shingles](shingles_of_start) of each sample.
    pub(crate) fn new(shingles: &[impl AsRef<[u64]> + Sync], one_in: usize, budget: Budget) -> Self {
        // A shingle gets its number when a second sample has it.
        let (mut numbers, mut counts) = (FxHashMap::<u64, Option<u32>>::default(), Vec::new());
        for &shingle in shingles.iter().flat_map(AsRef::as_ref) {
            let count = |number: &mut Option<u32>| {
                let number = *number.get_or_insert_with(|| {
                    counts.push(1);
                    counts.len() as u32 - 1
                });
                counts[number as usize] += 1;
            };
            numbers.entry(shingle).and_modify(count).or_default();
        }
        Self {
            shared: shingles
                .par_iter()
                .map(|own| own.as_ref().iter().filter_map(|key| numbers[key]).collect())
                .collect(),
            lengths: shingles.iter().map(|own| own.as_ref().len()).collect(),
            counts,
            capacity: SHINGLES_PER_BYTE * budget.bytes() as f64 / one_in as f64,
        }
    }

    /// By what share responses are smaller with a dictionary of all samples than with one of the earlier half.
    pub(crate) fn gain_of_later_half(&self) -> f64 {
        let earlier = self.counts_among(0..self.shared.len() / 2);
        let [half, whole] = [&earlier, &self.counts].map(|counts| Dictionary::of(counts, self.capacity));
        let [mut with_half, mut with_whole] = [self.lengths.iter().sum::<usize>() as f64; 2];
        for (&count, &early) in self.counts.iter().zip(&earlier) {
            with_half -= f64::from(early) * half.holds(early.saturating_sub(1));
            with_half -= f64::from(count - early) * half.holds(early);
            with_whole -= f64::from(count) * whole.holds(count - 1);
        }
        (with_half - with_whole) / with_half.max(1.0)
    }

    /// What it is worth to give `part` of the samples one dictionary and the rest another, if that pays.
    ///
    /// What only one part uses is downloaded either way, so the extra download is what both dictionaries hold.
    /// Each part must repay that with what its own dictionary saves over the other's. Related parts learn from
    /// each other's samples, so they must also be no worse off than with one dictionary for both.
    pub(crate) fn worth_of_split(&self, part: &[usize]) -> Option<f64> {
        let inside = self.counts_among(part.iter().copied());
        let outside: Vec<_> = self.counts.iter().zip(&inside).map(|(all, inside)| all - inside).collect();
        let length: usize = part.iter().map(|&sample| self.lengths[sample]).sum();
        let sides = [
            (&inside, &outside, part.len(), length),
            (&outside, &inside, self.lengths.len() - part.len(), self.lengths.iter().sum::<usize>() - length),
        ];

        let joint = Dictionary::of(&self.counts, self.capacity);
        let mut worth = f64::INFINITY;
        for (own_counts, other_counts, samples, length) in sides {
            let [own, other] = [own_counts, other_counts].map(|counts| Dictionary::of(counts, self.capacity));
            let [mut with_own, mut with_other, mut with_joint] = [length as f64; 3];
            let mut extra_download = 0.0;
            for (&count, &elsewhere) in own_counts.iter().zip(other_counts).filter(|(count, _)| **count > 0) {
                with_own -= f64::from(count) * own.holds(count - 1);
                with_other -= f64::from(count) * other.holds(elsewhere);
                with_joint -= f64::from(count) * joint.holds(count - 1 + elsewhere);
                extra_download += own.holds(count).min(other.holds(elsewhere));
            }
            let saving = (with_other - with_own) / samples as f64;
            let is_related = length as f64 - with_other > UNRELATED * (length as f64 - with_own);
            worth = worth.min(RESPONSES_TO_REPAY * saving - extra_download);
            if worth <= 0.0 || is_related && with_own > with_joint * (1.0 + TOLERANCE) {
                return None;
            }
        }
        Some(worth)
    }

    fn counts_among(&self, samples: impl Iterator<Item = usize>) -> Vec<u32> {
        let mut counts = vec![0; self.counts.len()];
        samples.flat_map(|sample| &self.shared[sample]).for_each(|&shingle| counts[shingle as usize] += 1);
        counts
    }
}

/// Thinned to one in `one_in`, a power of two.
pub(crate) fn shingles_of_start(body: &[u8], one_in: usize) -> Vec<u64> {
    shingles_of(&body[..body.len().min(MAX_LENGTH)], one_in as u64)
}

/// Holds every shingle that more than `least` samples have, and a `share` of those that just so many have.
struct Dictionary {
    least: u32,
    share: f64,
}

impl Dictionary {
    fn of(counts: &[u32], mut room: f64) -> Self {
        let mut histogram = vec![0_u32; counts.iter().max().map_or(0, |&most| most as usize + 1)];
        counts.iter().for_each(|&count| histogram[count as usize] += 1);
        for (count, &shingles) in histogram.iter().enumerate().skip(2).rev() {
            if f64::from(shingles) > room {
                return Self { least: count as u32, share: room / f64::from(shingles) };
            }
            room -= f64::from(shingles);
        }
        Self { least: 2, share: 1.0 }
    }

    /// The chance that it holds a shingle which `count` of its samples have.
    fn holds(&self, count: u32) -> f64 {
        if count == self.least { self.share } else { f64::from(count > self.least) }
    }
}
