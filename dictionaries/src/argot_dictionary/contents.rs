//! What an argot dictionary says, as plain data.

use crate::{
    messages::{Format, Prior},
    phrases::{Context, Lexicon, Symbol, Transform, Weight},
};

/// The contents of an argot dictionary: what a trainer fills in and a file holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Contents {
    /// The phrases of two bytes or more, sorted and distinct. They are numbered from 256.
    pub phrases: Vec<Vec<u8>>,
    /// The transforms.
    pub transforms: Vec<Transform>,
    /// For every symbol, its weight in its group, or in the root table if it is in no group.
    pub weights: Vec<Weight>,
    /// For every number table, the weight of each bucket.
    pub numbers: Vec<Vec<Weight>>,
    /// The contexts in order, each with the symbols that it lists, in order.
    pub contexts: Vec<(Context, Vec<(Symbol, Weight)>)>,
    /// The formats of messages. If there are any, the phrases are meant for the values of messages.
    pub formats: Vec<Format>,
    /// The odds that messages start from, in the order of their questions.
    pub priors: Vec<Prior>,
}

impl Contents {
    /// The most phrases.
    pub const MAX_PHRASES: usize = 60_000;
    /// The longest phrase.
    pub const MAX_PHRASE_LENGTH: usize = Lexicon::MAX_PHRASE_LENGTH;
    /// The most bytes in all phrases together.
    pub const MAX_TEXT: usize = Lexicon::MAX_TEXT;
    /// The most contexts.
    pub const MAX_CONTEXTS: usize = 30_000;
    /// The most symbols that all contexts together list.
    pub const MAX_LISTED: usize = 250_000;

    /// One more than the last symbol.
    pub fn symbols(&self) -> usize {
        Symbol::phrase(256).index() + self.phrases.len()
    }

    /// The group of `symbol`. A symbol that is in no group stands for itself in the root table.
    pub fn group_of(&self, symbol: Symbol) -> Symbol {
        self.lexicon().group_of(symbol)
    }

    /// All but the formats and the priors.
    pub fn lexicon(&self) -> Lexicon<'_> {
        let Self { phrases, transforms, weights, numbers, contexts, .. } = self;
        Lexicon { phrases, transforms, weights, numbers, contexts }
    }
}
