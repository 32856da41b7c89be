//! A map from the names of questions.
//!
//! A name is already a hash, and a short body asks most of its questions only once. So a general map
//! would spend longer on finding a question than the coder does on its answer.

use super::question::Question;

/// A name's top bits choose its chain, so no chain is longer than the other bits can count.
const CHAIN_BITS: u32 = 12;
const END: u32 = u32::MAX;

pub(super) struct QuestionMap<T> {
    /// The latest entry in each chain.
    heads: Box<[u32; 1 << CHAIN_BITS]>,
    entries: Vec<Entry<T>>,
}

struct Entry<T> {
    name: u32,
    next: u32,
    value: T,
}

impl<T> Default for QuestionMap<T> {
    fn default() -> Self {
        Self { heads: Box::new([END; _]), entries: Vec::new() }
    }
}

impl<T> QuestionMap<T> {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub(super) fn get(&self, name: u32) -> Option<&T> {
        self.find(name).map(|index| &self.entries[index].value)
    }

    #[inline(always)]
    pub(super) fn get_or_insert_with(&mut self, name: u32, value: impl FnOnce() -> T) -> &mut T {
        match self.find(name) {
            Some(index) => &mut self.entries[index].value,
            None => self.insert(name, value),
        }
    }

    /// Takes time in proportion to the entries, and keeps the memory.
    pub(super) fn clear(&mut self) {
        self.entries.iter().for_each(|entry| self.heads[chain_of(entry.name)] = END);
        self.entries.clear();
    }

    #[inline(always)]
    fn find(&self, name: u32) -> Option<usize> {
        let mut index = self.heads[chain_of(name)] as usize;
        loop {
            let entry = self.entries.get(index)?;
            if entry.name == name {
                return Some(index);
            }
            index = entry.next as usize;
        }
    }

    #[inline(never)]
    fn insert(&mut self, name: u32, value: impl FnOnce() -> T) -> &mut T {
        let index = self.entries.len();
        let next = std::mem::replace(&mut self.heads[chain_of(name)], index as u32);
        self.entries.push(Entry { name, next, value: value() });
        &mut self.entries[index].value
    }
}

#[inline(always)]
fn chain_of(name: u32) -> usize {
    (name >> (Question::BITS - CHAIN_BITS)) as usize % (1 << CHAIN_BITS)
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_general_map() {
        let (mut random, mut map) = (fastrand::Rng::with_seed(1), QuestionMap::default());
        for names in [300, 1 << Question::BITS, 5000] {
            let mut expected = HashMap::new();
            for value in 0..20_000 {
                let name = random.u32(..names);
                assert_eq!(map.get(name), expected.get(&name));
                assert_eq!(map.get_or_insert_with(name, || value), expected.entry(name).or_insert(value));
            }
            assert_eq!(map.len(), expected.len());
            map.clear();
        }
    }
}
