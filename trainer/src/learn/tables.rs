//! Fits a dictionary's tables to a parse: which contexts exist, what each lists, and all weights.

use argot_dictionaries::internal::{Contents, Context, MAX_TABLE_ENTRIES, Symbol, Weight};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{
    Features,
    listing::{CONTEXT_BITS, ENTRY_BITS, Listing, STEP_BITS, Use, weight_of},
    parse::Spread,
    tally::Tally,
};

/// The tails that are tried, and then the previous phrase. Three bytes are a character in most of Asia's
/// scripts, and two in Europe's.
const ORDERS: [Option<u8>; 5] = [Some(2), Some(3), Some(5), Some(8), None];
/// Enough to see what is left for the anchors to foretell.
const ROUGH_ORDERS: [Option<u8>; 2] = [Some(3), None];
/// How much an anchor must beat the other contexts by, since they must lead to it.
const ANCHORED_BITS: f32 = 1.5;

/// The tables so far, and how each tally goes through them.
pub(super) struct Fit<'a> {
    draft: &'a Contents,
    tallies: &'a [Tally],
    features: Features,
    price: f32,
    paths: Vec<Path>,
    /// For each symbol, its uses in its group or in the root table.
    counts: Vec<f32>,
    /// For each symbol, its bits there.
    home_bits: Vec<f32>,
    by_byte: Vec<Listing>,
    specific: Vec<(Context, Listing)>,
    anchors: Vec<(Context, Vec<(Symbol, Weight)>)>,
}

/// How the uses in one tally are coded.
#[derive(Clone, Copy)]
struct Path {
    group: Symbol,
    /// The symbol's bits in its anchor's table, if that lists it.
    anchored: Option<f32>,
    /// The bits to expect in all.
    bits: f32,
    /// The share of the uses that reach the context of their byte.
    reaching_byte: f32,
    /// The share of the uses that a specific context leads to their class.
    classed: f32,
}

impl<'a> Fit<'a> {
    /// `price` is how many bits of the samples a bit of download must save.
    pub(super) fn new(draft: &'a Contents, tallies: &'a [Tally], features: Features, price: f32) -> Self {
        let path = |tally: &Tally| Path {
            group: draft.group_of(tally.symbol),
            anchored: None,
            bits: 0.0,
            reaching_byte: 1.0,
            classed: 0.0,
        };
        let mut fit = Self {
            draft,
            tallies,
            features,
            price,
            paths: tallies.iter().map(path).collect(),
            counts: Vec::new(),
            home_bits: Vec::new(),
            by_byte: (0..256).map(|_| Listing::default()).collect(),
            specific: Vec::new(),
            anchors: Vec::new(),
        };
        // Each level is fitted to what the one above lets through, and chosen by what the one below costs.
        fit.count_homes();
        fit.choose_bytes();
        if features.anchors {
            fit.choose_specific(if features.specific_contexts { &ROUGH_ORDERS } else { &[] });
            fit.choose_anchors();
            fit.paths.iter_mut().for_each(|path| (path.reaching_byte, path.classed) = (1.0, 0.0));
            fit.count_homes();
            fit.choose_bytes();
        }
        fit.choose_specific(if features.specific_contexts { &ORDERS } else { &[] });
        fit.choose_bytes();
        fit.count_homes();
        fit
    }

    /// The draft with these tables.
    pub(super) fn contents(&self, number_counts: &[Vec<f32>]) -> Contents {
        let by_byte = (0..=u8::MAX).map(Context::Byte).zip(&self.by_byte);
        let specific = self.specific.iter().map(|(context, listing)| (*context, listing));
        let listings = by_byte.chain(specific).filter(|(_, listing)| !listing.is_empty());
        let mut contexts: Vec<_> = listings.map(|(context, listing)| (context, listing.table())).collect();
        contexts.extend(self.anchors.iter().cloned());
        contexts.sort_by_key(|&(context, _)| context);
        let weights = |counts: &Vec<f32>| counts.iter().map(|&count| weight_of(count)).collect();
        Contents {
            weights: weights(&self.counts),
            numbers: number_counts.iter().map(weights).collect(),
            contexts,
            ..self.draft.clone()
        }
    }

    /// A tally as the context of its byte sees it.
    fn use_at_byte(&self, index: usize) -> Use {
        let (Tally { symbol, count, spread, .. }, path) = (self.tallies[index], self.paths[index]);
        let (class, within_class) = match path.anchored {
            Some(bits) => (Symbol::ANCHORED, bits + STEP_BITS),
            None if path.group == symbol => (symbol, 0.0),
            None => (path.group, self.home_bits[symbol.index()] + STEP_BITS),
        };
        let after_escape = self.home_bits[class.index()] + within_class;
        Use { symbol, class, count: count * path.reaching_byte, spread, within_class, after_escape }
    }

    /// A tally as a specific context sees it.
    fn use_at_specific(&self, index: usize) -> Use {
        let usage = self.use_at_byte(index);
        Use {
            count: self.tallies[index].count,
            after_escape: self.byte_listing(index).route(&usage).bits,
            ..usage
        }
    }

    fn byte_listing(&self, index: usize) -> &Listing {
        &self.by_byte[usize::from(self.tallies[index].setting.tail.last_byte())]
    }

    fn count_homes(&mut self) {
        let mut counts = vec![0.0; self.draft.symbols()];
        self.home_bits.resize(counts.len(), 0.0);
        for (index, path) in self.paths.iter().enumerate() {
            let usage = self.use_at_byte(index);
            let route = self.byte_listing(index).route(&usage);
            counts[usage.class.index()] += usage.count * route.escaping;
            if usage.class == path.group && usage.class != usage.symbol {
                let classed = self.tallies[index].count * path.classed;
                counts[usage.symbol.index()] += classed + usage.count * (route.escaping + route.by_class);
            }
        }
        let home = |number: usize| {
            let symbol = Symbol(number as u16);
            Some(self.draft.group_of(symbol))
                .filter(|&group| group != symbol)
                .unwrap_or(Symbol::ESCAPE)
                .index()
        };
        let mut totals = vec![0.0; Symbol::END.index()];
        for (number, count) in counts.iter_mut().enumerate() {
            *count = (*count + 0.5).max(1.0);
            totals[home(number)] += *count;
        }
        self.home_bits =
            (0..counts.len()).map(|number| (totals[home(number)] / counts[number]).log2()).collect();
        self.counts = counts;
    }

    fn choose_bytes(&mut self) {
        if !self.features.byte_contexts {
            return;
        }
        let mut uses = vec![Vec::new(); 256];
        for (index, tally) in self.tallies.iter().enumerate() {
            uses[usize::from(tally.setting.tail.last_byte())].push(self.use_at_byte(index));
        }
        self.by_byte = uses
            .par_iter()
            .map(|uses| self.paying_listing(uses, |index| uses[index].after_escape).unwrap_or_default())
            .collect();
    }

    /// A listing for `uses`, if it saves enough over the bits that each costs without it.
    fn paying_listing(&self, uses: &[Use], without: impl Fn(usize) -> f32) -> Option<Listing> {
        let least = self.price * (CONTEXT_BITS + ENTRY_BITS);
        if uses.iter().enumerate().map(|(index, usage)| usage.count * without(index)).sum::<f32>()
            < 2.0 * least
        {
            return None;
        }
        let listing = Listing::choose(uses, self.price);
        let saved = uses
            .iter()
            .enumerate()
            .map(|(index, usage)| usage.count * (without(index) - listing.route(usage).bits));
        (!listing.is_empty() && saved.sum::<f32>() > self.price * listing.size()).then_some(listing)
    }

    /// Goes from broad contexts to narrow, and keeps each that beats the best so far on its own uses.
    /// Then fits each again to the uses that no narrower one took.
    fn choose_specific(&mut self, orders: &[Option<u8>]) {
        let uses: Vec<Use> =
            (0..self.tallies.len()).into_par_iter().map(|index| self.use_at_specific(index)).collect();
        let mut bits: Vec<f32> = uses.iter().map(|usage| usage.after_escape).collect();
        let mut owners = vec![None; uses.len()];
        for &order in orders {
            let contexts = self.tallies.iter().map(|tally| tally.setting.context(order));
            for (context, listing, members) in self.paying_contexts(contexts, &uses, &bits) {
                for index in members {
                    (owners[index], bits[index]) = (Some(context), listing.route(&uses[index]).bits);
                }
            }
        }

        let bits: Vec<f32> = uses.iter().map(|usage| usage.after_escape).collect();
        let kept = self.paying_contexts(owners.into_iter(), &uses, &bits);
        for (path, bits) in self.paths.iter_mut().zip(bits) {
            *path = Path { bits, reaching_byte: 1.0, classed: 0.0, ..*path };
        }
        self.specific.clear();
        for (context, listing, members) in kept {
            for index in members {
                let route = listing.route(&uses[index]);
                let path = &mut self.paths[index];
                *path = Path {
                    bits: route.bits,
                    reaching_byte: route.escaping,
                    classed: route.by_class,
                    ..*path
                };
            }
            self.specific.push((context, listing));
        }
    }

    /// Given a context for each tally, returns those that pay, each with its listing and its tallies.
    fn paying_contexts(
        &self,
        contexts: impl Iterator<Item = Option<Context>>,
        uses: &[Use],
        bits: &[f32],
    ) -> Vec<(Context, Listing, Vec<usize>)> {
        let paying = group(contexts).into_par_iter().filter_map(|(context, members)| {
            let own: Vec<Use> = members.iter().map(|&index| uses[index]).collect();
            Some((context, self.paying_listing(&own, |index| bits[members[index]])?, members))
        });
        paying.collect()
    }

    /// Lists under each anchor the symbols that it foretells better than the other contexts do.
    fn choose_anchors(&mut self) {
        for (context, members) in group(self.tallies.iter().map(|tally| Some(tally.setting.anchor))) {
            let count_of = |&index: &usize| {
                self.tallies[index].count * (self.paths[index].reaching_byte + self.paths[index].classed)
            };
            let total: f32 = members.iter().map(count_of).sum();
            let mut gain = 0.0;
            let mut listed = Vec::new();
            for same in members.chunk_by(|&a, &b| self.tallies[a].symbol == self.tallies[b].symbol) {
                let (mut count, mut bits, mut spread) = (0.0, 0.0, Spread::default());
                for index in same {
                    count += count_of(index);
                    bits += count_of(index) * self.paths[*index].bits;
                    spread |= self.tallies[*index].spread;
                }
                let anchored = (total / count).log2() + ANCHORED_BITS;
                let saved = spread.foreseeable() * (bits - count * anchored) - self.price * ENTRY_BITS;
                if saved > 0.0 && listed.len() < MAX_TABLE_ENTRIES {
                    gain += saved;
                    listed.push((same, count));
                }
            }
            if gain > self.price * CONTEXT_BITS {
                let total: f32 = listed.iter().map(|&(_, count)| count).sum();
                for &(same, count) in &listed {
                    same.iter().for_each(|&index| self.paths[index].anchored = Some((total / count).log2()));
                }
                let table =
                    listed.iter().map(|&(same, count)| (self.tallies[same[0]].symbol, weight_of(count)));
                self.anchors.push((context, table.collect()));
            }
        }
    }
}

/// The places in `contexts` of each context, in order.
fn group(contexts: impl Iterator<Item = Option<Context>>) -> Vec<(Context, Vec<usize>)> {
    let mut groups = FxHashMap::<Context, Vec<usize>>::default();
    for (index, context) in contexts.enumerate() {
        if let Some(context) = context {
            groups.entry(context).or_default().push(index);
        }
    }
    let mut groups: Vec<_> = groups.into_iter().collect();
    groups.sort_unstable_by_key(|&(context, _)| context);
    groups
}
