//! Finds where in earlier content the bytes at hand have been.
//!
//! Its size is fixed, so that an owner's is cheap to keep and to copy. Two things make so small an index do. It holds
//! only [starts](super::starts); a copy that is found there is then extended backwards.
//! And it has two tables: one of every start of recent new text, and one of a sample of all text, by a longer key.

use std::ops::Range;

use super::{
    super::{MAX_BASE, Sources, window::Place},
    starts::{BLOCK, next_start, starts},
};

const SHORT_KEY: usize = 6;
const SHORT_BITS: u32 = 12;
const LONG_KEY: usize = 24;
const LONG_BITS: u32 = 13;
/// The least distance between samples. It grows in a long body, which would otherwise leave room only for its end.
const STRIDE: usize = 16;
/// About as much text as the short table can hold.
const RECENT: usize = 64 << 10;
/// An entry is an address in 24 bits, over 8 more of the hash.
const ADDRESSES: usize = 1 << 24;
const MIXER: u64 = 0x9E37_79B1_85EB_CA87;

/// The latest places that have each hash. A place is an *address*: the bodies lie end to end.
#[derive(Clone, Default)]
pub(crate) struct Index {
    /// These are empty until an encoder needs them.
    short: Vec<[u32; 2]>,
    long: Vec<u32>,
    /// Each body's first address and its number, by address.
    bodies: Vec<(usize, u64)>,
    /// The address after the last body.
    end: usize,
}

impl Index {
    /// The most bytes in its tables.
    pub(crate) const MEMORY: usize = (8 << SHORT_BITS) + (4 << LONG_BITS);

    /// Takes in the bases that it has not seen.
    pub(super) fn catch_up(&mut self, sources: &Sources) {
        let oldest = sources.bases.first().map_or(0, |&(number, _)| number);
        self.bodies.retain(|&(_, number)| number >= oldest);
        if self.short.is_empty() || self.end + MAX_BASE > ADDRESSES {
            let (short, long) = (vec![[0; 2]; 1 << SHORT_BITS], vec![0; 1 << LONG_BITS]);
            *self = Self { short, long, bodies: Vec::new(), end: 1 };
        }
        for (number, base) in &sources.bases {
            let (bytes, length) = (&base.bytes[..], base.bytes.len());
            if self.end + length <= ADDRESSES && !self.bodies.iter().rev().any(|(_, seen)| seen == number) {
                self.begin(*number);
                self.add_starts(bytes, length.saturating_sub(RECENT)..length, 0);
                self.add_samples(bytes, 0..length, 0);
                self.close(length);
            }
        }
    }

    /// Begins a body. Places are within it until it is closed.
    pub(super) fn begin(&mut self, number: u64) {
        self.bodies.push((self.end, number));
    }

    pub(super) fn close(&mut self, length: usize) {
        self.end += length;
    }

    /// Whether it has taken in no body since `later` was copied from it to code one.
    pub(crate) fn is_behind(&self, later: &Self) -> bool {
        later.bodies.last().is_some_and(|&(first, _)| first == self.end)
    }

    /// Adds every start in a `range` of `text`, which lies `offset` bytes into the body.
    #[inline]
    pub(super) fn add_starts(&mut self, text: &[u8], range: Range<usize>, offset: usize) {
        for block in range.clone().step_by(BLOCK) {
            let mut found = starts(text, block) % (1 << BLOCK.min(range.end - block));
            while found != 0 {
                let start = block + found.trailing_zeros() as usize;
                found &= found - 1;
                if let Some((slot, check)) = short_hash(&text[start..]) {
                    self.short[slot] = [self.entry(offset + start, check), self.short[slot][0]];
                }
            }
        }
    }

    /// Adds a sample of the starts in a `range`, and returns where the next is due.
    #[inline]
    pub(super) fn add_samples(&mut self, text: &[u8], range: Range<usize>, offset: usize) -> usize {
        let mut at = range.start;
        while at < range.end {
            if let Some((slot, check)) = long_hash(&text[at..]) {
                self.long[slot] = self.entry(offset + at, check);
            }
            at = next_start(text, at + STRIDE.max((offset + at) >> 10));
        }
        at
    }

    /// Places that may have `text`, for the body of this `number`.
    #[inline]
    pub(super) fn find(&self, text: &[u8], number: u64) -> impl Iterator<Item = Place> {
        let address = |entry: u32, check| if entry % 256 == check { entry as usize >> 8 } else { 0 };
        let long = long_hash(text).map_or(0, |(slot, check)| address(self.long[slot], check));
        let [newer, older] = short_hash(text)
            .map_or([0; 2], |(slot, check)| self.short[slot].map(|entry| address(entry, check)));
        [long, newer, older].into_iter().filter(|&address| address > 0).filter_map(move |address| {
            let (first, body) =
                self.bodies[..self.bodies.partition_point(|body| body.0 <= address)].last()?;
            Some(Place { source: number.checked_sub(*body)?.try_into().ok()?, offset: address - first })
        })
    }

    /// An address that does not fit leads to a wrong place, which is compared like any other.
    #[inline]
    fn entry(&self, offset: usize, check: u32) -> u32 {
        ((self.end + offset) as u32) << 8 | check
    }
}

#[inline]
fn short_hash(text: &[u8]) -> Option<(usize, u32)> {
    let key = u64::from_le_bytes(*text.first_chunk()?) << (64 - 8 * SHORT_KEY);
    Some(split(key.wrapping_mul(MIXER), SHORT_BITS))
}

#[inline]
fn long_hash(text: &[u8]) -> Option<(usize, u32)> {
    let words = text.get(..LONG_KEY)?.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
    Some(split(words.fold(0, |hash: u64, word| (hash.rotate_left(29) ^ word).wrapping_mul(MIXER)), LONG_BITS))
}

/// A slot, and the bits that an entry must repeat.
#[inline]
fn split(hash: u64, bits: u32) -> (usize, u32) {
    ((hash >> (64 - bits)) as usize, (hash >> (56 - bits)) as u32 % 256)
}
