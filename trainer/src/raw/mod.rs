//! Learns the raw dictionary, for dcb and dcz.
//!
//! 1. [`index`] finds the runs that enough samples share, and counts the samples that have each short string.
//!    [`stencils`] finds the templates among the runs.
//! 2. [`select`] takes candidates by those counts, about twice as many as the budget has room for.
//! 3. [`trial`] codes the samples against them, with a model of brotli's encoder ([`parse`]). It measures what each
//!    piece saves that no other would, and what it adds to the download. The worst go, and the trial is repeated.
//! 4. The pieces that are copied most for their length go last, where distances are short and the encoder looks
//!    first. As many are kept as fill the budget after brotli 11, and [`join`] puts them together.
//! 5. Each smaller size is winnowed from the pieces of the one above it, so that one is a short delta from the other.
//!
//! The privacy rule holds because every run is whole in enough samples, and [`join`] guards the seams.

mod index;
mod join;
mod parse;
mod select;
mod stencils;
#[cfg(test)]
mod tests;
mod trial;

use std::cmp::Reverse;

use argot_dictionaries::{EncodeError, Level, Method, internal::download_size};
use index::Index;
use join::Part;
use select::{PRICE_UNIT, Piece};

use crate::{MinSamples, sizes::budgets_below};

/// The index takes some 50 bytes for each byte of samples, so it holds no more of them than this.
pub(crate) const MAX_INDEXED_BYTES: usize = 16 << 20;
/// Trials parse about this much in all, so fewer samples get more of them.
const TRIAL_BYTES: usize = 20 << 20;
/// A piece must repay its download within this many responses, even if the budget has room.
const MAX_RESPONSES_TO_REPAY: i64 = 2500;
/// Each size may cost this many times the one before it. The steps can be short, as each is a delta.
const STEP: usize = 2;
/// Halving in fewer trials drops rivals together, and loses a site's template. So there are many, each on a part of
/// the samples: this many bytes for each byte of the budget, but not fewer samples than this.
const TRIALS_PER_SIZE: usize = 5;
const TRIED_PER_BYTE: usize = 32;
const FEWEST_TRIED: usize = 32;
/// Zstd's libraries take a file that starts so for a dictionary in their own format.
const ZSTD_MAGIC: [u8; 4] = [0x37, 0xa4, 0x30, 0xec];

pub(crate) struct Learned {
    pub(crate) bytes: Vec<u8>,
    /// The size after brotli 11.
    pub(crate) download: usize,
}

/// Learns from `studied`, which must be in no meaningful order. The privacy rule also holds for `unseen`.
/// Returns the dictionary, followed by its smaller sizes if it is to come `in_sizes`.
pub(crate) fn learn(
    studied: &[&[u8]],
    unseen: &[&[u8]],
    budget: usize,
    min_samples: MinSamples,
    in_sizes: bool,
) -> Result<Vec<Learned>, EncodeError> {
    let mut bytes = 0;
    let fits = |sample: &&&[u8]| {
        bytes += sample.len();
        bytes <= MAX_INDEXED_BYTES
    };
    let index = Index::new(&studied[..studied.iter().take_while(fits).count()], min_samples.get());
    let mut pieces = candidates(&index, budget)?;
    let trials = (TRIAL_BYTES / index.text.len().max(1)).clamp(2, 4);
    winnow(&index, &mut pieces, budget, trials, 1)?;
    let samples = [studied, unseen].concat();
    let mut sizes = vec![fit(&index, &pieces, &samples, budget)?];
    for budget in budgets_below(budget, sizes[0].download, STEP).filter(|_| in_sizes) {
        let stride = (index.text.len() / (TRIED_PER_BYTE * budget)).min(index.samples.len() / FEWEST_TRIED);
        winnow(&index, &mut pieces, budget, TRIALS_PER_SIZE, stride.max(1))?;
        sizes.push(fit(&index, &pieces, &samples, budget)?);
    }
    Ok(sizes)
}

/// Pieces for about twice the budget, if there are so many.
fn candidates(index: &Index, budget: usize) -> Result<Vec<Piece>, EncodeError> {
    const MAX_ROUNDS: usize = 5;
    // These are sizes at brotli's quick level.
    let [enough, aim, plenty] = [160, 210, 280].map(|percent| budget * percent / 100);
    let lowest_price =
        (PRICE_UNIT * index.samples.len() as i64 / MAX_RESPONSES_TO_REPAY).max(PRICE_UNIT / 16);
    let stencils = stencils::find(index);
    // A first guess: the more runs compete for the budget, the higher the price.
    let mut price = (PRICE_UNIT * index.shared_runs.len() as i64 / (8 * budget as i64)).max(lowest_price);
    let (mut pieces, mut had_enough) = (Vec::new(), false);
    for _ in 0..MAX_ROUNDS {
        let selected = select::pieces(index, &stencils, price);
        let size = quick_size(&arrange(index, &selected, usize::MAX))?;
        // The size may jump past the target, and too many pieces serve better than too few.
        if size >= enough || !had_enough {
            (pieces, had_enough) = (selected, size >= enough);
        }
        if size <= plenty && (size >= enough || price == lowest_price) {
            break;
        }
        // The size falls about as the price rises.
        price = (price * size as i64 / aim as i64).max(price / 8).max(lowest_price);
    }
    Ok(pieces)
}

/// Drops the pieces that save least for their cost, until little more than the budget is left, and puts the best
/// first. It goes in steps, since of two rivals each looks useless while the other is there.
fn winnow(
    index: &Index,
    pieces: &mut Vec<Piece>,
    budget: usize,
    trials: usize,
    stride: usize,
) -> Result<(), EncodeError> {
    /// Above 1, early steps drop more than their share. The last is made blind, by [`fit`].
    const HASTE: f32 = 1.3;
    for trials_left in (1..=trials).rev() {
        let parts = arrange(index, pieces, usize::MAX);
        let excess = quick_size(&parts)? as f32 / quick_allowance(budget) as f32;
        trial::measure(index, stride, &parts, pieces);
        pieces.sort_by_key(|piece| Reverse(piece.gain * PRICE_UNIT / piece.cost));
        if trials_left > 1 {
            let total: i64 = pieces.iter().map(|piece| piece.cost).sum();
            let mut room = (total as f32 / excess.powf(HASTE / trials_left as f32)) as i64;
            pieces.retain(|piece| {
                let has_room = room > 0;
                room -= piece.cost;
                has_room
            });
        }
    }
    Ok(())
}

/// The dictionary of about as much of the pieces, from the first on, as the budget allows.
fn fit(index: &Index, pieces: &[Piece], samples: &[&[u8]], budget: usize) -> Result<Learned, EncodeError> {
    // Brotli 11 is slow, so the quick level does the search, and each real result corrects its allowance.
    let mut allowance = quick_allowance(budget);
    let mut most = pieces.iter().map(Piece::length).sum();
    let mut may_grow = true;
    loop {
        let length = length_within(index, pieces, most, allowance)?;
        let parts = arrange(index, pieces, length);
        let quick = quick_size(&parts)?;
        let bytes = assemble(parts, samples);
        let download = download_size(&bytes)?;
        if download > budget {
            most = length.saturating_sub(1);
        } else if !may_grow || length == most || download >= budget * 99 / 100 {
            return Ok(Learned { bytes, download });
        }
        allowance = quick * (budget - budget / 300) / download;
        may_grow = false;
    }
}

/// About how many bytes of the pieces, up to `most`, have a quick size within `allowance`.
fn length_within(
    index: &Index,
    pieces: &[Piece],
    most: usize,
    allowance: usize,
) -> Result<usize, EncodeError> {
    let (mut fits, mut too_long, mut length) = (0, most + 1, most);
    while too_long - fits > 1 + fits / 1024 {
        if quick_size(&arrange(index, pieces, length))? <= allowance {
            fits = length;
        } else {
            too_long = length;
        }
        length = fits.midpoint(too_long);
    }
    Ok(fits)
}

/// Brotli's quick level leaves about a seventh more than its best.
fn quick_allowance(budget: usize) -> usize {
    budget + budget / 7
}

fn quick_size(parts: &[Part]) -> Result<usize, EncodeError> {
    Ok(Method::Brotli.encode(Level::Live, &join::lay_out(parts, 0).0)?.len())
}

fn assemble(parts: Vec<Part>, samples: &[&[u8]]) -> Vec<u8> {
    let mut bytes = join::join(parts, samples);
    if bytes.starts_with(&ZSTD_MAGIC) {
        bytes.remove(0);
    }
    if bytes.is_empty() {
        // Samples may share nothing, and clients refuse an empty dictionary.
        bytes.push(b'\n');
    }
    bytes
}

/// The first `length` bytes of the pieces, in the dictionary's order. The most used go last, where the distances
/// to them are short. Those used about equally are sorted by their text, which makes the download smaller.
fn arrange<'a>(index: &'a Index, pieces: &[Piece], mut length: usize) -> Vec<Part<'a>> {
    let mut parts = Vec::new();
    for (number, piece) in pieces.iter().enumerate() {
        let rank = (piece.heat.log2().floor() as i32, &index.text[piece.runs[0].clone()]);
        let mut end = piece.runs[0].start;
        for run in &piece.runs {
            let taken = run.len().min(length);
            if taken > 0 {
                parts.push((
                    rank,
                    Part { piece: number, gap: run.start - end, run: &index.text[run.start..][..taken] },
                ));
            }
            (end, length) = (run.end, length - taken);
        }
    }
    // The sort is stable, so a stencil's runs stay together.
    parts.sort_by_key(|&(rank, _)| rank);
    parts.into_iter().map(|(_, part)| part).collect()
}
