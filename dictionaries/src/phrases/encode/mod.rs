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

use self::{
    best::BestParser,
    live::LiveParser,
    memory::Memory,
    piece::Place,
    step::{Step, StepList, Steps},
};
use super::{VALUE_END, cpu::with_best_instructions, symbol::Symbol};
use crate::{Level, pool::Pool, segment::MAX_SEGMENT};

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
    from_long_phrases: u32,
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
                from_long_phrases: 0,
            })
        });
        encoder.memory.restart(&book.model);
        encoder.live.restart();
        encoder.best = (level == Level::Best).then(BestParser::new);
        encoder
    }

    /// Codes a whole segment.
    pub(crate) fn encode(&mut self, book: &Codebook, content: &[u8]) -> Coded {
        self.start_segment();
        let end = self.push_text(book, content, None);
        self.steps.start_piece();
        book.routes.code_symbol(
            end.state,
            end.last_byte,
            Symbol::END,
            book.routes.home(Symbol::END),
            &mut self.steps,
        );
        self.end_segment()
    }

    /// Starts a segment of messages, which pushes its own steps among the values.
    pub(crate) fn start_segment(&mut self) {
        self.steps.clear();
        self.from_long_phrases = 0;
    }

    #[inline]
    pub(crate) fn push_share(&mut self, bits: u32, start: u32, slots: u32) {
        self.steps.start_piece();
        self.steps.push(Step::new(bits, start, slots));
    }

    #[inline]
    pub(crate) fn push_bits(&mut self, value: u32, count: u32) {
        self.steps.start_piece();
        self.steps.push_bits(value, count);
    }

    /// `value` must not have [`VALUE_END`].
    pub(crate) fn push_value(&mut self, book: &Codebook, field: u32, value: &[u8]) {
        self.push_text(book, value, Some(field));
    }

    pub(crate) fn end_segment(&mut self) -> Coded {
        let payload = with_best_instructions(
            #[inline(always)]
            || self.steps.write(),
        );
        Coded { payload, from_long_phrases: self.from_long_phrases as usize }
    }

    /// Leaves the memory for this thread's next body.
    pub(crate) fn recycle(mut self: Box<Self>) {
        self.best = None;
        if self.memory.history.is_worth_keeping() {
            Pool::put(&IDLE, self);
        }
    }

    #[inline(never)]
    fn push_text(&mut self, book: &Codebook, text: &[u8], field: Option<u32>) -> Place {
        let mut from_long_phrases = 0;
        let end = self.parse(
            book,
            text,
            field,
            #[inline(always)]
            |piece, _| {
                from_long_phrases += piece.length * u32::from((piece.distance == 0) & (piece.length >= 4))
            },
        );
        self.from_long_phrases += from_long_phrases;
        end
    }

    /// Pushes the steps of a segment's text or of a field's value, and tells `observe` of each piece.
    #[inline(always)]
    fn parse(
        &mut self,
        book: &Codebook,
        text: &[u8],
        field: Option<u32>,
        observe: impl FnMut(&Piece, &StepList),
    ) -> Place {
        let Self { memory, steps, live, best, .. } = self;
        if let Some(field) = field {
            memory.history.start_value(&book.model, field);
        }
        let start = memory.append(text, field.map(|_| VALUE_END));
        match best {
            None => with_best_instructions(
                #[inline(always)]
                || live.parse(book, memory, start, steps, observe),
            ),
            Some(best) => best.parse(book, memory, start, steps, observe),
        }
    }
}

impl Codebook {
    /// Cuts `body` into pieces as an encoder would, and gives each with its cost. With `fields`, the body
    /// is one value for each, and each value ends in [`VALUE_END`].
    pub fn parse(&self, body: &[u8], fields: &[u32], level: Level) -> Vec<(Piece, Cost)> {
        let mut encoder = PhraseEncoder::new(self, level);
        let mut pieces = Vec::with_capacity(body.len() / 12);
        let segments = body.chunks(MAX_SEGMENT).filter(|_| fields.is_empty()).map(|text| (text, None));
        let values = body.split(|&byte| byte == VALUE_END).zip(fields.iter().copied().map(Some));
        for (text, field) in segments.chain(values) {
            encoder.start_segment();
            encoder.parse(self, text, field, |piece, steps| pieces.push((*piece, steps.piece_cost())));
        }
        encoder.recycle();
        pieces
    }
}
