//! What a dictionary says about phrases, from which the coders build their tables.

use super::{Context, Symbol, Transform, Weight};

/// A view of the fields of the same names in a dictionary's `Contents`. It must keep the rules that reading a
/// dictionary file checks.
#[derive(Clone, Copy)]
pub struct Lexicon<'a> {
    pub(crate) phrases: &'a [Vec<u8>],
    pub(crate) transforms: &'a [Transform],
    pub(crate) weights: &'a [Weight],
    pub(crate) numbers: &'a [Vec<Weight>],
    pub(crate) contexts: &'a [(Context, Vec<(Symbol, Weight)>)],
}

impl Lexicon<'_> {
    pub(crate) const MAX_PHRASE_LENGTH: usize = 4096;
    /// In all phrases together.
    pub(crate) const MAX_TEXT: usize = 4 << 20;

    /// How common each phrase is, as far as the weights tell.
    #[cfg(feature = "encode")]
    pub(crate) fn phrase_usage(&self) -> Vec<u64> {
        let mut usage: Vec<_> =
            self.weights[Symbol::phrase(0).index()..].iter().map(|weight| weight.mass()).collect();
        for (symbol, weight) in self.contexts.iter().flat_map(|(_, listed)| listed) {
            if let Some(number) = symbol.as_phrase() {
                usage[number] += weight.mass();
            }
        }
        usage
    }

    /// The group of `symbol`. A symbol that is in no group stands for itself in the root table.
    pub(crate) fn group_of(&self, symbol: Symbol) -> Symbol {
        match (symbol.as_phrase(), symbol.as_copy()) {
            (Some(byte @ ..256), _) => Symbol::phrase_group(byte as u8),
            (Some(number), _) => Symbol::phrase_group(self.phrases[number - 256][0]),
            (_, Some((source, _))) => Symbol::copy_group(source),
            _ => symbol.as_spelling().map_or(symbol, |(alphabet, _)| Symbol::spelling_group(alphabet)),
        }
    }
}
