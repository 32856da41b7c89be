//! What the samples have in common, read off their suffix array.

use std::{collections::VecDeque, mem, ops::Range};

use libsais::SuffixArrayConstruction;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// The grams that are counted.
///
/// A byte that matches nothing spoils a gram of every length, and so costs all the weights. Where one match
/// ends and the next begins, only the grams that span both are spoiled. The weights make these costs
/// roughly proportional to brotli's.
const GRAMS: [GramKind; 5] = [
    GramKind { length: 5, gain: 8, cost: 12 },
    GramKind { length: 8, gain: 6, cost: 5 },
    GramKind { length: 14, gain: 3, cost: 1 },
    GramKind { length: 28, gain: 2, cost: 0 },
    GramKind { length: 64, gain: 1, cost: 0 },
];
/// A run repeats at most this much of the run before it, and `OVERLAP_PER_NEW_BYTE` for each byte that it adds.
const OVERLAP: usize = 128;
const OVERLAP_PER_NEW_BYTE: usize = 8;

pub(super) struct Index {
    /// The samples, end to end.
    pub(super) text: Vec<u8>,
    /// Where each sample is in the text.
    pub(super) samples: Vec<Range<usize>>,
    pub(super) min_samples: usize,
    /// For each position, the length of the longest run from there that `min_samples` samples have.
    pub(super) reach: Vec<u32>,
    /// Different runs of the text, each of which is whole in `min_samples` samples or more.
    pub(super) shared_runs: Vec<Range<usize>>,
    /// From short to long.
    pub(super) grams: Vec<Grams>,
}

/// A length of gram, with its weights.
#[derive(Clone, Copy)]
pub(super) struct GramKind {
    pub(super) length: usize,
    /// What such a gram saves in a response that has it.
    pub(super) gain: i64,
    /// What it adds to the download.
    pub(super) cost: i64,
}

/// The grams of one length.
pub(super) struct Grams {
    pub(super) kind: GramKind,
    /// For each position, where its gram first occurs. That names the gram.
    pub(super) first: Vec<u32>,
    /// At a gram's first position, how many samples have it.
    pub(super) samples: Vec<u16>,
}

/// One entry of the suffix array.
#[derive(Clone, Copy)]
struct Suffix {
    position: u32,
    sample: u32,
    /// How many bytes it has in common with the entry before, within both their samples.
    common: u32,
}

impl Index {
    /// The samples must total less than 2 GiB.
    pub(super) fn new(samples: &[&[u8]], min_samples: usize) -> Self {
        let text = samples.concat();
        let place = |end: &mut usize, sample: &&[u8]| Some(mem::replace(end, *end + sample.len())..*end);
        let samples: Vec<_> = samples.iter().scan(0, place).collect();
        let suffixes = sort_suffixes(&text, &samples);
        let count = |&kind| Grams::count(kind, &suffixes, samples.len());
        let (reach, grams) = rayon::join(
            || reach(&suffixes, samples.len(), min_samples),
            || GRAMS.par_iter().map(count).collect(),
        );
        Self { shared_runs: shared_runs(&text, &reach), text, samples, min_samples, reach, grams }
    }
}

impl Grams {
    /// The names of the grams that lie wholly in `run`, in order.
    pub(super) fn within(&self, run: &Range<usize>) -> &[u32] {
        &self.first[run.start..][..(run.len() + 1).saturating_sub(self.kind.length)]
    }

    fn count(kind: GramKind, suffixes: &[Suffix], sample_count: usize) -> Self {
        let mut first: Vec<u32> = (0..suffixes.len() as u32).collect();
        let mut samples = vec![1_u16; suffixes.len()];
        let mut last_counted = vec![u32::MAX; sample_count];
        for group in
            suffixes.chunk_by(|_, next| next.common as usize >= kind.length).filter(|group| group.len() > 1)
        {
            let name = group.iter().fold(u32::MAX, |name, suffix| name.min(suffix.position));
            let mut count = 0_u16;
            for suffix in group {
                first[suffix.position as usize] = name;
                let is_new = mem::replace(&mut last_counted[suffix.sample as usize], name) != name;
                count = count.saturating_add(is_new.into());
            }
            samples[name as usize] = count;
        }
        Self { kind, first, samples }
    }
}

fn sort_suffixes(text: &[u8], samples: &[Range<usize>]) -> Vec<Suffix> {
    const BLOCK: usize = 256;
    let sorted = SuffixArrayConstruction::for_text(text).in_owned_buffer32().single_threaded().run();
    let sorted = sorted.and_then(|sorted| sorted.plcp_construction().single_threaded().run());
    let (positions, common, _) = sorted.expect("libsais sorts any text under 2 GiB").into_parts();

    let sample_of_block: Vec<usize> = (0..text.len())
        .step_by(BLOCK)
        .map(|start| samples.partition_point(|sample| sample.end <= start))
        .collect();
    let mut previous_room = 0;
    let suffix = |&position: &i32| {
        let position = position as usize;
        let mut sample = sample_of_block[position / BLOCK];
        while samples[sample].end <= position {
            sample += 1;
        }
        let room = samples[sample].end - position;
        let common = (common[position] as usize).min(room).min(previous_room);
        previous_room = room;
        Suffix { position: position as u32, sample: sample as u32, common: common as u32 }
    };
    positions.iter().map(suffix).collect()
}

/// Each shortest stretch of entries from enough samples has a start in common. The entries around it reach as
/// far as they have that start too.
fn reach(suffixes: &[Suffix], sample_count: usize, min_samples: usize) -> Vec<u32> {
    let mut reach = vec![0_u32; suffixes.len()];
    let (mut entries_of, mut samples, mut first) = (vec![0_u32; sample_count], 0, 0);
    // The stretch's entries that have less in common with the one before than any later entry has.
    let mut least = VecDeque::<usize>::new();
    let mut matched = 0;
    for (last, suffix) in suffixes.iter().enumerate() {
        samples += usize::from(entries_of[suffix.sample as usize] == 0);
        entries_of[suffix.sample as usize] += 1;
        while least.pop_back_if(|entry| suffixes[*entry].common >= suffix.common).is_some() {}
        least.push_back(last);
        matched = suffix.common.min(matched);
        while samples == min_samples {
            least.pop_front_if(|entry| *entry == first);
            matched = suffixes[least[0]].common.max(matched);
            entries_of[suffixes[first].sample as usize] -= 1;
            samples -= usize::from(entries_of[suffixes[first].sample as usize] == 0);
            first += 1;
        }
        reach[suffix.position as usize] = matched;
    }
    suffixes.iter().rfold(0, |matched, suffix| {
        let longest = &mut reach[suffix.position as usize];
        *longest = matched.max(*longest);
        suffix.common.min(*longest)
    });
    reach
}

fn shared_runs(text: &[u8], reach: &[u32]) -> Vec<Range<usize>> {
    let (mut runs, mut seen, mut covered) = (Vec::new(), FxHashSet::default(), 0);
    for (start, &length) in reach.iter().enumerate() {
        let end = start + length as usize;
        if end > covered {
            // Bounding the overlap keeps the total length linear in the text.
            let start = start.max(end.saturating_sub(OVERLAP + OVERLAP_PER_NEW_BYTE * (end - covered)));
            if end - start >= GRAMS[0].length && seen.insert(&text[start..end]) {
                runs.push(start..end);
            }
            covered = end;
        }
    }
    runs
}
