//! The parser of level `live`: at each place, the longest phrase unless something longer is cheaper.

use super::{
    Codebook, fragments,
    matching::{mix, word_at},
    memory::Memory,
    piece::{Piece, Place},
    step::BIT,
    words::Found,
};
use crate::phrases::{
    history::{MAX_DISTANCE, peer_class},
    symbol::Symbol,
};

pub(super) struct LiveParser {
    /// The latest piece whose text had each hash: its number, under bits of the hash.
    latest: Vec<u32>,
    /// Where in the history the last cut piece ended.
    last_cut: usize,
}

const NUMBER_BITS: u32 = MAX_DISTANCE.ilog2() + 1;

impl LiveParser {
    pub(super) fn new() -> Self {
        Self { latest: vec![0; 64], last_cut: 0 }
    }

    #[inline(always)]
    pub(super) fn parse(
        &mut self,
        book: &Codebook,
        memory: &mut Memory,
        mut place: Place,
        mut emit: impl FnMut(&Place, &Piece),
    ) -> Place {
        self.grow(memory.history.end);
        while place.position < memory.history.end {
            let piece = self.choose(book, memory, &place);
            emit(&place, &piece);
            place = memory.commit(&book.model, &place, &piece);
        }
        place
    }

    /// Keeps the table in proportion to the history, since a small body must not pay to clear a large one.
    fn grow(&mut self, history: usize) {
        let slots = (history / crate::knob!("hashdiv", 2.0) as usize).next_power_of_two().min(1 << 18);
        if slots > self.latest.len() {
            let copies = slots / self.latest.len();
            self.latest = self.latest.iter().flat_map(|&slot| std::iter::repeat_n(slot, copies)).collect();
        }
    }

    /// Notes that piece `number` has this hash. Returns how many pieces ago the last one did, if it is
    /// within reach, or else something that is not.
    #[inline(always)]
    fn exchange(&mut self, hash: u32, number: u32) -> u32 {
        let index = (u64::from(hash) * self.latest.len() as u64) >> 32;
        let entry = (hash << NUMBER_BITS).wrapping_add(number);
        entry.wrapping_sub(std::mem::replace(&mut self.latest[index as usize], entry))
    }

    #[inline(always)]
    fn choose(&mut self, book: &Codebook, memory: &Memory, place: &Place) -> Piece {
        let model = &*book.model;
        let text = &memory.history.bytes[place.position..];
        let limit = memory.history.end - place.position;
        let found = book.words.longest(text, limit);
        let phrase = book.words.get(found.word).piece(place.state);

        // A copy must go on past the phrase to be of use, so the hash covers the phrase and a bit more.
        let ahead = word_at(text, phrase.length as usize);
        let key = |bytes: f32| ahead << (64 - 8 * bytes as u32) | found.word as u64;
        let class = peer_class(place.state, place.last_byte) as u64;
        let number = memory.number_of(place.earlier);
        let anywhere = self.exchange(mix(key(crate::knob!("far", 3.0))), number);
        let among_peers = self.exchange(mix(key(crate::knob!("near", 2.0)) | (class + 1) << 16), number);

        let mut choice = Choice { book, place, piece: phrase, score: None };
        for distance in [among_peers, if anywhere == among_peers { 0 } else { anywhere }] {
            let Some(found) = memory.match_at(place, distance) else { continue };
            if found.length <= phrase.length as usize {
                continue;
            }
            let mut covered = phrase.length;
            let count = memory.whole_pieces(found);
            if count > 0 {
                let copy = memory.copy_of_pieces(place, found.first, count);
                if copy.length > covered {
                    covered = copy.length;
                    choice.offer(copy);
                }
            }
            if found.length >= covered as usize + crate::knob!("bytemore", 4.0) as usize {
                choice.offer(memory.copy_of_bytes(model, place, found));
            }
        }

        let Found { nearest, common, .. } = found;
        if common >= choice.piece.length as usize + crate::knob!("cutmore", 8.0) as usize
            && let word = book.words.get(nearest)
            && let (None, Some(number)) = (word.transform, word.symbol.as_phrase())
        {
            choice.offer(fragments::part(model, word.symbol, model.phrases[number], common, place.state));
        }
        let cut_at = memory.history.cut_at;
        let resumed = match place.position.wrapping_sub(self.last_cut) < 32 {
            true => fragments::resumption(model, cut_at, text),
            false => None,
        };
        if let Some(offset) = resumed.or_else(|| book.fragments.find(text))
            && let Some(piece) = fragments::piece_from(model, offset, cut_at, text, limit, place.state)
            && piece.length > choice.piece.length
        {
            choice.offer(piece);
        }
        if choice.piece.transform == Some(Symbol::CUT) {
            self.last_cut = place.position + choice.piece.length as usize;
        }
        choice.piece
    }
}

/// The best piece so far. Most phrases have no rival, so a cost is worked out only when one comes.
struct Choice<'a> {
    book: &'a Codebook,
    place: &'a Place,
    piece: Piece,
    score: Option<i32>,
}

impl Choice<'_> {
    #[inline(always)]
    fn offer(&mut self, rival: Piece) {
        let held = self.score.unwrap_or_else(|| self.score_of(&self.piece));
        let score = self.score_of(&rival);
        if score > held {
            self.piece = rival;
        }
        self.score = Some(score.max(held));
    }

    fn score_of(&self, piece: &Piece) -> i32 {
        let worth = piece.length * (crate::knob!("beta", 2.0) * BIT as f32) as u32;
        worth as i32 - self.book.routes.cost(&self.book.model, self.place, piece) as i32
    }
}
