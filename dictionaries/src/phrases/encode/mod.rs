//! Encodes phrases segments: a parser cuts the content into pieces, routes turn each piece into
//! steps through the dictionary's tables, and the entropy coder writes the steps.

mod best;
mod codebook;
mod fragments;
mod live;
mod matching;
mod memory;
mod perfect;
mod piece;
mod routes;
mod spelling;
mod step;
mod words;

pub use codebook::Codebook;
pub use piece::Piece;
pub use step::{BIT, Cost};

use self::{best::BestParser, live::LiveParser, memory::Memory, step::StepList};
use super::{cpu::with_best_instructions, symbol::Symbol};
use crate::{Level, frame::MAX_SEGMENT, pool::Pool};

thread_local! {
    static IDLE: Pool<Box<PhraseEncoder>> = const { Pool::new() };
}

/// Encodes one run of phrases segments.
pub(crate) struct PhraseEncoder {
    memory: Memory,
    steps: StepList,
    live: LiveParser,
    /// Takes the place of `live` at level `best`.
    best: Option<BestParser>,
}

/// A phrases segment.
pub(crate) struct Coded {
    pub(crate) payload: Vec<u8>,
    /// How much of the content is phrases of four bytes or more: a measure of how well the dictionary suits it.
    pub(crate) from_long_phrases: usize,
}

impl PhraseEncoder {
    pub(crate) fn new(book: &Codebook, level: Level) -> Box<Self> {
        let mut encoder = Pool::take(&IDLE).unwrap_or_else(|| {
            Box::new(Self {
                memory: Memory::new(),
                steps: StepList::default(),
                live: LiveParser::default(),
                best: None,
            })
        });
        encoder.memory.restart(&book.model);
        encoder.live.restart();
        encoder.best = (level == Level::Best).then(BestParser::new);
        encoder
    }

    pub(crate) fn encode(&mut self, book: &Codebook, content: &[u8]) -> Coded {
        let mut from_long_phrases = 0;
        self.parse(
            book,
            content,
            #[inline(always)]
            |piece, _| {
                from_long_phrases += piece.length * u32::from((piece.distance == 0) & (piece.length >= 4));
            },
        );
        let payload = with_best_instructions(
            #[inline(always)]
            || self.steps.write(),
        );
        Coded { payload, from_long_phrases: from_long_phrases as usize }
    }

    /// Leaves the memory for this thread's next body.
    pub(crate) fn recycle(mut self: Box<Self>) {
        self.best = None;
        if self.memory.history.is_worth_keeping() {
            Pool::put(&IDLE, self);
        }
    }

    /// Fills `self.steps` with those of a segment, and tells `observe` of each piece.
    fn parse(&mut self, book: &Codebook, content: &[u8], observe: impl FnMut(&Piece, &StepList)) {
        let Self { memory, steps, live, best } = self;
        let start = memory.append(content);
        steps.clear();
        let end = match best {
            None => with_best_instructions(
                #[inline(always)]
                || live.parse(book, memory, start, steps, observe),
            ),
            Some(best) => best.parse(book, memory, start, steps, observe),
        };
        steps.start_piece();
        book.routes.code_symbol(end.state, end.last_byte, Symbol::END, book.routes.home(Symbol::END), steps);
    }
}

impl Codebook {
    /// Cuts `body` into pieces as an encoder would, and gives each with its cost.
    pub fn parse(&self, body: &[u8], level: Level) -> Vec<(Piece, Cost)> {
        let mut encoder = PhraseEncoder::new(self, level);
        let mut pieces = Vec::with_capacity(body.len() / 12);
        for content in body.chunks(MAX_SEGMENT) {
            encoder.parse(self, content, |piece, steps| pieces.push((*piece, steps.piece_cost())));
        }
        encoder.recycle();
        pieces
    }
}
