//! Chooses the pieces of a raw dictionary.
//!
//! A gram that `n` samples have is expected to save its weight in `n − 1` of as many new responses. It costs
//! its weight once, in the download, and nothing when it occurs there again, since the download is compressed.
//! With a price on the download, every run has a profit, and the most profitable is taken first.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use super::index::Index;

/// Prices are in this fraction of one use.
pub(super) const PRICE_UNIT: i64 = 64;
/// The count of a gram that the dictionary has already.
const TAKEN: u16 = 0;

/// A run of the index's text that goes into the dictionary.
#[derive(Clone)]
pub(super) struct Piece {
    pub(super) run: Range<usize>,
    /// What it saves, over all samples.
    pub(super) gain: i64,
    /// What it adds to the download.
    pub(super) cost: i64,
}

/// All pieces that are used more than `price` times for what they cost.
pub(super) fn pieces(index: &Index, price: i64) -> Vec<Piece> {
    let mut selection = Selection {
        index,
        price,
        samples: index.grams.iter().map(|grams| grams.samples.clone()).collect(),
        profits: Vec::new(),
        undo: Vec::new(),
        piece_cost: 100,
        byte_cost: 32,
        discount: 64,
    };
    let mut queue: BinaryHeap<_> = (index.shared_runs.iter().enumerate())
        .filter_map(|(number, run)| Some((selection.best_part(run.clone())?.0, Reverse(number))))
        .collect();
    let mut pieces = Vec::new();
    // Taking a piece lowers the profits of others, so each is worked out again when its turn comes.
    while let Some((_, number)) = queue.pop() {
        let Some((profit, part)) = selection.best_part(index.shared_runs[number.0].clone()) else { continue };
        if queue.peek().is_none_or(|&(next, _)| profit >= next) {
            pieces.push(selection.take(part));
        }
        queue.push((profit, number));
    }
    pieces
}

struct Selection<'a> {
    index: &'a Index,
    price: i64,
    /// The index's counts, but `TAKEN` for the grams of the pieces so far.
    samples: Vec<Vec<u16>>,
    /// Scratch space for `best_part`.
    profits: Vec<i64>,
    undo: Vec<(u32, u16)>,
    piece_cost: i64,
    byte_cost: i64,
    discount: i64,
}

impl Selection<'_> {
    /// The most profitable part of `run`, if any is.
    fn best_part(&mut self, run: Range<usize>) -> Option<(i64, Range<usize>)> {
        // The end comes from a maximum subarray with each gram at its last byte. Given the end, the start is exact.
        self.tally(run.clone(), |length| length - 1);
        let (mut sum, mut best, mut end) = (0, 0, run.start);
        for (position, profit) in run.clone().zip(&self.profits) {
            sum = (sum + profit).max(0);
            if sum > best {
                (best, end) = (sum, position + 1);
            }
        }
        let overhead = self.piece_cost * self.price;
        if best <= overhead {
            return None;
        }
        self.tally(run.start..end, |_| 0);
        let (mut sum, mut best, mut start) = (0, 0, end);
        for (position, profit) in (run.start..end).zip(&self.profits).rev() {
            sum += profit;
            if sum > best {
                (best, start) = (sum, position);
            }
        }
        (best > overhead).then_some((best - overhead, start..end))
    }

    /// Sets `profits` to those of the new grams in `run`, each at the offset that `place` gives for its length.
    fn tally(&mut self, run: Range<usize>, place: impl Fn(usize) -> usize) {
        self.profits.clear();
        self.profits.resize(run.len(), -self.price * self.byte_cost / 64);
        for (grams, samples) in self.index.grams.iter().zip(&mut self.samples) {
            let profits = self.profits.iter_mut().skip(place(grams.length));
            for (&gram, profit) in grams.within(&run).iter().zip(profits) {
                // A gram counts once, however often the run repeats it.
                let count = samples[gram as usize];
                if count != TAKEN {
                    samples[gram as usize] = TAKEN;
                    self.undo.push((gram, count));
                    *profit += grams.weight * (i64::from(count) * PRICE_UNIT - self.discount - self.price);
                }
            }
            self.undo.drain(..).for_each(|(gram, count)| samples[gram as usize] = count);
        }
    }

    fn take(&mut self, run: Range<usize>) -> Piece {
        let (mut gain, mut cost) = (0, self.piece_cost + run.len() as i64 * self.byte_cost / 64);
        for (grams, samples) in self.index.grams.iter().zip(&mut self.samples) {
            for &gram in grams.within(&run) {
                let count = std::mem::replace(&mut samples[gram as usize], TAKEN);
                if count != TAKEN {
                    gain += grams.weight * (i64::from(count) * PRICE_UNIT - self.discount);
                    cost += grams.weight;
                }
            }
        }
        Piece { run, gain, cost }
    }
}
