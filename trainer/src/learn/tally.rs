//! Counts which symbols follow what.

use argot_dictionaries::internal::{Buckets, Context, Length, NumberTable, Symbol, Tail};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::parse::{Parse, ParsedSample, Spread};

/// What a symbol follows, as far as any context can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Setting {
    /// The previous phrase or transform, if there is one.
    pub(super) after: Option<Symbol>,
    pub(super) tail: Tail,
    /// The hash of the field whose value starts here.
    field: Option<u32>,
    pub(super) anchor: Context,
}

impl Setting {
    const START: Self = Self {
        after: Some(Symbol::END),
        tail: Tail::EMPTY,
        field: None,
        anchor: Context::Anchor(Symbol::END),
    };

    /// After a cut or a spelling, only the last byte of the text counts.
    fn by_byte(after: Symbol, tail: Tail, anchor: Context) -> Self {
        Self { after: Some(after), tail: Tail::of(&[tail.last_byte()]), field: None, anchor }
    }

    /// The setting's context of this order, or with no order its [`Context::After`]. Where a value starts,
    /// its field takes the place of the tail.
    pub(super) fn context(&self, order: Option<u8>) -> Option<Context> {
        let follows_text = self.after.is_none_or(|symbol| symbol.as_phrase().is_some());
        match order {
            Some(order) => self.field.map(Context::Field).or(follows_text.then(|| self.tail.context(order))),
            None => self.after.filter(|&symbol| symbol != Symbol::CUT).map(Context::After),
        }
    }
}

/// How often one symbol came in one setting.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tally {
    pub(super) setting: Setting,
    pub(super) symbol: Symbol,
    pub(super) count: f32,
    pub(super) spread: Spread,
}

/// Tallies the symbols of `parse`, in a fixed order. `is_anchor` is indexed by symbol.
pub(super) fn tally(parse: &Parse, is_anchor: &[bool]) -> Vec<Tally> {
    // The batches are fixed, so that the result does not depend on the number of threads.
    let batches = parse.samples.par_chunks(parse.samples.len().div_ceil(4).max(1));
    let mut tallies: Vec<Tally> = batches
        .flat_map_iter(|samples| {
            let mut counts = FxHashMap::<_, (f32, Spread)>::default();
            for sample in samples {
                replay(sample, is_anchor, |setting, symbol| {
                    let (count, spread) = counts.entry((setting, symbol)).or_default();
                    *count += 1.0;
                    *spread |= sample.id;
                });
            }
            counts.into_iter().map(|((setting, symbol), (count, spread))| Tally {
                setting,
                symbol,
                count,
                spread,
            })
        })
        .collect();
    tallies.par_sort_by_key(|tally| (tally.symbol, tally.setting));
    tallies.dedup_by(|next, kept| {
        let is_same = (next.symbol, next.setting) == (kept.symbol, kept.setting);
        if is_same {
            kept.count += next.count;
            kept.spread |= next.spread;
        }
        is_same
    });
    tallies
}

/// Visits each symbol of a sample in its setting, by the rules that the coders follow.
fn replay(sample: &ParsedSample, is_anchor: &[bool], mut visit: impl FnMut(Setting, Symbol)) {
    let mut settings: Vec<Setting> = Vec::with_capacity(sample.pieces.len());
    let mut setting = Setting::START;
    let mut position = 0;
    let mut fields = sample.fields.iter().copied();
    for (piece, _) in &sample.pieces {
        if let Some(field) = sample.is_between_values(position).then(|| fields.next()).flatten() {
            let tail = Tail::of(&[sample.byte_before(position)]);
            setting = Setting { tail, field: Some(field), anchor: Context::FieldAnchor(field), ..setting };
        }
        let first = settings.len() - piece.distance as usize;
        settings.push(setting);
        match piece.transform {
            None => visit(setting, piece.symbol),
            Some(transform) => {
                visit(setting, transform);
                let after = if transform == Symbol::CUT { setting.after } else { Some(transform) };
                visit(Setting { after, ..setting }, piece.symbol);
            }
        }
        let tail = Tail::of(&sample.text[position..][..piece.length as usize]);
        position += piece.length as usize;
        setting = match (piece.transform, piece.symbol.as_phrase(), piece.symbol.as_copy()) {
            (None, Some(_), _) => {
                let anchor = if is_anchor[piece.symbol.index()] {
                    Context::Anchor(piece.symbol)
                } else {
                    setting.anchor
                };
                Setting { after: Some(piece.symbol), tail, field: None, anchor }
            }
            (None, _, Some((_, Length::Pieces(count)))) => {
                let (from, to) = (settings[first], settings[first + count as usize]);
                Setting { anchor: if to.anchor == from.anchor { setting.anchor } else { to.anchor }, ..to }
            }
            (Some(Symbol::CUT), _, _) => Setting::by_byte(Symbol::CUT, tail, setting.anchor),
            _ if piece.symbol.as_spelling().is_some() => Setting::by_byte(piece.symbol, tail, setting.anchor),
            _ => Setting { after: None, tail, field: None, ..setting },
        };
    }
    if sample.fields.is_empty() {
        visit(setting, Symbol::END);
    }
}

/// For each number table, how often each bucket came.
pub(super) fn count_numbers(parse: &Parse) -> Vec<Vec<f32>> {
    let mut counts: Vec<_> = NumberTable::all().map(|table| vec![0.0; table.buckets()]).collect();
    for (earlier, (piece, _)) in parse.samples.iter().flat_map(|sample| (0..).zip(&sample.pieces)) {
        if let Some((table, number)) = piece.number(earlier) {
            counts[table.index()][Buckets::NUMBERS.of(number) as usize] += 1.0;
        }
    }
    counts
}
