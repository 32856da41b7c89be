//! Learns the raw dictionary, for dcb and dcz.
//!
//! [`index`] finds the runs that samples share, [`select`] takes those that are worth a given price, and
//! [`join`] puts them together. This module finds the price at which they fill the budget.

mod index;
mod join;
mod select;

use argot_dictionaries::{EncodeError, Level, Method};
use index::Index;
use select::{PRICE_UNIT, Piece};

/// The index takes some 40 bytes for each byte of samples, and more samples than this teach it little.
const MAX_INDEXED_BYTES: usize = 24 << 20;
/// A piece must repay its download within this many responses, even if the budget has room.
const MAX_RESPONSES_TO_REPAY: i64 = 2000;
/// Zstd's libraries take a file that starts so for a dictionary in their own format.
const ZSTD_MAGIC: [u8; 4] = [0x37, 0xa4, 0x30, 0xec];

pub(crate) struct Learned {
    pub(crate) bytes: Vec<u8>,
    /// The size after brotli 11.
    pub(crate) download: usize,
}

/// Learns from `studied`, which must be in no meaningful order. The privacy rule also holds for `unseen`.
pub(crate) fn learn(studied: &[&[u8]], unseen: &[&[u8]], budget: usize) -> Result<Learned, EncodeError> {
    let mut bytes = 0;
    let indexed =
        studied.iter().take_while(|sample| (bytes += sample.len(), bytes).1 <= MAX_INDEXED_BYTES).count();
    let index = Index::new(&studied[..indexed]);
    let lowest_price = (PRICE_UNIT * indexed as i64 / MAX_RESPONSES_TO_REPAY).max(PRICE_UNIT / 16);
    let pieces = enough_pieces(&index, lowest_price, budget)?;
    fit(&index, &pieces, &[studied, unseen].concat(), budget)
}

/// Pieces for slightly more than the budget, if there are so many. The best value for its cost comes first.
fn enough_pieces(index: &Index, lowest_price: i64, budget: usize) -> Result<Vec<Piece>, EncodeError> {
    const MAX_ROUNDS: usize = 5;
    // Brotli's quick level leaves about an eighth more than its best.
    let (enough, aim, plenty) = (budget * 116 / 100, budget * 122 / 100, budget * 130 / 100);
    let mut price = (PRICE_UNIT * index.text.len() as i64 / (64 * budget as i64)).max(lowest_price);
    let mut pieces = Vec::new();
    for _ in 0..MAX_ROUNDS {
        pieces = select::pieces(index, price);
        let size = quick_size(index, &pieces)?;
        if size <= plenty && (size >= enough || price == lowest_price) {
            break;
        }
        // The size falls about as the price rises.
        price = (price * size as i64 / aim as i64).max(price / 8).max(lowest_price);
    }
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.gain * 16 / piece.cost));
    Ok(pieces)
}

/// The dictionary of as many of the first pieces as the budget allows.
fn fit(index: &Index, pieces: &[Piece], samples: &[&[u8]], budget: usize) -> Result<Learned, EncodeError> {
    // Brotli 11 is slow, so the quick level does the search and is corrected by each real result.
    let mut allowance = budget * 112 / 100;
    let mut count = pieces.len();
    for round in 0.. {
        count = count_within(
            index,
            if round < 2 { pieces } else { &pieces[..count.saturating_sub(1)] },
            allowance,
        )?;
        let bytes = assemble(index, &pieces[..count], samples);
        let download = Method::Brotli.encode(Level::Best, &bytes)?.len();
        let is_full = round > 0 || count == pieces.len() || download >= budget - budget / 100;
        if (download <= budget && is_full) || count == 0 {
            return Ok(Learned { bytes, download });
        }
        allowance = quick_size(index, &pieces[..count])? * (budget - budget / 400) / download;
    }
    unreachable!()
}

/// How many of the first pieces have a quick size within `allowance`.
fn count_within(index: &Index, pieces: &[Piece], allowance: usize) -> Result<usize, EncodeError> {
    let (mut fits, mut too_many) = (0, pieces.len() + 1);
    while too_many - fits > 1 {
        let middle = fits.midpoint(too_many);
        if quick_size(index, &pieces[..middle])? <= allowance { fits = middle } else { too_many = middle }
    }
    Ok(fits)
}

fn quick_size(index: &Index, pieces: &[Piece]) -> Result<usize, EncodeError> {
    Ok(Method::Brotli.encode(Level::Live, &arrange(index, pieces).concat())?.len())
}

fn assemble(index: &Index, pieces: &[Piece], samples: &[&[u8]]) -> Vec<u8> {
    let mut bytes = join::join(&arrange(index, pieces), samples);
    if bytes.starts_with(&ZSTD_MAGIC) {
        bytes.remove(0);
    }
    if bytes.is_empty() {
        // Samples may share nothing, and clients refuse an empty dictionary.
        bytes.push(b'\n');
    }
    bytes
}

/// The most used pieces go last, where the distances to them are short.
fn arrange<'a>(index: &'a Index, pieces: &[Piece]) -> Vec<&'a [u8]> {
    let mut pieces: Vec<_> = pieces.iter().collect();
    let tier = |piece: &Piece| (piece.gain / piece.run.len() as i64).max(1).ilog2();
    pieces.sort_by_cached_key(|piece| (tier(piece), piece.run.start));
    pieces.iter().map(|piece| &index.text[piece.run.clone()]).collect()
}
