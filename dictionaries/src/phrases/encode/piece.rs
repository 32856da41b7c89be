//! One unit of a parse.

use crate::phrases::{
    model::{Model, State},
    number::NumberTable,
    symbol::{Source, Symbol},
};

/// A run of a body's bytes, and how it is coded.
#[derive(Clone, Copy, Debug, Default)]
pub struct Piece {
    /// How many bytes of the body it stands for.
    pub length: u32,
    /// A phrase, a copy, or a part of the dictionary's text.
    pub symbol: Symbol,
    /// The transform of that, if any.
    pub transform: Option<Symbol>,
    /// For a copy, how many pieces ago its source started.
    pub distance: u32,
    /// The number that follows the symbol: a rank, a distance, a length, or a place in the text.
    pub(super) number: u32,
    /// The length before the transform.
    pub(super) plain_length: u32,
    /// The state after the piece.
    pub(super) next: State,
}

impl Piece {
    /// The table in which the piece's number is coded after `earlier` pieces, and the number.
    #[inline(always)]
    pub fn number(&self, earlier: u32) -> Option<(NumberTable, u32)> {
        let table = match self.symbol.as_copy() {
            Some((Source::Peer, _)) => NumberTable::PEER,
            Some((Source::Copy, _)) => NumberTable::COPY,
            Some((Source::Distance, _)) => NumberTable::distance(earlier),
            None if self.symbol == Symbol::RESUME => NumberTable::SKIP,
            None if self.symbol == Symbol::AGAIN => NumberTable::LENGTH,
            _ => return None,
        };
        Some((table, self.number))
    }
}

/// What the coding of a piece depends on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    /// Where in the history the piece starts.
    pub(super) position: usize,
    pub(super) state: State,
    pub(super) last_byte: u8,
    /// How many pieces of the history come before it.
    pub(super) earlier: u32,
    /// Where in the dictionary's text a phrase was last cut.
    pub(super) cut_at: u32,
}

impl Place {
    /// The place that `piece` leads to in the history's `text`.
    #[inline(always)]
    pub(super) fn after(&self, model: &Model, text: &[u8], piece: &Piece) -> Self {
        let mut cut_at = self.cut_at;
        if piece.transform == Some(Symbol::CUT) {
            cut_at = piece.length
                + match piece.symbol.as_phrase() {
                    Some(number) => model.phrase(number).map_or(0, |phrase| phrase.offset),
                    None if piece.symbol == Symbol::RESUME => cut_at + piece.number,
                    None => piece.number,
                };
        }
        let position = self.position + piece.length as usize;
        Self { position, state: piece.next, last_byte: text[position - 1], earlier: self.earlier + 1, cut_at }
    }
}
