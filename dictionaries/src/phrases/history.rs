//! What both sides remember of a body, for copies to refer to.
//!
//! A copy starts where an earlier piece started, and usually ends where one ended. Counted in pieces,
//! its distance and its length each take some three bits fewer than in bytes.

use super::model::{Model, OVERRUN, State};

/// The furthest back that a copy can start, in bytes.
pub(crate) const WINDOW: usize = 2 << 20;
/// The furthest back that a copy can start, in pieces.
pub(crate) const MAX_DISTANCE: u32 = 1 << 19;
/// How many of the latest copies, and of the latest pieces in each peer class, can be named by rank.
pub(crate) const RANKS: u32 = 32;
/// How many classes the contexts are folded into.
pub(crate) const PEER_CLASSES: usize = 256;

/// Zeros before a body, so that its first piece has a preceding byte.
const LEAD: usize = 8;
/// With more than this, the history slides.
const MOST_BYTES: usize = WINDOW + WINDOW / 2;
const MOST_MARKS: usize = (MAX_DISTANCE + MAX_DISTANCE / 2) as usize;

/// Pieces in the same class are peers: what followed a context before is likely to follow it again.
#[inline]
pub(crate) fn peer_class(state: State) -> usize {
    state.table.index() % PEER_CLASSES
}

/// The start of a piece.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    pub(crate) position: u32,
    pub(crate) state: State,
}

#[derive(Default)]
pub(crate) struct History {
    /// The latest content, up to `end`. What lies past that is room to work in.
    pub(crate) bytes: Vec<u8>,
    pub(crate) end: usize,
    /// The latest pieces.
    pub(crate) marks: Vec<Mark>,
    /// How many pieces came before `marks`, modulo 2³².
    pub(crate) forgotten: u32,
    pub(crate) state: State,
    /// Where in the dictionary's text a phrase was last cut.
    pub(crate) cut_at: u32,
    /// How many bytes back the latest copy started, or zero.
    pub(crate) offset: u32,
}

impl History {
    /// Forgets everything, and keeps the memory.
    pub(crate) fn restart(&mut self, state: State) {
        self.marks.clear();
        (self.end, self.forgotten, self.state, self.cut_at, self.offset) = (LEAD, 0, state, 0, 0);
    }

    /// Takes the contexts of a value of the field with this hash.
    #[inline]
    pub(crate) fn start_value(&mut self, model: &Model, field: u32) {
        let last_byte = if self.marks.is_empty() { 0 } else { self.bytes[self.end - 1] };
        self.state = model.state_of_value(field, self.state, last_byte);
    }

    /// Whether the memory is little enough to keep for the next body, which finds it in the cache.
    pub(crate) fn is_worth_keeping(&self) -> bool {
        self.bytes.capacity() <= 512 << 10
    }

    /// Makes room for `length` more bytes, and [`OVERRUN`] past them.
    #[inline]
    pub(crate) fn reserve(&mut self, length: usize) {
        let needed = self.end + length + OVERRUN;
        if self.bytes.len() < needed {
            self.bytes.resize(needed, 0);
        }
    }

    /// Drops what no copy can reach any more, once there is enough of it to repay the move. Returns
    /// how many marks went.
    #[inline]
    pub(crate) fn slide(&mut self) -> usize {
        if self.end > MOST_BYTES || self.marks.len() > MOST_MARKS { self.drop_oldest() } else { 0 }
    }

    #[cold]
    fn drop_oldest(&mut self) -> usize {
        if self.end > MOST_BYTES {
            let gone = self.end - WINDOW - LEAD;
            self.bytes.copy_within(gone..self.end, 0);
            self.end -= gone;
            // Marks that fall off stay counted, at a position that is out of every copy's reach.
            self.marks.iter_mut().for_each(|mark| mark.position = mark.position.saturating_sub(gone as u32));
        }
        let gone = if self.marks.len() > MOST_MARKS { self.marks.len() - MAX_DISTANCE as usize } else { 0 };
        self.marks.drain(..gone);
        self.forgotten = self.forgotten.wrapping_add(gone as u32);
        gone
    }
}
