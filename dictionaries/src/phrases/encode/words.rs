//! Finds the longest phrase at a position.
//!
//! Walking a trie byte by byte is a chain of cache misses that ends in a mispredicted branch. Instead,
//! all the short lengths are looked up at once. Only when eight bytes start some phrase is a trie
//! walked, and then only where phrases part ways; one comparison at the end checks the bytes skipped.

use super::{
    matching::{common_length, mix, word_at},
    perfect::{Narrow, PerfectMap, Wide},
    piece::Piece,
    routes::{Home, Routes},
    step::Step,
};
use crate::{
    phrases::{
        cpu,
        model::{Model, OVERRUN, Phrase, State},
        symbol::Symbol,
    },
    prefix::common_prefix,
};

/// The texts that one piece can stand for, by number: the phrases, and then some of them transformed.
pub(super) struct Words {
    list: WordsBuilder,
    short: PerfectMap<Narrow>,
    /// The trie. Its values are nodes: a word below the node, and the depth at which the node
    /// branches, or zero for a leaf.
    branches: PerfectMap<Wide>,
}

pub(super) struct WordsBuilder {
    text: Vec<u8>,
    words: Vec<Word>,
    phrases: usize,
    /// For each word after the phrases, its transform and its phrase.
    transformed: Vec<(Symbol, Symbol)>,
}

#[derive(Clone, Copy)]
#[repr(align(16))]
struct Word {
    offset: u32,
    length: u16,
    /// The longest other word that this one starts with.
    shorter: u16,
    next: State,
    /// The phrase's step in its group.
    step: Step,
}

/// What [`Words::longest`] found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    /// The longest word.
    pub(super) word: usize,
    /// The word that goes on furthest alike, and how far that is.
    pub(super) nearest: usize,
    pub(super) common: usize,
}

const LONG: usize = 8;

impl Words {
    pub(super) fn warm(&self) {
        self.short.warm();
        self.branches.warm();
        cpu::warm(&self.list.words);
        cpu::warm(&self.list.text);
    }

    /// About how many bytes [`warm`](Self::warm) reads.
    pub(super) fn size(&self) -> usize {
        self.list.text.len() + 2 * size_of_val(&self.list.words[..])
    }

    #[inline(always)]
    pub(super) fn length(&self, word: usize) -> usize {
        self.list.words[word].length.into()
    }

    /// Whether the word is a phrase as it stands. It then has the phrase's number.
    #[inline(always)]
    pub(super) fn is_plain(&self, word: usize) -> bool {
        word < self.list.phrases
    }

    /// The home of a plain word that starts with `first_byte`.
    #[inline(always)]
    pub(super) fn home(&self, word: usize, first_byte: u8) -> Home {
        Home { group: Symbol::phrase_group(first_byte), step: self.list.words[word].step }
    }

    /// The piece for a plain word.
    #[inline(always)]
    pub(super) fn plain_piece(&self, word: usize, state: State) -> Piece {
        let Word { length, next, .. } = self.list.words[word];
        Piece {
            length: length.into(),
            symbol: Symbol::phrase(word),
            next: state.then(next),
            ..Piece::default()
        }
    }

    pub(super) fn piece(&self, word: usize, state: State) -> Piece {
        let Some(index) = word.checked_sub(self.list.phrases) else { return self.plain_piece(word, state) };
        let (transform, symbol) = self.list.transformed[index];
        let Word { length, next, .. } = self.list.words[word];
        Piece {
            length: length.into(),
            symbol,
            transform: Some(transform),
            next: state.then(next),
            ..Piece::default()
        }
    }

    /// The word, and then each shorter one that it starts with, down to a single byte.
    #[inline(always)]
    pub(super) fn prefixes(&self, word: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(word), |&word| (word >= 256).then(|| self.list.words[word].shorter.into()))
    }

    /// Looks at the first `limit` bytes of `text`, which is padded and at least one byte long.
    #[inline(always)]
    pub(super) fn longest(&self, text: &[u8], limit: usize) -> Found {
        let head = word_at(text, 0);
        let first_byte = usize::from(head as u8);
        let mut nearest = first_byte;
        match self.branches.get(mix(head)) {
            0 => {
                for length in 2..LONG {
                    nearest = self.short.get_or(short_key(head, length), nearest as u32) as usize;
                }
                // Keys are hashes, so nothing is certain until the bytes are compared.
                let Word { offset, length, .. } = self.list.words[nearest];
                let alike = (word_at(&self.list.text, offset as usize) ^ head).trailing_zeros() as usize / 8;
                if alike.min(limit) >= length.into() {
                    return Found { word: nearest, nearest, common: length.into() };
                }
            }
            root => nearest = self.descend(root, &text[..limit]),
        }

        let Word { offset, length, .. } = self.list.words[nearest];
        let common = common_length(&self.list.text[offset as usize..], text, limit.min(length.into()));
        let word = self.prefixes(nearest).find(|&word| self.length(word) <= common).unwrap_or(first_byte);
        Found { word, nearest, common }
    }

    #[inline(always)]
    fn descend(&self, mut node: u32, text: &[u8]) -> usize {
        let mut passed = 0;
        while let depth = usize::from(node as u16)
            && depth > passed
            && let Some(&byte) = text.get(depth)
            && let child @ 1.. = self.branches.get(branch_key(node, byte))
        {
            (node, passed) = (child, depth);
        }
        (node >> 16) as usize
    }
}

impl WordsBuilder {
    /// Starts with the model's phrases.
    pub(super) fn new(model: &Model, routes: &Routes) -> Self {
        let words = model.phrases().enumerate().map(|(number, Phrase { offset, length, next, .. })| Word {
            offset,
            length: length as u16,
            shorter: 0,
            next,
            step: routes.home(Symbol::phrase(number)).step,
        });
        let words: Vec<_> = words.collect();
        Self { text: model.text.clone(), phrases: words.len(), words, transformed: Vec::new() }
    }

    /// Adds a transformed phrase, if there is room.
    pub(super) fn add_transformed(&mut self, text: &[u8], next: State, transform: Symbol, phrase: Symbol) {
        if self.words.len() < usize::from(u16::MAX) {
            let (offset, length) = (self.text.len() as u32, text.len() as u16);
            self.words.push(Word { offset, length, shorter: 0, next, step: Step::NONE });
            self.text.extend_from_slice(text);
            self.transformed.push((transform, phrase));
        }
    }

    /// `usage` says how common each phrase is.
    pub(super) fn build(mut self, usage: &[u64]) -> Words {
        self.text.extend([0; OVERRUN]);
        let mut sorted: Vec<u16> = (0..self.words.len()).map(|word| word as u16).collect();
        sorted.sort_by_key(|&word| self.text_of(word));
        sorted.dedup_by_key(|word| self.text_of(*word));

        let mut chain: Vec<u16> = Vec::new();
        let mut short = Vec::new();
        for &word in &sorted {
            while chain.pop_if(|last| !self.text_of(word).starts_with(self.text_of(*last))).is_some() {}
            self.words[usize::from(word)].shorter = *chain.last().unwrap_or(&word);
            chain.push(word);
            let Word { offset, length, .. } = self.words[usize::from(word)];
            if (2..LONG).contains(&length.into()) {
                short.push((short_key(word_at(&self.text, offset as usize), length.into()), word.into()));
            }
        }
        sorted.retain(|&word| self.text_of(word).len() >= LONG);
        Words {
            short: PerfectMap::new(short),
            branches: PerfectMap::new(self.branches(&sorted, usage)),
            list: self,
        }
    }

    fn branches(&self, sorted: &[u16], usage: &[u64]) -> Vec<(u32, u32)> {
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
            let node = u32::from(likeliest) << 16 | depth as u32;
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
        let word = &self.words[usize::from(word)];
        &self.text[word.offset as usize..][..word.length.into()]
    }
}

#[inline(always)]
fn short_key(head: u64, length: usize) -> u32 {
    mix((head % (1 << (8 * length))) | (length as u64) << 56)
}

#[inline(always)]
fn branch_key(node: u32, byte: u8) -> u32 {
    mix(u64::from(node) << 8 | u64::from(byte))
}
