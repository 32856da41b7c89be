//! The tree in memory: 16-bit words, depth first, one for a node and up to four for a leaf.

use crate::Shape;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    Empty = 0,
    Full = 1,
    Mixed = 2,
}

/// Each field has one bit per part, with the first part in the lowest bit. No part is both full and mixed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Node {
    pub(crate) full: u8,
    pub(crate) mixed: u8,
}

pub(crate) struct Reader<'a> {
    pub(crate) shape: Shape,
    pub(crate) words: &'a [u16],
}

/// Keeps the tree canonical by dropping whatever turns out to be empty or full.
pub(crate) struct Writer {
    pub(crate) shape: Shape,
    pub(crate) words: Vec<u16>,
}

impl Part {
    pub(crate) fn uniform(full: bool) -> Self {
        if full { Self::Full } else { Self::Empty }
    }
}

impl Node {
    pub(crate) fn part(self, index: u8) -> Part {
        if self.mixed >> index & 1 == 1 { Part::Mixed } else { Part::uniform(self.full >> index & 1 == 1) }
    }

    /// Sets a part that was empty.
    pub(crate) fn set(&mut self, index: u8, part: Part) {
        self.full |= u8::from(part == Part::Full) << index;
        self.mixed |= u8::from(part == Part::Mixed) << index;
    }
}

impl Reader<'_> {
    pub(crate) fn node(&mut self) -> Node {
        let [full, mixed] = self.words[0].to_le_bytes();
        self.words = &self.words[1..];
        Node { full, mixed }
    }

    pub(crate) fn leaf(&mut self) -> u64 {
        let (leaf, rest) = self.words.split_at(self.shape.leaf_words());
        self.words = rest;
        leaf.iter().rfold(0, |bits, &word| bits << 16 | u64::from(word))
    }

    pub(crate) fn skip(&mut self, level: u8) {
        if self.shape.leaf_bits() <= 8 {
            // Such a leaf reads as a node with no mixed parts, so levels need no tracking.
            let mut pending = 1;
            while pending > 0 {
                pending = pending - 1 + self.node().mixed.count_ones();
            }
            return;
        }
        if level == self.shape.bottom {
            self.words = &self.words[self.shape.leaf_words()..];
            return;
        }
        let mixed = self.node().mixed.count_ones() as usize;
        if level - 1 == self.shape.bottom {
            self.words = &self.words[mixed * self.shape.leaf_words()..];
        } else {
            (0..mixed).for_each(|_| self.skip(level - 1));
        }
    }
}

impl Writer {
    pub(crate) fn new(shape: Shape) -> Self {
        Self { shape, words: Vec::new() }
    }

    pub(crate) fn leaf(&mut self, bits: u64) -> Part {
        if bits == 0 || bits == self.shape.full_leaf() {
            return Part::uniform(bits != 0);
        }
        self.words.extend((0..self.shape.leaf_words()).map(|word| (bits >> (16 * word)) as u16));
        Part::Mixed
    }

    /// Leaves room for a node, which is known only after its parts are written.
    pub(crate) fn open(&mut self) -> usize {
        self.words.push(0);
        self.words.len() - 1
    }

    pub(crate) fn close(&mut self, opened: usize, node: Node) -> Part {
        if node.mixed == 0 && (node.full == 0 || node.full == self.shape.parts()) {
            self.words.truncate(opened);
            return Part::uniform(node.full != 0);
        }
        self.words[opened] = u16::from_le_bytes([node.full, node.mixed]);
        Part::Mixed
    }
}

/// The indices of the bits that are set, lowest first.
pub(crate) fn indices(mut bits: u8) -> impl Iterator<Item = u8> {
    std::iter::from_fn(move || {
        let index = (bits != 0).then(|| bits.trailing_zeros() as u8);
        bits &= bits.wrapping_sub(1);
        index
    })
}
