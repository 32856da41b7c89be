//! A dictionary with the indexes that an encoder needs.

use std::{cmp::Reverse, ops::RangeInclusive, sync::Arc};

use super::{
    fragments::Fragments,
    routes::Routes,
    words::{Words, WordsBuilder},
};
use crate::phrases::{
    Lexicon,
    context::Tail,
    model::{Model, State},
    symbol::Symbol,
    tables::TableId,
};

/// How many phrases are indexed under each transform. A transform and a rare phrase together cost
/// about as much as spelling the word.
const TRANSFORMED: usize = 1500;
const TRANSFORMED_LENGTHS: RangeInclusive<u32> = 5..=24;

/// A dictionary, prepared for encoding.
pub struct Codebook {
    pub(super) model: Arc<Model>,
    pub(super) routes: Routes,
    pub(super) words: Words,
    pub(super) fragments: Fragments,
}

impl Codebook {
    /// Indexes the phrases.
    pub fn new(lexicon: Lexicon) -> Self {
        Self::of_model(Arc::new(Model::new(lexicon)), lexicon)
    }

    pub(crate) fn of_model(model: Arc<Model>, lexicon: Lexicon) -> Self {
        let routes = Routes::new(&model);
        let usage = lexicon.phrase_usage();
        Self {
            words: index_words(&model, &routes, &usage),
            fragments: Fragments::new(&model, &usage),
            model,
            routes,
        }
    }

    /// Brings the indexes into the processor's cache, if a body of `length` bytes would miss it often
    /// enough to repay that.
    pub(crate) fn warm(&self, length: usize) {
        if length >= self.words.size() / 160 {
            self.routes.warm();
            self.words.warm();
        }
    }

    /// The phrases that `text[..limit]` starts with, longest first, each with its length. `text` goes on
    /// for 32 bytes past `limit`.
    pub fn phrases_at(&self, text: &[u8], limit: usize) -> impl Iterator<Item = (Symbol, usize)> {
        let words = self
            .words
            .prefixes(self.words.longest(text, limit).word)
            .filter(|&word| self.words.is_plain(word));
        words.map(|word| (Symbol::phrase(word.number()), word.length()))
    }
}

/// Indexes the phrases, and what the transforms make of the commonest. So a transform costs the
/// parser no search of its own.
fn index_words(model: &Model, routes: &Routes, usage: &[u64]) -> Words {
    let mut words = WordsBuilder::new(model, routes);
    let mut commonest: Vec<_> = model
        .phrases()
        .enumerate()
        .filter(|(_, phrase)| TRANSFORMED_LENGTHS.contains(&phrase.length))
        .collect();
    commonest.sort_by_key(|&(number, _)| Reverse(usage[number]));
    let mut text = Vec::new();
    for (index, transform) in model.transforms.iter().enumerate() {
        for &(number, phrase) in commonest.iter().take(TRANSFORMED) {
            text.clear();
            if transform.apply(model.text_of(phrase), &mut text).is_some() {
                let next = State { table: model.table_after(Tail::of(&text)), anchor: TableId::NONE };
                words.add_transformed(&text, next, Symbol::transform(index), Symbol::phrase(number));
            }
        }
    }
    words.build(usage)
}
