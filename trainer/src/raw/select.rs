//! Chooses the candidates for a raw dictionary.
//!
//! A gram that `n` samples have is expected to give its gain in `n − 1` of as many new responses. It has
//! its cost once, in the download, and nothing when it occurs there again, since the download is compressed.
//! With a price on the download, every run has a profit, and the most profitable is taken first.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use super::{index::Index, stencils::Stencil};

/// Prices are in this fraction of one use.
pub(super) const PRICE_UNIT: i64 = 64;
/// What it costs to start a piece, in the units of the grams' weights. Its first bytes match nothing.
const PIECE_COST: i64 = 130;
/// So many bytes cost one unit even if they are old, since they lengthen distances and take memory.
const BYTES_PER_COST: i64 = 4;
/// Where a piece's ends are chosen they count for less, as new responses match further than the samples show.
const BYTES_PER_COST_OF_CONTEXT: i64 = 12;
/// About what one copy saves, in the same units.
const GAIN_PER_COPY: f32 = 300.0;
/// The count of a gram that the dictionary has already.
const TAKEN: u16 = 0;

/// A part of the dictionary.
pub(super) struct Piece {
    /// One run of the index's text, or the several of a stencil.
    pub(super) runs: Vec<Range<usize>>,
    /// What it saves, over all samples.
    pub(super) gain: i64,
    /// What it adds to the download.
    pub(super) cost: i64,
    /// How many copies the samples make from it, for each of its bytes.
    pub(super) heat: f32,
}

impl Piece {
    /// The total length of its runs.
    pub(super) fn length(&self) -> usize {
        self.runs.iter().map(|run| run.len()).sum()
    }
}

/// The stencils, and all other pieces that are used more than `price` times for what they cost.
pub(super) fn pieces(index: &Index, stencils: &[Stencil], price: i64) -> Vec<Piece> {
    let mut selection = Selection {
        index,
        price,
        samples: index.grams.iter().map(|grams| grams.samples.clone()).collect(),
        profits: Vec::new(),
        undo: Vec::new(),
    };
    let mut pieces: Vec<_> =
        stencils.iter().map(|stencil| selection.take(stencil.runs.clone(), stencil.gain)).collect();
    let mut queue: BinaryHeap<_> = (index.shared_runs.iter().enumerate())
        .filter_map(|(number, run)| Some((selection.best_part(run.clone())?.0, Reverse(number))))
        .collect();
    // Taking a piece lowers the profits of others, so each is worked out again when its turn comes.
    // Settling for nearly the best saves most of that work.
    while let Some((_, number)) = queue.pop() {
        let Some((profit, part)) = selection.best_part(index.shared_runs[number.0].clone()) else { continue };
        if queue.peek().is_none_or(|&(next, _)| profit >= next - next / 4) {
            let is_whole = part == index.shared_runs[number.0];
            pieces.push(selection.take(vec![part], 0));
            if is_whole {
                continue;
            }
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
        let overhead = PIECE_COST * self.price;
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
        self.profits.resize(run.len(), -self.price / BYTES_PER_COST_OF_CONTEXT);
        for (grams, samples) in self.index.grams.iter().zip(&mut self.samples) {
            let profits = self.profits.iter_mut().skip(place(grams.kind.length));
            for (&gram, profit) in grams.within(&run).iter().zip(profits) {
                // A gram counts once, however often the run repeats it.
                let count = samples[gram as usize];
                if count != TAKEN {
                    samples[gram as usize] = TAKEN;
                    self.undo.push((gram, count));
                    *profit += grams.kind.gain * uses(count) - grams.kind.cost * self.price;
                }
            }
            self.undo.drain(..).for_each(|(gram, count)| samples[gram as usize] = count);
        }
    }

    fn take(&mut self, runs: Vec<Range<usize>>, mut gain: i64) -> Piece {
        let mut cost = runs.iter().map(overhead).sum();
        for (grams, samples) in self.index.grams.iter().zip(&mut self.samples) {
            for &gram in runs.iter().flat_map(|run| grams.within(run)) {
                let count = std::mem::replace(&mut samples[gram as usize], TAKEN);
                if count != TAKEN {
                    gain += grams.kind.gain * uses(count);
                    cost += grams.kind.cost;
                }
            }
        }
        let length: usize = runs.iter().map(|run| run.len()).sum();
        let heat = (gain / PRICE_UNIT).max(1) as f32 / GAIN_PER_COPY / length as f32;
        Piece { runs, gain, cost, heat }
    }
}

/// What `run` costs even if the dictionary has all its grams.
pub(super) fn overhead(run: &Range<usize>) -> i64 {
    PIECE_COST + run.len() as i64 / BYTES_PER_COST
}

/// The uses to expect of what `samples` samples have, in price units.
pub(super) fn uses(samples: u16) -> i64 {
    (i64::from(samples) - 1) * PRICE_UNIT
}
