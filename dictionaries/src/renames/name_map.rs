//! A few names, to be looked for at every word of a text.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::names::{Scope, is_in_word};

pub(super) struct NameMap<'a, T> {
    values: FxHashMap<(Scope, &'a [u8]), T>,
    /// For each first byte, a bit for each length of first word. It spares most words the hashing.
    sieve: [u16; 256],
}

impl<T> Default for NameMap<'_, T> {
    fn default() -> Self {
        Self { values: FxHashMap::default(), sieve: [0; 256] }
    }
}

impl<'a, T> NameMap<'a, T> {
    /// `name` must start with a word.
    pub(super) fn insert(&mut self, scope: Scope, name: &'a [u8], value: T) {
        let first_word = name.iter().take_while(|&&byte| is_in_word(byte)).count();
        self.sieve[usize::from(name[0])] |= 1 << (first_word % 16);
        self.values.insert((scope, name), value);
    }

    pub(super) fn get(&self, scope: Scope, name: &'a [u8]) -> Option<&T> {
        self.values.get(&(scope, name))
    }

    /// The name that starts with `word`, and its value. If there are two, the key wins.
    #[inline]
    pub(super) fn find(&self, text: &'a [u8], word: &Range<usize>) -> Option<(Scope, &'a [u8], &T)> {
        if self.sieve[usize::from(text[word.start])] >> (word.len() % 16) & 1 == 0 {
            return None;
        }
        [Scope::Key, Scope::Word].into_iter().find_map(|scope| {
            let name = scope.name_at(text, word)?;
            Some((scope, name, self.get(scope, name)?))
        })
    }
}
