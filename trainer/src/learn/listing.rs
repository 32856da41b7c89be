//! Chooses what one context lists.

use argot_dictionaries::internal::{MAX_TABLE_ENTRIES, Symbol, Weight};
use rustc_hash::FxHashMap;

use super::parse::Spread;

/// What one more symbol in a context, and one more context, add to the download.
pub(super) const ENTRY_BITS: f32 = 13.0;
pub(super) const CONTEXT_BITS: f32 = 20.0;
/// What going on to another table costs besides its bits. It leans towards few steps, which decode quicker.
pub(super) const STEP_BITS: f32 = 0.5;
/// What each entry gives up to the escape. It stands for the symbols that unseen pages have and the samples lack.
const DISCOUNT: f32 = 0.8;

/// The uses of a symbol that reach a context.
#[derive(Clone, Copy, Debug)]
pub(super) struct Use {
    pub(super) symbol: Symbol,
    /// The symbol that leads to its table: its group, or [`Symbol::ANCHORED`].
    pub(super) class: Symbol,
    pub(super) count: f32,
    pub(super) spread: Spread,
    /// The bits that one use costs after its class.
    pub(super) within_class: f32,
    /// The bits that one use costs after an escape.
    pub(super) after_escape: f32,
}

/// What a context lists.
#[derive(Default)]
pub(super) struct Listing {
    entries: FxHashMap<Symbol, Entry>,
    escapes: f32,
    total: f32,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    count: f32,
    spread: Spread,
}

impl Entry {
    fn add(&mut self, count: f32, spread: Spread) {
        self.count += count;
        self.spread |= spread;
    }

    fn unforeseen(&self) -> f32 {
        DISCOUNT * (self.count - self.foreseeable()).min(1.0)
    }

    fn foreseeable(&self) -> f32 {
        self.count * self.spread.foreseeable()
    }
}

/// How a context codes one symbol.
pub(super) struct Route {
    /// The bits to expect on an unseen page.
    pub(super) bits: f32,
    /// The share of the uses that the context after the escape should count.
    pub(super) escaping: f32,
    /// The share of the uses that go on in the table of their class.
    pub(super) by_class: f32,
}

impl Listing {
    /// Lists the classes and symbols that each save more than `price` times their own size.
    pub(super) fn choose(uses: &[Use], price: f32) -> Self {
        let uses = merge(uses);
        let least_gain = price * ENTRY_BITS;
        let mut escapes: f32 = uses.iter().map(|usage| usage.count).sum();

        let mut classes: Vec<Offer> = uses
            .chunk_by(|a, b| a.class == b.class)
            .map(|members| {
                Offer::of(members[0].class, members, |usage| usage.after_escape - usage.within_class)
            })
            .collect();
        let mut listed = take_paying(&mut classes, &mut escapes, least_gain);

        // A symbol is split from its class if that is listed, and otherwise from the escape.
        let mut classless = Vec::new();
        for members in uses.chunk_by(|a, b| a.class == b.class) {
            let offers = |bits: fn(&Use) -> f32| {
                let others = members.chunks(1).filter(|usage| usage[0].symbol != usage[0].class);
                others.map(move |usage| Offer::of(usage[0].symbol, usage, bits))
            };
            if listed.contains(&members[0].class) {
                let mut left = members.iter().map(|usage| usage.count).sum();
                let mut offers = offers(|usage| usage.within_class).collect();
                listed.extend(take_paying(&mut offers, &mut left, least_gain));
            } else {
                classless.extend(offers(|usage| usage.after_escape));
            }
        }
        listed.extend(take_paying(&mut classless, &mut escapes, least_gain));

        // Its symbols may have left a class too little to pay for itself.
        let mut listing = Self::count(&uses, listed.iter().copied().take(MAX_TABLE_ENTRIES - 1));
        let is_left = |usage: &&Use| !listing.entries.contains_key(&usage.symbol);
        let spent: Vec<Symbol> = (uses.chunk_by(|a, b| a.class == b.class))
            .filter(|members| {
                members[0].class != members[0].symbol && listing.entries.contains_key(&members[0].class)
            })
            .map(|members| {
                Offer::of(members[0].class, members.iter().filter(is_left), |usage| {
                    usage.after_escape - usage.within_class
                })
            })
            .filter(|offer| offer.gain(listing.escapes + offer.count) < least_gain)
            .map(|offer| offer.symbol)
            .collect();
        if !spent.is_empty() {
            listing =
                Self::count(&uses, listing.entries.keys().copied().filter(|symbol| !spent.contains(symbol)));
        }
        listing
    }

    fn count(uses: &[Use], listed: impl Iterator<Item = Symbol>) -> Self {
        let mut listing =
            Self { entries: listed.map(|symbol| (symbol, Entry::default())).collect(), ..Self::default() };
        for usage in uses {
            listing.total += usage.count;
            let key = if listing.entries.contains_key(&usage.symbol) { usage.symbol } else { usage.class };
            if let Some(entry) = listing.entries.get_mut(&key) {
                entry.add(usage.count, usage.spread);
            }
        }
        listing.entries.retain(|_, entry| entry.foreseeable() > 0.0);
        let foreseen: f32 = listing.entries.values().map(|entry| entry.count - entry.unforeseen()).sum();
        listing.escapes = (listing.total - foreseen).max(0.5);
        listing
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// About how many bits the context adds to the download.
    pub(super) fn size(&self) -> f32 {
        CONTEXT_BITS + ENTRY_BITS * self.entries.len() as f32
    }

    pub(super) fn route(&self, usage: &Use) -> Route {
        if self.is_empty() {
            return Route { bits: usage.after_escape, escaping: 1.0, by_class: 0.0 };
        }
        let escaped = (self.total / self.escapes).log2() + usage.after_escape + STEP_BITS;
        let direct = self.entries.get(&usage.symbol).map(|entry| (entry, 0.0, 0.0));
        let by_class = || self.entries.get(&usage.class).map(|entry| (entry, usage.within_class, 1.0));
        let Some((entry, further, by_class)) = direct.or_else(by_class) else {
            return Route { bits: escaped, escaping: 1.0, by_class: 0.0 };
        };
        let escaping = entry.unforeseen() / entry.count;
        let listed = (self.total / (entry.count - entry.unforeseen())).log2() + further;
        Route {
            bits: listed + escaping * (escaped - listed),
            escaping,
            by_class: by_class * (1.0 - escaping),
        }
    }

    /// The context's table, in the order of its symbols.
    pub(super) fn table(&self) -> Vec<(Symbol, Weight)> {
        let entries = self.entries.iter().map(|(&symbol, entry)| (symbol, entry.count - entry.unforeseen()));
        let mut table: Vec<_> = entries
            .chain([(Symbol::ESCAPE, self.escapes)])
            .map(|(symbol, count)| (symbol, weight_of(count)))
            .collect();
        table.sort_unstable_by_key(|&(symbol, _)| symbol);
        table
    }
}

/// The weight for a count. Small counts are vague anyway, so they get fewer values, which pack smaller.
pub(super) fn weight_of(count: f32) -> Weight {
    let exact = 2.0 * count.max(1.0).log2();
    let step = if count < 32.0 { 2.0 } else { 1.0 };
    Weight(((exact / step).round() * step).min(Weight::MAX.0.into()) as u8)
}

/// One use for each symbol in each class, sorted by class.
fn merge(uses: &[Use]) -> Vec<Use> {
    let mut uses = uses.to_vec();
    uses.sort_by_key(|usage| (usage.class, usage.symbol));
    uses.dedup_by(|next, kept| {
        let is_same = (next.class, next.symbol) == (kept.class, kept.symbol);
        if is_same {
            kept.count += next.count;
            let share = next.count / kept.count;
            kept.within_class += share * (next.within_class - kept.within_class);
            kept.after_escape += share * (next.after_escape - kept.after_escape);
            kept.spread |= next.spread;
        }
        is_same
    });
    uses
}

/// A symbol that could be listed.
struct Offer {
    symbol: Symbol,
    /// The uses that it would take, of those that can be foreseen.
    count: f32,
    /// The bits that each of those costs now, after the entry that it would be split from.
    bits: f32,
}

impl Offer {
    fn of<'a>(symbol: Symbol, uses: impl IntoIterator<Item = &'a Use>, bits: impl Fn(&Use) -> f32) -> Self {
        let (mut entry, mut total_bits) = (Entry::default(), 0.0);
        for usage in uses {
            entry.add(usage.count, usage.spread);
            total_bits += usage.count * bits(usage);
        }
        Self { symbol, count: entry.foreseeable(), bits: total_bits / entry.count.max(f32::MIN_POSITIVE) }
    }

    /// The bits saved by splitting this from an entry with `count` uses.
    fn gain(&self, count: f32) -> f32 {
        let information = |part: f32| if part > 0.0 { part * (count / part).log2() } else { 0.0 };
        self.count * self.bits - information(self.count) - information(count - self.count)
    }
}

/// Splits from an entry with `count` uses each offer that gains enough. The most surprising go first,
/// since every split makes the next ones cheaper.
fn take_paying(offers: &mut Vec<Offer>, count: &mut f32, least_gain: f32) -> Vec<Symbol> {
    offers.retain(|offer| offer.count * offer.bits > least_gain);
    offers.sort_by(|a, b| (b.bits + b.count.log2()).total_cmp(&(a.bits + a.count.log2())));
    let mut taken = Vec::new();
    for _ in 0..2 {
        offers.retain(|offer| {
            let pays = offer.gain(*count) > least_gain;
            if pays {
                *count -= offer.count;
                taken.push(offer.symbol);
            }
            !pays
        });
    }
    taken
}
