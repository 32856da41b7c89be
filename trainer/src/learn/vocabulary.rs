//! Revises the phrases after a parse: drops those that do not pay, and joins pieces into new ones.

use argot_dictionaries::{
    knob,
    parts::{Contents, Symbol},
};
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::hash::BuildHasher;

use super::{
    parse::{Parse, ParsedSample, Spread, bits},
    storage::Storage,
};

/// A phrase, and how often it is expected in the next parse.
pub(super) type Counted = (Vec<u8>, f32);

pub(super) struct Revision<'a> {
    parse: &'a Parse<'a>,
    storage: Storage,
    /// By symbol.
    counts: Vec<f32>,
    total: f32,
    price: f32,
}

/// What each piece costs besides its bits. It leans towards fewer pieces, which are quicker to code.
fn piece_bits() -> f32 {
    knob!("piecebits", 0.5)
}

impl<'a> Revision<'a> {
    pub(super) fn new(parse: &'a Parse<'a>, price: f32) -> Self {
        let mut counts = vec![0.0; parse.contents.symbols()];
        for (piece, _) in parse.samples.iter().flat_map(|sample| &sample.pieces) {
            counts[piece.symbol.index()] += 1.0;
        }
        let total = counts.iter().sum();
        Self { parse, storage: Storage::new(&parse.contents.phrases), counts, total, price }
    }

    /// The phrases to keep. Only the worst `share` of the losers go, since of two rivals each looks
    /// useless while the other is there. Those that go are added to `dropped`.
    pub(super) fn survivors(&self, share: f32, dropped: &mut FxHashSet<Vec<u8>>) -> Vec<Counted> {
        let mut savings = vec![(0.0, Spread::default()); self.counts.len()];
        let by_sample: Vec<_> = self.parse.samples.par_iter().map(|sample| self.savings_in(sample)).collect();
        for (sample, found) in self.parse.samples.iter().zip(by_sample) {
            for (symbol, saved) in found {
                savings[symbol.index()].0 += saved;
                savings[symbol.index()].1 |= sample.id;
            }
        }
        let first = Symbol::phrase(256).index();
        let phrases = &self.parse.contents.phrases;
        let profit = |number: usize| {
            let (saved, spread) = savings[first + number];
            saved * spread.foreseeable() - self.price * self.storage.bits_of_phrase(number)
        };
        let mut losers: Vec<usize> = (0..phrases.len()).filter(|&number| profit(number) < 0.0).collect();
        losers.sort_by(|&a, &b| profit(a).total_cmp(&profit(b)));
        let mut goes = vec![false; phrases.len()];
        let (unused, used): (Vec<usize>, Vec<usize>) =
            losers.iter().partition(|&&number| self.counts[first + number] == 0.0);
        for &number in unused.iter().chain(&used[..(used.len() as f32 * share) as usize]) {
            goes[number] = true;
            if profit(number) < -self.price * self.storage.bits_of_phrase(number) * knob!("taboo", 1.0) {
                dropped.insert(phrases[number].clone());
            }
        }
        let kept = (0..phrases.len()).filter(|&number| !goes[number]);
        kept.map(|number| (phrases[number].clone(), self.counts[first + number])).collect()
    }

    /// For each use of a phrase, the bits that it saves over what the encoder would do without it:
    /// take the next shorter phrase, and go on until it is back in step.
    fn savings_in(&self, sample: &ParsedSample) -> Vec<(Symbol, f32)> {
        let book = &self.parse.book;
        let boundaries = sample.boundaries();
        let phrases_at = |position: usize| book.phrases_at(&sample.text[position..], sample.len() - position);
        let cost = |position: usize, symbol| {
            let last_byte = position.checked_sub(1).map_or(0, |before| sample.text[before]);
            bits(book.cost_after_byte(last_byte, symbol)) + piece_bits()
        };
        let mut savings = Vec::new();
        for (index, (piece, piece_cost)) in sample.pieces.iter().enumerate() {
            if piece.symbol.as_phrase().is_none_or(|number| number < 256) {
                continue;
            }
            let (mut position, mut next) = (boundaries[index], index + 1);
            let mut saved = -bits(*piece_cost) - piece_bits();
            while position < boundaries[next] {
                let Some((symbol, length)) = phrases_at(position).find(|&(symbol, _)| symbol != piece.symbol)
                else {
                    break;
                };
                saved += cost(position, symbol);
                position += length;
                while position > boundaries[next] && next < index + 4 && sample.pieces[next].0.distance == 0 {
                    saved -= bits(sample.pieces[next].1) + piece_bits();
                    next += 1;
                }
            }
            savings.push((piece.symbol, saved));
        }
        savings
    }

    /// Up to `most` new phrases, the best first.
    pub(super) fn newcomers(&self, most: usize, dropped: &FxHashSet<Vec<u8>>) -> Vec<Counted> {
        const SHARDS: u64 = 4;
        let runs: Vec<Vec<Run>> = self.parse.samples.par_iter().map(|sample| self.runs_in(sample)).collect();
        let mut offers: Vec<(f32, &[u8], f32)> = (0..SHARDS)
            .into_par_iter()
            .flat_map_iter(|shard| {
                let mut candidates = FxHashMap::<u64, Candidate>::default();
                for (sample, runs) in self.parse.samples.iter().zip(&runs) {
                    for run in runs.iter().filter(|run| (run.hash >> 20) % SHARDS == shard) {
                        let text = &sample.text[run.start as usize..][..run.length as usize];
                        let candidate = candidates.entry(run.hash).or_insert(Candidate {
                            text,
                            count: 0.0,
                            saved: 0.0,
                            spread: Spread::default(),
                        });
                        if candidate.text == text {
                            candidate.count += 1.0;
                            candidate.saved += run.saved;
                            candidate.spread |= sample.id;
                        }
                    }
                }
                candidates.into_values().filter_map(|candidate| self.offer(&candidate))
            })
            .collect();
        offers.par_sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
        let is_new = |text: &[u8]| {
            !dropped.contains(text)
                && self.parse.contents.phrases.binary_search_by(|phrase| phrase[..].cmp(text)).is_err()
        };
        offers
            .into_iter()
            .filter(|&(_, text, _)| is_new(text))
            .take(most)
            .map(|(_, text, count)| (text.to_vec(), count))
            .collect()
    }

    fn offer<'t>(&self, candidate: &Candidate<'t>) -> Option<(f32, &'t [u8], f32)> {
        let gain = candidate.spread.foreseeable()
            * (candidate.saved + candidate.count * (candidate.count.log2() + knob!("addbias", 0.0)));
        if gain <= self.price * 16.0 {
            return None;
        }
        let profit = gain - self.price * self.storage.bits_of_new(candidate.text);
        (profit > 0.0).then_some((profit, candidate.text, candidate.count))
    }

    /// The runs of a few pieces, and the single copies, that could become a phrase.
    fn runs_in(&self, sample: &ParsedSample) -> Vec<Run> {
        let boundaries = sample.boundaries();
        let mut runs = Vec::with_capacity(2 * sample.pieces.len());
        for (index, (first, first_cost)) in sample.pieces.iter().enumerate() {
            let is_phrase = first.symbol.as_phrase().is_some() && first.transform.is_none();
            // The new phrase would take its share of the first piece's probability.
            let mut saved = match is_phrase {
                true => -bits(*first_cost) - self.counts[first.symbol.index()].log2(),
                false => -self.total.log2() + knob!("copyctx", 3.0),
            } - piece_bits();
            for (end, (_, cost)) in
                (index + 1..).zip(&sample.pieces[index..]).take(knob!("runs", 3.0) as usize)
            {
                saved += bits(*cost) + piece_bits();
                let text = &sample.text[boundaries[index]..boundaries[end]];
                if text.len() > Contents::MAX_PHRASE_LENGTH {
                    break;
                }
                if text.len() > 1 && (end > index + 1 || !is_phrase) {
                    let (start, length) = (boundaries[index] as u32, text.len() as u32);
                    runs.push(Run { hash: FxBuildHasher.hash_one(text), start, length, saved });
                }
            }
        }
        runs
    }
}

struct Run {
    hash: u64,
    start: u32,
    length: u32,
    /// The bits saved if the run were a phrase that is used once. It gets cheaper with each doubling of its uses.
    saved: f32,
}

struct Candidate<'t> {
    text: &'t [u8],
    count: f32,
    saved: f32,
    spread: Spread,
}
