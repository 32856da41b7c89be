//! Finds the longest phrase at a position.
//!
//! Walking a trie byte by byte is a chain of cache misses that ends in a mispredicted branch. Instead,
//! all the short lengths are looked up at once. Only when eight bytes start some phrase is a trie
//! walked, and then only where phrases part ways; one comparison at the end checks the bytes skipped.

mod build;
mod word;

use std::hint::select_unpredictable;

pub(super) use self::{build::WordsBuilder, word::Word};

use self::word::{ALIGNMENT, Address, HEAD};
use super::{
    matching::{MIXER, common_length, mix, word_at},
    perfect::{Narrow, PerfectMap, Wide},
    piece::Piece,
};
use crate::phrases::{
    Lexicon,
    cpu::{self, CACHE_LINE},
    model::{OVERRUN, State},
    symbol::Symbol,
};

/// The texts that one piece can stand for: the phrases, and some of them transformed.
pub(super) struct Words {
    /// Each word's head and then its text, so that one cache line has both. The commoner lie together.
    records: Vec<u8>,
    short: PerfectMap<Narrow>,
    /// The trie. Its values are nodes: the address of a word below the node, and the depth at which the node
    /// branches, or zero for a leaf.
    branches: PerfectMap<Wide>,
    phrases: usize,
    /// For each word after the phrases, its transform and its phrase.
    transformed: Vec<(Symbol, Symbol)>,
}

/// What [`Words::longest`] found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    /// The longest word.
    pub(super) word: Word,
    /// The number of the word that goes on furthest alike, and how far that is.
    pub(super) nearest: usize,
    pub(super) common: usize,
}

/// What the first eight bytes of a text lead to.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    /// The trie's node for them, or zero.
    root: u32,
    /// Most likely the longest word that they start with.
    short: Address,
}

const LONG: usize = 8;
const DEPTH_BITS: u32 = Lexicon::MAX_PHRASE_LENGTH.ilog2();
/// More would push the other indexes out of the cache.
const MOST_SWEPT: usize = 640 << 10;

impl Words {
    pub(super) fn warm(&self) {
        self.short.warm();
        self.branches.warm();
        cpu::warm(&self.records);
    }

    /// About how many bytes [`warm`](Self::warm) reads.
    pub(super) fn size(&self) -> usize {
        self.records.len() * 3 / 2
    }

    /// Whether the word is a phrase as it stands.
    #[inline(always)]
    pub(super) fn is_plain(&self, word: Word) -> bool {
        word.number() < self.phrases
    }

    pub(super) fn piece(&self, word: Word, state: State) -> Piece {
        let Some(index) = word.number().checked_sub(self.phrases) else { return word.plain_piece(state) };
        let (transform, symbol) = self.transformed[index];
        Piece { transform: Some(transform), ..word.piece_as(symbol, state) }
    }

    /// The word, and then each shorter one that it starts with, down to a single byte.
    #[inline(always)]
    pub(super) fn prefixes(&self, word: Word) -> impl Iterator<Item = Word> {
        std::iter::successors(Some(word), |word| (word.number >= 256).then(|| self.at(word.shorter).0))
    }

    /// The longest phrase that `word` starts with, which may be itself.
    #[inline(always)]
    pub(super) fn plain(&self, mut word: Word) -> Word {
        while !self.is_plain(word) {
            word = self.at(word.shorter).0;
        }
        word
    }

    /// Looks at the first `limit` bytes of `text`, which is padded and at least one byte long.
    #[inline(always)]
    pub(super) fn longest(&self, text: &[u8], limit: usize) -> Found {
        self.follow(self.probe(word_at(text, 0)), text, limit)
    }

    /// The first half of [`longest`](Self::longest), from the first eight bytes. It has no branch, so a processor
    /// can wait for its loads while it works on whatever comes next.
    #[inline(always)]
    pub(super) fn probe(&self, head: u64) -> Probe {
        let root = self.branches.get(mix(head));
        let longer = |short, length| self.short.get_or(short_key(head, length), short);
        let short = (2..LONG).fold(address_of_byte(head as u8), longer) % Narrow::VALUES;
        let likely = select_unpredictable(root == 0, short, root >> DEPTH_BITS);
        cpu::prefetch(&self.records, likely as usize * ALIGNMENT + HEAD / 2);
        Probe { root, short }
    }

    /// The second half.
    #[inline(always)]
    pub(super) fn follow(&self, Probe { root, short }: Probe, text: &[u8], limit: usize) -> Found {
        let head = word_at(text, 0);
        let address = if root == 0 {
            // Keys are hashes, so nothing is certain until the bytes are compared.
            let (word, own) = self.at(short);
            let alike = (word_at(own, 0) ^ head).trailing_zeros() as usize / 8;
            if alike.min(limit) >= word.length() {
                return Found { word, nearest: word.number(), common: word.length() };
            }
            short
        } else {
            self.descend(root, &text[..limit])
        };

        let (nearest, own) = self.at(address);
        let common = common_length(own, text, limit.min(nearest.length()));
        let mut word = if common == 0 { self.at(address_of_byte(head as u8)).0 } else { nearest };
        while word.length() > common.max(1) {
            word = self.at(word.shorter).0;
        }
        Found { word, nearest: nearest.number(), common }
    }

    /// Asks for the cache line after `position`, and moves that on. Called for each piece, it keeps the rare words
    /// in the cache, from which the bodies that pass through would push them.
    #[inline(always)]
    pub(super) fn sweep(&self, position: &mut usize) {
        let next = *position + CACHE_LINE;
        *position = if next < self.records.len().min(MOST_SWEPT) { next } else { 0 };
        cpu::prefetch(&self.records, *position);
    }

    /// A word, and its text with whatever follows that.
    #[inline(always)]
    fn at(&self, address: Address) -> (Word, &[u8]) {
        let start = address as usize * ALIGNMENT;
        assert!(start + HEAD + OVERRUN <= self.records.len(), "the records are padded");
        let (head, text) = self.records[start..].split_first_chunk().expect("that was just checked");
        (Word::of_head(head), text)
    }

    #[inline(always)]
    fn descend(&self, mut node: u32, text: &[u8]) -> Address {
        let mut passed = 0;
        while let depth = (node % (1 << DEPTH_BITS)) as usize
            && depth > passed
            && let Some(&byte) = text.get(depth)
            && let child @ 1.. = self.branches.get(branch_key(node, byte))
        {
            (node, passed) = (child, depth);
        }
        node >> DEPTH_BITS
    }
}

#[inline(always)]
fn address_of_byte(byte: u8) -> Address {
    Address::from(byte) * (HEAD / ALIGNMENT + 1) as Address
}

/// The low bytes of a product depend only on the low bytes of its factors, so one product serves every length.
#[inline(always)]
fn short_key(head: u64, length: usize) -> u32 {
    (head.wrapping_mul(MIXER) << (64 - 8 * length) >> 32) as u32
}

#[inline(always)]
fn branch_key(node: u32, byte: u8) -> u32 {
    mix(u64::from(node) << 8 | u64::from(byte))
}
