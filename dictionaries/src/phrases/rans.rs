//! The entropy coder: range asymmetric numeral systems, with a 48-bit state and 16-bit words.
//!
//! A decoder needs no division, and the state fits a JavaScript number. The state starts from zero
//! and is written without leading zeros, so a segment of a few bytes wastes about one.

use super::weight::MAX_BITS;

/// The state is at least this, for as long as there are words to come.
const LOW: u64 = 1 << 32;

#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    state: u64,
    words: &'a [[u8; 2]],
    /// How many of the words have been read.
    read: usize,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(payload: &'a [u8]) -> Self {
        let (odd_byte, words) = payload.as_rchunks();
        let mut reader = Self { state: odd_byte.first().copied().unwrap_or(0).into(), words, read: 0 };
        for _ in 0..3 {
            reader.refill();
        }
        reader
    }

    /// Bits of which the lowest are the slot that the next symbol owns.
    #[inline(always)]
    pub(crate) fn peek(&self) -> u32 {
        self.state as u32
    }

    /// Moves past the symbol that owns `slots` slots from `start`, in a table of `1 << bits`.
    #[inline(always)]
    pub(crate) fn advance(&mut self, bits: u32, start: u32, slots: u32) {
        self.state = u64::from(slots) * (self.state >> bits) + u64::from(self.peek() % (1 << bits) - start);
        self.refill();
    }

    /// Reads a number of up to 30 bits that no table models.
    #[inline(always)]
    pub(crate) fn bits(&mut self, count: u32) -> u32 {
        if count > MAX_BITS {
            let low = self.few_bits(MAX_BITS);
            return self.few_bits(count - MAX_BITS) << MAX_BITS | low;
        }
        self.few_bits(count)
    }

    /// Whether everything has been read, as it has at the end of a sound segment.
    pub(crate) fn is_spent(&self) -> bool {
        self.state == 0 && self.read == self.words.len()
    }

    #[inline(always)]
    fn few_bits(&mut self, count: u32) -> u32 {
        let value = self.peek() % (1 << count);
        self.state >>= count;
        self.refill();
        value
    }

    #[inline(always)]
    fn refill(&mut self) {
        if let Some(&word) = self.words.get(self.read) {
            // Whether a word is due is a coin toss, so this must not be a branch.
            let due = self.state < LOW;
            let refilled = self.state << 16 | u64::from(u16::from_be_bytes(word));
            self.state = std::hint::select_unpredictable(due, refilled, self.state);
            self.read += usize::from(due);
        }
    }
}
