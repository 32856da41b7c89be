//! Finds the longest phrase at a position.
//!
//! Walking a trie byte by byte is a chain of cache misses that ends in a mispredicted branch. Instead,
//! all the short lengths are looked up at once. Only when eight bytes start some phrase is a trie
//! walked, and then only where phrases part ways; one comparison at the end checks the bytes skipped.

use std::hint::select_unpredictable;

use super::{
    matching::{common_length, mix, word_at},
    perfect::PerfectMap,
    piece::Piece,
};
use crate::phrases::{
    model::{OVERRUN, State},
    symbol::Symbol,
};

/// Text that one symbol stands for, or a transform and a symbol.
#[derive(Clone, Copy, Debug)]
pub(super) struct Word {
    pub(super) offset: u32,
    pub(super) length: u16,
    pub(super) symbol: Symbol,
    pub(super) transform: Option<Symbol>,
    pub(super) next: State,
}

impl Word {
    #[inline(always)]
    pub(super) fn piece(&self, state: State) -> Piece {
        let length = self.length.into();
        Piece {
            length,
            symbol: self.symbol,
            transform: self.transform,
            next: state.then(self.next),
            ..Piece::default()
        }
    }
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

/// Words by number. The first 256 are the single bytes.
pub(super) struct Words {
    text: Vec<u8>,
    words: Vec<Word>,
    /// For each word, the longest other word that it starts with.
    shorter: Vec<u16>,
    short: PerfectMap,
    /// The trie. Its values are nodes: a word below the node, and the depth at which the node
    /// branches, or zero for a leaf.
    branches: PerfectMap,
}

const LONG: usize = 8;

impl Words {
    /// `usage` says how common each word is.
    pub(super) fn new(mut text: Vec<u8>, words: Vec<Word>, usage: &[u64]) -> Self {
        text.extend([0; OVERRUN]);
        let text_of = |number: u16| {
            let word = &words[usize::from(number)];
            &text[word.offset as usize..][..word.length.into()]
        };
        let mut sorted: Vec<u16> = (0..words.len()).map(|number| number as u16).collect();
        sorted.sort_by_key(|&number| text_of(number));
        sorted.dedup_by_key(|number| text_of(*number));

        let mut shorter = vec![0; words.len()];
        let mut chain: Vec<u16> = Vec::new();
        let mut short = Vec::new();
        for &number in &sorted {
            while chain.pop_if(|last| !text_of(number).starts_with(text_of(*last))).is_some() {}
            shorter[usize::from(number)] = *chain.last().unwrap_or(&number);
            chain.push(number);
            let Word { offset, length, .. } = words[usize::from(number)];
            if (2..LONG).contains(&length.into()) {
                short.push((short_key(word_at(&text, offset as usize), length.into()), number.into()));
            }
        }

        sorted.retain(|&number| text_of(number).len() >= LONG);
        let mut pending: Vec<_> = sorted
            .chunk_by(|&a, &b| text_of(a)[..LONG] == text_of(b)[..LONG])
            .map(|below| (mix(word_at(text_of(below[0]), 0)), below))
            .collect();
        let mut branches = Vec::new();
        while let Some((key, below)) = pending.pop() {
            let (first, last) = (text_of(below[0]), text_of(below[below.len() - 1]));
            let depth =
                if below.len() == 1 { 0 } else { first.iter().zip(last).take_while(|(a, b)| a == b).count() };
            let likeliest =
                *below.iter().max_by_key(|&&number| usage[usize::from(number)]).unwrap_or(&below[0]);
            let node = u32::from(likeliest) << 16 | depth as u32;
            branches.push((key, node));
            if depth > 0 {
                let longer = &below[usize::from(first.len() == depth)..];
                let children = longer.chunk_by(|&a, &b| text_of(a)[depth] == text_of(b)[depth]);
                pending.extend(children.map(|child| (branch_key(node, text_of(child[0])[depth]), child)));
            }
        }
        Self { text, words, shorter, short: PerfectMap::new(short), branches: PerfectMap::new(branches) }
    }

    #[inline(always)]
    pub(super) fn get(&self, number: usize) -> &Word {
        &self.words[number]
    }

    /// The longest other word that this one starts with.
    #[inline(always)]
    pub(super) fn shorter(&self, number: usize) -> Option<usize> {
        (number >= 256).then(|| self.shorter[number].into())
    }

    /// Looks at the first `limit` bytes of `text`, which is padded and at least one byte long.
    #[inline(always)]
    pub(super) fn longest(&self, text: &[u8], limit: usize) -> Found {
        let head = word_at(text, 0);
        let mut node = self.branches.get(mix(head));
        let nearest = if node == 0 {
            (2..LONG).fold(usize::from(text[0]), |longest, length| {
                let number = self.short.get(short_key(head, length)) as usize;
                select_unpredictable(number == 0, longest, number)
            })
        } else {
            let mut passed = 0;
            loop {
                let depth = usize::from(node as u16);
                if depth <= passed || depth >= limit {
                    break;
                }
                match self.branches.get(branch_key(node, text[depth])) {
                    0 => break,
                    child => (node, passed) = (child, depth),
                }
            }
            (node >> 16) as usize
        };

        // Keys are hashes, so nothing above is certain until the bytes are compared.
        let candidate = &self.words[nearest];
        let common =
            common_length(&self.text[candidate.offset as usize..], text, limit.min(candidate.length.into()));
        let mut word = if common == 0 { text[0].into() } else { nearest };
        while usize::from(self.words[word].length) > common.max(1) {
            word = self.shorter[word].into();
        }
        Found { word, nearest, common }
    }
}

#[inline(always)]
fn short_key(head: u64, length: usize) -> u32 {
    mix((head & (u64::MAX >> (64 - 8 * length))) | (length as u64) << 56)
}

#[inline(always)]
fn branch_key(node: u32, byte: u8) -> u32 {
    mix(u64::from(node) << 8 | u64::from(byte))
}
