//! Encodes phrases segments: a parser cuts the content into pieces, routes turn each piece into
//! steps through the dictionary's tables, and the entropy coder writes the steps.

mod codebook;
mod fragments;
mod live;
mod matching;
mod memory;
mod perfect;
mod piece;
mod routes;
mod step;
mod words;

pub use codebook::Codebook;
pub use piece::Piece;
pub use step::{BIT, Cost};

use self::{live::LiveParser, memory::Memory};
use super::symbol::Symbol;
use crate::{Level, frame::MAX_SEGMENT};

/// Encodes one run of phrases segments.
pub(crate) struct PhraseEncoder {
    memory: Memory,
    parser: LiveParser,
}

impl PhraseEncoder {
    pub(crate) fn new(book: &Codebook, _level: Level) -> Self {
        Self { memory: Memory::new(&book.model), parser: LiveParser::new() }
    }

    pub(crate) fn encode(&mut self, book: &Codebook, content: &[u8]) -> Coded {
        let mut steps = Vec::with_capacity(content.len() / 3 + 8);
        let mut from_long_phrases = 0;
        let start = self.memory.append(content);
        let end = self.parser.parse(book, &mut self.memory, start, |place, piece| {
            book.routes.code(&book.model, place, piece, &mut steps);
            from_long_phrases += piece.length * u32::from(piece.distance == 0 && piece.length >= 4);
        });
        book.routes.code_symbol(end.state, end.last_byte, Symbol::END, &mut steps);
        Coded { payload: step::write(&steps), from_long_phrases: from_long_phrases as usize }
    }
}

/// A phrases segment.
pub(crate) struct Coded {
    pub(crate) payload: Vec<u8>,
    /// How much of the content is phrases of four bytes or more: a measure of how well the dictionary suits it.
    pub(crate) from_long_phrases: usize,
}

impl Codebook {
    /// Cuts `body` into pieces as an encoder would, and gives each with its cost.
    pub fn parse(&self, body: &[u8], level: Level) -> Vec<(Piece, Cost)> {
        let mut encoder = PhraseEncoder::new(self, level);
        let mut pieces = Vec::new();
        for content in body.chunks(MAX_SEGMENT) {
            let start = encoder.memory.append(content);
            encoder.parser.parse(self, &mut encoder.memory, start, |place, piece| {
                pieces.push((*piece, self.routes.cost(&self.model, place, piece)));
            });
        }
        pieces
    }
}
