//! The keys of a dictionary's formats, indexed for the search.

use rustc_hash::FxHashMap;

use super::likeness::{plain_hash, stems};
use crate::messages::Format;

/// These bound the work for each key of the content.
const MAX_KEYS_PER_STEM: usize = 16;
const MAX_FORMATS_PER_KEY: usize = 64;

#[derive(Default)]
pub(super) struct KeyIndex {
    pub(super) numbers: FxHashMap<Box<[u8]>, usize>,
    pub(super) keys: Vec<Key>,
    pub(super) by_plain_hash: FxHashMap<u64, usize>,
    pub(super) by_stem: FxHashMap<u64, Vec<usize>>,
    pub(super) formats: Vec<Vec<Field>>,
}

pub(super) struct Key {
    pub(super) text: Box<[u8]>,
    /// Formats that have the key, each with its place there.
    pub(super) places: Vec<(usize, usize)>,
}

pub(super) struct Field {
    pub(super) key: usize,
    pub(super) rarity: u8,
}

impl KeyIndex {
    pub(super) fn new(formats: &[Format]) -> Self {
        let mut index = Self::default();
        for (number, format) in formats.iter().enumerate() {
            let fields = format.fields.iter().enumerate().map(|(place, field)| {
                let key = index.number(&field.key);
                let places = &mut index.keys[key].places;
                if places.len() < MAX_FORMATS_PER_KEY && places.last().is_none_or(|last| last.0 != number) {
                    places.push((number, place));
                }
                Field { key, rarity: field.rarity }
            });
            let fields = fields.collect();
            index.formats.push(fields);
        }
        index
    }

    fn number(&mut self, text: &[u8]) -> usize {
        *self.numbers.entry(text.into()).or_insert_with(|| {
            let number = self.keys.len();
            self.keys.push(Key { text: text.into(), places: Vec::new() });
            self.by_plain_hash.entry(plain_hash(text)).or_insert(number);
            for stem in stems(text) {
                let keys = self.by_stem.entry(stem).or_default();
                if keys.len() < MAX_KEYS_PER_STEM {
                    keys.push(number);
                }
            }
            number
        })
    }
}
