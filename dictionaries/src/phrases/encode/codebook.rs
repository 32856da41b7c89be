//! A dictionary with the indexes that an encoder needs.

use std::sync::Arc;

use super::{
    fragments::Fragments,
    routes::Routes,
    step::Cost,
    words::{Word, Words},
};
use crate::{
    argot_dictionary::Contents,
    phrases::{
        model::{Model, State, TableId},
        symbol::Symbol,
    },
};

/// A dictionary, prepared for encoding.
pub struct Codebook {
    pub(super) model: Arc<Model>,
    pub(super) routes: Routes,
    pub(super) words: Words,
    pub(super) fragments: Fragments,
}

impl Codebook {
    /// Prepares `contents`, which must keep the rules that [`Contents::from_file`] checks.
    pub fn new(contents: &Contents) -> Self {
        Self::of_model(Arc::new(Model::new(contents)), contents)
    }

    pub(crate) fn of_model(model: Arc<Model>, contents: &Contents) -> Self {
        let routes = Routes::new(&model);
        let usage = phrase_usage(contents);
        let words = model.phrases.iter().enumerate().map(|(number, phrase)| Word {
            offset: phrase.offset,
            length: phrase.length,
            symbol: Symbol::phrase(number),
            transform: None,
            next: phrase.next,
        });
        let words = Words::new(model.text.clone(), words.collect(), &usage);
        Self { fragments: Fragments::new(&model, &usage), model, routes, words }
    }

    /// The phrases that `text[..limit]` starts with, longest first, each with its length. `text` goes on
    /// for 32 bytes past `limit`.
    pub fn phrases_at(&self, text: &[u8], limit: usize) -> impl Iterator<Item = (Symbol, usize)> {
        let numbers = std::iter::successors(Some(self.words.longest(text, limit).word), |&word| {
            self.words.shorter(word)
        });
        let words = numbers.map(|number| self.words.get(number)).filter(|word| word.transform.is_none());
        words.map(|word| (word.symbol, word.length.into()))
    }

    /// What `symbol` costs where the preceding byte is the only context.
    pub fn cost_after_byte(&self, last_byte: u8, symbol: Symbol) -> Cost {
        let state = State { table: self.model.by_byte[usize::from(last_byte)], anchor: TableId::NONE };
        let mut cost = 0;
        self.routes.code_symbol(state, last_byte, symbol, &mut cost);
        cost
    }
}

/// How common each phrase is, as far as the weights tell.
fn phrase_usage(contents: &Contents) -> Vec<u64> {
    let mut usage: Vec<_> =
        contents.weights[Symbol::phrase(0).index()..].iter().map(|weight| weight.mass()).collect();
    for (symbol, weight) in contents.contexts.iter().flat_map(|(_, entries)| entries) {
        if let Some(number) = symbol.as_phrase() {
            usage[number] += weight.mass();
        }
    }
    usage
}
