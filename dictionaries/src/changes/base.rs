//! An earlier body, as a source of copies.

use crate::allowance::Charge;

/// The most content in a run of changes, and in a base.
pub const MAX_BASE: usize = 4 << 20;

/// A body's content, and where its copies ended.
#[derive(Default)]
pub(crate) struct Base {
    pub(crate) bytes: Vec<u8>,
    /// In order. A body that came in another way than as changes has none.
    pub(super) marks: Vec<Mark>,
    /// Present once it has joined a history.
    pub(super) charge: Option<Charge>,
}

/// A place where a copy has ended, in this body or in one that it was copied from.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark(u32);

impl Base {
    pub(super) fn new(mut bytes: Vec<u8>) -> Self {
        bytes.shrink_to_fit();
        Self { bytes, ..Self::default() }
    }

    /// The number of marks up to and including `offset`.
    #[inline]
    pub(super) fn marks_until(&self, offset: usize) -> usize {
        self.marks.partition_point(|mark| mark.at() <= offset)
    }

    pub(crate) fn memory(&self) -> usize {
        self.bytes.len() + size_of_val(&self.marks[..])
    }
}

impl Mark {
    /// The bit of `heat` for the latest copy.
    pub(super) const HOT: u32 = 2;

    pub(super) fn new(at: usize, next: u32, heat: u32) -> Self {
        Self((at as u32) << 8 | next << 2 | heat)
    }

    pub(super) fn at(self) -> usize {
        (self.0 >> 8) as usize
    }

    /// What followed: 1 plus the kind of a step, or 9 plus the width of a number's difference.
    pub(super) fn next(self) -> u32 {
        (self.0 >> 2) % 64
    }

    /// A bit for each of the last two copies that came this way, set if it ended here.
    pub(super) fn heat(self) -> u32 {
        self.0 % 4
    }
}
