//! The tables in which the buckets of numbers are coded.

use super::history::{MAX_DISTANCE, RANKS};
use crate::segment::MAX_SEGMENT;

/// One of the tables in which the buckets of numbers are coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NumberTable(u8);

impl NumberTable {
    /// The ranks of peers, less one.
    pub(crate) const PEER: Self = Self(0);
    /// The ranks of copies, less one.
    pub(crate) const COPY: Self = Self(1);
    /// How many bytes on a cut phrase is resumed.
    pub(crate) const SKIP: Self = Self(2);
    /// The lengths of [`Symbol::AGAIN`](super::Symbol::AGAIN), less one.
    pub(crate) const LENGTH: Self = Self(3);
    /// One more than the furthest that a cut phrase can be resumed.
    pub(crate) const SKIPS: u32 = 64;

    const FIRST_DISTANCE: u8 = 4;
    const LEAST_DISTANCE_BITS: u32 = 5;
    const COUNT: u8 = Self::FIRST_DISTANCE + (MAX_DISTANCE.ilog2() - Self::LEAST_DISTANCE_BITS + 1) as u8;

    /// Every table, in the order of the file.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }

    /// The table for distances, less one, after so many pieces. Early in a body few distances are
    /// possible, and a table that knows it wastes nothing on the rest.
    #[inline]
    pub(crate) fn distance(earlier_pieces: u32) -> Self {
        let bits = earlier_pieces.clamp(1 << Self::LEAST_DISTANCE_BITS >> 1, MAX_DISTANCE - 1).ilog2() + 1;
        Self(Self::FIRST_DISTANCE + (bits - Self::LEAST_DISTANCE_BITS) as u8)
    }

    /// How many buckets the table has.
    pub fn buckets(self) -> usize {
        let bits = match self {
            Self::PEER | Self::COPY => RANKS.ilog2(),
            Self::SKIP => Self::SKIPS.ilog2(),
            Self::LENGTH => MAX_SEGMENT.ilog2(),
            Self(number) => u32::from(number - Self::FIRST_DISTANCE) + Self::LEAST_DISTANCE_BITS,
        };
        2 * bits as usize
    }

    /// The table's place in [`Self::all`].
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::buckets::Buckets;

    #[test]
    fn every_possible_distance_has_a_bucket() {
        for pieces in (1..5000).chain([MAX_DISTANCE - 1, MAX_DISTANCE, u32::MAX]) {
            let furthest = pieces.min(MAX_DISTANCE);
            assert!((Buckets::NUMBERS.of(furthest - 1) as usize) < NumberTable::distance(pieces).buckets());
        }
    }
}
