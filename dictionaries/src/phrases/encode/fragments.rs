//! Finds parts of long phrases.
//!
//! A template becomes a few very long phrases, and a site changes after it is trained on. A changed
//! word must cost a few bytes and not the phrase: the phrase is cut where it stops matching, the new
//! word is spelled out, and the phrase is resumed.

use super::{
    Codebook,
    matching::{common_length, mix, word_at},
    piece::{Piece, Place},
    words::Found,
};
use crate::phrases::Lexicon;
use crate::phrases::{
    model::{Model, OVERRUN, Phrase, State},
    number::NumberTable,
    symbol::Symbol,
};

/// Places in the dictionary's text, by the hash of the bytes there.
pub(super) struct Fragments {
    /// An offset, under bits of the hash that turn most misses away.
    slots: Box<[u32; 1 << SLOT_BITS]>,
}

const OFFSET_BITS: u32 = 23;
/// Every piece looks here, so the table is small, and holds little but the template.
const SLOT_BITS: u32 = 13;
const SHORTEST_INDEXED: u32 = 48;
const HASHED: u32 = 12;

impl Fragments {
    /// `usage` says how common each phrase is. The commoner keeps a contested slot.
    pub(super) fn new(model: &Model, usage: &[u64]) -> Self {
        let mut long: Vec<_> =
            model.phrases().zip(usage).filter(|(phrase, _)| phrase.length >= SHORTEST_INDEXED).collect();
        long.sort_by_key(|&(_, usage)| usage);
        let mut fragments = Self { slots: Box::new([0; _]) };
        for (phrase, _) in long {
            for offset in (phrase.offset + 1..=phrase.offset + phrase.length - HASHED).rev() {
                let hash = hash(&model.text[offset as usize..]);
                fragments.slots[(hash >> (32 - SLOT_BITS)) as usize] = hash << OFFSET_BITS | offset;
            }
        }
        fragments
    }

    /// A place in the dictionary's text that may start as `text` does.
    #[inline(always)]
    pub(super) fn find(&self, text: &[u8]) -> Option<u32> {
        let hash = hash(text);
        let offset = self.slots[(hash >> (32 - SLOT_BITS)) as usize] ^ hash << OFFSET_BITS;
        (offset.wrapping_sub(1) < (1 << OFFSET_BITS) - 1).then_some(offset)
    }
}

#[inline(always)]
fn hash(text: &[u8]) -> u32 {
    mix(word_at(text, 0)
        ^ word_at(text, HASHED as usize - 8).wrapping_mul(0xC2B2_AE3D_27D4_EB4F).rotate_left(29))
}

/// A place shortly after `cut_at` that starts as `text` does.
pub(super) fn resumption(model: &Model, cut_at: u32, text: &[u8]) -> Option<u32> {
    let end = model.text_length().min(cut_at + NumberTable::SKIPS);
    let wanted = word_at(text, 0);
    (cut_at..end).find(|&offset| word_at(&model.text, offset as usize) == wanted)
}

/// The piece that takes what it can of `text` from this place in the dictionary's text, if that is more
/// than `least` bytes. `text` ends with padding.
#[inline(always)]
pub(super) fn piece_from(
    model: &Model,
    offset: u32,
    place: &Place,
    text: &[u8],
    least: usize,
) -> Option<Piece> {
    let limit = (text.len() - OVERRUN).min((model.text_length() - offset) as usize);
    let common = common_length(&model.text[offset as usize..], text, limit.min(Lexicon::MAX_PHRASE_LENGTH));
    if common <= least {
        return None;
    }
    let rest = model.phrase_from(offset)?;
    let common = common.min(rest.length as usize);
    let (symbol, number) = match offset.wrapping_sub(place.cut_at) {
        skip @ ..NumberTable::SKIPS => (Symbol::RESUME, skip),
        _ => (Symbol::TEXT, offset),
    };
    (common > least).then(|| Piece { number, ..part(model, symbol, rest, common, place.state) })
}

/// The piece for as much as matches of the phrase that matches furthest.
#[inline(always)]
pub(super) fn cut(book: &Codebook, found: Found, state: State) -> Option<Piece> {
    let phrase = book.model.phrase(found.nearest).filter(|_| found.common > 0)?;
    Some(part(&book.model, Symbol::phrase(found.nearest), phrase, found.common, state))
}

/// The piece for the first `length` bytes of `phrase`.
fn part(model: &Model, symbol: Symbol, phrase: Phrase, length: usize, state: State) -> Piece {
    let whole = Piece { length: length as u32, symbol, plain_length: phrase.length, ..Piece::default() };
    if length == phrase.length as usize {
        return Piece { next: state.then(phrase.next), ..whole };
    }
    let table = model.by_byte[usize::from(model.text_of(phrase)[length - 1])];
    Piece { transform: Some(Symbol::CUT), next: State { table, ..state }, ..whole }
}
