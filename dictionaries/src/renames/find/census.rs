//! Which of a dictionary's words some content has, and which others.

use std::{hash::BuildHasher, ops::Range};

use rustc_hash::FxBuildHasher;

use super::word_index::{WordIndex, can_be_name, is_key};
use crate::renames::names::words;

const RECENT_WORDS: usize = 1024;

pub(super) struct Census<'a> {
    pub(super) index: &'a WordIndex,
    pub(super) is_present: Vec<bool>,
    pub(super) is_present_as_key: Vec<bool>,
    /// The first use of each word that could be a new name, and a few later ones.
    pub(super) strangers: Vec<Range<usize>>,
}

impl<'a> Census<'a> {
    pub(super) fn new(index: &'a WordIndex, content: &[u8]) -> Self {
        let none = vec![false; index.numbers.len()];
        let mut census =
            Self { index, is_present: none.clone(), is_present_as_key: none, strangers: Vec::new() };
        // A cache and not a set, so that no content can make it slow.
        let mut recent = [0; RECENT_WORDS];
        for range in words(content) {
            let (word, is_key) = (&content[range.clone()], is_key(content, &range));
            let hash = FxBuildHasher.hash_one(word) ^ u64::from(is_key);
            if std::mem::replace(&mut recent[hash as usize % RECENT_WORDS], hash) == hash
                || !can_be_name(word)
            {
                continue;
            }
            let number = index.numbers.get(word).map(|&number| number as usize);
            if let Some(number) = number {
                census.is_present[number] = true;
                census.is_present_as_key[number] |= is_key;
            }
            let is_escape = content[..range.start].ends_with(b"\\");
            if !is_escape && number.is_none_or(|number| is_key && index.is_rare(number)) {
                census.strangers.push(range);
            }
        }
        census
    }

    pub(super) fn knows(&self, word: &[u8]) -> bool {
        self.index.numbers.contains_key(word)
    }

    /// Whether the dictionary has `word` and the content does not.
    pub(super) fn misses(&self, word: &[u8]) -> bool {
        self.index.numbers.get(word).is_some_and(|&number| !self.is_present[number as usize])
    }
}
