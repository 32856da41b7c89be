//! The words of a dictionary's phrases, indexed for the search.

use std::{cmp::Reverse, ops::Range};

use rustc_hash::FxHashMap;

use super::likeness::stems;
use crate::{
    messages::Format,
    phrases::{Lexicon, Symbol},
    renames::names::{ends_key, words},
};

/// Bounds the work for each word of the content.
const MAX_USES_PER_CLUE: usize = 4;
/// A *rate* is a number of uses in a thousand bodies. Most bodies lack anything rarer than these, so its absence
/// is no sign of a rename.
const COMMON_PHRASE: u64 = 80;
const COMMON_WORD: u64 = 400;

#[derive(Default)]
pub(super) struct WordIndex {
    /// Every word of the phrases and keys that could be a name, numbered from 0.
    pub(super) numbers: FxHashMap<Box<[u8]>, u32>,
    /// The rate of each word.
    pub(super) rates: Vec<u64>,
    /// The phrases that the uses are in.
    pub(super) phrases: Vec<Box<[u8]>>,
    pub(super) uses_by_clue: FxHashMap<u64, Vec<Use>>,
}

/// A word in a phrase.
#[derive(Clone, Copy)]
pub(super) struct Use {
    pub(super) word: u32,
    pub(super) phrase: u16,
    start: u16,
    end: u16,
}

impl Use {
    pub(super) fn range(self) -> Range<usize> {
        self.start.into()..self.end.into()
    }
}

impl WordIndex {
    pub(super) fn new(lexicon: Lexicon, formats: &[Format]) -> Self {
        let mut index = Self::default();
        let usage = &lexicon.phrase_usage()[256..];
        let bodies = bodies(lexicon, formats, usage);
        let mut by_worth: Vec<_> = lexicon.phrases.iter().zip(usage).collect();
        by_worth.sort_by_key(|&(phrase, usage)| Reverse(usage.saturating_mul(phrase.len() as u64)));
        let mut uses = Vec::new();
        for (phrase, usage) in by_worth {
            let (rate, earlier_uses) = (usage.saturating_mul(1000) / bodies, uses.len());
            for range in names(phrase) {
                let word = index.add(&phrase[range.clone()], rate);
                // A key may be in every body, and yet be spread over many rare phrases.
                if rate >= COMMON_PHRASE || is_key(phrase, &range) {
                    let phrase = index.phrases.len() as u16;
                    uses.push(Use { word, phrase, start: range.start as u16, end: range.end as u16 });
                }
            }
            if uses.len() > earlier_uses {
                index.phrases.push(phrase[..].into());
            }
        }
        for found in uses.into_iter().filter(|found| index.rates[found.word as usize] >= COMMON_WORD) {
            for clue in clues(&index.phrases[usize::from(found.phrase)], found.range()) {
                let uses = index.uses_by_clue.entry(clue).or_default();
                if uses.len() < MAX_USES_PER_CLUE {
                    uses.push(found);
                }
            }
        }
        for field in formats.iter().flat_map(|format| &format.fields) {
            for range in names(&field.key) {
                index.add(&field.key[range], 0);
            }
        }
        index
    }

    fn add(&mut self, word: &[u8], rate: u64) -> u32 {
        let number = *self.numbers.entry(word.into()).or_insert_with(|| {
            self.rates.push(0);
            self.rates.len() as u32 - 1
        });
        self.rates[number as usize] = self.rates[number as usize].saturating_add(rate);
        number
    }

    /// Whether the phrases have the word so seldom that it may as well be a new name.
    pub(super) fn is_rare(&self, number: usize) -> bool {
        self.rates[number] < COMMON_PHRASE
    }
}

/// About how many samples the dictionary was trained on, on the scale of `usage`.
fn bodies(lexicon: Lexicon, formats: &[Format], usage: &[u64]) -> u64 {
    if !formats.is_empty() {
        // Messages leave no count of their bodies. A low guess does best, as repeated values use no phrases.
        return (usage.iter().sum::<u64>() / 1000).max(1);
    }
    let listed = lexicon.contexts.iter().flat_map(|(_, listed)| listed);
    let ends = listed.filter(|(symbol, _)| *symbol == Symbol::END).map(|(_, weight)| weight.mass());
    lexicon.weights[Symbol::END.index()].mass() + ends.sum::<u64>()
}

fn names(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    words(text).filter(|word| can_be_name(&text[word.clone()]))
}

/// Numbers, ids and hashes differ from body to body without being renamed.
pub(super) fn can_be_name(word: &[u8]) -> bool {
    (2..=48).contains(&word.len())
        && !word[0].is_ascii_digit()
        && word.iter().filter(|byte| byte.is_ascii_digit()).count() < 4
}

/// Whether `word` is the whole of a key.
pub(super) fn is_key(text: &[u8], word: &Range<usize>) -> bool {
    ends_key(&text[word.end..]) && text[..word.start].ends_with(b"\"")
}

/// What may stay the same when a word changes: either of its ends, and the eight bytes on either side.
pub(super) fn clues(text: &[u8], word: Range<usize>) -> impl Iterator<Item = u64> {
    let before = text[..word.start].last_chunk().map(|&bytes| u64::from_le_bytes(bytes));
    let after = text[word.end..].first_chunk().map(|&bytes| !u64::from_le_bytes(bytes));
    stems(&text[word]).into_iter().chain(before).chain(after)
}
