//! Measures what each piece is worth, by parsing the samples against a draft of the dictionary.
//!
//! Counts of grams cannot tell that two pieces serve the same text, or that the encoder will not find one.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{
    index::Index,
    join::{self, Part},
    parse::{Copy, Parser, Places},
    select::{PRICE_UNIT, Piece, overhead},
};

/// The copies granted to every piece, so that those which no sample used are still in order of length.
const LEAST_COPIES: f32 = 0.3;
/// How far one trial moves a piece's heat. A piece that moves takes copies from others, so all the way would swing.
const HEAT_STEP: f32 = 0.8;

/// Sets the gain, the cost and the heat of `pieces`, of which `parts` are the draft. It parses one sample in `stride`.
pub(super) fn measure(index: &Index, stride: usize, parts: &[Part], pieces: &mut [Piece]) {
    let (text, seams) = join::lay_out(parts, 0);
    let mut places = vec![0..0; pieces.len()];
    for (part, seam) in parts.iter().zip(&seams) {
        let place = &mut places[part.piece];
        *place = if place.end == 0 { seam.end } else { place.start }..seam.end + part.run.len();
    }
    let draft = Draft { dictionary: Places::new(&text), length: text.len(), parts, seams, places };
    let by_sample: Vec<_> = index
        .samples
        .par_iter()
        .step_by(stride)
        .map(|sample| draft.uses(&index.text[sample.clone()]))
        .collect();
    let mut totals = vec![Uses::default(); pieces.len()];
    for (piece, uses) in by_sample.into_iter().flatten() {
        totals[piece].samples += uses.samples;
        totals[piece].copies += uses.copies;
        totals[piece].saved += uses.saved;
    }

    let costs = costs(index, pieces);
    for ((piece, uses), cost) in pieces.iter_mut().zip(totals).zip(costs) {
        // The piece came from one of these samples. Only the others tell what new responses will do.
        let foreseeable = uses.samples.saturating_sub(1) as f32 / uses.samples.max(1) as f32;
        let heat = (uses.copies as f32 * foreseeable + LEAST_COPIES) / piece.length() as f32;
        piece.heat = heat.powf(HEAT_STEP) * piece.heat.powf(1.0 - HEAT_STEP);
        piece.gain = (uses.saved as f32 * foreseeable) as i64 * PRICE_UNIT;
        piece.cost = cost;
    }
}

struct Draft<'a> {
    dictionary: Places<'a>,
    length: usize,
    parts: &'a [Part<'a>],
    seams: Vec<Range<usize>>,
    /// Where each piece is.
    places: Vec<Range<usize>>,
}

/// What samples make of one piece.
#[derive(Clone, Default)]
struct Uses {
    samples: u32,
    copies: u32,
    /// How much more they would cost without it.
    saved: u64,
}

impl Draft<'_> {
    /// The pieces that `sample` copies from, by number.
    fn uses(&self, sample: &[u8]) -> FxHashMap<usize, Uses> {
        let mut parser = Parser::new(&self.dictionary, sample);
        let copies = parser.copies();
        let mut uses = FxHashMap::<usize, Uses>::default();
        for (number, copy) in copies.iter().enumerate().filter(|(_, copy)| copy.source() < self.length) {
            let middle = copy.source() + copy.span.len() / 2;
            let piece = self.parts[self.seams.partition_point(|seam| seam.start <= middle) - 1].piece;
            let banned = self.places[piece].start.min(copy.source())..self.places[piece].end;

            // Without the piece, the copies on either side grow as far as they can, and the rest is parsed again.
            let neighbour =
                |number| copies.get(number).filter(|copy: &&Copy| !banned.contains(&copy.source()));
            let (before, after) = (number.checked_sub(1).and_then(neighbour), neighbour(number + 1));
            let mut rest = copy.span.clone();
            if let Some(before) = before.filter(|before| before.span.end == rest.start) {
                rest.start += rest.clone().take_while(|&at| parser.repeats(at, before.distance)).count();
            }
            if let Some(after) = after.filter(|after| after.span.start == rest.end) {
                rest.end -= rest.clone().rev().take_while(|&at| parser.repeats(at, after.distance)).count();
            }
            let cost = parser.cost(rest, &banned, before.map_or(0, |before| before.distance));

            let uses = uses.entry(piece).or_insert(Uses { samples: 1, ..Uses::default() });
            uses.copies += 1;
            uses.saved += u64::from(cost.saturating_sub(copy.cost));
        }
        uses
    }
}

/// What dropping each piece would take off the download. A gram that other pieces have too mostly stays in it.
fn costs(index: &Index, pieces: &[Piece]) -> Vec<i64> {
    let mut costs: Vec<f32> =
        pieces.iter().map(|piece| piece.runs.iter().map(overhead).sum::<i64>() as f32).collect();
    for grams in index.grams.iter().filter(|grams| grams.kind.cost > 0) {
        let mut counts = FxHashMap::<u32, u32>::default();
        for &gram in pieces.iter().flat_map(|piece| &piece.runs).flat_map(|run| grams.within(run)) {
            *counts.entry(gram).or_default() += 1;
        }
        for (piece, cost) in pieces.iter().zip(&mut costs) {
            let shares = piece
                .runs
                .iter()
                .flat_map(|run| grams.within(run))
                .map(|gram| (counts[gram] as f32).powi(-2));
            *cost += grams.kind.cost as f32 * shares.sum::<f32>();
        }
    }
    costs.into_iter().map(|cost| cost as i64).collect()
}
