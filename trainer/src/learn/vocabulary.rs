//! Revises the phrases after a parse: drops those that do not pay, and joins pieces into new ones.

use std::hash::BuildHasher;

use argot_dictionaries::internal::{Contents, Symbol};
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{
    costs::Costs,
    parse::{Parse, ParsedSample, Spread},
    storage::{PHRASE_BITS, Storage},
};

/// The most pieces that are joined into one phrase.
const LONGEST_RUN: usize = 4;
/// About what the preceding byte saves on a phrase.
const CONTEXT_BITS: f32 = 2.5;
/// Bits granted to each use of a candidate. A bad one is dropped next round, but a missed one may not come again.
const BENEFIT_OF_DOUBT: f32 = 1.0;

/// A phrase, and how often it is expected in the next parse.
pub(super) type Counted = (Vec<u8>, f32);

pub(super) struct Revision<'a> {
    parse: &'a Parse<'a>,
    costs: Costs,
    storage: Storage<'a>,
    /// By symbol, the bits that it can be expected to save.
    savings: Vec<f32>,
    price: f32,
}

impl<'a> Revision<'a> {
    pub(super) fn new(parse: &'a Parse<'a>, price: f32) -> Self {
        let (costs, storage) = rayon::join(|| Costs::new(parse), || Storage::new(&parse.contents.phrases));
        let mut revision = Self { parse, costs, storage, savings: Vec::new(), price };
        let by_sample: Vec<_> = parse.samples.par_iter().map(|sample| revision.savings_in(sample)).collect();
        let mut savings = vec![(0.0, Spread::default()); parse.contents.symbols()];
        for (sample, found) in parse.samples.iter().zip(by_sample) {
            for (symbol, saved) in found {
                savings[symbol.index()].0 += saved;
                savings[symbol.index()].1 |= sample.id;
            }
        }
        revision.savings = savings.into_iter().map(|(saved, spread)| saved * spread.foreseeable()).collect();
        revision
    }

    /// By symbol, how often it came.
    pub(super) fn counts(&self) -> &[f32] {
        &self.costs.counts
    }

    pub(super) fn saved_by(&self, symbol: Symbol) -> f32 {
        self.savings[symbol.index()]
    }

    /// The phrases to keep. Only the worst `share` of the losers go, since of two rivals each looks
    /// useless while the other is there. Those that made the parse worse are added to `harmful`.
    pub(super) fn survivors(&self, share: f32, harmful: &mut FxHashSet<Vec<u8>>) -> Vec<Counted> {
        let symbol = |number: usize| Symbol::phrase(256 + number);
        let count = |number: usize| self.costs.counts[symbol(number).index()];
        let phrases = &self.parse.contents.phrases;
        let profit =
            |number: usize| self.saved_by(symbol(number)) - self.price * self.storage.bits_of_phrase(number);
        let used = (0..phrases.len()).into_par_iter().filter(|&number| count(number) > 0.0);
        let mut ranked: Vec<(f32, usize)> = used.map(|number| (profit(number), number)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let losers = ranked.iter().filter(|(profit, _)| *profit < 0.0).count();
        let (kept, dropped) = ranked.split_at(ranked.len() - (losers as f32 * share) as usize);
        let were_harmful = dropped.iter().filter(|&&(_, number)| self.saved_by(symbol(number)) < 0.0);
        harmful.extend(were_harmful.map(|&(_, number)| phrases[number].clone()));
        kept.iter().map(|&(_, number)| (phrases[number].clone(), count(number))).collect()
    }

    /// For each use of a phrase or a transform, the bits that it saves over what the encoder would do
    /// without it: take the next shorter phrase, and go on until it is back in step.
    fn savings_in(&self, sample: &ParsedSample) -> Vec<(Symbol, f32)> {
        let boundaries = sample.boundaries();
        let cost_of =
            |index: usize| self.costs.of_piece(sample.byte_before(boundaries[index]), &sample.pieces[index]);
        let mut savings = Vec::new();
        for (index, (piece, _)) in sample.pieces.iter().enumerate() {
            if piece.symbol.as_phrase().is_none_or(|number| number < 256) {
                continue;
            }
            let (mut position, mut next) = (boundaries[index], index + 1);
            let mut saved = -cost_of(index);
            while position < boundaries[next] {
                let mut phrases =
                    self.parse.book.phrases_at(&sample.text[position..], sample.len() - position);
                let Some((symbol, length)) = phrases.find(|&(symbol, _)| symbol != piece.symbol) else {
                    break;
                };
                saved += self.costs.of_symbol(sample.byte_before(position), symbol);
                position += length;
                while position > boundaries[next] && next < index + 4 && sample.pieces[next].0.distance == 0 {
                    saved -= cost_of(next);
                    next += 1;
                }
            }
            savings.extend(piece.transform.into_iter().chain([piece.symbol]).map(|symbol| (symbol, saved)));
        }
        savings
    }

    /// Up to `most` new phrases, the best first.
    pub(super) fn newcomers(&self, most: usize, harmful: &FxHashSet<Vec<u8>>) -> Vec<Counted> {
        const SHARDS: u64 = 4;
        if most == 0 {
            return Vec::new();
        }
        let runs: Vec<Vec<Run>> = self.parse.samples.par_iter().map(|sample| self.runs_in(sample)).collect();
        let mut offers: Vec<(f32, &[u8], f32)> = (0..SHARDS)
            .into_par_iter()
            .flat_map_iter(|shard| {
                let mut candidates = FxHashMap::<u64, Candidate>::default();
                let in_shard = |run: &&Run| (run.hash >> 20) % SHARDS == shard;
                let repeats =
                    Repeats::among(runs.iter().flatten().filter(in_shard), runs.iter().map(Vec::len).sum());
                for (sample, runs) in self.parse.samples.iter().zip(&runs) {
                    for run in runs.iter().filter(in_shard).filter(|run| repeats.may_have(run)) {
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
            !harmful.contains(text)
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
            * (candidate.saved + candidate.count * (candidate.count.log2() + BENEFIT_OF_DOUBT));
        if gain <= self.price * PHRASE_BITS {
            return None;
        }
        let profit = gain - self.price * self.storage.bits_of_new(candidate.text);
        (profit > 0.0).then_some((profit, candidate.text, candidate.count))
    }

    /// The runs of a few pieces, and the single copies, that could become a phrase.
    fn runs_in(&self, sample: &ParsedSample) -> Vec<Run> {
        let boundaries = sample.boundaries();
        let mut runs = Vec::with_capacity(2 * sample.pieces.len());
        let costs: Vec<f32> = sample
            .pieces
            .iter()
            .zip(&boundaries)
            .map(|(piece, &start)| self.costs.of_piece(sample.byte_before(start), piece))
            .collect();
        for (index, (first, _)) in sample.pieces.iter().enumerate() {
            let is_phrase = first.symbol.as_phrase().is_some() && first.transform.is_none();
            // The new phrase would take its share of the first piece's probability.
            let mut saved = match is_phrase {
                true => -costs[index] - self.costs.counts[first.symbol.index()].log2(),
                false => CONTEXT_BITS - self.costs.pieces.log2(),
            };
            for (end, cost) in (index + 1..).zip(&costs[index..]).take(LONGEST_RUN) {
                saved += cost;
                let text = &sample.text[boundaries[index]..boundaries[end]];
                if text.len() > Contents::MAX_PHRASE_LENGTH {
                    break;
                }
                if text.len() > 1 && (end > index + 1 || !is_phrase) {
                    let (start, length) = (boundaries[index] as u32, text.len() as u32);
                    runs.push(Run { hash: FxBuildHasher.hash_one(text), start, length, saved });
                }
                if sample.is_between_values(boundaries[end]) {
                    break;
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

/// Which runs came more than once. Most come only once, and are best kept out of the map.
struct Repeats(Vec<u8>);

impl Repeats {
    fn among<'r>(runs: impl Iterator<Item = &'r Run>, slots: usize) -> Self {
        let mut repeats = Self(vec![0; slots.next_power_of_two()]);
        for run in runs {
            let slot = repeats.slot(run);
            repeats.0[slot] = repeats.0[slot].saturating_add(1);
        }
        repeats
    }

    fn may_have(&self, run: &Run) -> bool {
        self.0[self.slot(run)] > 1
    }

    fn slot(&self, run: &Run) -> usize {
        (run.hash >> 24) as usize & (self.0.len() - 1)
    }
}

struct Candidate<'t> {
    text: &'t [u8],
    count: f32,
    saved: f32,
    spread: Spread,
}
