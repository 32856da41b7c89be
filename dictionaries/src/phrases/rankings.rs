//! The decoder's side of naming a copy's source by rank.

use super::{
    Fault,
    history::{PEER_CLASSES, RANKS},
};

/// The numbers of the latest pieces in each peer class, and then of the latest copies.
pub(super) struct Rankings {
    counts: [u64; PEER_CLASSES + 1],
    latest: [[u32; RANKS as usize]; PEER_CLASSES + 1],
}

pub(super) const COPIES: usize = PEER_CLASSES;

impl Rankings {
    pub(super) fn new() -> Self {
        Self { counts: [0; _], latest: [[0; _]; _] }
    }

    pub(super) fn clear(&mut self) {
        self.counts.fill(0);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, class: usize, piece: u32) {
        self.latest[class][(self.counts[class] % u64::from(RANKS)) as usize] = piece;
        self.counts[class] += 1;
    }

    #[inline(always)]
    pub(super) fn get(&self, class: usize, rank: u32) -> Result<u32, Fault> {
        let turn = self.counts[class].checked_sub(u64::from(rank) + 1).filter(|_| rank < RANKS);
        Ok(self.latest[class][(turn.ok_or("a rank is too high")? % u64::from(RANKS)) as usize])
    }
}
