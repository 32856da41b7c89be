//! Estimates what each phrase adds to the download.

use argot_dictionaries::internal::common_prefix;
use rustc_hash::FxHashMap;

/// What brotli spends on a phrase's end, its shared length and its weight.
pub(super) const PHRASE_BITS: f32 = 16.0;
/// What it spends on a byte that it cannot copy, and on any byte.
const NEW_BYTE_BITS: f32 = 4.5;
const ANY_BYTE_BITS: f32 = 0.15;

/// How many bytes brotli needs to have seen before to copy them.
const GRAM: usize = 6;

pub(super) struct Storage<'a> {
    phrases: &'a [Vec<u8>],
    /// How often each run of [`GRAM`] bytes is in the file.
    grams: FxHashMap<[u8; GRAM], u32>,
}

impl<'a> Storage<'a> {
    pub(super) fn new(phrases: &'a [Vec<u8>]) -> Self {
        let mut grams = FxHashMap::default();
        let mut previous: &[u8] = &[];
        for phrase in phrases {
            for gram in phrase[common_prefix(previous, phrase).saturating_sub(GRAM - 1)..].array_windows() {
                *grams.entry(*gram).or_default() += 1;
            }
            previous = phrase;
        }
        Self { phrases, grams }
    }

    pub(super) fn bits_of_phrase(&self, number: usize) -> f32 {
        let neighbours = [number.checked_sub(1), Some(number + 1)];
        self.bits(&self.phrases[number], neighbours, 0)
    }

    pub(super) fn bits_of_new(&self, text: &[u8]) -> f32 {
        let next = self.phrases.partition_point(|phrase| phrase[..] < *text);
        self.bits(text, [next.checked_sub(1), Some(next)], 1)
    }

    /// The start that a phrase shares with a neighbour is free. The rest is spelled out by one of the
    /// phrases that have it and copied by the others, so they split its cost.
    fn bits(&self, text: &[u8], neighbours: [Option<usize>; 2], uncounted: u32) -> f32 {
        let shared = |number: Option<usize>| Some(common_prefix(self.phrases.get(number?)?, text));
        let shared = neighbours.into_iter().filter_map(shared).max().unwrap_or(0);
        let holders = |end: usize| {
            let gram = text[..end].last_chunk();
            (gram.and_then(|gram| self.grams.get(gram)).unwrap_or(&0) + uncounted).max(1) as f32
        };
        let spelled: f32 =
            (shared + 1..=text.len()).map(|end| NEW_BYTE_BITS / holders(end) + ANY_BYTE_BITS).sum();
        PHRASE_BITS + spelled
    }
}
