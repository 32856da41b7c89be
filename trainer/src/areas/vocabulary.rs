//! Estimates what dictionaries would save, from counts alone.
//!
//! A sample is the set of its shingles, and a dictionary is the shingles that most samples have, as many as
//! it has room for. A shingle costs about the same in a response and in a download, so it serves as the unit
//! of both. A sample is held out by taking it off the counts, so every one can be, in turn.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::samples::{Sample, shingles_of};

/// A split must repay its extra download within this many responses.
const RESPONSES_TO_REPAY: f64 = 20.0;
/// How much larger a part's responses may come out than with one dictionary for both: the estimate's noise.
const TOLERANCE: f64 = 0.02;
/// Parts are unrelated if the other's dictionary finds less than this share of what their own finds.
const UNRELATED: f64 = 0.4;
/// About what a dictionary of the default budget holds. Areas belong to the site, and do not vary with the budget.
const DICTIONARY_SHINGLES: f64 = 256_000.0;
/// Shingles are thinned to about this many in all.
const MAX_SHINGLES: usize = 2 << 20;
/// Only the start of a longer sample is looked at.
const MAX_LENGTH: usize = 64 << 10;

/// The shingles of a group of samples.
pub(super) struct Vocabulary {
    /// For each sample, the numbers of its shingles that another has too.
    pub(super) shared: Vec<Vec<u32>>,
    /// For each sample, how many shingles it has in all.
    lengths: Vec<usize>,
    /// For each numbered shingle, how many samples have it.
    pub(super) counts: Vec<u32>,
    /// How many shingles a dictionary holds.
    capacity: f64,
}

impl Vocabulary {
    pub(super) fn of(samples: &[&Sample]) -> Self {
        let texts: Vec<_> =
            samples.iter().map(|sample| &sample.body[..sample.body.len().min(MAX_LENGTH)]).collect();
        let bytes: usize = texts.iter().map(|text| text.len()).sum();
        let one_in = (bytes / MAX_SHINGLES + 1).next_power_of_two();
        let shingles: Vec<_> = texts.par_iter().map(|text| shingles_of(text, one_in as u64)).collect();

        // A shingle gets its number when a second sample has it.
        let (mut numbers, mut counts) = (FxHashMap::<u64, Option<u32>>::default(), Vec::new());
        for &shingle in shingles.iter().flatten() {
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
                .map(|own| own.iter().filter_map(|key| numbers[key]).collect())
                .collect(),
            lengths: shingles.iter().map(Vec::len).collect(),
            counts,
            capacity: DICTIONARY_SHINGLES / one_in as f64,
        }
    }

    /// What it is worth to give `part` of the samples one dictionary and the rest another, if that pays.
    ///
    /// What only one part uses is downloaded either way, so the extra download is what both dictionaries hold.
    /// Each part must repay that with what its own dictionary saves over the other's. Related parts learn from
    /// each other's samples, so they must also be no worse off than with one dictionary for both.
    pub(super) fn worth_of_split(&self, part: &[usize]) -> Option<f64> {
        let mut inside = vec![0; self.counts.len()];
        part.iter()
            .flat_map(|&sample| &self.shared[sample])
            .for_each(|&shingle| inside[shingle as usize] += 1);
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
