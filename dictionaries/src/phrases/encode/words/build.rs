//! Lays out the records of the words, and builds the maps that lead to them.

use std::{cmp::Reverse, ops::Range};

use super::{
    DEPTH_BITS, LONG, Words, branch_key, short_key,
    word::{ALIGNMENT, Address, HEAD, Word},
};
use crate::{
    phrases::{
        Lexicon,
        encode::{
            matching::{mix, word_at},
            perfect::PerfectMap,
            routes::Routes,
            step::Step,
        },
        model::{Model, OVERRUN, Phrase, State},
        symbol::Symbol,
    },
    prefix::common_prefix,
};

/// With no more text than this, every address fits a node of the trie.
const MOST_TEXT: usize = Lexicon::MAX_TEXT + (1 << 20);
const _: () = assert!(MOST_TEXT + ((HEAD + ALIGNMENT) << u16::BITS) <= ALIGNMENT << (u32::BITS - DEPTH_BITS));

pub(in crate::phrases::encode) struct WordsBuilder {
    /// Each with its place in `text`.
    words: Vec<(Word, Range<usize>)>,
    text: Vec<u8>,
    phrases: usize,
    transformed: Vec<(Symbol, Symbol)>,
}

impl WordsBuilder {
    /// Starts with the model's phrases.
    pub(in crate::phrases::encode) fn new(model: &Model, routes: &Routes) -> Self {
        let words = model.phrases().enumerate().map(|(number, Phrase { offset, length, next, .. })| {
            let step = routes.home(Symbol::phrase(number)).step;
            let word = Word { number: number as u16, length: length as u16, shorter: 0, next, step };
            (word, offset as usize..(offset + length) as usize)
        });
        let words: Vec<_> = words.collect();
        Self { text: model.text.clone(), phrases: words.len(), words, transformed: Vec::new() }
    }

    /// Adds a transformed phrase, if there is room.
    pub(in crate::phrases::encode) fn add_transformed(
        &mut self,
        text: &[u8],
        next: State,
        transform: Symbol,
        phrase: Symbol,
    ) {
        if let Ok(number) = u16::try_from(self.words.len())
            && self.text.len() + text.len() <= MOST_TEXT
        {
            let word = Word { number, length: text.len() as u16, shorter: 0, next, step: Step::NONE };
            self.words.push((word, self.text.len()..self.text.len() + text.len()));
            self.text.extend_from_slice(text);
            self.transformed.push((transform, phrase));
        }
    }

    /// `usage` says how common each phrase is.
    pub(in crate::phrases::encode) fn build(self, usage: &[u64]) -> Words {
        let mut sorted: Vec<u16> = self.words.iter().map(|(word, _)| word.number).collect();
        sorted.sort_by_key(|&word| self.text_of(word));
        sorted.dedup_by_key(|word| self.text_of(*word));
        let (addresses, size) = self.addresses(&sorted, usage);

        let mut records = vec![0; size + OVERRUN];
        let mut chain: Vec<u16> = Vec::new();
        let mut short = Vec::new();
        for &number in &sorted {
            let (text, address) = (self.text_of(number), addresses[usize::from(number)]);
            while chain.pop_if(|last| !text.starts_with(self.text_of(*last))).is_some() {}
            let shorter = addresses[usize::from(*chain.last().unwrap_or(&number))];
            chain.push(number);
            let record = &mut records[address as usize * ALIGNMENT..];
            record[..HEAD].copy_from_slice(&Word { shorter, ..self.words[usize::from(number)].0 }.to_head());
            record[HEAD..][..text.len()].copy_from_slice(text);
            if (2..LONG).contains(&text.len()) {
                short.push((short_key(word_at(record, HEAD), text.len()), address));
            }
        }
        sorted.retain(|&word| self.text_of(word).len() >= LONG);
        let branches = PerfectMap::new(self.branches(&sorted, &addresses, usage));
        Words {
            records,
            short: PerfectMap::new(short),
            branches,
            phrases: self.phrases,
            transformed: self.transformed,
        }
    }

    /// The address of each of `words` by its number, and the size of all the records. The single bytes come first,
    /// and then the other short words, whose addresses must fit a narrow slot.
    fn addresses(&self, words: &[u16], usage: &[u64]) -> (Vec<Address>, usize) {
        let mut order = words.to_vec();
        order.sort_by_key(|&word| {
            let usage = usage.get(usize::from(word)).map_or(0, |&usage| usage);
            (word.min(256), self.text_of(word).len() >= LONG, Reverse(usage))
        });
        let (mut addresses, mut size) = (vec![0; self.words.len()], 0);
        for word in order {
            addresses[usize::from(word)] = (size / ALIGNMENT) as Address;
            size += HEAD + self.text_of(word).len().next_multiple_of(ALIGNMENT);
        }
        (addresses, size)
    }

    fn branches(&self, sorted: &[u16], addresses: &[Address], usage: &[u64]) -> Vec<(u32, u32)> {
        let mut pending: Vec<_> = sorted
            .chunk_by(|&a, &b| self.text_of(a)[..LONG] == self.text_of(b)[..LONG])
            .map(|below| (mix(word_at(self.text_of(below[0]), 0)), below))
            .collect();
        let mut branches = Vec::new();
        while let Some((key, below)) = pending.pop() {
            let (first, last) = (self.text_of(below[0]), self.text_of(below[below.len() - 1]));
            let shared = common_prefix(first, last);
            let depth = if below.len() == 1 { 0 } else { shared };
            // If the text parts from all of them here, this is the one that will be cut.
            let likeliest =
                *below.iter().max_by_key(|&&word| usage.get(usize::from(word))).unwrap_or(&below[0]);
            let node = addresses[usize::from(likeliest)] << DEPTH_BITS | depth as u32;
            branches.push((key, node));
            if depth > 0 {
                let longer = &below[usize::from(first.len() == depth)..];
                let children = longer.chunk_by(|&a, &b| self.text_of(a)[depth] == self.text_of(b)[depth]);
                pending
                    .extend(children.map(|child| (branch_key(node, self.text_of(child[0])[depth]), child)));
            }
        }
        branches
    }

    fn text_of(&self, word: u16) -> &[u8] {
        &self.text[self.words[usize::from(word)].1.clone()]
    }
}
